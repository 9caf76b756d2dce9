"""What the other columns of a table of links hold: a weight, a label, a time or a relation."""

import re
from enum import StrEnum
from typing import NamedTuple

from sdrem.network.schema import Columns, Trust
from sdrem.reading.notes import Fault, Notes

from . import labels, names
from .header import relation_column
from .table import Table
from .times import looks_like_time
from .values import amount, is_number

SIGN_WORDS = {"+": 1, "positive": 1, "pos": 1, "-": -1, "\u2212": -1, "negative": -1, "neg": -1, "neutral": 0}
_ACCOUNTANTS = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")  # how a spreadsheet may show a negative number
_VOTE = re.compile(r"[-+\u2212]?(?:\d|10)(?:[.,]0+)?")
# Roles are looked for in so many of the first columns.
_MOST_COLUMNS = 200


class RowStatus(StrEnum):
    """What a row of an export stands for."""

    KNOWN = "known"
    PREDICTED = "predicted"
    #: An event that makes no link, since it is too weak or its pair's ratings cancel.
    LEFT_OUT = "left out"
    #: A rejected pair whose events were not kept.
    NON_LINK = "non-link"
    UNOBSERVED = "unobserved"


class Roles(NamedTuple):
    """The column of each role, if there is one.

    Attributes:
        label, negation: these mark some rows as no links.
        status: in an export, this holds a `RowStatus`.
        merged: a column that looks like a relation, and was not given as one.
    """

    weight: int | None = None
    trust: Trust = "stated"
    time: int | None = None
    relation: int | None = None
    label: int | None = None
    negation: int | None = None
    status: int | None = None
    merged: int | None = None

    def in_use(self, needs_weights: bool) -> list[int]:
        """The columns that are read. A weight of unknown meaning is, only if the user `needs_weights`."""
        weight = self.weight if needs_weights or self.trust != "unnamed" else None
        columns = weight, self.time, self.relation, self.label, self.negation, self.status
        return [column for column in columns if column is not None]


def find_roles(
    table: Table, ends: list[int], notes: Notes, earlier: Columns | None = None, *, labelled: bool = True
) -> Roles:
    """`earlier` is the table that these rows follow. `labelled` is False for a graph file, which lists no non-links."""
    layout = table.layout
    roles = Roles(relation=relation_column(table), time=table.optional_column(layout.time))
    for role, column in (("relation", roles.relation), ("time", roles.time)):
        if column is not None and column in ends:
            raise Fault(f"column {table.title(column)} cannot be both the {role} and an end; give --columns too")
    free = _free(table, *ends, roles.time, roles.relation)
    timed = [column for column in free if looks_like_time(table, column)]
    if timed and roles.time is None:
        title = table.title(timed[0])
        notes.doubt(f"column {title} looks like a time; --time {title} predicts which links come next")
    free = [column for column in free if column not in timed]

    if not layout.all_rows:
        roles = roles._replace(negation=labels.find_negation(table, free, notes), status=_status_column(table))
    free = [column for column in free if column != roles.status and table.key(column) not in names.NEGATIONS]
    if layout.columns:
        roles = roles._replace(weight=table.column(layout.columns[2]) if len(layout.columns) == 3 else None)
    else:
        labelled = labelled and not layout.signed
        if labelled and not layout.all_rows:
            is_timed = roles.time is not None or bool(timed)
            roles = roles._replace(label=_label_column(table, ends, free, is_timed, earlier, notes))
        roles = _with_weight(table, roles, ends, free, labelled, notes)
    if roles.relation is not None:
        return roles
    unused = _free(table, *ends, *roles.in_use(needs_weights=True))
    return roles._replace(merged=next((column for column in unused if _looks_like_relation(table, column)), None))


def _free(table: Table, *taken: int | None) -> list[int]:
    return [column for column in range(min(table.width, _MOST_COLUMNS)) if column not in taken]


def _status_column(table: Table) -> int | None:
    column = names.find(table.header, ["status"])
    if column is None or not set(table.sample(column)) <= set(RowStatus):
        return None
    return column


def _label_column(
    table: Table, ends: list[int], free: list[int], is_timed: bool, earlier: Columns | None, notes: Notes
) -> int | None:
    """A few more rows cannot tell what a label means, so an earlier label, or an earlier weight, stays one."""
    if earlier is not None and earlier.label and earlier.label in table.header:
        return table.header.index(earlier.label)
    _, weight = recalled(table, earlier) or (ends, None)
    return labels.find_label(table, ends, [column for column in free if column != weight], is_timed, notes)


def _with_weight(table: Table, roles: Roles, ends: list[int], free: list[int], labelled: bool, notes: Notes) -> Roles:
    others = [column for column in free if column != roles.label]
    numeric = [column for column in others if _may_be_weight(table, column, ends)]
    if table.header:
        weight, trust = _named_weight(table, free, numeric, labelled)
    else:
        weight, trust = _third_column(table, ends, free, numeric), "likely"
    if weight is None and table.layout.signed:  # so that the cell that is no number is named
        weight = _first_called(table, free, names.SCORES)
    unnamed = _unnamed_weight(table, free, numeric) if weight is None else None
    if not table.layout.signed:
        unread = [column for column in others[:20] if column != weight]
        _check_unread_signs(table, ends, unread, weight is not None or unnamed is not None, notes)
    if weight is None:
        return roles._replace(weight=unnamed, trust="unnamed")
    notes.add(f"the weight is column {table.title(weight)}", "--columns", doubtful=trust != "stated")
    return roles._replace(weight=weight, trust=trust)


