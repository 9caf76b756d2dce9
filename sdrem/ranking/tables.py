"""The features of each relation, ready to be read for any pairs."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches
from sdrem.network.growth import among_vertices
from sdrem.network.pairs import earlier_first, ordering

from .features.community import Community
from .features.either_end import end_in_runs, have_commoner_target, together
from .features.given import features_of, is_built_in, with_matrices
from .features.protocol import Context, PairFeature, PairScore, Proposer, Rates
from .multiplex import Multiplex

#: The tables of so many relations are kept at once.
KEPT_RELATIONS = 4

#: Which of the pairs a block holds, and their values, (features, pairs).
Block = tuple[NDArray[np.intp], Reals]


class FeatureTable:
    """The features of one relation.

    Those of plain links are quick for many targets of a source. With several relations, they are as quick for many
    sources of a target.

    Attributes:
        owners: for each feature, the place of its score among those of the fit.
    """

    def __init__(self, context: Context, by_score: Sequence[Sequence[PairFeature]]) -> None:
        self.context = context
        self.network = context.network
        self.features = [feature for features in by_score for feature in features]
        self.owners = np.repeat(np.arange(len(by_score)), list(map(len, by_score)))
        self.reads_either_end = not context.multiplex.is_plain

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def density(self) -> float:
        """The share of the fitted network's pairs that are links."""
        return self.network.n_links / self.network.n_pairs

    def proposers(self, backward: bool = False) -> list[Proposer]:
        """What finds candidates for sources, or for targets. The two ends of an undirected link are alike to most."""
        if backward and (self.network.directed or (self.network.bipartite and self.reads_either_end)):
            return [feature.backward_proposer for feature in self.features if feature.backward_proposer]
        return [feature.proposer for feature in self.features if feature.proposer]

    def blocks(self, pairs: Indices, skipped: int | None = None) -> Iterator[Block]:
        """The values of some pairs, block by block. The feature at the place `skipped` is left at zero."""
        if self.network.bipartite:
            pairs = earlier_first(pairs)
        order = _by_commoner_end(pairs) if self.reads_either_end else _by_source(pairs)
        return _blocks(self.features, pairs, order, skipped)

    def values(self, pairs: Indices, dtype: Any = np.float64) -> Reals:
        """Every feature's value for every pair, (features, pairs)."""
        return _joined(self.blocks(pairs), (len(self.features), len(pairs)), dtype)


def _by_source(pairs: Indices) -> NDArray[np.intp]:
    return ordering(pairs[:, 0].astype(np.int64))


def _by_commoner_end(pairs: Indices) -> NDArray[np.intp]:
    if end_in_runs(pairs) is not None:
        return np.arange(len(pairs))
    return np.argsort(np.where(have_commoner_target(pairs), pairs[:, 1], pairs[:, 0]), kind="stable")


def _blocks(
    features: Sequence[PairFeature], pairs: Indices, order: NDArray[np.intp], skipped: int | None = None
) -> Iterator[Block]:
    if not len(pairs):
        return
    for rows in batches(len(pairs), 16 * max(len(features), 32)):
        block = pairs.take(order[rows], axis=0)
        values = np.zeros((len(features), len(block)))
        for place, feature in enumerate(features):
            if place != skipped:
                values[place] = feature.values(block)
        yield order[rows], values


def _joined(blocks: Iterator[Block], shape: tuple[int, int], dtype: Any = np.float64) -> Reals:
    values = np.empty(shape, dtype)
    for places, block in blocks:
        values[:, places] = block
    return values


