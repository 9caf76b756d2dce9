"""A column of times: numbers, or dates as people write them."""

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import names
from .notes import Note, Noting, shown
from .table import Table, row_of

_NUMERIC_DATE = re.compile(r"(\d\d?)[-/., ]+(\d\d?)[-/., ]+(\d{4}|\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:?\d\d)?)?")
_CLOCK = re.compile(
    r"(?:t|\b)(?P<hour>\d\d?)(?=:\d\d| ?[ap]\.?m\b)(?::(?P<minute>\d\d))?(?::(?P<second>\d\d(?:[.,]\d+)?))? ?"
    r"(?:(?P<half>[ap])\.?m\b\.?)? ?(?P<zone>z\b|(?:gmt|utc?)\b|[ecmp][sd]t\b|cest\b|cet\b)? ?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?\b(?: (?:[a-z]{1,4}t|utc|msk)\b)?)?"
)
_ZONES = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "cet": 1, "cest": 2}
_IDLE = re.compile(
    r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?|at|of)(?![a-z])|(?<=\d)(?:st|nd|rd|th)\b|\(.*\)|\[.*"
)
_MONTHS = "january february march april may june july august september october november december"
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
    words, places = table.distinct([column])
    if table.is_numeric(column):
        found = (yield from table.numbers([column], np.nan))[:, 0]
    else:
        found = (yield from _seconds(table, words, places))[places[:, 0]]
    for row in np.flatnonzero(~np.isfinite(found))[:1]:
        where = f"{shown(words[places[row, 0]])} in column {table.title(column)}"
        raise table.error(row, f"{where} is no time; write a number or a date such as 2024-01-31, or remove the row")
    return found


def _seconds(table: Table, words: list[str], places: NDArray[Any]) -> Noting[NDArray[Any]]:
    """pandas reads only strict ISO 8601, since its other guesses change with its version and with today's date."""
    import pandas as pd

    plain = [_ISO.fullmatch(word) for word in words]
    dates = pd.to_datetime(
        pd.Series([own and own[0] for own in plain], dtype=object), format="ISO8601", utc=True, errors="coerce"
    )
    seconds = (dates.dt.tz_localize(None).to_numpy("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    others = {place: _parted(words[place]) for place in np.flatnonzero(np.isnan(seconds)).tolist()}
    order = yield from _order(table, words, places, {place: own[0] for place, own in others.items()})
    for place, (day, clock, _) in others.items():
        seconds[place] = (_midnight(day, order) if day or ":" not in words[place] else 0) + clock
    if len({bool(own[1]) for own in plain if own} | {zoned for *_, zoned in others.values()}) > 1:
        yield Note("some times have a zone and some have none; those are taken to be in UTC", "", True)
    return seconds


def _parted(word: str) -> tuple[str, float, bool]:
    """The day as text, the seconds from its midnight in UTC, and whether a zone was given."""
    text = re.sub(
        r"^(\d{8})t(\d\d)(\d\d)(\d\d)?", lambda own: f"{own[1]} {own[2]}:{own[3]}:{own[4] or '00'}", word.lower()
    )
    text = re.sub(
        r"^(\d{4}-\d\d-\d\d)(?:[t ](\d\d))?(?=z$|[-+]\d\d:\d\d$|(?<=[t ]\d\d)$)",
        lambda own: f"{own[1]} {own[2] or 0}:00",
        text,
    )
    text = re.sub(r"^q([1-4])[ -](\d{4})$", r"\2q\1", re.sub(r"[年月]", "-", text).replace("日", " "))
    if not (found := _CLOCK.search(text := _IDLE.sub("", text))):
        return text.strip(" ,."), 0.0, False
    hour, minute, second, hours, minutes = (
        float((found[key] or "0").replace(",", ".")) for key in ("hour", "minute", "second", "hours", "minutes")
    )
    wrong = hour > (12 if found["half"] else 24) or minute > 59 or second >= 61 or hours > 14
    hour = hour % 12 + 12 * (found["half"] == "p") if found["half"] else hour
    ahead = (hours + minutes / 60) * (-1 if found["sign"] == "-" else 1) + (
        0 if found["sign"] else _ZONES.get(found["zone"], 0)
    )
    day = f"{text[: found.start()]} {text[found.end() :]}".strip(" ,.")
    return day, np.nan if wrong else 3600 * (hour - ahead) + 60 * minute + second, bool(found["zone"] or found["sign"])


def _order(table: Table, words: list[str], places: NDArray[Any], days: dict[int, str]) -> Noting[str]:
    """One order of day and month holds for the whole column."""
    found = {place: match for place, day in days.items() if (match := _NUMERIC_DATE.fullmatch(day))}
    if not found or table.layout.dates is not None:
        return table.layout.dates or "dmy"
    orders = [order for order, at in (("dmy", 2), ("mdy", 1)) if all(int(m[at]) <= 12 for m in found.values())]
    unlike = [place for place, match in found.items() if int(match[1]) != int(match[2])]
    if unlike and len(orders) != 1:
        why = "may have the day or the month first" if orders else "and other dates differ in where the day is"
        cure = "give --dates dmy or --dates mdy" if orders else "write all alike"
        raise table.error(row_of(places, unlike[0]), f"{shown(words[unlike[0]])} {why}; {cure}")
    order = (orders or ["dmy"])[0]
    yield Note(f"dates are in the order {order}", "--dates", settles=("dates", order) if unlike else None)
    return order


def _midnight(day: str, order: str) -> float:
    """NaN unless it is a day, a month, a quarter or a year. A year of two digits is from 1969 to 2068."""
    day = re.sub(r"^(\d{4})-?q([1-4])$", lambda own: f"{own[1]}-{3 * int(own[2]) - 2}", day)
    parts = re.findall(r"[^\W\d]+|\d{1,9}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day))
    numbers = [part for part in parts if part.isdecimal()]
    months = [
        n for part in parts for n, name in enumerate(_MONTHS.split(), 1) if len(part) > 2 and name.startswith(part)
    ]
    if not numbers or len(months) > 1 or len(numbers) + len(months) != len(parts) or len(parts) > 3:
        return np.nan
    if len(numbers[0]) == 4:
        order = "ymd"
    elif len(parts) < 3:
        order = "my" if len(numbers[-1]) == 4 else ""
    letters = order.replace("m", "") if months else order
    if len(numbers) > len(letters):
        return np.nan
    found = {"m": months[0] if months else 1, "d": 1} | dict(zip(letters, map(int, numbers), strict=False))
    found["y"] += 0 if found["y"] > 99 else 2000 if found["y"] < 69 else 1900
    try:
        return datetime(found["y"], found["m"], found["d"], tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
