"""The link counts Z of a regression."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.collapsed import HIGHEST_RATE, Collapsed, collapsed_log_likelihood
from sdrem.kernels.compiler import Counts, Indices, Reals, reals
from sdrem.kernels.grouped import UNGROUPED, grouped_margins
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.pair_weights import UNOBSERVED, Listed, ListedCoupling, listed_rates, temper_links
from sdrem.kernels.products import bilinear, dense_times_dense
from sdrem.nodes.evidence import Evidence, Form
from sdrem.nodes.links import LinkDistribution, Links
from sdrem.nodes.pair_weights import Multipliers, PairWeights
from sdrem.nodes.poisson_links import background_at
from sdrem.nodes.protocol import Carried, Edge, State
from sdrem.nodes.smooth import SmoothEvidence

from .covariates import Gap, OfPairs, OfVertices, Same
from .effects import CovariateEffects, Effect, Offset, PairEffects, PairSpace, VertexEffects
from .layout import Layout
from .log_linear import Design, LogLinear
from .products import Products
from .random_effects import RandomEffects, ScaleCoupling

#: The trace of the correlation between the two directions of a pair begins with these words.
RECIPROCITY = "reciprocity in "
#: The classes that a saved `EffectRates` may hold.
PARTS_OF_RATES = (PairSpace, CovariateEffects, VertexEffects, PairEffects, Offset, OfVertices, Same, Gap, OfPairs)


@attrs.frozen(eq=False)
class EffectRates:
    """The rate X' Lambda X times the `effects`, as plain data, so that a saved fit predicts without the model.

    Attributes:
        counts, compatibility: the names of X and Lambda.
        places: where each entry of Lambda is stored.
    """

    counts: str
    compatibility: str
    places: Indices
    effects: tuple[Effect, ...]

    def on(self, pairs: Indices) -> Callable[[State], Reals]:
        """The rates of these pairs as a function of the state, which looks them up only once."""
        located = [effect.locate(pairs) for effect in self.effects]

        def rates(state: State) -> Reals:
            counts, matrix = state[self.counts], state[self.compatibility].take(self.places)
            if matrix.shape != counts.shape[1:] * 2 or pairs.max(initial=0) >= len(counts):  # as in a damaged file
                raise ModelError(f"{self.counts} does not fit {self.compatibility} and the network")
            product = bilinear(pairs, counts, matrix)
            for effect, places in zip(self.effects, located, strict=True):
                product *= effect.at(places, effect.value(state))
            return product

        return rates

    def __call__(self, pairs: Indices, state: State) -> Reals:
        return self.on(pairs)(state)


class EffectCounts(NamedTuple):
    """A value of Z with effects: as `LinkCounts`, and the links again with the total count of each."""

    links: Rows
    by_vertex: Counts
    by_block: Counts
    totals: Rows


@attrs.frozen(eq=False)
class _EffectDistribution:
    """Z given its parents and, if they are `given`, the links."""

    node: "EffectLinks"
    state: State
    given: Rows | None

    def draw(self, rng: np.random.Generator) -> EffectCounts:
        node, state, links = self.node, self.state, self.given
        if links is None:
            pairs, counts = node.simulate_links(state, rng)
            links = Rows.of_pairs(pairs, node.network.n_vertices, counts)
        totals = links.values if len(links.values) else self._totals(links, rng)
        shared_out = LinkDistribution(
            node.without_hidden, state[node.counts], node.matrix(state), links._replace(values=totals)
        )
        sums = shared_out.draw(rng)
        return EffectCounts(links, sums.by_vertex, sums.by_block, sums.links)

    def _totals(self, links: Rows, rng: np.random.Generator) -> Counts:
        """Zero-truncated Poisson. A link with a rate of zero gets one count, and is refused when that is shared out."""
        listed, n_links = self.node.list_of(links), len(links.columns)
        rates = np.clip(self.node.community_rates(listed, self.state)[:n_links], 1e-300, HIGHEST_RATE)
        return temper_links(rng, listed.outcomes[:n_links], rates, 0.0, 1.0)[1]

    def log_density(self, value: EffectCounts) -> float:
        """Without the factorials of Z."""
        node, state = self.node, self.state
        listed = node.list_of(value.links)
        exposure = _observed(listed, node.products.multipliers(listed, state)).coupling(
            node.pairing, node.each_matrix(state)
        )
        joint = node.log_powers(value, listed, state) - exposure.total(state[node.counts])
        return joint if self.given is None else joint - collapsed_log_likelihood(node.collapsed_at(listed, state, 1.0))


def _observed(listed: Listed, multipliers: Multipliers | None = None) -> PairWeights:
    """A weight of 1 for every pair that was observed."""
    return PairWeights(1.0, listed, (listed.outcomes != UNOBSERVED).astype(float), multipliers)


@attrs.frozen(eq=False, repr=False, slots=False)
class EffectLinks(Links):
    """`Links` at the rate X_i' Lambda X_j times each of the `effects`. Unobserved pairs have a weight of zero.

    The product of the effects is a weight for each pair, so X, Lambda and the random effects keep their conjugate
    updates. The coefficients learn with Z integrated out.
    """

    effects: tuple[Effect, ...]

    def edges(self) -> Sequence[Edge]:
        rows, matrix = super().edges()
        return [attrs.evolve(rows, form=Form.WEIGHTED), matrix, *(edge for e in self.effects for edge in e.edges())]

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.network, self.effects)

    @property
    def work(self) -> int:
        """A listed pair has a few numbers for each effect."""
        return (len(self.layout.own.pairs) + self.network.n_links) * (1 + len(self.effects)) + self.layout.groups.size

    @cached_property
    def coefficients(self) -> CovariateEffects | None:
        return next((effect for effect in self.effects if isinstance(effect, CovariateEffects)), None)

    @cached_property
    def rates(self) -> EffectRates:
        effects = tuple(effect.by_name() for effect in self.effects)
        return EffectRates(self.counts.name, self.compatibility.name, self.pairing.places, effects)

    def pair_rates(self, pairs: Indices, state: State) -> Reals:
        return self.rates(pairs, state)

    def rate_function(self) -> Any:
        return self.rates if type(self).pair_rates is EffectLinks.pair_rates else self.pair_rates

    def _distribution(self, state: State, links: Rows | None) -> Any:
        return _EffectDistribution(self, state, links)

    @cached_property
    def products(self) -> Products:
        return Products(self.name, self.effects, self.layout, self.observed_list)

    def _unscaled(self, listed: Listed, state: State) -> Reals:
        """X_i' Lambda X_j."""

        def compute(listed: Listed, rows: Any, stored: Reals) -> Reals:
            return listed_rates(listed, rows, self.each_matrix(state))

        key = self.name, listed is self.layout.own
        return state.remembered(key, compute, listed, state[self.counts], state[self.compatibility])

    def community_rates(self, listed: Listed, state: State) -> Reals:
        return self._unscaled(listed, state) * self.products.along(listed, state)

    def total_rate(self, state: State) -> float:
        listed = self.observed_list
        every = PairWeights(1.0, listed, np.ones(len(listed.pairs)), self.products.multipliers(listed, state))
        return every.coupling(self.pairing, self.each_matrix(state)).total(state[self.counts])

    def log_powers(self, value: EffectCounts, listed: Listed, state: State) -> float:
        from scipy.special import xlogy

        of_communities = (
            xlogy(value.by_vertex, state[self.counts]).sum() + xlogy(value.by_block, self.matrix(state)).sum()
        )
        totals = value.totals.values
        return float(of_communities + xlogy(totals, self.products.along(listed, state)[: len(totals)]).sum())

    def collapse(self, state: State, evidence: Evidence) -> Carried:
        return Carried(self.list_of(state[self].links))

    def evidence(self, parent: str, value: Any, state: State) -> Any:
        if isinstance(value, Listed):
            return self.collapsed_evidence(value, state, 1.0)
        return self.weighted_evidence(parent, value, _observed(self.list_of(value.links)), state)

    def weighted_evidence(self, parent: str, value: Any, weights: PairWeights, state: State) -> Any:
        n = next((n for n, effect in enumerate(self.effects) if effect.node and effect.node.name == parent), None)
        multipliers = self.products.multipliers(weights.listed, state, None if n is None else self.effects[n])
        weights = attrs.evolve(weights, multipliers=multipliers)
        if n is None:
            return super().weighted_evidence(parent, value, weights, state)
        return self._about_random_effects(n, value.totals.values, weights, state)

    def _about_random_effects(self, n: int, totals: Counts, weights: PairWeights, state: State) -> Evidence:
        """`weights` are without effect n itself."""
        effect: Any = self.effects[n]
        size, entries = effect.node.dims[0], self.products.located(weights.listed)[n]
        counts = np.sum([np.bincount(at_end[: len(totals)], totals, size) for at_end in entries], 0, np.int64)
        rows, matrices = reals(state[self.counts]), self.each_matrix(state)
        if len(entries) > 1:
            coupling: Any = ScaleCoupling((rows,), (weights.coupling(self.pairing, matrices),))
            return Evidence(counts, coupling=coupling)
        exposure = np.zeros(size)
        for listed, along_list, grouped in weights.parts():
            [entry_of_pair] = self.products.located(listed)[n]
            exposure += np.bincount(entry_of_pair, along_list * self._unscaled(listed, state), size)
            if len(grouped.levels):
                by_end, _ = grouped_margins(grouped, dense_times_dense(rows, matrices[0]), rows)
                exposure += by_end[effect.ends[0], effect.span]
        return Evidence(counts, np.maximum(exposure, 0.0))

    @cached_property
    def _observed_design(self) -> Design:
        return self._design(self.observed_list)

    def _design(self, listed: Listed) -> Design:
        assert self.coefficients is not None
        return Design.of(self.coefficients, self.layout, listed)

    def collapsed_evidence(self, listed: Listed, state: State, power: float) -> SmoothEvidence:
        """About the coefficients."""
        layout, coefficients = self.layout, self.coefficients
        design = self._observed_design if listed is self.observed_list else self._design(listed)
        at_listed = self.products.along(listed, state, coefficients) * self._unscaled(listed, state)
        exposures = [
            -at_listed,
            self.products.along(layout.own, state, coefficients) * self._unscaled(layout.own, state),
        ]
        grouped = UNGROUPED
        if not layout.is_dense:
            factors = self.products.grouped_factors(state, coefficients)
            grouped = layout.grouped(*factors)
            exposures.append(-layout.unlisted_weights(*factors) * self._unscaled(layout.own, state))
        rows = reals(state[self.counts])
        sent = dense_times_dense(rows, self.matrix(state))
        likelihood = LogLinear(design, np.concatenate(exposures), grouped, sent, rows, power, background_at(power))
        return SmoothEvidence((likelihood,), power * design.information)

    def collapsed_at(self, listed: Listed, state: State, power: float) -> Collapsed:
        plain, multipliers = super().collapsed_at(listed, state, power), self.products.multipliers(listed, state)
        grouped = multipliers.grouped.with_sums(plain.rows)
        weighted = ListedCoupling(multipliers.own, multipliers.corrections, plain.matrices, grouped)
        return plain._replace(multipliers=multipliers.at_listed, weighted=weighted)

    def log_likelihood(self, state: State, hidden: Rows | None = None) -> float:
        return collapsed_log_likelihood(self.collapsed(state))

    @cached_property
    def _located_on_watched(self) -> list[Any]:
        return [effect.locate(self._for_summaries.watched) for effect in self.effects]

    def _fit_and_watched_rates(self, state: State) -> tuple[float, Reals]:
        rates = bilinear(self._for_summaries.watched, state[self.counts], self.matrix(state))
        for effect, located in zip(self.effects, self._located_on_watched, strict=True):
            rates *= effect.at(located, effect.value(state))
        return self.log_likelihood(state) - self._for_summaries.factorials, rates

    def summaries(self, state: State) -> Mapping[str, float]:
        """If a pair's directions have a shared effect and each its own, also the correlation of their log products."""
        of_pairs = [e for e in self.effects if isinstance(e, PairEffects) and isinstance(e.node, RandomEffects)]
        of_pairs = [effect for effect in of_pairs if effect.node.precision.name in state]
        if len({effect.ordered for effect in of_pairs}) < 2:
            return super().summaries(state)
        shared = sum(effect.node.variance_of_log(state) for effect in of_pairs if not effect.ordered)
        correlation = shared / sum(effect.node.variance_of_log(state) for effect in of_pairs)
        return {**super().summaries(state), RECIPROCITY + self.name: correlation}

    def describe(self) -> str:
        return f"Poisson({' '.join(map(str, self.effects))} {super().describe().removeprefix('Poisson(')}"
