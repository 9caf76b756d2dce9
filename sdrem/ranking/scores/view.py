"""What the scores may see, and the matrices that several of them share."""

from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Ragged
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows

from .walks import step


class Factors(Protocol):
    """Versions of link rates that are U_i' Lambda U_j."""

    @property
    def matrices(self) -> NDArray[np.floating]:
        """Each version's Lambda."""

    def rows(self, version: int, vertices: NDArray[np.integer]) -> NDArray[Any]:
        """Some rows of one U."""


class Rates(Protocol):
    """What a community model says of pairs."""

    def whole_factors(self) -> Any:
        """The rates as `Factors`, if they have that form, or else None."""

    def of_relation(self, relation: int) -> "Rates":
        """The rates of one of the network's relations."""

    def mean(self, pairs: Indices) -> Reals:
        """Each pair's chance of a link."""


@attrs.frozen(eq=False, slots=False)
class View:
    """A network, and any community model, which has seen its links and no others."""

    network: Network
    rates: Rates | None

    @property
    def ordered(self) -> bool:
        """Whether a pair's two ends play different parts."""
        return self.network.directed or self.network.bipartite

    @cached_property
    def outgoing(self) -> sparse.csr_array:
        """1 for each link from a row to a column; symmetric if undirected."""
        return scaled(self.network._pattern())

    @cached_property
    def incoming(self) -> sparse.csr_array:
        """The transpose of `outgoing`."""
        return scaled(self.outgoing.T)

    @cached_property
    def linked(self) -> sparse.csr_array:
        """A: 1 for each pair with a link in either direction."""
        return scaled((self.outgoing + self.outgoing.T) != 0) if self.network.directed else self.outgoing

    def known(self, sources: Indices) -> Ragged:
        """For each source, the targets that are no candidates: itself and those that it links to."""
        rows = self.outgoing[sources]
        itself = np.ones(len(sources), np.float32), sources, np.arange(len(sources) + 1)
        return Ragged.of(rows + sparse.csr_array(itself, rows.shape))

    @cached_property
    def degrees(self) -> Reals:
        """The row sums of A."""
        return np.diff(self.linked.indptr).astype(float)

    @property
    def averaged(self) -> sparse.csr_array:
        """The symmetrically normalised adjacency with self-loops."""
        scale = (self.degrees + 1) ** -0.5
        return scaled(self.linked + sparse.eye_array(self.network.n_vertices), scale, scale)

    @cached_property
    def averaging(self) -> Ragged:
        """`averaged`, ready to walk through."""
        return step(self.averaged)

    @cached_property
    def tf_idf(self) -> sparse.csr_array:
        """Each counted feature over its mean positive value and times its inverse document frequency, in unit rows."""
        features = self.network.counted_features()
        columns, width = features.indices, features.shape[1]
        present, totals = np.bincount(columns, minlength=width), np.bincount(columns, features.data, width)
        rarity = np.log((self.network.n_vertices + 1) / np.maximum(present, 1))
        values = features.data / totals[columns] * (present * rarity)[columns]
        return unit_rows(sparse.csr_array((values, columns, features.indptr), features.shape))
