"""The pairs of one relation that the data hold, as links or as rows that make none. Each form is made once."""

from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network.pairs import Keys, among, encode
from sdrem.ranking.matrices import Matrices


@attrs.frozen(eq=False, slots=False)
class KnownPairs:
    """If they are `unordered`, a pair and its reverse are one. `backward` asks for a row for each target."""

    matrices: Matrices
    unordered: bool

    def rows(self, backward: bool) -> list[Ragged]:
        """Together, these hold each source's known targets."""
        links = self.matrices.neighbours.rows if self.unordered else self.matrices.partners(backward)
        return [links, self._unlinked[backward]] if len(self._unlinked_pairs) else [links]

    @cached_property
    def _unlinked_pairs(self) -> Indices:
        return self.matrices.network.known_unlinked

    @cached_property
    def _unlinked(self) -> list[Ragged]:
        return [self.as_rows(self._unlinked_pairs, backward) for backward in (False, True)]

    def as_rows(self, pairs: Indices, backward: bool) -> Ragged:
        """Any pairs, in the form of `rows`."""
        if self.unordered:
            pairs = np.vstack([pairs, pairs[:, ::-1]])
        ends = tuple(pairs.T[::-1] if backward else pairs.T)
        shape = (self.matrices.network.n_vertices,) * 2
        return Ragged.of(sparse.csr_array((np.ones(len(pairs), np.float32), ends), shape))

    def include(self, pairs: Indices) -> Flags:
        """Which of these pairs are known."""
        return among(self._encoded(pairs), self._keys)

    @cached_property
    def _keys(self) -> Keys:
        return np.sort(self._encoded(np.vstack([self.matrices.network.links, self._unlinked_pairs])))

    def _encoded(self, pairs: Indices) -> Keys:
        return encode(pairs, self.matrices.network.n_vertices, directed=not self.unordered)
