"""The methods of prediction, behind one interface."""

from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.ranking.scores.protocol import Proposer
from sdrem.sampling.rates import Rates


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
