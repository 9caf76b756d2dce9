"""The steps of a search that are not scores: joining each source's candidates, and choosing its best."""

from collections.abc import Sequence

import numpy as np

from .compiler import Counts, Indices, Reals, kernel
from .walks import Flags, Ragged


@kernel
def _add_lengths(rows: Ragged, lengths: Counts) -> None:
    for i in range(len(lengths)):
        lengths[i] += rows.ends[i] - rows.begins[i]


@kernel
def _append(rows: Ragged, out: Ragged) -> None:
    for i in range(len(out.ends)):
        for n in range(rows.begins[i], rows.ends[i]):
            out.columns[out.ends[i]] = rows.columns[n]
            out.ends[i] += 1


def side_by_side(parts: Sequence[Ragged]) -> Ragged:
    """Each row has the columns of that row of every part, perhaps more than once. Its values are not set."""
    lengths = np.zeros(len(parts[0].begins), np.int64)
    for part in parts:
        _add_lengths(part, lengths)
    ends = lengths.cumsum()
    begins = ends - lengths
    size = ends[-1] if len(ends) else 0
    out = Ragged(begins, begins.copy(), np.empty(size, np.int32), np.empty(size, np.float32), parts[0].width)
    for part in parts:
        _append(part, out)
    return out


@kernel
def _distinct_pairs(
    sources: Indices, rows: Ragged, fewest: int, is_seen: Flags, pairs: Indices, is_short: Flags
) -> int:
    count = 0
    for i in range(len(sources)):
        first = count
        for n in range(rows.begins[i], rows.ends[i]):  # no branch: repeats are too random to predict
            target = np.uint32(rows.columns[n])
            pairs[count, 0] = sources[i]
            pairs[count, 1] = target
            count += not is_seen[target]
            is_seen[target] = True
        for p in range(first, count):
            is_seen[np.uint32(pairs[p, 1])] = False
        is_short[i] = count - first < fewest
        if is_short[i]:
            count = first
    return count


def distinct_pairs(sources: Indices, rows: Ragged, width: int, fewest: int) -> tuple[Indices, Indices]:
    """From each source to each column of its row, once. The sources that have too few are returned apart instead."""
    pairs = np.empty((len(rows.columns), 2), np.int32)
    is_short = np.empty(len(sources), bool)
    count = _distinct_pairs(sources, rows, fewest, np.zeros(width, bool), pairs, is_short)
    return pairs[:count], sources[is_short]


@kernel
def _best_of_runs(pairs: Indices, scores: Reals, wanted: int, chosen: Counts) -> int:
    """By insertion, since most pairs fail to beat the last of a short list."""
    first = count = 0
    for p in range(len(pairs)):
        if p and pairs[p, 0] != pairs[p - 1, 0]:
            first = count
        place = count
        while place > first:
            other = chosen[place - 1]
            if scores[other] > scores[p] or (scores[other] == scores[p] and pairs[other, 1] < pairs[p, 1]):
                break
            chosen[place] = other
            place -= 1
        chosen[place] = p
        count = min(count + 1, first + wanted)
    return count


def best_of_runs(pairs: Indices, scores: Reals, wanted: int) -> Counts:
    """The places of the `wanted` best pairs in each run of one source, the best first. An earlier target wins a tie."""
    chosen = np.empty(len(pairs) + 1, np.int64)
    return chosen[: _best_of_runs(pairs, scores, wanted, chosen)]
