import numpy as np
import pytest

import sdrem
from sdrem.blocks import clustered_start
from sdrem.network import Network
from tests.planted import planted
from tests.small import five, two_sided

ODD = {
    "no links": Network.from_positions(12, [], directed=False),
    "one vertex": Network.from_positions(1, [], directed=False),
    "features all zero": Network.from_positions(3, [(0, 1)], directed=True, features=np.zeros((3, 2))),
    "isolated and undescribed vertices": five(),
    "link counts": five(counts=True),
    "bipartite": two_sided(),
}


@pytest.mark.parametrize("communities", [1, 3, 20])
@pytest.mark.parametrize("network", ODD.values(), ids=ODD)
def test_a_start_is_a_layer_of_memberships(network, communities):
    shares = clustered_start(network, communities)(np.random.default_rng(0))
    assert shares.shape == (network.n_vertices, communities) and (shares >= 0).all()
    assert shares.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("network", ODD.values(), ids=ODD)
def test_the_default_model_runs_from_it(network):
    memberships = sdrem.fit(network, chains=2, warmup=2, draws=3).memberships()
    assert memberships.sum(axis=1).to_numpy() == pytest.approx(1)


def test_starts_follow_the_seed_and_the_planted_groups():
    network, groups = planted()
    first, again, other = (clustered_start(network, 8)(np.random.default_rng(seed)) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    overlap, together = first @ first.T, np.equal.outer(groups, groups)
    assert overlap[together].mean() > 3 * overlap[~together].mean()
