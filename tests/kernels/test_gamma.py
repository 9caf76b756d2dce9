"""Gamma, Dirichlet and beta draws against their laws. tests/laws.py states the false-alarm rate."""

import numpy as np
import pytest
from scipy import special, stats

from sdrem.kernels.gamma import dirichlet, minus_log_beta, standard_gamma
from tests.laws import assert_continuous_law, assert_discrete_law, assert_independent

DRAWS = 100_000


def log_gamma_cdf(shape):
    """Where x underflows, the first term of the series is exact."""
    return lambda logs: np.where(
        logs < -40,
        np.exp(shape * np.minimum(logs, -40) - special.gammaln(shape + 1)),
        special.gammainc(shape, np.exp(logs)),
    )


def log_beta_cdf(first, second, logs):
    """P(log q <= logs), for q ~ Beta(first, second)."""
    series = np.exp(first * np.minimum(logs, -60) - np.log(first) - special.betaln(first, second))
    return np.where(logs < -60, series, special.betainc(first, second, np.exp(logs)))


@pytest.mark.parametrize("shape", [0.05, 0.5, 0.999, 1.0, 2.5, 40.0, 1e6])
def test_gamma(rng, shape):
    assert_continuous_law(standard_gamma(rng, np.full(DRAWS, shape)), stats.gamma(shape).cdf)


@pytest.mark.parametrize("shape", [1e-200, 1e-6, 1e-3, 0.3, 1.0, 1e6])
def test_log_of_gamma(rng, shape):
    assert_continuous_law(standard_gamma(rng, np.full(DRAWS, shape), as_logs=True), log_gamma_cdf(shape))


def test_the_rare_large_values_of_a_tiny_shape(rng):
    edges = np.array([1e-100, 1e-10, 1e-2, 0.5])
    draws = standard_gamma(rng, np.full(10 * DRAWS, 1e-3))
    assert_discrete_law(np.searchsorted(edges, draws), np.diff([0, *special.gammainc(1e-3, edges), 1]))


def test_each_entry_keeps_its_own_shape(rng):
    shapes = np.array([1e-6, 1.0, 0.4, 1e4, 1.2])
    logs = standard_gamma(rng, np.tile(shapes, (DRAWS // 2, 1)), as_logs=True)
    for shape, column in zip(shapes, logs.T, strict=True):
        assert_continuous_law(column, log_gamma_cdf(shape))


@pytest.mark.parametrize("lag", [1, 2, 512])
def test_neighbouring_gammas_are_independent(rng, lag):
    draws = standard_gamma(rng, np.full((200_000 // lag, 2, lag), 0.7))
    assert_independent(draws[:, 0], draws[:, 1])


def test_successive_calls_are_independent(rng):
    assert_independent(standard_gamma(rng, np.ones(DRAWS)), standard_gamma(rng, np.ones(DRAWS)))


@pytest.mark.parametrize(
    ("concentration", "counts"),
    [([0.5, 1, 3], [0, 0, 0]), ([1e-6, 0.4, 2], [2, 0, 10**6]), ([1e6, 1e6], [0, 5])],
)
def test_dirichlet(rng, concentration, counts):
    draws = dirichlet(rng, np.tile(concentration, (DRAWS // 2, 1)), counts)
    shapes = np.add(concentration, counts)
    np.testing.assert_allclose(draws.sum(axis=1), 1, rtol=1e-14)
    for shape, column in zip(shapes, draws.T, strict=True):
        assert_continuous_law(column, stats.beta(shape, shapes.sum() - shape).cdf)
    assert_independent(draws[::2, 0], draws[1::2, 0])


def test_dirichlet_is_neutral(rng):
    draws = dirichlet(rng, np.tile([0.5, 1, 3], (DRAWS, 1)))
    assert_independent(draws[:, 0], draws[:, 1] / draws[:, 1:].sum(axis=1))


@pytest.mark.parametrize("scale", [1e-6, 1e-280])
def test_tiny_concentrations_pick_a_corner_in_proportion(rng, scale):
    draws = dirichlet(rng, np.tile([1.0, 0, 2, 5], (DRAWS, 1)) * scale)
    np.testing.assert_allclose(draws.sum(axis=1), 1, rtol=1e-14)
    assert not draws[:, 1].any()
    assert np.mean(draws.max(axis=1) > 0.999) > 0.999
    assert_discrete_law(draws.argmax(axis=1), [1, 0, 2, 5])


@pytest.mark.parametrize("length", [1, 3, 700])
def test_rows_of_any_length_sum_to_one_even_with_no_concentration(rng, length):
    draws = dirichlet(rng, np.repeat([[0.0], [1e-6], [1.0]], length, axis=1))
    np.testing.assert_allclose(draws.sum(axis=1), 1, rtol=1e-13)


@pytest.mark.parametrize(("first", "second"), [(1e-6, 1), (1e-6, 1e6), (0.3, 2), (5, 1e6), (1e6, 1), (2, 3)])
def test_minus_log_beta(rng, first, second):
    draws = minus_log_beta(rng, np.full(DRAWS // 2, float(first)), np.full(DRAWS // 2, float(second)))
    assert_continuous_law(-draws, lambda logs: log_beta_cdf(first, second, logs))


def test_no_counts_give_no_exposure(rng):
    assert minus_log_beta(rng, np.array([0, 1e-280, 1, 1e6]), np.zeros(4)).tolist() == [0, 0, 0, 0]
