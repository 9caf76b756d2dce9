"""From every relation's examples to its weights, and to the weights without each part of the examples."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import run_starts

from .curves import PIECES, Curves
from .regression import Logistic, Mapper, Prior, Regression, Softmax, Terms, Weights, softmax, systematic
from .samples import Examples, Sample
from .settings import Settings


@attrs.frozen(eq=False, slots=False)
class Learning:
    """The examples fall into *parts*: groups of sources, or runs of windows if the split is by time.

    Attributes:
        examples: for each relation, those of each fold in which it has held-out links, by the fold's number.
        slopes: the prior mean of each feature's.
        window_parts: the part of each fold, if the split is by time.
        each: maps a function over the relations.
    """

    examples: Sequence[Mapping[int, Examples]]
    slopes: Reals
    window_parts: Sequence[int] | None
    settings: Settings
    each: Mapper = map

    @property
    def by_time(self) -> bool:
        return self.window_parts is not None

    @cached_property
    def curves(self) -> Curves:
        samples = [examples.pairs for by_fold in self.examples for examples in by_fold.values()]
        values = np.hstack([sample.values for sample in samples])
        linked = np.concatenate([sample.linked for sample in samples])
        inclusion = np.concatenate([sample.inclusion for sample in samples])
        return Curves.of(values, linked, ~linked / inclusion, self.settings)

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.slopes, self.settings.precisions, self.settings.deviations)

    @cached_property
    def weights(self) -> Weights:
        """The posterior mode, given all the examples."""
        return self._regression.mode(self._logistic_mode)

    @property
    def n_parts(self) -> int:
        """How many parts are left out in turn. The earliest windows have none before them to learn from."""
        if self.window_parts is None:
            return self.settings.groups
        return max(1, *(self.window_parts[fold] for by_fold in self.examples for fold in by_fold))

    def tested(self, folds: Iterable[int]) -> list[int]:
        """Those of some folds that are in the parts which are left out."""
        return [fold for fold in folds if self.window_parts is None or self.window_parts[fold] < self.n_parts]

    def runs(self, folds: Iterable[int]) -> list[list[int]]:
        """Some windows by their parts, the latest first; or all of some random folds together."""
        parts = self.window_parts
        return [list(run) for _, run in groupby(sorted(folds), lambda fold: parts[fold] if parts else 0)]

    @cached_property
    def unseen(self) -> list[Reals]:
        """For each part, every relation's weights from the other groups, or from the earlier windows."""
        is_used = np.less if self.by_time else np.not_equal
        regressions = (self._regression._replace(used=partial(is_used, part)) for part in range(self.n_parts))
        return [regression.mode(self.weights).by_relation for regression in regressions]

    def without(self, is_left_out: Flags) -> Reals:
        """Every relation's weights from all but the latest part, without some features."""
        is_zero = np.append(False, np.repeat(is_left_out, PIECES))
        regression = self._regression._replace(prior=self.prior.without(is_zero), used=partial(np.less, 0))
        start = Weights(self.weights.shared * ~is_zero, self.weights.by_relation * ~is_zero)
        return regression.mode(start).by_relation

    def parts_of(self, sources: Indices, fold: int) -> Counts:
        """The part of each pair, by its source. The lowest bit says which end owns an unordered pair."""
        if self.window_parts is not None:
            return np.full(len(sources), self.window_parts[fold])
        return sources.astype(np.int64) // 2 % self.settings.groups

    @cached_property
    def _logistic(self) -> list[list[Logistic]]:
        return list(self.each(self._logistic_terms, self.examples))

    @cached_property
    def _logistic_mode(self) -> Weights:
        """Without a ceiling the log posterior is concave, so this is a safe start."""
        terms = [some for of_relation in self._logistic for some in of_relation]
        n_links = sum(some.linked.sum() for some in terms)
        exposure = sum(np.exp(some.offset).sum() for some in terms)
        start = Weights.constant(np.log((1 + n_links) / (1 + exposure)), len(self.examples), len(self.prior.mean))
        return Regression(self._logistic, self.prior, each=self.each).mode(start)

    @cached_property
    def _regression(self) -> Regression:
        softmaxes = self.each(self._softmax_terms, self.examples, self._logistic_mode.by_relation)
        terms: list[list[Terms]] = []
        for by_fold, logistic, softmax_terms in zip(self.examples, self._logistic, softmaxes, strict=True):
            terms.append([some._replace(ceiling=self._ceiling(by_fold)) for some in (*logistic, *softmax_terms)])
        return Regression(terms, self.prior, each=self.each)

    def _ceiling(self, by_fold: Mapping[int, Examples]) -> float:
        """The log odds of a sure link: it is about as likely to be missing from the data as to have been held out.

        A later window holds all its links, so nothing is missing from it.
        """
        if self.by_time:
            return np.inf
        return -float(np.log(np.mean([examples.scale for examples in by_fold.values()])))

    def _logistic_terms(self, by_fold: Mapping[int, Examples]) -> list[Logistic]:
        if not by_fold:
            return []
        samples = {fold: examples.pairs for fold, examples in by_fold.items()}
        terms = Logistic(
            self.curves.compact_design([(sample.values, np.arange(len(sample.pairs))) for sample in samples.values()]),
            np.concatenate([sample.linked for sample in samples.values()]),
            np.concatenate([examples.offset for examples in by_fold.values()]),
            np.concatenate([self.parts_of(sample.pairs[:, 0], fold) for fold, sample in samples.items()]),
        )
        return [terms]

    def _softmax_terms(self, by_fold: Mapping[int, Examples], weights: Reals) -> list[Softmax]:
        """`weights` say which negatives matter most."""
        blocks = []
        n_queries = 0
        for fold, examples in by_fold.items():
            for source_end, sample in enumerate(examples.queries):
                if not sample.linked.all():
                    blocks.append(self._chosen_rows(sample, fold, source_end, weights, n_queries))
                    n_queries = blocks[-1].negative_queries[-1] + 1
        if not blocks:
            return []
        terms = Softmax(
            links=self.curves.compact_design([(block.sample.values, block.links) for block in blocks]),
            link_queries=np.concatenate([block.link_queries for block in blocks]),
            link_log_counts=np.concatenate([block.link_log_counts for block in blocks]),
            parts=np.concatenate([block.parts for block in blocks]),
            negatives=self.curves.compact_design([(block.sample.values, block.negatives) for block in blocks]),
            negative_queries=np.concatenate([block.negative_queries for block in blocks]),
            log_counts=np.concatenate([block.log_counts for block in blocks]),
        )
        return [terms]

    def _chosen_rows(self, sample: Sample, fold: int, source_end: int, weights: Reals, first_query: int) -> "_Chosen":
        negatives = np.flatnonzero(~sample.linked)
        queries, negative_queries = np.unique(sample.pairs[negatives, 0], return_inverse=True)
        links = np.flatnonzero(sample.linked & np.isin(sample.pairs[:, 0], queries))
        link_queries = np.searchsorted(queries, sample.pairs[links, 0])

        # A query keeps its best negative, and others by the square root of their share, as the weights will change.
        log_counts = -np.log(sample.inclusion)
        halves = (self.curves.log_odds(sample.values, weights) + log_counts) / 2
        totals, shares = softmax(halves[negatives], negative_queries)
        chances = np.minimum(1, self.settings.negatives * shares)
        chances[_best_of_each(shares, negative_queries)] = 1
        is_kept = systematic(chances)
        link_log_chances = np.minimum(0, np.log(self.settings.negatives) + halves[links] - totals[link_queries])
        return _Chosen(
            sample,
            links=links,
            link_queries=first_query + link_queries,
            link_log_counts=log_counts[links] - link_log_chances,
            parts=self.parts_of(sample.pairs[links, source_end], fold),
            negatives=negatives[is_kept],
            negative_queries=first_query + negative_queries[is_kept],
            log_counts=log_counts[negatives[is_kept]] - np.log(chances[is_kept]),
        )


class _Chosen(NamedTuple):
    """As a `Softmax`, with the places of its rows in one sample where that has their design."""

    sample: Sample
    links: Counts
    link_queries: Counts
    link_log_counts: Reals
    parts: Counts
    negatives: Counts
    negative_queries: Counts
    log_counts: Reals


def _best_of_each(shares: Reals, queries: Counts) -> Counts:
    """The place of each query's largest share, or of the first such."""
    best = np.flatnonzero(shares == np.maximum.reduceat(shares, run_starts(queries))[queries])
    return best[run_starts(queries[best])]
