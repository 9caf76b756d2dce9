"""From the regression's log odds to those that came true for links that it had not learned from."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Flags

from .regression import levelled, log_sum


class Calibration(NamedTuple):
    """A shift of the log odds, half their slope above a `knee`, and a `ceiling`. It is smooth, and keeps every order.

    Many features that each favour a pair add up to a certainty that no hold-out supports.
    """

    shift: float = 0.0
    knee: float = 1000.0
    ceiling: float = 1000.0

    def __call__(self, log_odds: Reals) -> Reals:
        shifted = log_odds + self.shift
        bent = shifted - log_sum(0, shifted - self.knee) / 2
        return levelled(bent, self.ceiling)

    def raised(self, log_ratio: float) -> "Calibration":
        """For odds that are that much higher."""
        return self._replace(shift=self.shift + log_ratio, knee=self.knee + log_ratio)

    @classmethod
    def of(cls, log_odds: Reals, linked: Flags, offset: Reals, weights: Reals | float = 1.0) -> "Calibration":
        """The posterior mode, with a uniform prior on the knee's probability and a standard normal one on the shift.

        The ceiling is Laplace's rule of succession: n links allow a probability of (n + 1) / (n + 2) at most.
        Each pair's term in the likelihood has one of the `weights`.
        """

        def log_posterior(shift: float, knee: float) -> float:
            calibrated = cls(shift, knee)(log_odds) + offset
            log_prior = -(shift**2) / 2 - np.logaddexp(0, knee) - np.logaddexp(0, -knee)
            return log_prior + np.sum(weights * (linked * calibrated - log_sum(0, calibrated)))

        def gradient_and_information(shift: float, knee: float) -> tuple[Reals, Reals]:
            chances = expit(cls(shift, knee)(log_odds) + offset)
            lost_slope = expit(log_odds + shift - knee) / 2
            slopes = np.stack([1 - lost_slope, lost_slope])
            at_knee = expit(knee)
            gradient = np.einsum("ap,p->a", slopes, weights * (linked - chances)) - [shift, 2 * at_knee - 1]
            information = np.einsum("ap,bp->ab", slopes * (weights * chances * (1 - chances)), slopes)
            return gradient, information + np.diag([1, 2 * at_knee * (1 - at_knee)])

        point = np.zeros(2)
        best = log_posterior(*point)
        for _ in range(50):  # Fisher scoring, with step halving
            gradient, information = gradient_and_information(*point)
            step = np.linalg.solve(information, gradient)
            if gradient @ step < 1e-3:
                break
            step /= max(1, np.abs(step).max() / 2)
            while (reached := log_posterior(*(point + step))) < best:
                step /= 2
            point += step
            best = reached
        return cls(float(point[0]), float(point[1]), float(np.log1p(linked.sum())))
