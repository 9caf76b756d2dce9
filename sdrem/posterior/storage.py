"""The layout of a saved fit. docs/formats.md describes it; a change needs a new version and a migration."""

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any

import attrs
import numpy as np

from sdrem import archive, nested
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.grouping.grouping import Grouping
from sdrem.grouping.tree import Tree
from sdrem.network import Network, Vertices
from sdrem.network.contacts import Contacts
from sdrem.nodes import Axis
from sdrem.nodes.covariates import CovariateRates
from sdrem.ranker import storage as rankers
from sdrem.scores import PairScore

from .contents import Contents
from .factors import Factors
from .rates import AskedRates, Rates
from .relation import Relation

_KIND = "sdrem fit"
_FORMAT_VERSION = 2
# The rates that are data and not code, and so can be saved.
_PLAIN_DATA = {kind.__name__: kind for kind in (CovariateRates,)}
_GROUPS = ("traces", "layers", "influences", "means")


def write(path: str | PathLike[str], contents: Contents) -> None:
    """Save a fit. Names go in the header, and arrays are numbered in the same order."""
    header = {"format": _KIND, "format_version": _FORMAT_VERSION, "settings": contents.settings}
    header["axes"] = {n: [a and [a.name, _to_json(a.labels)] for a in axes] for n, axes in contents.axes.items()}
    header["widths"], arrays = (
        contents.widths,
        {"agreement": contents.agreement} | archive.pack("fitted", contents.fitted),
    )
    for group in _GROUPS:
        header[group] = list(getattr(contents, group))
        for n, array in enumerate(getattr(contents, group).values()):
            arrays |= archive.pack(f"{group}/{n}", array, narrow=group != "traces")
    if (grouping := contents.grouping) is not None:
        header["grouping"] = {key: getattr(grouping, key) for key in ("count", "parts", "searched")}
        header["level"], same = contents.level, np.array_equal(grouping.links, contents.network.links)
        arrays["grouping/trees"] = np.array(
            [[tree.order, np.append(tree.turns, 0)] for tree in grouping.trees], np.int32
        )
        arrays |= {"grouping/late": grouping.late} | archive.pack("grouping/links", None if same else grouping.links)
    described = []
    for n, (name, relation) in enumerate(contents.relations.items()):
        network = relation.network
        parts: dict[str, Any] = {"links": network.links, "hidden": network.hidden, "link_counts": network.counts}
        parts |= {"features": network.features, "unknown": network.unknown, "newcomers": relation.newcomers}
        if network.contacts is not None:
            rows = network.contacts.among(network.links, network.n_vertices)[0]
            parts |= {"contacts/weights": rows.weights, "contacts/times": rows.times}
            parts["contacts/pairs"] = None if np.array_equal(rows.pairs, network.links) else rows.pairs
        described.append({"name": name, "curve": relation.smoothed.curve} | network_header(network))
        draws, smoothed = relation.draws.whole_factors(), relation.smoothed.whole_factors()
        if isinstance(asked := relation.draws, AskedRates):
            described[-1]["asked"], draws = _packed(asked, arrays), asked.communities
        if draws is not None:
            parts |= {"draws": draws.stacked, "draw_matrices": draws.matrices}
        if smoothed is not None:
            parts |= {"smoothed": smoothed.stacked, "smoothed_matrices": smoothed.matrices}
        for key, part in parts.items():
            arrays |= archive.pack(f"relations/{n}/{key}", part, narrow=True)
        if relation.ranker is not None:
            described[-1]["ranker"], own = rankers.pack(relation.ranker, f"relations/{n}/ranker")
            arrays |= own
    archive.write(path, header | {"relations": described}, arrays)


def _packed(rates: AskedRates, arrays: dict[str, Any]) -> dict[str, Any]:
    """The draws of a likelihood's parents, and its rate unless that is the user's code."""
    function = rates.function if type(rates.function) in (str, *_PLAIN_DATA.values()) else None
    if any(isinstance(value, tuple) for value in rates.parents[0].values()):
        raise InputError(f"cannot save the fit: a parent of {rates.name} has a value that is not an array")
    return {"parents": nested.encode(list(rates.parents), arrays), "rate": nested.encode(function, arrays)}


