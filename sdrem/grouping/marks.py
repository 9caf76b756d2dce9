"""What the weights or signs of links say of groups: heavy links lie within them, and negative ones between."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import gammaln

from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.network.pairs import decode, encode

# Only the order of the weights counts, so their unit and their tail do not. They fall in up to this many classes.
_CLASSES = 4


class Marks(NamedTuple):
    """Pairs, each once, and the class of each: from 0 for the lightest or negative links, up to the heaviest."""

    pairs: Indices
    classes: NDArray[np.intp]
    signed: bool

    @classmethod
    def of(cls, network: Network) -> "Marks | None":
        typed, size = network.relations, network.n_vertices
        pairs, weights = (
            (typed.pairs, 1.0 - 2 * typed.kinds) if typed and typed.signed else (network.links, network.weights)
        )
        if weights is None or not len(weights):
            return None
        keys, places = np.unique(encode(pairs, size, directed=False), return_inverse=True)
        totals: Any = np.bincount(places, weights)
        totals = totals > 0 if network.signed else totals
        _, places, counts = np.unique(totals, return_inverse=True, return_counts=True)
        classes = (
            (np.cumsum(counts) - counts / 2) * _CLASSES // len(keys)
            if len(counts) > _CLASSES
            else np.arange(len(counts))
        )
        classes = np.unique(classes, return_inverse=True)[1][places]
        return cls(decode(keys, size), classes, network.signed) if classes.any() else None

    def among(self, vertices: NDArray[np.integer], size: int) -> "Marks":
        places = np.full(size, -1, np.int32)
        places[vertices] = np.arange(len(vertices))
        kept = (places[self.pairs] >= 0).all(axis=1)
        return self._replace(pairs=places[self.pairs[kept]], classes=self.classes[kept])

    def _table(self, labels: Indices) -> Reals:
        """(2, classes): the pairs between groups, and those within one."""
        width, within = self.classes.max(initial=1) + 1, np.equal(*labels[self.pairs].T)
        return np.bincount(within * width + self.classes, minlength=2 * width).reshape(2, width).astype(float)

    def saving(self, labels: Indices) -> float:
        """The log Bayes factor for two distributions of the classes over one, if those within groups are the higher."""

        def evidence(counts: Reals) -> float:
            return float(gammaln(counts + 1).sum() + gammaln(len(counts)) - gammaln(counts.sum() + len(counts)))

        between, within = table = self._table(labels)
        lower, higher = table @ np.arange(table.shape[1]) / np.maximum(table.sum(axis=1), 1)
        return max(evidence(between) + evidence(within) - evidence(between + within), 0.0) * (higher > lower)

    def pulls(self, labels: Indices) -> sparse.csr_array:
        """(N, N): the log likelihood ratio of each pair's class, within a group against between two.

        While no pair is within one, it runs from -1 to 1. A negative link always repels by that much.
        """
        table = self._table(labels)
        ratios = np.linspace(-1, 1, table.shape[1])
        if table[1].any() and table[0].any():
            logs = np.log((table + 1) / (table + 1).sum(axis=1, keepdims=True))
            ratios = np.maximum.accumulate(logs[1] - logs[0])
            ratios[0] = min(ratios[0], -1) if self.signed else ratios[0]
        matrix = sparse.csr_array((ratios[self.classes], tuple(self.pairs.T)), (len(labels),) * 2)
        return sparse.csr_array(matrix + matrix.T)
