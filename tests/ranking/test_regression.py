"""The terms of the ranker's likelihood, on made-up features."""

import numpy as np
import pytest
from scipy.special import expit

from sdrem.ranking.regression import Logistic, Prior, Regression, Softmax, Weights, every_part


def logistic(rng, ceiling):
    design = rng.normal(size=(60, 3)).astype(np.float32)
    return Logistic(design, rng.random(60) < 0.4, rng.normal(size=60), np.zeros(60, int), ceiling)


def softmax(rng, ceiling):
    links, negatives = (rng.normal(size=(count, 3)).astype(np.float32) for count in (20, 50))
    queries = np.arange(20) // 2, np.arange(50) // 5
    return Softmax(links, queries[0], rng.random(20), np.zeros(20, int), negatives, queries[1], rng.random(50), ceiling)


@pytest.mark.parametrize("ceiling", [0.5, np.inf])
@pytest.mark.parametrize("make", [logistic, softmax])
def test_the_gradient_is_that_of_the_log_likelihood(make, ceiling, rng):
    terms = make(rng, ceiling)
    weights = rng.normal(size=3)
    rises = [
        terms.log_likelihood(weights + step, every_part) - terms.log_likelihood(weights - step, every_part)
        for step in 0.01 * np.eye(3)
    ]
    assert terms.derivatives(weights, every_part)[0] == pytest.approx(np.array(rises) / 0.02, abs=0.01)


def test_missing_links_do_not_flatten_a_slope_under_a_ceiling(rng):
    """Half of the links are missing. The slope's standard error is about 0.07, so a false alarm needs four of them."""
    feature = rng.normal(scale=2, size=20_000)
    linked = (rng.random(20_000) < expit(2 * feature)) & (rng.random(20_000) < 0.5)
    design = np.column_stack([np.ones(20_000), feature]).astype(np.float32)
    prior = Prior(np.zeros(2), np.full(2, 0.01), np.ones(2))

    def slope(ceiling):
        terms = Logistic(design, linked, np.zeros(20_000), np.zeros(20_000, int), ceiling)
        return Regression([[terms]], prior).mode(Weights.constant(0.0, 1, 2)).by_relation[0, 1]

    assert slope(ceiling=0.0) == pytest.approx(2, abs=0.3)
    assert slope(ceiling=np.inf) < 1
