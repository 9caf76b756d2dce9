import math

import networkx as nx
import numpy as np
import pytest

from sdrem.evaluation.baselines import adamic_adar, degree_only
from sdrem.network import Network
from tests.small import KINDS, five, possible_pairs


@pytest.mark.parametrize("directed", [False, True])
def test_adamic_adar_agrees_with_networkx(directed, monkeypatch):
    monkeypatch.setattr("sdrem.machine.memory.BATCH_BYTES", 320 * 50)
    graph = nx.gnm_random_graph(20, 45, seed=0, directed=directed)
    network = Network.from_networkx(graph)
    pairs = np.argwhere(possible_pairs(network))
    expected = [score for *_, score in nx.adamic_adar_index(graph.to_undirected(), pairs.tolist())]
    assert adamic_adar(network, pairs) == pytest.approx(expected)


def test_adamic_adar_sums_paths_of_three_links_between_two_sides():
    graph = nx.davis_southern_women_graph()
    network = Network.from_networkx(graph, bipartite=True)
    missing = [(i, j) for i in graph.graph["top"] for j in graph.graph["bottom"] if not graph.has_edge(i, j)]
    weight = {vertex: 1 / math.log(degree) for vertex, degree in graph.degree}
    expected = [sum(weight[a] * weight[b] for a in graph[i] for b in graph[j] if b in graph[a]) for i, j in missing]
    assert adamic_adar(network, network.vertices.locate(missing)) == pytest.approx(expected)


@pytest.mark.parametrize("baseline", [adamic_adar, degree_only])
def test_link_counts_are_ignored(baseline):
    pairs = np.argwhere(possible_pairs(five()))
    np.testing.assert_array_equal(baseline(five(counts=True), pairs), baseline(five(), pairs))


@pytest.mark.parametrize("network", KINDS.values(), ids=KINDS)
def test_degree_only_rates_follow_the_degrees_and_add_up_to_the_links(network):
    adjacency, observed = network.adjacency().toarray(), possible_pairs(network)
    pairs = np.argwhere(observed)
    observed[tuple(network.hidden.T)] = False
    products = np.outer(adjacency.sum(axis=1) + 0.5, adjacency.sum(axis=0) + 0.5)
    rates = products * network.n_links / products[observed].sum()
    assert degree_only(network, pairs) == pytest.approx(1 - np.exp(-rates[tuple(pairs.T)]))
