"""Assemble a network from its files of links, nodes and features."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.memory import watched
from sdrem.network import Network, Vertices, dated
from sdrem.network.canonical import link_fields
from sdrem.network.features import feature_fields
from sdrem.network.reals import with_gaps
from sdrem.network.selection import check_signs, neutral_point, selected
from sdrem.network.twins import twins
from sdrem.progress import progress_bar
from sdrem.tables.layout import Layout, Options, as_mapping, as_options, layout_of
from sdrem.tables.notes import Fault, Note, Noting, run, settled, shown
from sdrem.tables.table import Table, row_of

from .adjacency import is_matrix, read_adjacency, read_matrix
from .edges import Asked, Links, declared, read_edges
from .features import Features, read_features, wide
from .formats import as_table, parsed
from .graphs.arrays import adjacency_among
from .graphs.documents import UNKNOWN, Document, graph_in
from .graphs.listing import Listing
from .listings import read_listing
from .members import Roster, check_overlap, described, joined, read_nodes, resolve_sides
from .teams import read_teams


def read_network(
    edges: Any,
    *,
    nodes: Any = None,
    features: Any = None,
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
    time: str | int | None = None,
    dates: str | None = None,
    threshold: float | None = None,
    strongest: int | None = None,
    attributes: str | Sequence[str] | None = None,
    na: str | Sequence[str] | None = None,
    relation: str | int | None = None,
    signed: bool = False,
    neutral: float | None = None,
    members: str | int | None = None,
    within: str | None = None,
    text: str | Sequence[str] | None = None,
    progress: bool = False,
) -> Network:
    """Read a network from files or data frames. Ids and feature names stay text, and `network.notes` lists every guess.

    Args:
        edges: a list of links, an adjacency matrix or a graph file; perhaps compressed, an Excel workbook or Parquet.
            `data.zip/links.csv` names a member of a zip file, and `book.xlsx/Links` a sheet.
        nodes: a table that lists every vertex and fixes their order. By default, the ids of `edges` and then
            of `features`, in order of appearance.
        features: a long table (`node,feature[,value]`), a wide table, a JSON map or a matrix. Or a list of
            files or frames, such as one for each side.
        directed: by default what the file declares, or else False.
        bipartite: sources and targets are two sides, each with its own ids.
        counts: take weights as counts, which add up over repeated rows.
        format: of `edges`: edges, matrix, or a format of docs/graph-formats.md, such as graphml.
        header: whether the first row names the columns.
        separator: a mark such as ; or ::, or tab, comma, semicolon, bar or space.
        encoding: any that Python knows.
        decimal: point or comma.
        comment: what a comment line starts with, or "none".
        skip: the number of lines above the table.
        columns: source, target and perhaps weight, by name or by number from 1.
        sheet: its name.
        nodes_options: the same overrides for `nodes`, such as `{"separator": ";"}`.
        features_options: those for `features`. `side` may give one for each file.
        time: the column or attribute that says when each link was made. A fit then predicts which come next.
        dates: dmy, mdy or ymd, for dates such as 01/02/2024.
        threshold: keep only the rows with at least this weight.
        strongest: keep only this many of each node's heaviest links.
        attributes: the columns of `nodes`, or else the node attributes of a graph file, that are features.
        na: the words that mark a missing end, or "none".
        relation: the column or attribute that gives each link's type. Without it, all types merge into one.
        signed: a weight above `neutral`, by default 0, is a positive link, and one below it a negative link.
        members: a column that lists the authors of a paper or the items of an order, who are then all linked.
        within, text: with `members`, the mark between them, and the columns whose words are their features, or "none".

    Returns:
        A `Network`. Its `summary()` says what was merged or dropped.

    Example:
        >>> nx.to_pandas_edgelist(nx.path_graph(3)).to_csv("edges.csv", index=False)
        >>> sdrem.read_network("edges.csv").ids
        ('0', '1', '2')
    """
    if directed and bipartite:
        raise InputError("a bipartite network is undirected; choose directed or bipartite, not both")
    given: dict[str, Any] = {
        "format": format,
        "header": header,
        "separator": separator,
        "encoding": encoding,
        "decimal": decimal,
    }
    given |= {"comment": comment, "sheet": sheet, "dates": dates, "relation": relation, "signed": signed or None}
    given |= {"members": members, "within": within, "text": text}
    if members is None and (within, text) != (None, None):
        raise InputError("--within and --text are for a column of lists; name it with --members")
    neutral, choosing = neutral_point(signed, neutral), signed or (threshold, strongest) != (None, None)
    layout = layout_of("links", given := {**given, "skip": skip, "columns": columns, "time": time, "na": na})
    chosen, notes = layout_of("nodes", {"columns": attributes}).columns, []

    def stage(name: str, stage: Noting[Any]) -> Any:
        result, more = run(name, stage)
        notes.extend(more)
        advance(1)
        return result

    def beside(given: Any, role: str, options: Options) -> tuple[str, Any, Layout]:
        name, contents = parsed(given, layout := layout_of(role, options))
        return name, stage(name, contents), layout

    for role, file, options in (("nodes", nodes, nodes_options), ("features", features, features_options)):
        if file is None and options and not (chosen and role == "features"):
            raise InputError(f"options are given for a file of {role}, but no such file; add --{role} FILE")
    features_options, sides = sides_apart(features_options, len(several(features)))
    if features is None and layout_of("features", features_options).time is not None:
        raise InputError("attributes cannot have times; give dated features in a file of their own, as --features FILE")
    steps = 3 + 2 * (nodes is not None) + 3 * len(several(features)) + bool(chosen)
    with progress_bar(progress, "Reading", steps) as advance, watched("take a part of the network"):
        name, contents = parsed(edges, layout)
        asked = Asked(directed, bipartite, counts, choosing, neutral=neutral)
        links = stage(name, links_in(stage(name, contents), layout, asked, threshold, strongest))
        vertices, listing = links.source.vertices, name
        roster = Roster(vertices, links.attributes, np.arange(len(vertices)))
        if nodes is not None:
            listing, contents, own = beside(nodes, "nodes", nodes_options)
            roster = stage(listing, _roster(contents, own, links))
        vertices = roster.vertices
        blocks: list[Features] = []
        for each, side in zip(several(features), sides, strict=True):
            file, contents, own = beside(each, "features", {**features_options, **side})
            found, earlier = stage(file, read_features(contents, own, vertices, links.end_names)), vertices
            vertices, block = stage(file, _placed(found, vertices, nodes is not None and listing, links.ordered))
            taken = {name for other in blocks for name in other.names}
            block = block._replace(
                names=[f"{name} ({len(blocks) + 1})" if name in taken else name for name in block.names]
            )
            blocks = [*(_at(_moved(vertices, earlier), len(vertices), *other[1:]) for other in blocks), block]
        roster = Roster(vertices, roster.table, _moved(vertices, roster.vertices)[roster.positions])
        # A vertex that the file of nodes lacks is refused below.
        if links.features is not None and (positions := _moved(vertices, links.source.vertices)).min() >= 0:
            blocks.append(_at(positions, len(vertices), *links.features))
        if chosen:
            blocks.append(stage(listing, _attributes(roster, chosen, layout_of("features", features_options))))
        if roster.table is not None:
            vertices = stage(listing, described(vertices, roster.table, roster.positions))
        network = stage(name, _assembled(links, vertices, blocks, counts, listing))
    options = {"links": given, "nodes": nodes_options, "features": features_options}
    rules: dict[str, Any] = {role: as_options(layout_of(role, own)) for role, own in options.items()} | settled(notes)
    rules |= {"time": layout.time, **network.rules, "attributes": list(chosen)}
    return attrs.evolve(
        network, notes=tuple(n.text for n in notes), doubts=tuple(n.text for n in notes if n.doubtful), rules=rules
    )


def several(given: Any) -> list[Any]:
    """One input, a list of them or none, as a list."""
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def sides_apart(options: Options, files: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The options that all files of features share, and each one's own, if `side` gives one for each."""
    shared = as_mapping(options)
    sides = shared.get("side")
    if len(sides := sides.split(",") if isinstance(sides, str) else several(sides)) < 2:
        return shared | ({"side": sides[0]} if sides else {}), [{}] * files
    if len(sides) != files:
        raise InputError(
            f"the option side names {len(sides)} sides; give one for all files of features, or one for each"
        )
    return shared | {"side": None}, [{"side": str(side).strip()} for side in sides]


