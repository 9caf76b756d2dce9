"""A column of times: numbers, or dates."""

import re

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import shown
from sdrem.reading.notes import Notes

from . import dates, names
from .table import Indices, Table, row_of

Times = NDArray[np.float64]

_NUMERIC_DATE = re.compile(r"(\d\d?)[-/., ]+(\d\d?)[-/., ]+(\d{4}|\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:?\d\d)?)?")
_DATE = re.compile(
    r"(?i)\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?[- ][a-z]{3,9}[- ]\d\d|[a-z]{3,9} \d\d?, \d"
)
# Seconds or milliseconds since 1970, from 1989 to 2039.
_UNIX = re.compile(r"(?:[6-9]|1\d|2[01])\d{8}(?:\d{3}|\.\d+)?")
# Gephi writes the times at which a link holds as <[2019.0, 2020.0]>.
_FIRST_OF_A_SET = re.compile(r"<[\[(]\s*([^,;\])]*).*>")
# 202401, 20240131, 202401310930 and 20240131093000. Ten digits are far more often seconds since 1970.
_DIGITS_OF_DATES = (6, 8, 12, 14)
_YEARS = range(1800, 2100)
# If this share of a column's different numbers are dates, the others are slips.
_NEARLY_ALL, _FEWEST_TO_TELL = 0.9, 10


def looks_like_time(table: Table, column: int) -> bool:
    words = list(filter(None, table.sample(column)[:100]))
    if table.key(column) in names.TIMES:
        return not words or bool(re.search(r"\d", words[0]))
    return bool(words) and (all(map(_DATE.match, words)) or all(map(_UNIX.fullmatch, words)))


def times_in(table: Table, column: int, notes: Notes) -> Times:
    """Numbers as they are, and dates as seconds since 1970 in UTC."""
    if column not in table.numeric:
        table = _with_first_of_each_set(table, column, notes)
    if table.is_numeric(column):
        times = _numbers_or_dates(table, column, notes)
    else:
        words, places = table.distinct([column])
        times = _seconds(table, words, places, notes)[places[:, 0]]
        notes.settled["times"] = "dates"
    if not np.isfinite(times).all():
        raise _no_time(table, column, int(np.argmin(np.isfinite(times))))
    return times


def _no_time(table: Table, column: int, row: int) -> Exception:
    if column in table.numeric:
        return table.error(row, f"link {table.lines[row]:,} has no time; fill it in or remove the link")
    word = table.words[table.codes[row, column]]
    hint = "write a number or a date such as 2024-01-31"
    if table.layout.role == "links" and "," not in word:
        hint += f", or leave such rows out with --na {shown(word)}"
    return table.error(row, f"{shown(word)} in column {table.title(column)} is no time; {hint}")


def _with_first_of_each_set(table: Table, column: int, notes: Notes) -> Table:
    if not any(map(_FIRST_OF_A_SET.fullmatch, table.sample(column)[:100])):
        return table
    notes.doubt(f"column {table.title(column)} holds Gephi's sets of times, and the first of each is read")
    words, places = table.distinct([column])
    return table.with_cells(column, [_FIRST_OF_A_SET.sub(r"\1", word).strip() for word in words], places[:, 0])


def _numbers_or_dates(table: Table, column: int, notes: Notes) -> Times:
    """Numbers such as 20240131 are dates, unless the user or the earlier rows say that they are not."""
    layout = table.layout
    numbers = table.numbers([column], notes, np.nan)[:, 0]
    is_allowed = layout.dates != "none" and (layout.dated is not False or layout.dates is not None)
    if not is_allowed or not len(numbers) or not np.isfinite(numbers).all():
        return numbers
    digits = len(f"{np.median(numbers[:1000]):.0f}")
    order = layout.dates if layout.dates in ("dmy", "mdy") and digits in (7, 8) else "ymd"
    if order == "ymd" and digits not in _DIGITS_OF_DATES:
        return numbers
    values, places = np.unique(numbers, return_inverse=True)
    seconds = _compact_dates(values, digits)
    if order != "ymd" and np.isnan(seconds).any():
        seconds = _compact_dates(_year_first(values, order), 8)
    is_date = np.isfinite(seconds)
    if is_date.all():
        notes.add(f"numbers such as {numbers[0]:.0f} are dates", "--dates none", doubtful=digits == 6)
        notes.settled["times"] = "dates"
        return seconds[places]
    if is_date.mean() >= _NEARLY_ALL and len(values) >= _FEWEST_TO_TELL and layout.dated is None:
        row = int(np.argmin(is_date[places]))
        hint = f"correct it, leave such rows out with --na {numbers[row]:.14g}, or give --dates none for plain numbers"
        raise table.error(row, f"{numbers[row]:.14g} is no date, though the other times are; {hint}")
    return numbers


