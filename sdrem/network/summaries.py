"""A table of events for links that are known only in summary: as arrays made by hand, or from an earlier format."""

from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError

from .appending import compacted, concatenated, with_set_aside
from .contacts import Contacts
from .events import Events, Status
from .pairs import Pairs, check_canonical, no_pairs
from .relations import Relations
from .selecting import without_links
from .vertices import Vertices


class Summary(NamedTuple):
    """What `Network` says of its links, under the same names."""

    links: Pairs
    counts: NDArray[np.int64] | None = None
    contacts: Contacts | None = None
    relations: Relations | None = None
    rejected: Pairs = no_pairs()

    @classmethod
    def of(cls, table: Events) -> "Summary":
        return cls(table.links, table.counts, table.contacts, table.relations, table.rejected)


def events_of(summary: Summary, vertices: Vertices, directed: bool, common_weight: float | None = None) -> Events:
    """A table from which this very summary is derived again. `common_weight` is that of links that show none."""
    _check(summary, vertices, directed)
    table = _a_row_for_each_link(summary, len(vertices), directed, common_weight)
    if summary.contacts is not None:
        table = _with_contacts(table, summary.contacts)
    return compacted(with_set_aside(table, summary.rejected))


def with_relations(table: Events, relations: Relations, vertices: Vertices) -> Events:
    """A table whose links are these `relations`. If they are some of its own, their events stay."""
    if table.relations is not None and (is_kept := _places_among(relations, table.relations)) is not None:
        return without_links(table, ~is_kept)
    summary = Summary(relations.linked(table.size), relations=relations, rejected=table.rejected)
    if table.counted:
        summary = summary._replace(counts=np.ones(len(summary.links), np.int64))
        summary = summary._replace(counts=_a_row_for_each_link(summary, table.size, table.directed).counts)
    return events_of(summary, vertices, table.directed, table.common_weight)


def _places_among(some: Relations, every: Relations) -> NDArray[np.bool_] | None:
    """A flag for each of `every` that is among `some`; or None, unless those are just such a selection."""

    def as_records(links: Relations) -> NDArray[np.void]:
        return np.column_stack([links.kinds, links.pairs]).astype(np.int32).view("V12").ravel()

    is_kept = np.isin(as_records(every), as_records(some))
    fields = zip(attrs.astuple(every.rows(is_kept), recurse=False), attrs.astuple(some, recurse=False), strict=True)
    return is_kept if all(np.array_equal(kept, wanted) for kept, wanted in fields) else None


def _check(summary: Summary, vertices: Vertices, directed: bool) -> None:
    form: dict[str, Any] = {"n_vertices": len(vertices), "directed": directed, "split": vertices.split}
    check_canonical("links", summary.links, **form)
    check_canonical("pairs", summary.rejected, **form)
    typed = summary.relations
    if typed is not None:
        for kind in range(len(typed.names)):
            check_canonical("links", typed.pairs[typed.span(kind)], **form)
        if not np.array_equal(typed.linked(len(vertices)), summary.links):
            raise InputError("the links must be those of the relations; Network.with_relations changes both")
    counts = summary.counts
    if counts is None:
        return
    is_array = isinstance(counts, np.ndarray) and counts.dtype == np.int64
    if not is_array or counts.shape != (len(summary.links),) or (counts <= 0).any():
        raise InputError("counts must be an int64 array with one positive entry for each link")
    if typed is not None and not _has_counts(_a_row_for_each_link(summary, len(vertices), directed), counts):
        raise InputError("the counts must be the sums of the relations' weights; Network.with_relations changes both")


def _has_counts(table: Events, counts: NDArray[np.int64] | None) -> bool:
    return table.counts is None or counts is None or np.array_equal(table.counts, counts)


def _a_row_for_each_link(summary: Summary, size: int, directed: bool, common_weight: float | None = None) -> Events:
    counted = summary.counts is not None
    typed = summary.relations
    if typed is None:
        table = Events(size, directed, summary.links, weights=summary.counts, counted=counted)
    elif typed.signed:
        distances = np.ones(len(typed)) if typed.weights is None else typed.weights
        ratings = np.where(typed.kinds == 0, distances, -distances)
        table = Events(size, directed, typed.pairs, weights=ratings, times=typed.times, signed=True)
    else:
        table = Events(size, directed, typed.pairs, typed.kinds, typed.weights, typed.times, names=typed.names)
        table = attrs.evolve(table, counted=counted)
    if table.weights is None and (counted or common_weight is not None):
        weight = 1.0 if counted or common_weight is None else common_weight
        return attrs.evolve(table, weights=np.full(len(table), weight), common_weight=weight)
    return table


def _with_contacts(totals: Events, contacts: Contacts) -> Events:
    """The contacts in place of the totals if they say as much, or else beside them."""
    contacts = _of_every_link(contacts, totals)
    rows = attrs.evolve(totals, pairs=contacts.pairs, kinds=None, weights=contacts.weights, times=contacts.times)
    if contacts.weights is not None:
        rows = attrs.evolve(rows, common_weight=None)
    elif totals.weights is not None:
        rows = attrs.evolve(rows, weights=np.full(len(rows), _lightest_weight(totals)))
    is_plain = totals.kinds is None and not totals.signed
    if is_plain and _has_counts(rows, totals.counts):
        return rows

    if totals.weights is None and rows.weights is not None:
        totals = attrs.evolve(totals, weights=np.ones(len(totals)))
    if contacts.times is None:
        totals = attrs.evolve(totals, times=None)
    elif totals.times is None:
        totals = attrs.evolve(totals, times=first_times(totals.pairs, contacts, totals.size))
    totals = attrs.evolve(totals, statuses=np.full(len(totals), Status.TOTAL, np.int8))
    kinds = None if totals.kinds is None else np.full(len(rows), -1, np.int32)
    return concatenated(totals, attrs.evolve(rows, kinds=kinds, statuses=np.full(len(rows), Status.CONTACT, np.int8)))


def _lightest_weight(totals: Events) -> float:
    """Where contacts were all alike, a link with only one of them shows their weight."""
    assert totals.weights is not None
    positive = totals.weights[totals.weights > 0]
    return float(positive.min()) if len(positive) and not totals.counted else 1.0


def _of_every_link(contacts: Contacts, totals: Events) -> Contacts:
    """Without the contacts of other pairs. A link that has none gets one, of the median weight at the latest time."""
    kept, places = contacts.among(totals.links, totals.size)
    lacking = totals.links[np.bincount(places, minlength=len(totals.links)) == 0]
    if not len(lacking):
        return kept
    weights = times = None
    if contacts.weights is not None:
        usual = np.median(contacts.weights) if len(contacts.pairs) else 1.0
        weights = np.append(kept.weights, np.full(len(lacking), usual))  # type: ignore[arg-type]
    if contacts.times is not None:
        latest = contacts.times.max() if len(contacts.pairs) else 0.0
        times = np.append(kept.times, np.full(len(lacking), latest))  # type: ignore[arg-type]
    return Contacts(np.vstack([kept.pairs, lacking]), weights, times)


def first_times(pairs: Pairs, contacts: Contacts, size: int) -> NDArray[np.float64]:
    """The time of each pair's first contact. A pair that has none gets the latest time of all."""
    assert contacts.times is not None
    links, places = np.unique(pairs, axis=0, return_inverse=True)
    kept, link_of_contact = contacts.among(links, size)
    first = np.full(len(links), contacts.times.max(initial=0))
    np.minimum.at(first, link_of_contact, kept.times)  # type: ignore[arg-type]
    return first[places.ravel()]
