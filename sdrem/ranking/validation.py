"""What a fit says of itself: how weights that had not learned from some held-out links ranked them.

That is cross-validation in groups of sources or, if the split is by time, a back-test of each window.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Flags

from .calibration import Calibration
from .learning import Learning
from .quality import Quality, filtered_ranks
from .samples import Examples, Sample
from .top import at_the_top, calibrated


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
        tested = {fold: learning.examples[relation][fold] for fold in learning.tested(learning.examples[relation])}
        if not tested:
            return Validated(Calibration(ceiling=0.0), {}, {})
        weights = [of_part[relation] for of_part in learning.unseen]
        log_odds = [self._log_odds(examples.pairs, fold, weights) for fold, examples in tested.items()]
        calibration = calibrated(list(tested.values()), log_odds, learning.by_time)

        ranks = {fold: self._ranks(examples, fold, weights) for fold, examples in tested.items()}
        reported = learning.runs(tested)[0]
        hits = sum(np.mean(ranks[f].ranker[0] <= 10) * ranks[f].n_links for f in reported if ranks[f].ranker.size)
        top = at_the_top(list(tested.values()), log_odds, calibration, learning.by_time)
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
        runs = self.learning.runs({fold for relation in relations for fold in relation.ranks})
        by_run = [[each.ranks[fold] for fold in run for each in relations if fold in each.ranks] for run in runs]
        if not by_run:
            return Quality.unmeasured()
        reported = by_run[0]
        quality = Quality.of(
            np.hstack([ranks.ranker for ranks in reported]),
            np.hstack([ranks.n_negatives for ranks in reported]),
            {name: np.hstack([ranks.heuristics[name] for ranks in reported]) for name in self.heuristics},
            np.concatenate([np.full(r.ranker.shape[1], r.n_links / r.ranker.shape[1]) for r in reported]),
        )
        if not self.learning.by_time:
            return quality
        windows = [np.hstack([ranks.ranker for ranks in of_run]) for of_run in by_run]
        return _with_drift(quality, [float(np.mean(1 / ranks)) for ranks in windows])

    def without(self, is_left_out: Flags) -> dict[str, float]:
        """The fields of `Quality` for the latest part, from a regression that lacks some features."""
        parts = self.learning.window_parts or ()
        latest = []
        for by_fold, weights in zip(self.learning.examples, self.learning.without(is_left_out), strict=True):
            latest += [self._ranks(examples, fold, [weights]) for fold, examples in by_fold.items() if not parts[fold]]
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
