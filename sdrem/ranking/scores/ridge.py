"""Evidence from the whole matrix of links: its spectrum, and ridge regression where that is affordable.

Other scores add up paths. These can also discount a path that another explains.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.singles import dots, times
from sdrem.kernels.walks import Limits, Ragged
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.matrices import scaled

from .ends import products, remembered
from .protocol import Column, PairScore, largest
from .view import View

# With fewer links a node, two columns seldom share a row, so the regression only counts paths as other scores do.
_LEAST_DEGREE = 10
# Fewer links cannot teach the ranker to tell these scores from the others, and they then add only noise.
_LEAST_LINKS = 1000
# The regression keeps a number for each pair, and its inverse takes some seconds at this size.
_MOST_PAIRS = 60_000_000
# The penalty, in mean degrees. From 2 to 10 do about as well.
_PENALTY = 5


def is_dense(network: Network) -> bool:
    """Whether the nodes have enough links for these scores to help; those of the smaller side, if there are two."""
    sides = [len(side) for side in network.vertices.sides]
    return network.n_links >= max(_LEAST_LINKS, _LEAST_DEGREE * min(sides) / (3 - len(sides)))


def is_small(network: Network) -> bool:
    """Whether the exact regression is affordable."""
    return _pairs(network) <= _MOST_PAIRS


def _pairs(network: Network) -> int:
    return len(network.vertices.sides[0]) * len(network.vertices.sides[-1])


def one_thread() -> AbstractContextManager[Any]:
    """BLAS would ignore the number of cores asked for, and round differently for each."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _sources_by_targets(view: View) -> tuple[sparse.csr_array, int]:
    """A, and the position of its first column's vertex."""
    split = view.network.vertices.split
    return (view.outgoing, 0) if split is None else (view.outgoing[:split, split:], split)


def penalty_for(links: sparse.csr_array) -> float:
    """A multiple of the mean degree of the rows and columns that have links."""
    return _PENALTY * 2 * max(links.nnz, 1) / max(sum(np.count_nonzero(links.sum(axis=axis)) for axis in (0, 1)), 1)


def _times(left: sparse.csr_array, right: Any) -> Any:
    """left @ right as a dense array. Above one entry in thirty, BLAS is quicker on all the zeros too."""
    if 30 * left.nnz < left.shape[0] * left.shape[1]:
        return (left @ right).toarray() if sparse.issparse(right) else left @ right
    right = right.toarray() if sparse.issparse(right) else right
    return np.vstack([left[rows].toarray() @ right for rows in batches(left.shape[0], 4 * left.shape[1])])


class Regression:
    """EASE (Steck 2019): each column of A regressed on all the others, and each row on all the other rows.

    With P = (A'A + lambda I)^-1, the fitted columns are A - A P / diag(P). The rows' fit has the same A P, which also
    equals (A A' + lambda I)^-1 A, so one inverse on the smaller side gives both.
    """

    def __init__(self, view: View) -> None:
        from scipy.linalg import lapack

        self._links, self._first = _sources_by_targets(view)
        self._view, self._penalty = view, penalty_for(self._links)
        turned = np.count_nonzero(self._links.sum(axis=1)) < np.count_nonzero(self._links.sum(axis=0))
        links = scaled(self._links.T) if turned else self._links
        used = np.flatnonzero(links.sum(axis=0))
        table, own = np.zeros(links.shape, np.float32), np.full(links.shape[1], 1 / self._penalty)
        if len(used):
            with one_thread():
                gram = _times(scaled(links[:, used].T), links[:, used])
                gram[np.diag_indices(len(used))] += self._penalty
                inverse = lapack.spotri(lapack.spotrf(gram.T, overwrite_a=True)[0], overwrite_c=True)[0].T
                own[used] = inverse.diagonal()
                inverse += np.tril(inverse, -1).T
                if len(used) == len(own):
                    table = _times(links, inverse)
                else:
                    table[:, used] = _times(links[:, used], inverse)
        rows, columns = links.nonzero()
        other = (1 - np.bincount(rows, table[rows, columns], len(table))).clip(1e-6) / self._penalty
        self._table = table.T if turned else table
        self._of_rows: Reals = own if turned else other
        self._of_columns: Reals = other if turned else own
        self._linked = products(view.outgoing, scaled(sparse.eye_array(view.network.n_vertices)))

    def _fitted(self, by_columns: bool, pairs: Indices) -> Reals:
        rows, columns = pairs[:, 0], pairs[:, 1] - self._first
        diagonal = self._of_columns[columns] if by_columns else self._of_rows[rows]
        return self._linked(pairs) - self._table[rows, columns] / diagonal

    def by_rows(self, pairs: Indices) -> Reals:
        return self._fitted(False, pairs)

    def score(self, pairs: Indices) -> Reals:
        """The columns' fit, or the mean of both for an unordered pair."""
        own = self._fitted(True, pairs)
        return own if self._view.ordered else (own + self._fitted(True, np.ascontiguousarray(pairs[:, ::-1]))) / 2

    def rows(self, sources: Indices) -> Reals:
        """`score` from sources of one side to every vertex. It holds only for those that are not linked to them."""
        rows: Any = np.zeros((len(sources), self._view.network.n_vertices), np.float32)
        if self._first and sources[0] >= self._first:
            rows[:, : self._first] = -self._table[:, sources - self._first].T
        else:
            rows[:, self._first :] = -self._table[sources] / self._of_columns
        return rows if self._view.ordered else (rows - self._table[sources] / self._of_rows[sources, None]) / 2

    def propose(self, sources: Indices, limits: Limits) -> Ragged:
        blocks = batches(len(sources), 32 * self._view.network.n_vertices)
        best = [sparse.csr_array(self.rows(sources[rows]).clip(0)) for rows in blocks]
        return largest(sparse.vstack(best, format="csr"), limits)

    def weights(self, pairs: Indices) -> sparse.csr_array:
        """Those of each source's neighbours in its target's regression, where positive, up to a factor."""
        targets, places = np.unique(pairs[:, 1] - self._first, return_inverse=True)
        found = self._view.outgoing[pairs[:, 0]].tocoo()
        weights = (self._links.T @ self._table[:, targets])[found.col - self._first, places[found.row]]
        found.data = weights.clip(0) * (found.col != pairs[found.row, 1])
        return found.tocsr()


