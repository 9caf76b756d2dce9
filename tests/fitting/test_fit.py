import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import sdrem
from sdrem import blocks
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK, _ = planted()
QUICK = {"chains": 1, "warmup": 3, "draws": 3}


@pytest.mark.parametrize(("model", "directed"), [("shallow", False), ("paper", True)])
def test_planted_communities_are_recovered(model, directed):
    # Guessing agrees on at most 2/3 of the pairs of vertices.
    network, groups = planted(directed=directed)
    posterior = sdrem.fit(network, model, communities=3, chains=4, warmup=300, draws=100)
    found = posterior.memberships().idxmax(axis=1).to_numpy()
    pairs = itertools.combinations(range(60), 2)
    assert np.mean([(found[i] == found[j]) == (groups[i] == groups[j]) for i, j in pairs]) > 0.9


@pytest.mark.parametrize("directed", [False, True])
def test_flipping_hidden_values_leaves_the_fit_identical(directed):
    rng = np.random.default_rng(0)
    links, mask = (np.triu(rng.random((30, 30)) < share, 1) for share in (0.2, 0.3))
    fits = []
    for values in (links, links ^ mask):
        network = sdrem.Network.from_positions(30, np.argwhere(values), directed=directed, hidden=np.argwhere(mask))
        fits.append(sdrem.fit(network, "paper", **QUICK))
    assert np.array_equal(*(fit.predict(np.argwhere(mask)) for fit in fits))
    assert fits[0].memberships().equals(fits[1].memberships())


@pytest.mark.parametrize("model", ["paper", "plain"])
def test_nothing_is_dense_in_vertices_or_features(model):
    size = 20_000
    ring = np.column_stack([np.arange(size), (np.arange(size) + 1) % size])
    network = sdrem.Network.from_positions(size, ring, directed=True, features=sparse.eye_array(size).tocsr())
    sdrem.fit(NETWORK, model, **QUICK)
    tracemalloc.start()
    sdrem.fit(network, model, communities=4, **QUICK)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size * size / 4


def test_priors_are_settable():
    posterior = sdrem.fit(NETWORK, "paper", priors={"M": 20, "c_B_*": (1e6, 1e5)}, **QUICK)
    assert "M" not in posterior.traces
    assert posterior.traces["c_B_2"] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "deep"}, "unknown model 'deep'"),
        ({"propagation": "sideways"}, "unknown propagation"),
        ({"model": "shallow", "layers": 3}, "no setting 'layers'"),
        ({"communities": 0}, "communities must be"),
        ({"layers": 2.5}, "layers must be"),
        ({"chains": 0}, "chains must be"),
        ({"draws": 2, "thin": 3}, "thin must be at most 2"),
        ({"seed": -1}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"trace": ["Y"]}, "no node 'Y'"),
        ({"priors": {"N": 1}}, "no node 'N'"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(sdrem.InputError, match=message):
        sdrem.fit(NETWORK, **settings)


def test_a_composed_model_refuses_the_settings_of_a_named_one():
    with pytest.raises(sdrem.InputError, match="'communities' applies to a named model"):
        sdrem.fit(blocks.shallow(NETWORK), communities=3)