def _year_first(values: Times, order: str) -> Times:
    first, rest = np.divmod(values, 1_000_000)
    second, year = np.divmod(rest, 10_000)
    month_and_day = 100 * second + first if order == "dmy" else 100 * first + second
    return 10_000 * year + month_and_day


def _compact_dates(values: Times, digits: int) -> Times:
    """The seconds since 1970 of numbers that have so many `digits`, and NaN for those that are no dates."""
    is_whole = (values % 1 == 0) & (values >= 10 ** (digits - 1)) & (values < 10**digits)
    stamps = np.where(is_whole, values, 0).astype(np.int64)
    if digits == 6:
        stamps = stamps * 100 + 1
    stamps *= 10 ** (14 - max(digits, 8))
    year = stamps // 10**10
    month, day, hour, minute, second = (stamps // 10**power % 100 for power in (8, 6, 4, 2, 0))
    first_of_month = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    date = first_of_month.astype("M8[D]") + (day - 1)
    is_date = (year >= _YEARS.start) & (year < _YEARS.stop) & (month >= 1) & (month <= 12)
    is_date &= (date.astype("M8[M]") == first_of_month) & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(is_date, date.astype(np.int64) * 86_400 + 3600 * hour + 60 * minute + second, np.nan)


def _seconds(table: Table, words: list[str], places: Indices, notes: Notes) -> Times:
    """Of each word, or NaN."""
    matches = [_ISO.fullmatch(word) for word in words]
    seconds = _iso_seconds([match and match[0] for match in matches])
    others = {place: dates.parted(words[place]) for place in np.flatnonzero(np.isnan(seconds)).tolist()}
    order = _order(table, words, places, others, notes)
    for place, moment in others.items():
        is_time_of_day = not moment.day and ":" in words[place]
        seconds[place] = moment.seconds + (0 if is_time_of_day else dates.midnight(moment.day, order))
    have_zones = {bool(match[1]) for match in matches if match} | {moment.has_zone for moment in others.values()}
    if len(have_zones) > 1:
        notes.doubt("some times have a zone and some have none; those are taken to be in UTC")
    return seconds


def _iso_seconds(texts: list[str | None]) -> Times:
    """pandas reads only strict ISO 8601, since its other guesses change with its version and with today's date."""
    import pandas as pd

    moments = pd.to_datetime(pd.Series(texts, dtype=object), format="ISO8601", utc=True, errors="coerce")
    return (moments.dt.tz_localize(None).to_numpy("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _order(table: Table, words: list[str], places: Indices, moments: dict[int, dates.Moment], notes: Notes) -> str:
    """One order of day and month holds for the whole column."""
    if table.layout.dates not in (None, "none"):
        return str(table.layout.dates)
    days = _two_numbers_of(moments)
    if not days:
        return "dmy"
    possible = ["dmy"] if all(second <= 12 for _, second in days.values()) else []
    possible += ["mdy"] if all(first <= 12 for first, _ in days.values()) else []
    telling = [place for place, (first, second) in days.items() if first != second]
    if telling and len(possible) != 1:
        reason = "and other dates differ in where the day is; write all alike"
        if possible:
            reason = "may have the day or the month first; give --dates dmy or --dates mdy"
        raise table.error(row_of(places, telling[0]), f"{shown(words[telling[0]])} {reason}")
    order = possible[0] if possible else "dmy"
    notes.add(f"dates are in the order {order}", "--dates")
    if telling:
        notes.settled["dates"] = order
    return order


def _two_numbers_of(moments: dict[int, dates.Moment]) -> dict[int, tuple[int, int]]:
    """The day and the month, in either order, of the dates that are written like 01/02/2024."""
    matches = {place: _NUMERIC_DATE.fullmatch(moment.day) for place, moment in moments.items()}
    return {place: (int(match[1]), int(match[2])) for place, match in matches.items() if match}
