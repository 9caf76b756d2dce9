"""The self-check: what regressions that had not learned from some hidden links made of them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.nodes import Logistic

from .calibration import Calibration
from .curves import PIECES, Curves
from .evidence import PairEvidence
from .examples import Sample, checking_sample, training_sample
from .folds import Fold
from .quality import Quality, filtered_ranks
from .regression import among_rows, laplace
from .settings import Settings

# The prior on how far the hits of a list stray from their expectation, beyond chance: random links, and later ones.
_STRAY = 0.1, 0.45
# Fewer sampled pairs than this cannot stand for the top of a list.
_FEWEST_ROWS = 50


class Trial(NamedTuple):
    """What one fold gave.

    Attributes:
        links: how many hidden links its samples stand for.
        scale: a pair's odds of being one of those, over the odds that a fit reports.
        lists: the number of sources; halved if a link is in the lists of both its ends.
    """

    training: Sample
    checking: Sample
    links: int
    scale: float
    lists: float

    @classmethod
    def of(
        cls,
        network: Network,
        fold: Fold,
        evidence: PairEvidence,
        sizes: tuple[int, int],
        growth: float,
        rng: np.random.Generator,
        settings: Settings,
    ) -> "Trial":
        """`sizes` are the most links in each sample, and `growth` the share of more links that a fit's odds are for."""
        hidden, links = network.links[np.sort(fold.hidden)], network.links[fold.hidden]
        links = links[(present := fold.present(network, evidence.network))[links].all(axis=1)]
        training = training_sample(evidence, hidden, links[: sizes[0]], rng, settings).among(present)
        checking = checking_sample(evidence, hidden, links[: sizes[1]], rng, settings).among(present)
        # The share is of the links that the scores saw, so that the odds keep their scale when they see all.
        scale = len(hidden) / max(evidence.network.n_links, 1) / growth
        lists = np.count_nonzero(present[: network.vertices.split]) / (1 if evidence.view.ordered else 2)
        return cls(training, checking, len(links), scale, lists)

    @property
    def share(self) -> float:
        """Of the hidden links, in the training sample."""
        return self.training.linked.sum() / self.links

    @property
    def offset(self) -> Reals:
        """The log odds of a link in the training sample, less those that a fit reports."""
        return np.log(self.share * self.scale / self.training.inclusion)


@attrs.frozen(eq=False, slots=False)
class Check:
    """Cross-validation in `groups` of sources; or, without groups, a back-test of each window from the earlier ones.

    Attributes:
        trials: with the latest first. Their training samples are the rows of `node`, whose mode is `start`.
    """

    trials: Sequence[Trial]
    node: Logistic
    curves: Curves
    start: Reals
    groups: int | None

    @property
    def _tested(self) -> Sequence[Trial]:
        return self.trials if self.groups else self.trials[:-1]

    def _parts(self, sample: Sample, window: int) -> Any:
        """For each pair, which of `_weights` has not learned from it."""
        return sample.pairs[:, 0] // 2 % self.groups if self.groups else np.full(len(sample.pairs), window)

    @cached_property
    def _rows(self) -> list[Flags]:
        parts = np.concatenate([self._parts(trial.training, n) for n, trial in enumerate(self.trials)])
        return [parts != n if self.groups else parts > n for n in range(self.groups or len(self._tested))]

    @cached_property
    def _weights(self) -> list[Reals]:
        return [laplace(among_rows(self.node, rows), self.start).mean() for rows in self._rows]

    def _log_odds(self, sample: Sample, window: int) -> Reals:
        result, parts = np.empty(len(sample.pairs)), self._parts(sample, window)
        for part in np.unique(parts):
            own, rows = self._weights[part], parts == part
            result[rows] = own[0] + self.curves.contributions(sample.values[:, rows], own).sum(axis=0)
        return result

    @cached_property
    def _unseen(self) -> list[Reals]:
        return [self._log_odds(trial.training, n) for n, trial in enumerate(self._tested)]

    @cached_property
    def calibration(self) -> Calibration:
        linked, offset = zip(*((trial.training.linked, trial.offset) for trial in self._tested), strict=True)
        return Calibration.of(*map(np.concatenate, (self._unseen, linked, offset)))

    def quality(self, untrained: Mapping[str, int]) -> Quality:
        """Of all the folds, or of the latest window. `untrained` are the places of the baselines among the columns."""
        ranks = [
            sampled_ranks(trial.checking, self._log_odds(trial.checking, n)) for n, trial in enumerate(self._tested)
        ]
        shown = self.trials[: None if self.groups else 1]
        rivals = np.concatenate([sampled_ranks(t.checking, np.where(t.checking.linked, -1.0, 0.0)) for t in shown]) - 1
        others = {
            name: np.concatenate([sampled_ranks(t.checking, t.checking.values[n]) for t in shown])
            for name, n in untrained.items()
        }
        quality = Quality.of(np.concatenate(ranks[: len(shown)]), rivals, others)
        each = np.mean([np.mean(own <= 10) * t.links / t.lists / 10 for t, own in zip(shown, ranks, strict=False)])
        top = at_the_top(self._tested, self._unseen, self.calibration, len(shown), not self.groups)
        quality = attrs.evolve(quality, precision_at_10=min(1.0, float(each)), **top)
        return quality if self.groups else with_drift(quality, ranks)

    def without(self, columns: Flags) -> dict[str, Any]:
        """The latest window's figures from a regression that lacks some columns."""
        node, sample = among_rows(self.node, self._rows[0]), self.trials[0].checking
        kept = np.append(True, ~columns.repeat(PIECES))
        weights = laplace(attrs.evolve(node, design=node.design * kept)).mean() * kept
        ranks = sampled_ranks(sample, self.curves.contributions(sample.values, weights).sum(axis=0))
        return {"mrr_without_features": float(np.mean(1 / ranks)), "hits_without_features": float(np.mean(ranks <= 20))}


