"""Gibbs scans for a sigmoid belief network: over its binary units, and over its weights."""

import math

import numpy as np
from scipy import sparse

from .compiler import Counts, Indices, Reals, inlined, kernel, reals, whole
from .pair_weights import Neighbours, add_listed, note_row

# Log odds are cut off here before they are exponentiated. The chance of anything beyond is 0 or 1 to 130 digits.
_EXTREME = 300.0


@inlined
def _log_ratio(odds: Reals, factors: Reals) -> float:
    """The change in the sum of log(1 + odds) when the odds are multiplied by `factors`, with few logarithms."""
    product, total = 1.0, 0.0
    for k in range(len(odds)):
        product *= (1.0 + odds[k] * factors[k]) / (1.0 + odds[k])
        if not 1e-100 < product < 1e100:
            product, total = 1.0, total + math.log(product)
    return total + math.log(product)


@kernel
def _scan_units(
    units: Reals,
    odds: Reals,
    noise: Reals,
    coupling: Reals,
    field: Reals,
    factors: Reals,
    inputs: Reals,
    pulls: Reals,
    neighbours: Neighbours | None,
) -> None:
    """`inputs` are the children's odds, and `factors[z, a]` what flipping unit a from z multiplies them by."""
    length = units.shape[1]
    for i in range(len(units)):
        row, own = units[i], inputs[i]
        for a in range(len(field)):
            if row[a]:
                for b in range(length):
                    field[b] -= coupling[b, a]
        exposure = field
        if neighbours is not None:
            add_listed(neighbours, i, field)
            exposure = neighbours.exposure
        for a in range(length):
            flip = factors[int(row[a]), a]
            owed = exposure[a] if len(field) else 0.0
            odds[i, a] += pulls[i, a] - (1.0 - 2.0 * row[a]) * _log_ratio(own, flip) - owed
            if (noise[i, a] < odds[i, a]) != (row[a] > 0):
                row[a] = 1.0 - row[a]
                for k in range(len(own)):
                    own[k] = min(own[k] * flip[k], 1e150)
        for a in range(len(field)):
            if row[a]:
                for b in range(length):
                    field[b] += coupling[b, a]
        if neighbours is not None:
            note_row(neighbours, i, row)


def scan_units(
    rng: np.random.Generator,
    units: Counts,
    odds: Reals,
    coupling: Reals | None,
    child: tuple[Reals, Reals, Reals],
    neighbours: Neighbours | None = None,
) -> tuple[Counts, Reals]:
    """Draw each binary unit in turn. Returns the new units, (N, K), and the log odds that each was drawn with.

    Args:
        odds: the log odds apart from the two sources below.
        coupling: a symmetric matrix, if the rows pay exp(-z_i' coupling z_j) for each pair.
        child: for logistic outcomes whose log odds include units @ weights: the weights, the log odds as they
            stand, and outcomes @ weights'. The weights have no columns if there is no such child.
        neighbours: with a `coupling`, what the rows pay along listed pairs besides.
    """
    value, odds = units.astype(float), np.array(odds, float)
    matrix = np.empty((0, 0)) if coupling is None else reals(coupling)
    field = np.empty(0) if coupling is None else (matrix * value.sum(axis=0)).sum(axis=1)
    weights, inputs, pulls = map(reals, child)
    factors, inputs = (np.exp(np.clip(logs, -_EXTREME, _EXTREME)) for logs in (np.stack([weights, -weights]), inputs))
    _scan_units(value, odds, rng.logistic(size=value.shape), matrix, field, factors, inputs, pulls, neighbours)
    return value.astype(np.int64), odds


@kernel
def _scan_weights(
    starts: Counts,
    rows: Indices,
    values: Reals,
    omega: Reals,
    residuals: Reals,
    weights: Reals,
    prior: Reals,
    own: Reals,
) -> None:
    shift, precision, length = own[0], own[1], weights.shape[1]
    for d in range(len(weights)):
        for k in range(length):
            shift[k] = precision[k] = 0.0
        for n in range(starts[d], starts[d + 1]):
            for k in range(length):
                shift[k] += values[n] * residuals[rows[n], k]
                precision[k] += values[n] ** 2 * omega[rows[n], k]
        for k in range(length):
            total = precision[k] + prior[1, d, k]
            drawn = (shift[k] + precision[k] * weights[d, k] + prior[0, d, k]) / total + prior[2, d, k] / total**0.5
            shift[k], weights[d, k] = drawn - weights[d, k], drawn
        for n in range(starts[d], starts[d + 1]):
            for k in range(length):
                residuals[rows[n], k] -= omega[rows[n], k] * values[n] * shift[k]


def scan_weights(
    rng: np.random.Generator,
    weights: Reals,
    prior: tuple[Reals, Reals],
    design: sparse.csc_array,
    omega: Reals,
    residuals: Reals,
) -> Reals:
    """Draw each row of the weights, (D, K), of K regressions in turn, at a cost of K for each entry of the design.

    Args:
        prior: each weight's shift and precision.
        omega, residuals: (N, K), the precision of each log odds u, and its shift less omega u as it stands.
    """
    value = np.array(weights, float)
    stacked = np.stack([*(reals(part, value.shape) for part in prior), rng.standard_normal(value.shape)])
    columns = whole(design.indptr), design.indices.astype(np.int32, copy=False), reals(design.data)
    _scan_weights(*columns, reals(omega), np.array(residuals, float), value, stacked, np.empty((2, value.shape[1])))
    return value
