"""Latent link counts Z, drawn pair by pair and kept only as sums."""

from typing import NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, amounts, helper, inlined, kernel, reals, whole
from .discrete import next_share, pick, poisson, positive_poisson
from .machine import add_to, bits_of_float, cell
from .rows import clear, combine, fetch_sparse_ahead, occupied, step_if_at_most
from .scatter import QUEUE, add_later, flush, open_queue
from .stream import Key, Stream, new_key, origin, uniform
from .threads import over_rows

# A count that is proposed for Poisson thinning costs about as much as visiting this many hidden pairs.
_THINNING_COST = 4.0


class Rows(NamedTuple):
    """A sparse matrix in compressed rows. `values` is empty if only the pattern matters."""

    starts: Counts
    columns: Indices
    values: Counts

    @classmethod
    def of_pairs(cls, pairs: Indices, rows: int, values: Counts | None = None) -> "Rows":
        """From (row, column) pairs in sorted order."""
        starts = whole(np.searchsorted(pairs[:, 0], np.arange(rows + 1)))
        return cls(starts, np.array(pairs[:, 1], np.int32), whole(np.empty(0, int) if values is None else values))

    @classmethod
    def of_dense(cls, counts: Counts) -> "Rows":
        """From a dense matrix of counts, or of real amounts."""
        counts, stored = amounts(counts), np.count_nonzero(counts)
        starts, values = np.empty(len(counts) + 1, np.int64), np.empty(stored, counts.dtype)
        columns = np.empty(stored + 1, np.int32)  # `occupied` writes one place past its last find
        _compress(counts, starts, columns, values)
        return cls(starts, columns[:stored], values)

    def pairs(self) -> Indices:
        """The (row, column) of each entry."""
        rows = np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))
        return np.column_stack([rows, self.columns])


class _Given(NamedTuple):
    """The links, the hidden pairs, X in sparse rows, X's cumulative column sums if any pair is hidden, and Lambda.

    Lambda is (R, K, K). With several relations, `owners` has the source and the relation of each row of the links.
    """

    links: Rows
    hidden: Rows
    latent: Rows
    running: Reals
    compatibility: Reals
    owners: Indices


class _Sums(NamedTuple):
    """Z summed by (vertex, community) and by pair of communities, and a flag for a link of rate zero."""

    by_vertex: Counts
    by_block: Counts
    impossible: Counts


@kernel
def _compress(counts: Counts, starts: Counts, columns: Indices, values: Counts) -> None:
    starts[0] = 0
    for i in range(len(counts)):
        starts[i + 1] = starts[i] + occupied(counts[i], columns[starts[i] :])
        for n in range(starts[i], starts[i + 1]):
            values[n] = counts[i, columns[n]]


@inlined
def _pair_rate(target: int, reach: Reals, latent: Rows, cumulative: Reals) -> float:
    """The rate from the source whose X' Lambda is `reach`; its running sums are left in `cumulative`."""
    first = latent.starts[target]
    communities, values = latent.columns[first:], latent.values[first:]
    rate = 0.0
    for n in range(latent.starts[target + 1] - first):
        rate += reach[np.uint32(communities[n])] * values[n]
        cumulative[n] = rate
    return rate


@helper
def _receive(
    stream: Stream,
    left: int,
    target: int,
    latent: Rows,
    cumulative: Reals,
    sent: Counts,
    by_vertex: Counts,
    queue: Counts,
) -> None:
    """Share a pair's total among the target's communities."""
    first = latent.starts[target]
    options = latent.starts[target + 1] - first
    while left > 0:
        n, share, options = next_share(stream, left, cumulative, options)
        sent[latent.columns[first + n]] += share
        add_later(queue, by_vertex, target, latent.columns[first + n], share)
        left -= share


@inlined
def _holds(columns: Indices, first: int, length: int, target: int) -> bool:
    while length > 1:
        half = length >> 1
        first += step_if_at_most(half, columns[np.uint64(first + half)], target)
        length -= half
    return columns[first] == target


@inlined
def _end_point(stream: Stream, running: Reals, community: int, low: int) -> int:
    """A vertex from `low` on, in proportion to its count in `community`."""
    length, before = len(running) - 1 - low, running[low, community]
    target = bits_of_float(before + uniform(stream) * (running[len(running) - 1, community] - before))
    while length > 1:
        half = length >> 1
        low += step_if_at_most(half, bits_of_float(running[np.uint64(low + half), community]), target)
        length -= half
    return low


@helper
def _impute(
    stream: Stream,
    source: int,
    given: _Given,
    reach: Reals,
    cumulative: Reals,
    sent: Counts,
    by_vertex: Counts,
    queue: Counts,
) -> None:
    """Draw the counts of one source's hidden pairs, by whichever of two exact ways is cheaper."""
    _, hidden, latent, running, _, _ = given
    first, length = hidden.starts[source], hidden.starts[source + 1] - hidden.starts[source]
    low = hidden.columns[first]
    expected, before, overall = 0.0, running[low], running[len(running) - 1]
    for b in range(len(reach)):
        expected += reach[b] * (overall[b] - before[b])
        cumulative[b] = expected
    if _THINNING_COST * expected < length:
        # Poisson thinning: draw counts for every target from the first hidden one on, and keep the hidden pairs'.
        for _ in range(poisson(stream, expected)):
            b = pick(stream, cumulative, len(reach))
            target = _end_point(stream, running, b, low)
            if _holds(hidden.columns, first, length, target):
                sent[b] += 1
                add_later(queue, by_vertex, target, b, 1)
        return
    for n in range(first, first + length):
        total = poisson(stream, _pair_rate(hidden.columns[n], reach, latent, cumulative))
        _receive(stream, total, np.int64(hidden.columns[n]), latent, cumulative, sent, by_vertex, queue)


