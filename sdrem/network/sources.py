"""Find the vertices, pairs and weights in an edge list, an edge index, a matrix or a networkx graph."""

import logging
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network.canonical import Source, as_weights
from sdrem.network.columns import columns_of, factorise, ids_in, is_unnamed, objects
from sdrem.network.features import Keyed, as_sparse, by_id, from_columns
from sdrem.network.frames import kinds_of, links_of, times_of
from sdrem.network.pairs import Pairs, as_pairs, distinct, encode
from sdrem.network.vertices import Vertices
from sdrem.tables import names
from sdrem.tables.frames import as_pandas, is_frame, with_ends_in_index
from sdrem.tables.kinds import two_kinds
from sdrem.tables.notes import run
from sdrem.tables.values import is_number

_log = logging.getLogger("sdrem")
MOST_POSITIONS = 2**31 - 1


def edge_list(
    edges: Any, nodes: Any, features: Any, time: Any, relation: Any, neutral: Any, *, directed: bool, bipartite: bool
) -> Source:
    """`time` and `relation` are each a column of a frame, or a value for each row."""
    more: dict[str, Any] = {}
    kept: Any = slice(None)
    named, typed = (own is None or isinstance(own, str | Integral) for own in (time, relation))
    if not is_frame(edges := with_ends_in_index(as_pandas(edges))) and typed and relation is not None:
        edges, relation, typed = *_without_column(edges, relation), False
    columns = time if named else None, relation if typed else None
    if is_frame(edges) and len(edges) and not (_is_like_tuples(edges) and time is None and columns[1] is None):
        stage = links_of(edges, *columns, neutral is not None, bipartite)
        (ends, kept, more), notes = run("the frame (read_network takes it with options)", stage)
        sources, targets = (ids_in(edges.iloc[:, end]) for end in ends)
        more |= {"tabular": True, "notes": tuple(n._replace(text=n.text.partition(": ")[2]) for n in notes)}
    else:
        edges = np.asarray(edges) if hasattr(edges, "__array__") and not is_frame(edges) else edges
        _refuse_edge_index(edges)
        sources, targets, *weights = columns_of(edges, weighted=True)
        more["weights"] = weights[0] if weights else None
    if time is not None and "times" not in more:
        if named or len(time) != len(sources):
            raise InputError(f"time must name a column of a frame, or give {len(sources):,} times, one a link")
        more["times"] = times_of(time)[kept]
    if not typed:
        if len(relation := list(relation)) != len(sources):
            raise InputError(f"relation must name a column, or give {len(sources):,} names, one a link")
        more |= kinds_of(objects(relation)[kept])
        more["rules"] = {key: value for key, value in more.get("rules", {}).items() if key != "merged"}
    if nodes is not None:
        vertices = _two_sides(nodes) if bipartite else Vertices(nodes)
    elif bipartite:
        if features is not None and by_id(features) is None:
            raise InputError("a matrix of features needs nodes=, to say which node each row describes")
        vertices = _two_sides([factorise(sources)[1], factorise(targets)[1]])
    else:
        vertices = Vertices(_ids_with_features(_ids_in_order(sources, targets), features))
    pairs = np.column_stack([vertices.locate_column(sources, 0), vertices.locate_column(targets, 1)])
    if not (bipartite or directed) and is_frame(edges):
        rules = more.get("rules", {})
        titles = [rules["header"][end] for end in rules["roles"][:2]] if rules.get("header") else []
        if two_kinds(titles, vertices.ids, pairs) == "likely":
            text = "The columns %s share ids. If they are two kinds of node, give bipartite=True."
            _log.warning(text, " and ".join(titles) or "of the ends")
    return Source(vertices, pairs[kept], more.pop("weights", None), directed, neutral=neutral, **more)


def _is_like_tuples(frame: Any) -> bool:
    """Whether unnamed columns are source, target and perhaps weight, and not a triple."""
    return is_unnamed(frame) and not any(isinstance(own, str) and not is_number(own) for own in frame.iloc[0, 2:])


