"""The community model's rate, as one kind of evidence among the others."""

from collections.abc import Iterator
from functools import cached_property, partial

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.network import Network

from .protocol import Column, PairScore, extremes
from .view import Factors, View
from .walks import step

# Candidates come from this many versions of the rates, and in each from a vertex's few leading communities.
_VERSIONS = 4
_LEADING = 3


class Community(PairScore):
    """The smoothed rate of the community model."""

    name = "community"

    def _columns(self, view: View) -> Iterator[Column]:
        if (rates := view.rates) is None:
            return

        def rate(pairs: Indices) -> Reals:
            return -np.log1p(-np.minimum(rates.mean(pairs), 1 - 1e-9))

        factors = rates.whole_factors()
        proposer = partial(extremes, rate, view.network) if factors is None else _Members(view.network, factors)
        yield Column("community rate", rate, 0.5, proposer)


@attrs.frozen(eq=False, slots=False)
class _Members:
    """Proposes the strongest members of the communities that a source links to most."""

    network: Network
    factors: Factors

    @property
    def _versions(self) -> range:
        count = len(self.factors.matrices)
        return range(0, count, -(-count // _VERSIONS))

    @cached_property
    def _members(self) -> Ragged:
        everyone = np.arange(self.network.n_vertices)
        return step(sparse.hstack([_leading(self.factors.rows(v, everyone)) for v in self._versions]).T, 0)

    def __call__(self, sources: Indices, limits: Limits) -> Ragged:
        split, reaches = self.network.vertices.split, []
        for version in self._versions:
            rows, matrix = self.factors.rows(version, sources), self.factors.matrices[version]
            second_side = split is not None and sources[0] >= split
            reaches.append(_leading(np.einsum("ia,ab->ib", rows, matrix.T if second_side else matrix)))
        return product(Ragged.of(sparse.hstack(reaches, format="csr")), self._members, limits)


def _leading(rows: NDArray[np.floating]) -> sparse.csr_array:
    """The largest few entries of each row."""
    kept = min(_LEADING, rows.shape[1])
    columns = np.argpartition(rows, -kept, axis=1)[:, -kept:]
    values = np.take_along_axis(rows, columns, axis=1).clip(1e-15, 1e15)
    return sparse.csr_array((values.ravel(), columns.ravel(), kept * np.arange(len(rows) + 1)), rows.shape)
