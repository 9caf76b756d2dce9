"""Sparse products that keep only the largest entries of each row, so that a walk costs a neighbourhood and not N."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiler import Counts, Indices, Reals, helper, inlined, kernel, reduction
from .machine import bits_of_single, single_from_bits
from .rows import clear, fetch_sparse_ahead
from .threads import over_rows

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

# The largest entries are found from a histogram with 16 bins for each halving, below the row's maximum.
_BINS, _DROPPED_BITS = 512, 19
# Bisection beats a scan of a row that is this many times longer than the other.
_LOPSIDED = 32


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
        begins = room * np.arange(rows)
        return cls(begins, begins.copy(), np.empty(rows * room, np.int32), np.empty(rows * room, np.float32), width)

    def take(self, rows: NDArray[np.integer]) -> "Ragged":
        return self._replace(begins=self.begins[rows], ends=self.ends[rows])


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
def _push(weight: float, right: Ragged, row: int, limits: Limits, sums: Singles, touched: Indices, found: int) -> int:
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
    return [(width, np.float32), (width + 1, np.int32), (_BINS + width, np.int32)]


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
            found = _push(left.values[n], right, left.columns[n], limits, sums, touched, found)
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


@inlined
def _value_at(rows: Ragged, row: int, column: int) -> Any:
    """An entry of a row that is sorted by column."""
    low, high = rows.begins[row], rows.ends[row]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rows.columns[middle] <= column else (low, middle)
    return rows.values[low] if rows.columns[low] == column else np.float32(0)


@reduction
def _gather(dense: Singles, rows: Ragged, row: int) -> float:
    total = 0.0
    for n in range(np.uint64(rows.begins[row]), np.uint64(rows.ends[row])):
        total += np.float64(dense[np.uint32(rows.columns[n])]) * rows.values[n]
    return total


@inlined
def _against(dense: Singles, columns: Indices, rows: Ragged, row: int, ordered: bool) -> float:
    """The inner product of a row with `dense`, which is zero outside `columns`."""
    if not ordered or rows.ends[row] - rows.begins[row] <= _LOPSIDED * len(columns):
        return _gather(dense, rows, row)
    total = 0.0
    for column in columns:
        total += np.float64(dense[column]) * _value_at(rows, row, column)
    return total


@kernel
def _inner(
    start: int, stop: int, pairs: Indices, left: Ragged, right: Ragged, ordered: bool, out: Reals, dense: Singles
) -> None:
    """The source's row is scattered into `dense`, which comes and goes as zeros, and each target's gathers from it."""
    for p in range(start, stop):
        i, j = pairs[p, 0], pairs[p, 1]
        fetch_sparse_ahead(right.begins, right.ends, right.columns, right.values, pairs[:, 1], p)
        if p == start or i != pairs[p - 1, 0]:
            for m in range(np.uint64(left.begins[i]), np.uint64(left.ends[i])):
                dense[np.uint32(left.columns[m])] = left.values[m]
        out[p] = _against(dense, left.columns[left.begins[i] : left.ends[i]], right, j, ordered)
        if p + 1 == stop or i != pairs[p + 1, 0]:
            for m in range(np.uint64(left.begins[i]), np.uint64(left.ends[i])):
                dense[np.uint32(left.columns[m])] = 0


def inner(pairs: Indices, left: Ragged, right: Ragged, ordered: bool = False) -> Reals:
    """The inner product of left[i] and right[j] for each pair (i, j). Quickest when pairs with one i are adjacent.

    `ordered` promises that the rows of `right` are sorted by column, so that a hub's need not be read whole.
    """
    out = np.empty(len(pairs))
    over_rows(_inner, len(out), 16 * len(out), pairs, left, right, ordered, out, scratch=[(left.width, np.float32)])
    return out


@kernel
def _paths(
    start: int,
    stop: int,
    bounds: Counts,
    pairs: Indices,
    steps: tuple[Ragged, Ragged, Ragged],
    limits: Limits,
    out: Reals,
    sums: Singles,
    touched: Indices,
    work: Indices,
    span: Counts,
    columns: Indices,
    values: Singles,
) -> None:
    (first, second, last), kept = steps, Ragged(span[:1], span[1:], columns, values, 0)
    for s in range(start, stop):
        i, found = pairs[bounds[s], 0], 0
        stop_at = min(first.ends[i], first.begins[i] + limits.reach)
        for n in range(first.begins[i], stop_at):
            fetch_sparse_ahead(second.begins, second.ends, second.columns, second.values, first.columns[:stop_at], n)
            found = _push(first.values[n], second, first.columns[n], limits, sums, touched, found)
        if found > limits.keep:
            keep_largest(sums, touched, found, limits.keep, work, kept, np.int64(0))
            found = span[1]
            for t in range(found):
                touched[t], sums[columns[t]] = columns[t], values[t]
        for p in range(bounds[s], bounds[s + 1]):
            fetch_sparse_ahead(last.begins, last.ends, last.columns, last.values, pairs[:, 1], p)
            out[p] = _against(sums, touched[:found], last, pairs[p, 1], found > 0)
        for t in range(found):
            sums[np.uint32(touched[t])] = 0


def three_steps(pairs: Indices, first: Ragged, second: Ragged, last: Ragged, limits: Limits) -> Reals:
    """`inner` of first @ second, within `limits`, and the sorted rows `last`. The product is never stored."""
    bounds, out = np.append(np.flatnonzero(np.diff(pairs[:, 0], prepend=-1)), len(pairs)), np.empty(len(pairs))
    scratch = [*selecting(second.width), (2, np.int64), (limits.keep, np.int32), (limits.keep, np.float32)]
    steps, work = (first, second, last), 64 * len(pairs)
    over_rows(_paths, len(bounds) - 1, work, bounds, np.ascontiguousarray(pairs), steps, limits, out, scratch=scratch)
    return out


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
