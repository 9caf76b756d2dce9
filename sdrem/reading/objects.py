"""The constructors of `Network`: from an edge list, an edge index, a matrix, a networkx graph or positions."""

import logging
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.network import Network, Vertices
from sdrem.network.features import as_sparse, feature_fields
from sdrem.network.growth import NewFeatures, with_features
from sdrem.network.ids import objects
from sdrem.network.pairs import as_pairs

from . import assembling
from .links import python
from .links.matrices import rows_of_matrix, unmirrored
from .links.python import two_sides
from .links.rows import Asked, Rows
from .links.weights import as_weights, checked
from .nodes.encoding import Keyed, by_id, from_columns
from .nodes.spelling import note_look_alikes
from .notes import Notes
from .tables import names
from .tables.frames import as_pandas, is_frame
from .tables.sides import two_kinds

_log = logging.getLogger("sdrem")
_MOST_POSITIONS = 2**31 - 1
_NEEDS_NODES = "a matrix of features needs nodes=, to say which node each row describes"


def from_edges(
    links: Any, asked: Asked, time: Any, relation: Any, nodes: Any, features: Any, feature_names: Any
) -> Network:
    if isinstance(features, list | tuple) and any(is_frame(as_pandas(each)) for each in features):
        raise InputError("from_edges takes one frame of features; read_network takes a list, with one for each side")
    features = by_id(features) or features
    notes = Notes()
    edges = python.edges_of(links, time, relation, python.layout_like(asked.schema), asked, notes)
    rows = edges.rows(_vertices_of(edges, nodes, features, asked.bipartite), asked, notes)
    if not (asked.bipartite or asked.directed) and is_frame(as_pandas(links)):
        _warn_of_two_kinds(rows)
    return _network_of(rows, asked, features, feature_names, notes)


def _vertices_of(edges: python.Edges, nodes: Any, features: Any, bipartite: bool) -> Vertices:
    if nodes is not None:
        return two_sides(nodes) if bipartite else Vertices(nodes)
    if features is None or (bipartite and isinstance(features, Keyed)):
        return edges.vertices(bipartite)
    if bipartite:
        raise InputError(_NEEDS_NODES)
    return Vertices(_ids_with_features(edges.ids(), features))


def _ids_with_features(linked: list[Hashable], features: Any) -> Iterable[Hashable]:
    """The linked ids, and those that only the features mention."""
    if not isinstance(features, Keyed):
        n_rows = as_sparse("features", features).shape[0]
        if not all(isinstance(id, Integral) and 0 <= int(id) < n_rows for id in linked):
            raise InputError(_NEEDS_NODES)
        return range(n_rows)
    if linked and features.ids and set(features.ids).isdisjoint(linked):
        raise InputError(
            f"no node of the features (such as {features.ids[0]!r}) occurs in the links "
            f"(such as {linked[0]!r}); use the same ids in both"
        )
    return dict.fromkeys([*linked, *features.ids])


def _warn_of_two_kinds(rows: Rows) -> None:
    titles = rows.learned["columns"].end_names if "columns" in rows.learned else []
    if two_kinds(titles, rows.vertices.ids, rows.pairs) == "likely":
        text = "The columns %s share ids. If they are two kinds of node, give bipartite=True."
        _log.warning(text, " and ".join(titles) or "of the ends")


def from_edge_index(index: Any, asked: Asked, weights: Any, nodes: Any, features: Any, feature_names: Any) -> Network:
    is_ragged = isinstance(index, list | tuple) and len({np.shape(row) for row in index}) > 1
    shape = np.shape(objects(index) if is_ragged else index)
    if len(shape) != 2 or shape[0] != 2:
        raise InputError(f"an edge index has shape (2, E), not {shape}; Network.from_edges takes a row for each link")
    pairs = as_pairs("the edge index", np.asarray(index).T, _MOST_POSITIONS)
    weights = None if weights is None else as_weights(weights, len(pairs))
    if asked.bipartite:
        return _network_of(_two_sided_index(pairs, weights, nodes), asked, features, feature_names, Notes())
    if nodes is None and features is not None and by_id(features) is None:
        nodes = as_sparse("features", features).shape[0]
    vertices = Vertices(_ids_or_range(pairs.max(initial=-1) + 1 if nodes is None else nodes))
    pairs = as_pairs("the edge index", pairs, len(vertices))
    rows = Rows(vertices, pairs, False, np.ones(len(pairs)) if weights is None else weights)
    return _network_of(unmirrored(rows, asked.directed), asked, features, feature_names, Notes())


