"""The built-in scores. Saved fits hold a weight for each of their features, so changing one needs a migration."""

from collections.abc import Collection

import numpy as np

from sdrem.network import Network
from sdrem.ranking.walks import is_narrowest

from .attributes import Measurements, Words
from .community import Community
from .contacts import Recency, Time, Weights
from .likeness import Likeness
from .protocol import PairScore
from .repeats import Repeats
from .ridge import Ridge, has_enough_links, is_dense, is_small
from .roles import Overlap, Roles
from .rules import PathRules
from .signs import Signs
from .spectrum import COARSE_FILTER, Spectrum, needs_coarse_filter
from .structure import FAR_DIFFUSION, FAR_STEPS, Degrees, Direction, Interactions, Paths
from .surroundings import Surroundings

_FIRST = Community, Paths, Words, Measurements, Degrees, Direction, Weights, Time
_LATER = Ridge, Spectrum, Recency, PathRules, Likeness, Roles, Signs, Overlap, Interactions, Surroundings, Repeats
STANDARD: dict[str, PairScore] = {kind.name: kind() for kind in (*_FIRST, *_LATER)}
#: Older fits lack these scores, and a user's own may have one of their names, which it then keeps.
LATER = tuple(kind.name for kind in _LATER)
#: The scores that read the nodes' features.
OF_NODE_FEATURES = Words.name, Measurements.name


def available_for(network: Network, has_others: bool = False, repeats: bool = False) -> list[str]:
    """The names of the built-in scores that a network has the data for. A model may have other relations too."""
    has_several = has_others or network.relations is not None
    has_data = {
        Words: network.n_features > len(network.real_columns),
        Measurements: bool(network.real_columns),
        Direction: network.directed,
        Weights: network.weights is not None and len(np.unique(network.weights)) > 1,
        Time: network.timed,
        Recency: network.timed,
        Repeats: repeats,
        Ridge: is_dense(network) and is_small(network),
        Spectrum: is_dense(network) or (has_enough_links(network) and is_small(network)),
        Interactions: has_enough_links(network),
        PathRules: has_several,
        Likeness: has_several,
        Roles: has_several,
        Signs: network.signed,
        Overlap: has_several and not network.signed,
        Surroundings: has_several and not network.signed and not is_dense(network),
    }
    return [name for name, score in STANDARD.items() if has_data.get(type(score), True)]


def standard_for(network: Network, has_others: bool = False, repeats: bool = False) -> list[str]:
    """Those that a fit takes by default. Typed paths say all that untyped ones would.

    Repeats are learned from many windows, and the dearest features of types would have to be found again for each.
    """
    names = available_for(network, has_others, repeats)
    if repeats:
        names = [name for name in names if name not in (PathRules.name, Overlap.name, Surroundings.name)]
    if network.relations is None or network.signed:
        return names
    untyped = [kind.name for kind in (Paths, Degrees, Direction, Ridge, Spectrum, Interactions)]
    return [name for name in names if name not in untyped]


def standard(names: Collection[str], network: Network, horizon: float | None) -> list[PairScore]:
    """The built-in scores of these names, for a new fit.

    On a large network a long diffusion gets too narrow a beam to say anything that the spectrum does not.
    """
    far = Spectrum.name not in names or not is_narrowest(FAR_STEPS, network)
    return [_with_settings(name, far, needs_coarse_filter(network), horizon) for name in names]


def as_saved(name: str, feature_names: Collection[str], horizon: float | None) -> PairScore:
    """The built-in score of this name, in a ranker that has these features."""
    return _with_settings(name, FAR_DIFFUSION in feature_names, COARSE_FILTER in feature_names, horizon)


def _with_settings(name: str, far: bool, coarse: bool, horizon: float | None) -> PairScore:
    if name == Repeats.name and horizon is not None:
        return Repeats(horizon)
    if name == Spectrum.name:
        return Spectrum(coarse)
    return Paths(far) if name == Paths.name else STANDARD[name]
