"""What a fit says of itself: how weights that had not learned from some held-out links ranked them.

That is cross-validation in groups of sources or, if the split is by time, a back-test of each window.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Flags

from .calibration import Calibration
from .learning import Learning
from .quality import Quality, filtered_ranks
from .samples import Examples, Sample

# The prior on how far the hits of a list are from their expectation, beyond chance: for random links, and later ones.
_OVERDISPERSION = 0.1
_OVERDISPERSION_BY_TIME = 0.45
# Fewer sampled pairs than this cannot stand for the top of a list.
_FEWEST_ROWS = 50


class Ranks(NamedTuple):
    """Of one relation's links in one fold. Each array is (ends, links).

    Attributes:
        n_negatives: how many non-links a link is ranked among, if only the nodes that the relation joins count.
        heuristics: the ranks by each of those features alone.
        n_links: how many held-out links they stand for.
    """

    ranker: Reals
    n_negatives: Reals
    heuristics: Mapping[str, Reals]
    n_links: float


class Validated(NamedTuple):
    """One relation's calibration, the fields of `Quality` about the top of its lists, and its ranks by fold."""

    calibration: Calibration
    top: Mapping[str, Any]
    ranks: Mapping[int, Ranks]


@attrs.frozen(eq=False)
class Validation:
    """`heuristics` are the places, by name, of the features that the ranker is compared with."""

    learning: Learning
    heuristics: Mapping[str, int]

    def of_relation(self, relation: int) -> Validated:
        learning = self.learning
        tested = dict(learning.examples[relation])
        if learning.by_time:
            tested = {fold: examples for fold, examples in tested.items() if fold < learning.n_parts}
        if not tested:
            return Validated(Calibration(ceiling=0.0), {}, {})
        weights = [of_part[relation] for of_part in learning.unseen]
        log_odds = [self._log_odds(examples.pairs, fold, weights) for fold, examples in tested.items()]
        linked = np.concatenate([examples.pairs.linked for examples in tested.values()])
        offset = np.concatenate([examples.offset for examples in tested.values()])
        calibration = Calibration.of(np.concatenate(log_odds), linked, offset)

        ranks = {fold: self._ranks(examples, fold, weights) for fold, examples in tested.items()}
        reported = list(tested)[:1] if learning.by_time else list(tested)
        hits = sum(np.mean(ranks[f].ranker[0] <= 10) * ranks[f].n_links for f in reported if ranks[f].ranker.size)
        top = _at_the_top(list(tested.values()), log_odds, calibration, learning.by_time)
        top["precision_at_10"] = min(1.0, float(hits / sum(10 * tested[fold].n_lists for fold in reported)))
        return Validated(calibration, top, {fold: some for fold, some in ranks.items() if some.ranker.size})

    def _log_odds(self, sample: Sample, fold: int, weights: Sequence[Reals]) -> Reals:
        """Of each pair, by the weights of its part."""
        parts = self.learning.parts_of(sample.pairs[:, 0], fold)
        log_odds = np.empty(len(parts))
        for part in np.unique(parts):
            log_odds[parts == part] = self.learning.curves.log_odds(sample.values[:, parts == part], weights[part])
        return log_odds

    def _ranks(self, examples: Examples, fold: int, weights: Sequence[Reals]) -> Ranks:
        """A link whose twin is known is left out, since finding it is no feat."""
        queries = examples.queries
        is_counted = ~queries[0].has_twin[queries[0].linked]

        def counted(by_end: Sequence[Reals]) -> Reals:
            return np.array(by_end)[:, is_counted]

        ranker = [self._ranks_at_end(sample, fold, end, weights) for end, sample in enumerate(queries)]
        n_non_links = list(map(_count_negatives, queries))
        n_negatives = np.minimum(n_non_links, np.array(examples.n_partners) - 1).clip(0)
        heuristics = {
            name: counted([_ranks_in(sample, sample.values[place]) for sample in queries])
            for name, place in self.heuristics.items()
        }
        return Ranks(counted(ranker), n_negatives[:, is_counted], heuristics, examples.n_links * is_counted.mean())

    def _ranks_at_end(self, sample: Sample, fold: int, source_end: int, weights: Sequence[Reals]) -> Reals:
        """Each link's rank by the weights of its part. The links of a target may be in several parts."""
        links = sample.pairs[sample.linked]
        parts = self.learning.parts_of(links[:, source_end], fold)
        ranks = np.empty(len(links))
        for part in np.unique(parts):
            is_needed = np.isin(sample.pairs[:, 0], links[parts == part, 0])
            is_needed[sample.linked] = parts == part
            needed = sample.rows(is_needed)
            ranks[parts == part] = _ranks_in(needed, self.learning.curves.log_odds(needed.values, weights[part]))
        return ranks

    def quality(self, relations: Sequence[Validated]) -> Quality:
        """Over some relations. Each counts for all its held-out links, and not only for those that were ranked."""
        folds = sorted({fold for relation in relations for fold in relation.ranks})
        by_fold = [[relation.ranks[fold] for relation in relations if fold in relation.ranks] for fold in folds]
        reported = [ranks for of_fold in (by_fold[:1] if self.learning.by_time else by_fold) for ranks in of_fold]
        if not reported:
            return Quality.unmeasured()
        quality = Quality.of(
            np.hstack([ranks.ranker for ranks in reported]),
            np.hstack([ranks.n_negatives for ranks in reported]),
            {name: np.hstack([ranks.heuristics[name] for ranks in reported]) for name in self.heuristics},
            np.concatenate([np.full(r.ranker.shape[1], r.n_links / r.ranker.shape[1]) for r in reported]),
        )
        if not self.learning.by_time:
            return quality
        windows = [np.hstack([ranks.ranker for ranks in of_fold]) for of_fold in by_fold]
        return _with_drift(quality, [float(np.mean(1 / ranks)) for ranks in windows])

    def without(self, is_left_out: Flags) -> dict[str, float]:
        """The fields of `Quality` for the latest window, from a regression that lacks some features."""
        by_relation = zip(self.learning.examples, self.learning.without(is_left_out), strict=True)
        latest = [self._ranks(by_fold[0], 0, [weights]) for by_fold, weights in by_relation if 0 in by_fold]
        if not latest:
            return {}
        ranks = np.hstack([some.ranker for some in latest])
        return {"mrr_without_features": float(np.mean(1 / ranks)), "hits_without_features": float(np.mean(ranks <= 20))}


