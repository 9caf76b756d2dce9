"""The data as the block models see them: each link once, and each feature as present or absent."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.partitions import Totals, bernoulli_gain, cross_table, quotient, totals_of
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network import Network
from sdrem.network.reals import codes

from .marks import Marks


def renumbered(labels: NDArray[np.integer]) -> Indices:
    """The same partition with no empty group."""
    return (np.cumsum(np.bincount(labels) > 0, dtype=np.int32) - 1)[labels]


def indicator(labels: NDArray[np.integer], count: int | None = None) -> sparse.csr_array:
    """(N, K), with a 1 for each vertex in the column of its group, unless that is -1."""
    placed = labels >= 0
    parts = np.ones(placed.sum()), labels[placed], np.append(0, np.cumsum(placed))
    return sparse.csr_array(parts, (len(labels), count or labels.max() + 1))


def homes(parts: NDArray[np.integer], wholes: NDArray[np.integer]) -> Indices:
    """For a partition that nests in another, the whole that holds each part."""
    found = np.zeros(parts.max() + 1, np.int32)
    found[parts[parts >= 0]] = wholes[parts >= 0]
    return found


def largest(matrix: Any) -> Indices:
    """The column of the largest stored entry in each row of a sparse matrix, or -1."""
    entries, columns = sparse.coo_array(matrix), np.full(matrix.shape[0], -1, np.int32)
    order = np.lexsort((entries.col, -entries.data, entries.row))
    rows, firsts = np.unique(entries.row[order], return_index=True)
    columns[rows] = entries.col[order[firsts]]
    return columns


def words_of(network: Network) -> sparse.csr_array:
    """1 for each feature that a vertex has and shares with another. A real value counts as the range it lies in."""
    words = sparse.hstack([network.counted_features() > 0, codes(network.measurements()) >= 0.5], format="csr")
    return words[:, words.sum(axis=0) > 1].astype(float)


@attrs.frozen(eq=False, slots=False)
class Observed:
    """Links and features.

    Attributes:
        sent: (N, N), 1 for a link that runs only from a row to a column, and 1/2 each way for any other.
        words: (N, D), from `words_of`.
        sides: whether each vertex is a target, if the network is declared bipartite.
        marks: the classes of the links' weights or signs, for a search.
    """

    sent: sparse.csr_array
    words: sparse.csr_array
    directed: bool
    sides: Flags | None = None
    marks: Marks | None = None

    @classmethod
    def of(cls, network: Network, links: Indices | None = None) -> "Observed":
        """The network, with other `links` if they are given."""
        size, split, links = network.n_vertices, network.vertices.split, network.links if links is None else links
        given = sparse.csr_array((np.ones(len(links), np.float32), tuple(links.T)), (size, size))
        directed = network.directed and split is None
        # A pair of reciprocal links is one tie. Counted twice, it would be evidence of structure in a random graph.
        sent = given - 0.5 * (given * given.T) if directed else 0.5 * (given + given.T)
        return cls(
            sparse.csr_array(sent), words_of(network), directed, None if split is None else np.arange(size) >= split
        )

    def among(self, vertices: NDArray[np.integer]) -> "Observed":
        """What is left with only these vertices."""
        if len(vertices) == self.size:
            return self
        sides = None if self.sides is None else self.sides[vertices]
        marks = self.marks and self.marks.among(vertices, self.size)
        return Observed(self.sent[vertices][:, vertices], self.words[vertices], self.directed, sides, marks)

    @property
    def size(self) -> int:
        return int(self.sent.shape[0])

    @cached_property
    def received(self) -> sparse.csr_array:
        return sparse.csr_array(self.sent.T) if self.directed else self.sent

    @cached_property
    def linked(self) -> sparse.csr_array:
        """1 for each pair with a link in either direction."""
        sent = self.sent
        return (
            sent + self.received
            if self.directed
            else sparse.csr_array((2 * sent.data, sent.indices, sent.indptr), sent.shape)
        )

    @cached_property
    def ties(self) -> tuple[Indices, Indices]:
        """The two ends of each linked pair."""
        return tuple(sparse.triu(self.linked).coords)

    @cached_property
    def neighbours(self) -> Ragged:
        return Ragged.of(self.linked)

    @cached_property
    def gain_of_one(self) -> float:
        """`bernoulli_gain` under the configuration model."""
        return bernoulli_gain(self.neighbours, np.zeros(self.size, np.int32), np.array([0.5 / self.pairs]), 0.0)

    @cached_property
    def degrees(self) -> Reals:
        return np.diff(self.linked.indptr).astype(float)

    @cached_property
    def n_ties(self) -> int:
        return int(self.linked.nnz // 2)

    @cached_property
    def pairs(self) -> float:
        """The number of links that the configuration model expects between distinct vertices."""
        return float((self.degrees.sum() ** 2 - np.square(self.degrees).sum()) / (4 * self.n_ties))

    @cached_property
    def frequencies(self) -> Reals:
        """Each word's part of all words."""
        return (self.words.sum(axis=0) + 1e-9) / (self.words.nnz + 1e-9)

    @cached_property
    def _sent_rows(self) -> Ragged:
        return Ragged.of(self.sent)

    @cached_property
    def word_rows(self) -> Ragged:
        return Ragged.of(self.words)

    @cached_property
    def rows(self) -> tuple[Ragged, Ragged]:
        """`sent` and `received` for kernels. Without direction, the first has all links and the second none."""
        if self.directed:
            return self._sent_rows, Ragged.of(self.received)
        return self.neighbours, Ragged.empty(self.size, 0, self.size)

    def between(self, labels: Indices) -> sparse.csr_array:
        """(K, K): the sums of `sent` from each group to each."""
        rows, columns, sums = quotient(self._sent_rows, labels)
        count = int(labels.max()) + 1
        return sparse.csr_array((sums, columns, np.searchsorted(rows, np.arange(count + 1))), (count, count))

    def word_counts(self, labels: Indices) -> sparse.csr_array:
        """(K, D): how many members of each group have each word."""
        count = int(labels.max()) + 1
        if count * self.words.shape[1] > 2 * self.words.nnz or labels.min() < 0:
            return sparse.csr_array(indicator(labels).T.tocsr() @ self.words)
        counts = self._dense_word_counts(labels, count)
        cells = np.flatnonzero(counts)
        starts = np.searchsorted(cells, counts.shape[1] * np.arange(count + 1))
        return sparse.csr_array((counts.ravel()[cells], cells % max(counts.shape[1], 1), starts), counts.shape)

    def _dense_word_counts(self, labels: Indices, count: int) -> Reals:
        every = np.arange(self.words.shape[1], dtype=np.int32)
        return cross_table(self.word_rows, labels.astype(np.int32, copy=False), every, count, len(every))

    def tables(self, labels: Indices, count: int, words: bool = True) -> tuple[Reals, Reals]:
        """`between` and `word_counts` as dense arrays, for few groups."""
        used = self._dense_word_counts(labels, count) if words else np.empty((count, 0))
        return cross_table(self._sent_rows, labels, labels, count, count), used

    def contacts(self, groups: sparse.csr_array) -> sparse.csr_array:
        """Each vertex's links with each of these `groups`, (N, K); if directed, those sent and then those received."""
        parts = [self.sent @ groups, self.received @ groups] if self.directed else [self.linked @ groups]
        return sparse.hstack(parts, format="csr")

    def totals(self, labels: Indices) -> Totals:
        return totals_of(self.neighbours, labels)

    def expected_inside(self, totals: Totals) -> Reals:
        """Each group's inner links under the configuration model."""
        return (np.square(totals.volume) - totals.squares) / (4 * self.n_ties)