def _two_sided_index(pairs: Any, weights: Any, nodes: Any) -> Rows:
    sides = pairs.max(axis=0, initial=-1) + 1 if nodes is None else nodes
    vertices = two_sides(map(_ids_or_range, sides) if isinstance(sides, Iterable) else [])
    for row, which, ids in zip((0, 1), ("first", "second"), vertices.sides, strict=True):
        as_pairs(f"the edge index's {which} row", pairs[:, [row, row]], len(ids))
    return Rows(vertices, pairs + np.array([0, vertices.split], np.int32), False, weights)


def _ids_or_range(nodes: Any) -> Any:
    """The ids themselves, or for a number N the ids 0 to N - 1."""
    if isinstance(nodes, Iterable):
        return nodes
    return range(whole_number("the number of nodes", nodes, 1, _MOST_POSITIONS))


def from_matrix(matrix: Any, asked: Asked, ids: Any, features: Any, feature_names: Any) -> Network:
    if is_frame(matrix):
        matrix, labels = _labelled(matrix, asked.bipartite)
        ids = labels if ids is None else ids
    matrix = as_sparse("the adjacency matrix", matrix)
    rows = rows_of_matrix(matrix, _vertices_of_matrix(matrix.shape, ids, asked.bipartite), asked)
    return _network_of(rows, asked, features, feature_names, Notes())


def _labelled(frame: Any, bipartite: bool) -> tuple[Any, Any]:
    """A frame's numbers and ids, with the columns of a square one in the order of its rows."""
    rows = list(frame.index)
    columns = list(frame.columns)
    if bipartite or len(rows) != len(columns):
        return frame, (rows, columns)
    # Labels are compared as text, which is what a CSV file makes of those of the columns.
    column_of = {str(label): column for column, label in enumerate(columns)}
    if len(column_of) == len(rows) and column_of.keys() == set(map(str, rows)):
        return frame.iloc[:, [column_of[str(label)] for label in rows]], rows
    numbers = list(range(len(rows)))
    if numbers not in (rows, columns):
        raise InputError("the frame's rows and columns must name the same nodes, each once; or pass bipartite=True")
    return frame, columns if rows == numbers else rows


def _vertices_of_matrix(shape: tuple[int, int], ids: Any, bipartite: bool) -> Vertices:
    height, width = shape
    if bipartite:
        vertices = two_sides((range(height), range(width)) if ids is None else ids)
        if (vertices.split, len(vertices)) != (height, height + width):
            raise InputError(f"ids must be {height:,} row ids and {width:,} column ids")
        return vertices
    if height != width:
        raise InputError(f"the matrix is {height:,} x {width:,}; make it square, or pass bipartite=True")
    vertices = Vertices(range(height) if ids is None else ids)
    if len(vertices) != height:
        raise InputError(f"{len(vertices):,} ids are given for a matrix of {height:,} rows")
    return vertices


def from_positions(
    vertices: Any, pairs: Any, directed: bool, counts: Any, features: Any, feature_names: Any
) -> Network:
    if not isinstance(vertices, Vertices):
        vertices = Vertices(range(whole_number("the number of nodes", vertices, 1, _MOST_POSITIONS)))
    asked = Asked.of(directed, vertices.split is not None, counts is not None)
    pairs = as_pairs("links", pairs, len(vertices))
    weights = None if counts is None else as_weights(counts, len(pairs))
    return _network_of(Rows(vertices, pairs, bool(directed), weights), asked, features, feature_names, Notes())


def from_networkx(
    graph: Any,
    asked: Asked,
    weight: str | None,
    time: str | None,
    relation: str | None,
    features: Any,
    feature_names: Any,
) -> Network:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    vertices = _sides_of_graph(graph) if asked.bipartite else Vertices(graph.nodes)
    asked = attrs.evolve(asked, directed=graph.is_directed())
    links = _GraphLinks(graph)
    sources, targets = links.ends(vertices)
    weights = None if weight is None else [attributes.get(weight, 1) for attributes in links.attributes]
    edges = python.edges_of_columns(sources, targets, weights, python.layout_like(asked.schema))
    if time is not None:
        edges = python.with_values(edges, "time", links.values(time), "")
    if relation is not None:
        edges = python.with_values(edges, "relation", links.required(relation), "")
    unread = [
        name for attributes in links.attributes[:1] for name in attributes if name not in (weight, time, relation)
    ]
    links.warn_of_signs(unread)
    learned = {"time": time, "relation": relation, "merged": None if relation else links.merged_types(unread)}
    notes = Notes()
    rows = edges._replace(learned=learned).rows(vertices, asked, notes)
    return _network_of(rows, asked, _features_of_graph(graph, features, asked.bipartite), feature_names, notes)


def _sides_of_graph(graph: Any) -> Vertices:
    if graph.is_directed():
        raise InputError("a bipartite network is undirected; pass graph.to_undirected(), or leave bipartite off")
    side_of = dict(graph.nodes(data="bipartite"))
    for id, side in side_of.items():
        if side not in (0, 1):
            raise InputError(f"node {id!r} needs the attribute 'bipartite', 0 or 1, to give its side")
    return two_sides([[id for id in side_of if side_of[id] == side] for side in (0, 1)])


