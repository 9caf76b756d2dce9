"""Read the tables of nodes and of pairs that hold a regression's covariates, and match them to a network by id."""

import logging
from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import InputError, listed, shown
from sdrem.network import Network, Vertices
from sdrem.network.pairs import Keys, encode

from .formats import as_table, contents_of, name_of
from .layout import Options, layout_of
from .nodes.mentions import Linked, Mentions, id_column, mentions_in, refuse_repeats, resolve_sides
from .nodes.spelling import as_spelled_in, as_texts
from .notes import Fault, Notes
from .tables import names, values
from .tables.frames import as_pandas, as_text, is_frame, only_numbers_rows
from .tables.table import Indices, Table, row_of

_log = logging.getLogger("sdrem")

_USUAL_MARKS = ("na", "n/a", "nan", "null")


class Column(NamedTuple):
    """Some cells of one column, none of which is missing.

    Attributes:
        numbers: None if any cell is not a number.
        levels: the categories in their order, if the table declares the column to be one of categories.
    """

    words: list[str]
    numbers: np.ndarray | None
    levels: list[str] | None


@attrs.frozen(eq=False)
class Source:
    """A table with a header, and the name that messages give it.

    Attributes:
        index: a frame's row labels, if they are whole numbers without a name, which may or may not be ids.
        levels: the categories of a frame's categorical columns.
    """

    name: str
    table: Table
    index: list[str] | None
    levels: dict[str, list[str]]

    @classmethod
    def read(cls, source: Any, role: str, options: Options) -> "Source":
        """From a file or a frame. Its first row is the header, since a formula names its columns."""
        source = as_pandas(source)
        name = name_of(source, role)
        layout = layout_of(role, options)
        notes = Notes()
        contents = contents_of(source, layout, notes)
        with notes.about(name):
            table = as_table(contents, layout).headed(True, notes)
            if not table.header:
                raise Fault("its columns need names, for the formula to use")
        if not is_frame(source):
            return cls(name, table, None, {})
        categorical = {title: cells for title, cells in source.items() if cells.dtype.name == "category"}
        levels = {as_text(title): list(map(as_text, cells.cat.categories)) for title, cells in categorical.items()}
        return cls(name, table, list(map(str, source.index)) if only_numbers_rows(source) else None, levels)

    def has(self, title: str) -> bool:
        return title in self.table.header

    def fault(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', line {self.table.lines[row]}'}: {message}")

    def named_in_errors(self) -> AbstractContextManager[None]:
        return Notes().about(self.name)

    def column(self, title: str, rows: Indices) -> Column:
        with self.named_in_errors():
            if not self.has(title):
                raise Fault(
                    f"there is no column {shown(title)}; it has {listed(list(filter(None, self.table.header)))}"
                )
            table = self.table.rows(rows)
            place = table.sole(table.header.index(title))
            numbers = _numbers(table, place)
        words = table.cells(place)
        declared = sorted(set(words)) if title in table.layout.categories else None
        return Column(words, numbers, self.levels.get(title, declared))


def _numbers(table: Table, column: int) -> np.ndarray | None:
    """A column as numbers, or None if it holds categories. Either way, it must have no missing value."""
    words = set(table.cells(column))
    absent = {word for word in words if _is_absent(word, table.layout.na)}
    present = {word for word in words - absent if not values.is_missing(word)}
    if not all(values.is_number(word) or word.lower() in values.TRUTHS for word in present):
        _refuse_missing(table, column, absent)
        return None
    _refuse_missing(table, column, words - present)  # among numbers, a dash or a question mark is no name either
    numbers = table.numbers([column], Notes())[:, 0]
    if not np.isfinite(numbers).all():
        row = int(np.argmin(np.isfinite(numbers)))
        raise table.error(row, f"{table.title(column)} is {table.cells(column)[row]}; give a finite number")
    return numbers


