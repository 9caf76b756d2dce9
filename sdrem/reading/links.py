"""Read the file of links, whatever its format."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrem.network import Vertices
from sdrem.network.links import weight_fault
from sdrem.network.sources import Source
from sdrem.reading import graphs, headers, limits
from sdrem.reading.adjacency import is_matrix, read_adjacency
from sdrem.reading.edges import EdgeList, declared_kind, edge_list, typed_direction
from sdrem.reading.files import File
from sdrem.reading.table import Table, read_table


class Links(NamedTuple):
    """`edges` is the list that the links came from. Other formats have none, and put their vertices in order."""

    source: Source
    edges: EdgeList | None = None

    @property
    def end_names(self) -> list[str]:
        """What the header calls the two ends."""
        return (
            [self.edges.table.header[end] for end in self.edges.ends] if self.edges and self.edges.table.header else []
        )


def graph_format(file: File, table_formats: Sequence[str]) -> str | None:
    """The file's format, unless it is one of `table_formats`."""
    format, choices = file.layout.format, [*table_formats, *graphs.FORMATS]
    if format is None:
        if format := graphs.recognise(file.name, file.data):
            file.note(f"its format is {format}", "format")
    elif format not in choices:
        raise file.error(f"there is no format {format!r} for {file.role}; choose from {', '.join(choices)}")
    return None if format in table_formats else format


def read_links(file: File, *, directed: bool | None, bipartite: bool, counts: bool) -> Links:
    if format := graph_format(file, ("edges", "matrix")):
        graph = graphs.read_graph(file.name, file.data, format, directed=directed, bipartite=bipartite)
        file.notes += graph.notes
        if graph.weights is not None and (fault := weight_fault(graph.weights, counts)):
            source, target = graph.vertices.labels(graph.pairs[fault[0]])
            raise file.error(f"link ({source!r}, {target!r}): {fault[1]}")
        return Links(Source(graph.vertices, graph.pairs, graph.weights, graph.directed))
    table = read_table(file)
    kind = declared_kind(table)
    if kind is None and is_matrix(table, bipartite=bipartite):
        return Links(read_adjacency(table, directed=directed, bipartite=bipartite, counts=counts))
    if kind == "bipartite":
        if directed:
            raise file.error("it declares two sides, so it is undirected; leave out --directed")
        file.note("bipartite, as it declares")
        bipartite = True
    edges = edge_list(table, bipartite=bipartite)
    if directed is None and not bipartite and (kind := kind or typed_direction(edges)):
        directed = kind == "directed"
        file.note(f"{kind}, as it declares", "undirected" if directed else "directed")
    vertices, pairs = _ends(edges.table, edges.ends, bipartite)
    links = Links(Source(vertices, pairs, _weights(edges, counts), bool(directed)), edges)
    if directed is None and not bipartite and headers.names_two_sides(links.end_names):
        if np.isin(pairs[:, 0], pairs[:, 1], kind="table").any():
            raise file.error(
                f"its columns {' and '.join(links.end_names)} share ids; give --bipartite if they are two kinds of "
                "node, or else --directed or --undirected"
            )
        file.note("read as one kind of node; --bipartite would rule out links within a side")
    return links


def _ends(table: Table, ends: list[int], bipartite: bool) -> tuple[Vertices, np.ndarray]:
    split = None
    if bipartite:
        (first, sources), (second, targets) = (table.names([end]) for end in ends)
        ids, pairs, split = first + second, np.hstack([sources, targets + len(first)]), len(first)
    else:
        ids, pairs = table.names(ends)
    if len(ids) > limits.MOST_VERTICES:
        raise table.file.error(f"has more than the limit of {limits.MOST_VERTICES:,} nodes; use a part of it")
    return Vertices(ids, split), pairs


def _weights(edges: EdgeList, counts: bool) -> np.ndarray | None:
    table = edges.table
    if edges.weight is None:
        if counts and table.width > 2 and not table.file.layout.columns:
            raise table.file.error("cannot tell which column holds the counts; call it weight, or give --columns")
        return None
    unweighted = ",".join(str(end + 1) for end in edges.ends)
    weights = table.numbers([edges.weight], cure=f", or leave the column out with --columns {unweighted}")[:, 0]
    if fault := weight_fault(weights, counts):
        raise table.error(*fault)
    return weights
