"""Assign feature tokens to communities."""

import numpy as np

from .compiler import Counts, Reals, kernel, reals
from .discrete import next_share
from .links import Rows
from .machine import LANES, add_shared, cell, lane_sums
from .rows import clear
from .stream import Key, new_key, origin, uniform
from .threads import over_rows

# More tokens of one feature than this are shared out together.
_ONE_BY_ONE = 64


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
) -> None:
    length, padded = memberships.shape[1], profiles.shape[1]
    shares, lanes, cumulative = np.empty(padded, np.float64), np.empty(LANES, np.float64), np.empty(padded, np.float64)
    clear(shares)
    for i in range(start, stop):
        stream = cell(origin(key, i))
        own, seen = memberships[i], by_vertex[i]
        for k in range(length):
            shares[k] = own[k]
        for n in range(tokens.starts[i], tokens.starts[i + 1]):
            feature, left = tokens.columns[n], tokens.values[n]
            profile = profiles[feature]
            if left > _ONE_BY_ONE:
                running, options = 0.0, length
                for k in range(length):
                    running += shares[k] * profile[k]
                    cumulative[k] = running
                while left > 0:
                    k, share, options = next_share(stream, left, cumulative, options)
                    seen[k] += share
                    add_shared(by_feature, k, feature, share)
                    left -= share
                continue
            # Choose one of LANES interleaved groups of communities, then within it: two short searches, no branch.
            lane_sums(shares, profile, lanes)
            cumulative[0] = 0.0
            for lane in range(LANES):
                cumulative[lane + 1] = cumulative[lane] + lanes[lane]
            for _ in range(left):
                target = uniform(stream) * cumulative[LANES]
                group = np.uint64(0)
                for lane in range(1, LANES):
                    group += np.uint64(cumulative[lane] <= target)
                target -= cumulative[group]
                chosen = place = group
                while place < np.uint64(padded - LANES):
                    target -= shares[place] * profile[place]
                    chosen += np.uint64(LANES) * np.uint64(target >= 0.0)
                    place += np.uint64(LANES)
                k = min(np.int64(chosen), length - 1)
                seen[k] += 1
                add_shared(by_feature, k, feature, 1)


def assign_tokens(rng: np.random.Generator, tokens: Rows, memberships: Reals, topics: Reals) -> tuple[Counts, Counts]:
    """Give each token of feature d at vertex i to community k in proportion to memberships[i, k] topics[k, d].

    Returns the counts by (vertex, community) and by (community, feature).
    """
    length, features = topics.shape
    profiles = np.zeros((features, max(2, -(-length // LANES)) * LANES))
    profiles[:, :length] = topics.T
    counts = np.zeros(memberships.shape, np.int64), np.zeros(topics.shape, np.int64)
    work = 8 * len(tokens.columns)
    over_rows(_assign, len(memberships), work, new_key(rng), tokens, reals(memberships), profiles, *counts)
    return counts
