import numpy as np
import pytest
from scipy import stats

from sdrem.kernels.link_counts import Rows
from sdrem.kernels.tokens import _ONE_BY_ONE, assign_tokens
from tests.laws import assert_discrete_law, assert_scipy_law

SIZES = [1, 3, 8, 13, 16, 17, 43]


def assign(rng, tokens, memberships, topics):
    return assign_tokens(rng, Rows.of_dense(tokens), memberships, topics)


@pytest.mark.parametrize("communities", SIZES[1:])
@pytest.mark.parametrize("repeats", [1, _ONE_BY_ONE, _ONE_BY_ONE + 1, 1000])
def test_the_tokens_of_a_feature_are_multinomial(communities, repeats):
    rng, size = np.random.default_rng(0), 4000
    shares, topics = rng.dirichlet(np.full(communities, 3.0)), rng.dirichlet([2, 2], communities)
    shares[1] = 0
    chances = shares * topics[:, 1] / (shares @ topics[:, 1])
    by_vertex, _ = assign(rng, np.tile([0, repeats], (size, 1)), np.tile(shares, (size, 1)), topics)
    pooled = by_vertex[: 200_000 // repeats].sum(axis=0)
    assert_discrete_law(np.repeat(np.arange(communities), pooled), chances)
    for group in (slice(-1, None), slice(communities // 2)):
        assert_scipy_law(by_vertex[:, group].sum(axis=1), stats.binom(repeats, chances[group].sum()))


@pytest.mark.parametrize("communities", SIZES)
def test_every_token_is_counted_once_by_vertex_and_once_by_feature(communities):
    rng = np.random.default_rng(0)
    tokens = rng.choice([0, 0, 1, 5, 300], (30, 7))
    tokens[3], tokens[:, 2] = 0, 0
    memberships, topics = rng.dirichlet(np.ones(communities), 30), rng.dirichlet(np.ones(7), communities)
    by_vertex, by_feature = assign(rng, tokens, memberships, topics)
    np.testing.assert_array_equal(by_vertex.sum(axis=1), tokens.sum(axis=1))
    np.testing.assert_array_equal(by_feature.sum(axis=0), tokens.sum(axis=0))
    np.testing.assert_array_equal(by_vertex.sum(axis=0), by_feature.sum(axis=1))


@pytest.mark.parametrize("communities", SIZES)
def test_a_vertex_in_one_community_gives_it_all_its_tokens(communities):
    rng = np.random.default_rng(0)
    tokens = rng.choice([1, 5, 300], (communities, 4))
    _, by_feature = assign(rng, tokens, np.eye(communities), rng.dirichlet(np.ones(4), communities))
    np.testing.assert_array_equal(by_feature, tokens)
