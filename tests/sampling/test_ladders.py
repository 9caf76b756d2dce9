"""Whole ladders: their answers, their rounds, and all that a fit does with chains."""

import concurrent.futures
import json
import subprocess
import sys
import threading

import attrs
import networkx as nx
import numpy as np
import pytest
from scipy.special import logsumexp

import sdrem
from sdrem import InputError, Model, Network, blocks
from sdrem.nodes import Edge, Form, Gaussian, Node
from sdrem.sampling import rounds, sampler, settings
from sdrem.sampling.bridges import Bridges
from sdrem.sampling.powers import tuned_powers
from tests.planted import planted
from tests.small import five, typed
from tests.tempered import MODELS, by_brute_force

pytestmark = pytest.mark.slow

TWO_GROUPS = planted(2, 7, 0.9, 0.05)[0]
BRIEF = {"tempering": 4, "chains": 2, "warmup": 10, "draws": 8, "jobs": 1}
SHALLOW = {"model": "shallow", "communities": 2}


def same(first, second):
    return first.settings["ladders"] == second.settings["ladders"] and all(
        np.array_equal(trace, second.traces[name]) for name, trace in first.traces.items()
    )


def finding(posterior, topic):
    return next(each for each in posterior.advice() if each.topic == topic)


def with_empty_rows():
    """Under this prior, some link is impossible in nine draws of ten."""
    network = five(directed=False, features=False)
    counts = blocks.counts(blocks.layer("pi_1", blocks.constant(network, 2, 0.5)), blocks.activity(network, 0.5, 1.5))
    return Model(blocks.links(counts, network))


def under_vague_priors():
    return blocks.shallow(Network.from_edges([(0, 1), (1, 2), (2, 0), (2, 3)]), 2)


@pytest.mark.parametrize(
    "build",
    [with_empty_rows, under_vague_priors, MODELS["counts"], MODELS["gamma memberships, bipartite"]],
    ids=["empty rows", "vague priors", "counts", "gamma memberships"],
)
def test_the_evidence_and_the_posterior_are_those_of_importance_sampling(build, rng):
    """Each limit is four joint standard errors, so false alarms are about 0.001 in all."""
    model = build()
    states = [model.draw_prior(rng, data=False) for _ in range(8000)]
    fits = np.array([by_brute_force(model, state) for state in states])
    weights = np.exp(fits - logsumexp(fits))
    fits = np.where(weights > 0, fits, 0.0)
    posterior = sdrem.fit(model, tempering=True, chains=2, warmup=60, draws=400, jobs=1)
    value, error = posterior.log_evidence()
    expected = logsumexp(fits[weights > 0]) - np.log(len(states))
    assert abs(value - expected) < 4 * np.hypot(error, np.sqrt(np.sum(weights**2))) < 1.5
    row, mean = posterior.diagnostics().loc["log-likelihood of Z"], weights @ fits
    assert abs(row["mean"] - mean) < 4 * np.hypot(row.sd / np.sqrt(row.ess), np.linalg.norm(weights * (fits - mean)))


@attrs.frozen(eq=False, repr=False)
class TwoPeaks(Node):
    """A likelihood with a quarter of its mass at -3 and the rest at 3, and nothing between them."""

    place: Node

    observed = True

    def edges(self):
        return [Edge(self.place, Form.DENSITY, (1,))]

    def start(self, state, rng):
        return 0.0

    def log_density(self, value, state):
        gaps = (state[self.place][0] - np.array([-3, 3])) / 0.1
        return logsumexp(-(gaps**2) / 2, b=[0.25, 0.75]) - np.log(0.1 * np.sqrt(2 * np.pi))


def test_a_users_own_density_crosses_between_its_modes_and_has_its_exact_evidence():
    """Four standard errors each, for false alarms of about 0.0002."""
    model = Model(TwoPeaks("peaks", Gaussian("x", 1, precision=0.1)))
    posterior = sdrem.fit(model, tempering=True, chains=2, warmup=60, draws=400, trace="x", jobs=1)
    right = (posterior.traces["x"][..., 0] > 0) * 1.0
    assert abs(right.mean() - 0.75) < 4 * np.sqrt(0.75 * 0.25 / rounds.effective_size(right)) < 0.2
    value, error = posterior.log_evidence()
    assert abs(value - (-9 / (2 * 10.01) - np.log(2 * np.pi * 10.01) / 2)) < 4 * error < 0.5
    assert posterior.diagnostics()["mean"]["trips across a ladder"] > 10


