"""The Gaussian node and the logistic likelihood. Each Geweke test has a false-alarm rate of 1e-3."""

import numpy as np
import pytest
from scipy import special, stats

import sdrem
from sdrem.nodes import Gamma, Gaussian, GaussianDistribution, Logistic, Select
from sdrem.testing import check_conditionals, check_geweke
from tests.laws import assert_means

DESIGN = np.random.default_rng(0).normal(size=(7, 3))
OUTCOMES = np.array([1, 0, 0, 1, 1, 0, 1], bool)
OFFSET = np.linspace(-2, 3, 7)


def plain(likelihood=Logistic):
    return sdrem.Model(likelihood("y", OUTCOMES, DESIGN, Gaussian("w", 3, [1, -1, 0], [1, 2, 0.5]), OFFSET))


def hierarchical():
    weights = Gaussian("w", 3, Gaussian("mu", 3, -0.5), Select([0, 1, 1], Gamma("tau", 4, 4), Gamma("rest", 5, 3)))
    second = Logistic("z", OUTCOMES[:4], DESIGN[3:], weights)
    return sdrem.Model(Logistic("y", OUTCOMES, DESIGN, weights, 0.5), second)


@pytest.mark.parametrize("build", [plain, hierarchical, lambda: sdrem.Model(Gaussian("w", 2, 1, Gamma("tau", 3, 3)))])
def test_both_checks(build):
    check_conditionals(build())
    check_geweke(build(), chains=200, sweeps=6)


class ForgetsTheOffset(Logistic):
    def evidence(self, parent, value, state):
        return Logistic("y", OUTCOMES, DESIGN, self.weights).evidence(parent, value, state)


@pytest.mark.parametrize("check", [check_conditionals, check_geweke])
def test_both_checks_catch_a_slip(check):
    with pytest.raises(AssertionError):
        check(plain(ForgetsTheOffset))


def test_the_distribution_is_the_multivariate_normal(rng):
    precision = DESIGN.T @ DESIGN
    ours, covariance = GaussianDistribution(np.array([1.0, -2, 0]), precision), np.linalg.inv(precision)
    law = stats.multivariate_normal(covariance @ ours.shift, covariance)
    assert ours.log_density(DESIGN[0]) == pytest.approx(law.logpdf(DESIGN[0]))
    centred = np.array([ours.draw(rng) for _ in range(5000)]) - law.mean
    assert_means(centred, 0)
    assert_means(centred[:, :, None] * centred[:, None], covariance)


def test_the_posterior_mean_is_that_of_quadrature():
    model = sdrem.Model(Logistic("y", OUTCOMES, DESIGN[:, :1], Gaussian("w", 1, -1), OFFSET))
    grid = np.linspace(-9, 9, 2001)
    signed = np.where(OUTCOMES, 1, -1) * (grid[:, None] * DESIGN[:, 0] + OFFSET)
    density = special.expit(signed).prod(axis=1) * stats.norm.pdf(grid, -1)
    draws = sdrem.fit(model, chains=40, warmup=20, draws=40, trace=["w"]).traces["w"]
    assert_means(draws.mean(axis=1), np.average(grid, weights=density))


def test_weights_can_be_held_at_negative_values():
    assert plain().hold(w=[-1, 0, 2]).held["w"].tolist() == [-1, 0, 2]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Logistic("y", OUTCOMES, DESIGN, Gaussian("w", 2)), "w to have dimensions"),
        (lambda: Logistic("y", OUTCOMES, DESIGN, Gamma("w", size=3)), "only a Gaussian parent"),
        (lambda: Logistic("y", OUTCOMES[1:], DESIGN, Gaussian("w", 3)), "P outcomes"),
        (lambda: Logistic("y", 2 * OUTCOMES, DESIGN, Gaussian("w", 3)), "true or false"),
        (lambda: Logistic("y", OUTCOMES, DESIGN * np.nan, Gaussian("w", 3)), "finite"),
        (lambda: Logistic("y", OUTCOMES, DESIGN, Gaussian("w", 3), [1, 2]), "one offset"),
        (lambda: Gaussian("w", 3, [1, 2]), "in w, the mean must be"),
    ],
)
def test_bad_wiring_is_named(build, message):
    with pytest.raises(sdrem.ModelError, match=message):
        sdrem.Model(build())
