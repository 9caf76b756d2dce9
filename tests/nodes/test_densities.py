"""The exact check compares the nodes' densities with each other, so here they meet outside references."""

import numpy as np
import pytest
from scipy import stats

from sdrem.blocks import paper
from sdrem.nodes import Evidence, Gamma, GammaDistribution, State
from tests.small import FEATURES, LINKS, five, moderate


@pytest.mark.parametrize("directed", [True, False])
def test_each_prior_is_the_papers(directed):
    model = paper(five(directed), communities=3, layers=2)
    state = moderate(model, alpha=(50, 10), gamma0_B_1=(50, 10)).draw_prior(np.random.default_rng(0))
    support = np.eye(5, dtype=bool)  # [receiver, sender]
    for sender, receiver in LINKS:
        support[receiver, sender] = True
    support = support if directed else support | support.T
    weights = np.zeros((5, 5))
    weights[support] = state["B_1"]
    shapes = np.where(np.eye(5), state["gamma0_B_1"], state["gamma1_B_1"])[support]

    def gamma(name, shape, rate):
        return stats.gamma.logpdf(state[name], shape, scale=1 / rate)

    def dirichlet(name, concentration):
        return list(map(stats.dirichlet.logpdf, state[name], concentration))

    expected = {name: gamma(name, 1, 1) for name in model if name != "Z"} | {
        "T": gamma("T", state["g_T"], state["c_T"]),
        "pi_1": dirichlet("pi_1", FEATURES @ state["T"] + state["alpha"]),
        "B_1": gamma("B_1", shapes, state["c_B_1"]),
        "pi_2": dirichlet("pi_2", weights @ state["pi_1"]),
        "M": gamma("M", 5, 1),
        "X": stats.poisson.logpmf(state["X"], state["M"] * state["pi_2"]),
        "Lambda": gamma("Lambda", state["k_Lambda"], state["theta_Lambda"]),
    }
    found = {name: model[name].prior(state).log_density(state[name]) for name in expected}
    assert found == pytest.approx({name: np.sum(terms) for name, terms in expected.items()})


@pytest.mark.parametrize("dims", [(), (100,)])
def test_a_gamma_that_underflows_stays_positive(dims):
    assert np.all(GammaDistribution(1e-6, 1e4, dims).draw(np.random.default_rng(0)) > 0)


@pytest.mark.parametrize("dims", [(), (3,), (2, 1), (2, 3)])
@pytest.mark.parametrize("to", [(), (1,), (3,), (2, 1), (2, 3)])
def test_summed_evidence_keeps_the_likelihood(dims, to):
    rng = np.random.default_rng(0)
    evidence, value = Evidence(rng.poisson(3, dims), rng.random(dims)), rng.random(to)
    expected = evidence.log_likelihood(np.broadcast_to(value, (2, 3)))
    assert evidence.summed((2, 3), to).log_likelihood(value) == pytest.approx(expected)


def test_a_derived_value_lasts_until_a_parent_changes():
    child, state = Gamma("child", Gamma("parent")), State({"parent": 1, "other": 1})

    def derived():
        return state.derived(child, lambda state: state["parent"] + state["other"])

    assert derived() == 2
    state["other"] = 10
    assert derived() == 2
    state["parent"] = 5
    assert derived() == 15
