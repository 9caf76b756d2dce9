"""Lists of missing links from a fit with a ranker."""

from functools import cache, partialmethod

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import sdrem
from sdrem.posterior.relation_query import RelationQuery
from sdrem.ranking.search import Search
from tests.fits import SHORT
from tests.planted import planted

pytestmark = pytest.mark.slow

KINDS = ["undirected", "directed", "bipartite", "counted"]


@cache
def fitted(kind="undirected"):
    network, groups = planted(directed=kind in ("directed", "bipartite"))
    links = network.vertices.labels(network.links).tolist()
    options = {"directed": kind == "directed", "unobserved": [("v0", "v59")]}
    if kind == "bipartite":
        links, options = [(user, item.upper()) for user, item in links], {"bipartite": True}
    elif kind == "counted":
        links, options = [(*link, 1 + n % 3) for n, link in enumerate(links)], {"counts": True}
    else:
        options["features"] = {id: [f"group {group}", id] for id, group in zip(network.ids, groups, strict=True)}
    return sdrem.fit(sdrem.Network.from_edges(links, **options), communities=3, **SHORT)


def unknown_pairs(posterior):
    """The table of every pair that could link and is not known to, in both orders if it has none."""
    network, split = posterior.network, posterior.network.vertices.split
    pairs = np.argwhere(network.adjacency().toarray() + np.eye(network.n_vertices) == 0)
    pairs = pairs if split is None else pairs[(pairs[:, 0] < split) & (pairs[:, 1] >= split)]
    return posterior.predict_table(network.vertices.labels(pairs)).sort_values("probability", ascending=False)


