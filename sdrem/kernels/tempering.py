"""Metropolis steps on X, the layer above its own, and Lambda, with the output layer and Z integrated out.

Every proposal for X leaves the prior unchanged, so only the likelihood of the links decides, and it can be raised to
any power. The steps come in random order, which makes a run of them reversible, as tempered transitions need.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, helper, inlined, kernel
from .discrete import binomial, poisson
from .gamma import gamma_above_one
from .machine import cell
from .marginals import Passing
from .rows import dot
from .stream import Key, Stream, exponential, new_key, origin, uniform
from .unlinked import Pairs, draw_shares, excess, of_all, reach_of

# A chance below this is lost in the rounding of a uniform number.
_ROUNDING = 1e-17


class Fixed(NamedTuple):
    """What the steps only read.

    Attributes:
        rest: the output layer's concentration, less what `passing` brings it from the hidden layer.
        hidden_prior: the hidden layer's concentration; without rows if that layer is to stay.
        places, priors: where each entry of Lambda is stored, and its shapes and rates; empty if it is to stay.
    """

    activity: Reals
    rest: Reals
    hidden_prior: Reals
    passing: Passing
    places: Indices
    priors: Reals
    split: int
    directed: bool


class Moving(NamedTuple):
    """What they change in place. `couplings` gives each side's exposure from the sum of the other's rows."""

    hidden: Reals
    counts: Counts
    stored: Reals
    ends: tuple[Pairs, ...]
    couplings: Reals


class _Scratch(NamedTuple):
    sums: Counts  # of X on each side; then a proposed row, and zeros
    places: Indices
    work: Reals
    undo: Counts


@helper
def _change(fixed: Fixed, now: Moving, i: int, scratch: _Scratch) -> float:
    """Give i the proposed row, and return what that adds to the log likelihood."""
    row, own, work, same = scratch.sums[2], now.counts[i], scratch.work, True
    for k in range(len(row)):
        same &= row[k] == own[k]
    if same:
        return 0.0
    side = np.int64(i >= fixed.split)
    for k in range(len(row)):
        scratch.sums[side, k] -= own[k]
    reach_of(
        scratch.sums[1 - side] if fixed.split else scratch.sums[1],
        now.couplings[side],
        scratch.places,
        work[0],
        work[1],
    )
    change = dot(work[1], own) - dot(work[1], row)
    for pairs in now.ends:
        if pairs.links.starts[i + 1] + pairs.hidden.starts[i + 1] > pairs.links.starts[i] + pairs.hidden.starts[i]:
            for turn in range(2):
                reach_of(row if turn else own, pairs.matrix, scratch.places, work[0], work[1])
                change += (2 * turn - 1) * excess(pairs, i, work[1], now.counts, 1.0)
    for k in range(len(row)):
        own[k] = row[k]
        scratch.sums[side, k] += row[k]
    return change


@inlined
def _put_back(fixed: Fixed, now: Moving, i: int, old: Counts, sums: Counts) -> None:
    for k in range(len(old)):
        sums[np.int64(i >= fixed.split), k] += old[k] - now.counts[i, k]
        now.counts[i, k] = old[k]


@inlined
def _received(fixed: Fixed, now: Moving, i: int, k: int, without: int) -> float:
    """An entry of the output layer's concentration, `without` one sender."""
    passing, total = fixed.passing, fixed.rest[i, k]
    for m in range(passing.starts[i], passing.starts[i + 1]):
        total += passing.weights[m] * now.hidden[passing.senders[m], k] if passing.senders[m] != without else 0.0
    return total


@inlined
def _log_gamma(stream: Stream, shape: float) -> float:
    return math.log(gamma_above_one(stream, shape + 1.0)) - exponential(stream) / shape


