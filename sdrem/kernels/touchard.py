"""The Touchard law, P(x) ~ rate^x x^power / x!, for a power of at least 1."""

import math

import numpy as np

from .compiler import Reals, helper, inlined
from .discrete import poisson
from .stream import Stream, exponential, uniform

_TABULATED = 40


def _stirling_numbers() -> Reals:
    table = np.zeros((_TABULATED + 1, _TABULATED + 1))
    table[0, 0] = 1.0
    for n in range(1, _TABULATED + 1):
        table[n, 1:] = np.arange(1, _TABULATED + 1) * table[n - 1, 1:] + table[n - 1, :-1]
    return table


_STIRLING = _stirling_numbers()


@helper
def _by_mixture(stream: Stream, power: int, rate: float) -> int:
    """x = j + Poisson(rate), with P(j) ~ S(power, j) rate^j."""
    weights = _STIRLING[power]
    mass = 0.0
    for j in range(power, 0, -1):
        mass = mass * rate + weights[j]
    left, j, factor = uniform(stream) * mass - 1.0, 1, 1.0
    while left > 0.0 and j < power:
        j += 1
        factor *= rate
        left -= weights[j] * factor
    return j + poisson(stream, rate)


@inlined
def _log_mass(x: float, power: int, log_rate: float) -> float:
    return x * log_rate + power * math.log(x) - math.lgamma(x + 1.0)


@inlined
def _slope(x: float, power: int, log_rate: float) -> float:
    """log P(x + 1) - log P(x). It falls as x grows."""
    return log_rate + power * math.log1p(1.0 / x) - math.log(x + 1.0)


@helper
def _mode(power: int, log_rate: float) -> float:
    low, high = 0.0, 1.0
    while _slope(high, power, log_rate) > 0.0:
        low, high = high, 2.0 * high
    while high - low > 1.0:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _slope(middle, power, log_rate) > 0.0 else (low, middle)
    return high


@helper
def _by_rejection(stream: Stream, power: int, log_rate: float) -> int:
    """The law is log-concave, so it lies under a hat that is flat around the mode and has geometric tails."""
    mode = _mode(power, log_rate)
    peak = _log_mass(mode, power, log_rate)
    reach = 1.0 + np.floor(mode / math.sqrt(power + mode))
    below, above = max(mode - reach, 0.0), mode + reach  # where the two tails start
    fall_above = -_slope(above, power, log_rate)
    start_above = _log_mass(above, power, log_rate) - peak
    # Nothing lies below 1, so there any fall makes a hat. The slope at 1 will not do: it can be all but zero.
    fall_below = 50.0 if below < 2.0 else _slope(below - 1.0, power, log_rate)
    start_below = _log_mass(below, power, log_rate) - peak
    flat = above - below - 1.0
    upper = math.exp(start_above) / -math.expm1(-fall_above)
    lower = math.exp(start_below) / -math.expm1(-fall_below) if below >= 1.0 else 0.0
    while True:
        place = uniform(stream) * (flat + upper + lower)
        if place < flat:
            x, hat = below + 1.0 + np.floor(place), 0.0
        elif place <= flat + upper:
            steps = np.floor(exponential(stream) / fall_above)
            x, hat = above + steps, start_above - steps * fall_above
        else:
            steps = np.floor(exponential(stream) / fall_below)
            x, hat = below - steps, start_below - steps * fall_below
        if x >= 1.0 and exponential(stream) >= hat + peak - _log_mass(x, power, log_rate):
            return int(x)


@helper
def touchard(stream: Stream, power: int, mean: float, exposure: float, rate: float) -> int:
    """One draw. `rate` is mean * exp(-exposure); a large power needs its parts, as it may underflow."""
    if power <= _TABULATED and rate < 1e6:
        return _by_mixture(stream, power, rate)
    return _by_rejection(stream, power, math.log(max(mean, 5e-324)) - exposure)
