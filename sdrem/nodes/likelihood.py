"""What every likelihood of a network's links has: a rate for each pair."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network import Network
from sdrem.network.observed import pairs_in_blocks
from sdrem.network.pairs import among, encode

from .counts import PoissonDistribution
from .pairing import Pairing
from .protocol import Node, State
from .watched import Watched

#: From pairs of positions, (P, 2), and the values of a likelihood's parents, to each pair's rate.
RateFunction = Callable[[Indices, State], Any]


@attrs.frozen(eq=False, repr=False, slots=False)
class LinkLikelihood(Node):
    """Each pair has a Poisson count, and is linked if that is positive: P(link) = 1 - exp(-rate).

    A subclass needs only `edges`, of `Form.DENSITY`, and `pair_rates`; or `pair_distribution`, for counts that are not
    Poisson. Its value is then a count for each of
    `observed_pairs`, and its density visits them all, which suits small networks.
    """

    network: Network

    observed: ClassVar[bool] = True

    def pair_rates(self, pairs: Indices, state: State) -> Any:
        """The rate of each pair, given as (P, 2) positions in `network.ids`. It may read the node's parents only.

        Args:
            pairs: (P, 2) positions.
        """
        if not self.has_own_law:
            raise ModelError(f"{self.name} needs a method pair_rates(pairs, state)")
        return -self.pair_distribution(pairs, state).log_densities(np.zeros(len(pairs), np.int64))

    def __init_subclass__(cls) -> None:
        if "pair_distribution" in vars(cls) and "pair_rates" not in vars(
            cls
        ):  # rates that it inherits are another law's
            cls.pair_rates = LinkLikelihood.pair_rates  # type: ignore[method-assign]

    def pair_distribution(self, pairs: Indices, state: State) -> Any:
        """The distribution of the counts of some `pairs`, with `mean()`, `log_densities(counts)` and `draw(rng)`.

        Each gives a number for each pair, and the densities must be normalised. By default it is Poisson.
        """
        return PoissonDistribution(self.pair_rates(pairs, state))

    @property
    def has_own_law(self) -> bool:
        """Whether the class writes `pair_distribution`."""
        return type(self).pair_distribution is not LinkLikelihood.pair_distribution

    def pair_log_densities(self, pairs: Indices, values: Counts, state: State) -> Reals:
        """The log probability of each of the `values` of some `pairs`: counts, or else 1 for a link."""
        if self.network.counts is not None:
            return self.pair_distribution(pairs, state).log_densities(values)
        return link_log_densities(self.pair_rates(pairs, state), values)

    def is_poisson(self, state: State) -> bool:
        """Whether a `log_density` of the subclass's own is, but for a constant, Poisson at its `pair_rates`."""
        if type(self).log_density is LinkLikelihood.log_density or self.network.counts is None:
            return True
        zeros = np.zeros(len(self.observed_pairs), np.int64)
        own = np.sum(self.log_density(zeros + 1, state)) - np.sum(self.log_density(zeros, state))
        with np.errstate(all="ignore"):
            return bool(np.isclose(own, np.log(self.pair_rates(self.observed_pairs, state)).sum()))

    def rate_function(self) -> RateFunction | None:
        """What the posterior calls for rates, or None if they are X' Lambda X, for which it has quicker ways."""
        return self.pair_rates

    def unexplained(self, state: State) -> str | None:
        """Why `pair_rates` cannot be what this node samples with, if that is so."""
        return None

    @cached_property
    def observed_pairs(self) -> Indices:
        """Every pair that could be linked and is not hidden, in sorted order."""
        return np.vstack(list(pairs_in_blocks(self.name, self.network)))

    @cached_property
    def pairs_of_vertices(self) -> sparse.csr_array:
        """(N, observed pairs), true where a vertex is an end: the `touches` of a parent with a row for each vertex."""
        ends, size = self.observed_pairs.ravel(), (self.network.n_vertices, len(self.observed_pairs))
        return sparse.csr_array((np.ones(len(ends), bool), (ends, np.arange(len(ends)) // 2)), size)

    def log_density(self, value: Counts, state: State) -> Reals:
        return self.pair_log_densities(self.observed_pairs, value, state)

    def log_density_of(self, terms: Indices, value: Counts, state: State) -> Reals:
        if type(self).log_density is not LinkLikelihood.log_density:
            return super().log_density_of(terms, value, state)
        return self.pair_log_densities(self.observed_pairs.take(terms, axis=0), value[terms], state)

    def simulate(self, state: State, rng: np.random.Generator) -> Counts:
        return self._drawn(self.observed_pairs, state, rng)

    def _drawn(self, pairs: Indices, state: State, rng: np.random.Generator) -> Counts:
        if self.has_own_law and self.network.counts is not None:
            return self.pair_distribution(pairs, state).draw(rng)
        return totals_from_rates(self.network, checked_rates(self.name, self.pair_rates, pairs, state), rng)

    def start(self, state: State, rng: np.random.Generator) -> Any:
        pairs, network = self.observed_pairs, self.network
        checked_rates(self.name, self.pair_rates, pairs, state)
        value, size = np.zeros(len(pairs), np.int64), network.n_vertices
        value[among(encode(pairs, size), encode(network.links, size))] = 1 if network.counts is None else network.counts
        return value

    def summaries(self, state: State) -> Mapping[str, float]:
        fixed, fit = self._for_summaries, np.sum(self.prior(state).log_density(state[self]))
        rates = self.pair_rates(fixed.watched.copy(), state) if len(fixed.watched) else np.empty(0)
        return {f"log-likelihood of {self.name}": fit} | dict(zip(fixed.names, -np.expm1(-rates), strict=True))

    @cached_property
    def _for_summaries(self) -> Watched:
        return Watched.of(self.name, self.network)

    def simulate_links(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        """New links among the observed pairs, and their counts if the network has counts."""
        if type(self).simulate is LinkLikelihood.simulate:
            return links_from_totals(self.name, self.network, lambda pairs: self._drawn(pairs, state, rng))
        totals = np.asarray(self.simulate(state, rng)).astype(np.int64)
        return self.observed_pairs[totals > 0], None if self.network.counts is None else totals[totals > 0]


def link_log_densities(rates: Reals, linked: Any) -> Reals:
    """log P(link) or log P(no link) at these rates."""
    with np.errstate(divide="ignore"):
        return np.where(linked, np.log(-np.expm1(-rates)), -rates)


class FactoredLikelihood(LinkLikelihood):
    """A likelihood whose rate is, or has the term, X_i' Lambda X_j. A fit keeps draws of both, and smooths them."""

    counts: Node
    compatibility: Node
    pairing: Pairing

    def matrix(self, state: State) -> Reals:
        """Lambda as a (K, K) matrix."""
        return self.pairing.matrix(state[self.compatibility])

    def matrices(self, state: State) -> Reals:
        """What a fit keeps of Lambda: `matrix`, or with several relations (R, K, K), which add up to it."""
        return self.matrix(state)


def checked_rates(name: str, function: RateFunction, pairs: Indices, state: State) -> Reals:
    """The rates that the likelihood `name` gives, or a ModelError."""
    rates = np.asarray(function(pairs.copy(), state))
    if rates.dtype.kind not in "biuf" or rates.shape != (len(pairs),):
        raise ModelError(f"pair_rates of {name} gave {rates.dtype} {rates.shape} for {len(pairs):,} pairs")
    if not (rates >= 0).all():
        raise ModelError(f"pair_rates of {name} gave {rates[~(rates >= 0)][0]}; a rate must not be negative or NaN")
    return rates.astype(float)


def links_from_totals(name: str, network: Network, draw: Callable[[Indices], Counts]) -> tuple[Indices, Counts | None]:
    """Simulate links pair by pair."""
    found = []
    for pairs in pairs_in_blocks(name, network):
        totals = np.asarray(draw(pairs), np.int64)
        found.append((pairs[totals > 0], totals[totals > 0]))
    links, counts = (np.concatenate(part) for part in zip(*found, strict=True))
    return links, None if network.counts is None else counts


def totals_from_rates(network: Network, rates: Reals, rng: np.random.Generator) -> Counts:
    return (rng.standard_exponential(len(rates)) < rates) * 1 if network.counts is None else rng.poisson(rates)