@helper
def _shares(stream: Stream, concentration: Reals, counts: Counts, out: Reals) -> None:
    """Dirichlet shares to place counts by. Most rows are one-hot to within rounding, and need few draws or none."""
    largest, rivals, top, total = 0.0, 0, -np.inf, 0.0
    for k in range(len(out)):
        out[k] = concentration[k] + counts[k]
        largest = max(largest, out[k])
    for k in range(len(out)):
        rivals += out[k] > _ROUNDING * largest
    for k in range(len(out)):
        out[k] = (
            -np.inf if out[k] <= _ROUNDING * largest else max(_log_gamma(stream, out[k]), -1e300) if rivals > 1 else 0.0
        )
        top = max(top, out[k])
    for k in range(len(out)):
        out[k] = math.exp(out[k] - top) if out[k] - top > -700.0 else 0.0
        total += out[k]
    for k in range(len(out)):
        out[k] /= total


@helper
def _vertex(stream: Stream, power: float, fixed: Fixed, now: Moving, i: int, scratch: _Scratch) -> float:
    """Keep each count of X_i with one random chance, often zero, and draw the rest from the prior given those."""
    row, concentration, share = scratch.sums[2], scratch.work[2], scratch.work[3]
    kept = max(0.0, 2.0 * uniform(stream) - 1.0) ** 0.25
    for k in range(len(row)):
        scratch.undo[0, k], concentration[k] = now.counts[i, k], _received(fixed, now, i, k, -1)
        row[k] = binomial(stream, now.counts[i, k], kept) if kept else 0
    _shares(stream, concentration, row, share)
    for k in range(len(row)):
        row[k] += poisson(stream, (1.0 - kept) * fixed.activity[i] * share[k]) if share[k] else 0
    change = _change(fixed, now, i, scratch)
    if power * change > -exponential(stream):
        return change
    _put_back(fixed, now, i, scratch.undo[0], scratch.sums)
    return 0.0


@helper
def _sender(stream: Stream, power: float, fixed: Fixed, now: Moving, j: int, scratch: _Scratch) -> float:
    """Draw the hidden row of j from its prior, and again the communities of the counts that receivers owe to j."""
    row, zeros, sent, change = scratch.sums[2], scratch.sums[3], fixed.passing.by_sender, 0.0
    concentration, share, offered, first = scratch.work[2], scratch.work[3], scratch.work[4], sent.starts[j]
    draw_shares(stream, fixed.hidden_prior[j], zeros, offered)
    if dot(offered, now.hidden[j]) > 0.999:  # a condition on both rows alike, so to stay is valid
        return 0.0
    for n in range(first, sent.starts[j + 1]):
        i, weight, owed = sent.columns[n], fixed.passing.weights[sent.values[n]], 0
        for k in range(len(row)):
            row[k], scratch.undo[n - first, k], concentration[k] = (
                now.counts[i, k],
                now.counts[i, k],
                weight * offered[k],
            )
            own = weight * now.hidden[j, k]
            rest = _received(fixed, now, i, k, j) if row[k] else 0.0
            if row[k] and own > _ROUNDING * rest:
                part = row[k]
                if rest > _ROUNDING * own:
                    odds = _log_gamma(stream, rest) - _log_gamma(stream, own)
                    part = binomial(stream, part, 1.0 / (1.0 + math.exp(odds)))
                row[k] -= part
                owed += part
        if owed:
            _shares(stream, concentration, zeros, share)
            left = 1.0
            for k in range(len(row)):
                part = owed
                if k < len(row) - 1 and share[k] < left:
                    part = binomial(stream, owed, share[k] / left) if share[k] else 0
                row[k] += part
                owed, left = owed - part, left - share[k]
            change += _change(fixed, now, i, scratch)
    if power * change > -exponential(stream):
        for k in range(len(row)):
            now.hidden[j, k] = offered[k]
        return change
    for n in range(first, sent.starts[j + 1]):
        _put_back(fixed, now, sent.columns[n], scratch.undo[n - first], scratch.sums)
    return 0.0


