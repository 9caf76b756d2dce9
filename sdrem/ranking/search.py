"""Search for the likeliest missing links of some sources, among candidates or among all their targets."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags, Ragged
from sdrem.machine.memory import batches
from sdrem.machine.workers import Workers
from sdrem.network.pairs import best_first, decode, encode

from .candidates import candidates
from .scores.protocol import Proposer


class Listing(Protocol):
    """One method of prediction on one network."""

    @property
    def barred(self) -> sparse.csr_array:
        """(N, N), with an entry from each source to itself and to each target that is no candidate."""

    @property
    def unordered(self) -> bool:
        """Whether a pair and its reverse are one."""

    @property
    def proposers(self) -> Sequence[Proposer]:
        """What finds candidates. Without any, all pairs are searched."""

    def merit(self, pairs: Indices) -> Reals:
        """Numbers that are larger for the likelier pairs."""

    def in_order(self, pairs: Indices) -> Any:
        """A table of the pairs, with each source's likeliest first."""


@attrs.frozen(eq=False)
class Search:
    """Pairs from `sources`, all on one side, to the `allowed` targets, that the listing does not bar.

    Attributes:
        exhaustive: whether every such pair is scored. If None, it is when there are few.
        few_pairs: up to this many, scoring them all takes about a second.
        pairs_per_target: the walks from a target cost about as much as this many of its pairs.
        depths: each proposer gives a source so many candidates, and so many more for each link that is asked for.
        few_vertices: a network with fewer than this is searched that many times deeper, up to threefold.
    """

    listing: Listing
    sources: Indices
    allowed: Flags
    exhaustive: bool | None
    few_pairs: int = 500_000
    pairs_per_target: int = 100
    depths: tuple[int, int] = (4, 2)
    few_vertices: int = 10_000

    def each(self, count: int, workers: Workers) -> Iterator[Any]:
        """Tables of the `count` best pairs of every source, for one block of sources after another."""
        return workers.map("Searching", Search._each, self, self._blocks(count, count))

    def each_pairs(self, count: int, workers: Workers) -> Iterator[Indices]:
        """As `each`, with the pairs in place of a table."""
        return workers.map("Searching", Search._each_pairs, self, self._blocks(count, count))

    def overall(self, count: int, workers: Workers) -> Indices:
        """The `count` best pairs of all, best first. An unordered pair comes once."""
        best = np.empty((0, 2), np.int32), np.empty(0)
        # A few sources may hold most of the best pairs, so each is searched for many times its even share.
        blocks = self._blocks(count, min(count, 10 * -(-count // max(len(self.sources), 1))))
        for pairs, merits in workers.map("Searching", Search._overall, self, blocks):
            best = self._best(np.vstack([best[0], pairs]), np.append(best[1], merits), count)
        return best[0]

    def _blocks(self, count: int, each: int) -> list[tuple[int, int, int, Indices]]:
        """Tasks: the links wanted in all and of each source, the depth (0 to score all pairs), and the sources."""
        targets, proposers = np.count_nonzero(self.allowed), self.listing.proposers
        # The depth goes by the network and not by the question, so that a node's list is the same in every table.
        depth = round((self.depths[0] + self.depths[1] * each) * np.clip(self.few_vertices / len(self.allowed), 1, 3))
        few = (len(self.sources) + self.pairs_per_target) * targets <= self.few_pairs or targets <= 3 * depth
        depth *= bool(proposers) and not (few if self.exhaustive is None else self.exhaustive)
        blocks = batches(len(self.sources), 128 * (depth * len(proposers) or int(targets) or 1))
        return [(count, each, depth, self.sources[rows]) for rows in blocks]

    def _each(self, task: tuple[int, int, int, Indices]) -> Any:
        return self.listing.in_order(self._each_pairs(task))

    def _each_pairs(self, task: tuple[int, int, int, Indices]) -> Indices:
        pairs, merits = self._scored(*task[1:])
        order = best_first(pairs[:, 0], merits)
        sources = pairs[order, 0]
        return pairs[order[np.arange(len(order)) - np.searchsorted(sources, sources) < task[0]]]

    def _overall(self, task: tuple[int, int, int, Indices]) -> tuple[Indices, Reals]:
        pairs, merits = self._scored(*task[1:])
        if len(merits) > 2 * task[0]:
            worthy = merits >= np.partition(merits, -2 * task[0])[-2 * task[0]]
            pairs, merits = pairs[worthy], merits[worthy]
        if self.listing.unordered:  # a pair that either end could find has its earlier end first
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
        barred, wanting, pairs = self.listing.barred, sources, np.empty((0, 2), np.int32)
        # A source about which the evidence has too little to say is searched deeper, and at last in full.
        for deeper in (depth, 4 * depth) if depth else ():
            keys = candidates(self.listing.proposers, wanting, self.allowed, Ragged.of(barred[wanting]), deeper)
            found = decode(keys, len(self.allowed))
            places = np.searchsorted(wanting, found[:, 0])
            short = np.bincount(places, minlength=len(wanting)) < count
            pairs, wanting = np.vstack([pairs, found[~short[places]] if short.any() else found]), wanting[short]
        if len(wanting):
            allowed = np.flatnonzero(self.allowed)
            rows, targets = np.nonzero(barred[wanting][:, allowed].toarray() == 0)
            pairs = np.vstack([pairs, np.column_stack([wanting[rows], allowed[targets]]).astype(np.int32)])
        return pairs, self.listing.merit(pairs)
