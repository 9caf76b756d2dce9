"""Find a table's separator, and blank out the comments and titles around it. Line numbers do not move."""

import re
from collections import Counter
from typing import NamedTuple

from sdrem.tables import names
from sdrem.tables.layout import SEPARATORS, Layout
from sdrem.tables.notes import Fault, Note, Noting, shown
from sdrem.tables.values import ERROR_CELL, is_number

from . import cells

_SAMPLE_BYTES = 2**15
_MOST_TITLES = 30
_UNIT = "\x1f"  # stands for a separator of several characters
NETWORKX = "# source target weight"
_COMMENT_MARKS = (b"#", b"%", b"//")
_NAMES = {mark: name for name, mark in SEPARATORS.items()}

Titles = list[tuple[int, list[str]]]


class Dialect(NamedTuple):
    """`data` holds the table alone. `comments` are those above it, and `titles` the other lines there."""

    data: bytes
    separator: str
    comments: list[str]
    titles: Titles


def find_dialect(layout: Layout, data: bytes) -> Noting[Dialect]:
    separator = layout.separator
    if skip := layout.skip:
        skip = min(skip, data.count(b"\n"))
        data = b"\n" * skip + data.split(b"\n", skip)[-1]
    # Excel's way of declaring the separator.
    if declared := re.match(rb'"?sep=([\t -!#-~])"?[,;\t]*(?=\n)', data):
        data, separator = data[declared.end() :], separator or declared[1].decode()
    marked = _marked_lines(layout, data)
    sample = _sample(_without(data, marked)) or _sample(data)
    separator = separator or (yield from _guess_separator(layout, sample))
    if len(separator) > 1:
        return (
            yield from find_dialect(
                layout.given(separator=_UNIT, skip=skip and 0), data.replace(separator.encode(), _UNIT.encode())
            )
        )
    data, comments = yield from _without_comments(layout, data, marked, separator, _rows(sample, separator))
    if separator == " " and re.search(rb" \{(?:'.*)?\}\n", sample[: sample.find(b"\n") + 1]):
        yield Note("the braces are networkx's attributes, of which only the weight is read")
        comments = [*comments, NETWORKX]
        data = re.sub(rb" \{(?:.*?'weight': (?:np\.\w+\()?([^,})]+))?.*", lambda found: b" " + (found[1] or b"1"), data)
    titles: Titles = []
    if layout.skip is None and layout.members is None:
        data, titles = yield from _without_titles(layout, data, separator)
    return Dialect(data, separator, comments, titles)


def _sample(data: bytes) -> bytes:
    """Whole lines from the first that is not blank: at least two, where there are two."""
    start = re.match(rb"\n*", data).end()  # type: ignore[union-attr]
    return data[start : data.find(b"\n", data.find(b"\n", start) + _SAMPLE_BYTES) + 1 or None]


def _rows(sample: bytes, separator: str) -> list[list[str]]:
    return [row for row in cells.split(sample or b"\n", separator).rows() if any(row)]


def _usual_width(rows: list[list[str]]) -> int:
    tally = Counter(map(len, rows))
    return max(tally, key=lambda width: (tally[width], width > 1, width == len(rows[-1])), default=0)


def _guess_separator(layout: Layout, sample: bytes) -> Noting[str]:
    tables = {mark: _rows(sample, mark) for mark in "\t;|, " if mark.encode() in sample or mark == " "}
    tables = {mark: rows for mark, rows in tables.items() if any(len(row) > 1 for row in rows)}
    headed = [
        mark
        for mark, rows in tables.items()
        if any(
            len(row) > 1 and (names.is_known(row, layout.role) or layout.members in row) for row in rows[:_MOST_TITLES]
        )
    ]
    shares = {mark: sum(len(row) > 1 for row in rows) / len(rows) for mark, rows in tables.items()}
    steady = [mark for mark, rows in tables.items() if len(set(map(len, rows))) == 1]
    likely = sorted((mark for mark in tables if mark != " " and shares[mark] >= 0.5), key=lambda mark: -shares[mark])
    if not headed and layout.members is None and _has_double_colons(sample, bool(steady)):
        yield Note("columns are separated by '::'", layout.flag("separator"))
        return "::"
    if layout.members is not None and headed:
        mark = headed[0]
    elif layout.members is not None and (
        (layout.members == "1" and layout.time is None) or sample.split(b"\n")[0].strip(b'"') == layout.members.encode()
    ):
        mark = "\t"  # there is no other column
    elif layout.role == "nodes" and not headed:
        # A list of names, which may well hold spaces or a comma.
        mark = next((mark for mark in likely if mark in steady), "\t")
    elif named := [mark for mark in headed if mark != " " and (mark in likely or not likely)]:
        mark = named[0]
    elif " " in steady and _spaces_suit(tables[" "], likely):
        mark = " "
    elif likely:
        mark = likely[0]
        if mark in ";|" and {mark, ","} <= set(steady) and re.search(rb"[^\d\s],\S|,[^\d\s]", sample):
            raise Fault(f"both {mark!r} and ',' could separate the columns; choose with {layout.flag('separator')}")
    else:
        mark = " " if " " in tables and (layout.role != "nodes" or shares[" "] == 1) else ","
    if mark in tables:
        doubtful = not headed and len(set(steady) - {" "} | {mark}) > 1
        yield Note(f"columns are separated by {_NAMES[mark]}s", layout.flag("separator"), doubtful)
    return mark


def _has_double_colons(sample: bytes, rival: bool) -> bool:
    """Against a `rival` that parts all lines alike, each must start with a number, as `std::list` does not."""
    lines = [line for line in sample.split(b"\n") if line]
    if len(counts := {line.count(b"::") for line in lines}) != 1 or counts == {0}:
        return False
    addresses = all(re.match(rb"\d+::[\da-f:]*[,;\t ][\da-f:]*::", line) for line in lines)
    return not rival or (
        b"\t" not in sample and not addresses and all(re.match(rb"\d+::", n) for n in lines[1:] or lines)
    )