@helper
def _set_entry(fixed: Fixed, now: Moving, entry: int, value: float) -> None:
    now.stored[entry] = value
    for a in range(len(fixed.places)):
        for b in range(len(fixed.places)):
            value = now.stored[fixed.places[a, b]]
            now.ends[0].matrix[a, b], now.ends[1].matrix[b, a] = value, value
            value += now.stored[fixed.places[b, a]] if fixed.directed else 0.0
            now.couplings[1, a, b], now.couplings[0, b, a] = value, value


@helper
def _height(fixed: Fixed, now: Moving, scratch: _Scratch) -> float:
    share = 1.0 if fixed.directed or fixed.split else 0.5
    return of_all(now.ends[0], 1.0, now.counts, scratch.sums[1], fixed.split, share, scratch.places, scratch.work)


@helper
def _entry(stream: Stream, power: float, fixed: Fixed, now: Moving, height: float, scratch: _Scratch) -> float:
    """Draw an entry of Lambda from its prior, which can switch it on or off, or take a step on the log scale."""
    entry = int(uniform(stream) * len(now.stored))
    old, shape, rate, step = now.stored[entry], fixed.priors[0, entry], fixed.priors[1, entry], 2 * uniform(stream) - 1
    new, gain = old * math.exp(step), shape * step - rate * old * math.expm1(step)
    if uniform(stream) < 0.7:
        new, gain = max(math.exp(_log_gamma(stream, shape)) / rate, 1e-280), 0.0
    if max(old, new) < 1e-20:  # as above; neither value matters to the links
        return 0.0
    _set_entry(fixed, now, entry, new)
    change = _height(fixed, now, scratch) - height
    if gain + power * change > -exponential(stream):
        return change
    _set_entry(fixed, now, entry, old)
    return 0.0


@kernel
def _explore(key: Key, steps: int, depth: float, fixed: Fixed, now: Moving, scratch: _Scratch) -> float:
    stream, size, power, gain = cell(origin(key, 0)), len(now.counts), 1.0, 0.0
    for i in range(size):
        for k in range(now.counts.shape[1]):
            scratch.sums[np.int64(i >= fixed.split), k] += now.counts[i, k]
    # A step on Lambda may visit every link, so they are few. A new partition needs many, to switch entries on.
    entries = (min(0.3, 12.0 / size) if depth else 2.0 / (size + 4)) if fixed.priors.size else 0.0
    height = _height(fixed, now, scratch) if entries else 0.0
    for t in range(steps):
        following = 1.0 - depth * (1.0 - abs(2.0 * (t + 0.5) / steps - 1.0))
        gain, power = gain + (following - power) * height, following
        choice, vertex = uniform(stream), int(uniform(stream) * size)
        if choice < entries:
            height += _entry(stream, power, fixed, now, height, scratch)
        elif 2.0 * choice < 1.0 + entries and len(fixed.hidden_prior):
            height += _sender(stream, power, fixed, now, vertex, scratch)
        else:
            height += _vertex(stream, power, fixed, now, vertex, scratch)
    return gain + (1.0 - power) * height


def explore(rng: np.random.Generator, steps: int, depth: float, fixed: Fixed, now: Moving) -> bool:
    """Take `steps` steps while the likelihood's power falls from 1 by `depth` and returns. Says whether to keep them.

    That is a tempered transition (Neal 1996). At a depth of zero the steps are always kept.
    """
    width, most = now.counts.shape[1], np.diff(fixed.passing.by_sender.starts).max() if len(fixed.hidden_prior) else 0
    scratch = _Scratch(
        np.zeros((4, width), np.int64),
        np.empty(width + 1, np.int32),
        np.empty((5, width)),
        np.empty((most + 1, width), np.int64),
    )
    gain = _explore(new_key(rng), steps, depth, fixed, now, scratch)
    return not depth or gain > -rng.standard_exponential()
