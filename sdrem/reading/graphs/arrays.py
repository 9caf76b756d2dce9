"""Matrices as a file holds them, and the choice of one among its variables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.reading import limits
from sdrem.reading.notes import Fault, Notes

# Arrays and coo_arrays by name. None stands for a variable of a kind that is not read.
Variables = dict[str, Any]

ADJACENCY_NAMES = ("adj", "adjacency", "adj_matrix", "network", "net", "graph", "a", "b", "w", "datas")
EDGE_NAMES = ("edge_index", "edges", "edge_list", "edgelist")
FEATURE_NAMES = ("features", "attr", "attributes", "attr_matrix", "node_features", "feat", "f", "x")
ID_NAMES = ("node_names", "node_ids", "ids", "nodes", "names")


class Matrix(NamedTuple):
    """Entries, repeats included, and perhaps the line of each. Without `ids`, rows and columns count from `first`."""

    entries: sparse.coo_array
    first: int = 0
    ids: Sequence[str] | None = None
    lines: Any = None


def adjacency_among(variables: Variables, notes: Notes, *, bipartite: bool) -> Matrix:
    name = _choose(variables, ADJACENCY_NAMES + EDGE_NAMES, "the links", square=True)
    entries = _entries_of_links(name, variables[name], bipartite)
    of_ids = next((other for other, value in variables.items() if _holds_ids(other, value, entries.shape[0])), None)
    ids = None
    if of_ids is not None:
        notes.add(f"nodes are called by the variable {of_ids}")
        ids = [id.decode(errors="replace") if isinstance(id, bytes) else str(id) for id in variables[of_ids].tolist()]
    if ignored := [other for other in variables if other not in (name, of_ids)]:
        notes.add(f"the links are the variable {name}; not read as links: {', '.join(ignored)}")
    return Matrix(entries, ids=ids)


def _entries_of_links(name: str, matrix: Any, bipartite: bool) -> sparse.coo_array:
    if sparse.issparse(matrix):
        return matrix
    if _plain_name(name) in EDGE_NAMES:
        return _from_list(name, matrix, bipartite)
    if not bipartite and _looks_like_a_list(matrix):
        raise Fault(
            f"{name} looks like a list of links, not an adjacency matrix; call it edges and keep only its two "
            "columns of ends, or ask for a bipartite network if it is a matrix"
        )
    return as_entries(matrix)


def _holds_ids(name: str, value: Any, count: int) -> bool:
    return _plain_name(name) in ID_NAMES and np.shape(value) == (count,) and value.dtype.kind in "iuSU"


def features_among(variables: Variables) -> sparse.coo_array:
    return as_entries(variables[_choose(variables, FEATURE_NAMES, "the features", square=False)])


def as_entries(matrix: Any) -> sparse.coo_array:
    """The entries of a matrix. A dense one may be large and of any type or byte order, so it is never copied."""
    if sparse.issparse(matrix):
        return matrix
    places = np.nonzero(matrix)
    return coordinates(matrix[places], *places, shape=matrix.shape)


def coordinates(values: NDArray[Any], *places: NDArray[Any], shape: Sequence[int]) -> sparse.coo_array:
    """A sparse matrix from values, rows and columns that may be damaged; ValueError if they are."""
    for length in shape:
        limits.check(length, "nodes")
    if values.dtype.kind not in "biuf" or len(shape) != 2:
        raise Fault("its matrix is not a table of real numbers; save one with two axes and no complex values")
    for place, length in zip(places, shape, strict=True):
        if place.dtype.kind not in "iu" or ((place < 0) | (place >= length)).any():
            raise ValueError("an entry lies outside the matrix")
    with np.errstate(invalid="ignore", over="ignore"):
        values = values.astype(np.float64)
    return sparse.coo_array((values, tuple(place.astype(np.int32) for place in places)), shape=tuple(shape))


def expand(starts: NDArray[Any], n_entries: int) -> NDArray[np.intp]:
    """The row of each entry of compressed rows. SciPy's compiled loop would trust `starts` unchecked."""
    if starts.dtype.kind not in "iu" or starts[0] != 0 or starts[-1] > n_entries or (starts[1:] < starts[:-1]).any():
        raise ValueError("the index of a sparse matrix is out of order")
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts).astype(np.intp))


def _choose(variables: Variables, usual: Sequence[str], what: str, *, square: bool) -> str:
    """The only matrix, or else the only one with a usual name, or else the only one of the usual shape."""
    shapes = {name: value.shape for name, value in variables.items() if _is_matrix(value)}
    if not shapes:
        raise Fault(f"it holds no matrix of real numbers; save {what} as one, sparse or dense, with no pickle")
    tables = [name for name in shapes if min(shapes[name]) > 1]
    for chosen in (
        list(shapes),
        [name for name in shapes if _plain_name(name) == usual[0]],
        [name for name in shapes if _plain_name(name) in usual and shapes[name] != (1, 1)],
        tables,
        [name for name in tables if (shapes[name][0] == shapes[name][1]) == square],
    ):
        if len(chosen) == 1:
            return chosen[0]
    matrices = ", ".join(f"{name} ({height:,} x {width:,})" for name, (height, width) in shapes.items())
    raise Fault(f"cannot tell which of {matrices} holds {what}; call it {usual[0]}, or save it alone")


def _is_matrix(value: Any) -> bool:
    return value is not None and value.ndim == 2 and value.dtype.kind in "biuf" and min(value.shape) > 0


def _plain_name(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _looks_like_a_list(matrix: NDArray[Any]) -> bool:
    return min(matrix.shape) in (2, 3) and max(matrix.shape) > 3 and bool((matrix > 1).any())


def _from_list(name: str, ends: NDArray[Any], bipartite: bool) -> sparse.coo_array:
    if ends.shape[1] == 2 and not (_plain_name(name) == "edge_index" and len(ends) == 2):
        ends = ends.T
    if len(ends) != 2 or ends.dtype.kind not in "iu" or ends.min() < 0:
        raise Fault(f"{name} must be 2 x E or E x 2 integers that count nodes from 0; or save the links as CSV")
    shape = [int(side.max() if bipartite else ends.max()) + 1 for side in ends]
    return coordinates(np.ones(ends.shape[1]), *ends, shape=shape)
