"""Stochastic EM for a block model of links and words. It optimises, and is no part of any chain."""

from typing import NamedTuple

import numpy as np

from .compiler import Indices, Reals, inlined, kernel
from .elementary import exp, log
from .rows import combine, total
from .stream import Key, origin, uniform_at
from .vectors import LANES, in_lanes, prefetch
from .walks import Ragged

_LINKS_AHEAD = 32


class LogRates(NamedTuple):
    """What each of a vertex's observations adds to the log probability of each of K groups.

    Attributes:
        sent, received: (K, K), for a link to, or from, the group of the row.
        words: (D, K).
        own: (D, K), what to add to `words` for the vertex's present group, to leave it out of that group's counts.
        prior: (K,).
    """

    sent: Reals
    received: Reals
    words: Reals
    own: Reals
    prior: Reals


@kernel
def _count_words(words: Ragged, labels: Indices, counts: Reals, totals: Reals) -> None:
    for i, group in enumerate(labels):
        for n in range(np.uint64(words.begins[i]), np.uint64(words.ends[i])):
            counts[np.uint32(words.columns[n]), np.uint32(group)] += 1
        totals[group] += words.ends[i] - words.begins[i]


@kernel
def _log_shares(counts: Reals, prior: Reals, log_totals: Reals, weight: float, words: Reals, own: Reals) -> None:
    for d in range(len(prior)):
        for k in range(counts.shape[1]):
            words[d, k] = weight * (log(counts[d, k] + prior[d]) - log_totals[0, k])
        for k in range(counts.shape[1]):
            own[d, k] = weight * (log(max(counts[d, k] - 1, 0.0) + prior[d]) - log_totals[1, k]) - words[d, k]


def word_rates(words: Ragged, labels: Indices, count: int, prior: Reals, weight: float) -> tuple[Reals, Reals]:
    """`words` and `own` of `LogRates`, given the `prior` counts of the words. Rows are padded to whole vectors."""
    counts = np.zeros((words.width, in_lanes(count)))
    totals = np.full(in_lanes(count), max(prior.sum(), 1.0))
    _count_words(words, labels, counts, totals)
    of_one_vertex = len(words.columns) / len(labels)
    log_totals = np.log([totals, np.maximum(totals - of_one_vertex, 1)])
    rates = np.empty_like(counts), np.empty_like(counts)
    _log_shares(counts, prior, log_totals, weight, *rates)
    return rates


@inlined
def _add_links(scores: Reals, links: Ragged, i: int, labels: Indices, rates: Reals, groups: Indices) -> None:
    first = links.begins[i]
    count = links.ends[i] - first
    for n in range(count):
        prefetch(labels, np.int64(links.columns[np.uint64(min(first + n + _LINKS_AHEAD, len(links.columns) - 1))]))
        groups[n] = labels[np.uint32(links.columns[np.uint64(first + n)])]
    if count:
        combine(scores, True, count, links.values[first:], groups, rates)


@kernel
def _redraw(
    sent: Ragged,
    received: Ragged,
    words: Ragged,
    rates: LogRates,
    labels: Indices,
    key: Key,
    sums: Reals,
    scores: Reals,
    groups: Indices,
) -> None:
    count = len(rates.prior)
    for i in range(len(labels)):
        for k in range(count):
            scores[k] = rates.prior[k]
        _add_links(scores, sent, i, labels, rates.sent, groups)
        _add_links(scores, received, i, labels, rates.received, groups)
        first = words.begins[i]
        if words.ends[i] > first:
            combine(scores, True, words.ends[i] - first, words.values[first:], words.columns[first:], rates.words)
            own = np.uint32(labels[i])
            for n in range(np.uint64(first), np.uint64(words.ends[i])):
                scores[own] += rates.own[np.uint32(words.columns[n]), own]

        best = 0
        for k in range(1, count):
            best = k if scores[k] > scores[best] else best
        most = scores[best]
        for k in range((count + LANES - 1) & -LANES):  # whole vectors, whatever their last lanes hold
            scores[k] = exp(min(scores[k] - most, 0.0))
        inverse = 1 / total(scores, count)
        for k in range(count):
            sums[i, k] += scores[k] * inverse
        labels[i] = _picked(scores, count, best, uniform_at(origin(key, i)) / inverse)


@inlined
def _picked(weights: Reals, count: int, best: int, left: float) -> int:
    """The `best` has a weight of 1, and usually nearly all of it, so it is tried first."""
    left -= 1.0
    weights[best] = 0.0
    chosen = best
    for k in range(count if left > 0 else 0):
        if left > 0 and weights[k] > 0:
            chosen = k
        left -= weights[k]
    return chosen


def redraw(
    sent: Ragged, received: Ragged, words: Ragged, rates: LogRates, labels: Indices, key: Key, sums: Reals
) -> None:
    """Draw each vertex's group in turn given the others', in place, and add its probabilities to `sums` (N, K)."""
    scratch = np.zeros(in_lanes(len(rates.prior))), np.empty(len(labels), np.int32)
    _redraw(sent, received, words, rates, labels, key, sums, *scratch)


@kernel
def _sum_by_group(points: Reals, labels: Indices, sums: Reals) -> None:
    for i, group in enumerate(labels):
        for d in range(points.shape[1]):
            sums[np.uint32(group), d] += points[i, d]


def sums_by_group(points: Reals, labels: Indices, count: int) -> Reals:
    """(count, D): the sum of each group's rows."""
    sums = np.zeros((count, points.shape[1]))
    _sum_by_group(points, labels, sums)
    return sums
