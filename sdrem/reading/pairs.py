"""Read the pairs and the nodes that a user asks about."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, UnknownNode, shown
from sdrem.network import Network, Vertices
from sdrem.network.ids import columns_of, ids_in, objects
from sdrem.network.pairs import Pairs
from sdrem.network.schema import Schema

from .formats import as_table, contents_of, name_of
from .layout import Layout, Options, layout_of
from .links.python import ends_of_frame
from .nodes.mentions import id_column
from .nodes.spelling import as_spelled_in, with_typed_ids
from .notes import Notes
from .tables import names
from .tables.ends import find_ends, fitted_ends
from .tables.frames import as_pandas, is_frame, is_unnamed, with_ends_in_index
from .tables.header import relation_column, with_header
from .tables.table import Table, row_of
from .text.files import FilePath


def read_pairs(
    path: FilePath,
    *,
    bipartite: bool = False,
    vertices: Vertices | None = None,
    options: Options = None,
    notify: Callable[[str], None] | None = None,
) -> list[tuple[Hashable, Hashable]]:
    """Read pairs of ids, in order and with repeats, from a file laid out like a list of links.

    Args:
        vertices: the network's. An unknown id is then refused with its line, and the ids come back as the
            network has them: the text 7 finds the number 7.
        options: the overrides of `read_network`, such as `{"header": False}` or `["header=no"]`.
        notify: called with a sentence on each guess that could well have gone another way.
    """
    return read_typed_pairs(path, vertices, options, notify, bipartite=bipartite)[0]


def read_typed_pairs(
    path: FilePath,
    vertices: Vertices | None,
    options: Options,
    notify: Callable[[str], None] | None,
    schema: Schema | None = None,
    *,
    bipartite: bool = False,
    keep_unknown: bool = False,
) -> tuple[list[tuple[Hashable, Hashable]], list[str] | None]:
    """Also each pair's relation, if an option names its column, or the file is laid out as a fit's `schema` says.

    With `keep_unknown`, an id that the `vertices` lack stays as text.
    """
    schema = schema or Schema()
    notes = Notes()
    table = _table(path, layout_of("pairs", options), notes)
    with notes.about(name_of(path, "pairs")):
        table = _with_fitted_relation(table, schema)
        is_free = not table.layout.columns and table.layout.header is not False
        ends = fitted_ends(table.first_row, schema.columns) if is_free else []
        table = with_header(table.with_options(header=True) if ends else table, notes, whole=bool(ends))
        ends = ends or find_ends(table, notes, bipartite=bipartite or bool(vertices and vertices.split))
        for end, types in zip(ends, schema.link_options.get("end_types", ()), strict=False):
            if types in table.header:
                table, _ = with_typed_ids(table, end, table.column(types))
        sources, targets = (_ids(table, column, side, vertices, keep_unknown) for side, column in enumerate(ends))
        relations = relation_column(table)
    for doubt in notes.doubts:
        if notify is not None:
            notify(doubt)
    return list(zip(sources, targets, strict=True)), None if relations is None else table.cells(relations)


def _table(path: FilePath, layout: Layout, notes: Notes) -> Table:
    contents = contents_of(path, layout, notes)
    with notes.about(name_of(path, layout.role)):
        return as_table(contents, layout)


def _with_fitted_relation(table: Table, schema: Schema) -> Table:
    """With the column that is called as the fit's relations were, or that stands where they did in as wide a table."""
    if table.layout.relation is not None or not schema.relation or table.width < 3:
        return table
    for title in (schema.relation, "relation"):
        if title in table.first_row and not title.isdecimal():
            return table.with_options(relation=title)
    is_as_wide = schema.columns is not None and schema.columns.width == table.width
    return table.with_options(relation=schema.relation) if schema.relation.isdecimal() and is_as_wide else table


def read_ids(path: FilePath, vertices: Vertices, side: int, options: Options = None) -> list[Hashable]:
    """Read a list of the network's ids, laid out like a file of nodes. `side` matters if it is bipartite.

    The first row is a header only if it holds a usual name for ids, so that a misspelled id is never taken for one.
    """
    notes = Notes()
    table = _table(path, layout_of("nodes", options), notes)
    with notes.about(name_of(path, "nodes")):
        first = table.first_row
        is_named = names.is_known(first, "nodes") or names.sound_like_names(first[0], first[0])
        table = table.headed(is_named and first[0] not in map(str, vertices.ids), notes)
        return _ids(table, id_column(table, [("source", "target")[side]], notes), side, vertices)


