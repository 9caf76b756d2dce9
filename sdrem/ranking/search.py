"""Search for the best pairs of some sources, among the candidates that features propose or among all their targets."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.lists import best_of_runs, distinct_pairs, side_by_side
from sdrem.kernels.walks import Flags, Limits, Ragged, Singles
from sdrem.machine.memory import batches
from sdrem.machine.workers import Workers
from sdrem.network.pairs import Keys, among, distinct, encode, no_pairs

from .features.protocol import Proposer
from .walks import units

# A proposer reads this many entries of a row for each that it keeps, since some are known links.
_READ_PER_KEPT = 4
# A longer list is quicker to sort than to build by insertion.
_SHORT_LIST = 200


class _Proposals(NamedTuple):
    """Those of one proposer, with a row for each source: its pairs, their values, and which cells are filled."""

    keys: Keys
    values: Singles
    is_filled: Flags


def _proposals(
    proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int
) -> Iterator[_Proposals]:
    if not len(sources):
        return
    limits = Limits(_READ_PER_KEPT * depth, depth, allowed, known)
    for proposer in proposers:
        rows = proposer(sources, limits)
        width = len(rows.columns) // len(sources)
        keys = sources[:, None].astype(np.int64) * len(allowed) + rows.columns.reshape(len(sources), width)
        is_filled = np.arange(width) < (rows.ends - rows.begins)[:, None]
        yield _Proposals(keys, rows.values.reshape(keys.shape), is_filled)


def candidates(proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int) -> Keys:
    """As sorted keys, each proposer's first `depth` allowed targets for each source, without its row of `known`."""
    keys = (some.keys[some.is_filled] for some in _proposals(proposers, sources, allowed, known, depth))
    return distinct(np.concatenate([np.empty(0, np.int64), *keys]))


def ranked_candidates(
    proposers: Sequence[Proposer], sources: Indices, allowed: Flags, known: Ragged, depth: int
) -> tuple[Keys, NDArray[np.intp]]:
    """`candidates`, and the best rank, from 1, that any proposer gave each."""
    keys_with_ranks = [np.empty(0, np.int64)]
    for keys, values, is_filled in _proposals(proposers, sources, allowed, known, depth):
        order = np.argsort(-np.where(is_filled, values, 0), axis=1, kind="stable")
        keys_with_ranks.append((np.take_along_axis(keys, order, axis=1) * depth + np.arange(keys.shape[1]))[is_filled])
    keys, ranks = np.divmod(np.sort(np.concatenate(keys_with_ranks)), depth)
    is_best = np.diff(keys, prepend=-1) != 0
    return keys[is_best], ranks[is_best] + 1


class Scorer(Protocol):
    """One way to score the pairs of one network."""

    @property
    def excluded(self) -> Sequence[Ragged]:
        """Each has a row for every source, of targets that are no candidates. Nor is a source its own."""

    @property
    def only(self) -> Sequence[Ragged] | None:
        """In the same form, the pairs that may be listed, if those are few."""

    @property
    def unordered(self) -> bool:
        """Whether a pair and its reverse are one."""

    @property
    def proposers(self) -> Sequence[Proposer]:
        """What finds candidates. Without any, all pairs are searched."""

    def score(self, pairs: Indices) -> Reals:
        """Numbers that are larger for the better pairs."""

    def in_order(self, pairs: Indices) -> Any:
        """A table of the pairs, with each source's best first."""


class _Block(NamedTuple):
    """Some sources, and how many pairs are wanted in all and of each. A `depth` of 0 scores all their pairs."""

    sources: Indices
    wanted: int
    wanted_of_each: int
    depth: int


