"""Match the ids of a file of nodes or features to the vertices of the links."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple
from unicodedata import normalize

import attrs
import numpy as np

from sdrem.network import Vertices
from sdrem.tables import names
from sdrem.tables.layout import SIDES, Layout
from sdrem.tables.notes import Fault, Note, Noting, shown
from sdrem.tables.table import Indices, Table, first_places, numbered, row_of
from sdrem.tables.values import is_number, is_void, parse

TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average):?", re.I)


class Members(NamedTuple):
    """The different vertices that a file names, each with its side if given, and the line that first does."""

    layout: Layout
    ids: list[str]
    sides: list[int | None]
    lines: list[int | None]

    def error(self, member: int, message: str) -> Fault:
        return Fault(f"node {shown(self.ids[member])} {message}", self.lines[member])


def joined(sides: list[list[Hashable]]) -> Vertices:
    return Vertices([id for side in sides for id in side], len(sides[0]) if len(sides) == 2 else None)


def as_spelled_in(vertices: Vertices, ids: list[str]) -> list[str]:
    """Unicode writes é as one character or as two, and programs differ in which. Both find the same vertex."""
    if all(map(str.isascii, ids)):
        return ids
    known, given = set(vertices.ids), set(ids)
    spelling = {normalize("NFC", id): id for id in vertices.ids if isinstance(id, str) and id not in given}
    return [id if id in known else spelling.pop(normalize("NFC", id), id) for id in ids]


def id_column(table: Table, end_names: list[str]) -> Noting[int]:
    if table.layout.columns:
        return table.column(table.layout.columns[0])
    if table.header and (not table.header[0] and not table.is_numeric(0)):
        return 0
    named = names.find(table.header, (*names.IDS[:-1], *map(names.key, end_names)))
    if named is None and table.header and not table.header[0].lower().endswith("id"):
        named = names.find(table.header, names.IDS)
    if table.width > 1:
        yield Note(f"ids are in column {table.title(named or 0)}", table.layout.flag("columns"))
    return 0 if named is None else table.sole(named)


def side_column(table: Table, vertices: Vertices) -> int | None:
    return None if vertices.split is None else names.find(table.header, ("side",))


def members_of(table: Table, column: int, vertices: Vertices, end_names: list[str]) -> tuple[Members, Indices]:
    """The vertices that a column names, and each row's place among them."""
    ids, places = table.names([column])
    ids = as_spelled_in(vertices, ids)
    side_of = SIDES | {name.lower(): side for side, name in enumerate(end_names)}
    side = table.layout.side
    if side is None and table.header:
        side = side_of.get(table.header[column].lower())
        keys = list(map(names.key, end_names))  # movie_id is movieId
        if side is None and keys.count(own := names.key(table.header[column])) == 1 and own not in names.IDS:
            side = keys.index(own)
    elif (
        side is not None
        and vertices.split
        and table.header
        and len(set(map(names.key, end_names)) - set(names.IDS)) == 2
        and end_names[1 - side] == table.header[column]
    ):
        cure = f"with a file for each side, give {table.layout.flag('side', 'first,second')}"
        raise Fault(f"its ids are called {table.title(column)}, as those of the other side are; {cure}")
    rows, sides = places[:, 0], np.full(len(table), side)
    if (sided := side_column(table, vertices)) is not None:
        words, which = table.distinct([sided])
        for place, word in enumerate(words):
            if word.lower() not in side_of:
                raise table.error(row_of(which, place), f"{shown(word)} is no side; write first or second")
        sides = np.array([side_of[word.lower()] for word in words])[which[:, 0]]
        rows = numbered(2 * rows + sides)
    first = first_places(rows)
    named = [ids[place] for place in places[first, 0].tolist()]
    return Members(table.layout, named, sides[first].tolist(), table.lines[first].tolist()), rows


def resolve_sides(members: Members, vertices: Vertices) -> list[int]:
    """Each member's side: the one given, or else the one on which the links have it."""
    if vertices.split is None:
        return [0] * len(members.ids)
    known = [set(side) for side in vertices.sides]
    found = [[side for side in (0, 1) if id in known[side]] for id in members.ids]
    seen = {sides[0] for sides in found if len(sides) == 1}
    whole = [side for side in (0, 1) if known[side] == set(members.ids)]  # the file lists just that side
    found = [whole] * len(found) if len(whole) == 1 else found
    resolved = []
    for member, (given, sides) in enumerate(zip(members.sides, found, strict=True)):
        # A new id is on the side that the rest of the file is about.
        options = [given] if given is not None else sides or list(seen)
        if len(options) != 1:
            cure = f"add a column side (first or second), or give {members.layout.flag('side', 'first')}"
            cure += " (for two files, first,second)" * (members.layout.role == "features")
            raise members.error(member, f"{'is on both sides' if sides else 'could be on either side'}; {cure}")
        resolved.append(options[0])
    return resolved


