"""Read the tables of nodes and of pairs that hold a regression's covariates, and match them to a network by id."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network, Vertices
from sdrem.network.pairs import Keys, encode
from sdrem.tables import names, values
from sdrem.tables.frames import as_pandas, as_text, is_frame
from sdrem.tables.layout import Options, layout_of
from sdrem.tables.notes import Fault, Noting, listed, run, shown
from sdrem.tables.table import Indices, Table

from .formats import as_table, parsed
from .members import Members, as_spelled_in, id_column, members_of, refuse_repeats, resolve_sides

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
    def read(cls, given: Any, role: str, options: Options) -> "Source":
        """From a file or a frame. Its first row is the header, since a formula names its columns."""
        layout, given = layout_of(role, options), as_pandas(given)
        name, contents = parsed(given, layout)

        def table() -> Noting[Table]:
            headed = yield from as_table((yield from contents), layout).headed(True)
            if not headed.header:
                raise Fault("its columns need names, for the formula to use")
            return headed

        if not is_frame(given):
            return cls(name, run(name, table())[0], None, {})
        is_numbered = given.index.name is None and given.index.dtype.kind in "iu"
        categorical = {title: cells for title, cells in given.items() if cells.dtype.name == "category"}
        levels = {as_text(title): list(map(as_text, cells.cat.categories)) for title, cells in categorical.items()}
        return cls(name, run(name, table())[0], list(map(str, given.index)) if is_numbered else None, levels)

    def has(self, title: str) -> bool:
        return title in self.table.header

    def fault(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', line {self.table.lines[row]}'}: {message}")

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise InputError(f"{self.name}{f', line {fault.line}' if fault.line else ''}: {fault}") from None

    def words(self, column: int) -> list[str]:
        return self.table.words[self.table.codes[:, column]].tolist()

    def column(self, title: str, rows: Indices) -> Column:
        if not self.has(title):
            raise self.fault(f"there is no column {shown(title)}; it has {listed([t for t in self.table.header if t])}")
        return run(self.name, self._column(title, rows))[0]

    def _column(self, title: str, rows: Indices) -> Noting[Column]:
        table = self.table.rows(rows)
        place = table.sole(table.header.index(title))
        words = table.words[table.codes[:, place]].tolist()
        absent = {word for word in set(words) if _is_absent(word, table.layout.na)}
        given = {word for word in set(words) - absent if not values.is_missing(word)}
        is_numeric = all(values.is_number(word) or word.lower() in values.TRUTHS for word in given)
        if is_numeric:  # among numbers, a dash or a question mark is no name either
            absent = set(words) - given
        if absent:
            missing = [row for row, word in enumerate(words) if word in absent]
            others = f", and in {len(missing) - 1:,} more rows" if len(missing) > 1 else ""
            hint = "fill it in, make missing a category of its own, or leave the term out"
            raise table.error(
                missing[0],
                f"{shown(title)} is missing for {shown(','.join(table.rows(missing[:1]).first_row))}{others}; {hint}",
            )
        numbers = (yield from table.numbers([place]))[:, 0] if is_numeric else None
        if numbers is not None and not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers)))
            raise table.error(row, f"{shown(title)} is {words[row]}; give a finite number")
        declared = sorted(set(words)) if title in table.layout.categories else None
        return Column(words, numbers, self.levels.get(title, declared))


def _is_absent(word: str, marks: tuple[str, ...] | None) -> bool:
    """`marks` are those that the user gave for a missing value, in place of the usual ones."""
    is_marked = word.lower() in _USUAL_MARKS if marks is None else word in marks and marks != ("none",)
    return is_marked or not word or values.is_void(word)


def _as_texts(vertices: Vertices) -> Vertices:
    """The same vertices with their ids as a table spells them."""
    return Vertices(list(map(as_text, vertices.ids)), vertices.split)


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
        vertices = _as_texts(network.vertices)
        with source.named_in_errors():
            table, place = _with_ids(source, vertices, used)
            members, places = members_of(table, place, vertices, [])
            refuse_repeats(table, places, "node")
            rows = _rows_of(vertices, members)
        unknown = [members.ids[row] for row in np.setdiff1d(np.arange(len(members.ids)), rows)]
        if unknown and len(unknown) < len(members.ids):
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


def _rows_of(vertices: Vertices, members: Members) -> Indices:
    """Each vertex's place among the `members`, or -1."""
    ids, by_side = set(vertices.ids), [set(side) for side in vertices.sides]
    known = [row for row, id in enumerate(members.ids) if id in ids]
    sides, lines = [members.sides[row] for row in known], [members.lines[row] for row in known]
    of_known = Members(members.layout, [members.ids[row] for row in known], sides, lines)
    rows = np.full(len(vertices), -1)
    for row, id, side in zip(known, of_known.ids, resolve_sides(of_known, vertices), strict=True):
        if id in by_side[side]:
            rows[vertices.position(id, side)] = row
    return rows


