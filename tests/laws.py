"""Goodness-of-fit checks. Each call rejects a right sampler with probability about FALSE_ALARM."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6

_BINS = 60
_LEAST_EXPECTED = 50


def assert_continuous_law(draws, cdf):
    """Kolmogorov and Smirnov's test."""
    assert stats.kstest(np.ravel(draws), cdf, method="asymp").pvalue > FALSE_ALARM


def assert_discrete_law(draws, masses, first=0):
    """Pearson's test that P(first + n) is in proportion to masses[n]. Rare values are pooled."""
    draws, masses = np.ravel(draws) - first, np.asarray(masses) / np.sum(masses)
    assert 0 <= draws.min() <= draws.max() < len(masses)
    assert masses[draws].all(), "an impossible value was drawn"
    found, expected = np.bincount(draws, minlength=len(masses)), masses * len(draws)
    starts = _pools(expected)
    found, expected = np.add.reduceat(found, starts), np.add.reduceat(expected, starts)
    if len(starts) > 1:
        assert stats.chi2.sf(np.sum((found - expected) ** 2 / expected), len(starts) - 1) > FALSE_ALARM
    else:  # nearly all the mass is on one value, so count the exceptions
        others = np.delete(masses, masses.argmax()).sum()
        assert stats.binomtest(int(np.sum(draws != masses.argmax())), len(draws), others).pvalue > FALSE_ALARM


def _pools(expected):
    least = _LEAST_EXPECTED if np.count_nonzero(expected > 1) < _BINS else expected.sum() / _BINS
    starts, pooled = [0], 0.0
    for place, amount in enumerate(expected.tolist()):
        if pooled >= least:
            starts, pooled = [*starts, place], 0.0
        pooled += amount
    return starts if pooled >= least or len(starts) == 1 else starts[:-1]


def assert_scipy_law(draws, law):
    """Pearson's test against a frozen discrete law of scipy.stats."""
    reach = 10 * law.std() + 30
    values = np.arange(max(0, int(law.mean() - reach)), int(law.mean() + reach))
    assert_discrete_law(draws, law.pmf(values), values[0])


def assert_means(draws, expected):
    """Every entry's mean over the first axis, by a t test with Bonferroni's correction."""
    draws = np.asarray(draws, float)
    limit = stats.t.isf(FALSE_ALARM / (2 * draws[0].size), len(draws) - 1)
    error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - expected), limit * error + 1e-9)


def assert_independent(first, second):
    """Pearson's test on the table of the two samples' quintiles."""
    cells = [np.searchsorted(np.quantile(x, [0.2, 0.4, 0.6, 0.8]), np.ravel(x)) for x in (first, second)]
    assert stats.chi2_contingency(stats.contingency.crosstab(*cells).count).pvalue > FALSE_ALARM
