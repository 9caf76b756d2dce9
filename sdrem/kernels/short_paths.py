"""Several sums over each target's neighbours, in one pass. Reading those neighbours is most of the cost of each.

What a source gives to a vertex is one vector, with a lane for each sum. The vectors lie together in a small table, and
`slots` says where that of each vertex is. Slot 0 holds zeros, for the vertices that the source does not reach.
"""

from typing import NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, helper, inlined, kernel
from .inner import LOPSIDED, MOST_HUBS, Targets, fetch_target_ahead, value_at
from .rows import fetch_sparse_ahead
from .threads import Unset, over_rows
from .vectors import LANES, load, multiply_add, splat, store, widened
from .walks import Limits, Ragged, Singles, keep_largest, selecting

#: The rows of the result.
COMMON, ALLOCATION, CLUSTERED, ALIKE, DAMPED_PATHS, SHARED_PATHS = range(6)
_N_SUMS = 6
# A source that is paired with one hub is paired with many, so a pass for all pays even if one row is shorter.
_HUBS_AT_ONCE = 4


class Neighbourhoods(NamedTuple):
    """A network, as `short_paths` reads it.

    Attributes:
        neighbours: each vertex's, with values of 1.
        sharing: the same, with one over each neighbour's degree as its value, and ready to walk through.
        damped: other values for the entries of `sharing`: their square roots.
        clustering: (N,).
    """

    neighbours: Targets
    sharing: Ragged
    damped: Singles
    clustering: Singles


class _Table(NamedTuple):
    """What one source gives to the vertices that it reaches.

    Attributes:
        slots: (N,). They come and go as zeros.
        vertices: that of each slot.
        vectors: (slots, LANES).
    """

    slots: Indices
    vertices: Indices
    vectors: Singles


@inlined
def _slot(table: _Table, vertex: int, n_used: int) -> tuple[np.uint32, int]:
    """That of a vertex, which is given the next if it has none; and how many are then in use."""
    slot = table.slots[np.uint32(vertex)]
    is_new = slot == 0
    slot += is_new * n_used  # no branch: which are new is too random to predict
    table.slots[np.uint32(vertex)] = slot
    table.vertices[np.uint64(n_used)] = vertex
    for lane in range(LANES):
        table.vectors[np.uint64(n_used), lane] = 0
    return np.uint32(slot), n_used + is_new


@inlined
def _take_two_steps(source: int, around: Neighbourhoods, reach: int, table: _Table) -> int:
    """Returns how many slots are in use."""
    steps = around.sharing
    n_used = 1
    end = min(steps.ends[source], steps.begins[source] + reach)
    for n in range(steps.begins[source], end):
        fetch_sparse_ahead(steps.begins, steps.ends, steps.columns, steps.values, steps.columns[:end], n)
        first = steps.begins[steps.columns[n]]
        for m in range(np.uint64(first), np.uint64(min(steps.ends[steps.columns[n]], first + reach))):
            slot, n_used = _slot(table, steps.columns[m], n_used)
            table.vectors[slot, DAMPED_PATHS] += around.damped[n] * around.damped[m]
            table.vectors[slot, SHARED_PATHS] += steps.values[n] * steps.values[m]
    return n_used


@helper
def _truncate(
    table: _Table, n_used: int, lane: int, sums: Singles, touched: Indices, work: Indices, kept: Ragged
) -> None:
    """Leave in a lane only as many of its largest entries as `kept` has room for."""
    for slot in range(1, n_used):
        sums[slot] = table.vectors[slot, lane]
        touched[slot - 1] = slot
        table.vectors[slot, lane] = 0.0
    keep_largest(sums, touched, n_used - 1, len(kept.columns), work, kept, np.int64(0))
    for t in range(kept.ends[0]):
        table.vectors[np.uint32(kept.columns[t]), lane] = kept.values[t]


@inlined
def _take_one_step(source: int, around: Neighbourhoods, alike: Ragged, table: _Table, n_used: int) -> int:
    steps = around.sharing
    for n in range(steps.begins[source], steps.ends[source]):
        slot, n_used = _slot(table, steps.columns[n], n_used)
        table.vectors[slot, COMMON] = 1.0
        table.vectors[slot, ALLOCATION] = steps.values[n]
        table.vectors[slot, CLUSTERED] = around.clustering[steps.columns[n]]
    for n in range(alike.begins[source], alike.ends[source]):
        slot, n_used = _slot(table, alike.columns[n], n_used)
        table.vectors[slot, ALIKE] = alike.values[n]
    return n_used


