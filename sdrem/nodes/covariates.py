"""Links whose rate has an added term for each covariate of the pair."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.pair_weights import UNOBSERVED, Listed
from sdrem.kernels.products import bilinear
from sdrem.network.pairs import among, encode

from .evidence import Evidence, Form
from .links import LinkCounts, LinkDistribution, Links
from .pair_weights import PairWeights
from .protocol import Axis, Edge, Node, State


class CovariateRates(NamedTuple):
    """X' Lambda X + sum_c w_c C_c as plain data, so that a saved fit predicts without the model.

    Attributes:
        counts, compatibility, weights: the names of X, Lambda and w.
        places: where each entry of Lambda is stored.
    """

    counts: str
    compatibility: str
    weights: str
    places: Indices
    matrices: Sequence[sparse.csr_array]

    def by_term(self, pairs: Indices, state: State) -> Reals:
        """(P, 1 + C): the communities' part of each rate, and each covariate's."""
        counts, matrix = state[self.counts], state[self.compatibility].take(self.places)
        if matrix.shape != counts.shape[1:] * 2 or pairs.max(initial=0) >= len(counts):  # as in a damaged file
            raise ModelError(f"{self.counts} does not fit {self.compatibility} and the network")
        terms = [bilinear(pairs, counts, matrix)]
        for weight, matrix in zip(state[self.weights], self.matrices, strict=True):
            terms.append(weight * matrix[pairs[:, 0], pairs[:, 1]] if len(pairs) else np.empty(0))
        return np.column_stack(terms)

    def __call__(self, pairs: Indices, state: State) -> Reals:
        return self.by_term(pairs, state).sum(axis=1)


class CovariateCounts(NamedTuple):
    """A value of Z with covariates: as `LinkCounts`, and the counts that each covariate accounts for."""

    links: Rows
    by_vertex: Counts
    by_block: Counts
    by_covariate: Counts


@attrs.frozen(eq=False)
class _CovariateDistribution:
    """Z given its parents and, if they are `given`, the links."""

    node: "CovariateLinks"
    state: State
    given: Rows | None = None

    def _communities(self, links: Rows | None) -> LinkDistribution:
        return LinkDistribution(self.node, self.state[self.node.counts], self.node.matrix(self.state), links)

    def draw(self, rng: np.random.Generator) -> CovariateCounts:
        links, size = self.given, self.node.network.n_vertices
        if links is None:
            pairs, totals = self.node.simulate_links(self.state, rng)
            links = Rows.of_pairs(pairs, size, totals)
        pairs = links.pairs()
        terms = self.node.rates.by_term(pairs, self.state)
        # A link that nothing can explain goes to the communities, which refuse it by name.
        terms[:, 0] += 1e-300 * ~terms.any(axis=1)
        rates = terms.sum(axis=1)
        # A zero-truncated Poisson count is a first arrival, and whatever follows it.
        after_first = np.maximum(rates + np.log1p(rng.random(len(rates)) * np.expm1(-rates)), 0)
        totals = links.values if len(links.values) else 1 + rng.poisson(after_first)
        shares = rng.multinomial(totals, terms / rates[:, None])
        own = shares[:, 0] > 0
        sums = self._communities(Rows.of_pairs(pairs[own], size, shares[own, 0])).draw(rng)
        return CovariateCounts(links, sums.by_vertex, sums.by_block, shares[:, 1:].sum(axis=0))

    def log_density(self, value: CovariateCounts) -> float:
        """As for `Links`."""
        added = Evidence(value.by_covariate, self.node.exposure).log_likelihood(self.state[self.node.weights])
        return self._communities(None).log_density(LinkCounts(*value[:3])) + added


@attrs.frozen(eq=False, repr=False, slots=False)
class CovariateLinks(Links):
    """`Links` at the rate X_i' Lambda X_j + sum_c w_c C_c,ij. A link's count is shared among these terms.

    Attributes:
        covariates: each C_c by name: (N, N), not negative, and symmetric if pairs are unordered.
    """

    covariates: Mapping[str, sparse.csr_array]
    weights: Node

    @cached_property
    def rates(self) -> CovariateRates:
        names = self.counts.name, self.compatibility.name, self.weights.name
        return CovariateRates(*names, self.pairing.places, list(self.covariates.values()))

    @cached_property
    def _entries(self) -> list[tuple[Indices, Reals]]:
        """Each covariate's observed pairs, and its values there."""
        network, size, found = self.network, self.network.n_vertices, []
        for entries in (matrix.tocoo() for matrix in self.covariates.values()):
            pairs, split = np.column_stack(entries.coords).astype(np.int32), network.vertices.split
            kept = entries.row != entries.col if network.directed else entries.row < entries.col
            kept &= split is None or (entries.row < split) & (entries.col >= split)
            kept &= ~among(encode(pairs, size), encode(network.hidden, size))
            found.append((pairs[kept], entries.data[kept]))
        return found

    @cached_property
    def exposure(self) -> Reals:
        """Each covariate's sum over the observed pairs."""
        return np.array([values.sum() for _, values in self._entries])

    def edges(self) -> Sequence[Edge]:
        axes = (Axis("covariate", self.covariates),)
        return [*super().edges(), Edge(self.weights, Form.COUNTS, (len(self.covariates),), axes=axes)]

    def pair_rates(self, pairs: Indices, state: State) -> Reals:
        return self.rates(pairs, state)

    def rate_function(self) -> Any:
        return self.rates if type(self).pair_rates is CovariateLinks.pair_rates else self.pair_rates

    def simulate_links(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        pairs, totals = self._simulate_communities(state, rng)
        parts = [(pairs, np.ones(len(pairs), np.int64) if totals is None else totals)]
        parts += [
            (p, rng.poisson(w * values)) for w, (p, values) in zip(state[self.weights], self._entries, strict=True)
        ]
        pairs, totals = (np.concatenate(part) for part in zip(*parts, strict=True))
        links, places = np.unique(pairs[totals > 0], axis=0, return_inverse=True)
        summed = np.bincount(places.ravel(), totals[totals > 0], len(links)).astype(np.int64)
        return links, None if self.network.counts is None else summed

    def _distribution(self, state: State, links: Rows | None) -> Any:
        return _CovariateDistribution(self, state, links)

    def evidence(self, parent: str, value: Any, state: State) -> Evidence:
        if parent == self.weights.name:
            return Evidence(value.by_covariate, self.exposure)
        return super().evidence(parent, value, state)

    def _at(self, listed: Listed) -> Reals:
        """(P, C): each covariate at each listed pair, or zero if that is unobserved."""
        values = np.zeros((len(listed.pairs), len(self.covariates)))
        for column, matrix in enumerate(self.covariates.values() if len(values) else ()):
            values[:, column] = matrix[listed.pairs[:, 0], listed.pairs[:, 1]]
        values[listed.outcomes == UNOBSERVED] = 0.0
        return values

    @cached_property
    def _at_observed(self) -> Reals:
        return self._at(self.observed_list)

    def added_rates(self, listed: Listed, state: State) -> tuple[Reals, float]:
        values = self._at_observed if listed is self.observed_list else self._at(listed)
        added = (values * state[self.weights]).sum(axis=1)
        return added, max(float(self.exposure @ state[self.weights] - added.sum()), 0.0)

    def weighted_evidence(self, parent: str, value: Any, weights: PairWeights, state: State) -> Evidence:
        if parent != self.weights.name:
            return super().weighted_evidence(parent, value, weights, state)
        along_list = (weights.corrections[:, None] * self._at_observed).sum(axis=0)
        return Evidence(value.by_covariate, weights.level * self.exposure + along_list)

    def describe(self) -> str:
        return f"{super().describe()[:-1]} + {self.weights.name}' C)"
