"""Add rows to a table of events, and count whatever is merged or left out."""

from collections import Counter
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError

from .contacts import entries
from .events import COLUMNS, Events, Flags, Status, common_value, sums_of_runs
from .pairs import Pairs, among, decode, distinct, encode, run_starts

# Up to here a float64 holds every whole number.
LARGEST_COUNT = 2**53


class Choice(NamedTuple):
    """Which rows are strong enough to be links: those from a `threshold` up, and each vertex's `strongest` few."""

    threshold: float | None = None
    strongest: int | None = None

    @property
    def is_made(self) -> bool:
        return self.threshold is not None or self.strongest is not None

    def passes(self, weights: NDArray[Any]) -> Flags:
        """Which weights reach the threshold. To be among the strongest, a weight must at least be positive."""
        if self.threshold is None:
            return np.full(len(weights), True) if self.strongest is None else weights > 0
        with np.errstate(over="ignore"):  # 0.7 in single precision is a little less than 0.7
            is_rounded = (weights == np.float32(self.threshold)) & (weights % 1 > 0)
        return (weights >= self.threshold) | is_rounded


def appended(table: Events, rows: Events, choice: Choice, zero_is_absent: bool) -> tuple[Events, Counter[str]]:
    """The table with more `rows`, and the change in each tally of `Network.dropped`.

    The rows have the table's columns and its names of relations. Their pairs may be in any order, and self-links.
    Some may already be marked as weak.
    """
    rows, tallies = _admitted(rows, choice, zero_is_absent)
    grown = concatenated(table, rows)
    if choice.strongest is not None:
        grown = strongest_chosen(grown, choice)
    tallies.update(_row_tallies(grown))
    tallies.subtract(_row_tallies(table))

    if choice.strongest is not None:
        grown = with_common_weight(grown)
    elif _can_merge(grown):
        grown = _merged(attrs.evolve(grown, common_weight=_common_weight_after(table, rows)))
    else:
        grown = with_common_weight(grown.sorted_by_pair())
    _check_counts(grown)
    grown = compacted(with_set_aside(grown, table.set_aside))
    tallies.update(_link_tallies(grown))
    tallies.subtract(_link_tallies(table))
    return grown, tallies


def _admitted(rows: Events, choice: Choice, zero_is_absent: bool) -> tuple[Events, Counter[str]]:
    """The rows in the form of a table's, without self-links and those that say that there is no link."""
    is_weak = rows.has_status(Status.WEAK)
    is_absent = np.zeros(len(rows), bool)
    if rows.weights is not None and choice.is_made:
        is_weak |= ~choice.passes(rows.weights)
        rows = attrs.evolve(rows, statuses=np.where(is_weak, Status.WEAK, Status.EVENT).astype(np.int8))
    if rows.weights is not None and zero_is_absent:
        is_absent = (rows.weights == 0) & ~is_weak
    is_loop = (rows.pairs[:, 0] == rows.pairs[:, 1]) & ~is_absent
    tallies = Counter(zero_weights=int(is_absent.sum()), self_links=int(is_loop.sum()))
    if tallies.total():
        rows = rows.rows(~(is_absent | is_loop))
    if not rows.directed:
        pairs = np.empty_like(rows.pairs, order="C")
        np.minimum(rows.pairs[:, 0], rows.pairs[:, 1], out=pairs[:, 0])
        np.maximum(rows.pairs[:, 0], rows.pairs[:, 1], out=pairs[:, 1])
        rows = attrs.evolve(rows, pairs=pairs)
    return rows, tallies


def concatenated(first: Events, second: Events) -> Events:
    """The rows of both, with the names of relations that the second has."""
    if not len(first):
        return second
    if first.statuses is not None or second.statuses is not None:
        first = _with_statuses(first)
        second = _with_statuses(second)
    columns: dict[str, Any] = {}
    for name in COLUMNS:
        if getattr(first, name) is not None:
            columns[name] = np.concatenate([getattr(first, name), getattr(second, name)])
    return attrs.evolve(second, **columns)


def _with_statuses(rows: Events) -> Events:
    return attrs.evolve(rows, statuses=np.zeros(len(rows), np.int8)) if rows.statuses is None else rows


