"""Find the community model's likeliest missing links, exactly, without holding all N x N probabilities."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import at_once
from sdrem.network import Network

from .factors import Factors

# The bound is worked out in single precision.
_ROUNDING = 1 + 1e-4


def likeliest(network: Network, factors: Factors, count: int) -> Indices:
    """The `count` unlinked pairs of highest probability, likeliest first.

    By Jensen's inequality the mean of 1 - exp(-rate) is at most 1 - exp(-mean rate), and mean rates are matrix
    products. Only pairs whose bound beats the best found so far are worked out in full.
    """
    best, chances = np.empty((0, 2), np.int32), np.empty(0)
    for sources, targets, rates in _mean_rates(network, factors):
        batch = max(4 * count, 1024)
        while True:
            with np.errstate(divide="ignore"):
                floor = -np.log1p(-min(chances[-1], 1.0)) / _ROUNDING if len(best) == count else -1.0
            places = np.flatnonzero(rates > floor)
            if len(places) > batch:
                places = np.sort(places[np.argpartition(-rates.flat[places], batch)[:batch]])
            if not len(places):
                break
            rates.flat[places] = -1.0
            rows, columns = np.divmod(places, len(targets))
            found = np.column_stack([sources[rows], targets[columns]]).astype(np.int32)
            best, chances = _keep_best(np.vstack([best, found]), np.append(chances, factors.mean(found)), count)
            batch *= 4
    return best


def _keep_best(pairs: Indices, chances: Reals, count: int) -> tuple[Indices, Reals]:
    order = np.lexsort((pairs[:, 1], pairs[:, 0], -chances))[:count]
    return pairs[order], chances[order]


def _mean_rates(network: Network, factors: Factors) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], NDArray]]:
    """Blocks of (sources, targets, mean rates), with -1 for known links and for pairs that cannot link."""
    size, split = network.n_vertices, network.vertices.split
    known = sparse.csr_array((np.ones(network.n_links, bool), tuple(network.links.T)), (size, size))
    step = at_once(4 * size)
    for first in range(0, split or size, step):
        sources = np.arange(first, min(first + step, split or size))
        targets = np.arange(split or (0 if network.directed else first), size)
        rates = np.zeros((len(sources), len(targets)), np.float32)
        for version, matrix in enumerate(factors.matrices):
            reach = factors.rows(version, sources) @ (matrix / len(factors))
            rates += _single(reach) @ _single(factors.rows(version, targets)).T
        rates[known[first : first + len(sources), targets[0] :].nonzero()] = -1.0
        rates[sources[:, None] == targets if network.directed else sources[:, None] >= targets] = -1.0
        yield sources, targets, rates


def _single(values: NDArray) -> NDArray[np.float32]:
    """In single precision, raised where needed to keep products clear of slow subnormal numbers."""
    return np.maximum(values, 1e-18, dtype=np.float32)
