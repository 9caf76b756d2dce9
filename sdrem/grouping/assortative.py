"""Search for groups that link within, under a planted partition model. There may be any number of them."""

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from sdrem.kernels.compiler import Indices
from sdrem.kernels.partitions import Totals, cohesion, matched, move_greedily
from sdrem.kernels.walks import Ragged

from . import length
from .observed import Observed, renumbered

# Moves stop after this many sweeps, or when one moves only this share of the vertices.
_MOST_SWEEPS, _SETTLED = 4, 0.002


def planted_partition(observed: Observed, rng: np.random.Generator, patience: int) -> tuple[Indices, float]:
    """The best partition of the links on a path of moves and merges from single vertices, and what it saves.

    Merges go on when none pays, since a large sparse group first shows as many small ones.
    """
    labels, links = np.arange(observed.size, dtype=np.int32), Ragged.of(observed.linked)
    best, most, worse = np.zeros_like(labels), -np.inf, 0
    while True:
        totals = observed.totals(labels)
        for _ in range(_MOST_SWEEPS):
            rate = length.background(observed, totals) / (4 * observed.n_ties)
            order = rng.permutation(observed.size).astype(np.int32)
            if move_greedily(order, links, labels, totals, rate) <= _SETTLED * observed.size:
                break
        labels, totals = renumbered(labels), Totals(*(part[totals.size > 0] for part in totals))
        saved = length.planted(observed, totals) + length.density(observed, labels, totals) - length.cost(totals.size)
        best, most, worse = (labels, saved, 0) if saved > most else (best, most, worse + 1)
        between = observed.between(labels)
        joined = sparse.triu(between + between.T, 1).tocoo()
        if not joined.nnz or (worse > patience and most > 0):
            return best, most
        labels = renumbered(_merges(observed, totals, joined)[labels])


def _merges(observed: Observed, totals: Totals, joined: sparse.coo_array) -> Indices:
    """Merge disjoint pairs of linked groups: all that pay or, if few do, the best quarter."""
    count, rate = len(totals.size), length.background(observed, totals)

    def worth(groups: Totals) -> np.ndarray:
        return cohesion(groups.inside, rate * observed.expected_inside(groups)) + gammaln(groups.size + 1)

    both, alone = Totals(*(part[joined.row] + part[joined.col] for part in totals)), worth(totals)
    gains = worth(both._replace(inside=both.inside + joined.data)) - alone[joined.row] - alone[joined.col]
    gains -= np.log(count**2 / (observed.size - count + 1))
    order = np.argsort(-gains, kind="stable")
    if paying := np.count_nonzero(gains > 0):
        return matched(joined.row[order[:paying]], joined.col[order[:paying]], count, count)
    return matched(joined.row[order], joined.col[order], count, max(1, len(np.union1d(*joined.coords)) // 4))


def by_sides(observed: Observed, labels: Indices, rng: np.random.Generator) -> Indices:
    """Each group cut in two, so that most of its links cross: by the signs of its most negative eigenvector."""
    if observed.sides is not None:
        return renumbered(2 * labels + observed.sides)
    entries = observed.linked.tocoo()
    inner = labels[entries.row] == labels[entries.col]
    step = sparse.csr_array((inner / observed.degrees[entries.row], entries.coords), entries.shape)
    signs = rng.normal(size=observed.size)
    for _ in range(20):
        signs = 0.5 * signs - step @ signs
    return renumbered(2 * labels + (signs > 0))
