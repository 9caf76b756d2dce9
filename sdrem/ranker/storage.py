"""A ranker as JSON and plain arrays. A user's own score is code, so only its name is stored."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
from numpy.typing import ArrayLike

from sdrem import archive
from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices
from sdrem.network import Network
from sdrem.scores import PairScore
from sdrem.scores.given import Matrix
from sdrem.scores.standard import STANDARD

from .curves import Curves
from .quality import Quality
from .ranker import Ranker


@attrs.frozen
class Absent(PairScore):
    """Stands for a user's score that was not given back when the fit was loaded."""

    name: str

    def prepare(self, network: Network) -> Callable[[Indices], ArrayLike]:
        raise InputError(
            f"this fit ranks with your own score {self.name!r}, whose code is not saved; give it to "
            "sdrem.load(path, scores=[...]), or use the method smoothed"
        )


def pack(ranker: Ranker, prefix: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The ranker's entry in a header, and its arrays."""
    parts = ranker.curves._asdict() | {"weights": ranker.weights, "draws": ranker.draws}
    parts |= {f"scores/{n}": score.matrix for n, score in enumerate(ranker.scores) if isinstance(score, Matrix)}
    arrays: dict[str, Any] = {}
    for key, part in parts.items():
        arrays |= archive.pack(f"{prefix}/{key}", part)
    names = {"scores": [score.name for score in ranker.scores], "columns": list(ranker.columns)}
    return names | {"quality": attrs.asdict(ranker.quality)}, arrays


def unpack(entry: dict[str, Any], arrays: archive.Arrays, prefix: str, own: Mapping[str, PairScore]) -> Ranker:
    """The reverse of `pack`, given the user's `own` scores by name."""

    def score(n: int, name: str) -> PairScore:
        if (matrix := archive.unpack(f"{prefix}/scores/{n}", arrays)) is not None:
            return Matrix(name, matrix)
        return STANDARD.get(name) or own.get(name) or Absent(name)

    return Ranker(
        tuple(score(n, name) for n, name in enumerate(entry["scores"])),
        entry["columns"],
        Curves(*(arrays[f"{prefix}/{key}"] for key in Curves._fields)),
        arrays[f"{prefix}/weights"],
        arrays[f"{prefix}/draws"],
        Quality(**entry["quality"]),
    )