class Ridge(PairScore):
    """The fit of a link from all others, by `Regression`."""

    name = "ridge"

    def _bytes(self, network: Network) -> float:
        return 16 * _pairs(network)

    def _columns(self, view: View) -> Iterator[Column]:
        fitted = Regression(view)
        score = remembered(fitted.score)
        yield Column("EASE", score, 0.5, fitted.propose, True, ("telling_neighbours", fitted.weights))
        yield Column("exponential of EASE", partial(_exponential, score))
        if view.ordered:
            yield Column("EASE among the sources", fitted.by_rows)


def _exponential(values: Any, pairs: Indices) -> Reals:
    """The ranker takes logarithms, so this lets it also use a score from -1 to 1 as it is."""
    return np.exp(4 * values(pairs).clip(-2, 2))


def leading_vectors(matrix: sparse.csr_array, rank: int, symmetric: bool = False) -> Any:
    """Right singular vectors, by subspace iteration. Its start is fixed, so that a saved fit finds the same again."""
    rank = min(rank, 1 + min(matrix.shape) // 8)  # all the vectors would give back the matrix itself
    right = np.random.default_rng(0).standard_normal((matrix.shape[1], rank), np.float32)
    rows = Ragged.of(matrix)
    columns = rows if symmetric else Ragged.of(sparse.csr_array(matrix.T))
    with one_thread():
        for _ in range(3):
            for each in (rows, columns) * 2:
                right = times(each, right)
            squares, turn = np.linalg.eigh((right.T @ right).astype(float))
            right = right @ (turn / np.sqrt(squares.clip(1e-5 * squares[-1] + 1e-30))).astype(np.float32)
    return right


class Spectrum(PairScore):
    """A low-pass filter of the links: the leading singular vectors of A, normalised by degree (Shen et al. 2021)."""

    name = "spectrum"
    rank = 128

    def _bytes(self, network: Network) -> float:
        return 12 * self.rank * network.n_vertices + 8 * network.n_links

    def _columns(self, view: View) -> Iterator[Column]:
        links, first = _sources_by_targets(view)
        roots = [np.sqrt(np.maximum(links.sum(axis=axis), 1)) for axis in (1, 0)]
        links = scaled(links, 1 / roots[0], 1 / roots[1])
        right = leading_vectors(links, self.rank, not view.ordered)
        left = times(Ragged.of(links), right)
        del links  # or the columns would keep it

        @remembered
        def inner(pairs: Indices) -> tuple[Indices, Reals]:
            places = (pairs if view.network.directed else np.sort(pairs)) - np.array([0, first], np.int32)
            return places, dots(places, left, right)

        def filtered(scales: list[Reals], pairs: Indices) -> Reals:
            places, values = inner(pairs)
            return values * scales[0][places[:, 0]] * scales[1][places[:, 1]]

        units = [1 / (np.sqrt(np.einsum("ik,ik->i", own, own)) + 1e-9) for own in (left, right)]
        yield Column("low-pass filter", partial(filtered, roots), 0.5, untrained=True)
        yield Column("spectral cosine", partial(_exponential, partial(filtered, units)))
