"""Fits of HGP-EPM and NARM give the same kinds of answer as the others."""

import numpy as np
import pytest

import sdrem
from tests.planted import planted

pytestmark = pytest.mark.slow

RUN = {"communities": 12, "chains": 2, "warmup": 200, "draws": 100}


@pytest.mark.parametrize("directed", [False, True])
def test_hgp_epm_finds_planted_groups_and_leaves_the_other_communities_empty(directed):
    network, groups = planted(directed=directed)
    posterior = sdrem.fit(network, "hgp-epm", **RUN | {"chains": 1})
    shares = posterior.memberships().to_numpy()
    assert posterior.layers == ["phi"]
    assert shares.sum(axis=1) == pytest.approx(1)
    assert np.sort(shares.mean(axis=0))[:4].sum() < 0.05
    overlap, together = shares @ shares.T, np.equal.outer(groups, groups)
    assert overlap[together].mean() > 5 * overlap[~together].mean()


def test_narm_places_vertices_by_their_features_where_hgp_epm_cannot():
    network, groups = planted()
    unseen = [(vertex, other) for vertex in (0, 20, 40) for other in range(60) if other != vertex]
    described = sdrem.Network.from_positions(
        network.vertices, network.links, directed=False, features=np.eye(3)[groups], hidden=unseen
    )
    together = np.array([groups[vertex] == groups[other] for vertex, other in unseen])
    chances = {model: sdrem.fit(described, model, **RUN).predict_positions(unseen) for model in ("narm", "hgp-epm")}
    contrast = {model: found[together].mean() / found[~together].mean() for model, found in chances.items()}
    assert contrast["narm"] > 3
    assert contrast["hgp-epm"] < 2


def test_a_new_vertex_can_be_placed_after_saving(tmp_path):
    sdrem.fit(planted()[0], "narm", communities=3, warmup=2, draws=2).save(tmp_path / "fit.sdrem")
    assert sdrem.load(tmp_path / "fit.sdrem").with_nodes(["new"]).memberships().loc["new"].sum() == pytest.approx(1)


@pytest.mark.parametrize("model", ["hgp-epm", "narm"])
def test_every_command_works(run, model):
    assert run(f"fit edges.csv --model {model} --communities 6 --warmup 20 --draws 20 --out fit.sdrem").status == 0
    assert len(run("predict fit.sdrem --top 3").out.splitlines()) == 4
    assert "v59" in run("communities fit.sdrem").out
    assert run("report fit.sdrem --out report.html").status == 0
    assert "no setting 'layers'" in run(f"fit edges.csv --model {model} --layers 2 --out other.sdrem").err


@pytest.mark.parametrize("inflation", [1, 1000])
def test_smoothing_gives_way_to_the_draws_where_it_would_overshoot(inflation, caplog):
    """Loose groups and a held prior keep phi steady. A false alarm has a chance below 0.001."""
    model = sdrem.blocks.hgp_epm(planted(inside=0.2)[0], 6).hold(a=1, c=1)
    sampler = sdrem.Sampler(model, chains=2, warmup=50, draws=50).run()
    for chain in sampler.chains:
        windows = chain.record.windows["Z"]
        windows[:] = [window._replace(counts=inflation * window.counts) for window in windows]
    posterior, pairs = sdrem.Posterior.from_sampler(sampler), np.argwhere(np.tri(60, k=-1))
    smoothed, exact = (posterior.predict_positions(pairs, method=method) for method in ("smoothed", "exact"))
    assert smoothed.sum() == pytest.approx(exact.sum(), rel=0.2)
    assert np.array_equal(smoothed, exact) == ("predictions are exact" in caplog.text) == (inflation > 1)
    assert len(posterior.top_links(3)) == len(posterior.advice()) == 3
