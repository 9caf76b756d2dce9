"""Blank out the title lines above a table. Line numbers do not move."""

from typing import NamedTuple

from sdrem.errors import shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.values import is_number

from . import cells

MOST_TITLES = 30


class Title(NamedTuple):
    line: int
    cells: list[str]


def is_header(row: list[str], layout: Layout) -> bool:
    """Whether a row has usual names, or the name that the user gives for the column of members."""
    return names.is_known(row, layout.role) or _names_members(row, layout)


def _names_members(row: list[str], layout: Layout) -> bool:
    return layout.members is not None and layout.members.lower() in map(str.lower, row)


def without_lines(data: bytes, count: int) -> bytes:
    count = min(count, data.count(b"\n"))
    return b"\n" * count + data.split(b"\n", count)[-1]


def without_titles(data: bytes, separator: str, layout: Layout, notes: Notes) -> tuple[bytes, list[Title]]:
    sample = cells.split(cells.sample_of(data) or b"\n", separator)
    lines = (sample.lines + cells.leading_blanks(data)).tolist()
    filled = [Title(line, row) for line, row in zip(lines, sample.rows(), strict=True) if any(row)]
    count = _count_titles([row for _, row in filled], separator, layout)
    if not count:
        return data, []
    titles = [Title(line, list(filter(None, row))) for line, row in filled[:count]]
    first_line = filled[count].line
    text = f"skipped the title above line {first_line}, {shown(' '.join(titles[0].cells))}"
    notes.doubt(text, layout.flag("skip", "0"))
    return without_lines(data, first_line - 1), titles


def _count_titles(rows: list[list[str]], separator: str, layout: Layout) -> int:
    """Titles are the lines above a known header, or else leading lines that cannot be rows."""
    if layout.members is not None:
        return _above_members(rows, layout)
    count = None if layout.header is False else _above_known_header(rows, layout)
    return _unlike_rows(rows, separator) if count is None else count


def _above_members(rows: list[list[str]], layout: Layout) -> int:
    """Lists are of any length, so only the name of their column shows where the table starts."""
    if layout.members is None or layout.members.isdecimal():
        return 0
    headers = [index for index, row in enumerate(rows[:MOST_TITLES]) if _names_members(row, layout)]
    width = cells.usual_width(rows)
    full = [index for index in headers if len(rows[index]) == width]
    return (full or headers or [0])[0]


def _above_known_header(rows: list[list[str]], layout: Layout) -> int | None:
    filled = [sum(map(bool, row)) for row in rows]
    width = cells.usual_width(rows)
    for index, row in enumerate(rows[:MOST_TITLES]):
        if not names.is_known(row, layout.role) or (filled[index] <= 1 and width != 1):
            continue
        if filled[index] not in filled[:index]:
            return index
        if filled[index] == 1 or names.named_ends(row):  # the lines above are as wide, so only a few can be titles
            return index if index <= 3 else 0
        return None
    return None


def _unlike_rows(rows: list[list[str]], separator: str) -> int:
    width = cells.usual_width(rows)
    most_filled = max((sum(map(bool, row)) for row in rows), default=0)
    for index, row in enumerate(rows[:MOST_TITLES]):
        is_lone = width > 1 and most_filled > 1 and bool(row[0]) and not any(row[1:])
        is_prose = separator == " " and len(row) not in (width, width - 1) and not is_number(row[0])
        if not is_lone and not (is_prose and is_number(rows[-1][0])):
            return index
    return 0


def check_titles(titles: list[Title], table: cells.Cells, layout: Layout) -> None:
    """A title whose words recur as ids may be a row that lacks a cell."""
    for line, title in titles if layout.members is None else ():
        ids = [cell for cell in title[:2] if not is_number(cell) and cell in table.words]
        if ids and len(title) in (1, table.widths.max()) and not names.is_known(ids, layout.role):
            hint = f"give {layout.flag('skip', str(line))}, or else complete it or give {layout.flag('header', 'no')}"
            raise Fault(f"this looks like a title, but {shown(ids[0])} recurs below; if it is one, {hint}", line)
