"""Metropolis steps under the marginal likelihood of counts, with a Dirichlet or gamma variable integrated out."""

import math
from typing import NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, helper, inlined, kernel, reals, whole
from .link_counts import Rows
from .machine import cell
from .rows import longest_row
from .stream import Key, Stream, exponential, new_key, origin, uniform


class Tilt(NamedTuple):
    """A log density of u = log s, for a factor s: power u - linear s - inverse / s."""

    power: float
    linear: float
    inverse: float


@inlined
def _tilted(tilt: Tilt, u: float) -> float:
    return tilt.power * u - tilt.linear * math.exp(u) - tilt.inverse * math.exp(-u)


@inlined
def _stride(stream: Stream, least: float) -> float:
    """A symmetric step whose size is uniform on the log scale, from `least` to 2, so that none needs tuning."""
    return math.copysign(2.0 * (least / 2.0) ** uniform(stream), uniform(stream) - 0.5)


@inlined
def _rising(shape: float, count: int) -> float:
    """log of shape (shape + 1) ... (shape + count - 1), for a positive count."""
    if count > 8 or shape > 1e30:
        return count * math.log(shape) if shape > 1e12 else math.lgamma(shape + count) - math.lgamma(shape)
    product = shape
    for t in range(1, int(count)):
        product *= shape + t
    return math.log(product)


@helper
def _seated(rest: Reals, factor: float, term: Reals, counts: Counts) -> float:
    total = 0.0
    for i in range(len(counts)):
        shapes, seen = 0.0, 0
        for k in range(counts.shape[1]):
            shape = rest[i, k] + factor * term[i, k]
            shapes, seen = shapes + shape, seen + counts[i, k]
            total += _rising(shape, counts[i, k]) if counts[i, k] else 0.0
        total -= _rising(shapes, seen) if seen else 0.0
    return total


@kernel
def _marginal(rest: Reals, term: Reals, counts: Counts) -> float:
    return _seated(rest, 1.0, term, counts)


def dirichlet_multinomial(rest: Reals, term: Reals, counts: Counts) -> float:
    """The log likelihood of the concentration rest + term, given each row's counts."""
    return _marginal(rest, term, counts)


@helper
def walk_factor(
    stream: Stream, tries: int, tilt: Tilt, start: float, rest: Reals, term: Reals, counts: Counts
) -> float:
    """Steps on the logarithm of a factor for `term`, from `start`, under the `dirichlet_multinomial` likelihood."""
    u, least = start, 1.0 / math.sqrt(len(counts))
    height = _seated(rest, math.exp(u), term, counts) + _tilted(tilt, u)
    for _ in range(tries):
        trial = u + _stride(stream, least)
        reached = _seated(rest, math.exp(trial), term, counts) + _tilted(tilt, trial)
        if reached > height - exponential(stream):
            u, height = trial, reached
    return u


@kernel
def _term_factor(key: Key, tries: int, tilt: Tilt, rest: Reals, term: Reals, counts: Counts) -> float:
    return math.exp(walk_factor(cell(origin(key, 0)), tries, tilt, 0.0, rest, term, counts))


def term_factor(rng: np.random.Generator, tries: int, tilt: Tilt, rest: Reals, term: Reals, counts: Counts) -> float:
    """A factor s for `term`, after some steps from 1 under the `dirichlet_multinomial` likelihood."""
    return _term_factor(new_key(rng), tries, tilt, rest, term, counts)


@helper
def _negative_binomial(u: float, v: float, family: Reals, counts: Counts) -> float:
    total, by_shape, by_rate = 0.0, math.exp(u), math.exp(v)
    for n in range(len(counts)):
        shape, rate, exposure = by_shape * family[0, n], by_rate * family[1, n], family[2, n]
        total -= shape * math.log1p(exposure / rate)
        total += _rising(shape, counts[n]) - counts[n] * math.log(rate + exposure) if counts[n] else 0.0
    return total


@kernel
def _family_factors(key: Key, tries: int, shapes: Tilt, rates: Tilt, family: Reals, counts: Counts, out: Reals) -> None:
    stream, u, v, least = cell(origin(key, 0)), 0.0, 0.0, 1.0 / math.sqrt(len(counts))
    height = _negative_binomial(u, v, family, counts) + _tilted(shapes, u) + _tilted(rates, v)
    for _ in range(tries):
        step = _stride(stream, least)
        a, b = u + step * (shapes.power > 0 and uniform(stream) < 0.5), v + step
        reached = _negative_binomial(a, b, family, counts) + _tilted(shapes, a) + _tilted(rates, b)
        if reached > height - exponential(stream):
            u, v, height = a, b, reached
    out[0], out[1] = math.exp(u), math.exp(v)


def family_factors(
    rng: np.random.Generator, tries: int, shapes: Tilt, rates: Tilt, family: Reals, counts: Counts
) -> Reals:
    """Factors for the shapes and the rates of gamma variables, under the negative binomial marginal of their counts.

    `family` has their shapes, rates and exposures, (3, n). A step scales the rates, and half the time the shapes too,
    unless those have no tilt.
    """
    _family_factors(new_key(rng), tries, shapes, rates, family, counts, out := np.empty(2))
    return out


class Passing(NamedTuple):
    """A propagation by receiver, and by sender with each entry's place among the `weights` as its value."""

    starts: Counts
    senders: Indices
    weights: Reals
    by_sender: Rows


@kernel
def _rows(
    key: Key,
    passing: Passing,
    rest: Reals,
    counts: Counts,
    offered: Reals,
    source: Reals,
    total: Reals,
    taken: Counts,
    trial: Reals,
) -> None:
    stream, sent, width = cell(origin(key, 0)), passing.by_sender, counts.shape[1]
    for j in range(len(source)):
        gain, first = 0.0, sent.starts[j]
        for n in range(first, sent.starts[j + 1]):
            i, weight = sent.columns[n], passing.weights[sent.values[n]]
            for k in range(width):
                new = total[i, k] + weight * (offered[j, k] - source[j, k])
                if counts[i, k]:
                    if new < 1e-4 * total[i, k]:  # what is left may be far below the rounding error of the difference
                        new = rest[i, k]
                        for m in range(passing.starts[i], passing.starts[i + 1]):
                            new += (
                                passing.weights[m]
                                * (offered if passing.senders[m] == j else source)[passing.senders[m], k]
                            )
                    gain += (
                        _rising(new, counts[i, k]) - _rising(total[i, k], counts[i, k]) if new != total[i, k] else 0.0
                    )
                trial[n - first, k] = new
        if gain > -exponential(stream):
            taken[j] = 1
            for k in range(width):
                source[j, k] = offered[j, k]
                for n in range(first, sent.starts[j + 1]):
                    total[sent.columns[n], k] = trial[n - first, k]


def accept_rows(
    rng: np.random.Generator,
    passing: Passing,
    rest: Reals,
    term: Reals,
    counts: Counts,
    offered: Reals,
    source: Reals,
) -> Counts:
    """Which `offered` rows take the place of those of `source`.

    They are judged in turn by the `dirichlet_multinomial` likelihood of the vertices that they send to. Rows sum to
    one, so no receiver's total changes.
    """
    taken, most = np.zeros(len(source), np.int64), longest_row(passing.by_sender.starts)
    scratch = np.array(source, float), rest + term, taken, np.empty((most, counts.shape[1]))
    _rows(new_key(rng), passing, rest, whole(counts), reals(offered), *scratch)
    return taken
