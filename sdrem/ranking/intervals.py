"""Intervals for the ranker's probabilities.

The regression knows its weights well, so its own posterior would give intervals that are far too narrow. Most of the
doubt is about the two nodes, and the community model's draws measure that.
"""

import numpy as np
from scipy.special import expit, ndtri

from sdrem.kernels.compiler import Reals

# Below this shape, the approximate upper quantile of a gamma would fall as the doubt grows.
_LEAST_SHAPE = 0.2


def interval(log_odds: Reals, variance: Reals, dispersion: Reals, level: float) -> tuple[Reals, Reals]:
    """Central quantiles of the pair's rate, -log(1 - p), taken to be gamma distributed around the estimate.

    Evidence adds to a gamma's shape and leaves its scale, which is its variance over its mean. So the rate keeps
    the `dispersion` of the community model's draws, and the `variance` of the log odds is added to that. The
    quantiles are Wilson and Hilferty's approximation.
    """
    rate = np.maximum(np.logaddexp(0, log_odds), 1e-300)
    chance = -np.expm1(-rate)
    inverse_shape = dispersion / chance + variance * (chance / rate) ** 2
    ninth = np.minimum(inverse_shape, 1 / _LEAST_SHAPE) / 9
    reach = ndtri((1 + level) / 2) * np.sqrt(ninth)
    lower, upper = np.maximum(1 - ninth - reach, 0) ** 3, np.maximum(1 - ninth + reach, 1) ** 3
    return np.minimum(-np.expm1(-rate * lower), expit(log_odds)), np.maximum(-np.expm1(-rate * upper), expit(log_odds))
