import numpy as np
import pytest
from scipy import sparse

from sdrem.kernels import short_paths
from sdrem.kernels.inner import Targets, both_entries, inner, three_steps
from sdrem.kernels.lists import best_of_runs, distinct_pairs, side_by_side
from sdrem.kernels.walks import Limits, Ragged, largest_of_dense, normalise, product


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


def with_hubs(rng, size, n_hubs):
    """A symmetric matrix of ones, in which the first vertices link to a third of all."""
    links = rng.random((size, size)) < 2 / size
    links[:n_hubs] |= rng.random((n_hubs, size)) < 1 / 3
    np.fill_diagonal(links, False)
    return (links | links.T).astype(float)


def pairs_in_runs(rng, size):
    """Half of the targets are among the first vertices."""
    targets = np.where(rng.random(3000) < 0.5, rng.integers(8, size=3000), rng.integers(size, size=3000))
    return np.column_stack([np.sort(rng.integers(size, size=3000)), targets]).astype(np.int32)


def as_targets(array, with_index):
    targets = Targets.of(sparse.csr_array(array))
    assert targets.hubs_by_column.width >= 5
    return targets if with_index else targets._replace(hub_length=2**31)


@pytest.mark.parametrize("with_index", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_products_with_hubs_are_those_of_the_matrices(rng, weighted, with_index):
    links = with_hubs(rng, 900, 5)
    left = links * rng.random(links.shape)
    right = links * rng.random(links.shape) if weighted else links
    pairs = pairs_in_runs(rng, 900)
    targets = as_targets(right, with_index)
    assert inner(pairs, ragged(left), targets) == pytest.approx((left @ right.T)[tuple(pairs.T)], rel=1e-5)
    paths = three_steps(pairs, ragged(left), ragged(left), targets, Limits(900, 900))
    assert paths == pytest.approx((left @ left @ right.T)[tuple(pairs.T)], rel=1e-5)
    assert both_entries(pairs, ragged(left)) == pytest.approx((left + left.T)[tuple(pairs.T)], rel=1e-5)


@pytest.mark.parametrize("with_index", [False, True])
@pytest.mark.parametrize("limits", [Limits(900, 900), Limits(20, 30)])
def test_one_pass_gives_each_sum_over_the_neighbours(rng, limits, with_index):
    links = with_hubs(rng, 900, 5)
    sharing = ragged(links * rng.random(900))
    damped = sharing._replace(values=np.sqrt(sharing.values))
    clustering = rng.random(900).astype(np.float32)
    alike = random(rng, 900, 900, 0.003)
    pairs = pairs_in_runs(rng, 900)
    neighbours = as_targets(links, with_index)
    around = short_paths.Neighbourhoods(neighbours, sharing, damped.values, clustering)
    sums = short_paths.short_paths(pairs, around, ragged(alike), limits)
    of_source = {"COMMON": links, "ALLOCATION": dense(sharing), "CLUSTERED": links * clustering, "ALIKE": alike}
    for name, rows in of_source.items():
        assert sums[getattr(short_paths, name)] == pytest.approx((rows @ links)[tuple(pairs.T)], rel=1e-5)
    for row, step in ((short_paths.DAMPED_PATHS, damped), (short_paths.SHARED_PATHS, sharing)):
        assert sums[row] == pytest.approx(three_steps(pairs, step, step, neighbours, limits), rel=1e-5)


def test_the_largest_of_a_dense_row_are_positive_allowed_and_not_excluded():
    limits = Limits(9, 2, np.array([1, 0, 1, 1, 1, 1], bool), ragged([[0, 0, 1, 0, 0, 0], [0] * 6]))
    out = Ragged.empty(2, 2, 6)
    largest_of_dense(np.array([[1, 32, 16, 4, 2, -64], [-1, 8, 0, 0, 3, 0]]), limits, out)
    assert dense(out).tolist() == [[0, 0, 0, 4, 2, 0], [0, 0, 0, 0, 3, 0]]


def test_candidates_come_once_and_a_source_with_too_few_is_set_apart():
    rows = side_by_side([ragged([[1, 1, 0], [0, 1, 0], [1, 0, 0]]), ragged([[0, 1, 1], [0, 1, 0], [0, 0, 1]])])
    pairs, short = distinct_pairs(np.array([7, 8, 9], np.int32), rows, 3, 2)
    assert pairs.tolist() == [[7, 0], [7, 1], [7, 2], [9, 0], [9, 2]] and short.tolist() == [8]


@pytest.mark.parametrize("wanted", [1, 3, 50])
def test_the_best_of_each_run_are_those_of_a_sort(rng, wanted):
    pairs = np.column_stack([np.sort(rng.integers(30, size=400)), rng.permutation(400)]).astype(np.int32)
    scores = rng.integers(6, size=400).astype(float)
    order = np.lexsort((pairs[:, 1], -scores, pairs[:, 0]))
    expected = order[np.arange(400) - np.searchsorted(pairs[:, 0], pairs[:, 0]) < wanted]
    assert np.array_equal(best_of_runs(pairs, scores, wanted), expected)
