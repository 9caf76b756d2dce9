"""What a fit knows about one set of links."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import bilinear
from sdrem.network import Network

_VALUES_AT_ONCE = 20_000_000


@attrs.frozen(eq=False)
class Factors:
    """S versions of the link rates U_i' Lambda U_j. A prediction is the mean over them of 1 - exp(-rate).

    Attributes:
        stacked: the S matrices U, stacked into (S N, K); sparse or dense.
        matrices: (S, K, K).
    """

    stacked: sparse.csr_array | NDArray[np.floating]
    matrices: NDArray[np.floating]

    def __len__(self) -> int:
        return len(self.matrices)

    def rows(self, version: int, vertices: NDArray[np.integer]) -> NDArray[Any]:
        """Some rows of one U, dense."""
        rows = self.stacked[version * (self.stacked.shape[0] // len(self)) + vertices.astype(np.int64)]
        return rows.toarray() if sparse.issparse(rows) else rows

    def chances(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the probability of a link for each pair of positions."""
        involved = np.zeros(self.stacked.shape[0] // len(self), bool)
        involved[pairs] = True
        vertices, local = np.flatnonzero(involved), (np.cumsum(involved, dtype=np.int32) - 1)[pairs]
        for version, matrix in enumerate(self.matrices):
            yield -np.expm1(-bilinear(local, self.rows(version, vertices), matrix))

    def mean(self, pairs: Indices) -> Reals:
        """The mean of `chances`."""
        return sum(self.chances(pairs), np.zeros(len(pairs))) / len(self)

    def interval(self, pairs: Indices, level: float) -> Reals:
        """The central interval of `chances`, (2, P)."""
        pieces = np.array_split(pairs, 1 + len(pairs) * len(self) // _VALUES_AT_ONCE)
        tails = [(1 - level) / 2, (1 + level) / 2]
        return np.hstack([np.quantile(list(self.chances(piece)), tails, axis=0) for piece in pieces])


@attrs.frozen(eq=False)
class Relation:
    """A network, and the draws of X and Lambda that predict its links."""

    network: Network
    draws: Factors

    def __attrs_post_init__(self) -> None:
        versions, length, other = self.draws.matrices.shape
        if not versions or length != other or self.draws.stacked.shape != (versions * self.network.n_vertices, length):
            raise ValueError("the draws do not fit the network")
