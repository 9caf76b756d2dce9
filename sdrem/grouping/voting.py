"""Compare the partitions of several chains. A label of -1 takes no part."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals

from .observed import indicator, largest, renumbered


def _overlaps(labels: Indices, other: Indices) -> sparse.coo_array:
    return sparse.coo_array(indicator(labels).T @ indicator(other))


def agreement(labels: Indices, others: Sequence[Indices]) -> Reals:
    """Each group's mean Jaccard index with its best match in each other partition (Hennig 2007); NaN with none."""
    best = np.zeros((len(others), labels.max() + 1))
    for row, other in zip(best, others, strict=True):
        both = _overlaps(labels, other)
        either = both.sum(axis=1)[both.row] + both.sum(axis=0)[both.col] - both.data
        np.maximum.at(row, both.row, both.data / either)
    return best.mean(axis=0) if others else np.full(best.shape[1], np.nan)


def stability(partitions: Sequence[Indices]) -> float:
    """The mean `agreement` of a vertex's group with the other partitions, rescaled so that chance gives 0."""
    means = []
    for n, own in enumerate(partitions):
        shares, found = np.bincount(own) / len(own), agreement(own, [*partitions[:n], *partitions[n + 1 :]])
        chance = float(shares @ (shares / (2 - shares)))
        means.append((shares @ found - chance) / max(1 - chance, 1e-9))
    return float(np.mean(means))


def votes(labels: Indices, others: Sequence[Indices], counted: np.ndarray | None = None) -> sparse.csr_array:
    """(N, K): the part of all the partitions that put each vertex with the bulk of each group of `labels`.

    Groups are matched on the `counted` vertices, by default all.
    """
    ballots, count = [labels], labels.max() + 1
    for other in others:
        both = _overlaps(labels if counted is None else np.where(counted, labels, -1), other)
        both.resize(count, other.max() + 1)
        elsewhere = largest(both.T)[other]
        ballots.append(np.where((other == largest(both)[labels]) | (elsewhere < 0) | (labels < 0), labels, elsewhere))
    return sparse.csr_array(sum(indicator(ballot, count) for ballot in ballots) / len(ballots))


def consensus(labels: Indices, others: Sequence[Indices]) -> Indices:
    """`labels`, with each vertex moved to where a majority of the partitions has it."""
    shares, moved = votes(labels, others).tocoo(), labels.copy()
    moved[shares.row[shares.data > 0.5]] = shares.col[shares.data > 0.5]
    return renumbered(moved)