def links_in(contents: Any, layout: Layout, asked: Asked, *selection: Any) -> Noting[Links]:
    """The links in what a file holds, with their weights checked."""
    document = isinstance(contents, Document)
    contents = graph_in(contents.value, layout) if document else contents
    if layout.members is not None:
        links = yield from read_teams(as_table(contents, layout), asked)
    elif isinstance(contents, Listing):
        links = yield from read_listing(contents, layout, asked)
    elif not isinstance(contents, Table):
        matrix = adjacency_among(contents, bipartite=asked.bipartite) if isinstance(contents, dict) else contents
        links = yield from read_matrix(matrix, asked)
    elif (
        declared(contents)[0] is None
        and "roles" not in asked.rules
        and layout.relation is None
        and is_matrix(contents, bipartite=asked.bipartite)
    ):
        links = yield from read_adjacency(contents, asked)
    else:
        links = yield from read_edges(contents, asked)
    starts = ("{", "[{", *["["] * isinstance(contents, Table))  # networkx writes a node that is a tuple as a list
    if document and any(
        str(id).startswith(starts) and str(id).endswith(("]", "}")) for id in links.source.vertices.ids
    ):
        raise Fault(UNKNOWN)
    if links.source.directed and links.source.vertices.split is not None:
        raise Fault("it holds a bipartite network, which has no direction; do not ask for a directed one")
    if layout.time is not None and links.source.times is None:
        raise Fault("a matrix has no times; leave --time out")
    if layout.relation is not None and links.source.kinds is None:
        raise Fault("a matrix has no relations; leave --relation out")
    # A few more rows may well give a weight to every pair of their own nodes.
    source = links.source._replace(tabular=False) if asked.rules else links.source
    return links._replace(source=selected(source._replace(neutral=asked.neutral), asked.counts, *selection))


