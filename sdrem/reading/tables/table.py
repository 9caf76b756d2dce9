"""Rows and columns of text that remember their line numbers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import listed, shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, NoRows, Notes

from . import names, values

Indices = NDArray[np.signedinteger[Any]]

_BLOCK = 2**17


@attrs.frozen(eq=False)
class Table:
    """Cell (row, column) is `words[codes[row, column]]`.

    Attributes:
        comments: the comment lines above the table.
        header: empty until `headed` takes one.
        made_up: a header that says nothing of roles, and was set aside.
        numeric: the columns that came as numbers and not as text. Their cells in `codes` mean nothing.
    """

    layout: Layout
    words: NDArray[np.object_]
    codes: Indices
    lines: Indices
    separator: str = ","
    comments: Sequence[str] = ()
    header: list[str] = attrs.field(factory=list)
    made_up: Sequence[str] = ()
    numeric: Mapping[int, NDArray[np.float64]] = attrs.field(factory=dict)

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

    def cells(self, column: int) -> list[str]:
        return self.words[self.codes[:, column]].tolist()

    def sample(self, column: int, start: int = 0) -> list[str]:
        """Enough of a column to tell what kind it is."""
        return self.words[self.codes[start : start + 1000, column]].tolist()

    def vocabulary(self, column: int) -> list[str]:
        """The different words of a column, in no particular order."""
        return self.words[np.bincount(self.codes[:, column], minlength=len(self.words)) > 0].tolist()

    def is_numeric(self, column: int, start: int = 0) -> bool:
        if column in self.numeric:
            return True
        words = {word for word in self.sample(column, start) if not values.is_missing(word)}
        return bool(words) and all(map(values.is_number, words))

    def key(self, column: int) -> str:
        """A column's name as names are compared, or "" without a header."""
        return names.key(self.header[column]) if self.header else ""

    def name(self, column: int) -> str:
        """What an option would call a column: its name, or else its number from 1."""
        return self.header[column] if self.header and self.header[column] else str(column + 1)

    def title(self, column: int) -> str:
        """The same for a message."""
        return shown(self.header[column]) if self.header and self.header[column] else str(column + 1)

    def error(self, row: int, message: str) -> Fault:
        return Fault(message, int(self.lines[row]))

    def rows(self, kept: Any) -> "Table":
        numeric = {column: numbers[kept] for column, numbers in self.numeric.items()}
        return attrs.evolve(self, codes=self.codes[kept], lines=self.lines[kept], numeric=numeric)

    def only(self, columns: Sequence[int]) -> "Table":
        header = [self.header[column] for column in columns] if self.header else []
        return attrs.evolve(self, codes=self.codes[:, columns], header=header)

    def with_options(self, **options: Any) -> "Table":
        return attrs.evolve(self, layout=self.layout.changed(**options))

    def with_cells(self, column: int, words: Sequence[str], places: Indices) -> "Table":
        """With `words[places]` in a column, which is a new one if it is just past the last."""
        code_of = {word: code for code, word in reversed(list(enumerate(self.words)))}
        new_words = [word for word in dict.fromkeys(words) if word not in code_of]
        code_of |= {word: len(self.words) + place for place, word in enumerate(new_words)}
        codes = np.pad(self.codes, [(0, 0), (0, int(column == self.width))])
        codes[:, column] = np.array([code_of[word] for word in words], np.int32)[places]
        return attrs.evolve(self, words=np.fromiter([*self.words, *new_words], object), codes=codes)

    def with_numbers(self, column: int, numbers: NDArray[np.float64]) -> "Table":
        return attrs.evolve(self, numeric={**self.numeric, column: numbers})

    def called(self, titles: list[str]) -> "Table":
        """With the header that a format implies, unless it has one."""
        return attrs.evolve(self, header=self.header or [*titles, *[""] * self.width][: self.width])

    def headed(self, guess: bool, notes: Notes, doubtful: bool = False) -> "Table":
        """Take the first row as the header if the user says so, or else if `guess` does."""
        has_header = self.layout.header
        if has_header is None:
            has_header = guess
            text = f"line {self.lines[0]}, {shown(','.join(self.first_row))}, is {'the header' if guess else 'data'}"
            notes.add(text, self.layout.flag("header", "no" if guess else "yes"), doubtful=doubtful)
        if not has_header:
            return self
        table = attrs.evolve(self.rows(self._below_header(notes)), header=self.first_row)
        if not len(table):
            raise NoRows(f"it has a header but no {self.layout.role}")
        return table

    def _below_header(self, notes: Notes) -> slice | Indices:
        """Files that were joined end to end repeat their header."""
        headers = np.flatnonzero(self.codes[:, 0] == self.codes[0, 0])
        headers = headers[(self.codes[headers] == self.codes[0]).all(axis=1)]
        if len(headers) == 1 or not names.is_known(self.first_row, self.layout.role):
            return slice(1, None)
        notes.add(f"repeats of the header skipped: {len(headers) - 1:,}")
        return np.delete(np.arange(len(self)), headers)

    def column(self, name: str) -> int:
        """The column that the user means by a name, or by a number from 1."""
        if self.header.count(name) == 1:
            return self.header.index(name)
        lowered = [cell.lower() for cell in self.header]
        if name.lower() in lowered:
            return self.sole(lowered.index(name.lower()))
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= self.width:
            return int(name) - 1
        choices = f"one of {listed(self.header)} or " if self.header else ""
        raise Fault(f"there is no column {shown(name)}; give {choices}a number from 1 to {self.width}")

    def optional_column(self, name: str | None) -> int | None:
        return None if name is None else self.column(name)

    def sole(self, column: int) -> int:
        """`column`, having checked that no other has its name."""
        if self.header and [cell.lower() for cell in self.header].count(self.header[column].lower()) > 1:
            raise Fault(f"two columns are called {self.title(column)}; rename or remove one")
        return column

    def distinct(self, columns: Sequence[int]) -> tuple[list[str], Indices]:
        """The different words of some columns, as met row by row, and each cell's place among them."""
        codes = self.codes.take(columns, axis=1).ravel()
        used, places = _in_order_of_appearance(codes, len(self.words))
        words = self.words[used].tolist()
        places = places.reshape(len(self), len(columns))
        if values.UNSTORED in words:
            row = row_of(places, words.index(values.UNSTORED))
            raise self.error(row, "a formula has no stored value; open the workbook in a spreadsheet, and save it")
        return words, places

    def names(self, columns: Sequence[int]) -> tuple[list[str], Indices]:
        """As `distinct`, for ids and feature names, which cannot be empty."""
        words, places = self.distinct(columns)
        for empty in ("", values.NA):
            if empty in words:
                raise self.error(row_of(places, words.index(empty)), "a name is empty; fill it in or remove the row")
        return words, places

    def numbers(
        self, columns: Sequence[int], notes: Notes, missing: float | None = None, hint: str = ""
    ) -> NDArray[np.float64]:
        """Columns of numbers. Empty cells and the likes of NA become `missing`, or are refused if it is None."""
        if len(columns) == 1 and columns[0] in self.numeric:
            return self.numeric[columns[0]][:, None]
        words, places = self.distinct(columns)
        text = "".join(words)
        point = self._decimal_point(words, places, notes) if "," in text or "." in text else "."
        if point == "." and "_" not in text and "a" not in text.lower():  # Python also reads 1_000 and nan
            with suppress(ValueError):
                return np.fromiter(map(float, words), np.float64, len(words))[places]
        numbers = [missing if values.is_missing(word) else values.number_or_truth(word, point) for word in words]
        if None in numbers:
            place = numbers.index(None)
            row, column = np.argwhere(places == place)[0]
            where = f"{shown(words[place])} in column {self.title(columns[column])}"
            raise self.error(row, f"{where} is not a number; write one such as 2 or 0{point}5{hint}")
        return np.array(numbers, np.float64)[places]

    def _decimal_point(self, words: list[str], places: Indices, notes: Notes) -> str:
        if self.layout.decimal:
            return self.layout.decimal
        point = values.evident_point(words) or values.evident_point(self.words[self.codes[:200, :50]].ravel())
        if point == ",":
            notes.add("numbers have decimal commas", self.layout.flag("decimal", "point"))
            if self.layout.role == "links":
                notes.settled["decimal"] = ","
        if point is not None:
            return point
        # Semicolons are the custom where a point groups thousands.
        ambiguous_marks = ",." if self.separator == ";" else ","
        for place, word in enumerate(words):
            if any(mark in word for mark in ambiguous_marks) and values.is_number(word):
                hint = f"give {self.layout.flag('decimal', 'point')} or {self.layout.flag('decimal', 'comma')}"
                raise self.error(row_of(places, place), f"{shown(word)} may be a fraction or thousands; {hint}")
        return "."


