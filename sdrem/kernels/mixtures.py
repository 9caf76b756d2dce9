"""Assign groups of real values to the Gaussian components of a mixture."""

import math

import numpy as np

from .compiler import Indices, Reals, kernel, reals
from .discrete import pick
from .machine import cell
from .stream import Key, new_key, origin
from .threads import over_rows

# A component that is this far below the best, in log density, has a weight that rounds to nothing beside it.
_NEGLIGIBLE = 40.0


@kernel
def _assign(
    start: int, stop: int, key: Key, values: Reals, logs: Reals, means: Reals, halves: Reals, out: Indices, own: Reals
) -> None:
    groups, length = out.shape[1], len(own)
    for i in range(start, stop):
        stream = cell(origin(key, i))
        for group in range(groups):
            for k in range(length):
                own[k] = logs[i, k]
            for d in range(group, values.shape[1], groups):
                value, half, row = values[i, d], halves[d], means[d]
                if value == value:
                    for k in range(length):
                        own[k] -= half * (value - row[k]) ** 2
            top, total = -np.inf, 0.0
            for k in range(length):
                top = max(top, own[k])
            for k in range(length):
                total += math.exp(own[k] - top) if own[k] > top - _NEGLIGIBLE else 0.0
                own[k] = total
            out[i, group] = pick(stream, own, length)


def assign_groups(
    rng: np.random.Generator, values: Reals, groups: int, shares: Reals, means: Reals, precisions: Reals
) -> Indices:
    """Draw a component for each row and group of columns, (N, groups). Column d is in group d mod `groups`.

    Row i has the prior `shares[i]`, and component k gives column d the law N(means[k, d], 1 / precisions[d]).
    A value that is NaN is left out.
    """
    out, logs = np.empty((len(values), groups), np.int32), np.log(np.maximum(shares, 1e-300))
    given = reals(values), logs, reals(means.T), reals(precisions / 2), out
    over_rows(_assign, len(out), values.size * len(means), new_key(rng), *given, scratch=[(len(means), np.float64)])
    return out
