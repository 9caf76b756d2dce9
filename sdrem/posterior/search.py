"""Search for the likeliest missing links of some sources, among candidates or among all their targets."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network import Network
from sdrem.network.pairs import decode, encode
from sdrem.ranker.candidates import candidates
from sdrem.scores.protocol import Proposer

_PAIRS_AT_ONCE = 500_000
# Up to this many pairs, scoring them all takes about a second.
_FEW_PAIRS = 500_000
# The walks from a target cost about as much as this many of its pairs.
_PAIRS_PER_TARGET = 100
# Each proposer gives a source this many candidates, and so many more for each link that is asked for.
_DEPTH, _DEPTH_PER_LINK = 48, 4


@attrs.frozen(eq=False)
class Search:
    """Pairs from `sources`, all on one side, to the `allowed` targets, that are not known links.

    Attributes:
        merit: what the pairs are put in order by.
        exhaustive: whether every such pair is scored. If None, it is when there are few.
    """

    network: Network
    sources: Indices
    allowed: Flags
    merit: Callable[[Indices], Reals]
    proposers: Sequence[Proposer]
    exhaustive: bool | None

    def each(self, count: int) -> Iterator[Indices]:
        """The `count` best pairs of every source, best first, for one block of sources after another."""
        for pairs, merits in self._scored(count):
            order = np.lexsort((pairs[:, 1], -merits, pairs[:, 0]))
            sources = pairs[order, 0]
            yield pairs[order[np.arange(len(order)) - np.searchsorted(sources, sources) < count]]

    def overall(self, count: int) -> Indices:
        """The `count` best pairs of all, best first. An unordered pair comes once."""
        best, merits = np.empty((0, 2), np.int32), np.empty(0)
        # A few sources may hold most of the best pairs, so each is searched for many times its even share.
        for pairs, own in self._scored(min(count, 10 * -(-count // len(self.sources)))):
            worthy = own >= (merits[-1] if len(best) == count else -np.inf)
            pairs, own = np.vstack([best, self._oriented(pairs[worthy])]), np.append(merits, own[worthy])
            keys, first = np.unique(encode(pairs, len(self.allowed)), return_index=True)
            chosen = first[np.lexsort((keys, -own[first]))[:count]]
            best, merits = pairs[chosen], own[chosen]
        return best

    def _oriented(self, pairs: Indices) -> Indices:
        """An unordered pair that could be found from either end is put with its earlier end first."""
        if self.network.directed:
            return pairs
        either = self.allowed[pairs[:, 0]] & np.isin(pairs[:, 1], self.sources)
        return np.where(either[:, None], np.sort(pairs), pairs)

    def _scored(self, count: int) -> Iterator[tuple[Indices, Reals]]:
        size, targets = len(self.allowed), np.flatnonzero(self.allowed).astype(np.int32)
        known = sparse.csr_array(self.network.adjacency() + sparse.eye_array(size, dtype=int))
        depth, exhaustive = _DEPTH + _DEPTH_PER_LINK * count, self.exhaustive or not self.proposers
        if self.exhaustive is None:
            work = (len(self.sources) + _PAIRS_PER_TARGET) * len(targets)
            exhaustive |= work <= _FEW_PAIRS or len(targets) <= 3 * depth
        block = max(1, _PAIRS_AT_ONCE // (len(targets) if exhaustive else depth * len(self.proposers)))
        barred = Ragged.of(known)
        for first in range(0, len(self.sources), block):
            sources = wanting = self.sources[first : first + block]
            pairs = np.empty((0, 2), np.int32)
            if not exhaustive:
                pairs = decode(candidates(self.proposers, sources, self.allowed, barred, depth)[0], size)
                # A source about which the evidence has too little to say is searched in full.
                wanting = sources[np.bincount(np.searchsorted(sources, pairs[:, 0]), minlength=len(sources)) < count]
                pairs = pairs[~np.isin(pairs[:, 0], wanting)]
            rows, columns = np.nonzero(known[wanting][:, targets].toarray() == 0)
            pairs = np.vstack([pairs, np.column_stack([wanting[rows], targets[columns]])])
            yield pairs, self.merit(pairs)