def _ids(table: Table, column: int, side: int, vertices: Vertices | None, keep_unknown: bool = False) -> list[Hashable]:
    words, places = table.names([column])
    if vertices is None:
        return objects(words)[places[:, 0]].tolist()
    ids = []
    for place, word in enumerate(as_spelled_in(map(str, vertices.ids), words)):
        try:
            ids.append(vertices.spelled(word, side))
        except InputError as error:
            raise table.error(row_of(places, place), str(error)) from None
        if not keep_unknown and not vertices.has(ids[-1], side):
            raise _unknown(
                table, row_of(places, place), f"node {shown(word)} is not {vertices.where(side)} the network"
            )
    return objects(ids)[places[:, 0]].tolist()


def _unknown(table: Table, row: int, message: str) -> InputError:
    hint = f", or give {table.layout.flag('header', 'yes')}" if row == 0 and not table.header else ""
    return table.error(row, f"{message}; correct or remove the row{hint}, or add the node with sdrem update")


def read_group_names(path: FilePath) -> dict[int, str]:
    """Rows of a community's number and a name for it. A summary that has gained a column called name will do."""
    notes = Notes()
    table = _table(path, Layout("features"), notes)
    with notes.about(name_of(path, "features")):
        table = table.headed(not table.first_row[0].isdecimal(), notes)
        numbers = table.cells(0)
        for row, number in enumerate(numbers):
            if table.width < 2 or not number.isdecimal():
                raise table.error(row, "write a community's number and then its name, as in 0,Sport")
    texts = table.cells(names.find(table.header, ("name",)) or table.width - 1)
    return {int(number): text for number, text in zip(numbers, texts, strict=True) if text}


def ends_of_pairs(pairs: Any) -> list[NDArray[Any]]:
    """The sources and the targets of pairs in any container. A frame's columns get their roles as a file's do."""
    pairs = as_pandas(pairs)
    if not is_frame(pairs):
        return columns_of(pairs)
    ends = [0, -1]
    if len(pairs) and not (is_unnamed(pairs) and pairs.shape[1] == 2):
        notes = Notes()
        with notes.about("the frame"):
            _, ends = ends_of_frame(pairs, Layout("pairs"), False, notes)
    return [ids_in(pairs.iloc[:, end]) for end in ends]


def locate_in_frame(pairs: Any, vertices: Vertices, schema: Schema) -> Pairs:
    """The positions of pairs, whose columns go by the names that the links' had, or by usual ones."""
    pairs = with_ends_in_index(as_pandas(pairs))
    if not is_frame(pairs):
        return vertices.locate(pairs)
    header = list(map(str, pairs.columns))
    if ends := fitted_ends(header, schema.columns):
        return vertices.locate(pairs.iloc[:, ends].set_axis([0, 1], axis=1))
    with suppress(InputError):  # ids that fit only the order of the columns outweigh the names
        if ends := names.named_ends(header):
            return vertices.locate(pairs.iloc[:, ends].set_axis([0, 1], axis=1))
    return vertices.locate(pairs)


def ends_in(pairs: Any, network: Network) -> list[NDArray[Any]]:
    """The ids of the sources and of the targets of pairs, which the network need not have."""
    pairs = with_ends_in_index(as_pandas(pairs))
    if is_frame(pairs) and not len(pairs):
        return [objects([]), objects([])]
    with suppress(UnknownNode):
        return list(network.vertices.labels(network.locate(pairs)).T)
    if is_frame(pairs):
        header = list(map(str, pairs.columns))
        if ends := fitted_ends(header, network.schema.columns) or names.named_ends(header):
            return [ids_in(pairs.iloc[:, end]) for end in ends]
    return ends_of_pairs(pairs)


def relations_apart(pairs: Any, relation: Any, network: Network) -> tuple[Any, Any]:
    """Pairs of a typed or signed network without their relations, and those; or else both as they are.

    A frame's column is the one that `relation` names, or else is called as the fitted one was. In tuples of three, the
    relation is in the middle or last, wherever the network's relations are named.
    """
    pairs = as_pandas(pairs)
    if is_frame(pairs):
        titles = [network.schema.relation, "relation"] if relation is None else []
        if isinstance(relation, str) and relation not in network.relation_names:
            titles = [relation]
        title = next((title for title in titles if title is not None and title in pairs.columns), None)
        return (pairs, relation) if title is None else (pairs.drop(columns=title), pairs[title])
    if relation is not None or not _are_triples(pairs):
        return pairs, relation
    for place in (2, 1):
        relations = [row[place] for row in pairs]
        if not set(network.relation_names).isdisjoint(map(str, relations)):
            return [(row[0], row[3 - place]) for row in pairs], relations
    return pairs, relation


def _are_triples(rows: Any) -> bool:
    is_listed = isinstance(rows, list | tuple | np.ndarray) and len(rows) > 0
    return is_listed and all(isinstance(row, tuple | list | np.ndarray) and len(row) == 3 for row in rows)
