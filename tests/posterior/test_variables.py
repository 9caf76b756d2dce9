"""Labelled means and draws, and likelihoods with a rate of their own."""

from functools import cache
from pathlib import Path

import attrs
import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.nodes import Edge, Form, Gamma, LinkLikelihood, Links
from tests.fits import SHORT
from tests.planted import planted
from tests.same import assert_same_fit

pytestmark = pytest.mark.slow

BARE, GROUPS = planted()
RUN = {"chains": 3, "warmup": 30, "draws": 8, "jobs": 1}
SAME_DIGIT = np.subtract.outer(np.arange(60), np.arange(60)) % 10 == 0


@cache
def traced(directed=False):
    network = planted(directed=directed)[0]
    features = {id: [f"group {group}"] for id, group in zip(network.ids, GROUPS, strict=True)}
    network = sdrem.Network.from_edges(network.vertices.labels(network.links), features=features, directed=directed)
    names = ["pi_3", "X", "Lambda", "B_1", "phi", "M"]
    return sdrem.fit(network, communities=3, ranking=False, trace=names, keep=8, **RUN)


@pytest.mark.parametrize("directed", [False, True])
def test_all_chains_and_nodes_share_the_numbering_of_the_memberships(directed):
    posterior = traced(directed)
    np.testing.assert_allclose(posterior.traces["pi_3"].mean(axis=(0, 1)), posterior.memberships(), atol=1e-5)
    main = posterior.memberships().idxmax(axis=1)
    leading = [posterior.draws("phi").loc[chain].mean().unstack().idxmax(axis=1).tolist() for chain in range(3)]
    assert leading[0] == leading[1] == leading[2] and leading[0][main["v25"]] == "group 1"
    counts, matrices = posterior.traces["X"].reshape(24, 60, 3), posterior.draws("Lambda").to_numpy().reshape(24, 3, 3)
    first, second = (posterior.network.ids.index(id) for id in ("v3", "v41"))
    rates = np.einsum("sa,sab,sb->s", counts[:, first], matrices, counts[:, second])
    assert posterior.predict([("v3", "v41")], method="exact") == pytest.approx(np.mean(-np.expm1(-rates)), rel=1e-4)


@pytest.mark.parametrize("name", ["pi_3", "X", "Lambda", "B_1", "phi", "M", "k_Lambda"])
def test_a_mean_is_that_of_the_draws_also_after_saving(name, tmp_path):
    traced().save(tmp_path / "fit")
    loaded = sdrem.load(tmp_path / "fit")
    assert np.ravel(loaded.mean(name)) == pytest.approx(np.ravel(traced().draws(name).mean()), rel=1e-4, abs=1e-6)
    assert loaded.draws(name).equals(traced().draws(name))


def test_axes_are_labelled():
    posterior = traced()
    assert posterior.mean("M").index.tolist() == list(posterior.network.ids)
    assert posterior.mean("phi").columns.tolist() == ["group 0", "group 1", "group 2"]
    assert posterior.draws("Lambda").columns.names == ["from community", "to community"]
    weights, ids = posterior.mean("B_1"), posterior.network.ids
    sender, receiver = weights.index[1]
    assert weights.iloc[1] == posterior.influence_matrix("B_1")[ids.index(sender), ids.index(receiver)]
    grown = posterior.with_nodes(["new"])
    assert all(grown.mean(name).equals(posterior.mean(name)) for name in ("pi_3", "M", "B_1"))


def test_arviz_gets_the_same_labels():
    pytest.importorskip("arviz_base")
    draws = traced().to_arviz().posterior
    assert draws["Lambda"].dims == ("chain", "draw", "from_community", "to_community")
    assert float(draws["pi_3"].sel(node="v7", community=1).mean()) == pytest.approx(traced().mean("pi_3").loc["v7", 1])
    assert "v0 -> v0" in draws["B_1"].link


@pytest.mark.parametrize("name", ["paper", "narm", "hlfm"])
def test_every_node_of_a_named_model_has_a_mean(name):
    posterior = sdrem.fit(traced().network, name, communities=5, **SHORT)
    for node, about in posterior.settings["graph"].items():
        assert about["observed"] or np.isfinite(np.ravel(posterior.mean(node))).all()


def test_what_cannot_be_given_is_refused_by_name():
    with pytest.raises(KeyError, match=r"fit with trace=\['pi_1'\]"):
        traced().traces["pi_1"]
    old = sdrem.load(Path(__file__).parent / "files" / "version-1.sdrem")
    for ask, message in [
        (lambda: traced().draws("pi_1"), "'pi_1' was not traced"),
        (lambda: traced().mean("pi_9"), "no node 'pi_9'"),
        (lambda: traced().mean("Z"), "no mean of Z"),
        (lambda: old.draws("Lambda"), "without the axes of Lambda"),
    ]:
        with pytest.raises(sdrem.InputError, match=message):
            ask()


def test_layers_of_different_widths_are_each_aligned():
    wide = blocks.layer("pi_1", blocks.constant(BARE, 6, 0.1), start=blocks.clustered_start(BARE, 6))
    narrow = blocks.layer("pi_2", blocks.propagate(wide, BARE, name="B_1", strength=20, communities=3))
    posterior = sdrem.fit(sdrem.Model(blocks.links(blocks.counts(narrow, 5), BARE)), **RUN | {"warmup": 100})
    assert posterior.layers == ["pi_1", "pi_2"] and posterior.propagations == ["B_1"]
    mixed = posterior.memberships("pi_1").to_numpy() @ posterior.mean("W_B_1").to_numpy()
    assert np.mean(mixed.argmax(axis=1) == posterior.memberships().to_numpy().argmax(axis=1)) > 0.8
    grown = posterior.with_nodes(["new"], links=[("new", "v1"), ("new", "v2")])
    assert grown.memberships("pi_1").shape == (61, 6)


