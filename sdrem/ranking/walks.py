"""Truncated walks: beam searches through a product of sparse matrices."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import Targets, both_entries, inner, three_steps
from sdrem.kernels.walks import Limits, Ragged, cube, normalise, product
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.pairs import distinct

# A step reads at most this many of a vertex's links, the heaviest, so a hub costs no more than others.
REACH = 1024
# A walk keeps this many vertices after each step.
BEAM = 192
#: Paths of three steps keep this many vertices after the second.
OF_PATHS = Limits(REACH, 4 * REACH)
_NEAREST = 64
_DIFFUSION_WORK = 2e8
_NARROWEST = 24
# A table that lacks rows so often is serving single lists. One with few rows is then filled whole, within a second.
_MOST_MISSES = 8
_FEW_ROWS = 20_000


def step(matrix: Any, longer_than: int = REACH) -> Ragged:
    """A matrix ready to walk through. Long rows may be cut short, so they have their heaviest entries first."""
    rows = Ragged.of(sparse.csr_array(matrix))
    long_rows = np.flatnonzero(rows.ends - rows.begins > longer_than)
    spans = (slice(rows.begins[row], rows.ends[row]) for row in long_rows)
    disordered = [span for span in spans if (np.diff(rows.values[span]) > 0).any()]
    if disordered:
        rows = rows._replace(columns=rows.columns.copy(), values=rows.values.copy())
    for span in disordered:
        order = np.argsort(-rows.values[span], kind="stable")
        rows.columns[span] = rows.columns[span][order]
        rows.values[span] = rows.values[span][order]
    return rows


def as_matrix(rows: Ragged) -> sparse.csr_array:
    sizes = rows.ends - rows.begins
    starts = np.append(0, np.cumsum(sizes))
    cells = np.repeat(rows.begins - starts[:-1], sizes) + np.arange(starts[-1])
    return sparse.csr_array((rows.values[cells].astype(float), rows.columns[cells], starts), (len(sizes), rows.width))


def beam_for(steps: int, links: Ragged) -> int:
    """The beam of a diffusion. Its steps cost beam x degree each, so on a large network they share a budget."""
    size = len(links.begins)
    return int(np.clip(_DIFFUSION_WORK / (steps * max(len(links.columns), size)), _NARROWEST, BEAM))


def is_narrowest(steps: int, network: Network) -> bool:
    """Whether that budget leaves a diffusion on this network only the narrowest beam."""
    return _NARROWEST * steps * (2 * network.n_links + network.n_vertices) >= _DIFFUSION_WORK


def units(vertices: Indices) -> Ragged:
    """Rows of the identity matrix."""
    starts = np.arange(len(vertices) + 1)
    return Ragged(starts[:-1], starts[1:], vertices.astype(np.int32), np.ones(len(vertices), np.float32), 0)


def walk(
    steps: Sequence[Ragged], sources: Indices, last: Limits, out: Ragged | None = None, beam: int = BEAM
) -> Ragged:
    """The sources' rows of the product of `steps`. The last step is taken within the limits `last`."""
    rows = units(sources)
    for matrix in steps[:-1]:
        rows = product(rows, matrix, Limits(last.reach, beam))
    return product(rows, steps[-1], last, out)


def path_sums(steps: Sequence[Ragged], arrivals: Targets, pairs: Indices) -> Reals:
    """The weight of the paths that take two `steps` from the source, then a link in the target's `arrivals`."""
    return three_steps(pairs, steps[0], steps[1], arrivals, OF_PATHS)


class RowTable:
    """A sparse row for each vertex, which is worked out when it is first needed."""

    def __init__(self, size: int, room: int, width: int) -> None:
        self.size = size
        self._room = min(room, width)
        self._rows = Ragged.empty(size, self._room, width)
        self._is_filled = np.zeros(size, bool)
        self._filling = threading.Lock()
        self._n_misses = 0
        self._transposed: sparse.csr_array | None = None

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        raise NotImplementedError

    def rows(self, vertices: Indices) -> Ragged:
        """All rows, of which at least those of `vertices` are filled."""
        if self._is_filled.take(vertices).all():
            return self._rows
        with self._filling:
            self._n_misses += 1
            if self._n_misses > _MOST_MISSES and self.size <= _FEW_ROWS:
                vertices = np.arange(self.size, dtype=np.int32)
            missing = distinct(vertices[~self._is_filled[vertices]].astype(np.int64)).astype(np.int32)
            for rows in batches(len(missing), 32 * REACH):
                block = missing[rows]
                out = self._rows.take(block)
                self._fill(block, out)
                self._rows.ends[block] = out.ends
                self._is_filled[block] = True
        return self._rows

    def inner_products(self, of_queries: Ragged, pairs: Indices) -> Reals:
        """Of each pair's first end's row in `of_queries` with its second end's in this table.

        A query that is paired with most vertices goes through the table's transpose, and so meets none of its zeros.
        """
        starts = np.flatnonzero(np.diff(pairs[:, 0], prepend=-1))
        if len(pairs) <= len(starts) * self.size / 2:
            return inner(pairs, of_queries, self.rows(pairs[:, 1]))
        products = (as_matrix(of_queries.take(pairs[starts, 0])) @ self.transposed()).toarray()
        return products[np.repeat(np.arange(len(starts)), np.diff(starts, append=len(pairs))), pairs[:, 1]]

    def transposed(self) -> sparse.csr_array:
        """The whole table, with a column for each vertex."""
        if self._transposed is None:
            self._transposed = as_matrix(self.rows(np.arange(self.size, dtype=np.int32))).T.tocsr()
        return self._transposed