class GrownTable(FeatureTable):
    """For a network that has gained vertices since it was fitted.

    A pair with a newcomer is read on the whole network. One of two old vertices keeps the values that it had.
    """

    def __init__(
        self,
        context: Context,
        by_score: Sequence[Sequence[PairFeature]],
        newcomers: Flags,
        make_earlier: Callable[[], FeatureTable],
    ) -> None:
        super().__init__(context, by_score)
        self._newcomers = newcomers
        self._earlier_places = np.cumsum(~newcomers, dtype=np.int32) - 1
        self._make_earlier = make_earlier

    @cached_property
    def _earlier(self) -> FeatureTable:
        return self._make_earlier()

    @property
    def density(self) -> float:
        return self._earlier.density

    def blocks(self, pairs: Indices, skipped: int | None = None) -> Iterator[Block]:
        has_newcomer = self._newcomers[pairs].any(axis=1)
        new = np.flatnonzero(has_newcomer)
        for places, values in super().blocks(pairs[new], skipped):
            yield new[places], values
        old = np.flatnonzero(~has_newcomer)
        if len(old):
            for places, values in self._earlier.blocks(self._earlier_places[pairs[old]], skipped):
                yield old[places], values


@attrs.frozen(eq=False, slots=False)
class FeatureTables:
    """A table for each relation of a multiplex. Scores that are not `per_relation` are worked out once for all.

    Attributes:
        rates: those of a community model, by relation.
        newcomers: the vertices that were added after the fit, if any were.
    """

    multiplex: Multiplex
    scores: Sequence[PairScore]
    rates: Sequence[Rates | None]
    newcomers: Flags | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return FeatureTables, (self.multiplex, self.scores, self.rates, self.newcomers)  # features are closures

    @property
    def dtype(self) -> Any:
        """One that can hold the values. A user's may be in any unit."""
        return np.float32 if all(map(is_built_in, self.scores)) else np.float64

    def of(self, relation: int) -> FeatureTable:
        table = self._latest.get(relation)
        if table is None:
            table = self._latest[relation] = self._table(relation)
            for earlier in list(self._latest)[:-KEPT_RELATIONS]:
                self._latest.pop(earlier, None)
        return table

    @cached_property
    def _latest(self) -> dict[int, FeatureTable]:
        return {}

    def _table(self, relation: int) -> FeatureTable:
        context = Context.of(self.multiplex, relation, self.rates[relation])
        by_score = []
        for place, score in enumerate(self.scores):
            features = features_of(score, context) if score.per_relation else self._shared[place]
            if isinstance(score, Community) and not self.multiplex.is_plain:
                # Among several relations its candidates are dear, and the other scores find them too.
                features = [feature._replace(proposer=None) for feature in features]
            by_score.append(features)
        if self.newcomers is None:
            return FeatureTable(context, by_score)
        return GrownTable(context, by_score, self.newcomers, partial(self._earlier.of, relation))

    @cached_property
    def _shared(self) -> dict[int, list[PairFeature]]:
        context = Context(self.multiplex.matrices, self.multiplex)
        shared = {place: features_of(s, context) for place, s in enumerate(self.scores) if not s.per_relation}
        if self.multiplex.is_plain:
            return shared
        return {place: _read_by_source(features, context) for place, features in shared.items()}

    @cached_property
    def _earlier(self) -> "FeatureTables":
        """Without the newcomers."""
        assert self.newcomers is not None
        old = np.flatnonzero(~self.newcomers).astype(np.int32)
        multiplex = self.multiplex.with_networks(lambda network: among_vertices(network, old))
        scores = with_matrices(self.scores, lambda matrix: matrix[old][:, old])
        return FeatureTables(multiplex, scores, [None if rates is None else _Among(rates, old) for rates in self.rates])


def _read_by_source(features: list[PairFeature], context: Context) -> list[PairFeature]:
    """Features that are quick only on pairs that are grouped by source, for pairs that come in any order."""

    def values(pairs: Indices) -> Reals:
        return _joined(_blocks(features, pairs, _by_source(pairs)), (len(features), len(pairs)))

    grouped = together(context.matrices, [], [feature.name for feature in features], values)
    return [feature._replace(values=new.values) for feature, new in zip(features, grouped, strict=True)]


@attrs.frozen(eq=False)
class _Among:
    """The rates among some of the vertices."""

    rates: Rates
    vertices: Indices

    def whole_factors(self) -> None:
        """Candidates are proposed on the whole network, and never here."""

    def of_relation(self, relation: int) -> "_Among":
        return self

    def mean(self, pairs: Indices) -> Reals:
        return self.rates.mean(self.vertices[pairs])
