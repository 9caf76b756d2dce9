import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.evaluation import score, split
from sdrem.ranking.quality import filtered_ranks
from tests.fits import SHORT
from tests.planted import planted
from tests.same import assert_same_fit

pytestmark = pytest.mark.slow

NETWORK = planted()[0]
QUICK = SHORT | {"communities": 3}


class IsLinked(sdrem.PairScore):
    """Perfect on every link that it can see."""

    name = "is linked"

    def prepare(self, network):
        adjacency = network.adjacency().toarray()
        return lambda pairs: adjacency[pairs[:, 0], pairs[:, 1]]


def random_network(size=300, links=1500, seed=0):
    return sdrem.Network.from_networkx(nx.gnm_random_graph(size, links, seed=seed))


def test_neither_a_score_nor_the_community_model_sees_the_links_that_are_learned_from():
    seen = []

    def build(network):
        seen.append(set(map(tuple, network.links)))
        assert not len(network.hidden)
        return blocks.extended(network, 3)

    posterior = sdrem.fit(NETWORK, build, scores=[IsLinked()], **SHORT)
    assert posterior.predict_table(NETWORK.vertices.labels(NETWORK.links), explain=True)["from_is linked"].eq(0).all()
    everything = set(map(tuple, NETWORK.links))
    hidden = [everything - links for links in seen]
    assert set() in hidden and sorted(link for fold in hidden for link in fold) == sorted(everything)


def test_a_random_network_is_called_unpredictable(run):
    """The verdict needs two standard errors above 1.25 times chance, so a false alarm is rarer than 1 in 100."""
    posterior = sdrem.fit(random_network(), **QUICK)
    quality = posterior.ranking_quality()
    assert quality.measurable and not quality.predictable and "not predictable" in str(quality)
    assert any(finding.act and "not predictable" in finding.text for finding in posterior.advice())
    posterior.save("fit")
    assert "not predictable" in run("predict fit --top 1").err


def test_noise_in_many_scores_does_not_flatter_the_self_check(rng):
    noise = {f"noise {n}": np.triu(rng.random((60, 60)), 1) for n in range(40)}
    posterior = sdrem.fit(random_network(60, 150), ranking=[], scores=noise, **QUICK)
    quality = posterior.ranking_quality()
    assert quality.mrr < quality.chance + 4 * quality.error  # a false alarm is rarer than 1 in 1,000


@pytest.fixture(scope="module")
def on_a_map():
    """A fit of a geometric network with a fifth of its pairs hidden, and its scores on those."""
    graph = nx.soft_random_geometric_graph(400, 0.1, p_dist=lambda _: 0.7, seed=0)
    parts = split(sdrem.Network.from_edges(list(graph.edges)), "pairs")
    posterior = sdrem.fit(parts.train, **SHORT)
    return posterior, parts.test, score(posterior, parts.test, full_ranking=True)


def test_the_ranker_beats_its_community_model_and_is_calibrated(on_a_map):
    posterior, test, scores = on_a_map
    assert scores["mrr_all"] > score(posterior, test, method="smoothed", full_ranking=True)["mrr_all"]
    # With 300 links, the ratio's standard error is under 0.05.
    assert scores["link_ratio"] == pytest.approx(1, abs=0.2) and scores["calibration_error"] < 0.25


def test_the_self_check_agrees_with_links_that_were_really_held_out():
    """The tolerance is about four standard errors of the difference."""
    parts = split(planted(20, 20, 0.5, 0.005)[0], training=0.9, validation=0)
    posterior = sdrem.fit(parts.train, **SHORT)
    quality = posterior.ranking_quality()
    assert quality.predictable and quality.baseline in str(quality)
    assert quality.mrr == pytest.approx(score(posterior, parts.test, full_ranking=True)["mrr_all"], abs=0.08)


def test_ranks_leave_out_other_links_and_halve_ties():
    sources, linked = np.array([0, 0, 0, 0, 1, 1]), np.array([True, True, False, False, True, False])
    scores = np.array([9.0, 2, 2, 5, 1, 0])
    assert filtered_ranks(sources, linked, scores).tolist() == [1, 2.5, 1]
    assert filtered_ranks(sources, linked, scores, np.array([1, 1, 4, 10, 1, 1.0])).tolist() == [1, 13, 1]


def test_only_the_default_model_ranks_unless_asked():
    assert sdrem.fit(NETWORK, "paper", **QUICK).ranking_quality() is None
    assert sdrem.fit(NETWORK, blocks.extended, **SHORT).ranking_quality() is None
    assert sdrem.fit(NETWORK, "paper", ranking=True, **QUICK).ranking_quality().predictable


def test_the_stage_leaves_the_community_model_as_it_was():
    ranked, plain = (sdrem.fit(NETWORK, ranking=ranking, **QUICK) for ranking in (True, False))
    assert ranked.memberships().equals(plain.memberships())
    for method in ("smoothed", "exact"):
        assert ranked.top_links(5, method=method).equals(plain.top_links(5, method=method))


def test_the_seed_alone_fixes_the_result(tmp_path):
    one = sdrem.fit(NETWORK, **QUICK)
    one.save(tmp_path / "one")
    with ThreadPoolExecutor(2) as executor:
        for running in ({"jobs": 2}, {"jobs": None, "executor": executor}):
            sdrem.fit(NETWORK, **QUICK | running).save(tmp_path / "other")
            assert_same_fit(tmp_path / "one", tmp_path / "other")
    assert pickle.loads(pickle.dumps(one)).top_links(5).equals(one.top_links(5))
    assert not sdrem.fit(NETWORK, seed=1, **QUICK).top_links(5).equals(one.top_links(5))


def test_a_resumed_fit_does_not_learn_its_ranker_again(tmp_path):
    sizes = []

    def build(network):
        sizes.append(network.n_links)
        return blocks.extended(network, 3)

    def stop(step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sdrem.fit(NETWORK, build, ranking=True, out=tmp_path / "fit", callback=stop, **SHORT)
    with pytest.raises(sdrem.InputError, match="ranking"):
        sdrem.fit(NETWORK, build, ranking=["paths"], out=tmp_path / "fit", resume=True, **SHORT)
    sizes.clear()
    assert sdrem.fit(NETWORK, build, ranking=True, out=tmp_path / "fit", resume=True, **SHORT).ranking_quality()
    assert set(sizes) == {NETWORK.n_links}


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (NETWORK, {"ranking": ["features"]}, "no evidence 'features'"),
        (NETWORK, {"ranking": "paths"}, "a list of kinds"),
        (NETWORK, {"ranking": []}, "at least one kind"),
        (NETWORK, {"ranking": False, "scores": IsLinked()}, "ranking is off"),
        (NETWORK, {"ranking": True, "model": lambda _: blocks.extended(NETWORK)}, "build it from that argument"),
        (blocks.extended(NETWORK), {"ranking": True}, "a built model has seen them all"),
    ],
)
def test_a_stage_that_cannot_be_run_is_refused(source, settings, message):
    with pytest.raises(sdrem.InputError, match=message):
        sdrem.fit(source, **SHORT | settings)
