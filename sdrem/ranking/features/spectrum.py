"""Features from the leading singular vectors of the links."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.singles import dots, times
from sdrem.kernels.vectors import SINGLE_LANES, aligned
from sdrem.kernels.walks import Ragged
from sdrem.machine.blas import one_blas_thread
from sdrem.network import Network
from sdrem.network.matrices import scaled
from sdrem.network.pairs import earlier_first
from sdrem.ranking.remembered import remembered

from .ends import exponential
from .protocol import Context, PairFeature, PairScore
from .ridge import sources_by_targets

COARSE_FILTER = "coarse low-pass filter"
_RANK = 128
_LEAST_RANK = 32
# A coarse filter's vectors have about this many entries in all.
_ENTRIES = 20_000_000


def coarse_rank(network: Network) -> int:
    """In whole cache lines."""
    return int(np.clip(SINGLE_LANES * round(_ENTRIES / SINGLE_LANES / network.n_vertices), _LEAST_RANK, _RANK))


def needs_coarse_filter(network: Network) -> bool:
    return coarse_rank(network) < _RANK


@attrs.frozen
class Spectrum(PairScore):
    """A low-pass filter of the links: the leading singular vectors of A, normalised by degree (Shen et al. 2021).

    On a large network those would be most of the wait for a first list, so a `coarse` filter has fewer. A quarter as
    many lose under 1% of the recall on Gowalla.
    """

    name = "spectrum"
    coarse: bool = False

    def _rank(self, network: Network) -> int:
        return coarse_rank(network) if self.coarse else _RANK

    def bytes_needed(self, network: Network) -> float:
        return 12 * self._rank(network) * network.n_vertices + 8 * network.n_links

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        links, first_target = sources_by_targets(context.matrices)
        row_roots = np.sqrt(np.maximum(links.sum(axis=1), 1))
        column_roots = np.sqrt(np.maximum(links.sum(axis=0), 1))
        links = scaled(links, 1 / row_roots, 1 / column_roots)
        right = leading_vectors(links, self._rank(context.network), symmetric=not context.matrices.ordered)
        left = times(Ragged.of(links), right)
        del links  # or the features would keep it

        @remembered
        def cells_and_products(pairs: Indices) -> tuple[Indices, Reals]:
            cells = pairs.copy() if context.network.directed else earlier_first(pairs)
            cells[:, 1] -= first_target
            return cells, dots(cells, left, right)

        def filtered(row_scales: Reals, column_scales: Reals, pairs: Indices) -> Reals:
            cells, values = cells_and_products(pairs)
            return values * row_scales.take(cells[:, 0]) * column_scales.take(cells[:, 1])

        name = COARSE_FILTER if self.coarse else "low-pass filter"
        yield PairFeature(name, partial(filtered, row_roots, column_roots), slope=0.5, is_heuristic=True)
        cosine = partial(filtered, _inverse_lengths(left), _inverse_lengths(right))
        yield PairFeature("spectral cosine", partial(exponential, cosine))


def _inverse_lengths(rows: Any) -> Reals:
    return 1 / (np.sqrt(np.einsum("ik,ik->i", rows, rows)) + 1e-9)


def leading_vectors(matrix: sparse.csr_array, rank: int, symmetric: bool = False) -> Any:
    """Right singular vectors, by subspace iteration. Its start is fixed, so that a saved fit finds the same again."""
    rank = min(rank, 1 + min(matrix.shape) // 8)  # all the vectors would give back the matrix itself
    vectors = aligned((matrix.shape[1], rank), np.float32)
    np.random.default_rng(0).standard_normal(out=vectors, dtype=np.float32)
    rotated = aligned(vectors.shape, np.float32)
    of_rows = rotated if matrix.shape[0] == matrix.shape[1] else aligned((matrix.shape[0], rank), np.float32)
    rows = Ragged.of(matrix)
    columns = rows if symmetric else Ragged.of(sparse.csr_array(matrix.T))
    with one_blas_thread():
        for _ in range(3):
            for _ in range(2):
                times(columns, times(rows, vectors, of_rows), vectors)
            squares, rotation = np.linalg.eigh((vectors.T @ vectors).astype(float))
            lengths = np.sqrt(squares.clip(1e-5 * squares[-1] + 1e-30))
            np.matmul(vectors, (rotation / lengths).astype(np.float32), out=rotated)
            vectors[:] = rotated
    return vectors
