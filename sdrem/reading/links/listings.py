"""From a graph file's listing to its rows of links and the attributes of its nodes."""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import listed
from sdrem.network import Vertices
from sdrem.network.pairs import Pairs
from sdrem.reading import exports, limits
from sdrem.reading.graphs.listing import Listing
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.roles import Roles, find_roles
from sdrem.reading.tables.sides import check_one_kind
from sdrem.reading.tables.table import Table
from sdrem.reading.tables.values import FLAGS

from .columns import with_columns
from .rows import Asked, Rows


class _Sides(NamedTuple):
    """The side of each node, and the attribute that gives it, if one does."""

    of_nodes: NDArray[np.intp]
    attribute: str = ""


def read_listing(listing: Listing, layout: Layout, asked: Asked, notes: Notes) -> Rows:
    listing = _with_all_nodes(listing.in_two_sides() if asked.bipartite else listing)
    pairs = _pairs_of(listing)
    table = _table_of_links(listing, layout, notes)
    roles = _roles_of(table, listing, asked, notes)
    sides = _sides_of(listing, pairs, asked.bipartite, notes)
    if listing.by_source and sides is None and asked.directed is None:
        check_one_kind([], list(listing.nodes), pairs, "its lists and their owners", notes)
    ids, label = _ids_of(listing, sides, notes)

    if sides is None:
        order = np.arange(len(ids))
        rows, edges = _with_direction(Rows(Vertices(ids), pairs, False), listing, asked.directed, notes)
        table = table.rows(edges)
    else:
        order = np.argsort(sides.of_nodes, kind="stable")
        if roles.status is not None:
            ids = exports.without_side(ids, sides.of_nodes.tolist())
        vertices = Vertices([ids[node] for node in order], int(np.count_nonzero(sides.of_nodes == 0)))
        rows = Rows(vertices, np.sort(np.argsort(order)[pairs]).astype(np.int32), bool(asked.directed))
    attributes = _table_of_nodes(listing, order, [label, sides.attribute if sides else ""], notes)
    rows = attrs.evolve(rows, lines=table.lines, may_be_complete=True, attributes=attributes)
    return with_columns(rows, table, roles, asked, notes, missing_weight=1)


def _with_all_nodes(listing: Listing) -> Listing:
    if listing.implicit or not listing.nodes:
        unlisted = [key for key in listing.ends if key not in listing.nodes]
        listing = attrs.evolve(listing, nodes=listing.nodes | {key: {} for key in unlisted})
    if not listing.nodes:
        raise Fault("it lists no nodes and no links; check that it is the right file")
    limits.check(len(listing.nodes), "nodes")
    return listing