class _GraphLinks:
    """The edges of a networkx graph. In a multigraph, an edge's key is one more attribute."""

    def __init__(self, graph: Any) -> None:
        self.pairs = list(graph.edges())
        self.attributes = [attributes for *_, attributes in graph.edges(data=True)]
        self._keys = [key for *_, key in graph.edges(keys=True)] if graph.is_multigraph() else None

    def ends(self, vertices: Vertices) -> list[Any]:
        """The sources and the targets. An undirected graph may give an edge with its second side first."""
        pairs = [pair if vertices.has(pair[0], 0) else pair[::-1] for pair in self.pairs]
        if not all(vertices.has(source, 0) and vertices.has(target, 1) for source, target in pairs):
            raise InputError("links must join the two sides of a bipartite network, not stay within one")
        return [objects(pair[end] for pair in pairs) for end in (0, 1)]

    def values(self, name: str) -> list[Any]:
        defaults = self._keys if name == "key" and self._keys is not None else [None] * len(self.pairs)
        return [attributes.get(name, default) for attributes, default in zip(self.attributes, defaults, strict=True)]

    def required(self, name: str) -> list[Any]:
        values = self.values(name)
        if None in values:
            raise InputError(f"the edge {self.pairs[values.index(None)]!r} has no attribute {name!r}; give it one")
        return values

    def warn_of_signs(self, unread: list[str]) -> None:
        for name in unread:
            is_score = names.key(str(name)) in names.SCORES
            if is_score and any(isinstance(value, Real) and value < 0 for value in self.values(name)):
                _log.warning("Edges whose %r is negative are links too; give signed=True and weight=%r.", name, name)

    def merged_types(self, unread: list[str]) -> str | None:
        """An attribute that looks like the relation."""
        candidates = [name for name in unread if names.suits_relation(str(name))]
        for name in candidates if self._keys is None else [*candidates, "key"]:
            if len({value for value in self.values(name) if isinstance(value, str)}) > 1:
                return repr(name)
        return None


def _features_of_graph(graph: Any, features: Any, bipartite: bool) -> Any:
    """Look up node attributes that are named, and put the rows of a matrix in the order of the vertices."""
    attributes = [features] if isinstance(features, str) else features
    if isinstance(attributes, list | tuple) and attributes and all(isinstance(name, str) for name in attributes):
        return _node_attributes(graph, attributes)
    if features is None or not bipartite or by_id(features) is not None:
        return features
    matrix = as_sparse("features", features)
    order = np.argsort([side for _, side in graph.nodes(data="bipartite")], kind="stable")
    # A matrix of the wrong height goes on unchanged, to be refused with every other fault of features.
    return matrix[order] if matrix.shape[0] == len(order) else matrix


def _node_attributes(graph: Any, wanted: Sequence[str]) -> Keyed:
    known = {name for _, attributes in graph.nodes(data=True) for name in attributes}
    for name in wanted:
        if name not in known:
            choice = f"choose from {', '.join(sorted(map(repr, known)))}" if known else "the nodes have no attributes"
            raise InputError(f"no node has the attribute {name!r}; {choice}")
    ids = list(graph.nodes)
    return Keyed(ids, *from_columns(ids, {name: [value for _, value in graph.nodes(data=name)] for name in wanted}))


def _network_of(rows: Rows, asked: Asked, features: Any, feature_names: Any, notes: Notes) -> Network:
    rows = checked(rows, asked)
    asked = asked.with_schema(**rows.learned, settled=dict(notes.settled))
    network = assembling.empty_network(rows.vertices, rows, asked)
    network = assembling.with_rows(network, rows, asked.schema.choice, notes)
    assembling.check_relations(network)
    assembling.check_signs(network)
    network = _with_features(network, features, feature_names)
    note_look_alikes(network.feature_names, "features", notes)
    note_look_alikes(network.events.names, "relations", notes)
    if not notes.sentences:
        return network
    return attrs.evolve(network, notes=tuple(notes.sentences), doubts=tuple(notes.doubts))


def _with_features(network: Network, features: Any, feature_names: Any) -> Network:
    if features is None:
        return network if feature_names is None else attrs.evolve(network, feature_names=tuple(feature_names))
    keyed = by_id(features)
    if keyed is None:
        return attrs.evolve(network, **feature_fields(features, feature_names))
    if feature_names is not None:
        raise InputError("features given by id carry their own names; leave out feature_names")
    positions = np.array([network.vertices.position(id) for id in keyed.ids], np.int32)
    return with_features(network, [NewFeatures(positions, keyed.matrix, keyed.names)])
