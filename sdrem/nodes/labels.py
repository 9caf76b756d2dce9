"""Classes that are known for some vertices."""

from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.products import dense_times_dense

from .protocol import Axis, Dims, State
from .tokens import Tokens


@attrs.frozen(eq=False, repr=False)
class Labels(Tokens):
    """A known label is a few tokens of its class: each picks k ~ pi_i, and then a class from that community's row.

    The prediction for any other vertex is the chance of each class for one such token.
    """

    classes: Sequence[Hashable]

    @property
    def dims(self) -> Dims:
        return tuple(self.counts.shape)

    @property
    def axes(self) -> tuple[str, Axis]:
        return "vertices", self._columns

    @property
    def _columns(self) -> Axis:
        return Axis("class", self.classes)

    def prediction(self, state: State) -> Reals:
        known = self.counts.toarray() > 0
        chances = dense_times_dense(state[self.memberships], state[self.topics])
        return np.where(known.any(axis=1, keepdims=True), known, chances)
