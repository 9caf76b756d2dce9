"""A learned ranker, and how it is saved."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.machine import archive

from .calibration import Calibration
from .curves import PIECES, Curves
from .features import PairScore
from .features.given import Absent, Matrix, is_built_in, with_matrices
from .features.standard import LATER, STANDARD, as_saved
from .multiplex import Multiplex
from .outlook import Outlook
from .pace import Pace
from .quality import Quality
from .signs import SignModel


class Learned(NamedTuple):
    """What a ranker has learned of one relation.

    Attributes:
        weights: the posterior mode, (1 + C PIECES,), with the intercept first.
        draws: from the weights' posterior, (S, 1 + C PIECES).
        calibration: turns the regression's log odds into those that users see.
    """

    weights: Reals
    draws: Reals
    calibration: Calibration
    quality: Quality


@attrs.frozen(eq=False)
class Ranker:
    """logit P(link) = an intercept + a curve for each of C features, for a pair that was not observed.

    All relations share the features and the knots of their curves.

    Attributes:
        relations: by name, in the order of their multiplex.
        quality: over the links of all relations.
        focus: the relation that the user said matters most.
    """

    scores: Sequence[PairScore]
    feature_names: Sequence[str]
    curves: Curves
    relations: Mapping[str, Learned]
    quality: Quality
    focus: str | None = None
    signs: SignModel | None = None

    def __attrs_post_init__(self) -> None:
        count = len(self.feature_names)
        size = 1 + count * PIECES
        shapes = [(count,), (count,), (count, PIECES + 1), (count, PIECES)]
        arrays = list(self.curves)
        for learned in self.relations.values():
            shapes += [(size,), (len(learned.draws), size), (len(Calibration._fields),)]
            arrays += [learned.weights, learned.draws, np.array(learned.calibration)]
        are_finite = all(np.isfinite(array).all() for array in arrays)
        if not self.relations or [array.shape for array in arrays] != shapes or not are_finite:
            raise ValueError("the ranker's weights do not fit its scores")

    @property
    def outlook(self) -> Outlook:
        return Outlook(self.quality.repeats, self.quality.horizon)

    def paced(self, multiplex: Multiplex) -> "Ranker":
        """With its probabilities at the level that is forecast for the horizon after these events."""
        pace = Pace.of(multiplex, self.outlook)
        log_ratio = math.log(pace.growth / self.quality.growth)

        def at_pace(quality: Quality) -> Quality:
            return attrs.evolve(quality, growth=pace.growth, pace_error=pace.error)

        relations = {
            name: learned._replace(calibration=learned.calibration.raised(log_ratio), quality=at_pace(learned.quality))
            for name, learned in self.relations.items()
        }
        return attrs.evolve(self, relations=relations, quality=at_pace(self.quality))

    def with_matrices(self, change: Callable[[Any], Any]) -> "Ranker":
        """With `change` applied to each score that was given as a matrix, for a network with other vertices."""
        return attrs.evolve(self, scores=with_matrices(self.scores, change))

    def pack(self, arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
        """A user's own score is code, so only its name is stored."""
        shared: dict[str, Any] = self.curves._asdict()
        shared |= {f"scores/{n}": score.matrix for n, score in enumerate(self.scores) if isinstance(score, Matrix)}
        archive.pack_all(arrays, f"{prefix}/first", shared)
        for key in ("weights", "draws", "calibration"):
            arrays[f"{prefix}/{key}"] = np.array([getattr(learned, key) for learned in self.relations.values()])
        names = {
            "scores": [score.name for score in self.scores],
            "columns": list(self.feature_names),
            "built in": [score.name for score in self.scores if is_built_in(score)],
        }
        qualities = {name: attrs.asdict(learned.quality) for name, learned in self.relations.items()}
        entry = {"first": names, "focus": self.focus, "qualities": qualities, "quality": attrs.asdict(self.quality)}
        if self.signs is None:
            return entry
        archive.pack_all(arrays, f"{prefix}/signs", self.signs.curves._asdict() | {"weights": self.signs.weights})
        return entry | {"signs": list(self.signs[2:])}

    @classmethod
    def unpack(cls, entry: Any, arrays: archive.Arrays, prefix: str, users: Mapping[str, PairScore]) -> "Ranker":
        """The reverse of `pack`, given the `users` own scores by name."""
        stacked = (arrays[f"{prefix}/{key}"] for key in ("weights", "draws", "calibration"))
        relations = {
            name: Learned(weights, draws, Calibration(*map(float, calibration)), Quality(**quality))
            for (name, quality), weights, draws, calibration in zip(entry["qualities"].items(), *stacked, strict=True)
        }
        signs = None
        if "signs" in entry:
            signs = SignModel(_curves(arrays, f"{prefix}/signs"), arrays[f"{prefix}/signs/weights"], *entry["signs"])
        overall = Quality(**entry["quality"])
        scores = _scores(entry["first"], arrays, f"{prefix}/first", users, overall.horizon)
        curves = _curves(arrays, f"{prefix}/first")
        return cls(scores, entry["first"]["columns"], curves, relations, overall, entry["focus"], signs)

    @classmethod
    def unpack_plain(
        cls, entry: Any, arrays: archive.Arrays, prefix: str, users: Mapping[str, PairScore], name: str
    ) -> "Ranker":
        """Up to version 5 of the format, a ranker of plain links was kept with their relation of this `name`."""
        quality = Quality(**entry["quality"])
        calibration = Calibration(*map(float, entry.get("calibration", ())))
        learned = Learned(arrays[f"{prefix}/weights"], arrays[f"{prefix}/draws"], calibration, quality)
        scores = _scores(entry, arrays, prefix, users, None)
        return cls(scores, entry["columns"], _curves(arrays, prefix), {name: learned}, quality)


def _curves(arrays: archive.Arrays, prefix: str) -> Curves:
    return Curves(*(arrays[f"{prefix}/{key}"] for key in Curves._fields))


def _scores(
    entry: Any, arrays: archive.Arrays, prefix: str, users: Mapping[str, PairScore], horizon: float | None
) -> tuple[PairScore, ...]:
    built_in = entry.get("built in", STANDARD.keys() - set(LATER))
    scores: list[PairScore] = []
    for number, name in enumerate(entry["scores"]):
        matrix = archive.unpack(f"{prefix}/scores/{number}", arrays)
        if matrix is not None:
            scores.append(Matrix(name, matrix))
        elif name in built_in:
            scores.append(as_saved(name, entry["columns"], horizon))
        else:
            scores.append(users.get(name) or Absent(name))
    return tuple(scores)
