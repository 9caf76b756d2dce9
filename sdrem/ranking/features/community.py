"""The community model's rate, as one feature among the others."""

from collections.abc import Iterator
from functools import cached_property, partial

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.network import Network
from sdrem.ranking.walks import step

from .protocol import Context, Factors, PairFeature, PairScore, extremes

# Candidates come from this many versions of the rates, and in each from a vertex's few leading communities.
_VERSIONS = 4
_LEADING = 3


class Community(PairScore):
    """The smoothed rate of the community model. It is zero for a relation that has no refits on the folds."""

    name = "community"
    per_relation = True

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        rates = context.rates
        if rates is None:
            yield PairFeature("community rate", lambda pairs: np.zeros(len(pairs)), slope=0.5)
            return

        def rate(pairs: Indices) -> Reals:
            return -np.log1p(-np.minimum(rates.mean(pairs), 1 - 1e-9))

        factors = rates.whole_factors()
        proposer = partial(extremes, rate) if factors is None else _Members(context.network, factors)
        yield PairFeature("community rate", rate, slope=0.5, proposer=proposer)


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
        memberships = [_leading(self.factors.rows(version, everyone)) for version in self._versions]
        return step(sparse.hstack(memberships).T, 0)

    def __call__(self, sources: Indices, limits: Limits) -> Ragged:
        split = self.network.vertices.split
        is_second_side = split is not None and sources[0] >= split
        reaches = []
        for version in self._versions:
            rows = self.factors.rows(version, sources)
            matrix = self.factors.matrices[version]
            reaches.append(_leading(np.einsum("ia,ab->ib", rows, matrix.T if is_second_side else matrix)))
        return product(Ragged.of(sparse.hstack(reaches, format="csr")), self._members, limits)


def _leading(rows: NDArray[np.floating]) -> sparse.csr_array:
    """The largest few entries of each row."""
    kept = min(_LEADING, rows.shape[1])
    columns = np.argpartition(rows, -kept, axis=1)[:, -kept:]
    values = np.take_along_axis(rows, columns, axis=1).clip(1e-15, 1e15)
    return sparse.csr_array((values.ravel(), columns.ravel(), kept * np.arange(len(rows) + 1)), rows.shape)
