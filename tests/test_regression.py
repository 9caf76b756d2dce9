"""`sdrem.regress` and `sdrem regress`, from tables to answers."""

import io
import json

import arviz_stats
import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize

import sdrem
from benchmarks.regression import planted
from sdrem import InputError, Network, blocks, plots
from sdrem.network import Vertices
from sdrem.sampling import rounds, settings
from tests.regressions import NODES as SIX_NODES
from tests.regressions import six

pytestmark = pytest.mark.slow

NETWORK, NODES = planted(50, degree=8)
FORMULA = "same(office) + sender(age)"
SHORT = {"chains": 2, "warmup": 20, "draws": 30, "jobs": 1}


@pytest.fixture(scope="module")
def fitted():
    return sdrem.regress(NETWORK, FORMULA, nodes=NODES, communities=2, chains=2, warmup=60, draws=200, jobs=1)


@pytest.mark.parametrize("counts", [False, True])
def test_without_communities_or_random_effects_it_is_a_generalised_linear_model(counts):
    """The means and standard deviations are those of maximum likelihood, within four Monte Carlo errors and a bit."""
    network, nodes = planted(60, counts=counts, contrast=1, effect=-1.5)
    office, age = nodes.office.to_numpy(), 10 * nodes.age.to_numpy() + 2000
    sources, targets = np.nonzero(~np.eye(60, dtype=bool))
    design = np.column_stack(
        [office[sources] == office[targets], age[sources] - 2000, abs(age[sources] - age[targets])]
    )
    design, outcomes = np.column_stack([design, np.ones(len(design))]), np.zeros((60, 60))
    outcomes[*network.links.T] = network.counts if counts else 1
    outcomes = outcomes[sources, targets]

    def loss(weights):
        rates = np.exp(design @ weights)
        return -np.sum(
            outcomes * np.log(rates) - rates if counts else np.where(outcomes, np.log(-np.expm1(-rates)), -rates)
        )

    with np.errstate(all="ignore"):
        best = optimize.minimize(loss, [0, 0, 0, -2], method="Nelder-Mead", options={"xatol": 1e-6, "maxiter": 9999}).x
    rates = np.exp(design @ best)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * (rates if counts else rates**2 / np.expm1(rates)) @ design)))
    run = {"communities": 1, "vertex_effects": False, "chains": 2, "warmup": 50, "draws": 400}
    table = sdrem.regress(network, f"{FORMULA} + gap(age)", nodes=nodes.assign(age=age), **run).coefficients()
    assert table.index.tolist() == ["same(office)", "sender(age)", "gap(age)"]
    assert (abs(table["mean"] - best[:3]) < 0.25 * errors[:3]).all() and table["mean"].iloc[0] < -1
    assert table.sd.to_numpy() == pytest.approx(errors[:3], rel=0.15)


def test_communities_take_up_what_an_office_only_stands_for():
    network, nodes = planted(100, seed=1, effect=0.0)
    run = {"nodes": nodes, "chains": 1, "warmup": 100, "draws": 100}
    without, with_them = (sdrem.regress(network, "same(office)", communities=k, **run).coefficients() for k in (1, 3))
    assert without.lower.iloc[0] > 0.1 and abs(with_them["mean"].iloc[0]) < 3 * with_them.sd.iloc[0]


def test_memberships_depend_on_the_categories_of_same_terms_and_the_sampler_is_right():
    """Geweke's test has a false-alarm rate of 0.001."""
    model = blocks.regression("same(office) + same(team)", nodes=SIX_NODES, communities=2, prior_scale=0.4)(
        six("directed")
    )
    assert model["T"].dims == (4, 2) and model["pi"].prior(
        model.start(np.random.default_rng(0))
    ).concentration == pytest.approx(0.15)
    priors = {"theta_Lambda": (20, 0.1), "theta_Lambda_diagonal": (20, 0.05), "a_*": (8, 2)}
    sdrem.testing.check_sampler(model.with_priors(priors), chains=60, sweeps=2)


def test_the_table(fitted):
    table, draws = fitted.coefficients(0.8), fitted.draws("beta")
    assert table.columns.tolist()[:7] == ["mean", "sd", "lower", "upper", "r_hat", "ess", "rate_ratio"]
    assert table.lower.to_numpy() == pytest.approx(draws.quantile(0.1).to_numpy())
    assert table.rate_ratio_upper.to_numpy() == pytest.approx(np.exp(table.upper))
    assert fitted.terms == draws.columns.tolist() == ["same(office)", "sender(age)"]
    assert fitted.variance_components().index.tolist() == ["sd of log sender", "sd of log receiver"]
    assert fitted.mean("sender").index.tolist() == list(NETWORK.ids)
    with pytest.raises(InputError, match="between 0 and 1"):
        fitted.coefficients(95)
    with pytest.raises(InputError, match="has no coefficients"):
        sdrem.fit(NETWORK, "shallow", communities=2, **SHORT).coefficients()


