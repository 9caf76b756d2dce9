"""The layout of a saved fit. docs/formats.md describes it; a change needs a new version and a migration."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

from sdrem.grouping.grouping import Grouping
from sdrem.machine import archive
from sdrem.network import saving
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.scores import PairScore
from sdrem.ranking.typed.rankers import Rankers
from sdrem.sampling.sampled import Sampled
from sdrem.sampling.variables import Variables

from .relation import Relation
from .state import FitState

_KIND = "sdrem fit"
_FORMAT_VERSION = 6


def write(path: str | PathLike[str], fit: FitState) -> None:
    arrays = archive.pack("fitted", fit.fitted)
    header = {"format": _KIND, "format_version": _FORMAT_VERSION, "settings": fit.settings, "relations": []}
    header |= fit.variables.pack(arrays)
    if fit.grouping is not None:
        header |= fit.grouping.pack(arrays, fit.network.links) | {"level": fit.level}
    if fit.rankers is not None:
        header["rankers"] = fit.rankers.pack(arrays, "rankers")
    entries = []
    for n, (name, relation) in enumerate(fit.relations.items()):
        entries.append({"name": name} | saving.pack(relation.network, arrays, prefix := f"relations/{n}"))
        archive.pack_all(arrays, prefix, {"newcomers": relation.newcomers})
        if relation.sampled is not None:
            entries[-1] |= relation.sampled.pack(arrays, prefix)
        if relation.ranker is not None:
            entries[-1]["ranker"] = relation.ranker.pack(arrays, f"{prefix}/ranker")
    archive.write(path, header | {"relations": entries}, arrays)


def read(path: str | PathLike[str], own: Mapping[str, PairScore]) -> FitState:
    """The reverse of `write`, given the user's `own` scores by name. Earlier versions only lack some entries."""

    def relation(entry: dict[str, Any], arrays: archive.Arrays, prefix: str, joint: bool) -> Relation:
        network = saving.unpack(entry, arrays, prefix)
        ranker = Ranker.unpack(entry["ranker"], arrays, f"{prefix}/ranker", own) if "ranker" in entry else None
        sampled = Sampled.unpack(entry, arrays, prefix, network) if "curve" in entry or not (ranker or joint) else None
        return Relation(network, sampled, ranker, arrays.get(f"{prefix}/newcomers"))

    def build(header: dict[str, Any], arrays: archive.Arrays) -> FitState:
        rankers = Rankers.unpack(header["rankers"], arrays, "rankers", own) if "rankers" in header else None
        relations = {
            r["name"]: relation(r, arrays, f"relations/{n}", bool(rankers)) for n, r in enumerate(header["relations"])
        }
        settings, grouping = header["settings"], None
        if "grouping" in header:
            grouping = Grouping.unpack(header, arrays, next(iter(relations.values())).network.links)
        if header["format_version"] < 3 and relations:  # these placed new nodes with the default's strength
            size, links = len(header["relations"][0]["ids"]), len(arrays["relations/0/links"])
            settings["strength"] = max(min(160 / max(2 * links / size, 1), math.sqrt(size) / 1.5), 5)
        variables = Variables.unpack(header, arrays)
        return FitState(settings, relations, variables, arrays.get("fitted"), grouping, header.get("level"), rankers)

    return archive.read(path, _KIND, _FORMAT_VERSION, build)
