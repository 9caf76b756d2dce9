"""The powers of a ladder's rungs, and how they are tuned (Syed, Bouchard-Cote, Deligiannidis and Doucet 2022)."""

import math

import numpy as np

from sdrem.graph.model import Model
from sdrem.kernels.compiler import Reals

#: However high the barrier, a ladder does not give itself more rungs than this.
MOST_RUNGS = 100
# A draw from a vague prior can have a log likelihood of minus millions, so the lowest powers must be tiny. On the
# scale of this root of the power, tuned rungs are roughly even.
_ROOT = 6
_SHORTEST_TUNING = 8


def first_rungs(model: Model) -> int:
    """A guess at twice the barrier, which is about the square root of the number of links."""
    links = sum(len(node.network.relations or node.network.links) for node in model.relations)
    return min(max(round(2 * math.sqrt(links)), 8), MOST_RUNGS)


def first_powers(rungs: int) -> Reals:
    return np.linspace(0, 1, rungs) ** _ROOT


def tuning_sweeps(warmup: int) -> list[int]:
    """The sweeps after which the powers are tuned. The gaps double, and the last eighth of the warm-up settles."""
    last = warmup - warmup // 8
    return [last >> halvings for halvings in range(last.bit_length()) if last >> halvings >= _SHORTEST_TUNING]


def tuned_powers(powers: Reals, rejections: Reals, rungs: int | None) -> Reals:
    """Powers between which swaps would fail equally often, given how often they failed between these.

    Without a number of `rungs`, there are so many that about half of all swaps fail.
    """
    from scipy.special import erfinv

    # A rate of rejection cannot pass 1. This undoes that saturation, exactly so if log likelihoods are normal.
    distances = erfinv(np.clip(rejections, 1e-3, 0.99)) * 2 / math.sqrt(math.pi)
    along = np.concatenate([[0.0], np.cumsum(distances)])
    if rungs is None:
        rungs = min(max(math.ceil(2 * along[-1]) + 1, 3), MOST_RUNGS)
    tuned = np.interp(np.linspace(0, along[-1], rungs), along, powers ** (1 / _ROOT)) ** _ROOT
    tuned[0], tuned[-1] = 0.0, 1.0
    return tuned
