"""The matrix of features, in the one form that the kernels rely on."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.errors import InputError

from . import reals
from .ids import plain
from .vertices import Vertices

Names = tuple[Hashable, ...]


def as_sparse(name: str, matrix: Any) -> sparse.csr_array:
    """A float64 copy of a dense or sparse matrix, sorted, with no repeats and no stored zeros."""
    try:
        numbers = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if numbers.dtype.kind == "c":
            raise TypeError
        numbers = numbers.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of real numbers") from None
    if numbers.ndim != 2:
        raise InputError(f"{name} must be a matrix with two axes, not of shape {numbers.shape}")
    result = sparse.csr_array(numbers, dtype=np.float64, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def feature_fields(matrix: Any, names: Iterable[Hashable] | None, real_columns: list[int] | None = None) -> Any:
    """The fields of a `Network` for a matrix with a row for each vertex, in which NaN is a missing value.

    By default, the columns are called 0, 1, ..., and their values show which are real-valued.
    """
    matrix = as_sparse("features", matrix)
    if matrix.nnz < 2**31:
        # One index type, so that the kernels compile once.
        matrix.indices = matrix.indices.astype(np.int32)
        matrix.indptr = matrix.indptr.astype(np.int32)
    names = tuple(range(matrix.shape[1]) if names is None else names)
    if len(names) != matrix.shape[1]:
        raise InputError(f"feature_names must be {matrix.shape[1]:,} different names, one for each column")
    if real_columns is None:
        real_columns = reals.real_columns(matrix)
    matrix, unknown = reals.without_gaps(matrix, real_columns)
    real_features = tuple(names[column] for column in real_columns)
    return {"features": matrix, "feature_names": names, "real_features": real_features, "unknown": unknown}


def check_features(matrix: sparse.csr_array | None, names: Names, vertices: Vertices, real_features: Names) -> None:
    """Refuse any form other than the one that the kernels rely on."""
    if matrix is None:
        if names:
            raise InputError("feature_names are given without features")
        return
    _check_form(matrix, names, len(vertices))
    hint = "features must be finite, so give the value or leave it missing"
    _refuse_entries(~np.isfinite(matrix.data), matrix, names, vertices, hint)
    may_be_negative = np.fromiter(map(set(real_features).__contains__, names), bool)
    hint = "only a real-valued feature can be negative, and it is not one"
    _refuse_entries((matrix.data < 0) & ~may_be_negative[matrix.indices], matrix, names, vertices, hint)


def _check_form(matrix: sparse.csr_array, names: Names, n_vertices: int) -> None:
    hint = "Network.from_positions converts them"
    if not isinstance(matrix, sparse.csr_array) or matrix.dtype != np.float64 or matrix.ndim != 2:
        raise InputError(f"features must be a float64 scipy.sparse.csr_array; {hint}")
    rows, columns = matrix.shape
    if rows != n_vertices:
        raise InputError(f"features has {rows:,} rows for {n_vertices:,} nodes; give one row a node")
    if columns == 0:
        raise InputError("features names no feature; leave it out")
    if len(names) != columns or len(set(names)) != columns:
        raise InputError(f"feature_names must be {columns:,} different names, one for each column")
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"features is a damaged sparse matrix: {error}") from None
    if not matrix.has_canonical_format or not matrix.data.all():
        raise InputError(f"features must be sorted, with no repeats and no stored zeros; {hint}")


def _refuse_entries(is_wrong: Any, matrix: sparse.csr_array, names: Names, vertices: Vertices, hint: str) -> None:
    if not is_wrong.any():
        return
    entry = int(is_wrong.argmax())
    id = plain(vertices.ids[int(np.searchsorted(matrix.indptr, entry, side="right")) - 1])
    raise InputError(f"feature {names[matrix.indices[entry]]!r} of node {id!r} is {matrix.data[entry]:g}; {hint}")
