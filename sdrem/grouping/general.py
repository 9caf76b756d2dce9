"""Search for groups with any pattern of links and with words of their own, among a few dozen at most."""

from typing import Any

import attrs
import numpy as np
from scipy.special import gammaln

from sdrem.kernels.blocks import LogRates, redraw, word_rates
from sdrem.kernels.compiler import Indices, Reals, reals
from sdrem.kernels.partitions import matched
from sdrem.kernels.singles import times
from sdrem.kernels.stream import new_key

from . import length
from .embedding import unit
from .observed import Observed, renumbered
from .settings import Settings
from .tree import Tree


def block_partition(observed: Observed, labels: Indices, rng: np.random.Generator, settings: Settings) -> Indices:
    """The partition with the shortest description, on a path of reassignments and merges from `labels`."""
    best, most, worse = labels, -np.inf, 0
    while True:
        labels = reassigned(observed, labels, settings.sweeps, rng, settings)
        saved = length.saving(observed, labels)
        best, most, worse = (labels, saved, 0) if saved > most else (best, most, worse + 1)
        if labels.max() < 2 or (worse > settings.patience and most > 0):
            return best
        labels = _merges(observed, labels, settings.word_weight)[labels]


def role_partition(observed: Observed, rng: np.random.Generator, settings: Settings) -> Indices:
    """`block_partition` of the links alone, from clusters of vertices that share neighbours, linked or not."""
    scale = (observed.degrees + observed.degrees.mean()).astype(np.float32)[:, None] ** -0.5
    sent, received = observed.rows
    ways = [(sent, received), (received, sent)] if observed.directed else [(sent, sent)]
    points: Any = rng.normal(size=(observed.size, 16)).astype(np.float32)
    for _ in range(3):
        points = scale * sum(times(back, scale**2 * times(there, scale * points)) for back, there in ways)
        points /= np.abs(points).max() + 1e-30
    count, one = min(settings.roles, max(2, observed.size // 4)), np.zeros(observed.size, np.int32)
    start = Tree.grown(one, [], unit(reals(points)), 1 + observed.size // (8 * count)).labels(count, observed.size)
    return block_partition(attrs.evolve(observed, words=observed.words[:, :0]), start, rng, settings)


def reassigned(
    observed: Observed, labels: Indices, sweeps: int, rng: np.random.Generator, settings: Settings
) -> Indices:
    """Stochastic EM: estimate the rates, and draw each vertex's group. Returns the likeliest in the later sweeps."""
    labels, words = renumbered(labels), observed.word_rows
    sums = np.zeros((observed.size, labels.max() + 1))
    for sweep in range(sweeps):
        if sweep == sweeps // 2:
            sums[:] = 0
        rates = _log_rates(observed, labels, sums.shape[1], settings.word_weight)
        redraw(*observed.rows, words, rates, labels, new_key(rng), sums)
    return renumbered(sums.argmax(axis=1))


def _log_rates(observed: Observed, labels: Indices, count: int, word_weight: float) -> LogRates:
    between, _ = observed.tables(labels, count, words=False)
    volume = between.sum(axis=0) + between.sum(axis=1) + 1e-9
    # One imagined link for each pair of groups, on average, keeps every rate above zero.
    rates = np.log(between * 4 * observed.n_ties / np.outer(volume, volume) + count**2 / (4 * observed.n_ties))
    prior = observed.words.shape[1] * observed.frequencies
    words, own = word_rates(observed.word_rows, labels, count, prior, word_weight)
    sizes = np.log(np.bincount(labels, minlength=count) + 1e-9)
    return LogRates(reals(rates.T), rates, words, own, sizes)


def _merges(observed: Observed, labels: Indices, word_weight: float) -> Indices:
    """Merge a fifth of the groups into the others whose links and words are nearest in Hellinger distance."""

    def loss(counts: Reals) -> Reals:
        totals = counts.sum(axis=1) + 1e-9
        roots = np.sqrt(counts / totals[:, None])
        return 4 * np.outer(totals, totals) / (totals[:, None] + totals) * (1 - np.einsum("ad,bd->ab", roots, roots))

    sizes = np.bincount(labels)
    between, words = observed.tables(labels, len(sizes))
    losses = loss(np.hstack([between, between.T])) + word_weight * loss(words)
    losses -= gammaln(sizes[:, None] + sizes + 1) - gammaln(sizes + 1)[:, None] - gammaln(sizes + 1)
    firsts, seconds = np.triu_indices(len(sizes), 1)
    order = np.argsort(losses[firsts, seconds], kind="stable")
    return matched(firsts[order], seconds[order], len(sizes), max(1, len(sizes) // 5))
