"""Rows and columns of text that remember their line numbers."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from . import names, values
from .layout import Layout
from .notes import Fault, Note, Noting, listed, shown

Indices = NDArray[np.signedinteger[Any]]


@attrs.frozen(eq=False)
class Table:
    """Cell (row, column) is `words[codes[row, column]]`. `header` is empty until `headed` takes one."""

    layout: Layout
    words: NDArray[np.object_]
    codes: Indices
    lines: Indices
    separator: str = ","
    comments: Sequence[str] = ()
    header: list[str] = attrs.field(factory=list)
    made_up: Sequence[str] = ()  # a header that says nothing of roles, and was set aside

    @classmethod
    def of(cls, layout: Layout, columns: Sequence[Sequence[str]], lines: Any, header: Sequence[str] = ()) -> "Table":
        code_of: dict[str, int] = {}
        codes = np.array([[code_of.setdefault(word, len(code_of)) for word in column] for column in columns], np.int32)
        codes = codes.reshape(len(columns), len(lines)).T
        return cls(layout, np.fromiter(code_of, object), codes, np.asarray(lines), header=list(header))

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
        given = {word for word in self.sample(column, start) if not values.is_missing(word)}
        return bool(given) and all(map(values.is_number, given))

    def title(self, column: int) -> str:
        return shown(self.header[column]) if self.header and self.header[column] else str(column + 1)

    def error(self, row: int, message: str) -> Fault:
        return Fault(message, int(self.lines[row]))

    def rows(self, kept: Any) -> "Table":
        return attrs.evolve(self, codes=self.codes[kept], lines=self.lines[kept])

    def given(self, **facts: Any) -> "Table":
        return attrs.evolve(self, layout=self.layout.given(**facts))

    def called(self, titles: list[str]) -> "Table":
        """With the header that a format implies, unless it has one."""
        return attrs.evolve(self, header=self.header or [*titles, *[""] * self.width][: self.width])

    def headed(self, guess: bool, doubtful: bool = False) -> Noting["Table"]:
        """Take the first row as the header if the user says so, or else if `guess` does."""
        layout, line = self.layout, f"line {self.lines[0]}, {shown(','.join(self.first_row))},"
        if layout.header is None:
            override = layout.flag("header", "no" if guess else "yes")
            yield Note(f"{line} is {'the header' if guess else 'data'}", override, doubtful)
        if not (guess if layout.header is None else layout.header):
            return self
        # Files that were joined end to end repeat their header.
        again = np.flatnonzero(self.codes[:, 0] == self.codes[0, 0])
        again = again[(self.codes[again] == self.codes[0]).all(axis=1)]
        kept: slice | Indices = slice(1, None)
        if len(again) > 1 and names.is_known(self.first_row, layout.role):
            yield Note(f"repeats of the header skipped: {len(again) - 1:,}")
            kept = np.delete(np.arange(len(self)), again)
        if not len(table := attrs.evolve(self.rows(kept), header=self.first_row)):
            raise Fault(f"it has a header but no {layout.role}")
        return table

    def column(self, name: str) -> int:
        """The column that the user means by a name, or by a number from 1."""
        if self.header.count(name) == 1:
            return self.header.index(name)
        if name.lower() in (lowered := [cell.lower() for cell in self.header]):
            return self.sole(lowered.index(name.lower()))
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= self.width:
            return int(name) - 1
        choices = f"one of {listed(self.header)} or " if self.header else ""
        raise Fault(f"there is no column {shown(name)}; give {choices}a number from 1 to {self.width}")

    def sole(self, column: int) -> int:
        """`column`, having checked that no other has its name."""
        if self.header and [cell.lower() for cell in self.header].count(self.header[column].lower()) > 1:
            raise Fault(f"two columns are called {self.title(column)}; rename or remove one")
        return column

    def distinct(self, columns: Sequence[int]) -> tuple[list[str], Indices]:
        """The different words of some columns, as met row by row, and each cell's place among them."""
        codes = self.codes.take(columns, axis=1).ravel()
        places = numbered(codes)
        words = self.words[codes[first_places(places)]].tolist()
        places = places.astype(np.int32).reshape(len(self), len(columns))
        if values.UNSTORED in words:
            row = row_of(places, words.index(values.UNSTORED))
            raise self.error(row, "a formula has no stored value; open the workbook in a spreadsheet, and save it")
        return words, places

    def names(self, columns: Sequence[int], refused: Sequence[str] = ("", values.NA)) -> tuple[list[str], Indices]:
        """As `distinct`, for ids and feature names, which cannot be empty."""
        words, places = self.distinct(columns)
        for word in filter(words.__contains__, refused):
            raise self.error(row_of(places, words.index(word)), "a name is empty; fill it in or remove the row")
        return words, places

    def numbers(self, columns: Sequence[int], missing: float | None = None, cure: str = "") -> Noting[NDArray[Any]]:
        """Columns of numbers. Empty cells and the likes of NA become `missing`, or are refused if it is None."""
        words, places = self.distinct(columns)
        text = "".join(words)
        point = (yield from self._decimal_point(words, places)) if "," in text or "." in text else "."
        if point == "." and "_" not in text and "a" not in text.lower():
            try:
                return np.fromiter(map(float, words), np.float64, len(words))[places]
            except ValueError:
                pass
        found = [
            missing if values.is_missing(word) else values.TRUTHS.get(word.lower(), values.parse(word, point))
            for word in words
        ]
        if None in found:
            row, column = np.argwhere(places == found.index(None))[0]
            where = f"{shown(words[found.index(None)])} in column {self.title(columns[column])}"
            raise self.error(row, f"{where} is not a number; write one such as 2 or 0{point}5{cure}")
        return np.array(found, np.float64)[places]

    def _decimal_point(self, words: list[str], places: Indices) -> Noting[str]:
        if self.layout.decimal:
            return self.layout.decimal
        point = values.evident_point(words) or values.evident_point(self.words[self.codes[:200, :50]].ravel())
        if point == ",":
            yield Note("numbers have decimal commas", self.layout.flag("decimal", "point"), settles=("decimal", ","))
        # Semicolons are the custom where a point groups thousands.
        doubtful = ",." if self.separator == ";" else ","
        for place, word in enumerate(words if point is None else []):
            if any(mark in word for mark in doubtful) and values.is_number(word):
                cure = f"give {self.layout.flag('decimal', 'point')} or {self.layout.flag('decimal', 'comma')}"
                raise self.error(row_of(places, place), f"{shown(word)} may be a fraction or thousands; {cure}")
        return point or "."


def row_of(places: NDArray[np.generic], place: int) -> int:
    return int(np.argwhere(places == place)[0, 0])


def numbered(keys: NDArray[np.generic]) -> Indices:
    """Number the different keys in order of appearance."""
    import pandas as pd

    return pd.factorize(keys)[0]


def first_places(codes: Indices) -> Indices:
    """Where each code first occurs, given that they are numbered in order of appearance."""
    highest = np.maximum.accumulate(codes)
    return np.flatnonzero(np.append(len(codes) > 0, highest[1:] != highest[:-1]))
