import numpy as np
import pytest
from scipy import sparse

from sdrem.kernels.walks import Limits, Ragged, inner, normalise, product


def random(rng, rows, columns, density):
    return rng.random((rows, columns)) * (rng.random((rows, columns)) < density)


def ragged(array):
    return Ragged.of(sparse.csr_array(array))


def dense(rows):
    array = np.zeros((len(rows.begins), rows.width))
    for row, begin, end in zip(array, rows.begins, rows.ends, strict=True):
        np.add.at(row, rows.columns[begin:end], rows.values[begin:end])
    return array


@pytest.fixture
def factors(rng):
    return random(rng, 20, 30, 0.2), random(rng, 30, 200, 0.3)


def test_a_product_within_its_limits_is_exact(factors):
    left, right = factors
    assert dense(product(ragged(left), ragged(right), Limits(200, 200))) == pytest.approx(left @ right, rel=1e-5)


def test_a_product_keeps_the_largest_entries_to_within_a_bin(factors):
    left, right = factors
    whole, kept = left @ right, dense(product(ragged(left), ragged(right), Limits(200, 10)))
    assert np.array_equal((kept > 0).sum(axis=1), np.minimum((whole > 0).sum(axis=1), 10))
    assert kept[kept > 0] == pytest.approx(whole[kept > 0], rel=1e-5)
    assert (np.where(kept > 0, 0, whole).max(axis=1) <= 1.07 * np.where(kept > 0, kept, np.inf).min(axis=1)).all()


def test_reach_counts_only_allowed_columns_and_barred_ones_are_left_out(factors, rng):
    left, right = factors
    allowed, excluded = rng.random(200) < 0.5, random(rng, 20, 200, 0.2)
    front = right * allowed * (np.cumsum(right * allowed > 0, axis=1) <= 5)
    found = product(ragged(left), ragged(right), Limits(5, 200, allowed, ragged(excluded)))
    assert dense(found) == pytest.approx(left @ front * (excluded == 0), rel=1e-5)


@pytest.mark.parametrize("ordered", [False, True])
def test_inner_products_of_short_and_long_rows(rng, ordered):
    left, right = random(rng, 30, 300, 0.005), random(rng, 9, 300, rng.random((9, 1)) ** 2)
    pairs = rng.integers([30, 9], size=(500, 2)).astype(np.int32)
    expected = (left @ right.T)[tuple(pairs.T)]
    assert expected.any() and inner(pairs, ragged(left), ragged(right), ordered) == pytest.approx(expected, rel=1e-5)


def test_normalised_rows_have_length_one_or_stay_empty():
    normalise(rows := ragged([[3.0, 4], [0, 0]]))
    assert dense(rows) == pytest.approx(np.array([[0.6, 0.8], [0, 0]]))
