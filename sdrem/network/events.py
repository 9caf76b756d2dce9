"""The one table that a network holds of its links, and all that is derived from it."""

from enum import IntEnum
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError

from .contacts import Contacts, entries
from .pairs import Keys, Pairs, among, as_pairs, decode, distinct, encode, no_pairs, ordering, run_starts
from .relations import SIGNS, Relations

Flags = NDArray[np.bool_]
COLUMNS = ("pairs", "kinds", "weights", "times", "statuses")
# Weights are capped at this before they are added, so that no sum overflows.
_HEAVIEST = 1e290


class Status(IntEnum):
    """What a row of the table stands for.

    The last two come only from `summaries`, where a link and its repeats are known, but not which belongs to which.
    """

    EVENT = 0
    #: An event that a threshold, or the choice of the strongest links, leaves out.
    WEAK = 1
    #: A link with its total weight and its first time. It is no contact.
    TOTAL = 2
    #: A contact whose type is unknown. It makes no link, since a total stands for it.
    CONTACT = 3


@attrs.frozen(eq=False, slots=False)
class Events:
    """A row for each event that was read: a pair, and perhaps a relation, a weight and a time.

    Links, counts, signs and first times are derived from the rows when they are first asked for. Without types,
    signs or times nothing can tell a pair's rows apart, so `appending` merges them into one, with their total weight.

    Attributes:
        size: the number of vertices.
        pairs: int32 (rows, 2) positions, with source < target if undirected. Rows of one pair are in the order read.
        kinds: the place of each row's relation among the `names`, or -1 if it is unknown.
        weights: if `signed`, they are measured from the neutral point.
        statuses: int8, a `Status` for each row; None if all are plain events.
        counted: whether the weights are numbers of events.
        latest: whether a pair's sign is that of its latest row, and not of the sum of its rows.
        common_weight: the weight of every row as it was read, if all had the same. Weights then say nothing.
        set_aside: rejected pairs that have no rows, since no more is known of them or needed. They are sorted.
    """

    size: int
    directed: bool
    pairs: Pairs = attrs.field(factory=no_pairs)
    kinds: NDArray[np.int32] | None = None
    weights: NDArray[Any] | None = None
    times: NDArray[np.float64] | None = None
    statuses: NDArray[np.int8] | None = None
    names: tuple[str, ...] = ()
    counted: bool = False
    signed: bool = False
    latest: bool = False
    common_weight: float | None = None
    set_aside: Pairs = attrs.field(factory=no_pairs)

    def __len__(self) -> int:
        return len(self.pairs)

    def __bool__(self) -> bool:
        return True

    def check(self) -> None:
        """Refuse a table from which no links could be derived, as a damaged file may give."""
        for pairs in (self.pairs, self.set_aside):
            sources, targets = as_pairs("the events", pairs, self.size).T
            is_wrong = sources == targets if self.directed else sources >= targets
            if is_wrong.any() or pairs.dtype != np.int32 or not pairs.flags.c_contiguous:
                raise InputError("events must join two nodes, with source < target in an undirected network")
        for column in (self.kinds, self.weights, self.times, self.statuses):
            if column is not None and (column.shape != (len(self),) or not np.isfinite(column).all()):
                raise InputError("each column of the events needs one finite entry for each row")
        if (self.counted or self.signed) and self.weights is None:
            raise InputError("events that are counted or signed need weights")

    def rows(self, kept: Any) -> "Events":
        """The rows that some flags, places or a slice select."""
        columns = {name: entries(getattr(self, name), kept) for name in COLUMNS}
        return attrs.evolve(self, **columns)

    def keys(self) -> Keys:
        return encode(self.pairs, self.size)

    def has_status(self, *statuses: Status) -> Flags:
        if self.statuses is None:
            return np.full(len(self), Status.EVENT in statuses)
        return np.isin(self.statuses, statuses)

    def with_status(self, *statuses: Status) -> "Events":
        """The rows that have one of these statuses, sorted by pair."""
        kept = self.has_status(*statuses)
        return (self if kept.all() else self.rows(kept)).sorted_by_pair()

    def sorted_by_pair(self) -> "Events":
        keys = self.keys()
        if (keys[1:] >= keys[:-1]).all():
            return self
        return self.rows(ordering(keys))

    @property
    def is_weighted(self) -> bool:
        """Whether the weights say anything."""
        return self.weights is not None and (self.counted or self.common_weight is None)

    @cached_property
    def links(self) -> Pairs:
        """The pairs that have a link of any type, or a positive one."""
        if self.signed and self.relations is not None:
            return self.relations.joining.pairs
        rows = self._of_links()
        starts = run_starts(rows.keys())
        return rows.pairs if len(starts) == len(rows) else rows.pairs[starts]

    @property
    def pairs_of_links(self) -> Pairs:
        """The pair of each link of any type or sign. A pair repeats if it has several types."""
        return self.links if self.relations is None else self.relations.pairs

    @cached_property
    def counts(self) -> NDArray[np.int64] | None:
        if not self.counted:
            return None
        return np.ascontiguousarray(self._of_links().totals(), np.int64)

    @cached_property
    def relations(self) -> Relations | None:
        if self.signed:
            return _signs(self._of_links())
        if self.kinds is not None:
            return _types(self._of_links())
        return None

    @cached_property
    def contacts(self) -> Contacts | None:
        """None if they would add nothing to the links and their counts."""
        if self.times is None and (self.counted or not self.is_weighted) and not self.signed:
            return None
        rows = self.with_status(Status.EVENT, Status.CONTACT)
        if self.signed:
            rows = _positive(rows, self.links)
        if rows.times is not None:
            return Contacts(rows.pairs, _as_reals(rows.weights) if rows.is_weighted else None, rows.times)
        return Contacts(self.links, _as_reals(rows.totals())) if rows.is_weighted else None

    @cached_property
    def rejected(self) -> Pairs:
        """The pairs that were read but have no link of any kind, since they are too weak or their ratings cancel."""
        if self.statuses is None and not self.signed:
            return self.set_aside
        keys = distinct(np.append(self.keys(), encode(self.set_aside, self.size)))
        return decode(keys[~among(keys, distinct(encode(self.pairs_of_links, self.size)))], self.size)

    def totals(self) -> NDArray[Any]:
        """The sum of each pair's weights. The rows must be sorted by pair."""
        assert self.weights is not None
        return sums_of_runs(self.weights, run_starts(self.keys()))

    def _of_links(self) -> "Events":
        return self.with_status(Status.EVENT, Status.TOTAL)


