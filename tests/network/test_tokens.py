import numpy as np
import pytest
from scipy import sparse

import sdrem
from sdrem import blocks
from sdrem.errors import ModelError
from sdrem.network.tokens import feature_tokens
from tests.small import FEATURES, LINKS, five


def tokens(features):
    return feature_tokens(sparse.csr_array(features, dtype=float)).toarray()


def mixed():
    """A binary, a count, a sparse real, a dense real, a constant and an empty column."""
    rng = np.random.default_rng(0)
    some = rng.random((40, 2)) < 0.3
    columns = some[:, 0], rng.poisson(0.7, 40), some[:, 1] * rng.lognormal(size=40), 1 + rng.random(40)
    return np.column_stack([*columns, np.ones(40), np.zeros(40)])


@pytest.mark.parametrize("unit", [1e-100, 1e-3, 1 / 3, 2.54, 1e100])
@pytest.mark.parametrize("column", range(6))
def test_the_unit_of_a_column_changes_no_token(column, unit):
    rescaled = mixed()
    rescaled[:, column] *= unit
    np.testing.assert_array_equal(tokens(rescaled), tokens(mixed()))


def test_units_do_not_change_a_seeded_fit():
    def predictions(features):
        network = sdrem.Network.from_positions(5, LINKS, directed=False, features=features)
        return sdrem.fit(network, chains=1, warmup=3, draws=5, seed=0).predict([(1, 3), (0, 4)])

    np.testing.assert_array_equal(predictions(FEATURES * [1000, 0.01, 3]), predictions(FEATURES))
    assert (predictions(FEATURES[::-1]) != predictions(FEATURES)).all()


def test_more_of_a_feature_never_gives_fewer_tokens_and_none_gives_none():
    features, found = mixed(), tokens(mixed())
    assert found.dtype == np.int64 and not found[features == 0].any()
    assert (np.diff(np.take_along_axis(found, features.argsort(axis=0), axis=0), axis=0) >= 0).all()
    assert found[:, :5].any(axis=0).all()


def test_a_rare_binary_feature_outweighs_a_common_one_and_none_is_lost():
    features = np.arange(64)[:, None] < [1, 8, 24, 64]
    found = tokens(features)
    np.testing.assert_array_equal(found > 0, features)
    assert found[0, 0] > found[0, 1] > found[0, 2] > found[0, 3] == 1


@pytest.mark.parametrize("features", [np.zeros((3, 2)), np.ones((3, 2)), np.ones((1, 1)), FEATURES > 0])
def test_empty_and_constant_rows_and_columns(features):
    np.testing.assert_array_equal(tokens(features) > 0, features > 0)


def test_the_features_are_left_as_they_were():
    features = sparse.csr_array([[1e-6, 1.0], [5.0, 0.0]])
    assert feature_tokens(features).nnz == 2
    np.testing.assert_array_equal(features.toarray(), [[1e-6, 1.0], [5.0, 0.0]])


@pytest.mark.parametrize(
    ("given", "message"),
    [(None, "W needs features"), (FEATURES, "whole numbers"), (-np.eye(5), "not negative"), (np.eye(4), "dimensions")],
)
def test_bad_tokens_are_refused(given, message):
    network = five(features=False)
    with pytest.raises(ModelError, match=message):
        sdrem.Model(blocks.emit(blocks.layer("pi", blocks.constant(network, 2)), network, tokens=given))


def test_dense_columns_do_not_inflate_a_rare_one():
    found = tokens(np.arange(1000)[:, None] < [1000, 1000, 1000, 1])
    assert 1 < found[0, 3] < 20
