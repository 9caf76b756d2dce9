"""Which links are hidden from the scores, so that the regression can learn from them."""

import math
from typing import NamedTuple

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags
from sdrem.network import Network

from .settings import PARTS, Settings

#: A tenth of the links, as a share of the others. With fine times, that is how far ahead a probability looks.
HORIZON = 1 / (PARTS - 1)


class Fold(NamedTuple):
    """The places in `network.links` of some links, in random order. With times, they are the next from `start` on."""

    hidden: Indices
    start: float | None = None

    def rest(self, network: Network) -> Network:
        """What the scores see. The hidden links are non-links there; calling them unobserved would give them away."""
        if self.start is not None:
            return network.until(self.start)
        return network.without_links(self.hidden)

    def present(self, network: Network, rest: Network) -> Flags:
        """The vertices that stand for those which the fit will be asked about.

        One whose first link was yet to come is sure to get one. Unless the network lists such vertices, it has none.
        """
        if self.start is not None and _mentioned(network).all():
            known = _mentioned(rest)
            if known[network.links[self.hidden]].all(axis=1).any():
                return known
        return np.ones(network.n_vertices, bool)


def _mentioned(network: Network) -> Flags:
    """The vertices that have a link or a dated feature."""
    dated = () if network.feature_times is None else network.feature_times[:, 0].astype(int)
    return (network.degrees() > 0) | np.isin(np.arange(network.n_vertices), dated)


def folds_of(network: Network, rng: np.random.Generator, settings: Settings) -> list[Fold]:
    """The latest tenths, from the last one back, if times can carry a forecast; or else random tenths."""
    order = rng.permutation(network.n_links).astype(np.int32)
    parts = np.array_split(order, min(PARTS, network.n_links))
    # One window teaches the ranker, and it takes a later one to show whether what it learned still holds.
    if network.timed and len(starts := window_starts(born := network.first_times()[order], settings.windows)) > 1:
        ends = [np.inf, *starts]
        return [Fold(order[(born >= start) & (born < end)], start) for start, end in zip(starts, ends, strict=False)]
    return list(map(Fold, parts[: math.ceil(settings.enough_links / len(parts[-1]))]))


def window_starts(born: np.ndarray, most: int) -> list[float]:
    """Of windows as near a tenth of the links as ties allow. Each has a fortieth or more, and follows a quarter."""
    times, counts = np.unique(born, return_counts=True)
    before, share, starts = (np.cumsum(counts) - counts) / len(born), 1.0, list[float]()
    while len(starts) < most and len(free := np.flatnonzero((before >= 1 / 4) & (before <= share - 1 / PARTS / 4))):
        chosen = free[np.abs(before[free] - share + 1 / PARTS).argmin()]
        share, starts = before[chosen], [*starts, float(times[chosen])]
    return starts


def period_of(born: np.ndarray, latest: Fold) -> str:
    """How long the latest window took, in words. A few stray times do not lengthen it."""
    end = np.quantile(born[latest.hidden], 0.98, method="higher")
    length = end - np.quantile(np.delete(born, latest.hidden), 0.999, method="higher")
    if not 1e8 < end < 1e10:  # seconds since 1970, as dates become
        return f"{float(f'{length:.3g}'):,g} in the unit of the times"
    units = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}
    unit = next((name for name, seconds in units.items() if length >= 1.95 * seconds), "seconds")
    return f"{length / units.get(unit, 1):.{int(unit == 'years')}f} {unit}"


def time_at(born: np.ndarray, share: float) -> float:
    """The time before which about this share of the links were made: some, but not all."""
    times, counts = np.unique(born, return_counts=True)
    if len(times) < 2:
        raise InputError("all links begin at the same time, so nothing shows which come next; leave the time out")
    return float(times[1 + np.abs(np.cumsum(counts)[:-1] - share * len(born)).argmin()])
