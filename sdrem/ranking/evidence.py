"""The scores of one network, ready to be read for any pairs."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches
from sdrem.machine.workers import Workers
from sdrem.network import Network
from sdrem.network.pairs import ordering
from sdrem.ranking.scores import PairScore
from sdrem.ranking.scores.view import Rates, View


class PairEvidence:
    """The columns of some scores on one network.

    Attributes:
        kinds: for each column, the place of its score among those given.
    """

    def __init__(self, scores: Sequence[PairScore], view: View) -> None:
        by_kind = [list(score._columns(view)) for score in scores]
        self.view, self.network = view, view.network
        self.columns = [column for columns in by_kind for column in columns]
        self.kinds = np.repeat(np.arange(len(by_kind)), [len(columns) for columns in by_kind])
        self.proposers = [column.proposer for column in self.columns if column.proposer]

    @property
    def density(self) -> float:
        """The share of the fitted network's pairs that are links."""
        return self.network.n_links / self.network.n_pairs

    def blocks(self, pairs: Indices) -> Iterator[tuple[NDArray[np.intp], Reals]]:
        """(which pairs, their values (C, B)), block by block. Pairs are grouped by source, as that shares work."""
        pairs = np.sort(pairs) if self.network.bipartite else pairs
        order = ordering(pairs[:, 0].astype(np.int64))
        for rows in batches(len(pairs), 512) if len(pairs) else ():
            block = pairs[chosen := order[rows]]
            yield chosen, np.stack([column.values(block) for column in self.columns])

    def values(self, pairs: Indices) -> Reals:
        """Every column's value for every pair, (C, P)."""
        values = np.empty((len(self.columns), len(pairs)))
        for chosen, block in self.blocks(pairs):
            values[:, chosen] = block
        return values


class SpreadEvidence(PairEvidence):
    """Evidence for a fold's two samples, whose blocks of pairs go to an executor if there is one."""

    def __init__(
        self, executor: Executor | None, advance: Callable[[float], None], scores: Sequence[PairScore], view: View
    ) -> None:
        super().__init__(scores, view)
        self._executor, self._advance, self._parts = executor, advance, (scores, view.network, view.rates)

    def values(self, pairs: Indices) -> Reals:
        if self._executor is None:
            values = super().values(pairs)
        else:
            blocks = [pairs[rows] for rows in batches(len(pairs), 2048)]
            values = np.hstack(list(Workers(self._executor).map("", _values, _Sent(*self._parts), blocks)))
        self._advance(0.5)
        return values


@attrs.frozen(eq=False)
class _Sent:
    """What a worker needs to make the evidence again. Columns are closures, which cannot be sent."""

    scores: Sequence[PairScore]
    network: Network
    rates: Rates | None

    @cached_property
    def evidence(self) -> PairEvidence:
        return PairEvidence(self.scores, View(self.network, self.rates))


def _values(sent: _Sent, pairs: Indices) -> Reals:
    return sent.evidence.values(pairs)
