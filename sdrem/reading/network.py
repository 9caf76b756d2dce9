"""Assemble a network from its files of links, nodes and features."""

import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network, Vertices
from sdrem.network.features import feature_fields
from sdrem.network.links import canonical_links
from sdrem.network.reals import with_gaps
from sdrem.reading.features import Features, read_features
from sdrem.reading.files import File, FilePath, open_file, shown
from sdrem.reading.layout import Options, layout_of
from sdrem.reading.links import Links, read_links
from sdrem.reading.members import check_overlap, joined, positions_in, read_nodes, resolve_sides
from sdrem.reading.table import row_of


def read_network(
    edges: FilePath,
    *,
    nodes: FilePath | None = None,
    features: FilePath | None = None,
    directed: bool | None = None,
    bipartite: bool = False,
    counts: bool = False,
    format: str | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    comment: str | None = None,
    skip: int | None = None,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | None = None,
    nodes_options: Options = None,
    features_options: Options = None,
) -> Network:
    """Read a network from files. Ids and feature names stay text, and `network.notes` lists every guess.

    Args:
        edges: a list of links, an adjacency matrix or a graph file; perhaps compressed, or an Excel workbook.
            `data.zip/links.csv` names a member of a zip file, and `book.xlsx/Links` a sheet.
        nodes: a table that lists every vertex and fixes their order. By default, the ids of `edges` and then
            of `features`, in order of appearance.
        features: a long table (`node,feature[,value]`), a wide table, a JSON map or a matrix.
        directed: by default what the file declares, or else False.
        bipartite: sources and targets are two sides, each with its own ids.
        counts: take weights as counts, which add up over repeated rows.
        format: of `edges`: edges, matrix, mtx, gml, graphml, gexf, pajek, npz or mat.
        header: whether the first row names the columns.
        separator: one character, or tab, comma, semicolon, bar or space.
        encoding: any that Python knows.
        decimal: point or comma.
        comment: what a comment line starts with, or "none".
        skip: the number of lines above the table.
        columns: source, target and perhaps weight, by name or by number from 1.
        sheet: its name.
        nodes_options: the same overrides for `nodes`, such as `{"separator": ";"}`.
        features_options: those for `features`.
    """
    if directed and bipartite:
        raise InputError("a bipartite network is undirected; choose directed or bipartite, not both")
    given = {"format": format, "header": header, "separator": separator, "encoding": encoding, "decimal": decimal}
    given |= {"comment": comment, "sheet": sheet}
    file = open_file(edges, "links", layout_of({**given, "skip": skip, "columns": columns}))
    nodes_file = _open_beside(nodes, "nodes", nodes_options)
    features_file = _open_beside(features, "features", features_options)

    links = read_links(file, directed=directed, bipartite=bipartite, counts=counts)
    linked, pairs, weights, directed = links.source
    vertices = linked if nodes_file is None else read_nodes(nodes_file, linked, links.end_names)
    matrix, names = None, None
    if features_file is not None:
        described = read_features(features_file, vertices, links.end_names)
        if described.members is None:
            ordered = nodes_file is not None or links.edges is None
            vertices, matrix = _by_order(features_file, described.matrix, vertices, ordered)
        else:
            vertices, matrix = _by_id(described, vertices, nodes_file)
        names = described.names
    if vertices is not linked:
        pairs = _moved(file, links, vertices, nodes_file)

    pairs, totals, dropped = canonical_links(vertices, pairs, weights, directed=directed, counts=counts)
    if not len(pairs):
        raise InputError(f"{file.name} has no links, other than self-links and those of weight 0")
    if links.edges and (unused := links.edges.table.width - 2 - (links.edges.weight is not None)):
        dropped["columns_ignored"] = unused
    _note_twins(file, vertices)
    notes = tuple(note for each in (file, nodes_file, features_file) if each for note in each.notes)
    return Network(
        vertices, pairs, directed, totals, dropped=dropped, notes=notes, **feature_fields(matrix, names, vertices)
    )


def _open_beside(path: FilePath | None, role: str, options: Options) -> File | None:
    if path is None and options:
        raise InputError(f"options are given for a file of {role}, but no such file; add --{role} FILE")
    return None if path is None else open_file(path, role, layout_of(options))


def _by_id(features: Features, vertices: Vertices, nodes_file: File | None) -> tuple[Vertices, sparse.coo_array]:
    """Put each row at its vertex, adding the vertices that only the features mention."""
    members = features.members
    assert members is not None
    check_overlap(members, vertices)
    sides = [dict.fromkeys(side) for side in vertices.sides]
    named = list(zip(members.ids, resolve_sides(members, vertices), strict=True))
    new = [member for member, (id, side) in enumerate(named) if id not in sides[side]]
    if new:
        if nodes_file is not None:
            raise members.error(new[0], f"is not in the network; add it to {nodes_file.name}")
        members.file.note(f"nodes that are not in the links, kept: {len(new):,}, such as {shown(members.ids[new[0]])}")
        for id, side in named:
            sides[side].setdefault(id)
        vertices = joined([list(side) for side in sides])
    rows = np.array([vertices.position(id, side) for id, side in named])
    entries = features.matrix.tocoo()
    shape = len(vertices), len(features.names)
    return vertices, with_gaps(sparse.coo_array((entries.data, (rows[entries.row], entries.col)), shape=shape))


def _by_order(
    file: File, matrix: sparse.csr_array, vertices: Vertices, ordered: bool
) -> tuple[Vertices, sparse.csr_array]:
    """A list of links puts its vertices in no order, unless their ids are row numbers."""
    height = matrix.shape[0]
    if ordered:
        if height != len(vertices):
            raise file.error(f"has {height:,} rows for {len(vertices):,} nodes; give one row a node")
        return vertices, matrix
    ids = set(vertices.ids)
    # Ids count from 0 if there is a 0, and from 1 if they reach the number of rows.
    start = 0 if "0" in ids else 1 if str(height) in ids else None
    if start is not None and vertices.split is None:
        numbers = [str(number) for number in range(start, start + height)]
        if ids.issubset(numbers):
            file.note(f"its rows are the nodes {start} to {numbers[-1]} (override: --nodes)")
            return Vertices(numbers), matrix
    raise file.error("its rows have no ids; list the nodes in the order of the rows, in a file given as --nodes")


def _moved(file: File, links: Links, vertices: Vertices, nodes_file: File | None) -> np.ndarray:
    """The links' pairs as positions among `vertices`."""
    linked, pairs = links.source.vertices, links.source.pairs
    positions = positions_in(vertices, linked.sides)
    if nodes_file is not None and (positions < 0).any():
        absent = int(np.argmax(positions < 0))
        message = f"node {shown(str(linked.ids[absent]))} is not in the network; add it to {nodes_file.name}"
        raise links.edges.table.error(row_of(pairs, absent), message) if links.edges else file.error(message)
    return positions[pairs]


def _note_twins(file: File, vertices: Vertices) -> None:
    """Ids are never merged, but two that look the same are probably a slip."""
    for ids in vertices.sides:
        text = "\0".join(map(str, ids))
        folded = unicodedata.normalize("NFKC", text).casefold().replace(".0\0", "\0").removesuffix(".0")
        if folded == text:
            continue
        seen: dict[str, Hashable] = {}
        for id, form in zip(ids, folded.split("\0"), strict=False):
            if (twin := seen.setdefault(form, id)) != id:
                file.note(f"{shown(str(twin))} and {shown(str(id))} are two nodes; if they are one, spell them alike")
                return