def _roster(contents: Any, layout: Layout, links: Links) -> Noting[Roster]:
    return (yield from read_nodes(as_table(contents, layout), links.source.vertices, links.end_names))


def _placed(features: Features, vertices: Vertices, listing: Any, ordered: bool) -> Noting[tuple[Vertices, Features]]:
    """Features with a row for each vertex. Unless a `listing` fixes the vertices, they may add some."""
    members, matrix, names, times = features
    if members is None:
        return (yield from _by_order(matrix.shape[0], vertices, ordered or bool(listing))), features
    check_overlap(members, vertices)
    sides = [dict.fromkeys(side) for side in vertices.sides]
    named = list(zip(members.ids, resolve_sides(members, vertices), strict=True))
    if new := [member for member, (id, side) in enumerate(named) if id not in sides[side]]:
        if listing:
            raise members.error(new[0], f"is not in the network; add it to {listing}")
        yield Note(
            f"nodes that are not in the links, kept: {len(new):,}, such as {shown(members.ids[new[0]])}", "", True
        )
        for id, side in named:
            sides[side].setdefault(id)
        vertices = joined([list(side) for side in sides])
    positions = np.array([vertices.position(*each) for each in named])
    return vertices, _at(positions, len(vertices), matrix, names, times)


def _at(
    positions: np.ndarray, size: int, matrix: sparse.csr_array, names: Sequence[Any], times: Any = None
) -> Features:
    entries = matrix.tocoo()
    placed = sparse.coo_array((entries.data, (positions[entries.row], entries.col)), shape=(size, len(names)))
    return Features(None, with_gaps(placed), names, dated.moved(times, positions))


def _by_order(height: int, vertices: Vertices, ordered: bool) -> Noting[Vertices]:
    """A list of links puts its vertices in no order, unless their ids are row numbers."""
    if ordered:
        if height != len(vertices):
            raise Fault(f"it has {height:,} rows for {len(vertices):,} nodes; give one row a node")
        return vertices
    ids = set(vertices.ids)
    # Ids count from 0 if there is a 0, and from 1 if they reach the number of rows.
    start = 0 if "0" in ids else 1 if str(height) in ids else None
    if start is not None and vertices.split is None and ids <= set(numbers := [str(start + n) for n in range(height)]):
        yield Note(f"its rows are the nodes {start} to {numbers[-1]}", "--nodes", True)
        return Vertices(numbers)
    raise Fault("its rows have no ids; list the nodes in the order of the rows, in a file given as --nodes")


def _attributes(roster: Roster, chosen: Sequence[str], layout: Layout) -> Noting[Features]:
    if roster.table is None or not any(roster.table.header):
        raise Fault("its nodes have no attributes; give a file of nodes with a header, or leave --attributes out")
    table = roster.table.given(role="features", categories=layout.categories, text=layout.text)
    return _at(roster.positions, len(roster.vertices), *(yield from wide(table, list(map(table.column, chosen)))))


def _moved(vertices: Vertices, earlier: Vertices) -> np.ndarray:
    return np.arange(len(vertices)) if vertices.ids is earlier.ids else vertices.find(earlier)


def _assembled(links: Links, vertices: Vertices, blocks: list[Features], counts: bool, listing: str) -> Noting[Network]:
    source = links.source
    if vertices is not source.vertices:
        positions = vertices.find(source.vertices)
        for absent in np.flatnonzero(positions < 0)[:1]:
            line = (
                source.lines[row_of(source.pairs, absent)] if source.lines is not None and absent in source.pairs else 0
            )
            raise Fault(
                f"node {shown(str(source.vertices.ids[absent]))} is not in the network; add it to {listing}", line
            )
        source = source.among(vertices, positions)
    check_signs((fields := link_fields(source, counts))["relations"], source.neutral)
    if not len(fields["links"]):
        raise Fault("it has no links, other than self-links and those of weight 0")
    names = [name for block in blocks for name in block.names]
    for side in vertices.sides:
        yield from twins(side, "nodes")
    yield from twins(names, "features")
    yield from twins(source.relations, "relations")
    matrix = sparse.hstack([block.matrix for block in blocks]) if blocks else None
    firsts = np.cumsum([0, *(len(block.names) for block in blocks)])
    found = [
        block.times + np.array([0, first, 0])
        for block, first in zip(blocks, firsts, strict=False)
        if block.times is not None
    ]
    times = np.vstack(found) if found else None
    if times is not None and source.times is None:
        raise Fault("the features have times and the links have none; name the links' with --time")
    if times is not None and source.times is not None and len(times):
        smaller, larger = sorted(np.abs(own).max() for own in (times[:, 2], source.times))
        if larger > 1e8 and larger > 100 * smaller:  # years beside dates, or seconds beside milliseconds
            raise Fault("the times of the links and of the features are in different units; write them alike")
    return Network(vertices, **fields, **feature_fields(matrix, names, vertices), feature_times=times)
