"""Features from a ridge regression of each link on all others, where that is affordable.

Other features add up paths. These can also discount a path that another explains.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, largest_of_dense
from sdrem.machine.blas import one_blas_thread
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.matrices import scaled
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.remembered import remembered

from .ends import exponential, products
from .protocol import Context, PairFeature, PairScore, Reasons

# With fewer links a node, two columns seldom share a row, so the regression only counts paths as other features do.
_LEAST_DEGREE = 10
# Fewer links cannot teach the ranker to tell these features from the others, and they then add only noise.
_LEAST_LINKS = 1000
# The regression keeps a number for each pair, and its inverse takes some seconds at this size.
_MOST_PAIRS = 60_000_000
#: The penalty, in mean degrees. From 2 to 10 do about as well.
PENALTY = 5.0


def is_dense(network: Network) -> bool:
    """Whether the nodes have enough links for these features to help; those of the smaller side, if there are two."""
    sizes = np.array(list(map(len, network.vertices.sides)))
    ends_on_a_side = network.n_links if network.bipartite else 2 * network.n_links
    return has_enough_links(network) and bool(ends_on_a_side >= _LEAST_DEGREE * sizes.min())


def has_enough_links(network: Network) -> bool:
    return network.n_links >= _LEAST_LINKS


def is_small(network: Network) -> bool:
    """Whether the exact regression is affordable."""
    return _cells(network) <= _MOST_PAIRS


def _cells(network: Network) -> int:
    return len(network.vertices.sides[0]) * len(network.vertices.sides[-1])


def sources_by_targets(matrices: Matrices) -> tuple[sparse.csr_array, int]:
    """A, and the position of its first column's vertex."""
    split = matrices.network.vertices.split
    return (matrices.outgoing, 0) if split is None else (matrices.outgoing[:split, split:], split)


def mean_degree(links: sparse.csr_array) -> float:
    """Of the rows and columns that have links."""
    in_use = np.count_nonzero(links.sum(axis=0)) + np.count_nonzero(links.sum(axis=1))
    return 2 * max(links.nnz, 1) / max(int(in_use), 1)


def _times(left: sparse.csr_array, right: Any) -> Any:
    """left @ right as a dense array. Above one entry in thirty, BLAS is quicker on all the zeros too."""
    if 30 * left.nnz < left.shape[0] * left.shape[1]:
        return (left @ right).toarray() if sparse.issparse(right) else left @ right
    if sparse.issparse(right):
        right = right.toarray()
    return np.vstack([left[rows].toarray() @ right for rows in batches(left.shape[0], 4 * left.shape[1])])


def _solved(links: sparse.csr_array, penalty: float) -> tuple[NDArray[np.float32], Reals]:
    """A P and the diagonal of P, for P = (A'A + penalty I)^-1. Empty columns stay out of the inverse."""
    from scipy.linalg import lapack

    used = np.flatnonzero(links.sum(axis=0))
    product = np.zeros(links.shape, np.float32)
    diagonal = np.full(links.shape[1], 1 / penalty)
    if not len(used):
        return product, diagonal
    with one_blas_thread():
        gram = _times(scaled(links[:, used].T), links[:, used])
        gram[np.diag_indices(len(used))] += penalty
        factor, _ = lapack.spotrf(gram.T, overwrite_a=True)
        inverse = lapack.spotri(factor, overwrite_c=True)[0].T
        diagonal[used] = inverse.diagonal()
        inverse += np.tril(inverse, -1).T
        if len(used) == len(diagonal):
            return _times(links, inverse), diagonal
        product[:, used] = _times(links[:, used], inverse)
    return product, diagonal