@pytest.mark.parametrize("kind", KINDS)
def test_each_nodes_list_holds_its_likeliest_unknown_pairs(kind):
    posterior = fitted(kind)
    each, expected = posterior.top_links(3, each=True), unknown_pairs(posterior).groupby("source").head(3)
    assert len(each) == 180
    for source, own in each.groupby("source"):
        assert own.probability.tolist() == pytest.approx(expected[expected.source == source].probability.tolist())
    assert posterior.top_links(3, "v7").equals(each[each.source == "v7"].reset_index(drop=True))
    assert ((each.lower <= each.probability) & (each.probability <= each.upper)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_overall_list_names_a_pair_once(kind):
    step = 1 if kind in ("directed", "bipartite") else 2
    expected = unknown_pairs(fitted(kind)).probability[: 8 * step : step].tolist()
    assert fitted(kind).top_links(8).probability.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("exhaustive", [True, False])
def test_sources_and_targets_restrict_the_ends(exhaustive):
    sources, targets, everything = ["v50", "v1"], ["v2", "v3", "v30", "v55"], unknown_pairs(fitted())
    expected = everything[everything.source.isin(sources) & everything.target.isin(targets)]
    top = fitted().top_links(100, sources=sources, targets=targets, exhaustive=exhaustive)
    assert top[["source", "target"]].to_numpy().tolist() == expected[["source", "target"]].to_numpy().tolist()


def test_the_second_side_has_lists_too():
    each = fitted("bipartite").top_links(2, each=True, side=1)
    assert each.target.value_counts().eq(2).all() and each.target.nunique() == 60


def test_lists_come_in_blocks(monkeypatch):
    whole = fitted().top_links(2, each=True)
    monkeypatch.setattr("sdrem.machine.memory.BATCH_BYTES", 128 * 600)
    blocks = list(fitted().iter_top_links(2))
    assert len(blocks) == 6
    pd.testing.assert_frame_equal(pd.concat(blocks, ignore_index=True), whole)


def test_the_quick_search_scores_few_pairs_and_finds_the_top_ten(monkeypatch):
    network = sdrem.Network.from_networkx(nx.powerlaw_cluster_graph(2500, 3, 0.6, seed=0))
    posterior, scored = sdrem.fit(network, communities=8, **SHORT), []
    full = posterior.top_links(10, each=True, sources=range(0, 2500, 50), exhaustive=True)
    merit = sdrem.posterior.relation_query.RelationQuery.score
    monkeypatch.setattr(
        "sdrem.posterior.relation_query.RelationQuery.score", lambda s, p: scored.append(len(p)) or merit(s, p)
    )
    quick = posterior.top_links(10, each=True, sources=range(0, 2500, 50), exhaustive=False)
    assert len(quick.merge(full, on=["source", "target"])) >= 0.95 * 500
    assert 0 < sum(scored) < 50 * 2500 / 5


@pytest.mark.parametrize("kind", KINDS)
def test_the_reasons_add_up_to_the_log_odds(kind):
    table = fitted(kind).top_links(10, explain=True)
    parts = table.filter(regex="^(baseline|from_)")
    assert parts.sum(axis=1).tolist() == pytest.approx(logit(table.probability).tolist())
    assert ("from_direction" in parts) == (kind == "directed")
    assert ("similar_neighbours" in table) == (kind == "bipartite")


def test_the_reasons_name_what_the_two_nodes_share():
    posterior = fitted()
    graph = nx.Graph(posterior.network.vertices.labels(posterior.network.links).tolist())
    near, far = posterior.top_links(1, explain=True).iloc[0], posterior.predict_table([("v1", "v41")], explain=True)
    shared = set(nx.common_neighbors(graph, near.source, near.target))
    assert near.n_shared_neighbours == len(shared) and set() < set(near.shared_neighbours) <= shared
    assert near.shared_features == [f"group {int(near.source[1:]) // 20}"]
    assert near.community == posterior.memberships().loc[near.source].argmax()
    assert (far.shared_features[0], far.community[0]) == ([], None)


def test_a_missing_share_follows_bayes_rule():
    posterior = fitted()
    best, known = posterior.top_links(1).iloc[0], posterior.network.vertices.labels(posterior.network.links[0])
    pairs = [(best.source, best.target), tuple(known), ("v59", "v0")]
    chance, _, unobserved = posterior.predict(pairs)
    missed = 0.2 * chance / (0.2 * chance + 1 - chance)
    assert posterior.predict(pairs, missing=0.2) == pytest.approx([missed, 1, unobserved])


@pytest.mark.parametrize("kind", KINDS)
def test_new_links_are_evidence_and_no_longer_proposed(kind, tmp_path):
    posterior, target = fitted(kind), "V45" if kind == "bipartite" else "v45"
    links = posterior.network.vertices.labels(posterior.network.links)
    added = [("v0", end) for end in {*links[links[:, 0] == "v44", 1], *links[links[:, 0] == "v46", 1]} - {target}]
    informed = posterior.with_links(added)
    before, after = (fit.predict_table([("v0", target)], explain=True).iloc[0] for fit in (posterior, informed))
    assert after.from_paths != before.from_paths and after.from_community == pytest.approx(
        before.from_community, rel=0.1
    )
    assert after.filter(regex="^n_.*neighbours").item() > before.filter(regex="^n_.*neighbours").item()
    assert not {end for _, end in added} & set(informed.top_links(60, "v0").target)
    assert informed.memberships().equals(posterior.memberships())
    informed.save(tmp_path / "fit")
    assert sdrem.load(tmp_path / "fit").top_links(5).equals(informed.top_links(5))


def test_new_links_into_a_team_bring_its_other_members_to_the_top():
    teams = nx.disjoint_union_all([nx.complete_graph(5)] * 12)
    teams.add_node("new")
    posterior = sdrem.fit(sdrem.Network.from_networkx(teams), **SHORT).with_links([("new", n) for n in (5, 6, 7)])
    assert set(posterior.top_links(2, "new").target) == {8, 9}


def test_a_new_node_is_ranked_and_leaves_old_pairs_alone(tmp_path):
    grown = fitted().with_nodes(["new"], features={"new": ["group 1"]})
    grown.save(tmp_path / "fit")
    for posterior in (grown, sdrem.load(tmp_path / "fit")):
        assert all(20 <= int(id[1:]) < 40 for id in posterior.top_links(5, "new").target)
        assert posterior.predict([("v1", "v30")]) == pytest.approx(fitted().predict([("v1", "v30")]))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.top_links(sources=["nobody"]), "nobody"),
        (lambda fit: fit.top_links(targets=[]), "targets"),
        (lambda fit: fit.top_links(sources="v1"), "sources"),
        (lambda fit: fit.top_links(3, "v1", each=True), "not both"),
        (lambda fit: fit.top_links(missing=1), "share between 0 and 1"),
        (lambda fit: fit.iter_top_links(0), "count"),
        (lambda fit: fit.with_links([("v1", "nobody")]), "nobody"),
        (lambda fit: fit.with_links([("v1", "v1")]), "itself"),
        (lambda fit: fit.with_links([("v1", "v2")], counts=[2]), "not counts"),
    ],
)
def test_a_wrong_request_names_its_cause(ask, message):
    with pytest.raises(sdrem.InputError, match=message):
        ask(fitted())


def test_a_node_without_links_gets_a_full_list_without_a_search_of_all_targets(monkeypatch):
    monkeypatch.setattr("sdrem.ranking.walks._DIFFUSION_WORK", 1e5)  # so that few hubs are proposed
    graph = nx.barabasi_albert_graph(400, 6, seed=0)
    graph.add_node(400)
    posterior, scored = sdrem.fit(sdrem.Network.from_networkx(graph), sampling=False), []
    merit = RelationQuery.score
    monkeypatch.setattr(RelationQuery, "score", lambda own, pairs: scored.append(len(pairs)) or merit(own, pairs))
    monkeypatch.setattr(Search, "__init__", partialmethod(Search.__init__, few_vertices=1))
    assert len(posterior.top_links(20, 400, exhaustive=False)) == 20 and max(scored) < 100
