"""From any one source of links, be it a file, a frame or tuples, to its rows."""

from collections.abc import Mapping
from typing import Any

from sdrem.errors import InputError
from sdrem.network.schema import Schema
from sdrem.reading.formats import Contents, as_table, contents_of, is_file_or_frame, name_of
from sdrem.reading.graphs.arrays import Matrix, adjacency_among
from sdrem.reading.graphs.documents import UNKNOWN, Document, graph_in
from sdrem.reading.graphs.listing import Listing
from sdrem.reading.layout import FILE_OPTIONS, Layout, checked_options, layout_of
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.frames import as_pandas, is_frame
from sdrem.reading.tables.table import Table

from . import python
from .edge_lists import Declared, read_edge_list
from .listings import read_listing
from .matrices import is_matrix, read_adjacency, read_matrix
from .members import read_members
from .rows import Asked, Rows
from .weights import checked


def read_links(source: Any, options: Mapping[str, Any], asked: Asked, notes: Notes) -> Rows | None:
    """The rows of a source, with their weights checked. Later rows may be none at all, which gives None.

    `options` override those of the schema. `time` and `relation` may be given as a value for each row.
    """
    source = as_pandas(source)
    is_by_columns = python.is_column(options.get("time")) and python.is_column(options.get("relation"))
    is_empty = is_frame(source) and not len(source) and not asked.is_first
    if not is_file_or_frame(source) or not is_by_columns or is_empty:
        return _of_objects(source, options, asked, notes)
    layout = _layout_for(source, options, asked)
    contents = contents_of(source, layout, notes)
    with notes.about(name_of(source, "links")):
        return rows_in(contents, layout, asked, notes)


def _layout_for(source: Any, options: Mapping[str, Any], asked: Asked) -> Layout:
    """What the user says of these rows, or else said of the first, or else what the first rows settled."""
    schema = asked.schema
    earlier = {name: schema.settled.get(name) for name in ("dates", "decimal")} | dict(schema.link_options)
    earlier |= {"time": schema.time, "relation": schema.relation, "signed": asked.signed or None}
    earlier |= {name: schema.members[name] for name in ("text", "within") if name in schema.members}
    if schema.columns is not None:  # those are found again by name
        earlier.pop("columns", None)
    options = dict(options)
    if is_frame(source):
        earlier = {name: value for name, value in earlier.items() if name not in FILE_OPTIONS}
        if not asked.is_first and isinstance(options.get("relation"), int) and options["relation"] in source.columns:
            options["relation"] = list(source.columns).index(options["relation"]) + 1
    return layout_of("links", earlier | checked_options("links", options)).changed(dated=_is_dated(asked))


def _is_dated(asked: Asked) -> bool | None:
    return None if asked.is_first else asked.schema.settled.get("times") == "dates"


def _of_objects(links: Any, options: Mapping[str, Any], asked: Asked, notes: Notes) -> Rows | None:
    for name, value in options.items():
        if value is not None and name not in ("time", "relation", "dates"):
            raise InputError(f"{name} is an option for a file or a frame, and the rows are neither")
    if isinstance(links, str) or not hasattr(links, "__iter__") or isinstance(links, Mapping):
        raise InputError("rows must be a file, a frame or a list of tuples, which may be empty")
    links = links if hasattr(links, "__len__") else list(links)
    if not len(links):
        return None
    relation = options.get("relation")
    if isinstance(relation, str) and not is_frame(links):
        relation = [relation] * len(links)
    layout = python.layout_like(asked.schema, dates=options.get("dates"), dated=_is_dated(asked))
    edges = python.edges_of(links, options.get("time"), relation, layout, asked, notes)
    return checked(edges.rows(edges.vertices(asked.bipartite), asked, notes), asked)


def rows_in(contents: Contents, layout: Layout, asked: Asked, notes: Notes) -> Rows | None:
    """The rows in what a file holds."""
    is_document = isinstance(contents, Document)
    if isinstance(contents, Document):
        contents = graph_in(contents.value, layout)
    if isinstance(contents, Table) and not asked.is_first and _is_only_a_header(contents, asked.schema):
        return None
    if (
        isinstance(contents, Table)
        and not asked.is_first
        and layout.relation
        and contents.width < 3
        and not layout.members
    ):
        raise Fault("the fit's links have types, so add a column with each row's relation")
    rows = _by_kind(contents, layout, asked, notes)
    if rows is None:
        return None
    if is_document and layout.members is None:
        _check_ids_are_plain(rows, isinstance(contents, Table))
    _check_is_as_asked(rows, layout)
    return checked(rows, asked)


def _is_only_a_header(table: Table, schema: Schema) -> bool:
    first = table.first_row
    is_known = schema.columns is not None and tuple(first) == schema.columns.header
    return len(table) == 1 and (is_known or bool(names.named_ends(first)) or table.layout.members in first)


def _by_kind(contents: Contents, layout: Layout, asked: Asked, notes: Notes) -> Rows | None:
    if layout.members is not None:
        return read_members(as_table(contents, layout), asked, notes)
    if isinstance(contents, Table) and not _is_adjacency(contents, asked):
        return read_edge_list(contents, asked, notes)
    for option in ("within", "end_types"):
        if getattr(layout, option):
            raise Fault(f"{layout.flag(option)} is for a table with a row for each link; leave it out")
    if isinstance(contents, Table):
        return read_adjacency(contents, asked, notes)
    if isinstance(contents, Listing):
        return read_listing(contents, layout, asked, notes)
    if isinstance(contents, dict):
        contents = adjacency_among(contents, notes, bipartite=asked.bipartite)
    assert isinstance(contents, Matrix)
    return read_matrix(contents, asked, notes)


def _is_adjacency(table: Table, asked: Asked) -> bool:
    if Declared.of(table).kind is not None or asked.schema.columns is not None or table.layout.relation is not None:
        return False
    return is_matrix(table, bipartite=asked.bipartite)


def _check_ids_are_plain(rows: Rows, is_table: bool) -> None:
    """An id that is a JSON object shows that the document was misread. But networkx writes a tuple as a list."""
    starts = ("{", "[") if is_table else ("{", "[{")
    if any(str(id).startswith(starts) and str(id).endswith(("]", "}")) for id in rows.vertices.ids):
        raise Fault(UNKNOWN)


def _check_is_as_asked(rows: Rows, layout: Layout) -> None:
    if rows.directed and rows.vertices.split is not None:
        raise Fault("it holds a bipartite network, which has no direction; do not ask for a directed one")
    if layout.time is not None and rows.times is None:
        raise Fault("a matrix has no times; leave --time out")
    if layout.relation is not None and rows.kinds is None:
        raise Fault("a matrix has no relations; leave --relation out")
