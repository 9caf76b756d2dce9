"""Rows of links from tuples, arrays and frames whose ids keep their Python types.

Their other columns are put in a table, so that they follow the rules for files.
"""

import logging
from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.network import Vertices
from sdrem.network.ids import columns_of, factorise, ids_in, objects
from sdrem.network.schema import Schema
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.ends import find_ends
from sdrem.reading.tables.frames import (
    as_doubles,
    as_pandas,
    is_frame,
    is_unnamed,
    table_of,
    with_ends_in_index,
    words_of,
)
from sdrem.reading.tables.header import with_header
from sdrem.reading.tables.roles import Roles, find_roles, recalled, remembered
from sdrem.reading.tables.table import Table
from sdrem.reading.tables.times import times_in
from sdrem.reading.tables.values import is_number

from .columns import learned_from, with_columns
from .rows import Asked, Rows
from .weights import as_weights

# The roles of a frame's columns are found in so many of its first rows.
_SAMPLE = 10_000
_PLAINEST_SOURCES = ("source", "from", "src", "node1", "id_1")
FRAME = "the frame (read_network takes it with options)"


class Edges(NamedTuple):
    """The ids at the ends of each row, a table of the rest, and what a `Schema` is to keep of a frame."""

    sources: NDArray[Any]
    targets: NDArray[Any]
    table: Table
    roles: Roles
    learned: dict[str, Any]

    def vertices(self, bipartite: bool) -> Vertices:
        """In order of appearance."""
        if bipartite:
            return two_sides([factorise(self.sources)[1], factorise(self.targets)[1]])
        return Vertices(self.ids())

    def ids(self) -> list[Hashable]:
        """Those of both ends, in the order met when reading row by row."""
        dtype = self.sources.dtype if self.sources.dtype == self.targets.dtype else object
        ends = np.empty((len(self.sources), 2), dtype)
        ends[:, 0] = self.sources
        ends[:, 1] = self.targets
        return factorise(ends.ravel())[1]

    def rows(self, vertices: Vertices, asked: Asked, notes: Notes) -> Rows:
        pairs = np.column_stack([vertices.locate_column(self.sources, 0), vertices.locate_column(self.targets, 1)])
        rows = Rows(vertices, pairs, bool(asked.directed), may_be_complete="columns" in self.learned)
        with notes.about(FRAME if "columns" in self.learned else "", in_notes=False):
            return attrs.evolve(with_columns(rows, self.table, self.roles, asked, notes), learned=self.learned)


def two_sides(sides: Any) -> Vertices:
    sides = list(sides)
    if len(sides) != 2 or any(isinstance(side, str) or not hasattr(side, "__iter__") for side in sides):
        raise InputError("give a bipartite network's nodes as two lists: (first side, second side)")
    sides = list(map(tuple, sides))
    if not all(sides):
        raise InputError("a bipartite network needs at least one node on each side")
    return Vertices.of_sides(sides)


def is_column(value: Any) -> bool:
    """Whether an argument names a column, or is left out, and so does not give a value for each row."""
    return isinstance(value, str | Integral | None)


def layout_like(schema: Schema, **options: Any) -> Layout:
    """For Python objects that are, or follow, the rows of this schema."""
    layout = Layout(signed=schema.neutral is not None or None, dates=schema.settled.get("dates"), decimal=".")
    if "dates" in schema.link_options:
        layout = layout.changed(dates=schema.link_options["dates"])
    return layout.changed(**{name: value for name, value in options.items() if value is not None})


