import networkx as nx
import numpy as np
import pytest

import sdrem
from sdrem.evaluation import split
from sdrem.evaluation.full_ranking import among_all
from sdrem.evaluation.heuristics import heuristics_of
from tests.planted import planted

GRAPH = nx.Graph(list(nx.karate_club_graph().edges))
NETWORK = sdrem.Network.from_positions(34, list(GRAPH.edges), directed=False)


def test_the_heuristics_of_match_their_definitions():
    found = {name: scores(np.arange(34)) for name, scores in heuristics_of(NETWORK).items()}
    linked = nx.to_numpy_array(GRAPH, range(34))
    degrees, near = linked.sum(axis=1), linked + np.eye(34)
    for source, target, expected in nx.resource_allocation_index(GRAPH):
        assert found["resource_allocation"][source, target] == pytest.approx(expected)
    assert found["l3"] == pytest.approx(linked / degrees**0.5 @ linked / degrees**0.5 @ linked)
    assert found["rp3beta"] == pytest.approx(np.linalg.matrix_power(linked / degrees[:, None], 3) / degrees**0.5)
    pagerank = nx.pagerank(GRAPH, personalization={5: 1})
    assert np.corrcoef(np.delete([found["pagerank"][5], [pagerank[n] for n in range(34)]], 5, axis=1))[0, 1] > 0.999
    rows = np.linalg.matrix_power(near / np.sqrt(np.outer(degrees + 1, degrees + 1)), 2)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    assert found["smoothed_cosine"] == pytest.approx(rows @ rows.T)


@pytest.mark.parametrize("directed", [False, True])
def test_a_link_is_ranked_among_all_true_non_links_of_its_source(directed, rng):
    network = planted(directed=directed)[0]
    parts, merits = split(network), rng.integers(20, size=(60, 60)).astype(float)
    links, non_links = parts.test.pairs[parts.test.linked], network.adjacency().toarray() + np.eye(60) == 0
    ranks = []
    for source, target in links if directed else np.vstack([links, links[:, ::-1]]):
        gaps = merits[source, non_links[source]] - merits[source, target]
        ranks.append(1 + np.sum(gaps > 0) + np.sum(gaps == 0) / 2)
    result = among_all(parts.train, parts.test, lambda pairs: merits[tuple(pairs.T)])
    assert result["mrr_all"] == pytest.approx(np.mean(1 / np.array(ranks)))
    assert (result["hits_at_20_all"], result["ranked_links"]) == (np.mean(np.array(ranks) <= 20), len(ranks))


def test_a_sample_of_the_links_is_ranked_only_with_a_warning(caplog):
    parts = split(planted(directed=True)[0])
    links = int(parts.test.linked.sum())
    assert among_all(parts.train, parts.test, lambda pairs: pairs[:, 1], links)["ranked_links"] == links
    assert not caplog.text
    assert 5 <= among_all(parts.train, parts.test, lambda pairs: pairs[:, 1], 5)["ranked_links"] < links
    assert f"of the {links} test links" in caplog.text
