"""The Gibbs scan over gamma memberships, whose rows are coupled through Lambda."""

import numpy as np

from .compiler import Indices, Reals, inlined, kernel, reals
from .pair_weights import Neighbours, add_listed, note_row
from .rows import clear, combine


@inlined
def _sums_of_later_rows(current: Reals, out: Reals) -> None:
    """A running total is never subtracted from, since one huge row would then wipe out the small ones."""
    clear(out[len(out) - 1])
    for i in range(len(out) - 1, 0, -1):
        before, after, row = out[i - 1], out[i], current[i]
        for k in range(len(row)):
            before[k] = after[k] + row[k]


@kernel
def _scan(
    variates: Reals,
    coupling: Reals,
    current: Reals,
    rates: Reals,
    out: Reals,
    work: Reals,
    every: Indices,
    neighbours: Neighbours | None,
) -> None:
    length = len(coupling)
    earlier, others, field = work[0], work[1], work[2]
    _sums_of_later_rows(current, out)  # until each row of `out` is drawn
    for i in range(len(out)):
        row, rate, variate = out[i], rates[i], variates[i]
        for k in range(length):
            others[k] = earlier[k] + row[k]
        combine(field, False, length, others, every, coupling)
        exposure = field
        if neighbours is not None:
            add_listed(neighbours, i, field)
            exposure = neighbours.exposure
        for k in range(length):
            rate[k] += exposure[k]
            row[k] = variate[k] / rate[k]
            earlier[k] += row[k]
        if neighbours is not None:
            note_row(neighbours, i, row)


def scan_gammas(
    variates: Reals, rates: Reals, coupling: Reals, current: Reals, neighbours: Neighbours | None = None
) -> Reals:
    """Replace each row in turn by variates / rates, once its exposure has been added to its `rates`, in place.

    That is `coupling` times the sum of the other rows, and whatever `neighbours` add.
    """
    out, length = np.empty(current.shape), len(coupling)
    scratch = np.zeros((3, length)), np.arange(length, dtype=np.int32)
    _scan(reals(variates), reals(coupling), reals(current), rates, out, *scratch, neighbours)
    return out
