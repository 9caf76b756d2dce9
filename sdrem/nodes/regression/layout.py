"""How the effects of all pairs are added up: by vertex and category where they can be, and along a list elsewhere."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.grouped import SOURCE, TARGET, UNGROUPED, Grouped
from sdrem.kernels.pair_weights import Listed
from sdrem.network import Network
from sdrem.network.observed import pairs_in_blocks
from sdrem.network.pairs import decode, distinct, encode, no_pairs

from .covariates import joined
from .effects import CovariateEffects, Effect

#: The most pairs that are visited one by one. A sweep then takes about a second, and a chain 1 GB.
MOST_PAIRS = 2_000_000
# Each category doubles the partitions.
_MOST_CATEGORIES = 6


def check_dense(what: str, network: Network) -> None:
    """Refuse `what`, which has a value for every pair, if there are too many."""
    if network.n_pairs > MOST_PAIRS:
        raise ModelError(
            f"{what} has a value for each of the {network.n_pairs:,} pairs, and the limit is {MOST_PAIRS:,}; leave it "
            "out, or take a part of the network"
        )


def every_pair(network: Network) -> Indices:
    """All that can be linked, observed or not, in sorted order."""
    return np.vstack(list(pairs_in_blocks("", attrs.evolve(network, hidden=no_pairs()))))


@attrs.frozen(eq=False)
class Layout:
    """With T categories, a pair has one of 2^T patterns of those that it shares.

    By inclusion and exclusion, a weight for each pattern is a sum over 2^T partitions, one for each set of categories.
    A dense layout has no partitions, and lists every pair.

    Attributes:
        own: the pairs that are listed, and `patterns` theirs.
        groups: each vertex's group in each partition.
        to_levels: from the weight of each pattern to the level of each partition.
        sides: (2, N), 1 where a vertex can be a source, and where it can be a target.
    """

    own: Listed
    patterns: Indices
    groups: Indices
    to_levels: Reals
    sides: Reals

    @classmethod
    def of(cls, network: Network, effects: Sequence[Effect]) -> "Layout":
        size, split = network.n_vertices, network.vertices.split
        categories = [
            codes for effect in effects if isinstance(effect, CovariateEffects) for codes in effect.categories
        ]
        listed = joined([effect.listed_pairs() for effect in effects])
        if listed is None or len(categories) > _MOST_CATEGORIES:
            check_dense("a dense effect" if listed is None else f"a model with {len(categories)} categories", network)
            return cls._dense(network)
        pairs = decode(distinct(encode(listed, size)), size)
        # A covariate that most pairs have may be far from zero, and a correction for it would then lose every digit.
        if 2 * len(pairs) > network.n_pairs or 2 ** len(categories) * size > network.n_pairs:
            return cls._dense(network)
        patterns = np.zeros(len(pairs), np.int32)
        for bit, codes in enumerate(categories):
            patterns += (codes[pairs[:, 0]] == codes[pairs[:, 1]]).astype(np.int32) << bit
        to_levels: Any = np.ones((1, 1))
        for _ in categories:
            to_levels = np.kron([[1.0, 0.0], [-1.0, 1.0]], to_levels)
        sides = np.ones((2, size))
        if split is not None:
            sides[SOURCE, split:] = sides[TARGET, :split] = 0.0
        elif not network.directed:
            to_levels /= 2  # the partitions hold each pair in both orders
        return cls(Listed.of_pairs(pairs, size), patterns, _partitions(categories, size), to_levels, sides)

    @classmethod
    def _dense(cls, network: Network) -> "Layout":
        own = Listed.of_pairs(every_pair(network), network.n_vertices)
        return cls(own, np.empty(0, np.int32), UNGROUPED.groups, np.empty((0, 0)), UNGROUPED.factors)

    @property
    def is_dense(self) -> bool:
        return not len(self.groups)

    def grouped(self, of_vertices: Reals, of_patterns: Reals) -> Grouped:
        return Grouped.of(self.sides * of_vertices, self.groups, self.to_levels @ of_patterns)

    def unlisted_weights(self, factors: Reals, of_patterns: Reals) -> Reals:
        """What the partitions give the listed pairs."""
        sources, targets = self.own.pairs.T
        return factors[SOURCE].take(sources) * factors[TARGET].take(targets) * of_patterns.take(self.patterns)


def _partitions(categories: Sequence[Indices], n_vertices: int) -> Indices:
    """Partition p groups the vertices by the categories whose bits are set in p."""
    partitions = [np.zeros(n_vertices, np.int64)]
    for codes in categories:
        partitions += [np.unique(groups * n_vertices + codes, return_inverse=True)[1] for groups in partitions]
    firsts = np.cumsum([0] + [groups.max() + 1 for groups in partitions[:-1]])
    return (np.array(partitions) + firsts[:, None]).astype(np.int32)
