"""The upward pass: table counts, and their shares among the terms of a concentration."""

import numpy as np
from numpy.typing import ArrayLike

from .compiler import Counts, Indices, Reals, kernel, reals, whole
from .discrete import binomial, next_share, tables
from .machine import add_shared, cell
from .rows import occupied
from .stream import Key, new_key, origin
from .threads import over_rows


@kernel
def _count(start: int, stop: int, key: Key, counts: Counts, concentration: Reals, out: Counts) -> None:
    places = np.empty(counts.shape[1], np.int32)
    for i in range(start, stop):
        stream = cell(origin(key, i))
        for t in range(occupied(counts[i], places)):
            k = places[t]
            out[i, k] = 1 if counts[i, k] == 1 else tables(stream, counts[i, k], concentration[i, k])


@kernel
def _thin(start: int, stop: int, key: Key, counts: Counts, part: Reals, rest: Reals, out: Counts) -> None:
    places = np.empty(counts.shape[1], np.int32)
    for i in range(start, stop):
        stream = cell(origin(key, i))
        for t in range(occupied(counts[i], places)):
            k = places[t]
            out[i, k] = binomial(stream, counts[i, k], part[i, k] / (part[i, k] + rest[i, k]))


@kernel
def _share(
    start: int,
    stop: int,
    key: Key,
    counts: Counts,
    starts: Counts,
    columns: Indices,
    weights: Reals,
    source: Reals,
    to_weights: Counts,
    to_source: Counts,
) -> None:
    longest = 0
    for i in range(start, stop):
        longest = max(longest, starts[i + 1] - starts[i])
    places, cumulative = np.empty(counts.shape[1], np.int32), np.empty(longest, np.float64)
    for i in range(start, stop):
        stream = cell(origin(key, i))
        first, length = starts[i], starts[i + 1] - starts[i]
        senders, strengths = columns[first:], weights[first:]
        for t in range(occupied(counts[i], places) if length else 0):
            k = np.uint64(places[t])
            running = 0.0
            for n in range(length):
                running += strengths[n] * source[np.uint32(senders[n]), k]
                cumulative[n] = running
            left, options = counts[i, k], length
            while left > 0:
                n, share, options = next_share(stream, left, cumulative, options)
                to_weights[first + n] += share
                add_shared(to_source, senders[n], k, share)
                left -= share


def count_tables(rng: np.random.Generator, counts: ArrayLike, concentration: ArrayLike) -> Counts:
    """CRT(counts, concentration), entry by entry."""
    customers = whole(counts)
    out = np.zeros(customers.shape, np.int64)
    grid = (-1, customers.shape[-1]) if out.ndim > 1 else (1, -1)
    arrays = [array.reshape(grid) for array in (customers, reals(concentration, out.shape), out)]
    over_rows(_count, len(arrays[0]), out.size, new_key(rng), *arrays)
    return out


def thin(rng: np.random.Generator, counts: Counts, part: ArrayLike, rest: ArrayLike) -> Counts:
    """Binomial(counts, part / (part + rest)), entry by entry."""
    out = np.zeros(counts.shape, np.int64)
    weights = reals(part, out.shape), reals(rest, out.shape)
    over_rows(_thin, len(out), out.size, new_key(rng), whole(counts), *weights, out)
    return out


def share_among_senders(
    rng: np.random.Generator, counts: Counts, starts: Counts, columns: Indices, weights: Reals, source: Reals
) -> tuple[Counts, Counts]:
    """Share counts[i, k] among the terms W_ij source[j, k] of a sparse product, in proportion to them.

    Returns the shares summed for each stored entry of W, and for each entry of `source`.
    """
    shares = np.zeros(len(columns), np.int64), np.zeros(source.shape, np.int64)
    product = starts, columns, reals(weights), reals(source)
    over_rows(_share, len(counts), counts.size, new_key(rng), whole(counts), *product, *shares)
    return shares
