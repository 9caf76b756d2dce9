"""The methods of predicting a relation's links, behind one interface; and the prediction of signs."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.ranking.features.protocol import Context, Proposer
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.predictor import ByRanker, SplitScore
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.signs import SignModel, sign_features
from sdrem.ranking.tables import FeatureTables
from sdrem.sampling.rates import Rates

from .known import KnownPairs
from .relation import Relation


class Predictor(Protocol):
    """Pairs are (P, 2) positions."""

    def proposers(self, backward: bool) -> Sequence[Proposer]:
        """What finds the candidates of sources, or of targets. Without any, all pairs are searched."""

    def score(self, pairs: Indices) -> Reals:
        """Log odds, or any numbers in the order of `predict`. Quickest when there are few sources."""

    def split_score(self) -> SplitScore:
        """`score` as a quick part and a slow one."""

    def predict(self, pairs: Indices) -> Reals:
        """The probability of a link."""

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        """(3, P): `predict`, and the bounds of an interval that holds it."""


@attrs.frozen(eq=False)
class ByCommunities:
    """The community model alone: one set of rates gives the `estimate`, and the `draws` its interval."""

    estimate: Rates
    draws: Rates

    def proposers(self, backward: bool) -> Sequence[Proposer]:
        return ()

    def score(self, pairs: Indices) -> Reals:
        return self.estimate.mean(pairs)

    def split_score(self) -> SplitScore:
        return SplitScore(self.score)

    def predict(self, pairs: Indices) -> Reals:
        return self.estimate.predict(pairs)

    def with_interval(self, pairs: Indices, level: float) -> Reals:
        chances = self.predict(pairs)
        lower, upper = self.draws.interval(pairs, level)
        return np.stack([chances, np.minimum(lower, chances), np.maximum(upper, chances)])


@attrs.frozen(eq=False, slots=False)
class Predictors:
    """The ways to predict one relation, which has this `place` in the multiplex of the `tables`."""

    relation: Relation
    ranker: Ranker | None
    tables: FeatureTables
    place: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Predictors, attrs.astuple(self, recurse=False)

    @property
    def multiplex(self) -> Multiplex:
        return self.tables.multiplex

    @cached_property
    def context(self) -> Context:
        network = self.relation.network
        matrices = self.multiplex.matrices if network is self.multiplex.network else Matrices(network)
        return Context(matrices, self.multiplex, self.place)

    @cached_property
    def known(self) -> KnownPairs:
        unordered = not self.relation.network.directed or self.multiplex.is_symmetric(self.place)
        return KnownPairs(self.context.matrices, unordered)

    def by(self, method: str | None) -> Predictor:
        """The method of that name, or else the best that the fit has."""
        if method not in (None, "ranked", "smoothed", "exact"):
            raise InputError(f"method must be ranked, smoothed or exact, not {method!r}")
        if method == "ranked" or (method is None and self.ranker is not None):
            return self._by_ranker
        return ByCommunities(self.relation.rates(method or "smoothed"), self.relation.rates("exact"))

    @cached_property
    def _by_ranker(self) -> ByRanker:
        if self.ranker is None:
            raise InputError("this fit has no ranker; use the method smoothed or exact, or fit again with ranking on")
        table = self.tables.of(self.place)
        if table.names != list(self.ranker.feature_names):
            raise InputError("the fit is damaged, or a score has other columns: its ranker was not learned on these")
        return ByRanker(
            self.ranker, self.ranker.relations[self.multiplex.names[self.place]], table, self.relation.moments
        )


@attrs.frozen(eq=False, slots=False)
class SignsByRanker:
    """Called with pairs, it gives the chance that a link there is positive."""

    model: SignModel
    network: Network

    def __reduce__(self) -> tuple[Any, ...]:
        return SignsByRanker, (self.model, self.network)

    @cached_property
    def _features(self) -> Callable[[Indices], Reals]:
        return sign_features(self.network, self.model.by_time)

    def __call__(self, pairs: Indices) -> Reals:
        return self.model.chances(self._features(pairs))


@attrs.frozen(eq=False)
class SignsByRates:
    """The same, from the community model's rates of the two signs."""

    positive: Rates
    negative: Rates

    def __call__(self, pairs: Indices) -> Reals:
        positive = self.positive.mean(pairs) + 1e-300
        negative = self.negative.mean(pairs) + 1e-300
        return positive / (positive + negative)