def sums_of_runs(weights: NDArray[Any], starts: NDArray[np.intp]) -> NDArray[Any]:
    """The sum of the weights from each of `starts` to the next."""
    if weights.dtype.kind == "f" and max(weights.max(initial=0), -weights.min(initial=0)) > _HEAVIEST:
        weights = weights.clip(-_HEAVIEST, _HEAVIEST)
    return weights if len(starts) == len(weights) else np.add.reduceat(weights, starts)


def common_value(values: NDArray[Any] | None) -> float | None:
    """The value of every entry, if there are entries and all are equal."""
    if values is None or not len(values) or (values != values[0]).any():
        return None
    return float(values[0])


def _as_reals(weights: NDArray[Any] | None) -> NDArray[np.float64] | None:
    return None if weights is None else np.ascontiguousarray(weights, np.float64)


def _first_times(rows: Events, starts: NDArray[np.intp]) -> NDArray[np.float64] | None:
    return None if rows.times is None else np.minimum.reduceat(rows.times, starts)


def _types(rows: Events) -> Relations:
    """A link for each relation that a pair has rows of. Their weights add up."""
    assert rows.kinds is not None
    order = np.argsort(rows.kinds, kind="stable")
    kinds = rows.kinds[order]
    rows = rows.rows(order)
    starts = run_starts(rows.keys(), kinds)
    weights = None
    if rows.weights is not None and rows.is_weighted:
        weights = _as_reals(sums_of_runs(rows.weights, starts))
    return Relations(rows.names, rows.pairs[starts], kinds[starts], weights, _first_times(rows, starts))


def _signs(rows: Events) -> Relations:
    """A positive or a negative link for each pair, unless its rating comes to the neutral point."""
    assert rows.weights is not None
    starts = run_starts(rows.keys())
    ratings = rows.weights[_latest_rows(rows, starts)] if rows.latest else sums_of_runs(rows.weights, starts)
    positive = np.flatnonzero(ratings > 0)
    negative = np.flatnonzero(ratings < 0)
    order = np.concatenate([positive, negative])
    kinds = np.repeat(np.arange(2, dtype=np.int32), [len(positive), len(negative)])
    times = entries(_first_times(rows, starts), order)
    return Relations(SIGNS, rows.pairs[starts[order]], kinds, _as_reals(np.abs(ratings[order])), times, signed=True)


def _latest_rows(rows: Events, starts: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each pair's row with the latest time. Among equal times, or without any, that is the last to be read."""
    lasts = np.append(starts, len(rows))[1:] - 1
    if rows.times is None:
        return lasts
    return np.lexsort((rows.times, rows.keys()))[lasts]


def _positive(rows: Events, links: Pairs) -> Events:
    """The rows with a positive rating, of the pairs that have a positive link."""
    assert rows.weights is not None
    rows = rows.rows((rows.weights > 0) & among(rows.keys(), encode(links, rows.size)))
    if not len(rows):
        return attrs.evolve(rows, weights=None)
    return attrs.evolve(rows, common_weight=common_value(rows.weights))
