"""Scores from truncated walks: beam searches through a product of sparse matrices."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, cube, inner, normalise, product, three_steps
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.pairs import distinct

# A step reads at most this many of a vertex's links, the heaviest, so a hub costs no more than others.
REACH = 1024
# A walk keeps this many vertices after each step.
BEAM = 192
_NEAREST = 64
_DIFFUSION_WORK, _NARROWEST = 2e8, 24


def step(matrix: Any, longer_than: int = REACH) -> Ragged:
    """A matrix ready to walk through. Long rows may be cut short, so they have their heaviest entries first."""
    rows = Ragged.of(sparse.csr_array(matrix))
    spans = (slice(rows.begins[row], rows.ends[row]) for row in np.flatnonzero(rows.ends - rows.begins > longer_than))
    if disordered := [span for span in spans if (np.diff(rows.values[span]) > 0).any()]:
        rows = rows._replace(columns=rows.columns.copy(), values=rows.values.copy())
    for span in disordered:
        order = np.argsort(-rows.values[span], kind="stable")
        rows.columns[span], rows.values[span] = rows.columns[span][order], rows.values[span][order]
    return rows


def beam_for(steps: int, links: Ragged) -> int:
    """The beam of a diffusion. Its steps cost beam x degree each, so on a large network they share a budget."""
    size = len(links.begins)
    return int(np.clip(_DIFFUSION_WORK / (steps * max(len(links.columns), size)), _NARROWEST, BEAM))


def is_narrowest(steps: int, network: Network) -> bool:
    """Whether that budget leaves a diffusion on this network only the narrowest beam."""
    return _NARROWEST * steps * (2 * network.n_links + network.n_vertices) >= _DIFFUSION_WORK


def _units(vertices: Indices) -> Ragged:
    """Rows of the identity matrix."""
    places = np.arange(len(vertices))
    return Ragged(places, places + 1, vertices.astype(np.int32), np.ones(len(vertices), np.float32), 0)


def walk(
    steps: Sequence[Ragged], sources: Indices, last: Limits, out: Ragged | None = None, beam: int = BEAM
) -> Ragged:
    """The sources' rows of the product of `steps`. The last step is taken within the limits `last`."""
    rows = _units(sources)
    for matrix in steps[:-1]:
        rows = product(rows, matrix, Limits(last.reach, beam))
    return product(rows, steps[-1], last, out)


def path_sums(steps: Sequence[Ragged], arrivals: Ragged, pairs: Indices) -> Reals:
    """The weight of the paths that take two `steps` from the source, then a link in the target's `arrivals`."""
    return three_steps(pairs, steps[0], steps[1], arrivals, Limits(REACH, 4 * REACH))


class _Table:
    """A sparse row for each vertex, which is worked out when it is first needed."""

    def __init__(self, size: int, room: int, width: int) -> None:
        self._room = min(room, width)
        self._rows, self._known = Ragged.empty(size, self._room, width), np.zeros(size, bool)
        self._filling = threading.Lock()

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        raise NotImplementedError

    def rows(self, vertices: Indices) -> Ragged:
        """All rows, of which at least those of `vertices` are filled."""
        with self._filling:
            missing = distinct(vertices[~self._known[vertices]].astype(np.int64)).astype(np.int32)
            for block in (missing[rows] for rows in batches(len(missing), 32 * REACH) if len(missing)):
                self._fill(block, out := self._rows.take(block))
                self._rows.ends[block], self._known[block] = out.ends, True
        return self._rows


class Profiles(_Table):
    """Where a walk from each vertex ends, as a row of length one."""

    def __init__(self, steps: Sequence[Ragged], beam: int = BEAM, keep: int = 0) -> None:
        super().__init__(len(steps[0].begins), keep or beam, steps[-1].width)
        self._steps, self._beam = steps, beam

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        normalise(walk(self._steps, vertices, Limits(REACH, self._room), out, self._beam))

    def cosine(self, pairs: Indices) -> Reals:
        rows = self.rows(pairs)
        return inner(pairs, rows, rows)

    def arrivals(self, pairs: Indices) -> Reals:
        """How much of the walk from each end arrives at the other, if the steps lead from vertices to vertices."""
        rows = self.rows(pairs)
        return inner(pairs, rows, self._ends) + inner(pairs, self._ends, rows)

    @cached_property
    def _ends(self) -> Ragged:
        return _units(np.arange(self._rows.width, dtype=np.int32))._replace(width=self._rows.width)


class Similar(_Table):
    """Each vertex's nearest others by the cosine of unit rows. The cosine is cubed, so that the nearest count most."""

    def __init__(self, rows: sparse.csr_array) -> None:
        super().__init__(rows.shape[0], _NEAREST, rows.shape[0])
        self._steps = [step(rows), step(rows.T)]

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        cube(walk(self._steps, vertices, Limits(REACH, self._room, barred=_units(vertices)), out))

    def of_source(self, links: Ragged, pairs: Indices) -> Reals:
        """The summed likeness to the source of the vertices in the target's row of `links`."""
        return inner(pairs, self.rows(pairs[:, 0]), links, ordered=True)

    def of_target(self, links: Ragged, pairs: Indices) -> Reals:
        """The summed likeness to the target of the vertices in the source's row of `links`."""
        return inner(pairs, links, self.rows(pairs[:, 1]))

    def proposer(self, links: Ragged) -> Callable[[Indices, Limits], Ragged]:
        """Proposes what the vertices that are most like a source link to."""
        return lambda sources, limits: product(self.rows(sources).take(sources), links, limits)


class Reconstruction(_Table):
    """The weights of a ridge regression of each unit row on its nearest others, as in locally linear embedding.

    Unlike a cosine, a weight is discounted for what other neighbours explain, and may be negative.
    """

    def __init__(self, rows: sparse.csr_array, nearest: int = 96, penalty: float = 1.0) -> None:
        super().__init__(rows.shape[0], nearest, rows.shape[0])
        self._steps, self._rows_given, self._penalty = [step(rows), step(rows.T)], Ragged.of(rows), penalty

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        walk(self._steps, vertices, Limits(REACH, self._room, barred=_units(vertices)), out)
        places, (firsts, seconds) = np.arange(self._room), np.triu_indices(self._room + 1, 1)
        for rows in batches(len(vertices), 400 * self._room**2):
            filled, cells = places < (out.ends - out.begins)[rows, None], out.begins[rows, None] + places
            members = np.column_stack([vertices[rows], np.where(filled, out.columns[cells], -1)])
            pairs = np.stack([members[:, firsts], members[:, seconds]], axis=-1)
            products, known = np.zeros(pairs.shape[:2]), pairs[..., 1] >= 0
            products[known] = inner(pairs[known], self._rows_given, self._rows_given, ordered=True)
            gram = np.zeros((len(members), self._room + 1, self._room + 1))
            gram[:, firsts, seconds] = gram[:, seconds, firsts] = products
            weights = np.linalg.solve(gram[:, 1:, 1:] + (1 + self._penalty) * np.eye(self._room), gram[:, 1:, :1])
            out.values[cells[filled]] = weights[..., 0][filled]