def _with_ids(source: Source, vertices: Vertices, used: Collection[str]) -> tuple[Table, int]:
    """The table, and its column of ids. That is as for any file of nodes, unless rows are numbered without a name.

    Such numbers, in a frame's index or a first column, are the ids only if the next column does not hold them.
    """
    table = source.table
    unused = attrs.evolve(table, header=[f"({title})" if title in used else title for title in table.header])
    if table.layout.columns:
        return table, table.column(table.layout.columns[0])
    place = run(source.name, id_column(unused, []))[0]
    if names.find(unused.header, names.IDS[:-1]) is not None:
        return table, place

    def holds_ids(column: int) -> bool:
        return column < table.width and 2 * len(set(vertices.ids).intersection(source.words(column))) > len(table)

    if source.index is None:
        is_numbered = place == 0 and not table.header[0] and table.is_numeric(0)
        return table, 1 if is_numbered and holds_ids(1) and table.header[1] not in used else place
    if holds_ids(place) and table.header[place] not in used:
        return table, place
    columns = [*map(source.words, range(table.width)), source.index]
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
        vertices, left_out = _as_texts(network.vertices), set(left_out)
        ends = np.empty((len(source.table), 2), np.int32)
        for side, place in enumerate(_ends(source, used)):
            first = vertices.split if side and vertices.split else 0
            positions = {id: first + n for n, id in enumerate(vertices.sides[side if vertices.split else 0])}
            words = list(dict.fromkeys(source.words(place)))
            spelling = dict(zip(words, as_spelled_in(vertices, words), strict=True))
            ids = [spelling[word] for word in source.words(place)]
            for row, id in enumerate(ids):
                if id not in positions and id not in left_out:
                    where = f"{shown(id)} in column {source.table.title(place)} is not a node of the network"
                    hint = f"correct the row, or name the two ends with {source.table.layout.flag('columns', 'A,B')}"
                    raise source.fault(
                        f"{where}; if it has no links, give read_network a list of nodes; or {hint}", row
                    )
            ends[:, side] = [positions.get(id, -1) for id in ids]
        rows = np.flatnonzero((ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1]))
        if loops := np.count_nonzero((ends[:, 0] >= 0) & (ends[:, 0] == ends[:, 1])):
            _log.warning("%s pairs a node with itself in %s rows, which no link can.", source.name, f"{loops:,}")
        return cls(source, network, ends[rows], rows)

    def column(self, title: str, both_ways: bool) -> tuple[Keys, Column]:
        """The sorted keys of the different pairs, and their cells. With `both_ways`, a row is for either direction."""
        network, pairs, rows = self.network, self.pairs, self.rows
        if both_ways and network.directed:
            pairs, rows = np.vstack([pairs, pairs[:, ::-1]]), np.tile(rows, 2)
        keys = encode(pairs, network.n_vertices, directed=network.directed)
        distinct, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        cells = self.source.column(title, rows)
        compared = np.array(cells.words, object) if cells.numbers is None else cells.numbers
        if len(clashes := np.flatnonzero(compared != compared[firsts][places])):
            here, there = clashes[0], firsts[places[clashes[0]]]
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
