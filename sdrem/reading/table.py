"""A file as rows and columns of text that remember their line numbers."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.network.columns import objects
from sdrem.reading import cells, headers, limits, numbers
from sdrem.reading.cells import Indices
from sdrem.reading.decoding import check_line_lengths, plain_text
from sdrem.reading.dialect import find_dialect
from sdrem.reading.files import File, listed, shown
from sdrem.reading.workbooks import is_workbook, sheet_as_csv


@attrs.frozen(eq=False)
class Table:
    """Cell (row, column) is `words[codes[row, column]]`. `header` is empty until `headed` takes one."""

    file: File
    words: NDArray[np.object_]
    codes: Indices
    lines: Indices
    separator: str
    comments: list[str]
    header: list[str] = attrs.field(factory=list)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        return self.codes.shape[1]

    @property
    def first_row(self) -> list[str]:
        return self.words[self.codes[0]].tolist()

    def sample(self, column: int, start: int = 0) -> list[str]:
        """Enough of a column to tell what kind it is."""
        return self.words[self.codes[start : start + 1000, column]].tolist()

    def is_numeric(self, column: int, start: int = 0) -> bool:
        given = {word for word in self.sample(column, start) if word.lower() not in numbers.MISSING}
        return bool(given) and all(map(numbers.is_number, given))

    def title(self, column: int) -> str:
        return shown(self.header[column]) if self.header and self.header[column] else str(column + 1)

    def error(self, row: int, message: str) -> InputError:
        return self.file.error(message, int(self.lines[row]))

    def headed(self, guess: bool) -> "Table":
        """Take the first row as the header if the user says so, or else if `guess` does."""
        file, line = self.file, f"line {self.lines[0]}, {shown(','.join(self.first_row))},"
        if file.layout.header is None:
            file.note(f"{line} is {'the header' if guess else 'data'}", "header", "no" if guess else "yes")
        if not (guess if file.layout.header is None else file.layout.header):
            return self
        # Files that were joined end to end repeat their header.
        again = np.flatnonzero(self.codes[:, 0] == self.codes[0, 0])
        again = again[(self.codes[again] == self.codes[0]).all(axis=1)]
        kept: slice | Indices = slice(1, None)
        if len(again) > 1 and headers.is_known(self.first_row, file.role):
            file.note(f"repeats of the header skipped: {len(again) - 1:,}")
            kept = np.delete(np.arange(len(self)), again)
        table = attrs.evolve(self, codes=self.codes[kept], lines=self.lines[kept], header=self.first_row)
        if not len(table):
            raise InputError(f"{file.name} has a header but no {file.role}")
        return table

    def column(self, name: str) -> int:
        """The column that the user means by a name, or by a number from 1."""
        for names in (self.header, [cell.lower() for cell in self.header]):
            if name in names or name.lower() in names:
                return self.sole(names.index(name if name in names else name.lower()))
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= self.width:
            return int(name) - 1
        choices = f"one of {listed(self.header)} or " if self.header else ""
        raise self.file.error(f"there is no column {shown(name)}; give {choices}a number from 1 to {self.width}")

    def sole(self, column: int) -> int:
        """`column`, having checked that no other has its name."""
        if [cell.lower() for cell in self.header].count(self.header[column].lower()) > 1:
            raise self.file.error(f"two columns are called {self.title(column)}; rename or remove one")
        return column

    def distinct(self, columns: Sequence[int]) -> tuple[list[str], Indices]:
        """The different words of some columns, as met row by row, and each cell's place among them."""
        codes = self.codes.take(columns, axis=1).ravel()
        places = cells.numbered(codes)
        words = self.words[codes[cells.first_places(places)]].tolist()
        return words, places.astype(np.int32).reshape(len(self), len(columns))

    def names(self, columns: Sequence[int]) -> tuple[list[str], Indices]:
        """As `distinct`, for ids and feature names, which cannot be empty."""
        words, places = self.distinct(columns)
        if "" in words:
            raise self.error(row_of(places, words.index("")), "a name is empty; fill it in or remove the row")
        return words, places

    def numbers(self, columns: Sequence[int], *, missing: float | None = None, cure: str = "") -> NDArray[np.float64]:
        """Columns of numbers. Empty cells and the likes of NA become `missing`, or are refused if it is None."""
        words, places = self.distinct(columns)
        text = "".join(words)
        point = self._decimal_point(words, places) if "," in text or "." in text else "."
        if point == "." and "_" not in text:
            try:
                return np.fromiter(map(float, words), np.float64, len(words))[places]
            except ValueError:
                pass
        values = [missing if word.lower() in numbers.MISSING else numbers.parse(word, point) for word in words]
        if None in values:
            wrong = values.index(None)
            row, column = np.argwhere(places == wrong)[0]
            where = f"{shown(words[wrong])} in column {self.title(columns[column])}"
            raise self.error(row, f"{where} is not a number; write one such as 2 or 0{point}5{cure}")
        return np.array(values, np.float64)[places]

    def _decimal_point(self, words: list[str], places: Indices) -> str:
        if self.file.layout.decimal:
            return self.file.layout.decimal
        point = numbers.evident_point(words) or numbers.evident_point(self.words[self.codes[:200, :50]].ravel())
        if point == ",":
            self.file.note("numbers have decimal commas", "decimal", "point")
        # Semicolons are the custom where a point groups thousands.
        doubtful = ",." if self.separator == ";" else ","
        for place, word in enumerate(words if point is None else []):
            if any(mark in word for mark in doubtful) and numbers.is_number(word):
                cure = f"give {self.file.flag('decimal', 'point')} or {self.file.flag('decimal', 'comma')}"
                raise self.error(row_of(places, place), f"{shown(word)} may be a fraction or thousands; {cure}")
        return point or "."


