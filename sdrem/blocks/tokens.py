"""Turn features into tokens."""

import numpy as np
from scipy import sparse

# The tokens that a typical value of a feature of typical rarity becomes.
_TYPICAL = 2.0


def feature_tokens(features: sparse.csr_array) -> sparse.csr_array:
    """Whole numbers of tokens for binary, count or non-negative real features.

    Each column is divided by the mean of its positive values, so its unit has no effect. It is then weighted
    by its rarity, log N less the entropy of its spread over the vertices, which for a binary feature is the
    inverse document frequency. A typical value gives at least one token, and the result is rounded.
    """
    (size, width), columns = features.shape, features.indices
    if not features.nnz:
        return sparse.csr_array(features.shape, dtype=np.int64)
    present = np.bincount(columns, minlength=width)[columns]
    share = features.data / np.bincount(columns, features.data, width)[columns]
    rarity = np.log(size) + np.bincount(columns, share * np.log(np.maximum(share, 1e-300)), width)[columns]
    # Dense columns have almost no rarity. Measured against them, one rare value would become thousands of tokens.
    weight = np.maximum(_TYPICAL * rarity / max(rarity.mean(), 1.0), 1.0)
    # Rounding twice keeps a change of unit from tipping a value that lies on a half.
    tokens = np.floor(np.round(share * present * weight, 6) + 0.5).astype(np.int64)
    matrix = sparse.csr_array((tokens, columns, features.indptr), features.shape, copy=True)
    matrix.eliminate_zeros()
    return matrix
