"""A network as JSON and plain arrays."""

from typing import Any

import numpy as np

from sdrem.machine import archive
from sdrem.machine.nested import id_from_json, id_to_json

from .appending import compacted
from .contacts import Contacts
from .events import COLUMNS, Events
from .network import Network
from .pairs import no_pairs
from .relations import Relations
from .schema import Schema
from .summaries import Summary, events_of
from .vertices import Vertices

_ARRAYS = ("hidden", "features", "unknown", "feature_times")
_FACTS_OF_EVENTS = ("counted", "signed", "latest", "common_weight")


def pack(network: Network, arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Put the network's arrays into `arrays`, and return its `header`."""
    parts = {f"events/{name}": getattr(network.events, name) for name in COLUMNS}
    parts |= {name: getattr(network, name) for name in ("links", *_ARRAYS)}
    if np.array_equal(network.events.pairs, network.links):
        del parts["events/pairs"]
    if len(network.events.set_aside):
        parts["events/set_aside"] = network.events.set_aside
    archive.pack_all(arrays, prefix, parts, narrow=True)
    return header(network)


def header(network: Network) -> dict[str, Any]:
    """What a network holds besides arrays."""
    entry = {
        "ids": id_to_json(network.ids),
        "feature_names": id_to_json(tuple(network.feature_names)),
        "real_features": id_to_json(network.real_features),
        "split": network.vertices.split,
        "directed": network.directed,
        "dropped": dict(network.dropped),
        "notes": list(network.notes),
        "rules": network.schema.as_plain_data(),
        "events": {name: getattr(network.events, name) for name in _FACTS_OF_EVENTS},
    }
    texts = {"relation_names": network.events.names, "names": network.vertices.names, "types": network.vertices.types}
    return entry | {key: list(words) for key, words in texts.items() if words}


def unpack(entry: dict[str, Any], arrays: archive.Arrays, prefix: str) -> Network:
    """The reverse of `pack`, for any version of the format."""
    names, types = (tuple(map(str, entry.get(key, ()))) for key in ("names", "types"))
    vertices = Vertices(id_from_json(entry["ids"]), entry["split"], names, types)
    read_events = _events if "events" in entry else _events_of_summary
    return Network(
        vertices,
        directed=entry["directed"],
        events=read_events(entry, arrays, prefix, vertices),
        schema=Schema.of_plain_data(entry.get("rules", {})),
        feature_names=id_from_json(entry["feature_names"]),
        real_features=id_from_json(entry.get("real_features", [])),
        dropped=entry["dropped"],
        notes=tuple(entry["notes"]),
        **{name: archive.unpack(f"{prefix}/{name}", arrays) for name in _ARRAYS},
    )


def _events(entry: dict[str, Any], arrays: archive.Arrays, prefix: str, vertices: Vertices) -> Events:
    columns = {name: archive.unpack(f"{prefix}/events/{name}", arrays) for name in COLUMNS}
    if columns["pairs"] is None:
        columns["pairs"] = arrays[f"{prefix}/links"]
    columns["set_aside"] = arrays.get(f"{prefix}/events/set_aside", no_pairs())
    facts = {name: entry["events"][name] for name in _FACTS_OF_EVENTS}
    table = Events(len(vertices), bool(entry["directed"]), **columns, **facts, names=_relation_names(entry))
    table.check()
    return compacted(table)


def _events_of_summary(entry: dict[str, Any], arrays: archive.Arrays, prefix: str, vertices: Vertices) -> Events:
    """Up to version 5, a fit held its links, their contacts and their relations apart."""

    def part(key: str) -> Any:
        return archive.unpack(f"{prefix}/{key}", arrays)

    summary = Summary(part("links"), part("link_counts"), rejected=arrays.get(f"{prefix}/rejected", no_pairs()))
    weights = part("contacts/weights")
    times = part("contacts/times")
    if weights is not None or times is not None:
        pairs = part("contacts/pairs")
        summary = summary._replace(contacts=Contacts(summary.links if pairs is None else pairs, weights, times))
    if names := _relation_names(entry):
        columns = {key: part(f"typed/{key}") for key in ("pairs", "kinds", "weights", "times")}
        summary = summary._replace(relations=Relations(names, **columns, signed=bool(entry["signed"])))
    return events_of(summary, vertices, bool(entry["directed"]), entry.get("rules", {}).get("weight"))


def _relation_names(entry: dict[str, Any]) -> tuple[str, ...]:
    return tuple(map(str, entry.get("relation_names", ())))
