"""Steps of the searches for a partition of the vertices. These optimise; they are no part of any chain."""

from typing import NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, helper, inlined, kernel
from .elementary import log
from .rows import clear, dot, fetch_ahead, fetch_sparse_ahead
from .vectors import aligned, prefetch
from .walks import Flags, Ragged

_BISECTION_ROUNDS = 6
_POINTS_AHEAD = 16
# The labels of so many vertices, or the totals of so many groups, stay in the processor's cache.
_CACHED_VERTICES, _CACHED_GROUPS = 50_000, 4000
# All that a move reads of a group lies in one cache line: its `Totals`, two terms of them, and a vertex's links to
# it and their marks' pull.
_INSIDE, _VOLUME, _SQUARES, _SIZE, _COHESION, _LOG_SIZE, _TALLY, _PULL = range(8)


class Totals(NamedTuple):
    """For each group: its inner links, the sum of its degrees and of their squares, and its number of members."""

    inside: Reals
    volume: Reals
    squares: Reals
    size: Reals


@inlined
def _cohesion(inside: float, expected: float) -> float:
    """It has no branch, so that loops over it use vector instructions."""
    gain = inside * log(inside / expected) - inside + expected - 0.5 * log(1 + inside)
    return gain if (inside > expected) & (expected > 0) & (gain > 0) else 0.0


@kernel
def _cohesions(inside: Reals, expected: Reals, out: Reals) -> None:
    for r in range(len(out)):
        out[r] = _cohesion(inside[r], expected[r])


def cohesion(inside: Reals, expected: Reals) -> Reals:
    """The Poisson log likelihood ratio for groups that have a rate of their own, less its BIC penalty; at least 0."""
    _cohesions(inside, expected, out := np.empty(len(inside)))
    return out


@inlined
def _count_in(group: Reals, links: float, degree: float, sign: float, rate: float) -> None:
    group[_INSIDE] += sign * links
    group[_VOLUME] += sign * degree
    group[_SQUARES] += sign * degree * degree
    group[_SIZE] += sign
    group[_COHESION] = _cohesion(group[_INSIDE], rate * (group[_VOLUME] * group[_VOLUME] - group[_SQUARES]))
    group[_LOG_SIZE] = log(group[_SIZE] + 1)


@inlined
def _best_group(groups: Reals, met: Indices, found: int, own: int, degree: float, rate: float, work: Reals) -> int:
    """Of the groups that a vertex has `met` and its `own`, which has lost it, the one that gains most by it."""
    inside, expected, gains = work[0], work[1], work[2]
    met[found] = own
    for n in range(found + 1):
        group = groups[np.uint32(met[n])]
        inside[n], gains[n] = group[_INSIDE] + group[_TALLY], group[_LOG_SIZE] + group[_PULL] - group[_COHESION]
        expected[n] = rate * ((group[_VOLUME] + degree) ** 2 - group[_SQUARES] - degree * degree)
    for n in range((found + 8) & -8):  # whole vectors, whatever their last lanes hold
        gains[n] += _cohesion(inside[n], expected[n])
    best, most = own, gains[found] + 1e-9
    for n in range(found):
        if gains[n] > most:
            best, most = met[n], gains[n]
    return best


@inlined
def _fetch_groups_ahead(links: Ragged, labels: Indices, groups: Reals, order: Indices, turn: int) -> None:
    """Start loading a later vertex's row, a nearer one's neighbours' labels, and the next one's groups."""
    fetch_sparse_ahead(links.begins, links.ends, links.columns, links.columns, order, turn)
    if len(labels) > _CACHED_VERTICES:
        later, soon = order[min(turn + 2, len(order) - 1)], order[min(turn + 1, len(order) - 1)]
        for n in range(np.uint64(links.begins[later]), np.uint64(links.ends[later])):
            prefetch(labels, np.int64(links.columns[n]))
        for n in range(np.uint64(links.begins[soon]), np.uint64(links.ends[soon] * (len(groups) > _CACHED_GROUPS))):
            prefetch(groups, np.int64(labels[np.uint32(links.columns[n])]) * groups.shape[1])


@kernel
def _move(
    order: Indices, links: Ragged, pulls: Ragged, labels: Indices, groups: Reals, rate: float, met: Indices, work: Reals
) -> int:
    moved = 0
    for group in range(len(groups)):
        _count_in(groups[group], 0.0, 0.0, 0.0, rate)
    for turn, i in enumerate(order):
        _fetch_groups_ahead(links, labels, groups, order, turn)
        own, found, degree = labels[i], 0, float(links.ends[i] - links.begins[i])
        for n in range(np.uint64(links.begins[i]), np.uint64(links.ends[i])):
            r = np.uint32(labels[np.uint32(links.columns[n])])
            met[np.uint64(found)] = r
            found += groups[r, _TALLY] == 0
            groups[r, _TALLY] += 1
        for n in range(pulls.begins[i], pulls.ends[i]):
            groups[labels[pulls.columns[n]], _PULL] += pulls.values[n]
        if groups[own, _TALLY] < degree:
            _count_in(groups[own], groups[own, _TALLY], degree, -1.0, rate)
            labels[i] = best = _best_group(groups, met, found, own, degree, rate, work)
            _count_in(groups[best], groups[best, _TALLY], degree, 1.0, rate)
            moved += best != own
        for n in range(found):
            groups[np.uint32(met[n]), _TALLY] = 0
        for n in range(pulls.begins[i], pulls.ends[i]):
            groups[labels[pulls.columns[n]], _PULL] = 0
    return moved