@attrs.frozen(eq=False, slots=False)
class Search:
    """Pairs from `sources`, all on one side, to the `allowed` targets, that the scorer does not exclude.

    Attributes:
        exhaustive: whether every such pair is scored. If None, it is when there are few.
        n_peers: how many vertices could be sources, if these are to be searched as they are in the list of all those.
        few_pairs: up to this many, scoring them all takes about a second.
        pairs_per_target: the walks from a target cost about as much as this many of its pairs.
        depths: each proposer gives a source so many candidates, and so many more for each link that is asked for.
        few_vertices: a network with fewer than this is searched that many times deeper, up to threefold.
    """

    scorer: Scorer
    sources: Indices
    allowed: Flags
    exhaustive: bool | None
    n_peers: int = 0
    few_pairs: int = 500_000
    pairs_per_target: int = 100
    depths: tuple[int, int] = (4, 2)
    few_vertices: int = 10_000

    def each(self, count: int, workers: Workers) -> Iterator[Any]:
        """Tables of the `count` best pairs of every source, for one block of sources after another."""
        return workers.map("Searching", Search._table_of_each, self, self._blocks(count, count))

    def each_pairs(self, count: int, workers: Workers) -> Iterator[Indices]:
        """As `each`, with the pairs in place of a table."""
        return workers.map("Searching", Search._best_of_each, self, self._blocks(count, count))

    def overall(self, count: int, workers: Workers) -> Indices:
        """The `count` best pairs of all, best first. An unordered pair comes once."""
        # A few sources may hold most of the best pairs, so each is searched for many times its even share.
        even_share = -(-count // max(len(self.sources), 1))
        blocks = self._blocks(count, min(count, 10 * even_share))
        best = no_pairs()
        best_scores = np.empty(0)
        for pairs, scores in workers.map("Searching", Search._best_of_block, self, blocks):
            best, best_scores = self._best(np.vstack([best, pairs]), np.append(best_scores, scores), count)
        return best

    def _blocks(self, count: int, count_of_each: int) -> list[_Block]:
        n_targets = int(np.count_nonzero(self.allowed))
        depth = self._depth(count_of_each, n_targets)
        pairs_of_source = depth * len(self.scorer.proposers) if depth else max(n_targets, 1)
        blocks = batches(len(self.sources), 128 * pairs_of_source)
        return [_Block(self.sources[rows], count, count_of_each, depth) for rows in blocks]

    def _depth(self, count: int, n_targets: int) -> int:
        """It goes by the network and not by the question, so that a node's list is the same in every table."""
        least, per_link = self.depths
        depth = round((least + per_link * count) * min(max(self.few_vertices / len(self.allowed), 1), 3))
        n_sources = max(len(self.sources), self.n_peers)
        are_few = (n_sources + self.pairs_per_target) * n_targets <= self.few_pairs or n_targets <= 3 * depth
        is_exhaustive = are_few if self.exhaustive is None else self.exhaustive
        return 0 if is_exhaustive or not self.scorer.proposers else depth

    def _table_of_each(self, block: _Block) -> Any:
        return self.scorer.in_order(self._best_of_each(block))

    def _best_of_each(self, block: _Block) -> Indices:
        pairs = self._pairs(block)
        scores = self.scorer.score(pairs)
        if block.wanted > _SHORT_LIST:
            order = np.lexsort((pairs[:, 1], -scores, pairs[:, 0]))
            return pairs[order[ranks_in_runs(pairs[order, 0]) < block.wanted]]
        best = pairs[best_of_runs(pairs, scores, block.wanted)]
        return best[np.argsort(best[:, 0], kind="stable")]

    def _best_of_block(self, block: _Block) -> tuple[Indices, Reals]:
        pairs = self._pairs(block)
        scores = self.scorer.score(pairs)
        if len(scores) > 2 * block.wanted:
            is_worthy = scores >= np.partition(scores, -2 * block.wanted)[-2 * block.wanted]
            pairs = pairs[is_worthy]
            scores = scores[is_worthy]
        if self.scorer.unordered:  # a pair that either end could find has its earlier end first
            from_either = self.allowed[pairs[:, 0]] & self._is_source[pairs[:, 1]]
            pairs = np.where(from_either[:, None], np.sort(pairs), pairs)
        return self._best(pairs, scores, block.wanted)

    def _best(self, pairs: Indices, scores: Reals, count: int) -> tuple[Indices, Reals]:
        keys, firsts = np.unique(encode(pairs, len(self.allowed)), return_index=True)
        chosen = firsts[np.lexsort((keys, -scores[firsts]))[:count]]
        return pairs[chosen], scores[chosen]

    @cached_property
    def _is_source(self) -> Flags:
        return np.bincount(self.sources, minlength=len(self.allowed)) > 0

    def _pairs(self, block: _Block) -> Indices:
        """Those to score. A source with too few candidates is searched deeper, and at last in full."""
        sources = block.sources
        parts = []
        if self.scorer.only is None and block.depth:
            for depth in (block.depth, 4 * block.depth):
                pairs, sources = self._proposed(sources, depth, block.wanted_of_each)
                parts.append(pairs)
                if not len(sources):
                    return np.concatenate(parts)
        return np.concatenate([*parts, self._every_pair(sources)])

    def _excluded(self, sources: Indices) -> Ragged:
        return side_by_side([units(sources), *(rows.take(sources) for rows in self.scorer.excluded)])

    def _proposed(self, sources: Indices, depth: int, fewest: int) -> tuple[Indices, Indices]:
        """The candidates of the sources that have enough, and the other sources."""
        if not len(sources):
            return no_pairs(), sources
        limits = Limits(_READ_PER_KEPT * depth, depth, self.allowed, self._excluded(sources))
        proposals = side_by_side([proposer(sources, limits) for proposer in self.scorer.proposers])
        return distinct_pairs(sources, proposals, len(self.allowed), fewest)

    def _every_pair(self, sources: Indices) -> Indices:
        size = len(self.allowed)
        excluded = self._excluded(sources)
        if self.scorer.only is not None:
            possible = side_by_side([rows.take(sources) for rows in self.scorer.only])
            pairs, _ = distinct_pairs(sources, possible, size, 0)
            excluded_pairs, _ = distinct_pairs(sources, excluded, size, 0)
            is_excluded = among(encode(pairs, size), np.sort(encode(excluded_pairs, size)))
            return pairs[self.allowed[pairs[:, 1]] & ~is_excluded]
        rows_of_excluded = np.arange(len(sources)).repeat(excluded.ends - excluded.begins)
        targets = np.flatnonzero(self.allowed).astype(np.int32)
        is_candidate = np.ones((len(sources), len(targets)), bool)
        is_target = self.allowed[excluded.columns]
        is_candidate[rows_of_excluded[is_target], np.searchsorted(targets, excluded.columns[is_target])] = False
        rows, columns = np.nonzero(is_candidate)
        return np.column_stack([sources[rows], targets[columns]])


def ranks_in_runs(groups: NDArray[np.integer]) -> NDArray[np.intp]:
    """Each entry's place, from 0, among those of its group. The groups must be in order."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
