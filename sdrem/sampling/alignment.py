"""Match the community labels of several chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_VERTICES = 20_000


def align(
    memberships: Sequence[NDArray[Any]], like: NDArray[Any] | None = None
) -> tuple[list[NDArray[np.intp]], NDArray[np.float64]]:
    """For each chain's (N, K) memberships, the order of columns that best matches the others, most members first.

    Also returns each community's agreement: the mean cosine between two chains' versions of it, which is NaN if
    there is only one chain. Given memberships to be `like`, the communities are numbered as they are there.
    """
    step = -(-len(memberships[0]) // _MOST_VERTICES)
    chains = [chain[::step].astype(np.float32) + np.float32(1e-12) for chain in memberships]
    orders = [np.arange(chains[0].shape[1])] * len(chains)
    pooled = chains[0].copy()
    # Add the chains one at a time, then match each again to all the others, as the first had no say.
    for n in range(1, len(chains)):
        orders[n] = _match(pooled, chains[n])
        pooled += chains[n][:, orders[n]]
    for n in range(len(chains) if len(chains) > 2 else 0):
        pooled -= chains[n][:, orders[n]]
        orders[n] = _match(pooled, chains[n])
        pooled += chains[n][:, orders[n]]
    shares = sum(
        (chain.take(order, axis=1) for chain, order in zip(memberships, orders, strict=True)), np.zeros(1, np.float32)
    )
    by_size = np.lexsort((-shares.sum(axis=0), -np.bincount(shares.argmax(axis=1), minlength=shares.shape[1])))
    orders = [order[by_size if like is None else _match(like, shares)] for order in orders]
    if len(chains) == 1:
        return orders, np.full(len(orders[0]), np.nan)
    units = sum((chain / np.linalg.norm(chain, axis=0))[:, order] for chain, order in zip(chains, orders, strict=True))
    cosines = np.square(units, dtype=float).sum(axis=0) - len(chains)
    return orders, (cosines / (len(chains) * (len(chains) - 1))).clip(0, 1)


def _match(reference: NDArray[Any], chain: NDArray[Any]) -> NDArray[np.intp]:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.einsum("ia,ib->ab", reference, chain), maximize=True)[1]