def test_the_bridges_error_is_the_spread_of_their_estimates(rng):
    """A normal prior and likelihood, drawn exactly at each power. The limits are over four standard errors."""
    powers, estimates = np.array([0.0, 0.1, 0.4, 1.0]), []
    for _ in range(60):
        bridges = Bridges.empty(4)
        for values in rng.normal(size=(100, 4)) / np.sqrt(1 + 9 * powers):
            bridges = bridges.plus(powers, -4.5 * values**2)
        estimates.append(bridges.estimate())
    values, errors = np.array(estimates).T
    assert abs(values.mean() + np.log(10) / 2) < 4.5 * values.std() / np.sqrt(60)
    assert 0.6 < errors.mean() / values.std() < 1.5


def test_tuning_moves_rungs_to_where_swaps_fail_and_sets_their_number():
    powers, rejections = np.array([0.0, 0.1, 0.5, 1.0]), np.array([0.0, 0.9, 0.0])
    assert np.all((tuned_powers(powers, rejections, 6)[1:-1] > 0.1) & (tuned_powers(powers, rejections, 6)[1:-1] < 0.5))
    assert len(tuned_powers(np.linspace(0, 1, 41), np.full(40, 0.1), None)) in (9, 10)


@pytest.fixture(scope="module")
def converged():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settings, "FIRST_ROUND", 40)
        return sdrem.fit(TWO_GROUPS, **SHALLOW, priors={"M": 4}, tempering=True, warmup=50, jobs=1, trace="pi_1")


def test_ladders_run_in_rounds_until_their_diagnostics_pass_and_say_so(converged):
    table = converged.diagnostics().drop("pi_1")
    assert converged.settings["draws"] > 40 and converged.settings["chains"] == 4
    assert table.r_hat.max() < 1.05 and table.ess.min() >= 100
    assert 0.35 < table["mean"]["mean swap rate"] < 0.7 and table["mean"]["trips across a ladder"] > 0
    assert table["mean"]["rungs of a ladder"] == pytest.approx(2 * table["mean"]["barrier of a ladder"], abs=4)
    said = finding(converged, "tempering")
    assert not said.act and all(word in said.text for word in ("barrier", "swap rate", "trip", "diagnostics passed"))


def test_communities_keep_their_labels_though_swaps_permute_them(converged):
    assert converged.memberships().max(axis=1).median() > 0.85
    assert sorted(map(len, converged.communities())) == [7, 7]
    within, across = converged.predict([("v0", "v1"), ("v0", "v13")])
    assert within > 0.5 > 0.15 > across
    assert np.diag(converged.compatibility()).min() > 5 * converged.compatibility().iloc[0, 1]
    assert converged.draws("pi_1").mean().to_numpy() == pytest.approx(
        converged.mean("pi_1").stack().to_numpy(), abs=0.05
    )


def test_a_saved_fit_keeps_its_ladders_and_can_be_reported_and_exported(converged, tmp_path, run):
    converged.save(tmp_path / "fit")
    loaded = sdrem.load(tmp_path / "fit")
    assert loaded.log_evidence() == converged.log_evidence() and loaded.advice() == converged.advice()
    assert loaded.diagnostics().equals(converged.diagnostics()) and loaded.top_links(3).equals(converged.top_links(3))
    assert f"The log evidence is {loaded.log_evidence()[0]:.2f}" in run("diagnose fit").out
    assert run("report fit --out page.html").status == run("export fit --out graph.gexf").status == 0
    with pytest.raises(InputError, match="added after sampling"):
        loaded.with_links([("v0", "v13")]).log_evidence()


@pytest.fixture
def short_rounds(monkeypatch):
    """Rounds of 8, 12, 17 and 20 draws, which is the limit."""
    monkeypatch.setattr(settings, "FIRST_ROUND", 8)
    monkeypatch.setattr(rounds, "MOST_SWEEPS", 4 * 20)
    return BRIEF | SHALLOW | {"draws": None}


def test_rounds_end_at_the_limit_with_the_result_of_so_many_draws(short_rounds, caplog):
    posterior = sdrem.fit(TWO_GROUPS, **short_rounds)
    assert "reached their limit" in caplog.text
    assert finding(posterior, "tempering").act and "without converging" in finding(posterior, "tempering").text
    assert same(posterior, sdrem.fit(TWO_GROUPS, **short_rounds | {"draws": 20}))
    assert not same(posterior, sdrem.fit(TWO_GROUPS, **short_rounds, seed=1))


@pytest.mark.parametrize("sweep", [3, 10, 18, 25])
@pytest.mark.parametrize("tempering", [4, True])
def test_a_stopped_ladder_goes_on_bit_for_bit(short_rounds, sweep, tempering, tmp_path, monkeypatch):
    def stop(step):
        if (step.chain, step.sweep) == (1, sweep):
            raise KeyboardInterrupt

    run = short_rounds | {"tempering": tempering} | ({"draws": 16} if tempering is True else {})
    with pytest.raises(KeyboardInterrupt):
        sdrem.fit(TWO_GROUPS, **run, out=tmp_path / "fit", callback=stop)
    resumed, unbroken = sdrem.fit(TWO_GROUPS, **run, out=tmp_path / "fit", resume=True), sdrem.fit(TWO_GROUPS, **run)
    assert same(resumed, unbroken) and resumed.memberships().equals(unbroken.memberships())


