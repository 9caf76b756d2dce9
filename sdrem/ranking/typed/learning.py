"""From every relation's examples to the rankers, each calibrated and checked on links that it had not learned from."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.ranking.calibration import Calibration
from sdrem.ranking.checks import Trial, at_the_top, sampled_ranks, with_drift
from sdrem.ranking.curves import PIECES, Curves
from sdrem.ranking.examples import Sample
from sdrem.ranking.quality import Quality
from sdrem.ranking.settings import JointSettings

from .examples import Examples
from .regression import Fitted, Prior, Rows, fit

# Newton's method stops when a step is expected to gain less than this much log likelihood, for each relation.
_TOLERANCE = 0.5


@attrs.frozen(eq=False, slots=False)
class Learning:
    """Cross-validation in groups of sources; or, if `ahead`, a back-test of each window from the earlier ones.

    Attributes:
        examples: for each relation, those of each fold in which it has hidden links, by the fold's number.
        slopes: the prior mean of each column's.
        each: maps a function over the relations.
    """

    examples: Sequence[Mapping[int, Examples]]
    slopes: Reals
    ahead: bool
    settings: JointSettings
    each: Callable[..., Any]

    @cached_property
    def curves(self) -> Curves:
        samples = [own.trial.training for folds in self.examples for own in folds.values()]
        return Curves.of(Sample.joined(samples), self.settings.sampled)

    @cached_property
    def prior(self) -> Prior:
        shared, own = (
            np.append(first, np.tile([slope, *[bend] * (PIECES - 1)], len(self.slopes)))
            for first, slope, bend in (self.settings.sampled.precisions, self.settings.deviations)
        )
        return Prior(np.append(0.0, np.outer(self.slopes, np.arange(PIECES) == 0)), shared, own)

    @cached_property
    def _rows(self) -> list[Rows]:
        return list(self.each(self._rows_of, self.examples))

    @cached_property
    def fitted(self) -> Fitted:
        start = np.zeros(len(self.prior.mean))
        start[0] = np.log(1 + sum(r.linked.sum() for r in self._rows)) - np.log(
            1 + sum(np.exp(r.offset).sum() for r in self._rows)
        )
        return self._fit(Fitted(start, np.tile(start, (len(self.examples), 1))), lambda parts: parts >= 0)

    def _fit(self, start: Fitted, used: Callable[[Any], Any], prior: Prior | None = None) -> Fitted:
        return fit(self._rows, prior or self.prior, start, used, self.each, _TOLERANCE * len(self.examples))

    @cached_property
    def _left_out(self) -> list[Reals]:
        """For each part, the weights of every relation without it."""
        count = (
            max(max(folds, default=1) for folds in self.examples)
            if self.ahead
            else self.settings.sampled.checking_groups
        )
        return [self._fit(self.fitted, partial(np.less if self.ahead else np.not_equal, n)).own for n in range(count)]

    def _parts(self, sources: Any, fold: int) -> Any:
        return np.full(len(sources), fold) if self.ahead else sources // 2 % self.settings.sampled.checking_groups

    def _rows_of(self, folds: Mapping[int, Examples]) -> Rows:
        def design(values: Any) -> Any:
            return self.curves.design(values).astype(np.float32)

        nothing, whole, flags = np.empty((0, len(self.prior.mean)), np.float32), np.empty(0, int), np.empty(0, bool)
        found, first = [Rows(nothing, flags, np.empty(0), whole, nothing, whole, whole, nothing, whole, np.empty(0))], 0
        for fold, (trial, backward) in folds.items():
            own = trial.training
            logistic: Any = design(own.values), own.linked, trial.offset, self._parts(own.pairs[:, 0], fold)
            found.append(Rows._make([*logistic, *found[0][4:]]))
            for end, sample in enumerate((trial.checking, backward)):
                askers, questions = np.unique(sample.pairs[~sample.linked, 0], return_inverse=True)
                links = sample.linked & np.isin(sample.pairs[:, 0], askers)
                asked, parts = (
                    first + np.searchsorted(askers, sample.pairs[links, 0]),
                    self._parts(sample.pairs[links, end], fold),
                )
                rivals: Any = (
                    design(sample.values[:, ~sample.linked]),
                    first + questions,
                    -np.log(sample.inclusion[~sample.linked]),
                )
                found.append(Rows(*found[0][:4], design(sample.values[:, links]), asked, parts, *rivals))
                first += len(askers)
        return Rows(*map(np.concatenate, zip(*found, strict=True)))

    def _tested(self, relation: int) -> dict[int, Examples]:
        return {n: own for n, own in self.examples[relation].items() if not self.ahead or n < len(self._left_out)}

    def _log_odds(self, sample: Sample, weights: Reals) -> Reals:
        return weights[0] + self.curves.contributions(sample.values, weights).sum(axis=0)

    def _unseen(self, relation: int, fold: int, trial: Trial) -> Reals:
        parts, log_odds = self._parts(trial.training.pairs[:, 0], fold), np.empty(len(trial.training.pairs))
        for part in np.unique(parts):
            log_odds[parts == part] = self._log_odds(trial.training, self._left_out[part][relation])[parts == part]
        return log_odds

    def _ranks(self, relation: int, fold: int, own: Examples, weights: Sequence[Reals]) -> Reals:
        """(2, links): of each link among its source's rivals, and among its target's."""
        ranks = np.empty((2, np.count_nonzero(own.backward.linked)))
        for end, sample in enumerate((own.trial.checking, own.backward)):
            parts = self._parts(sample.pairs[sample.linked, end], fold)
            for part in np.unique(parts):
                found = sampled_ranks(sample, self._log_odds(sample, weights[part][relation]))
                ranks[end, parts == part] = found[parts == part]
        return ranks

    def checked(
        self, relation: int, untrained: Mapping[str, int]
    ) -> tuple[Calibration, dict[str, Any], dict[int, Any]]:
        """A relation's calibration, the figures of its first pairs, and for each fold what `quality` needs."""
        tested = self._tested(relation)
        trials = [own.trial for own in tested.values()]
        unseen = [self._unseen(relation, fold, own.trial) for fold, own in tested.items()]
        if not trials:
            return Calibration(ceiling=0.0), {}, {}
        linked, offset = zip(*((trial.training.linked, trial.offset) for trial in trials), strict=True)
        calibration, found = Calibration.of(*map(np.concatenate, (unseen, linked, offset))), {}
        for fold, own in tested.items():
            samples = own.trial.checking, own.backward
            others = [[sampled_ranks(sample, sample.values[n]) for sample in samples] for n in untrained.values()]
            rivals = [sampled_ranks(sample, np.where(sample.linked, -1.0, 0.0)) - 1 for sample in samples]
            found[fold] = (
                1 / own.trial.share,
                np.array([self._ranks(relation, fold, own, self._left_out), rivals, *others]),
            )
        shown = len(trials) if not self.ahead else 1
        each = np.mean(
            [np.mean(found[n][1][0, 0] <= 10) * own.trial.links / own.trial.lists / 10 for n, own in tested.items()][
                :shown
            ]
        )
        top = at_the_top(trials, unseen, calibration, shown, self.ahead)
        return calibration, top | {"precision_at_10": min(1.0, float(each))}, found

    def quality(self, relations: Sequence[Mapping[int, Any]], untrained: Sequence[str]) -> Quality:
        """Over some relations' results from `checked`. Each counts for all its hidden links, not only those ranked."""
        folds = sorted({fold for own in relations for fold in own})
        by_fold = [[own[fold] for own in relations if fold in own] for fold in folds]
        shown = [part for parts in by_fold[: 1 if self.ahead else None] for part in parts]
        if not shown:
            return Quality.of(np.empty(0), np.empty(0), {})
        ranks, rivals, *others = np.concatenate([own.reshape(len(own), -1) for _, own in shown], axis=1)
        weights = np.concatenate([np.full(own[0].size, weight) for weight, own in shown])
        quality = Quality.of(ranks, rivals, dict(zip(untrained, others, strict=True)), weights)
        # A link's two ranks go together.
        quality = attrs.evolve(quality, links=quality.links // 2, error=quality.error * 2**0.5)
        windows = [np.concatenate([own[0].ravel() for _, own in parts]) for parts in by_fold]
        return with_drift(quality, windows) if self.ahead else quality

    def without(self, columns: Any) -> dict[str, Any]:
        """The latest window's figures from a regression that lacks some columns."""
        held = 1e9 * np.append(False, np.repeat(columns, PIECES))
        prior = Prior(self.prior.mean * (held == 0), self.prior.precision + held, self.prior.deviation + held)
        start = Fitted(self.fitted.shared * (held == 0), self.fitted.own * (held == 0))
        weights = [self._fit(start, lambda parts: parts > 0, prior).own]
        ranks = [self._ranks(r, 0, folds[0], weights) for r, folds in enumerate(self.examples) if 0 in folds]
        every = np.concatenate(ranks, axis=1)
        return {"mrr_without_features": float(np.mean(1 / every)), "hits_without_features": float(np.mean(every <= 20))}
