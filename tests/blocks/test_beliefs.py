"""Gamma layers under counts and links. Each statistical check has a false-alarm rate of 0.001."""

import attrs
import numpy as np
import pytest

import sdrem
from sdrem import Model, ModelError, blocks
from sdrem.nodes import Evidence, Form, Gamma, GammaDistribution, LatentCounts, Layer, Node, terms
from sdrem.nodes.moves import LADDER_MOVES
from sdrem.testing import check_conditionals, check_geweke, check_tempering
from tests.planted import planted
from tests.small import five, moderate


def stacked(scheme, first=blocks.belief_layer, second=blocks.belief_layer, width=None, through_counts=True):
    network = five(masked=True)
    below = first("first", blocks.constant(network, 2), blocks.features(network, 2))
    above = second("second", blocks.propagate(below, network, scheme, name="B_1", communities=width))
    output = blocks.counts(above, blocks.activity(network, 8, 1)) if through_counts else above
    return moderate(Model(blocks.links(output, network)), **{"c_*": (12, 6), "theta_Lambda": (12, 1)})


def plain_gamma(through_counts):
    network, layer = five(directed=False, masked=True), Gamma("theta", Gamma("k", 8, 4), Gamma("c", 12, 6), (5, 2))
    return moderate(Model(blocks.links(blocks.counts(layer) if through_counts else layer, network)))


MODELS = {
    "two belief layers": lambda: stacked("both"),
    "a wider one": lambda: stacked("full", width=3),
    "a Dirichlet layer on one": lambda: stacked("independent", second=blocks.layer),
    "one on a Dirichlet layer": lambda: stacked("two-hops", first=blocks.layer),
    "a Gamma under counts": lambda: plain_gamma(True),
    "a Gamma under links": lambda: plain_gamma(False),
}


@pytest.mark.parametrize("kind", MODELS)
def test_the_conditionals(kind):
    check_conditionals(MODELS[kind](), trials=2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_gewekes_test(kind):
    check_geweke(MODELS[kind]().with_moves(*LADDER_MOVES), chains=100, sweeps=3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["two belief layers", "a Gamma under links"])
def test_tempered(kind):
    check_tempering(MODELS[kind]().with_moves(*LADDER_MOVES), powers=[0.4], draws=1500, chains=120, sweeps=2)


def test_a_belief_layer_can_go_straight_into_links():
    model = stacked("both", through_counts=False)
    assert model.schedule.fallbacks.keys() >= {"B_1", "first"} and model.layers == ["first", "second"]
    check_conditionals(model, trials=1)


def test_the_check_catches_propagation_that_takes_a_gamma_row_to_sum_to_one(monkeypatch):
    model = MODELS["two belief layers"]()
    monkeypatch.setattr(terms, "is_unnormalised", lambda node: False)
    with pytest.raises(AssertionError, match=r"between two values of"):
        check_conditionals(model, trials=1)


@attrs.frozen(eq=False, repr=False)
class OwnBeliefs(Layer):
    """As in the guide."""

    domain = "positive"

    def accepts(self, form, collapsed):
        return form is Form.COUNTS

    def prior(self, state):
        return self.conditional(state, Evidence())

    def conditional(self, state, evidence):
        return GammaDistribution(self.concentration(state) + evidence.counts, 1 + evidence.exposure, self.dims)

    def collapse(self, state, evidence):
        return self.tables(evidence.counts, np.log1p(evidence.exposure), state)


def test_a_users_layer_takes_every_term():
    model = stacked("both", *[lambda name, *parts: OwnBeliefs(name, parts)] * 2)
    check_conditionals(model, trials=2)
    assert model.layers == ["first", "second"]
    with pytest.raises(ModelError, match="varies within a row"):
        model["second"].tables(0, np.eye(5, 2), model.start(np.random.default_rng(0)))


def test_a_gamma_with_a_conditional_of_its_own_is_not_given_coupled_rows():
    class Own(Gamma):
        def conditional(self, state, evidence):
            return self.prior(state)

    with pytest.raises(ModelError, match="theta cannot use the evidence of Z"):
        Model(blocks.links(Own("theta", 1, 1, (5, 2)), five()))


@pytest.mark.slow
def test_a_belief_network_finds_planted_groups_and_is_saved_and_updated(tmp_path):
    def build(network):
        first = blocks.belief_layer("theta_1", blocks.constant(network, 4), start=blocks.clustered_start(network, 4))
        second = blocks.belief_layer("theta_2", blocks.propagate(first, network, "both", name="B"))
        return Model(blocks.links(blocks.counts(second), network))

    network, groups = planted()
    posterior = sdrem.fit(network, build, chains=2, warmup=60, draws=50)
    shares = posterior.memberships().to_numpy()
    alike, together = shares @ shares.T, np.equal.outer(groups, groups)
    assert shares.sum(axis=1) == pytest.approx(1, abs=1e-4) and alike[together].mean() > 3 * alike[~together].mean()
    assert not np.allclose(posterior.mean("theta_2").sum(axis=1), 1)
    posterior.save(tmp_path / "fit")
    assert sdrem.load(tmp_path / "fit").top_links(3).equals(posterior.top_links(3))
    assert posterior.update([("v0", "new")]).memberships().shape == (len(shares) + 1, 4)


def strongly_coupled():
    """Many counts fix the product of B and the first layer, so a sweep that drew both at once would be far off."""
    network = five(features=False)
    first = Gamma("first", 2, 2, (5, 1))
    second = blocks.belief_layer(
        "second", blocks.propagate(first, network, "independent", name="B", strength=30), rate=1
    )
    return Model(Observed("X", second, 10))


@attrs.frozen(eq=False, repr=False)
class Observed(LatentCounts):
    observed = True

    def conditional(self, state, evidence):
        return Node.conditional(self, state, evidence)


@pytest.mark.slow
def test_b_is_drawn_before_a_gamma_layer_that_it_multiplies():
    model = strongly_coupled()
    check_geweke(model, chains=200, sweeps=4)
    assert [step.node for step in model.schedule if step.action == "draw"][:3] == ["X", "B", "first"]
    with pytest.raises(ModelError, match="'draw first' must come after 'draw B'"):
        Model(model["X"], order=[("draw", "X"), ("up", "second"), ("draw", "first"), ("draw", "B"), ("draw", "second")])
