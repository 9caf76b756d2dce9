"""The default's rule."""

import attrs
import numpy as np
import pytest

from sdrem import Network, blocks
from sdrem.blocks.default import Defaults
from tests.small import five


@pytest.mark.parametrize(
    ("size", "links", "expected"),
    [(30, 60, (24, 6.3, 2.7, 5, 16, 60, 100)), (2708, 5278, (64, 6.6, 2.6, 35, 12, 15, 25))],
)
def test_the_rule_gives_the_documented_settings(size, links, expected):
    network = Network.from_positions(size, np.argwhere(np.tri(110, k=-1))[:links], directed=False)
    assert attrs.astuple(Defaults.of(network))[:-1] == pytest.approx(expected, rel=0.02)


def test_only_linked_vertices_without_features_get_the_wide_prior():
    rule = Defaults.of(five())
    bare, described = (blocks.extended(five(features=features))["M"].prior({}) for features in (False, True))
    assert bare.shape.tolist() == [0.5] * 4 + [rule.activity_shape]
    assert described.shape == rule.activity_shape
    assert bare.mean() == pytest.approx(described.mean())
