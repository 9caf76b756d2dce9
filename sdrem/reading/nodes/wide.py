"""From the columns of a wide table to features."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import listed, shown
from sdrem.network.features import Names
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.table import Table, row_of
from sdrem.reading.tables.values import TRUTHS, is_missing, is_number, is_void

from .encoding import category_columns, from_columns, prose_columns, reads_as_prose

# An amount with a sign of currency or percent, which would else pass for a category.
_AMOUNT = re.compile(r"[-(]?[$€£¥]? ?-?\d[\d.,\s]*+[%$€£¥]?\)?")
_LIST_OF_CODES = re.compile(r"\d+(?:\|\d+)+")
_QUOTED = r"'([^'\\]*+)'|\"([^\"\\]*+)\""
_PYTHON_LIST = re.compile(rf"(?:\[(?:(?:{_QUOTED}),?\s*+)*+\])?")


def feature_title(table: Table, column: int) -> str:
    """What the features of a column are called after. Without a header, columns count from 0."""
    return table.header[column] if table.header and table.header[column] else str(column)


def wide(
    table: Table, chosen: list[int], notes: Notes, known: Collection[str] = (), *, may_be_empty: bool = False
) -> tuple[sparse.csr_array, Names]:
    """A matrix with a row for each of the table's, and the names of its columns.

    A few rows cannot tell free text from categories, or those from numbers, but the `known` features can.
    """
    kinds = _stated_kinds(table, known)
    columns: dict[str, Any] = {}
    is_prose: dict[str, bool] = {}
    gaps = 0
    for column in chosen:
        title = feature_title(table, column)
        if title in columns:
            raise Fault(f"two columns are called {shown(title)}; rename or remove one")
        if known and title not in known and not any(table.vocabulary(column)):
            continue  # an empty column does not show what kind it is
        if column not in kinds and (title in known or _holds_numbers(table, column)):
            hint = f", or give {table.layout.flag('categories', table.title(column))} if they are categories"
            numbers = amounts(table, column, notes, hint)
            gaps += int(np.isnan(numbers).sum())
            # A list keeps its zeros, which a known real-valued feature needs.
            columns[title] = numbers.tolist() if title in known else numbers
        else:
            columns[title], is_prose[title] = _texts(table, column, kinds.get(column), known, notes)
            gaps += sum(not cell for cell in columns[title])
    matrix, names = from_columns(range(1, len(table) + 1), columns, lambda title, _: is_prose[title])
    if not names and not may_be_empty:
        raise Fault("it has no features; leave it out")
    _note_texts(table, is_prose, "text" in kinds.values(), notes)
    if gaps:
        notes.add(f"missing values, taken as absent features, or as unknown if real-valued: {gaps:,}")
    return matrix, names


def _stated_kinds(table: Table, known: Collection[str]) -> dict[int, str]:
    """The columns that hold "categories" or "text", as the user says or the known features show."""
    kinds: dict[int, str] = {}
    for kind, titles in (("categories", category_columns(known)), ("text", prose_columns(known))):
        kinds |= {column: kind for column, title in enumerate(table.header) if title in titles}
    for kind in ("categories", "text"):
        kinds |= {table.column(name): kind for name in getattr(table.layout, kind)}
    return kinds


def _holds_numbers(table: Table, column: int) -> bool:
    """A column that is mostly numbers must be so throughout."""
    words = [word for word in table.distinct([column])[0] if not is_missing(word)]
    if not words or any(map(_LIST_OF_CODES.fullmatch, words)):
        return False
    numbers = sum(is_number(word) or bool(_AMOUNT.fullmatch(word)) for word in words)
    return 2 * numbers >= len(words) or all(word.lower() in TRUTHS for word in words)


def amounts(table: Table, column: int, notes: Notes, hint: str = "") -> NDArray[np.float64]:
    """A column of finite numbers, with NaN for a missing one."""
    values = table.numbers([column], notes, np.nan, hint)[:, 0]
    if np.isinf(values).any():
        row = row_of(np.isinf(values), True)
        hint = "features must be finite, so fill the value in or leave it empty"
        raise table.error(row, f"column {table.title(column)} holds {values[row]:g}; {hint}")
    return values


def _texts(table: Table, column: int, kind: str | None, known: Collection[str], notes: Notes) -> tuple[list[Any], bool]:
    """Each row's text or list, and whether they are prose."""
    title = feature_title(table, column)
    words, places = table.distinct([column])
    cells: list[Any] = ["" if is_void(word) or word.lower() == "nan" else word for word in words]
    is_stated_category = column in map(table.column, table.layout.categories)
    if not is_stated_category:
        cells = _parsed_lists(cells, title, known)
    is_prose = kind == "text"
    if kind is None and not any(isinstance(cell, list) for cell in cells):
        is_prose = reads_as_prose(title, [str(cells[place]) for place in places[:, 0].tolist() if cells[place]])
    if not is_prose:
        cells = _categories(cells, title, _stays_whole(title, known) if known else is_stated_category, table, notes)
    return [cells[place] for place in places[:, 0].tolist()], is_prose


def _parsed_lists(cells: list[str], title: str, known: Collection[str]) -> list[Any]:
    """Lists as JSON or Python writes them, unless the known features have them as whole texts."""
    if not all(cell[:1] in "[" for cell in cells) or any(name.startswith(f"{title}=[") for name in known):
        return cells
    with suppress(ValueError, RecursionError):
        return [json.loads(cell or "null") for cell in cells]
    if not all(map(_PYTHON_LIST.fullmatch, cells)):
        return cells
    return [[single or double for single, double in re.findall(_QUOTED, cell)] for cell in cells]


def _is_spaced(title: str) -> bool:
    """RecBole's lists have spaces between their members."""
    return title.endswith(":token_seq")


def _stays_whole(title: str, known: Collection[str]) -> bool:
    """Whether some known category of this column holds a mark that would else part it."""
    marks = "[|; ]" if _is_spaced(title) else "[|;]"
    return any(map(re.compile(f"{re.escape(title)}=.*{marks}").match, known))


def _categories(cells: list[Any], title: str, stays_whole: bool, table: Table, notes: Notes) -> list[Any]:
    if stays_whole:
        return [[cell] if cell and isinstance(cell, str) else cell for cell in cells]
    if _is_spaced(title):
        return [cell.split() if isinstance(cell, str) else cell for cell in cells]
    if any(isinstance(cell, str) and re.search("[|;]", cell) for cell in cells):
        notes.add(f"the cells of {shown(title)} are lists, parted by | or ;", table.layout.flag("categories", title))
    return cells


def _note_texts(table: Table, is_prose: dict[str, bool], is_prose_stated: bool, notes: Notes) -> None:
    if categories := [title for title in is_prose if not is_prose[title]]:
        notes.add(f"each value in {listed(categories)} is a feature of its own", table.layout.flag("text"))
    if prose := [title for title in is_prose if is_prose[title]]:
        text = f"each word in {listed(prose)} is a feature of its own"
        notes.add(text, table.layout.flag("categories"), doubtful=not is_prose_stated)
