"""A network with its answers, in the files that Gephi and Cytoscape open."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from sdrem.archive import check_writable, replacing
from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.events import Status
from sdrem.network.ids import objects
from sdrem.network.pairs import run_starts
from sdrem.network.selecting import places_of_links
from sdrem.reading.exports import EVENT_MARK

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def files_of(path: Path, features: bool = False) -> list[Path]:
    """Those that an export to `path` writes."""
    if path.suffix.lower() not in (".gexf", ".graphml", ".csv"):
        raise InputError(f"cannot tell the format of {path}; end its name in .gexf, .graphml or .csv")
    nodes, edges, of_features = (path.with_name(f"{path.stem}-{part}.csv") for part in ("nodes", "edges", "features"))
    files = [nodes, edges] if path.suffix.lower() == ".csv" else [path]
    return [*files, of_features] if features else files


def export(path: Path, networks: Mapping[str, Network], groups: Any, predicted: Any, features: bool) -> list[Path]:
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
    edges = _edges(networks, nodes.Id.to_numpy(object), predicted)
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


def _events(network: Network) -> dict[str, list[str]]:
    """For each link, the times and weights of its events as text, if some timed or signed link has several."""
    if not (network.timed or network.signed) or network.events.has_status(Status.TOTAL).any():
        return {}
    events = network.events.with_status(Status.EVENT)
    links = network.relations.pairs if network.relations else network.links
    places = places_of_links(events, network.events)
    if np.count_nonzero(places >= 0) == len(links):
        return {}
    order = np.argsort(places, kind="stable")[np.count_nonzero(places < 0) :]
    starts = run_starts(places[order])[1:]
    columns = {"event_times": events.times, "event_weights": events.weights if events.is_weighted else None}
    return {
        name: [EVENT_MARK.join(map(repr, part.tolist())) for part in np.split(column[order], starts)]
        for name, column in columns.items()
        if column is not None
    }


def _text(value: Any) -> Any:
    """XML cannot hold a control character, so it is spelled out."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value) if isinstance(value, str) else value


def _nodes(network: Network, groups: Any) -> pd.DataFrame:
    vertices, ids = network.vertices, list(map(str, network.ids))
    sides = (np.arange(len(ids)) >= (vertices.split or len(ids))) * 1
    # Ids that are the same as text, as on the two sides of a bipartite network, need more to tell them apart.
    keys = [
        ids,
        [f"{side}:{id}" for side, id in zip(sides, ids, strict=True)],
        [f"{n}:{id}" for n, id in enumerate(ids)],
    ]
    labels = [name or id for name, id in zip(vertices.names or ids, ids, strict=True)]
    table = pd.DataFrame(
        {"Id": objects(next(own for own in keys if len(set(map(_text, own))) == len(ids))), "Label": objects(labels)}
    )
    table = table.assign(**({"node_type": vertices.types} if vertices.types else {}), degree=network.degrees())
    table = table.assign(bipartite=sides) if network.bipartite else table
    return table if groups is None else table.join(groups.drop(columns=["node", "sd", "side"], errors="ignore"))


def _edges(networks: Mapping[str, Network], keys: Any, predicted: Any) -> pd.DataFrame:
    def table(network: Network, pairs: Any, **more: Any) -> pd.DataFrame:
        way = "Directed" if network.directed else "Undirected"
        more = {name: value for name, value in more.items() if value is not None}
        return pd.DataFrame({"Source": keys[pairs[:, 0]], "Target": keys[pairs[:, 1]], "Type": way, **more})

    tables, first = [], next(iter(networks.values()))
    for name, network in networks.items():
        if (typed := network.relations) is None:
            own: dict[str, Any] = {"relation": name if len(networks) > 1 else None, "Weight": network.weights}
            own["first_time"] = network.first_times() if network.timed else None
        else:
            own = {"relation": objects(typed.names)[typed.kinds], "Weight": typed.weights, "first_time": typed.times}
        pairs = network.links if typed is None else typed.pairs
        tables.append(table(network, pairs, status="known", **own, **_events(network)))
    if predicted is not None and len(predicted):
        more = {
            name: predicted[name].to_numpy()
            for name in ("relation", "probability", "lower", "upper", "positive", "path")
            if name in predicted
        }
        more |= {"relation": np.where(more["positive"] < 0.5, "negative", "positive")} if first.signed else {}
        pairs = first.vertices.locate(predicted[["source", "target"]])
        likely = table(first, pairs if first.directed else np.sort(pairs), status="predicted", **more)
        # Each end of an undirected pair may have listed it.
        tables.append(likely.drop_duplicates([name for name in ("Source", "Target", "relation") if name in likely]))
    edges = pd.concat(tables, ignore_index=True)
    # Gephi drops an edge of weight 0, which is what it makes of an empty cell.
    return edges.fillna({"Weight": edges.Weight.median()}) if "Weight" in edges else edges


def _graph(nodes: pd.DataFrame, edges: pd.DataFrame) -> nx.Graph:
    def attributes(row: dict[str, Any]) -> dict[str, Any]:
        return {name.lower(): _text(value) for name, value in row.items() if not pd.isna(value)}

    directed, parallel = (edges.Type == "Directed").any(), edges.duplicated(["Source", "Target"]).any()
    graph = [[nx.Graph, nx.MultiGraph], [nx.DiGraph, nx.MultiDiGraph]][int(directed)][int(parallel)]()
    graph.add_nodes_from((_text(row.pop("Id")), attributes(row)) for row in nodes.to_dict("records"))
    for number, row in enumerate(edges.drop(columns="Type").to_dict("records")):
        ends = _text(row.pop("Source")), _text(row.pop("Target"))
        graph.add_edge(*ends, **({"key": number} if parallel else {}), **attributes(row))
    return graph
