"""Parse JSON, and find a graph in it. networkx reads only its own dialects, and adds any node that a link misspells."""

import json
import re
from typing import Any, NamedTuple

import attrs

from sdrem.reading import limits
from sdrem.tables import names
from sdrem.tables.frames import as_text
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, shown
from sdrem.tables.table import Table
from sdrem.tables.values import is_number

from .listing import Listing

UNKNOWN = (
    "this JSON is no graph that is known here, nor a map from each node to its neighbours; save it as node-link JSON"
)
_WRAPPERS = ("data", "attributes", "properties", "metadata")


class Document(NamedTuple):
    """A JSON value. JSON Lines give a list."""

    value: Any


def read_json(text: str) -> Document:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key, value) is not value:
                raise Fault(f"the key {shown(key)} is listed twice; remove one")
        return found

    decoder, values, at = json.JSONDecoder(object_pairs_hook=unique), [], 0
    try:
        while (at := re.compile(r"\s*").match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        raise Fault(f"not valid JSON ({error.msg}); mend it", error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise (
            error if isinstance(error, Fault) else Fault("JSON that is nested too deep, or has a huge number")
        ) from None
    return Document(values[0] if len(values) == 1 else values)


def graph_in(value: Any, layout: Layout) -> Listing | Table:
    """Node-link, Cytoscape, JSON Graph, VOSviewer and apoc documents, a map of neighbours, or a list of rows."""
    if (
        isinstance(value, dict)
        and isinstance(several := value.get("graphs"), list)
        and any(isinstance(own, dict) for own in several)
    ):
        if len(several) > 1:
            raise Fault(f"it holds {len(several):,} graphs; keep one a file")
        value = {"directed": True, **several[0]}
    elif isinstance(value, dict) and isinstance(inner := value.get("graph"), dict) and "edges" in inner:
        value = {"directed": True, **inner} if "nodes" in inner else inner  # JSON Graph's default
    elif (
        isinstance(value, dict)
        and isinstance(inner := value.get("network"), dict)
        and isinstance(inner.get("items"), list)
    ):
        links = inner["links"] if isinstance(inner.get("links"), list) else []
        listing = _node_link({"directed": False}, list(map(_flat, inner["items"])), list(map(_flat, links)))
        return attrs.evolve(listing, labels=("label",))
    outer = value if isinstance(value, dict) else {}
    value = outer.get("elements", value)
    if isinstance(value, list):
        records = list(map(_flat, value))
        edges = [record for record in records if _ends(record)]
        if edges and any("id" in record and not _ends(record) for record in records):
            return _node_link(outer, [record for record in records if not _ends(record)], edges)
        return table_in(value, layout)
    if not isinstance(value, dict):
        raise Fault('expected a JSON object such as {"nodes": [...], "links": [...]}, or a list of links')
    if isinstance(rows := value.get("data"), list) and ("schema" in value or isinstance(value.get("columns"), list)):
        named = [
            dict(zip(map(as_text, value["columns"]), r, strict=False))
            if "columns" in value and isinstance(r, list)
            else r
            for r in rows
        ]
        return table_in(named, layout)
    links = next((value[key] for key in ("links", "edges", "rels", "relationships") if key in value), None)
    listed = isinstance(own := value.get("vertices"), list) and all(isinstance(v, dict) and "id" in v for v in own)
    nodes = value.get("nodes", own if listed else [])
    nodes = [{"id": key, **_flat(node)} for key, node in nodes.items()] if isinstance(nodes, dict) else nodes
    if isinstance(links, list) and isinstance(nodes, list):
        return _node_link(outer, list(map(_flat, nodes)), list(map(_flat, links)))
    if "nodes" in value or not all(isinstance(row, list | dict) for row in value.values()):
        raise Fault('found no list of "links" or "edges"; save the graph as node-link JSON')
    rows = list(value.values())
    # pandas writes a frame by columns, or with orient="index" by rows.
    if (
        all(isinstance(row, dict) and list(row) == list(rows[0]) for row in rows)
        and rows
        and set(rows[0]) != set(value)
    ):
        if list(rows[0]) == list(map(str, range(len(rows[0])))):
            return table_in([{name: column[key] for name, column in value.items()} for key in rows[0]], layout)
        weighed = all(type(cell) in (int, float) for row in rows for cell in row.values())
        if not weighed or names.named_ends(list(rows[0])) or list(value) == list(map(str, range(len(rows)))):
            return table_in(rows, layout)
    if all(isinstance(row, list) for row in rows) and names.named_ends(list(value)):
        return table_in([dict(zip(value, row, strict=False)) for row in zip(*rows, strict=False)], layout)
    return _neighbours(value)


def _neighbours(value: dict[str, Any]) -> Listing:
    listing = Listing(implicit=True, by_source=True, nodes={key: {} for key in value})
    for source, row in value.items():
        for target in row:
            given = row[target] if isinstance(row, dict) else {}
            if isinstance(target, dict | list | bool | None) or not (
                isinstance(given, dict | int | float) or is_number(as_text(given))
            ):
                raise Fault(UNKNOWN)
            values = _flat(given) if isinstance(given, dict) else {"weight": as_text(given)}
            listing.add_edge(0, source, as_text(target), values)
    # Under the names of fields, lists that have nothing in common are no network.
    apart = len({*value, *listing.ends}) == len(value) + len(listing.lines)
    if apart and len(value) > 1 and all(re.fullmatch(r"[a-z][A-Za-z_]{3,}", key) for key in value):
        raise Fault(UNKNOWN)
    return listing


def table_in(rows: list[Any], layout: Layout) -> Table:
    """A list of records, or of lists."""
    records = list(map(_flat, rows))
    header = list(dict.fromkeys(key for record in records for key in record))
    limits.check(len(header) * len(records), "cells")
    if not header:
        raise Fault(f"it is empty, so it has no {layout.role}")
    named = isinstance(rows[0], dict)
    columns = [[key] * named + [record.get(key, "") for record in records] for key in header]
    return Table.of(layout.given(header=named or layout.header), columns, range(1, len(columns[0]) + 1))


def _flat(record: Any) -> dict[str, str]:
    """A record's values as text, with those of its wrappers. An object in place of an id stands for its own."""
    if not isinstance(record, dict):
        return (
            {str(i): as_text(cell) for i, cell in enumerate(record)}
            if isinstance(record, list)
            else {"id": as_text(record)}
        )
    inner = [record[key] for key in _WRAPPERS if isinstance(record.get(key), dict)]
    cells = [
        (k, v) for part in (*inner, record) for k, v in part.items() if v is not None and not any(v is w for w in inner)
    ]
    return {key: as_text(cell.get("id", cell) if isinstance(cell, dict) else cell) for key, cell in cells}


def _ends(record: dict[str, str]) -> tuple[str, ...]:
    pairs: tuple[tuple[str, str], ...] = (
        ("source", "target"),
        ("from", "to"),
        ("start", "end"),
        ("src", "dst"),
        ("startNode", "endNode"),
    )
    pairs += (("source_id", "target_id"),)
    return next((pair for pair in pairs if pair[0] in record and pair[1] in record), ())


def _node_link(outer: dict[str, Any], nodes: list[dict[str, str]], links: list[dict[str, str]]) -> Listing:
    directed = outer.get(
        "directed", {"directed": True, "undirected": False}.get(_flat(outer.get("options", {})).get("type", ""))
    )
    listing = Listing(directed if isinstance(directed, bool) else None)
    ends = [[link.pop(key, "") for key in _ends(link) or ("0", "1")] for link in links]
    id = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), "")
    used = {end for pair in ends for end in pair}
    # d3 and early networkx count nodes by their places, and Cytoscape numbers them.
    if not used <= {node.get(id) for node in nodes} and used <= set(map(str, range(len(nodes)))):
        listing.labels, id = ("id", "name", "label"), ""
    elif nodes and "SUID" in nodes[0]:
        listing.labels = ("name",)
    for place, node in enumerate(nodes):
        listing.add_node(0, node.pop(id) if id else str(place), node)
    for (source, target), link in zip(ends, links, strict=True):
        way = {"True": True, "False": False}.get(link.get("directed", ""))  # JSON Graph's edges may have their own
        listing.add_edge(0, source, target, {k: v for k, v in link.items() if way is None or k != "directed"}, way)
    return listing
