"""A column of times: numbers, or dates as people write them."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import names
from .notes import Note, Noting, shown
from .table import Table, row_of

_NUMERIC_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?![\d:])(.*)")
_DATE = re.compile(
    r"(?i)\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?[- ][a-z]{3,9}[- ]\d\d|[a-z]{3,9} \d\d?, \d"
)
# Seconds or milliseconds since 1970, from 1989 to 2039.
_UNIX = re.compile(r"(?:[6-9]|1\d|2[01])\d{8}(?:\d{3}|\.\d+)?")


def looks_like_time(table: Table, column: int) -> bool:
    words = list(filter(None, table.sample(column)[:100]))
    if table.header and names.key(table.header[column]) in names.TIMES:
        return all(re.search(r"\d", word) for word in words[:1])
    return bool(words) and (all(map(_DATE.match, words)) or all(map(_UNIX.fullmatch, words)))


def times(table: Table, column: int) -> Noting[NDArray[Any]]:
    """Numbers as they are, and dates as seconds since 1970 in UTC."""
    import pandas as pd

    words, places = table.distinct([column])
    if table.is_numeric(column):
        found = (yield from table.numbers([column], np.nan))[:, 0]
    else:
        spelled = yield from _year_first(table, words, places)
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(pd.Series(spelled, dtype=object), format="ISO8601", utc=True, errors="coerce")
            seconds = (dates.dt.tz_localize(None).to_numpy("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        for place in np.flatnonzero(np.isnan(seconds)):
            seconds[place] = _seconds(spelled[place])
            if np.isnan(seconds[place]):
                break
        found = seconds[places[:, 0]]
    for row in np.flatnonzero(~np.isfinite(found))[:1]:
        where = f"{shown(words[places[row, 0]])} in column {table.title(column)}"
        raise table.error(row, f"{where} is no time; write a number or a date such as 2024-01-31, or remove the row")
    return found


def _seconds(word: str) -> float:
    """The slow way, which knows the names of months. Without a year it would take that of today."""
    import pandas as pd

    try:
        with warnings.catch_warnings(action="ignore"):
            return pd.Timestamp(word).timestamp() if re.search(r"\d{4}", word) or _DATE.match(word) else np.nan
    except (ValueError, OverflowError, NotImplementedError):
        return np.nan


def _year_first(table: Table, words: list[str], places: NDArray[Any]) -> Noting[list[str]]:
    """Dates such as 31/01/2024 respelled. One order of day and month holds for the whole column."""
    found = {place: match for place, word in enumerate(words) if (match := _NUMERIC_DATE.fullmatch(word))}
    # pandas would read "now" and "today", and put a bare time of day on today's date.
    spelled = [
        "" if word.isalpha() else f"1970-01-01 {word}" if ":" in word[:3] else word.partition("[")[0] for word in words
    ]
    if found and (order := table.layout.dates) is None:
        orders = [order for order, at in (("dmy", 2), ("mdy", 1)) if all(int(m[at]) <= 12 for m in found.values())]
        unlike = [place for place, match in found.items() if int(match[1]) != int(match[2])]
        if unlike and len(orders) != 1:
            why = "may have the day or the month first" if orders else "and other dates differ in where the day is"
            cure = "give --dates dmy or --dates mdy" if orders else "write all alike"
            raise table.error(row_of(places, unlike[0]), f"{shown(words[unlike[0]])} {why}; {cure}")
        order = (orders or ["dmy"])[0]
        yield Note(f"dates are in the order {order}", "--dates", settles=("dates", order) if unlike else None)
    for place, match in found.items():
        year, month, day = (int(match[str(order).index(letter) + 1]) for letter in "ymd")
        year += 0 if year > 99 else 2000 if year < 69 else 1900
        spelled[place] = f"{year}-{month:02}-{day:02}{match[4]}" if month <= 12 else ""
    return spelled
