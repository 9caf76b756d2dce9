"""A network with known communities."""

import networkx as nx

import sdrem


def planted(groups=3, size=20, inside=0.5, outside=0.02, seed=0, directed=False):
    """The network, and each vertex's group."""
    graph = nx.planted_partition_graph(groups, size, inside, outside, seed=seed, directed=directed)
    graph = nx.relabel_nodes(graph, "v{}".format)
    return sdrem.Network.from_networkx(graph), [vertex // size for vertex in range(groups * size)]
