"""The design of the regression: a linear spline in the logarithm of each feature."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Counts, Reals
from sdrem.kernels.splines import spline_design, sum_of_splines
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches

from .settings import Settings

PIECES = 3
# Counting so many keeps a block of pairs to a few megabytes, which stay in the processor's cache.
_BYTES_PER_VALUE = 256


class Curves(NamedTuple):
    """For each of C features, t = log(1 + |value| / floor) with the value's sign, cut into pieces at the knots.

    A curve is flat beyond the range that it was learned on.

    Attributes:
        floors, spreads: (C,). A spread is the standard deviation of t in the sample.
        bounds: (C, PIECES + 1): the least t, the knots, and the greatest t.
        centres: (C, PIECES): each term's mean over all non-links, so that a typical pair gets nothing from it.
    """

    floors: Reals
    spreads: Reals
    bounds: Reals
    centres: Reals

    @classmethod
    def of(cls, values: Reals, linked: Flags, typical: Reals, settings: Settings) -> "Curves":
        """From the `values`, (C, P), of a sample. `typical` is how many typical pairs each stands for."""
        floors, spreads, bounds = map(np.array, zip(*(_scale(row, linked, settings) for row in values), strict=True))
        curves = cls(floors, spreads, bounds, np.zeros((len(floors), PIECES)))
        weights = (typical + 1e-12) / np.sum(typical + 1e-12)
        means = sum(np.einsum("pd,p->d", curves.design(values[:, rows]), weights[rows]) for rows in _blocks(values))
        return curves._replace(centres=np.asarray(means)[1:].reshape(-1, PIECES))

    def design(self, values: Reals) -> Reals:
        """(P, 1 + C PIECES): a one, and then each feature's terms max(t - bound, 0), standardised."""
        return spline_design(values, self.floors, self.bounds, 1 / self.spreads, self.centres)

    def compact_design(self, parts: Sequence[tuple[Reals, Counts]]) -> NDArray[np.float32]:
        """The `design` of several tables' chosen pairs, given as (values, places), in single precision."""
        design = np.empty((sum(len(places) for _, places in parts), 1 + self.centres.size), np.float32)
        first = 0
        for values, places in parts:
            for rows in batches(len(places), _BYTES_PER_VALUE * len(values)):
                block = self.design(values.take(places[rows], axis=1))
                design[first : first + len(block)] = block
                first += len(block)
        return design

    def contributions(self, values: Reals, weights: Reals) -> Reals:
        """(C, P): each feature's part of `design(values) @ weights`."""
        terms = self.design(values)[:, 1:] * weights[1:]
        return terms.reshape(len(terms), len(values), PIECES).sum(axis=2).T

    def log_odds(self, values: Reals, weights: Reals) -> Reals:
        """`design(values) @ weights`. Features are added in turn, so a pair's sum does not depend on other pairs."""
        slopes = weights[1:].reshape(-1, PIECES)
        intercept = float(weights[0] - (self.centres * slopes).sum())
        return sum_of_splines(values, self.floors, self.bounds, slopes / self.spreads[:, None], intercept)


def _blocks(values: Reals) -> list[slice]:
    return batches(values.shape[1], _BYTES_PER_VALUE * len(values))


def _scale(values: Reals, linked: Flags, settings: Settings) -> tuple[float, float, list[float]]:
    """One feature's floor, spread and bounds. They are set by its values among the links, if it has enough there."""
    values = values.astype(float)
    informative = values[linked & (values != 0)]
    if len(informative) <= PIECES:
        informative = values[values != 0] if values.any() else np.ones(1)
    floor = np.quantile(np.abs(informative), settings.floor)
    logs = _signed_log(values / floor)
    knots = np.quantile(_signed_log(informative / floor), settings.knots).clip(logs.min(), logs.max())
    spread = logs.std() if np.ptp(logs) > 1e-6 else 1.0
    return floor, spread, [logs.min(), *knots, logs.max()]


def _signed_log(values: Reals) -> Reals:
    return np.copysign(np.log1p(np.abs(values)), values)
