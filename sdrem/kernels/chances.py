"""The chances of links, 1 - exp(-U_i' Lambda U_j), summed over S stored versions of U and Lambda.

U is stacked into (S N, K). Each is quickest when the pairs of one source are adjacent.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler import Indices, Reals, inlined, kernel, reals
from .rows import combine, dot
from .threads import over_rows
from .vectors import prefetch

_PAIRS_AHEAD = 8
# Below this rate, six terms of the series are exact to the last place.
_SMALL_RATE = 0.005


@inlined
def _add_chance(rate: float, sums: Reals, p: int) -> None:
    if abs(rate) < _SMALL_RATE:
        chance = rate * (1 - rate * (1 / 2 - rate * (1 / 6 - rate * (1 / 24 - rate * (1 / 120 - rate * (1 / 720))))))
    else:
        chance = -math.expm1(-rate)
    sums[0, p] += chance
    sums[1, p] += chance * chance


@kernel
def _of_dense(
    start: int,
    stop: int,
    pairs: Indices,
    stacked: NDArray[np.floating],
    matrices: Reals,
    sums: Reals,
    source: Reals,
    reach: Reals,
    every: Indices,
) -> None:
    width = len(every)
    for k in range(width):
        every[k] = k
    for version in range(len(matrices)):
        rows = stacked[version * (len(stacked) // len(matrices)) :]
        for p in range(start, stop):
            later = np.int64(pairs[min(p + _PAIRS_AHEAD, stop - 1), 1])
            for k in range(0, width, 16):
                prefetch(rows, later * width + k)
            prefetch(rows, (later + 1) * width - 1)
            if p == start or pairs[p, 0] != pairs[p - 1, 0]:
                for k in range(width):
                    source[k] = rows[pairs[p, 0], k]
                combine(reach, False, width, source, every, matrices[version])
            _add_chance(dot(reach, rows[pairs[p, 1]]), sums, p)


@kernel
def _of_sparse(
    start: int,
    stop: int,
    pairs: Indices,
    starts: NDArray[np.integer],
    columns: NDArray[np.integer],
    values: NDArray[Any],
    matrices: Reals,
    sums: Reals,
    source: Reals,
    reach: Reals,
) -> None:
    for version in range(len(matrices)):
        rows = starts[version * ((len(starts) - 1) // len(matrices)) :]
        for p in range(start, stop):
            for end in range(2):
                prefetch(rows, np.int64(pairs[min(p + 2 * _PAIRS_AHEAD, stop - 1), end]))
                soon = np.int64(rows[pairs[min(p + _PAIRS_AHEAD, stop - 1), end]])
                prefetch(columns, soon)
                prefetch(values, soon)
            if p == start or pairs[p, 0] != pairs[p - 1, 0]:
                first = rows[pairs[p, 0]]
                count = rows[pairs[p, 0] + 1] - first
                for t in range(count):
                    source[t] = values[first + t]
                combine(reach, False, count, source, columns[first:], matrices[version])
            rate = 0.0
            for n in range(rows[pairs[p, 1]], rows[pairs[p, 1] + 1]):
                rate += reach[np.uint32(columns[n])] * values[n]
            _add_chance(rate, sums, p)


def sums_of_chances(pairs: Indices, stacked: Any, matrices: Reals) -> Reals:
    """(2, P): the sums of the chances, and of their squares. `stacked` is dense, or in compressed rows."""
    pairs = np.ascontiguousarray(pairs, np.int32)
    sums = np.zeros((2, len(pairs)))
    width = matrices.shape[1]
    work = 8 * len(pairs) * len(matrices)
    scratch: list[tuple[Any, type]] = [(width, np.float64), (width, np.float64)]
    if isinstance(stacked, np.ndarray):
        given = pairs, np.ascontiguousarray(stacked), reals(matrices)
        over_rows(_of_dense, len(pairs), work, *given, sums, scratch=[*scratch, (width, np.int32)])
    else:
        rows = stacked.indptr, stacked.indices, stacked.data
        over_rows(_of_sparse, len(pairs), work, pairs, *rows, reals(matrices), sums, scratch=scratch)
    return sums
