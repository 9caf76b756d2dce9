"""Whether the first row of a table of links is its header."""

import re
from typing import NamedTuple

import attrs
import numpy as np

from sdrem.errors import shown
from sdrem.reading.notes import Fault, Notes

from . import names
from .table import Table
from .times import looks_like_time
from .values import is_missing, is_number

# A first row whose ids never recur is suspect if fewer than this share of the other rows are so.
_RARE = 0.05
# What ids hold and the names of columns seldom do.
_CODE = re.compile(r"[\d@]")


class _Guess(NamedTuple):
    is_header: bool
    is_doubtful: bool = False


def with_header(table: Table, notes: Notes, *, whole: bool = False) -> Table:
    """With its header, if it has one. If the table must stay `whole`, it keeps a column of row numbers."""
    layout = table.layout
    if table.width == 1:
        raise table.error(0, f"found one column; write each row as source,target, or give {layout.flag('separator')}")
    is_told = layout.header is not None or not all(map(str.isdecimal, _columns_in_options(table)))
    guess = _Guess(True) if is_told else _guess(table)
    table = table.headed(guess.is_header, notes, guess.is_doubtful)
    if whole and _is_indexed(table.header):
        return table
    return _without_made_up_names(table, by_name=bool(layout.header) and not whole)


def relation_column(table: Table) -> int | None:
    """The column that the user gives as the relation."""
    if table.layout.relation is not None and table.width < 3:
        raise Fault("it has only two columns, so none holds a relation; leave --relation out")
    return table.optional_column(table.layout.relation)


def numbers_rows(table: Table, start: int) -> bool:
    """Whether the first column holds different whole numbers, from this row on."""
    labels = table.sample(0, start)
    return table.width > 2 and all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels) > 0


def _columns_in_options(table: Table) -> list[str]:
    layout = table.layout
    return [name for name in (*layout.columns, layout.time, layout.relation) if name is not None]


def _without_made_up_names(table: Table, by_name: bool) -> Table:
    """The columns that the user calls by such names are then given by number. A column of row numbers is dropped."""
    is_indexed = _is_indexed(table.header)
    if not names.are_made_up(table.header[1:] if is_indexed else table.header):
        return table
    named = _columns_in_options(table)
    # Under a header 0,1,2 that the user did not speak of, 1 is still the first column.
    for_numbers = table if by_name or "0" in named else attrs.evolve(table, header=[])
    columns = {name: (for_numbers if name.isdecimal() else table).column(name) for name in named}
    first = 1 if is_indexed and 0 not in columns.values() else 0
    numbers: dict[str | None, str] = {name: str(column + 1 - first) for name, column in columns.items()}
    layout = table.layout.changed(
        columns=tuple(numbers[name] for name in table.layout.columns),
        time=numbers.get(table.layout.time),
        relation=numbers.get(table.layout.relation),
    )
    return attrs.evolve(table, layout=layout, codes=table.codes[:, first:], header=[], made_up=table.header[first:])


def _is_indexed(row: list[str]) -> bool:
    """Whether a header starts with the column in which pandas or R number the rows."""
    return len(row) > 2 and (not row[0] or (row[0] == "Unnamed: 0" and row[1] != "Unnamed: 1"))


def _guess(table: Table) -> _Guess:
    """Each test gives a guess, or None to leave the matter to the next."""
    for test in (_by_made_up_names, _by_known_names, _by_relation, _by_ids, _by_other_columns):
        if guess := test(table):
            return guess
    return _by_likeness(table)


def _by_made_up_names(table: Table) -> _Guess | None:
    first = table.first_row
    is_indexed = _is_indexed(first)
    titles = first[1:] if is_indexed else first
    if names.are_made_up(titles) and (is_indexed or not first[0].isdecimal()):
        stem = titles[0].rstrip("0123456789")
        # `v1,v2` is a link among others like it.
        if is_indexed or not any(word.rstrip("0123456789") == stem for word in _ids_below(table)):
            return _Guess(len(table) > 1 or len(stem) > 1)
    return _Guess(True, is_doubtful=True) if _is_from_pandas(table) else None


