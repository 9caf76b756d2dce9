import arviz_base
import attrs
import networkx as nx
import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

import sdrem
from sdrem import blocks
from sdrem.nodes.links import simulate_links
from sdrem.sampling.convergence import effective_size, r_hat
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK = planted()[0]


@pytest.fixture(scope="module")
def posterior():
    return sdrem.fit(NETWORK, communities=3, chains=4, thin=2, draws=24, trace="M")


@pytest.mark.parametrize(("memory", "offset"), [(0.0, 0.0), (0.8, 0.0), (0.5, 1.0)])
def test_r_hat_and_effective_size_match_arviz(memory, offset):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 500))) + offset * np.arange(4)[:, None]
    assert r_hat(draws) == pytest.approx(array_stats.rhat(draws), rel=1e-6)
    assert effective_size(draws) == pytest.approx(array_stats.ess(draws), rel=0.03)


def test_the_export_leaves_out_the_warm_up(posterior):
    exported, kept = posterior.to_arviz().posterior, posterior.traces["k_Lambda"][:, posterior.settings["warmup"] :]
    assert np.array_equal(exported["k_Lambda"], kept[:, 1::2])
    assert exported["M"].shape == (4, 12, 60)
    assert posterior.diagnostics().loc["k_Lambda", "mean"] == kept.mean()


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_export_names_its_axes_whatever_arviz_would_guess():
    short = sdrem.fit(NETWORK, communities=3, chains=3, warmup=1, draws=2)
    with arviz_base.rc_context({"data.sample_dims": ["sample"]}):
        assert short.to_arviz().posterior["k_Lambda"].sizes == {"chain": 3, "draw": 2}


def test_warnings_come_only_where_there_is_something_to_do(posterior):
    assert [finding.topic for finding in posterior.advice() if finding.act] == []
    noise = sdrem.Network.from_networkx(nx.gnm_random_graph(300, 3000, seed=0))
    fine = sdrem.fit(noise, chains=2, grouping=False)
    assert "communities" in [finding.topic for finding in fine.advice() if finding.act]
    assert "cannot be measured" in sdrem.fit(NETWORK, chains=1, draws=1).advice()[0].text


def test_predictive_checks_pass_where_the_model_fits_and_fail_where_it_cannot(posterior):
    checks = posterior.predictive_checks(40)
    # The clustering is estimated from 50,000 paths, so 0.01 is over four standard errors.
    assert checks.observed["clustering"] == pytest.approx(nx.transitivity(nx.Graph(NETWORK.links.tolist())), abs=0.01)
    assert checks.lowest["links"] < checks.observed["links"] == NETWORK.n_links < checks.highest["links"]
    one_group = sdrem.fit(NETWORK, communities=1, chains=2).predictive_checks()
    assert one_group.highest["clustering"] < one_group.observed["clustering"]


def test_intervals_cover_the_true_probabilities():
    """An 80% interval covers 80% of the time, or more where X is zero. False alarms: under 1e-4."""
    rng, covered = np.random.default_rng(0), []
    empty = sdrem.Network.from_positions(12, [], directed=False)
    pairs = np.column_stack(np.triu_indices(12, 1))

    def build(network):
        return blocks.shallow(network, 2).with_priors({"M": 6, "alpha": 1, "k_Lambda": 1, "theta_Lambda": 60})

    for seed in range(40):
        model = build(empty)
        state = model.draw_prior(rng, data=False)
        counts, matrix = state["X"], model["Z"].matrix(state)
        network = attrs.evolve(empty, links=simulate_links(empty, rng, counts, matrix)[0])
        table = sdrem.fit(build(network), chains=1, warmup=40, draws=160, seed=seed).predict_table(pairs, level=0.8)
        truth = -np.expm1(-counts @ matrix @ counts.T)[tuple(pairs.T)]
        covered.append(np.mean((table.lower <= truth) & (truth <= table.upper)))
    assert abs(np.mean(covered) - 0.8) < 4.5 * np.std(covered) / np.sqrt(40) < 0.15


def test_notebook_displays_keep_names_as_text():
    network = sdrem.Network.from_edges([("<b>a", "b"), ("b", "c")])
    model = sdrem.Model(blocks.links(blocks.counts(blocks.layer("<i>", blocks.constant(network, 1))), network))
    assert "&lt;i&gt;" in model._repr_html_()
    assert "&lt;b&gt;a" in sdrem.fit(model, warmup=1, draws=4)._repr_html_()


def test_a_single_chain_that_drifts_is_not_said_to_do_so_by_design():
    mixing = sdrem.fit(planted()[0], "shallow", warmup=0, draws=20, priors={"M": (1000, 1)}).advice()[-1]
    assert "the chain is still drifting" in mixing.text


def test_advice_covers_traced_arrays_and_names_a_cure_for_a_long_run():
    karate = sdrem.Network.from_networkx(nx.karate_club_graph(), weight=None)
    fit = sdrem.fit(karate, "paper", communities=4, layers=2, chains=3, warmup=150, draws=150, thin=3, trace="pi_2")
    table, mixing = fit.diagnostics(), fit.advice()[-1]
    assert {"log-likelihood of Z", "probability of link 1 in Z", "probability of non-link 4 in Z"} < set(table.index)
    assert table.r_hat["pi_2"] >= np.median(
        [r_hat(own) for own in fit.traces["pi_2"].reshape(3, 50, -1).T.swapaxes(1, 2)]
    )
    assert mixing.act and "tempering=True" in mixing.text and table.r_hat.idxmax() in mixing.text
    assert {own.shape[:2] for own in fit.recorded.values()} == {(3, 50)}
    assert np.array_equal(fit.recorded["M"].ravel(), fit.draws("M"))


def test_influences_stand_beside_their_prior(posterior, caplog):
    table, degrees = posterior.influences(1), NETWORK.degrees()
    assert table.prior.to_numpy() == pytest.approx(posterior.settings["strength"] / (degrees + 1), rel=0.01)
    assert abs(np.corrcoef(table.lift, 1 / (degrees + 1))[0, 1]) < 0.6 and (table.sd > 0).all()
    assert "mostly their prior" in caplog.text


def test_the_default_honours_a_schemes_own_weights_and_says_when_it_has_no_ranker(caplog):
    class Faint(blocks.Neighbourhood):
        def weights(self, name, support):
            return sdrem.nodes.Gamma(name, 2, 70, len(support))

    fit = sdrem.fit(NETWORK, propagation=Faint(), chains=1, warmup=2, draws=2)
    assert fit.settings["graph"]["B_1"]["prior"] == "Gam(2, 70)"
    sdrem.fit(sdrem.Network.from_positions(3, [], directed=False), ranking=True, chains=1, warmup=0, draws=1)
    assert "has no ranker" in caplog.text
