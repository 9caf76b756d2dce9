"""A network as JSON and plain arrays."""

from typing import Any

import numpy as np

from sdrem import archive
from sdrem.nested import id_from_json, id_to_json

from .contacts import Contacts
from .network import Network
from .pairs import no_pairs
from .relations import Relations
from .vertices import Vertices

_TYPED = ("pairs", "kinds", "weights", "times")


def pack(network: Network, arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
    parts: dict[str, Any] = {"links": network.links, "hidden": network.hidden, "link_counts": network.counts}
    parts |= {"features": network.features, "unknown": network.unknown, "feature_times": network.feature_times}
    if network.contacts is not None:
        rows = network.contacts.among(network.links, network.n_vertices)[0]
        parts |= {"contacts/weights": rows.weights, "contacts/times": rows.times}
        parts["contacts/pairs"] = None if np.array_equal(rows.pairs, network.links) else rows.pairs
    parts["rejected"] = network.rejected if len(network.rejected) else None
    if network.relations is not None:
        parts |= {f"typed/{key}": getattr(network.relations, key) for key in _TYPED}
    archive.pack_all(arrays, prefix, parts, narrow=True)
    return header(network)


def header(network: Network) -> dict[str, Any]:
    """What a network holds besides arrays."""
    return {
        "ids": id_to_json(network.ids),
        "feature_names": id_to_json(tuple(network.feature_names)),
        "real_features": id_to_json(network.real_features),
        "split": network.vertices.split,
        "directed": network.directed,
        "dropped": dict(network.dropped),
        "notes": list(network.notes),
        "rules": dict(network.rules),
        **({"relation_names": list(network.relation_names), "signed": network.signed} if network.relations else {}),
    } | {key: list(texts) for key in ("names", "types") if (texts := getattr(network.vertices, key))}


def unpack(entry: dict[str, Any], arrays: archive.Arrays, prefix: str) -> Network:
    def part(key: str) -> Any:
        return archive.unpack(f"{prefix}/{key}", arrays)

    texts = (tuple(map(str, entry.get(key, ()))) for key in ("names", "types"))
    weights, times, pairs = (part(f"contacts/{key}") for key in ("weights", "times", "pairs"))
    pairs = part("links") if pairs is None else pairs
    names, rejected = tuple(map(str, entry.get("relation_names", ()))), part("rejected")
    pairs_and_more: Any = (part(f"typed/{key}") for key in _TYPED)
    typed = Relations(names, *pairs_and_more, signed=bool(entry["signed"])) if names else None  # type: ignore[misc]
    return Network(
        Vertices(id_from_json(entry["ids"]), entry["split"], *texts),
        part("links"),
        entry["directed"],
        part("link_counts"),
        part("features"),
        id_from_json(entry["feature_names"]),
        part("hidden"),
        entry["dropped"],
        tuple(entry["notes"]),
        id_from_json(entry.get("real_features", [])),
        part("unknown"),
        None if weights is None and times is None else Contacts(pairs, weights, times),
        rules=dict(entry.get("rules", {})),
        feature_times=part("feature_times"),
        relations=typed,
        rejected=no_pairs() if rejected is None else rejected,
    )