def _without_column(rows: Any, place: Any) -> tuple[list[tuple[Any, ...]], list[Any]]:
    """Tuples without the entry at one place, and those entries."""
    rows = [tuple(row) for row in rows]
    if isinstance(place, str) or not all(0 <= place < len(row) for row in rows):
        raise InputError(
            f"tuples have no column {place!r}; give the relation's place, as 1 in (source, relation, target)"
        )
    return [row[:place] + row[place + 1 :] for row in rows], [row[place] for row in rows]


def edge_index(
    index: Any, nodes: Any, weights: Any, features: Any, *, directed: bool | None, bipartite: bool
) -> Source:
    if len(shape := np.shape(objects(index) if _is_ragged(index) else index)) != 2 or shape[0] != 2:
        raise InputError(f"an edge index has shape (2, E), not {shape}; Network.from_edges takes a row for each link")
    pairs = as_pairs("the edge index", np.asarray(index).T, MOST_POSITIONS)
    if bipartite:
        sides = pairs.max(axis=0, initial=-1) + 1 if nodes is None else nodes
        vertices = _two_sides(map(_listed, sides) if isinstance(sides, Iterable) else [])
        as_pairs("the edge index's first row", pairs[:, [0, 0]], vertices.split or 0)
        as_pairs("the edge index's second row", pairs[:, [1, 1]], len(vertices) - (vertices.split or 0))
        return Source(vertices, pairs + np.array([0, vertices.split], np.int32), weights, bool(directed))
    if nodes is None and features is not None and by_id(features) is None:
        nodes = as_sparse("features", features).shape[0]
    vertices = Vertices(_listed(pairs.max(initial=-1) + 1 if nodes is None else nodes))
    pairs = as_pairs("the edge index", pairs, len(vertices))
    values = np.ones(len(pairs)) if weights is None else as_weights(weights, len(pairs))
    return unmirrored(Source(vertices, pairs, values, False), directed)


def unmirrored(source: Source, directed: bool | None) -> Source:
    """The entries of a square matrix, by default directed unless symmetric. A mirror image is then no repeat."""
    symmetric = is_symmetric(source.pairs, source.weights, len(source.vertices))
    source = source._replace(directed=not symmetric if directed is None else directed)
    return source.rows(source.pairs[:, 0] <= source.pairs[:, 1]) if symmetric and not source.directed else source


def is_symmetric(pairs: Pairs, weights: NDArray[np.float64], n_vertices: int) -> bool:
    """Whether the weights from each vertex to another add up to those in the other direction, but for rounding."""
    sources, targets = pairs.T
    keys = encode(pairs, n_vertices, directed=False)
    codes = np.unique(keys, return_inverse=True)[1]
    upper, lower = (np.bincount(codes, np.where(half, weights, 0)) for half in (sources < targets, sources > targets))
    with np.errstate(all="ignore"):
        return np.allclose(upper, lower, rtol=1e-6 * (upper != np.round(upper)), atol=0, equal_nan=True)


def adjacency_matrix(matrix: Any, ids: Any, *, directed: bool | None, bipartite: bool, counts: bool) -> Source:
    if hasattr(matrix, "iloc") and matrix.ndim == 2:
        matrix, labels = _labelled(matrix, bipartite)
        ids = labels if ids is None else ids
    matrix = as_sparse("the adjacency matrix", matrix)
    rows, columns = matrix.shape
    if bipartite:
        vertices = _two_sides((range(rows), range(columns)) if ids is None else ids)
        if (vertices.split, len(vertices)) != (rows, rows + columns):
            raise InputError(f"ids must be {rows:,} row ids and {columns:,} column ids")
    else:
        if rows != columns:
            raise InputError(f"the matrix is {rows:,} x {columns:,}; make it square, or pass bipartite=True")
        vertices = Vertices(range(rows) if ids is None else ids)
        if len(vertices) != rows:
            raise InputError(f"{len(vertices):,} ids are given for a matrix of {rows:,} rows")
    entries = matrix.tocoo()
    pairs = np.column_stack([entries.row, entries.col + (vertices.split or 0)]).astype(np.int32)
    source = Source(vertices, pairs, entries.data, bool(directed), tabular=True)
    source = source if bipartite else unmirrored(source, directed)
    if (
        counts
        and not source.directed
        and len(distinct(encode(source.pairs, len(vertices), directed=False))) < len(source.pairs)
    ):
        raise InputError("undirected counts need a symmetric or triangular matrix; or ask for a directed network")
    return source


