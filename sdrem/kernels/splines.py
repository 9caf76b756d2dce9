"""Linear splines in the logarithm of a score."""

import numpy as np

from .compiler import Reals, inlined, kernel, reals
from .elementary import log
from .threads import over_rows

# So many rows of a design stay in the nearest cache while its columns are written.
_ROWS = 32
_CACHED_SUMS = 1024


@inlined
def _signed_log(value: float, low: float, high: float) -> float:
    size = log(min(1.0 + abs(value), 1e300))
    return min(max(size if value >= 0.0 else -size, low), high)


@kernel
def _add_splines(start: int, stop: int, values: Reals, floors: Reals, knots: Reals, slopes: Reals, sums: Reals) -> None:
    for first in range(start, stop, _CACHED_SUMS):
        result = sums[first : min(first + _CACHED_SUMS, stop)]
        for c in range(len(values)):
            given = values[c, first:]
            inverse = 1.0 / floors[c]
            low, knot, last_knot, high = knots[c, 0], knots[c, 1], knots[c, 2], knots[c, 3]
            base, bend, last_bend = slopes[c, 0], slopes[c, 1], slopes[c, 2]
            for p in range(len(result)):
                t = _signed_log(given[p] * inverse, low, high)
                result[p] += base * (t - low) + bend * max(t - knot, 0.0) + last_bend * max(t - last_knot, 0.0)


def sum_of_splines(values: Reals, floors: Reals, knots: Reals, slopes: Reals, intercept: float) -> Reals:
    """(P,): the intercept, plus slopes[c, n] max(t - knots[c, n], 0) over all scores c and three pieces n.

    t is ±log(1 + |value| / floor). `knots` is (C, 4), and t is clipped to the first and the last.
    """
    sums = np.full(values.shape[1], intercept)
    over_rows(_add_splines, len(sums), values.size, reals(values), reals(floors), reals(knots), reals(slopes), sums)
    return sums


@kernel
def _design(
    start: int,
    stop: int,
    values: Reals,
    floors: Reals,
    knots: Reals,
    scales: Reals,
    centres: Reals,
    out: Reals,
    t: Reals,
) -> None:
    for first in range(start, stop, _ROWS):
        rows, count = out[first:], min(_ROWS, stop - first)
        for c in range(len(values)):
            given, inverse, low, high, scale = values[c, first:], 1.0 / floors[c], knots[c, 0], knots[c, 3], scales[c]
            for p in range(count):
                t[p] = _signed_log(given[p] * inverse, low, high)
            for n in range(3):
                knot, centre, column = knots[c, n], centres[c, n], np.uint64(1 + 3 * c + n)
                for p in range(count):
                    rows[p, column] = max(t[p] - knot, 0.0) * scale - centre
        for p in range(count):
            rows[p, 0] = 1.0


def spline_design(values: Reals, floors: Reals, knots: Reals, scales: Reals, centres: Reals) -> Reals:
    """(P, 1 + 3 C): a one, and then the terms of `sum_of_splines`, each times its score's scale and less its centre."""
    out, given = np.empty((values.shape[1], 1 + centres.size)), map(reals, (values, floors, knots, scales, centres))
    over_rows(_design, len(out), out.size, *given, out, scratch=[(_ROWS, np.float64)])
    return out
