"""Which row is the header of a table of links, and which columns are their ends."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError

from . import names
from .dates import looks_like_time
from .notes import Fault, Note, Noting, listed, run, shown
from .table import Table
from .values import is_missing, is_number

# A first row whose ids never recur is suspect if fewer than this share of the other rows are so.
_RARE = 0.05
_YEAR_OR_DATE = r"(?:19|20)\d\d(?:-\d\d.*)?|"
_OTHER_ROLES = (*names.WEIGHTS, *names.SCORES, *names.TIMES, *names.RELATIONS, "month", "day", "unnamed0")


def with_header(table: Table, *, whole: bool = False) -> Noting[Table]:
    """If the table must stay `whole`, it keeps a column of row numbers."""
    layout = table.layout
    if table.width == 1:
        raise table.error(0, f"found one column; write each row as source,target, or give {layout.flag('separator')}")
    told = layout.header is not None or not all(
        map(str.isdecimal, (*layout.columns, layout.time or "1", layout.relation or "1"))
    )
    table = yield from table.headed(*((True, False) if told else _guess_header(table)))
    if whole and _is_indexed(table.header):
        return table
    return _without_made_up_names(table, by_name=bool(layout.header) and not whole)


def _without_made_up_names(table: Table, by_name: bool) -> Table:
    """The columns that the user calls by such names are then given by number. A column of row numbers is dropped."""
    layout, indexed = table.layout, _is_indexed(table.header)
    if not names.are_made_up(table.header[indexed:]):
        return table
    given = [name for name in (*layout.columns, layout.time, layout.relation) if name is not None]
    # Under a header 0,1,2 that the user did not speak of, 1 is still the first column.
    plain = table if by_name or "0" in given else attrs.evolve(table, header=[])
    places = {name: (plain if name.isdecimal() else table).column(name) + 1 for name in given}
    if dropped := indexed and 1 not in places.values():
        table = attrs.evolve(table, codes=table.codes[:, 1:])
    numbers: dict[Any, Any] = {name: str(place - dropped) for name, place in places.items()}
    columns, time, relation = tuple(map(numbers.get, layout.columns)), *map(numbers.get, (layout.time, layout.relation))
    table = attrs.evolve(table, header=[], made_up=table.header[dropped:])
    return table.given(columns=columns, time=time, relation=relation)


def _is_indexed(row: list[str]) -> bool:
    """Whether a header starts with the column in which pandas or R number the rows."""
    return len(row) > 2 and (not row[0] or (row[0] == "Unnamed: 0" and row[1] != "Unnamed: 1"))


def _is_from_pandas(table: Table) -> bool:
    """Whether a first row of 0, 1, ... is unlike the rest, and so holds the names that pandas gives to columns."""
    if table.first_row != list(map(str, range(table.width))) or len(table) < 3:
        return False
    rest = table.rows(slice(1, None))
    if any(not any(is_number(w) or is_missing(w) for w in rest.sample(c)) for c in range(min(table.width, 20))):
        return True
    if table.separator == " " or len(table) < 5:
        return False
    if any(looks_like_time(rest, column) for column in range(2, min(table.width, 20))):
        return True
    ids = rest.codes[:, :2]
    if (ids == table.codes[0, 0]).any():
        return False
    return (table.width > 2 and len(table) > 20) or {"1", "2"}.isdisjoint(table.words[np.unique(ids)])


def _guess_header(table: Table) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether that is doubtful."""
    first, ids = table.first_row, table.codes[:, :2]
    if names.are_made_up(titles := first[_is_indexed(first) :]) and not (titles == first and first[0].isdecimal()):
        stem = titles[0].rstrip("0123456789")  # `v1,v2` is a link among others like it
        if titles != first or not any(w.rstrip("0123456789") == stem for c in (0, 1) for w in table.sample(c, 1)):
            return len(table) > 1 or len(stem) > 1, False
    if _is_from_pandas(table):
        return True, True
    if names.named_ends(first) or (names.key(first[0]) in names.ROW_NUMBERS and _numbers_rows(table, 1)):
        return True, False
    if (typed := relation_column(table)) is not None:  # a header's word there is no relation of any later row
        others = [column for column in range(table.width) if column != typed]
        if first[typed] in table.sample(typed, 1) or names.key(first[typed]) in (*names.RELATIONS, "r", "p"):
            return first[typed] not in table.sample(typed, 1), False
        return _guess_header(attrs.evolve(table.given(relation=None), codes=table.codes[:, others]))
    below = table.sample(0, 1) + table.sample(1, 1)
    if is_number(first[0]) or is_number(first[1]):
        return False, first == list(map(str, range(table.width))) and len(below) > 4 and "0" not in below
    if any((ids[1:] == code).any() for code in ids[0]):  # the name of a column does not come back as an id
        return False, False
    if any(not is_missing(w) and not is_number(w) and table.is_numeric(c, 1) for c, w in enumerate(first[:20])):
        return True, False
    if names.sound_like_names(*first[:2]):
        return not any(names.sound_like_names(word, word) for word in below), False
    coded = re.compile(r"[\d@]").search
    if any(min(map(len, (first[a], first[b]))) > 3 and not coded(first[a]) for a, b in names.paired(first)):
        return True, True
    if any(not coded(word) and looks_like_time(table.rows(slice(1, None)), c) for c, word in enumerate(first[:20])):
        return True, False
    if table.layout.role == "pairs" or len(table) < 4 or (coded(first[0]) and all(map(coded, below))):
        return False, table.layout.role != "pairs"
    if any(not coded(first[end]) and all(map(coded, table.sample(end, 1))) for end in (0, 1)):
        return True, True
    if len(table) > 4 and (np.bincount(ids.ravel())[ids[1:]] == 1).all(axis=1).mean() < _RARE:
        where = f"{shown(first[0])} and {shown(first[1])} never recur"
        raise table.error(0, f"{where}, so this may be a header or a link; give --header or --no-header")
    return False, True


