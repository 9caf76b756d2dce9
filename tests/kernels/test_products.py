import numpy as np
import pytest
from scipy import sparse

from sdrem.kernels.chances import sums_of_chances
from sdrem.kernels.products import bilinear, pair_products, row_sums, sparse_times_dense, weighted_gram
from sdrem.kernels.singles import times
from sdrem.kernels.walks import Ragged
from sdrem.nodes import Support


def test_products_and_sums_match_numpy():
    rng = np.random.default_rng(0)
    counts, dense, middle = rng.poisson(0.5, (30, 7)), rng.random((30, 7)), rng.random((7, 7))
    weights = sparse.csr_array(rng.random((20, 30)) * (rng.random((20, 30)) < 0.05))
    support, pairs = Support.of_rows(weights), rng.integers(6, size=(50, 2), dtype=np.int32)

    np.testing.assert_allclose(
        sparse_times_dense(support.starts, support.senders, weights.data, dense), weights @ dense
    )
    np.testing.assert_allclose(row_sums(dense, counts), [dense.sum(axis=1), counts.sum(axis=1)])
    np.testing.assert_allclose(bilinear(pairs, counts, middle), (counts @ middle @ counts.T)[tuple(pairs.T)])
    np.testing.assert_allclose(weighted_gram(dense, dense[:, 0].copy()), dense.T * dense[:, 0] @ dense)
    over_pairs = np.outer(counts.sum(axis=0), counts.sum(axis=0)) - counts.T @ counts
    np.testing.assert_array_equal(pair_products(counts, 0.5), over_pairs / 2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1])
def test_sums_of_chances_over_versions(rng, form, scale):
    versions = rng.poisson(0.4, (3, 20, 11)).astype(np.float32)
    matrices = scale * rng.random((3, 11, 11))
    pairs = rng.integers(20, size=(300, 2))
    chances = -np.expm1(-versions @ matrices @ versions.transpose(0, 2, 1))[:, pairs[:, 0], pairs[:, 1]]
    sums = sums_of_chances(pairs, form(versions.reshape(60, 11)), matrices)
    np.testing.assert_allclose(sums, [chances.sum(axis=0), (chances**2).sum(axis=0)], rtol=1e-13)


@pytest.mark.parametrize("width", [1, 7, 16, 17, 40, 128])
def test_a_product_in_single_precision_of_any_width(rng, width):
    matrix = sparse.csr_array(rng.random((50, 3000)) * (rng.random((50, 3000)) < 0.001))
    dense = rng.random((3000, width), np.float32)
    used = np.full((50, width), np.nan, np.float32)
    assert times(Ragged.of(matrix), dense, used) is used
    np.testing.assert_allclose(used, matrix @ dense, rtol=1e-5)
