"""From delimited text to a table: rows of equal length, without the blank rows, comments and titles."""

import numpy as np

from sdrem.tables import names
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, Noting, shown
from sdrem.tables.table import Indices, Table
from sdrem.tables.values import is_number

from . import cells, limits
from .dialect import find_dialect


def read_delimited(data: bytes, layout: Layout) -> Noting[Table]:
    start = 0
    while start < len(data):
        if not (end := data.rfind(b"\n", start, start + limits.MOST_LINE_BYTES + 1) + 1):
            message = f"longer than the limit of {limits.MOST_LINE_BYTES:,} bytes; put each row on its own line"
            raise Fault(message, data.count(b"\n", 0, start) + 1)
        start = end
    limits.check(lines := data.count(b"\n"), "cells")
    data, separator, comments, titles = yield from find_dialect(layout, data)
    limits.check(lines + data.count(separator.encode()) + (data.count(b"\t") if separator == " " else 0), "cells")
    found = cells.split(data or b"\n", separator)
    if found.broken:
        row = np.searchsorted(np.cumsum(found.widths), np.argmax(found.codes == found.broken[0]), side="right")
        raise Fault('a quoted cell does not end at its quote; check the quotes ("" is one)', found.lines[row])
    for line, title in titles:
        ids = [cell for cell in title[:2] if not is_number(cell) and cell in found.words]
        if ids and len(title) in (1, found.widths.max()) and not names.is_known(ids, layout.role):
            cure = f"give {layout.flag('skip', str(line))}, or else complete it or give {layout.flag('header', 'no')}"
            raise Fault(f"this looks like a title, but {shown(ids[0])} recurs below; if it is one, {cure}", line)
    words = np.fromiter([*found.words, ""], object)
    return Table(layout, words, *_rectangle(layout, found, words.tolist().index("")), separator, comments)


def _rectangle(layout: Layout, found: cells.Cells, blank: int) -> tuple[Indices, Indices]:
    """The codes as a matrix without blank rows and columns, and the line of each row."""
    codes, widths, lines = found.codes, found.widths, found.lines
    gaps = np.flatnonzero(codes == blank)
    kept = widths > 0
    if len(gaps):
        kept = widths > np.bincount(np.searchsorted(np.cumsum(widths), gaps, side="right"), minlength=len(widths))
    if not kept.any():
        raise Fault(f"it is empty, so it has no {layout.role}")
    if not kept.all():
        codes, widths, lines = codes[np.repeat(kept, widths)], widths[kept], lines[kept]
    if widths.max() > limits.MOST_COLUMNS:
        raise Fault(f"more than the limit of {limits.MOST_COLUMNS:,} columns", lines[np.argmax(widths)])
    if len(widths) > 1 and _lacks_corner(layout, found.words, codes, widths, blank):
        codes, widths = np.append(blank, codes), np.full_like(widths, widths[1])
    if (widths == widths[0]).all():
        matrix = codes.reshape(len(widths), -1)
    else:
        matrix = _evened(layout, found.words, codes, widths, lines, blank)
    if len(gaps) and not (filled := (matrix != blank).any(axis=0)).all() and not layout.columns:
        matrix = matrix[:, filled]
    return matrix, lines


def _lacks_corner(layout: Layout, words: list[str], codes: Indices, widths: Indices, blank: int) -> bool:
    """Whether the header leaves out the column of row names, as R's does."""
    width = widths[0] + 1
    if (widths[1:] != width).any() or width < 3:
        return False
    titles, labels = codes[: width - 1], codes[width - 1 :: width]
    counted = all(words[code] == str(row) for row, code in enumerate(labels[:1000], 1))
    known = names.is_known([words[code] for code in titles], layout.role)
    if (codes[2 * width - 2 :: width] == blank).all():
        return False
    return (
        np.array_equal(titles, labels)
        or (counted and not any(is_number(words[code]) for code in titles))
        or ((layout.role == "features" or layout.members is not None) and not known)
    )


def _evened(layout: Layout, words: list[str], codes: Indices, widths: Indices, lines: Indices, blank: int) -> Indices:
    """Rows may differ in the empty cells at their ends. Below a header of links, unread columns may be left off."""
    first = [words[code] if code != blank else "" for code in codes[: widths[0]]]
    width = max(column for column, word in enumerate(first) if word) + 1
    needed = width
    if layout.role in ("links", "pairs") and (ends := names.named_ends(first)):
        needed = max(*ends, names.find(first, names.WEIGHTS) or 0) + 1
        # JODIE's last heading covers a row's features. One more cell may only be a comma that lacks its quotes.
        if (
            needed < width
            and widths[1:].min() == widths.max() > width + ("features" not in first[width - 1].lower())
            and all(is_number(words[c]) for c in codes[widths[0] + width - 1 : widths[0] + widths[1]])
        ):
            width = int(widths.max())
    starts = np.cumsum(widths) - widths
    columns = np.arange(len(codes)) - np.repeat(starts, widths)
    wrong = (widths < needed) | np.logical_or.reduceat((columns >= width) & (codes != blank), starts)
    if wrong.any():
        row = np.argmax(wrong)
        raise Fault(
            f"found {widths[row]} column{'s' * int(widths[row] != 1)} where line {lines[0]} has {width}; complete or "
            f"remove the row, quote any cell that holds the separator, or give {layout.flag('separator')}"
            + ", --format adjlist or --members"
            * (layout.role == "links"),
            lines[row],
        )
    limits.check(len(widths) * width, "cells")
    matrix = np.full((len(widths), width), blank)
    inside = columns < width
    matrix[np.repeat(np.arange(len(widths)), widths)[inside], columns[inside]] = codes[inside]
    return matrix
