"""Estimate the memberships of vertices that no chain has seen, from their neighbours and their features."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Reals
from sdrem.network import Network, reals
from sdrem.network.tokens import feature_tokens


class Placing(NamedTuple):
    """What is known of some new vertices.

    Attributes:
        neighbours: (new, old), their links to the old vertices.
        old_tokens, new_tokens: the features of both, measured as the old ones' are.
        strength: how many counts a vertex's neighbours are worth together.
    """

    neighbours: sparse.csr_array
    old_tokens: sparse.csr_array
    new_tokens: sparse.coo_array
    strength: float

    @classmethod
    def of(cls, network: Network, old: NDArray[np.integer], new: NDArray[np.integer], strength: float) -> "Placing":
        """`strength` is the model's. Even where that passes nothing on, a single link is worth a count."""
        counted = network.counted_features()
        real = network.measurements()

        def tokens(rows: NDArray[np.integer]) -> sparse.csr_array:
            parts = [feature_tokens(counted[rows], counted[old]), reals.codes(real[rows], real[old])]
            return sparse.hstack(parts, format="csr")

        linked = network.adjacency()
        neighbours = ((linked + linked.T)[new] != 0)[:, old]
        return cls(neighbours, tokens(old), tokens(new).tocoo(), max(strength, 2.0))

    def shares(self, memberships: Any, rounds: int = 10, smoothing: float = 0.05) -> Reals:
        """The neighbours' mean `memberships` as a prior, and then the features, by expectation-maximisation."""
        new = self.new_tokens
        degrees = self.neighbours.sum(axis=1)[:, None]
        prior = 0.5 * memberships.mean(axis=0) + self.strength * (self.neighbours @ memberships) / (1 + degrees)
        weights = prior + new.sum(axis=1)[:, None] / prior.shape[1]
        if new.nnz:
            topics = self.old_tokens.T @ memberships + smoothing
            topics = (topics / topics.sum(axis=0))[new.col]
            adding = sparse.csr_array((new.data, (new.row, np.arange(new.nnz))), (len(prior), new.nnz))
            for _ in range(rounds):
                parts = weights[new.row] * topics
                weights = prior + adding @ (parts / parts.sum(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)