@pytest.mark.parametrize("checkpoint_every", [0.0, 1000.0], ids=["from its checkpoint", "from the seed"])
def test_a_finished_run_of_rounds_takes_more_draws_and_never_fewer(short_rounds, checkpoint_every, tmp_path):
    run = short_rounds | {"out": tmp_path / "fit", "checkpoint_every": checkpoint_every}
    first = sdrem.fit(TWO_GROUPS, **run)
    assert same(first, sdrem.fit(TWO_GROUPS, **run, resume=True))
    for changed, words in [({"draws": 12}, "draws"), ({"tempering": False, "draws": 30}, "tempering was 4")]:
        with pytest.raises(InputError, match=words):
            sdrem.fit(TWO_GROUPS, **run | changed, resume=True)
    assert same(first, sdrem.fit(TWO_GROUPS, **run, resume=True)), "a refusal must leave the run as it was"
    longer = sdrem.fit(TWO_GROUPS, **run | {"draws": 25}, resume=True)
    assert same(longer, sdrem.fit(TWO_GROUPS, **short_rounds | {"draws": 25}))


def test_the_result_is_the_same_on_processes_threads_and_dask(short_rounds, monkeypatch):
    from distributed import Client

    monkeypatch.setattr(sampler, "_STINT_SECONDS", 0.02)
    here = sdrem.fit(TWO_GROUPS, **short_rounds)
    assert same(here, sdrem.fit(TWO_GROUPS, **short_rounds | {"jobs": 2}))
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert same(here, sdrem.fit(TWO_GROUPS, **short_rounds, executor=pool))
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert same(here, sdrem.fit(TWO_GROUPS, **short_rounds, executor=client))


SCRIPT = """
import os, attrs, numpy as np, sdrem
from sdrem.nodes import Edge, Form, Gamma, Node

@attrs.frozen(eq=False, repr=False)
class Data(Node):
    rate: Node
    observed = True
    def edges(self): return [Edge(self.rate, Form.DENSITY, ())]
    def start(self, state, rng): return 1.0
    def log_density(self, value, state): return -state[self.rate]
    def summaries(self, state): return {"process": os.getpid()}

fit = sdrem.fit(sdrem.Model(Data("data", Gamma("rate"))), tempering=3, chains=2, warmup=0, draws=1700, jobs=2)
print(os.getpid() in fit.traces["process"])
"""


def test_a_scripts_own_node_runs_in_other_processes_without_a_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("False\n", "")


def test_a_model_that_cannot_be_sent_runs_here(short_rounds, caplog):
    @attrs.frozen(eq=False, repr=False)
    class Locked(TwoPeaks):
        lock: object

    model = Model(Locked("peaks", Gaussian("x", 1), threading.Lock()))
    assert sdrem.fit(model, **BRIEF | {"draws": None, "jobs": 2}).settings["draws"] >= 8
    assert "runs on one core" in caplog.text


FEATURED = Network.from_edges(
    list(nx.karate_club_graph().edges)[:30], features={n: ["even" if n % 2 else "odd"] for n in range(9)}
)
RATED = [(0, 1, 2), (1, 2, -1), (3, 0, 1), (4, 1, -3), (2, 4, 1)]
CROSSED = {
    "the default, with features": (FEATURED, {}, [("new", 0)], {}),
    "typed": (typed(directed=True), {"ranking": False}, [(9, 3, 1)], {"relation": ["a"]}),
    "signed": (Network.from_edges(RATED, directed=True, signed=True), {}, [(9, 1, -1)], {}),
    "timed": (Network.from_edges(RATED[::2], time=[1, 2, 3]), {"ranking": False}, [(9, 1)], {"time": [4]}),
    "counts, two sides": (typed(bipartite=True, counts=True).relation("a"), SHALLOW, [(9, 3, 2)], {}),
    "plain, with moves": (TWO_GROUPS, {"model": "plain", "communities": 2, "moves": True}, [("new", "v0")], {}),
    "hgp-epm": (TWO_GROUPS.hide([("v0", "v1")]), {"model": "hgp-epm", "communities": 4}, [("new", "v0")], {}),
    "narm": (FEATURED, {"model": "narm", "communities": 3}, [("new", 0)], {}),
    "hlfm": (FEATURED, {"model": "hlfm", "communities": 3, "layers": 2}, [("new", 0)], {}),
}


