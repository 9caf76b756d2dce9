"""Filtered ranks: the place of each held-out link among all the nodes that its query is not known to link to."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.ranking.features.either_end import turned
from sdrem.ranking.predictor import SplitScore

#: From B queries to their scores for every vertex, (B, N).
Heuristic = Callable[[Indices], Reals]


def as_matrix(network: Network, pairs: Indices, both_ways: bool = False) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), (network.n_vertices,) * 2)
    return matrix + matrix.T if both_ways else matrix


class Queries(NamedTuple):
    """Links of one relation, to be ranked from their sources, or from their targets if `backward`.

    Attributes:
        asked, known: with a row for each query. The first has the links to rank, and the second the pairs that are no
            negatives.
        allowed: the vertices that can be at the other end.
    """

    score: SplitScore
    heuristics: Sequence[Heuristic]
    asked: sparse.csr_array
    known: sparse.csr_array
    allowed: Flags
    backward: bool

    @classmethod
    def of(
        cls,
        network: Network,
        score: SplitScore,
        heuristics: Sequence[Heuristic],
        links: Indices,
        known: Indices,
        backward: bool = False,
    ) -> "Queries":
        """`known` are the pairs, besides the `links`, that are no negatives."""
        asked = as_matrix(network, turned(links, backward))
        every_known = turned(np.vstack([links, known]), backward)
        allowed = network.vertices.chosen("", None, 0 if backward else 1)
        return cls(score, heuristics, asked, as_matrix(network, every_known, not network.directed), allowed, backward)

    def blocks(self) -> list[Indices]:
        queries = np.flatnonzero(np.diff(self.asked.indptr)).astype(np.int32)
        return [queries[rows] for rows in batches(len(queries), 128 * len(self.allowed))]

    def ranks(self, queries: Indices) -> Reals:
        """(1 + heuristics, links): by the score, and by each heuristic. A tie counts for half."""
        is_link = self.asked[queries].toarray()
        is_negative = ~self.known[queries].toarray() & self.allowed
        is_negative[np.arange(len(queries)), queries] = False
        ranks = [_ranks(self._scores(queries, is_link, is_negative), is_link, is_negative)]
        for heuristic in self.heuristics:
            # In single precision, scores that differ only by the order of a sum are ties.
            ranks.append(_ranks(heuristic(queries).astype(np.float32), is_link, is_negative))
        return np.array(ranks)

    def _scores(self, queries: Indices, is_link: Flags, is_negative: Flags) -> Reals:
        """Only a negative that is close to a link needs the slow part of its score."""
        quick, slow, least, most = self.score

        def pairs(is_chosen: Flags) -> Indices:
            rows, partners = np.nonzero(is_chosen)
            return turned(np.column_stack([queries[rows], partners.astype(np.int32)]), self.backward)

        scores = np.zeros(is_link.shape)
        scores[is_link | is_negative] = quick(pairs(is_link | is_negative))
        scores[is_link] += slow(pairs(is_link))
        is_close = is_negative.copy()
        for row, of_query in enumerate(scores):
            of_links = np.append(np.sort(of_query[is_link[row]]), np.inf)
            is_close[row] &= of_links[np.searchsorted(of_links, of_query + least)] <= of_query + most
        scores[is_negative & ~is_close] += least
        if is_close.any():
            scores[is_close] += slow(pairs(is_close))
        return scores


def _ranks(scores: Reals, is_link: Flags, is_negative: Flags) -> Reals:
    """Of the links in each row, among its negatives."""
    ranks = []
    for of_query, links, negatives in zip(scores, is_link, is_negative, strict=True):
        of_links = of_query[links]
        ahead = np.sort(-of_query[negatives & (of_query >= of_links.min())])
        ranks.append(1 + (np.searchsorted(ahead, -of_links, "left") + np.searchsorted(ahead, -of_links, "right")) / 2)
    return np.concatenate(ranks)
