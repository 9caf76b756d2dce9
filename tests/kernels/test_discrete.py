"""Single discrete draws against their laws. tests/laws.py states the false-alarm rate."""

import numba
import numpy as np
import pytest
from scipy import stats

from sdrem.kernels.discrete import poisson, positive_poisson
from sdrem.kernels.machine import cell
from sdrem.kernels.stream import new_key, origin, uniform
from tests.laws import assert_continuous_law, assert_discrete_law, assert_independent, assert_scipy_law

DRAWS = 200_000
RATES = [1e-12, 1e-4, 0.3, 0.999, 1.0, 4.0, 9.99, 10.0, 37.5, 1e4, 1e6]


@numba.njit
def _fill(key, rate, positive, out):
    for i in range(len(out)):
        stream = cell(origin(key, i))
        out[i] = positive_poisson(stream, rate) if positive else poisson(stream, rate)


@numba.njit
def _fill_uniforms(key, out):
    for i in range(len(out)):
        stream = cell(origin(key, i))
        for t in range(out.shape[1]):
            out[i, t] = uniform(stream)


def poissons(rate, positive=False):
    out = np.empty(DRAWS, np.int64)
    _fill(new_key(np.random.default_rng(0)), rate, positive, out)
    return out


def test_streams_are_uniform_and_independent_along_and_across():
    draws = np.empty((DRAWS, 2))
    _fill_uniforms(new_key(np.random.default_rng(0)), draws)
    assert 0 < draws.min() < draws.max() < 1
    assert_continuous_law(draws, stats.uniform.cdf)
    assert_independent(draws[:, 0], draws[:, 1])
    assert_independent(draws[::2, 0], draws[1::2, 0])
    assert_independent(draws[::2, 1], draws[1::2, 0])


@pytest.mark.parametrize("rate", [0.0, *RATES])
def test_poisson(rate):
    assert_scipy_law(poissons(rate), stats.poisson(rate))


@pytest.mark.parametrize("rate", RATES)
def test_zero_truncated_poisson(rate):
    reach = 10 * rate**0.5 + 30
    values = np.arange(max(1, int(rate - reach)), int(rate + reach))
    assert_discrete_law(poissons(rate, positive=True), stats.poisson.pmf(values, rate), values[0])
