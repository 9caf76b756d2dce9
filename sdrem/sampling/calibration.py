"""Make smoothed predictions into probabilities."""

import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.network import Network
from sdrem.network.pairs import random_pairs

from .factors import Factors
from .rates import SAMPLED_PAIRS

_COMPARED_DRAWS = 32


def saturated(matrix: Reals, typical: float) -> Reals:
    """Lambda for use with a smoothed X, given the `typical` size of an entry of X that is not zero.

    In a clique Lambda is huge, yet an outsider with a 2% chance of a count there has at most a 2% chance of a
    link, which plugging in 0.02 would miss. So each entry becomes the chance that it gives two typical members,
    per unit of X.
    """
    return -np.expm1(-matrix * typical**2) / typical**2


def overshoots(network: Network, smoothed: Factors, exact: Factors, rng: np.random.Generator) -> bool:
    """Whether smoothing gives random pairs clearly more links than the draws do.

    A gamma membership can be huge in one sweep and Lambda in another, and their means then do not multiply.
    """
    pairs = random_pairs(network.n_vertices, network.vertices.split, SAMPLED_PAIRS, rng)
    return bool(smoothed.mean(pairs).sum() > 1.1 * exact.thinned(_COMPARED_DRAWS).mean(pairs).sum() + len(pairs) / 100)


def fit_curve(network: Network, smoothed: Factors, exact: Factors, rng: np.random.Generator) -> tuple[float, float]:
    """The (scale, power) that bring smoothed predictions closest to the exact ones, on pairs with no known link.

    Smoothing ranks well but flattens. The curve rate -> scale * rate^power undoes that and keeps the ranking.
    It is fitted by Fisher scoring, as a regression with the complementary log-log link.
    """
    pairs, weights = smoothed.sample_non_links(network, rng)
    if len(pairs) < 3:
        return 1.0, 1.0
    target = exact.thinned(_COMPARED_DRAWS).mean(pairs)
    logs = np.log(-np.log1p(-smoothed.mean(pairs).clip(1e-100, 1 - 1e-12)))
    centre = logs.mean()
    design, line = np.stack([np.ones(len(logs)), logs - centre]), np.array([centre, 1.0])
    for _ in range(25):
        rates = np.exp((line[:, None] * design).sum(axis=0).clip(-200, 3))
        chances = -np.expm1(-rates)
        gradient = (design * weights * (target - chances) * rates / chances).sum(axis=1)
        curvature = np.einsum("ap,bp,p->ab", design, design, weights * rates**2 * (1 - chances) / chances)
        line += np.linalg.solve(curvature + 1e-3 * np.eye(2), gradient).clip(-0.5, 0.5)
        line[1] = line[1].clip(0.5, 3.0)
    return float(np.exp(line[0] - line[1] * centre)), float(line[1])
