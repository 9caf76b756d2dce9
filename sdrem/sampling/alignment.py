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

    Also returns each community's agreement: the mean correlation between two chains' versions of it, which is NaN
    if there is only one chain. Flat memberships have a cosine near 1 with anything, and no correlation.
    Given memberships to be `like`, the communities are numbered as they are there.
    """
    step = -(-len(memberships[0]) // _MOST_VERTICES)
    chains = [chain[::step].astype(np.float32) + np.float32(1e-12) for chain in memberships]
    orders = [np.arange(chains[0].shape[1])] * len(chains)
    pooled = chains[0].copy()
    # Add the chains one at a time, then match each again to all the others, as the first had no say.
    for n in range(1, len(chains)):
        orders[n] = match(pooled, chains[n])
        pooled += chains[n][:, orders[n]]
    for n in range(len(chains) if len(chains) > 2 else 0):
        pooled -= chains[n][:, orders[n]]
        orders[n] = match(pooled, chains[n])
        pooled += chains[n][:, orders[n]]
    shares = sum(
        (chain.take(order, axis=1) for chain, order in zip(memberships, orders, strict=True)), np.zeros(1, np.float32)
    )
    by_size = np.lexsort((-shares.sum(axis=0), -np.bincount(shares.argmax(axis=1), minlength=shares.shape[1])))
    orders = [order[by_size if like is None else match(like, shares)] for order in orders]
    if len(chains) == 1:
        return orders, np.full(len(orders[0]), np.nan)
    sums, squares = np.zeros(chains[0].shape), np.zeros(len(orders[0]))
    for chain, order in zip(chains, orders, strict=True):
        units = _standardised(chain)[:, order]
        sums += units
        squares += np.square(units).sum(axis=0)
    correlations = np.square(sums).sum(axis=0) - squares  # summed over ordered pairs of chains
    return orders, (correlations / (len(chains) * (len(chains) - 1))).clip(0, 1)


def _standardised(chain: NDArray[Any]) -> NDArray[np.float64]:
    """Each column less its mean, at a length of one; or zeros, if it is constant."""
    centred = chain - chain.mean(axis=0, dtype=float)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300) * (np.ptp(chain, axis=0) > 0)


def match(reference: NDArray[Any], chain: NDArray[Any]) -> NDArray[np.intp]:
    """The order of a chain's columns that is most like the reference."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.einsum("ia,ib->ab", reference, chain), maximize=True)[1]
