"""Pairs of positions as the table that a user asked for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from sdrem.grouping.levels import Level, shared_community
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network.pairs import among, encode
from sdrem.ranking.predictor import ByRanker
from sdrem.ranking.reasons import in_common, of_columns
from sdrem.ranking.scores.protocol import Proposer
from sdrem.ranking.scores.view import View
from sdrem.results.predictors import Predictor
from sdrem.results.relation import Relation

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False)
class Listing:
    """The options of `Posterior.predict_table`, checked. `communities` are for the explanations."""

    relation: Relation
    method: str | None
    level: float
    missing: float | None
    explain: bool
    communities: Level | None = None

    @property
    def predictor(self) -> Predictor:
        return self.relation.predictor(self.method)

    @property
    def view(self) -> View:
        return self.relation.view

    @property
    def proposers(self) -> Sequence[Proposer]:
        return self.predictor.proposers

    def predict(self, pairs: Indices) -> Reals:
        return self._given_data(pairs, self.predictor.predict(pairs))

    def merit(self, pairs: Indices) -> Reals:
        """Numbers in the order of `predict`, for pairs that are not known links."""
        pairs = self._by_side(pairs)
        changes_order = self.missing is not None and len(self.relation.network.hidden)
        return self.predict(pairs) if changes_order else self.predictor.merit(pairs)

    def table(self, pairs: Indices) -> "pd.DataFrame":
        import pandas as pd

        pairs = self._by_side(pairs)
        source, target = self.relation.network.vertices.labels(pairs).T
        chance, lower, upper = self._given_data(pairs, self.predictor.with_interval(pairs, self.level))
        columns = {"source": source, "target": target, "probability": chance, "lower": lower, "upper": upper}
        return pd.DataFrame(columns | (self._reasons(pairs) if self.explain else {}))

    def in_order(self, pairs: Indices, by_source: bool = True) -> "pd.DataFrame":
        """`table`, likeliest first, overall or for each source."""
        table = self.table(pairs)
        return table.take(np.lexsort((-table.probability, pairs[:, 0] * by_source))).reset_index(drop=True)

    def _by_side(self, pairs: Indices) -> Indices:
        return np.sort(pairs) if self.relation.network.bipartite else pairs

    def _given_data(self, pairs: Indices, chances: Reals) -> Reals:
        """By Bayes' rule, if links are missing at random. A known link is certain, and an unobserved pair unchanged."""
        if self.missing is None:
            return chances
        network = self.relation.network
        keys = encode(pairs, network.n_vertices, directed=network.directed)
        linked, unobserved = (among(keys, encode(own, network.n_vertices)) for own in (network.links, network.hidden))
        missed = self.missing * chances / (self.missing * chances + (1 - chances))
        return np.where(linked & ~np.isnan(chances), 1.0, np.where(unobserved, chances, missed))

    def _reasons(self, pairs: Indices) -> dict[str, Any]:
        columns: dict[str, Any] = self.predictor.contributions(pairs) if isinstance(self.predictor, ByRanker) else {}
        columns |= in_common(self.view, pairs)
        if isinstance(self.predictor, ByRanker):
            columns |= of_columns(self.view, self.predictor.evidence.columns, pairs)
        return (
            columns if self.communities is None else columns | {"community": shared_community(self.communities, pairs)}
        )
