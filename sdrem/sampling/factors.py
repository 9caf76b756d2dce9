"""Link probabilities from stored versions of X and Lambda."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.chances import sums_of_chances
from sdrem.kernels.compiler import Counts, Indices, Reals, reals
from sdrem.kernels.products import bilinear
from sdrem.network import Network
from sdrem.network.pairs import among, encode
from sdrem.nodes.links import simulate_links
from sdrem.nodes.pairing import Pairing

from .rates import SAMPLED_PAIRS, Rates


@attrs.frozen(eq=False)
class Factors(Rates):
    """S versions of the link rates U_i' Lambda U_j.

    Attributes:
        stacked: the S matrices U, stacked into (S N, K); sparse or dense.
        matrices: (S, K, K).
        parts: with several relations, (S, R, K, K), which add up to `matrices`.
    """

    stacked: sparse.csr_array | NDArray[np.floating]
    matrices: NDArray[np.floating]
    curve: tuple[float, float] = (1.0, 1.0)
    parts: NDArray[np.floating] | None = None

    @classmethod
    def of(cls, stacked: Any, matrices: NDArray[np.floating]) -> "Factors":
        """From `matrices` or from `parts`."""
        if matrices.ndim == 3:
            return cls(stacked, matrices)
        return cls(stacked, (parts := matrices.astype(np.float32)).sum(axis=1, dtype=float), parts=parts)

    def of_relation(self, relation: int) -> "Factors":
        return self if self.parts is None else Factors(self.stacked, self.parts[:, relation])

    def __len__(self) -> int:
        return len(self.matrices)

    def rows(self, version: int, vertices: NDArray[np.integer]) -> NDArray[Any]:
        """Some rows of one U, dense."""
        rows = self.stacked[version * (self.stacked.shape[0] // len(self)) + vertices.astype(np.int64)]
        return rows.toarray() if sparse.issparse(rows) else rows

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        involved = np.zeros(self.stacked.shape[0] // len(self), bool)
        involved[pairs] = True
        vertices, local = np.flatnonzero(involved), (np.cumsum(involved, dtype=np.int32) - 1)[pairs]
        for version, matrix in enumerate(self.matrices):
            yield bilinear(local, self.rows(version, vertices), matrix)

    def _sums(self, pairs: Indices) -> Reals:
        return sums_of_chances(pairs, self.stacked, self._matrices_in_full)

    @cached_property
    def _matrices_in_full(self) -> Reals:
        """In double precision."""
        return reals(self.matrices)

    def thinned(self, most: int) -> "Factors":
        if len(self) <= most:
            return self
        size, chosen = self.stacked.shape[0] // len(self), np.arange(0, len(self), -(-len(self) // most))
        rows = (chosen[:, None] * size + np.arange(size)).ravel()
        return Factors(self.stacked[rows], self.matrices[chosen], self.curve)

    def simulate(self, network: Network, version: int, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        return simulate_links(network, rng, self.rows(version, np.arange(network.n_vertices)), self.matrices[version])

    def whole_factors(self) -> "Factors":
        return self

    def sample_non_links(self, network: Network, rng: np.random.Generator) -> tuple[Indices, Reals]:
        """Pairs drawn in proportion to their rates, and weights with which they stand for all pairs."""
        size, proposal = network.n_vertices, self.thinned(2)
        pairing = Pairing.of(network, proposal.matrices.shape[1])
        versions = [(proposal.rows(v, np.arange(size)).astype(float), m) for v, m in enumerate(proposal.matrices)]
        total = sum((rows.sum(axis=0)[:, None] * matrix * rows.sum(axis=0)).sum() for rows, matrix in versions)
        boost = SAMPLED_PAIRS / max(total, 1e-200)
        drawn = [pairing.simulate(rng, rows, boost * matrix) for rows, matrix in versions]
        pairs, times = (np.concatenate(part) for part in zip(*drawn, strict=True))
        unlinked = ~among(encode(pairs, size), encode(network.links, size))
        return pairs[unlinked], times[unlinked] / (boost * sum(proposal.rates(pairs[unlinked])))
