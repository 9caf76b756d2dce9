"""Gamma, Dirichlet and beta draws that stay exact for tiny shapes.

A draw is held as scale * exp(exponent), because with a shape of 0.001 it is below the smallest double half the
time. The method is Marsaglia and Tsang's (2000), run on whole batches so that it vectorises.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .compiler import Counts, Reals, helper, inlined, kernel, reals, whole
from .elementary import exp, log, sin
from .machine import bits_of_float, float_from_bits
from .rows import total
from .stream import STEP, Key, Stream, exponential, mix, new_key, two_uniforms_at, uniform_at
from .threads import over_rows
from .vectors import aligned

Counters = NDArray[np.uint64]

#: A gamma draw below this is stored as this, so that it can still be a shape, a rate or a divisor.
SMALLEST = 1e-280

_BATCH = 512
# A try has four counters. It reads the first two, and the last leads to the next try.
_TRY = np.uint64(4 * int(STEP) % 2**64)
_LAST = np.uint64(3 * int(STEP) % 2**64)


@inlined
def _radius(counter: Key) -> float:
    return math.sqrt(-2.0 * log(uniform_at(counter)))


@inlined
def _sine_and_level(counter: Key) -> tuple[float, float]:
    """Times `_radius`, the sine is a standard normal, as in the Box-Muller transform. The level is uniform."""
    angle, level = two_uniforms_at(counter + STEP)
    return sin(math.pi * (angle - 0.5)), level


@inlined
def _try_once(shape: float, normal: float, log_level: float) -> tuple[float, float]:
    """One try at Gam(shape, 1) as (scale, exponent). A negative scale is a rejection."""
    centre = shape + (2 / 3 if shape < 1.0 else -1 / 3)
    root = 1.0 + normal / math.sqrt(9.0 * centre)
    cube = root * root * root
    slack = 0.5 * normal * normal + centre * (1.0 - cube + log(cube)) - log_level
    # Given acceptance, the slack is a fresh exponential. It turns Gam(shape + 1) into Gam(shape).
    exponent = -slack / shape if shape < 1.0 else 0.0
    return (-1.0 if (root <= 0.0) | (slack <= 0.0) else centre * cube), exponent


@helper
def gamma_above_one(stream: Stream, shape: float) -> float:
    """One draw of Gam(shape, 1), for a shape of at least 1."""
    scale = -1.0
    while scale < 0.0:
        counter = stream[0] + STEP
        sine, level = _sine_and_level(counter)
        scale, _ = _try_once(shape, _radius(counter) * sine, log(level))
        stream[0] += _TRY
    return scale


@inlined
def log_gamma_variate(stream: Stream, shape: float) -> float:
    """The logarithm of one draw of Gam(shape, 1), for any shape. It is never below about -1e300."""
    return math.log(gamma_above_one(stream, shape + 1.0)) - min(exponential(stream) / shape, 1e300)


@helper
def _try_all(size: int, shapes: Reals, counters: Counters, scales: Reals, exponents: Reals) -> None:
    # Short loops let the processor overlap their iterations; one long one waits on its own results.
    for t in range(size):
        scales[t] = _radius(counters[t])
    for t in range(size):
        sine, exponents[t] = _sine_and_level(counters[t])
        scales[t] *= sine
    for t in range(size):
        exponents[t] = log(exponents[t])
    for t in range(size):
        scales[t], exponents[t] = _try_once(shapes[t], scales[t], exponents[t])


@helper
def _draw_batch(key: Key, first: int, size: int, work: Reals, counters: Counters) -> None:
    """Draw for the shapes in work[0], leaving scales in work[1] and exponents in work[2]."""
    shapes, scales, exponents, new_scales, new_exponents = work[0], work[1], work[2], work[3], work[4]
    counter, waiting = counters[0], counters[1]
    for t in range(size):
        counter[t] = key + np.uint64(first + t) * _TRY
    _try_all(size, shapes, counter, scales, exponents)
    left = np.uint64(0)
    for t in range(size):
        waiting[left] = t
        left += np.uint64(scales[t] < 0.0)
    for t in range(np.int64(left)):
        shapes[t], counter[t] = shapes[waiting[t]], mix(counter[waiting[t]] + _LAST)
    while left:
        size, left = int(np.int64(left)), np.uint64(0)
        _try_all(size, shapes, counter, new_scales, new_exponents)
        for t in range(size):
            scales[waiting[t]], exponents[waiting[t]] = new_scales[t], new_exponents[t]
            if new_scales[t] < 0.0:
                waiting[left], shapes[left], counter[left] = waiting[t], shapes[t], mix(counter[t] + _LAST)
                left += np.uint64(1)


@kernel
def _gammas(
    start: int, stop: int, key: Key, shapes: Reals, as_logs: bool, out: Reals, work: Reals, counters: Counters
) -> None:
    batch, scales, exponents = work[0], work[1], work[2]
    for first in range(start, stop, _BATCH):
        size = min(_BATCH, stop - first)
        given, result = shapes[first:], out[first:]
        for t in range(size):
            batch[t] = given[t]
        _draw_batch(key, first, size, work, counters)
        if as_logs:
            for t in range(size):
                result[t] = log(scales[t]) + exponents[t]
        else:
            for t in range(size):
                result[t] = scales[t] * exp(exponents[t])


@inlined
def _shift_to_zero(exponents: Reals, length: int) -> None:
    # Exponents are never positive, so the largest has the smallest magnitude. Integer minima vectorise.
    least = np.int64(2**63 - 1)
    for k in range(length):
        least = min(least, bits_of_float(exponents[k]) & np.int64(2**63 - 1))
    largest = -float_from_bits(least)
    for k in range(length):
        exponents[k] = exponents[k] - largest if largest > -np.inf else 0.0


@kernel
def _dirichlets(
    start: int,
    stop: int,
    key: Key,
    length: int,
    prior: Reals,
    counts: Counts,
    out: Reals,
    work: Reals,
    counters: Counters,
) -> None:
    rows = work.shape[1] // length
    batch, scales, exponents = work[0], work[1], work[2]
    for row in range(start, stop, rows):
        first, size = row * length, min(rows, stop - row) * length
        concentration, seen = prior[first:], counts[first:]
        for t in range(size):
            batch[t] = concentration[t] + seen[t]
        _draw_batch(key, first, size, work, counters)
        for offset in range(0, size, length):
            _shift_to_zero(exponents[offset:], length)
        for t in range(size):
            scales[t] *= exp(exponents[t])
        for offset in range(0, size, length):
            drawn, result = scales[offset:], out[first + offset :]
            inverse = 1.0 / total(drawn, length)
            for k in range(length):
                result[k] = drawn[k] * inverse


def _scratch(length: int, entries: int) -> list[tuple[Any, type]]:
    """Room for a batch of whole rows, or for all the `entries` if they are fewer."""
    size = max(min(_BATCH, entries), length)
    return [((5, size), np.float64), ((2, size), np.uint64)]


def standard_gamma(rng: np.random.Generator, shape: ArrayLike, as_logs: bool = False) -> Reals:
    """Draws of Gam(shape, 1), or their logarithms."""
    shapes = reals(shape)
    out, size = np.empty(shapes.shape), shapes.size
    over_rows(_gammas, size, size, new_key(rng), shapes.ravel(), as_logs, out.ravel(), scratch=_scratch(1, size))
    return out


def dirichlet(rng: np.random.Generator, concentration: Reals, counts: ArrayLike = 0) -> Reals:
    """A draw of Dir(concentration + counts) for each row."""
    out, length = aligned(concentration.shape), concentration.shape[1]
    flat = reals(concentration).ravel(), whole(counts, out.shape).ravel(), out.ravel()
    over_rows(_dirichlets, len(out), out.size, new_key(rng), length, *flat, scratch=_scratch(length, out.size))
    return out


@kernel
def _minus_log_shares(logs: Reals, out: Reals) -> None:
    """-log(a / (a + b)), where `logs` has the logarithms of every a and then of every b."""
    for i in range(len(out)):
        gap = logs[len(out) + i] - max(logs[i], -1e300)
        out[i] = max(gap, 0.0) + math.log1p(math.exp(-abs(gap)))


def minus_log_beta(rng: np.random.Generator, first: Reals, second: Reals) -> Reals:
    """Draws of -log q for q ~ Beta(first, second). Where `second` is zero, so is the result."""
    out = np.empty(len(first))
    _minus_log_shares(standard_gamma(rng, np.concatenate((first, second)), as_logs=True), out)
    return out
