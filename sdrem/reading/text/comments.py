"""Blank out the comments in delimited text. Line numbers do not move."""

import re
from typing import NamedTuple

from sdrem.errors import shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.values import ERROR_CELL, is_number

from .cells import filled_rows, usual_width

_MARKS = (b"#", b"%", b"//")
_SEPARATOR = rb"[,;\t|]"
# A row in which every quote opens or closes a cell. Its cells may hold line feeds.
_CELL = rb'(?:"(?:[^"]++|"")*+"|[^",;\t|\n]*+)'
_QUOTED_ROW = re.compile(rb"%s(?:%s%s)++(?=\n)" % (_CELL, _SEPARATOR, _CELL))


class Span(NamedTuple):
    start: int
    end: int


def marked_lines(data: bytes, layout: Layout) -> list[Span]:
    """The lines that start with a comment's mark. One that leaves a quoted cell open goes on to that row's end."""
    marks = _MARKS if layout.comment is None else [layout.comment.encode()]
    patterns = [re.escape(mark) for mark in marks if mark and mark[:1] in data and mark in data]
    if not patterns:
        return []
    spans = []
    quotes = 0
    counted = 0
    for match in re.finditer(rb"\n *+(?!%s)(?:%s).*" % (ERROR_CELL.encode(), b"|".join(patterns)), b"\n" + data):
        start = match.start()
        if start < counted:
            continue
        quotes += data.count(b'"', counted, start)
        counted = start
        if quotes % 2 == 0:  # after an odd number of quotes the line is the inside of a cell
            counted = _end_of_row(data, start, match.end() - 1)
            spans.append(Span(start, counted))
    return spans


def _end_of_row(data: bytes, start: int, end_of_line: int) -> int:
    if data.count(b'"', start, end_of_line) % 2 and (row := _QUOTED_ROW.match(data, start)):
        return row.end()
    return end_of_line


def without_spans(data: bytes, spans: list[Span]) -> bytes:
    pieces = []
    kept_from = 0
    for start, end in spans:
        pieces += [data[kept_from:start], b"\n" * data.count(b"\n", start, end)]
        kept_from = end
    return b"".join([*pieces, data[kept_from:]])


class _Body:
    """What the rows without a mark are like."""

    def __init__(self, rows: list[list[str]], separator: str, layout: Layout) -> None:
        self.separator = separator
        self.layout = layout
        self.width = usual_width(rows)
        self.initials = {cell[:1] for row in rows for cell in row}
        self.is_numeric = all(is_number(row[0]) for row in rows[1:] or rows)
        self.has_header = bool(rows) and names.is_known(rows[0], layout.role)

    def cells_of(self, line: str) -> list[str]:
        return next(iter(filled_rows(line.encode() + b"\n", self.separator)), [])

    def is_headed_by(self, line: str) -> bool:
        """Whether a comment, without its mark, names the columns."""
        if self.has_header or self.layout.header is False:
            return False
        row = self.cells_of(line)
        is_paired = self.separator != " " and self.layout.role != "nodes" and bool(names.paired(row))
        return len(row) == self.width and (is_paired or names.is_known(row, self.layout.role))

    def could_hold(self, line: str) -> bool:
        """Whether a marked line is shaped like a row: `#python` is a fine id."""
        if self.layout.comment is not None or not re.match(r"[#%]\w", line):
            return False
        if line.count('"') >= 2 and len(self.cells_of(line)) == self.width:
            return True
        return len(line.split(None if self.separator == " " else self.separator)) == self.width


def without_comments(
    data: bytes, marked: list[Span], separator: str, sample: bytes, layout: Layout, notes: Notes
) -> tuple[bytes, list[str]]:
    """The text without the `marked` lines that are comments, and those of them that are above the table."""
    if not marked:
        return data, []
    body = _Body(filled_rows(sample, separator), separator, layout)
    above = _count_leading(data, marked)
    comments: list[Span] = []
    header_marks: list[Span] = []
    for index, span in enumerate(marked):
        line = data[span.start : span.end].decode().strip()
        bare = line.lstrip("#%/ \t")
        if index == above - 1 and body.is_headed_by(bare):
            header_marks.append(Span(span.start, data.index(bare.encode(), span.start)))
        elif not _is_row(line, index < above, body, notes):
            _check_is_comment(line, index < above, body, data, span)
            comments.append(Span(span.start, data.index(b"\n", span.start)))
    if comments:
        override = layout.flag("comment", "none")
        notes.add(f"comment lines skipped: {len(comments):,}", override, doubtful=len(comments) > above)
    leading = [data[start:end].decode() for start, end in marked[:above]]
    return without_spans(data, sorted(comments + header_marks)), leading


def _count_leading(data: bytes, marked: list[Span]) -> int:
    """How many of the marked lines are above every other line."""
    end = 0
    for count, span in enumerate(marked):
        if data[end : span.start].strip():
            return count
        end = span.end
    return len(marked)


def _is_row(line: str, is_above: bool, body: _Body, notes: Notes) -> bool:
    """Whether other cells start as it does, it stands among nodes, or it has a cell of several lines."""
    if (is_above and body.has_header) or not body.could_hold(line):
        return False
    stands_among_nodes = body.layout.role in ("nodes", "features") and not is_above
    if line[0] not in body.initials and not stands_among_nodes and "\n" not in line:
        return False
    notes.doubt(
        f"lines such as {shown(line[0] + '...')} are rows, not comments", body.layout.flag("comment", repr(line[0]))
    )
    return True


def _check_is_comment(line: str, is_above: bool, body: _Body, data: bytes, span: Span) -> None:
    if body.is_numeric or (is_above and (body.has_header or body.separator == " ")) or not body.could_hold(line):
        return
    hint = f"give {body.layout.flag('comment', repr(line[0]))} or {body.layout.flag('comment', 'none')}"
    raise Fault(f"{shown(line)} may be a comment or a row; {hint}", data.count(b"\n", 0, span.start) + 1)
