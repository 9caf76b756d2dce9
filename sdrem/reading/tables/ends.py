"""Which columns of a table hold the ends of its links. A guess that could well be wrong is a question."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from sdrem.errors import InputError, listed
from sdrem.network.schema import Columns
from sdrem.reading.notes import Fault, Notes

from . import names
from .header import numbers_rows, relation_column
from .table import Table
from .times import looks_like_time
from .values import TRUTHS, amount, is_missing, is_number

_YEAR_OR_DATE = re.compile(r"(?:19|20)\d\d(?:-\d\d.*)?|")
_OTHER_ROLES = (*names.WEIGHTS, *names.SCORES, *names.TIMES, *names.RELATIONS, "month", "day", "unnamed0")
_MARKS_OF_REVIEWS = ("overall", "stars", "star", "starrating", "verified", "helpful", "useful", "price", "quantity")
# Columns are compared in so many of the first rows.
_COMPARED_ROWS = 10_000


def fitted_ends(header: list[str], fitted: Columns | None) -> list[int]:
    """The columns that are called as a network's own ends were, in whatever order; or none."""
    if fitted is None or not (fitted.header or fitted.made_up):
        return []
    titles = [(fitted.header or fitted.made_up)[end] for end in (fitted.source, fitted.target)]
    if not fitted.header and any(map(str.isdecimal, titles)):
        return []
    for form in (str, names.key):
        wanted = list(map(form, titles))
        keys = list(map(form, header))
        if wanted[0] != wanted[1] and all(keys.count(name) == 1 for name in wanted):
            return list(map(keys.index, wanted))
    return []


def find_ends(table: Table, notes: Notes, *, bipartite: bool) -> list[int]:
    """The columns of source and target: as the user says, by their names, or else by their contents."""
    if table.layout.columns:
        columns = list(map(table.column, table.layout.columns))
        if len(columns) not in (2, 3) or len(set(columns)) < len(columns):
            raise Fault("columns must be two or three different ones: source, target and perhaps weight")
        return columns[:2]
    ends, is_doubtful = _guess(table, bipartite)
    if table.width > 2 or ends != [0, 1]:
        text = f"source is column {table.title(ends[0])}, target is column {table.title(ends[1])}"
        notes.add(text, table.layout.flag("columns"), doubtful=is_doubtful)
    return ends


def _guess(table: Table, bipartite: bool) -> tuple[list[int], bool]:
    """The ends, and whether they are doubtful."""
    relation = relation_column(table)
    if named := names.named_ends(table.header):
        return _by_usual_names(table, list(map(table.sole, named)), bipartite)
    if relation is not None:
        return _beside_relation(table, relation, bipartite), False
    if table.width == 2:
        return [0, 1], False
    if pairs := _named_alike(table):
        return pairs[0], len(pairs) > 1
    ends = _by_contents(table, bipartite)
    has_other_ids = any(names.names_ids(title) for title in table.header[2:])
    is_usual = bipartite and ends == [0, 1] and not has_other_ids and not _rivals(table, ends)
    return ends, not (is_usual or _overlap(table, *ends))


def _by_usual_names(table: Table, ends: list[int], bipartite: bool) -> tuple[list[int], bool]:
    source, target = ends
    if min(ends) > 1 and all(map(_YEAR_OR_DATE.fullmatch, table.sample(source) + table.sample(target))):
        return _by_contents(table, bipartite), True  # from and to are times
    # A source after the target may be where the row came from, if the first column has no other role.
    is_late = source > target > 0 and table.key(0) not in _OTHER_ROLES + names.ROW_NUMBERS
    if is_late and not _overlap(table, source, target) and _is_worded(table, source):
        raise _unclear(table, [0, target])
    return ends, False


def _beside_relation(table: Table, relation: int, bipartite: bool) -> list[int]:
    others = [column for column in range(table.width) if column != relation]
    try:
        ends, _ = _guess(table.only(others).with_options(relation=None), bipartite)
    except InputError:
        raise _unclear(table, others[:2]) from None
    return [others[end] for end in ends]


def _named_alike(table: Table) -> list[list[int]]:
    """Pairs such as `gene1` and `gene2`. Late ones must be kinds of node, and yield to first columns that overlap."""
    pairs = names.paired(table.header)
    pairs = [pair for pair in pairs if min(pair) < 2 or re.search(names.MEMBERS, table.header[pair[0]].lower())]
    if pairs and min(pairs[0]) >= 2 and _overlap(table, 0, 1):
        return []
    return pairs


