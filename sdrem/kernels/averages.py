"""Running sums for the record of a chain, and means of its distributions."""

import numpy as np
from numpy.typing import NDArray

from .compiler import Counts, Reals, kernel, reals, whole
from .rows import total
from .threads import over_rows

Singles = NDArray[np.float32]


@kernel
def _add_moments(start: int, stop: int, values: Reals, weight: float, sums: Singles) -> None:
    given, first, second = values[start:stop], sums[0, start:stop], sums[1, start:stop]
    for t in range(len(given)):
        first[t] += weight * given[t]
        second[t] += weight * given[t] * given[t]


@kernel
def _normalise(start: int, stop: int, values: Reals, counts: Counts, out: Reals) -> None:
    for i in range(start, stop):
        prior, seen, row = values[i], counts[i], out[i]
        for k in range(len(row)):
            row[k] = prior[k] + seen[k]
        inverse = 1.0 / total(row, len(row))
        for k in range(len(row)):
            row[k] *= inverse


def add_moments(sums: Singles, values: Reals, weight: float) -> None:
    """Add `weight * values` to sums[0], and `weight * values**2` to sums[1]."""
    flat = reals(values, sums.shape[1:]).reshape(-1)
    over_rows(_add_moments, len(flat), len(flat), flat, float(weight), sums.reshape(2, -1))


def shares_of_sum(values: Reals, counts: Counts) -> Reals:
    """`values + counts`, each row scaled to sum to one."""
    out = np.empty(values.shape)
    over_rows(_normalise, len(out), out.size, reals(values), whole(counts, out.shape), out)
    return out
