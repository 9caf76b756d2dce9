"""Short hashes of data and of models, by which one run is told from another."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.nodes import Node
from sdrem.nodes.parameters import without_ranges
from sdrem.nodes.protocol import ADDED_LATER


def data_digests(networks: Sequence[Network]) -> dict[str, str]:
    """Of what a model may read in some networks, by the names that a user knows."""
    return {
        "node ids": digest([(network.ids, network.vertices.split) for network in networks]),
        "links": digest([(network.links, network.counts, *filter(None, [network.relations])) for network in networks]),
        "hidden pairs": digest([network.hidden for network in networks]),
        "features": digest([(network.features, network.feature_names) for network in networks]),
    }


def model_digests(model: Model) -> dict[str, str]:
    """Of a model's data, and of every node's fixed parts."""
    nodes = map(_fields, model.nodes.values())
    own = digest([without_ranges(str(model)), model.held, model.schedule.steps, *nodes])
    return data_digests([links.network for links in model.relations]) | {"model": own}


def prints_alike(model: Model, table: str) -> bool:
    """Whether the model is the one whose printed `table` a fit has kept."""
    return without_ranges(str(model)) == without_ranges(table)


def _fields(node: Node) -> tuple[Any, ...]:
    return attrs.astuple(node, recurse=False, filter=lambda field, value: ADDED_LATER not in field.metadata or value)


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
    elif isinstance(value, list | tuple) and set(map(type, value)) <= {str, int}:  # as below, but quick for many ids
        yield "".join([f"{item!r}," for item in value]).encode()
    elif isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield f"{value!r},".encode()
    else:  # the repr of a function or of a plain object holds an address, which changes from run to run
        yield getattr(value, "__qualname__", type(value).__qualname__).encode()
