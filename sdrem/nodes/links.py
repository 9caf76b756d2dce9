"""The link counts Z, and the observed links that they explain."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.link_counts import Rows, split_links
from sdrem.kernels.products import bilinear
from sdrem.kernels.unlinked import Pairs, log_likelihood
from sdrem.network import Network
from sdrem.network.pairs import among, encode

from .evidence import Evidence, Form
from .likelihood import RateFunction
from .pairing import Pairing
from .poisson_links import PoissonLinks
from .protocol import Edge, Node, State, is_foreign


class LinkCounts(NamedTuple):
    """A value of Z: the links, and the two sums of Z that its parents need."""

    links: Rows
    by_vertex: Counts  # (N, K), over both ends
    by_block: Counts  # (K, K)


@attrs.frozen(eq=False)
class LinkDistribution:
    """Z given X and Lambda and, if they are `given`, the links. With several relations, `matrix` has one for each."""

    node: Any
    counts: Counts
    matrix: Reals
    given: Any = None

    def draw(self, rng: np.random.Generator) -> Any:
        links = self.given
        if links is None:
            pairs, totals = simulate_links(self.node.network, rng, self.counts, self.matrix)
            links = Rows.of_pairs(pairs, len(self.counts), totals)
        return LinkCounts(links, *self._split(rng, links))

    def _split(self, rng: np.random.Generator, links: Rows, *owners: Indices) -> tuple[Counts, Counts]:
        """Share each link's count among the pairs of communities, and give the sums by vertex and by block."""
        sums = split_links(rng, links, self.node.hidden, self.counts, self.matrix, *owners)
        if sums is None:
            raise ModelError(
                f"a link of {self.node.name} is impossible: {self.node.counts.name} is zero at one of its ends"
            )
        return sums

    def log_density(self, value: Any) -> float:
        """Without the factorials of Z and, given the links, without their probability."""
        from scipy.special import xlogy

        powers = xlogy(value.by_vertex, self.counts).sum() + xlogy(value.by_block, self.matrix).sum()
        total = self.matrix if self.matrix.ndim == 2 else self.matrix.sum(axis=0)
        return float(powers - self.node.pairing.coupling(total).total(self.counts))


@attrs.frozen(eq=False, repr=False, slots=False)
class CommunityLinks(PoissonLinks):
    """What links of one kind and links of several types share: X, Lambda, and Z as their conjugate counts."""

    counts: Node
    compatibility: Node
    pairing: Pairing = attrs.field(init=False)
    hidden: Rows = attrs.field(init=False)

    @pairing.default
    def _pairing(self) -> Pairing:
        return Pairing.of(self.network, self.counts.dims[-1] if self.counts.dims else 1)

    @hidden.default
    def _hidden(self) -> Rows:
        return Rows.of_pairs(self.network.hidden, self.network.n_vertices)

    def _edge_to_counts(self) -> Edge:
        rows = self.network.n_vertices, len(self.pairing.places)
        return Edge(self.counts, Form.COUPLED, rows, axes=("vertices", "communities"))

    def pair_rates(self, pairs: Indices, state: State) -> Reals:
        return bilinear(pairs, state[self.counts], self.matrix(state))

    def _distribution(self, state: State, links: Any) -> Any:
        return LinkDistribution(self, state[self.counts], self.matrix(state), links)

    def prior(self, state: State) -> LinkDistribution:
        return self._distribution(state, None)

    def conditional(self, state: State, evidence: Evidence) -> LinkDistribution:
        return self._distribution(state, state[self].links)

    def evidence(self, parent: str, value: Any, state: State) -> Evidence:
        if parent == self.counts.name:
            return Evidence(value.by_vertex, coupling=self.pairing.coupling(self.matrix(state)))
        return self.pairing.fold(value.by_block, self.pairing.exposure(state[self.counts]))

    def start(self, state: State, rng: np.random.Generator) -> Any:
        return self._distribution(state, self.observed_links).draw(rng)

    def _summaries_of_blocks(self, by_block: Counts, n_links: int) -> dict[str, float]:
        return {
            f"counts per link in {self.name}": by_block.sum() / max(n_links, 1),
            f"share of {self.name} within communities": by_block.trace() / max(by_block.sum(), 1),
            f"communities in use in {self.name}": communities_in_use(by_block),
        }


