"""Small operations on one row of an array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler import Counts, Indices, Reals, inlined, kernel, reduction
from .vectors import LANES, load, multiply_add, prefetch, splat, store

_CACHED_ENTRIES = 200_000
_ROWS_AHEAD = 6


@reduction
def total(values: Reals, length: int) -> float:
    """The sum of the first `length` values."""
    result = 0.0
    for k in range(length):
        result += values[k]
    return result


@reduction
def dot(first: Reals, second: Reals) -> float:
    """The sum of the products of two rows."""
    result = 0.0
    for k in range(len(first)):
        result += first[k] * second[k]
    return result


@inlined
def combine(target: Reals, keep: bool, count: int, weights: Reals, rows: Indices, matrix: Reals) -> None:
    """Set `target` to the sum of weights[n] * matrix[rows[n]] over n < count, plus its old value if `keep`."""
    length = matrix.shape[1]
    for k in range(0, length, 2 * LANES):
        left, right = length - k, length - k - LANES
        low, high = load(target, k, left * keep), load(target, k + LANES, right * keep)
        for n in range(count):
            weight, offset = splat(weights[n]), rows[n] * length + k
            low = multiply_add(weight, load(matrix, offset, left), low)
            high = multiply_add(weight, load(matrix, offset + LANES, right), high)
        store(target, k, left, low)
        store(target, k + LANES, right, high)


@inlined
def fetch_ahead(matrix: Reals, rows: Indices, first: int, count: int, left: int, right: int) -> None:
    """Start loading columns [left, right) of the rows named from `first` on, unless the cache holds the matrix."""
    if matrix.size > _CACHED_ENTRIES:
        for n in range(np.uint64(first), np.uint64(min(first + count, len(rows)))):
            for k in range(left, right, LANES):
                prefetch(matrix, rows[n] * matrix.shape[1] + k)


@inlined
def fetch_sparse_ahead(
    begins: Counts, ends: Counts, columns: Indices, values: NDArray[Any], rows: Indices, n: int
) -> None:
    """While the sparse row `rows[n]` is read, start loading one a few turns ahead, and the bounds of a later one."""
    later, soon = rows[min(n + 2 * _ROWS_AHEAD, len(rows) - 1)], rows[min(n + _ROWS_AHEAD, len(rows) - 1)]
    prefetch(begins, later)
    prefetch(ends, later)
    for place in (begins[soon], ends[soon] - 1):
        prefetch(columns, place)
        prefetch(values, place)


@inlined
def clear(target: Reals | Counts) -> None:
    """`target[:] = 0`."""
    for k in range(len(target)):
        target[k] = 0


@inlined
def occupied(counts: Counts, places: Indices) -> np.int64:
    """Write where `counts` is not zero into `places`, and return how many there are."""
    found = np.uint64(0)
    for k in range(len(counts)):  # no branch: the pattern of zeros is too random to predict
        places[found] = k
        found += np.uint64(counts[k] != 0)
    return np.int64(found)


@inlined
def step_if_at_most(step: int, value: int, limit: int) -> int:
    """`step` if value <= limit, else 0. Written plainly, a binary search's step becomes an unpredictable branch."""
    return step & ((value - limit - 1) >> 63)


@kernel
def longest_row(starts: Counts) -> int:
    """The most entries in a row of a matrix in compressed rows."""
    longest = 0
    for i in range(len(starts) - 1):
        longest = max(longest, starts[i + 1] - starts[i])
    return longest
