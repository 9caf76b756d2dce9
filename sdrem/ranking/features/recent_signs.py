"""Features from when ratings were given, for the forecast of a link's sign."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Reals
from sdrem.ranking.history import shares_later

from .ends import at_each_end, products
from .protocol import Context, PairFeature, PairScore

# A rating's weight falls by a factor of e over these shares of all ratings.
_MEMORIES = {"latest": 0.02, "recent": 0.2}


class RecentSigns(PairScore):
    """What each end has lately given and received, how long it has been there, and the pair's own ratings."""

    name = "recent signs"

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        size = context.multiplex.size
        pairs, is_negative, times = context.multiplex.all_events()
        assert times is not None
        if not matrices.ordered:
            pairs, is_negative, times = np.vstack([pairs, pairs[:, ::-1]]), np.tile(is_negative, 2), np.tile(times, 2)
        ages = shares_later(times)

        for name, memory in _MEMORIES.items():
            weights = np.exp(-ages / memory)
            for end, way in enumerate(("given", "received")):
                every = np.bincount(pairs[:, end], weights, size).astype(float)
                bad = np.bincount(pairs[:, end], weights * is_negative, size).astype(float)
                yield from at_each_end(f"{name} positive {way}", matrices, every - bad)
                yield from at_each_end(f"{name} negative {way}", matrices, bad)
                yield from at_each_end(f"{name} negative share {way}", matrices, (bad + 0.02) / (every + 0.2))
            own = sparse.csr_array((weights * (1 - 2 * is_negative), tuple(pairs.T)), (size, size))
            yield PairFeature(f"{name} sign of the pair", products(own, matrices.identity))

        since_last: Reals = np.ones(size)
        since_first: Reals = np.zeros(size)
        np.minimum.at(since_last, pairs.ravel(), ages.repeat(2))
        np.maximum.at(since_first, pairs.ravel(), ages.repeat(2))
        yield from at_each_end("time since the last rating", matrices, since_last)
        yield from at_each_end("time since the first rating", matrices, since_first)