def _refuse_missing(table: Table, column: int, absent: set[str]) -> None:
    if not absent:
        return
    rows = [row for row, word in enumerate(table.cells(column)) if word in absent]
    where = shown(",".join(table.rows(rows[:1]).first_row))
    if len(rows) > 1:
        where += f", and in {len(rows) - 1:,} more rows"
    hint = "fill it in, make missing a category of its own, or leave the term out"
    raise table.error(rows[0], f"{table.title(column)} is missing for {where}; {hint}")


def _is_absent(word: str, marks: tuple[str, ...] | None) -> bool:
    """`marks` are those that the user gave for a missing value, in place of the usual ones."""
    is_marked = word.lower() in _USUAL_MARKS if marks is None else values.is_marked(word, marks)
    return is_marked or not word or values.is_void(word)


@attrs.frozen(eq=False)
class NodeTable:
    """A row for each of a network's vertices, or -1; and the ids of the rows that are for none."""

    source: Source
    vertices: Vertices
    rows: Indices
    unknown: list[str]

    @classmethod
    def of(cls, source: Source, network: Network, used: Collection[str]) -> "NodeTable":
        """`used` are the columns that the formula names, which are not taken for ids."""
        vertices = as_texts(network.vertices)
        with source.named_in_errors():
            table, place = _with_ids(source, vertices, used)
            mentions, places = mentions_in(table, place, Linked(vertices))
            refuse_repeats(table, places, "node")
            rows = _rows_of(vertices, mentions)
        unknown = [mentions.ids[row] for row in np.setdiff1d(np.arange(len(mentions.ids)), rows)]
        if unknown and len(unknown) < len(mentions.ids):
            _log.warning(
                "%s has %s that the network lacks: %s. They are left out. If they are nodes without links, they count "
                "too, so give this table to read_network as nodes=.",
                source.name,
                f"{len(unknown):,} node{'s' * (len(unknown) > 1)}",
                listed(unknown),
            )
        return cls(source, vertices, rows, unknown)

    def column(self, title: str, span: slice) -> Column:
        """The cells of some vertices, each of which must have a row."""
        rows = self.rows[span]
        if (rows < 0).any():
            absent = [str(id) for id, row in zip(self.vertices.ids[span], rows, strict=True) if row < 0]
            ids = (
                f"; its ids are such as {listed(self.unknown[:3])}" if len(absent) == len(rows) and self.unknown else ""
            )
            raise self.source.fault(
                f"{len(absent):,} of the network's nodes have no row, so their {shown(title)} is missing: "
                f"{listed(absent)}{ids}. Add their rows, or take the network without them"
            )
        return self.source.column(title, rows)


def _rows_of(vertices: Vertices, mentions: Mentions) -> Indices:
    """Each vertex's place among the `mentions`, or -1."""
    ids = set(vertices.ids)
    places = [place for place, id in enumerate(mentions.ids) if id in ids]
    known = mentions.select(places)
    positions = vertices.positions_of(known.ids, resolve_sides(known, vertices))
    rows = np.full(len(vertices), -1)
    rows[positions[positions >= 0]] = np.array(places, np.intp)[positions >= 0]
    return rows


def _with_ids(source: Source, vertices: Vertices, used: Collection[str]) -> tuple[Table, int]:
    """The table, and its column of ids. That is as for any file of nodes, unless rows are numbered without a name.

    Such numbers, in a frame's index or a first column, are the ids only if the next column does not hold them.
    """
    table = source.table
    unused = attrs.evolve(table, header=[f"({title})" if title in used else title for title in table.header])
    if table.layout.columns:
        return table, table.column(table.layout.columns[0])
    place = id_column(unused, [], Notes())
    if names.find(unused.header, names.IDS[:-1]) is not None:
        return table, place

    def holds_ids(column: int) -> bool:
        return column < table.width and 2 * len(set(vertices.ids).intersection(table.cells(column))) > len(table)

    if source.index is None:
        is_numbered = place == 0 and not table.header[0] and table.is_numeric(0)
        return table, 1 if is_numbered and holds_ids(1) and table.header[1] not in used else place
    if holds_ids(place) and table.header[place] not in used:
        return table, place
    columns = [*map(table.cells, range(table.width)), source.index]
    return Table.of(table.layout, columns, table.lines, [*table.header, ""]), table.width


