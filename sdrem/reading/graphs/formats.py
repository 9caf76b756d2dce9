"""Choose each format's reader, and name the file in what goes wrong."""

from collections.abc import Iterator
from contextlib import contextmanager

from scipy import sparse

from sdrem.errors import InputError
from sdrem.network.features import as_sparse
from sdrem.reading import limits
from sdrem.reading.graphs import matrices
from sdrem.reading.graphs.gml import read_gml
from sdrem.reading.graphs.market import read_market
from sdrem.reading.graphs.markup import read_gexf, read_graphml
from sdrem.reading.graphs.matlab import read_matlab
from sdrem.reading.graphs.npz import read_npz
from sdrem.reading.graphs.pajek import read_pajek
from sdrem.reading.graphs.result import GraphFile, check_vertices

FORMATS = ("mtx", "gml", "graphml", "gexf", "pajek", "npz", "mat")

_LISTINGS = {"gml": read_gml, "graphml": read_graphml, "gexf": read_gexf, "pajek": read_pajek}
_VARIABLES = {"npz": read_npz, "mat": read_matlab}


def read_graph(name: str, data: bytes, format: str, *, directed: bool | None, bipartite: bool) -> GraphFile:
    """Read a network. With `directed=None` the file decides, and a bare matrix is directed unless symmetric.

    A declared two-mode network and a rectangular matrix are bipartite whatever `bipartite` says.
    """
    with _naming(name, format):
        if format in _LISTINGS:
            graph = _LISTINGS[format](data).graph(directed=directed, bipartite=bipartite)
        elif format in _VARIABLES:
            adjacency = matrices.adjacency_among(_VARIABLES[format](data), bipartite=bipartite)
            graph = adjacency.graph(directed=directed, bipartite=bipartite)
        else:
            graph = read_market(data).graph(directed=directed, bipartite=bipartite)
        if graph.directed and graph.vertices.split is not None:
            raise InputError("it holds a bipartite network, which has no direction; do not ask for a directed one")
        return graph


def read_matrix(name: str, data: bytes, format: str) -> sparse.csr_array:
    """Read a matrix of features, with a row for each vertex."""
    with _naming(name, format):
        if format in _LISTINGS:
            raise InputError("it holds a graph, not a matrix; give features as a table, or as .mtx, .npz or .mat")
        if format == "mtx":
            matrix = read_market(data, signed=True).entries
        else:
            matrix = matrices.features_among(_VARIABLES[format](data))
        check_vertices(matrix.shape[0])
        if matrix.shape[1] > limits.MOST_FEATURES:
            raise InputError(
                f"it declares {matrix.shape[1]:,} features, past the limit of {limits.MOST_FEATURES:,}; "
                "leave out the rare ones"
            )
        return as_sparse("features", matrix)


@contextmanager
def _naming(name: str, format: str) -> Iterator[None]:
    if format not in FORMATS:
        raise InputError(f"{name}: there is no format {format!r}; choose from {', '.join(FORMATS)}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}{',' if str(error).startswith('line ') else ':'} {error}") from None
