"""The log likelihood of each observed pair under each stored draw, for PSIS-LOO."""

from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network.observed import count_non_links, some_non_links
from sdrem.results.relation import Relation

# Many pairs have the same likelihood in many draws, such as exactly 1. PSIS cannot fit a tail to ties, and gives NaN.
_TIE_BREAK = 5e-13


class Pointwise(NamedTuple):
    """Some pairs, their values, how many pairs each stands for, and their log likelihood, (chains, draws, pairs)."""

    pairs: Indices
    values: Counts
    weights: Reals
    log_likelihood: Reals


def stored_draws(n_stored: int, n_recorded: int) -> Counts:
    """The numbers of a chain's stored draws among its recorded ones. Their spacing has doubled until they fit."""
    spacing = 1
    while n_recorded // spacing > n_stored:
        spacing *= 2
    return np.arange(1, n_stored + 1) * spacing - 1


def pointwise(relation: Relation, chains: int, most: int) -> Pointwise:
    """For at most `most` links and non-links each. Every fit of a network gets the same ones, so fits compare."""
    network, rng = relation.network, np.random.default_rng(0)
    chosen, others = np.sort(rng.permutation(network.n_links)[:most]), some_non_links(network, most, rng)
    pairs, sizes = np.vstack([network.links[chosen], others]), np.array([len(chosen), len(others)])
    values = np.repeat([1, 0], sizes)
    values[: len(chosen)] = 1 if network.counts is None else network.counts[chosen]
    weights = np.repeat([network.n_links, count_non_links(network)] / np.maximum(sizes, 1), sizes)
    logs = np.array(list(relation.rates("exact").log_densities(pairs, values, network.counts is not None)))
    logs -= np.linspace(0, _TIE_BREAK, len(logs))[:, None]
    return Pointwise(pairs, values, weights, logs[: len(logs) // chains * chains].reshape(chains, -1, len(pairs)))