def _by_contents(table: Table, bipartite: bool) -> list[int]:
    """The first two columns that have no other role, unless a later one could as well hold an end."""
    keys = [table.key(column) for column in range(min(table.width, 22))]
    for letters in ("hrt", "spo"):
        if set(letters) <= set(keys):
            return [keys.index(letters[0]), keys.index(letters[2])]
    free = _free_columns(table, keys)
    if len(free) > 2 and _has_relation_between(table, *free[:3]):
        if _is_worded(table, free[2]) and _overlap(table, free[0], free[2]):
            return [free[0], free[2]]
        may_be_triples = _is_worded(table, free[2]) or (_overlap(table, free[0], free[2]) > 0.2 and not bipartite)
        if may_be_triples and not table.header:
            raise _unclear(table, _likeliest(table))
    if len(free) < 2 or any(test(table, free, bipartite) for test in _DOUBTS):
        raise _unclear(table, _likeliest(table))
    return free[:2]


def _free_columns(table: Table, keys: list[str]) -> list[int]:
    """Those that have no other role by their names, and are no leading times or row numbers."""
    free = [column for column, key in enumerate(keys) if key not in _OTHER_ROLES]
    if free[:1] == [0] and 1 not in free and keys[1] not in names.WEIGHTS:
        # Called t, w, type or date, the second column is still an end if no later one could be.
        later = free[1] if len(free) > 1 else 1
        later_is_amount = table.is_numeric(later) and not table.is_numeric(1) and not _overlap(table, 0, later)
        if len(keys[1]) == 1 or later_is_amount:
            free.insert(1, 1)
    if len(free) > 2 and looks_like_time(table, free[0]) and _overlap(table, free[1], free[2]):
        free = free[1:]
    if len(free) > 2 and free[0] == 0 and _is_row_id(table, free[1], free[2]):
        free = free[1:]
    return free


def _is_row_id(table: Table, second: int, third: int) -> bool:
    """Whether the first column is called a row number, or never repeats and stands before two of the same names."""
    if table.header and table.key(0) in names.ROW_NUMBERS and numbers_rows(table, 0):
        return not {"parent", "manager", "boss", "supervisor"} & {table.key(second), table.key(third)}
    labels = table.sample(0)
    if _overlap(table, 0, second) or _overlap(table, 0, third) or labels[0].endswith(":"):
        return False
    return len(set(labels)) == len(labels) > 1 and _overlap(table, second, third) > 0 and not table.is_numeric(third)


def _has_relation_between(table: Table, first: int, middle: int, last: int) -> bool:
    """Whether the middle column has fewer words than the others, and none of theirs."""
    if len(table) <= 2 or not _is_worded(table, middle):
        return False
    if _overlap(table, first, middle) or _overlap(table, middle, last):
        return False
    varieties = [len(set(table.sample(column))) for column in (first, middle, last)]
    return varieties[1] < min(varieties[0], varieties[2])


def _later_words_may_be_ids(table: Table, free: list[int], bipartite: bool) -> bool:
    """Whether a later column of words shares some with the first two, or is more like one of them than they are."""
    worded = [column for column in free[2:] if _is_worded(table, column)]
    if not worded:
        return False
    if table.separator == " " and not table.header:
        return True
    if any(_overlap(table, end, column) for end in free[:2] for column in worded):
        return True
    if table.is_numeric(free[0]) == table.is_numeric(free[1]):
        return False
    # Two sides may well have ids of two kinds, so there it takes a real rival.
    return not bipartite or bool(set(worded) & set(_rivals(table, free[:2])))


def _later_numbers_may_be_ids(table: Table, free: list[int], bipartite: bool) -> bool:
    """Whether one of the first two may hold row numbers, times or relations, in digits like the ids."""
    if len(free) < 3 or bipartite or len(table) <= 4:
        return False
    first, second, third = free[:3]
    shared = _overlap(table, first, second)
    if len(table) > 20 and _has_numbered_relation_between(table, first, second, third):
        return True
    if table.header and not shared and names.names_ids(table.header[third]):
        return _overlap(table, first, third) > 0  # as an id, a name and the manager's id
    if table.header or max(_overlap(table, first, third), _overlap(table, second, third)) <= max(shared, 0.5):
        return False
    return _counts_up(table) or (len(table) > 20 and shared < 0.1)


def _has_numbered_relation_between(table: Table, first: int, middle: int, last: int) -> bool:
    if table.layout.time in (table.name(last), str(last + 1)):
        return False
    has_few_values = 2 * _variety(table, middle) < min(_variety(table, first), _variety(table, last))
    return has_few_values and _overlap(table, first, last) > max(0.2, 1.5 * _overlap(table, first, middle))


def _first_two_are_no_ends(table: Table, free: list[int], bipartite: bool) -> bool:
    """Whether one holds marks such as stars, both name the same thing, or only a later column is called an id."""
    ends = free[:2]
    if len(free) < 3:
        return False
    if _are_mostly_equal(table, *ends):
        return any(_could_be_an_end(table, column) for column in free[2:])
    if not bipartite and _overlap(table, *ends):
        return False
    if any(_holds_marks(table, end) for end in ends):
        return True
    if _match_one_to_one(table, *ends):
        return any(_could_be_an_end(table, column) for column in free[2:])
    return bool(table.header) and any(names.names_ids(table.header[rival]) for rival in _rivals(table, ends))