@attrs.frozen(eq=False)
class PairTable:
    """The `pairs` of positions that a table lists, and the row of each."""

    source: Source
    network: Network
    pairs: Indices
    rows: Indices

    @classmethod
    def of(cls, source: Source, network: Network, used: Collection[str], left_out: Collection[str]) -> "PairTable":
        """Rows for nodes that are known to be `left_out` of the network are skipped, and any other id is refused."""
        vertices = as_texts(network.vertices)
        columns = enumerate(_ends(source, used))
        ends = np.column_stack([_positions(source, column, side, vertices, set(left_out)) for side, column in columns])
        rows = np.flatnonzero((ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1]))
        if loops := np.count_nonzero((ends[:, 0] >= 0) & (ends[:, 0] == ends[:, 1])):
            _log.warning("%s pairs a node with itself in %s rows, which no link can.", source.name, f"{loops:,}")
        return cls(source, network, ends[rows], rows)

    def column(self, title: str, both_ways: bool) -> tuple[Keys, Column]:
        """The sorted keys of the different pairs, and their cells. With `both_ways`, a row is for either direction."""
        network = self.network
        pairs = self.pairs
        rows = self.rows
        if both_ways and network.directed:
            pairs = np.vstack([pairs, pairs[:, ::-1]])
            rows = np.tile(rows, 2)
        keys = encode(pairs, network.n_vertices, directed=network.directed)
        distinct, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        cells = self.source.column(title, rows)
        compared = np.array(cells.words, object) if cells.numbers is None else cells.numbers
        clashes = compared != compared[firsts][places]
        if clashes.any():
            here = clashes.argmax()
            there = firsts[places[here]]
            order = "" if network.directed and not both_ways else ", in one order or the other,"
            raise self.source.fault(
                f"this pair has {shown(title)} {cells.words[here]}, and on line {self.source.table.lines[rows[there]]}"
                f"{order} {cells.words[there]}; keep one of the two",
                rows[here],
            )
        return distinct, Column(
            [cells.words[n] for n in firsts], None if cells.numbers is None else cells.numbers[firsts], cells.levels
        )

    @property
    def is_one_way(self) -> bool:
        """Whether a directed network's pairs all seem to be listed once, for both of their directions."""
        size = self.network.n_vertices
        unordered = np.unique(encode(self.pairs, size, directed=False))
        return self.network.directed and len(self.pairs) == len(unordered) > 10


def _positions(source: Source, column: int, side: int, vertices: Vertices, left_out: set[str]) -> Indices:
    """Of the ids in one column, with -1 for those that are left out."""
    table = source.table
    words, places = table.distinct([column])
    ids = as_spelled_in(vertices.ids, words)
    positions = vertices.positions_of(ids, [side] * len(ids))
    for place in np.flatnonzero(positions < 0).tolist():
        if ids[place] not in left_out:
            where = f"{shown(ids[place])} in column {table.title(column)} is not a node of the network"
            hint = f"correct the row, or name the two ends with {table.layout.flag('columns', 'A,B')}"
            message = f"{where}; if it has no links, give read_network a list of nodes; or {hint}"
            raise source.fault(message, row_of(places, place))
    return positions[places[:, 0]]


def _ends(source: Source, used: Collection[str]) -> list[int]:
    """The columns that are given or named, or else the first two that the formula does not use."""
    table = source.table
    if table.layout.columns:
        with source.named_in_errors():
            ends = [table.column(title) for title in table.layout.columns[:2]]
    else:
        free = [place for place, title in enumerate(table.header) if title not in used]
        if len(free) > 2 and not table.header[0] and table.header[1]:  # row numbers, as R and pandas write them
            free = free[1:]
        ends = names.named_ends(["" if title in used else title for title in table.header]) or free[:2]
    if len(ends) < 2:
        raise source.fault("it needs two columns for the ends of each pair, beside those of the formula")
    return ends
