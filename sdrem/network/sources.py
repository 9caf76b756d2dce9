"""Find the vertices, pairs and weights in an edge list, a matrix or a networkx graph."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network.columns import columns_of, factorise
from sdrem.network.features import as_sparse, by_id
from sdrem.network.pairs import Pairs
from sdrem.network.vertices import Vertices


class Source(NamedTuple):
    """Links as they were given: possibly repeated, unsorted or of weight zero."""

    vertices: Vertices
    pairs: Pairs
    weights: ArrayLike | None
    directed: bool


def edge_list(edges: Any, nodes: Any, features: Any, *, directed: bool, bipartite: bool) -> Source:
    sources, targets, *weights = columns_of(edges, weighted=True)
    if nodes is not None:
        vertices = _two_sides(nodes) if bipartite else Vertices(nodes)
    elif bipartite:
        if features is not None and by_id(features) is None:
            raise InputError("a matrix of features needs nodes=, to say which node each row describes")
        vertices = _two_sides([factorise(sources)[1], factorise(targets)[1]])
    else:
        vertices = Vertices(_ids_with_features(_ids_in_order(sources, targets), features))
    pairs = np.column_stack([vertices.locate_column(sources, 0), vertices.locate_column(targets, 1)])
    return Source(vertices, pairs, weights[0] if weights else None, directed)


def adjacency_matrix(matrix: Any, ids: Any, *, directed: bool | None, bipartite: bool, counts: bool) -> Source:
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
        symmetric = (matrix != matrix.T).nnz == 0
        directed = not symmetric if directed is None else directed
        if symmetric and not directed:
            matrix = sparse.triu(matrix)
        elif counts and not directed and sparse.triu(matrix, 1).multiply(matrix.T).count_nonzero():
            raise InputError("undirected counts need a symmetric or triangular matrix; or pass directed=True")
    entries = matrix.tocoo()
    pairs = np.column_stack([entries.row, entries.col + (vertices.split or 0)]).astype(np.int32)
    return Source(vertices, pairs, entries.data, bool(directed))


def networkx_graph(graph: Any, *, bipartite: bool, weight: str | None) -> Source:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    vertices = Vertices(graph.nodes)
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
    return Source(vertices, pairs.reshape(-1, 2), weights, graph.is_directed())


def rows_by_side(features: Any, graph: Any) -> Any:
    """Reorder a matrix whose rows follow `graph.nodes` so that the first side comes first."""
    if features is None or by_id(features) is not None:
        return features
    matrix = as_sparse("features", features)
    order = np.argsort([side for _, side in graph.nodes(data="bipartite")], kind="stable")
    # A matrix of the wrong height goes on unchanged, to be refused with every other fault of features.
    return matrix[order] if matrix.shape[0] == len(order) else matrix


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