def check_overlap(members: Members, vertices: Vertices) -> None:
    if set(members.ids).isdisjoint(vertices.ids):
        raise Fault(
            f"none of its ids (such as {shown(members.ids[0])}) is a node of the links (such as "
            f"{shown(str(vertices.ids[0]))}); use the same ids in both, or give {members.layout.flag('columns')}"
        )


def refuse_repeats(table: Table, keys: Indices, what: str, cure: str = "") -> None:
    repeated = np.ones(len(keys), bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    if repeated.any():
        raise table.error(int(np.argmax(repeated)), f"this {what} is listed twice; remove one of the rows{cure}")


def with_header(table: Table, vertices: Vertices, end_names: list[str]) -> Noting[Table]:
    """A first row that starts with the id of a vertex is data. So is one that looks like the rest."""
    first, layout = table.first_row, table.layout
    if not first[0] or not all(map(str.isdecimal, (*layout.columns, *layout.categories, *layout.text))):
        return (yield from table.headed(True))
    if first[0] in set(vertices.ids):
        return (yield from table.headed(False))
    above_numbers = any(not is_number(word) and table.is_numeric(column, 1) for column, word in enumerate(first[:50]))
    if above_numbers or names.is_known(first, layout.role) or first[0] in end_names:
        return (yield from table.headed(True))
    wordy = layout.role == "features" and not any(map(is_number, first))
    return (yield from table.headed(wordy or names.sound_like_names(first[0], first[0]), not is_number(first[0])))


class Roster(NamedTuple):
    """Vertices, and a table with other things about them, whose rows are at these `positions`."""

    vertices: Vertices
    table: Table | None
    positions: np.ndarray


def read_nodes(table: Table, linked: Vertices, end_names: list[str]) -> Noting[Roster]:
    """The vertices in the file's order. A side of which it lists none keeps those of the links."""
    table = yield from with_header(table, linked, end_names)
    members, rows = members_of(table, column := (yield from id_column(table, end_names)), linked, end_names)
    refuse_repeats(table, rows, "node")
    check_overlap(members, linked)
    if (
        TOTAL.fullmatch(last := members.ids[-1])
        and last not in linked.ids
        and any(_sums(table, c) for c in range(table.width))
    ):
        raise members.error(-1, "looks like a row of totals; remove the row")
    named = list(zip(members.ids, resolve_sides(members, linked), strict=True))
    vertices = joined([[id for id, own in named if own == side] or list(ids) for side, ids in enumerate(linked.sides)])
    header = ["" if other == column else name for other, name in enumerate(table.header)]
    return Roster(vertices, attrs.evolve(table, header=header), np.array([vertices.position(*each) for each in named]))


def _sums(table: Table, column: int) -> bool:
    """Whether a column's last number is the sum or the mean of the others."""
    *rest, last = (parse(word, ".") or parse(word, ",") or 0.0 for word in table.words[table.codes[:, column]])
    return bool(last and rest and np.isclose(last, [sum(rest), np.mean(rest)], rtol=0.01).any())


def described(vertices: Vertices, table: Table, positions: np.ndarray) -> Noting[Vertices]:
    """With a name for each vertex, from a column whose values mostly differ, and a type."""
    found: dict[str, Any] = {}
    header = list(table.header)
    for option, usual in (("name", names.NAMES), ("type", names.TYPES)):
        column = table.column(told) if (told := getattr(table.layout, option)) else names.find(header, usual)
        words = [] if column is None else table.words[table.codes[:, column]].tolist()
        known = getattr(vertices, f"{option}s")
        if column is not None and (told or known or option == "type" or 2 * len(set(words)) > len(words)):
            texts = np.array(known or [""] * len(vertices), object)
            texts[positions] = ["" if is_void(word) else word for word in words]
            found[f"{option}s"], header[column : column + 1] = tuple(texts), [""]
            yield Note(f"each node's {option} is {table.title(column)}", table.layout.flag(option))
    return attrs.evolve(vertices, **found) if found else vertices
