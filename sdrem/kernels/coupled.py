"""The Gibbs scan over gamma memberships, whose rows are coupled through Lambda."""

import numpy as np

from .compiler import Indices, Reals, kernel, reals
from .rows import clear, combine


@kernel
def _scan(
    variates: Reals,
    coupling: Reals,
    current: Reals,
    rates: Reals,
    out: Reals,
    earlier: Reals,
    others: Reals,
    every: Indices,
) -> None:
    length = len(coupling)
    # Until it is drawn, a row of `out` holds the sum of the later rows. Sums are never subtracted from, since
    # one huge row would then wipe out the small ones.
    clear(out[len(out) - 1])
    for i in range(len(out) - 1, 0, -1):
        before, after, row = out[i - 1], out[i], current[i]
        for k in range(length):
            before[k] = after[k] + row[k]
    for i in range(len(out)):
        row, rate, variate = out[i], rates[i], variates[i]
        for k in range(length):
            others[k] = earlier[k] + row[k]
        combine(rate, True, length, others, every, coupling)
        for k in range(length):
            row[k] = variate[k] / rate[k]
            earlier[k] += row[k]


def scan_gammas(variates: Reals, rates: Reals, coupling: Reals, current: Reals) -> Reals:
    """Replace each row in turn by variates / rates, once `coupling` times the sum of the other rows has been added
    to its `rates`, in place.
    """
    out, length = np.empty(current.shape), len(coupling)
    scratch = np.zeros(length), np.empty(length), np.arange(length, dtype=np.int32)
    _scan(reals(variates), reals(coupling), reals(current), rates, out, *scratch)
    return out