def strongest_chosen(table: Events, choice: Choice) -> Events:
    """With all rows marked as weak but those of each vertex's heaviest links; if directed, of the links from it.

    A link is as heavy as its heaviest row. Ties go to the earlier row, so the table must be in the order read.
    """
    assert table.weights is not None and choice.strongest is not None
    keys = table.keys()
    passes = choice.passes(table.weights)
    candidates = np.flatnonzero(passes & ~table.has_status(Status.TOTAL))
    by_weight = candidates[np.argsort(-table.weights[candidates], kind="stable")]
    heaviest_rows = by_weight[np.sort(np.unique(keys[by_weight], return_index=True)[1])]

    ends_a_link = 1 if table.directed else 2
    ends = table.pairs[heaviest_rows, :ends_a_link].ravel()
    by_end = np.argsort(ends, kind="stable")
    ranks = np.arange(len(ends)) - np.searchsorted(ends[by_end], ends[by_end])
    chosen_rows = heaviest_rows[by_end[ranks < choice.strongest] // ends_a_link]

    is_chosen = among(keys, distinct(keys[chosen_rows]))
    statuses = np.where(is_chosen & passes, Status.EVENT, Status.WEAK).astype(np.int8)
    # What is known only in summary stays as it was chosen.
    is_summary = table.has_status(Status.TOTAL, Status.CONTACT)
    if table.statuses is not None:
        statuses[is_summary] = table.statuses[is_summary]
    return attrs.evolve(table, statuses=statuses)


def with_common_weight(table: Events) -> Events:
    """With `common_weight` worked out afresh. No rows may have been merged."""
    weights = entries(table.weights, ~table.has_status(Status.WEAK))
    if weights is not None and not len(weights):
        return table
    return attrs.evolve(table, common_weight=common_value(weights))


def _common_weight_after(table: Events, rows: Events) -> float | None:
    """For a table whose weights are sums, and so no longer show whether its rows were alike."""
    weights = entries(rows.weights, rows.has_status(Status.EVENT))
    if weights is None or not len(table.links):
        return common_value(weights)
    if table.common_weight is None:
        return None
    return common_value(np.append(weights, table.common_weight))


def _can_merge(table: Events) -> bool:
    """Whether nothing but their weights tells a pair's rows apart."""
    is_plain = table.kinds is None and table.times is None and not table.signed
    return is_plain and not table.has_status(Status.TOTAL).any()


def _merged(table: Events) -> Events:
    """With one row for each pair. No later row can make a weak one count, so only its pair is kept."""
    if table.statuses is not None:
        is_weak = table.has_status(Status.WEAK)
        events = attrs.evolve(table.rows(~is_weak), statuses=None)
        return with_set_aside(_merged(events), table.rows(is_weak).pairs)
    if table.weights is None:
        return attrs.evolve(table, pairs=decode(distinct(table.keys()), table.size))
    rows = table.sorted_by_pair()
    assert rows.weights is not None
    starts = run_starts(rows.keys())
    return attrs.evolve(rows, pairs=entries(rows.pairs, starts), weights=sums_of_runs(rows.weights, starts))


def with_set_aside(table: Events, pairs: Pairs) -> Events:
    """With these pairs set aside too. A pair that has rows is not, since those say whether it is rejected."""
    if not len(pairs):
        return table
    keys = distinct(encode(np.vstack([table.set_aside, pairs]), table.size, directed=table.directed))
    keys = keys[~among(keys, distinct(table.keys()))]
    return attrs.evolve(table, set_aside=decode(keys, table.size))


def _check_counts(table: Events) -> None:
    if table.counted and (table.with_status(Status.EVENT, Status.TOTAL).totals() > LARGEST_COUNT).any():
        raise InputError(f"a link's count is above {LARGEST_COUNT:,}; rescale the counts")


def compacted(table: Events) -> Events:
    """The same rows in less memory. Counts share the array of the weights, and equal weights share one number."""
    if table.statuses is not None and not table.statuses.any():
        table = attrs.evolve(table, statuses=None)
    if table.weights is None:
        return table
    if table.counted:
        is_whole = table.statuses is None and table.times is None
        return attrs.evolve(table, weights=table.weights.astype(np.int64, copy=False)) if is_whole else table
    weight = common_value(table.weights)
    if weight is not None:
        return attrs.evolve(table, weights=np.broadcast_to(weight, len(table)))
    if not table.is_weighted and table.statuses is None:
        return attrs.evolve(table, weights=_in_fewest_bytes(table.weights))
    return table


def _in_fewest_bytes(sums: NDArray[Any]) -> NDArray[Any]:
    """Sums of equal weights are not read until a row of another weight comes, and most are small whole numbers."""
    for kind in (np.int8, np.int16):
        narrow = sums.clip(0, np.iinfo(kind).max).astype(kind)
        if np.array_equal(narrow, sums):
            return narrow
    return sums


def _row_tallies(table: Events) -> dict[str, int]:
    """What the rows add to each tally. Every one counts as a repeat, until `_link_tallies` takes off the firsts."""
    is_event = table.has_status(Status.EVENT)
    tallies = {"repeats": int(is_event.sum())}
    if table.weights is not None and not (table.counted or table.signed):
        tallies["weights_ignored"] = int(np.count_nonzero(is_event & (table.weights != 1)))
    return tallies | {"weaker": int(table.has_status(Status.WEAK).sum())}


def _link_tallies(table: Events) -> dict[str, int]:
    links = len(table.pairs_of_links)
    if table.weights is None or not table.signed:
        return {"repeats": -links}
    keys = table.keys()
    pairs = len(distinct(keys))
    is_mixed = among(distinct(keys[table.weights > 0]), distinct(keys[table.weights < 0]))
    return {"repeats": -pairs, "neutral": pairs - links, "mixed_signs": int(is_mixed.sum())}
