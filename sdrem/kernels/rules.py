"""Paths of one to three typed links, and how often each type of path comes with a link."""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, helper, inlined, kernel
from .threads import over_rows
from .walks import Limits, Ragged, keep_largest, selecting

#: The paths of one type between two vertices have a summed weight. Each level of it is e times the one below.
LEVELS = 12
_TOP = 8.3  # the level of a weight of one, away from a boundary that rounding could cross
#: What `apply` gives for a pair. Each of the first three is by the confidence from the source, and from the target.
BEST, SECOND, SQUARES, BY_LENGTH, TOTAL, WHICH, OUTPUTS = 0, 2, 4, 6, 9, 10, 11


class Steps(NamedTuple):
    """Every link from each of its ends. A vertex's steps are sorted by their kind, and then by where they end.

    Attributes:
        damping: one over the root of the number of steps of that kind which end there.
        inverse: for each kind, that of the same links taken the other way.
    """

    starts: Counts
    kinds: Indices
    ends: Indices
    damping: Reals
    inverse: Indices


class _Frontier(NamedTuple):
    """The weights of the paths to each vertex after two steps and at the end, and which vertices have any."""

    halfway: Reals
    passed: Indices
    weights: Reals
    reached: Indices


@inlined
def _first(steps: Steps, low: int, high: int, kind: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if steps.kinds[middle] < kind else (low, middle)
    return low


@helper
def _span(steps: Steps, vertex: int, kind: int) -> tuple[int, int]:
    end = steps.starts[vertex + 1]
    low = _first(steps, steps.starts[vertex], end, kind)
    return low, _first(steps, low, end, kind + 1) if low < end and steps.kinds[low] == kind else low


@helper
def _spread(
    steps: Steps, vertex: int, kind: int, weight: float, source: int, onward: bool, sums: Reals, found: Indices, n: int
) -> int:
    """Add a vertex's steps of one kind to `sums`, and list the new ends after the `n` that were `found`."""
    low, high = _span(steps, vertex, kind)
    weight /= math.sqrt(max(high - low, 1))
    for e in range(low, high):
        end = steps.ends[e]
        if end != source:
            found[n] = end
            n += sums[end] == 0
            sums[end] += weight * steps.damping[e] if onward else weight
    return n


@helper
def _follow(steps: Steps, source: int, rule: Indices, own: _Frontier) -> Any:
    """Put in `own` the ends of the simple paths of one type, and return their number. The caller clears the weights.

    A path's weight is damped by the degrees of its inner vertices alone, so it is the same from either end.
    """
    first, second, third, count = np.int64(rule[0]), np.int64(rule[1]), np.int64(rule[2]), np.int64(0)
    low, high = _span(steps, source, first)
    sums, found = (own.halfway, own.passed) if third >= 0 else (own.weights, own.reached)
    for e in range(low, high):
        vertex = np.int64(steps.ends[e])
        if second < 0:
            own.weights[vertex], own.reached[count] = 1.0, vertex
            count += 1
        else:
            count = _spread(steps, vertex, second, steps.damping[e], source, third >= 0, sums, found, count)
    if third < 0 or not count:
        return count
    passed, count = count, np.int64(0)
    for n in range(passed):
        vertex = np.int64(own.passed[n])
        count = _spread(steps, vertex, third, own.halfway[vertex], source, third < 0, own.weights, own.reached, count)
        own.halfway[vertex] = 0
    for e in range(low, high):  # take out the paths that came back to their second vertex
        vertex = np.int64(steps.ends[e])
        if own.weights[vertex] > 0:
            (out, last), (back, end) = (
                _span(steps, vertex, second),
                _span(steps, vertex, np.int64(steps.inverse[third])),
            )
            weight, loops = steps.damping[e] / math.sqrt(max(last - out, 1)), 0.0
            while out < last and back < end:
                one, other = steps.ends[out], steps.ends[back]
                if one == other and one != source:
                    loops += weight * steps.damping[out] * steps.damping[back]
                out, back = out + (one <= other), back + (other <= one)
            own.weights[vertex] = own.weights[vertex] - loops if own.weights[vertex] > loops * (1 + 1e-9) else 0.0
    return count


@inlined
def _level(weight: float) -> int:
    return int(min(max(math.log(weight) + _TOP, 0.0), LEVELS - 1.0))


def _scratch(size: int) -> list[tuple[int, type]]:
    return [(size, np.float64), (size + 1, np.int32)] * 2


@kernel
def _tally(
    start: int,
    stop: int,
    steps: Steps,
    kind: int,
    rules: Indices,
    sources: Indices,
    most: int,
    out: Reals,
    halfway: Reals,
    passed: Indices,
    weights: Reals,
    reached: Indices,
) -> None:
    own = _Frontier(halfway, passed, weights, reached)
    for r in range(start, stop):
        work = 0
        for source in sources:
            count = _follow(steps, np.int64(source), rules[r], own)
            low, high = _span(steps, np.int64(source), kind)
            for e in range(low, high):
                if weights[steps.ends[e]] > 0:
                    out[r, _level(weights[steps.ends[e]]), 1] += 1
            for n in range(count):
                if weights[reached[n]] > 0:
                    out[r, _level(weights[reached[n]]), 0] += 1
                weights[reached[n]] = 0
            work += count
            out[r, LEVELS, 0] += high - low
            out[r, LEVELS, 1] += (high - low) * count
            if work > most:
                break


def tally(steps: Steps, kind: int, rules: Indices, sources: Indices, most: int) -> tuple[Reals, Reals]:
    """For each rule and level, (pairs with such paths, those with a link of `kind` too); and each rule's mean reach.

    A rule is a row of kinds, filled up with -1. It takes `sources` in turn, until it has reached `most` pairs.
    """
    out, scratch = np.zeros((len(rules), LEVELS + 1, 2)), _scratch(len(steps.starts) - 1)
    over_rows(
        _tally, len(rules), 100 * len(rules) * len(sources), steps, kind, rules, sources, most, out, scratch=scratch
    )
    return out[:, :LEVELS], out[:, LEVELS, 1] / np.maximum(out[:, LEVELS, 0], 1)


@kernel
def _apply(
    start: int,
    stop: int,
    steps: Steps,
    rules: Indices,
    confidences: Reals,
    pairs: Indices,
    bounds: Counts,
    out: Reals,
    halfway: Reals,
    passed: Indices,
    weights: Reals,
    reached: Indices,
    places: Counts,
) -> None:
    own = _Frontier(halfway, passed, weights, reached)
    for group in range(start, stop):
        for p in range(bounds[group], bounds[group + 1]):
            places[pairs[p, 1]] = p + 1
        for r in range(len(rules)):
            length = BY_LENGTH + (rules[r, 1] >= 0) + (rules[r, 2] >= 0)
            for n in range(_follow(steps, np.int64(pairs[bounds[group], 0]), rules[r], own)):
                weight, p = weights[reached[n]], places[reached[n]] - 1
                weights[reached[n]] = 0
                if p < 0 or weight <= 0:
                    continue
                row, level = out[p], _level(weight)
                for end in range(2):
                    value = confidences[r, level, end]
                    row[SECOND + end] = max(row[SECOND + end], min(value, row[BEST + end]))
                    row[BEST + end] = max(row[BEST + end], value)
                    row[SQUARES + end] += value * value
                both = math.sqrt(confidences[r, level, 0] * confidences[r, level, 1])
                if both > max(row[BY_LENGTH], row[BY_LENGTH + 1], row[BY_LENGTH + 2]):
                    row[WHICH] = r + 1
                row[length] = max(row[length], both)
                row[TOTAL] += both
        for p in range(bounds[group], bounds[group + 1]):
            places[pairs[p, 1]] = 0


def apply(steps: Steps, rules: Indices, confidences: Reals, pairs: Indices) -> Reals:
    """(P, OUTPUTS) for pairs that are sorted and distinct. WHICH counts the rules from 1."""
    bounds, size = np.append(np.flatnonzero(np.diff(pairs[:, 0], prepend=-1)), len(pairs)), len(steps.starts) - 1
    out, scratch = np.zeros((len(pairs), OUTPUTS)), [*_scratch(size), (size, np.int64)]
    given = steps, rules, confidences, pairs, bounds
    over_rows(_apply, len(bounds) - 1, 100 * len(bounds) * len(rules), *given, out, scratch=scratch)
    return out


@kernel
def _propose(
    start: int,
    stop: int,
    steps: Steps,
    rules: Indices,
    confidences: Reals,
    sources: Indices,
    limits: Limits,
    out: Ragged,
    halfway: Reals,
    passed: Indices,
    weights: Reals,
    reached: Indices,
    sums: Reals,
    touched: Indices,
    work: Indices,
) -> None:
    own = _Frontier(halfway, passed, weights, reached)
    for i in range(start, stop):
        found = np.int64(0)
        for r in range(len(rules)):
            for n in range(_follow(steps, np.int64(sources[i]), rules[r], own)):
                end = reached[n]
                if weights[end] > 0 and limits.allowed[end]:
                    touched[found] = end
                    found += sums[end] == 0
                    sums[end] += max(confidences[r, _level(weights[end]), 0] ** 3, 1e-30)
                weights[end] = 0
        for n in range(limits.excluded.begins[i], limits.excluded.ends[i]):
            sums[limits.excluded.columns[n]] = 0
        keep_largest(sums, touched, found, limits.keep, work, out, i)


def propose(steps: Steps, rules: Indices, confidences: Reals, sources: Indices, limits: Limits) -> Ragged:
    """For each source, the targets within `limits` that have the most confident rules."""
    size = len(steps.starts) - 1
    out = Ragged.empty(len(sources), min(limits.keep, size), size)
    scratch = [*_scratch(size), *selecting(size)]
    given = steps, rules, confidences, sources, limits
    over_rows(_propose, len(sources), 100 * len(sources) * len(rules), *given, out, scratch=scratch)
    return out


@kernel
def _discover(
    start: int, stop: int, steps: Steps, pairs: Indices, found: Counts, weights: Reals, last: Counts, before: Counts
) -> None:
    """`last` and `before` chain together the target's steps to each vertex. A hub's steps are read at even strides."""
    width = len(steps.inverse) + 1
    for p in range(start, stop):
        source, target, count = pairs[p, 0], pairs[p, 1], 0
        base = steps.starts[target] - 1
        for e in range(base + 1, steps.starts[target + 1]):
            before[e - base], last[steps.ends[e]] = last[steps.ends[e]], e - base
        for length in range(1, 4):
            low, high = steps.starts[source], steps.starts[source + 1]
            stride = 1 + (high - low) // 128 * (length == 3)
            for e in range(low + p % stride, high, stride):
                first, code = steps.ends[e], steps.kinds[e] + 1
                if (first == target) != (length == 1):
                    continue
                # Each step may fill its share of the room, so that the last kinds are found too.
                room = found.shape[1] if length < 3 else count + 1 + (found.shape[1] - count) * stride // (high - e)
                room = min(room, found.shape[1])
                if length == 1 and count < room:
                    found[p, count], weights[p, count] = code, 1.0
                    count += 1
                lower, upper = (steps.starts[first], steps.starts[first + 1]) if length == 3 else (e, e + length - 1)
                reach = min(upper - lower, 256)
                for turn in range(reach):
                    f = lower + ((turn + 37 * (p + e)) % reach * (upper - lower) // reach)
                    link = last[steps.ends[f]] * (steps.ends[f] != source)
                    while link and count < room:
                        final = steps.inverse[steps.kinds[base + link]] + 1
                        weight = steps.damping[f] * steps.damping[base + link]
                        rest = final if length == 2 else steps.kinds[f] + 1 + width * final
                        found[p, count] = code + width * rest
                        weights[p, count] = weight if length == 2 else weight * steps.damping[e] ** 2
                        count, link = count + 1, before[link]
        for e in range(base + 1, steps.starts[target + 1]):
            last[steps.ends[e]] = 0


def discover(steps: Steps, pairs: Indices, room: int) -> tuple[Counts, Reals]:
    """The types of up to `room` simple paths between each pair, and a rough weight for each path; both (P, room).

    A type is the number whose digits, in base kinds + 1 and from the least, are its kinds plus one. Zero is none.
    """
    found, weights, size = np.zeros((len(pairs), room), np.int64), np.zeros((len(pairs), room)), len(steps.starts) - 1
    scratch = [(size, np.int64), (1 + int(np.diff(steps.starts).max()), np.int64)]
    over_rows(_discover, len(pairs), found.size, steps, pairs, found, weights, scratch=scratch)
    return found, weights
