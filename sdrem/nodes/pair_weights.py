"""A weight for each pair of vertices, and what that makes of the exposures of X and Lambda."""

from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.pair_weights import Listed, ListedCoupling, add_products, both_ways

from .evidence import Coupling
from .pairing import Pairing


@attrs.frozen(eq=False)
class PairWeights:
    """The factor exp(-sum over pairs of weight x_i' Lambda x_j), in place of the usual one with weights of 1.

    Every pair has the weight `level`, but for the `listed` ones, which have their own `weights`. A sum over all pairs
    is then `level` times the usual one, plus a correction along the list, so it costs no more than the list does.
    A weight of zero leaves a pair out.
    """

    level: float
    listed: Listed
    weights: Reals

    @property
    def corrections(self) -> Reals:
        """What each listed pair has beyond the level."""
        return self.weights - self.level

    def coupling(self, pairing: Pairing, matrices: Reals) -> Coupling:
        """What the rows of X owe to each other, given each relation's Lambda, (R, K, K)."""
        overall = pairing.coupling(self.level * matrices.sum(axis=0))
        along_list = ListedCoupling(self.listed, self.corrections, both_ways(matrices))
        return Coupling(overall.matrix, overall.split, (along_list,))

    def exposure(self, pairing: Pairing, rows: Any, n_relations: int) -> Reals:
        """As `Pairing.exposure`, for each relation: (R, K, K)."""
        sums = np.empty((n_relations, *pairing.places.shape))
        sums[:] = self.level * pairing.exposure(rows)
        add_products(self.listed, self.corrections, rows, sums)
        return np.maximum(sums, 0.0, out=sums)  # negative corrections can round a sum below zero