def move_greedily(order: Indices, links: Ragged, pulls: Ragged, labels: Indices, totals: Totals, rate: float) -> int:
    """Move each vertex in turn to the neighbouring group that suits a planted partition model best. In place.

    `rate` times d_i d_j is half the rate of links between groups, and `pulls` are what it gains if a pair is in one
    group. Returns how many moved.
    """
    groups = aligned((len(totals.size), 8))
    groups[:, : len(totals)], groups[:, len(totals) :] = np.transpose(totals), 0
    room = min(len(groups), (links.ends - links.begins).max(initial=0)) + 8
    moved = _move(order, links, pulls, labels, groups, rate, np.empty(room, np.int32), np.ones((3, room)))
    for part, column in zip(totals, groups.T, strict=False):
        part[:] = column
    return int(moved)


@inlined
def _add_row(scores: Reals, weight: float, matrix: Reals, row: int) -> None:
    for k in range(len(scores)):
        scores[k] += weight * matrix[row, k]


@kernel
def _cross_table(matrix: Ragged, row_labels: Indices, column_labels: Indices, out: Reals) -> None:
    for i in range(len(row_labels)):
        row = out[row_labels[i]]
        for n in range(np.uint64(matrix.begins[i]), np.uint64(matrix.ends[i])):
            row[np.uint32(column_labels[np.uint32(matrix.columns[n])])] += matrix.values[n]


def cross_table(matrix: Ragged, row_labels: Indices, column_labels: Indices, height: int, width: int) -> Reals:
    """The sums of a sparse matrix over each group of rows and each group of columns."""
    _cross_table(matrix, row_labels, column_labels, out := np.zeros((height, width)))
    return out


@kernel
def _tally(links: Ragged, labels: Indices, out: Reals) -> None:
    for i, own in enumerate(labels):
        inside, degree = 0, links.ends[i] - links.begins[i]
        for n in range(links.begins[i], links.ends[i]):
            inside += labels[links.columns[n]] == own
        out[_INSIDE, own] += inside / 2
        out[_VOLUME, own] += degree
        out[_SQUARES, own] += degree * degree
        out[_SIZE, own] += 1


def totals_of(links: Ragged, labels: Indices) -> Totals:
    """From each vertex's row of neighbours."""
    _tally(links, labels.astype(np.int32, copy=False), out := np.zeros((4, labels.max() + 1)))
    return Totals(*out)


@kernel
def _bernoulli_gain(links: Ragged, vertices: Indices, within: Reals, between: float) -> float:
    gain = 0.0
    for i in range(len(vertices)):
        own, degree = vertices[i, 0], vertices[i, 1]
        for n in range(np.uint64(links.begins[i]), np.uint64(links.ends[i])):
            j = np.uint32(links.columns[n])
            if j < i:
                p = min((within[own] if vertices[j, 0] == own else between) * degree * vertices[j, 1], 1.0)
                gain += p * (0.5 + p / 6) if p < 1e-3 else 1 + (1 - p) * log(1 - p + 1e-300) / p
    return gain


def bernoulli_gain(links: Ragged, labels: Indices, within: Reals, between: float) -> float:
    """The sum over linked pairs of 1 + (1 - p) log(1 - p) / p, where p is d_i d_j times their groups' rate."""
    # Side by side, a neighbour's group and degree cost one trip to memory.
    vertices = np.stack([labels, links.ends - links.begins], axis=1, dtype=np.int32)
    return float(_bernoulli_gain(links, vertices, within, between))


@kernel
def _quotient(
    rows: Ragged, order: Counts, labels: Indices, upper: bool, places: Counts, ends: Indices, sums: Reals
) -> int:
    """`places` say where the entry of each group is, which holds if that is in the row at hand."""
    found, first = 0, 0
    for turn, i in enumerate(order):
        fetch_sparse_ahead(rows.begins, rows.ends, rows.columns, rows.values, order, turn)
        own = labels[i]
        if turn and own != labels[order[turn - 1]]:
            first = found
        for n in range(np.uint64(rows.begins[i]), np.uint64(rows.ends[i])):
            other = labels[np.uint32(rows.columns[n])]
            if other > own or not upper:
                if places[other] < first:
                    places[other], ends[0, found], ends[1, found], sums[found] = found, own, other, 0.0
                    found += 1
                sums[places[other]] += rows.values[n]
    return found


