"""The regression that gives the sign of a link."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network import Network

from .curves import Curves
from .features.signs import Signs
from .multiplex import Multiplex
from .quality import filtered_ranks
from .regression import Logistic, Prior, Regression, Weights
from .settings import Settings
from .tables import FeatureTables

# There is one regression, so its shared weights and its deviation add up, to half of these precisions.
_PRECISIONS = 0.02, 40.0, 120.0


def sign_features(network: Network) -> Callable[[Indices], Reals]:
    """From pairs to the values that a `SignModel` reads."""
    return FeatureTables(Multiplex(network), [Signs()], [None]).of(0).values


class SignModel(NamedTuple):
    """The log odds that a link is positive, and the scores of its cross-validation on so many `links`."""

    curves: Curves
    weights: Reals
    links: int
    auc: float
    macro_f1: float

    @classmethod
    def of(cls, values: Reals, positive: Flags, is_tested: Flags, settings: Settings) -> "SignModel":
        """From the features of held-out links. The scores are those of the tested ones, learned from the others."""
        curves = Curves.of(values, np.ones(len(positive), bool), np.ones(len(positive)), settings)
        design = curves.compact_design([(values, np.arange(len(positive)))])
        terms = Logistic(design, positive, np.zeros(len(positive)), is_tested.astype(int))
        prior = Prior.of(np.zeros(len(values)), _PRECISIONS, _PRECISIONS)
        regression = Regression([[terms]], prior)
        odds = (1 + positive.sum()) / (1 + np.sum(~positive))
        weights = regression.mode(Weights.constant(np.log(odds), 1, len(prior.mean)))
        [unseen] = regression._replace(used=partial(np.equal, 0)).mode(weights).by_relation
        chances = expit(curves.log_odds(values[:, is_tested], unseen))
        return cls(curves, weights.by_relation[0], int(is_tested.sum()), *sign_scores(positive[is_tested], chances))

    def chances(self, values: Reals) -> Reals:
        return expit(self.curves.log_odds(values, self.weights))

    def __str__(self) -> str:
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
