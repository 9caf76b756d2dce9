"""Join groups whose profiles, of links to each group and of words, are correlated."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import weighted_gram

from . import length
from .observed import Observed, largest, renumbered

# All pairs of groups are compared, so only this many of the largest take part.
MOST_COMPARED = 512


class Profiles:
    """The inner products of some groups' departures from the whole network, as in correspondence analysis.

    Links and words each give a correlation. These are averaged, with what each saves in description length as weights.
    """

    def __init__(self, observed: Observed, labels: Indices) -> None:
        totals, between = observed.totals(labels), observed.between(labels)
        self.groups = np.sort(np.argsort(-totals.size, kind="stable")[:MOST_COMPARED])
        on_links = max(length.planted(observed, totals), length.general(observed, labels, totals), 1e-9)
        words = observed.word_counts(labels)
        views = [(on_links, sparse.hstack([between, between.T])), (length.on_words(observed, labels, words), words)]
        self.weights = np.array([weight for weight, _ in views if weight > 0])
        self.products = np.stack([_products(counts, self.groups) for weight, counts in views if weight > 0])
        self.sizes = totals.size[self.groups]

    def correlations(self, a: int) -> Reals:
        lengths = np.sqrt(np.maximum(np.einsum("vaa->va", self.products), 1e-12))
        cosines = (self.products[:, a] / (lengths[:, a, None] * lengths)).clip(-1, 1)
        return (self.weights[:, None] * cosines).sum(axis=0) / self.weights.sum()

    def agglomerate(self, appeal: Callable[[int], Reals]) -> list[tuple[int, int]]:
        """Merge the two groups with most mutual `appeal`, until it is -inf for all. Returns (kept, gone) pairs."""
        count, merges = len(self.groups), []
        scores, alive = np.stack([appeal(a) for a in range(count)]), np.ones(count, bool)
        np.fill_diagonal(scores, -np.inf)
        while scores.flat[best := scores.argmax()] > -np.inf:
            a, b = divmod(int(best), count)
            merges.append((int(self.groups[a]), int(self.groups[b])))
            for matrix in self.products:
                matrix[a] += matrix[b]
                matrix[:, a] += matrix[:, b]
            self.sizes[a] += self.sizes[b]
            alive[b] = False
            scores[b] = scores[:, b] = -np.inf
            scores[a] = scores[:, a] = np.where(alive & (np.arange(count) != a), appeal(a), -np.inf)
        return merges


def _products(counts: sparse.sparray, groups: np.ndarray) -> Reals:
    """Inner products of Pearson residuals. Poisson noise would lengthen a small group's, so it is taken off."""
    columns = np.maximum(counts.sum(axis=0), 1e-300)
    rows = sparse.csr_array(counts)[groups]
    if math.prod(rows.shape) < 10 * rows.nnz:
        rows = rows.toarray()
        products = weighted_gram(rows.T, 1 / columns)
    else:
        products = (sparse.csr_array(rows / columns) @ rows.T).toarray()
    totals = rows.sum(axis=1)
    noise = (rows * (1 / columns)).sum(axis=1) * (1 - totals / columns.sum())
    return products - np.outer(totals, totals) / columns.sum() - np.diag(noise)


def merged(labels: Indices, merges: list[tuple[int, int]]) -> Indices:
    """The partition after these merges."""
    into = np.arange(labels.max() + 1)
    for kept, gone in reversed(merges):
        into[gone] = into[kept]
    return renumbered(into[labels])


def dendrogram(observed: Observed, labels: Indices, parents: Indices | None = None) -> list[tuple[int, int]]:
    """Merges down to one group: within each of the `parents` by Ward's criterion, and then by correlation.

    Groups too small to be compared come first, each into the compared one that it links to most.
    """
    profiles = Profiles(observed, labels)
    sizes, compared = np.bincount(labels), profiles.groups
    family = compared if parents is None else parents[compared]

    def appeal(a: int) -> Reals:
        harmonic = profiles.sizes[a] * profiles.sizes / (profiles.sizes[a] + profiles.sizes)
        correlations = profiles.correlations(a)
        # Among groups that are unlike, the small go first, or a few stray vertices would be the last to join.
        across = np.where(correlations > 0, correlations, correlations * harmonic)
        return np.where(family == family[a], (correlations - 1) * harmonic + observed.size, across)

    if len(compared) == len(sizes):
        return profiles.agglomerate(appeal)
    small, between = np.setdiff1d(np.arange(len(sizes)), compared), observed.between(labels)
    small = small[np.argsort(sizes[small], kind="stable")]
    nearest = largest((between + between.T)[small][:, compared])
    hosts = np.where(nearest < 0, sizes[compared].argmax(), nearest)
    return [*zip(compared[hosts].tolist(), small.tolist(), strict=True), *profiles.agglomerate(appeal)]
