"""What the built-in likelihoods of links share: Poisson counts Z that can be weighted, integrated out and tempered."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from sdrem.kernels.collapsed import Collapsed, collapsed_log_likelihood
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.pair_weights import LINKED, UNOBSERVED, Listed, ListedCoupling, both_ways, listed_rates, temper_links
from sdrem.network.pairs import no_pairs

from .evidence import Evidence, Form
from .likelihood import FactoredLikelihood
from .pair_weights import PairWeights
from .protocol import Carried, Distribution, Edge, Node, State, is_foreign

#: Below the full power, this is added to the rate of every link. Under many priors some link nearly always has a rate
#: of zero, so without it no power above 0 would be close to the prior. It is far below any rate that a posterior has.
BACKGROUND = 1e-12
_UNWEIGHTED = ListedCoupling(Listed.of_pairs(no_pairs(), 0), np.empty(0), np.empty((0, 0, 0)))


class PoissonLinks(FactoredLikelihood):
    """A subclass says how its value holds the links. Its rate is X_i' Lambda X_j, plus any `added_rates`."""

    @cached_property
    def observed_links(self) -> Any:
        """The network's links, as the field `links` of a value holds them."""
        raise NotImplementedError

    def as_list(self, links: Any) -> tuple[Indices, Indices, Counts]:
        """The pairs, relations and counts of a value's `links`. The counts are empty if links are binary."""
        raise NotImplementedError

    def given_totals(self, totals: Counts, state: State) -> Distribution:
        """Z, given the total of each of the network's links. A total may be zero."""
        raise NotImplementedError

    def added_rates(self, listed: Listed, state: State) -> tuple[Reals, float]:
        """What is added to the rate of each listed pair, and to those of all non-links together."""
        return np.zeros(len(listed.pairs)), 0.0

    @property
    def n_relations(self) -> int:
        """How many Lambdas the node has."""
        return 1

    def each_matrix(self, state: State) -> Reals:
        """Each relation's Lambda, (R, K, K)."""
        return self.matrices(state).reshape(self.n_relations, *self.pairing.places.shape)

    def community_rates(self, listed: Listed, state: State) -> Reals:
        """The rate of each listed pair, without what is added."""
        return listed_rates(listed, state[self.counts], self.each_matrix(state))

    def total_rate(self, state: State) -> float:
        """The sum of those rates over all pairs."""
        return self.pairing.coupling(self.matrix(state)).total(state[self.counts])

    def log_powers(self, value: Any, listed: Listed, state: State) -> float:
        """The logarithm of the product of all factors of the rates, each to the power of its counts in `value`."""
        from scipy.special import xlogy

        return sum(xlogy(self.evidence(name, value, state).counts, state[name]).sum() for name in self._parent_names)

    def collapsed_evidence(self, listed: Listed, state: State, power: float) -> Any:
        """For a parent that learns with Z integrated out: the likelihood to a power."""
        raise NotImplementedError

    def list_of(self, links: Any) -> Listed:
        """A value's links, and then the unobserved pairs of each relation."""
        is_observed = links is self.observed_links or _same(links, self.observed_links)
        return self.observed_list if is_observed else self._list(links)

    @cached_property
    def observed_list(self) -> Listed:
        """`list_of`, for the network's own links."""
        return self._list(self.observed_links)

    def _list(self, links: Any) -> Listed:
        pairs, relations, counts = self.as_list(links)
        hidden, every = self.network.hidden, np.arange(self.n_relations)
        outcomes = counts if len(counts) else np.full(len(pairs), LINKED)
        return Listed.of(
            np.vstack([pairs, np.tile(hidden, (len(every), 1))]),
            np.concatenate([relations, np.repeat(every, len(hidden))]),
            np.concatenate([outcomes, np.full(len(every) * len(hidden), UNOBSERVED)]),
            self.network.n_vertices,
        )

    @cached_property
    def without_hidden(self) -> Self:
        """A copy that imputes no counts, for when the unobserved pairs have a weight of zero."""
        return attrs.evolve(self, network=attrs.evolve(self.network, hidden=no_pairs()))

    @cached_property
    def mask(self) -> PairWeights:
        """A weight of 0 for each unobserved pair, and of 1 for all others."""
        every = self.observed_list
        kept = every.outcomes == UNOBSERVED
        listed = Listed.of(every.pairs[kept], every.relations[kept], every.outcomes[kept], self.network.n_vertices)
        return PairWeights(1.0, listed, np.zeros(len(listed.pairs)))

    def weighted_evidence(self, parent: str, value: Any, weights: PairWeights, state: State) -> Evidence:
        """As `evidence`, if each pair's rate counts in the exposures with its weight."""
        if parent == self.counts.name:
            return Evidence(value.by_vertex, coupling=weights.coupling(self.pairing, self.each_matrix(state)))
        exposure = weights.exposure(self.pairing, state[self.counts], self.n_relations)
        return self.pairing.fold(value.by_block, exposure.reshape(value.by_block.shape))

    def collapsed(self, state: State) -> Collapsed:
        """The likelihood with Z integrated out. X and Lambda are copies, which steps may change."""
        return self.collapsed_at(self.list_of(state[self].links), state, 1.0)

    def collapsed_at(self, listed: Listed, state: State, power: float) -> Collapsed:
        matrices = self.each_matrix(state)
        added, _ = self.added_rates(listed, state)
        return Collapsed(
            listed=listed,
            added=added + background_at(power),
            symmetric=np.full(len(matrices), self.pairing.symmetric, np.int32),
            split=self.pairing.split or 0,
            power=power,
            rows=np.array(state[self.counts], float, order="C"),
            matrices=both_ways(matrices),
            couplings=both_ways(self.pairing.coupling(matrices.sum(axis=0)).matrix[None]),
            multipliers=_UNWEIGHTED.weights,
            weighted=_UNWEIGHTED,
        )

    @cached_property
    def log_factorials(self) -> float:
        """Of the counts of the network's links."""
        from scipy.special import gammaln

        return float(gammaln(np.maximum(self.observed_list.outcomes, 0) + 1.0).sum())

    def tempered(self, power: float) -> Node | None:
        """A subclass of the user's may sample with another rate, so it has to say for itself."""
        return None if is_foreign(self) else TemperedLinks(self.name, self, float(power))


