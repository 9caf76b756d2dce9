"""Apply the roles of a table's columns. Files, frames, tuples and graph files all pass through here."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import shown
from sdrem.reading import exports
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import labels
from sdrem.reading.tables.roles import SIGN_WORDS, Roles, RowStatus, has_sign_words, is_negative
from sdrem.reading.tables.table import Table, row_of
from sdrem.reading.tables.times import times_in
from sdrem.reading.tables.values import is_marked, is_void

from .rows import Asked, Rows

Flags = NDArray[np.bool_]


def with_columns(
    rows: Rows,
    table: Table,
    roles: Roles,
    asked: Asked,
    notes: Notes,
    *,
    missing_weight: float | None = None,
    hint: str = "",
) -> Rows:
    """`rows` has a pair for each row of the table, with -1 for a missing end.

    An empty weight becomes `missing_weight`, or is refused. `hint` ends the message for one that is no number.
    """
    if roles.status is not None:
        rows, table = _with_non_links_apart(rows, table, roles.status, asked)
    is_link, dropped = rows_of_links(table, roles, (rows.pairs[:, 0] >= 0) & (rows.pairs[:, 1] >= 0), notes)
    if not is_link.all():
        table = table.rows(is_link)
        rows = rows.select(is_link)
    if roles.status is not None:
        table, roles, places = exports.restored_links(table, roles, asked.schema.neutral, notes)
        rows = attrs.evolve(rows.select(places), may_be_complete=False)
    if roles.trust == "unnamed" and roles.weight is not None and asked.needs_weights:
        notes.doubt(f"the weight is column {table.title(roles.weight)}, where larger is stronger", "--columns")
    return attrs.evolve(
        rows,
        weights=_weights(table, roles, notes, missing_weight, hint),
        trust=roles.trust,
        dropped={**dropped, **rows.dropped},
        learned={**learned_from(table, roles), **rows.learned},
        **times_and_kinds(table, roles, notes),
    )


def _with_non_links_apart(rows: Rows, table: Table, status: int, asked: Asked) -> tuple[Rows, Table]:
    """For an export that also lists the pairs that are no links. Ratings that cancel need no mark, to do so again."""
    statuses = table.words[table.codes[:, status]]
    is_pair = (rows.pairs >= 0).all(axis=1) & (rows.pairs[:, 0] != rows.pairs[:, 1])
    is_unobserved = is_pair & (statuses == RowStatus.UNOBSERVED)
    is_rejected = is_pair & (statuses == RowStatus.NON_LINK)
    is_weak = statuses == RowStatus.LEFT_OUT
    rows = attrs.evolve(rows, unobserved=rows.pairs[is_unobserved], rejected=rows.pairs[is_rejected])
    if is_weak.any() and not asked.signed:
        rows = attrs.evolve(rows, is_weak=is_weak)
    is_event = ~(is_unobserved | is_rejected)
    return rows.select(is_event), table.rows(is_event)


def rows_of_links(table: Table, roles: Roles, has_ends: Flags, notes: Notes) -> tuple[Flags, dict[str, int]]:
    """Which rows are links, and how many of the others are left out for each reason."""
    reasons = {"missing_ends": ~has_ends}
    if roles.label is not None:
        reasons["labelled_absent"] = ~labels.truths(table, roles.label)
    if roles.negation is not None:
        reasons["negated"] = labels.negations(table, roles.negation)
    if roles.status is not None:
        reasons["predicted"] = exports.predicted_rows(table, roles.status, notes)
    sure_weight = roles.weight if roles.trust in ("stated", "likely") else None
    for role, column in (("times", roles.time), ("relations", roles.relation), ("weights", sure_weight)):
        if column is not None and table.layout.na is not None:
            words, places = table.distinct([column])
            reasons[f"missing_{role}"] = np.array([is_marked(word, table.layout.na) for word in words])[places[:, 0]]
    is_link = np.ones(len(table), bool)
    dropped = {}
    for reason, applies in reasons.items():
        dropped[reason] = int(np.count_nonzero(applies & is_link))
        is_link &= ~applies
    return is_link, dropped


def times_and_kinds(table: Table, roles: Roles, notes: Notes) -> dict[str, Any]:
    """The fields of `Rows` for them."""
    fields: dict[str, Any] = {}
    if roles.time is not None:
        fields["times"] = times_in(table, roles.time, notes)
    if roles.relation is None:
        return fields
    words, places = table.distinct([roles.relation])
    for place, word in enumerate(words):
        if not word or is_void(word):
            hint = f"fill it in, or leave such rows out with --na {shown(word)}"
            raise table.error(row_of(places, place), f"a link has no relation; {hint}")
    return fields | {"kinds": places[:, 0], "relation_names": tuple(words)}


def learned_from(table: Table, roles: Roles) -> dict[str, Any]:
    """The fields of a `Schema` that name columns."""
    columns = {"time": roles.time, "relation": roles.relation}
    learned = {role: table.name(column) for role, column in columns.items() if column is not None}
    return learned if roles.merged is None else learned | {"merged": table.title(roles.merged)}


def _weights(table: Table, roles: Roles, notes: Notes, missing: float | None, hint: str) -> NDArray[np.float64] | None:
    if roles.weight is None:
        return None
    if roles.weight not in table.numeric and (worded := _worded_weights(table, roles.weight)) is not None:
        return worded
    try:
        return table.numbers([roles.weight], notes, missing, hint)[:, 0]
    except Fault as fault:
        if roles.trust in ("stated", "likely") or table.layout.signed:
            raise
        cause = str(fault).partition(";")[0]
        if roles.trust == "possible" and any(map(is_negative, table.vocabulary(roles.weight))):
            hint = "it has negative values, so mend it and give --signed, or else name the two ends with --columns"
            raise Fault(f"{cause}; {hint}", fault.line) from None
        notes.doubt(f"no weights are read, as line {fault.line}: {cause}")
        return None


def _worded_weights(table: Table, column: int) -> NDArray[np.float64] | None:
    """Signs such as + and -, or truths in a column that the user gives as the weight."""
    is_given = len(table.layout.columns) == 3 and not table.layout.signed
    if not is_given and not has_sign_words(table, column):
        return None
    meanings: dict[str, Any] = SIGN_WORDS if table.layout.signed else labels.TRUTH_WORDS
    words, places = table.distinct([column])
    if not all(word.lower() in meanings for word in words):
        return None
    return np.array([meanings[word.lower()] for word in words], float)[places[:, 0]]
