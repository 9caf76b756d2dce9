"""The top of the list of all pairs, in each fold: how many were links, and whether the chances said so."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags

from .calibration import Calibration
from .risk import node_risks
from .samples import Examples

# The prior on how far the hits of a list are from their expectation, beyond chance: for random links, and later ones.
_OVERDISPERSION = 0.1
_OVERDISPERSION_BY_TIME = 0.45
# Fewer sampled pairs than this cannot stand for the top of a list.
_FEWEST_ROWS = 50
# Nor can its precision be told if it is shorter than the pairs that so many sampled non-links stand for.
_FEWEST_NON_LINKS = 3
# About the longest list of all pairs that anyone acts on.
_LONG_LIST = 1000
# In the calibration of a forecast, the earliest window that is tested weighs about this share of the latest.
_EARLIEST_WEIGHT = 1 / 16


def calibrated(folds: Sequence[Examples], log_odds: Sequence[Reals], by_time: bool) -> Calibration:
    """From the log odds of each fold's case-control sample, by weights that had not learned from it.

    What comes true drifts with time, and most at the top. So the latest windows set a forecast's level there.
    """
    every = np.concatenate(log_odds)
    linked = np.concatenate([examples.pairs.linked for examples in folds])
    offset = np.concatenate([examples.offset for examples in folds])
    calibration = Calibration.of(every, linked, offset)
    if not by_time:
        return calibration
    ends = []
    for examples, of_fold in zip(folds, log_odds, strict=True):
        n_rows = len(_List.of(examples, of_fold, calibration).first(_LONG_LIST).linked)
        ends.append(np.sort(of_fold)[-n_rows])
    recency = _EARLIEST_WEIGHT ** (np.arange(len(folds)) / len(folds))
    return calibration.lifted(float(np.median(ends)), every, linked, offset, recency.repeat(list(map(len, log_odds))))


class _List(NamedTuple):
    """A fold's case-control sample as one list, likeliest first.

    Attributes:
        counts: how many pairs each row stands for.
        chances: that each row is a link, as calibrated.
    """

    pairs: Indices
    linked: Flags
    counts: Reals
    chances: Reals

    @classmethod
    def of(cls, examples: Examples, log_odds: Reals, calibration: Calibration) -> "_List":
        sample = examples.pairs
        order = np.argsort(-log_odds, kind="stable")
        order = order[~sample.has_twin[order]]
        counts = np.where(sample.linked, 1 / examples.share, 1 / sample.inclusion)
        chances = expit(calibration(log_odds) + examples.offset)
        return cls(sample.pairs[order], sample.linked[order], counts[order], chances[order])

    def first(self, n_pairs: int) -> "_List":
        n_rows = 1 + np.searchsorted(np.cumsum(self.counts), n_pairs)
        return _List(self.pairs[:n_rows], self.linked[:n_rows], self.counts[:n_rows], self.chances[:n_rows])

    @property
    def precision(self) -> float:
        return self.counts[self.linked].sum() / max(self.counts.sum(), 1)


def at_the_top(
    folds: Sequence[Examples], log_odds: Sequence[Reals], calibration: Calibration, by_time: bool
) -> dict[str, Any]:
    """The precision of the first pairs of all, and how far their hits were from the calibrated chances."""
    lists = [_List.of(examples, scores, calibration) for examples, scores in zip(folds, log_odds, strict=True)]
    length = _length_of_top(lists[0], folds[0].n_links)
    tops = [whole.first(length) for whole in lists]
    reported = lists[:1] if by_time else lists
    shown = _length_with_non_links(reported, length)
    precision = np.mean([whole.first(shown).precision for whole in reported])

    # A quasi-Poisson estimate of the variance of a fold's rate, in which the prior counts for two folds.
    hits = np.array([top.linked.sum() for top in tops])
    expected = np.array([top.chances.sum() for top in tops])
    excess = max(0.0, np.sum((hits - expected) ** 2 - expected) / (np.sum(expected**2) + 1))
    prior = _OVERDISPERSION_BY_TIME if by_time else _OVERDISPERSION
    variance = (2 * prior**2 + len(tops) * excess) / (2 + len(tops)) + 1 / (1 + hits.sum())
    fields = {"top": shown, "precision": float(precision), "stray": math.sqrt(variance)}
    if not by_time:
        return fields
    long_lists = (whole.first(_LONG_LIST) for whole in lists)
    return fields | {"node_risks": node_risks(((t.pairs, t.linked, t.chances) for t in long_lists), folds[0].ordered)}


def _length_of_top(whole: _List, n_links: int) -> int:
    """A power of ten, with enough sampled rows to stand for it."""
    if n_links < 50:
        return 10
    length = 100
    while len(whole.counts) > _FEWEST_ROWS and whole.counts[:_FEWEST_ROWS].sum() > 2 * length:
        length *= 10
    return length


def _length_with_non_links(lists: Sequence[_List], length: int) -> int:
    """Every link may be in the sample, but few non-links are. So a short list would often seem to hold links only."""
    stood_for = np.mean([whole.counts[~whole.linked][:_FEWEST_NON_LINKS].sum() for whole in lists])
    while length * len(lists) < stood_for:
        length *= 10
    return length
