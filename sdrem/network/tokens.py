"""Turn features into tokens."""

import numpy as np
from scipy import sparse

# The tokens that a typical value of a feature of typical rarity becomes.
_TYPICAL = 2.0
# So many features cost less than a small model's overhead.
_AFFORDABLE = 1000


def feature_tokens(features: sparse.csr_array, like: sparse.csr_array | None = None) -> sparse.csr_array:
    """Whole numbers of tokens for binary, count or non-negative real features.

    Each column is divided by the mean of its positive values, so its unit has no effect. It is then weighted
    by its rarity, log N less the entropy of its spread over the vertices, which for a binary feature is the
    inverse document frequency. A typical value gives at least one token, and the result is rounded. With `like`,
    the means and rarities are those of that matrix.
    """
    scaled = features.data * _tokens_per_unit(features if like is None else like)[features.indices]
    # Rounding twice keeps a change of unit from tipping a value that lies on a half.
    tokens = np.floor(np.round(scaled, 6) + 0.5).astype(np.int64)
    matrix = sparse.csr_array((tokens, features.indices, features.indptr), features.shape, copy=True)
    matrix.eliminate_zeros()
    return matrix


def _tokens_per_unit(features: sparse.csr_array) -> np.ndarray:
    (size, width), columns = features.shape, features.indices
    present, totals = np.bincount(columns, minlength=width), np.bincount(columns, features.data, width)
    share = features.data / totals[columns]
    rarity = np.log(size) + np.bincount(columns, share * np.log(np.maximum(share, 1e-300)), width)
    # Dense columns have almost no rarity. Measured against them, one rare value would become thousands of tokens.
    usual = max((rarity * present).sum() / max(features.nnz, 1), 1.0)
    return np.maximum(_TYPICAL * rarity / usual, 1.0) * present / np.maximum(totals, 1e-300)


def telling_columns(features: sparse.csr_array) -> np.ndarray | None:
    """The features that two or more vertices have, if the others would cost more than all else; otherwise None.

    A feature of one vertex says nothing about any pair. If none is shared, one is kept, so that topics exist.
    """
    holders = np.bincount(features.indices, minlength=features.shape[1])
    if np.count_nonzero(holders == 1) <= 2 * (features.shape[0] + np.count_nonzero(holders > 1)) + _AFFORDABLE:
        return None
    return np.flatnonzero(holders > 1) if holders.max() > 1 else np.array([holders.argmax()])
