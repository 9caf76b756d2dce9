"""Link probabilities from stored versions of the pairs' rates."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError, ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network import Network
from sdrem.network.pairs import among, encode
from sdrem.nodes import State
from sdrem.nodes.likelihood import RateFunction, checked_rates, links_from_rates

if TYPE_CHECKING:
    from .factors import Factors

_VALUES_AT_ONCE = 20_000_000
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

    def thinned(self, most: int) -> Self:
        """At most `most` versions, evenly spread."""
        raise NotImplementedError

    def simulate(self, network: Network, version: int, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        """New links from one version."""
        raise NotImplementedError

    def sample_non_links(self, network: Network, rng: np.random.Generator) -> tuple[Indices, Reals]:
        """Some pairs with no known link, and weights with which they stand for all."""
        size, split = network.n_vertices, network.vertices.split
        pairs = rng.integers([0, split or 0], [split or size, size], (SAMPLED_PAIRS, 2)).astype(np.int32)
        known = among(encode(pairs, size, directed=network.directed), encode(network.links, size))
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & ~known]
        return pairs, np.ones(len(pairs))

    def whole_factors(self) -> "Factors | None":
        """The X and Lambda that are all of the rate, if they are."""
        return None

    def factors(self) -> "Factors":
        """The X and Lambda that the rate has, or an InputError."""
        raise NotImplementedError

    def chances(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the probability of a link for each pair of positions."""
        return (-np.expm1(-rates) for rates in self.rates(pairs))

    def mean(self, pairs: Indices) -> Reals:
        """The mean of `chances`."""
        return sum(self.chances(pairs), np.zeros(len(pairs))) / len(self)

    def moments(self, pairs: Indices) -> tuple[Reals, Reals]:
        """The mean and the variance of `chances`."""
        order, sums = np.argsort(pairs[:, 0], kind="stable"), np.zeros((2, len(pairs)))
        for chances in self.chances(pairs[order]):
            sums[0] += chances
            sums[1] += chances * chances
        sums[:, order] = sums / len(self)
        return sums[0], np.maximum(sums[1] - sums[0] ** 2, 0)

    def predict(self, pairs: Indices) -> Reals:
        """The mean, passed through the curve."""
        scale, power = self.curve
        with np.errstate(divide="ignore"):
            return -np.expm1(-scale * (-np.log1p(-self.mean(pairs))) ** power)

    def interval(self, pairs: Indices, level: float) -> Reals:
        """The central interval of `chances`, (2, P)."""
        pieces = np.array_split(pairs, 1 + len(pairs) * len(self) // _VALUES_AT_ONCE)
        tails = [(1 - level) / 2, (1 + level) / 2]
        return np.hstack([np.quantile(list(self.chances(piece)), tails, axis=0) for piece in pieces])


@attrs.frozen(eq=False)
class AskedRates(Rates):
    """The rates that the likelihood node `name` gives for stored draws of its parents.

    Attributes:
        parents: for each version, their values by name.
        function: the node's `pair_rates`, or the reason why there is none.
        ordered: whether a pair's order matters. Otherwise the function gets the smaller position first.
        communities: X and Lambda, if the node has them.
    """

    name: str
    parents: Sequence[dict[str, Any]]
    function: RateFunction | str
    ordered: bool
    communities: "Factors | None"

    def __len__(self) -> int:
        return len(self.parents)

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        if isinstance(self.function, str):
            raise ModelError(f"cannot predict links: {self.function}")
        pairs = np.ascontiguousarray(pairs if self.ordered else np.sort(pairs), np.int32)
        for values in self.parents:
            state = State(
                {name: value.toarray() if sparse.issparse(value) else value for name, value in values.items()}
            )
            yield checked_rates(self.name, self.function, pairs, state) if len(pairs) else np.empty(0)

    def thinned(self, most: int) -> Self:
        return attrs.evolve(self, parents=self.parents[:: -(-len(self) // most)])

    def simulate(self, network: Network, version: int, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        one = attrs.evolve(self, parents=[self.parents[version]])
        return links_from_rates(self.name, network, lambda pairs: next(one.rates(pairs)), rng)

    def factors(self) -> "Factors":
        if self.communities is None:
            raise InputError(f"{self.name} has no latent counts and no compatibility matrix; see Posterior.mean")
        return self.communities
