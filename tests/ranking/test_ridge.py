"""Ridge regression and the spectrum, against their definitions."""

import attrs
import networkx as nx
import numpy as np
import pytest

import sdrem
from sdrem import Network
from sdrem.evaluation.heuristics import ease
from sdrem.ranking.features import ridge
from sdrem.ranking.features.standard import standard_for
from sdrem.ranking.matrices import Matrices

pytestmark = pytest.mark.slow


def blocks(kind, rows=120, columns=120):
    """Three groups. The last node has no link."""
    chances = np.where(np.arange(rows)[:, None] % 3 == np.arange(columns) % 3, 0.5, 0.02)
    matrix = np.random.default_rng(0).random(chances.shape) < chances
    matrix[-1], matrix[:, -1] = False, False
    if kind == "bipartite":
        return Network.from_scipy(matrix, bipartite=True)
    matrix = matrix & ~np.eye(rows, dtype=bool) if kind == "directed" else np.triu(matrix, 1) | np.triu(matrix, 1).T
    return Network.from_scipy(matrix, directed=kind == "directed")


NETWORKS = {
    "undirected": blocks("undirected"),
    "directed": blocks("directed"),
    "wide": blocks("bipartite", 60, 120),
    "tall": blocks("bipartite", 120, 60),
}


def regressed(matrix, penalty):
    """Each column's weights on the others, by its own least squares."""
    weights = np.zeros((matrix.shape[1],) * 2)
    for j in range(len(weights)):
        rest = np.delete(matrix, j, axis=1)
        own = np.linalg.solve(rest.T @ rest + penalty * np.eye(rest.shape[1]), rest.T @ matrix[:, j])
        weights[:, j] = np.insert(own, j, 0)
    return weights


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_one_inverse_gives_every_regression_and_its_weights(network, monkeypatch):
    view, first = Matrices(network), network.vertices.split or 0
    links = view.outgoing[: first or None, first:]
    matrix, penalty, fitted = links.toarray().astype(float), ridge.PENALTY * ridge.mean_degree(links), ridge.Ease(view)
    pairs = (np.argwhere(np.ones(matrix.shape)) + np.array([0, first])).astype(np.int32)
    expected = matrix @ (weights := regressed(matrix, penalty))
    expected = expected if view.ordered else (expected + expected.T) / 2
    assert np.allclose(fitted.score(pairs), expected.ravel(), atol=1e-4)
    assert np.allclose(fitted.by_rows(pairs), (regressed(matrix.T, penalty).T @ matrix).ravel(), atol=1e-4)
    free, sources = matrix == 0, np.arange(len(matrix))
    assert np.allclose(ease(network)(sources)[:, first:][free], expected[free], atol=1e-4)
    target = 3 * np.flatnonzero(free[0, 3::3])[0] + 3
    named, own = fitted.weights(np.array([[0, first + target]])).toarray()[0, first:], matrix[0] * weights[:, target]
    assert np.allclose(named / named.max(), own.clip(0) / own.max(), atol=1e-3)
    monkeypatch.setattr(ridge, "_MOST_PAIRS", 0)
    assert np.corrcoef(ease(network)(sources)[:, first:][free], expected[free])[0, 1] > 0.99


@pytest.mark.parametrize("kind", ["ridge", "spectrum"])
@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_alone_each_finds_the_groups_and_survives_saving(network, kind, tmp_path):
    sdrem.fit(network, sampling=False, ranking=[kind]).save(tmp_path / "fit")
    posterior, first = sdrem.load(tmp_path / "fit"), network.vertices.split or 0
    for side in range(1 + network.bipartite):
        table = posterior.top_links(2, each=True, side=side, explain=True, exhaustive=False)
        ends = network.vertices.locate(table[["source", "target"]])
        assert np.mean(ends[:, 0] % 3 == (ends[:, 1] - first) % 3) > 0.85
    assert np.allclose(1 / (1 + np.exp(-table.baseline - table[f"from_{kind}"])), table.probability)
    assert ("telling_neighbours" in table) == ("EASE" in posterior.ranking_quality().baselines) == (kind == "ridge")


def test_they_are_skipped_where_they_cannot_help_or_cost_too_much(monkeypatch):
    network, both = NETWORKS["undirected"], {"ridge", "spectrum"}
    assert both <= set(standard_for(network))
    assert not both & set(standard_for(attrs.evolve(network, links=network.links[::3].copy())))
    monkeypatch.setattr(ridge, "_MOST_PAIRS", 100)
    assert both & set(standard_for(network)) == {"spectrum"}


def test_a_users_score_keeps_a_name_that_a_built_in_one_took_later(tmp_path):
    class Own(sdrem.PairScore):
        name = "ridge"

        def prepare(self, network):
            return lambda pairs: 1.0 * (pairs[:, 0] % 3 == pairs[:, 1] % 3)

    posterior = sdrem.fit(NETWORKS["undirected"], sampling=False, scores=[Own()])
    posterior.save(tmp_path / "fit")
    assert sdrem.load(tmp_path / "fit", scores=[Own()]).predict([(0, 1)]) == posterior.predict([(0, 1)])
    assert "EASE" not in posterior.ranking_quality().baselines


def test_a_checkpoint_that_began_without_them_goes_on_without_them(tmp_path, monkeypatch):
    run = {"chains": 1, "warmup": 2, "draws": 3, "out": tmp_path / "fit"}
    with monkeypatch.context() as earlier:
        earlier.setattr(ridge, "_LEAST_LINKS", 10**9)
        sdrem.fit(NETWORKS["undirected"], **run)
    resumed = sdrem.fit(NETWORKS["undirected"], resume=True, **run | {"draws": 4})
    assert resumed.settings["draws"] == 4 and "EASE" not in resumed.ranking_quality().baselines


def test_a_large_dense_fit_has_no_long_diffusion_and_each_saved_fit_keeps_its_own_columns(monkeypatch, tmp_path):
    network = sdrem.Network.from_networkx(nx.gnm_random_graph(100, 1100, seed=0))
    fits = [sdrem.fit(network, sampling=False)]
    monkeypatch.setattr("sdrem.ranking.walks._DIFFUSION_WORK", 1e5)
    fits.append(sdrem.fit(network, sampling=False))
    monkeypatch.undo()
    for fit, far in zip(fits, (True, False), strict=True):
        fit.save(tmp_path / "fit")
        loaded = sdrem.load(tmp_path / "fit")
        assert ("far diffusion" in loaded._fit.ranker.feature_names) == far
        assert len(loaded.top_links(3)) == 3
