"""From a graph file's listing to its links and the attributes of its nodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.network import Vertices
from sdrem.network.canonical import Source
from sdrem.tables import dates, roles
from sdrem.tables.kinds import check_kinds
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, Note, Noting, listed
from sdrem.tables.table import Table
from sdrem.tables.values import FLAGS

from . import limits
from .edges import Asked, Links
from .graphs.listing import Listing


def read_listing(listing: Listing, layout: Layout, asked: Asked) -> Noting[Links]:
    yield from listing.notes
    listing = listing.in_two_sides() if asked.bipartite else listing
    nodes, lines = listing.nodes, np.array(listing.lines, np.intp)
    if listing.implicit or not nodes:
        nodes = nodes | {key: {} for key in listing.ends if key not in nodes}
    if not nodes:
        raise Fault("it lists no nodes and no links; check that it is the right file")
    limits.check(len(nodes), "nodes")
    position = {key: index for index, key in enumerate(nodes)}
    pairs = np.fromiter((position.get(key, -1) for key in listing.ends), np.int32).reshape(-1, 2)
    for end in np.flatnonzero(pairs < 0)[:1]:
        raise Fault(
            f"node {listing.ends[end]!r} is not among the file's nodes; list it, or remove the link", lines[end // 2]
        )
    source = Source(None, pairs, None, False, lines=lines, tabular=True)  # type: ignore[arg-type]
    source = source._replace(**(yield from _values(listing, layout.given(decimal=layout.decimal or "."), asked.counts)))
    sides, side_name = yield from _sides(listing, list(nodes.values()), pairs, asked.bipartite)
    if listing.by_source and sides is None and asked.directed is None and not asked.rules:
        yield from check_kinds([], list(nodes), pairs, "its lists and their owners")
    ids, label = yield from _ids(nodes, listing.labels, sides)
    order = np.arange(len(ids)) if sides is None else np.argsort(sides, kind="stable")
    rows = list(nodes.values())
    titles = list({name: None for row in rows for name in row if name not in (label, side_name)})
    limits.check(len(titles) * len(rows), "cells")
    columns = [[rows[i].get(title, "") for i in order.tolist()] for title in titles]
    attributes = Table.of(Layout("nodes", decimal="."), columns, np.zeros(len(rows), int), titles)
    if titles:
        yield Note(f"its nodes have the attributes {listed(titles)}, which --attributes can make features")
    if sides is not None:
        vertices = Vertices([ids[i] for i in order], int(np.count_nonzero(sides == 0)))
        pairs = np.sort(np.argsort(order)[pairs]).astype(np.int32)
        return Links(
            source._replace(vertices=vertices, pairs=pairs, directed=bool(asked.directed)), [], True, attributes
        )
    return Links(
        (yield from _directed(source._replace(vertices=Vertices(ids)), listing, asked.directed)), [], True, attributes
    )


def _values(listing: Listing, layout: Layout, counts: bool) -> Noting[dict[str, Any]]:
    """The weights and times among the edges' attributes, by the rules for the columns of a table."""
    count = len(listing.lines)
    limits.check(count * len(listing.values), "cells")
    columns = [[values.get(edge, "") for edge in range(count)] for values in listing.values.values()]
    table = Table.of(layout, [[""] * count] * 2 + columns, listing.lines, [":source", ":target", *listing.values])
    if layout.relation is not None and listing.relation not in (None, layout.relation):
        yield Note(f"{layout.relation!r} is taken to mean the relation, which this format does not name")
        table = table.given(relation=listing.relation)
    elif layout.relation is not None and not listing.values:
        raise Fault("its links have no attributes, so they have no relation; leave --relation out")
    found = yield from roles.find_roles(
        table.given(columns=layout.columns and ("1", "2", *layout.columns[2:])), [0, 1], labelled=False
    )
    if found.weight is not None and found.trust == "stated" and table.header[found.weight] in listing.untyped:
        found = found._replace(trust="possible")
    if counts and found.trust == "unnamed":
        found = found._replace(weight=None)
    used = (0, 1, found.time, found.relation, None if found.trust == "unnamed" and not layout.signed else found.weight)
    if ignored := [name for column, name in enumerate(table.header) if column not in used]:
        yield Note(f"link attributes are ignored: {listed(ignored)}")
    times = None if found.time is None else (yield from dates.times(table, found.time))
    more = {"weights": (yield from roles.weights(table, found, missing=1)), "trust": found.trust, "times": times}
    if found.relation is not None:
        return more | roles.kinds(table, found.relation) | {"rules": {"relation": layout.relation}}
    return more if found.merged is None else more | {"rules": {"merged": table.title(found.merged)}}


