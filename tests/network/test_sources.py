import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_graph_class_with_any_ids(kind):
    ids = [(0, 1), frozenset("a"), 1, "1", object()]
    graph = kind([(ids[0], ids[1]), (ids[0], ids[1]), (ids[2], ids[3]), (ids[4], ids[0])])
    graph.nodes[ids[0]].update(age=30, club="x", unused=-1)
    graph.nodes[ids[4]].update(club="y")
    network = Network.from_networkx(graph, features=["age", "club"], counts=True)
    assert (network.ids, network.directed) == (tuple(ids), graph.is_directed())
    assert (network.adjacency() != nx.to_scipy_sparse_array(graph)).nnz == 0
    assert network.feature_names == ("age", "club=x", "club=y")
    assert network.features.toarray()[[0, 4]].tolist() == [[30, 1, 0], [0, 0, 1]]


def test_attributes_follow_their_nodes_to_their_sides():
    graph = nx.Graph([("x", "a")])
    nx.set_node_attributes(graph, {"x": {"bipartite": 1, "age": 2}, "a": {"bipartite": 0, "age": 1}})
    assert Network.from_networkx(graph, features="age", bipartite=True).features.data.tolist() == [1, 2]
    with pytest.raises(InputError, match="'Age'; choose from 'age'"):
        Network.from_networkx(graph, features=["Age"])


def test_a_frame_of_links_is_read_by_name():
    frame = pd.DataFrame({"Weight": [2], "year": [1999], "Target": ["b"], "Source": ["a"]})
    network = Network.from_edges(frame, directed=True, counts=True)
    assert (network.ids, network.links.tolist(), network.counts.tolist()) == (("a", "b"), [[0, 1]], [2])


def test_a_labelled_matrix_is_aligned():
    network = Network.from_scipy(pd.DataFrame([[1, 0], [0, 0]], index=["a", "b"], columns=["b", "a"]))
    assert (network.ids, network.links.tolist()) == (("a", "b"), [[0, 1]])
    other = pd.DataFrame([[1, 0], [0, 0]], index=["a", "b"], columns=["x", "y"])
    assert Network.from_scipy(other, bipartite=True).ids == tuple("abxy")
    with pytest.raises(InputError, match="same nodes"):
        Network.from_scipy(other)


def test_an_edge_index_is_directed_unless_mirrored():
    mirrored = Network.from_edge_index([[0, 1], [1, 0]], weights=[3, 3], counts=True, features=np.eye(4))
    assert (mirrored.directed, mirrored.n_vertices, mirrored.counts.tolist()) == (False, 4, [3])
    one_way = Network.from_edge_index(np.array([[0, 2], [1, 0]]), nodes="abc")
    assert (one_way.directed, one_way.links.tolist()) == (True, [[0, 1], [2, 0]])
    two_sides = Network.from_edge_index([[0, 1], [0, 0]], nodes=(3, ["x"]), bipartite=True)
    assert (two_sides.ids, two_sides.links.tolist()) == ((0, 1, 2, "x"), [[0, 3], [1, 3]])


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        (np.zeros((3, 2), int), {}, "from_edges"),
        ([[0, 1], [1]], {}, "shape"),
        ([[0.5], [1]], {}, "whole-number"),
        ([[0], [-1]], {}, "outside"),
        ([[0], [2]], {"nodes": 2}, "outside"),
        ([[2], [0]], {"nodes": (2, 2), "bipartite": True}, "outside"),
        ([[0], [1]], {"weights": [1, 2]}, "as many weights"),
    ],
)
def test_a_bad_edge_index_is_refused(index, options, message):
    with pytest.raises(InputError, match=message):
        Network.from_edge_index(index, **options)


@pytest.mark.parametrize(
    "index",
    [np.array([[0, 1], [2, 3]]), np.array([[0, 1, 2], [1, 2, 0]]), [[0, 1, 2], [1, 2, 0]], np.eye(2, 5, dtype=int)],
)
def test_an_edge_index_is_not_taken_for_rows(index):
    with pytest.raises(InputError, match="from_edge_index"):
        Network.from_edges(index)


@pytest.mark.parametrize("container", [list, np.array])
@pytest.mark.parametrize("ids", [("a\0x", "a\0y", "a"), ("caf\udce9", "th\udce9", "cr\udce8me")])
def test_ids_with_zero_bytes_or_undecoded_bytes_stay_apart(container, ids):
    network = Network.from_edges(container([("hub", id) for id in ids]))
    assert (network.ids, network.n_links) == (("hub", *ids), 3)


def test_ids_may_have_either_byte_order():
    for kind in ("<i4", ">i4"):
        assert Network.from_edges(np.array([[7, 8], [8, 9], [9, 7]], kind)).ids == (7, 8, 9)


@pytest.mark.parametrize("layout", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_every_sparse_layout_serves_for_links_and_for_features(kind, layout):
    dense = [[0, 1, 0], [1, 0, 2], [0, 2, 0]]
    matrix = kind(dense).asformat(layout)
    network = Network.from_scipy(matrix, counts=True, features=matrix)
    assert network.adjacency().toarray().tolist() == network.features.toarray().tolist() == dense
