"""The part of a query that is about one relation: its candidates, its scores, and its rows of a table."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from sdrem.grouping.levels import Level, shared_community
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags, Ragged
from sdrem.machine.workers import Workers
from sdrem.network import Network
from sdrem.network.pairs import among, earlier_first, encode, no_pairs
from sdrem.ranking.features.either_end import turned
from sdrem.ranking.features.protocol import Proposer
from sdrem.ranking.paths import paths
from sdrem.ranking.predictor import ByRanker
from sdrem.ranking.reasons import in_common, named_vertices, own_events
from sdrem.ranking.search import Search
from sdrem.results.predictors import ByCommunities, Predictor, Predictors
from sdrem.sampling.factors import Factors
from sdrem.sampling.likeliest import likeliest

from .pairs import Ends

if TYPE_CHECKING:
    import pandas as pd


def forecasts_repeats(predictor: Predictor) -> bool:
    """Whether it is about any event of a pair, and not only its first."""
    return isinstance(predictor, ByRanker) and predictor.ranker.outlook.repeats


@attrs.frozen(eq=False)
class Options:
    """Those of `Posterior.predict_table`, and what its columns need.

    Attributes:
        known: as in `Posterior.top_links`.
        communities: for the explanations.
        signs: from pairs to the chance that a link there is positive, if links have signs.
    """

    method: str | None = None
    level: float = 0.9
    missing: float | None = None
    explain: bool = False
    known: bool | None = None
    communities: Level | None = None
    signs: Callable[[Indices], Reals] | None = None


@attrs.frozen(eq=False, slots=False)
class RelationQuery:
    """A `Scorer` for a `Search`.

    Attributes:
        name: that of the relation.
        also_excluded: pairs that are not to be listed, besides those that the data hold.
        backward: whether pairs are asked from their targets, and so come to `score` and `in_order` with those first.
    """

    predictors: Predictors
    options: Options
    name: str
    also_excluded: Indices = attrs.field(factory=no_pairs)
    backward: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return RelationQuery, attrs.astuple(self, recurse=False)

    @property
    def network(self) -> Network:
        return self.predictors.relation.network

    @property
    def predictor(self) -> Predictor:
        return self.predictors.by(self.options.method)

    @property
    def proposers(self) -> Sequence[Proposer]:
        return self.predictor.proposers(self.backward)

    @property
    def unordered(self) -> bool:
        return self.predictors.known.unordered

    @property
    def repeats(self) -> bool:
        return forecasts_repeats(self.predictor)

    @cached_property
    def excluded(self) -> Sequence[Ragged]:
        known = self.predictors.known
        excluded = [known.as_rows(self.also_excluded, self.backward)] if len(self.also_excluded) else []
        if self.repeats and self.options.known is not False:
            return excluded
        return excluded + known.rows(self.backward)

    @property
    def only(self) -> Sequence[Ragged] | None:
        return self.predictors.known.rows(self.backward) if self.options.known else None

    def are_known(self, pairs: Indices) -> Flags:
        """Which pairs the data hold, as links or as rows that make none."""
        return self.predictors.known.include(pairs)

    def forward(self, pairs: Indices) -> Indices:
        """Pairs as they are asked, with their sources first."""
        return earlier_first(pairs) if self.network.bipartite else turned(pairs, self.backward)

    def _are_joined(self, pairs: Indices) -> Flags:
        """Which pairs are of two types of node that the relation joins, unlike two drugs for "treats"."""
        return self.predictors.multiplex.joins(self.predictors.place, pairs)

    def predict(self, pairs: Indices) -> Reals:
        return self._given_data(pairs, self.predictor.predict(pairs))

    def score(self, pairs: Indices) -> Reals:
        """Numbers in the order of `predict`, for pairs that are not known links."""
        pairs = self.forward(pairs)
        missing_changes_order = self.options.missing is not None and len(self.network.hidden)
        score = self.predict if missing_changes_order else self.predictor.score
        is_joined = self._are_joined(pairs)
        if is_joined.all():
            return score(pairs)
        scores = np.full(len(pairs), -np.inf)
        scores[is_joined] = score(pairs[is_joined])
        return scores

    def search(self, ends: Ends, each: bool, exhaustive: bool | None) -> tuple[Search, "RelationQuery"]:
        """A search among the vertices that suit the relation, and this query as it is asked there."""
        multiplex = self.predictors.multiplex
        place = self.predictors.place
        suited = [multiplex.suited(place, backward) for backward in (False, True)]
        chosen = []
        for vertices, of_end in zip((ends.sources, ends.targets), suited, strict=True):
            is_asked_alone = np.count_nonzero(vertices) == 1 and not each  # and so is answered for, whatever its sort
            chosen.append(vertices if is_asked_alone else vertices & of_end)
        backward = ends.backward
        if multiplex.network.relations is not None and multiplex.ordered(place) and not each:
            backward = bool(chosen[1].sum() < chosen[0].sum())  # these features are as quick from either end
        query = self if backward == self.backward else attrs.evolve(self, backward=backward)
        sources = np.flatnonzero(chosen[backward]).astype(np.int32)
        n_peers = int(np.count_nonzero(suited[backward] & self.network.vertices.chosen("", None, backward)))
        return Search(query, sources, chosen[not backward], exhaustive, n_peers), query

    def best(
        self, count: int, ends: Ends, each: bool, exhaustive: bool | None, workers: Workers
    ) -> tuple[Indices, Indices]:
        """The likeliest pairs of all, or of `each` vertex that is asked about; and that vertex, or else 0."""
        search, query = self.search(ends, each, exhaustive)
        if each:
            asked = np.vstack(list(search.each_pairs(count, workers)))
        elif (factors := self._factors_to_search(ends)) is not None:
            asked = likeliest(self.network, factors, count)
        else:
            asked = search.overall(count, workers)
        asked = asked[self._are_joined(query.forward(asked))]
        return query.forward(asked), asked[:, 0] if each else np.zeros(len(asked), np.int32)

    def _factors_to_search(self, ends: Ends) -> Factors | None:
        """The community model's likeliest pairs can be found by matrix products, if nothing narrows them down."""
        predictor = self.predictor
        if not isinstance(predictor, ByCommunities) or not isinstance(predictor.estimate, Factors):
            return None
        vertices = self.network.vertices
        are_all = [np.array_equal(ends[end], vertices.chosen("", None, end)) for end in (0, 1)]
        is_narrowed = len(self.also_excluded) or len(self.network.known_unlinked) or self.options.missing is not None
        is_plain = self.predictors.multiplex.network.relations is None and not ends.backward
        return predictor.estimate if all(are_all) and is_plain and not is_narrowed else None

    def table(self, pairs: Indices) -> "pd.DataFrame":
        if self.network.bipartite:
            pairs = earlier_first(pairs)
        return self._table(pairs, self._with_interval(pairs))

    def _with_interval(self, pairs: Indices) -> Reals:
        return self._given_data(pairs, self.predictor.with_interval(pairs, self.options.level))

    def _table(self, pairs: Indices, with_interval: Reals) -> "pd.DataFrame":
        import pandas as pd

        sources, targets = self.network.vertices.labels(pairs.T)
        chances, lower, upper = with_interval
        columns = {"source": sources, "target": targets, "probability": chances, "lower": lower, "upper": upper}
        if self.options.signs is not None:
            columns["positive"] = self.options.signs(pairs)
        if self.predictors.multiplex.is_typed:
            columns["relation"] = self.name
        if self.repeats:
            columns["known"] = self.are_known(pairs)
        if self.options.explain:
            columns |= self._reasons(pairs)
        table = pd.DataFrame(columns, copy=False)
        if "relation" not in columns:
            table.attrs["relation"] = self.name
        return table

    def in_order(self, pairs: Indices) -> "pd.DataFrame":
        """The `table` of pairs as they are asked, with each query's likeliest first."""
        forward = self.forward(pairs)
        is_joined = self._are_joined(forward)
        forward = forward[is_joined]
        with_interval = self._with_interval(forward)
        order = np.lexsort((-with_interval[0], pairs[is_joined, 0]))
        return self._table(forward[order], with_interval[:, order])

    def _given_data(self, pairs: Indices, chances: Reals) -> Reals:
        """By Bayes' rule, if links are missing at random. A known pair is certain, and an unobserved one unchanged."""
        missing = self.options.missing
        if missing is None:
            return chances
        network = self.network
        keys = encode(pairs, network.n_vertices, directed=network.directed)
        is_link = among(keys, encode(network.links, network.n_vertices))
        is_unobserved = among(keys, encode(network.hidden, network.n_vertices))
        is_known_unlinked = among(keys, np.sort(encode(network.known_unlinked, network.n_vertices)))
        missed = missing * chances / (missing * chances + (1 - chances)) * ~is_known_unlinked
        return np.where(is_link & ~np.isnan(chances), 1.0, np.where(is_unobserved, chances, missed))

    def _reasons(self, pairs: Indices) -> dict[str, Any]:
        context = self.predictors.context
        predictor = self.predictor
        columns: dict[str, Any] = predictor.contributions(pairs) if isinstance(predictor, ByRanker) else {}
        if self.repeats:
            columns |= own_events(context, pairs)
        # Neighbours are shared through links of any type.
        columns |= in_common(context.matrices if context.whole.relations is None else context.multiplex.matrices, pairs)
        if isinstance(predictor, ByRanker):
            reasons = [feature.reasons for feature in predictor.table.features if feature.reasons]
            columns |= named_vertices(context.matrices, reasons, pairs)
        if self.options.communities is not None:
            columns["community"] = shared_community(self.options.communities, pairs)
        return columns | paths(context, pairs)
