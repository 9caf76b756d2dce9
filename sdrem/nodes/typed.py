"""Links of several types, which share X and each have a Lambda."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals, whole
from sdrem.kernels.link_counts import Rows, split_links
from sdrem.kernels.products import bilinear
from sdrem.network.pairs import decode, distinct, encode

from .evidence import Evidence, Form
from .links import communities_in_use, simulate_links
from .pairing import Pairing
from .poisson_links import PoissonLinks
from .protocol import Axis, Edge, Node, State


class TypedRows(NamedTuple):
    """Links, with a row for each (source, relation) of `owners`."""

    rows: Rows
    owners: Indices


class TypedCounts(NamedTuple):
    """A value of Z: the links, and the two sums of Z that its parents need."""

    links: TypedRows
    by_vertex: Counts  # (N, K), over both ends and all relations
    by_block: Counts  # (R, K, K)


@attrs.frozen(eq=False)
class _Distribution:
    """Z given X and Lambda and, if they are `given`, the links."""

    node: "TypedLinks"
    counts: Counts
    matrices: Reals
    given: TypedRows | None = None

    def draw(self, rng: np.random.Generator) -> TypedCounts:
        links, owners = self.given or self._simulated(rng)
        if (sums := split_links(rng, links, self.node.hidden, self.counts, self.matrices, owners)) is None:
            name = self.node.counts.name
            raise ModelError(f"a link of {self.node.name} is impossible: {name} is zero at one of its ends")
        return TypedCounts(TypedRows(links, owners), *sums)

    def _simulated(self, rng: np.random.Generator) -> TypedRows:
        pairs, totals = zip(
            *(simulate_links(self.node.network, rng, self.counts, m) for m in self.matrices), strict=True
        )
        kinds = np.repeat(np.arange(len(pairs)), list(map(len, pairs)))
        return self.node.rows(np.vstack(pairs), kinds, None if totals[0] is None else np.concatenate(totals))

    def log_density(self, value: TypedCounts) -> float:
        """As for `Links`."""
        from scipy.special import xlogy

        powers = xlogy(value.by_vertex, self.counts).sum() + xlogy(value.by_block, self.matrices).sum()
        return float(powers - self.node.pairing.coupling(self.matrices.sum(axis=0)).total(self.counts))


@attrs.frozen(eq=False, repr=False, slots=False)
class TypedLinks(PoissonLinks):
    """Z_rij,ab ~ Poisson(X_ia Lambda_rab X_jb). A pair has a link of relation r if its total there is positive.

    X is exposed to the sum of the Lambdas, and each Lambda to the same sums of X. So a sweep costs the links and
    R K^2, and never R N. A pair's rate is that of a link of any relation.

    Attributes:
        compatibility: the node Lambda, with a first axis for the relations.
    """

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

    def edges(self) -> Sequence[Edge]:
        names, stored = self.network.relation_names, self.pairing.dims
        axes: Any = Axis("relation", names), *["communities"] * len(stored)
        return [
            Edge(
                self.counts,
                Form.COUPLED,
                (self.network.n_vertices, len(self.pairing.places)),
                axes=("vertices", "communities"),
            ),
            Edge(self.compatibility, Form.COUNTS, (len(names), *stored), axes=axes),
        ]

    def rows(self, pairs: Indices, kinds: Any, totals: Any) -> TypedRows:
        """Links in the order of their relations, as a value holds them. A hidden pair is hidden in every relation."""
        size, every = self.network.n_vertices, np.arange(len(self.network.relation_names))
        keys = encode(np.column_stack([kinds, pairs[:, 0]]), size)
        owners = distinct(np.append(keys, every[:, None] * size + np.unique(self.network.hidden[:, 0])))
        places = np.column_stack([np.searchsorted(owners, keys), pairs[:, 1]])
        rows = Rows.of_pairs(places, len(owners), None if totals is None else whole(totals.astype(np.int64)))
        return TypedRows(rows, np.ascontiguousarray(decode(owners, size)[:, ::-1]))

    @property
    def n_relations(self) -> int:
        return len(self.network.relation_names)

    def matrices(self, state: State) -> Reals:
        stored = state[self.compatibility]
        return stored.reshape(len(stored), -1).take(self.pairing.places, axis=1)

    def matrix(self, state: State) -> Reals:
        return self.matrices(state).sum(axis=0)

    def pair_rates(self, pairs: Indices, state: State) -> Reals:
        return bilinear(pairs, state[self.counts], self.matrix(state))

    def rate_function(self) -> None:
        return None

    def simulate_links(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        return simulate_links(self.network, rng, state[self.counts], self.matrix(state))

    def prior(self, state: State) -> _Distribution:
        return _Distribution(self, state[self.counts], self.matrices(state))

    def conditional(self, state: State, evidence: Evidence) -> _Distribution:
        return _Distribution(self, state[self.counts], self.matrices(state), state[self].links)

    def evidence(self, parent: str, value: TypedCounts, state: State) -> Evidence:
        if parent == self.counts.name:
            return Evidence(value.by_vertex, coupling=self.pairing.coupling(self.matrix(state)))
        return self.pairing.fold(value.by_block, self.pairing.exposure(state[self.counts]))

    def start(self, state: State, rng: np.random.Generator) -> TypedCounts:
        return _Distribution(self, state[self.counts], self.matrices(state), self.observed_links).draw(rng)

    @cached_property
    def observed_links(self) -> TypedRows:
        typed: Any = self.network.relations
        return self.rows(typed.pairs, typed.kinds, None if self.network.counts is None else typed.weights)

    def as_list(self, links: TypedRows) -> tuple[Indices, Indices, Counts]:
        sources, relations = links.owners[links.rows.pairs()[:, 0]].T
        return np.column_stack([sources, links.rows.columns]), relations, links.rows.values

    def given_totals(self, totals: Counts, state: State) -> _Distribution:
        rows, owners = self.observed_links
        links = TypedRows(rows._replace(values=totals), owners)
        return _Distribution(self, state[self.counts], self.matrices(state), links)

    def summaries(self, state: State) -> Mapping[str, float]:
        blocks, fixed = state[self].by_block.sum(axis=0), self._for_summaries
        rates = self.pair_rates(fixed.watched, state) if len(fixed.watched) else np.empty(0)
        return {
            f"counts per link in {self.name}": blocks.sum() / max(len(state[self].links.rows.columns), 1),
            f"share of {self.name} within communities": blocks.trace() / max(blocks.sum(), 1),
            f"communities in use in {self.name}": communities_in_use(blocks),
        } | dict(zip(fixed.names, -np.expm1(-rates), strict=True))

    def as_value(self, value: Any) -> TypedCounts:
        if not isinstance(value, TypedCounts) or value.by_vertex.shape != self.counts.dims:
            raise ModelError(f"a value of {self.name} must be taken from a state of this model")
        return value

    def describe(self) -> str:
        return f"Poisson({self.counts.name}' {self.compatibility.name}_r {self.counts.name})"