def row_of(places: NDArray[np.generic], place: int) -> int:
    return int(np.argwhere(places == place)[0, 0])


def read_table(file: File) -> Table:
    """Read rows of equal length, without the blank rows, comments and titles."""
    if is_workbook(file):
        data, separator = sheet_as_csv(file), ","
        file.layout = attrs.evolve(file.layout, separator=separator)
    elif file.layout.sheet is not None:
        raise file.error("this is no workbook, so it has no sheets; leave the sheet out")
    else:
        data = plain_text(file)
    check_line_lengths(file, data)
    _check_size(file, lines := data.count(b"\n"))
    data, separator, comments, titles = find_dialect(file, data, file.layout.separator)
    _check_size(file, lines + data.count(separator.encode()) + (data.count(b"\t") if separator == " " else 0))
    found = cells.split(data or b"\n", separator)
    if found.broken:
        row = np.searchsorted(np.cumsum(found.widths), np.argmax(found.codes == found.broken[0]), side="right")
        raise file.error('a quoted cell does not end at its quote; check the quotes ("" is one)', found.lines[row])
    for line, title in titles:
        ids = [cell for cell in title[:2] if not numbers.is_number(cell) and cell in found.words]
        if ids and len(title) in (1, found.widths.max()) and not headers.is_known(ids, file.role):
            cure = f"give {file.flag('skip', str(line))}, or else complete it or give {file.flag('header', 'no')}"
            raise file.error(f"this looks like a title, but {shown(ids[0])} recurs below; if it is one, {cure}", line)
    words = objects([*found.words, ""])
    return Table(file, words, *_rectangle(file, found, words.tolist().index("")), separator, comments)


def _check_size(file: File, count: int) -> None:
    if count > limits.MOST_CELLS:
        raise file.error(f"has more than the limit of {limits.MOST_CELLS:,} cells; use a part of it")


def _rectangle(file: File, found: cells.Cells, blank: int) -> tuple[Indices, Indices]:
    """The codes as a matrix without blank rows and columns, and the line of each row."""
    codes, widths, lines = found.codes, found.widths, found.lines
    gaps = np.flatnonzero(codes == blank)
    kept = widths > 0
    if len(gaps):
        kept = widths > np.bincount(np.searchsorted(np.cumsum(widths), gaps, side="right"), minlength=len(widths))
    if not kept.any():
        raise InputError(f"{file.name} is empty, so it has no {file.role}")
    if not kept.all():
        codes, widths, lines = codes[np.repeat(kept, widths)], widths[kept], lines[kept]
    if widths.max() > limits.MOST_COLUMNS:
        raise file.error(f"more than the limit of {limits.MOST_COLUMNS:,} columns", lines[np.argmax(widths)])
    if len(widths) > 1 and _lacks_corner(file, found.words, codes, widths, blank):
        codes, widths = np.append(blank, codes), np.full_like(widths, widths[1])
    if (widths == widths[0]).all():
        matrix = codes.reshape(len(widths), -1)
    else:
        matrix = _evened(file, found.words, codes, widths, lines, blank)
    if len(gaps) and not (filled := (matrix != blank).any(axis=0)).all() and not file.layout.columns:
        matrix = matrix[:, filled]
    return matrix, lines


def _lacks_corner(file: File, words: list[str], codes: Indices, widths: Indices, blank: int) -> bool:
    """Whether the header leaves out the column of row names, as R's does."""
    width = widths[0] + 1
    if (widths[1:] != width).any() or width < 3:
        return False
    names, labels = codes[: width - 1], codes[width - 1 :: width]
    counted = all(words[code] == str(row) for row, code in enumerate(labels[:1000], 1))
    known = headers.is_known([words[code] for code in names], file.role)
    if (codes[2 * width - 2 :: width] == blank).all():
        return False
    return np.array_equal(names, labels) or (counted and known) or (file.role == "features" and not known)


def _evened(file: File, words: list[str], codes: Indices, widths: Indices, lines: Indices, blank: int) -> Indices:
    """Rows may differ in the empty cells at their ends. Below a header of links, unread columns may be left off."""
    first = [words[code] if code != blank else "" for code in codes[: widths[0]]]
    width = max(column for column, word in enumerate(first) if word) + 1
    needed = width
    if file.role in ("links", "pairs") and (ends := headers.named_ends(first)):
        needed = max(*ends, headers.find(first, headers.WEIGHTS) or 0) + 1
    starts = np.cumsum(widths) - widths
    columns = np.arange(len(codes)) - np.repeat(starts, widths)
    wrong = (widths < needed) | np.logical_or.reduceat((columns >= width) & (codes != blank), starts)
    if wrong.any():
        row = np.argmax(wrong)
        raise file.error(
            f"found {widths[row]} column{'s' * int(widths[row] != 1)} where line {lines[0]} has {width}; complete or "
            f"remove the row, quote any cell that holds the separator, or give {file.flag('separator')}",
            lines[row],
        )
    _check_size(file, len(widths) * width)
    matrix = np.full((len(widths), width), blank)
    inside = columns < width
    matrix[np.repeat(np.arange(len(widths)), widths)[inside], columns[inside]] = codes[inside]
    return matrix
