"""Links of several types, which share X and each have a Lambda."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals, whole
from sdrem.kernels.link_counts import Rows
from sdrem.network.pairs import decode, distinct, encode

from .evidence import Form
from .links import CommunityLinks, LinkDistribution, simulate_links
from .protocol import Axis, Edge, State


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
class _Distribution(LinkDistribution):
    def draw(self, rng: np.random.Generator) -> TypedCounts:
        links = self.given or self._simulated(rng)
        return TypedCounts(links, *self._split(rng, links.rows, links.owners))

    def _simulated(self, rng: np.random.Generator) -> TypedRows:
        by_relation = [simulate_links(self.node.network, rng, self.counts, matrix) for matrix in self.matrix]
        pairs, totals = zip(*by_relation, strict=True)
        kinds = np.repeat(np.arange(len(pairs)), list(map(len, pairs)))
        return self.node.rows(np.vstack(pairs), kinds, None if totals[0] is None else np.concatenate(totals))


@attrs.frozen(eq=False, repr=False, slots=False)
class TypedLinks(CommunityLinks):
    """Z_rij,ab ~ Poisson(X_ia Lambda_rab X_jb). A pair has a link of relation r if its total there is positive.

    X is exposed to the sum of the Lambdas, and each Lambda to the same sums of X. So a sweep costs the links and
    R K^2, and never R N. A pair's rate is that of a link of any relation.

    Attributes:
        compatibility: the node Lambda, with a first axis for the relations.
    """

    def edges(self) -> Sequence[Edge]:
        names = self.network.relation_names
        stored = self.pairing.dims
        axes: Any = Axis("relation", names), *["communities"] * len(stored)
        return [self._edge_to_counts(), Edge(self.compatibility, Form.COUNTS, (len(names), *stored), axes=axes)]

    def rows(self, pairs: Indices, kinds: Any, totals: Any) -> TypedRows:
        """Links in the order of their relations, as a value holds them. A hidden pair is hidden in every relation."""
        size = self.network.n_vertices
        every = np.arange(self.n_relations)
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

    def rate_function(self) -> None:
        return None

    def simulate_links(self, state: State, rng: np.random.Generator) -> tuple[Indices, Counts | None]:
        return simulate_links(self.network, rng, state[self.counts], self.matrix(state))

    def _distribution(self, state: State, links: Any) -> _Distribution:
        return _Distribution(self, state[self.counts], self.matrices(state), links)

    @cached_property
    def observed_links(self) -> TypedRows:
        typed: Any = self.network.relations
        return self.rows(typed.pairs, typed.kinds, None if self.network.counts is None else typed.weights)

    def as_list(self, links: TypedRows) -> tuple[Indices, Indices, Counts]:
        sources, relations = links.owners[links.rows.pairs()[:, 0]].T
        return np.column_stack([sources, links.rows.columns]), relations, links.rows.values

    def given_totals(self, totals: Counts, state: State) -> _Distribution:
        rows, owners = self.observed_links
        return self._distribution(state, TypedRows(rows._replace(values=totals), owners))

    def summaries(self, state: State) -> Mapping[str, float]:
        value = state[self]
        fixed = self._for_summaries
        rates = self.pair_rates(fixed.watched, state) if len(fixed.watched) else np.empty(0)
        watched = dict(zip(fixed.names, -np.expm1(-rates), strict=True))
        return self._summaries_of_blocks(value.by_block.sum(axis=0), len(value.links.rows.columns)) | watched

    def as_value(self, value: Any) -> TypedCounts:
        if not isinstance(value, TypedCounts) or value.by_vertex.shape != self.counts.dims:
            raise ModelError(f"a value of {self.name} must be taken from a state of this model")
        return value

    def describe(self) -> str:
        return f"Poisson({self.counts.name}' {self.compatibility.name}_r {self.counts.name})"
