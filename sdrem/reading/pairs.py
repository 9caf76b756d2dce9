"""Read the pairs and the nodes that a user asks about."""

from collections.abc import Callable, Hashable

from sdrem.network import Vertices
from sdrem.network.columns import objects
from sdrem.reading import headers
from sdrem.reading.edges import edge_list
from sdrem.reading.files import FilePath, open_file, shown
from sdrem.reading.layout import Options, layout_of
from sdrem.reading.members import as_spelled_in, id_column
from sdrem.reading.table import Table, read_table, row_of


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
        notify: called with a sentence on each guess.
    """
    file = open_file(path, "pairs", layout_of(options))
    bipartite = bipartite or (vertices is not None and vertices.split is not None)
    table, ends, _ = edge_list(read_table(file), bipartite=bipartite)
    sources, targets = (_ids(table, column, side, vertices) for side, column in enumerate(ends))
    if notify is not None:
        for note in file.notes:
            notify(note)
    return list(zip(sources, targets, strict=True))


def read_ids(path: FilePath, vertices: Vertices, side: int, options: Options = None) -> list[Hashable]:
    """Read a list of the network's ids, laid out like a file of nodes. `side` matters if it is bipartite.

    The first row is a header only if it holds a usual name for ids, so that a misspelled id is never taken for one.
    """
    table = read_table(open_file(path, "nodes", layout_of(options)))
    first = table.first_row
    named = headers.is_known(first, "nodes") or headers.sound_like_names(first[0], first[0])
    table = table.headed(named and first[0] not in map(str, vertices.ids))
    return _ids(table, id_column(table, [("source", "target")[side]]), side, vertices)


def _ids(table: Table, column: int, side: int, vertices: Vertices | None) -> list[Hashable]:
    words, places = table.names([column])
    if vertices is None:
        return objects(words)[places[:, 0]].tolist()
    words = as_spelled_in(vertices, words)
    ids = vertices.sides[0 if vertices.split is None else side]
    known = {str(id): id for id in ids} | {id: id for id in ids if isinstance(id, str)}
    for place, word in enumerate(words):
        if word not in known:
            row = row_of(places, place)
            where = "in" if vertices.split is None else f"on the {('first', 'second')[side]} side of"
            cure = f", or give {table.file.flag('header', 'yes')}" if row == 0 and not table.header else ""
            raise table.error(row, f"node {shown(word)} is not {where} the network; correct or remove the row{cure}")
    return objects(known[word] for word in words)[places[:, 0]].tolist()
