"""The nodes that a file of nodes or features mentions, and the sides that they are on."""

import re
from typing import Any, NamedTuple

import numpy as np

from sdrem.errors import shown
from sdrem.network import Vertices
from sdrem.reading.layout import SIDES, Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.table import Indices, Table, first_places, numbered, row_of
from sdrem.reading.tables.values import is_number

from .spelling import as_spelled_in, with_typed_ids

TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average):?", re.I)


class Linked(NamedTuple):
    """The vertices so far, what the header of the links calls their ends, and whether their ids are like drug:1."""

    vertices: Vertices
    end_names: list[str] = []  # noqa: RUF012
    has_typed_ids: bool = False


class Mentions(NamedTuple):
    """The different vertices that a file names, each with its side if given, and the line that first does."""

    layout: Layout
    ids: list[str]
    sides: list[int | None]
    lines: list[int | None]

    def select(self, places: list[int]) -> "Mentions":
        ids = [self.ids[place] for place in places]
        sides = [self.sides[place] for place in places]
        return Mentions(self.layout, ids, sides, [self.lines[place] for place in places])

    def error(self, place: int, message: str) -> Fault:
        return Fault(f"node {shown(self.ids[place])} {message}", self.lines[place])


def with_header(table: Table, linked: Linked, notes: Notes) -> Table:
    """A first row that starts with the id of a vertex is data. So is one that looks like the rest."""
    first = table.first_row
    layout = table.layout
    if not first[0] or not all(map(str.isdecimal, (*layout.columns, *layout.categories, *layout.text))):
        return table.headed(True, notes)
    if linked.vertices.has(first[0], 0) or linked.vertices.has(first[0], 1):
        return table.headed(False, notes)
    tops_numbers = any(not is_number(word) and table.is_numeric(column, 1) for column, word in enumerate(first[:50]))
    if tops_numbers or names.is_known(first, layout.role) or first[0] in linked.end_names:
        return table.headed(True, notes)
    is_wordy = layout.role == "features" and not any(map(is_number, first))
    return table.headed(is_wordy or names.sound_like_names(first[0], first[0]), notes, not is_number(first[0]))


def id_column(table: Table, end_names: list[str], notes: Notes) -> int:
    if table.layout.columns:
        return table.column(table.layout.columns[0])
    if table.header and not table.header[0] and not table.is_numeric(0):
        return 0
    named = names.find(table.header, (*names.IDS[:-1], *map(names.key, end_names)))
    if named is None and table.header and not table.header[0].lower().endswith("id"):
        named = names.find(table.header, names.IDS)
    if table.width > 1:
        notes.add(f"ids are in column {table.title(named or 0)}", table.layout.flag("columns"))
    return 0 if named is None else table.sole(named)


def side_column(table: Table, vertices: Vertices) -> int | None:
    return None if vertices.split is None else names.find(table.header, ("side",))


def mentions_in(table: Table, column: int, linked: Linked) -> tuple[Mentions, Indices]:
    """The vertices that a column names, and each row's place among them."""
    types = table.optional_column(table.layout.type) if table.layout.type else names.find(table.header, names.TYPES)
    if linked.has_typed_ids and types is not None:
        table, _ = with_typed_ids(table, column, types)
    words, places = table.names([column])
    # Two spellings of one id come to one mention.
    place_of: dict[str, int] = {}
    moved = [place_of.setdefault(id, len(place_of)) for id in as_spelled_in(linked.vertices.ids, words)]
    ids = list(place_of)
    id_of_row = np.array(moved, np.intp)[places[:, 0]]
    sides = _sides_in_column(table, linked)
    rows = id_of_row if sides is None else numbered(2 * id_of_row + sides)
    if sides is None:
        sides = np.full(len(table), _side_of_file(table, column, linked))
    firsts = first_places(rows)
    mentioned = [ids[place] for place in id_of_row[firsts].tolist()]
    return Mentions(table.layout, mentioned, sides[firsts].tolist(), table.lines[firsts].tolist()), rows