def edges_of(links: Any, time: Any, relation: Any, layout: Layout, asked: Asked, notes: Notes) -> Edges:
    """`time` and `relation` are each a column of a frame, or a value for each row. A relation may be a place too."""
    links = with_ends_in_index(as_pandas(links))
    named = {role: value for role, value in (("time", time), ("relation", relation)) if is_column(value)}
    is_like_tuples = is_frame(links) and _is_like_tuples(links) and time is None and named.get("relation") is None
    if is_frame(links) and len(links) and not is_like_tuples:
        with notes.about(FRAME, in_notes=False):
            edges = _of_frame(links, layout.changed(**_as_options(links, named)), asked, notes)
    else:
        if not is_frame(links) and named.get("relation") is not None:
            links, relation = _without_place(links, relation)
        edges = _of_tuples(links, layout)
    if time is not None and edges.roles.time is None:
        edges = with_values(
            edges, "time", time, f"time must name a column of a frame, or give {len(edges.table):,} times"
        )
    if not is_column(relation):
        edges = with_values(
            edges, "relation", relation, f"relation must name a column, or give {len(edges.table):,} names"
        )
    return edges


def _is_like_tuples(frame: Any) -> bool:
    """Whether unnamed columns are source, target and perhaps weight, and not a triple."""
    thirds = frame.iloc[:1, 2:].to_numpy(object).ravel()
    return is_unnamed(frame) and not any(isinstance(cell, str) and not is_number(cell) for cell in thirds)


def _as_options(frame: Any, labels: dict[str, Any]) -> dict[str, str]:
    """Labels of a frame's columns as the options of a file would give them."""
    columns = list(frame.columns)
    given = {role: label for role, label in labels.items() if label is not None}
    return {role: str(columns.index(label) + 1 if label in columns else label) for role, label in given.items()}


def ends_of_frame(frame: Any, layout: Layout, bipartite: bool, notes: Notes) -> tuple[Table, list[int]]:
    """A table of its first rows, and the columns of its ends."""
    table = with_header(table_of(frame.iloc[:_SAMPLE], layout), notes, whole=True)
    ends = find_ends(table, notes, bipartite=bipartite)
    # In Python the order of the columns is the caller's own, and gives way only to the plainest names.
    if ends == [1, 0] and table.header[1].lower() not in _PLAINEST_SOURCES:
        return table, [0, 1]
    return table, ends


def _of_frame(frame: Any, layout: Layout, asked: Asked, notes: Notes) -> Edges:
    earlier = asked.schema.columns
    sample = with_header(table_of(frame.iloc[:_SAMPLE], layout), notes, whole=True)
    ends, weight = recalled(sample, earlier) or (ends_of_frame(frame, layout, asked.bipartite, notes)[1], None)
    if frame.index.name is not None and frame.index.name not in frame.columns and not names.named_ends(sample.header):
        notes.doubt(f"the index {frame.index.name!r} is not read; if it holds an end, call reset_index()")
    roles = find_roles(sample, ends, notes, earlier)
    if weight is not None and earlier is not None:
        roles = roles._replace(weight=weight, trust=earlier.trust)
    table = attrs.evolve(_blank_table(sample.layout, len(frame), sample.width), header=sample.header)
    for column in range(table.width) if roles.status is not None else roles.in_use(needs_weights=True):
        table = _with_column(table, column, frame.iloc[:, column], as_numbers=column in (roles.weight, roles.time))
    learned = {"columns": remembered(sample, ends, roles), **learned_from(sample, roles)}
    sources, targets = (ids_in(frame.iloc[:, end]) for end in ends)
    return Edges(sources, targets, table, roles, learned)


def _of_tuples(links: Any, layout: Layout) -> Edges:
    if is_frame(links):
        columns = [ids_in(column) for _, column in links.items()] if len(links) else [objects([])] * 2
    else:
        links = np.asarray(links) if hasattr(links, "__array__") else links
        _refuse_edge_index(links)
        columns = columns_of(links, weighted=True)
    return edges_of_columns(columns[0], columns[1], columns[2] if len(columns) > 2 else None, layout)


def edges_of_columns(sources: NDArray[Any], targets: NDArray[Any], weights: Any, layout: Layout) -> Edges:
    table = _blank_table(layout, len(sources), 0 if weights is None else 1)
    if weights is None:
        return Edges(sources, targets, table, Roles(), {})
    return Edges(sources, targets, table.with_numbers(0, as_weights(weights, len(sources))), Roles(weight=0), {})


