"""Polya-Gamma draws, by Devroye's alternating series method as Polson, Scott and Windle (2013) adapt it.

PG(1, u) is J / 4, where J has the Jacobi density tilted by z = |u| / 2. The proposal is the first term of that
density's series: inverse Gaussian below a cut, and exponential above it.
"""

import math

import numpy as np

from .compiler import Reals, helper, kernel, reals
from .machine import cell
from .stream import Key, Stream, exponential, new_key, origin, uniform
from .threads import over_rows

# With this cut, the terms of both series fall from the first, and under one proposal in 1,000 is rejected.
_CUT = 0.64
# From this tilt on, the mass above the cut is below exp(-400).
_STEEP = 40.0


@helper
def _chance_above_cut(tilt: float, rate: float) -> float:
    if tilt > _STEEP:
        return 0.0
    above = math.pi / (2.0 * rate) * math.exp(-rate * _CUT)
    root = math.sqrt(2.0 * _CUT)
    below = math.exp(-tilt) * math.erfc((1.0 - _CUT * tilt) / root)
    below += math.exp(tilt) * math.erfc((1.0 + _CUT * tilt) / root)
    return above / (above + below)


@helper
def _inverse_gaussian_below_cut(stream: Stream, tilt: float) -> float:
    """IG(1 / tilt, 1), truncated to (0, cut)."""
    while tilt * _CUT < 1.0:  # the mean is above the cut: propose from the Levy distribution, through a normal's tail
        excess = exponential(stream)
        if excess * excess * _CUT <= 2.0 * exponential(stream):
            x = _CUT / (1.0 + _CUT * excess) ** 2
            if exponential(stream) >= 0.5 * tilt * tilt * x:
                return x
    while True:  # Michael, Schucany and Haas (1976)
        half = exponential(stream) * math.cos(math.pi * uniform(stream)) ** 2 / tilt
        ratio = 1.0 + half + math.sqrt(half * (half + 2.0))
        x = (ratio if uniform(stream) * (1.0 + ratio) < 1.0 else 1.0 / ratio) / tilt
        if x < _CUT:
            return x


@helper
def _accepts(stream: Stream, x: float) -> bool:
    """Compare a uniform number with the partial sums, each divided by the first term, until they decide."""
    decay = 0.5 * math.pi * math.pi * x if x > _CUT else 2.0 / x
    level, partial, n = uniform(stream), 1.0, 1
    while True:
        partial -= (2 * n + 1) * math.exp(-n * (n + 1) * decay)
        if level <= partial:
            return True
        partial += (2 * n + 3) * math.exp(-(n + 1) * (n + 2) * decay)
        if level > partial:
            return False
        n += 2


@kernel
def _draw(start: int, stop: int, key: Key, arguments: Reals, out: Reals) -> None:
    stream = cell(key)
    for n in range(start, stop):
        stream[0] = origin(key, n)
        tilt = 0.5 * abs(arguments[n])
        rate = math.pi * math.pi / 8.0 + 0.5 * tilt * tilt
        above = _chance_above_cut(tilt, rate)
        while True:
            if uniform(stream) < above:
                x = _CUT + exponential(stream) / rate
            else:
                x = _inverse_gaussian_below_cut(stream, tilt)
            if _accepts(stream, x):
                break
        out[n] = 0.25 * x


def polya_gamma(rng: np.random.Generator, arguments: Reals) -> Reals:
    """A draw of PG(1, u) for each u of a vector. Every u must be finite."""
    out = np.empty(len(arguments))
    over_rows(_draw, len(out), 16 * len(out), new_key(rng), reals(arguments), out)
    return out