class Profiles(RowTable):
    """Where a walk from each vertex ends, as a row of length one."""

    def __init__(self, steps: Sequence[Ragged], beam: int = BEAM, keep: int = 0) -> None:
        super().__init__(len(steps[0].begins), keep or beam, steps[-1].width)
        self._steps = steps
        self._beam = beam

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        normalise(walk(self._steps, vertices, Limits(REACH, self._room), out, self._beam))

    def cosine(self, pairs: Indices) -> Reals:
        rows = self.rows(pairs)
        return inner(pairs, rows, rows)

    def arrivals(self, pairs: Indices) -> Reals:
        """How much of the walk from each end arrives at the other, if the steps lead from vertices to vertices."""
        return both_entries(pairs, self.rows(pairs))


class Similar(RowTable):
    """Each vertex's nearest others by the cosine of unit rows. The cosine is cubed, so that the nearest count most."""

    def __init__(self, rows: sparse.csr_array) -> None:
        super().__init__(rows.shape[0], _NEAREST, rows.shape[0])
        self._steps = [step(rows), step(rows.T)]

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        cube(walk(self._steps, vertices, Limits(REACH, self._room, excluded=units(vertices)), out))

    def of_source(self, links: Targets, pairs: Indices) -> Reals:
        """The summed likeness to the source of the vertices in the target's row of `links`."""
        return inner(pairs, self.rows(pairs[:, 0]), links)

    def of_target(self, links: Ragged, pairs: Indices) -> Reals:
        """The summed likeness to the target of the vertices in the source's row of `links`."""
        return inner(pairs, links, self.rows(pairs[:, 1]))

    def proposer(self, links: Ragged) -> Callable[[Indices, Limits], Ragged]:
        """Proposes what the vertices that are most like a source link to."""
        return lambda sources, limits: product(self.rows(sources).take(sources), links, limits)


class Reconstruction(RowTable):
    """The weights of a ridge regression of each unit row on its nearest others, as in locally linear embedding.

    Unlike a cosine, a weight is discounted for what other neighbours explain, and may be negative.
    """

    def __init__(self, rows: sparse.csr_array, nearest: int = 96, penalty: float = 1.0) -> None:
        super().__init__(rows.shape[0], nearest, rows.shape[0])
        self._steps = [step(rows), step(rows.T)]
        self._unit_rows = Ragged.of(rows)
        self._penalty = penalty

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        walk(self._steps, vertices, Limits(REACH, self._room, excluded=units(vertices)), out)
        places = np.arange(self._room)
        for rows in batches(len(vertices), 400 * self._room**2):
            is_filled = places < (out.ends - out.begins)[rows, None]
            cells = out.begins[rows, None] + places
            gram = self._cosines(np.column_stack([vertices[rows], np.where(is_filled, out.columns[cells], -1)]))
            weights = np.linalg.solve(gram[:, 1:, 1:] + (1 + self._penalty) * np.eye(self._room), gram[:, 1:, :1])
            out.values[cells[is_filled]] = weights[..., 0][is_filled]

    def _cosines(self, groups: Indices) -> Reals:
        """Among the vertices of each row, which is filled up with -1. The diagonals are left at zero."""
        firsts, seconds = np.triu_indices(groups.shape[1], 1)
        pairs = np.stack([groups[:, firsts], groups[:, seconds]], axis=-1)
        is_pair = pairs[..., 1] >= 0
        cosines = np.zeros(pairs.shape[:2])
        cosines[is_pair] = inner(pairs[is_pair], self._unit_rows, self._unit_rows, ordered=True)
        gram = np.zeros((len(groups), groups.shape[1], groups.shape[1]))
        gram[:, firsts, seconds] = cosines
        gram[:, seconds, firsts] = cosines
        return gram
