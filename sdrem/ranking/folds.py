"""Which links are held out from the features, and how many of them the regression learns from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.walks import Flags

from .features.ridge import is_dense
from .multiplex import Links, Multiplex
from .outlook import Clock, Outlook
from .settings import PARTS, Settings
from .twins import Twins

#: A tenth of the links, as a share of the others. With fine times, that is how far ahead a probability looks.
HORIZON = 1 / (PARTS - 1)
# A window follows this share of the links or more, since less history would teach features of another kind.
_LEAST_HISTORY = 1 / 4


class Fold(NamedTuple):
    """The places of some links among all, or of an event of each among all events, in random order.

    If the split is by time, they are those of a window that begins at `start`.
    """

    held_out: Indices
    start: float | None = None

    def training(self, multiplex: Multiplex) -> Multiplex:
        """What the features see. Held-out links are non-links there; calling them unobserved would give them away."""
        if self.start is None:
            return multiplex.without_links(self.held_out)
        return multiplex.with_networks(lambda network: network.until(self.start))

    def present(self, multiplex: Multiplex, training: Multiplex, links: Links) -> Flags:
        """The vertices that stand for those which the fit will be asked about.

        One whose first link was yet to come is sure to get one. Unless the network lists such vertices, it has none.
        """
        if self.start is not None and _mentioned(multiplex).all():
            is_known = _mentioned(training)
            if is_known[links.pairs[self.held_out]].all(axis=1).any():
                return is_known
        return np.ones(multiplex.size, bool)


def _mentioned(multiplex: Multiplex) -> Flags:
    """The vertices that have a link or a dated feature."""
    is_mentioned = np.zeros(multiplex.size, bool)
    for relation in range(len(multiplex.names)):
        is_mentioned[multiplex.links(relation)] = True
    if multiplex.network.feature_times is not None:
        is_mentioned[multiplex.network.feature_times[:, 0].astype(int)] = True
    return is_mentioned


def folds_of(
    multiplex: Multiplex, arrivals: Links, twins: Twins, outlook: Outlook, rng: np.random.Generator, settings: Settings
) -> list[Fold]:
    """The latest windows of time, from the last one back, if times can carry a forecast; or else random tenths."""
    if outlook.horizon is not None:
        return _latest_horizons(arrivals, Clock.of(multiplex), outlook.horizon, rng, settings)
    order = rng.permutation(len(arrivals.pairs)).astype(np.int32)
    tenths = [] if arrivals.times is None else latest_tenths(arrivals.times, order, settings.windows)
    # One window teaches the ranker, and it takes a later one to show whether what it learned still holds.
    return tenths if len(tenths) > 1 else _random_folds(arrivals, twins.leaders(arrivals, order), order)


def latest_tenths(times: Reals, order: Indices, most: int) -> list[Fold]:
    """Windows from the last one back, each with its places in this `order`."""
    times = times[order]
    starts = window_starts(times, most)
    windows = zip(starts, [np.inf, *starts], strict=False)
    return [Fold(order[(times >= start) & (times < end)], start) for start, end in windows]


def _latest_horizons(
    arrivals: Links, clock: Clock, horizon: float, rng: np.random.Generator, settings: Settings
) -> list[Fold]:
    """Windows of that length which are not empty, until they hold enough links or too little is left before them."""
    assert arrivals.times is not None
    windows = clock.windows(arrivals.times, horizon)
    numbers = arrivals.numbers()
    folds: list[Fold] = []
    n_links = 0
    for window in np.unique(windows)[:-1][: settings.most_windows].tolist():
        is_too_early = np.mean(windows > window) < _LEAST_HISTORY and len(folds) >= 2
        if is_too_early or (n_links >= settings.enough_in_windows and len(folds) >= settings.windows):
            break
        places = np.flatnonzero(windows == window).astype(np.int32)
        _, firsts = np.unique(numbers[places], return_index=True)
        folds.append(Fold(rng.permutation(places[firsts]), clock.start(window, horizon)))
        n_links += len(firsts)
    return folds


def _random_folds(links: Links, leaders: Indices, order: Indices) -> list[Fold]:
    """Each has a tenth of every relation's links, together with their twins.

    A fit is also asked about pairs whose twin it knows. To learn what that means, each fold takes one link from another
    tenth of the twins. The cross-validation does not count those.
    """
    leading = order[leaders[order] == order]
    leading = leading[np.argsort(links.relations[leading], kind="stable")]
    part_of_leader = np.full(len(order), -1, np.int8)
    part_of_leader[leading] = np.arange(len(leading)) % PARTS
    parts = part_of_leader[leaders[order]]
    leads_twins = (np.bincount(leaders, minlength=len(order)) > 1)[order]
    folds = []
    for part in range(min(PARTS, len(leading))):
        is_parted_from_twins = leads_twins & (parts == (part + PARTS // 2) % PARTS)
        folds.append(Fold(order[(parts == part) | is_parted_from_twins]))
    return folds


def window_starts(first_times: Reals, most: int) -> list[float]:
    """Of windows as near a tenth of the links as ties allow. Each has a fortieth or more, and follows a quarter."""
    times, counts = np.unique(first_times, return_counts=True)
    share_before = (np.cumsum(counts) - counts) / len(first_times)
    starts: list[float] = []
    end = 1.0
    while len(starts) < most:
        possible = np.flatnonzero((share_before >= _LEAST_HISTORY) & (share_before <= end - 1 / PARTS / 4))
        if not len(possible):
            break
        chosen = possible[np.abs(share_before[possible] - end + 1 / PARTS).argmin()]
        starts.append(float(times[chosen]))
        end = share_before[chosen]
    return starts


def length_of(latest: Fold, first_times: Reals) -> float:
    """How long the latest window took. A few stray times do not lengthen it."""
    end = np.quantile(first_times[latest.held_out], 0.98, method="higher")
    return float(end - np.quantile(np.delete(first_times, latest.held_out), 0.999, method="higher"))


def parts_of_windows(count: int, settings: Settings) -> list[int]:
    """The back-test takes many short windows in a few parts, of which 0 is the latest."""
    return [window * min(count, settings.windows) // count for window in range(count)]


def time_at(first_times: Reals, share: float) -> float:
    """The time before which about this share of the links were made: some, but not all."""
    times, counts = np.unique(first_times, return_counts=True)
    if len(times) < 2:
        raise InputError("all links begin at the same time, so nothing shows which come next; leave the time out")
    return float(times[1 + np.abs(np.cumsum(counts)[:-1] - share * len(first_times)).argmin()])


class Budget(NamedTuple):
    """How many links are held out at least, learned from at most, and ranked at most, over all relations and folds."""

    enough: int
    learned: int
    ranked: int

    @classmethod
    def of(cls, multiplex: Multiplex, by_time: bool, settings: Settings) -> "Budget":
        n_relations = len(multiplex.names)
        learned = (
            settings.most_links_if_dense if n_relations > 1 or is_dense(multiplex.network) else settings.most_links
        )
        ranked = settings.ranked_links * n_relations
        if multiplex.network.signed:
            # The two signs share one relation's links. Each is ranked from both its ends, which gives as many terms.
            ranked -= settings.ranked_links
        for_size = min(round(settings.ranked_share * multiplex.sizes().sum()), settings.most_ranked)
        ranked = max(ranked, for_size)
        learned = max(learned, for_size)
        if by_time:  # the latest window alone is reported, and the earliest is only trained on
            learned *= 2
            ranked = ranked * (settings.windows + 1) // 2
        return cls(settings.enough_links * min(n_relations, 2), learned, min(ranked, settings.most_links_if_dense))


class Quota(NamedTuple):
    """For each relation, how many of a fold's links are learned from, and how many of those are ranked too."""

    learned: Counts
    ranked: Counts


