"""Which pairs of vertices can link, and what that means for Lambda."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.products import pair_products
from sdrem.machine.memory import at_once
from sdrem.network import Network

from .evidence import Coupling, Evidence, Form
from .parameters import Parameter
from .protocol import Dims, Edge, Node, State


@attrs.frozen(eq=False, slots=False)
class Pairing:
    """Ordered pairs if directed, pairs across `split` if bipartite, else unordered pairs. Never (i, i).

    Unordered pairs need a symmetric Lambda, which is stored as its upper triangle, row by row.

    Attributes:
        places: (K, K), where each entry of Lambda is stored.
    """

    directed: bool
    split: int | None
    places: Indices

    @classmethod
    def of(cls, network: Network, communities: int) -> "Pairing":
        places = np.arange(communities**2, dtype=np.int32).reshape(communities, communities)
        if not network.directed and not network.bipartite:
            rows, columns = np.triu_indices(communities)
            places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return cls(network.directed, network.vertices.split, places)

    @property
    def symmetric(self) -> bool:
        return not self.directed and self.split is None

    @property
    def dims(self) -> Dims:
        """The dimensions in which Lambda is stored."""
        length = len(self.places)
        return (length * (length + 1) // 2,) if self.symmetric else (length, length)

    def is_diagonal(self) -> Indices:
        """1 where a stored entry of Lambda is on its diagonal."""
        flags = np.zeros(self.dims, np.int32)
        flags.flat[self.places.diagonal()] = 1
        return flags

    def matrix(self, stored: Reals) -> Reals:
        """Lambda as a (K, K) matrix."""
        return stored.take(self.places)

    def stored(self, matrix: Reals) -> Reals:
        """The reverse of `matrix`, along the last two axes."""
        return matrix[(..., *self._upper)].astype(float) if self.symmetric else np.array(matrix, float)

    @cached_property
    def _upper(self) -> Any:
        return np.triu_indices(len(self.places))

    def coupling(self, matrix: Reals) -> Coupling:
        """What the rows of X owe to each other."""
        return Coupling(matrix + matrix.T if self.directed else matrix, self.split)

    def exposure(self, counts: Counts) -> Reals:
        """The sum of X_ia X_jb over all pairs (i, j), each unordered pair counting half in either order."""
        if self.split is not None:
            return np.outer(counts[: self.split].sum(axis=0, dtype=float), counts[self.split :].sum(axis=0))
        return pair_products(counts, 1.0 if self.directed else 0.5)

    def fold(self, by_block: Counts, exposure: Reals) -> Evidence:
        """Evidence about the (K, K) matrix as evidence about what is stored."""
        if not self.symmetric:
            return Evidence(by_block, exposure)
        return Evidence(self._folded(by_block), self._folded(exposure))

    def _folded(self, matrix: NDArray[Any]) -> NDArray[Any]:
        upper, lower, off_diagonal = self._mirrored
        flat = matrix.reshape(*matrix.shape[:-2], -1)
        return flat.take(upper, -1) + flat.take(lower, -1) * off_diagonal

    @cached_property
    def _mirrored(self) -> tuple[Counts, Counts, Counts]:
        """The flat places of each stored entry and of its mirror image, and 1 where the two differ."""
        (rows, columns), width = self._upper, len(self.places)
        return rows * width + columns, columns * width + rows, (rows != columns).astype(np.int64)

    def simulate(self, rng: np.random.Generator, counts: NDArray[Any], matrix: Reals) -> tuple[Indices, Counts]:
        """Draw the total count of every pair. Returns the pairs that got any, in order, and their totals.

        This places counts one by one, or visits every pair if there are fewer pairs than counts to place.
        """
        senders, receivers = (counts, counts) if self.split is None else np.split(counts, [self.split])
        expected = senders.sum(axis=0)[:, None] * matrix * receivers.sum(axis=0)
        if expected.sum() < len(senders) * len(receivers):
            sources, targets, totals = _place_counts(rng, senders, receivers, rng.poisson(expected))
        else:
            sources, targets, totals = _visit_pairs(rng, senders @ matrix, receivers)
        targets = targets + (self.split or 0)
        possible = sources != targets if self.directed else sources < targets
        return np.column_stack([sources, targets])[possible].astype(np.int32), totals[possible]


@attrs.frozen(eq=False)
class PairProducts(Parameter):
    """r_a r_b for each stored entry of Lambda, and r_a alone on its diagonal."""

    node: Node
    pairing: Pairing

    def value(self, state: State) -> Reals:
        products = np.outer(state[self.node], state[self.node])
        np.fill_diagonal(products, state[self.node])
        return self.pairing.stored(products)

    def edges(self, form: Form, dims: Dims, collapsed: bool = False) -> list[Edge]:
        return [Edge(self.node, Form.COUPLED, (len(self.pairing.places),), collapsed, axes=(0,))]

    def reads(self, parent: str) -> bool:
        return parent == self.node.name

    def route(self, parent: str, evidence: Evidence, dims: Dims) -> Evidence:
        counts, exposure = (self._by_ends(np.broadcast_to(part, dims)) for part in (evidence.counts, evidence.exposure))
        own = np.diag(exposure)
        return Evidence(counts.sum(axis=1), own, Coupling(exposure - np.diag(own)))

    def _by_ends(self, stored: NDArray[Any]) -> NDArray[Any]:
        """(K, K): the sum of the stored entries whose ends are a and b, in either order."""
        matrix = self.pairing.matrix(stored)
        return matrix if self.pairing.symmetric else matrix + matrix.T - np.diag(np.diag(matrix))

    def __str__(self) -> str:
        return f"{self.node.name} {self.node.name}'"


def _place_counts(
    rng: np.random.Generator, senders: Counts, receivers: Counts, by_block: Counts
) -> tuple[Counts, Counts, Counts]:
    ends = []
    communities = np.divmod(np.repeat(np.arange(by_block.size), by_block.ravel()), len(by_block))
    for counts, community in zip((senders, receivers), communities, strict=True):
        # With the columns laid end to end, a vertex owns a stretch as long as its count.
        running, sums = np.cumsum(counts.T), counts.sum(axis=0)
        units = (np.cumsum(sums) - sums)[community] + rng.random(len(community)) * sums[community]
        ends.append(np.searchsorted(running, units, side="right") % len(counts))
    codes, totals = np.unique(ends[0] * len(receivers) + ends[1], return_counts=True)
    return codes // len(receivers), codes % len(receivers), totals


def _visit_pairs(rng: np.random.Generator, reach: Reals, receivers: Counts) -> tuple[Counts, ...]:
    found = []
    rows = at_once(64 * len(receivers))
    for first in range(0, len(reach), rows):
        totals = rng.poisson(reach[first : first + rows] @ receivers.T)
        sources, targets = np.nonzero(totals)
        found.append((sources + first, targets, totals[sources, targets]))
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))