def networkx_graph(
    graph: Any, *, bipartite: bool, weight: str | None, time: str | None, relation: str | None
) -> Source:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    vertices = Vertices(graph.nodes)
    if bipartite and graph.is_directed():
        raise InputError("a bipartite network is undirected; pass graph.to_undirected(), or leave bipartite off")
    if bipartite:
        side_of = dict(graph.nodes(data="bipartite"))
        for id, side in side_of.items():
            if side not in (0, 1):
                raise InputError(f"node {id!r} needs the attribute 'bipartite', 0 or 1, to give its side")
        vertices = _two_sides([[id for id in side_of if side_of[id] == side] for side in (0, 1)])
    position = {id: index for index, id in enumerate(vertices.ids)}
    edges = list(graph.edges(data=True))
    pairs = np.array([(position[source], position[target]) for source, target, _ in edges], np.int32)
    weights = None if weight is None else [attributes.get(weight, 1) for *_, attributes in edges]
    times = None if time is None else times_of([attributes.get(time) for *_, attributes in edges])
    source = Source(vertices, pairs.reshape(-1, 2), weights, graph.is_directed(), times=times, rules={"time": time})
    keys = [key for *_, key in graph.edges(keys=True)] if graph.is_multigraph() else [None] * len(edges)

    def values(name: str) -> list[Any]:
        return [own.get(name, key if name == "key" else None) for key, (*_, own) in zip(keys, edges, strict=True)]

    unread = [name for *_, own in edges[:1] for name in own if name not in (weight, time, relation)]
    for name in (name for name in unread if names.key(str(name)) in names.SCORES):
        if any(isinstance(value, Real) and value < 0 for value in values(name)):
            _log.warning("Edges whose %r is negative are links too; give signed=True and weight=%r.", name, name)
    if relation is not None:
        if None in (kinds := values(relation)):
            raise InputError(f"the edge {edges[kinds.index(None)][:2]!r} has no attribute {relation!r}; give it one")
        return source._replace(**kinds_of(kinds), rules={"time": time, "relation": relation})
    for name in [*(name for name in unread if names.suits_relation(str(name))), *["key"] * graph.is_multigraph()]:
        if len({value for value in values(name) if isinstance(value, str)}) > 1:
            return source._replace(rules={"time": time, "merged": repr(name)})
    return source


def networkx_features(graph: Any, features: Any, *, bipartite: bool) -> Any:
    """Look up node attributes that are named, and put the rows of a matrix in the order of the vertices."""
    listed = [features] if isinstance(features, str) else features
    if isinstance(listed, list | tuple) and listed and all(isinstance(name, str) for name in listed):
        return _node_attributes(graph, listed)
    if features is None or not bipartite or by_id(features) is not None:
        return features
    matrix = as_sparse("features", features)
    order = np.argsort([side for _, side in graph.nodes(data="bipartite")], kind="stable")
    # A matrix of the wrong height goes on unchanged, to be refused with every other fault of features.
    return matrix[order] if matrix.shape[0] == len(order) else matrix


def _node_attributes(graph: Any, names: Sequence[str]) -> Keyed:
    known = {name for _, attributes in graph.nodes(data=True) for name in attributes}
    for name in names:
        if name not in known:
            choice = f"choose from {', '.join(sorted(map(repr, known)))}" if known else "the nodes have no attributes"
            raise InputError(f"no node has the attribute {name!r}; {choice}")
    ids = list(graph.nodes)
    return Keyed(ids, *from_columns(ids, {name: [value for _, value in graph.nodes(data=name)] for name in names}))


