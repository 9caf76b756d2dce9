"""Simulated networks, and the checks that are made of them."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import sdrem
from sdrem import InputError, Network, plots
from sdrem.network import statistics
from tests.small import typed

RUN = {"chains": 2, "warmup": 30, "draws": 20}
GRAPH = nx.gnp_random_graph(40, 0.15, seed=0, directed=True)


@pytest.fixture(scope="module")
def posterior():
    return sdrem.fit(Network.from_networkx(GRAPH), "shallow", communities=2, **RUN)


def test_simulated_networks_are_like_the_fitted_one_and_follow_the_seed(posterior):
    networks = posterior.simulate(6, seed=1)
    assert {(each.ids, each.directed) for each in networks} == {(posterior.network.ids, True)}
    assert len({each.links.tobytes() for each in networks}) == 6
    assert np.mean([each.n_links for each in networks]) == pytest.approx(posterior.network.n_links, rel=0.15)
    assert np.array_equal(posterior.simulate(6, seed=1)[3].links, networks[3].links)


def test_the_observed_statistics_are_exact_whatever_the_seed(posterior):
    observed, undirected = posterior.predictive_checks(2, seed=3).observed, GRAPH.to_undirected()
    assert observed.equals(posterior.predictive_checks(2, seed=4).observed)
    assert observed["triangles"] == sum(nx.triangles(undirected).values()) / 3
    assert observed["clustering"] == pytest.approx(nx.transitivity(undirected))
    assert observed["reciprocity"] == pytest.approx(nx.reciprocity(GRAPH))
    assert observed.filter(like="nodes of degree").sum() + observed["nodes without links"] == 40


def test_beyond_the_limit_triangles_come_from_a_fixed_sample(posterior, monkeypatch):
    exact = posterior.predictive_checks(1).observed
    monkeypatch.setattr(statistics, "_MOST_PATHS", 0)
    sampled = [posterior.predictive_checks(1, seed=seed).observed["triangles"] for seed in (0, 1)]
    assert sampled[0] == sampled[1] == pytest.approx(exact["triangles"], rel=0.03)


def test_a_users_statistic_gets_the_same_networks_and_a_tail_probability(posterior):
    own = {"first degree": lambda each: each.degrees()[0], "nodes": lambda each: each.n_vertices}
    table = posterior.predictive_checks(10, seed=2, statistics=own)
    values = np.array([each.degrees()[0] for each in posterior.simulate(10, seed=2)])
    row = table.loc["first degree"]
    assert row.simulated == pytest.approx(values.mean())
    assert row.p_value == pytest.approx(np.mean(values > row.observed) + np.mean(values == row.observed) / 2)
    assert table.p_value["nodes"] == 0.5


def test_a_model_without_reciprocity_is_found_out():
    mutual = Network.from_networkx(GRAPH.to_undirected().to_directed())
    table = sdrem.fit(mutual, "shallow", communities=2, **RUN).predictive_checks()
    assert table.p_value["reciprocity"] == 0 < table.p_value["links"] < 1


def test_bad_statistics_are_refused(posterior):
    with pytest.raises(InputError, match="must map names to functions"):
        posterior.predictive_checks(statistics=[len])
    with pytest.raises(InputError, match="'degrees' must give one number"):
        posterior.predictive_checks(statistics={"degrees": Network.degrees})


def test_typed_links_are_simulated_one_relation_at_a_time():
    posterior = sdrem.fit(typed(counts=True), communities=2, ranking=False, **RUN)
    with pytest.raises(InputError, match="one relation at a time; choose from a, b, c"):
        posterior.simulate(1)
    assert posterior.simulate(1, relation="b")[0].counts is not None
    assert posterior.predictive_checks(2).observed["total count"] == 8
    plots.degree_distribution(posterior, 2, relation="a", ax=Figure().subplots())


def test_the_plots(posterior):
    table = posterior.predictive_checks(5)
    ax = plots.predictive_checks(table, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == table.index.tolist()
    lines = plots.degree_distribution(posterior, 5, ax=Figure().subplots()).lines
    assert len(lines) == 6 and lines[-1].get_ydata()[0] == 40