def relation_column(table: Table) -> int | None:
    """The column that the user gives as the relation."""
    if table.layout.relation is not None and table.width < 3:
        raise Fault("it has only two columns, so none holds a relation; leave --relation out")
    return None if table.layout.relation is None else table.column(table.layout.relation)


def fitted_ends(header: list[str], rules: Mapping[str, Any]) -> list[int]:
    """The columns that are called as a network's own ends were, in whatever order; or none."""
    fitted = rules.get("header") or rules.get("made_up")
    titles = [fitted[end] for end in rules["roles"][:2]] if fitted else []
    for form in (str, names.key) if rules.get("header") or not any(map(str.isdecimal, titles)) else ():
        wanted, keys = list(map(form, titles)), list(map(form, header))
        if len(set(wanted)) == 2 and all(keys.count(own) == 1 for own in wanted):
            return list(map(keys.index, wanted))
    return []


def find_ends(table: Table, *, bipartite: bool) -> Noting[list[int]]:
    """The columns of source and target: as the user says, by their names, or else by their contents."""
    if wanted := table.layout.columns:
        if len(wanted) not in (2, 3) or len(set(map(table.column, wanted))) < len(wanted):
            raise Fault("columns must be two or three different ones: source, target and perhaps weight")
        return [table.column(name) for name in wanted[:2]]
    if (typed := relation_column(table)) is not None and not names.named_ends(table.header):
        others = [column for column in range(table.width) if column != typed]
        rest = attrs.evolve(
            table, codes=table.codes[:, others], header=[table.header[c] for c in others if table.header]
        )
        try:
            ends = [others[end] for end in run("", find_ends(rest.given(relation=None), bipartite=bipartite))[0]]
        except InputError:
            raise _unclear(table, others[:2]) from None
        return (yield from _noted(table, ends, False))
    if table.width == 2 and not names.named_ends(table.header):
        return [0, 1]
    ends, doubtful = [table.sole(end) for end in names.named_ends(table.header)], False
    if ends and min(ends) > 1 and all(re.fullmatch(_YEAR_OR_DATE, w) for end in ends for w in table.sample(end)):
        return (yield from _noted(table, _by_contents(table, bipartite), True))  # from and to are times
    spare = ends and ends[0] > ends[1] > 0 and names.key(table.header[0]) not in _OTHER_ROLES + names.ROW_NUMBERS
    if spare and not _overlap(table, *ends) and not any(map(is_number, table.sample(ends[0]))):
        raise _unclear(table, [0, ends[1]])  # a source after the target may be where the row came from
    if not ends:
        pairs = names.paired(table.header)
        likely = [pair for pair in pairs if min(pair) < 2 or re.search(names.MEMBERS, table.header[pair[0]].lower())]
        likely = likely if likely and (min(likely[0]) < 2 or not _overlap(table, 0, 1)) else []
        ends = likely[0] if likely else _by_contents(table, bipartite)
        doubtful = len(likely) > 1 or not (likely or _overlap(table, *ends) or (bipartite and ends == [0, 1]))
    return (yield from _noted(table, ends, doubtful))


