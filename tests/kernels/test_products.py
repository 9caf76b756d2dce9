import numpy as np
from scipy import sparse

from sdrem.kernels.products import bilinear, pair_products, row_sums, sparse_times_dense, weighted_gram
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
