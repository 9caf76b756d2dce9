"""Prediction by a ranker."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Indices, Reals

from .evidence import PairEvidence
from .intervals import interval
from .ranker import Ranker
from .scores.protocol import Proposer


@attrs.frozen(eq=False)
class ByRanker:
    """The ranker on a network's evidence.

    Attributes:
        moments: the mean and variance of pairs' chances over a community model's draws. They hold most of the doubt
            about a pair, so without them there are no intervals.
    """

    ranker: Ranker
    evidence: PairEvidence
    moments: Callable[[Indices], tuple[Reals, Reals]] | None

    @property
    def proposers(self) -> Sequence[Proposer]:
        return self.evidence.proposers

    def merit(self, pairs: Indices) -> Reals:
        return self.ranker.log_odds(self.evidence, pairs)

    def predict(self, pairs: Indices) -> Reals:
        return expit(self.ranker.calibration(self.merit(self._canonical(pairs))))

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        if self.moments is None:
            return np.vstack([self.predict(pairs), np.full((2, len(pairs)), np.nan)])
        pairs = self._canonical(pairs)
        log_odds, variance = self.ranker.log_odds_with_variance(self.evidence, pairs)
        log_odds, (mean, spread) = self.ranker.calibration(log_odds), self.moments(pairs)
        # Draws that all give a pair no chance would claim certainty, so the network's density is a floor.
        dispersion = np.maximum(spread / np.maximum(mean, 1e-300), self.evidence.density * (1 - mean))
        return np.stack([expit(log_odds), *interval(log_odds, variance, dispersion, level)])

    def contributions(self, pairs: Indices) -> dict[str, Reals]:
        """The log odds of a typical pair, and what each kind of evidence adds; all shrunk alike by the calibration."""
        parts, ranker = self.ranker.contributions(self.evidence, self._canonical(pairs)), self.ranker
        added, typical = sum(parts.values(), np.zeros(len(pairs))), np.full(len(pairs), ranker.weights[0])
        baseline = ranker.calibration(typical)
        kept = (ranker.calibration(typical + added) - baseline) / np.where(added == 0, 1, added)
        return {"baseline": baseline} | {f"from_{name}": kept * part for name, part in parts.items()}

    def _canonical(self, pairs: Indices) -> Indices:
        """A truncated walk is not quite symmetric, so an unordered pair is always read from the same end."""
        return pairs if self.evidence.network.directed else np.sort(pairs)
