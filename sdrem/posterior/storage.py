"""The layout of a saved fit. docs/formats.md describes it; a change needs a new version and a migration."""

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from sdrem import archive
from sdrem.errors import InputError
from sdrem.network import Network, Vertices
from sdrem.ranker import storage as rankers
from sdrem.scores import PairScore

from .contents import Contents
from .factors import Factors
from .relation import Relation

_KIND = "sdrem fit"
_FORMAT_VERSION = 2
_GROUPS = ("traces", "layers", "influences")


def write(path: str | PathLike[str], contents: Contents) -> None:
    """Save a fit. Names go in the header, and arrays are numbered in the same order."""
    header = {"format": _KIND, "format_version": _FORMAT_VERSION, "settings": contents.settings}
    arrays = {"agreement": contents.agreement}
    for group in _GROUPS:
        header[group] = list(getattr(contents, group))
        for n, array in enumerate(getattr(contents, group).values()):
            arrays |= archive.pack(f"{group}/{n}", array)
    described = []
    for n, (name, relation) in enumerate(contents.relations.items()):
        network = relation.network
        parts: dict[str, Any] = {"links": network.links, "hidden": network.hidden, "link_counts": network.counts}
        parts |= {"features": network.features, "newcomers": relation.newcomers}
        parts |= {"draws": relation.draws.stacked, "draw_matrices": relation.draws.matrices}
        parts |= {"smoothed": relation.smoothed.stacked, "smoothed_matrices": relation.smoothed.matrices}
        for key, part in parts.items():
            arrays |= archive.pack(f"relations/{n}/{key}", part)
        described.append({"name": name, "curve": relation.smoothed.curve} | network_header(network))
        if relation.ranker is not None:
            described[-1]["ranker"], own = rankers.pack(relation.ranker, f"relations/{n}/ranker")
            arrays |= own
    archive.write(path, header | {"relations": described}, arrays)


def read(path: str | PathLike[str], own: Mapping[str, PairScore]) -> Contents:
    """The reverse of `write`, given the user's `own` scores by name. Version 1 differs only in having no ranker."""

    def build(header: dict[str, Any], arrays: archive.Arrays) -> Contents:
        groups = {g: {name: archive.unpack(f"{g}/{n}", arrays) for n, name in enumerate(header[g])} for g in _GROUPS}
        if any(array is None for group in groups.values() for array in group.values()):
            raise ValueError("an array is missing")
        described = enumerate(header["relations"])
        relations = {r["name"]: _relation(r, arrays, f"relations/{n}", own) for n, r in described}
        return Contents(settings=header["settings"], relations=relations, agreement=arrays["agreement"], **groups)

    return archive.read(path, _KIND, _FORMAT_VERSION, build)


def network_header(network: Network) -> dict[str, Any]:
    """What a network holds besides arrays, for JSON. Refuses ids that JSON would not give back."""
    return {
        "ids": [_to_json(id) for id in network.ids],
        "feature_names": [_to_json(name) for name in network.feature_names],
        "split": network.vertices.split,
        "directed": network.directed,
        "dropped": dict(network.dropped),
        "notes": list(network.notes),
    }


def _relation(described: dict[str, Any], arrays: archive.Arrays, prefix: str, own: Mapping[str, PairScore]) -> Relation:
    def part(key: str) -> Any:
        return archive.unpack(f"{prefix}/{key}", arrays)

    scale, power = map(float, described["curve"])
    network = Network(
        Vertices(map(_from_json, described["ids"]), described["split"]),
        part("links"),
        described["directed"],
        part("link_counts"),
        part("features"),
        tuple(map(_from_json, described["feature_names"])),
        part("hidden"),
        described["dropped"],
        tuple(described["notes"]),
    )
    return Relation(
        network,
        Factors(part("draws"), part("draw_matrices")),
        Factors(part("smoothed"), part("smoothed_matrices"), (scale, power)),
        rankers.unpack(described["ranker"], arrays, f"{prefix}/ranker", own) if "ranker" in described else None,
        part("newcomers"),
    )


def _to_json(id: Hashable) -> Any:
    if isinstance(id, tuple):
        return [_to_json(part) for part in id]
    id = id.item() if isinstance(id, np.generic) else id
    if id is None or isinstance(id, str | int | float):
        return id
    raise InputError(f"cannot save {id!r}: ids and feature names must be text, numbers or tuples of these")


def _from_json(id: Any) -> Hashable:
    return tuple(map(_from_json, id)) if isinstance(id, list) else id
