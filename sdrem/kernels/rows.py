"""Small operations on one row of an array."""

import numpy as np

from .compiler import Counts, Indices, Reals, inlined, reduction


@reduction
def total(values: Reals, length: int) -> float:
    """The sum of the first `length` values."""
    result = 0.0
    for k in range(length):
        result += values[k]
    return result


@reduction
def dot(first: Reals, second: Reals) -> float:
    """The sum of the products of two rows."""
    result = 0.0
    for k in range(len(first)):
        result += first[k] * second[k]
    return result


@inlined
def add_scaled(target: Reals, factor: float, values: Reals) -> None:
    """`target += factor * values`."""
    for k in range(len(target)):
        target[k] += factor * values[k]


@inlined
def clear(target: Reals | Counts) -> None:
    """`target[:] = 0`."""
    for k in range(len(target)):
        target[k] = 0


@inlined
def occupied(counts: Counts, places: Indices) -> np.int64:
    """Write where `counts` is not zero into `places`, and return how many there are."""
    found = np.uint64(0)
    for k in range(len(counts)):  # no branch: the pattern of zeros is too random to predict
        places[found] = k
        found += np.uint64(counts[k] != 0)
    return np.int64(found)
