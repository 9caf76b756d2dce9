"""Which links of several relations are hidden together, and how many of each are learned from."""

from typing import NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.ranking.folds import Fold, window_starts
from sdrem.ranking.settings import PARTS, Settings

from .multiplex import Multiplex


class Triples(NamedTuple):
    """The links of all relations, one relation after another. `born` are their times, if all have one."""

    among: Multiplex
    pairs: Indices
    kinds: Counts
    born: Reals | None

    @classmethod
    def of(cls, among: Multiplex) -> "Triples":
        every = range(len(among.names))
        links, times = list(map(among.links, every)), [own for own in map(among.times, every) if own is not None]
        born = np.concatenate(times) if len(times) == len(links) else None
        return cls(among, np.vstack(links), np.repeat(every, list(map(len, links))), born)

    def folds(self, rng: np.random.Generator, settings: Settings) -> list[Fold]:
        """The latest tenths, if times can carry a forecast; or else all ten, each with a tenth of every relation."""
        order = rng.permutation(len(self.pairs)).astype(np.int32)
        if self.born is not None and len(starts := window_starts(born := self.born[order], settings.windows)) > 1:
            ends = [np.inf, *starts]
            return [
                Fold(order[(born >= start) & (born < end)], start) for start, end in zip(starts, ends, strict=False)
            ]
        order = order[np.argsort(self.kinds[order], kind="stable")]
        return [Fold(order[part::PARTS]) for part in range(min(PARTS, len(order)))]

    def rest(self, fold: Fold) -> Multiplex:
        """What the scores see."""
        among, kept = self.among, np.ones(len(self.pairs), bool)
        kept[fold.hidden] = False
        networks, first = [], 0
        for network in (among.network, *among.others.values()):
            own = kept[first : first + len(network.relations or network.links)]
            first += len(own)
            networks.append(Fold(np.flatnonzero(~own).astype(np.int32), fold.start).rest(network))
        return attrs.evolve(among, network=networks[0], others=dict(zip(among.others, networks[1:], strict=True)))

    def present(self, fold: Fold) -> Flags:
        """As `Fold.present`."""
        size = self.among.size
        if self.born is not None and fold.start is not None and np.bincount(self.pairs.ravel(), minlength=size).all():
            known = np.bincount(self.pairs[self.born < fold.start].ravel(), minlength=size) > 0
            if known[self.pairs[fold.hidden]].all(axis=1).any():
                return known
        return np.ones(size, bool)


def even_shares(sizes: Counts, total: float) -> Counts:
    """As many of each as a common limit allows, which keeps the sum within `total`."""
    ordered = np.sort(sizes)
    limits = (total - np.cumsum(ordered) + ordered) / np.arange(len(sizes), 0, -1)
    return np.minimum(sizes, max(1, int(limits[np.argmax(limits < ordered)]))) if sizes.sum() > total else sizes
