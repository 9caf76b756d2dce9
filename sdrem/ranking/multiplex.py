"""The relations that a ranker serves, all among the same vertices. Plain links are a list of one."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Counts, Indices, Reals, reals
from sdrem.kernels.rules import Steps
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.network.contacts import entries
from sdrem.network.pairs import Keys, among, distinct, encode
from sdrem.network.selecting import occurrences

from .matrices import Matrices

Table = TypeVar("Table")

#: A relation that has the reverse of this share of its links is taken to be symmetric, with the others missing.
SYMMETRIC = 2 / 3
#: Fewer links than this say nothing of symmetry.
FEWEST_LINKS = 4


class Links(NamedTuple):
    """Links of all relations with their first times, or events with their own. `times` is None unless all have one."""

    pairs: Indices
    relations: Indices
    times: Reals | None

    def rows(self, kept: Any) -> "Links":
        return Links(self.pairs[kept], self.relations[kept], entries(self.times, kept))

    def numbers(self) -> Counts:
        """A number for each row, which only the events of one pair in one relation share."""
        _, of_pair = np.unique(encode(self.pairs, int(self.pairs.max(initial=0)) + 1), return_inverse=True)
        return of_pair * (int(self.relations.max(initial=0)) + 1) + self.relations


class Overlaps(NamedTuple):
    """Which kinds of step join the same pairs.

    Attributes:
        keys: of the ordered pairs that some step joins, sorted.
        kinds: (pairs, kinds), 1 for each step of each.
        counts: (kinds, kinds), how many pairs have both.
    """

    keys: Keys
    kinds: sparse.csr_array
    counts: sparse.csr_array


@attrs.frozen(eq=False, slots=False)
class Multiplex:
    """The relations of a typed or signed `network`; or a plain one, called `name`; and the `others` of a model.

    A relation is known by its place in `names`. Relation r has two *kinds* of step: 2r along its links, and 2r + 1
    against them, unless it has no direction.
    """

    network: Network
    others: Mapping[str, Network] = attrs.field(factory=dict)
    name: str = "Z"

    def __reduce__(self) -> tuple[Any, ...]:
        return Multiplex, (self.network, self.others, self.name)  # without its tables, which hold closures

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*(self.network.relation_names or [self.name]), *self.others)

    @property
    def n_own(self) -> int:
        """How many of the relations are those of `network`."""
        return len(self.names) - len(self.others)

    @property
    def size(self) -> int:
        return self.network.n_vertices

    @property
    def is_plain(self) -> bool:
        """Whether there is only one kind of link, which then needs no name."""
        return self.network.relations is None and not self.others

    @property
    def is_typed(self) -> bool:
        """Whether links have types. Then a relation may join only some sorts of node, and may imply another."""
        return self.network.relations is not None and not self.network.signed

    @cached_property
    def matrices(self) -> Matrices:
        """Of `network`, whose links are those of any type, or the positive ones."""
        return Matrices(self.network)

    def shared(self, build: Callable[..., Table], *arguments: Hashable) -> Table:
        """`build(self, *arguments)`, which is made once however many relations ask for it."""
        key = build, arguments
        if key not in self._shared:
            self._shared.setdefault(key, build(self, *arguments))
        return self._shared[key]

    @cached_property
    def _shared(self) -> dict[Hashable, Any]:
        return {}

    def _home(self, relation: int) -> Network:
        return self.network if relation < self.n_own else self.others[self.names[relation]]

    def layer(self, relation: int) -> Network:
        """One relation as a network."""
        home = self._home(relation)
        return home if home.relations is None else home.relation(self.names[relation])

    def links(self, relation: int) -> Indices:
        home = self._home(relation)
        return home.links if home.relations is None else home.relations.pairs[home.relations.span(relation)]

    def sizes(self) -> Counts:
        """The number of links in each relation."""
        return np.array([len(self.links(relation)) for relation in range(len(self.names))])

    @property
    def is_timed(self) -> bool:
        return self.network.timed and all(other.timed for other in self.others.values())

    def all_links(self) -> Links:
        """One relation after another."""
        networks = [self.network, *self.others.values()]
        pairs = [network.events.pairs_of_links for network in networks]
        relations = np.repeat(np.arange(len(self.names), dtype=np.int32), self.sizes())
        times = np.concatenate(list(map(_first_times, networks))) if self.is_timed else None
        return Links(np.vstack(pairs) if self.others else pairs[0], relations, times)

    def all_events(self) -> Links:
        """Those of a timed multiplex. A rating is an event of its own sign, whatever the pair's other ratings are."""
        tables = [occurrences(network.events) for network in (self.network, *self.others.values())]
        firsts = [0, *range(self.n_own, len(self.names))]
        relations = [kinds + np.int32(first) for (_, kinds, _), first in zip(tables, firsts, strict=True)]
        pairs, _, times = zip(*tables, strict=True)
        return Links(np.vstack(pairs), np.concatenate(relations), np.concatenate(times))

    def with_networks(self, change: Callable[[Network], Network]) -> "Multiplex":
        """With `change` applied to `network`, and then to each of the `others`."""
        return Multiplex(change(self.network), {name: change(other) for name, other in self.others.items()}, self.name)

    def without_links(self, places: Indices) -> "Multiplex":
        """With some of `all_links` as non-links."""
        networks = []
        first = 0
        for network in (self.network, *self.others.values()):
            last = first + len(network.events.pairs_of_links)
            networks.append(network.without_links(places[(places >= first) & (places < last)] - first))
            first = last
        return Multiplex(networks[0], dict(zip(self.others, networks[1:], strict=True)), self.name)

    def directed(self, relation: int) -> bool:
        return self._home(relation).directed

    def ordered(self, relation: int) -> bool:
        return self._home(relation).directed or self._home(relation).bipartite

    def kind(self, relation: int, backward: bool = False) -> int:
        """That of the steps from a link's source, or from its target."""
        return 2 * relation + 1 if backward and self.ordered(relation) else 2 * relation

    def reciprocity(self, relation: int) -> float:
        """The share of a directed relation's links whose reverse is one too."""
        links = self.links(relation)
        if not self.directed(relation) or len(links) < FEWEST_LINKS:
            return 0.0
        return float(among(np.sort(encode(links[:, ::-1], self.size)), encode(links, self.size)).mean())

    def is_symmetric(self, relation: int) -> bool:
        """Whether a type of link is listed both ways. To return a plain link or a rating is an act of its own."""
        return (self.is_typed or bool(self.others)) and self.reciprocity(relation) >= SYMMETRIC

    @cached_property
    def steps(self) -> Steps:
        """Every link as a step from each of its ends."""
        inverse = np.arange(2 * len(self.names), dtype=np.int32)
        parts = []
        for relation in range(len(self.names)):
            links = self.links(relation)
            along = self.kind(relation)
            against = self.kind(relation, backward=True)
            inverse[[along, against]] = against, along
            parts += [np.insert(links, 1, along, axis=1), np.insert(links[:, ::-1], 1, against, axis=1)]
        rows = np.vstack(parts)
        origins, kinds, ends = np.ascontiguousarray(rows[np.lexsort(rows.T[::-1])].T)
        _, arrivals, sizes = np.unique(ends * np.int64(len(inverse)) + kinds, return_inverse=True, return_counts=True)
        starts = np.searchsorted(origins, np.arange(self.size + 1))
        return Steps(starts, kinds, ends, reals(sizes[arrivals] ** -0.5), inverse)

    @cached_property
    def overlaps(self) -> Overlaps:
        steps = self.steps
        origins = np.repeat(np.arange(self.size), np.diff(steps.starts))
        keys, rows = np.unique(origins * self.size + steps.ends, return_inverse=True)
        kinds = sparse.csr_array((np.ones(len(rows)), (rows, steps.kinds)), (len(keys), len(steps.inverse)))
        return Overlaps(keys, kinds, sparse.csr_array(kinds.T @ kinds))

    @cached_property
    def roles(self) -> sparse.csr_array:
        """(N, kinds): how many steps of each kind start from each vertex."""
        steps = self.steps
        entries = np.ones(len(steps.kinds)), steps.kinds.copy(), steps.starts.copy()
        counts = sparse.csr_array(entries, (self.size, len(steps.inverse)))
        counts.sum_duplicates()
        return counts

    @cached_property
    def _by_role(self) -> sparse.csr_array:
        return self.roles.T.tocsr()

    def degrees(self, kind: int) -> Reals:
        """How many steps of one kind start from each vertex."""
        return self._by_role[[kind]].toarray()[0]

    def suited(self, relation: int, backward: bool = False) -> Flags:
        """Which vertices are of a sort that the relation has at its source, or at its target.

        A vertex's sort is its type. One without a type suits if it shares a role with one that is there, or has none.
        """
        if not self.is_typed or relation >= self.n_own:
            return np.ones(self.size, bool)
        is_there = self.degrees(self.kind(relation, backward)) > 0
        roles_there = self._by_role @ is_there > 0
        is_alike = (self.roles @ roles_there > 0) | (np.diff(self.steps.starts) == 0)
        types_there = self.types[is_there]
        return np.where(self.types > 0, np.isin(self.types, types_there), is_alike) if types_there.any() else is_alike

    def joins(self, relation: int, pairs: Indices) -> Flags:
        """Whether some link of the relation joins the same two types as a pair. A vertex of no type goes with any."""
        if not self.is_typed or relation >= self.n_own or not self.network.vertices.types:
            return np.ones(len(pairs), bool)
        n_types = int(self.types.max()) + 1
        directed = self.ordered(relation)
        of_links = self.types[self.links(relation)]
        of_links = of_links[of_links.all(axis=1)]
        if not len(of_links):
            return np.ones(len(pairs), bool)
        of_pairs = self.types[pairs]
        joined = distinct(encode(of_links, n_types, directed=directed))
        return among(encode(of_pairs, n_types, directed=directed), joined) | ~of_pairs.all(axis=1)

    def count_partners(self, relation: int, vertices: Indices, suited: Flags, backward: bool) -> Counts:
        """For each source, or each target if `backward`, how many of the `suited` vertices the relation could join."""
        partners = np.flatnonzero(suited).astype(np.int32)
        _, examples, of_vertex = np.unique(self.types[vertices], return_index=True, return_inverse=True)
        counts = []
        for vertex in vertices[examples]:
            pairs = np.column_stack([np.full_like(partners, vertex), partners])
            counts.append(np.count_nonzero(self.joins(relation, pairs[:, ::-1] if backward else pairs)))
        return np.array(counts, np.int64)[of_vertex]

    @cached_property
    def types(self) -> Indices:
        """A number for each vertex's type, which is 0 if it has none."""
        if not self.network.vertices.types:
            return np.zeros(self.size, np.int32)
        _, numbers = np.unique(["", *self.network.vertices.types], return_inverse=True)
        return numbers[1:].astype(np.int32)


def _first_times(network: Network) -> Any:
    return network.first_times() if network.relations is None else network.relations.times
