"""The events of a timed network, and what they say of any groups of them, such as those of a pair or of a node."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import distinct

from .multiplex import Multiplex
from .outlook import Clock

# The autoregression looks back so many windows, which spans a month of days or a day of hours.
_LAGS = 32
# Its ridge penalty, in active windows.
_PENALTY = 10


class History(NamedTuple):
    """A row for each event.

    Attributes:
        ages: the number of later events, in units of those that a window usually holds. This clock stands still over
            nights and holidays.
        windows: the one that the event is in. Each is as long as the horizon, and 0 is the latest.
        turns: the same, if windows without any event are not counted.
    """

    pairs: Indices
    relations: Indices
    ages: Reals
    windows: Counts
    turns: Counts

    @classmethod
    def of(cls, multiplex: Multiplex, horizon: float) -> "History":
        events = multiplex.all_events()
        assert events.times is not None
        windows = Clock.of(multiplex).windows(events.times, horizon)
        busy_windows, turns = np.unique(windows, return_inverse=True)
        ages = shares_later(events.times) * len(busy_windows)
        return cls(events.pairs, events.relations, ages, windows, turns)

    def rows(self, kept: Flags | Counts) -> "History":
        columns: Any = (column[kept] for column in self)
        return History(*columns)


def shares_later(times: Reals) -> Reals:
    """For each time, the share of them all that are later."""
    return 1 - np.searchsorted(np.sort(times), times, side="right") / max(len(times), 1)


class Groups(NamedTuple):
    """Each event of a `history` belongs to one of so many groups. Every method gives a number for each group."""

    history: History
    of_event: Counts
    size: int

    def decayed_count(self, memory: float) -> Reals:
        """An event's weight falls by a factor of e for each `memory` of its age."""
        return np.bincount(self.of_event, np.exp(-self.history.ages / memory), self.size).astype(float)

    def active_windows(self, memory: float) -> Reals:
        """A decayed count of the windows with any event, in which a burst counts once."""
        n_turns = self.history.turns.max(initial=0) + 1
        groups, turns = np.divmod(distinct(self.of_event * n_turns + self.history.turns), n_turns)
        return np.bincount(groups, np.exp(-turns / memory), self.size).astype(float)

    def freshness(self) -> Reals:
        """About one over the age of the last event, and so zero if there is none."""
        youngest = np.full(self.size, np.inf)
        np.minimum.at(youngest, self.of_event, self.history.ages)
        return 1 / (youngest + 1 / 50)

    def first_age(self) -> Reals:
        oldest = np.zeros(self.size)
        np.maximum.at(oldest, self.of_event, self.history.ages)
        return oldest

    def windows_since_first(self) -> Reals:
        earliest = np.zeros(self.size)
        np.maximum.at(earliest, self.of_event, self.history.turns.astype(float))
        return earliest

    def rhythm(self) -> Reals:
        """The next window's activity by one autoregression for all groups (Yule-Walker). It finds weekly habits."""
        from scipy.linalg import solve_toeplitz

        windows = self.history.windows
        n_windows = int(min(windows.max(initial=0) + 1, 4 * _LAGS))
        is_used = windows < n_windows
        entries = np.ones(is_used.sum(), bool), (self.of_event[is_used], windows[is_used])
        active = sparse.csr_array(entries, (self.size, n_windows)).astype(float)
        together = (active.T @ active).toarray()
        n_lags = int(np.clip(n_windows // 3, 1, _LAGS))
        by_lag = np.array([np.trace(together, lag) for lag in range(n_lags + 1)])
        by_lag[0] += _PENALTY
        return active[:, :n_lags] @ solve_toeplitz(by_lag[:-1], by_lag[1:])
