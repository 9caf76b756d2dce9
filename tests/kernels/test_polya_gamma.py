import numpy as np
import pytest

from sdrem.kernels.polya_gamma import polya_gamma
from sdrem.kernels.threads import using_threads
from tests.laws import assert_continuous_law, assert_means


def distribution_function(u):
    """Of PG(1, u), from its alternating series of inverse Gaussian terms, integrated one by one."""
    from scipy.special import log_ndtr

    tilt, odd = abs(u) / 2, 2 * np.arange(40)[:, None] + 1

    def cdf(omega):
        root = np.sqrt(4 * omega)
        terms = np.exp(tilt - odd * tilt + log_ndtr(tilt * root - odd / root))
        terms += np.exp(tilt + odd * tilt + log_ndtr(-tilt * root - odd / root))
        return (1 + np.exp(-2 * tilt)) * np.sum((-1.0) ** (odd // 2) * terms, axis=0)

    return cdf


@pytest.mark.parametrize("u", [0, 0.5, -3, 3.2, 12, -79, 81, 3000])
def test_draws_follow_the_polya_gamma_law(rng, u):
    draws = polya_gamma(rng, np.full(100_000, float(u)))
    assert_continuous_law(draws, distribution_function(u))
    assert_means(draws[:, None], np.tanh(u / 2) / (2 * u) if u else 0.25)


def test_threads_change_nothing():
    arguments = np.linspace(-9, 9, 20_000)
    alone = polya_gamma(np.random.default_rng(1), arguments)
    with using_threads(2):
        assert np.array_equal(polya_gamma(np.random.default_rng(1), arguments), alone)
