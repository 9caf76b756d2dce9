"""From delimited text to a table: rows of equal length, without the blank rows, comments and titles."""

import re
from typing import NamedTuple

import numpy as np

from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, NoRows, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.table import Indices, Table
from sdrem.reading.tables.values import is_number

from . import cells
from .comments import marked_lines, without_comments, without_spans
from .separators import guess_separator
from .titles import Title, check_titles, without_lines, without_titles

#: Among a table's comments, this says that networkx wrote it.
NETWORKX = "# source target weight"
_UNIT = "\x1f"  # stands for a separator of several characters
_BRACES = re.compile(rb" \{(?:'.*)?\}\n")
_WEIGHT_IN_BRACES = re.compile(rb" \{(?:.*?'weight': (?:np\.\w+\()?([^,})]+))?.*")


def read_delimited(data: bytes, layout: Layout, notes: Notes) -> Table:
    _check_lines(data)
    data, separator = _with_separator(without_lines(data, layout.skip) if layout.skip else data, layout, notes)
    marked = marked_lines(data, layout)
    sample = cells.sample_of(without_spans(data, marked) if marked else data) or cells.sample_of(data)
    data, comments = without_comments(data, marked, separator, sample, layout, notes)
    if separator == " " and _BRACES.search(sample[: sample.find(b"\n") + 1]):
        notes.add("the braces are networkx's attributes, of which only the weight is read")
        comments.append(NETWORKX)
        data = _WEIGHT_IN_BRACES.sub(lambda match: b" " + (match[1] or b"1"), data)
    titles: list[Title] = []
    if layout.skip is None:
        data, titles = without_titles(data, separator, layout, notes)

    split = _cells_of(data or b"\n", separator, notes)
    check_titles(titles, split, layout)
    words = [*split.words, ""]
    rows = _Ragged(words, split.codes, split.widths, split.lines, words.index(""))
    codes, lines = _rectangle(rows, layout, notes)
    return Table(layout, np.fromiter(words, object), codes, lines, separator, comments)


def _check_lines(data: bytes) -> None:
    start = 0
    while start < len(data):
        last_feed = data.rfind(b"\n", start, start + limits.MOST_LINE_BYTES + 1)
        if last_feed < 0:
            message = f"longer than the limit of {limits.MOST_LINE_BYTES:,} bytes; put each row on its own line"
            raise Fault(message, data.count(b"\n", 0, start) + 1)
        start = last_feed + 1
    limits.check(cells.count(data, b"\n"), "cells")


def _with_separator(data: bytes, layout: Layout, notes: Notes) -> tuple[bytes, str]:
    """The separator is one character, and the text is without Excel's way of declaring it."""
    separator = layout.separator
    if declared := re.match(rb'"?sep=([\t -!#-~])"?[,;\t]*(?=\n)', data):
        data = data[declared.end() :]
        separator = separator or declared[1].decode()
    if separator is None:
        marked = marked_lines(data, layout)
        sample = cells.sample_of(without_spans(data, marked) if marked else data) or cells.sample_of(data)
        separator = guess_separator(sample, layout, notes)
    if len(separator) > 1:
        return data.replace(separator.encode(), _UNIT.encode()), _UNIT
    return data, separator


def _cells_of(data: bytes, separator: str, notes: Notes) -> cells.Cells:
    n_lines = cells.count(data, b"\n")
    limits.check(n_lines + cells.count(data, b" \t" if separator == " " else separator.encode()), "cells")
    split = cells.split(data, separator)
    swallowing = _swallowing_words(split, separator) if len(split.lines) < n_lines else []
    if swallowing or (split.broken and separator == "\t"):
        by_line = cells.split(data, separator, quoting=False)
        if len(np.unique(by_line.widths[by_line.widths > 1])) == 1 and not _has_lone_cell(by_line):
            notes.doubt("some quotes have no partner on their line, so they are read as parts of names")
            return by_line
    suspects = split.broken or (swallowing if separator == "\t" else [])
    if suspects:
        row = np.searchsorted(np.cumsum(split.widths), np.argmax(split.codes == suspects[0]), side="right")
        raise Fault('a quoted cell does not end at its quote; check the quotes ("" is one)', split.lines[row])
    return split


def _swallowing_words(split: cells.Cells, separator: str) -> list[int]:
    """The quoted cells that hold a line feed and a row's worth of separators, as those between two stray quotes do."""
    if separator == " ":
        return []
    least = max(int(np.median(split.widths)) - 1, 1)
    return [code for code, word in enumerate(split.words) if "\n" in word and word.count(separator) >= least]


def _has_lone_cell(split: cells.Cells) -> bool:
    """Whether some line that is not blank has no separator."""
    last_codes = split.codes[np.cumsum(split.widths) - 1]
    return any(split.words[code] for code in np.unique(last_codes[split.widths == 1]))


class _Ragged(NamedTuple):
    """Rows of any widths, laid end to end. `blank` is the code of the empty word."""

    words: list[str]
    codes: Indices
    widths: Indices
    lines: Indices
    blank: int

    def row(self, index: int) -> list[str]:
        start = int(self.widths[:index].sum())
        return [self.words[code] for code in self.codes[start : start + self.widths[index]]]