@attrs.frozen(eq=False, repr=False, slots=False)
class Links(CommunityLinks):
    """Z_ij,ab ~ Poisson(X_ia Lambda_ab X_jb). A pair is linked if its total is positive.

    Given a link, the total is zero-truncated Poisson, or the link's count if the network has counts, and is
    shared among the (a, b). Hidden pairs get counts from the prior, after which every pair counts as observed.
    A subclass that changes the rate says so in `pair_rates`.
    """

    def edges(self) -> Sequence[Edge]:
        stored = self.pairing.dims
        axes = ("communities",) * len(stored)
        return [self._edge_to_counts(), Edge(self.compatibility, Form.COUNTS, stored, axes=axes)]

    def rate_function(self) -> RateFunction | None:
        return None if type(self).pair_rates is Links.pair_rates else self.pair_rates

    def unexplained(self, state: State) -> str | None:
        """A subclass is asked to act, and must act exactly as the built-in class whose `pair_rates` it inherits."""
        base: Any = next(kind for kind in type(self).__mro__ if "pair_rates" in vars(kind))
        if not is_foreign(self) or self.has_own_law or not base.__module__.startswith("sdrem."):
            return None

        def acts(kind: Any) -> list[Any]:
            drawn = kind.conditional(self, state, Evidence()).draw(np.random.default_rng(0))
            sent = [
                kind.evidence(self, parent.name, state[self], state) for parent in (self.counts, self.compatibility)
            ]
            return [
                drawn.by_vertex,
                *(np.sum(e.exposure) for e in sent),
                kind.prior(self, state).log_density(state[self]),
            ]

        with suppress(AttributeError, TypeError, ValueError):
            if all(np.allclose(ours, theirs) for ours, theirs in zip(acts(base), acts(type(self)), strict=True)):
                return None
        return f"{self.name} samples with another rate than {base.__name__} has; give it a method pair_rates"

    def simulate_links(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        if self.rate_function() is None:
            return self._simulate_communities(state, rng)
        return super().simulate_links(state, rng)

    def _simulate_communities(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        return simulate_links(self.network, rng, state[self.counts], self.matrix(state))

    @cached_property
    def observed_links(self) -> Rows:
        return Rows.of_pairs(self.network.links, self.network.n_vertices, self.network.counts)

    def as_list(self, links: Rows) -> tuple[Indices, Indices, Counts]:
        return links.pairs(), np.zeros(len(links.columns), np.int32), links.values

    def given_totals(self, totals: Counts, state: State) -> Any:
        return self._distribution(state, self.observed_links._replace(values=totals))

    def log_likelihood(self, state: State, hidden: Rows | None = None) -> float:
        """With Z integrated out, and without the factorials of counts. Some `hidden` pairs may stand for them all."""
        hidden = self.hidden if hidden is None else hidden
        pairs, weight = (
            Pairs(state[self].links, hidden, self.matrix(state)),
            len(self.network.hidden) / max(len(hidden.columns), 1),
        )
        return log_likelihood(pairs, state[self.counts], self.pairing.split, self.pairing.symmetric, weight)

    def summaries(self, state: State) -> Mapping[str, float]:
        if (by_block := getattr(state[self], "by_block", None)) is None:  # a subclass with a value of its own
            return super().summaries(state)
        fit, rates = self._fit_and_watched_rates(state)
        watched = dict(zip(self._for_summaries.names, -np.expm1(-rates), strict=True))
        of_blocks = self._summaries_of_blocks(by_block, self.network.n_links)
        return of_blocks | {f"log-likelihood of {self.name}": fit} | watched

    def _fit_and_watched_rates(self, state: State) -> tuple[float, Reals]:
        """The log likelihood, or an estimate of it, and the rates of the pairs that are traced."""
        fixed = self._for_summaries
        if self.rate_function() is None:
            ends = state[self.counts][fixed.watched]
            fit = self.log_likelihood(state, fixed.hidden) - fixed.factorials
            return fit, np.einsum("pa,ab,pb->p", ends[:, 0], self.matrix(state), ends[:, 1])
        values = np.ones(self.network.n_links, np.int64) if self.network.counts is None else self.network.counts
        fit = self.pair_log_densities(self.network.links, values, state).sum() if len(values) else 0.0
        fit -= fixed.non_links * self.pair_rates(fixed.sample, state).mean() if len(fixed.sample) else 0.0
        return fit, self.pair_rates(fixed.watched, state) if len(fixed.watched) else np.empty(0)

    def as_value(self, value: Any) -> LinkCounts:
        dims = self.counts.dims, self.pairing.places.shape
        if not hasattr(value, "by_block") or (value.by_vertex.shape, value.by_block.shape) != dims:
            raise ModelError(f"a value of {self.name} must be taken from a state of this model")
        return value

    def describe(self) -> str:
        return f"Poisson({self.counts.name}' {self.compatibility.name} {self.counts.name})"


def communities_in_use(by_block: Counts) -> int:
    """How many communities hold a link count at either end."""
    return int((by_block + by_block.T).any(axis=0).sum())


def simulate_links(
    network: Network, rng: np.random.Generator, counts: Counts, matrix: Reals
) -> tuple[Indices, Counts | None]:
    """New links among a network's observed pairs, and their counts if it has counts."""
    pairs, totals = Pairing.of(network, len(matrix)).simulate(rng, counts, matrix)
    seen = ~among(encode(pairs, len(counts)), encode(network.hidden, len(counts)))
    return pairs[seen], None if network.counts is None else totals[seen]
