"""Turn the user's features into one sparse matrix with a row for each vertex."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network.vertices import Vertices

Names = tuple[Hashable, ...]


def by_id(features: Any) -> Mapping[Hashable, Any] | None:
    """The features keyed by id, if they come that way: a mapping, or a frame indexed by id."""
    if hasattr(features, "iloc") and features.ndim == 2:
        if not (features.index.is_unique and features.columns.is_unique):
            raise InputError("the frame of features repeats a node or a column; list each once")
        return features.to_dict("index")
    return features if isinstance(features, Mapping) else None


def feature_matrix(
    features: Any, names: Iterable[Hashable] | None, vertices: Vertices
) -> tuple[sparse.csr_array | None, Names]:
    """The canonical (N, D) matrix, never sharing memory with the input, and the names of its columns."""
    if features is None:
        return None, () if names is None else tuple(names)
    if (rows := by_id(features)) is not None:
        if names is not None:
            raise InputError("features given by id carry their own names; leave out feature_names")
        features, names = _from_rows(rows, vertices)
    matrix = as_sparse("features", features)
    if matrix.nnz < 2**31:
        # One index type, so that the kernels compile once.
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix, tuple(range(matrix.shape[1]) if names is None else names)


def as_sparse(name: str, matrix: Any) -> sparse.csr_array:
    """A float64 copy of a dense or sparse matrix, sorted, with no repeats and no stored zeros."""
    try:
        numbers = matrix if sparse.issparse(matrix) else np.asarray(matrix, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of numbers") from None
    if numbers.ndim != 2:
        raise InputError(f"{name} must be a matrix with two axes, not of shape {numbers.shape}")
    result = sparse.csr_array(numbers, dtype=np.float64, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def check_features(matrix: sparse.csr_array | None, names: Names, vertices: Vertices) -> None:
    """Refuse any form other than the one that the kernels rely on."""
    if matrix is None:
        if names:
            raise InputError("feature_names are given without features")
        return
    cure = "Network.from_positions converts them"
    if not isinstance(matrix, sparse.csr_array) or matrix.dtype != np.float64 or matrix.ndim != 2:
        raise InputError(f"features must be a float64 scipy.sparse.csr_array; {cure}")
    rows, columns = matrix.shape
    if rows != len(vertices):
        raise InputError(f"features has {rows:,} rows for {len(vertices):,} nodes; give one row a node")
    if columns == 0:
        raise InputError("features names no feature; leave it out")
    if len(names) != columns or len(set(names)) != columns:
        raise InputError(f"feature_names must be {columns:,} different names, one for each column")
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"features is a damaged sparse matrix: {error}") from None
    if not matrix.has_canonical_format or not matrix.data.all():
        raise InputError(f"features must be sorted, with no repeats and no stored zeros; {cure}")
    for entry in np.flatnonzero(~np.isfinite(matrix.data) | (matrix.data < 0))[:1]:
        id = vertices.ids[np.searchsorted(matrix.indptr, entry, side="right") - 1]
        raise InputError(
            f"feature {names[matrix.indices[entry]]!r} of node {id!r} is {matrix.data[entry]:g}; "
            "features must be finite and non-negative, so shift or bin the values"
        )


def _from_rows(rows: Mapping[Hashable, Any], vertices: Vertices) -> tuple[sparse.coo_array, Names]:
    column_of: dict[Hashable, int] = {}
    positions, columns, values = [], [], []
    for id, row in rows.items():
        if isinstance(row, str) or not isinstance(row, Iterable):
            raise InputError(f"features of node {id!r} must be a list of names or a mapping, not {row!r}")
        position = vertices.position(id)
        for name, value in _entries(id, row).items():
            if not isinstance(value, Real | np.bool_):
                raise InputError(
                    f"feature {name!r} of node {id!r} is {value!r}, not a number; "
                    "make each category a feature of its own"
                )
            positions.append(position)
            columns.append(column_of.setdefault(name, len(column_of)))
            values.append(float(value))
    matrix = sparse.coo_array((values, (positions, columns)), shape=(len(vertices), len(column_of)))
    return matrix, tuple(column_of)


def _entries(id: Hashable, row: Iterable[Any]) -> Mapping[Hashable, Any]:
    if isinstance(row, Mapping):
        return row
    # A set's order changes from one process to the next, and the order of columns reaches the draws.
    names = sorted(row, key=repr) if isinstance(row, set | frozenset) else list(row)
    if any(isinstance(name, float | np.floating) for name in names) or len(set(names)) < len(names):
        raise InputError(
            f"features of node {id!r} look like values, not a list of different names; "
            "give {feature: value} for each node, or a matrix"
        )
    return dict.fromkeys(names, 1.0)