def _noted(table: Table, ends: list[int], doubtful: bool) -> Noting[list[int]]:
    if table.width > 2 or ends != [0, 1]:
        text = f"source is column {table.title(ends[0])}, target is column {table.title(ends[1])}"
        yield Note(text, table.layout.flag("columns"), doubtful)
    return ends


def _by_contents(table: Table, bipartite: bool) -> list[int]:
    """The first two columns that have no other role, unless a later one could as well hold an end."""
    keys = list(map(names.key, table.header[:22])) or [""] * min(table.width, 22)
    for ends in ("hrt", "spo"):
        if set(ends) <= set(keys):
            return [keys.index(ends[0]), keys.index(ends[2])]
    free = [column for column, key in enumerate(keys) if key not in _OTHER_ROLES]
    if free[:1] == [0] and 1 not in free and keys[1] not in names.WEIGHTS:
        # Called t, w, type or date, the second column is still an end if no later one could be.
        later = free[1] if free[1:] else 1
        if len(keys[1]) == 1 or (table.is_numeric(later) and not table.is_numeric(1) and not _overlap(table, 0, later)):
            free.insert(1, 1)
    if len(free) > 2 and looks_like_time(table, free[0]) and _overlap(table, free[1], free[2]):
        free = free[1:]
    if len(free) > 2 and free[0] == 0 and _is_row_id(table, *free[1:3]):
        free = free[1:]
    worded = [c for c in free[2:] if not any(map(is_number, table.sample(c)))]
    if len(free) > 2 and len(table) > 2 and not any(map(is_number, table.sample(free[1]))):
        first, middle, last = free[:3]
        kinds = [len(set(table.sample(c))) for c in free[:3]]
        if kinds[1] < min(kinds[0], kinds[2]) and not (_overlap(table, first, middle) or _overlap(table, middle, last)):
            if last in worded and _overlap(table, first, last):
                return [first, last]  # subject, relation, object
            if not table.header and (last in worded or (_overlap(table, first, last) > 0.2 and not bipartite)):
                free = []
    doubtful = len(free) < 2 or (bool(worded) and table.separator == " " and not table.header)
    if worded and not doubtful:
        doubtful = any(_overlap(table, end, c) for end in free[:2] for c in worded)
        doubtful |= not (bipartite or table.is_numeric(free[0]) == table.is_numeric(free[1]))
    if len(free) > 2 and not table.header and not bipartite and len(table) > 4:
        # Row numbers, times or relations, in digits like the ids.
        shared, rival = _overlap(table, *free[:2]), max(_overlap(table, end, free[2]) for end in free[:2])
        doubtful |= rival > max(shared, 0.5) and (_counts_up(table) or (len(table) > 20 and shared < 0.1))
    if doubtful:
        raise _unclear(table, max(combinations(range(min(table.width, 6)), 2), key=lambda pair: _overlap(table, *pair)))
    return free[:2]


def _unclear(table: Table, likeliest: Sequence[int]) -> Fault:
    header = f" ({listed(table.header)})" if table.header else ""
    cure = table.layout.flag("columns", ",".join(str(column + 1) for column in likeliest))
    message = f"cannot tell which of {table.width} columns{header} hold the {table.layout.role}"
    return table.error(0, f"{message}; name them source and target, or give their numbers, such as {cure}")


def _is_row_id(table: Table, second: int, third: int) -> bool:
    """Whether the first column is called a row number, or never repeats and stands before two of the same names."""
    if table.header and names.key(table.header[0]) in names.ROW_NUMBERS and _numbers_rows(table, 0):
        return names.key(table.header[second]) not in ("parent", "manager", "boss")
    labels = table.sample(0)
    apart = not (_overlap(table, 0, second) or _overlap(table, 0, third) or labels[0].endswith(":"))
    return (
        len(set(labels)) == len(labels) > 1
        and apart
        and _overlap(table, second, third) > 0
        and not table.is_numeric(third)
    )


def _numbers_rows(table: Table, start: int) -> bool:
    labels = table.sample(0, start)
    return table.width > 2 and all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels) > 0


def _counts_up(table: Table) -> bool:
    labels = table.sample(0)
    return all(a.isdecimal() and len(a) < 20 and str(int(a) + 1) == b for a, b in pairwise(labels))


def _overlap(table: Table, one: int, other: int) -> float:
    """The Jaccard index of two columns' words."""
    a, b = (set(table.codes[:10_000, column].tolist()) for column in (one, other))
    blank = {code for code in a & b if not table.words[code]}
    return len(a & b - blank) / len(a | b)
