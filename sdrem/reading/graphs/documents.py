"""Parse JSON, and find a graph in it. networkx reads only its own dialects, and adds any node that a link misspells."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from sdrem.errors import shown
from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, NoRows, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.frames import as_text
from sdrem.reading.tables.table import Table
from sdrem.reading.tables.values import is_number

from .listing import Listing

Record = dict[str, str]

UNKNOWN = (
    "this JSON is no graph that is known here, nor a map from each node to its neighbours; save it as node-link JSON"
)
_WRAPPERS = ("data", "attributes", "properties", "metadata")
_END_KEYS = (
    ("source", "target"),
    ("from", "to"),
    ("start", "end"),
    ("src", "dst"),
    ("startNode", "endNode"),
    ("source_id", "target_id"),
    ("sub", "obj"),
)
_NOT_BLANK = re.compile(r"\S")


class Document(NamedTuple):
    """A JSON value. JSON Lines give a list."""

    value: Any


def read_json(text: str, layout: Layout, notes: Notes) -> Document:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeated_keys)
    values = []
    end = 0
    try:
        while start := _NOT_BLANK.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
    except Fault:
        raise
    except json.JSONDecodeError as error:
        raise Fault(f"not valid JSON ({error.msg}); mend it", error.lineno) from None
    except (RecursionError, ValueError):
        raise Fault("JSON that is nested too deep, or has a huge number") from None
    return Document(values[0] if len(values) == 1 else values)


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if mapping.setdefault(key, value) is not value:
            raise Fault(f"the key {shown(key)} is listed twice; remove one")
    return mapping


def graph_in(value: Any, layout: Layout) -> Listing | Table:
    """Node-link, Cytoscape, JSON Graph, VOSviewer and apoc documents, a map of neighbours, or a list of rows."""
    outer: dict[str, Any] = {}
    if isinstance(value, dict):
        outer = _unwrapped(value)
        value = outer.get("elements", outer)
    if isinstance(value, list):
        return _in_list(value, outer, layout)
    if not isinstance(value, dict):
        raise Fault('expected a JSON object such as {"nodes": [...], "links": [...]}, or a list of links')
    for dialect in _DIALECTS:
        graph = dialect(value, outer, layout)
        if graph is not None:
            return graph
    return _neighbours(value)


def _unwrapped(document: dict[str, Any]) -> dict[str, Any]:
    """The graph inside a JSON Graph or an OBO Graphs document, which is directed by default; or the document itself."""
    graphs = document.get("graphs")
    if isinstance(graphs, list) and any(isinstance(graph, dict) for graph in graphs):
        if len(graphs) > 1:
            raise Fault(f"it holds {len(graphs):,} graphs; keep one a file")
        return {"directed": True, **graphs[0]}
    graph = document.get("graph")
    if isinstance(graph, dict) and "edges" in graph:
        return {"directed": True, **graph} if "nodes" in graph else graph
    return document


def _in_list(rows: list[Any], outer: dict[str, Any], layout: Layout) -> Listing | Table:
    """Nodes and links in one list, or else the rows of a table."""
    records = _records(rows)
    links = [record for record in records if _end_keys(record)]
    nodes = [record for record in records if not _end_keys(record)]
    if links and any("id" in node for node in nodes):
        return _node_link(outer, nodes, links)
    return table_in(rows, layout)


def _vosviewer(value: dict[str, Any], outer: dict[str, Any], layout: Layout) -> Listing | None:
    network = value.get("network")
    if not isinstance(network, dict) or not isinstance(network.get("items"), list):
        return None
    links = network["links"] if isinstance(network.get("links"), list) else []
    listing = _node_link({"directed": False}, _records(network["items"]), _records(links))
    listing.labels = ("label",)
    return listing


def _rows_under_data(value: dict[str, Any], outer: dict[str, Any], layout: Layout) -> Table | None:
    """As pandas writes a frame with orient="table" or "split"."""
    rows = value.get("data")
    columns = value.get("columns")
    if not isinstance(rows, list):
        return None
    if isinstance(columns, list):
        titles = list(map(as_text, columns))
        return table_in(
            [dict(zip(titles, row, strict=False)) if isinstance(row, list) else row for row in rows], layout
        )
    return table_in(rows, layout) if "schema" in value else None


def _nodes_and_links(value: dict[str, Any], outer: dict[str, Any], layout: Layout) -> Listing | None:
    links = next((value[key] for key in ("links", "edges", "rels", "relationships") if key in value), None)
    nodes = value.get("nodes", _vertices_with_ids(value))
    if isinstance(nodes, dict):  # a node's key is its id, whatever its metadata say
        nodes = [_flat(node) | {"id": key} for key, node in nodes.items()]
    if isinstance(links, list) and isinstance(nodes, list):
        return _node_link(outer, _records(nodes), _records(links))
    if "nodes" in value or not all(isinstance(row, list | dict) for row in value.values()):
        raise Fault('found no list of "links" or "edges"; save the graph as node-link JSON')
    return None


def _vertices_with_ids(value: dict[str, Any]) -> list[Any]:
    vertices = value.get("vertices")
    if isinstance(vertices, list) and all(isinstance(vertex, dict) and "id" in vertex for vertex in vertices):
        return vertices
    return []


def _frame_of_objects(value: dict[str, Any], outer: dict[str, Any], layout: Layout) -> Table | None:
    """pandas writes a frame by columns, or with orient="index" by rows."""
    objects = list(value.values())
    if not objects or not all(isinstance(each, dict) and list(each) == list(objects[0]) for each in objects):
        return None
    keys = list(objects[0])
    if set(keys) == set(value):  # a matrix
        return None
    if _count_up(keys):
        return table_in([{name: column[key] for name, column in value.items()} for key in keys], layout)
    are_weights = all(type(cell) in (int, float) for each in objects for cell in each.values())
    if not are_weights or names.named_ends(keys) or _count_up(list(value)):
        return table_in(objects, layout)
    return None


def _count_up(keys: list[str]) -> bool:
    return keys == list(map(str, range(len(keys))))


def _frame_of_lists(value: dict[str, Any], outer: dict[str, Any], layout: Layout) -> Table | None:
    if not all(isinstance(column, list) for column in value.values()) or not names.named_ends(list(value)):
        return None
    return table_in([dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=False)], layout)


#: Each gives the graph in an object, or None to leave it to the next.
_DIALECTS: tuple[Callable[..., Listing | Table | None], ...] = (
    _vosviewer,
    _rows_under_data,
    _nodes_and_links,
    _frame_of_objects,
    _frame_of_lists,
)


def _neighbours(value: dict[str, Any]) -> Listing:
    listing = Listing(implicit=True, by_source=True, nodes={key: {} for key in value})
    for source, row in value.items():
        for target in row:
            if isinstance(target, dict | list | bool | None):
                raise Fault(UNKNOWN)
            listing.add_edge(0, source, as_text(target), _link_values(row[target]) if isinstance(row, dict) else {})
    # Under the names of fields, lists that have nothing in common are no network.
    share_nothing = len({*value, *listing.ends}) == len(value) + len(listing.lines)
    if share_nothing and len(value) > 1 and all(re.fullmatch(r"[a-z][A-Za-z_]{3,}", key) for key in value):
        raise Fault(UNKNOWN)
    return listing


def _link_values(entry: Any) -> Record:
    """A neighbour maps to the link's attributes, or to its weight."""
    if isinstance(entry, dict):
        return _flat(entry)
    if isinstance(entry, int | float) or is_number(as_text(entry)):
        return {"weight": as_text(entry)}
    raise Fault(UNKNOWN)