def read(path: str | PathLike[str], own: Mapping[str, PairScore], model: Model | None) -> Contents:
    """The reverse of `write`, given the user's `own` scores by name, and the `model` if it has rates in their code.

    Version 1 differs only in lacking some entries.
    """

    def build(header: dict[str, Any], arrays: archive.Arrays) -> Contents:
        header = {"means": [], "axes": {}, "widths": {}} | header
        groups = {g: {name: archive.unpack(f"{g}/{n}", arrays) for n, name in enumerate(header[g])} for g in _GROUPS}
        if any(array is None for group in groups.values() for array in group.values()):
            raise ValueError("an array is missing")
        described = enumerate(header["relations"])
        return Contents(
            settings=header["settings"],
            relations={r["name"]: _relation(r, arrays, f"relations/{n}", own) for n, r in described},
            agreement=arrays["agreement"],
            axes={n: tuple(a and Axis(*_from_json(a)) for a in axes) for n, axes in header["axes"].items()},
            widths=header["widths"],
            fitted=arrays.get("fitted"),
            grouping=_grouping(header["grouping"], arrays) if "grouping" in header else None,
            level=header.get("level"),
            **groups,
        )

    contents = archive.read(path, _KIND, _FORMAT_VERSION, build)
    return contents if model is None else _with_rates_of(model, contents)


def _grouping(described: dict[str, Any], arrays: archive.Arrays) -> Grouping:
    trees = [Tree(order, turns[:-1]) for order, turns in arrays["grouping/trees"]]
    links = arrays.get("grouping/links", arrays["relations/0/links"])
    return Grouping(trees, links=links, late=arrays["grouping/late"], **described)


def _with_rates_of(model: Model, contents: Contents) -> Contents:
    if not isinstance(model, Model) or str(model) != contents.settings["model"]:
        raise InputError("model must be the Model that was fitted, built on the same network and with the same priors")
    relations = dict(contents.relations)
    for links in model.relations:
        relation = relations[links.name]
        if links.network.ids != relation.network.ids and contents.fitted is None:
            raise InputError(f"{links.name} of this model has other nodes than were fitted, or another order of them")
        if isinstance(relation.draws, AskedRates) and relation.draws.parents[0]:
            asked = attrs.evolve(relation.draws, function=links.pair_rates)
            relations[links.name] = attrs.evolve(relation, draws=asked, smoothed=asked)
    return attrs.evolve(contents, relations=relations)


def network_header(network: Network) -> dict[str, Any]:
    """What a network holds besides arrays, for JSON. Refuses ids that JSON would not give back."""
    return {
        "ids": [_to_json(id) for id in network.ids],
        "feature_names": [_to_json(name) for name in network.feature_names],
        "real_features": _to_json(network.real_features),
        "split": network.vertices.split,
        "directed": network.directed,
        "dropped": dict(network.dropped),
        "notes": list(network.notes),
    } | {key: list(texts) for key in ("names", "types") if (texts := getattr(network.vertices, key))}


def _relation(described: dict[str, Any], arrays: archive.Arrays, prefix: str, own: Mapping[str, PairScore]) -> Relation:
    def part(key: str) -> Any:
        return archive.unpack(f"{prefix}/{key}", arrays)

    scale, power = map(float, described["curve"])
    texts = (tuple(map(str, described.get(key, ()))) for key in ("names", "types"))
    weights, times, contacts = (part(f"contacts/{key}") for key in ("weights", "times", "pairs"))
    contacts = part("links") if contacts is None else contacts
    network = Network(
        Vertices(map(_from_json, described["ids"]), described["split"], *texts),
        part("links"),
        described["directed"],
        part("link_counts"),
        part("features"),
        tuple(map(_from_json, described["feature_names"])),
        part("hidden"),
        described["dropped"],
        tuple(described["notes"]),
        _from_json(described.get("real_features", [])),
        part("unknown"),
        None if weights is None and times is None else Contacts(contacts, weights, times),
    )
    factors = None if part("draws") is None else Factors(part("draws"), part("draw_matrices"))
    if factors is not None and "asked" not in described:
        rates: list[Rates] = [factors, Factors(part("smoothed"), part("smoothed_matrices"), (scale, power))]
    else:
        name, asked = described["name"], described["asked"]
        parents, function = (nested.decode(asked[key], arrays, _PLAIN_DATA) for key in ("parents", "rate"))
        absent = f"the rate of {name} is your own code, which is not saved; give sdrem.load(path, model=...) the model"
        rates = [AskedRates(name, parents, function or absent, network.directed, factors)] * 2
    return Relation(
        network,
        rates[0],
        rates[1],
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


def _from_json(id: Any) -> Any:
    return tuple(map(_from_json, id)) if isinstance(id, list) else id
