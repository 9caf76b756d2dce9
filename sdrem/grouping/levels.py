"""The two kinds of communities that a fit can answer with: a model's own columns, and a cut of the tree of groups."""

from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.grouping.observed import Observed
from sdrem.grouping.ties import Ties
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network


class Level(Protocol):
    """K communities, numbered from the largest."""

    @property
    def main(self) -> Indices:
        """Each vertex's main community, or -1 if nothing places it."""

    @property
    def agreement(self) -> Reals:
        """How alike the chains find each community, from 0 to 1."""

    @property
    def overlaps(self) -> sparse.csr_array:
        """(N, K): the further communities that each vertex belongs to."""

    @property
    def weights(self) -> Any:
        """(N, K), dense or sparse: whose features describe each community."""

    def sizes(self) -> Reals:
        """The sum of all shares in each community."""

    def shares(self, vertices: Any = ...) -> Reals:
        """The mean memberships of some vertices, by default all."""

    def sd(self) -> Reals:
        """The standard deviations of all `shares`."""

    def at(self, vertices: Indices, groups: Indices) -> tuple[Reals, Reals]:
        """Some entries of `shares` and of `sd`."""


@attrs.frozen(eq=False, slots=False)
class Columns:
    """The communities of one layer of the model. `moments` has their mean and standard deviation, (2, N, K)."""

    moments: np.ndarray
    agreement: Reals
    network: Network | None

    @cached_property
    def main(self) -> Indices:
        return self.weights.argmax(axis=1).astype(np.int32)

    @cached_property
    def overlaps(self) -> sparse.csr_array:
        if self.network is None:
            raise InputError("overlaps go by the links, and the fit has none; give a threshold instead")
        return Ties.of(Observed.of(self.network), self.main, self.main).overlaps(self.moments.shape[2])

    @cached_property
    def weights(self) -> Reals:
        return self.shares()

    def sizes(self) -> Reals:
        return self.weights.sum(axis=0)

    def shares(self, vertices: Any = slice(None)) -> Reals:
        mean = self.moments[0][vertices].astype(float)
        mean[~mean.any(axis=1)] = 1  # binary memberships that were never on favour no community
        return mean / mean.sum(axis=1, keepdims=True)

    def sd(self) -> Reals:
        return self.moments[1].astype(float)

    def at(self, vertices: Indices, groups: Indices) -> tuple[Reals, Reals]:
        return self.weights[vertices, groups], self.moments[1][vertices, groups].astype(float)


def shared_community(level: Level, pairs: Indices) -> np.ndarray:
    """The community in which both ends have most, or None unless each has at least half of its largest share there."""
    first, second = level.shares(pairs[:, 0]), level.shares(pairs[:, 1])
    best, rows = (first * second).argmax(axis=1), np.arange(len(pairs))
    real = (2 * first[rows, best] >= first.max(axis=1)) & (2 * second[rows, best] >= second.max(axis=1))
    real &= (level.main[pairs] >= 0).all(axis=1) & (first.shape[1] > 1)
    return np.where(real, best.astype(object), np.array(None))