def background_at(power: float) -> float:
    return BACKGROUND if power < 1 else 0.0


def _same(first: Any, second: Any) -> bool:
    """Whether two arrays, or nested tuples of them, are equal."""
    if isinstance(first, tuple):
        return all(map(_same, first, second))
    return first.tobytes() == second.tobytes()


class WeightedCounts(NamedTuple):
    """A value of tempered links: that of the plain node, and the weight of each listed pair."""

    counts: Any
    weights: Reals


@attrs.frozen(eq=False)
class _Augmented:
    """The weights and Z, with the links or, if it `is_conditional`, given them."""

    node: "TemperedLinks"
    state: State
    is_conditional: bool

    def _rates(self) -> tuple[Reals, Reals, float]:
        """The communities' rate of each listed pair, and the two parts of `added_rates`."""
        plain, state = self.node.plain, self.state
        return plain.community_rates(plain.observed_list, state), *plain.added_rates(plain.observed_list, state)

    def draw(self, rng: np.random.Generator) -> WeightedCounts:
        plain, power = self.node.plain, self.node.power
        of_communities, added, _ = self._rates()
        outcomes = plain.observed_list.outcomes
        weights, totals = temper_links(rng, outcomes, of_communities + added, background_at(power), power)
        n_links = len(outcomes) - plain.n_relations * len(plain.network.hidden)
        counts = plain.without_hidden.given_totals(totals[:n_links], self.state).draw(rng)
        return WeightedCounts(counts, weights)

    def log_density(self, value: WeightedCounts) -> float:
        """Only the terms that depend on the parents."""
        plain, power, state = self.node.plain, self.node.power, self.state
        of_communities, added, added_to_non_links = self._rates()
        non_links = plain.total_rate(state) - of_communities.sum() + added_to_non_links
        exposure = power * non_links + value.weights @ (of_communities + added)
        joint = float(plain.log_powers(value.counts, plain.observed_list, state) - exposure)
        return joint - power * self.node.log_likelihood(state) if self.is_conditional else joint


@attrs.frozen(eq=False, repr=False)
class TemperedLinks(Node):
    """The likelihood of `plain`'s links, raised to a `power` t.

    Each link draws a weight and a total, as `temper_links` says, and the total is shared out as ever. A non-link has
    the weight t, and an unobserved pair 0. Given those, X and Lambda keep their conjugate updates.
    """

    plain: PoissonLinks
    power: float

    observed = True

    def edges(self) -> Sequence[Edge]:
        edges = self.plain.edges()
        return [attrs.evolve(edge, form=Form.WEIGHTED) if edge.form is Form.COUPLED else edge for edge in edges]

    def prior(self, state: State) -> _Augmented:
        """A likelihood to a power cannot be simulated, so the links are always the network's."""
        return _Augmented(self, state, False)

    def conditional(self, state: State, evidence: Evidence) -> _Augmented:
        return _Augmented(self, state, True)

    def collapse(self, state: State, evidence: Evidence) -> Carried:
        return Carried(self.plain.observed_list)

    def evidence(self, parent: str, value: WeightedCounts | Listed, state: State) -> Evidence:
        if isinstance(value, Listed):
            return self.plain.collapsed_evidence(value, state, self.power)
        weights = PairWeights(self.power, self.plain.observed_list, value.weights)
        return self.plain.weighted_evidence(parent, value.counts, weights, state)

    def collapsed(self, state: State) -> Collapsed:
        """As for the plain node."""
        return self.plain.collapsed_at(self.plain.observed_list, state, self.power)

    def log_likelihood(self, state: State) -> float:
        """What the power multiplies."""
        _, added_to_non_links = self.plain.added_rates(self.plain.observed_list, state)
        return collapsed_log_likelihood(self.collapsed(state)) - added_to_non_links - self.plain.log_factorials

    def describe(self) -> str:
        return f"{self.plain.describe()}^{self.power:.3g}"
