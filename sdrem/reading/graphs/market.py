"""Parse Matrix Market. SciPy refuses the loose banners and size lines of many published files."""

import re
import warnings
from contextlib import suppress
from io import StringIO

import numpy as np
from numpy.typing import NDArray

from sdrem.network.pairs import is_symmetric
from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.text.decoding import opening

from .arrays import Matrix, coordinates
from .text import content_lines, is_whole, number

_BANNER = re.compile(r"\s*%+ ?MatrixMarket(.*)", re.IGNORECASE)
_KNOWN_WORDS = {"matrix", "coordinate", "array", "real", "double", "integer", "pattern", "general", "symmetric"}


def starts_with_its_size(data: bytes) -> bool:
    """Whether the first row of a file without a banner counts the rows after it."""
    size = _whole_numbers(next(content_lines(opening(data)), (0, ""))[1], 3)
    return bool(size) and size[2] + 1 == len(re.findall(rb"(?<![^\r\n])[ \t\0]*[^%\s\0]", data))


def read_market(text: str, layout: Layout, notes: Notes) -> Matrix:
    kind = _kind(text)
    symmetric = "symmetric" in kind
    dense = "array" in kind
    line, (height, width, *stored) = _size(text, dense, notes)
    limits.check(max(height, width), "nodes", line)
    if symmetric and height != width:
        raise Fault("a symmetric matrix must be square; correct the size or the banner", line)
    table, lines = _body(text, line, (1,) if dense else (2, 3))
    count = stored[0] if stored else _count_of_dense(height, width, symmetric)
    if len(table) != count:
        raise Fault(f"{count:,} entries are declared, but {len(table):,} follow; check that the file is whole", line)
    if dense:  # values run down the columns, and in a symmetric matrix start at the diagonal
        columns, rows = np.triu_indices(height) if symmetric else np.divmod(np.arange(count), max(height, 1))
        is_stored = table[:, 0] != 0
        table = np.column_stack([rows + 1, columns + 1, table])[is_stored]
        lines = lines[is_stored]
    pairs = _places(table[:, :2], lines, height, width)
    values = table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    if symmetric and not is_symmetric(pairs, values, height):  # one triangle is stored
        is_off_diagonal = pairs[:, 0] != pairs[:, 1]
        pairs = np.vstack([pairs, pairs[is_off_diagonal, ::-1]])
        values = np.append(values, values[is_off_diagonal])
        lines = np.append(lines, lines[is_off_diagonal])
    return Matrix(coordinates(values, *pairs.T, shape=(height, width)), first=1, lines=lines)


def _kind(text: str) -> set[str]:
    """The words of the banner."""
    banner = _BANNER.match(text)
    words = set(banner[1].lower().split()) if banner else set()
    if unknown := words - _KNOWN_WORDS - {"unsigned-integer", "asymmetric"}:
        raise Fault(f"a {min(unknown)[:40]!r} matrix cannot be read; save a real one, general or symmetric", 1)
    return words


def _count_of_dense(height: int, width: int, symmetric: bool) -> int:
    return height * (height + 1) // 2 if symmetric else height * width


def _places(numbers: NDArray[np.float64], lines: NDArray[np.intp], height: int, width: int) -> NDArray[np.int32]:
    """Rows and columns that count from 1, as they count from 0."""
    is_inside = ((numbers >= 1) & (numbers <= (height, width)) & (numbers == np.floor(numbers))).all(axis=1)
    if not is_inside.all():
        raise Fault(f"this entry is outside the {height:,} x {width:,} matrix; count from 1", lines[is_inside.argmin()])
    return numbers.astype(np.int32) - 1


def _size(text: str, dense: bool, notes: Notes) -> tuple[int, list[int]]:
    """The size line's number, and the rows, columns and, unless `dense`, entries that it declares."""
    lines = content_lines(text)
    line, content = next(lines, (1, ""))
    size = _whole_numbers(content, 2 if dense else 3)
    comment_line, in_comment = _size_in_comment(text, line)
    if in_comment and not dense and _is_the_size(in_comment, size, sum(1 for _ in lines)):
        notes.doubt(f"the size of the matrix is taken from the comment on line {comment_line}")
        return comment_line, in_comment
    if not size:
        raise Fault(f"expected the size line; add one, as rows columns{'' if dense else ' entries'}", line)
    return line, size


def _size_in_comment(text: str, first_row: int) -> tuple[int, list[int]]:
    """The last comment that holds three whole numbers, after its line; or no numbers."""
    comments = text.split("\n", first_row - 1)[:-1]
    for line in range(len(comments), 0, -1):
        if numbers := _whole_numbers(comments[line - 1].lstrip("% "), 3):
            return line, numbers
    return 0, []


def _is_the_size(in_comment: list[int], first_row: list[int], rows_after: int) -> bool:
    """A weighted entry looks like a size line. It is one if it counts what follows, unless it is a lone entry."""
    if not first_row:
        return True
    is_plausible = rows_after > 1 or first_row[0] == first_row[1] or in_comment[0] != in_comment[1]
    return in_comment[2] == rows_after + 1 and not (first_row[2] == rows_after and is_plausible)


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
        if line <= size_line:
            continue
        words = content.partition("%")[0].split()
        if len(words) not in widths:
            expected = " or ".join(map(str, widths))
            raise Fault(f"found {len(words)} fields where {expected} belong; mend or remove the row", line)
        rows[line] = [number(word, line) for word in words]
        widths = (len(words),)
    return np.array(list(rows.values())).reshape(len(rows), widths[0]), np.array(list(rows), np.intp)
