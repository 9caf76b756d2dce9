"""Read the pairs and the nodes that a user asks about."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from sdrem.errors import InputError
from sdrem.network import Vertices
from sdrem.network.columns import objects
from sdrem.tables import names
from sdrem.tables.ends import find_ends, fitted_ends, relation_column, with_header
from sdrem.tables.layout import Options, layout_of
from sdrem.tables.notes import Noting, run, shown
from sdrem.tables.table import Table, row_of

from .files import FilePath
from .formats import as_table, parsed
from .members import as_spelled_in, id_column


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
    rules: Mapping[str, Any] = {},
    *,
    bipartite: bool = False,
) -> tuple[list[tuple[Hashable, Hashable]], list[str] | None]:
    """Also each pair's relation, if an option names its column, or the file is laid out as a fit's `rules` say."""
    name, contents = parsed(path, layout := layout_of("pairs", options))

    def pairs() -> Noting[Any]:
        table = as_table((yield from contents), layout)
        if layout.relation is None and (own := rules.get("relation")) and table.width > 2:
            titles = [title for title in (own, "relation") if title in table.first_row and not title.isdecimal()]
            table = table.given(
                relation=titles[0] if titles else own if own.isdecimal() and table.width == rules.get("width") else None
            )
        own = [] if layout.columns or layout.header is False else fitted_ends(table.first_row, rules)
        table = yield from with_header(table.given(header=True) if own else table, whole=bool(own))
        ends = own or (yield from find_ends(table, bipartite=bipartite or bool(vertices and vertices.split)))
        found = list(zip(*(_ids(table, column, side, vertices) for side, column in enumerate(ends)), strict=True))
        column = relation_column(table)
        return found, None if column is None else table.words[table.codes[:, column]].tolist()

    found, notes = run(name, pairs())
    for note in notes:
        if notify is not None and note.doubtful:
            notify(note.text)
    return found


def read_ids(path: FilePath, vertices: Vertices, side: int, options: Options = None) -> list[Hashable]:
    """Read a list of the network's ids, laid out like a file of nodes. `side` matters if it is bipartite.

    The first row is a header only if it holds a usual name for ids, so that a misspelled id is never taken for one.
    """
    name, contents = parsed(path, layout := layout_of("nodes", options))

    def ids() -> Noting[list[Hashable]]:
        first = (table := as_table((yield from contents), layout)).first_row
        named = names.is_known(first, "nodes") or names.sound_like_names(first[0], first[0])
        table = yield from table.headed(named and first[0] not in map(str, vertices.ids))
        return _ids(table, (yield from id_column(table, [("source", "target")[side]])), side, vertices)

    return run(name, ids())[0]


def _ids(table: Table, column: int, side: int, vertices: Vertices | None) -> list[Hashable]:
    words, places = table.names([column])
    if vertices is None:
        return objects(words)[places[:, 0]].tolist()
    found, known = [], set(vertices.sides[0 if vertices.split is None else side])
    for place, word in enumerate(as_spelled_in(vertices, words)):
        try:
            found.append(vertices.spelled(word, side))
        except InputError as error:
            raise table.error(row_of(places, place), str(error)) from None
        if found[-1] not in known:
            row = row_of(places, place)
            where = "in" if vertices.split is None else f"on the {('first', 'second')[side]} side of"
            cure = f", or give {table.layout.flag('header', 'yes')}" if row == 0 and not table.header else ""
            raise table.error(row, f"node {shown(word)} is not {where} the network; correct or remove the row{cure}")
    return objects(found)[places[:, 0]].tolist()


def read_group_names(path: FilePath) -> dict[int, str]:
    """Rows of a community's number and a name for it. A summary that has gained a column called name will do."""
    name, contents = parsed(path, layout := layout_of("features", None))

    def rows() -> Noting[dict[int, str]]:
        table = as_table((yield from contents), layout)
        table = yield from table.headed(not table.first_row[0].isdecimal())
        found = table.words[table.codes[:, [0, names.find(table.header, ("name",)) or table.width - 1]]].tolist()
        for row in [row for row, (number, _) in enumerate(found) if table.width < 2 or not number.isdecimal()][:1]:
            raise table.error(row, "write a community's number and then its name, as in 0,Sport")
        return {int(number): text for number, text in found if text}

    return run(name, rows())[0]
