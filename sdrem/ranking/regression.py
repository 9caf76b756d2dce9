"""The Bayesian logistic regression, as a model graph of two nodes."""

from typing import Any

import attrs
import numpy as np
from scipy.special import expit

from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.kernels.compiler import Reals
from sdrem.kernels.products import weighted_gram
from sdrem.kernels.walks import Flags
from sdrem.nodes import Gaussian, GaussianDistribution, Logistic, State
from sdrem.nodes.logistic import Outcomes

from .calibration import log_sum
from .curves import PIECES


def regression(design: Reals, linked: Flags, offset: Reals, slopes: Reals, precisions: tuple[float, ...]) -> Logistic:
    """The likelihood node. Its weights have a prior under which each score is a line of the given slope."""
    mean = np.append(0.0, np.outer(slopes, np.arange(PIECES) == 0))
    intercept, slope, bend = precisions
    precision = np.append(intercept, np.tile([slope, *[bend] * (PIECES - 1)], len(slopes)))
    return Logistic("linked", linked, design, Gaussian("weights", len(mean), mean, precision), offset)


def among_rows(node: Logistic, rows: Flags) -> Logistic:
    """The regression on some of its rows."""
    return attrs.evolve(node, outcomes=node.outcomes[rows], design=node.design[rows], offset=node.offset[rows])


def laplace(node: Logistic, start: Reals | None = None) -> GaussianDistribution:
    """The Laplace approximation to the weights' posterior, by Newton's method with step halving."""
    separate: Any = node.weights.prior(State())
    prior = GaussianDistribution(separate.shift, np.diag(separate.precision))

    def evaluated(weights: Reals) -> tuple[Reals, float]:
        log_odds = node.log_odds(State({node.weights.name: weights}))
        return log_odds, prior.log_density(weights) + np.sum(node.outcomes * log_odds - log_sum(0, log_odds))

    if start is None:
        start = np.zeros(node.design.shape[1])
        start[0] = np.log((1 + node.outcomes.sum()) / (1 + np.sum((1 - node.outcomes) * np.exp(node.offset))))
    weights, (log_odds, height) = start, evaluated(start)
    for _ in range(50):
        chances = expit(log_odds)
        precision = prior.precision + weighted_gram(node.design, chances * (1 - chances))
        gradient = np.einsum("pd,p->d", node.design, node.outcomes - chances) + prior.shift - prior.precision @ weights
        move = np.linalg.solve(precision, gradient)
        if gradient @ move < 0.01:
            break
        while (trial := evaluated(weights + move))[1] < height:
            move /= 2
        weights, (log_odds, height) = weights + move, trial
    return GaussianDistribution(precision @ weights, precision)


def posterior_draws(node: Logistic, near: GaussianDistribution, count: int, rng: np.random.Generator) -> Reals:
    """Draws of the weights, (S, D): the ends of short Gibbs chains, each started from a draw of `near`.

    One long chain would do worse, because Polya-Gamma sweeps mix slowly when links are rare. The more rows there
    are, the closer the Laplace approximation is, and the fewer sweeps it needs to be corrected: at last none.
    """
    model, draws, rows = Model(node), [], len(node.outcomes)
    for _ in range(count):
        state = State({node.weights.name: near.draw(rng), node.name: Outcomes(node.outcomes, np.empty(0))})
        for _ in range(np.clip(10_000 // rows, int(rows < 50_000), 10)):
            Sweep(model, state, rng).run()
        draws.append(state[node.weights])
    return np.array(draws)
