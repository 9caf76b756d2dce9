"""From the regression's log odds to those that came true for links that it had not learned from."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Flags

from .regression import levelled, log_sum

# The standard deviation of the prior on a lift. Within its bound, a curve of half the slope still rises.
_LIFT = 0.3
_MOST_LIFT = 1.5


class Calibration(NamedTuple):
    """A shift of the log odds, half their slope above a `knee`, and a `ceiling`. It is smooth, and keeps every order.

    Many features that each favour a pair add up to a certainty that no hold-out supports. A forecast also has a
    `lift` for the pairs above the log odds `top`.
    """

    shift: float = 0.0
    knee: float = 1000.0
    ceiling: float = 1000.0
    lift: float = 0.0
    top: float = 0.0

    def __call__(self, log_odds: Reals) -> Reals:
        shifted = log_odds + self.shift
        bent = shifted - log_sum(0, shifted - self.knee) / 2
        if self.lift:
            bent = bent + self.lift * expit(log_odds - self.top)
        return levelled(bent, self.ceiling)

    def raised(self, log_ratio: float) -> "Calibration":
        """For odds that are that much higher."""
        return self._replace(shift=self.shift + log_ratio, knee=self.knee + log_ratio)

    def lifted(self, top: float, log_odds: Reals, linked: Flags, offset: Reals, weights: Reals) -> "Calibration":
        """With the posterior mode of the lift, where each pair's term in the likelihood has one of the `weights`."""
        slopes = expit(log_odds - top)
        lifted = self._replace(top=top)
        for _ in range(5):  # Fisher scoring
            chances = expit(lifted(log_odds) + offset)
            gradient = np.sum(weights * slopes * (linked - chances)) - lifted.lift / _LIFT**2
            information = np.sum(weights * slopes**2 * chances * (1 - chances)) + 1 / _LIFT**2
            lifted = lifted._replace(lift=float(np.clip(lifted.lift + gradient / information, -_MOST_LIFT, _MOST_LIFT)))
        return lifted

    @classmethod
    def of(cls, log_odds: Reals, linked: Flags, offset: Reals) -> "Calibration":
        """The posterior mode, with a uniform prior on the knee's probability and a standard normal one on the shift.

        The ceiling is Laplace's rule of succession: n links allow a probability of (n + 1) / (n + 2) at most.
        """

        def log_posterior(shift: float, knee: float) -> float:
            calibrated = cls(shift, knee)(log_odds) + offset
            log_prior = -(shift**2) / 2 - np.logaddexp(0, knee) - np.logaddexp(0, -knee)
            return log_prior + np.sum(calibrated[linked]) - np.sum(log_sum(0, calibrated))

        def gradient_and_information(shift: float, knee: float) -> tuple[Reals, Reals]:
            chances = expit(cls(shift, knee)(log_odds) + offset)
            lost_slope = expit(log_odds + shift - knee) / 2
            slopes = np.stack([1 - lost_slope, lost_slope])
            at_knee = expit(knee)
            gradient = np.einsum("ap,p->a", slopes, linked - chances) - [shift, 2 * at_knee - 1]
            information = np.einsum("ap,bp->ab", slopes * chances * (1 - chances), slopes)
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