@pytest.mark.parametrize("kind", CROSSED)
def test_every_kind_of_fit_is_tempered_saved_and_updated(kind, tmp_path):
    network, options, rows, reading = CROSSED[kind]
    sdrem.fit(network, **options, **BRIEF, thin=2, out=tmp_path / "fit")
    updated = sdrem.load(tmp_path / "fit").update(rows, **reading, jobs=1)
    assert updated.network.n_vertices == network.n_vertices + 1 and len(updated.top_links(1)) == 1
    assert [len(ladder["powers"]) for ladder in updated.settings["ladders"]] == [4, 4]
    assert np.isfinite(updated.log_evidence()).all() and "log-likelihood of Z" in updated.traces


def test_the_command_line_tempers_and_says_how_it_went(run):
    status, _, err = run("fit edges.csv --model shallow --communities 3 --tempering --warmup 0 --draws 6 --out fit")
    assert status == 0 and "barrier" in err and "R-hat" in err
    flags = "--model shallow --communities 3 --tempering --chains 1 --warmup 0 --draws 3 --json"
    assert json.loads(run(f"evaluate edges.csv {flags}").out)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tempering": 1}, "at least 2"),
        ({"tempering": "yes"}, "True or False"),
        ({"tempering": True, "sampling": False}, "tempering is for the sampler"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        sdrem.fit(TWO_GROUPS, **options)


@pytest.mark.parametrize(
    ("scheme", "warns"),
    [("neighbourhood", True), ("two-hops", True), ("independent", False), ("full", False), ("given", False)],
)
def test_the_evidence_and_loo_warn_if_the_links_are_used_twice(scheme, warns, caplog):
    network = planted(2, 10, 0.3, 0.02, directed=True)[0]
    scheme = blocks.Given(np.eye(20, k=1)) if scheme == "given" else scheme
    posterior = sdrem.fit(network, "paper", communities=2, layers=2, propagation=scheme, **BRIEF)
    posterior.log_evidence()
    posterior.to_arviz()
    assert ("no marginal likelihood" in caplog.text, "LOO then favours" in caplog.text) == (warns, warns)


def test_plain_chains_have_no_evidence_and_are_told_whether_tempering_would_help(caplog):
    run = {"model": "shallow", "communities": 4, "chains": 2, "warmup": 2, "draws": 8}
    small, large = sdrem.fit(TWO_GROUPS, **run), sdrem.fit(planted(4, 50)[0], **run)
    assert "tempering=True" in finding(small, "mixing").text
    assert "Tempering is unlikely to converge" in finding(large, "mixing").text
    with pytest.raises(InputError, match="tempering=True"):
        small.log_evidence()
    sdrem.fit(planted(4, 50)[0], **run | BRIEF)
    assert "Tempering is unlikely to converge" in caplog.text


@pytest.mark.parametrize(("network", "model"), [(TWO_GROUPS, "hgp-epm"), (typed(directed=True), "shallow")])
def test_the_communities_that_hold_link_counts_are_traced(network, model):
    held = []

    def count(step):
        held.append(np.count_nonzero(step.state["Z"].by_vertex.sum(axis=0)))

    posterior = sdrem.fit(network, model, communities=30, chains=1, warmup=0, draws=40, callback=count)
    assert posterior.traces["communities in use in Z"][0].tolist() == held and 0 < min(held) < 30


def test_ladders_that_disagree_on_the_evidence_widen_its_error_and_say_so(caplog):
    posterior = sdrem.fit(TWO_GROUPS, **SHALLOW, **BRIEF)
    for ladder, value in zip(posterior.settings["ladders"], (-70.0, -50.0), strict=True):
        ladder |= {"log evidence": value, "error": 0.5}
    assert posterior.log_evidence() == pytest.approx((-60, 10)) and "from -70.0 to -50.0" in caplog.text
    sdrem.fit(TWO_GROUPS, **SHALLOW, **BRIEF | {"chains": 1, "draws": 2}).log_evidence()
    assert "this one ladder" in caplog.text


def test_rounds_that_are_broken_off_do_not_claim_to_have_passed():
    stepped = sdrem.Sampler(blocks.shallow(TWO_GROUPS, 2), chains=1, warmup=2, draws=None, tempering=3)
    next(step for step in stepped if step.sweep == 9)
    assert "The run ended" not in finding(sdrem.Posterior.from_sampler(stepped), "tempering").text


def test_a_clique_under_a_very_vague_prior_keeps_its_counts_in_range():
    clique = Network.from_networkx(nx.complete_graph(5))
    model = blocks.shallow(clique, 1).with_priors({"theta_Lambda": (0.01, 0.01), "k_Lambda": 1})
    counts = sdrem.fit(model, **BRIEF | {"draws": 100}).traces["counts per link in Z"]
    assert counts.min() >= 1 and 1e6 < counts.max() < 2e13
