"""A learned ranker."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import dense_times_dense
from sdrem.machine import archive
from sdrem.ranking.scores import PairScore

from .calibration import Calibration
from .curves import PIECES, Curves
from .evidence import PairEvidence
from .quality import Quality
from .scores.given import Absent, Matrix, is_built_in, with_matrices
from .scores.standard import LATER, STANDARD, as_saved


@attrs.frozen(eq=False)
class Ranker:
    """logit P(link) = an intercept + a curve for each column of evidence, for a pair that was not observed.

    Attributes:
        weights: the posterior mode, (1 + C PIECES,), with the intercept first.
        draws: from the weights' posterior, (S, 1 + C PIECES).
        calibration: turns the log odds that its methods give into those that users see.
    """

    scores: Sequence[PairScore]
    columns: Sequence[str]
    curves: Curves
    weights: Reals
    draws: Reals
    quality: Quality
    calibration: Calibration

    def __attrs_post_init__(self) -> None:
        count, arrays = len(self.columns), (*self.curves, self.weights, self.draws, np.array(self.calibration))
        size = 1 + count * PIECES
        shapes = [(count,), (count,), (count, PIECES + 1), (count, PIECES), (size,), (len(self.draws), size), (3,)]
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

    def with_matrices(self, change: Callable[[Any], Any]) -> "Ranker":
        """With `change` applied to each score that was given as a matrix, for a network with other vertices."""
        return attrs.evolve(self, scores=with_matrices(self.scores, change))

    def pack(self, arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
        """A user's own score is code, so only its name is stored."""
        parts = self.curves._asdict() | {"weights": self.weights, "draws": self.draws}
        parts |= {f"scores/{n}": score.matrix for n, score in enumerate(self.scores) if isinstance(score, Matrix)}
        archive.pack_all(arrays, prefix, parts)
        names = {"scores": [score.name for score in self.scores], "columns": list(self.columns)}
        names["built in"] = [score.name for score in self.scores if is_built_in(score)]
        return names | {"quality": attrs.asdict(self.quality), "calibration": list(self.calibration)}

    @classmethod
    def unpack(cls, entry: Any, arrays: archive.Arrays, prefix: str, own: Mapping[str, PairScore]) -> "Ranker":
        """The reverse of `pack`, given the user's `own` scores by name."""

        def score(n: int, name: str) -> PairScore:
            if (matrix := archive.unpack(f"{prefix}/scores/{n}", arrays)) is not None:
                return Matrix(name, matrix)
            built_in = name in entry.get("built in", STANDARD.keys() - set(LATER))
            return as_saved(name, entry["columns"]) if built_in else own.get(name) or Absent(name)

        *curves, weights, draws = (arrays[f"{prefix}/{key}"] for key in (*Curves._fields, "weights", "draws"))
        scores = tuple(score(n, name) for n, name in enumerate(entry["scores"]))
        checked = Quality(**entry["quality"]), Calibration(*map(float, entry.get("calibration", ())))
        return cls(scores, entry["columns"], Curves(*curves), weights, draws, *checked)

    def _added(self, parts: Reals) -> Reals:
        """Row by row, so that a pair's sum does not depend on how many others come with it."""
        return sum(parts, np.full(parts.shape[1], self.weights[0]))
