"""Pairs that share a node come true together: the interval for hits, the notice, and the cap."""

from collections import Counter

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sdrem
from sdrem import InputError, Network
from sdrem.ranking.hits import Hits
from sdrem.ranking.quality import Quality
from sdrem.ranking.risk import node_risks, sums_of_products

QUALITY = attrs.evolve(Quality.unmeasured(), stray=0.01, node_risks=(1.0, 0.0))


def from_sources(count, size=100):
    return np.column_stack([np.arange(size) % count, count + np.arange(size)]).astype(np.int32)


def hits_of(pairs, quality=QUALITY):
    return Hits.of_forecast(pairs, True, np.full(len(pairs), 0.3), quality, 0.9)


@pytest.mark.parametrize("ordered", [True, False])
def test_the_sums_are_over_all_other_pairs_that_share_an_end(ordered):
    rng = np.random.default_rng(0)
    pairs = np.argwhere(np.triu(rng.random((9, 9)) < 0.5, 1))
    values = rng.normal(size=len(pairs))
    products = np.outer(values, values) * ~np.eye(len(pairs), dtype=bool)
    shared = [[np.sum(products * np.equal.outer(first, second)) for second in pairs.T] for first in pairs.T]
    expected = np.diag(shared) if ordered else np.full(2, np.sum(shared) / 2)
    assert sums_of_products(pairs, values, ordered) == pytest.approx(expected)


def test_the_risk_of_sources_is_recovered():
    """The estimates' standard errors are about 0.02 here, so a false alarm has a chance below 1e-6."""
    rng = np.random.default_rng(0)
    pairs = np.argwhere(np.ones((100, 20))) + np.array([0, 100])
    windows = [
        (pairs, rng.random(2000) < expit(rng.normal(0, 0.7, 100))[pairs[:, 0]], 0.5 + 0 * pairs[:, 0])
        for _ in range(30)
    ]
    variance = np.var(expit(0.7 * rng.normal(size=100_000))) / 0.25**2
    assert node_risks(windows, ordered=True) == pytest.approx((variance, 0), abs=0.1)


@pytest.mark.parametrize("n_sources", [2, 10, 100])
def test_the_interval_holds_when_sources_are_busy_or_away(n_sources):
    """With 4,000 futures the coverage has a standard error below 0.006, and the bounds are five of those away."""
    rng = np.random.default_rng(0)
    pairs = from_sources(n_sources)
    variance = 1.0 * 0.21**2  # of a source's chance, whose mean is 0.3
    size = 0.21 / variance - 1
    chances = rng.beta(0.3 * size, 0.7 * size, (4000, n_sources))[:, pairs[:, 0]]
    came = np.sum(rng.random(chances.shape) < chances, axis=1)
    hits = hits_of(pairs)
    assert 0.87 < np.mean((hits.lower <= came) & (came <= hits.upper)) < 0.96


def test_blocks_of_a_list_add_up_to_the_whole_and_an_uncertain_pace_widens_it():
    pairs = from_sources(4)
    whole = hits_of(pairs)
    assert str(hits_of(pairs[:37]) + hits_of(pairs[37:])) == str(whole)
    assert hits_of(pairs, attrs.evolve(QUALITY, pace_error=0.7)).upper > whole.upper


def test_a_list_in_few_hands_says_so():
    assert "Only 3 nodes are in 75% of them" in str(hits_of(from_sources(4)))
    assert "--per-node" in str(hits_of(from_sources(4)))
    assert "together" not in str(hits_of(from_sources(25)))


def _network(kind):
    graph = nx.les_miserables_graph()
    rows = pd.DataFrame(list(graph.edges), columns=["source", "target"])
    if kind == "typed":
        return Network.from_edges(rows.assign(kind=["a", "b"] * 127), relation="kind", directed=True)
    return Network.from_edges(rows, directed=kind == "directed", bipartite=kind == "bipartite")


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite", "typed"])
def test_a_capped_list_is_the_greedy_one(kind):
    posterior = sdrem.fit(_network(kind), sampling=False)
    every = posterior.top_links(10_000)
    for cap, count in ((1, 12), (3, 40), (1, 1000)):
        rows = Counter()
        expected = []
        for link in every.itertuples():
            ends = [(0, link.source), (int(kind == "bipartite"), link.target)]
            if all(rows[end] < cap for end in ends):
                rows.update(ends)
                expected.append(link.probability)
        capped = posterior.top_links(count, per_node=cap)
        assert capped.probability[:12].tolist() == pytest.approx(expected[:12], rel=0.05)
        assert len(capped) == pytest.approx(min(count, len(expected)), abs=2 if count == 1000 else 0)
        ends = [capped.source, capped.target] if kind == "bipartite" else [pd.concat([capped.source, capped.target])]
        assert max(end.value_counts().max() for end in ends) == cap


@pytest.mark.parametrize("options", [{"each": True}, {"node": "Cosette"}, {"per_node": 0}])
def test_a_cap_that_could_not_act_is_refused(options):
    posterior = sdrem.fit(_network("undirected"), sampling=False, ranking=["degrees"])
    with pytest.raises(InputError, match=r"per.node"):
        posterior.top_links(**{"per_node": 2} | options)


def test_signs_follow_a_reputation_that_turns_and_are_back_tested_beside_the_baseline(tmp_path):
    """Each node is trusted until some day, and distrusted from then on."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(200, size=(6000, 2)), columns=["source", "target"]).drop_duplicates()
    rows = rows.assign(day=np.arange(len(rows)))
    turns = rng.integers(-3000, 12_000, 200)[rows.target]
    rows = rows.assign(rating=np.where((rows.day > turns) & (rows.day < turns + 2000), -1, 1))
    network = sdrem.read_network(rows, columns="source,target,rating", time="day", signed=True, directed=True)
    result = sdrem.evaluate(network, sampling=False, ranking=["roles"])
    assert result["sign_auc"] > result["reputation_sign_auc"] + 0.05

    posterior = sdrem.fit(network, sampling=False, ranking=["roles"])
    posterior.save(tmp_path / "fit")
    loaded = sdrem.load(tmp_path / "fit")
    signs = loaded._fit.ranker.signs
    assert signs.back_tests[0] == pytest.approx([result["sign_auc"], result["reputation_sign_auc"]], abs=0.03)
    assert "7 later windows" in loaded.advice()[-1].text and not signs.beaten
    assert np.array_equal(loaded.predict_sign([("0", "1")]), posterior.predict_sign([("0", "1")]))
