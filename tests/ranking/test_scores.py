import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import sdrem
from sdrem.ranking.features.standard import STANDARD
from tests.fits import SHORT

PLACES = np.random.default_rng(0).random((80, 2))
DISTANCES = np.linalg.norm(PLACES[:, None] - PLACES, axis=2)
NEAR = np.argwhere(np.triu(DISTANCES < 0.2, 1))
NETWORK = sdrem.Network.from_positions(80, NEAR[::4], directed=False)
QUICK = SHORT | {"communities": 3}


class Given(sdrem.PairScore):
    name = "distance"

    def __init__(self, function=lambda pairs: DISTANCES[pairs[:, 0], pairs[:, 1]]):
        self.function = function

    def prepare(self, network):
        return self.function


def share_near(posterior, **options):
    top = posterior.top_links(40, **options)
    return np.mean(DISTANCES[top.source.astype(int), top.target.astype(int)] < 0.2)


@pytest.fixture(scope="module")
def with_distance():
    return sdrem.fit(NETWORK, scores=[Given()], **QUICK)


def columns(kind, network):
    """Each column of a kind, as a matrix with an empty diagonal."""
    size = network.n_vertices
    pairs = np.argwhere(~np.eye(size, dtype=bool)).astype(np.int32)
    return {
        name: sparse.coo_array((values(pairs), pairs.T), (size, size)).toarray()
        for name, values in STANDARD[kind].prepare(network).items()
    }


def test_the_built_in_columns_match_their_definitions():
    graph = nx.gnp_random_graph(25, 0.15, seed=0, directed=True)
    network, out = sdrem.Network.from_networkx(graph), nx.to_numpy_array(graph)
    linked = np.maximum(out, out.T)
    degrees = linked.sum(axis=1)
    damped = linked / degrees**0.5
    clustering = np.array(list(nx.clustering(graph.to_undirected()).values()))
    found = columns("paths", network) | columns("degrees", network) | columns("direction", network)
    expected = {
        "common neighbours": linked @ linked,
        "resource allocation": linked / degrees @ linked,
        "L3": damped @ damped @ linked,
        "reverse link": out.T,
        "transitive": out / degrees**0.5 @ out,
        "in-degree, target": np.tile(out.sum(axis=0), (25, 1)),
        "clustering, source": np.tile(clustering, (25, 1)).T,
    }
    for name, matrix in expected.items():
        np.testing.assert_allclose(found[name], matrix * (1 - np.eye(25)), rtol=1e-5, err_msg=name)


def test_a_users_score_is_learned_explained_and_searched(with_distance):
    assert share_near(sdrem.fit(NETWORK, **QUICK)) < 0.8
    assert share_near(with_distance) > 0.9 and share_near(with_distance, exhaustive=False) > 0.9
    assert with_distance.top_links(5, explain=True).from_distance.min() > 1


def test_a_users_score_must_be_given_back_to_load(with_distance, tmp_path):
    with_distance.save(tmp_path / "fit")
    assert sdrem.load(tmp_path / "fit", scores=[Given()]).top_links(5).equals(with_distance.top_links(5))
    without = sdrem.load(tmp_path / "fit")
    assert without.top_links(5, method="smoothed").equals(with_distance.top_links(5, method="smoothed"))
    with pytest.raises(sdrem.InputError, match=r"'distance'.*sdrem\.load"):
        without.top_links(5)


def test_a_matrix_is_saved_with_the_fit_and_may_give_one_triangle(tmp_path):
    near = sparse.coo_array((np.ones(len(NEAR)), NEAR.T), (80, 80))
    posterior = sdrem.fit(NETWORK, scores={"near": near}, **QUICK)
    assert share_near(posterior) > 0.9
    assert sdrem.fit(NETWORK, scores={"near": near + near.T}, **QUICK).top_links(5).equals(posterior.top_links(5))
    posterior.save(tmp_path / "fit")
    assert sdrem.load(tmp_path / "fit").top_links(5, explain=True).equals(posterior.top_links(5, explain=True))
    assert len(posterior.with_nodes(["new"], links=[("new", 0)]).top_links(3, "new")) == 3


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (Given(lambda pairs: pairs), r"'distance' gave shape \(\d+, 2\)"),
        (Given(lambda pairs: np.where(pairs[:, 0] == 3, np.nan, 1)), r"'distance' is nan for \(3, "),
        (Given(lambda pairs: "far"), "an array of numbers"),
        (Given(DISTANCES), "must return a function"),
        ([Given(), Given()], "two scores are named 'distance'"),
        (Given, "an instance of"),
        (sparse.eye_array(79), r"shape \(80, 80\)"),
        (sparse.eye_array(80, k=2) * np.nan, r"nan for \(0, 2\)"),
        (DISTANCES + np.tri(80), "make it symmetric"),
    ],
)
def test_a_wrong_score_is_refused_by_name(scores, message):
    with pytest.raises(sdrem.InputError, match=message):
        sdrem.fit(NETWORK, scores=scores, **QUICK)


def test_a_typed_and_a_signed_fit_give_lists():
    """This is among the quick tests, which also run with the oldest libraries that are allowed."""
    rows = [(a, b, "odd" if (a + b) % 2 else "even") for a, b in NEAR.tolist()]
    ratings = [(a, b, 1 if name == "even" else -1) for a, b, name in rows]
    for network in (sdrem.Network.from_edges(rows, relation=2), sdrem.Network.from_edges(ratings, signed=True)):
        table = sdrem.fit(network, **QUICK).top_links(10, explain=True)
        assert np.mean(DISTANCES[table.source.astype(int), table.target.astype(int)] < 0.3) > 0.8
