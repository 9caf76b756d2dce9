"""Inner products of sparse rows, for pairs. Each is quickest when the pairs of one source are adjacent.

The source's row is scattered into a dense array, which comes and goes as zeros, and each target's gathers from it.
"""

from typing import Any, NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, inlined, kernel, reduction
from .rows import clear, fetch_sparse_ahead
from .threads import Unset, over_rows
from .vectors import prefetch
from .walks import Limits, Ragged, Singles, keep_largest, push, selecting

# Bisection beats a scan of a row that is this many times longer than the other.
LOPSIDED = 32
# A hub's row is this many times longer than the mean. With more hubs, going through all would cost more than it saves.
_HUB = 8
MOST_HUBS = 256
_PAIRS_AHEAD = 6
# So many entries fill a cache line.
_LINE = 16


class Targets(NamedTuple):
    """The rows of the targets, and what makes the long ones quick to read.

    Hubs are candidates for nearly every source, and their rows grow with the network. So one pass over the source's
    entries, through the hubs' transposed rows, gives its products with all of them.

    Attributes:
        are_sorted: whether each row is sorted by column, so that a long one can be bisected.
        are_ones: whether all values are 1, and so need not be read.
        hub_length: a row that is longer than this is a hub's.
        hub_numbers: for each row that is a hub's, its place among those.
        hubs_by_column: the transpose of the hubs' rows.
    """

    rows: Ragged
    are_sorted: bool = False
    are_ones: bool = False
    hub_length: int = 2**31
    hub_numbers: Indices = np.empty(0, np.int32)
    hubs_by_column: Ragged = Ragged.empty(0, 0, 0)

    @classmethod
    def of(cls, matrix: Any) -> "Targets":
        """From a matrix in compressed rows, each of which is sorted."""
        targets = cls(Ragged.of(matrix), are_sorted=True, are_ones=bool((matrix.data == 1).all()))
        lengths = np.diff(matrix.indptr)
        hub_length = int(_HUB * (1 + matrix.nnz / max(len(lengths), 1)))
        long_lengths = np.sort(lengths[lengths > hub_length])
        if not len(long_lengths):
            return targets
        if len(long_lengths) > MOST_HUBS:
            hub_length = int(long_lengths[-MOST_HUBS - 1])
        is_hub = lengths > hub_length
        return targets._replace(
            hub_length=hub_length,
            hub_numbers=np.cumsum(is_hub, dtype=np.int32) - 1,
            hubs_by_column=Ragged.of(matrix[is_hub].T.tocsr()),
        )


@inlined
def value_at(rows: Ragged, row: int, column: int) -> Any:
    """An entry of a row that is sorted by column."""
    low = rows.begins[row]
    high = rows.ends[row]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rows.columns[middle] <= column else (low, middle)
    return rows.values[low] if rows.columns[low] == column else np.float32(0)


@reduction
def _gather(dense: Singles, targets: Targets, row: int) -> float:
    rows = targets.rows
    total = 0.0
    if targets.are_ones:
        for n in range(np.uint64(rows.begins[row]), np.uint64(rows.ends[row])):
            total += np.float64(dense[np.uint32(rows.columns[n])])
    else:
        for n in range(np.uint64(rows.begins[row]), np.uint64(rows.ends[row])):
            total += np.float64(dense[np.uint32(rows.columns[n])]) * rows.values[n]
    return total


@inlined
def _sum_for_hubs(dense: Singles, columns: Indices, hubs: Ragged, of_hubs: Reals) -> None:
    clear(of_hubs[: hubs.width])
    for t in range(len(columns)):
        fetch_sparse_ahead(hubs.begins, hubs.ends, hubs.columns, hubs.values, columns, t)
        column = np.uint32(columns[t])
        for n in range(np.uint64(hubs.begins[column]), np.uint64(hubs.ends[column])):
            of_hubs[np.uint32(hubs.columns[n])] += np.float64(dense[column]) * hubs.values[n]


@inlined
def fetch_target_ahead(targets: Targets, pairs: Indices, p: int) -> None:
    """Start loading the front and the end of a later pair's row, and the bounds of a still later one."""
    rows = targets.rows
    later = pairs[min(p + 2 * _PAIRS_AHEAD, len(pairs) - 1), 1]
    prefetch(rows.begins, later)
    prefetch(rows.ends, later)
    soon = pairs[min(p + _PAIRS_AHEAD, len(pairs) - 1), 1]
    for line in range(5):
        place = min(rows.begins[soon] + line * _LINE, rows.ends[soon] - 1)
        prefetch(rows.columns, place)
        if not targets.are_ones:
            prefetch(rows.values, place)