def with_drift(quality: Quality, ranks: Sequence[Reals]) -> Quality:
    """The next window will differ from the latest as each did from the last, and by the noise of both at least."""
    steps = np.append(np.diff([np.mean(1 / own) for own in ranks]), math.sqrt(2) * quality.error)
    error = math.sqrt(max(np.mean(steps**2), steps[-1] ** 2))
    return attrs.evolve(quality, error=error, drift=math.sqrt(error**2 - quality.error**2))


def at_the_top(
    trials: Sequence[Trial], unseen: Sequence[Reals], calibration: Calibration, shown: int, ahead: bool
) -> dict[str, Any]:
    """The precision of the first pairs of all, and how far their hits strayed from the calibrated chances.

    `unseen` are the log odds of each training sample, from a regression that had not learned from it.
    """
    orders = [np.argsort(-own, kind="stable") for own in unseen]
    stand_for = [
        np.where(t.training.linked, 1 / t.share, 1 / t.training.inclusion)[order]
        for t, order in zip(trials, orders, strict=True)
    ]
    top = 100 if trials[0].links >= 50 else 10
    while top > 10 and len(stand_for[0]) > _FEWEST_ROWS and stand_for[0][:_FEWEST_ROWS].sum() > 2 * top:
        top *= 10
    precisions, found, due = [], [], []
    for trial, log_odds, order, weights in zip(trials, unseen, orders, stand_for, strict=True):
        rows = order[: 1 + np.searchsorted(np.cumsum(weights), top)]
        precisions.append(np.average(trial.training.linked[rows], weights=weights[: len(rows)]))
        found.append(trial.training.linked[rows].sum())
        due.append(expit(calibration(log_odds[rows]) + trial.offset[rows]).sum())
    # A quasi-Poisson estimate of the variance of a fold's rate, in which the prior counts for two folds.
    gaps, means = np.subtract(found, due), np.array(due)
    excess = max(0.0, np.sum(gaps**2 - means) / (np.sum(means**2) + 1))
    variance = (2 * _STRAY[ahead] ** 2 + len(due) * excess) / (2 + len(due)) + 1 / (1 + sum(found))
    return {"top": top, "precision": float(np.mean(precisions[:shown])), "stray": math.sqrt(variance)}


def sampled_ranks(sample: Sample, scores: Reals) -> Reals:
    return filtered_ranks(sample.pairs[:, 0], sample.linked, scores, 1 / sample.inclusion)
