"""Parse Matrix Market. SciPy refuses the loose banners and size lines of many published files."""

import re
import warnings
from contextlib import suppress
from io import StringIO

import numpy as np
from numpy.typing import NDArray

from sdrem.network.sources import is_symmetric
from sdrem.reading import limits
from sdrem.reading.decoding import opening
from sdrem.tables.notes import Fault, Note

from .arrays import Matrix, coordinates
from .text import content_lines, is_whole, number

_BANNER = re.compile(r"\s*%+ ?MatrixMarket(.*)", re.IGNORECASE)
_KNOWN_WORDS = {"matrix", "coordinate", "array", "real", "double", "integer", "pattern", "general", "symmetric"}


def starts_with_its_size(data: bytes) -> bool:
    """Whether the first row of a file without a banner counts the rows after it."""
    size = _whole_numbers(next(content_lines(opening(data)), (0, ""))[1], 3)
    return bool(size) and size[2] + 1 == len(re.findall(rb"(?<![^\r\n])[ \t\0]*[^%\s\0]", data))


def read_market(text: str) -> Matrix:
    banner = _BANNER.match(text)
    kind = set(banner[1].lower().split()) if banner else set()
    for word in sorted(kind - _KNOWN_WORDS - {"unsigned-integer", "asymmetric"})[:1]:
        raise Fault(f"a {word[:40]!r} matrix cannot be read; save a real one, general or symmetric", 1)
    symmetric, dense = "symmetric" in kind, "array" in kind
    line, (height, width, *counts), notes = _size(text, dense)
    limits.check(max(height, width), "nodes", line)
    if symmetric and height != width:
        raise Fault("a symmetric matrix must be square; correct the size or the banner", line)
    table, lines = _body(text, line, (1,) if dense else (2, 3))
    if len(table) != (count := counts[0] if counts else height * (height + 1) // 2 if symmetric else height * width):
        raise Fault(f"{count:,} entries are declared, but {len(table):,} follow; check that the file is whole", line)
    if dense:  # values run down the columns, and in a symmetric matrix start at the diagonal
        columns, rows = np.triu_indices(height) if symmetric else np.divmod(np.arange(count), max(height, 1))
        table, lines = np.column_stack([rows + 1, columns + 1, table])[kept := table[:, 0] != 0], lines[kept]
    places, values = table[:, :2], table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    for entry in np.flatnonzero(~((places >= 1) & (places <= (height, width)) & (places == np.floor(places))).all(1))[
        :1
    ]:
        raise Fault(f"this entry is outside the {height:,} x {width:,} matrix; count from 1", lines[entry])
    pairs = places.astype(np.int32) - 1
    if symmetric and not is_symmetric(pairs, values, height):  # one triangle is stored
        off = pairs[:, 0] != pairs[:, 1]
        pairs, values, lines = np.vstack([pairs, pairs[off, ::-1]]), *(np.append(c, c[off]) for c in (values, lines))
    return Matrix(coordinates(values, *pairs.T, shape=(height, width)), notes, first=1, lines=lines)


def _size(text: str, dense: bool) -> tuple[int, list[int], list[Note]]:
    """The size line's number, and the rows, columns and, unless `dense`, entries that it declares."""
    lines = content_lines(text)
    line, content = next(lines, (1, ""))
    size = _whole_numbers(content, 2 if dense else 3)
    comments = enumerate(text.split("\n", line - 1)[:-1], 1)
    commented = [(at, found) for at, comment in comments if (found := _whole_numbers(comment.lstrip("% "), 3))]
    if commented and not dense:
        # A weighted entry looks like a size line. It is one if it counts what follows, unless it is a lone entry.
        following, (at, found) = sum(1 for _ in lines), commented[-1]
        valid = size[2:] == [following] and (following > 1 or size[0] == size[1] or found[0] != found[1])
        if not size or (not valid and found[2] == following + 1):
            return at, found, [Note(f"the size of the matrix is taken from the comment on line {at}", "", True)]
    if not size:
        raise Fault(f"expected the size line; add one, as rows columns{'' if dense else ' entries'}", line)
    return line, size, []


def _whole_numbers(content: str, count: int) -> list[int]:
    words = content.split()
    return list(map(int, words)) if len(words) == count and all(map(is_whole, words)) else []


def _body(text: str, size_line: int, widths: tuple[int, ...]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The rows of numbers after the size line, and the line of each."""
    with suppress(ValueError), warnings.catch_warnings(action="ignore", category=UserWarning):
        table = np.loadtxt(StringIO(text), comments="%", skiprows=size_line, ndmin=2)
        if table.shape[1] in widths and len(table) == text.rstrip().count("\n") + 1 - size_line:
            return table, np.arange(len(table)) + size_line + 1
    rows = {}
    for line, content in content_lines(text):  # the slow way, which can name the line at fault
        if line > size_line:
            if len(words := content.partition("%")[0].split()) not in widths:
                expected = " or ".join(map(str, widths))
                raise Fault(f"found {len(words)} fields where {expected} belong; mend or remove the row", line)
            rows[line], widths = [number(word, line) for word in words], (len(words),)
    return np.array(list(rows.values())).reshape(len(rows), widths[0]), np.array(list(rows), np.intp)
