"""Select rows of a table of events: by time, by relation, by pair or by vertex."""

import attrs
import numpy as np
from numpy.typing import NDArray

from .appending import Choice, compacted, strongest_chosen, with_common_weight
from .events import Events, Flags, Status
from .pairs import Keys, Pairs, among, distinct, encode


def during(table: Events, start: float, end: float, choice: Choice) -> Events:
    """The table that reading only the rows from `start` on, and before `end`, would give."""
    if table.has_status(Status.TOTAL).any():
        table = _without_later_weights(table)
    assert table.times is not None
    rows = table.rows((table.times >= start) & (table.times < end))
    if choice.strongest is not None and rows.weights is not None:
        rows = strongest_chosen(rows, choice)
    return compacted(with_common_weight(rows))


def occurrences(table: Events) -> tuple[Pairs, NDArray[np.int32], NDArray[np.float64]]:
    """The pair, the relation and the time of each event of a timed table, unless it is weak or neutral."""
    if table.kinds is None and not table.signed:
        rows = table.with_status(Status.EVENT, Status.CONTACT)
    else:
        rows = _totals_as_events(table).with_status(Status.EVENT)
    kinds = np.zeros(len(rows), np.int32) if rows.kinds is None else rows.kinds
    if rows.signed and rows.weights is not None:
        kinds = (rows.weights[rows.weights != 0] < 0).astype(np.int32)
        rows = rows.rows(rows.weights != 0)
    assert rows.times is not None
    return rows.pairs, kinds, rows.times


def without_times(table: Events) -> Events:
    """The table that reading the same rows without their times would give."""
    if table.latest:
        table = table.rows(np.argsort(table.times, kind="stable"))  # type: ignore[arg-type]
    return compacted(attrs.evolve(_totals_as_events(table), times=None))


def _without_later_weights(table: Events) -> Events:
    """A total would tell of the contacts that are still to come. A sign's strength is taken for that of one rating."""
    if table.signed:
        return _totals_as_events(table)
    if table.weights is None:
        return table
    return attrs.evolve(table, weights=np.where(table.has_status(Status.TOTAL), 1.0, table.weights))


def _totals_as_events(table: Events) -> Events:
    """Without the contacts of unknown type, in whose place each total is then one event."""
    if not table.has_status(Status.TOTAL).any():
        return table
    table = table.rows(~table.has_status(Status.CONTACT))
    statuses = np.where(table.has_status(Status.WEAK), Status.WEAK, Status.EVENT)
    return attrs.evolve(table, statuses=statuses.astype(np.int8))


def of_relation(table: Events, kind: int) -> Events:
    """The rows of one relation, without types or signs."""
    table = _totals_as_events(table)
    if table.signed:
        rows = _of_sign(table, kind)
    else:
        assert table.kinds is not None
        rows = table.rows(table.kinds == kind)
    return compacted(with_common_weight(attrs.evolve(rows, kinds=None, names=(), signed=False, latest=False)))


def _of_sign(table: Events, kind: int) -> Events:
    """The ratings that make up the links of one sign. All others are weak, since a rated pair is never proposed."""
    assert table.relations is not None and table.weights is not None
    links = table.relations.pairs[table.relations.span(kind)]
    has_sign = table.weights < 0 if kind else table.weights > 0
    is_kept = has_sign & among(table.keys(), encode(links, table.size))
    statuses = np.where(is_kept, Status.EVENT, Status.WEAK).astype(np.int8)
    return attrs.evolve(table, weights=np.abs(table.weights), statuses=statuses)


def without_pairs(table: Events, keys: Keys) -> Events:
    """Without the links of the pairs that have these sorted keys, and without any row that would give one away."""
    linked = encode(table.pairs_of_links, table.size)
    gone = linked[among(linked, keys)]
    if not len(gone):
        return table
    return compacted(table.rows(~among(table.keys(), distinct(gone))))


def without_links(table: Events, is_gone: Flags) -> Events:
    """Without some links, given a flag for each of the `relations`, or else for each of the `links`."""
    if table.relations is None:
        if table.links is table.pairs:
            return compacted(table.rows(~is_gone))
        return without_pairs(table, encode(table.links[is_gone], table.size))
    pairs = distinct(encode(table.relations.pairs[is_gone], table.size))
    rows = _totals_as_events(table)
    places = places_of_links(rows, table)
    # A weak row that stayed behind would give its pair away as rejected.
    is_removed = np.where(places < 0, among(rows.keys(), pairs), np.append(is_gone, False)[places])
    return compacted(rows.rows(~is_removed))


def places_of_links(rows: Events, table: Events) -> NDArray[np.intp]:
    """For some rows of a table, the place of each one's link among its `relations`, or else its `links`; or -1."""
    link_keys = encode(table.pairs_of_links, table.size)
    row_keys = rows.keys()
    if table.relations is not None and rows.kinds is not None:
        # Numbering the pairs keeps a key of pair and relation within 64 bits.
        numbered = distinct(np.concatenate([link_keys, row_keys]))
        link_keys = table.relations.kinds * np.int64(len(numbered)) + np.searchsorted(numbered, link_keys)
        row_keys = rows.kinds * np.int64(len(numbered)) + np.searchsorted(numbered, row_keys)
    order = np.append(np.argsort(link_keys), -1)
    places = order[np.searchsorted(link_keys[order[:-1]], row_keys)]
    is_linked = (np.append(link_keys, -1)[places] == row_keys) & ~rows.has_status(Status.WEAK)
    return np.where(is_linked, places, -1)


def renumbered(table: Events, places: NDArray[np.int32], size: int) -> Events:
    """With each vertex at its new place among `size`, in the same order, and without those whose place is -1."""
    pairs = places[table.pairs]
    set_aside = places[table.set_aside]
    table = attrs.evolve(table, size=size, pairs=pairs, set_aside=set_aside[(set_aside >= 0).all(axis=1)])
    if places.min(initial=0) >= 0:
        return table
    return compacted(table.rows((pairs >= 0).all(axis=1)))
