"""The sums of Z against dense expectations. tests/laws.py states the false-alarm rate."""

import numpy as np
import pytest
from scipy import stats

from sdrem.kernels.link_counts import _THINNING_COST, Rows, split_links
from tests.laws import assert_discrete_law, assert_means, assert_scipy_law

COUNTS = np.array([[2, 0, 1], [0, 3, 0], [1, 1, 2], [0, 0, 0], [1, 0, 0], [0, 2, 1]])
MATRIX = np.array([[0.5, 0.1, 0.3], [0.2, 0.4, 0.15], [0.6, 0.25, 0.1]])
LINKS = [(0, 1), (0, 2), (2, 0), (4, 5), (5, 2)]
HIDDEN = [(0, 3), (0, 4), (0, 5), (1, 0), (1, 2), (1, 5), (2, 1), (2, 4), (3, 0), (5, 0), (5, 4)]


def rows(pairs, values=None, vertices=6):
    return Rows.of_pairs(np.array(pairs, np.int32).reshape(-1, 2), vertices, values)


def assert_sums(draws, expected):
    """`expected` is the mean of Z, indexed by (i, j, a, b)."""
    by_vertex, by_block = zip(*draws, strict=True)
    assert_means(by_vertex, expected.sum(axis=(1, 3)) + expected.sum(axis=(0, 2)))
    assert_means(by_block, expected.sum(axis=(0, 1)))
    blocks = np.array(by_block)
    assert (np.sum(by_vertex, axis=1) == blocks.sum(axis=1) + blocks.sum(axis=2)).all()


def rates_of(pairs, matrix):
    chosen = np.zeros((6, 6))
    chosen[tuple(np.transpose(pairs))] = 1
    return np.einsum("ij,ia,ab,jb->ijab", chosen, COUNTS, matrix, COUNTS)


@pytest.mark.parametrize(
    ("scale", "values"), [(1e-12, None), (0.5, None), (1e4, None), (1.0, np.array([1, 5, 10**6, 2, 300]))]
)
def test_links_are_shared_in_proportion_to_their_rates(rng, scale, values):
    expected = rates_of(LINKS, scale * MATRIX)
    for n, link in enumerate(LINKS):
        rate = expected[link].sum()
        expected[link] *= 1 / -np.expm1(-rate) if values is None else values[n] / rate
    given = rows(LINKS, values), rows([]), COUNTS, scale * MATRIX
    draws = [split_links(rng, *given) for _ in range(3000)]
    assert_sums(draws, expected)
    assert values is None or all(by_block.sum() == values.sum() for _, by_block in draws)


@pytest.mark.parametrize("rate", [1e-12, 0.4, 6.0, 1e4])
def test_the_total_of_a_link_is_zero_truncated_poisson(rng, rate):
    size = 40_000
    links, none = rows(np.arange(size), vertices=size), rows([], vertices=size)
    by_vertex, _ = split_links(rng, links, none, np.full((size, 1), 2), np.array([[rate / 4]]))
    assert (by_vertex[::2] == by_vertex[1::2]).all()
    assert_discrete_law(by_vertex[::2], stats.poisson.pmf(np.arange(1, 2 * rate + 40), rate), first=1)


@pytest.mark.parametrize(("scale", "throws"), [(0.03, True), (2.0, False)])
def test_hidden_pairs_get_counts_from_the_prior(rng, scale, throws):
    for source in (0, 1, 2, 5):
        targets = [j for i, j in HIDDEN if i == source]
        thrown = COUNTS[source] @ (scale * MATRIX) @ COUNTS[targets[0] :].sum(axis=0)
        assert (_THINNING_COST * thrown < len(targets)) == throws
    expected = rates_of(HIDDEN, scale * MATRIX)
    given = rows([]), rows(HIDDEN), COUNTS, scale * MATRIX
    draws = [split_links(rng, *given) for _ in range(20_000 if throws else 3000)]
    assert_sums(draws, expected)
    assert_scipy_law([by_block.sum() for _, by_block in draws], stats.poisson(expected.sum()))


def test_a_link_with_no_rate_is_reported(rng):
    assert split_links(rng, rows([(0, 1), (0, 3)]), rows([]), COUNTS, MATRIX) is None
