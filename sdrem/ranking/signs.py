"""The regression that gives the sign of a link."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network import Network

from .curves import Curves
from .features.recent_signs import RecentSigns
from .features.signs import Signs
from .multiplex import Multiplex
from .quality import filtered_ranks
from .regression import Logistic, Prior, Regression, Weights
from .settings import Settings
from .tables import FeatureTables

# There is one regression, so its shared weights and its deviation add up, to half of these precisions.
_PRECISIONS = 0.02, 40.0, 120.0
# Negative ratings come in waves, so a window's links say much less than as many random ones.
_PRECISIONS_BY_TIME = 0.02, 400.0, 1200.0
# So many random links are learned from for each that is tested.
_PARTS = 4


def sign_features(network: Network, by_time: bool) -> Callable[[Indices], Reals]:
    """From pairs to the values that a `SignModel` reads."""
    scores = [Signs(), RecentSigns()] if by_time else [Signs()]
    return FeatureTables(Multiplex(network), scores, [None]).of(0).values


def by_reputation(network: Network, pairs: Indices) -> Reals:
    """The simple forecast: the share of positive links among the target's, with one typical link added to them."""
    links: Any = network.relations
    ends = [1] if network.directed or network.bipartite else [0, 1]
    rated = links.pairs[:, ends].ravel()
    n_negative = np.bincount(rated, links.kinds.repeat(len(ends)), network.n_vertices)[pairs[:, ends]].sum(axis=1)
    n_all = np.bincount(rated, minlength=network.n_vertices)[pairs[:, ends]].sum(axis=1)
    return 1 - (n_negative + links.kinds.sum() / max(len(links.kinds), 1)) / (n_all + 1)


class Rated(NamedTuple):
    """One fold's held-out links: their features, their signs, and what `by_reputation` said of them."""

    values: Reals
    positive: Flags
    reputations: Reals

    @classmethod
    def of(cls, training: Network, pairs: Indices, positive: Flags, by_time: bool) -> "Rated":
        return cls(sign_features(training, by_time)(pairs), positive, by_reputation(training, pairs))


class SignModel(NamedTuple):
    """The log odds that a link is positive, and the scores of its cross-validation on so many `links`.

    Attributes:
        back_tests: if it forecasts, its AUC and that of `by_reputation` in each window with both signs, from the latest
            back. The other scores are then those of the latest window.
    """

    curves: Curves
    weights: Reals
    links: int
    auc: float
    macro_f1: float
    back_tests: Sequence[Sequence[float]] | None = None

    @classmethod
    def of(cls, folds: Sequence[Rated], by_time: bool, settings: Settings) -> "SignModel":
        """Each window is tested by weights from the earlier ones; or else some of the links, by those from the rest."""
        values, positive, reputations = map(np.hstack, zip(*folds, strict=True))
        if by_time:
            parts = np.repeat(np.arange(len(folds)), [len(fold.positive) for fold in folds])
        else:
            parts = np.arange(len(positive)) % _PARTS
        curves = Curves.of(values, np.ones(len(positive), bool), np.ones(len(positive)), settings)
        design = curves.compact_design([(values, np.arange(len(positive)))])
        precisions = _PRECISIONS_BY_TIME if by_time else _PRECISIONS
        prior = Prior.of(np.zeros(len(values)), precisions, precisions)
        regression = Regression([[Logistic(design, positive, np.zeros(len(positive)), parts)]], prior)
        odds = (1 + positive.sum()) / (1 + np.sum(~positive))
        weights = regression.mode(Weights.constant(np.log(odds), 1, len(prior.mean)))

        scores = []
        back_tests = []
        for part in range(len(folds) - 1 if by_time else 1):
            is_tested = parts == part
            [unseen] = regression._replace(used=partial(np.less, part)).mode(weights).by_relation
            auc, macro_f1 = sign_scores(positive[is_tested], expit(curves.log_odds(values[:, is_tested], unseen)))
            scores.append((int(is_tested.sum()), auc, macro_f1))
            if macro_f1:
                back_tests.append([auc, sign_scores(positive[is_tested], reputations[is_tested])[0]])
        return cls(curves, weights.by_relation[0], *scores[0], back_tests if by_time else None)

    @property
    def by_time(self) -> bool:
        return self.back_tests is not None

    @property
    def beaten(self) -> bool:
        """Whether the simple forecast did better in the back-tests."""
        if not self.back_tests:
            return False
        own, simple = np.mean(self.back_tests, axis=0)
        return bool(simple > own)

    def chances(self, values: Reals) -> Reals:
        return expit(self.curves.log_odds(values, self.weights))

    def __str__(self) -> str:
        if self.back_tests:
            own, simple = np.transpose(self.back_tests)
            text = f"AUC {own.mean():.2f}, against {simple.mean():.2f} for the target's share of negative links"
            if len(own) == 1:
                return f"In one later window, signs were forecast with {text}. The next may differ much."
            return (
                f"In {len(own)} later windows, signs were forecast with a mean {text}. It ranged from {own.min():.2f} "
                f"to {own.max():.2f}, and the next window may lie outside that."
            )
        if not self.auc:
            return "There are too few links of one sign to measure how well signs are told apart."
        scores = f"AUC {self.auc:.2f} and macro F1 {self.macro_f1:.2f}"
        return f"The signs of {self.links:,} held-out links were predicted with {scores}."


def sign_scores(positive: Flags, chances: Reals) -> tuple[float, float]:
    """AUC, and the mean F1 of the two signs at a threshold of one half; or zeros if there is only one sign."""
    if positive.all() or not positive.any():
        return 0.0, 0.0
    ranks = filtered_ranks(np.zeros(len(positive), np.int32), positive, chances)
    auc = 1 - np.mean(ranks - 1) / np.sum(~positive)
    said_positive = chances > 0.5
    return float(auc), (_f1(said_positive, positive) + _f1(~said_positive, ~positive)) / 2


def _f1(said: Flags, true: Flags) -> float:
    return float(2 * np.sum(said & true) / (said.sum() + true.sum()))
