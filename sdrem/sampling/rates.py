"""Link probabilities from stored versions of the pairs' rates."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.pairs import among, encode, random_pairs
from sdrem.nodes.counts import PoissonDistribution
from sdrem.nodes.likelihood import link_log_densities

SAMPLED_PAIRS = 4_000


class Rates:
    """S versions of every pair's rate. A prediction is the mean over them of 1 - exp(-rate)."""

    #: (scale, power). The mean, seen as a rate r, is bent to scale * r^power.
    curve: tuple[float, float] = (1.0, 1.0)

    def __len__(self) -> int:
        raise NotImplementedError

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the rate of each pair of positions."""
        raise NotImplementedError

    def distributions(self, pairs: Indices) -> Iterator[Any]:
        """For each version, the distribution of the pairs' counts."""
        return map(PoissonDistribution, self.rates(pairs))

    def log_densities(self, pairs: Indices, values: Counts, counted: bool) -> Iterator[Reals]:
        """For each version, the log probability of each pair's value: its count, or else 1 for a link."""
        if counted:
            return (own.log_densities(values) for own in self.distributions(pairs))
        return (link_log_densities(rates, values) for rates in self.rates(pairs))

    def thinned(self, most: int) -> Self:
        """At most `most` versions, evenly spread."""
        raise NotImplementedError

    def simulate(self, network: Network, version: int, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        """New links from one version."""
        raise NotImplementedError

    def sample_non_links(self, network: Network, rng: np.random.Generator) -> tuple[Indices, Reals]:
        """Some pairs with no known link, and weights with which they stand for all."""
        pairs = random_pairs(size := network.n_vertices, network.vertices.split, SAMPLED_PAIRS, rng)
        pairs = pairs[~among(encode(pairs, size, directed=network.directed), encode(network.links, size))]
        return pairs, np.ones(len(pairs))

    def of_relation(self, relation: int) -> "Rates":
        """The rates of one of the network's relations, if the model tells them apart."""
        return self

    def whole_factors(self) -> Self | None:
        """Itself, if all of the rate is X' Lambda X."""
        return None

    def chances(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the probability of a link for each pair of positions."""
        return (-np.expm1(-rates) for rates in self.rates(pairs))

    def mean(self, pairs: Indices) -> Reals:
        """The mean of `chances`."""
        return self._sums(pairs)[0] / len(self)

    def moments(self, pairs: Indices) -> tuple[Reals, Reals]:
        """The mean and the variance of `chances`."""
        mean, mean_square = self._sums(pairs) / len(self)
        return mean, np.maximum(mean_square - mean**2, 0)

    def _sums(self, pairs: Indices) -> Reals:
        """(2, P): of `chances`, and of their squares."""
        sums = np.zeros((2, len(pairs)))
        for chances in self.chances(pairs):
            sums[0] += chances
            sums[1] += chances * chances
        return sums

    def predict(self, pairs: Indices) -> Reals:
        """The mean, passed through the curve."""
        scale, power = self.curve
        with np.errstate(divide="ignore"):
            return -np.expm1(-scale * (-np.log1p(-self.mean(pairs))) ** power)

    def interval(self, pairs: Indices, level: float) -> Reals:
        """The central interval of `chances`, (2, P)."""
        pieces = (pairs[rows] for rows in batches(len(pairs), 8 * len(self)))
        tails = [(1 - level) / 2, (1 + level) / 2]
        return np.hstack([np.quantile(list(self.chances(piece)), tails, axis=0) for piece in pieces])
