"""Assemble a network from its files of links, nodes and features."""

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network, Vertices
from sdrem.network.columns import factorise, objects
from sdrem.network.links import canonical_links, weight_fault
from sdrem.reading.edges import read_edges
from sdrem.reading.table import FilePath, Table, read_table

ID_NAMES = ("node", "id", "vertex", "name")


def read_network(
    edges: FilePath,
    *,
    nodes: FilePath | None = None,
    features: FilePath | None = None,
    directed: bool = False,
    bipartite: bool = False,
    counts: bool = False,
) -> Network:
    """Read a network from CSV files. Ids and feature names stay text.

    Args:
        edges: a row `source,target[,weight]` for each link.
        nodes: a column `node` that lists every vertex and fixes their order. By default, the ids of
            `edges` and then of `features`, in order of appearance.
        features: a row `node,feature[,value]` for each feature of each vertex.
        bipartite: sources and targets are two sides, each with its own ids.
        counts: take weights as counts, which add up over repeated rows.
    """
    links, unused = read_edges(edges, "links", bipartite=bipartite)
    described = None if features is None else _read_features(features)
    if not bipartite:
        vertices = _implied_vertices(links, described) if nodes is None else _read_nodes(nodes)
    elif nodes is None:
        sources, targets = (tuple(dict.fromkeys(links.names(side))) for side in (0, 1))
        vertices = Vertices(sources + targets, len(sources))
    else:
        raise InputError(f"{nodes}: a bipartite network takes its nodes from its links; leave this file out")

    weights = None
    if len(links.columns) == 3:
        weights = links.numbers(2)
        if fault := weight_fault(weights, counts):
            raise links.error(*fault)
    elif counts and unused:
        raise InputError(f"{edges}: cannot tell which column holds the counts; call it weight")
    cure = "" if nodes is None else f"; add it to {nodes}"
    pairs = np.column_stack([_locate(links, side, vertices, side, cure) for side in (0, 1)])
    pairs, totals, dropped = canonical_links(vertices, pairs, weights, directed=directed, counts=counts)
    if not len(pairs):
        raise InputError(f"{edges} has no links: every row is a self-link or has weight 0")
    if unused:
        dropped["columns_ignored"] = len(unused)
    network = Network(vertices, pairs, directed, totals, dropped=dropped)
    return network if described is None else _with_features(network, described, cure)


def _implied_vertices(links: Table, described: Table | None) -> Vertices:
    ids = dict.fromkeys(id for pair in zip(links.names(0), links.names(1), strict=True) for id in pair)
    if described is not None:
        if ids.keys().isdisjoint(described.names(0)):
            raise InputError(f"no node of {described.path} occurs in {links.path}; use the same ids in both")
        ids |= dict.fromkeys(described.names(0))
    return Vertices(ids)


def _read_nodes(path: FilePath) -> Vertices:
    table = read_table(path, "nodes")
    named = [table.header.index(name) for name in ID_NAMES if name in table.header]
    if not named and len(table.columns) > 1:
        raise table.error(0, "cannot tell which column holds the ids; call it node")
    table = table.select(named[:1] or [0], header=bool(named))
    if not len(table):
        raise InputError(f"{path} has a header but no nodes")
    _refuse_repeats(table, factorise(objects(table.names(0)))[0], "node")
    return Vertices(table.columns[0])


def _read_features(path: FilePath) -> Table:
    """A table of node, feature and perhaps value."""
    table = read_table(path, "features")
    header = ["node" if name in ID_NAMES else name for name in table.header]
    wanted = ["node", "feature", "value"][: max(2, len(header))]
    if sorted(header) != sorted(wanted):
        raise table.error(
            0,
            "the header must be node,feature or node,feature,value, a row for each feature of each node; "
            "reshape a wide table, which has a column for each feature, to that form",
        )
    if len(table) == 1:
        raise InputError(f"{path} has a header but no features; leave it out")
    return table.select([header.index(name) for name in wanted], header=True)


def _with_features(network: Network, table: Table, cure: str) -> Network:
    # Sorted, so that the order of the file's rows has no effect on a fit.
    names = sorted(set(table.names(1)), key=lambda name: (len(name) if name.isdecimal() else np.inf, name))
    column_of = {name: column for column, name in enumerate(names)}
    columns = np.array([column_of[name] for name in table.columns[1]], np.int32)
    rows = _locate(table, 0, network.vertices, None, cure)
    _refuse_repeats(table, rows.astype(np.int64) * len(names) + columns, "feature of this node")
    values = table.numbers(2) if len(table.columns) == 3 else np.ones(len(table))
    for row in np.flatnonzero(~np.isfinite(values) | (values < 0))[:1]:
        raise table.error(int(row), f"the value {values[row]:g} is negative or not finite; shift or bin it")
    matrix = sparse.csr_array((values, (rows, columns)), shape=(network.n_vertices, len(names)))
    matrix.eliminate_zeros()
    return attrs.evolve(network, features=matrix, feature_names=tuple(names))


def _locate(table: Table, column: int, vertices: Vertices, side: int | None, cure: str) -> np.ndarray:
    cells = table.names(column)
    positions = {}
    for id in dict.fromkeys(cells):
        try:
            positions[id] = vertices.position(id, side)
        except InputError as error:
            raise table.error(cells.index(id), f"{error}{cure or '; rename it or remove the row'}") from None
    return np.fromiter(map(positions.__getitem__, cells), np.int32, len(cells))


def _refuse_repeats(table: Table, keys: np.ndarray, what: str) -> None:
    repeated = np.ones(len(keys), bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    if repeated.any():
        raise table.error(int(np.argmax(repeated)), f"this {what} is listed twice; remove one of the rows")