def _side_by_word(linked: Linked) -> dict[str, int]:
    return SIDES | {name.lower(): side for side, name in enumerate(linked.end_names)}


def _sides_in_column(table: Table, linked: Linked) -> Any:
    """Each row's side, or None if no column gives them."""
    column = side_column(table, linked.vertices)
    if column is None:
        return None
    side_of = _side_by_word(linked)
    words, places = table.distinct([column])
    for place, word in enumerate(words):
        if word.lower() not in side_of:
            raise table.error(row_of(places, place), f"{shown(word)} is no side; write first or second")
    return np.array([side_of[word.lower()] for word in words])[places[:, 0]]


def _side_of_file(table: Table, column: int, linked: Linked) -> int | None:
    """As the user says, or as the name of the column of ids does."""
    side = table.layout.side
    if not table.header:
        return side
    keys = list(map(names.key, linked.end_names))  # movie_id is movieId
    if side is not None:
        ends_are_told_apart = linked.vertices.split is not None and len(set(keys) - set(names.IDS)) == 2
        if ends_are_told_apart and linked.end_names[1 - side] == table.header[column]:
            hint = f"with a file for each side, give {table.layout.flag('side', 'first,second')}"
            raise Fault(f"its ids are called {table.title(column)}, as those of the other side are; {hint}")
        return side
    side = _side_by_word(linked).get(table.header[column].lower())
    if side is None and keys.count(table.key(column)) == 1 and table.key(column) not in names.IDS:
        return keys.index(table.key(column))
    return side


def resolve_sides(mentions: Mentions, vertices: Vertices) -> list[int]:
    """Each mention's side: the one given, or else the one on which the links have it."""
    if vertices.split is None:
        return [0] * len(mentions.ids)
    possible = _possible_sides(mentions.ids, vertices)
    resolved = []
    for place, (stated, sides) in enumerate(zip(mentions.sides, possible, strict=True)):
        if stated is None and len(sides) != 1:
            raise _side_is_unclear(mentions, place, vertices)
        resolved.append(sides[0] if stated is None else stated)
    return resolved


def _possible_sides(ids: list[str], vertices: Vertices) -> list[list[int]]:
    listed_whole = [side for side in (0, 1) if set(vertices.sides[side]) == set(ids)]
    if len(listed_whole) == 1:
        return [listed_whole] * len(ids)
    linked = [[side for side in (0, 1) if vertices.has(id, side)] for id in ids]
    # A new id is on the side that the rest of the file is about.
    of_the_rest = sorted({sides[0] for sides in linked if len(sides) == 1})
    return [sides or of_the_rest for sides in linked]


def _side_is_unclear(mentions: Mentions, place: int, vertices: Vertices) -> Fault:
    hint = f"add a column side (first or second), or give {mentions.layout.flag('side', 'first')}"
    if mentions.layout.role == "features":
        hint += " (for two files, first,second)"
    where = "is on both sides" if vertices.has(mentions.ids[place], 0) else "could be on either side"
    return mentions.error(place, f"{where}; {hint}")


def check_overlap(mentions: Mentions, vertices: Vertices) -> None:
    if set(mentions.ids).isdisjoint(vertices.ids):
        raise Fault(
            f"none of its ids (such as {shown(mentions.ids[0])}) is a node of the links (such as "
            f"{shown(str(vertices.ids[0]))}); use the same ids in both, or give {mentions.layout.flag('columns')}"
        )


def refuse_repeats(table: Table, keys: Indices, what: str, hint: str = "") -> None:
    is_repeat = np.ones(len(keys), bool)
    is_repeat[np.unique(keys, return_index=True)[1]] = False
    if is_repeat.any():
        raise table.error(int(np.argmax(is_repeat)), f"this {what} is listed twice; remove one of the rows{hint}")
