"""From the cells at the ends of a table's rows to vertices: lists are split, and ids may get their types."""

import re
from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np

from sdrem.errors import listed, shown
from sdrem.network import Vertices
from sdrem.network.pairs import Pairs
from sdrem.reading import exports, limits
from sdrem.reading.layout import Layout
from sdrem.reading.nodes.spelling import with_one_spelling_of_numbers, with_typed_ids
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.table import Indices, Table, row_of, spread_out
from sdrem.reading.tables.values import NA, is_marked, is_missing, is_number, is_void

from .people import listed_in
from .rows import Asked

#: The members of each different cell of a column.
Lists = dict[str, list[str]]

_LIST_MARK = re.compile(r"[,;|]")
_MAY_LIST = re.compile(r"[,;|\[{]")
# An address, with any name before it.
_ADDRESS = re.compile(r"[\s,;|]*+([^@]++@[^\s,;|]++(?:\s*+<[^<>]*+>)?)")


def vertices_and_pairs(
    table: Table, ends: list[int], asked: Asked, lone_ids: list[list[str]], notes: Notes
) -> tuple[Vertices, Pairs]:
    """The vertices in order of appearance, and each row's pair. A missing end is -1."""
    bipartite = asked.bipartite
    sides: list[list[str]] = []
    columns = []
    for side, columns_of_side in enumerate([[end] for end in ends] if bipartite else [ends]):
        known = () if asked.known is None else asked.known.sides[min(side, len(asked.known.sides) - 1)]
        ids, places = _ids_in(table, columns_of_side, known, notes)
        if bipartite and exports.is_export(table):
            ids = exports.without_side(ids, [side] * len(ids))
        columns.append(np.where(places < 0, -1, places + len(sides[0])) if sides else places)
        sides.append(list(dict.fromkeys(ids + lone_ids[side])) if lone_ids[side] else ids)
    limits.check(sum(map(len, sides)), "nodes")
    if not all(sides):
        raise Fault("every row has a missing end, so it has no links")
    return Vertices.of_sides(sides), np.hstack(columns) if bipartite else columns[0]


def _ids_in(table: Table, columns: list[int], known: Sequence[Hashable], notes: Notes) -> tuple[list[str], Indices]:
    """The ids of one side, and each cell's place among them."""
    words, places = table.distinct(columns)
    if "" in words and not is_marked("", table.layout.na or ()):
        hint = "fill it in, or leave such rows out with --na ''"
        raise table.error(row_of(places, words.index("")), f"a name is empty; {hint}")
    gaps = _missing_ends(words, table.layout.na, known, notes)
    spelled = with_one_spelling_of_numbers(words, notes)
    if not gaps and spelled is words:
        return words, places
    place_of: dict[str, int] = {}
    moved = [-1 if word in gaps else place_of.setdefault(word, len(place_of)) for word in spelled]
    return list(place_of), np.array(moved, np.int32)[places]


def _missing_ends(words: list[str], marks: tuple[str, ...] | None, known: Sequence[Hashable], notes: Notes) -> set[str]:
    """The words that stand for no node. NA and its like are names, unless all other ids are numbers."""
    if marks is not None:
        return {word for word in words if is_marked(word, marks)}
    odd = [word for word in words if word[0] in "#<\\Nn-?." and is_missing(word)]
    if not odd:
        return set()
    others = [word for word in [*map(str, known[:1000]), *words[:1000]] if not is_missing(word)]
    are_numbers = len(others) > 2 and all(map(is_number, others))
    gaps = [word for word in odd if are_numbers or is_void(word)]
    if gaps:
        notes.doubt(f"{listed(gaps)} is a missing end, and no node", "--na none")
    if kept := [word for word in odd if word not in gaps]:
        notes.doubt(f"{listed(kept)} is read as a name; if it marks a missing end, give --na {','.join(kept)}")
    return set(gaps)


def with_lists_split(table: Table, ends: list[int], asked: Asked, notes: Notes) -> Table:
    """With a row for each member of a cell that lists several nodes, such as the recipients of a mail."""
    mark = table.layout.within
    if mark == "none" or (mark is None and not _MAY_LIST.search("".join(table.words))):
        return table
    lists = {end: _lists_in(table, end, mark) for end in ends}
    # Where both ends are always lists, each is one node, as networkx writes the tuples of a grid.
    if mark is None and all(len(members) > 1 for of_end in lists.values() for members in of_end.values()):
        return table
    if mark is None:
        _check_no_lists(table, ends, lists, asked, notes)
    for end, members_of in lists.items():
        if any(members != [word] for word, members in members_of.items()):
            notes.add(f"some cells of column {table.title(end)} are lists of nodes", "--within none", doubtful=not mark)
            words, places = table.distinct([end])
            rows, members = spread_out([members_of[word] for word in words], places[:, 0])
            limits.check(len(rows) * table.width, "cells")
            table = table.rows(rows).with_cells(end, [id for word in words for id in members_of[word]], members)
    return table


def _lists_in(table: Table, end: int, mark: str | None) -> Lists:
    return {word: _members(word, mark) for word in table.vocabulary(end)}


def _members(word: str, mark: str | None) -> list[str]:
    """Unasked, only lists in brackets and lists of addresses are taken apart, since no name is like either."""
    if (in_brackets := listed_in(word)) is not None:
        return in_brackets or [NA]
    if mark is not None:
        return [part.strip() for part in word.split(mark) if part.strip()] or [word]
    if word.count("@") < 2 or not _LIST_MARK.search(word) or _ADDRESS.sub("", word).strip(" ,;|"):
        return [word]
    return _ADDRESS.findall(word)


