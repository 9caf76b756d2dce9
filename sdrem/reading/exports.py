"""Undo what `Posterior.export` does to a network, so that an export reads back as the network that was fitted."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from .notes import Notes
from .tables import names
from .tables.roles import Roles, RowStatus
from .tables.table import Indices, Table, spread_out

#: Between the times, or the weights, of the events of one link.
EVENT_MARK = "|"
#: The `relation` of a rating, by its sign: 0, 1 or -1.
SIGN_NAMES = ("neutral", "positive", "negative")


def is_export(table: Table) -> bool:
    """For a table of links or of nodes."""
    return table.header[:3] == ["Source", "Target", "Type"] or (
        table.header[:2] == ["Id", "Label"] and "degree" in table.header
    )


def without_side(ids: list[str], sides: Sequence[int | None]) -> list[str]:
    """Where both sides have the same ids, an export puts its side before each, as in 0:7."""
    if all(id.startswith(f"{side}:") for id, side in zip(ids, sides, strict=True)):
        return [id[2:] for id in ids]
    return ids


def restored_nodes(table: Table) -> Table:
    """With the column `bipartite` as a column of sides, and with the ids as they were."""
    if not is_export(table) or "bipartite" not in table.header:
        return table
    column = table.header.index("bipartite")
    flags = table.cells(column)
    if not set(flags) <= {"0", "1"}:
        return table
    sides = list(map(int, flags))
    table = table.with_cells(0, without_side(table.cells(0), sides), np.arange(len(table)))
    table = table.with_cells(column, ["first", "second"], np.array(sides))
    return attrs.evolve(table, header=["side" if title == "bipartite" else title for title in table.header])


def predicted_rows(table: Table, status: int, notes: Notes) -> NDArray[np.bool_]:
    is_predicted = table.words[table.codes[:, status]] == RowStatus.PREDICTED
    if is_predicted.any():
        notes.doubt(f"rows that are predicted in column {table.title(status)} are no links", "--all-rows")
    return is_predicted


def restored_links(table: Table, roles: Roles, neutral: float | None, notes: Notes) -> tuple[Table, Roles, Indices]:
    """With a row for each event and with signed weights; and the row of the export that each comes from."""
    places = np.arange(len(table))
    if roles.trust == "stated":  # every known row is a link, even one whose rating was 0
        roles = roles._replace(trust="likely")
    if roles.weight is not None and (signs := _signs(table, roles)) is not None:
        if neutral is None:
            notes.doubt("its negative links are read as links like any other", "--signed")
        else:
            table = table.with_numbers(roles.weight, signs * table.numbers([roles.weight], notes)[:, 0])
    is_timed = roles.time is not None and table.header[roles.time] == "first_time"
    lists = {"event_times": roles.time} if is_timed else {}
    if is_timed or neutral is not None:
        lists["event_weights"] = roles.weight
    columns = {title: column for title, column in lists.items() if title in table.header and column is not None}
    if columns:
        table, places = _with_events(table, columns)
    if neutral and roles.weight is not None and roles.weight in table.numeric:
        table = table.with_numbers(roles.weight, neutral + table.numeric[roles.weight])
    return table, roles, places


def _signs(table: Table, roles: Roles) -> NDArray[np.float64] | None:
    """An export gives a sign as a relation, beside the weight's distance from the neutral point."""
    column = names.find(table.header, ["relation"])
    if column is None or column == roles.relation or not set(table.vocabulary(column)) <= set(SIGN_NAMES):
        return None
    return np.where(table.words[table.codes[:, column]] == "positive", 1.0, -1.0)


def _with_events(table: Table, columns: dict[str, int]) -> tuple[Table, Indices]:
    """With a row for each number in the lists under these titles, which goes into the column that is given."""
    lists = {column: _lists_in(table, title) for title, column in columns.items()}
    for row, of_row in enumerate(zip(*lists.values(), strict=True)):
        if len(set(map(len, of_row))) > 1:
            raise table.error(row, "event_times and event_weights differ in length; export the fit again")
    places, _ = spread_out(next(iter(lists.values())), np.arange(len(table)))
    events = table.rows(places)
    for column, numbers in lists.items():
        events = events.with_numbers(column, np.concatenate([[], *numbers]))
    return events, places


def _lists_in(table: Table, title: str) -> list[list[float]]:
    lists = []
    for row, cell in enumerate(table.cells(table.header.index(title))):
        try:
            lists.append(list(map(float, cell.split(EVENT_MARK))))
        except ValueError:
            raise table.error(row, f"{title} must hold numbers with {EVENT_MARK} between them") from None
    return lists
