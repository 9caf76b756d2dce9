"""Which links are hidden from the scores, so that the regression can learn from them."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices
from sdrem.network import Network

from .settings import PARTS, Settings

#: With times, a probability is that of being among the next links, when they have grown by this share.
HORIZON = 1 / (PARTS - 1)


class Fold(NamedTuple):
    """The places in `network.links` of some links, in random order. With times, they are the next from `start` on."""

    hidden: Indices
    start: float | None = None

    def rest(self, network: Network) -> Network:
        """What the scores see. The hidden links are non-links there; calling them unobserved would give them away."""
        if self.start is not None:
            return network.until(self.start)
        counts = None if network.counts is None else np.delete(network.counts, self.hidden)
        return attrs.evolve(network, links=np.delete(network.links, self.hidden, axis=0), counts=counts)


def folds_of(network: Network, rng: np.random.Generator, settings: Settings) -> list[Fold]:
    """Random tenths, of which small networks use more; or, with times, the latest tenths."""
    order = rng.permutation(network.n_links).astype(np.int32)
    parts = np.array_split(order, min(PARTS, network.n_links))
    if not network.timed:
        return list(map(Fold, parts[: math.ceil(settings.enough_links / len(parts[-1]))]))
    born = network.first_times()[order]
    starts = np.unique([time_at(born, 1 - (n + 1) / PARTS) for n in range(settings.windows)])[::-1]
    ends = [np.inf, *starts]
    return [Fold(order[(born >= start) & (born < end)], start) for start, end in zip(starts, ends, strict=False)]


def time_at(born: np.ndarray, share: float) -> float:
    """The time before which about this share of the links were made: some, but not all."""
    times, counts = np.unique(born, return_counts=True)
    if len(times) < 2:
        raise InputError("all links begin at the same time, so nothing shows which come next; leave the time out")
    return float(times[1 + np.abs(np.cumsum(counts)[:-1] - share * len(born)).argmin()])
