"""What a vertex's links say about groups other than its own."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from sdrem.kernels.compiler import Indices, Reals

from .observed import Observed, indicator, largest

# Overlap needs more links than a member of the vertex's own group would have but once in a hundred times.
_RARE = 0.01


class Ties(NamedTuple):
    """An entry for each vertex and each group that it links to, if that kind of link is typical of another group.

    Attributes:
        vertices, typical: the vertex, and the group that such links are typical of: in most networks, their target.
        links: how many it has.
        of_own, of_typical: how many a member of its own group has on average, and one of the `typical` group.
        expected: how many a member of its own group would have that had its degree.
        degrees: (N,), all the links that were counted for each vertex.
    """

    vertices: Indices
    typical: Indices
    links: Reals
    of_own: Reals
    of_typical: Reals
    expected: Reals
    degrees: Reals

    @classmethod
    def of(cls, observed: Observed, labels: Indices, counted: Indices) -> "Ties":
        """`counted` is `labels` with -1 for the vertices that are to have no effect on others."""
        groups = indicator(counted, labels.max() + 1)
        contacts = observed.contacts(groups)
        table, degrees = sparse.coo_array(groups.T @ contacts), contacts.sum(axis=1)
        volumes, sizes = np.maximum(table.sum(axis=1), 1e-300), np.maximum(groups.sum(axis=0), 1)
        lifts = table.data * volumes.sum() / (volumes[table.row] * table.sum(axis=0)[table.col])
        typical = largest(sparse.coo_array((table.data * np.log(lifts), table.coords), table.shape).T)
        entries, lookup = contacts.tocoo(), table.tocsr()
        kept = (labels[entries.row] >= 0) & (typical[entries.col] >= 0) & (typical[entries.col] != labels[entries.row])
        vertices, columns = entries.row[kept], entries.col[kept]
        own, other = labels[vertices], typical[columns]
        by_own, by_other = (lookup[rows, columns] if len(rows) else np.empty(0) for rows in (own, other))
        means = by_own / sizes[own], by_other / sizes[other], degrees[vertices] * by_own / volumes[own]
        return cls(vertices, other, entries.data[kept], *means, degrees)

    def excess(self, count: int) -> sparse.csr_array:
        """(N, K): the links beyond those that its own group explains, by the group that they are typical of."""
        values = np.maximum(self.links - self.expected, 0)
        return sparse.csr_array((values, (self.vertices, self.typical)), (len(self.degrees), count))

    def overlaps(self, count: int) -> sparse.csr_array:
        """(N, K): where its links are nearer in number to a member's than to its own group's, and not by chance."""
        nearer = (2 * self.links >= self.of_own + self.of_typical) & (self.of_typical > self.of_own)
        also = nearer & (pdtrc(np.ceil(self.links) - 1, self.of_own) < _RARE)
        places = self.vertices[also], self.typical[also]
        return sparse.csr_array((np.ones(also.sum(), bool), places), (len(self.degrees), count))
