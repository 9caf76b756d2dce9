"""The links of a data frame. Its first rows say which column is what, by the rules for files; ids keep their types."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.tables import dates, roles
from sdrem.tables.ends import find_ends, with_header
from sdrem.tables.frames import as_doubles, table_of
from sdrem.tables.layout import Layout
from sdrem.tables.names import named_ends
from sdrem.tables.notes import Note, Noting, run
from sdrem.tables.table import Table

_SAMPLE = 10_000
_PLAINEST = ("source", "from", "src", "node1", "id_1")


def ends_of(frame: Any, layout: Layout, bipartite: bool = False) -> Noting[tuple[Table, list[int]]]:
    table = yield from with_header(table_of(frame.iloc[:_SAMPLE], layout), whole=True)
    ends = yield from find_ends(table, bipartite=bipartite)
    # In Python the order of the columns is the caller's own, and gives way only to the plainest names.
    return table, [0, 1] if ends == [1, 0] and table.header[1].lower() not in _PLAINEST else ends


def links_of(
    frame: Any, time: Any, relation: Any, signed: bool, bipartite: bool
) -> Noting[tuple[list[int], NDArray[np.bool_], dict[str, Any]]]:
    """The columns of the ends, the rows that are links, and what else a `Source` holds."""
    time, relation = (
        None if own is None else str(list(frame.columns).index(own) + 1) if own in frame.columns else str(own)
        for own in (time, relation)
    )
    table, ends = yield from ends_of(frame, Layout(time=time, relation=relation, signed=signed), bipartite)
    if frame.index.name is not None and frame.index.name not in frame.columns and not named_ends(table.header):
        yield Note(f"the index {frame.index.name!r} is not read; if it holds an end, call reset_index()", "", True)
    found = yield from roles.find_roles(table, ends)
    kept = np.ones(len(frame), bool) if found.label is None else roles.truths(_text(frame.iloc[:, found.label]), 0)
    more: dict[str, Any] = {"trust": found.trust, "dropped": {"labelled_absent": np.count_nonzero(~kept)}}
    more["rules"] = roles.remembered(table, ends, found)
    if found.weight is not None and (column := frame.iloc[kept, found.weight]).dtype.kind in "biuf":
        more["weights"] = as_doubles(column)
    elif found.weight is not None:
        more["weights"] = yield from roles.weights(_text(column).given(signed=signed), found._replace(weight=0))
    if found.time is not None:
        more["times"] = yield from noted_times(frame.iloc[kept, found.time])
    if found.relation is not None:
        more |= kinds_of(frame.iloc[kept, found.relation])
    return ends, kept, more


def kinds_of(given: Any) -> dict[str, Any]:
    """What a `Source` holds of a relation for each row."""
    import pandas as pd

    column = given if hasattr(given, "iloc") else pd.Series(list(given), dtype=object)
    return run("the relations", _kinds(_text(column)))[0] if len(column) else {}


def _kinds(table: Table) -> Noting[dict[str, Any]]:
    yield from ()
    return roles.kinds(table, 0)


def times_of(given: Any, order: str | None = None) -> NDArray[np.float64]:
    """Numbers as they are, and dates as seconds since 1970. `order` is that of day and month."""
    times, notes = run("the times", noted_times(given, order))
    for note in notes:
        if note.doubtful:
            logging.getLogger("sdrem").warning(note.text)
    return times


def noted_times(given: Any, order: str | None = None) -> Noting[NDArray[np.float64]]:
    import pandas as pd

    column = pd.Series(given)
    if column.dtype.kind == "M":
        column = (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    if column.dtype.kind not in "iuf":
        return (yield from dates.times(_text(column).given(dates=order), 0))
    if not np.isfinite(times := column.to_numpy(float, na_value=np.nan)).all():
        raise InputError(f"link {np.argmin(np.isfinite(times)) + 1:,} has no time; fill it in or remove the link")
    return times


def _text(column: Any) -> Table:
    return table_of(column.to_frame(0), Layout())