def quotient(rows: Ragged, labels: Indices, upper: bool = False) -> tuple[Indices, Indices, Reals]:
    """The sums of a square matrix from each group to each, as rows, columns and values.

    With `upper`, the matrix is symmetric, and only the sums to later groups are given.
    """
    count, order = int(labels.max()) + 1, np.sort(labels.astype(np.int64) << 32 | np.arange(len(labels))) & 2**32 - 1
    room = min(len(rows.columns) // (1 + upper) + 1, count * count)
    ends, sums = np.empty((2, room), np.int32), np.empty(room)
    found = _quotient(rows, order, labels.astype(np.int32, copy=False), upper, np.full(count, -1), ends, sums)
    return ends[0, :found], ends[1, :found], sums[:found]


@kernel
def _match(firsts: Indices, seconds: Indices, most: int, used: Flags, into: Indices) -> None:
    for n in range(len(firsts)):
        a, b = firsts[n], seconds[n]
        if most and not (used[a] or used[b]):
            used[a] = used[b] = True
            into[b], most = a, most - 1


def matched(firsts: np.ndarray, seconds: np.ndarray, count: int, most: int) -> Indices:
    """A greedy matching of at `most` these pairs, in their order: the group that each of `count` is merged into."""
    into = np.arange(count, dtype=np.int32)
    _match(firsts.astype(np.int32), seconds.astype(np.int32), most, np.zeros(count, bool), into)
    return into


@inlined
def _fetch_point_ahead(points: Reals, members: Indices, n: int) -> None:
    fetch_ahead(points, members, n + _POINTS_AHEAD, 1, 0, points.shape[1])


@helper
def _farthest(points: Reals, members: Indices, centre: Reals) -> int:
    best, most = members[0], -np.inf
    for n, i in enumerate(members):
        _fetch_point_ahead(points, members, n)
        distance = dot(points[i], points[i]) - 2 * dot(points[i], centre)
        if distance > most:
            best, most = i, distance
    return best


@helper
def _mean(points: Reals, members: Indices, out: Reals) -> None:
    for d in range(len(out)):
        out[d] = 0.0
    for n, i in enumerate(members):
        _fetch_point_ahead(points, members, n)
        _add_row(out, 1 / len(members), points, i)


@helper
def _part(points: Reals, members: Indices, towards: Reals, threshold: float, sums: Reals) -> int:
    """Put first the members that are below the threshold in a direction. Returns their number, and sets `sums`."""
    clear(sums)
    cut = 0
    for n in range(len(members)):
        _fetch_point_ahead(points, members, n)
        member = members[n]
        is_below = dot(points[member], towards) < threshold
        _add_row(sums, 1.0 * is_below, points, member)  # no branch: the sides are too random to predict
        members[n] = members[cut] if is_below else member
        members[cut] = member if is_below else members[cut]
        cut += is_below
    return cut


@helper
def _two_means(points: Reals, members: Indices, centres: Reals) -> tuple[int, float]:
    """Reorder `members` into two clusters. Returns the size of the first, and the sum of squares that they explain."""
    mean, first, towards = centres[0], centres[1], centres[2]
    size = len(members)
    _mean(points, members, mean)
    far = _farthest(points, members, mean)
    for d in range(len(towards)):
        towards[d] = points[far, d] - mean[d]
    threshold = dot(mean, towards)
    cut = 0
    for _ in range(_BISECTION_ROUNDS):
        before = cut
        cut = _part(points, members, towards, threshold, first)
        if cut in (0, size):  # all the points are the same
            return size // 2, 0.0
        if cut == before:
            break
        for d in range(len(towards)):
            first[d] /= cut
            towards[d] = (mean[d] - first[d]) * size / (size - cut)
        threshold = dot(first, towards) + 0.5 * dot(towards, towards)
    return cut, dot(towards, towards) * cut * (size - cut) / size


@kernel
def _bisect(points: Reals, order: Indices, smallest: int, heights: Reals, stack: Counts, centres: Reals) -> None:
    begin = 0
    for end in range(1, len(order) + 1):
        if heights[end] < 0:
            continue
        stack[0], depth = end, 1
        while depth:
            stop = stack[depth - 1]
            if stop - begin <= smallest:
                begin, depth = stop, depth - 1
                continue
            cut, explained = _two_means(points, order[begin:stop], centres)
            # Strictly below the split above it, so that cutting the highest gaps gives nested groups.
            heights[begin + cut] = min(explained + 1e-9, 0.999999 * min(heights[begin], heights[stop]))
            stack[depth], depth = begin + cut, depth + 1


def bisect(points: Reals, order: Indices, bounds: Flags, smallest: int = 1) -> Reals:
    """Bisecting k-means, down to `smallest` points, within each run of `order`, which is rearranged in place.

    `bounds` marks the gaps between the runs. Returns what each gap explains: less than any around it; inf at bounds.
    """
    heights = np.concatenate([[np.inf], np.where(bounds, np.inf, -1.0), [np.inf]])
    _bisect(points, order, smallest, heights, np.empty(len(order) + 1, np.int64), np.empty((3, points.shape[1])))
    return heights[1:-1]
