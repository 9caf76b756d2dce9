"""Add rows of links to a network. A first read starts from an empty one."""

from collections import Counter
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, listed
from sdrem.network import Network, Vertices
from sdrem.network.appending import Choice, appended, with_set_aside
from sdrem.network.events import Events, Status
from sdrem.network.pairs import Pairs, among, decode, distinct, encode

from . import limits
from .links.rows import Asked, Rows
from .notes import Fault, Notes


def empty_network(vertices: Vertices, first: Rows, asked: Asked) -> Network:
    """One without links, whose table of events has the columns of the `first` rows."""
    events = Events(
        len(vertices),
        first.directed,
        kinds=None if first.kinds is None else np.empty(0, np.int32),
        weights=None if first.weights is None and not asked.counts else np.empty(0),
        times=None if first.times is None else np.empty(0),
        counted=asked.counts,
        signed=asked.signed,
        latest=asked.latest,
    )
    return Network(vertices, directed=first.directed, events=events, schema=asked.schema)


def with_rows(network: Network, rows: Rows, choice: Choice, notes: Notes) -> Network:
    """With more rows, as if they had followed the others in one file. Their weights must have been checked.

    Rows that lack a weight get the median one, and those that lack a time get the latest.
    """
    table = network.events
    new = attrs.evolve(
        table,
        pairs=np.ascontiguousarray(rows.pairs, np.int32),
        weights=_weights_for(network, rows, notes),
        times=_times_for(table, rows),
        statuses=None if rows.is_weak is None else np.where(rows.is_weak, Status.WEAK, Status.EVENT).astype(np.int8),
        **_kinds_for(table, rows),
    )
    zero_is_absent = table.counted or (rows.trust == "stated" and rows.weights is not None and not table.signed)
    events, tallies = appended(table, new, choice, zero_is_absent)
    if len(table) and table.signed and not table.latest:
        _note_outweighed(new, events, notes)
    dropped = _added_up(network, {**tallies, **rows.dropped})
    events = with_set_aside(events, rows.rejected)
    hidden = _still_unobserved(np.vstack([network.hidden, rows.unobserved]), events)
    return attrs.evolve(network, events=events, dropped=dropped, hidden=hidden)


def _still_unobserved(pairs: Pairs, events: Events) -> Pairs:
    """Those of the pairs that have no link, in the form of `Network.hidden`."""
    if not len(pairs):
        return pairs
    keys = distinct(encode(pairs, events.size, directed=events.directed))
    is_linked = among(keys, distinct(encode(events.pairs_of_links, events.size)))
    return decode(keys[~is_linked], events.size)


def _weights_for(network: Network, rows: Rows, notes: Notes) -> NDArray[np.float64] | None:
    table = network.events
    if table.weights is None:
        if rows.weights is not None and (rows.weights != 1).any():
            notes.doubt("The first rows had no weights, so those of the new rows are not used")
        return None
    if rows.weights is not None:
        return rows.weights - network.schema.neutral if network.schema.neutral else rows.weights
    if table.signed:
        raise InputError("the fit's links have signs, and the new ones have none; give each a weight")
    if table.counted or network.contacts is None or network.contacts.weights is None or not network.n_links:
        return np.full(len(rows.pairs), 1.0 if table.counted or table.common_weight is None else table.common_weight)
    notes.doubt("The new rows have no weights, so each gets the median weight")
    return np.full(len(rows.pairs), np.median(network.contacts.weights))


def _times_for(table: Events, rows: Rows) -> NDArray[np.float64] | None:
    if table.times is None:
        return None
    if rows.times is None:
        return np.full(len(rows.pairs), table.times.max() if len(table) else 0.0)
    if len(table):
        _check_unit(table.times, rows.times)
    return np.ascontiguousarray(rows.times, np.float64)


def _check_unit(old: NDArray[np.float64], new: NDArray[np.float64]) -> None:
    """A time that is of another size altogether, such as milliseconds among seconds, would be misread."""
    sizes = np.abs([old.min(), old.max()])
    reach = 20 * np.ptp(old)
    is_far = (new < old.min() - reach) | (new > old.max() + reach)
    is_of_another_size = (np.abs(new) < sizes.min() / 100) | (np.abs(new) > 100 * sizes.max())
    if sizes.max() > 0 and (is_far & is_of_another_size).any():
        raise InputError(
            f"a new row's time is {new[is_far & is_of_another_size][0]:.12g}, and the earlier ones run from "
            f"{old.min():.12g} to {old.max():.12g}, with dates as seconds since 1970; write the new times as the "
            "first were written"
        )


def _kinds_for(table: Events, rows: Rows) -> dict[str, Any]:
    """The fields of `Events` for the rows' relations, of which new ones follow those of the table."""
    if table.kinds is None:
        return {}
    if rows.kinds is None:
        raise InputError("the fit's links have types, and the new ones have none; give their relation")
    kind_of = {name: kind for kind, name in enumerate(dict.fromkeys([*table.names, *rows.relation_names]))}
    kinds = np.array([kind_of[name] for name in rows.relation_names], np.int32)
    return {"kinds": kinds[rows.kinds], "names": tuple(kind_of)}


def _note_outweighed(new: Events, grown: Events, notes: Notes) -> None:
    """A user may well expect a new rating to take the place of an old one."""
    assert new.weights is not None and grown.relations is not None
    keys = encode(new.pairs, new.size, directed=new.directed)
    is_heeded = (new.weights == 0) | (new.pairs[:, 0] == new.pairs[:, 1])
    for kind, has_sign in enumerate([new.weights > 0, new.weights < 0]):
        is_heeded |= has_sign & among(keys, encode(grown.relations.pairs[grown.relations.span(kind)], new.size))
    if outweighed := np.count_nonzero(~is_heeded):
        text = f"New ratings that do not give their pair its sign, since a pair's ratings add up: {outweighed:,}"
        notes.doubt(text, "--latest")


def _added_up(network: Network, tallies: dict[str, int]) -> dict[str, int]:
    """Tallies of rows add up. Columns are the same ones again."""
    dropped = Counter(network.dropped)
    ignored = max(dropped["columns_ignored"], tallies.get("columns_ignored", 0))
    dropped.update(tallies)
    dropped["columns_ignored"] = ignored
    return {reason: int(count) for reason, count in dropped.items() if count > 0}


def check_relations(network: Network) -> None:
    """Refuse a column of ids, which would give nearly every link a relation of its own."""
    names = network.events.names
    if len(names) <= min(max(20, len(network.events) / 2), limits.MOST_RELATIONS):
        return
    reason = "too few links for each"
    if len(names) > limits.MOST_RELATIONS:
        reason = f"past the limit of {limits.MOST_RELATIONS:,}"
    raise Fault(
        f"there are {len(names):,} relations ({listed(names)}) in {len(network.events):,} rows, which is {reason}; "
        "give as the relation a column of types and not of ids, or merge the rare types"
    )


def check_signs(network: Network) -> None:
    """Refuse signed links that all have one sign, which means that the neutral point is wrong."""
    if network.relations is None or not network.signed:
        return
    for sign, size in network.relations.sizes().items():
        if not size:
            raise Fault(
                f"no link is {sign}, with {network.schema.neutral:g} as the neutral weight; set that with --neutral W, "
                "such as 3 for one to five stars, or leave --signed out"
            )
