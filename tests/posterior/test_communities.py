import networkx as nx
import numpy as np
import pytest

import sdrem
from sdrem.sampling.alignment import align
from tests.planted import planted

pytestmark = pytest.mark.slow

BARE, GROUPS = planted()
WORDS = {id: ["common", f"word{group}"] for id, group in zip(BARE.ids, GROUPS, strict=True)}
GRAPH = nx.Graph()
GRAPH.add_nodes_from(BARE.ids)
GRAPH.add_edges_from(BARE.vertices.labels(BARE.links))
TRUTH = [set(BARE.ids[first : first + 20]) for first in (0, 20, 40)]


@pytest.fixture(scope="module")
def posterior():
    return sdrem.fit(sdrem.Network.from_networkx(GRAPH, features=WORDS), communities=3, chains=4)


def test_communities_are_the_planted_partition(posterior):
    assert nx.community.is_partition(GRAPH, posterior.communities())
    assert sorted(posterior.communities(), key=min) == sorted(TRUTH, key=min)


def test_a_threshold_adds_members(posterior):
    shares, table = posterior.memberships(), posterior.assignments(0.03)
    assert posterior.communities(0.03) == [set(shares.index[shares[k] >= 0.03]) for k in range(3)]
    assert len(table) == (shares >= 0.03).sum().sum() > 60
    assert table.sd[0] == posterior.membership_sd().loc[table.node[0], table.community[0]] > 0


def test_the_summary_names_each_groups_word_and_members(posterior):
    for row, members in zip(posterior.community_summary(2).itertuples(), posterior.communities(), strict=True):
        assert row.leading_features == [WORDS[min(members)][1]]
        assert set(row.leading_members) <= members
        assert (row.members, row.agreement > 0.9) == (20, True)


def test_all_summaries_share_one_labelling(posterior):
    main = posterior.memberships().idxmax(axis=1)
    assert posterior.latent_counts().idxmax(axis=1).equals(main)
    matrix = posterior.compatibility().to_numpy()
    assert matrix.diagonal().min() > 5 * matrix[~np.eye(3, dtype=bool)].max()


def test_agreement_is_the_mean_correlation_between_chains(rng):
    first, second = np.eye(2)[[0, 0, 0, 1]], np.eye(2)[[1, 1, 0, 0]]
    assert align([first, second])[1] == pytest.approx([1 / np.sqrt(3)] * 2)
    assert align([first, np.full((4, 2), 0.5)])[1] == pytest.approx([0, 0])
    assert align(list(rng.dirichlet(np.full(8, 50), (4, 200))))[1].max() < 0.3
    assert np.isnan(align([first])[1]).all()


def test_influences_are_the_heaviest_senders():
    network = planted(directed=True)[0]
    posterior = sdrem.fit(network, "paper", communities=3, layers=2, warmup=5, draws=5, trace="B_1")
    weights, table = posterior.influence_matrix().toarray(), posterior.influences(2, "v7")
    assert np.array_equal(weights > 0, network.adjacency().toarray() + np.eye(60) > 0)
    assert weights.sum() == pytest.approx(posterior.traces["B_1"].mean(axis=(0, 1)).sum(), rel=1e-5)
    senders = [j for j in np.argsort(-weights[:, 7]) if j != 7][:2]
    assert table.neighbour.tolist() == [f"v{j}" for j in senders]
    assert table.share.tolist() == pytest.approx(weights[senders, 7] / weights[:, 7].sum())
    assert len(posterior.influences(2)) == 120


def test_results_go_back_onto_a_graph_and_overwrite_nothing(posterior):
    graph = posterior.annotate(GRAPH.copy())
    assert graph.nodes["v3"]["memberships"] == posterior.memberships().loc["v3"].tolist()
    assert graph.nodes["v3"]["community"] == posterior.memberships().loc["v3"].idxmax()
    assert [chance for *_, chance in graph.edges(data="probability")] == posterior.predict(graph.edges).tolist()
    with pytest.raises(sdrem.InputError, match="give a prefix"):
        posterior.annotate(graph)
    assert "again_community" in posterior.annotate(graph, "again_").nodes["v3"]


def test_new_nodes_join_the_group_of_their_features_or_links(posterior, tmp_path):
    grown = posterior.with_nodes(["a", "b", "c"], features={"a": ["word2"]}, links=[("b", "v1"), ("v2", "b")])
    grown.save(tmp_path / "grown")
    grown, main = sdrem.load(tmp_path / "grown"), grown.memberships().idxmax(axis=1)
    assert (main["a"], main["b"]) == (main["v59"], main["v0"])
    assert grown.memberships().loc["c"].max() < 0.5
    assert set(grown.top_links(5, "a").target) <= TRUTH[2]
    assert set(grown.top_links(5, "b").target) <= TRUTH[0] - {"v1", "v2"}
    old = [("v0", "v5"), ("v0", "v50")]
    assert grown.predict_table(old).equals(posterior.predict_table(old))


@pytest.mark.parametrize("side", [0, 1])
def test_a_new_node_joins_its_side_of_a_bipartite_network(side):
    edges = [(f"u{u}", f"i{i}") for u in range(12) for i in range(12) if u // 6 == i // 6 and (u + i) % 3]
    posterior = sdrem.fit(sdrem.Network.from_edges(edges, bipartite=True), communities=2, chains=2)
    other = "iu"[side]
    grown = posterior.with_nodes(["new"], links=[(("new", "i7"), ("u7", "new"))[side]], side=side)
    found = grown.top_links(3, "new").iloc[:, 1 - side]
    assert set(found) <= {f"{other}{n}" for n in (6, 8, 9, 10, 11)}
    assert np.array_equal(grown.predict(edges), posterior.predict(edges))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nodes": ["v1"]}, "already in the fit"),
        ({"nodes": "ab"}, "list of ids"),
        ({"nodes": ["a"], "features": {"a": ["unheard"]}}, "no feature 'unheard'"),
        ({"nodes": ["a"], "features": {"a": {"common": -1}}}, "negative"),
        ({"nodes": ["a"], "features": np.ones((1, 9))}, "4 columns"),
        ({"nodes": ["a"], "links": [("v0", "v1")]}, "a new node at one end"),
    ],
)
def test_bad_new_nodes_are_named(posterior, arguments, message):
    with pytest.raises(sdrem.InputError, match=message):
        posterior.with_nodes(**arguments)