def _pairs_of(listing: Listing) -> Pairs:
    position = {key: index for index, key in enumerate(listing.nodes)}
    ends = np.fromiter((position.get(key, -1) for key in listing.ends), np.int32)
    if (ends < 0).any():
        end = int(ends.argmin())
        message = f"node {listing.ends[end]!r} is not among the file's nodes; list it, or remove the link"
        raise Fault(message, listing.lines[end // 2])
    return ends.reshape(-1, 2)


def _table_of_links(listing: Listing, layout: Layout, notes: Notes) -> Table:
    """The attributes of the links, after two empty columns that stand for their ends."""
    count = len(listing.lines)
    limits.check(count * len(listing.values), "cells")
    if layout.relation is not None and listing.relation not in (None, layout.relation):
        notes.add(f"{layout.relation!r} is taken to mean the relation, which this format does not name")
        layout = layout.changed(relation=listing.relation)
    elif layout.relation is not None and not listing.values:
        raise Fault("its links have no attributes, so they have no relation; leave --relation out")
    layout = layout.changed(decimal=layout.decimal or ".", columns=layout.columns and ("1", "2", *layout.columns[2:]))
    columns = [[values.get(edge, "") for edge in range(count)] for values in listing.values.values()]
    lines = np.array(listing.lines, np.intp)
    return Table.of(layout, [[""] * count] * 2 + columns, lines, [":source", ":target", *listing.values])


def _roles_of(table: Table, listing: Listing, asked: Asked, notes: Notes) -> Roles:
    """By the rules for the columns of a table, but an attribute that may not be a number never removes a link."""
    roles = find_roles(table, [0, 1], notes, labelled=False)
    if roles.weight is not None and roles.trust == "stated" and table.header[roles.weight] in listing.untyped:
        roles = roles._replace(trust="possible")
    if asked.counts and roles.trust == "unnamed":
        roles = roles._replace(weight=None)
    used = [0, 1, *roles.in_use(asked.needs_weights)]
    if ignored := [name for column, name in enumerate(table.header) if column not in used]:
        notes.add(f"link attributes are ignored: {listed(ignored)}")
    return roles


def _with_direction(rows: Rows, listing: Listing, asked: bool | None, notes: Notes) -> tuple[Rows, NDArray[np.intp]]:
    """Also the edge of the listing that gives each row, since an undirected one among directed ones gives two."""
    one_way = np.array([bool(listing.directed) if way is None else way for way in listing.one_way], bool)
    declared = bool(one_way.any() if len(one_way) else listing.directed)
    _note_direction(listing, declared, asked, notes)
    rows = attrs.evolve(rows, directed=declared if asked is None else asked)
    edges = np.arange(len(one_way))
    both_ways = np.flatnonzero(~one_way & (rows.pairs[:, 0] != rows.pairs[:, 1]))
    if not (rows.directed and declared and len(both_ways)):
        return rows, edges
    notes.add(f"undirected links among the directed ones ({len(both_ways):,}) are read both ways")
    return attrs.evolve(rows, pairs=np.vstack([rows.pairs, rows.pairs[both_ways, ::-1]])), np.append(edges, both_ways)


def _note_direction(listing: Listing, declared: bool, asked: bool | None, notes: Notes) -> None:
    if asked is None and listing.directed is None and None in listing.one_way:
        notes.add("it declares no direction, so links without one are undirected", "--directed")
    elif asked and not declared:
        notes.add("its links are undirected, but each is read from its source to its target, as asked")
    elif asked is False and declared:
        notes.add("its links are directed, but their direction is ignored, as asked")


def _sides_of(listing: Listing, pairs: Pairs, is_asked: bool, notes: Notes) -> _Sides | None:
    """None unless the network is bipartite."""
    # networkx marks sides by "bipartite". igraph does by "type", which is too common a name to trust unasked.
    for name in ("bipartite", "type") if is_asked else ("bipartite",):
        sides = np.array([FLAGS.get(node.get(name, "").lower(), -1) for node in listing.nodes.values()], np.intp)
        if (sides.min(), sides.max()) != (0, 1):
            continue
        stays_within = sides[pairs[:, 0]] == sides[pairs[:, 1]]
        if not stays_within.any():
            notes.add("bipartite, as it declares" if listing.two_mode else f"bipartite, by the node attribute {name!r}")
            return _Sides(sides, name)
        if is_asked or listing.two_mode:
            raise Fault("this link stays within one of the two sides; remove it", listing.lines[stays_within.argmax()])
    return _sides_by_ends(listing, pairs, notes) if is_asked else None


def _sides_by_ends(listing: Listing, pairs: Pairs, notes: Notes) -> _Sides:
    is_target = np.isin(np.arange(len(listing.nodes)), pairs[:, 1])
    if is_target[pairs[:, 0]].any():
        edge = int(is_target[pairs[:, 0]].argmax())
        hint = "so its side is unknown; give every node the attribute 'bipartite', 0 or 1"
        raise Fault(f"node {listing.ends[2 * edge]!r} is both a source and a target, {hint}", listing.lines[edge])
    notes.doubt("it gives no sides, so targets are the second side and all other nodes the first")
    return _Sides(is_target.astype(np.intp))


def _ids_of(listing: Listing, sides: _Sides | None, notes: Notes) -> tuple[list[str], str]:
    """The nodes' ids, and the attribute that gives them."""
    for name in listing.labels:
        if not any(name in node for node in listing.nodes.values()):
            continue
        ids = [node.get(name) or key for key, node in listing.nodes.items()]
        if len(set(ids if sides is None else zip(ids, sides.of_nodes, strict=True))) == len(ids):
            notes.add(f"nodes are called by their {name}s")
            return ids, name
        notes.doubt(f"some nodes share a {name}, so {name}s are not used as ids")
    return list(listing.nodes), ""


def _table_of_nodes(listing: Listing, order: NDArray[np.intp], used: list[str], notes: Notes) -> Table:
    """The attributes that are not already `used` for ids or sides."""
    nodes = list(listing.nodes.values())
    titles = [name for name in dict.fromkeys(name for node in nodes for name in node) if name not in used]
    limits.check(len(titles) * len(nodes), "cells")
    if titles:
        notes.add(f"its nodes have the attributes {listed(titles)}, which --attributes can make features")
    columns = [[nodes[node].get(title, "") for node in order.tolist()] for title in titles]
    return Table.of(Layout("nodes", decimal="."), columns, np.zeros(len(nodes), int), titles)
