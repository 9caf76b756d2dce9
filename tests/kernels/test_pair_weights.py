"""The draws behind tempered links, and those that must not cost as much as a count is large."""

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import comb, stirling2

from sdrem.kernels import joint, row_steps
from sdrem.kernels.machine import cell
from sdrem.kernels.pair_weights import LINKED, UNOBSERVED, temper_links
from sdrem.kernels.stream import origin
from tests.laws import assert_continuous_law, assert_discrete_law, assert_scipy_law

pytestmark = pytest.mark.slow

DRAWS = 40_000


def tempered(rng, outcome, rate, power, background=0.0):
    return temper_links(rng, np.full(DRAWS, outcome), np.full(DRAWS, rate), background, power)


@pytest.mark.parametrize(("rate", "power"), [(0.05, 0.02), (0.7, 0.5), (2.0, 0.95)])
def test_a_links_weight_is_one_more_than_a_negative_binomial_count(rate, power, rng):
    weights, totals = tempered(rng, LINKED, rate, power)
    assert_scipy_law(weights.astype(int) - 1, stats.nbinom(1 - power, -np.expm1(-rate)))
    assert_discrete_law(totals, stats.poisson.pmf(np.arange(1, 40), rate), first=1)


def test_a_count_is_rounded_up_and_its_weight_pays_for_that(rng):
    weights, totals = tempered(rng, 7, 2.5, 0.3)
    assert set(totals) == {3}
    assert_continuous_law(weights - 0.3, stats.gamma(3 - 2.1, scale=1 / 2.5).cdf)


def test_the_background_takes_its_share_and_what_is_unobserved_has_no_weight(rng):
    assert_scipy_law(tempered(rng, 8, 1.0, 0.5, background=3.0)[1], stats.binom(4, 0.25))
    assert not np.any(tempered(rng, UNOBSERVED, 1.0, 0.5)) and not np.any(tempered(rng, LINKED, 1.0, 0.0))
    weights, totals = tempered(rng, LINKED, 0.0, 1e-6, background=1e-12)
    assert np.isfinite(weights).all() and not totals.any()


@numba.njit
def occupied(balls, boxes):
    stream = cell(origin(np.uint64(1), 0))
    return np.array([joint._occupied(stream, balls, boxes) for _ in range(DRAWS)])


@pytest.mark.parametrize(("balls", "boxes"), [(9, 6), (25, 6), (90, 20)])
def test_the_boxes_that_get_a_ball(balls, boxes):
    filled = np.arange(boxes + 1)
    ways = [float(stirling2(balls, n, exact=True)) * comb(boxes, n) * np.prod(np.arange(1.0, n + 1)) for n in filled]
    assert_discrete_law(occupied(balls, boxes), ways)
    assert set(occupied(10**15, boxes)) == {boxes}


@numba.njit
def from_urn(count, concentration):
    stream, rows = cell(origin(np.uint64(2), 0)), np.zeros((DRAWS, len(concentration)))
    for row in rows:
        row_steps._add_from_urn(stream, count, concentration.copy(), row)
    return rows


@pytest.mark.parametrize("count", [5, 24, 200])
def test_a_polya_urn_is_dirichlet_multinomial(count):
    concentration = np.array([0.05, 2.0, 0.0, 0.6])
    rows = from_urn(count, concentration).astype(int)
    assert set(rows.sum(axis=1)) == {count} and not rows[:, 2].any()
    for k in (0, 1, 3):
        law = stats.betabinom(count, concentration[k], concentration.sum() - concentration[k])
        assert_discrete_law(rows[:, k], law.pmf(np.arange(count + 1)))