def test_it_runs_until_the_coefficients_converge():
    posterior = sdrem.regress(NETWORK, FORMULA, nodes=NODES, communities=1, chains=2, warmup=50, jobs=1)
    table = posterior.coefficients()
    assert posterior.settings["converged"] and table.r_hat.max() < 1.01 and table.ess.min() >= 400
    assert not posterior.advice()[0].act and "have converged" in posterior.advice()[0].text
    assert "communities" not in [finding.topic for finding in posterior.advice()]


def test_a_coefficient_that_has_not_converged_says_so_everywhere(caplog, tmp_path):
    nodes = NODES.rename(columns={"age": "<b>$x$"})
    posterior = sdrem.regress(
        NETWORK, "same(office) + sender(<b>$x$)", nodes=nodes, communities=1, **SHORT | {"draws": 10}
    )
    assert "Do not quote these coefficients" in caplog.text
    caplog.clear()
    assert not posterior.coefficients().converged.any() and "same(office), sender(<b>$x$)" in caplog.text
    [ratios] = plots.forest(posterior, ax=Figure().subplots()).child_axes
    assert {label.get_text() for label in ratios.get_yticklabels()} == {"not converged"}
    sdrem.write_report(posterior, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Do not quote these coefficients" in page and "<b>no</b>" in page and "sender(&lt;b&gt;$x$)" in page


def test_chains_that_disagree_go_on_to_tempering_and_resume_there(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(settings, "FIRST_ROUND", 8)
    for limit in ("MOST_SWEEPS", "_MOST_DRAWS", "_LEAST_DRAWS"):
        monkeypatch.setattr(rounds, limit, 1)
    network, nodes = planted(20, degree=3)
    run = {"nodes": nodes, "communities": 2, "chains": 2, "warmup": 4, "jobs": 1}
    posterior = sdrem.regress(network, FORMULA, **run, out=tmp_path / "fit")
    assert posterior.settings["tempering"] is True and "goes on with tempering" in caplog.text
    assert sdrem.regress(network, FORMULA, **run, out=tmp_path / "fit", resume=True).settings["tempering"] is True
    assert "already finished" in caplog.text
    assert "tempering" not in sdrem.regress(network, FORMULA, **run, tempering=False).settings


def test_more_draws_go_on_from_a_saved_fit_and_other_covariates_are_refused(tmp_path):
    run = {"nodes": NODES, "communities": 2, "chains": 2, "warmup": 10, "out": tmp_path / "fit"}
    sdrem.regress(NETWORK, FORMULA, **run, draws=10)
    longer = sdrem.regress(NETWORK, FORMULA, **run, draws=20, resume=True)
    assert longer.draws("beta").equals(sdrem.regress(NETWORK, FORMULA, **run, draws=20).draws("beta"))
    with pytest.raises(InputError, match="cannot resume"):
        sdrem.regress(NETWORK, FORMULA, **run | {"nodes": NODES.assign(age=-NODES.age)}, draws=20, resume=True)


def two_sided(counts):
    network = planted(30, counts=counts, degree=12)[0]
    kept = (network.links[:, 0] < 12) & (network.links[:, 1] >= 12)
    given = {"directed": False, "counts": network.counts[kept] if counts else None}
    return Network.from_positions(Vertices(range(30), split=12), network.links[kept], **given)


@pytest.mark.parametrize("communities", [1, 2])
@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_every_kind_is_answered_saved_updated_and_exported(kind, counts, communities, tmp_path):
    network = two_sided(counts) if kind == "bipartite" else planted(30, directed=kind == "directed", counts=counts)[0]
    network = network.hide(network.vertices.labels(network.links[:3]))
    pairs = pd.DataFrame({"a": [0, 1, 2, 3], "b": [20, 21, 22, 23], "near": [1, 2, 1, 3], "time": [1, -1, 0.5, 0]})
    formula = f"{FORMULA} + near + offset(time)" + " + gap(age)" * counts
    options = {
        "reciprocity": kind == "directed",
        "overdispersion": counts,
        "tempering": 3 * (kind == "bipartite") or False,
    }
    run = {"chains": 2, "warmup": 4, "draws": 8, "jobs": 1, "communities": communities}
    posterior = sdrem.regress(network, formula, nodes=NODES[:30], pairs=pairs, **options, **run)
    posterior.save(tmp_path / "fit")
    again = sdrem.load(tmp_path / "fit")
    assert again.coefficients().equals(posterior.coefficients()) and again.top_links(4).equals(posterior.top_links(4))
    assert again.variance_components().equals(posterior.variance_components())
    assert again.predictive_checks(2).equals(posterior.predictive_checks(2)) and again.advice() == posterior.advice()
    assert again.export(tmp_path / "graph.gexf", 2)[0].stat().st_size
    source, target = posterior.top_links(1).iloc[0, :2]
    updated = posterior.update([(source, target)], jobs=1)
    assert updated.network.n_links == network.n_links + 1 and updated.terms == posterior.terms


def test_a_saved_regression_is_updated_with_its_model_and_a_new_node_needs_a_row(fitted, tmp_path):
    fitted.save(tmp_path / "fit")
    with pytest.raises(InputError, match="model="):
        sdrem.load(tmp_path / "fit").update([(0, 50)])
    with pytest.raises(InputError, match=r"1 of the network's nodes have no row.*'50'"):
        fitted.update([(0, 50)])
    model = blocks.regression(FORMULA, nodes=pd.concat([NODES, NODES[:1].assign(node=50)]), communities=2)
    updated = sdrem.load(tmp_path / "fit").update([(0, 50)], model=model, warmup=5, draws=5)
    assert len(updated.mean("sender")) == 51
    with pytest.raises(InputError):
        fitted.with_nodes([50], links=[(0, 50)])


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_predictions_loo_and_held_out_scores_see_the_covariates(fitted):
    assert fitted.predict(np.argwhere(~np.eye(50, dtype=bool))).sum() == pytest.approx(NETWORK.n_links, rel=0.05)
    tree = fitted.to_arviz()
    assert tree.posterior.beta.term.values.tolist() == fitted.terms
    assert 1.2 < arviz_stats.loo(tree).elpd / fitted.recorded["log-likelihood of Z"].mean() + 0.2 < 1.4
    network, nodes = planted(80, effect=2.5, contrast=1)
    models = {formula: blocks.regression(formula, nodes=nodes, communities=1) for formula in ("1", "same(office)")}
    table = sdrem.compare(network, {"model": models}, **SHORT)
    assert table.model.tolist() == ["same(office)", "1"] and table.auc_difference[0] > 0.1
    assert sdrem.evaluate(network, models["same(office)"], **SHORT)["auc"] > 0.75


def test_reciprocity_and_overdispersion_are_advised_and_then_measured():
    rng, network = np.random.default_rng(0), planted(25)[0]
    shared = np.triu(rng.gamma(1, 1, (25, 25)), 1)
    totals = rng.poisson(2 * (shared + shared.T))
    network = attrs.evolve(
        network, links=np.ascontiguousarray(np.argwhere(totals), np.int32), counts=totals[totals > 0]
    )
    run = {"nodes": NODES[:25], "communities": 1, "chains": 1, "warmup": 100, "draws": 100}
    advised = [finding.text for finding in sdrem.regress(network, "gap(age)", **run).advice()]
    assert any("overdispersion=True" in text for text in advised)
    posterior = sdrem.regress(network, "gap(age)", reciprocity=True, **run)
    assert posterior.variance_components().lower["reciprocity in Z"] > 0.8
    assert not [finding for finding in posterior.advice() if finding.topic == "regression"]
    mutual = Network.from_positions(50, np.vstack([NETWORK.links, NETWORK.links[:, ::-1]]), directed=True)
    assert "reciprocity=True" in sdrem.regress(mutual, "gap(age)", **run | {"nodes": NODES}).advice()[1].text


def test_under_separation_the_prior_bounds_the_coefficient(caplog):
    pairs = pd.DataFrame(NETWORK.links[:60], columns=["source", "target"]).assign(kin=1)
    run = {"communities": 1, "vertex_effects": False, "chains": 2, "warmup": 100, "draws": 500}
    row = sdrem.regress(NETWORK, "kin", pairs=pairs, **run).coefficients().loc["kin"]
    assert "every pair with a high value of kin is linked" in caplog.text
    assert 2.5 < row.lower < row.upper < 8 and row.sd > 0.6


def test_the_command(run):
    names = NODES.assign(node=[f"p{n}" for n in NODES.node])
    names.to_csv("staff.csv", index=False)
    pd.DataFrame(names.node.to_numpy()[NETWORK.links], columns=["source", "target"]).to_csv("ties.csv", index=False)
    line = "regress ties.csv 'same(office) + sender(office, a)' --directed --nodes staff.csv --warmup 10 --draws 10"
    status, out, err = run(f"{line} --out fit.sdrem")
    assert (
        status == 0 and "sender(office)[c vs a]" in out and out.count("not converged") > 3 and "sd of log sender" in out
    )
    table = pd.read_csv(io.StringIO(run(f"{line} --csv").out), index_col="term")
    assert table["mean"].to_numpy() == pytest.approx(sdrem.load("fit.sdrem").coefficients()["mean"], rel=1e-5)
    assert json.loads(run(f"{line} --json").out)["coefficients"][0]["converged"] is False
    assert "same(office)" in run("diagnose fit.sdrem").out and run("predict fit.sdrem --top 3").out.count("\n") == 4
    status, out, err = run("regress ties.csv 'same(floor)' --nodes staff.csv")
    assert (status, out) == (2, "") and "staff.csv: there is no column 'floor'" in err
    assert run(f"{line} --out staff.csv --force").status == 2
