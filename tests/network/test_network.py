import json

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network, Vertices


def int32(rows):
    return np.array(rows, np.int32)


@pytest.mark.parametrize("directed", [False, True])
def test_random_pairs_agree_with_a_dense_tally(directed):
    random = np.random.default_rng(0)
    pairs, counts = random.integers(9, size=(80, 2)), random.integers(4, size=80)
    expected = np.zeros((9, 9), int)
    np.add.at(expected, tuple(pairs.T), counts)
    np.fill_diagonal(expected, 0)
    network = Network.from_positions(9, pairs, directed=directed, counts=counts)
    assert (network.adjacency().toarray() == (expected if directed else expected + expected.T)).all()
    assert network.n_links + sum(network.dropped.values()) == 80
    assert network.n_pairs == (72 if directed else 36)


def test_the_summary_reports_what_was_dropped():
    edges = [("a", "b", 1), ("b", "a", 2.5), ("c", "c", 1), ("a", "d", 0)]
    network = Network.from_edges(edges, features={"a": ["x"], "e": {"y": 2}})
    assert json.loads(json.dumps(network.summary())) == {
        "nodes": 5,
        "links": 1,
        "directed": False,
        "bipartite": False,
        "counts": False,
        "features": 2,
        "nodes_without_features": 3,
        "isolated_nodes": 3,
        "unobserved_pairs": 0,
        "dropped": {"zero_weights": 1, "self_links": 1, "repeats": 1, "weights_ignored": 1},
        "notes": [],
    }
    assert repr(network) == "Network(undirected, 5 nodes, 1 links, 2 features)"


@pytest.mark.parametrize("counts", [False, True])
def test_a_network_may_have_no_links(counts):
    network = Network.from_edges([], nodes="abc", counts=counts)
    assert network.degrees().tolist() == [0, 0, 0]
    assert network.adjacency().nnz == 0


@pytest.mark.parametrize(("directed", "counts"), [(False, [3]), (True, [2, 3])])
def test_hiding_removes_links_and_accumulates(directed, counts):
    network = Network.from_edges([("a", "b", 2), ("b", "c", 3)], directed=directed, counts=True)
    hidden = network.hide([("b", "a")]).hide([("a", "c")])
    assert hidden.counts.tolist() == counts
    assert len(hidden.hidden) == 2
    assert network.n_links == 2


@pytest.mark.parametrize(
    "features",
    [
        [[0, 2], [1, 0], [0, 0]],
        sparse.coo_matrix(([1, 1, 1, 0], ([0, 0, 1, 2], [1, 1, 0, 0]))),
        {"b": {"x": 1}, "a": {"y": 2}},
        pd.DataFrame({"x": [1, 0], "y": [0, 2]}, index=["b", "a"]),
    ],
)
def test_every_form_of_features_gives_the_same_matrix(features):
    network = Network.from_edges([("c", "a")], nodes="abc", features=features)
    assert network.features.toarray().tolist() == [[0, 2], [1, 0], [0, 0]]
    assert network.features.nnz == 2


def test_integer_ids_index_a_feature_matrix():
    assert Network.from_edges(np.array([[2, 0]]), features=np.eye(3)).ids == (0, 1, 2)


def test_a_matrix_is_directed_unless_symmetric():
    symmetric = Network.from_scipy(sparse.csr_array([[0, 3], [3, 0]]), ids="ab", counts=True)
    assert (symmetric.directed, symmetric.counts.tolist(), symmetric.dropped) == (False, [3], {})
    assert Network.from_scipy([[0, 0], [1, 0]]).links.tolist() == [[1, 0]]
    assert Network.from_scipy([[0, 0], [1, 0]], directed=False).links.tolist() == [[0, 1]]


def test_bipartite_sources_agree():
    graph = nx.Graph([("x", "a"), ("a", "y"), ("b", "y")])
    nx.set_node_attributes(graph, {"a": 0, "b": 0, "x": 1, "y": 1}, "bipartite")
    from_graph = Network.from_networkx(graph, bipartite=True, features=[[3], [1], [4], [2]])
    assert from_graph.features.data.tolist() == [1, 2, 3, 4]
    for network in (
        from_graph,
        Network.from_edges([(1, 1), (1, 2), (2, 2)], bipartite=True),
        Network.from_scipy([[1, 1], [0, 1]], bipartite=True),
    ):
        assert (network.links.tolist(), network.n_pairs) == ([[0, 2], [0, 3], [1, 3]], 4)


@pytest.mark.parametrize("graph", [nx.les_miserables_graph(), nx.grid_2d_graph(3, 3), nx.gn_graph(9, seed=0)])
def test_networkx_graphs_keep_ids_direction_and_weights(graph):
    network = Network.from_networkx(graph, counts=True)
    assert network.ids == tuple(graph)
    assert (network.adjacency() != nx.to_scipy_sparse_array(graph)).nnz == 0


def test_keys_do_not_overflow_on_many_vertices():
    network = Network.from_positions(100_000, [(99_999, 99_998), (5, 99_999)], directed=False)
    assert network.links.tolist() == [[5, 99_999], [99_998, 99_999]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": np.array([[0, 1]])}, "int32"),
        ({"links": int32([[0, 3]])}, "outside"),
        ({"links": int32([[-1, 1]])}, "outside"),
        ({"links": int32([[1, 1]])}, "itself"),
        ({"links": int32([[1, 0]])}, "source < target"),
        ({"links": int32([[0, 2], [0, 1]])}, "sorted"),
        ({"hidden": int32([[0, 1]])}, "both a link and hidden"),
        ({"counts": np.array([0])}, "positive"),
        ({"vertices": Vertices("abc", 2)}, "two sides"),
        ({"features": np.eye(3)}, "csr_array"),
        ({"features": sparse.csr_array(np.eye(3))}, "3 different names"),
    ],
)
def test_invariants_are_checked(change, message):
    with pytest.raises(InputError, match=message):
        attrs.evolve(Network.from_positions(3, [(0, 1)], directed=False), **change)


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        ([("a", "b", -1)], {}, "'a', 'b'.*negative"),
        ([("a", "b", np.nan)], {}, "not finite"),
        ([("a", "b", 1.5)], {"counts": True}, "not a count"),
        ([("a", "b")], {"nodes": "ac"}, "'b' is not in"),
        ([("a", "b")], {"directed": True, "bipartite": True}, "not both"),
        ([("a", "b")], {"features": np.eye(2)}, "needs nodes="),
        ([("a", "b")], {"features": np.eye(3), "nodes": "ab"}, "3 rows for 2 nodes"),
        ([("a", "b")], {"features": {"b": {"x": -np.inf}}}, "'x' of node 'b' is -inf"),
        ([("a", "b")], {"features": {"a": {"x": 1}, "b": {"x": "red"}}}, "1 for node .a. but .red."),
        ([("a", "b")], {"features": {"b": [0.5, 1.0]}}, "look like values"),
        ([("a", "b")], {"features": {"b": []}}, "no feature"),
        ([(1, 2)], {"features": {"1": ["x"]}}, "same ids"),
        ([("a", "b")], {"unobserved": [("a", "a")]}, "itself"),
    ],
)
def test_bad_input_is_refused(edges, options, message):
    with pytest.raises(InputError, match=message):
        Network.from_edges(edges, **options)
