"""What must stay the same for a fit to be resumed."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.network import Network
from sdrem.nodes import Node
from sdrem.posterior.stage import Stage
from sdrem.sampling.sampler import Sampler

_DIGESTS = ("node ids", "links", "hidden pairs", "features", "model", "pair scores")


def fingerprint(sampler: Sampler, stage: Stage | None = None) -> dict[str, Any]:
    """The settings, and digests of the data and of every node's fixed parts, by the names a user knows them by."""
    model = sampler.model
    networks = [links.network for links in model.relations]
    parts = (
        [(network.ids, network.vertices.split) for network in networks],
        [(network.links, network.counts) for network in networks],
        [network.hidden for network in networks],
        [(network.features, network.feature_names) for network in networks],
        [
            str(model),
            model.held,
            model.schedule.steps,
            *(attrs.astuple(n, recurse=False) for n in model.nodes.values()),
        ],
    )
    digests = {name: digest(part) for name, part in zip(_DIGESTS, parts, strict=False)}
    ranking = {}
    if stage is not None:
        ranking = {"ranking": ", ".join(score.name for score in stage.scores), "pair scores": digest(stage.identity())}
    sizes = {
        "directed": any(network.directed for network in networks),
        "communities": max((links.counts.dims[1] for links in model.factored), default=0),
        "layers": len(model.layers),
    }
    return ranking | sizes | attrs.asdict(sampler.settings) | {"trace": list(sampler.settings.trace)} | digests


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """In words, what keeps `now` from continuing `before`. More draws are no obstacle."""
    if before.get("ranking") != now.get("ranking"):  # the default number of chains follows from it
        return [f"ranking was {before.get('ranking', 'off')} and is now {now.get('ranking', 'off')}"]
    changed = [name for name in now if before.get(name) != now[name]]
    if "draws" in changed and now["draws"] > before["draws"]:
        changed.remove("draws")
    # These two follow from the rest, so they are named only if nothing else explains the difference.
    changed = [name for name in changed if name not in ("keep", "model")] or changed
    phrases = {name: f"the {name} differ" for name in _DIGESTS} | {"model": "the model or its priors differ"}
    return [phrases.get(name) or f"{name} was {before.get(name)} and is now {now[name]}" for name in changed]


def digest(value: Any) -> str:
    """A short hash of plain data, in which a node or a network counts only by its name."""
    hashed = hashlib.sha256()
    for piece in _pieces(value):
        hashed.update(piece)
    return hashed.hexdigest()[:16]


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, Node | Network):  # each has its own entry
        yield getattr(value, "name", "").encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield repr((value.shape, value.dtype.str)).encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8)
    elif sparse.issparse(value):
        rows = sparse.csr_array(value)
        yield from _pieces((rows.shape, rows.indptr, rows.indices, rows.data))
    elif attrs.has(type(value)):
        yield from _pieces(attrs.astuple(value, recurse=False))
    elif isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield f"{value!r},".encode()
    else:  # the repr of a function or of a plain object holds an address, which changes from run to run
        yield getattr(value, "__qualname__", type(value).__qualname__).encode()
