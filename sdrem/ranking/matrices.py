"""The sparse matrices of a network that several features share. Each is made when it is first needed."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import Targets, inner
from sdrem.kernels.lists import side_by_side
from sdrem.kernels.walks import Ragged
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.network.pairs import decode, distinct, encode

from .walks import step, units


class Triangles(NamedTuple):
    """Each vertex's clustering coefficient, and its number of links that are in no triangle."""

    clustering: Reals
    lone_links: Reals


@attrs.frozen(eq=False, slots=False)
class Matrices:
    """All are (N, N) and in single precision, unless their docstrings say otherwise."""

    network: Network

    @property
    def ordered(self) -> bool:
        """Whether a pair's two ends play different parts."""
        return self.network.directed or self.network.bipartite

    @property
    def identity(self) -> sparse.csr_array:
        return scaled(sparse.eye_array(self.network.n_vertices))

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

    @cached_property
    def neighbours(self) -> Targets:
        """`linked`, ready for inner products."""
        return Targets.of(self.linked)

    def common_neighbours(self, pairs: Indices) -> Reals:
        """How many each pair has."""
        return inner(pairs, self.neighbours.rows, self.neighbours)

    def partners(self, backward: bool) -> Ragged:
        """Each source's targets, or each target's sources. Both ends of an undirected link are either."""
        return self._partners[backward] if self.network.directed else self.neighbours.rows

    @cached_property
    def _partners(self) -> tuple[Ragged, Ragged]:
        return Ragged.of(self.outgoing), Ragged.of(self.incoming)

    def links(self, backward: bool) -> sparse.csr_array:
        """1 from each source to its targets, or the reverse. Only the first of two sides holds sources."""
        return self._both_ways[backward]

    @cached_property
    def _both_ways(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        forward = scaled(sparse.triu(self.outgoing)) if self.network.bipartite else self.outgoing
        return forward, scaled(forward.T)

    def known(self, vertices: Indices, backward: bool = False) -> Ragged:
        """For each source, itself and its targets, which are no candidates. With `backward`, for each target."""
        return side_by_side([units(vertices), self.partners(backward).take(vertices)])

    @cached_property
    def degrees(self) -> Reals:
        """The row sums of A, (N,)."""
        return np.diff(self.linked.indptr).astype(float)

    @cached_property
    def triangles(self) -> "Triangles":
        """How far each vertex's triangles are closed. One that has lost a link is left with open ones."""
        size = self.network.n_vertices
        links = self.network.links
        if self.network.directed:
            links = decode(distinct(encode(links, size, directed=False)), size)
        closed = np.zeros(size)
        alone = np.zeros(size)
        for rows in batches(len(links), 32):
            counts = self.common_neighbours(links[rows])
            for ends in links[rows].T:
                closed += np.bincount(ends, counts, size)
                alone += np.bincount(ends, counts == 0, size)
        return Triangles(closed / np.maximum(self.degrees * (self.degrees - 1), 1), alone)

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
        """(N, D): each counted feature over its mean positive value, times its inverse frequency, in unit rows."""
        features = self.network.counted_features()
        columns = features.indices
        holders = np.bincount(columns, minlength=features.shape[1])
        totals = np.bincount(columns, features.data, features.shape[1])
        rarity = np.log((self.network.n_vertices + 1) / np.maximum(holders, 1))
        values = features.data / totals[columns] * (holders * rarity)[columns]
        return unit_rows(sparse.csr_array((values, columns, features.indptr), features.shape))
