"""Linear splines in the logarithm of a score."""

import numpy as np

from .compiler import Reals, kernel, reals
from .elementary import log
from .threads import over_rows


@kernel
def _evaluate(start: int, stop: int, values: Reals, floors: Reals, knots: Reals, slopes: Reals, out: Reals) -> None:
    for c in range(len(values)):
        given, result, inverse = values[c, start:stop], out[c, start:stop], 1.0 / floors[c]
        low, first, second, high = knots[c, 0], knots[c, 1], knots[c, 2], knots[c, 3]
        base, bend, last_bend = slopes[c, 0], slopes[c, 1], slopes[c, 2]
        for p in range(len(given)):
            size = log(min(1.0 + abs(given[p]) * inverse, 1e300))
            t = min(max(size if given[p] >= 0.0 else -size, low), high)
            result[p] = base * (t - low) + bend * max(t - first, 0.0) + last_bend * max(t - second, 0.0)


def log_splines(values: Reals, floors: Reals, knots: Reals, slopes: Reals) -> Reals:
    """(C, P): sum_n slopes[c, n] max(t - knots[c, n], 0) over three pieces, at t = ±log(1 + |value| / floor).

    `knots` is (C, 4), and t is clipped to the first and the last.
    """
    out = np.empty(values.shape)
    over_rows(_evaluate, values.shape[1], values.size, *map(reals, (values, floors, knots, slopes)), out)
    return out