def _spaces_suit(rows: list[list[str]], rivals: list[str]) -> bool:
    """Whether the rival separator is just a decimal comma, or a tab among spaces."""
    if rivals == [","]:
        return len(rows[0]) > 2 and all("," not in row[0] + row[1] and is_number(row[-1]) for row in rows)
    return rivals == ["\t"] and all(is_number(cell) for row in rows for cell in row)


def _marked_lines(layout: Layout, data: bytes) -> list[tuple[int, int]]:
    """Where the lines that start with a comment's mark start and end."""
    given = layout.comment
    marks = [mark for mark in (_COMMENT_MARKS if given is None else [given.encode()]) if mark and mark in data]
    if not marks:
        return []
    spans, quotes, seen = [], 0, 0
    pattern = rb"\n *+(?!%s)(?:%s).*" % (ERROR_CELL.encode(), b"|".join(map(re.escape, marks)))
    for found in re.finditer(pattern, b"\n" + data):
        start, end = found.start(), found.end() - 1
        quotes += data.count(b'"', seen, start)
        seen = start
        # After an odd number of quotes the line is the inside of a cell.
        if quotes % 2 == 0:
            spans.append((start, end))
            seen = end
    return spans


def _without(data: bytes, spans: list[tuple[int, int]]) -> bytes:
    bounds = [0, *(bound for span in spans for bound in span), len(data)]
    return b"".join(data[start:end] for start, end in zip(bounds[::2], bounds[1::2], strict=True))


def _without_comments(
    layout: Layout, data: bytes, marked: list[tuple[int, int]], separator: str, rows: list[list[str]]
) -> Noting[tuple[bytes, list[str]]]:
    """A marked line that is shaped like a row may be one: `#python` is a fine id."""
    if not marked:
        return data, []
    width, above = _usual_width(rows), 0
    while above < len(marked) and not data[marked[above - 1][1] if above else 0 : marked[above][0]].strip():
        above += 1
    starts = {cell[:1] for row in rows for cell in row}
    numeric = all(is_number(row[0]) for row in rows[1:] or rows)
    headed = any(names.is_known(row, layout.role) for row in rows[:1])
    spans, header_mark = [], []
    for index, (start, end) in enumerate(marked):
        line = data[start:end].decode().strip()
        bare = line.lstrip("#%/ \t")
        if index == above - 1 and not headed and layout.header is not False:
            row = next(iter(_rows(bare.encode() + b"\n", separator)), [])
            paired = separator != " " and layout.role != "nodes" and names.paired(row)
            if len(row) == width and (paired or names.is_known(row, layout.role)):
                header_mark = [(start, data.index(bare.encode(), start))]
                continue
        shaped = len(line.split(None if separator == " " else separator)) == width and re.match(r"[#%]\w", line)
        if shaped and layout.comment is None and not (index < above and headed):
            if line[0] in starts or (layout.role in ("nodes", "features") and index >= above):
                override = layout.flag("comment", repr(line[0]))
                yield Note(f"lines such as {shown(line[0] + '...')} are rows, not comments", override, True)
                continue
            if not numeric and not (index < above and separator == " "):
                cure = f"give {layout.flag('comment', repr(line[0]))} or {layout.flag('comment', 'none')}"
                raise Fault(f"{shown(line)} may be a comment or a row; {cure}", data.count(b"\n", 0, start) + 1)
        spans.append((start, end))
    if spans:
        yield Note(f"comment lines skipped: {len(spans):,}", layout.flag("comment", "none"), len(spans) > above)
    return _without(data, sorted(spans + header_mark)), [data[start:end].decode() for start, end in marked[:above]]


def _without_titles(layout: Layout, data: bytes, separator: str) -> Noting[tuple[bytes, Titles]]:
    sample = _sample(data)
    found = cells.split(sample or b"\n", separator)
    numbered = [(line, row) for line, row in zip(found.lines.tolist(), found.rows(), strict=True) if any(row)]
    rows = [row for _, row in numbered]
    count = _count_titles(layout, rows, separator)
    if not count:
        return data, []
    blank = re.match(rb"\n*", data).end()  # type: ignore[union-attr]
    titles = [(blank + line, list(filter(None, row))) for line, row in numbered[:count]]
    skipped = blank + numbered[count][0] - 1
    text = f"skipped the title above line {skipped + 1}, {shown(' '.join(titles[0][1]))}"
    yield Note(text, layout.flag("skip", "0"), True)
    return b"\n" * skipped + data.split(b"\n", skipped)[-1], titles


def _count_titles(layout: Layout, rows: list[list[str]], separator: str) -> int:
    """Titles are the lines above a known header, or else leading lines that cannot be rows."""
    filled = [sum(map(bool, row)) for row in rows]
    width = _usual_width(rows)
    for index, row in enumerate(rows[:_MOST_TITLES] if layout.header is not False else []):
        if names.is_known(row, layout.role) and (filled[index] > 1 or width == 1):
            if filled[index] == 1 or filled[index] not in filled[:index] or bool(names.named_ends(row)):
                return index if index <= 3 or filled[index] not in filled[:index] else 0
            break
    for index, row in enumerate(rows[:_MOST_TITLES]):
        lone = filled[index] == 1 < max(filled) and bool(row[0]) and width > 1
        prose = separator == " " and len(row) not in (width, width - 1) and not is_number(row[0])
        if not (lone or (prose and is_number(rows[-1][0]))):
            return index
    return 0
