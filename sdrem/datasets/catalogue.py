"""The public networks by name."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sdrem.datasets import formats
from sdrem.datasets.download import Cache, fetch
from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.features import as_sparse

_PARSERS: dict[str, Callable[[formats.Fetch], formats.Parts]] = {
    "citeseer": partial(formats.planetoid, "citeseer"),
    "citeseer-directed": formats.citeseer_directed,
    "cora": partial(formats.planetoid, "cora"),
    "cora-directed": formats.cora_directed,
    "facebook-pages": formats.facebook_pages,
    "nips12": partial(formats.matlab_variables, "nips12.mat"),
    "nips234": partial(formats.matlab_variables, "nips234.mat"),
    "ppi": formats.ppi,
    "protein230": partial(formats.matlab_variables, "Protein230.mat"),
    "pubmed": partial(formats.planetoid_links, "pubmed"),
    "yeast": formats.yeast,
}


def names() -> tuple[str, ...]:
    """The names that `load` takes."""
    return tuple(_PARSERS)


def load(name: str, *, cache: Cache = None) -> Network:
    """Load a public network. Ids and feature names are text, and a feature that never occurs is left out.

    Files are kept in `cache`, or else the folder that SDREM_CACHE names, or else the user's cache folder.

    Args:
        name: one of `names()`.
    """
    parts = _parse(name, cache)
    features, feature_names = None, None
    if parts.features is not None:
        features = as_sparse("features", parts.features)
        used = np.unique(features.indices)
        features, feature_names = features[:, used], map(str, used)
    return Network.from_scipy(
        parts.adjacency,
        ids=_ids(parts),
        features=features,
        feature_names=feature_names,
        directed=parts.directed,
    )


def labels(name: str, *, cache: Cache = None) -> dict[str, str]:
    """The published class of each vertex that has one, by id.

    Args:
        name: one of `names()`.
    """
    parts = _parse(name, cache)
    if parts.labels is None:
        raise InputError(f"{name} comes without class labels; cora, cora-directed and citeseer have them")
    ids = _ids(parts)
    return {ids[row]: label for row, label in sorted(parts.labels.items())}


def _parse(name: str, cache: Cache) -> formats.Parts:
    if name not in _PARSERS:
        raise InputError(f"there is no dataset {name!r}; choose from {', '.join(names())}")
    return _PARSERS[name](partial(fetch, cache=cache))


def _ids(parts: formats.Parts) -> Sequence[str]:
    return parts.ids or [str(row) for row in range(parts.adjacency.shape[0])]