def _unnamed_weight(table: Table, free: list[int], numeric: list[int]) -> int | None:
    """The only column of numbers, or else the only one of votes."""
    if not numeric and table.layout.signed:  # so that the cell that is no number is named
        numeric = [column for column in free if any(map(is_number, table.sample(column)))]
    elif len(numeric) > 1 and all(table.header[-1:]):  # JODIE's many features have no headings
        numeric = [column for column in numeric[:20] if _are_votes(table, column)]
    return numeric[0] if len(numeric) == 1 else None


def _may_be_weight(table: Table, column: int, ends: list[int]) -> bool:
    numbers_rows = table.key(column) in names.ROW_NUMBERS if table.header else column < ends[0]
    return not numbers_rows and (table.is_numeric(column) or has_sign_words(table, column))


def _first_called(table: Table, columns: list[int], usual: tuple[str, ...]) -> int | None:
    return names.find([name if column in columns else "" for column, name in enumerate(table.header)], usual)


def _named_weight(table: Table, free: list[int], numeric: list[int], must_be_sole: bool) -> tuple[int | None, Trust]:
    weight = _first_called(table, free, names.WEIGHTS)
    if weight is not None and must_be_sole:
        table.sole(weight)
    if weight is not None and (weight in numeric or table.key(weight) in ("weight", "count")):
        return weight, "stated"
    return _first_called(table, numeric, names.SCORES), "possible"


def _third_column(table: Table, ends: list[int], free: list[int], numeric: list[int]) -> int | None:
    """Without a header, the first column after the ends, if it holds any number."""
    third = next((column for column in free if column > max(ends)), None)
    if third is not None and (third in numeric or any(map(is_number, table.sample(third)))):
        return third
    return None


def _looks_like_relation(table: Table, column: int) -> bool:
    """Whether a column has a few different words, and a name that suits a relation or none."""
    if table.header and not names.suits_relation(table.header[column]):
        return False
    words = table.vocabulary(column)
    is_worded = table.key(column) in names.RELATIONS or not any(map(is_number, words[:1000]))
    return 1 < len(words) <= max(len(table) / 2, 5) and is_worded and not all(map(names.direction, words))


def _are_votes(table: Table, column: int) -> bool:
    """Whether a column holds whole numbers within 10 of 0, of both signs."""
    if not all(map(_VOTE.fullmatch, table.sample(column))):
        return False
    words = table.vocabulary(column)
    return all(map(_VOTE.fullmatch, words)) and 0 < sum(map(is_negative, words)) < len(words)


def is_negative(word: str) -> bool:
    return bool(_ACCOUNTANTS.fullmatch(word)) or (word[:1] in "-\u2212" and amount(word) < 0)


def has_sign_words(table: Table, column: int) -> bool:
    return bool(table.layout.signed) and all(word.lower() in SIGN_WORDS for word in table.sample(column))


def _check_unread_signs(table: Table, ends: list[int], columns: list[int], has_weight: bool, notes: Notes) -> None:
    """A row that is rated below zero must not pass for an ordinary link without a word."""
    both = ",".join(str(end + 1) for end in ends)
    for column in columns:
        row, is_rating = _first_negative(table, column)
        if row is None:
            continue
        hint = f"--signed --columns {both},{column + 1}"
        if is_rating and not has_weight:
            message = f"column {table.title(column)} is negative; give {hint}, or --columns {both} to leave it out"
            raise table.error(row, message)
        notes.doubt(f"rows that are negative in column {table.title(column)} are links too", hint)
        return


def _first_negative(table: Table, column: int) -> tuple[int | None, bool]:
    """The first row that is negative, if any, and whether the column surely holds signs or ratings."""
    words = table.sample(column)
    signs = [SIGN_WORDS.get(word.lower()) for word in words]
    if {-1, 1} <= set(signs) <= {-1, 0, 1} and table.key(column) not in names.RELATIONS:
        return signs.index(-1), True
    is_rating = table.key(column) in names.SCORES
    if not (is_rating or table.is_numeric(column)):
        return None, False
    return next((row for row, word in enumerate(words) if is_negative(word)), None), is_rating


def remembered(table: Table, ends: list[int], roles: Roles) -> Columns:
    """What a schema keeps of a table, so that more rows get the same roles."""
    label = "" if roles.label is None else table.name(roles.label)
    source, target = ends
    header = tuple(table.header)
    return Columns(header, table.width, source, target, roles.weight, roles.trust, tuple(table.made_up), label)


def recalled(table: Table, earlier: Columns | None) -> tuple[list[int], int | None] | None:
    """The ends and the weight in a table like the `earlier` one: by name, or else by place."""
    if earlier is None or table.layout.columns:
        return None
    if not (table.header and earlier.header):
        is_alike = table.width == earlier.width and not names.named_ends(table.header)
        return ([earlier.source, earlier.target], earlier.weight) if is_alike else None

    def column_called(title: str | None) -> int | None:
        return table.header.index(title) if title and table.header.count(title) == 1 else None

    source, target = map(column_called, earlier.end_names)
    if source is None or target is None:
        return None
    return [source, target], column_called(earlier.weight_name)


def declared_direction(table: Table) -> str | None:
    """Directed or undirected, if Gephi's Type column says so."""
    column = names.find(table.header, names.RELATIONS)
    if column is None:
        return None
    directions = set(map(names.direction, table.vocabulary(column)))
    if directions == {"directed", "undirected"}:
        raise Fault("the Type column mixes directed and undirected links; give --directed or --undirected")
    return directions.pop() if len(directions) == 1 else None
