"""Which mark separates the columns of delimited text."""

import re

from sdrem.reading.layout import SEPARATORS, Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.values import is_number

from .cells import filled_rows
from .titles import MOST_TITLES, is_header

Rows = list[list[str]]

_NAMES = {mark: name for name, mark in SEPARATORS.items()}


class _Trials:
    """How each mark would split a sample. Marks are in the order in which they are preferred.

    Attributes:
        rows: for each mark that gives some row two cells.
        shares: of the rows that it splits.
        headed: the marks that give a row of known names.
        steady: those that give rows of one width.
        likely: those other than spaces that split at least half of the rows, best first.
    """

    def __init__(self, sample: bytes, layout: Layout) -> None:
        self.rows: dict[str, Rows] = {}
        self.shares: dict[str, float] = {}
        for mark in "\t;|, ":
            rows = filled_rows(sample, mark) if mark == " " or mark.encode() in sample else []
            if split_rows := sum(len(row) > 1 for row in rows):
                self.rows[mark] = rows
                self.shares[mark] = split_rows / len(rows)
        self.headed = [mark for mark, rows in self.rows.items() if _has_header(rows, layout)]
        self.steady = [mark for mark, rows in self.rows.items() if len(set(map(len, rows))) == 1]
        self.likely = [mark for mark, share in self.shares.items() if mark != " " and share >= 0.5]
        self.likely.sort(key=lambda mark: -self.shares[mark])


def _has_header(rows: Rows, layout: Layout) -> bool:
    return any(len(row) > 1 and is_header(row, layout) for row in rows[:MOST_TITLES])


def guess_separator(sample: bytes, layout: Layout, notes: Notes) -> str:
    trials = _Trials(sample, layout)
    if not trials.headed and layout.members is None and _has_double_colons(sample, bool(trials.steady)):
        notes.add("columns are separated by '::'", layout.flag("separator"))
        return "::"
    mark = _for_one_column(sample, layout, trials) or _for_a_table(sample, layout, trials)
    if mark in trials.rows:
        is_doubtful = not trials.headed and bool(set(trials.steady) - {" ", mark})
        notes.add(f"columns are separated by {_NAMES[mark]}s", layout.flag("separator"), doubtful=is_doubtful)
    return mark


def _for_one_column(sample: bytes, layout: Layout, trials: _Trials) -> str | None:
    """A list of members, or of names, may be the only column, and may well hold spaces or commas."""
    if layout.members is not None and trials.headed:
        return trials.headed[0]
    if layout.members is not None:
        is_called_alone = sample.partition(b"\n")[0].strip(b'"') == layout.members.encode()
        if is_called_alone or (layout.members == "1" and layout.time is None):
            return "\t"
    if layout.role == "nodes" and not trials.headed:
        return next((mark for mark in trials.likely if mark in trials.steady), "\t")
    return None


def _for_a_table(sample: bytes, layout: Layout, trials: _Trials) -> str:
    for mark in trials.headed:
        if mark != " " and (mark in trials.likely or not trials.likely):
            return mark
    if " " in trials.steady and _spaces_suit(trials.rows[" "], trials.likely):
        return " "
    if not trials.likely:
        splits_every_name = layout.role != "nodes" or trials.shares.get(" ") == 1
        return " " if " " in trials.rows and splits_every_name else ","
    mark = trials.likely[0]
    if mark in ";|" and {mark, ","} <= set(trials.steady) and re.search(rb"[^\d\s],\S|,[^\d\s]", sample):
        raise Fault(f"both {mark!r} and ',' could separate the columns; choose with {layout.flag('separator')}")
    return mark


def _has_double_colons(sample: bytes, has_rival: bool) -> bool:
    """Against a rival that parts all lines alike, each must start with a number, as `std::list` does not."""
    lines = [line for line in sample.split(b"\n") if line]
    counts = {line.count(b"::") for line in lines}
    if len(counts) != 1 or counts == {0}:
        return False
    if not has_rival:
        return True
    are_addresses = all(re.match(rb"\d+::[\da-f:]*[,;\t ][\da-f:]*::", line) for line in lines)
    return b"\t" not in sample and not are_addresses and all(re.match(rb"\d+::", line) for line in lines[1:] or lines)


def _spaces_suit(rows: Rows, rivals: list[str]) -> bool:
    """Whether the rival separator is just a decimal comma, or a tab among spaces."""
    if rivals == [","]:
        return len(rows[0]) > 2 and all("," not in row[0] + row[1] and is_number(row[-1]) for row in rows)
    return rivals == ["\t"] and all(is_number(cell) for row in rows for cell in row)
