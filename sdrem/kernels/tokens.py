"""Assign feature tokens to communities."""

import numpy as np

from .compiler import Counts, Reals, inlined, kernel, reals
from .discrete import next_share
from .link_counts import Rows
from .machine import add_to, bits_of_float, cell, float_from_bits
from .rows import clear
from .stream import Key, Stream, new_key, origin, uniform
from .threads import over_rows
from .vectors import LANES, in_lanes, load, multiply_add, splat, store

# More tokens of one feature than this are shared out together.
_ONE_BY_ONE = 64
_BATCH = 128


@inlined
def _choose(stream: Stream, size: int, shares: Reals, profiles: Reals, batch: Counts, lanes: Reals) -> None:
    """For each feature in batch[0], choose a community into batch[1].

    The choice is of one of LANES interleaved groups, and then within it: two short searches with no branch. Each
    stage runs over all tokens, so that none waits for the one before it.
    """
    features, chosen, padded = batch[0], batch[1], len(shares)
    for t in range(size):
        sums = splat(0.0)
        for k in range(0, padded, LANES):
            sums = multiply_add(load(shares, k, LANES), load(profiles, features[t] * padded + k, LANES), sums)
        store(lanes, t * LANES, LANES, sums)
    for t in range(size):
        weights, running, group = lanes[t], 0.0, 0
        for lane in range(LANES):
            running += weights[lane]
        target = uniform(stream) * running
        rest = running = target
        for lane in range(LANES - 1):
            running -= weights[lane]
            group += running >= 0.0
            # The last remainder that is not negative: as unsigned bits, negative numbers are the largest.
            rest = float_from_bits(min(np.uint64(bits_of_float(rest)), np.uint64(bits_of_float(running))))
        chosen[t], weights[0] = group, rest
    for t in range(size):
        profile, rest, place, passed = profiles[np.uint64(features[t])], lanes[t, 0], chosen[t], 0
        for k in range(0, padded - LANES, LANES):
            rest -= shares[np.uint64(place + k)] * profile[np.uint64(place + k)]
            passed += rest >= 0.0
        chosen[t] = place + LANES * passed


@kernel
def _assign(
    start: int,
    stop: int,
    key: Key,
    tokens: Rows,
    memberships: Reals,
    profiles: Reals,
    by_vertex: Counts,
    by_feature: Counts,
    shares: Reals,
    cumulative: Reals,
    batch: Counts,
    lanes: Reals,
) -> None:
    length, shared = memberships.shape[1], stop - start < len(memberships)
    features, chosen = batch[0], batch[1]
    clear(shares)
    for i in range(start, stop):
        stream = cell(origin(key, i))
        own, seen, size, last = memberships[i], by_vertex[i], 0, tokens.starts[i + 1] - 1
        for k in range(length):
            shares[k] = own[k]
        for n in range(tokens.starts[i], last + 1):
            feature, left = tokens.columns[np.uint64(n)], tokens.values[np.uint64(n)]
            if left <= _ONE_BY_ONE:
                for filled in range(size, size + left, LANES):
                    for lane in range(LANES):
                        features[np.uint64(filled + lane)] = feature
                size += left
            else:
                running, options = 0.0, length
                for k in range(length):
                    running += shares[k] * profiles[feature, k]
                    cumulative[k] = running
                while left > 0:
                    k, share, options = next_share(stream, left, cumulative, options)
                    seen[k] += share
                    add_to(by_feature, feature, k, share, shared)
                    left -= share
            if n == last or size > _BATCH - _ONE_BY_ONE:
                _choose(stream, size, shares, profiles, batch, lanes)
                for t in range(size):
                    k = min(chosen[t], length - 1)  # rounding could run on into the padding
                    seen[np.uint64(k)] += 1
                    add_to(by_feature, features[t], k, 1, shared)
                size = 0


def assign_tokens(rng: np.random.Generator, tokens: Rows, memberships: Reals, topics: Reals) -> tuple[Counts, Counts]:
    """Give each token of feature d at vertex i to community k in proportion to memberships[i, k] topics[k, d].

    Returns the counts by (vertex, community) and by (community, feature).
    """
    length, features = topics.shape
    profiles = np.zeros((features, in_lanes(length)))
    profiles[:, :length] = topics.T
    by_vertex, by_feature = np.zeros(memberships.shape, np.int64), np.zeros((features, length), np.int64)
    row = profiles.shape[1], np.float64
    scratch = [row, row, ((2, _BATCH + LANES), np.int64), ((_BATCH, LANES), np.float64)]
    work = 8 * len(tokens.columns)
    over_rows(
        _assign,
        len(memberships),
        work,
        new_key(rng),
        tokens,
        reals(memberships),
        profiles,
        by_vertex,
        by_feature,
        scratch=scratch,
    )
    return by_vertex, by_feature.T
