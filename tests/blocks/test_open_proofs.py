"""Both checks on mixing, covariates, real features, labels and sigmoid layers. Each has a false-alarm rate of 1e-3."""

import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.nodes import Gamma
from sdrem.testing import check_sampler
from tests.small import KINDS, LINKS, five, moderate

pytestmark = pytest.mark.slow

RUN = {"chains": 200, "sweeps": 5}
VALUES = np.array([[1, -2, 0], [np.nan, 1, 3], [np.nan] * 3, [0.5, 2, -1], [-1, np.nan, 2]])
NEAR = np.add.outer(np.arange(5), np.arange(5)) % 3 / 2


def first_layer(network, communities=2):
    return blocks.layer("pi_1", blocks.constant(network, communities, 0.7))


def linked(memberships, network, **options):
    return blocks.links(blocks.counts(memberships), network, **options)


@pytest.mark.parametrize("widths", [(3, 2), (2, 3)])
def test_a_layer_of_another_width(widths):
    network = five()
    term = blocks.propagate(first_layer(network, widths[0]), network, name="B_1", communities=widths[1])
    check_sampler(moderate(sdrem.Model(linked(blocks.layer("pi_2", term), network))), **RUN)


@pytest.mark.parametrize("network", [*KINDS.values(), five(counts=True)], ids=[*KINDS, "counted"])
def test_pair_covariates(network):
    covariates = {"near": NEAR, "next": np.eye(5, k=1)}
    model = sdrem.Model(linked(first_layer(network), network, covariates=covariates))
    check_sampler(moderate(model, w=(2, 5)), **RUN)


@pytest.mark.parametrize("groups", [2, 3])
def test_real_features_with_missing_values(groups):
    network = sdrem.Network.from_positions(5, LINKS, directed=False, features=VALUES)
    memberships = first_layer(network)
    check_sampler(
        moderate(sdrem.Model(linked(memberships, network), blocks.measure(memberships, network, groups=groups))), **RUN
    )


def test_labels():
    memberships = first_layer(five())
    labels = blocks.classify(memberships, five(), {0: "a", 1: "b", 4: "a"}, weight=2)
    check_sampler(moderate(sdrem.Model(linked(memberships, five()), labels)), **RUN)


@pytest.mark.parametrize("kind", KINDS)
def test_hlfm(kind):
    check_sampler(moderate(blocks.hlfm(KINDS[kind], 2, 2), **{"tau_*": (4, 8), "beta_Lambda": (8, 8)}), **RUN)


def test_a_sigmoid_layer_under_links_and_two_other_layers():
    network = five(directed=False)
    shared = blocks.sigmoid_layer("z", network, 2)
    above = [blocks.sigmoid_layer(name, network, 2, shared) for name in ("u", "v")]
    links = sdrem.nodes.Links("Z", network, shared, Gamma("Lambda", 2, 2, 3))
    check_sampler(sdrem.Model(links, *above).with_priors({"tau_*": (4, 12)}), **RUN)
