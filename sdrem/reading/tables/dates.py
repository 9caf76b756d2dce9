"""One date as people write it."""

import re
from datetime import UTC, datetime
from math import nan
from typing import NamedTuple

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


class Moment(NamedTuple):
    """The day as text, the seconds from its midnight in UTC or NaN, and whether a zone was given."""

    day: str
    seconds: float
    has_zone: bool


def parted(word: str) -> Moment:
    """A date taken apart into its day and its time of day."""
    text = _IDLE.sub("", _respelled(word.lower()))
    clock = _CLOCK.search(text)
    if clock is None:
        return Moment(text.strip(" ,."), 0.0, False)
    day = f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,.")
    return Moment(day, _seconds_of(clock), bool(clock["zone"] or clock["sign"]))


def _respelled(text: str) -> str:
    """With the rarer forms written as the usual ones are."""
    # 20240131t0930
    if match := re.match(r"(\d{8})t(\d\d)(\d\d)(\d\d)?", text):
        text = f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{text[match.end() :]}"
    # 2024-01-31z and 2024-01-31t09, which have no minutes
    if match := re.match(r"(\d{4}-\d\d-\d\d)(?:[t ](\d\d))?(?=z$|[-+]\d\d:\d\d$|(?<=[t ]\d\d)$)", text):
        text = f"{match[1]} {match[2] or 0}:00{text[match.end() :]}"
    text = re.sub(r"[年月]", "-", text).replace("日", " ")
    return re.sub(r"^q([1-4])[ -](\d{4})$", r"\2q\1", text)


def _seconds_of(clock: re.Match[str]) -> float:
    def number(group: str) -> float:
        return float((clock[group] or "0").replace(",", "."))

    hour = number("hour")
    if hour > (12 if clock["half"] else 24) or number("minute") > 59 or number("second") >= 61 or number("hours") > 14:
        return nan
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset: float = _ZONES.get(clock["zone"], 0)
    if clock["sign"]:
        offset = (number("hours") + number("minutes") / 60) * int(f"{clock['sign']}1")
    return 3600 * (hour - offset) + 60 * number("minute") + number("second")


def midnight(day: str, order: str) -> float:
    """In seconds since 1970, or NaN unless it is a day, a month, a quarter or a year.

    `order` is that of a day whose year does not come first, such as "dmy". A year of two digits is from 1969 to 2068.
    """
    if quarter := re.fullmatch(r"(\d{4})-?q([1-4])", day):
        day = f"{quarter[1]}-{3 * int(quarter[2]) - 2}"
    parts = re.findall(r"[^\W\d]+|\d{1,9}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day))
    fields = _fields(parts, order)
    if "y" not in fields:
        return nan
    year = fields["y"]
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return datetime(year, fields.get("m", 1), fields.get("d", 1), tzinfo=UTC).timestamp()
    except ValueError:
        return nan


def _fields(parts: list[str], order: str) -> dict[str, int]:
    """The year, month and day among a date's numbers and words, by their first letters; or none."""
    numbers = [part for part in parts if part.isdecimal()]
    months = [month for part in parts for month in _months_called(part)]
    if not numbers or len(months) > 1 or len(numbers) + len(months) != len(parts) or len(parts) > 3:
        return {}
    if len(numbers[0]) == 4:
        order = "ymd"
    elif len(parts) < 3:
        order = "my" if len(numbers[-1]) == 4 else ""
    if months:
        order = order.replace("m", "")
    if len(numbers) > len(order):
        return {}
    return dict(zip("m", months, strict=False)) | dict(zip(order, map(int, numbers), strict=False))


def _months_called(word: str) -> list[int]:
    return [month for month, name in enumerate(_MONTHS.split(), 1) if len(word) > 2 and name.startswith(word)]
