"""Sparse products that keep only the largest entries of each row, so that a walk costs a neighbourhood and not N."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiler import Counts, Indices, helper, inlined, kernel
from .machine import bits_of_single, single_from_bits
from .rows import clear, fetch_sparse_ahead
from .threads import Unset, over_rows

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

# The largest entries are found from a histogram with 16 bins for each halving, below the row's maximum.
_BINS, _DROPPED_BITS = 512, 19


class Ragged(NamedTuple):
    """Sparse rows of positive values. Row i lies from begins[i] to ends[i], so choosing rows copies no entries."""

    begins: Counts
    ends: Counts
    columns: Indices
    values: Singles
    width: int

    @classmethod
    def of(cls, matrix: Any) -> "Ragged":
        """The rows of a matrix in compressed rows, with their entries in its order."""
        starts = matrix.indptr.astype(np.int64)
        parts = matrix.indices.astype(np.int32, copy=False), matrix.data.astype(np.float32, copy=False)
        return cls(starts[:-1], starts[1:], *parts, int(matrix.shape[1]))

    @classmethod
    def empty(cls, rows: int, room: int, width: int) -> "Ragged":
        """Rows with no entries yet, and `room` for that many each."""
        begins = np.arange(rows)
        begins *= room
        return cls(begins, begins.copy(), np.empty(rows * room, np.int32), np.empty(rows * room, np.float32), width)

    def take(self, rows: NDArray[np.integer] | slice) -> "Ragged":
        return Ragged(self.begins[rows], self.ends[rows], self.columns, self.values, self.width)


class Limits(NamedTuple):
    """What a product reads and keeps.

    Attributes:
        reach: how many entries are read from the front of each row of the right factor.
        keep: how many of the largest entries each row of the result keeps.
        allowed: a flag for each column that may be in the result; empty to allow all.
        excluded: for each row, columns that may not be in it; without rows, to exclude none.
    """

    reach: int
    keep: int
    allowed: Flags = np.empty(0, bool)
    excluded: Ragged = Ragged.empty(0, 0, 0)


@inlined
def push(weight: float, right: Ragged, row: int, limits: Limits, sums: Singles, touched: Indices, found: int) -> int:
    """Add `weight` times a row to `sums`, and list the columns that were zero in `touched`. Returns their number."""
    first, last = right.begins[row], right.ends[row]
    if not len(limits.allowed):
        for n in range(np.uint64(first), np.uint64(min(last, first + limits.reach))):
            column = np.uint32(right.columns[n])
            touched[np.uint64(found)] = column
            found += sums[column] == 0
            sums[column] += max(weight * right.values[n], np.float32(1e-30))
        return found
    left = limits.reach
    for n in range(np.uint64(first), np.uint64(last)):
        column = np.uint32(right.columns[n])
        if limits.allowed[column]:
            touched[np.uint64(found)] = column
            found += sums[column] == 0
            sums[column] += max(weight * right.values[n], np.float32(1e-30))
            left -= 1
            if not left:
                break
    return found


def selecting(width: int) -> list[tuple[Any, type]]:
    """The scratch arrays `sums`, `touched` and `work` of `keep_largest`, for rows of this width."""
    return [(width, np.float32), Unset(width + 1, np.int32), Unset(_BINS + width, np.int32)]


@helper
def keep_largest(sums: Singles, touched: Indices, found: int, keep: int, work: Indices, out: Ragged, row: int) -> None:
    """Move the `keep` largest sums, to within a bin, to a row of `out`, and leave all sums at zero."""
    # Positive numbers sort as their bits do. They are gathered once, so that the later passes read them in a row.
    bins, bits, top = work[:_BINS], work[_BINS:], np.int32(0)
    for t in range(found):
        column = np.uint32(touched[t])
        bits[t], sums[column] = bits_of_single(sums[column]), 0
        top = max(top, bits[t])
    least, sure, spare = 1, 1, 0
    if found > keep:
        first, last, spare = int(top >> _DROPPED_BITS), 0, keep
        clear(bins)
        for t in range(found):
            bins[np.uint64(min(first - (bits[t] >> _DROPPED_BITS), _BINS - 1))] += 1
        while bins[np.uint64(last)] < spare:
            spare -= bins[np.uint64(last)]
            last += 1
        sure = (first - last + 1) << _DROPPED_BITS
        least = max(sure - (1 << _DROPPED_BITS), 1) if last < _BINS - 1 else 1
    passed = np.uint64(0)
    for t in range(found):  # no branch: which entries pass is too random to predict
        value = bits[t]
        touched[passed], bits[passed] = touched[t], value
        passed += np.uint64(value >= least)
    end = out.begins[row]
    for t in range(np.int64(passed)):
        spare -= bits[t] < sure
        if (bits[t] >= sure) | (spare >= 0):
            out.columns[np.uint64(end)], out.values[np.uint64(end)] = touched[t], single_from_bits(bits[t])
            end += 1
    out.ends[row] = end


@kernel
def _product(
    start: int,
    stop: int,
    left: Ragged,
    right: Ragged,
    limits: Limits,
    out: Ragged,
    sums: Singles,
    touched: Indices,
    work: Indices,
) -> None:
    """`sums` comes and goes as zeros, so that a call costs nothing for the columns that it never touches."""
    for i in range(start, stop):
        found = 0
        for n in range(left.begins[i], left.ends[i]):
            fetch_sparse_ahead(right.begins, right.ends, right.columns, right.values, left.columns[: left.ends[i]], n)
            found = push(left.values[n], right, left.columns[n], limits, sums, touched, found)
        if len(limits.excluded.begins):
            for n in range(limits.excluded.begins[i], limits.excluded.ends[i]):
                sums[limits.excluded.columns[n]] = 0
        keep_largest(sums, touched, found, limits.keep, work, out, i)


def product(left: Ragged, right: Ragged, limits: Limits, out: Ragged | None = None) -> Ragged:
    """left @ right within `limits`. Each row of the result depends on its own row of `left` alone.

    `out`, if given, must have room for `limits.keep` entries in each row.
    """
    rows = len(left.begins)
    out = Ragged.empty(rows, min(limits.keep, right.width), right.width) if out is None else out
    over_rows(_product, rows, rows * limits.keep, left, right, limits, out, scratch=selecting(right.width))
    return out


@kernel
def _largest_of_dense(
    start: int, stop: int, dense: Singles, limits: Limits, out: Ragged, sums: Singles, touched: Indices, work: Indices
) -> None:
    for i in range(start, stop):
        row = dense[i]
        found = 0
        for column in range(len(row)):  # no branch: the signs are too random to predict
            is_kept = (row[column] > 0) & limits.allowed[column]
            sums[column] = row[column] if is_kept else 0
            touched[np.uint64(found)] = column
            found += is_kept
        for n in range(limits.excluded.begins[i], limits.excluded.ends[i]):
            sums[limits.excluded.columns[n]] = 0
        keep_largest(sums, touched, found, limits.keep, work, out, i)


def largest_of_dense(dense: Singles, limits: Limits, out: Ragged) -> None:
    """Fill `out` with each row's largest positive entries. `limits` must say what is allowed and excluded."""
    dense = np.ascontiguousarray(dense, np.float32)
    over_rows(_largest_of_dense, len(dense), dense.size, dense, limits, out, scratch=selecting(dense.shape[1]))


@kernel
def _normalise(start: int, stop: int, rows: Ragged) -> None:
    for i in range(start, stop):
        squares = 0.0
        for n in range(rows.begins[i], rows.ends[i]):
            squares += np.float64(rows.values[n]) ** 2
        for n in range(rows.begins[i], rows.ends[i]):
            rows.values[n] *= squares**-0.5


def normalise(rows: Ragged) -> None:
    """Give each row a Euclidean length of one, in place."""
    over_rows(_normalise, len(rows.begins), len(rows.begins), rows)


@kernel
def _cube(rows: Ragged) -> None:
    for i in range(len(rows.begins)):
        for n in range(rows.begins[i], rows.ends[i]):
            rows.values[n] = max(np.float64(rows.values[n]) ** 3, 1e-15)


def cube(rows: Ragged) -> None:
    """Cube each value, in place."""
    _cube(rows)
