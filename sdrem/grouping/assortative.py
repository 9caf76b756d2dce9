"""Search for groups that link within, under a planted partition model. There may be any number of them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.partitions import Totals, cohesion, matched, move_greedily, quotient
from sdrem.kernels.singles import times
from sdrem.kernels.vectors import aligned
from sdrem.kernels.walks import Ragged

from . import length
from .observed import Observed, indicator, renumbered

# Moves stop after this many sweeps, or when one moves only this share of the vertices.
_MOST_SWEEPS, _SETTLED = 4, 0.002
# A step that gains less than this share of the saving counts as none.
_SLIGHT = 1e-3
# Groups with fewer members are not searched again, and the first so many show whether it is worth going on.
_FEWEST_MEMBERS, _TRIED = 50, 20
# From so many vertices on, a path may be cut short if a step leaves this share of what its groups fail to pay.
_LONG_PATH = 20_000
_STALLED = 0.75
_SIGNS = 16
_DIFFUSION_STEPS = 12


def planted_partition(
    observed: Observed, rng: np.random.Generator, patience: int, marked: bool = False
) -> tuple[Indices, float]:
    """The best partition of the links on a path of moves and merges from single vertices, and what it saves.

    Merges go on when none pays, since a large sparse group first shows as many small ones. If `marked`, the
    links' weights or signs steer the path too.
    """
    step = _settled(observed, np.arange(observed.size, dtype=np.int32), rng, marked)
    may_cut_short = observed.size >= _LONG_PATH
    best = step
    n_worse = 0
    while True:
        joined = quotient(observed.neighbours, step.labels, upper=True)
        if not len(joined[0]):
            return best.labels, best.saved
        pulled = 0.0
        if step.pulls is not None:
            members = indicator(step.labels)
            pulled = (members.T @ step.pulls @ members).tocsr()[joined[:2]]
        merged = renumbered(_merges(observed, step.totals, *joined, pulled)[step.labels])
        step = _settled(observed, merged, rng, marked)
        if may_cut_short and step.saved < _STALLED * best.saved < 0:
            may_cut_short = False
            step = _short_cut(observed, rng, marked) or step
        n_worse = 0 if step.saved > best.saved + _SLIGHT * abs(step.saved) else n_worse + 1
        if step.saved > best.saved:
            best = step
        if n_worse > patience and best.saved > 0:
            return best.labels, best.saved


class _Step(NamedTuple):
    """A partition on the path, what it saves, and the `pulls` of the marks under which it settled."""

    labels: Indices
    totals: Totals
    saved: float
    pulls: sparse.csr_array | None


def _settled(observed: Observed, labels: Indices, rng: np.random.Generator, marked: bool) -> _Step:
    """After moving single vertices, from these `labels`, which are changed."""
    totals = observed.totals(labels)
    pulls = observed.marks.pulls(labels) if marked and observed.marks else None
    pulling = Ragged.empty(observed.size, 0, observed.size) if pulls is None else Ragged.of(pulls)
    for _ in range(_MOST_SWEEPS):
        rate = length.background(observed, totals) / (4 * observed.n_ties)
        order = rng.permutation(observed.size).astype(np.int32)
        if move_greedily(order, observed.neighbours, pulling, labels, totals, rate) <= _SETTLED * observed.size:
            break
    labels = renumbered(labels)
    totals = Totals(*(part[totals.size > 0] for part in totals))
    saved = length.planted(observed, totals) + length.density(observed, labels, totals) - length.cost(totals.size)
    return _Step(labels, totals, saved + length.on_marks(observed, labels), pulls)


def _short_cut(observed: Observed, rng: np.random.Generator, marked: bool) -> _Step | None:
    """Large groups at once, if they save a nat for each vertex. Less may hide faint groups that the path would find.

    Merging small groups into large ones takes more steps the larger the network is, and each reads all the links.
    """
    step = _settled(observed, _by_diffusion(observed, rng), rng, marked)
    return step if step.saved > observed.size else None


def _by_diffusion(observed: Observed, rng: np.random.Generator) -> Indices:
    """Vertices go together if random values, averaged over long walks, have the same signs for them (SimHash).

    The members of a large sparse group come to share most signs. So it falls into a few pure parts, which pay.
    """
    degrees = observed.degrees.astype(np.float32)
    scale = 1 / (degrees + degrees.mean())[:, None]  # or walks would stay in the twigs of the network
    points = rng.standard_normal((observed.size, _SIGNS), np.float32)
    earlier = aligned(points.shape, np.float32)
    for _ in range(_DIFFUSION_STEPS):
        earlier, points = points, times(observed.neighbours, points, earlier)
        points *= scale
        points /= np.abs(points).max() + 1e-30
    # Two steps together are alike on both sides of a bipartite group.
    points += earlier
    level = degrees * scale[:, 0]  # what all vertices share is nearly proportional to this
    points -= level[:, None] * (np.einsum("i,id->d", degrees, points) / np.sum(degrees * level))
    return renumbered(np.packbits(points > 0, axis=1).view("<u2")[:, 0])


def resolved(observed: Observed, labels: Indices, rng: np.random.Generator) -> Indices:
    """With each group that is below the resolution limit searched again, as a network of its own.

    One rate for all links between groups cannot part neighbours that have fewer than sqrt(2m) of the m links
    (Fortunato and Barthelemy 2007).
    """
    totals = observed.totals(labels)
    groups = np.flatnonzero(
        (totals.size >= _FEWEST_MEMBERS) & (totals.inside**2 < 2 * observed.n_ties) & (totals.inside > 0)
    )
    order, ends, finer, split = np.argsort(labels, kind="stable"), np.cumsum(totals.size).astype(int), labels.copy(), 0
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    for tried, group in enumerate(rng.permutation(groups)):
        if tried >= _TRIED and 4 * split < tried:
            break
        own = slice(ends[group] - (size := int(totals.size[group])), ends[group])
        rows = observed.linked[order[own]]
        inner = labels[rows.indices] == group
        starts = np.append(0, np.cumsum(inner))[rows.indptr]
        links = sparse.csr_array((rows.data[inner] / 2, places[rows.indices[inner]] - own.start, starts), (size, size))
        parts, saved = planted_partition(Observed(links, sparse.csr_array((size, 0)), False), rng, 0)
        if saved > 0:
            finer[order[own]], split = len(ends) + own.start + parts, split + 1
    return renumbered(finer)


def _merges(
    observed: Observed, totals: Totals, firsts: Indices, seconds: Indices, links: Reals, pulled: Any
) -> Indices:
    """Merge disjoint pairs of linked groups: all that pay or, if few do, the best quarter."""
    count, rate = len(totals.size), length.background(observed, totals)

    def worth(groups: Totals) -> np.ndarray:
        return cohesion(groups.inside, rate * observed.expected_inside(groups)) + gammaln(groups.size + 1)

    both, alone = Totals(*(part[firsts] + part[seconds] for part in totals)), worth(totals)
    gains = worth(both._replace(inside=both.inside + links)) - alone[firsts] - alone[seconds]
    gains += pulled - np.log(count**2 / (observed.size - count + 1))
    paying = np.flatnonzero(gains > 0)
    order = paying[np.argsort(-gains[paying], kind="stable")] if len(paying) else np.argsort(-gains, kind="stable")
    if len(paying):
        return matched(firsts[order], seconds[order], count, count)
    return matched(
        firsts[order],
        seconds[order],
        count,
        max(1, int(np.count_nonzero(np.bincount(np.append(firsts, seconds)))) // 4),
    )


def by_sides(observed: Observed, labels: Indices, rng: np.random.Generator) -> Indices:
    """Each group cut in two, so that most of its links cross: by the signs of its most negative eigenvector."""
    linked, signs = observed.linked, rng.normal(size=observed.size)
    inner = labels.repeat(np.diff(linked.indptr)) == labels[linked.indices]
    step = sparse.csr_array((inner.astype(np.float32), linked.indices, linked.indptr), linked.shape)
    for _ in range(20):
        signs = 0.5 * signs - step @ signs.astype(np.float32) / observed.degrees
    return renumbered(2 * labels + (signs > 0))
