"""Arrays that are as long as the number of communities, and other small things that a composed model needs."""

import attrs
import networkx as nx
import numpy as np
import pytest

import sdrem
from sdrem import InputError, Model, blocks
from sdrem.nodes import Axis, Edge, Form, Gamma, Gaussian, LinkLikelihood, Logistic, Node

NETWORK = sdrem.Network.from_networkx(nx.barbell_graph(5, 0))
RUN = {"chains": 2, "warmup": 5, "draws": 5}
DESIGN = np.random.default_rng(0).normal(size=(10, 3))


@attrs.frozen(eq=False, repr=False)
class Weighted(LinkLikelihood):
    """Three weights, which are either those of three covariates or those of three communities."""

    memberships: Node
    weights: Node
    of_communities: bool

    def edges(self):
        rows = Edge(self.memberships, Form.DENSITY, (10, 3), axes=("vertices", "communities"))
        return [rows, Edge(self.weights, Form.DENSITY, (3,))]

    def pair_rates(self, pairs, state):
        shared, weights = state[self.memberships][pairs].prod(axis=1), state[self.weights]
        if self.of_communities:
            return 0.01 + shared @ np.exp(weights)
        return 0.01 + shared.sum(axis=1) * np.exp(DESIGN[pairs[:, 0]] @ weights)


def weighted(weights, of_communities):
    return Model(Weighted("R", NETWORK, blocks.layer("pi", blocks.constant(NETWORK, 3, 1.0)), weights, of_communities))


@pytest.mark.parametrize(("of_communities", "title"), [(False, "axis 0"), (True, "community")])
def test_renumbering_the_communities_shows_what_an_axis_is(of_communities, title):
    posterior = sdrem.fit(weighted(Gaussian("w", 3), of_communities), **RUN)
    assert posterior.mean("w").index.name == title


def test_an_axis_that_stays_in_doubt_is_named_before_any_sampling(caplog):
    model = weighted(Gaussian("w", 3, mean=[0, 1, 2]), True)
    sampler = sdrem.Sampler(model, **RUN)
    assert "Axis 0 of w may run over communities" in caplog.text
    with pytest.raises(InputError, match="say what it runs over"):
        sdrem.Posterior.from_sampler(sampler.run()).mean("w")


def test_gaussian_and_logistic_nodes_take_axes():
    names = Axis("predictor", "abc")
    for weights, axes in [(Gaussian("w", 3, axes=[names]), ()), (Gaussian("w", 3), names), (Gaussian("w", 3), ())]:
        model = blocks.shallow(NETWORK, 3).add(Logistic("y", DESIGN[:, 0] > 0, DESIGN, weights, axes=axes))
        labels = sdrem.fit(model, **RUN).mean("w").index.tolist()
        assert labels == (list("abc") if weights.axes or axes else [0, 1, 2])


def test_a_subclass_of_gaussian_keeps_its_own_way_to_name_axes():
    @attrs.frozen(eq=False, repr=False)
    class ByField(Gaussian):
        axes: tuple = ()

    @attrs.frozen(eq=False, repr=False)
    class ByProperty(Gaussian):
        @property
        def axes(self):
            return ("vertices",)

    class ByConstant(Gaussian):
        axes = ("vertices",)

    nodes = ByField("w", 3, 0.0, 1.0, None, ("vertices",)), ByProperty("w", 3), ByConstant("w", 3)
    assert [attrs.evolve(node, size=4).axes for node in nodes] == [("vertices",)] * 3


def test_a_gaussian_takes_another_prior_and_arrays_are_printed_by_their_range():
    model = weighted(Gaussian("w", 3, axes=["terms"]), False).with_priors({"w": ([0, 1, 2.5], 4)})
    assert "N([0 to 2.5], 1 / 4)" in str(model) and model["w"].axes == ("terms",)
    assert Gamma("M", np.full(3, 0.5), [1e-5, 2, 3], 3).describe() == "Gam([all 0.5], [1e-05 to 3])"
    assert "fixed" not in str(blocks.extended(NETWORK))


def test_compare_says_which_closure_was_which():
    closures = [lambda network, k=k: blocks.shallow(network, k) for k in (1, 2)]
    table = sdrem.compare(sdrem.Network.from_networkx(nx.karate_club_graph()), {"model": closures}, **RUN)
    assert dict(zip(table.candidate, table.model, strict=True)) == {0: "<lambda> (0)", 1: "<lambda> (1)"}