@pytest.mark.parametrize("name", ["hgp-epm", "hlfm"])
def test_a_new_node_joins_gamma_or_binary_memberships(name):
    posterior = sdrem.fit(BARE, name, communities=6, chains=1, warmup=150, draws=50)
    grown = posterior.with_nodes(["new"], links=[("new", f"v{n}") for n in range(20, 26)])
    for method in ("smoothed", "exact"):
        assert all(20 <= int(id[1:]) < 40 for id in grown.top_links(4, "new", method=method).target)


def with_covariate(network):
    memberships = blocks.layer("pi", blocks.constant(network, 3, 0.1), start=blocks.clustered_start(network, 3))
    return sdrem.Model(blocks.links(blocks.counts(memberships, 3), network, covariates={"digit": SAME_DIGIT}))


@cache
def digits():
    extra = np.argwhere(np.triu(SAME_DIGIT, 1) & (np.random.default_rng(0).random((60, 60)) < 0.4))
    return sdrem.Network.from_positions(BARE.vertices, np.vstack([BARE.links, extra]), directed=False)


def test_a_covariate_reaches_every_answer_and_is_saved(run, tmp_path):
    posterior = sdrem.fit(with_covariate(digits()), out="fit", **RUN)
    same, other = posterior.predict([("v1", "v41"), ("v1", "v42")])
    across = SAME_DIGIT & (np.array(GROUPS)[:, None] != GROUPS)
    assert same == pytest.approx(digits().adjacency().toarray()[across].mean(), abs=0.12) and other < 0.1
    assert sdrem.load("fit").top_links(5).equals(posterior.top_links(5))
    checks = posterior.predictive_checks()
    assert checks.simulated["links"] == pytest.approx(checks.observed["links"], rel=0.1)
    assert run("report fit").status == 0 and posterior.compatibility().shape == (3, 3)
    assert sdrem.fit(digits(), with_covariate, ranking=True, **SHORT).ranking_quality().predictable
    with pytest.raises(sdrem.InputError, match="Z has a rate of its own"):
        posterior.with_nodes(["new"])


def test_a_fit_with_its_own_rate_resumes(tmp_path):
    sdrem.fit(with_covariate(digits()), out=tmp_path / "unbroken", **SHORT)
    sdrem.fit(with_covariate(digits()), out=tmp_path / "fit", checkpoint_every=0, **SHORT | {"draws": 4})
    sdrem.fit(with_covariate(digits()), out=tmp_path / "fit", resume=True, **SHORT)
    assert_same_fit(tmp_path / "fit", tmp_path / "unbroken")


def recast(subclass):
    model = blocks.shallow(BARE, 3)
    return model.replace(subclass("Z", BARE, model["X"], model["Lambda"]))


def test_a_subclass_that_changes_the_rate_and_does_not_say_how_is_refused(tmp_path):
    class Doubled(Links):
        def conditional(self, state, evidence):
            return super().conditional(sdrem.nodes.State({**state, "Lambda": 2 * state["Lambda"]}), evidence)

    class Unchanged(Links):
        def conditional(self, state, evidence):
            return super().conditional(state, evidence)

    assert sdrem.fit(recast(Unchanged), **SHORT).top_links(3).equals(sdrem.fit(recast(Links), **SHORT).top_links(3))
    sdrem.fit(recast(Doubled), **SHORT).save(tmp_path / "fit")
    posterior = sdrem.load(tmp_path / "fit")
    assert posterior.memberships().shape == (60, 3) and posterior.advice()[0].act
    with pytest.raises(sdrem.ModelError, match=r"Z samples with another rate.*pair_rates"):
        posterior.top_links(3)


@attrs.frozen(eq=False, repr=False)
class Uniform(LinkLikelihood):
    level: Gamma
    spoil: object = np.positive

    def edges(self):
        return [Edge(self.level, Form.DENSITY, ())]

    def pair_rates(self, pairs, state):
        return self.spoil(np.full(len(pairs), state[self.level]))


def test_a_likelihood_without_communities_predicts_reports_and_needs_its_code_back(run):
    model = sdrem.Model(Uniform("R", BARE, Gamma("level")))
    posterior = sdrem.fit(model, out="fit", **SHORT)
    assert posterior.predict([("v0", "v1")]) == pytest.approx(BARE.n_links / BARE.n_pairs, abs=0.03)
    assert sdrem.load("fit", model=model).top_links(3).equals(posterior.top_links(3))
    assert sdrem.fit(model, out="fit", resume=True, **SHORT).top_links(3).equals(posterior.top_links(3))
    sdrem.write_report(posterior, "report.html")
    status, _, err = run("predict fit --top 1")
    assert status == 2 and "the rate of R is your own code" in err
    with pytest.raises(sdrem.InputError, match="must be the Model that was fitted"):
        sdrem.load("fit", model=blocks.shallow(BARE))
    with pytest.raises(sdrem.InputError, match="R has no latent counts"):
        posterior.compatibility()


@pytest.mark.parametrize("spoil", [np.negative, np.mean, lambda rates: rates * np.nan])
def test_wrong_rates_are_named(spoil):
    with pytest.raises(sdrem.ModelError, match="pair_rates of R gave"):
        sdrem.fit(sdrem.Model(Uniform("R", BARE, Gamma("level"), spoil)), **SHORT)