class Ease:
    """EASE (Steck 2019): each column of A regressed on all the others, and each row on all the other rows.

    With P = (A'A + lambda I)^-1, the fitted columns are A - A P / diag(P). The rows' fit has the same A P, which also
    equals (A A' + lambda I)^-1 A, so one inverse on the smaller side gives both. `penalty` is in mean degrees.
    """

    def __init__(self, matrices: Matrices, penalty: float = PENALTY) -> None:
        self._matrices = matrices
        self._links, self._first = sources_by_targets(matrices)
        self._is_link = products(matrices.outgoing, matrices.identity)
        penalty *= mean_degree(self._links)
        has_fewer_rows = np.count_nonzero(self._links.sum(axis=1)) < np.count_nonzero(self._links.sum(axis=0))
        links = scaled(self._links.T) if has_fewer_rows else self._links
        product, of_columns = _solved(links, penalty)
        rows, columns = links.nonzero()
        of_rows = (1 - np.bincount(rows, product[rows, columns], len(product))).clip(1e-6) / penalty
        self._product = product.T if has_fewer_rows else product
        self._row_diagonal: Reals = of_columns if has_fewer_rows else of_rows
        self._column_diagonal: Reals = of_rows if has_fewer_rows else of_columns

    def _by_columns(self, pairs: Indices) -> Reals:
        columns = pairs[:, 1] - self._first
        return self._is_link(pairs) - self._product[pairs[:, 0], columns] / self._column_diagonal[columns]

    def by_rows(self, pairs: Indices) -> Reals:
        rows = pairs[:, 0]
        return self._is_link(pairs) - self._product[rows, pairs[:, 1] - self._first] / self._row_diagonal[rows]

    def score(self, pairs: Indices) -> Reals:
        """The columns' fit, or the mean of both for an unordered pair."""
        if self._matrices.ordered:
            return self._by_columns(pairs)
        return (self._by_columns(pairs) + self._by_columns(np.ascontiguousarray(pairs[:, ::-1]))) / 2

    def rows(self, sources: Indices) -> Any:
        """`score` from sources of one side to every vertex. It holds only for those that are not linked to them."""
        rows: Any = np.zeros((len(sources), self._matrices.network.n_vertices), np.float32)
        if self._first and sources[0] >= self._first:
            rows[:, : self._first] = -self._product[:, sources - self._first].T
        else:
            rows[:, self._first :] = -self._product[sources] / self._column_diagonal
        if self._matrices.ordered:
            return rows
        return (rows - self._product[sources] / self._row_diagonal[sources, None]) / 2

    def propose(self, sources: Indices, limits: Limits) -> Ragged:
        size = self._matrices.network.n_vertices
        proposals = Ragged.empty(len(sources), min(limits.keep, size), size)
        for rows in batches(len(sources), 128 * size):
            of_block = limits._replace(excluded=limits.excluded.take(rows))
            largest_of_dense(self.rows(sources[rows]), of_block, proposals.take(rows))
        return proposals

    def weights(self, pairs: Indices) -> sparse.csr_array:
        """Those of each source's neighbours in its target's regression, where positive, up to a factor."""
        targets, places = np.unique(pairs[:, 1] - self._first, return_inverse=True)
        neighbours = self._matrices.outgoing[pairs[:, 0]].tocoo()
        coefficients = self._links.T @ self._product[:, targets]
        weights = coefficients[neighbours.col - self._first, places[neighbours.row]].clip(0)
        neighbours.data = np.where(neighbours.col == pairs[neighbours.row, 1], 0, weights)
        return neighbours.tocsr()


class Ridge(PairScore):
    """The fit of a link from all others, by `Ease`."""

    name = "ridge"

    def bytes_needed(self, network: Network) -> float:
        return 16 * _cells(network)

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        ease = Ease(context.matrices)
        score = remembered(ease.score)
        reasons = Reasons("telling_neighbours", ease.weights)
        yield PairFeature("EASE", score, slope=0.5, proposer=ease.propose, is_heuristic=True, reasons=reasons)
        yield PairFeature("exponential of EASE", partial(exponential, score))
        if context.matrices.ordered:
            yield PairFeature("EASE among the sources", ease.by_rows)
