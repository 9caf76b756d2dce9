"""Nodes from outside the library. Each call of `check_sampler` has a false-alarm rate of 1e-3."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import special, stats

import sdrem
from sdrem import blocks
from sdrem.graph.schedule import Step
from sdrem.nodes import Constant, Edge, Evidence, Form, Gamma, Gaussian, Node
from sdrem.testing import check_conditionals, check_geweke, check_sampler
from tests.laws import assert_means
from tests.small import five, moderate

pytestmark = pytest.mark.slow

RUN = {"chains": 120, "sweeps": 4}


@attrs.frozen(eq=False, repr=False)
class Noisy(Node):
    """The parent, mixed by a function, is seen with standard normal noise."""

    parent: Node
    independent: bool = True
    mix: object = np.positive

    observed = True

    def edges(self):
        return [Edge(self.parent, Form.DENSITY, self.parent.dims, independent=self.independent)]

    def log_density(self, value, state):
        return -((value - self.mix(state[self.parent])) ** 2) / 2

    def simulate(self, state, rng):
        return rng.normal(self.mix(state[self.parent]))

    def start(self, state, rng):
        return np.full(self.parent.dims, 2.0)


@attrs.frozen(eq=False, repr=False)
class Plain(Node):
    """A prior with no parents and no conditional."""

    domain: str
    terms: object
    draw: object
    size: tuple = (3,)

    @property
    def dims(self):
        return self.size

    def log_density(self, value, state):
        return self.terms(value)

    def simulate(self, state, rng):
        return self.draw(rng, self.size)


PRIORS = {
    "real": (lambda x: -np.abs(x), lambda rng, size: rng.laplace(size=size)),
    "positive": (lambda x: -(x**2) / 2, lambda rng, size: np.abs(rng.normal(size=size))),
    "unit": (lambda x: np.log(x), lambda rng, size: rng.beta(2, 1, size)),
    "count": (lambda x: -special.gammaln(x + 1.0), lambda rng, size: rng.poisson(1, size)),
    "binary": (lambda x: x * np.log(3), lambda rng, size: rng.binomial(1, 0.75, size)),
}


@pytest.mark.parametrize("independent", [True, False])
@pytest.mark.parametrize("domain", PRIORS)
def test_a_log_density_is_enough_in_every_domain(domain, independent):
    mix = np.positive if independent else np.cumsum
    check_sampler(sdrem.Model(Noisy("y", Plain("x", domain, *PRIORS[domain]), independent, mix)), **RUN)


def test_independent_entries_move_at_once_to_the_exact_posterior():
    calls = []
    model = sdrem.Model(Noisy("y", Gaussian("x", 500), mix=lambda x: calls.append(1) or x))
    assert "given y, by slice sampling" in str(model.schedule)
    draws = sdrem.fit(model, chains=1, warmup=20, draws=20, trace=["x"]).traces["x"][0]
    assert len(calls) < 40 * 60
    assert_means(draws.mean(axis=0), 1.0)
    assert_means(((draws - 1) ** 2).mean(axis=0), 0.5)


def test_a_false_promise_of_independence_is_caught():
    with pytest.raises(AssertionError, match="declared independent"):
        check_conditionals(sdrem.Model(Noisy("y", Gaussian("x", 3), mix=np.cumsum)))


def test_a_simulation_that_is_not_the_density_is_caught():
    with pytest.raises(AssertionError, match="does not keep the prior"):
        check_sampler(sdrem.Model(Noisy("y", Plain("x", "real", lambda x: -np.abs(x - 1), PRIORS["real"][1]))), **RUN)


@pytest.mark.parametrize(
    ("target", "fallbacks"),
    [("Lambda", {"Lambda", "k_Lambda"}), ("pi_1", {"pi_1", "alpha"}), ("X", {"X"})],
)
def test_a_density_on_a_built_in_node_reaches_the_parents_that_needed_it_integrated_out(target, fallbacks):
    model = moderate(blocks.shallow(five(), 2), alpha=(8, 4))
    model = model.add(Noisy("y", model[target], mix=lambda x: 2 * x))
    assert set(model.schedule.fallbacks) == fallbacks
    check_sampler(model, chains=80, sweeps=3)


def test_a_node_without_a_way_to_simulate_samples_and_is_refused_by_geweke_alone():
    @attrs.frozen(eq=False, repr=False)
    class Cauchy(Node):
        domain = "real"

        def log_density(self, value, state):
            return -np.log1p(value**2)

    model = sdrem.Model(Noisy("y", Cauchy("x")))
    check_conditionals(model)
    grid = np.linspace(-9, 12, 2001)
    exact = np.average(grid, weights=stats.cauchy.pdf(grid) * stats.norm.pdf(grid, 2))
    assert_means(sdrem.fit(model, chains=40, warmup=10, draws=20).draws("x").groupby("chain").mean().to_numpy(), exact)
    with pytest.raises(sdrem.ModelError, match="x cannot be simulated"):
        check_geweke(model)


def test_a_node_that_falls_back_needs_a_domain():
    with pytest.raises(sdrem.ModelError, match="x has no conjugate update, so it needs a domain"):
        sdrem.Model(Plain("x", None, *PRIORS["real"]))


def test_a_form_of_ones_own_is_the_same_everywhere():
    own = Form("a location")
    assert own is Form("a location") is pickle.loads(pickle.dumps(own)) and own is not Form("a scale")
    assert pickle.loads(pickle.dumps(Form.COUNTS)) is Form.COUNTS

    @attrs.frozen
    class Location:
        total: float
        count: int

        def __add__(self, other):
            return Location(self.total + other.total, self.count + other.count)

        def log_likelihood(self, value):
            return float(np.sum(self.total * value - self.count * value**2 / 2))

    class Sends(Noisy):
        def edges(self):
            return [Edge(self.parent, own, self.parent.dims)]

        def evidence(self, parent, value, state):
            return Location(value, 1)

    shared = Plain("x", "real", *PRIORS["real"])
    check_sampler(sdrem.Model(Sends("y", shared), Sends("z", shared)), **RUN)
    with pytest.raises(sdrem.ModelError, match="x cannot use the evidence of y: a location"):
        sdrem.Model(Sends("y", Gamma("x")))


def test_a_node_of_ones_own_can_be_held_at_a_negative_value():
    assert sdrem.Model(Plain("x", "real", *PRIORS["real"])).hold(x=-1).held["x"].tolist() == [-1] * 3
    with pytest.raises(sdrem.ModelError, match="x must be between 0 and 1"):
        sdrem.Model(Plain("x", "unit", *PRIORS["unit"])).hold(x=2)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.ones(4), r"value of M has dimensions \(4,\), but its dims are \(5,\)"),
        (np.full(5, np.nan), "value of M must be finite"),
        (-np.ones(5), "value of M is negative"),
        (["a"] * 5, "value of M must be real numbers"),
        (None, "value of M must be real numbers"),
    ],
)
@pytest.mark.parametrize("when", ["start", "conditional"])
def test_a_wrong_value_is_named_before_it_is_used(value, message, when):
    wrong = sdrem.nodes.protocol.Point(value)
    faulty = type("Faulty", (Gamma,), {when: lambda *_: value if when == "start" else wrong})
    memberships = blocks.layer("pi", blocks.constant(five(), 2))
    model = sdrem.Model(blocks.links(blocks.counts(memberships, faulty("M", 2, 1, 5)), five()))
    with pytest.raises(sdrem.ModelError, match=message):
        sdrem.fit(model, chains=1, warmup=0, draws=1)


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("value", np.ones((4, 2)), r"the term Faulty of pi has dimensions \(4, 2\)"),
        ("value", -1.0, "the term Faulty of pi must not be negative"),
        ("share", {"alpha": Evidence(np.ones(3), 1)}, "counts in the evidence of pi about alpha has dimensions"),
        ("share", {"alpha": Evidence(1, np.inf)}, "exposure in the evidence of pi about alpha must be finite"),
        ("share", {"alpha": 3}, "evidence of pi about alpha must be an Evidence"),
    ],
)
def test_a_wrong_term_is_named(method, result, message):
    term = type("Faulty", (Constant,), {method: lambda *_: result})(Gamma("alpha"), (5, 2))
    with pytest.raises(sdrem.ModelError, match=message):
        sdrem.fit(sdrem.Model(blocks.links(blocks.counts(blocks.layer("pi", term)), five())), chains=1)


@pytest.mark.parametrize(
    ("parent", "form", "sent", "message"),
    [
        (Gaussian("x", 3), Form.GAUSSIAN, Evidence(1, 1), "must be a GaussianEvidence"),
        (Gaussian("x", 3), Form.GAUSSIAN, sdrem.nodes.GaussianEvidence(np.ones(2), 1), "shift in .* has dimensions"),
        (Gamma("x", Gamma("shape")), Form.COUNTS, Evidence(0.5, 1), "must be of an integer type"),
    ],
)
def test_evidence_that_is_not_of_its_form_is_named(parent, form, sent, message):
    faulty = type(
        "Faulty", (Noisy,), {"edges": lambda _: [Edge(parent, form, parent.dims)], "evidence": lambda *_: sent}
    )
    with pytest.raises(sdrem.ModelError, match=message):
        sdrem.fit(sdrem.Model(faulty("y", parent)), chains=1)


def test_changes_keep_an_order_of_ones_own():
    derived = blocks.shallow(five(), 2)
    order = [Step("draw", "M"), *(step for step in derived.schedule if step.node != "M")]
    model = sdrem.Model(derived["Z"], order=order)
    assert list(model.with_priors({"M": (2, 1)}).replace(Gamma("alpha", 2)).schedule) == order != list(derived.schedule)
    assert list(model.hold(theta_Lambda=1).schedule) == [step for step in order if step.node != "theta_Lambda"]
    grown = list(model.replace(Gamma("M", 2, Gamma("rate"))).schedule)
    assert Step("draw", "rate") in grown and [step for step in grown if step.node != "rate"] == order
