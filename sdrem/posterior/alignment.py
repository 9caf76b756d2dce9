"""Match the community labels of several chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def align(memberships: Sequence[NDArray[Any]]) -> list[NDArray[np.intp]]:
    """For each chain's (N, K) memberships, the order of columns that best matches the others.

    Communities come out largest first.
    """
    orders = [np.arange(memberships[0].shape[1])]
    reference = memberships[0].astype(float)
    for chain in memberships[1:]:
        orders.append(_match(reference, chain))
        reference += chain[:, orders[-1]]
    by_size = np.argsort(-reference.sum(axis=0), kind="stable")
    return [order[by_size] for order in orders]


def _match(reference: NDArray[Any], chain: NDArray[Any]) -> NDArray[np.intp]:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.einsum("ia,ib->ab", reference, chain.astype(float)), maximize=True)[1]
