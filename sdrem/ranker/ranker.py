"""A learned ranker."""

from collections.abc import Sequence

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import dense_times_dense
from sdrem.scores import PairScore

from .curves import PIECES, Curves
from .evidence import PairEvidence
from .quality import Quality


@attrs.frozen(eq=False)
class Ranker:
    """logit P(link) = an intercept + a curve for each column of evidence, for a pair that was not observed.

    Attributes:
        columns: their names.
        weights: the posterior mode, (1 + C PIECES,), with the intercept first.
        draws: from the weights' posterior, (S, 1 + C PIECES).
    """

    scores: Sequence[PairScore]
    columns: Sequence[str]
    curves: Curves
    weights: Reals
    draws: Reals
    quality: Quality

    def __attrs_post_init__(self) -> None:
        count, arrays = len(self.columns), (*self.curves, self.weights, self.draws)
        size = 1 + count * PIECES
        shapes = [(count,), (count,), (count, PIECES + 1), (count, PIECES), (size,), (len(self.draws), size)]
        if [array.shape for array in arrays] != shapes or not all(np.isfinite(array).all() for array in arrays):
            raise ValueError("the ranker's weights do not fit its scores")

    def log_odds(self, evidence: PairEvidence, pairs: Indices) -> Reals:
        log_odds = np.empty(len(pairs))
        for chosen, values in evidence.blocks(pairs):
            log_odds[chosen] = self._added(self.curves.contributions(values, self.weights))
        return log_odds

    def log_odds_with_variance(self, evidence: PairEvidence, pairs: Indices) -> Reals:
        """(2, P): the log odds, and their posterior variance given the evidence."""
        result, deviations = np.empty((2, len(pairs))), (self.draws - self.weights).T
        for chosen, values in evidence.blocks(pairs):
            result[0, chosen] = self._added(self.curves.contributions(values, self.weights))
            result[1, chosen] = np.mean(dense_times_dense(self.curves.design(values), deviations) ** 2, axis=1)
        return result

    def contributions(self, evidence: PairEvidence, pairs: Indices) -> dict[str, Reals]:
        """What each kind of evidence adds to the log odds of a typical pair, which are `weights[0]`."""
        parts = np.empty((len(self.scores), len(pairs)))
        for chosen, values in evidence.blocks(pairs):
            by_column = self.curves.contributions(values, self.weights)
            parts[:, chosen] = [by_column[evidence.kinds == kind].sum(axis=0) for kind in range(len(parts))]
        return {score.name: part for score, part in zip(self.scores, parts, strict=True)}

    def _added(self, parts: Reals) -> Reals:
        """Row by row, so that a pair's sum does not depend on how many others come with it."""
        return sum(parts, np.full(parts.shape[1], self.weights[0]))
