"""Several relations among the same vertices, and the tables that their evidence shares."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals, reals
from sdrem.kernels.rules import Steps
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.network.pairs import among, distinct, encode
from sdrem.ranking.scores.view import View
from sdrem.ranking.scores.walks import Profiles, Reconstruction, Similar, beam_for

# A relation that has the reverse of this share of its links is taken to be symmetric, with the others missing.
_SYMMETRIC = 2 / 3


@attrs.frozen(eq=False, slots=False)
class Multiplex:
    """The relations of a typed `network`; or an untyped one, called `name`, and the `others` of a composed model.

    Relation r has two kinds of step: 2r along its links, and 2r + 1 against them, unless it has no direction.
    """

    network: Network
    others: Mapping[str, Network] = attrs.field(factory=dict)
    name: str = "Z"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*(self.network.relation_names or [self.name]), *self.others)

    @property
    def size(self) -> int:
        return self.network.n_vertices

    def _home(self, relation: int) -> Network:
        return self.others[self.names[relation]] if relation >= len(self.names) - len(self.others) else self.network

    def layer(self, relation: int) -> Network:
        """One relation as a network."""
        home = self._home(relation)
        return home if home.relations is None else home.relation(self.names[relation])

    def links(self, relation: int) -> Indices:
        typed = (home := self._home(relation)).relations
        return home.links if typed is None else typed.pairs[typed.span(relation)]

    def times(self, relation: int) -> Reals | None:
        """When each of `links` was first made, if that is known."""
        typed = (home := self._home(relation)).relations
        if typed is None:
            return home.first_times() if home.timed else None
        return None if typed.times is None else typed.times[typed.span(relation)]

    def directed(self, relation: int) -> bool:
        return self._home(relation).directed

    def ordered(self, relation: int) -> bool:
        return self._home(relation).directed or self._home(relation).bipartite

    def is_symmetric(self, relation: int) -> bool:
        """Whether a directed relation lists its links both ways. The two sides of a rating are two opinions."""
        links = self.links(relation)
        if not self.directed(relation) or self.network.signed or len(links) < 4:
            return False
        return bool(among(encode(links[:, ::-1], self.size), encode(links, self.size)).mean() >= _SYMMETRIC)

    @cached_property
    def view(self) -> View:
        """What untyped scores see."""
        return View(self.network, None)

    @cached_property
    def steps(self) -> Steps:
        inverse, parts = np.arange(2 * len(self.names), dtype=np.int32), []
        for relation in range(len(self.names)):
            links, back = self.links(relation), 2 * relation + self.ordered(relation)
            inverse[[2 * relation, back]] = back, 2 * relation
            parts += [np.insert(links, 1, 2 * relation, axis=1), np.insert(links[:, ::-1], 1, back, axis=1)]
        rows = np.vstack(parts)
        origins, kinds, ends = np.ascontiguousarray(rows[np.lexsort(rows.T[::-1])].T)
        arrivals, sizes = np.unique(ends * np.int64(len(inverse)) + kinds, return_inverse=True, return_counts=True)[1:]
        starts = np.searchsorted(origins, np.arange(self.size + 1))
        return Steps(starts, kinds, ends, reals(sizes[arrivals] ** -0.5), inverse)

    @cached_property
    def roles(self) -> sparse.csr_array:
        """(N, kinds): how many steps of each kind start from each vertex."""
        steps = self.steps
        parts = np.ones(len(steps.kinds)), steps.kinds.copy(), steps.starts.copy()
        (counts := sparse.csr_array(parts, (self.size, len(steps.inverse)))).sum_duplicates()
        return counts

    @cached_property
    def words(self) -> tuple[sparse.csr_array, NDArray[np.int64]]:
        """Which vertex has which word, (N, W), and the words: each a step's kind times N, plus its end."""
        steps = self.steps
        words, columns = np.unique(steps.kinds * np.int64(self.size) + steps.ends, return_inverse=True)
        return scaled(sparse.csr_array((np.ones(len(columns)), columns, steps.starts), (self.size, len(words)))), words

    @cached_property
    def tf_idf(self) -> sparse.csr_array:
        held = self.words[0]
        return unit_rows(scaled(held, columns=np.log((self.size + 1) / np.maximum(held.sum(axis=0), 1))))

    @cached_property
    def similar(self) -> Similar:
        return Similar(self.tf_idf)

    @cached_property
    def reconstruction(self) -> Reconstruction:
        return Reconstruction(self.tf_idf)

    @cached_property
    def diffusions(self) -> list[Profiles]:
        """Short and long walks that ignore types."""
        averaging = self.view.averaging
        return [Profiles([averaging] * hops, min(64, beam_for(hops, averaging))) for hops in (2, 6)]

    def degrees(self, kind: int) -> Reals:
        """How many steps of one kind start from each vertex."""
        return self._by_role[[kind]].toarray()[0]

    @cached_property
    def _by_role(self) -> sparse.csr_array:
        return self.roles.T.tocsr()

    def suits(self, kind: int) -> Flags:
        """Which vertices are of a sort that takes such steps: by their type, or else by sharing a role with one."""
        taking, types = self.degrees(kind) > 0, self.types
        alike = (self.roles @ (self._by_role @ taking > 0) > 0) | (np.diff(self.steps.starts) == 0)
        return np.where(types > 0, np.isin(types, types[taking]), alike) if types[taking].any() else alike

    def joins(self, relation: int, pairs: Indices) -> Flags:
        """Whether some link of the relation joins the same two types as a pair. A vertex of no type goes with any."""
        count, directed = int(self.types.max()) + 1, self.ordered(relation)
        seen, asked = self.types[self.links(relation)], self.types[pairs]
        seen = seen[seen.all(axis=1)]
        joined = among(encode(asked, count, directed=directed), distinct(encode(seen, count, directed=directed)))
        return joined | ~asked.all(axis=1) | (not len(seen))

    @cached_property
    def types(self) -> Indices:
        """A number for each vertex's type, which is 0 if it has none."""
        given = self.network.vertices.types or [""] * self.size
        return np.unique(["", *given], return_inverse=True)[1][1:].astype(np.int32)

    def transposed(self, table: Profiles | Similar | Reconstruction) -> sparse.csr_array:
        """One of the tables above, whole, with a column for each vertex."""
        if table not in self._transposed:
            self._transposed[table] = as_matrix(table.rows(np.arange(self.size, dtype=np.int32))).T.tocsr()
        return self._transposed[table]

    @cached_property
    def _transposed(self) -> dict[object, sparse.csr_array]:
        return {}


def as_matrix(rows: Ragged) -> sparse.csr_array:
    starts = np.append(0, np.cumsum(sizes := rows.ends - rows.begins))
    cells = np.repeat(rows.begins - starts[:-1], sizes) + np.arange(starts[-1])
    return sparse.csr_array((rows.values[cells].astype(float), rows.columns[cells], starts), (len(sizes), rows.width))