def _directed(source: Source, listing: Listing, directed: bool | None) -> Noting[Source]:
    one_way = np.array([bool(listing.directed) if way is None else way for way in listing.one_way], bool)
    declared = bool(one_way.any() if len(one_way) else listing.directed)
    if directed is None and listing.directed is None and None in listing.one_way:
        yield Note("it declares no direction, so links without one are undirected", "--directed")
    elif directed not in (None, declared):
        how = "each is read from its source to its target" if directed else "their direction is ignored"
        yield Note(f"its links are {'' if declared else 'un'}directed, but {how}, as asked")
    source = source._replace(directed=declared if directed is None else directed)
    if source.directed and declared and len(both := np.flatnonzero(~one_way & (np.ptp(source.pairs, axis=1) > 0))):
        yield Note(f"undirected links among the directed ones ({len(both):,}) are read both ways")
        source = source.rows(np.append(np.arange(len(one_way)), both))
        source.pairs[len(one_way) :] = source.pairs[len(one_way) :, ::-1]
    return source


def _sides(listing: Listing, nodes: Sequence[Mapping[str, str]], pairs: Any, asked: bool) -> Noting[tuple[Any, str]]:
    """Each node's side if the network is bipartite, and the attribute that gives it."""
    # networkx marks sides by "bipartite". igraph does by "type", which is too common a name to trust unasked.
    for name in ("bipartite", "type") if asked else ("bipartite",):
        sides = np.array([FLAGS.get(node.get(name, "").lower(), -1) for node in nodes], int)
        if (sides.min(), sides.max()) == (0, 1):
            if not len(within := np.flatnonzero(sides[pairs[:, 0]] == sides[pairs[:, 1]])):
                yield Note(f"bipartite, {'as it declares' if listing.two_mode else f'by the node attribute {name!r}'}")
                return sides, name
            if asked or listing.two_mode:
                raise Fault("this link stays within one of the two sides; remove it", listing.lines[within[0]])
    if not asked:
        return None, ""
    sides = np.isin(np.arange(len(nodes)), pairs[:, 1]).astype(int)
    for edge in np.flatnonzero(sides[pairs[:, 0]])[:1]:
        cure = "so its side is unknown; give every node the attribute 'bipartite', 0 or 1"
        raise Fault(f"node {listing.ends[2 * edge]!r} is both a source and a target, {cure}", listing.lines[edge])
    yield Note("it gives no sides, so targets are the second side and all other nodes the first", "", True)
    return sides, ""


def _ids(nodes: Mapping[str, Any], labels: Sequence[str], sides: NDArray[Any] | None) -> Noting[tuple[list[str], str]]:
    """The nodes' ids, and the attribute that gives them."""
    for name in labels:
        if any(name in node for node in nodes.values()):
            ids = [node.get(name) or key for key, node in nodes.items()]
            if len(set(ids if sides is None else zip(ids, sides, strict=True))) == len(ids):
                yield Note(f"nodes are called by their {name}s")
                return ids, name
            yield Note(f"some nodes share a {name}, so {name}s are not used as ids", "", True)
    return list(nodes), ""
