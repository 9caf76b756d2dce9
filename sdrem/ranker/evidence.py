"""The scores of one network, ready to be read for any pairs."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.scores import PairScore
from sdrem.scores.view import View

_PAIRS_AT_ONCE = 1 << 17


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
        order = np.argsort(pairs[:, 0], kind="stable")
        for first in range(0, len(pairs), _PAIRS_AT_ONCE):
            block = pairs[chosen := order[first : first + _PAIRS_AT_ONCE]]
            yield chosen, np.stack([column.values(block) for column in self.columns])

    def values(self, pairs: Indices) -> Reals:
        """Every column's value for every pair, (C, P)."""
        values = np.empty((len(self.columns), len(pairs)))
        for chosen, block in self.blocks(pairs):
            values[:, chosen] = block
        return values
