"""The upward pass: Chinese restaurant table (CRT) counts, and their shares among the terms of a concentration."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .compiler import Counts, Indices, Reals, helper, inlined, kernel, reals, whole
from .discrete import PICKS, binomial, next_share, tables
from .machine import bits_of_float, cell
from .rows import fetch_ahead, longest_row, occupied, step_if_at_most
from .scatter import QUEUE, add_later, flush, open_queue
from .stream import Key, Stream, new_key, origin, uniform
from .threads import over_rows
from .vectors import LANES, in_lanes, load, multiply_add, splat, store

_BATCH = 512


class _Product(NamedTuple):
    """W @ source, for a sparse W in compressed rows."""

    starts: Counts
    columns: Indices
    weights: Reals
    source: Reals


class _Shares(NamedTuple):
    """Table counts, summed for each stored entry of W and for each entry of the source."""

    to_weights: Counts
    to_source: Counts


@kernel
def _count(start: int, stop: int, key: Key, counts: Counts, concentration: Reals, out: Counts, places: Indices) -> None:
    """out[i, k] ~ CRT(counts[i, k], concentration[i, k]), where the count is not zero."""
    for i in range(start, stop):
        stream = cell(origin(key, i))
        for t in range(occupied(counts[i], places)):
            k = places[t]
            out[i, k] = 1 if counts[i, k] == 1 else tables(stream, counts[i, k], concentration[i, k])


@kernel
def _thin(
    start: int, stop: int, key: Key, counts: Counts, part: Reals, rest: Reals, out: Counts, places: Indices
) -> None:
    """Binomial thinning: each count is kept with probability part / (part + rest)."""
    for i in range(start, stop):
        stream = cell(origin(key, i))
        for t in range(occupied(counts[i], places)):
            k = places[t]
            out[i, k] = binomial(stream, counts[i, k], part[i, k] / (part[i, k] + rest[i, k]))


@inlined
def _any_in_lanes(counts: Counts, first: int) -> bool:
    merged = 0
    for lane in range(LANES):
        merged |= counts[np.uint64(min(first + lane, len(counts) - 1))]
    return merged != 0


@helper
def _pick_all(stream: Stream, size: int, running: Reals, options: int, batch: Counts) -> None:
    """For each community in batch[0], pick a sender into batch[1]. The searches go in step, so none waits."""
    communities, picks, targets = batch[0], batch[1], batch[2]
    totals = running[options - 1]
    for t in range(size):
        picks[t], targets[t] = 0, bits_of_float(uniform(stream) * totals[np.uint64(communities[t])])
    while options > 1:
        half = options >> 1
        for t in range(size):
            middle = running[np.uint64(picks[t] + half - 1), np.uint64(communities[t])]
            picks[t] += step_if_at_most(half, bits_of_float(middle), targets[t])
        options -= half


@kernel
def _share(
    start: int,
    stop: int,
    key: Key,
    tables: Counts,
    product: _Product,
    out: _Shares,
    places: Indices,
    running: Reals,
    batch: Counts,
    queue: Counts,
) -> None:
    """Split tables[i, k] multinomially among the senders j of row i, in proportion to W_ij source[j, k].

    A few tables each pick a sender by bisection of the `running` sums, a `batch` at a time. Many are split by
    successive binomials. Additions to other rows wait in a `queue`, so that their cache misses overlap.
    """
    (starts, columns, weights, source), (to_weights, to_source) = product, out
    width, padded = tables.shape[1], running.shape[1]
    open_queue(queue, stop - start < len(tables))
    for i in range(start, stop):
        stream = cell(origin(key, i))
        first, length = starts[i], starts[i + 1] - starts[i]
        senders, strengths, seen = columns[first:], weights[first:], tables[i]
        for k in range(0, width if i + 1 < stop else 0, LANES):
            if _any_in_lanes(tables[i + 1], k):
                fetch_ahead(source, columns, first + length, starts[i + 2] - starts[i + 1], k, k + 1)
        found = occupied(seen, places) if length else 0
        # The running sums over senders, for LANES communities at once.
        for k in range(0, width if found else 0, LANES):
            if not _any_in_lanes(seen, k):
                continue
            sums = splat(0.0)
            for n in range(length):
                sums = multiply_add(splat(strengths[n]), load(source, senders[n] * width + k, width - k), sums)
                store(running, n * padded + k, LANES, sums)
        communities, picks, shares, t = batch[0], batch[1], to_weights[first:], 0
        while t < found:
            k = int(np.int64(np.uint32(places[t])))
            size, most = 0, min(PICKS * length, _BATCH) if length > 1 else 0
            if seen[k] > most:
                left, options, t = seen[k], length, t + 1
                while left > 0:
                    n, share, options = next_share(stream, left, running[:, k], options)
                    shares[n] += share
                    add_later(queue, to_source, senders[n], k, share)
                    left -= share
                continue
            while t < found and seen[places[t]] <= min(most, _BATCH - size):
                for filled in range(size, size + seen[places[t]], LANES):
                    for lane in range(LANES):
                        communities[np.uint64(filled + lane)] = places[t]
                size, t = size + seen[places[t]], t + 1
            _pick_all(stream, size, running, length, batch)
            for s in range(size):
                shares[np.uint64(picks[s])] += 1
                add_later(queue, to_source, senders[np.uint64(picks[s])], communities[s], 1)
    flush(queue, to_source)


def count_tables(rng: np.random.Generator, counts: ArrayLike, concentration: ArrayLike) -> Counts:
    """CRT(counts, concentration), entry by entry."""
    customers = whole(counts)
    out = np.zeros(customers.shape, np.int64)
    grid = (-1, customers.shape[-1]) if out.ndim > 1 else (1, -1)
    customers, concentrations = customers.reshape(grid), reals(concentration, out.shape).reshape(grid)
    rows, width = customers.shape
    arrays = customers, concentrations, out.reshape(grid)
    over_rows(_count, rows, out.size, new_key(rng), *arrays, scratch=[(width, np.int32)])
    return out


def thin(rng: np.random.Generator, counts: Counts, part: ArrayLike, rest: ArrayLike) -> Counts:
    """Binomial(counts, part / (part + rest)), entry by entry."""
    out = np.zeros(counts.shape, np.int64)
    weights = reals(part, out.shape), reals(rest, out.shape)
    over_rows(
        _thin, len(out), out.size, new_key(rng), whole(counts), *weights, out, scratch=[(counts.shape[1], np.int32)]
    )
    return out


def share_among_senders(
    rng: np.random.Generator, counts: Counts, starts: Counts, columns: Indices, weights: Reals, source: Reals
) -> tuple[Counts, Counts]:
    """Share counts[i, k] among the terms W_ij source[j, k] of a sparse product, in proportion to them.

    Returns the shares summed for each stored entry of W, and for each entry of `source`.
    """
    shares = _Shares(np.zeros(len(columns), np.int64), np.zeros(source.shape, np.int64))
    product = _Product(starts, columns, reals(weights), reals(source))
    width, longest = counts.shape[1], longest_row(starts)
    scratch = [(width, np.int32), ((longest, in_lanes(width)), np.float64), ((3, _BATCH + LANES), np.int64), QUEUE]
    over_rows(_share, len(counts), counts.size, new_key(rng), whole(counts), product, shares, scratch=scratch)
    return shares
