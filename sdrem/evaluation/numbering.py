"""Sample a network's pairs by their numbers, in memory that does not grow with all the pairs."""

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.pairs import Keys, Pairs, among, distinct, encode


@attrs.frozen(eq=False)
class Numbering:
    """Numbers a network's possible pairs 0, 1, ... row by row, so that sampling needs no rejection."""

    row_starts: NDArray[np.int64]
    first_targets: NDArray[np.int64]
    n_vertices: int
    skips_diagonal: bool

    @classmethod
    def of(cls, network: Network) -> "Numbering":
        n = network.n_vertices
        side = network.vertices.split
        if side is not None:
            first_targets = np.full(side, side)
        else:
            first_targets = np.zeros(n, np.int64) if network.directed else np.arange(1, n + 1)
        widths = n - first_targets - network.directed
        return cls(np.cumsum(widths) - widths, first_targets, n, network.directed)

    def numbers(self, pairs: Pairs) -> NDArray[np.int64]:
        sources, targets = pairs.T
        past_diagonal = self.skips_diagonal & (targets > sources)
        return self.row_starts[sources] + targets - self.first_targets[sources] - past_diagonal

    def keys(self, numbers: NDArray[np.int64]) -> Keys:
        sources = np.searchsorted(self.row_starts, numbers, side="right") - 1
        targets = numbers - self.row_starts[sources] + self.first_targets[sources]
        targets += self.skips_diagonal & (targets >= sources)
        return sources * self.n_vertices + targets


def sample(population: int, size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Different numbers below `population`, in random order.

    Memory is proportional to `size`, whereas `Generator.choice` may list the whole population.
    """
    if 3 * size > population:
        return rng.permutation(population)[:size]
    chosen = np.empty(0, np.int64)
    while len(chosen) < size:
        drawn = distinct(rng.integers(population, size=size - len(chosen)))
        chosen = np.sort(np.concatenate([chosen, drawn[~among(drawn, chosen)]]), kind="stable")
    return rng.permutation(chosen)


def sample_non_links(network: Network, size: int, rng: np.random.Generator) -> Keys:
    numbering = Numbering.of(network)
    taken = np.sort(numbering.numbers(np.concatenate([network.links, network.hidden])))
    free = network.n_pairs - len(taken)
    if free < size:
        raise InputError(
            f"the network is too dense for the links protocol, which needs {size:,} non-links and finds "
            f"{free:,}; use the pairs protocol or a larger training share"
        )
    ranks = sample(free, size, rng)
    free_before = taken - np.arange(len(taken))
    return numbering.keys(ranks + np.searchsorted(free_before, ranks, side="right"))


def from_each_row(network: Network, n_held: int, n_test: int, rng: np.random.Generator) -> tuple[Keys, Keys]:
    """Validation and test pairs, drawn from each row independently. Rows' shares differ by at most one."""
    numbering = Numbering.of(network)
    n_rows = len(numbering.row_starts)
    validation = []
    test = []
    for start, turn in zip(numbering.row_starts, rng.permutation(n_rows), strict=True):
        # Over all turns these quotients add up to exactly n_held and n_test.
        chosen = start + rng.choice(network.n_pairs // n_rows, (n_held + turn) // n_rows, replace=False)
        cut = (n_test + turn) // n_rows
        validation.append(chosen[cut:])
        test.append(chosen[:cut])
    return numbering.keys(np.concatenate(validation)), numbering.keys(np.concatenate(test))


def around_a_ring(n_vertices: int, size: int, rng: np.random.Generator) -> Keys:
    """Undirected pairs that fall evenly on the rows: no two rows' shares differ by more than two.

    Such a pair lies in two rows, so independent draws for each row would hide nearly twice the share asked
    for. Instead the vertices sit on a ring in random order, and each random distance along it pairs every
    vertex with two others.
    """
    ring = rng.permutation(n_vertices).astype(np.int32)
    # Half way round an even ring there are only half as many pairs, so that distance comes last.
    distances = np.append(1 + rng.permutation((n_vertices - 1) // 2), n_vertices // 2)
    laps = [
        encode(np.column_stack([ring, np.roll(ring, distance)]), n_vertices, directed=False)
        for distance in distances[: size // n_vertices + 1]
    ]
    return np.concatenate(laps)[:size]