def table_in(rows: list[Any], layout: Layout) -> Table:
    """A list of records, or of lists."""
    records = _records(rows)
    header = list(dict.fromkeys(key for record in records for key in record))
    limits.check(len(header) * len(records), "cells")
    if not header:
        raise NoRows(f"it is empty, so it has no {layout.role}")
    if isinstance(rows[0], dict):
        records.insert(0, {key: key for key in header})
        layout = layout.changed(header=True)
    columns = [[record.get(key, "") for record in records] for key in header]
    return Table.of(layout, columns, range(1, len(records) + 1))


def _records(rows: list[Any]) -> list[Record]:
    return list(map(_flat, rows))


def _flat(record: Any) -> Record:
    """A record's values as text, with those of its wrappers. An object in place of an id stands for its own."""
    if isinstance(record, list):
        return {str(place): as_text(cell) for place, cell in enumerate(record)}
    if not isinstance(record, dict):
        return {"id": as_text(record)}
    wrappers = [key for key in _WRAPPERS if isinstance(record.get(key), dict)]
    cells = [item for key in wrappers for item in record[key].items()]
    cells += [item for item in record.items() if item[0] not in wrappers]
    return {key: _cell_text(cell) for key, cell in cells if cell is not None}


def _cell_text(cell: Any) -> str:
    return as_text(cell.get("id", cell) if isinstance(cell, dict) else cell)


def _end_keys(record: Record) -> tuple[str, ...]:
    return next((keys for keys in _END_KEYS if keys[0] in record and keys[1] in record), ())


def _node_link(outer: dict[str, Any], nodes: list[Record], links: list[Record]) -> Listing:
    listing = Listing(_declared_direction(outer))
    ends = [[link.pop(key, "") for key in _end_keys(link) or ("0", "1")] for link in links]
    id_key = _id_key(listing, nodes, {end for pair in ends for end in pair})
    for place, node in enumerate(nodes):
        listing.add_node(0, str(place) if id_key is None else node.pop(id_key), node)
    for (source, target), link in zip(ends, links, strict=True):
        one_way = None
        if link.get("directed") in ("True", "False"):  # JSON Graph's edges may have their own
            one_way = link.pop("directed") == "True"
        listing.add_edge(0, source, target, link, one_way)
    return listing


def _declared_direction(outer: dict[str, Any]) -> bool | None:
    graph_type = _flat(outer.get("options", {})).get("type", "")  # graphology's
    directed = outer.get("directed", {"directed": True, "undirected": False}.get(graph_type))
    return directed if isinstance(directed, bool) else None


def _id_key(listing: Listing, nodes: list[Record], used: set[str]) -> str | None:
    """The attribute by which links name nodes, or None if they do so by place. This also sets the listing's labels."""
    id_key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), None)
    # d3 and early networkx count nodes by their places, and Cytoscape numbers them.
    if not used <= {node.get(id_key or "") for node in nodes} and used <= set(map(str, range(len(nodes)))):
        listing.labels = ("id", "name", "label")
        return None
    if nodes and "SUID" in nodes[0]:
        listing.labels = ("name",)
    return id_key
