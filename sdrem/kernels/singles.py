"""Products of tall matrices in single precision."""

import numpy as np

from .compiler import Indices, Reals, kernel, reduction
from .threads import over_rows
from .vectors import prefetch
from .walks import Ragged, Singles

_ROWS_AHEAD, _LINE = 4, 16


@kernel
def _times(start: int, stop: int, rows: Ragged, dense: Singles, out: Singles) -> None:
    width = dense.shape[1]
    for i in range(start, stop):
        row = out[i]
        for n in range(rows.begins[i], rows.ends[i]):
            for k in range(0, width, _LINE):
                prefetch(dense, np.int64(rows.columns[min(n + _ROWS_AHEAD, len(rows.columns) - 1)]) * width + k)
            weight, other = rows.values[n], dense[rows.columns[n]]
            for k in range(width):
                row[k] += weight * other[k]


def times(rows: Ragged, dense: Singles) -> Singles:
    """rows @ dense."""
    out = np.zeros((len(rows.begins), dense.shape[1]), np.float32)
    over_rows(_times, len(out), out.size, rows, np.ascontiguousarray(dense, np.float32), out)
    return out


@reduction
def _dot(first: Singles, second: Singles) -> np.float32:
    result = np.float32(0)
    for k in range(len(first)):
        result += first[k] * second[k]
    return result


@kernel
def _dots(start: int, stop: int, pairs: Indices, left: Singles, right: Singles, out: Reals) -> None:
    for p in range(start, stop):
        for k in range(0, right.shape[1], _LINE):
            prefetch(right, np.int64(pairs[min(p + _ROWS_AHEAD, stop - 1), 1]) * right.shape[1] + k)
        out[p] = _dot(left[pairs[p, 0]], right[pairs[p, 1]])


def dots(pairs: Indices, left: Singles, right: Singles) -> Reals:
    """The inner product of left[i] and right[j] for each pair (i, j)."""
    out = np.empty(len(pairs))
    over_rows(_dots, len(out), 16 * len(out), np.ascontiguousarray(pairs, np.int32), left, right, out)
    return out