def _ranks_in(sample: Sample, scores: Reals) -> Reals:
    """Of its links. One that is no candidate ties with the pairs that it stands for, as a sampled negative would.

    Otherwise it would come first whenever it led the few that were sampled, and random links would seem predictable.
    """
    ranks = filtered_ranks(sample.pairs[:, 0], sample.linked, scores, 1 / sample.inclusion)
    return ranks + (1 / sample.inclusion[sample.linked] - 1) / 2


def _count_negatives(sample: Sample) -> Reals:
    """An estimate for each link's query."""
    queries, places = np.unique(sample.pairs[:, 0], return_inverse=True)
    counts = np.bincount(places, ~sample.linked / sample.inclusion, len(queries))
    return counts[places[sample.linked]].astype(float)


def _with_drift(quality: Quality, mrr_by_window: Sequence[float]) -> Quality:
    """The next window will differ from the latest as each did from the last, and by the noise of both at least."""
    noise = math.sqrt(2) * quality.error
    changes = np.append(np.diff(mrr_by_window), noise)
    error = max(math.sqrt(np.mean(changes**2)), noise)
    return attrs.evolve(quality, error=error, drift=math.sqrt(error**2 - quality.error**2))


class _List(NamedTuple):
    """A fold's case-control sample as one list, likeliest first.

    Attributes:
        counts: how many pairs each row stands for.
        chances: that each row is a link, as calibrated.
    """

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
        return cls(sample.linked[order], counts[order], chances[order])

    def first(self, n_pairs: int) -> "_List":
        n_rows = 1 + np.searchsorted(np.cumsum(self.counts), n_pairs)
        return _List(self.linked[:n_rows], self.counts[:n_rows], self.chances[:n_rows])

    @property
    def precision(self) -> float:
        return self.counts[self.linked].sum() / max(self.counts.sum(), 1)


def _at_the_top(
    folds: Sequence[Examples], log_odds: Sequence[Reals], calibration: Calibration, by_time: bool
) -> dict[str, Any]:
    """The precision of the first pairs of all, and how far their hits were from the calibrated chances."""
    lists = [_List.of(examples, scores, calibration) for examples, scores in zip(folds, log_odds, strict=True)]
    length = _length_of_top(lists[0], folds[0].n_links)
    tops = [whole.first(length) for whole in lists]
    precision = tops[0].precision if by_time else np.mean([top.precision for top in tops])

    # A quasi-Poisson estimate of the variance of a fold's rate, in which the prior counts for two folds.
    hits = np.array([top.linked.sum() for top in tops])
    expected = np.array([top.chances.sum() for top in tops])
    excess = max(0.0, np.sum((hits - expected) ** 2 - expected) / (np.sum(expected**2) + 1))
    prior = _OVERDISPERSION_BY_TIME if by_time else _OVERDISPERSION
    variance = (2 * prior**2 + len(tops) * excess) / (2 + len(tops)) + 1 / (1 + hits.sum())
    return {"top": length, "precision": float(precision), "stray": math.sqrt(variance)}


def _length_of_top(whole: _List, n_links: int) -> int:
    """A power of ten, with enough sampled rows to stand for it."""
    if n_links < 50:
        return 10
    length = 100
    while len(whole.counts) > _FEWEST_ROWS and whole.counts[:_FEWEST_ROWS].sum() > 2 * length:
        length *= 10
    return length
