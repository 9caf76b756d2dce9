"""Table counts and their shares against their laws. tests/laws.py states the false-alarm rate."""

import numpy as np
import pytest
from scipy import sparse, special, stats

from sdrem.kernels.tables import count_tables, share_among_senders, thin
from sdrem.nodes import Support
from tests.laws import assert_discrete_law, assert_independent, assert_means, assert_scipy_law

DRAWS = 50_000


def table_masses(customers, concentration, most=4096):
    """The CRT law, from its generating function (a z)_m / (a)_m on the unit circle. Exact below `most`."""
    scaled = concentration * np.exp(2j * np.pi * (np.arange(most) + 0.5) / most)  # half a step avoids the poles
    rising = special.loggamma(scaled + customers) - special.loggamma(scaled)
    values = np.exp(rising - special.gammaln(concentration + customers) + special.gammaln(concentration))
    masses = (np.fft.fft(values) * np.exp(-1j * np.pi * np.arange(most) / most)).real / most
    masses[0], masses[customers + 1 :] = 0, 0
    return np.maximum(masses, 1e-300 * (masses != 0))


def test_the_reference_law_of_tables():
    np.testing.assert_allclose(table_masses(3, 2.0)[:5], np.array([0, 2 * 2, 3 * 4, 8, 0]) / 24, atol=1e-12)


@pytest.mark.parametrize(
    ("customers", "concentration"),
    [
        (1, 3),
        (2, 1e-6),
        (5, 0.7),
        (24, 2),
        (25, 2),
        (48, 2),
        (49, 2),
        (49, 0.01),
        (60, 1e4),
        (200, 0.3),
        (2000, 5),
        (500, 30),
        (10**6, 1e-6),
        (10**6, 3),
    ],
)
def test_tables(rng, customers, concentration):
    draws = count_tables(rng, np.full((DRAWS, 2), customers), concentration)
    assert_discrete_law(draws, table_masses(customers, concentration))


def test_tables_when_both_arguments_are_large(rng):
    chances = 1e4 / (1e4 + np.arange(10**6))
    draws = count_tables(rng, np.full(300, 10**6), 1e4)
    assert_means(draws, chances.sum())
    assert_means((draws - chances.sum()) ** 2, np.sum(chances * (1 - chances)))


def test_no_customers_open_no_table_and_any_open_one(rng):
    assert count_tables(rng, [0, 0, 1, 7, 10**6], [0, 5, 0, 0, 0]).tolist() == [0, 0, 1, 1, 1]
    assert count_tables(rng, 1, 2.0) == 1


@pytest.mark.parametrize("customers", [12, 200])
def test_neighbouring_tables_are_independent(rng, customers):
    draws = count_tables(rng, np.full((DRAWS, 2), customers), 3.0)
    assert_independent(draws[:, 0], draws[:, 1])
    assert_independent(draws[::2, 0], draws[1::2, 0])


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.3),
        (48, 0.5),
        (49, 0.1),
        (64, 0.75),
        (65, 0.01),
        (512, 0.6),
        (513, 0.6),
        (1000, 0.999),
        (10**6, 0.37),
        (10**6, 1e-6),
        (10**6, 1e-12),
        (99, 0),
        (99, 1),
    ],
)
def test_thinning_is_binomial(rng, trials, chance):
    draws = thin(rng, np.full((DRAWS // 2, 2), trials), 7 * chance, 7 * (1 - chance))
    assert_scipy_law(draws, stats.binom(trials, chance))


def share(rng, counts, weights, source):
    support = Support.of_rows(weights)
    return share_among_senders(rng, counts, support.starts, support.senders, weights.data, source)


@pytest.mark.parametrize("count", [1, 6, 15, 16, 300, 400, 10**6])
def test_shares_are_multinomial(rng, count):
    weights, source = np.array([2, 1, 1e-6, 3, 0.5]), np.array([[0.1], [0], [1], [0.2], [0.9]])
    rows = sparse.csr_array(np.tile(weights, (DRAWS // 5, 1)))
    shares = share(rng, np.full((DRAWS // 5, 1), count), rows, source)[0].reshape(-1, 5)
    chances = weights * source[:, 0] / (weights @ source)
    assert (shares.sum(axis=1) == count).all()
    for group in ([0], [1], [2], [3], [4], [0, 3], [0, 4]):
        assert_scipy_law(shares[:, group].sum(axis=1), stats.binom(count, chances[group].sum()))


def test_shares_reach_the_right_weights_and_senders(rng):
    weights = np.array([[1, 0, 2, 0.5], [0, 0, 0, 0], [0, 3, 0, 0], [0.2, 1, 0, 0]])
    source, counts = rng.uniform(0.2, 1, (4, 3)), np.array([[4, 0, 900], [0, 0, 0], [1, 2, 0], [0, 7, 3]])
    terms = weights[:, :, None] * source
    expected = counts[:, None] * terms / np.maximum(terms.sum(axis=1, keepdims=True), 1e-300)
    rows = sparse.csr_array(weights)
    to_weights, to_source = zip(*(share(rng, counts, rows, source) for _ in range(3000)), strict=True)
    assert_means(to_weights, expected.sum(axis=2)[weights > 0])
    assert_means(to_source, expected.sum(axis=0))
    assert (np.sum(to_source, axis=1) == counts.sum(axis=0)).all()
