"""Products of tall matrices in single precision."""

import numpy as np

from .compiler import Indices, Reals, kernel, reduction
from .threads import over_rows
from .vectors import SINGLE_LANES, aligned, load, multiply_add, prefetch, splat_single, store
from .walks import Ragged, Singles

_ROWS_AHEAD = 4
# So many cache lines are asked for before they are needed.
_LINES_AHEAD = 64
# So many entries stay in the processor's own cache.
_CACHED_ENTRIES = 200_000


@kernel
def _times(start: int, stop: int, rows: Ragged, dense: Singles, out: Singles) -> None:
    width = dense.shape[1]
    ahead = _LINES_AHEAD * SINGLE_LANES // max(width, SINGLE_LANES)
    last = len(rows.columns) - 1
    for i in range(start, stop):
        for k in range(0, width, 2 * SINGLE_LANES):
            low = high = splat_single(0.0)
            for n in range(rows.begins[i], rows.ends[i]):
                if dense.size > _CACHED_ENTRIES:
                    later = np.int64(rows.columns[np.uint64(min(n + ahead, last))]) * width + k
                    prefetch(dense, later)
                    prefetch(dense, later + min(width - k - 1, SINGLE_LANES))
                weight = splat_single(rows.values[np.uint64(n)])
                offset = np.int64(rows.columns[np.uint64(n)]) * width + k
                low = multiply_add(weight, load(dense, offset, width - k), low)
                if width - k > SINGLE_LANES:
                    high = multiply_add(weight, load(dense, offset + SINGLE_LANES, width - k - SINGLE_LANES), high)
            store(out[i], k, width - k, low)
            store(out[i], k + SINGLE_LANES, width - k - SINGLE_LANES, high)


def times(rows: Ragged, dense: Singles, out: Singles | None = None) -> Singles:
    """rows @ dense. Fresh memory is slow to write to, so a run of products should pass an earlier result as `out`."""
    shape = len(rows.begins), dense.shape[1]
    if out is None or out.shape != shape:
        out = aligned(shape, np.float32)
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
        for k in range(0, right.shape[1], SINGLE_LANES):
            prefetch(right, np.int64(pairs[min(p + _ROWS_AHEAD, stop - 1), 1]) * right.shape[1] + k)
        out[p] = _dot(left[pairs[p, 0]], right[pairs[p, 1]])


def dots(pairs: Indices, left: Singles, right: Singles) -> Reals:
    """The inner product of left[i] and right[j] for each pair (i, j)."""
    out = np.empty(len(pairs))
    over_rows(_dots, len(out), 16 * len(out), np.ascontiguousarray(pairs, np.int32), left, right, out)
    return out
