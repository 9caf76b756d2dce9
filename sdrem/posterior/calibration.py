"""Adapt Lambda to the expected X that smoothed prediction plugs in."""

import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.products import bilinear
from sdrem.nodes import Links

_SAMPLED_PAIRS = 5_000
_WIDEST_SCALE = 8.0


def calibrated(links: Links, expected: Reals, matrix: Reals, typical: float, rng: np.random.Generator) -> Reals:
    """The Lambda to use with the expected X, given the `typical` size of an entry of X that is not zero.

    Links saturate. In a clique Lambda is huge, yet an outsider with a 2% chance of a count there has at most a
    2% chance of a link, which plugging in 0.02 would miss. So each entry first becomes the chance that it gives
    two typical members, per unit of X. Then all are scaled to expect as many links as were observed.
    """
    if links.network.counts is not None:
        return matrix
    matrix = -np.expm1(-matrix * typical**2) / typical**2
    sums = expected.sum(axis=0)
    total = float((sums[:, None] * matrix * sums).sum())
    if not total > 1e-200:
        return matrix
    # Sample observed pairs in proportion to their rates, so that the sum over all of them needs no N x N.
    boost = _SAMPLED_PAIRS / total
    pairs, times = links.draw_totals(rng, expected, boost * matrix)
    rates = bilinear(pairs, expected, matrix)
    low, high = 1 / _WIDEST_SCALE, _WIDEST_SCALE
    for _ in range(16):
        scale = np.sqrt(low * high)
        predicted = np.sum(times * -np.expm1(-scale * rates) / (boost * rates))
        low, high = (scale, high) if predicted < links.network.n_links else (low, scale)
    return scale * matrix