@inlined
def _run_of_source(
    first: int,
    stop: int,
    pairs: Indices,
    dense: Singles,
    columns: Indices,
    targets: Targets,
    of_hubs: Reals,
    out: Reals,
) -> int:
    """Fill `out` for the pairs from `first` on that share a source, whose row is `dense`, and zero outside `columns`.

    Returns the place of the next pair.
    """
    rows = targets.rows
    has_hubs = False
    p = first
    while p < stop and pairs[p, 0] == pairs[first, 0]:
        fetch_target_ahead(targets, pairs, p)
        target = pairs[p, 1]
        length = rows.ends[target] - rows.begins[target]
        if length > max(targets.hub_length, len(columns)):
            if not has_hubs:
                _sum_for_hubs(dense, columns, targets.hubs_by_column, of_hubs)
                has_hubs = True
            out[p] = of_hubs[targets.hub_numbers[target]]
        elif targets.are_sorted and length > LOPSIDED * len(columns):
            out[p] = 0.0
            for column in columns:
                out[p] += np.float64(dense[column]) * value_at(rows, target, column)
        else:
            out[p] = _gather(dense, targets, target)
        p += 1
    return p


@kernel
def _inner(
    start: int, stop: int, pairs: Indices, left: Ragged, targets: Targets, out: Reals, dense: Singles, of_hubs: Reals
) -> None:
    p = start
    while p < stop:
        first = left.begins[pairs[p, 0]]
        columns = left.columns[first : left.ends[pairs[p, 0]]]
        for t in range(len(columns)):
            dense[np.uint32(columns[t])] = left.values[first + t]
        p = _run_of_source(p, stop, pairs, dense, columns, targets, of_hubs, out)
        for column in columns:
            dense[np.uint32(column)] = 0


def inner(pairs: Indices, left: Ragged, right: Ragged | Targets, ordered: bool = False) -> Reals:
    """The inner product of left[i] and right[j] for each pair (i, j).

    `ordered` promises that the rows of `right` are sorted by column.
    """
    targets = Targets(right, ordered) if isinstance(right, Ragged) else right
    out = np.empty(len(pairs))
    scratch = [(left.width, np.float32), (MOST_HUBS, np.float64)]
    over_rows(_inner, len(out), 16 * len(out), np.ascontiguousarray(pairs), left, targets, out, scratch=scratch)
    return out


@kernel
def _three_steps(
    start: int,
    stop: int,
    pairs: Indices,
    first: Ragged,
    second: Ragged,
    last: Targets,
    limits: Limits,
    out: Reals,
    sums: Singles,
    touched: Indices,
    work: Indices,
    span: Counts,
    kept_columns: Indices,
    kept_values: Singles,
    of_hubs: Reals,
) -> None:
    kept = Ragged(span[:1], span[1:], kept_columns, kept_values, 0)
    p = start
    while p < stop:
        source = pairs[p, 0]
        found = 0
        end = min(first.ends[source], first.begins[source] + limits.reach)
        for n in range(first.begins[source], end):
            fetch_sparse_ahead(second.begins, second.ends, second.columns, second.values, first.columns[:end], n)
            found = push(first.values[n], second, first.columns[n], limits, sums, touched, found)
        if found > limits.keep:
            keep_largest(sums, touched, found, limits.keep, work, kept, np.int64(0))
            found = span[1]
            for t in range(found):
                touched[t] = kept_columns[t]
                sums[kept_columns[t]] = kept_values[t]
        p = _run_of_source(p, stop, pairs, sums, touched[:found], last, of_hubs, out)
        for t in range(found):
            sums[np.uint32(touched[t])] = 0


def three_steps(pairs: Indices, first: Ragged, second: Ragged, last: Targets, limits: Limits) -> Reals:
    """`inner` of first @ second, within `limits`, and `last`. The product is never stored."""
    out = np.empty(len(pairs))
    of_kept = [(2, np.int64), Unset(limits.keep, np.int32), Unset(limits.keep, np.float32)]
    scratch = [*selecting(second.width), *of_kept, (MOST_HUBS, np.float64)]
    given = np.ascontiguousarray(pairs), first, second, last, limits
    over_rows(_three_steps, len(out), 64 * len(out), *given, out, scratch=scratch)
    return out


@reduction
def _entry(rows: Ragged, row: int, column: int) -> np.float32:
    """Of a short row in any order. No branch lets the loop use vector instructions."""
    value = np.float32(0)
    for n in range(np.uint64(rows.begins[row]), np.uint64(rows.ends[row])):
        value += rows.values[n] * np.float32(rows.columns[n] == column)
    return value


@kernel
def _both_entries(start: int, stop: int, pairs: Indices, targets: Targets, out: Reals) -> None:
    rows = targets.rows
    for p in range(start, stop):
        fetch_target_ahead(targets, pairs, p)
        out[p] = np.float64(_entry(rows, pairs[p, 0], pairs[p, 1])) + _entry(rows, pairs[p, 1], pairs[p, 0])


def both_entries(pairs: Indices, rows: Ragged) -> Reals:
    """rows[i, j] + rows[j, i] for each pair (i, j)."""
    out = np.empty(len(pairs))
    over_rows(_both_entries, len(out), 8 * len(out), np.ascontiguousarray(pairs), Targets(rows), out)
    return out
