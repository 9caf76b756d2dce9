"""Prediction by a ranker, for one relation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import expit, ndtri

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import dense_times_dense
from sdrem.network.pairs import earlier_first

from .curves import PIECES, Curves
from .features.community import Community
from .features.protocol import Proposer
from .ranker import Learned, Ranker
from .tables import FeatureTable

# Below this shape, the approximate upper quantile of a gamma would fall as the doubt grows.
_LEAST_SHAPE = 0.2
_ROUNDING = 1e-6


def _zeros(pairs: Indices) -> Reals:
    return np.zeros(len(pairs))


class SplitScore(NamedTuple):
    """A score as the sum of a `quick` part and a `slow` one, which lies between `least` and `most`."""

    quick: Callable[[Indices], Reals]
    slow: Callable[[Indices], Reals] = _zeros
    least: float = 0.0
    most: float = 0.0


@attrs.frozen(eq=False)
class ByRanker:
    """What a ranker has `learned` of a relation, on the `table` of its features.

    Attributes:
        moments: the mean and variance of pairs' chances over a community model's draws. They hold most of the doubt
            about a pair, so without them there are no intervals.
    """

    ranker: Ranker
    learned: Learned
    table: FeatureTable
    moments: Callable[[Indices], tuple[Reals, Reals]] | None

    def proposers(self, backward: bool) -> Sequence[Proposer]:
        return self.table.proposers(backward)

    def score(self, pairs: Indices, skipped: int | None = None) -> Reals:
        """The regression's log odds, with the feature at the place `skipped` taken as zero."""
        log_odds = np.empty(len(pairs))
        for places, values in self.table.blocks(pairs, skipped):
            log_odds[places] = self.ranker.curves.log_odds(values, self.learned.weights)
        return log_odds

    def split_score(self) -> SplitScore:
        """The score without the community rate, and what that adds.

        The rate can cost more than all other features together, and seldom decides which of two pairs is ahead.
        """
        is_rate = [isinstance(self.ranker.scores[owner], Community) for owner in self.table.owners.tolist()]
        if not any(is_rate):
            return SplitScore(self.score)
        place = is_rate.index(True)
        curve = Curves(*(array[place : place + 1] for array in self.ranker.curves))
        weights = np.append(0.0, self.learned.weights[1:].reshape(-1, PIECES)[place])

        def added(rates: Reals) -> Reals:
            log_odds = curve.log_odds(np.append(0.0, rates)[None], weights)
            return log_odds[1:] - log_odds[0]

        def slow(pairs: Indices) -> Reals:
            return added(self.table.features[place].values(pairs))

        at_knots = added(curve.floors * np.expm1(curve.bounds[0]))
        quick = partial(self.score, skipped=place)
        return SplitScore(quick, slow, at_knots.min() - _ROUNDING, at_knots.max() + _ROUNDING)

    def predict(self, pairs: Indices) -> Reals:
        return expit(self.learned.calibration(self.score(self._canonical(pairs))))

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        if self.moments is None:
            return np.vstack([self.predict(pairs), np.full((2, len(pairs)), np.nan)])
        pairs = self._canonical(pairs)
        log_odds, variance = self._log_odds_and_variance(pairs)
        log_odds = self.learned.calibration(log_odds)
        mean, variance_over_draws = self.moments(pairs)
        # Draws that all give a pair no chance would claim certainty, so the network's density is a floor.
        dispersion = np.maximum(variance_over_draws / np.maximum(mean, 1e-300), self.table.density * (1 - mean))
        return np.stack([expit(log_odds), *_interval(log_odds, variance, dispersion, level)])

    def _log_odds_and_variance(self, pairs: Indices) -> tuple[Reals, Reals]:
        """The variance is that of the weights' posterior, given the features."""
        curves = self.ranker.curves
        deviations = (self.learned.draws - self.learned.weights).T
        log_odds = np.empty(len(pairs))
        variance = np.empty(len(pairs))
        for places, values in self.table.blocks(pairs):
            log_odds[places] = curves.log_odds(values, self.learned.weights)
            variance[places] = np.mean(dense_times_dense(curves.design(values), deviations) ** 2, axis=1)
        return log_odds, variance

    def contributions(self, pairs: Indices) -> dict[str, Reals]:
        """The log odds of a typical pair, and what each score adds; all shrunk alike by the calibration."""
        scores = self.ranker.scores
        parts = np.empty((len(scores), len(pairs)))
        for places, values in self.table.blocks(self._canonical(pairs)):
            by_feature = self.ranker.curves.contributions(values, self.learned.weights)
            parts[:, places] = [by_feature[self.table.owners == owner].sum(axis=0) for owner in range(len(scores))]
        added = parts.sum(axis=0)
        typical = np.full(len(pairs), self.learned.weights[0])
        baseline = self.learned.calibration(typical)
        kept = (self.learned.calibration(typical + added) - baseline) / np.where(added == 0, 1, added)
        return {"baseline": baseline} | {f"from_{s.name}": kept * part for s, part in zip(scores, parts, strict=True)}

    def _canonical(self, pairs: Indices) -> Indices:
        """A truncated walk is not quite symmetric, so an unordered pair is always read from the same end."""
        return pairs if self.table.network.directed else earlier_first(pairs)


def _interval(log_odds: Reals, variance: Reals, dispersion: Reals, level: float) -> tuple[Reals, Reals]:
    """Central quantiles of the pair's rate, -log(1 - p), taken to be gamma distributed around the estimate.

    The regression knows its weights well, so its own posterior would give intervals that are far too narrow. Most of
    the doubt is about the two nodes. Evidence adds to a gamma's shape and leaves its scale, which is its variance over
    its mean. So the rate keeps the `dispersion` of the community model's draws, and the `variance` of the log odds is
    added to that. The quantiles are Wilson and Hilferty's approximation.
    """
    rate = np.maximum(np.logaddexp(0, log_odds), 1e-300)
    chance = -np.expm1(-rate)
    inverse_shape = dispersion / chance + variance * (chance / rate) ** 2
    variance_of_root = np.minimum(inverse_shape, 1 / _LEAST_SHAPE) / 9
    reach = ndtri((1 + level) / 2) * np.sqrt(variance_of_root)
    lower = rate * np.maximum(1 - variance_of_root - reach, 0) ** 3
    upper = rate * np.maximum(1 - variance_of_root + reach, 1) ** 3
    estimate = expit(log_odds)
    return np.minimum(-np.expm1(-lower), estimate), np.maximum(-np.expm1(-upper), estimate)
