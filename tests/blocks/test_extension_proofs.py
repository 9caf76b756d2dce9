"""Both checks on the blocks that go beyond the paper. Each Geweke test has a false-alarm rate of 1e-4."""

import attrs
import numpy as np
import pytest

from sdrem import blocks
from sdrem.graph.model import Model
from sdrem.network import Network, Vertices
from sdrem.nodes import Gamma
from sdrem.testing import check_conditionals, check_geweke
from tests.small import assert_neither_full_nor_empty, five, moderate, two_sided

pytestmark = pytest.mark.slow

TOKENS = np.array([[2, 0, 1], [0, 3, 0], [0, 0, 0], [1, 1, 0], [0, 0, 2]])
RING = np.roll(np.eye(5), 1, axis=1)
SCHEMES = {name: name for name in ("incoming", "outgoing", "both")} | {
    "two hops": blocks.TwoHops(1),
    "given": blocks.Given(RING),
}


def tamed(model):
    """`moderate`, for every Lambda and its diagonal."""
    return moderate(model, **{"k_Lambda*": (4, 4), "theta_Lambda*": (12, 2)})


def two_sided_with_data():
    described = five()
    return attrs.evolve(two_sided(), features=described.features, feature_names=described.feature_names)


def emitting():
    """Tokens from an inner and from the output layer, learned smoothing, and link counts."""
    network = five(counts=True, masked=True)
    first = blocks.layer("pi_1", blocks.constant(network, 2))
    second = blocks.layer("pi_2", blocks.propagate(first, network, "outgoing", name="B_1", strength=4))
    return Model(
        blocks.links(blocks.counts(second, blocks.activity(network)), network, separate_diagonal=True),
        blocks.emit(first, network, smoothing=Gamma("eta", 3, 3), tokens=TOKENS, name="V"),
        blocks.emit(second, network),
    )


def every_scheme():
    """A layer that sums the new schemes, some with their own prior and some with a strength."""
    network = five()
    first = blocks.layer("pi_1", blocks.constant(network, 2))
    terms = [
        blocks.propagate(first, network, scheme, name=f"B_{n}", strength=None if n % 2 else 1.0)
        for n, scheme in enumerate(SCHEMES.values())
    ]
    return Model(blocks.links(blocks.counts(blocks.layer("pi_2", *terms)), network))


def relations(first, second):
    counts = blocks.counts(blocks.layer("pi_1", blocks.constant(first, 2)), blocks.activity(first))
    return Model(blocks.links(counts, first, separate_diagonal=True), blocks.links(counts, second, name="Y"))


def counted_sides():
    vertices = Vertices(range(5), split=2)
    return Network.from_positions(vertices, [(0, 4), (1, 2)], directed=False, counts=[2, 1], hidden=[(0, 3)])


MODELS = {
    "emitting": emitting,
    "every scheme": every_scheme,
    "relations": lambda: relations(five(directed=False, masked=True), five(counts=True)),
    "bipartite relations": lambda: relations(two_sided(), counted_sides()),
    "extended, directed": lambda: blocks.extended(five(), 2, 2),
    "extended, undirected, masked": lambda: blocks.extended(five(directed=False, masked=True), 2),
    "extended, no features": lambda: blocks.extended(five(masked=True, features=False), 2, 2),
    "extended, bipartite, masked": lambda: blocks.extended(two_sided_with_data(), 2, 2),
}


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_conditionals(build):
    check_conditionals(tamed(build()), trials=2)


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_conditionals_of_extended_under_its_own_priors(scheme):
    check_conditionals(blocks.extended(five(masked=True), 3, 2, scheme), trials=1)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_geweke(build):
    model = tamed(build())
    assert_neither_full_nor_empty(model)
    check_geweke(model, chains=150, sweeps=5, false_alarm=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_strength_is_what_each_vertex_receives_on_average(scheme):
    network = five()
    term = blocks.propagate(blocks.layer("pi", blocks.constant(network, 2)), network, scheme, name="B", strength=7)
    assert np.bincount(term.support.receivers, term.weights.prior({}).mean()) == pytest.approx([7] * 5)
