"""Features that nodes have only from some time on. `times` has a row (vertex, column, time) for each such entry."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError

Times = NDArray[np.float64]


def check(times: Times, shape: tuple[int, int], real_columns: Sequence[int]) -> None:
    if times.shape[1:] != (3,) or not np.isfinite(times).all() or ((times[:, :2] < 0) | (times[:, :2] >= shape)).any():
        raise InputError("feature_times must have rows of a node's position, a feature's column and a time")
    if np.isin(times[:, 1], real_columns).any():
        raise InputError("a real-valued feature cannot have times; make it a category, or give it as an attribute")


def earliest(times: Times) -> NDArray[np.intp]:
    """The row of each entry's first time, in the order of vertex and then column."""
    order = np.lexsort(times.T[::-1])
    return order[np.diff(times[order, :2], axis=0, prepend=-1).any(axis=1)]


def moved(times: Times | None, places: NDArray[np.integer], axis: int = 0) -> Times | None:
    """With each vertex, or column, at its new place, and without those whose place is -1."""
    if times is None:
        return None
    times = times.copy()
    times[:, axis] = places[times[:, axis].astype(int)]
    return times[times[:, axis] >= 0]


def until(features: sparse.csr_array, times: Times, time: float) -> tuple[sparse.csr_array, Times]:
    """The features and their times as they were before `time`."""
    is_later = times[:, 2] >= time
    rows, columns = times[is_later, :2].T.astype(np.int32)
    later = sparse.csr_array((np.ones(len(rows)), (rows, columns)), features.shape)
    features = features - features * later
    features.eliminate_zeros()
    features.sort_indices()  # SciPy 1.13 may leave them out of order
    return features, times[~is_later]
