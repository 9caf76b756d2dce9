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
from sdrem.ranking.outlook import FIRST_LINKS, Outlook
from sdrem.ranking.walks import step, walk

from .community import Community
from .protocol import Context, PairFeature, PairScore, checked_features, prepared
from .standard import LATER, STANDARD, available_for, standard, standard_for


@attrs.frozen(eq=False)
class Matrix(PairScore):
    """A score read from a sparse (N, N) matrix, which is symmetric unless the network is directed."""

    name: str
    matrix: sparse.csr_array

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        def values(pairs: Indices) -> Reals:
            return self.matrix[pairs[:, 0], pairs[:, 1]] if len(pairs) else np.empty(0)

        sizes = abs(self.matrix)
        sizes.data /= sizes.data.max(initial=1e-300)
        yield PairFeature(self.name, values, proposer=partial(walk, [step(sizes, 0)]))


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
    return tuple(Matrix(score.name, change(score.matrix)) if isinstance(score, Matrix) else score for score in scores)


def is_built_in(score: PairScore) -> bool:
    return type(score) is type(STANDARD.get(score.name))


def written_by_user(scores: Sequence[PairScore]) -> list[PairScore]:
    return [score for score in scores if not is_built_in(score) and not isinstance(score, Matrix)]


def features_of(score: PairScore, context: Context) -> list[PairFeature]:
    """Those of a user's code are checked whenever they are read."""
    return checked_features(score, context) if written_by_user([score]) else list(score.pair_features(context))


def identity(scores: Sequence[PairScore], network: Network) -> list[Any]:
    """What tells these scores from others. Code cannot be compared, so a user's score stands for some values."""
    pairs = random_pairs(network.n_vertices, network.vertices.split, 256, np.random.default_rng(0))
    parts: list[Any] = [score.matrix for score in scores if isinstance(score, Matrix)]
    if network.contacts is not None:
        parts.append(network.contacts)
    for score in written_by_user(scores):
        parts += [values(pairs) for values in prepared(score, network).values()]
    return parts


def chosen_scores(
    network: Network,
    ranking: Any,
    scores: Any,
    sampling: bool = True,
    has_others: bool = False,
    outlook: Outlook = FIRST_LINKS,
) -> tuple[PairScore, ...]:
    """The scores for the arguments `ranking` and `scores` of `sdrem.fit`, given that the ranker is on."""
    users = [_as_score(name, score, network) for name, score in named(scores)]
    taken = [name for name in STANDARD if name not in LATER]
    for score in users:
        if score.name in taken:
            raise InputError(f"two scores are named {score.name!r}; give each its own name")
        taken.append(score.name)
    names = _built_in_names(network, ranking, sampling, has_others, outlook.repeats)
    names = [name for name in names if all(score.name != name for score in users)]
    if not names and not users:
        raise InputError("ranking needs at least one kind of score; to do without, give ranking=False")
    return (*standard(names, network, outlook.horizon), *users)


def _built_in_names(network: Network, ranking: Any, sampling: bool, has_others: bool, repeats: bool) -> list[str]:
    is_default = isinstance(ranking, bool | None)
    names = (standard_for if is_default else available_for)(network, has_others, repeats)
    if not sampling:
        names.remove(Community.name)
    if is_default:
        return names
    if not isinstance(ranking, list | tuple | set):
        raise InputError(f"ranking must be True, False or a list of kinds of score, not {ranking!r}")
    for name in ranking:
        if name not in names:
            which = "network" if sampling else "fit without sampling"
            raise InputError(f"this {which} has no evidence {name!r}; ranking takes {', '.join(names)}")
    return [name for name in names if name in ranking]


def named(scores: Any) -> list[tuple[Any, Any]]:
    """(name, score) for one score or matrix, a list of them, or a mapping from names to them."""
    if scores is None:
        return []
    if isinstance(scores, Mapping) and not sparse.issparse(scores):
        return list(scores.items())
    if not isinstance(scores, list | tuple):
        scores = [scores]
    with_names = []
    for number, score in enumerate(scores, 1):
        name_of_matrix = f"matrix_{number}" if len(scores) > 1 else "matrix"
        with_names.append((getattr(score, "name", None) if isinstance(score, PairScore) else name_of_matrix, score))
    return with_names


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
