"""The Gibbs scan over gamma memberships, whose rows are coupled through Lambda."""

import numpy as np
from numpy.typing import ArrayLike

from .compiler import Indices, Reals, inlined, kernel, reals
from .link_counts import Rows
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
    earlier: Reals,
    others: Reals,
    every: Indices,
) -> None:
    length = len(coupling)
    _sums_of_later_rows(current, out)  # until each row of `out` is drawn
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


@inlined
def _leave_out(total: Reals, mask: Rows, i: int, rows: Reals) -> None:
    for n in range(mask.starts[i], mask.starts[i + 1]):
        row = rows[mask.columns[n]]
        for k in range(len(total)):
            total[k] = max(total[k] - row[k], 0.0)


@kernel
def _scan_masked(
    variates: Reals, rates: Reals, matrices: Reals, masks: tuple[Rows, Rows], rows: Reals, later: Reals, sums: Reals
) -> None:
    earlier, others, length = sums[0], sums[1], rows.shape[1]
    _sums_of_later_rows(rows, later)
    for i in range(len(rows)):
        for way in range(len(matrices)):
            for k in range(length):
                others[k] = earlier[k] + later[i, k]
            _leave_out(others, masks[way], i, rows)
            if len(matrices) == 1:
                _leave_out(others, masks[1], i, rows)
            for b in range(length):
                for k in range(length):
                    rates[i, k] += others[b] * matrices[way, b, k]
        for k in range(length):
            rows[i, k] = variates[i, k] / rates[i, k]
            earlier[k] += rows[i, k]


def scan_masked(
    variates: Reals, rates: ArrayLike, matrix: Reals, directed: bool, masks: tuple[Rows, Rows], current: Reals
) -> Reals:
    """Replace each row in turn by variates / (rates + its exposure to observed pairs under Lambda, `matrix`).

    `masks` holds each vertex's unobserved pairs: those that it begins, and those that it ends.
    """
    rows, matrices = np.array(current, float), reals(np.stack([matrix.T, matrix][: 1 + directed]))
    scratch = np.empty(rows.shape), np.zeros((2, rows.shape[1]))
    _scan_masked(reals(variates), reals(rates, rows.shape).copy(), matrices, masks, rows, *scratch)
    return rows