def _rectangle(rows: _Ragged, layout: Layout, notes: Notes) -> tuple[Indices, Indices]:
    """The codes as a matrix without blank rows and columns, and the line of each row."""
    gaps = np.flatnonzero(rows.codes == rows.blank)
    rows = _without_blank_rows(rows, gaps, layout)
    if rows.widths.max() > limits.MOST_COLUMNS:
        raise Fault(f"more than the limit of {limits.MOST_COLUMNS:,} columns", rows.lines[np.argmax(rows.widths)])
    if _lacks_corner(rows, layout):
        rows = rows._replace(codes=np.append(rows.blank, rows.codes), widths=np.full_like(rows.widths, rows.widths[1]))
    is_even = (rows.widths == rows.widths[0]).all()
    matrix = rows.codes.reshape(len(rows.widths), -1) if is_even else _evened(rows, layout, notes)
    if len(gaps) and not layout.columns:
        is_filled = (matrix != rows.blank).any(axis=0)
        matrix = matrix if is_filled.all() else matrix[:, is_filled]
    return matrix, rows.lines


def _without_blank_rows(rows: _Ragged, gaps: Indices, layout: Layout) -> _Ragged:
    kept = rows.widths > 0
    if len(gaps):
        row_of_gap = np.searchsorted(np.cumsum(rows.widths), gaps, side="right")
        kept = rows.widths > np.bincount(row_of_gap, minlength=len(rows.widths))
    if not kept.any():
        raise NoRows(f"it is empty, so it has no {layout.role}")
    if kept.all():
        return rows
    codes = rows.codes[np.repeat(kept, rows.widths)]
    return rows._replace(codes=codes, widths=rows.widths[kept], lines=rows.lines[kept])


def _lacks_corner(rows: _Ragged, layout: Layout) -> bool:
    """Whether the header leaves out the column of row names, as R's does."""
    width = rows.widths[0] + 1
    if len(rows.widths) < 2 or width < 3 or (rows.widths[1:] != width).any():
        return False
    if (rows.codes[2 * width - 2 :: width] == rows.blank).all():  # the rows only end in a separator
        return False
    titles = rows.row(0)
    labels = rows.codes[width - 1 :: width]
    if np.array_equal(rows.codes[: width - 1], labels):
        return True
    are_counted = all(rows.words[code] == str(row) for row, code in enumerate(labels[:1000], 1))
    if are_counted and not any(map(is_number, titles)):
        return True
    return (layout.role == "features" or layout.members is not None) and not names.is_known(titles, layout.role)


def _evened(rows: _Ragged, layout: Layout, notes: Notes) -> Indices:
    """Rows may differ in the empty cells at their ends, and below a known header they may leave some off."""
    first = rows.row(0)
    titled = max(column for column, word in enumerate(first) if word) + 1
    needed = _needed_cells(first[:titled], layout)
    width = int(rows.widths.max()) if needed < titled and _has_untitled_features(rows, titled, layout) else titled
    starts = np.cumsum(rows.widths) - rows.widths
    columns = np.arange(len(rows.codes)) - np.repeat(starts, rows.widths)
    is_too_long = np.logical_or.reduceat((columns >= width) & (rows.codes != rows.blank), starts)
    is_wrong = (rows.widths < needed) | is_too_long
    if is_wrong.any():
        raise _uneven(rows, int(np.argmax(is_wrong)), width, layout)
    if layout.role in ("nodes", "features") and (short := np.count_nonzero(rows.widths < width)):
        text = f"rows that leave off their last cells, which are taken as empty: {short:,}"
        notes.add(text, doubtful=layout.role == "features")
    limits.check(len(rows.widths) * width, "cells")
    matrix = np.full((len(rows.widths), width), rows.blank)
    is_inside = columns < width
    matrix[np.repeat(np.arange(len(rows.widths)), rows.widths)[is_inside], columns[is_inside]] = rows.codes[is_inside]
    return matrix


def _needed_cells(header: list[str], layout: Layout) -> int:
    """A link needs its ends and its weight, and a node its id. In a long table of features, every cell counts."""
    if layout.role in ("links", "pairs"):
        ends = names.named_ends(header)
        return max(*ends, names.find(header, names.WEIGHTS) or 0) + 1 if ends else len(header)
    ids = names.find(header, names.IDS)
    if layout.role == "features" and names.find(header, names.FEATURES) is not None:
        return len(header)
    if ids is None and (names.names_ids(header[0]) or layout.header):
        ids = 0
    return len(header) if ids is None else ids + 1


def _has_untitled_features(rows: _Ragged, titled: int, layout: Layout) -> bool:
    """JODIE's last heading covers a row's features. One more cell may only be a comma that lacks its quotes."""
    spare = 0 if "features" in rows.row(0)[titled - 1].lower() else 1
    is_steady = rows.widths[1:].min() == rows.widths.max() > titled + spare
    return layout.role in ("links", "pairs") and bool(is_steady) and all(map(is_number, rows.row(1)[titled - 1 :]))


def _uneven(rows: _Ragged, row: int, width: int, layout: Layout) -> Fault:
    columns = "1 column" if rows.widths[row] == 1 else f"{rows.widths[row]} columns"
    hint = f"complete or remove the row, quote any cell that holds the separator, or give {layout.flag('separator')}"
    if layout.role == "links":
        hint += ", --format adjlist or --members"
    return Fault(f"found {columns} where line {rows.lines[0]} has {width}; {hint}", rows.lines[row])
