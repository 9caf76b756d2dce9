"""Metropolis steps for the factors of a gamma shape."""

import math

import numpy as np

from .compiler import Counts, Indices, Reals, inlined, kernel, reals
from .elementary import log
from .rows import clear

# The terms of Stirling's series for log Gamma(x) in 1/x, 1/x^3, ..., highest power first.
_STIRLING = np.array([-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12])
_SHIFT = 8
_HALF_LOG_TAU = math.log(math.tau) / 2


@inlined
def log_factorial(x: float) -> float:
    """log Gamma(1 + x) for x >= 0, to about 1e-13, as arithmetic that vectorises."""
    product, capped = 1.0, min(x, 1e30)  # beyond the cap, the product's logarithm is lost in rounding anyway
    for n in range(1, _SHIFT):
        product *= capped + n
    shifted = x + _SHIFT
    inverse, series = 1.0 / shifted, _STIRLING[0]
    for n in range(1, 6):
        series = series * (inverse * inverse) + _STIRLING[n]
    return (shifted - 0.5) * log(shifted) - shifted + _HALF_LOG_TAU + series * inverse - log(product)


@kernel
def _step(
    starts: Counts,
    members: Indices,
    slopes: Reals,
    copies: float,
    hurdles: Reals,
    ratios: Reals,
    shapes: Reals,
    fits: Reals,
    tried: Reals,
    gains: Reals,
) -> None:
    width = len(gains)
    for i in range(len(shapes)):
        shape, slope, fit = shapes[i], slopes[i], fits[i]
        for k in range(width):
            fit[k] = shape[k] * slope[k] - copies * log_factorial(shape[k])
    for d in range(len(ratios)):
        ratio, hurdle, rows = ratios[d], hurdles[d], members[starts[d] : starts[d + 1]]
        clear(gains)
        for n in range(len(rows)):
            shape, slope, fit, new = shapes[rows[n]], slopes[rows[n]], fits[rows[n]], tried[n]
            for k in range(width):
                proposed = shape[k] * ratio[k]
                new[k] = proposed * slope[k] - copies * log_factorial(proposed)
                gains[k] += new[k] - fit[k]
        for k in range(width):
            ratio[k] = ratio[k] if gains[k] > hurdle[k] else 1.0
        for n in range(len(rows)):
            shape, fit, new = shapes[rows[n]], fits[rows[n]], tried[n]
            for k in range(width):
                shape[k] *= ratio[k]
                fit[k] = new[k] if ratio[k] != 1.0 else fit[k]


def try_ratios(
    starts: Counts, members: Indices, slopes: Reals, copies: float, hurdles: Reals, ratios: Reals, shapes: Reals
) -> None:
    """For each group d in turn, and each column, try to multiply the `shapes` of the group's members by its ratio.

    A try succeeds if the sum of shape * slope - copies * log Gamma(1 + shape) gains more than its hurdle. `shapes`
    is updated in place, and the ratios that failed are set to 1.
    """
    scratch = np.empty(shapes.shape), np.empty(shapes.shape), np.empty(shapes.shape[1])
    _step(starts, members, reals(slopes), float(copies), reals(hurdles), ratios, shapes, *scratch)
