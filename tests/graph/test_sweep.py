"""Invariants of a sweep on small odd networks."""

import copy
import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sdrem.blocks import paper, plain
from sdrem.graph.sweep import Sweep
from sdrem.network import Network
from sdrem.nodes import Dirichlet, Gamma


@st.composite
def networks(draw):
    size, directed = draw(st.integers(1, 6)), draw(st.booleans())
    pairs = list((itertools.permutations if directed else itertools.combinations)(range(size), 2))
    roles = [draw(st.sampled_from(["none", "link", "hidden"])) for _ in pairs]
    links, hidden = ([p for p, role in zip(pairs, roles, strict=True) if role == r] for r in ("link", "hidden"))
    counts = draw(st.none() | arrays(np.int64, len(links), elements=st.sampled_from([1, 2, 50, 10**6])))
    features = draw(st.none() | arrays(float, (size, 2), elements=st.sampled_from([0, 1e-9, 1, 1e6])))
    return Network.from_positions(size, links, directed=directed, counts=counts, features=features, hidden=hidden)


@st.composite
def models(draw):
    named, scheme = (
        draw(st.sampled_from([paper, plain])),
        draw(st.sampled_from(["neighbourhood", "independent", "full"])),
    )
    model = named(draw(networks()), draw(st.integers(1, 4)), draw(st.integers(1, 4)), scheme)
    extremes = [{}, {"M": 1e-3}, {"M": 1e4}, {"alpha": 1e-6}, {"k_Lambda": 1e-6}, {"alpha": (1e-3, 1e-3)}]
    return model.with_priors(draw(st.sampled_from(extremes)))


def assert_valid(model, state):
    for name, node in model.nodes.items():
        if isinstance(node, Gamma | Dirichlet):
            assert np.shape(state[name]) == node.dims and np.isfinite(state[name]).all(), name
        if isinstance(node, Gamma):
            assert np.all(state[name] > 0), name
        if isinstance(node, Dirichlet):
            assert state[name].min() >= 0, name
            np.testing.assert_allclose(state[name].sum(axis=1), 1)
    network, (_, by_vertex, by_block) = model["Z"].network, state["Z"]
    assert state["X"].min() >= 0 and state["X"][by_vertex > 0].all()
    assert (by_vertex.sum(axis=0) == by_block.sum(axis=0) + by_block.sum(axis=1)).all()
    least = np.zeros(network.n_vertices, int)
    np.add.at(least, network.links.T, 1 if network.counts is None else np.tile(network.counts, (2, 1)))
    assert (by_vertex.sum(axis=1) >= least).all()
    certain = (least == 0) | (network.counts is not None)
    certain[network.hidden.ravel()] = False
    assert (by_vertex.sum(axis=1) == least)[certain].all()


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(models(), st.integers(0, 1000))
def test_sweeps_keep_the_state_valid(model, seed):
    rng = np.random.default_rng(seed)
    state = model.start(rng)
    for _ in range(12):
        assert_valid(model, state)
        Sweep(model, state, rng).run()


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(models(), st.integers(0, 1000))
def test_a_sweep_follows_from_its_seed_and_leaves_old_values_untouched(model, seed):
    state = model.start(np.random.default_rng(seed))
    old, twin = dict(state), copy.deepcopy(state)
    kept = copy.deepcopy(old)
    for each in (state, twin):
        Sweep(model, each, np.random.default_rng(seed)).run()
    np.testing.assert_equal(dict(state), dict(twin))
    np.testing.assert_equal(old, kept)