@kernel
def _accumulate(counts: Counts, running: Reals) -> None:
    clear(running[0])
    for i in range(len(counts)):
        before, row, after = running[i], counts[i], running[i + 1]
        for k in range(len(row)):
            after[k] = before[k] + row[k]


@helper
def _move_sums(parts: Counts, totals: Counts, shared: bool) -> None:
    for kind in range(len(parts)):
        for a in range(parts.shape[1]):
            for b in range(parts.shape[2]):
                add_to(totals[kind], a, b, parts[kind, a, b], shared)
                parts[kind, a, b] = 0


@kernel
def _split(
    start: int,
    stop: int,
    key: Key,
    given: _Given,
    out: _Sums,
    reach: Reals,
    cumulative: Reals,
    sent: Counts,
    places: Indices,
    queue: Counts,
    own_blocks: Counts,
) -> None:
    """Draw Z for each source's links and hidden pairs, and add it to the sums.

    With `reach` = X_i' Lambda, a link's total is zero-truncated Poisson, and is split multinomially among the target's
    communities. What each of those was `sent` is then split among the source's communities, for all targets at once.
    Threads would contend for the few sums by block, so each keeps its `own_blocks` and adds them at the end.
    """
    (links, hidden, latent, _, matrices, owners), (by_vertex, by_blocks, impossible) = given, out
    shared = stop - start < len(links.starts) - 1
    open_queue(queue, shared)
    clear(sent)
    for row in range(start, stop):
        i, kind = (np.int64(owners[row, 0]), np.int64(owners[row, 1])) if len(owners) else (row, 0)
        has_hidden = hidden.starts[i + 1] > hidden.starts[i]
        if links.starts[row + 1] == links.starts[row] and not has_hidden:
            continue
        stream, compatibility, by_block = cell(origin(key, row)), matrices[kind], own_blocks[kind]
        own, values = (
            latent.columns[latent.starts[i] : latent.starts[i + 1]],
            latent.values[latent.starts[i] :],
        )
        for n in range(len(own)):
            cumulative[n] = values[n]
        combine(reach, False, len(own), cumulative, own, compatibility)
        for n in range(links.starts[row], links.starts[row + 1]):
            fetch_sparse_ahead(latent.starts, latent.starts[1:], latent.columns, latent.values, links.columns, n)
            if len(links.values) and not links.values[n]:
                continue
            rate = _pair_rate(links.columns[n], reach, latent, cumulative)
            if not rate > 0.0:
                impossible[0] = 1
                continue
            total = links.values[n] if len(links.values) else positive_poisson(stream, rate)
            _receive(stream, total, np.int64(links.columns[n]), latent, cumulative, sent, by_vertex, queue)
        if has_hidden:
            _impute(stream, i, given, reach, cumulative, sent, by_vertex, queue)
        # Given the receiving community, the sending one does not depend on the target.
        for t in range(occupied(sent, places)):
            b = places[t]
            rate = 0.0
            for n in range(len(own)):
                rate += values[n] * compatibility[own[n], b]
                cumulative[n] = rate
            options = len(own)
            while sent[b] > 0:
                n, share, options = next_share(stream, sent[b], cumulative, options)
                add_to(by_vertex, i, own[n], share, shared)
                by_block[own[n], b] += share
                sent[b] -= share
    flush(queue, by_vertex)
    _move_sums(own_blocks, by_blocks, shared)


def split_links(
    rng: np.random.Generator,
    links: Rows,
    hidden: Rows,
    counts: Counts,
    compatibility: Reals,
    owners: Indices | None = None,
) -> tuple[Counts, Counts] | None:
    """Draw Z for the links and the hidden pairs. Returns its sums by (vertex, community) and by (a, b).

    A link's total is its value if it has one, else zero-truncated Poisson. Returns None if a total has rate zero.
    With `owners`, as in `_Given`, Lambda and the second sum have a first axis for the relations.
    """
    counts = amounts(counts)
    vertices, length = counts.shape
    running = np.empty((vertices + 1 if len(hidden.columns) else 0, length))
    if len(running):
        _accumulate(counts, running)
    matrices, owners = (
        reals(compatibility).reshape(-1, length, length),
        np.empty((0, 2), np.int32) if owners is None else owners,
    )
    sums = _Sums(np.zeros(counts.shape, np.int64), np.zeros(matrices.shape, np.int64), np.zeros(1, np.int64))
    given = _Given(links, hidden, Rows.of_dense(counts), running, matrices, owners)
    scratch = [(length, dtype) for dtype in (np.float64, np.float64, np.int64, np.int32)]
    own = [*scratch, QUEUE, (matrices.shape, np.int64)]
    over_rows(_split, len(links.starts) - 1, 16 * len(links.columns), new_key(rng), given, sums, scratch=own)
    return None if sums.impossible[0] else (sums.by_vertex, sums.by_block.reshape(compatibility.shape))
