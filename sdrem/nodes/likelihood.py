"""What every likelihood of a network's links has: a rate for each pair."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.memory import at_once
from sdrem.network import Network
from sdrem.network.pairs import among, encode

from .pairing import Pairing
from .protocol import Node, State

#: From pairs of positions, (P, 2), and the values of a likelihood's parents, to each pair's rate.
RateFunction = Callable[[Indices, State], Any]

_MOST_PAIRS = 50_000_000


@attrs.frozen(eq=False, repr=False, slots=False)
class LinkLikelihood(Node):
    """Each pair has a Poisson count, and is linked if that is positive: P(link) = 1 - exp(-rate).

    A subclass needs only `edges`, of `Form.DENSITY`, and `pair_rates`. Its value is then a count for each of
    `observed_pairs`, and its density visits them all, which suits small networks.
    """

    network: Network

    observed: ClassVar[bool] = True

    def pair_rates(self, pairs: Indices, state: State) -> Any:
        """The rate of each pair, given as (P, 2) positions in `network.ids`. It may read the node's parents only.

        Args:
            pairs: (P, 2) positions.
        """
        raise ModelError(f"{self.name} needs a method pair_rates(pairs, state)")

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

    def log_density(self, value: Counts, state: State) -> Reals:
        from scipy.special import xlogy

        rates = self.pair_rates(self.observed_pairs, state)
        if self.network.counts is not None:
            return xlogy(value, rates) - rates
        return xlogy(value, -np.expm1(-rates)) - np.where(value, 0.0, rates)

    def simulate(self, state: State, rng: np.random.Generator) -> Counts:
        return _totals(self.network, checked_rates(self.name, self.pair_rates, self.observed_pairs, state), rng)

    def start(self, state: State, rng: np.random.Generator) -> Any:
        pairs, network = self.observed_pairs, self.network
        checked_rates(self.name, self.pair_rates, pairs, state)
        value, size = np.zeros(len(pairs), np.int64), network.n_vertices
        value[among(encode(pairs, size), encode(network.links, size))] = 1 if network.counts is None else network.counts
        return value

    def summaries(self, state: State) -> Mapping[str, float]:
        return {f"log-likelihood of {self.name}": np.sum(self.prior(state).log_density(state[self]))}

    def simulate_links(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        """New links among the observed pairs, and their counts if the network has counts."""
        return links_from_rates(self.name, self.network, lambda pairs: self.pair_rates(pairs, state), rng)


class FactoredLikelihood(LinkLikelihood):
    """A likelihood whose rate is, or has the term, X_i' Lambda X_j. A fit keeps draws of both, and smooths them."""

    counts: Node
    compatibility: Node
    pairing: Pairing

    def matrix(self, state: State) -> Reals:
        """Lambda as a (K, K) matrix."""
        return self.pairing.matrix(state[self.compatibility])


def checked_rates(name: str, function: RateFunction, pairs: Indices, state: State) -> Reals:
    """The rates that the likelihood `name` gives, or a ModelError."""
    rates = np.asarray(function(pairs.copy(), state))
    if rates.dtype.kind not in "biuf" or rates.shape != (len(pairs),):
        raise ModelError(f"pair_rates of {name} gave {rates.dtype} {rates.shape} for {len(pairs):,} pairs")
    if not (rates >= 0).all():
        raise ModelError(f"pair_rates of {name} gave {rates[~(rates >= 0)][0]}; a rate must not be negative or NaN")
    return rates.astype(float)


def pairs_in_blocks(name: str, network: Network) -> Iterator[Indices]:
    """The observed pairs, a few sources at a time."""
    if network.n_pairs > _MOST_PAIRS:
        raise ModelError(f"{name} would visit {network.n_pairs:,} pairs one by one, and the limit is {_MOST_PAIRS:,}")
    size, split = network.n_vertices, network.vertices.split
    targets, hidden = np.arange(split or 0, size), encode(network.hidden, size)
    for sources in np.array_split(np.arange(split or size), 1 + network.n_pairs // at_once(64)):
        rows, columns = np.nonzero(sources[:, None] != targets if network.directed else sources[:, None] < targets)
        pairs = np.column_stack([sources[rows], targets[columns]]).astype(np.int32)
        yield pairs[~among(encode(pairs, size), hidden)]


def links_from_rates(
    name: str, network: Network, rates: Callable[[Indices], Reals], rng: np.random.Generator
) -> tuple[Indices, Counts | None]:
    """Simulate links pair by pair."""
    found = []
    for pairs in pairs_in_blocks(name, network):
        totals = _totals(network, rates(pairs), rng)
        found.append((pairs[totals > 0], totals[totals > 0]))
    links, counts = (np.concatenate(part) for part in zip(*found, strict=True))
    return links, None if network.counts is None else counts


def _totals(network: Network, rates: Reals, rng: np.random.Generator) -> Counts:
    return (rng.standard_exponential(len(rates)) < rates) * 1 if network.counts is None else rng.poisson(rates)
