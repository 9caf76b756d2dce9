"""Search for the likeliest missing links of some sources, among candidates or among all their targets."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import decode, encode
from sdrem.ranker.candidates import candidates
from sdrem.sampling.executors import Workers

from .listing import Listing

_PAIRS_AT_ONCE = 500_000
# Up to this many pairs, scoring them all takes about a second.
_FEW_PAIRS = 500_000
# The walks from a target cost about as much as this many of its pairs.
_PAIRS_PER_TARGET = 100
# Each proposer gives a source this many candidates, and so many more for each link that is asked for.
_DEPTH, _DEPTH_PER_LINK = 4, 2
# A network with fewer vertices than this is searched that many times deeper, up to threefold.
_FEW_VERTICES = 10_000


@attrs.frozen(eq=False)
class Search:
    """Pairs from `sources`, all on one side, to the `allowed` targets, that are not known links.

    Attributes:
        exhaustive: whether every such pair is scored. If None, it is when there are few.
    """

    listing: Listing
    sources: Indices
    allowed: Flags
    exhaustive: bool | None

    def each(self, count: int, workers: Workers) -> Iterator[Any]:
        """Tables of the `count` best pairs of every source, for one block of sources after another."""
        return workers.map("Searching", Search._each, self, self._blocks(count, count))

    def overall(self, count: int, workers: Workers) -> Indices:
        """The `count` best pairs of all, best first. An unordered pair comes once."""
        best = np.empty((0, 2), np.int32), np.empty(0)
        # A few sources may hold most of the best pairs, so each is searched for many times its even share.
        blocks = self._blocks(count, min(count, 10 * -(-count // len(self.sources))))
        for pairs, merits in workers.map("Searching", Search._overall, self, blocks):
            best = self._best(np.vstack([best[0], pairs]), np.append(best[1], merits), count)
        return best[0]

    def _blocks(self, count: int, each: int) -> list[tuple[int, int, int, Indices]]:
        """Tasks: the links wanted in all and of each source, the depth (0 to score all pairs), and the sources."""
        targets, proposers = np.count_nonzero(self.allowed), self.listing.predictor.proposers
        # The depth goes by the network and not by the question, so that a node's list is the same in every table.
        depth = round((_DEPTH + _DEPTH_PER_LINK * each) * np.clip(_FEW_VERTICES / len(self.allowed), 1, 3))
        few = (len(self.sources) + _PAIRS_PER_TARGET) * targets <= _FEW_PAIRS or targets <= 3 * depth
        depth *= bool(proposers) and not (few if self.exhaustive is None else self.exhaustive)
        size = max(1, _PAIRS_AT_ONCE // (depth * len(proposers) or int(targets)))
        return [(count, each, depth, self.sources[first : first + size]) for first in range(0, len(self.sources), size)]

    def _each(self, task: tuple[int, int, int, Indices]) -> Any:
        pairs, merits = self._scored(*task[1:])
        order = np.lexsort((-merits, pairs[:, 0]))
        sources = pairs[order, 0]
        return self.listing.in_order(pairs[order[np.arange(len(order)) - np.searchsorted(sources, sources) < task[0]]])

    def _overall(self, task: tuple[int, int, int, Indices]) -> tuple[Indices, Reals]:
        pairs, merits = self._scored(*task[1:])
        if len(merits) > 2 * task[0]:
            worthy = merits >= np.partition(merits, -2 * task[0])[-2 * task[0]]
            pairs, merits = pairs[worthy], merits[worthy]
        if not self.listing.relation.network.directed:  # a pair that either end could find has its earlier end first
            either = self.allowed[pairs[:, 0]] & self._is_source[pairs[:, 1]]
            pairs = np.where(either[:, None], np.sort(pairs), pairs)
        return self._best(pairs, merits, task[0])

    def _best(self, pairs: Indices, merits: Reals, count: int) -> tuple[Indices, Reals]:
        keys, first = np.unique(encode(pairs, len(self.allowed)), return_index=True)
        chosen = first[np.lexsort((keys, -merits[first]))[:count]]
        return pairs[chosen], merits[chosen]

    @cached_property
    def _is_source(self) -> Flags:
        return np.bincount(self.sources, minlength=len(self.allowed)) > 0

    def _scored(self, count: int, depth: int, sources: Indices) -> tuple[Indices, Reals]:
        view, wanting, pairs = self.listing.relation.view, sources, np.empty((0, 2), np.int32)
        if depth:
            keys, _ = candidates(self.listing.predictor.proposers, sources, self.allowed, view.known, depth)
            pairs = decode(keys, len(self.allowed))
            # A source about which the evidence has too little to say is searched in full.
            wanting = sources[np.bincount(np.searchsorted(sources, pairs[:, 0]), minlength=len(sources)) < count]
            pairs = pairs[~np.isin(pairs[:, 0], wanting)]
        if len(wanting):
            free = (sparse.csr_array(view.outgoing[wanting], dtype=bool).toarray() == 0) & self.allowed
            free[np.arange(len(wanting)), wanting] = False
            rows, targets = np.nonzero(free)
            pairs = np.vstack([pairs, np.column_stack([wanting[rows], targets]).astype(np.int32)])
        return pairs, self.listing.merit(pairs)
