"""The ranker of a fit with several relations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.machine import archive
from sdrem.ranking.calibration import Calibration
from sdrem.ranking.curves import Curves
from sdrem.ranking.quality import Quality
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.scores.protocol import PairScore

from .signs import SignModel


@attrs.frozen(eq=False)
class Rankers:
    """Each relation's ranker. They share their evidence and its curves, and were learned together.

    Attributes:
        quality: over the links of all relations.
        focus: the relation that the user said matters most.
    """

    by_relation: Mapping[str, Ranker]
    quality: Quality
    focus: str | None = None
    signs: SignModel | None = None

    @property
    def scores(self) -> Sequence[PairScore]:
        return next(iter(self.by_relation.values())).scores

    def with_matrices(self, change: Callable[[Any], Any]) -> "Rankers":
        scores = next(iter(self.by_relation.values())).with_matrices(change).scores
        changed = {name: attrs.evolve(own, scores=scores) for name, own in self.by_relation.items()}
        return attrs.evolve(self, by_relation=changed)

    def pack(self, arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
        rankers = list(self.by_relation.values())
        entry: dict[str, Any] = {"first": rankers[0].pack(arrays, f"{prefix}/first"), "focus": self.focus}
        parts = {key: np.array([getattr(own, key) for own in rankers]) for key in ("weights", "draws", "calibration")}
        if self.signs is not None:
            entry["signs"] = list(self.signs[2:])
            parts |= {
                f"signs/{key}": own
                for key, own in (self.signs.curves._asdict() | {"weights": self.signs.weights}).items()
            }
        archive.pack_all(arrays, prefix, parts)
        qualities = {name: attrs.asdict(own.quality) for name, own in self.by_relation.items()}
        return entry | {"qualities": qualities, "quality": attrs.asdict(self.quality)}

    @classmethod
    def unpack(cls, entry: Any, arrays: archive.Arrays, prefix: str, own: Mapping[str, PairScore]) -> "Rankers":
        first, signs = Ranker.unpack(entry["first"], arrays, f"{prefix}/first", own), None
        parts = zip(
            entry["qualities"].items(),
            *(arrays[f"{prefix}/{key}"] for key in ("weights", "draws", "calibration")),
            strict=True,
        )
        rankers = {
            name: attrs.evolve(
                first,
                weights=weights,
                draws=draws,
                quality=Quality(**quality),
                calibration=Calibration(*map(float, fit)),
            )
            for (name, quality), weights, draws, fit in parts
        }
        if "signs" in entry:
            *curves, weights = (arrays[f"{prefix}/signs/{key}"] for key in (*Curves._fields, "weights"))
            signs = SignModel(Curves(*curves), weights, *entry["signs"])
        return cls(rankers, Quality(**entry["quality"]), entry["focus"], signs)
