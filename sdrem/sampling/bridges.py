"""The log marginal likelihood of a ladder, by bridge sampling between each rung and the next (Meng and Wong 1996)."""

import math
from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Reals

_MOST_BATCHES = 16


class Bridges(NamedTuple):
    """Sums over batches of successive sweeps.

    With d half the gap between two powers, the ratio of their normalising constants is the mean of exp(d loglik) on
    the lower rung over that of exp(-d loglik) on the upper. These are stepping stones that meet half way, which
    lowers their variance.

    Attributes:
        sums: (batches, 2, gaps), the logarithms of the two sums.
        length: the sweeps in a full batch. It doubles whenever there are too many batches.
    """

    sums: Reals
    length: int
    sweeps: int

    @classmethod
    def empty(cls, rungs: int) -> "Bridges":
        return cls(np.empty((0, 2, rungs - 1)), 1, 0)

    def plus(self, powers: Reals, log_likelihoods: Reals) -> "Bridges":
        """With one more sweep of every rung."""
        half_gaps = np.diff(powers) / 2
        terms = np.array([[half_gaps * log_likelihoods[:-1], -half_gaps * log_likelihoods[1:]]])
        sums, length = self.sums, self.length
        if self.sweeps % length:
            return Bridges(np.concatenate([sums[:-1], np.logaddexp(sums[-1:], terms)]), length, self.sweeps + 1)
        if len(sums) == _MOST_BATCHES:
            sums, length = np.logaddexp(sums[0::2], sums[1::2]), 2 * length
        return Bridges(np.concatenate([sums, terms]), length, self.sweeps + 1)

    def estimate(self) -> tuple[float, float]:
        """The log marginal likelihood, and its standard error by batch means. Either is NaN if it cannot be had."""
        totals = np.logaddexp.reduce(self.sums, axis=0)
        if not np.isfinite(totals).all():
            return math.nan, math.nan
        value = float(np.sum(totals[0] - totals[1]))
        if len(self.sums) < 2:
            return value, math.nan
        shares = np.exp(self.sums - totals)
        errors = np.sum(shares[:, 0] - shares[:, 1], axis=1)  # what each batch adds to the error, to first order
        return value, math.sqrt(np.sum(errors**2) * len(errors) / (len(errors) - 1))
