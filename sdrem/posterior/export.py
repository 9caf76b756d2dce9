"""A network with its answers, in the files that Gephi and Cytoscape open."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.machine.archive import check_writable, replacing
from sdrem.network import Network
from sdrem.network.ids import objects

from .exported_edges import edge_table

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def files_of(path: Path, features: bool = False) -> list[Path]:
    """Those that an export to `path` writes."""
    if path.suffix.lower() not in (".gexf", ".graphml", ".csv"):
        raise InputError(f"cannot tell the format of {path}; end its name in .gexf, .graphml or .csv")
    nodes, edges, of_features = (path.with_name(f"{path.stem}-{part}.csv") for part in ("nodes", "edges", "features"))
    files = [nodes, edges] if path.suffix.lower() == ".csv" else [path]
    return [*files, of_features] if features else files


def export(
    path: Path, networks: Mapping[str, Network], groups: Any, predicted: Any, features: bool, non_links: bool = False
) -> list[Path]:
    """`groups` are a table of assignments, and `predicted` one of links; either may be None."""
    if predicted is not None and not {"source", "target", "probability"} <= set(getattr(predicted, "columns", ())):
        raise InputError("links must be an int, or a table from top_links or predict_table")
    network = next(iter(networks.values()))
    if features and network.features is None:
        raise InputError("the network has no features to export; leave that option out")
    files = files_of(path, features)
    for file in files:
        check_writable(file)
    nodes = _nodes(network, groups)
    edges = edge_table(networks, nodes.Id.to_numpy(object), predicted, non_links)
    contents = [_as_csv(nodes), _as_csv(edges)] if path.suffix.lower() == ".csv" else [_as_xml(path, nodes, edges)]
    if features:
        contents.append(_as_csv(_features(network)))
    for file, data in zip(files, contents, strict=True):
        with replacing(file) as out:
            out.write(data)
    return files


def _as_csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, lineterminator="\r\n").encode(errors="backslashreplace")


def _as_xml(path: Path, nodes: pd.DataFrame, edges: pd.DataFrame) -> bytes:
    write = nx.write_gexf if path.suffix.lower() == ".gexf" else nx.write_graphml_xml
    text = io.BytesIO()
    write(_graph(nodes, edges), text)
    return text.getvalue()


def _features(network: Network) -> pd.DataFrame:
    """A long table. A real-valued feature has a row wherever it is known, even if it is zero."""
    counted = network.counted_features().tocoo()
    measured = network.measurements()
    rows, places = np.nonzero(~np.isnan(measured))
    table = pd.DataFrame(
        {
            "node": np.append(counted.row, rows),
            "feature": np.append(counted.col, np.array(network.real_columns, int)[places]),
            "value": np.append(counted.data, measured[rows, places]),
        }
    )
    if network.feature_times is not None:
        times = pd.DataFrame(network.feature_times, columns=["node", "feature", "time"])
        table = table.merge(times.astype({"node": int, "feature": int}), how="left")
    if network.vertices.split is not None:
        table["side"] = np.where(table.node < network.vertices.split, "first", "second")
    return table.assign(node=network.vertices.labels(table.node), feature=objects(network.feature_names)[table.feature])


def _text(value: Any) -> Any:
    """XML cannot hold a control character, so it is spelled out."""
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], value) if isinstance(value, str) else value


def _nodes(network: Network, groups: Any) -> pd.DataFrame:
    vertices = network.vertices
    ids = list(map(str, network.ids))
    sides = np.zeros(len(ids), int)
    if vertices.split is not None:
        sides[vertices.split :] = 1
    labels = [name or id for name, id in zip(vertices.names or ids, ids, strict=True)]
    table = pd.DataFrame({"Id": objects(_unique_ids(ids, sides)), "Label": objects(labels)})
    if vertices.types:
        table["node_type"] = vertices.types
    table["degree"] = network.degrees()
    if network.bipartite:
        table["bipartite"] = sides
    if groups is None:
        return table
    return table.join(groups.drop(columns=["node", "sd", "side"], errors="ignore"))


def _unique_ids(ids: list[str], sides: NDArray[np.int_]) -> list[str]:
    """Ids that are the same as text, as on the two sides of a bipartite network, need more to tell them apart."""
    with_sides = [f"{side}:{id}" for side, id in zip(sides, ids, strict=True)]
    for keys in (ids, with_sides):
        if len(set(map(_text, keys))) == len(ids):
            return keys
    return [f"{position}:{id}" for position, id in enumerate(ids)]


def _graph(nodes: pd.DataFrame, edges: pd.DataFrame) -> nx.Graph:
    def attributes(row: dict[str, Any]) -> dict[str, Any]:
        return {name.lower(): _text(value) for name, value in row.items() if not pd.isna(value)}

    has_parallel_edges = edges.duplicated(["Source", "Target"]).any()
    graph = nx.MultiGraph() if has_parallel_edges else nx.Graph()
    if (edges.Type == "Directed").any():
        graph = graph.to_directed()
    graph.add_nodes_from((_text(row.pop("Id")), attributes(row)) for row in nodes.to_dict("records"))
    for number, row in enumerate(edges.drop(columns="Type").to_dict("records")):
        source = _text(row.pop("Source"))
        target = _text(row.pop("Target"))
        key = {"key": number} if has_parallel_edges else {}
        graph.add_edge(source, target, **key, **attributes(row))
    return graph
