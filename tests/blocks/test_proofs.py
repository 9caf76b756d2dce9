"""Both checks on every node, scheme and named model. Each Geweke test has a false-alarm rate of 1e-4."""

import itertools

import numpy as np
import pytest

from sdrem import blocks
from sdrem.blocks import paper, plain, shallow
from sdrem.graph.model import Model
from sdrem.kernels.link_counts import _THINNING_COST
from sdrem.nodes import Gamma, Scaled, Select
from sdrem.testing import check_conditionals, check_geweke
from tests.small import assert_neither_full_nor_empty, five, heavily_masked, moderate, two_sided

pytestmark = pytest.mark.slow


def composed():
    """What no named model has: a skip, deep features, an activity for each vertex, and two relations."""
    network = five(masked=True)
    first = blocks.layer("pi_1", blocks.constant(network, 2, Scaled(Gamma("alpha", size=2), 2.0)))
    second = blocks.layer("pi_2", blocks.propagate(first, network, name="B_1"))
    skip = blocks.propagate(first, network, "independent", name="B_3")
    third = blocks.layer("pi_3", blocks.propagate(second, network, name="B_2"), skip, blocks.features(network, 2))
    counts = blocks.counts(third, Gamma("activity", Gamma("M"), 1.0, size=5))
    model = Model(blocks.links(counts, network), blocks.links(counts, five(directed=False), name="W"))
    two_shapes = Select(model["Z"].pairing.is_diagonal(), model["k_Lambda"], 2.0)
    return model.with_priors({"Lambda": (two_shapes, model["theta_Lambda"]), "Lambda_W": (1, 8)})


MODELS = {
    "paper, directed": lambda: paper(five(), 3, 3),
    "paper, undirected, masked": lambda: paper(five(directed=False, masked=True), 2, 2),
    "independent, masked, no features": lambda: paper(five(masked=True, features=False), 2, 2, "independent"),
    "full, undirected": lambda: paper(five(directed=False, features=False), 2, 2, "full"),
    "plain, one layer, link counts": lambda: plain(five(counts=True, masked=True), 2, 1),
    "one community": lambda: paper(five(directed=False, features=False), 1, 2),
    "shallow, bipartite": lambda: shallow(two_sided(), 3),
    "held nodes": lambda: paper(five(), 2, 3).hold(pi_1=[0.3, 0.7], B_2=0.8),
    "composed": composed,
}


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_conditionals(build):
    check_conditionals(moderate(build()), trials=2)


@pytest.mark.parametrize(
    ("named", "scheme", "directed"),
    list(itertools.product([paper, plain], ["neighbourhood", "independent", "full"], [True, False])),
)
def test_conditionals_under_the_papers_own_priors(named, scheme, directed):
    check_conditionals(named(five(directed, masked=True), 3, 2, scheme), trials=1)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_geweke(build):
    model = moderate(build())
    assert_neither_full_nor_empty(model)
    check_geweke(model, chains=200, sweeps=6, false_alarm=1e-4)


def test_geweke_under_the_papers_own_priors():
    check_geweke(paper(five(), 2, 2), chains=200, sweeps=6, false_alarm=1e-4)


@pytest.mark.parametrize("directed", [True, False])
def test_geweke_where_counts_are_thrown_at_a_large_mask(directed):
    network = heavily_masked(directed)
    model = moderate(shallow(network, 2), theta_Lambda=(30, 0.6))
    lengths, throwing = np.bincount(network.hidden[:, 0], minlength=16), []

    def links(state):
        counts = state["X"]
        at_most = counts @ model["Z"].matrix(state) @ counts.sum(axis=0)
        throwing.append(np.mean((at_most > 0) & (_THINNING_COST * at_most < lengths)))
        return len(state["Z"].links.columns)

    check_geweke(model, chains=200, sweeps=6, false_alarm=1e-4, statistics={"links": links})
    assert np.mean(throwing) > 0.3
