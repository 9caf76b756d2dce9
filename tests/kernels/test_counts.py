"""The scan over X, and the Touchard draws in it. tests/laws.py states the false-alarm rate."""

import numpy as np
import pytest
from scipy import special, stats

from sdrem.kernels.counts import scan_counts
from tests.laws import assert_discrete_law, assert_independent, assert_scipy_law

DRAWS = 50_000


def touchard_masses(power, log_rate, most):
    values = np.arange(most)
    return special.softmax(values * log_rate + special.xlogy(power, values) - special.gammaln(values + 1))


def assert_touchard(rng, power, mean, exposure=0.0):
    draws = scan_counts(rng, mean, np.ones((DRAWS, 1)), power, np.array([exposure]))
    assert_discrete_law(draws, touchard_masses(power, np.log(mean) - exposure, 2 * draws.max() + 50))


# Powers up to 40 are drawn as a mixture, and larger ones by rejection.
@pytest.mark.parametrize("power", [1, 2, 7, 40, 41, 300, 10**6])
@pytest.mark.parametrize("rate", [1e-12, 0.02, 3.0, 1e4])
def test_touchard(rng, power, rate):
    assert_touchard(rng, power, rate)


@pytest.mark.parametrize(("power", "rate"), [(40, 9e5), (1, 1.1e6)])
def test_touchard_on_both_sides_of_the_largest_mixture(rng, power, rate):
    assert_touchard(rng, power, rate)


@pytest.mark.parametrize(("power", "exposure"), [(3, 900.0), (41, 900.0), (2000, 811.0), (10**6, 5000.0)])
def test_touchard_when_the_rate_underflows(rng, power, exposure):
    assert_touchard(rng, power, 2.0, exposure)


@pytest.mark.parametrize("mode", [1, 2, 3])
@pytest.mark.parametrize("nudge", [-1e-12, 1e-12])
def test_touchard_with_two_modes(rng, mode, nudge):
    assert_touchard(rng, 60, mode + 1.0, 60 * np.log1p(1 / mode) + nudge)


def test_entries_with_no_power_are_independent_poissons(rng):
    rates = np.array([1e-12, 0.05, 0.0, 0.8, 2.0, 30.0, 1e4])
    draws = scan_counts(rng, 4.0, np.tile(rates * np.e / 4, (DRAWS, 1)), 0, np.ones(7))
    for rate, column in zip(rates, draws.T, strict=True):
        assert_scipy_law(column, stats.poisson(rate))
    assert_independent(draws[:, 3], draws[:, 4])
    assert_independent(draws[:-1, -1], draws[1:, 3])


def test_a_coupled_scan_has_the_enumerated_law(rng):
    """Row 0 is drawn given the old row 1, and row 1 given the new row 0."""
    activity, memberships = np.array([1.5, 2.0]), np.array([[0.3, 0.7], [0.6, 0.4]])
    powers, current = np.array([[0, 2], [1, 0]]), np.array([[3, 1], [2, 0]])
    coupling, most = np.array([[0.1, 0.4], [0.4, 0.25]]), 16

    def row_masses(i, other):
        log_rates = np.log(activity[i] * memberships[i]) - coupling @ other
        return np.outer(*(touchard_masses(n, rate, most) for n, rate in zip(powers[i], log_rates, strict=True)))

    first = row_masses(0, current[1])
    masses = np.array([first[row] * row_masses(1, row) for row in np.ndindex(most, most)])
    given = activity, memberships, powers, coupling @ current.sum(axis=0), coupling, current
    draws = np.array([scan_counts(rng, *given).ravel() for _ in range(20_000)])
    assert_discrete_law(np.ravel_multi_index(draws.T, (most,) * 4), masses.ravel())
    assert current.tolist() == [[3, 1], [2, 0]]