def row_of(places: NDArray[np.generic], place: int) -> int:
    """The first row that has this place."""
    return int(np.argwhere(places == place)[0, 0])


def numbered(keys: NDArray[np.generic]) -> Indices:
    """Number the different keys in order of appearance."""
    import pandas as pd

    return pd.factorize(keys)[0]


def blocks(length: int) -> Iterator[slice]:
    """Fresh memory is what large files spend their time on, and work in blocks needs little."""
    return (slice(start, min(start + _BLOCK, length)) for start in range(0, length, _BLOCK))


def first_places(codes: Indices) -> Indices:
    """Where each code first occurs, given that they are numbered in order of appearance."""
    firsts = [np.empty(0, np.intp)]
    highest = -1
    for block in blocks(len(codes)):
        so_far = np.maximum.accumulate(np.append(highest, codes[block]))
        firsts.append(block.start + np.flatnonzero(so_far[1:] != so_far[:-1]))
        highest = so_far[-1]
    return np.concatenate(firsts)


def _in_order_of_appearance(codes: Indices, n_words: int) -> tuple[Indices, Indices]:
    """The different codes, and each one's place among them."""
    if len(codes) < n_words:
        places = numbered(codes)
        return codes[first_places(places)], places.astype(np.int32)
    firsts = np.full(n_words, len(codes))
    for block in blocks(len(codes)):
        np.minimum.at(firsts, codes[block], np.arange(block.start, block.stop))
    used = np.argsort(firsts)[: np.count_nonzero(firsts < len(codes))]
    place_of = np.empty(n_words, np.int32)
    place_of[used] = np.arange(len(used))
    return used, place_of[codes]


def spread_out(lists: Sequence[Sequence[Any]], places: Indices) -> tuple[Indices, Indices]:
    """For rows that each have `lists[place]`: the row of every member, and its place in the lists laid end to end."""
    lengths = np.array(list(map(len, lists)), np.intp)
    sizes = lengths[places]
    rows = np.repeat(np.arange(len(places)), sizes)
    within_list = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
    return rows, (np.cumsum(lengths) - lengths)[places[rows]] + within_list
