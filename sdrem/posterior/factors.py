"""Link probabilities from stored versions of X and Lambda."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import bilinear

_VALUES_AT_ONCE = 20_000_000


@attrs.frozen(eq=False)
class Factors:
    """S versions of the link rates U_i' Lambda U_j. A prediction is the mean over them of 1 - exp(-rate).

    Attributes:
        stacked: the S matrices U, stacked into (S N, K); sparse or dense.
        matrices: (S, K, K).
        curve: (scale, power). The mean, seen as a rate r, is bent to scale * r^power.
    """

    stacked: sparse.csr_array | NDArray[np.floating]
    matrices: NDArray[np.floating]
    curve: tuple[float, float] = (1.0, 1.0)

    def __len__(self) -> int:
        return len(self.matrices)

    def rows(self, version: int, vertices: NDArray[np.integer]) -> NDArray[Any]:
        """Some rows of one U, dense."""
        rows = self.stacked[version * (self.stacked.shape[0] // len(self)) + vertices.astype(np.int64)]
        return rows.toarray() if sparse.issparse(rows) else rows

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the rate of each pair of positions."""
        involved = np.zeros(self.stacked.shape[0] // len(self), bool)
        involved[pairs] = True
        vertices, local = np.flatnonzero(involved), (np.cumsum(involved, dtype=np.int32) - 1)[pairs]
        for version, matrix in enumerate(self.matrices):
            yield bilinear(local, self.rows(version, vertices), matrix)

    def chances(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the probability of a link for each pair of positions."""
        return (-np.expm1(-rates) for rates in self.rates(pairs))

    def mean(self, pairs: Indices) -> Reals:
        """The mean of `chances`."""
        return sum(self.chances(pairs), np.zeros(len(pairs))) / len(self)

    def moments(self, pairs: Indices) -> tuple[Reals, Reals]:
        """The mean and the variance of `chances`."""
        order, sums = np.argsort(pairs[:, 0], kind="stable"), np.zeros((2, len(pairs)))
        for chances in self.chances(pairs[order]):
            sums[0] += chances
            sums[1] += chances * chances
        sums[:, order] = sums / len(self)
        return sums[0], np.maximum(sums[1] - sums[0] ** 2, 0)

    def predict(self, pairs: Indices) -> Reals:
        """The mean, passed through the curve."""
        scale, power = self.curve
        with np.errstate(divide="ignore"):
            return -np.expm1(-scale * (-np.log1p(-self.mean(pairs))) ** power)

    def thinned(self, most: int) -> "Factors":
        """At most `most` versions, evenly spread."""
        if len(self) <= most:
            return self
        size, chosen = self.stacked.shape[0] // len(self), np.arange(0, len(self), -(-len(self) // most))
        rows = (chosen[:, None] * size + np.arange(size)).ravel()
        return Factors(self.stacked[rows], self.matrices[chosen], self.curve)

    def interval(self, pairs: Indices, level: float) -> Reals:
        """The central interval of `chances`, (2, P)."""
        pieces = np.array_split(pairs, 1 + len(pairs) * len(self) // _VALUES_AT_ONCE)
        tails = [(1 - level) / 2, (1 + level) / 2]
        return np.hstack([np.quantile(list(self.chances(piece)), tails, axis=0) for piece in pieces])