def _is_from_pandas(table: Table) -> bool:
    """Whether a first row of 0, 1, ... is unlike the rest, and so holds the names that pandas gives to columns."""
    if not _counts_from_zero(table.first_row) or len(table) < 3:
        return False
    rest = table.rows(slice(1, None))
    columns = range(min(table.width, 20))
    if any(_has_no_number(rest.sample(column)) for column in columns):
        return True
    if table.separator == " " or len(table) < 5:
        return False
    if any(looks_like_time(rest, column) for column in columns[2:]):
        return True
    ids = rest.codes[:, :2]
    if (ids == table.codes[0, 0]).any():
        return False
    return (table.width > 2 and len(table) > 20) or {"1", "2"}.isdisjoint(table.words[np.unique(ids)])


def _has_no_number(words: list[str]) -> bool:
    return not any(is_number(word) or is_missing(word) for word in words)


def _counts_from_zero(row: list[str]) -> bool:
    return row == list(map(str, range(len(row))))


def _ids_below(table: Table) -> list[str]:
    return table.sample(0, 1) + table.sample(1, 1)


def _by_known_names(table: Table) -> _Guess | None:
    first = table.first_row
    if names.named_ends(first) or (names.key(first[0]) in names.ROW_NUMBERS and numbers_rows(table, 1)):
        return _Guess(True)
    return None


def _by_relation(table: Table) -> _Guess | None:
    """A header's word in the column of relations is no relation of any later row."""
    column = relation_column(table)
    if column is None:
        return None
    word = table.first_row[column]
    if word in table.sample(column, 1):
        return _Guess(False)
    if names.key(word) in (*names.RELATIONS, "r", "p"):
        return _Guess(True)
    others = [other for other in range(table.width) if other != column]
    return _guess(table.only(others).with_options(relation=None))


def _by_ids(table: Table) -> _Guess | None:
    """The name of a column is no number, and does not come back as an id."""
    first = table.first_row
    if is_number(first[0]) or is_number(first[1]):
        below = _ids_below(table)
        return _Guess(False, is_doubtful=_counts_from_zero(first) and len(below) > 4 and "0" not in below)
    ids = table.codes[:, :2]
    if any((ids[1:] == code).any() for code in ids[0]):
        return _Guess(False)
    return None


def _by_other_columns(table: Table) -> _Guess | None:
    """A word above numbers or times is a name, and so are words that sound like names."""
    first = table.first_row
    for column, word in enumerate(first[:20]):
        if not is_missing(word) and not is_number(word) and table.is_numeric(column, 1):
            return _Guess(True)
    if names.sound_like_names(first[0], first[1]):
        return _Guess(not any(names.sound_like_names(word, word) for word in _ids_below(table)))
    for one, other in names.paired(first):
        if min(len(first[one]), len(first[other])) > 3 and not _CODE.search(first[one]):
            return _Guess(True, is_doubtful=True)
    rest = table.rows(slice(1, None))
    if any(not _CODE.search(word) and looks_like_time(rest, column) for column, word in enumerate(first[:20])):
        return _Guess(True)
    return None


def _by_likeness(table: Table) -> _Guess:
    """Whether the first two cells are like those below. If nothing tells, the user is asked."""
    first = table.first_row
    if table.layout.role == "pairs":
        return _Guess(False)
    if len(table) < 4 or (_CODE.search(first[0]) and all(map(_CODE.search, _ids_below(table)))):
        return _Guess(False, is_doubtful=True)
    if any(not _CODE.search(first[end]) and all(map(_CODE.search, table.sample(end, 1))) for end in (0, 1)):
        return _Guess(True, is_doubtful=True)
    ids = table.codes[:, :2]
    never_recur = (np.bincount(ids.ravel())[ids[1:]] == 1).all(axis=1)
    if len(table) > 4 and never_recur.mean() < _RARE:
        where = f"{shown(first[0])} and {shown(first[1])} never recur"
        raise table.error(0, f"{where}, so this may be a header or a link; give --header or --no-header")
    return _Guess(False, is_doubtful=True)
