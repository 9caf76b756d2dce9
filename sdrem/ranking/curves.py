"""The design of the regression: a linear spline in the logarithm of each score."""

from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.splines import log_splines, spline_design

from .examples import Sample
from .settings import Settings

PIECES = 3


class Curves(NamedTuple):
    """For each of C scores, t = log(1 + |score| / floor) with the score's sign, cut into pieces at the knots.

    A curve is flat beyond the range that it was learned on.

    Attributes:
        floors, spreads: (C,). A spread is the standard deviation of t in the sample.
        bounds: (C, PIECES + 1): the least t, the knots, and the greatest t.
        centres: (C, PIECES): each term's mean over all non-links, so that a typical pair has no evidence.
    """

    floors: Reals
    spreads: Reals
    bounds: Reals
    centres: Reals

    @classmethod
    def of(cls, sample: Sample, settings: Settings) -> "Curves":
        floors, spreads, bounds = [], [], []
        for values in sample.values:
            telling = values[sample.linked & (values != 0)]
            telling = telling if len(telling) > PIECES else values[values != 0] if values.any() else np.ones(1)
            floors.append(np.quantile(np.abs(telling), settings.floor))
            logs = _signed_log(values / floors[-1])
            knots = np.quantile(_signed_log(telling / floors[-1]), settings.knots).clip(logs.min(), logs.max())
            bounds.append([logs.min(), *knots, logs.max()])
            spreads.append(logs.std() if np.ptp(logs) > 1e-6 else 1.0)
        curves = cls(np.array(floors), np.array(spreads), np.array(bounds), np.zeros((len(floors), PIECES)))
        weights = ~sample.linked / sample.inclusion + 1e-12
        means = np.einsum("pd,p->d", curves.design(sample.values)[:, 1:], weights / weights.sum())
        return curves._replace(centres=means.reshape(-1, PIECES))

    def design(self, values: Reals) -> Reals:
        """(P, 1 + C PIECES): a one, and then each score's terms max(t - bound, 0), standardised."""
        return spline_design(values, self.floors, self.bounds, 1 / self.spreads, self.centres)

    def contributions(self, values: Reals, weights: Reals) -> Reals:
        """(C, P): each score's part of `design(values) @ weights`."""
        own = weights[1:].reshape(-1, PIECES)
        parts = log_splines(values, self.floors, self.bounds, own / self.spreads[:, None])
        parts -= np.einsum("cn,cn->c", self.centres, own)[:, None]
        return parts


def _signed_log(values: Reals) -> Reals:
    return np.copysign(np.log1p(np.abs(values)), values)