def with_values(edges: Edges, role: str, values: Any, refusal: str) -> Edges:
    """With one more column, which has this role."""
    import pandas as pd

    if is_column(values):
        raise InputError(f"{refusal}, one a link")
    values = values if hasattr(values, "__len__") else list(values)
    if len(values) != len(edges.table):
        raise InputError(f"{refusal}, one a link")
    column = edges.table.width
    series = pd.Series(values) if role == "time" else pd.Series(objects(values), dtype=object)
    table = attrs.evolve(edges.table, codes=np.pad(edges.table.codes, [(0, 0), (0, 1)]))
    table = attrs.evolve(table, header=[*(table.header or [""] * column), role])
    table = _with_column(table, column, series, as_numbers=role == "time")
    learned = {name: value for name, value in edges.learned.items() if (name, role) != ("merged", "relation")}
    roles = edges.roles._replace(time=column) if role == "time" else edges.roles._replace(relation=column)
    return edges._replace(table=table, roles=roles, learned=learned)


def _blank_table(layout: Layout, length: int, width: int) -> Table:
    return Table(layout, objects([""]), np.zeros((length, width), np.int32), np.arange(1, length + 1, dtype=np.int32))


def _with_column(table: Table, column: int, series: Any, as_numbers: bool) -> Table:
    """Numbers and dates need not go through text."""
    import pandas as pd

    if as_numbers and series.dtype.kind == "M":
        series = (pd.to_datetime(series, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    if as_numbers and series.dtype.kind in "biuf":
        return table.with_numbers(column, as_doubles(series))
    words, places = words_of(series)
    return table.with_cells(column, list(words), places)


def times_like(schema: Schema, moments: Sequence[Any]) -> NDArray[np.float64]:
    """Numbers or dates, read as the times of this schema were."""
    is_dated = schema.settled.get("times") == "dates"
    # Any real number may cut a network's times, and one that is no whole number is no date.
    if all(isinstance(moment, Real) and not (is_dated and float(moment).is_integer()) for moment in moments):
        return np.array(moments, np.float64)
    import pandas as pd

    table = _blank_table(layout_like(schema, dated=is_dated), len(moments), 1)
    notes = Notes()
    with notes.about("the times"):
        times = times_in(_with_column(table, 0, pd.Series(moments), as_numbers=True), 0, notes)
    for doubt in notes.doubts if not is_dated else ():
        logging.getLogger("sdrem").warning("%s", doubt)
    return times


def _without_place(rows: Any, place: Any) -> tuple[list[tuple[Any, ...]], list[Any]]:
    """Tuples without the entry at one place, and those entries."""
    rows = [tuple(row) for row in rows]
    if isinstance(place, str) or not all(0 <= place < len(row) for row in rows):
        hint = "give the relation's place, as 1 in (source, relation, target)"
        raise InputError(f"tuples have no column {place!r}; {hint}")
    return [row[:place] + row[place + 1 :] for row in rows], [row[place] for row in rows]


def _refuse_edge_index(links: Any) -> None:
    """Two rows of integers may be two links, or the sources and the targets of several. Tuples are always links."""
    if not isinstance(links, list | tuple | np.ndarray) or getattr(links, "ndim", 1) == 0 or len(links) != 2:
        return
    if not all(isinstance(row, list | np.ndarray) and all(map(_is_whole, row)) for row in links):
        return
    first, second = links
    # Two lists of two are how people write two links, and a symmetric 2 x 2 array reads the same either way.
    are_two_links = len(first) == 2 and (isinstance(first, list) or list(first[1:]) == list(second[:1]))
    if len(first) == len(second) > 0 and not are_two_links:
        raise InputError(
            f"2 x {len(first):,} integers may be an edge index, with a column for each link; "
            "use Network.from_edge_index if so, or else give each link as a tuple"
        )


def _is_whole(id: Any) -> bool:
    return isinstance(id, Integral) or (isinstance(id, float | np.floating) and id.is_integer())
