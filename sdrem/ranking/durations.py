"""Lengths of time: from a user's words to the unit of a network's times, and back."""

import math
import re
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network

_YEAR = 31_557_600
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800, "month": _YEAR / 12, "year": _YEAR}
_SHORT = {"s": "second", "min": "minute", "h": "hour", "d": "day", "w": "week", "mo": "month", "y": "year"}
_ROUND = "1s", "10s", "1min", "5min", "15min", "1h", "6h", "1d", "2d", "7d", "14d", "30d", "90d", "1y", "2y", "5y"


def has_dates(network: Network) -> bool:
    """Whether its times are seconds since 1970: dates, or numbers that would be dates from 1973 on."""
    times = network.events.times
    if times is None or not len(times):
        return False
    return network.schema.settled.get("times") == "dates" or bool(1e8 < np.median(times) < 1e10)


def duration(given: Any, are_dates: bool) -> float:
    """A horizon such as "7d", a timedelta or a number, in the unit of the times."""
    length, is_in_seconds = _length(given)
    if not 0 < length < math.inf:
        raise InputError(
            f"the horizon must be a positive number, or a length of time such as 7d, not {given!r}; the units are "
            + ", ".join(_SHORT)
        )
    if is_in_seconds and not are_dates:
        raise InputError(f"the times are numbers and not dates, so give the horizon in their unit, and not as {given}")
    return length


def _length(given: Any) -> tuple[float, bool]:
    """A number, which is NaN if there is none, and whether it is known to be in seconds."""
    if isinstance(given, np.timedelta64):
        return float(given.astype("timedelta64[ms]") / np.timedelta64(1, "s")), True
    if isinstance(given, timedelta):
        return given.total_seconds(), True
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given), False
    parts = (
        re.fullmatch(r"\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*([a-z]*)\s*", given.lower()) if isinstance(given, str) else None
    )
    if parts is None:
        return math.nan, False
    number, unit = parts.groups()
    if not unit:
        return float(number), False
    return float(number) * _SECONDS.get(_SHORT.get(unit, unit.removesuffix("s")), math.nan), True


def round_duration(length: float, are_dates: bool) -> float:
    """The nearest that a user might have chosen: a week, say, or 1, 2 or 5 times a power of ten."""
    if are_dates:
        choices = [duration(text, are_dates) for text in _ROUND]
    else:
        choices = [digit * 10.0 ** math.floor(math.log10(length)) for digit in (1, 2, 5, 10)]
    return min(choices, key=lambda choice: abs(math.log(choice / length)))


def in_words(length: float, are_dates: bool) -> str:
    """In the largest unit that gives a whole number, or at least two."""
    if not are_dates:
        return f"{float(f'{length:.3g}'):,.12g} in the unit of the times"
    for unit in ("year", "day", "hour", "minute"):
        count = length / _SECONDS[unit]
        if count == 1:
            return f"1 {unit}"
        if count >= 1.95:
            return f"{float(f'{count:.1f}' if count < 10 else round(count)):,g} {unit}s"
    return "1 second" if length == 1 else f"{length:.3g} seconds"
