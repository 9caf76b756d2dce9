"""The layout of a saved fit. docs/formats.md describes it; a change needs a new version and a migration."""

import math
from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import Any

from sdrem.grouping.grouping import Grouping
from sdrem.machine import archive
from sdrem.network import saving
from sdrem.ranking.features import PairScore
from sdrem.ranking.ranker import Ranker
from sdrem.sampling.sampled import Sampled
from sdrem.sampling.variables import Variables

from .relation import Relation
from .state import FitState

_KIND = "sdrem fit"
_FORMAT_VERSION = 6


def write(path: str | PathLike[str], fit: FitState) -> None:
    arrays = archive.pack("fitted", fit.fitted)
    header = {"format": _KIND, "format_version": _FORMAT_VERSION, "settings": fit.settings}
    header |= fit.variables.pack(arrays)
    if fit.grouping is not None:
        header |= fit.grouping.pack(arrays, fit.network.links) | {"level": fit.level}
    if fit.ranker is not None:
        header["rankers"] = fit.ranker.pack(arrays, "rankers")
    entries = []
    for number, (name, relation) in enumerate(fit.relations.items()):
        prefix = f"relations/{number}"
        entry = {"name": name} | saving.pack(relation.network, arrays, prefix)
        archive.pack_all(arrays, prefix, {"newcomers": relation.newcomers})
        if relation.sampled is not None:
            entry |= relation.sampled.pack(arrays, prefix)
        entries.append(entry)
    archive.write(path, header | {"relations": entries}, arrays)


def read(path: str | PathLike[str], users: Mapping[str, PairScore]) -> FitState:
    """The reverse of `write`, given the `users` own scores by name. Earlier versions mostly only lack some entries."""
    return archive.read(path, _KIND, _FORMAT_VERSION, partial(_unpack, users))


def _unpack(users: Mapping[str, PairScore], header: dict[str, Any], arrays: archive.Arrays) -> FitState:
    ranker = _ranker(header, arrays, users)
    relations = {}
    for number, entry in enumerate(header["relations"]):
        prefix = f"relations/{number}"
        network = saving.unpack(entry, arrays, prefix)
        is_sampled = "curve" in entry or ranker is None
        sampled = Sampled.unpack(entry, arrays, prefix, network) if is_sampled else None
        relations[entry["name"]] = Relation(network, sampled, arrays.get(f"{prefix}/newcomers"))
    grouping = None
    if "grouping" in header:
        grouping = Grouping.unpack(header, arrays, next(iter(relations.values())).network.links)
    settings = header["settings"]
    if header["format_version"] < 3 and relations:
        settings["strength"] = _first_strength(len(header["relations"][0]["ids"]), len(arrays["relations/0/links"]))
    variables = Variables.unpack(header, arrays)
    return FitState(settings, relations, variables, arrays.get("fitted"), grouping, header.get("level"), ranker)


def _ranker(header: dict[str, Any], arrays: archive.Arrays, users: Mapping[str, PairScore]) -> Ranker | None:
    if "rankers" in header:
        return Ranker.unpack(header["rankers"], arrays, "rankers", users)
    for number, entry in enumerate(header["relations"]):
        if "ranker" in entry:
            return Ranker.unpack_plain(entry["ranker"], arrays, f"relations/{number}/ranker", users, entry["name"])
    return None


def _first_strength(n_vertices: int, n_links: int) -> float:
    """Versions 1 and 2 placed new nodes with the strength that the default model then had."""
    mean_degree = max(2 * n_links / n_vertices, 1)
    return max(min(160 / mean_degree, math.sqrt(n_vertices) / 1.5), 5)
