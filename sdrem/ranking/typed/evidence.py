"""The evidence for each relation of one multiplex."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches
from sdrem.ranking.curves import PIECES, Curves
from sdrem.ranking.evidence import PairEvidence
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.scores.community import Community
from sdrem.ranking.scores.protocol import Column, PairScore
from sdrem.ranking.scores.view import Rates, View

from .multiplex import Multiplex
from .view import Layer, TypedScore, asking_end, together

# The tables of so many relations are kept at once.
_KEPT = 4
_ROUNDING = 1e-6


@attrs.frozen(eq=False)
class _Ready(PairScore):
    """Columns that are made already."""

    columns: Sequence[Column]

    def _columns(self, view: View) -> Sequence[Column]:
        return self.columns


class LayerEvidence(PairEvidence):
    """The columns for one relation, which are as quick for many sources of a target as for the reverse."""

    view: Layer

    def __init__(self, scores: Sequence[PairScore], view: Layer) -> None:
        super().__init__(scores, view)
        self.backward = [column.backward for column in self.columns if column.backward]

    def blocks(self, pairs: Indices) -> Iterator[tuple[NDArray[np.intp], Reals]]:
        pairs = np.sort(pairs) if self.network.bipartite else pairs
        order = np.arange(len(pairs))
        if asking_end(pairs) is None:
            counts = np.bincount(pairs.ravel())[pairs]
            order = np.argsort(np.where(counts[:, 1] > counts[:, 0], pairs[:, 1], pairs[:, 0]), kind="stable")
        for rows in batches(len(pairs), 1024) if len(pairs) else ():
            block = pairs.take(chosen := order[rows], axis=0)
            yield chosen, np.stack([column.values(block) for column in self.columns])

    def in_parts(self, ranker: Ranker) -> "Parts":
        """The log odds without the community rate, and what that adds.

        The rate costs more than all other columns together, and seldom decides which of two pairs is ahead.
        """
        rates = [n for n, kind in enumerate(self.kinds.tolist()) if isinstance(ranker.scores[kind], Community)]
        if not rates:
            return Parts(partial(ranker.log_odds, self))
        rest, n = copy(self), rates[0]
        rest.columns = [*self.columns[:n], self.columns[n]._replace(values=_zeros), *self.columns[n + 1 :]]
        curve = Curves(*(own[n : n + 1] for own in ranker.curves))
        weights = ranker.weights[n * PIECES : 1 + (n + 1) * PIECES]

        def added(values: Reals) -> Reals:
            heights = curve.contributions(np.append(0.0, values)[None], weights)[0]
            return heights[1:] - heights[0]

        corners = added(curve.floors * np.expm1(curve.bounds[0]))
        reach = corners.min() - _ROUNDING, corners.max() + _ROUNDING
        return Parts(partial(ranker.log_odds, rest), lambda pairs: added(self.columns[n].values(pairs)), *reach)


def _zeros(pairs: Indices) -> Reals:
    return np.zeros(len(pairs))


class Parts(NamedTuple):
    """A merit as the sum of a `quick` part and a `slow` one, which lies between `least` and `most`."""

    quick: Callable[[Indices], Reals]
    slow: Callable[[Indices], Reals] = _zeros
    least: float = 0.0
    most: float = 0.0


@attrs.frozen(eq=False, slots=False)
class Evidences:
    """Untyped scores are worked out once for all relations. `rates` are those of a community model, by relation."""

    among: Multiplex
    scores: Sequence[PairScore]
    rates: Sequence[Rates | None]

    def __reduce__(self) -> tuple[Any, ...]:
        among = attrs.evolve(self.among)  # without its tables, which hold closures
        return Evidences, (among, self.scores, self.rates)

    @cached_property
    def _shared(self) -> list[PairScore]:
        view = self.among.view
        return [
            s if isinstance(s, TypedScore | Community) else _by_source(PairEvidence([s], view)) for s in self.scores
        ]

    @cached_property
    def _latest(self) -> dict[int, LayerEvidence]:
        return {}

    def of(self, relation: int) -> LayerEvidence:
        if (evidence := self._latest.get(relation)) is None:
            view = Layer(self.among.layer(relation), self.rates[relation], self.among, relation)
            scores = [_rate(score, view) if isinstance(score, Community) else score for score in self._shared]
            evidence = self._latest[relation] = LayerEvidence(scores, view)
            for earlier in list(self._latest)[:-_KEPT]:
                self._latest.pop(earlier, None)
        return evidence


def _by_source(evidence: PairEvidence) -> PairScore:
    """The columns of an untyped score, which is quick only on pairs that are grouped by source."""
    grouped = together(evidence.view, [], [column.name for column in evidence.columns], evidence.values)
    return _Ready([own._replace(values=new.values) for own, new in zip(evidence.columns, grouped, strict=True)])


def _rate(score: Community, view: Layer) -> PairScore:
    """Zero for a relation that the pilots cannot be kept from seeing. Its candidates come from the other scores."""
    [column] = list(score._columns(view)) or [Column("community rate", _zeros, 0.5)]
    return _Ready([column._replace(proposer=None)])
