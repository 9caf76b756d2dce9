"""Pairs of positions as the table that a user asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.grouping.levels import Level, shared_community
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import among, encode
from sdrem.ranking.predictor import ByRanker
from sdrem.ranking.reasons import in_common, of_columns
from sdrem.ranking.scores.protocol import Proposer
from sdrem.ranking.scores.view import View
from sdrem.ranking.typed.evidence import LayerEvidence
from sdrem.ranking.typed.multiplex import Multiplex
from sdrem.ranking.typed.paths import paths
from sdrem.results.predictors import Predictor
from sdrem.results.relation import Relation

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False)
class Listing:
    """The options of `Posterior.predict_table`, checked.

    Attributes:
        communities: for the explanations.
        name: that of the relation, if it is one of a typed network's.
        signs: from pairs to the chance that a link there is positive, if links have signs.
        excluded: pairs that are not to be listed.
        backward: pairs are asked from their targets, and so come to `merit` and `in_order` with the target first.
    """

    relation: Relation
    method: str | None
    level: float
    missing: float | None
    explain: bool
    communities: Level | None = None
    name: str | None = None
    signs: Callable[[Indices], Reals] | None = None
    excluded: Indices | None = None
    backward: bool = False

    @property
    def predictor(self) -> Predictor:
        return self.relation.predictor(self.method)

    @property
    def view(self) -> View:
        return self.relation.view

    @property
    def proposers(self) -> Sequence[Proposer]:
        if isinstance(by := self.predictor, ByRanker) and isinstance(by.evidence, LayerEvidence) and self.backward:
            return by.evidence.backward
        return () if self.backward and self.relation.network.directed else by.proposers

    @cached_property
    def unordered(self) -> bool:
        joint = self.relation.joint
        return not self.relation.network.directed or (joint is not None and joint[0].among.is_symmetric(joint[1]))

    @cached_property
    def barred(self) -> sparse.csr_array:
        network, links = self.relation.network, self.view.outgoing
        pairs = np.vstack([network.known_unlinked, *([] if self.excluded is None else [self.excluded])])
        more = sparse.csr_array((np.ones(len(pairs), np.float32), tuple(pairs.T)), links.shape)
        if network.directed:
            links, more = (links + more + links.T * self.unordered, more.T * self.unordered)
            links, more = (links.T, more.T) if self.backward else (links, more)
        else:
            more = more + more.T
        return sparse.csr_array(links + (more + sparse.eye_array(network.n_vertices, dtype=np.float32)))

    def suited(self, end: int) -> Flags:
        """The vertices of the sorts that the relation has at its source, 0, or at its target."""
        if self._typed is None:
            return np.ones(self.relation.network.n_vertices, bool)
        among, kind = self._typed[0], 2 * self._typed[1]
        return among.suits(int(among.steps.inverse[kind]) if end else kind)

    def joined(self, pairs: Indices) -> Flags:
        """Which pairs, as they are asked, are of two types of node that the relation joins."""
        if self._typed is None or not self.relation.network.vertices.types:
            return np.ones(len(pairs), bool)
        return self._typed[0].joins(self._typed[1], self.forward(pairs))

    @property
    def _typed(self) -> tuple[Multiplex, int] | None:
        joint = self.relation.joint
        return None if self.name is None or joint is None or self.signs else (joint[0].among, joint[1])

    def predict(self, pairs: Indices) -> Reals:
        return self._given_data(pairs, self.predictor.predict(pairs))

    def merit(self, pairs: Indices) -> Reals:
        """Numbers in the order of `predict`, for pairs that are not known links."""
        pairs = self.forward(pairs)
        changes_order = self.missing is not None and len(self.relation.network.hidden)
        return self.predict(pairs) if changes_order else self.predictor.merit(pairs)

    def table(self, pairs: Indices) -> "pd.DataFrame":
        import pandas as pd

        pairs = np.sort(pairs) if self.relation.network.bipartite else pairs
        source, target = self.relation.network.vertices.labels(pairs).T
        chance, lower, upper = self._given_data(pairs, self.predictor.with_interval(pairs, self.level))
        columns = {"source": source, "target": target, "probability": chance, "lower": lower, "upper": upper}
        columns |= (
            {"positive": self.signs(pairs)} if self.signs else {} if self.name is None else {"relation": self.name}
        )
        return pd.DataFrame(columns | (self._reasons(pairs) if self.explain else {}))

    def in_order(self, pairs: Indices, by_source: bool = True) -> "pd.DataFrame":
        """`table`, likeliest first, overall or for each source."""
        table = self.table(self.forward(pairs))
        return table.take(np.lexsort((-table.probability, pairs[:, 0] * by_source))).reset_index(drop=True)

    def forward(self, pairs: Indices) -> Indices:
        """Pairs as they are asked, with their sources first."""
        if self.relation.network.bipartite:
            return np.sort(pairs)
        return np.ascontiguousarray(pairs[:, ::-1]) if self.backward else pairs

    def _given_data(self, pairs: Indices, chances: Reals) -> Reals:
        """By Bayes' rule, if links are missing at random. A known pair is certain, and an unobserved one unchanged."""
        if self.missing is None:
            return chances
        network = self.relation.network
        keys = encode(pairs, network.n_vertices, directed=network.directed)
        linked, unobserved = (among(keys, encode(own, network.n_vertices)) for own in (network.links, network.hidden))
        missed = self.missing * chances / (self.missing * chances + (1 - chances))
        missed = missed * ~among(keys, np.sort(encode(network.known_unlinked, network.n_vertices)))
        return np.where(linked & ~np.isnan(chances), 1.0, np.where(unobserved, chances, missed))

    def _reasons(self, pairs: Indices) -> dict[str, Any]:
        columns: dict[str, Any] = self.predictor.contributions(pairs) if isinstance(self.predictor, ByRanker) else {}
        columns |= in_common(self.relation.layer.among.view if self.name else self.view, pairs)
        if isinstance(self.predictor, ByRanker):
            columns |= of_columns(self.view, self.predictor.evidence.columns, pairs)
        columns |= {} if self.communities is None else {"community": shared_community(self.communities, pairs)}
        return columns | paths(self.relation.layer, pairs)


@attrs.frozen(eq=False)
class ByType(Listing):
    """Lists no pair of two types of node that the relation never joins, such as two drugs for "treats"."""

    def merit(self, pairs: Indices) -> Reals:
        merits, joined = np.full(len(pairs), -np.inf), self.joined(pairs)
        merits[joined] = super().merit(pairs[joined])
        return merits

    def in_order(self, pairs: Indices, by_source: bool = True) -> "pd.DataFrame":
        return super().in_order(pairs[self.joined(pairs)], by_source)