def _labelled(frame: Any, bipartite: bool) -> tuple[Any, Any]:
    """A frame's numbers and ids, with the columns of a square one in the order of its rows."""
    rows, columns = list(frame.index), list(frame.columns)
    if bipartite or len(rows) != len(columns):
        return frame, (rows, columns)
    # Labels are compared as text, which is what a CSV file makes of those of the columns.
    place = {str(label): column for column, label in enumerate(columns)}
    if len(place) == len(rows) and place.keys() == set(map(str, rows)):
        return frame.iloc[:, [place[str(label)] for label in rows]], rows
    if (numbers := list(range(len(rows)))) in (rows, columns):
        return frame, columns if rows == numbers else rows
    raise InputError("the frame's rows and columns must name the same nodes, each once; or pass bipartite=True")


def _refuse_edge_index(edges: Any) -> None:
    """Two rows of integers may be two links, or the sources and the targets of several. Tuples are always links."""
    if not isinstance(edges, list | tuple | np.ndarray) or getattr(edges, "ndim", 1) == 0 or len(edges) != 2:
        return
    if not all(isinstance(row, list | np.ndarray) and all(map(_is_whole, row)) for row in edges):
        return
    first, second = edges
    # Two lists of two are how people write two links, and a symmetric 2 x 2 array reads the same either way.
    two_links = len(first) == 2 and (isinstance(first, list) or list(first[1:]) == list(second[:1]))
    if len(first) == len(second) > 0 and not two_links:
        raise InputError(
            f"2 x {len(first):,} integers may be an edge index, with a column for each link; "
            "use Network.from_edge_index if so, or else give each link as a tuple"
        )


def _is_whole(id: Any) -> bool:
    return isinstance(id, Integral) or (isinstance(id, float | np.floating) and id.is_integer())


def _is_ragged(rows: Any) -> bool:
    return isinstance(rows, list | tuple) and len({np.shape(row) for row in rows}) > 1


def _listed(nodes: Any) -> Any:
    """The ids themselves, or for a number N the ids 0 to N - 1."""
    if isinstance(nodes, Iterable):
        return nodes
    return range(whole_number("the number of nodes", nodes, 1, MOST_POSITIONS))


def _two_sides(sides: Iterable[Any]) -> Vertices:
    sides = list(sides)
    if len(sides) != 2 or any(isinstance(side, str) or not isinstance(side, Iterable) for side in sides):
        raise InputError("give a bipartite network's nodes as two lists: (first side, second side)")
    first, second = map(tuple, sides)
    if not (first and second):
        raise InputError("a bipartite network needs at least one node on each side")
    return Vertices(first + second, len(first))


def _ids_in_order(sources: NDArray[Any], targets: NDArray[Any]) -> list[Hashable]:
    """The distinct ids in the order met when reading row by row."""
    ends = np.empty((len(sources), 2), sources.dtype if sources.dtype == targets.dtype else object)
    ends[:, 0], ends[:, 1] = sources, targets
    return factorise(ends.ravel())[1]


def _ids_with_features(linked: list[Hashable], features: Any) -> Iterable[Hashable]:
    """The linked ids, and those that only the features mention."""
    if features is None:
        return linked
    keyed = by_id(features)
    if keyed is None:
        n_rows = as_sparse("features", features).shape[0]
        if all(isinstance(id, Integral) and 0 <= int(id) < n_rows for id in linked):
            return range(n_rows)
        raise InputError("a matrix of features needs nodes=, to say which node each row describes")
    rows = dict.fromkeys(keyed.ids)
    if linked and rows and not any(id in rows for id in linked):
        raise InputError(
            f"no node of the features (such as {next(iter(rows))!r}) occurs in the links "
            f"(such as {linked[0]!r}); use the same ids in both"
        )
    return dict.fromkeys([*linked, *rows])
