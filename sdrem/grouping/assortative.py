"""Search for groups that link within, under a planted partition model. There may be any number of them."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from sdrem.kernels.compiler import Indices
from sdrem.kernels.partitions import Totals, cohesion, matched, move_greedily
from sdrem.kernels.walks import Ragged

from . import length
from .observed import Observed, indicator, renumbered

# Moves stop after this many sweeps, or when one moves only this share of the vertices.
_MOST_SWEEPS, _SETTLED = 4, 0.002
# A step that gains less than this share of the saving counts as none.
_SLIGHT = 1e-3
# Groups with fewer members are not searched again, and the first so many show whether it is worth going on.
_FEWEST_MEMBERS, _TRIED = 50, 20


def planted_partition(
    observed: Observed, rng: np.random.Generator, patience: int, marked: bool = False
) -> tuple[Indices, float]:
    """The best partition of the links on a path of moves and merges from single vertices, and what it saves.

    Merges go on when none pays, since a large sparse group first shows as many small ones. If `marked`, the
    links' weights or signs steer the path too.
    """
    labels, links = np.arange(observed.size, dtype=np.int32), Ragged.of(observed.linked)
    best, most, worse = np.zeros_like(labels), -np.inf, 0
    while True:
        totals = observed.totals(labels)
        pulls = observed.marks.pulls(labels) if marked and observed.marks else sparse.csr_array((observed.size,) * 2)
        for _ in range(_MOST_SWEEPS):
            rate = length.background(observed, totals) / (4 * observed.n_ties)
            order = rng.permutation(observed.size).astype(np.int32)
            if move_greedily(order, links, Ragged.of(pulls), labels, totals, rate) <= _SETTLED * observed.size:
                break
        labels, totals = renumbered(labels), Totals(*(part[totals.size > 0] for part in totals))
        saved = length.planted(observed, totals) + length.density(observed, labels, totals) - length.cost(totals.size)
        saved += length.on_marks(observed, labels)
        worse = 0 if saved > most + _SLIGHT * abs(saved) else worse + 1
        best, most = (labels, saved) if saved > most else (best, most)
        between = observed.between(labels)
        joined = sparse.triu(between + between.T, 1).tocoo()
        if not joined.nnz or (worse > patience and most > 0):
            return best, most
        pulled = (indicator(labels).T @ pulls @ indicator(labels)).tocsr()[joined.coords] if pulls.nnz else 0.0
        labels = renumbered(_merges(observed, totals, joined, pulled)[labels])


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
    links = (observed.linked[order][:, order] / 2) if len(groups) else None
    for tried, group in enumerate(rng.permutation(groups)):
        if links is None or (tried >= _TRIED and 4 * split < tried):
            break
        own = slice(ends[group] - int(totals.size[group]), ends[group])
        parts, saved = planted_partition(
            Observed(links[own, own], sparse.csr_array((own.stop - own.start, 0)), False), rng, 0
        )
        if saved > 0:
            finer[order[own]], split = len(ends) + own.start + parts, split + 1
    return renumbered(finer)


def _merges(observed: Observed, totals: Totals, joined: sparse.coo_array, pulled: Any) -> Indices:
    """Merge disjoint pairs of linked groups: all that pay or, if few do, the best quarter."""
    count, rate = len(totals.size), length.background(observed, totals)

    def worth(groups: Totals) -> np.ndarray:
        return cohesion(groups.inside, rate * observed.expected_inside(groups)) + gammaln(groups.size + 1)

    both, alone = Totals(*(part[joined.row] + part[joined.col] for part in totals)), worth(totals)
    gains = worth(both._replace(inside=both.inside + joined.data)) - alone[joined.row] - alone[joined.col]
    gains += pulled - np.log(count**2 / (observed.size - count + 1))
    order = np.argsort(-gains, kind="stable")
    if paying := np.count_nonzero(gains > 0):
        return matched(joined.row[order[:paying]], joined.col[order[:paying]], count, count)
    return matched(joined.row[order], joined.col[order], count, max(1, len(np.union1d(*joined.coords)) // 4))


def by_sides(observed: Observed, labels: Indices, rng: np.random.Generator) -> Indices:
    """Each group cut in two, so that most of its links cross: by the signs of its most negative eigenvector."""
    entries = observed.linked.tocoo()
    inner = labels[entries.row] == labels[entries.col]
    step = sparse.csr_array((inner / observed.degrees[entries.row], entries.coords), entries.shape)
    signs = rng.normal(size=observed.size)
    for _ in range(20):
        signs = 0.5 * signs - step @ signs
    return renumbered(2 * labels + (signs > 0))
