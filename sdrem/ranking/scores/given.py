"""Which scores a fit uses: the built-in ones that were asked for, and the user's own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.network.matrices import pair_matrix
from sdrem.network.pairs import random_pairs

from .community import Community
from .protocol import Column, PairScore, prepared
from .standard import LATER, STANDARD, standard, standard_for
from .view import View
from .walks import step, walk


@attrs.frozen(eq=False)
class Matrix(PairScore):
    """A score read from a sparse (N, N) matrix, which is symmetric unless the network is directed."""

    name: str
    matrix: sparse.csr_array

    def _values(self, pairs: Indices) -> Reals:
        return self.matrix[pairs[:, 0], pairs[:, 1]] if len(pairs) else np.empty(0)

    def _columns(self, view: View) -> Iterator[Column]:
        sizes = abs(self.matrix)
        sizes.data /= sizes.data.max(initial=1e-300)
        yield Column(self.name, self._values, proposer=partial(walk, [step(sizes, 0)]))


@attrs.frozen
class Absent(PairScore):
    """Stands for a user's score that was not given back when the fit was loaded."""

    name: str

    def prepare(self, network: Network) -> Any:
        raise InputError(
            f"this fit ranks with your own score {self.name!r}, whose code is not saved; give it to "
            "sdrem.load(path, scores=[...]), or use the method smoothed"
        )


def with_matrices(scores: Sequence[PairScore], change: Callable[[Any], Any]) -> tuple[PairScore, ...]:
    """The scores, with `change` applied to those that are matrices."""
    return tuple(Matrix(s.name, change(s.matrix)) if isinstance(s, Matrix) else s for s in scores)


def is_built_in(score: PairScore) -> bool:
    return type(score) is type(STANDARD.get(score.name))


def written_by_user(scores: Sequence[PairScore]) -> list[PairScore]:
    return [score for score in scores if not is_built_in(score) and not isinstance(score, Matrix)]


def identity(scores: Sequence[PairScore], network: Network) -> list[Any]:
    """What tells these scores from others. Code cannot be compared, so a user's score stands for some values."""
    pairs = random_pairs(network.n_vertices, network.vertices.split, 256, np.random.default_rng(0))
    given = [score.matrix for score in scores if isinstance(score, Matrix)]
    given += [network.contacts] * (network.contacts is not None)
    return given + [values(pairs) for own in written_by_user(scores) for values in prepared(own, network).values()]


def chosen_scores(
    network: Network, ranking: Any, scores: Any, sampling: bool = True, several: bool = False
) -> tuple[PairScore, ...]:
    """The scores for the arguments `ranking` and `scores` of `sdrem.fit`, given that the ranker is on."""
    names = standard_for(network, several, isinstance(ranking, bool | None))
    names = [name for name in names if sampling or name != Community.name]
    if not isinstance(ranking, bool | None):
        if not isinstance(ranking, list | tuple | set):
            raise InputError(f"ranking must be True, False or a list of kinds of evidence, not {ranking!r}")
        if unknown := [name for name in ranking if name not in names]:
            which = "network" if sampling else "fit without sampling"
            raise InputError(f"this {which} has no evidence {unknown[0]!r}; ranking takes {', '.join(names)}")
        names = [name for name in names if name in ranking]
    own = [_as_score(name, score, network) for name, score in named(scores)]
    names = [name for name in names if name not in LATER or all(score.name != name for score in own)]
    taken = [*(name for name in STANDARD if name not in LATER), *(score.name for score in own)]
    if repeated := [name for name in taken if taken.count(name) > 1]:
        raise InputError(f"two scores are named {repeated[0]!r}; give each its own name")
    if not names and not own:
        raise InputError("ranking needs at least one kind of evidence; to do without, give ranking=False")
    return (*standard(names, network), *own)


def named(scores: Any) -> list[tuple[Any, Any]]:
    """(name, score) for one score or matrix, a list of them, or a mapping from names to them."""
    if isinstance(scores, Mapping) and not sparse.issparse(scores):
        return list(scores.items())
    listed = scores if isinstance(scores, list | tuple) else [] if scores is None else [scores]
    unnamed = [f"matrix_{n + 1}" if len(listed) > 1 else "matrix" for n in range(len(listed))]
    return [
        (getattr(score, "name", None) if isinstance(score, PairScore) else name, score)
        for name, score in zip(unnamed, listed, strict=True)
    ]


def _as_score(name: Any, score: Any, network: Network) -> PairScore:
    if not isinstance(name, str) or not name:
        raise InputError(f"a score needs a name that is text, and {type(score).__name__} has {name!r}")
    if sparse.issparse(score) or isinstance(score, np.ndarray):
        return Matrix(name, pair_matrix(f"the score {name!r}", score, network))
    if not isinstance(score, PairScore):
        raise InputError(f"a score must be an instance of sdrem.PairScore or a sparse matrix, not {score!r}")
    if getattr(score, "name", None) != name:
        raise InputError(f"the score given as {name!r} must have that as its name")
    return score