def quotas(sizes: Sequence[Counts], parts: Sequence[int] | None, budget: Budget, focus: int | None) -> list[Quota]:
    """One for each fold that is needed, given how many links of each relation the folds hold. Windows have `parts`."""
    n_folds = len(sizes) if parts else min(len(sizes), math.ceil(budget.enough / sizes[-1].sum()))
    shares = np.where(np.equal(parts, 0), 2, 1) if parts else np.ones(n_folds)
    result = []
    for available, share in zip(sizes, shares / shares.sum(), strict=False):
        learned = even_shares(available, budget.learned / n_folds)
        result.append(Quota(learned, even_shares(learned, math.ceil(share * budget.ranked))))
    return result if focus is None else _with_focus(result, sizes, focus, budget.enough)


def _with_focus(even: list[Quota], sizes: Sequence[Counts], focus: int, enough: int) -> list[Quota]:
    """With more links of one relation, from more folds if need be, until it has half of `enough`."""
    result = list(even)
    taken = 0
    for number, available in enumerate(sizes):
        if taken >= enough // 2:
            break
        if number == len(result):
            result.append(Quota(np.zeros_like(available), np.zeros_like(available)))
        learned, ranked = map(np.copy, result[number])
        learned[focus] = ranked[focus] = max(learned[focus], min(available[focus], enough))
        result[number] = Quota(learned, ranked)
        taken += learned[focus]
    while not result[-1].learned.any():
        result.pop()
    return result


def even_shares(sizes: Counts, total: float) -> Counts:
    """As many of each as a common limit allows, which keeps the sum within `total`."""
    if sizes.sum() <= total:
        return sizes
    ordered = np.sort(sizes)
    left_over = total - np.cumsum(ordered) + ordered
    limits = left_over / np.arange(len(sizes), 0, -1)
    return np.minimum(sizes, max(1, int(limits[np.argmax(limits < ordered)])))
