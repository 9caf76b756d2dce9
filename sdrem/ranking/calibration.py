"""From the regression's log odds to those that came true for links that it had not learned from."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Flags


def log_sum(first: Reals | float, second: Reals | float) -> Reals:
    """`np.logaddexp` of finite numbers, but several times quicker."""
    return np.maximum(first, second) + np.log1p(np.exp(np.maximum(-np.abs(first - second), -700)))


class Calibration(NamedTuple):
    """A shift of the log odds, half their slope above a `knee`, and a `ceiling`. It is smooth, and keeps every order.

    Many scores that each favour a pair add up to a certainty that no hold-out supports.
    """

    shift: float = 0.0
    knee: float = 1000.0
    ceiling: float = 1000.0

    def __call__(self, log_odds: Reals) -> Reals:
        shifted = log_odds + self.shift
        return -log_sum(log_sum(0, shifted - self.knee) / 2 - shifted, -self.ceiling)

    @classmethod
    def of(cls, log_odds: Reals, linked: Flags, offset: Reals) -> "Calibration":
        """The posterior mode, with a uniform prior on the knee's probability and a standard normal one on the shift.

        The ceiling is Laplace's rule of succession: n links allow a probability of (n + 1) / (n + 2) at most.
        """

        def height(point: Reals) -> float:
            own = cls(*point)(log_odds) + offset
            prior = -(point[0] ** 2) / 2 - np.logaddexp(0, point[1]) - np.logaddexp(0, -point[1])
            return prior + np.sum(own[linked]) - np.sum(log_sum(0, own))

        least = height(point := np.zeros(2))
        for _ in range(50):  # Fisher scoring, with step halving
            chances, lost = expit(cls(*point)(log_odds) + offset), expit(log_odds + point[0] - point[1]) / 2
            slopes, top = np.stack([1 - lost, lost]), expit(point[1])
            gradient = np.einsum("ap,p->a", slopes, linked - chances) - [point[0], 2 * top - 1]
            information = np.einsum("ap,bp->ab", slopes * chances * (1 - chances), slopes)
            move = np.linalg.solve(information + np.diag([1, 2 * top * (1 - top)]), gradient)
            if gradient @ move < 1e-3:
                break
            move /= max(1, np.abs(move).max() / 2)
            while (reached := height(point + move)) < least:
                move /= 2
            point, least = point + move, reached
        return cls(float(point[0]), float(point[1]), float(np.log1p(linked.sum())))
