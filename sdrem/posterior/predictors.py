"""The methods of prediction, behind one interface."""

from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Indices, Reals
from sdrem.ranker.evidence import PairEvidence
from sdrem.ranker.intervals import interval
from sdrem.ranker.ranker import Ranker
from sdrem.scores.protocol import Proposer

from .rates import Rates


class Predictor(Protocol):
    """Pairs are (P, 2) positions."""

    @property
    def proposers(self) -> Sequence[Proposer]:
        """What finds candidates for the top of a list. Without any, all pairs are searched."""

    def merit(self, pairs: Indices) -> Reals:
        """Log odds, or any numbers in the order of `predict`. Quickest when there are few sources."""

    def predict(self, pairs: Indices) -> Reals:
        """The probability of a link."""

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        """(3, P): `predict`, and the bounds of an interval that holds it."""


@attrs.frozen(eq=False)
class ByCommunities:
    """The community model alone: one set of rates gives the `estimate`, and the `draws` its interval."""

    estimate: Rates
    draws: Rates
    proposers: Sequence[Proposer] = ()

    def merit(self, pairs: Indices) -> Reals:
        return self.estimate.mean(pairs)

    def predict(self, pairs: Indices) -> Reals:
        return self.estimate.predict(pairs)

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        chances, (lower, upper) = self.predict(pairs), self.draws.interval(pairs, level)
        return np.stack([chances, np.minimum(lower, chances), np.maximum(upper, chances)])


@attrs.frozen(eq=False)
class ByRanker:
    """The ranker on a network's evidence. The community model's `draws` add their doubt to its intervals."""

    ranker: Ranker
    evidence: PairEvidence
    draws: Rates

    @property
    def proposers(self) -> Sequence[Proposer]:
        return self.evidence.proposers

    def merit(self, pairs: Indices) -> Reals:
        return self.ranker.log_odds(self.evidence, pairs)

    def predict(self, pairs: Indices) -> Reals:
        return expit(self.merit(self._canonical(pairs)))

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        pairs = self._canonical(pairs)
        log_odds, variance = self.ranker.log_odds_with_variance(self.evidence, pairs)
        mean, spread = self.draws.moments(pairs)
        # Draws that all give a pair no chance would claim certainty, so the network's density is a floor.
        dispersion = np.maximum(spread / np.maximum(mean, 1e-300), self.evidence.density * (1 - mean))
        return np.stack([expit(log_odds), *interval(log_odds, variance, dispersion, level)])

    def contributions(self, pairs: Indices) -> dict[str, Reals]:
        """The log odds of a typical pair, and what each kind of evidence adds to them."""
        parts = self.ranker.contributions(self.evidence, self._canonical(pairs))
        return {"baseline": np.full(len(pairs), self.ranker.weights[0])} | {f"from_{k}": v for k, v in parts.items()}

    def _canonical(self, pairs: Indices) -> Indices:
        """A truncated walk is not quite symmetric, so an unordered pair is always read from the same end."""
        return pairs if self.evidence.network.directed else np.sort(pairs)