def _check_no_lists(table: Table, ends: list[int], lists: dict[int, Lists], asked: Asked, notes: Notes) -> None:
    """Cells with a mark are lists if their parts are nodes. Yet Paris, Texas and Paris may be three."""
    for side, end in enumerate(ends):
        whole = [word for word, members in lists[end].items() if members == [word]]
        ids = {
            id for other in ([end] if asked.bipartite else ends) for members in lists[other].values() for id in members
        }
        if asked.known is not None:
            whole = [word for word in whole if not asked.known.has(word, side)]
            ids.update(map(str, asked.known.sides[side if asked.bipartite else 0]))
        for mark in ";|,":
            marked = [word for word in whole if mark in word]
            _check_mark(table, end, mark, marked, ids, notes)


def _check_mark(table: Table, end: int, mark: str, marked: list[str], ids: set[str], notes: Notes) -> None:
    """Names often hold a comma, and seldom a bar or a semicolon, so for those one cell of known nodes is enough."""
    suspects = [word for word in marked if _lists_some_of(word, mark, ids)]
    if suspects and (mark != "," or 2 * len(suspects) > len(marked)):
        hint = f"give --within {mark!r} for a link to each, or --within none if it is one name"
        raise table.error(table.cells(end).index(suspects[0]), f"{shown(suspects[0])} may be a list of nodes; {hint}")
    if mark != "," and any(part.strip() in ids for word in marked for part in word.split(mark)):
        notes.doubt(f"cells such as {shown(marked[0])} are one node each", f"--within {mark!r}")


def _lists_some_of(word: str, mark: str, ids: set[str]) -> bool:
    parts = [part.strip() for part in word.split(mark)]
    return sum(part in ids for part in parts) >= max(2, len(parts) / 2)


def with_types(table: Table, ends: list[int], bipartite: bool, notes: Notes) -> tuple[Table, dict[str, str]]:
    """With ids such as drug:1, if the user names the columns of the ends' types; and the type of each such id."""
    wanted = table.layout.end_types
    if not wanted:
        _check_types_are_idle(table, ends, bipartite, notes)
    if wanted in ((), ("none",)):
        return table, {}
    if len(wanted) != 2:
        raise Fault("--end-types takes two columns, for the type of the source and of the target, or none")
    types: dict[str, str] = {}
    for end, name in zip(ends, wanted, strict=True):
        table, more = with_typed_ids(table, end, table.column(name))
        types |= more
    return table, types


def _check_types_are_idle(table: Table, ends: list[int], bipartite: bool, notes: Notes) -> None:
    """If columns give the types of the ends, ids may count within each type, so that drug 1 is not gene 1."""
    columns = names.types_of_ends(table.header)
    if not columns or set(columns) & set(ends):
        return
    flag = f"--end-types {','.join(map(table.name, columns))}"
    typed = [table.codes[:, [end, column]] for end, column in zip(ends, columns, strict=True)]
    shared = [id for side in (typed if bipartite else [np.vstack(typed)]) for id in _ids_of_several_types(table, side)]
    if any(map(is_number, shared)):
        id = next(filter(is_number, shared))
        hint = f"give {flag} if ids count within each type, or else --end-types none"
        raise Fault(f"the id {shown(id)} has several types in {listed(list(map(table.name, columns)))}; {hint}")
    if shared:
        notes.doubt(f"ids with several types, such as {shown(shared[0])}, are one node each", flag)
    elif table.is_numeric(ends[0]):
        notes.doubt("an id is one node whatever its type", flag)


def _ids_of_several_types(table: Table, ids_and_types: Indices) -> list[str]:
    ids, types = ids_and_types.T
    some_type = np.zeros(len(table.words), types.dtype)
    some_type[ids] = types
    return table.words[np.unique(ids[some_type[ids] != types])].tolist()


def table_of_types(vertices: Vertices, types: Mapping[str, str]) -> Table | None:
    if not types:
        return None
    column = [types.get(str(id), "") for id in vertices.ids]
    return Table.of(Layout("nodes"), [column], np.zeros(len(column), int), ["type"])


def with_ends_of_cytoscape(table: Table, notes: Notes) -> Table:
    """Cytoscape's table of edges has both ends in a name such as `A (binds) B`. They become two more columns."""
    interaction = names.find(table.header, ["interaction", "sharedinteraction"])
    name = names.find(table.header, ["name", "shared name"])
    if interaction is None or name is None or names.named_ends(table.header):
        return table
    parts = [text.split(f" ({kind}) ") for text, kind in zip(table.cells(name), table.cells(interaction), strict=True)]
    is_split = np.array([len(ends) == 2 for ends in parts])
    if not is_split.any():
        return table
    if not is_split.all():
        hint = "export the network from Cytoscape as GraphML or SIF"
        raise table.error(int(is_split.argmin()), f"this name is not a source, (interaction) and a target; {hint}")
    notes.add(f"as in Cytoscape's table of edges, both ends are in column {table.title(name)}", "--columns")
    for ends in zip(*parts, strict=True):
        table = table.with_cells(table.width, ends, np.arange(len(table)))
    return attrs.evolve(table, header=[*table.header, "source", "target"])
