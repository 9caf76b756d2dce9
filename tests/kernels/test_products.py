import numpy as np
from scipy import sparse

from sdrem.kernels.products import bilinear, row_sums, sparse_times_dense, sums_and_products, weighted_gram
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
    sums, products = sums_and_products(counts)
    np.testing.assert_array_equal(sums, counts.sum(axis=0))
    np.testing.assert_array_equal(products, counts.T @ counts)