@inlined
def _plus(total: object, vectors: Singles, row: int) -> object:
    return multiply_add(splat(1.0), widened(vectors, np.int64(row) * LANES), total)


@inlined
def _sum_for_hubs(table: _Table, n_used: int, hubs: Ragged, of_hubs: Reals) -> None:
    for hub in range(hubs.width):
        store(of_hubs, hub * LANES, LANES, splat(0.0))
    for slot in range(1, n_used):
        fetch_sparse_ahead(hubs.begins, hubs.ends, hubs.columns, hubs.columns, table.vertices[:n_used], slot)
        vertex = np.uint32(table.vertices[slot])
        for n in range(np.uint64(hubs.begins[vertex]), np.uint64(hubs.ends[vertex])):
            place = np.int64(hubs.columns[n]) * LANES
            store(of_hubs, place, LANES, _plus(load(of_hubs, place, LANES), table.vectors, slot))


@inlined
def _over_row(table: _Table, n_used: int, rows: Ragged, target: int) -> object:
    total = splat(0.0)
    if rows.ends[target] - rows.begins[target] > LOPSIDED * n_used:
        for slot in range(1, n_used):
            if value_at(rows, target, table.vertices[slot]):
                total = _plus(total, table.vectors, slot)
        return total
    for n in range(np.uint64(rows.begins[target]), np.uint64(rows.ends[target])):
        total = _plus(total, table.vectors, table.slots[np.uint32(rows.columns[n])])
    return total


@kernel
def _short_paths(
    start: int,
    stop: int,
    pairs: Indices,
    around: Neighbourhoods,
    alike: Ragged,
    reach: int,
    out: Reals,
    slots: Indices,
    vertices: Indices,
    vectors: Singles,
    sums: Singles,
    touched: Indices,
    work: Indices,
    span: Counts,
    kept_columns: Indices,
    kept_values: Singles,
    of_hubs: Reals,
) -> None:
    table = _Table(slots, vertices, vectors)
    kept = Ragged(span[:1], span[1:], kept_columns, kept_values, 0)
    targets = around.neighbours
    vectors[0, :] = 0
    p = start
    while p < stop:
        source = pairs[p, 0]
        n_used = _take_two_steps(source, around, reach, table)
        if n_used - 1 > len(kept_columns):
            for lane in (DAMPED_PATHS, SHARED_PATHS):
                _truncate(table, n_used, lane, sums, touched, work, kept)
        n_used = _take_one_step(source, around, alike, table, n_used)

        has_hubs = False
        while p < stop and pairs[p, 0] == source:
            fetch_target_ahead(targets, pairs, p)
            target = pairs[p, 1]
            if targets.rows.ends[target] - targets.rows.begins[target] > max(
                targets.hub_length, n_used // _HUBS_AT_ONCE
            ):
                if not has_hubs:
                    _sum_for_hubs(table, n_used, targets.hubs_by_column, of_hubs)
                    has_hubs = True
                total = load(of_hubs, np.int64(targets.hub_numbers[target]) * LANES, LANES)
            else:
                total = _over_row(table, n_used, targets.rows, target)
            store(out, p * LANES, LANES, total)
            p += 1

        for slot in range(1, n_used):
            slots[np.uint32(vertices[slot])] = 0


def short_paths(pairs: Indices, around: Neighbourhoods, alike: Ragged, limits: Limits) -> Reals:
    """(6, P): for each pair, sums over the target's neighbours. Quickest when the pairs of one source are adjacent.

    A neighbour of the source too adds 1 to `COMMON`, one over its degree to `ALLOCATION`, and its clustering to
    `CLUSTERED`. It adds its entry in the source's row of `alike` to `ALIKE`. The last two are as `three_steps` gives
    them within `limits`, for steps that are damped and for those of `sharing`.
    """
    size = len(around.clustering)
    out = np.empty((len(pairs), LANES))
    of_table = [(size, np.int32), Unset(size + 2, np.int32), Unset((size + 2, LANES), np.float32)]
    of_kept = [(2, np.int64), Unset(limits.keep, np.int32), Unset(limits.keep, np.float32)]
    scratch = [*of_table, *selecting(size + 1), *of_kept, Unset((MOST_HUBS, LANES), np.float64)]
    given = np.ascontiguousarray(pairs), around, alike, limits.reach
    over_rows(_short_paths, len(pairs), 64 * len(pairs), *given, out, scratch=scratch)
    return out.T[:_N_SUMS]
