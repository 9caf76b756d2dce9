"""A fit that began under an earlier rule of the default goes on under that rule."""

import numpy as np
import pytest
from scipy import sparse

import sdrem
from sdrem.blocks import default
from sdrem.blocks.named import MODELS
from tests.planted import planted
from tests.same import assert_same_fit

pytestmark = pytest.mark.slow

NETWORK = planted()[0]
TAGGED = sdrem.Network.from_positions(
    60,
    NETWORK.links,
    directed=False,
    features=sparse.hstack([np.eye(3).repeat(20, axis=0), sparse.eye_array(60, format="csr")[:, np.arange(1500) % 60]]),
)


def stop(step):
    if step.sweep == 2:
        raise KeyboardInterrupt


def assert_goes_on(network, tmp_path, monkeypatch, earlier, later):
    """Begin under the `earlier` names of `default`, and resume under the `later` ones."""
    with monkeypatch.context() as patch:
        for name, value in earlier.items():
            patch.setattr(default, name, value)
        sdrem.fit(network, chains=2, out=tmp_path / "unbroken")
        with pytest.raises(KeyboardInterrupt):
            sdrem.fit(network, chains=2, out=tmp_path / "fit", callback=stop)
    for name, value in later.items():
        monkeypatch.setattr(default, name, value)
    sdrem.fit(network, chains=2, out=tmp_path / "fit", resume=True)
    assert_same_fit(tmp_path / "fit", tmp_path / "unbroken")
    fresh = sdrem.fit(network, chains=2, out=tmp_path / "fresh")
    assert fresh.settings["fingerprint"] != sdrem.load(tmp_path / "fit").settings["fingerprint"]


def test_a_large_network_keeps_the_sweeps_that_it_began_with(tmp_path, monkeypatch):
    assert_goes_on(NETWORK, tmp_path, monkeypatch, {}, {"_LARGE": 10})


def test_a_very_large_network_keeps_its_sixteen_communities(tmp_path, monkeypatch):
    assert_goes_on(NETWORK, tmp_path, monkeypatch, {"_MEMBERSHIPS": 1}, {"_MEMBERSHIPS": 1, "_MOST_MEMBERSHIPS": 1})


def test_features_of_one_node_stay_emitted(tmp_path, monkeypatch):
    assert_goes_on(TAGGED, tmp_path, monkeypatch, {"telling_columns": lambda features: None}, {})


def test_a_fresh_fit_emits_only_the_shared_features_and_still_answers_about_all():
    posterior = sdrem.fit(TAGGED, chains=2, warmup=5, draws=5)
    assert posterior.mean("phi").shape[1] == 3 and posterior.network.n_features == 1503
    assert len(posterior.communities()) == 3 and len(posterior.top_links(3, explain=True)) == 3
    assert len(posterior.with_nodes([99], features={99: [0, 700]}).top_links(2, 99)) == 2
    assert len(posterior.update([(0, 59)]).top_links(2)) == 2


@pytest.mark.parametrize(("divided", "run"), [(1, (1, 16)), (8, (8, 2))], ids=["an earlier release's", "today's"])
def test_a_comparators_default_run_takes_more_draws_with_the_chains_that_it_had(divided, run, monkeypatch, tmp_path):
    network = sdrem.Network.from_edges([(0, 1), (1, 2), (2, 0)])
    today = MODELS["hgp-epm"]._replace(run=lambda *given: {"chains": 1, "warmup": 16, "draws": 16}, divided=8)
    monkeypatch.setitem(MODELS, "hgp-epm", today._replace(divided=divided))
    sdrem.fit(network, "hgp-epm", communities=2, out=tmp_path / "fit")
    monkeypatch.setitem(MODELS, "hgp-epm", today)
    for draws in (None, 20):
        settings = sdrem.fit(network, "hgp-epm", communities=2, out=tmp_path / "fit", resume=True, draws=draws).settings
        assert (settings["chains"], settings["warmup"], settings["draws"]) == (*run, draws or run[1])
    assert sdrem.fit(network, "hgp-epm", communities=2, draws=3).settings["chains"] == 1
