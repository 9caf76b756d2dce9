"""Parse Matrix Market. SciPy refuses the loose banners and size lines of many published files."""

import re
import warnings
from io import StringIO
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network.sources import is_symmetric
from sdrem.reading.graphs.matrices import Adjacency, as_entries, coordinates
from sdrem.reading.graphs.result import LineError, check_shape
from sdrem.reading.graphs.text import content_lines, decode, is_whole, number

_BANNER = re.compile(r"\s*%+ ?MatrixMarket(.*)", re.IGNORECASE)
_KNOWN_WORDS = {"matrix", "coordinate", "array", "real", "double", "integer", "pattern", "general", "symmetric"}


def read_market(data: bytes, signed: bool = False) -> Adjacency:
    """Values may be negative only if `signed`, as features may be."""
    notes: list[str] = []
    text = decode(data, notes)
    banner = _BANNER.match(text)
    kind = set(banner[1].lower().split()) if banner else set()
    for word in sorted(kind - _KNOWN_WORDS - {"unsigned-integer", "asymmetric"})[:1]:
        raise LineError(1, f"a {word[:40]!r} matrix cannot be read; save a real one, general or symmetric")
    if not banner:
        notes.append("The file has no banner, so it is read as a general Matrix Market matrix.")
    line, size = _size(text, "array" in kind, notes)
    try:
        check_shape(*size[:2])
    except InputError as error:
        raise LineError(line, str(error)) from None
    symmetric = "symmetric" in kind
    if symmetric and size[0] != size[1]:
        raise LineError(line, "a symmetric matrix must be square; correct the size or the banner")
    body = _Body(text, line, signed)
    entries = _dense(body, size, symmetric) if "array" in kind else _sparse(body, size)
    return Adjacency(_mirrored(entries) if symmetric else entries, notes, first=1)


class _Body:
    """The rows of numbers after the size line."""

    def __init__(self, text: str, size_line: int, signed: bool) -> None:
        self._text, self._size_line, self.signed = text, size_line, signed

    def numbers(self, count: int, widths: tuple[int, ...]) -> NDArray[np.float64]:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                table = np.loadtxt(StringIO(self._text), comments="%", skiprows=self._size_line, ndmin=2)
        except ValueError:
            table = None
        if table is None or (len(table) and table.shape[1] not in widths):
            table = self._line_by_line(widths)
        if len(table) != count:
            message = f"{count:,} entries are declared, but {len(table):,} follow; check that the file is whole"
            raise LineError(self._size_line, message)
        return table if count else np.empty((0, widths[0]))

    def line_of(self, entry: int) -> int:
        return next(islice((line for line, _ in content_lines(self._text) if line > self._size_line), entry, None))

    def _line_by_line(self, widths: tuple[int, ...]) -> NDArray[np.float64]:
        """The slow way, which can name the line at fault."""
        rows = []
        for line, content in content_lines(self._text):
            if line > self._size_line:
                words = content.partition("%")[0].split()
                if len(words) not in widths:
                    expected = " or ".join(map(str, widths))
                    raise LineError(line, f"found {len(words)} fields where {expected} belong; mend or remove the row")
                rows.append([number(word, line) for word in words])
                widths = (len(words),)
        return np.array(rows)


def _size(text: str, dense: bool, notes: list[str]) -> tuple[int, list[int]]:
    """The size line's number, and the rows, columns and, unless `dense`, entries that it declares."""
    lines = content_lines(text)
    line, content = next(lines, (1, ""))
    size = _whole_numbers(content, 2 if dense else 3)
    comments = enumerate(text.split("\n", line - 1)[:-1], 1)
    commented = [(at, found) for at, comment in comments if (found := _whole_numbers(comment.lstrip("% "), 3))]
    if commented and not dense:
        # A weighted entry looks like a size line, so the number of rows decides between the two.
        following = sum(1 for _ in lines)
        counts_all = commented[-1][1][2] == following + 1
        if not size or (counts_all and (size[2] != following or size[:2] != commented[-1][1][:2])):
            notes.append(f"The size of the matrix is taken from the comment on line {commented[-1][0]}.")
            return commented[-1]
    if not size:
        raise LineError(line, f"expected the size line; add one, as rows columns{'' if dense else ' entries'}")
    return line, size


def _whole_numbers(content: str, count: int) -> list[int]:
    words = content.split()
    return list(map(int, words)) if len(words) == count and all(map(is_whole, words)) else []


def _sparse(body: _Body, size: list[int]) -> sparse.coo_array:
    table = body.numbers(size[2], (2, 3))
    places = table[:, :2]
    inside = ((places >= 1) & (places <= size[:2]) & (places == np.floor(places))).all(axis=1)
    for entry in np.flatnonzero(~inside)[:1]:
        message = f"this entry is outside the {size[0]:,} x {size[1]:,} matrix; count rows and columns from 1"
        raise LineError(body.line_of(int(entry)), message)
    values = _checked(body, table[:, 2]) if table.shape[1] == 3 else np.ones(len(table))
    return coordinates(values, *(places.T.astype(np.int32) - 1), shape=size[:2])


def _dense(body: _Body, size: list[int], symmetric: bool) -> sparse.coo_array:
    """Values run down the columns, and in a symmetric matrix start at the diagonal."""
    height, width = size
    values = _checked(body, body.numbers(height * (height + 1) // 2 if symmetric else height * width, (1,))[:, 0])
    if not symmetric:
        return as_entries(values.reshape(width, height).T)
    triangle = np.zeros((height, height))
    triangle[np.triu_indices(height)] = values
    return as_entries(triangle)


def _checked(body: _Body, values: NDArray[np.float64]) -> NDArray[np.float64]:
    for entry in np.flatnonzero(~np.isfinite(values) | ((values < 0) & (not body.signed)))[:1]:
        message = f"the value {values[entry]:g} is negative or not finite; remove the entry, or shift the values"
        raise LineError(body.line_of(int(entry)), message)
    return values


def _mirrored(entries: sparse.coo_array) -> sparse.coo_array:
    """The whole of a symmetric matrix, from the one triangle that is stored, or from both if both are."""
    rows, columns, values = entries.row, entries.col, entries.data
    if is_symmetric(np.column_stack([rows, columns]), values, entries.shape[0]):
        return entries
    off = rows != columns
    places = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    return coordinates(np.concatenate([values, values[off]]), *places, shape=entries.shape)
