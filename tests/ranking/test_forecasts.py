"""What a fit says of itself: its horizon, its leaks, and how many of a list will come true."""

import attrs
import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network

pytestmark = pytest.mark.slow


def contacts(count=1500, size=300):
    """Links within ten groups, in random order."""
    rng = np.random.default_rng(0)
    pairs = np.column_stack(np.triu_indices(size, 1))
    return rng.permutation(pairs[pairs[:, 0] % 10 == pairs[:, 1] % 10])[:count]


def fitted(network):
    return sdrem.fit(network, sampling=False)


@pytest.mark.parametrize("times", [np.repeat([2020, 2021], 750), np.append(1970, np.full(1499, 2020)), np.zeros(1500)])
def test_times_that_cannot_carry_a_forecast_fall_back_with_a_notice(times):
    posterior = fitted(Network.from_edges(contacts(), time=times))
    quality, top = posterior.ranking_quality(), posterior.top_links(50)
    assert quality.timeless and quality.predictable and "cannot carry a forecast" in str(quality)
    assert posterior.advice()[-1].act and "lack 10%" in str(posterior.expected_hits(top))
    assert (top.source % 10 == top.target % 10).mean() > 0.9


@pytest.mark.parametrize(("unit", "words"), [(1, "about 1 in the unit of the times"), (86_400 * 7, "about 7 days")])
def test_with_ties_the_probabilities_add_up_to_the_next_periods_links(unit, words):
    times = 1.6e9 * (unit > 1) + unit * np.repeat(np.arange(5), 300)
    posterior = fitted(network := Network.from_edges(contacts(), time=times))
    assert words in str(posterior.ranking_quality())
    everything = posterior.top_links(network.n_pairs, exhaustive=True)
    assert 200 < everything.probability.sum() < 450  # 300 come in each period


def test_the_self_check_follows_the_latest_links_when_they_become_harder():
    pairs = contacts(3000)
    pairs[-300:] = np.random.default_rng(1).integers(150, size=(300, 2)) + np.array([0, 150])
    quality = fitted(Network.from_edges(pairs, time=np.arange(3000))).ranking_quality()
    assert quality.mrr < 2 * quality.chance and quality.drift > 0.03
    assert {"recent popularity", "recent collaborative filtering"} <= set(quality.baselines)


def test_titles_leak_unless_they_carry_their_times(tmp_path):
    edges = pd.DataFrame(contacts(900), columns=["source", "target"]).assign(year=2000 + np.arange(900) // 90)
    titles = edges.assign(feature=[f"word {n}" for n in edges.index]).melt(["feature", "year"], value_name="node")
    titles = titles[["node", "feature", "year"]]
    undated = fitted(sdrem.read_network(edges, features=titles[["node", "feature"]], time="year")).ranking_quality()
    assert undated.leaks and "leak" in str(undated) and undated.mrr_without_features < 0.3
    early = [table[table.year < 2009] for table in (edges, titles)]
    network = sdrem.read_network(early[0], features=early[1], time="year", features_options={"time": "year"})
    assert network.until(2002).features.nnz == 2 * 180
    fitted(network).save(tmp_path / "fit")
    dated = sdrem.load(tmp_path / "fit")
    assert not dated.ranking_quality().leaks and dated.ranking_quality().mrr < 0.3
    grown = dated.update(edges[810:], features=titles[titles.year >= 2008]).network
    assert (grown.until(2002).features.nnz, grown.features.sum(), grown.undated_features) == (360, 1800, False)


def test_dated_text_gives_each_word_its_first_time_and_bad_tables_are_refused():
    edges = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "year": [1, 2]})
    rows = pd.DataFrame({"id": ["a", "a", "c"], "year": [3, 1, 2], "title": ["on big graphs", "on old trees", "x y z"]})
    options = {"features_options": {"time": "year"}}
    past = sdrem.read_network(edges, features=pd.concat([rows] * 3), time="year", **options).until(2)
    assert {past.feature_names[d] for d in past.features.indices} == {"title:on", "title:old", "title:trees"}
    with pytest.raises(InputError, match="the links have none"):
        sdrem.read_network(edges[["source", "target"]], features=rows, **options)
    with pytest.raises(InputError, match="different units"):
        sdrem.read_network(edges.assign(year=["2020-01-01", "2021-01-01"]), features=rows, time="year", **options)
    with pytest.raises(InputError, match="attributes cannot have times"):
        sdrem.read_network(edges, nodes=rows[1:], attributes="title", time="year", **options)
    with pytest.raises(InputError, match="another value"):
        sdrem.read_network(edges, features=rows.assign(title=[1, 2, 3]), time="year", **options)


def test_the_expected_hits_are_those_of_a_true_hold_out():
    whole = Network.from_edges(contacts(3000, 600))
    kept = np.random.default_rng(0).random(3000) > 0.2
    posterior = fitted(attrs.evolve(whole, links=whole.links[kept]))
    top = posterior.top_links(500)
    came = whole.adjacency()[tuple(whole.vertices.locate(top[["source", "target"]]).T)].sum()
    hits = posterior.expected_hits(top, missing=0.2, level=0.999)  # the false-alarm rate is 0.001
    assert hits.lower <= came <= hits.upper < top.probability.sum()
    halves = [posterior.expected_hits(part, missing=0.2, level=0.999) for part in (top[:200], top[200:])]
    assert str(halves[0] + halves[1]) == str(hits) and "lack 20%" in str(hits)


def test_four_nodes_give_no_certainty():
    rows = [("a", "b"), ("b", "a"), ("b", "c"), ("c", "b"), ("c", "a"), ("c", "d"), ("d", "c")]
    assert sdrem.fit(Network.from_edges(rows, directed=True, unobserved=[("a", "c")])).predict([("a", "c")]) < 0.9
