"""Z and the pairing against dense sums over all pairs. tests/laws.py states the false-alarm rate."""

import numpy as np
import pytest
from scipy import special, stats

from sdrem.blocks import shallow
from sdrem.errors import ModelError
from sdrem.kernels.link_counts import Rows
from sdrem.nodes import State
from sdrem.nodes.links import LinkCounts
from sdrem.nodes.pairing import Pairing
from tests.laws import assert_means, assert_scipy_law
from tests.small import KINDS, five, possible_pairs

COUNTS = np.array([[2, 0, 1], [0, 3, 0], [1, 1, 2], [1, 0, 0], [0, 2, 1]])

every_kind = pytest.mark.parametrize("network", KINDS.values(), ids=KINDS)


def dense_rates(network, counts, matrix):
    """The rates of Z, indexed by (i, j, a, b)."""
    return np.einsum("ij,ia,ab,jb->ijab", possible_pairs(network), counts, matrix, counts)


@every_kind
def test_density_and_evidence_match_a_dense_poisson_likelihood(rng, network):
    node = shallow(network, 3)["Z"]
    state = State({"X": COUNTS, "Lambda": rng.uniform(0.1, 1, node.pairing.dims)})
    dense = rng.poisson(dense_rates(network, COUNTS, node.matrix(state)))
    by_vertex = dense.sum(axis=(1, 3)) + dense.sum(axis=(0, 2))
    value = LinkCounts(Rows.of_pairs(network.links, 5), by_vertex, dense.sum(axis=(0, 1)))

    def likelihood(state):
        rates = dense_rates(network, state["X"], node.matrix(state))
        return np.sum(stats.poisson.logpmf(dense, rates) + special.gammaln(dense + 1))

    assert node.prior(state).log_density(value) == pytest.approx(likelihood(state))
    moves = {"X": COUNTS + rng.poisson(1, COUNTS.shape), "Lambda": rng.uniform(0.1, 1, node.pairing.dims)}
    for parent, moved in moves.items():
        evidence = node.evidence(parent, value, state)
        change = evidence.log_likelihood(moved) - evidence.log_likelihood(state[parent])
        assert change == pytest.approx(likelihood(State({**state, parent: moved})) - likelihood(state))


@every_kind
def test_exposure_sums_over_the_possible_pairs(network):
    expected = dense_rates(network, COUNTS, np.ones((3, 3))).sum(axis=(0, 1))
    pairing = Pairing.of(network, 3)
    np.testing.assert_allclose(pairing.exposure(COUNTS), (expected + expected.T) / 2 if pairing.symmetric else expected)


def test_an_undirected_lambda_is_symmetric_with_half_the_exposure_on_its_diagonal():
    pairing = Pairing.of(five(directed=False), 3)
    sums = COUNTS.sum(axis=0)
    expected = (np.outer(sums, sums) - COUNTS.T @ COUNTS) / (1 + np.eye(3))
    exposure = pairing.fold(np.zeros((3, 3), int), pairing.exposure(COUNTS)).exposure
    np.testing.assert_allclose(pairing.matrix(exposure), expected)
    np.testing.assert_array_equal(pairing.matrix(pairing.is_diagonal()), np.eye(3))


@every_kind
@pytest.mark.parametrize(("scale", "unused"), [(0.1, "_visit_pairs"), (3.0, "_place_counts")])
def test_simulated_totals_are_poisson(rng, monkeypatch, network, scale, unused):
    monkeypatch.delattr(f"sdrem.nodes.pairing.{unused}")
    monkeypatch.setattr("sdrem.machine.memory.BATCH_BYTES", 320 * 10)
    pairing = Pairing.of(network, 3)
    matrix = pairing.matrix(scale * rng.uniform(0.3, 1, pairing.dims))
    draws = np.zeros((3000, 5, 5), int)
    for draw in draws:
        pairs, totals = pairing.simulate(rng, COUNTS, matrix)
        assert (np.diff(pairs @ [5, 1]) > 0).all() and totals.all()
        draw[tuple(pairs.T)] = totals
    rates = dense_rates(network, COUNTS, matrix).sum(axis=(2, 3))
    assert_means(draws, rates)
    assert_scipy_law(draws.sum(axis=(1, 2)), stats.poisson(rates.sum()))


def test_a_link_whose_end_has_no_counts_is_refused(rng):
    with pytest.raises(ModelError, match="link of Z is impossible: X is zero"):
        shallow(five(), 3).hold(X=COUNTS * [[0], [1], [1], [1], [1]]).start(rng)
