"""The community model's rate, as one feature among the others."""

from collections.abc import Iterator
from functools import cached_property, partial

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import dense_times_dense
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.network import Network
from sdrem.ranking.walks import as_matrix, step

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
        """A row for each community of each version."""
        everyone = np.arange(self.network.n_vertices)
        memberships = [as_matrix(_leading(self.factors.rows(v, everyone)[:, None])) for v in self._versions]
        return step(sparse.hstack(memberships).T, 0)

    def __call__(self, sources: Indices, limits: Limits) -> Ragged:
        split = self.network.vertices.split
        is_second_side = split is not None and sources[0] >= split
        matrices = self.factors.matrices
        reaches = np.empty((len(sources), len(self._versions), matrices.shape[1]))
        for place, version in enumerate(self._versions):
            matrix = matrices[version].T if is_second_side else matrices[version]
            reaches[:, place] = dense_times_dense(self.factors.rows(version, sources), matrix)
        return product(_leading(reaches), self._members, limits)


def _leading(values: NDArray[np.floating]) -> Ragged:
    """Of (rows, versions, K), each version's largest few entries, with the versions side by side."""
    n_rows, n_versions, width = values.shape
    kept = min(_LEADING, width)
    columns = np.argpartition(values, -kept)[..., -kept:]
    largest = np.take_along_axis(values, columns, axis=2).clip(1e-15, 1e15).astype(np.float32)
    columns = (columns + width * np.arange(n_versions)[:, None]).astype(np.int32)
    starts = kept * n_versions * np.arange(n_rows + 1)
    return Ragged(starts[:-1], starts[1:], columns.ravel(), largest.ravel(), n_versions * width)
