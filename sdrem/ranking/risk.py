"""How far the outcomes of pairs go together if they share a node. Each node has a random effect on their log odds."""

from collections.abc import Iterable

import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags

#: The prior on the variance of that effect, at the source and at the target. Those who act vary more.
NODE_RISKS = 1.2, 0.5
# The prior weighs as much as the pairs of one node that expects about ten links.
_PRIOR_WEIGHT = 50


def sums_of_products(pairs: Indices, values: Reals, ordered: bool) -> Reals:
    """Of the values of any two pairs with the same source, and with the same target.

    The ends of unordered pairs are alike, so each gets half of the sum for any shared node.
    """

    def at(vertices: Indices, their_values: Reals) -> float:
        return float(np.sum(np.bincount(vertices, their_values) ** 2) - np.sum(their_values**2))

    if ordered:
        return np.array([at(pairs[:, 0], values), at(pairs[:, 1], values)])
    return np.full(2, at(pairs.ravel(), values.repeat(2)) / 2)


def node_risks(windows: Iterable[tuple[Indices, Flags, Reals]], ordered: bool) -> tuple[float, float]:
    """A moment estimate, from each window's pairs, their outcomes and their chances."""
    covariances = _PRIOR_WEIGHT * np.array(NODE_RISKS)
    weights = np.full(2, float(_PRIOR_WEIGHT))
    for pairs, linked, chances in windows:
        covariances += sums_of_products(pairs, linked - chances, ordered)
        weights += sums_of_products(pairs, chances * (1 - chances), ordered)
    of_source, of_target = (covariances / weights).clip(0)
    return float(of_source), float(of_target)
