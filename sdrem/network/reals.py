"""Which features are real-valued, and which of their values are missing.

A zero in any other feature means that the node lacks it. In a real-valued one it is a value like any other.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# With fewer different values than this, a feature that most nodes have is still a count or a flag.
_FEWEST_VALUES = 3
# From this many real-valued features on, a node's row is an embedding, and its direction says most.
EMBEDDING = 9
_KNOTS = 8


def is_real(values: NDArray[np.float64], size: int) -> bool:
    """Whether a column of `size` rows is signed, or is a quantity that most rows have. `values` may leave out zeros."""
    present = values[(values != 0) & ~np.isnan(values)]
    return bool((present < 0).any() or (2 * len(present) > size and len(np.unique(present)) >= _FEWEST_VALUES))


def worth_storing(values: NDArray[Any]) -> NDArray[np.intp]:
    """The rows of a column that are not missing, and not zero unless the column may be real-valued."""
    values = np.asarray(values, float)
    return np.flatnonzero(~np.isnan(values) & (is_real(values, len(values)) | (values != 0)))


def real_columns(matrix: Any) -> list[int]:
    """The columns of a sparse matrix for which `is_real` holds."""
    entries = sparse.coo_array(matrix)
    size, width = matrix.shape
    stored = np.bincount(entries.col, minlength=width)
    negative = np.bincount(entries.col[entries.data < 0], minlength=width)
    candidates = np.flatnonzero((2 * stored > size) | (negative > 0)).tolist()
    if not candidates:
        return []
    by_column = entries.tocsc()
    starts = by_column.indptr
    return [column for column in candidates if is_real(by_column.data[starts[column] : starts[column + 1]], size)]


def with_gaps(matrix: Any, columns: list[int]) -> sparse.coo_array:
    """For values that were listed one by one: NaN wherever one of these columns has none, not even a zero."""
    entries = sparse.coo_array(matrix)
    if not columns:
        return entries
    is_listed = sparse.csc_array((np.ones(entries.nnz, bool), entries.coords), entries.shape)
    rows, places = np.nonzero(~is_listed[:, columns].toarray())
    coords = np.append(entries.row, rows), np.append(entries.col, np.take(columns, places))
    return sparse.coo_array((np.append(entries.data, np.full(len(rows), np.nan)), coords), entries.shape)


def without_gaps(matrix: sparse.csr_array, columns: list[int]) -> tuple[sparse.csr_array, sparse.csr_array | None]:
    """The matrix with nothing in place of NaN, and where these `columns` had NaN, if anywhere."""
    if not np.isnan(matrix.data).any():
        return matrix, None
    gaps = matrix[:, columns]
    gaps.data = np.isnan(gaps.data)
    gaps.eliminate_zeros()
    matrix = matrix.copy()
    matrix.data[np.isnan(matrix.data)] = 0
    matrix.eliminate_zeros()
    return matrix, gaps if gaps.nnz else None


def standardised(values: NDArray[np.float64], like: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
    """Each column as z-scores, with the mean and the spread of `like` if that is given. NaN stays NaN."""
    like = values if like is None else like
    units = np.maximum(np.abs(np.nan_to_num(like)).max(axis=0, initial=0), 1e-300)
    known = np.ma.masked_invalid(like / units)
    centres = known.mean(axis=0).filled(0)
    spreads = known.std(axis=0).filled(0)
    return (values / units - centres) / np.where(spreads > 1e-12, spreads, 1)


def codes(values: NDArray[np.float64], like: NDArray[np.float64] | None = None) -> sparse.csr_array:
    """Rows that are not negative and overlap where the values are alike, for the methods that work on words.

    An embedding gives how far each z-score is above, or below, its row's typical size. A few columns are each shared
    between the two nearest of eight quantiles. A missing value gives nothing.
    """
    like = values if like is None else like
    if values.shape[1] >= EMBEDDING:
        scores = np.nan_to_num(standardised(values, like))
        excess = np.hstack([scores, -scores]) - np.sqrt(np.mean(scores**2, axis=1, keepdims=True))
        return sparse.csr_array(excess.clip(0))
    parts = [np.empty((len(values), 0))]
    for column, reference in zip(values.T, like.T, strict=True):
        known = reference[~np.isnan(reference)]
        knots = np.unique(np.quantile(known if len(known) else 0, (np.arange(_KNOTS) + 0.5) / _KNOTS))
        places = np.where(np.isnan(column), -1, np.interp(column, knots, np.arange(len(knots))))
        parts.append((1 - np.abs(places[:, None] - np.arange(len(knots)))).clip(0))
    return sparse.csr_array(np.hstack(parts))
