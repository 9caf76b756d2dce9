"""log, exp and sin as plain arithmetic, good to a few units in the last place.

A call to the C library stops a loop from being vectorised; these do not.
"""

import math

import numpy as np

from .compiler import inlined
from .machine import bits_of_float, float_from_bits

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_TWO = math.log(2)
# log 2 in two parts, the first short enough to be multiplied by an exponent without rounding.
_LOG_TWO_HIGH = 0.693145751953125
_LOG_TWO_LOW = 1.4286068203094173e-06
# Adding this rounds a small number to a whole one and leaves it in the low bits.
_ROUNDER = 1.5 * 2.0**52

# Taylor coefficients, highest power first.
_ATANH = np.array([2 / (2 * n + 1) for n in reversed(range(10))])
_EXP = np.array([1 / math.factorial(n) for n in reversed(range(13))])
_SIN = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(10))])


@inlined
def log(x: float) -> float:
    """The logarithm of a positive, finite number that is not subnormal."""
    bits = bits_of_float(x)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = float_from_bits(bits - (exponent << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = _ATANH[0]
    for n in range(1, 10):
        series = series * (ratio * ratio) + _ATANH[n]
    return np.int32(exponent) * _LOG_TWO + ratio * series


@inlined
def exp(x: float) -> float:
    """e to the power x, for x up to 709. Results that would be subnormal are zero."""
    shifted = x * (1 / _LOG_TWO) + _ROUNDER
    power = shifted - _ROUNDER
    rest = (x - power * _LOG_TWO_HIGH) - power * _LOG_TWO_LOW
    series = _EXP[0]
    for n in range(1, 13):
        series = series * rest + _EXP[n]
    scale = float_from_bits((bits_of_float(shifted) + 1023) << 52) if x > -708.0 else 0.0
    return (series if x > -708.0 else 0.0) * scale


@inlined
def sin(x: float) -> float:
    """The sine of an angle between -pi/2 and pi/2."""
    series = _SIN[0]
    for n in range(1, 10):
        series = series * (x * x) + _SIN[n]
    return x * series
