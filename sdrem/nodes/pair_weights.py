"""A weight for each pair of vertices, and what that makes of the exposures of X and Lambda."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.grouped import UNGROUPED, Grouped, grouped_products
from sdrem.kernels.pair_weights import Listed, ListedCoupling, add_products, both_ways

from .evidence import Coupling
from .pairing import Pairing


class Multipliers(NamedTuple):
    """A factor of every pair's rate: its `grouped` weight, plus a correction if it is among the pairs `own`.

    Attributes:
        at_listed: the factor of each link and unobserved pair.
    """

    grouped: Grouped
    own: Listed
    corrections: Reals
    at_listed: Reals


@attrs.frozen(eq=False)
class PairWeights:
    """The factor exp(-sum over pairs of weight x_i' Lambda x_j), in place of the usual one with weights of 1.

    Every pair has the weight `level`, but for the `listed` ones, which have their own `weights`. A sum over all pairs
    is then `level` times the usual one, plus a correction along the list, so it costs no more than the list does.
    A weight of zero leaves a pair out. All of these are multiplied by the `multipliers`, if there are any.
    """

    level: float
    listed: Listed
    weights: Reals
    multipliers: Multipliers | None = None

    @property
    def corrections(self) -> Reals:
        """What each listed pair has beyond the level."""
        return self.weights - self.level

    @property
    def _even_level(self) -> float:
        """The weight that every pair has beside those of the `parts`."""
        return self.level if self.multipliers is None else 0.0

    def parts(self) -> list[tuple[Listed, Reals, Grouped]]:
        """Lists with a weight for each of their pairs, and grouped weights, all of which add up."""
        if self.multipliers is None:
            return [(self.listed, self.corrections, UNGROUPED)]
        grouped, own, corrections, at_listed = self.multipliers
        of_all = own, self.level * corrections, grouped._replace(levels=self.level * grouped.levels)
        return [of_all, (self.listed, self.corrections * at_listed, UNGROUPED)]

    def coupling(self, pairing: Pairing, matrices: Reals) -> Coupling:
        """What the rows of X owe to each other, given each relation's Lambda, (R, K, K)."""
        overall, ways = pairing.coupling(self._even_level * matrices.sum(axis=0)), both_ways(matrices)
        parts = tuple(ListedCoupling(listed, weights, ways, grouped) for listed, weights, grouped in self.parts())
        return Coupling(overall.matrix, overall.split, parts)

    def exposure(self, pairing: Pairing, rows: Any, n_relations: int) -> Reals:
        """As `Pairing.exposure`, for each relation: (R, K, K)."""
        sums = np.zeros((n_relations, *pairing.places.shape))
        if self._even_level:
            sums += self._even_level * pairing.exposure(rows)
        for listed, weights, grouped in self.parts():
            add_products(listed, weights, rows, sums)
            if len(grouped.levels):
                sums[0] += grouped_products(grouped, rows)
        return np.maximum(sums, 0.0, out=sums)  # negative corrections can round a sum below zero
