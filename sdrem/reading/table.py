"""A CSV file as columns of text that remember their line numbers."""

import csv
import os
import sys
from array import array
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError

FilePath = str | os.PathLike[str]


@attrs.frozen(eq=False)
class Table:
    path: FilePath
    lines: Sequence[int]
    columns: list[list[str]]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def first_row(self) -> list[str]:
        return [column[0] for column in self.columns]

    @property
    def header(self) -> list[str]:
        """The first row, in the form in which column names are compared."""
        return [cell.strip().lower() for cell in self.first_row]

    def select(self, columns: Sequence[int], *, header: bool) -> "Table":
        start = int(header)
        return Table(self.path, self.lines[start:], [self.columns[column][start:] for column in columns])

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def names(self, column: int) -> list[str]:
        """A column of ids or feature names."""
        cells = self.columns[column]
        for cell in dict.fromkeys(cells):
            if not cell:
                raise self.error(cells.index(cell), "a name is empty; fill it in or remove the row")
            if cell[-1].isspace():
                raise self.error(cells.index(cell), f"{cell!r} ends in white space; remove the space")
        return cells

    def numbers(self, column: int) -> NDArray[np.float64]:
        cells = self.columns[column]
        for cell in dict.fromkeys(cells):
            if not is_number(cell):
                raise self.error(cells.index(cell), f"{cell!r} is not a number; write one such as 2 or 0.5")
        return np.fromiter(map(float, cells), np.float64, len(cells))


def is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    # Python reads 1_2 as twelve.
    return "_" not in cell


def read_table(path: FilePath, content: str) -> Table:
    """Read rows of equal length, skipping blank ones. `content` says what the rows are, for messages."""
    lines = array("q")
    columns: list[list[str]] = []
    for line, row in _rows(path):
        if row[0].startswith("# ") or (not columns and row[0].startswith(("#", "%"))):
            raise InputError(f"{path}, line {line}: comments cannot be read; remove them, and start with a header")
        if not columns:
            if any(mark in cell for cell in row for mark in "\t;|"):
                raise InputError(
                    f"{path}, line {line}: only commas can separate columns; "
                    "save the file as comma-separated CSV with a header"
                )
            columns = [[] for _ in row]
        if len(row) != len(columns):
            raise InputError(
                f"{path}, line {line}: found {len(row)} comma-separated fields where line {lines[0]} has "
                f"{len(columns)}; complete the row, and quote any name that holds a comma"
            )
        lines.append(line)
        for column, cell in zip(columns, row, strict=True):
            # An id recurs on many rows, and one copy of it is enough.
            column.append(sys.intern(cell))
    if not columns:
        raise InputError(f"{path} is empty, so it has no {content}")
    return Table(path, lines, columns)


def _rows(path: FilePath) -> Iterator[tuple[int, list[str]]]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {type(path).__name__}; Network.from_edges takes data")
    not_text = InputError(f"{path} is not UTF-8 text; save it as uncompressed CSV in UTF-8")
    line = 1
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, strict=True, skipinitialspace=True)
            for row in reader:
                text = "".join(row)
                if "\0" in text:
                    raise not_text
                if text.strip():
                    yield line, row
                line = reader.line_num + 1
    except UnicodeDecodeError:
        raise not_text from None
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV ({error}); check the quotes") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