_DOUBTS = (_later_words_may_be_ids, _later_numbers_may_be_ids, _first_two_are_no_ends)


def _rivals(table: Table, ends: list[int]) -> list[int]:
    """The other columns that could as well be an end: they vary as much as one, and do not just describe either."""
    if not table.header or all(names.names_a_party(table.header[end]) for end in ends):
        return []
    varieties = [_variety(table, end) for end in ends]
    # A column that never repeats may only be the id of each row, and then any other is a rival.
    least = 2 if max(varieties) == min(len(table), _COMPARED_ROWS) > 20 else min(varieties)
    columns = [column for column in range(min(table.width, 22)) if column not in ends]
    candidates = [column for column in columns if _could_be_an_end(table, column) and _variety(table, column) >= least]
    return [column for column in candidates if not any(_describes(table, column, end) for end in ends)]


def _could_be_an_end(table: Table, column: int) -> bool:
    """Numbers count only if they are called ids, and text only if it is shorter than a sentence."""
    if table.key(column) in _OTHER_ROLES + names.NEGATIONS:
        return False
    if _holds_marks(table, column) or looks_like_time(table, column):
        return False
    if table.is_numeric(column):
        return bool(table.header) and names.names_ids(table.header[column])
    length = np.mean([len(word.split()) for word in table.sample(column)])
    return _variety(table, column) > 1 and bool(length < 6)


def _holds_marks(table: Table, column: int) -> bool:
    """Whether a column holds truths, a few fractions, or numbers under a name such as stars."""
    words = {word.lower() for word in table.sample(column) if not is_missing(word)}
    if words and words <= set(TRUTHS):
        return True
    if not table.is_numeric(column):
        return False
    return table.key(column) in _MARKS_OF_REVIEWS or (len(words) <= 20 and any(map(_is_half_point, words)))


def _is_half_point(word: str) -> bool:
    return amount(word) % 1 == 0.5 and abs(amount(word)) <= 10


def _describes(table: Table, column: int, end: int) -> bool:
    """Whether an end that recurs always has the same word in this column, as a film has its genre."""
    return _variety(table, end) == _variety(table, end, column) < min(len(table), _COMPARED_ROWS)


def _are_mostly_equal(table: Table, one: int, other: int) -> bool:
    """As a name and its alias are."""
    is_equal = table.codes[:_COMPARED_ROWS, one] == table.codes[:_COMPARED_ROWS, other]
    return len(table) > 4 and bool(is_equal.mean() > 0.5)


def _match_one_to_one(table: Table, one: int, other: int) -> bool:
    """In a few rows that never repeat, any two columns do."""
    pairs = _variety(table, one, other)
    is_telling = 1 < pairs < len(table) or pairs > 20
    return is_telling and pairs == _variety(table, one) == _variety(table, other)


def _likeliest(table: Table) -> Sequence[int]:
    """The two columns to suggest: those that overlap most, or else the first that could be ends and recur."""
    columns = [column for column in range(min(table.width, 22)) if not _holds_marks(table, column)]
    pairs = [pair for pair in combinations(columns, 2) if not _are_mostly_equal(table, *pair)] or [(0, 1)]
    best = max((pair for pair in pairs if pair[1] < 6), key=lambda pair: _overlap(table, *pair), default=pairs[0])
    if _overlap(table, *best):
        return best
    if table.width == 3 and _variety(table, 1) < min(_variety(table, 0), _variety(table, 2)) and not table.header:
        return 0, 2  # a relation between them
    rows = min(len(table), _COMPARED_ROWS)
    candidates = {column for column in columns if _could_be_an_end(table, column) and _variety(table, column) < rows}
    return next((pair for pair in pairs if candidates >= set(pair) and not _match_one_to_one(table, *pair)), best)


def _unclear(table: Table, likeliest: Sequence[int]) -> Fault:
    header = f" ({listed(table.header)})" if table.header else ""
    hint = table.layout.flag("columns", ",".join(str(column + 1) for column in likeliest))
    message = f"cannot tell which of {table.width} columns{header} hold the {table.layout.role}"
    return table.error(0, f"{message}; name them source and target, or give their numbers, such as {hint}")


def _is_worded(table: Table, column: int) -> bool:
    return not any(map(is_number, table.sample(column)))


def _counts_up(table: Table) -> bool:
    labels = table.sample(0)
    return all(a.isdecimal() and len(a) < 20 and str(int(a) + 1) == b for a, b in pairwise(labels))


def _variety(table: Table, *columns: int) -> int:
    """How many different words a column has, or how many different rows several have."""
    return len(set(zip(*table.codes[:_COMPARED_ROWS, columns].T.tolist(), strict=True)))


def _overlap(table: Table, one: int, other: int) -> float:
    """The Jaccard index of two columns' words."""
    first = set(table.codes[:_COMPARED_ROWS, one].tolist())
    second = set(table.codes[:_COMPARED_ROWS, other].tolist())
    return sum(bool(table.words[code]) for code in first & second) / len(first | second)
