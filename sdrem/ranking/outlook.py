"""What a timed fit forecasts: first links or any events, and how far ahead."""

from typing import Any, NamedTuple

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Counts, Reals

from .durations import duration, has_dates, in_words, round_duration
from .multiplex import Links, Multiplex

#: By default, repeats are forecast for about as long as one of so many equal parts of the events has lately taken.
_PARTS_OF_EVENTS = 25
# One window gives the features, one teaches the ranker, and one tests it.
_FEWEST_WINDOWS = 3


class Outlook(NamedTuple):
    """The default is first links, until there are about a ninth more.

    Attributes:
        repeats: whether any event of a pair counts, and not only its first.
        horizon: how far ahead, in the unit of the times.
    """

    repeats: bool = False
    horizon: float | None = None

    @classmethod
    def of(cls, multiplex: Multiplex, repeats: Any, horizon: Any) -> "Outlook":
        """From a user's arguments. It refuses a horizon that the network's history cannot test."""
        if repeats not in (None, True, False):
            raise InputError(f"repeats must be True or False, not {repeats!r}")
        if not repeats and horizon is None:
            return cls()
        if not multiplex.is_timed:
            asked = "repeats are" if repeats else "a horizon is"
            raise InputError(f"{asked} for links with times; read them with --time COLUMN, or time= in Python")
        times: Any = cls(bool(repeats)).arrivals(multiplex).times
        if len(np.unique(times)) < _FEWEST_WINDOWS:
            what = "events" if repeats else "first links"
            raise InputError(f"the history is too short to test a forecast, which needs {what} at three or more times")
        are_dates = has_dates(multiplex.network)
        length = _default_horizon(times, are_dates) if horizon is None else duration(horizon, are_dates)
        outlook = cls(bool(repeats), length)
        outlook._check(multiplex, times, are_dates)
        return outlook

    def _check(self, multiplex: Multiplex, times: Reals, are_dates: bool) -> None:
        assert self.horizon is not None
        asked = in_words(self.horizon, are_dates)
        clock = Clock.of(multiplex)
        if self.horizon < 0.9 * clock.tick:  # since a month or a year may be a little shorter than the last
            apart = in_words(clock.tick, are_dates)
            raise InputError(f"no two times are less than {apart} apart, so a horizon of {asked} holds no events")
        if len(np.unique(clock.windows(times, self.horizon))) < _FEWEST_WINDOWS:
            history = clock.now - times.min() + clock.tick
            raise InputError(
                f"the history is too short to test a horizon of {asked}, since that needs events in three such "
                f"windows. The times span {in_words(history, are_dates)}; give a horizon of a third of that, or less"
            )

    def arrivals(self, multiplex: Multiplex) -> Links:
        """What is forecast: every event, or each link's first."""
        return multiplex.all_events() if self.repeats else multiplex.all_links()


FIRST_LINKS = Outlook()


class Clock(NamedTuple):
    """The time of a network's latest event, and the shortest step between two of its times."""

    now: float
    tick: float

    @classmethod
    def of(cls, multiplex: Multiplex) -> "Clock":
        every: Any = [network.events.times for network in (multiplex.network, *multiplex.others.values())]
        return cls.of_times(np.concatenate(every))

    @classmethod
    def of_times(cls, times: Reals) -> "Clock":
        times = np.unique(times)
        if len(times) < 2:
            return cls(float(times.sum()), 0.0)
        return cls(float(times[-1]), float(np.diff(times).min()))

    def start(self, window: int, length: float) -> float:
        """Windows count back from 0, the latest. They meet between two ticks, so that rounding moves no event."""
        return self.now + self.tick / 2 - (window + 1) * length

    def windows(self, times: Reals, length: float) -> Counts:
        """The one that each time is in."""
        return np.ceil((self.now + self.tick / 2 - times) / length).astype(np.int64).clip(1) - 1


def _default_horizon(times: Reals, are_dates: bool) -> float:
    """The median of the latest few lengths is not moved by a night, or by a stray date."""
    shares = 1 - np.arange(_PARTS_OF_EVENTS // 3) / _PARTS_OF_EVENTS
    length = float(np.median(-np.diff(np.quantile(times, shares))))
    tick = Clock.of_times(times).tick
    rounded = round_duration(max(length, tick), are_dates)
    return rounded if rounded >= 0.9 * tick else tick
