"""Evidence on a network that has gained vertices since it was fitted."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.growth import among_vertices
from sdrem.ranking.scores import PairScore
from sdrem.ranking.scores.given import with_matrices
from sdrem.ranking.scores.view import Rates, View

from .evidence import PairEvidence


class GrownEvidence(PairEvidence):
    """A pair with a newcomer is scored on the whole network. One of two old vertices keeps the values that it had."""

    def __init__(self, scores: Sequence[PairScore], view: View, newcomers: Flags) -> None:
        super().__init__(scores, view)
        self._scores, self._newcomers = scores, newcomers
        self._old = np.flatnonzero(~newcomers).astype(np.int32)
        self._places = np.cumsum(~newcomers, dtype=np.int32) - 1

    @cached_property
    def _before(self) -> PairEvidence:
        old, rates = self._old, self.view.rates
        scores = with_matrices(self._scores, lambda matrix: matrix[old][:, old])
        return PairEvidence(scores, View(among_vertices(self.network, old), rates and _Among(rates, old)))

    @property
    def density(self) -> float:
        return self._before.density

    def blocks(self, pairs: Indices) -> Iterator[tuple[NDArray[np.intp], Reals]]:
        fresh = self._newcomers[pairs].any(axis=1)
        new, old = np.flatnonzero(fresh), np.flatnonzero(~fresh)
        yield from ((new[chosen], values) for chosen, values in super().blocks(pairs[new]))
        if len(old):
            yield from ((old[chosen], values) for chosen, values in self._before.blocks(self._places[pairs[old]]))


@attrs.frozen(eq=False)
class _Among:
    """The rates among some of the vertices."""

    rates: Rates
    vertices: Indices

    def whole_factors(self) -> None:
        """Candidates are proposed on the whole network, and never here."""

    def of_relation(self, relation: int) -> "_Among":
        return self

    def mean(self, pairs: Indices) -> Reals:
        return self.rates.mean(self.vertices[pairs])
