"""Weights of all pairs that follow from the two vertices' factors and groups, so that their sums take O(N) time."""

from typing import NamedTuple

import numpy as np

from .compiler import Indices, Reals, helper, inlined, kernel, reals
from .rows import clear

SOURCE, TARGET = 0, 1


class Grouped(NamedTuple):
    """The ordered pair of different vertices (i, j) has the weight senders_i receivers_j sum_p levels_p [i ~p j].

    Here i ~p j says that the two share a group in partition p. A partition with a single group covers every pair.

    Attributes:
        factors: (2, N), the senders and the receivers.
        groups: (partitions, N). No two partitions use the same number for a group.
        sums: (2, groups, K), scratch for the rows of each group, added up with each of the two factors.
    """

    factors: Reals
    groups: Indices
    levels: Reals
    sums: Reals

    @classmethod
    def of(cls, factors: Reals, groups: Indices, levels: Reals) -> "Grouped":
        return cls(factors, groups, levels, np.empty((2, 0, 0)))

    def with_sums(self, rows: Reals) -> "Grouped":
        """A copy whose `sums` are those of these rows."""
        if not len(self.levels):
            return self
        grouped = self._replace(sums=np.empty((2, self.groups.max() + 1, rows.shape[1])))
        _add_up(grouped, rows, rows)
        return grouped


#: No weight for any pair.
UNGROUPED = Grouped.of(np.empty((2, 0)), np.empty((0, 0), np.int32), np.empty(0))


@inlined
def _add_row(grouped: Grouped, end: int, i: int, row: Reals, times: float) -> None:
    for p in range(len(grouped.levels)):
        factor, sums = times * grouped.factors[end, i], grouped.sums[end, grouped.groups[p, i]]
        for k in range(len(row)):
            sums[k] += factor * row[k]


@helper
def add_up_groups(grouped: Grouped, sent: Reals, received: Reals) -> None:
    """Work `grouped.sums` out afresh, from the rows of the sources and those of the targets."""
    for group in range(grouped.sums.shape[1]):
        clear(grouped.sums[SOURCE, group])
        clear(grouped.sums[TARGET, group])
    for i in range(grouped.groups.shape[1]):
        _add_row(grouped, SOURCE, i, sent[i], 1.0)
        _add_row(grouped, TARGET, i, received[i], 1.0)


@kernel
def _add_up(grouped: Grouped, sent: Reals, received: Reals) -> None:
    add_up_groups(grouped, sent, received)


@helper
def replace_in_groups(grouped: Grouped, i: int, old: Reals, new: Reals) -> None:
    """Keep `grouped.sums` right when vertex i gets a `new` row."""
    for end in (SOURCE, TARGET):
        _add_row(grouped, end, i, old, -1.0)
        _add_row(grouped, end, i, new, 1.0)


@inlined
def _of_others(grouped: Grouped, p: int, end: int, i: int, row: Reals, k: int) -> float:
    """Entry k of the rows in i's group, added up for the other end of its pairs, without its own `row`."""
    return grouped.sums[1 - end, grouped.groups[p, i], k] - grouped.factors[1 - end, i] * row[k]


@inlined
def gather_entry(grouped: Grouped, end: int, i: int, row: Reals, k: int) -> float:
    """The sum of weight x_jk over the pairs that have i at this `end` and j at the other. `row` is x_i."""
    total = 0.0
    for p in range(len(grouped.levels)):
        total += grouped.levels[p] * _of_others(grouped, p, end, i, row, k)
    return grouped.factors[end, i] * total


@kernel
def _products(grouped: Grouped, rows: Reals, products: Reals) -> None:
    for i in range(len(rows)):
        for b in range(rows.shape[1]):
            gathered = gather_entry(grouped, SOURCE, i, rows[i], b)
            for a in range(rows.shape[1]):
                products[a, b] += rows[i, a] * gathered


def grouped_products(grouped: Grouped, rows: Reals) -> Reals:
    """(K, K): the sum of weight x_ia x_jb over all pairs."""
    rows, products = reals(rows), np.zeros((rows.shape[1], rows.shape[1]))
    if len(grouped.levels):
        _products(grouped.with_sums(rows), rows, products)
    return products


@kernel
def _margins(grouped: Grouped, sent: Reals, received: Reals, by_end: Reals, by_partition: Reals) -> None:
    add_up_groups(grouped, sent, received)
    for p in range(len(grouped.levels)):
        for i in range(len(sent)):
            outgoing, incoming = 0.0, 0.0
            for k in range(sent.shape[1]):
                outgoing += sent[i, k] * _of_others(grouped, p, SOURCE, i, received[i], k)
                incoming += received[i, k] * _of_others(grouped, p, TARGET, i, sent[i], k)
            by_partition[p] += grouped.factors[SOURCE, i] * outgoing
            by_end[SOURCE, i] += grouped.levels[p] * grouped.factors[SOURCE, i] * outgoing
            by_end[TARGET, i] += grouped.levels[p] * grouped.factors[TARGET, i] * incoming


def grouped_margins(grouped: Grouped, sent: Reals, received: Reals) -> tuple[Reals, Reals]:
    """Sums of weight sent_i' received_j: by source and by target, (2, N), and by partition, without its level."""
    by_end, by_partition = np.zeros((2, len(sent))), np.zeros(len(grouped.levels))
    if len(grouped.levels):
        with_room = grouped._replace(sums=np.empty((2, grouped.groups.max() + 1, sent.shape[1])))
        _margins(with_room, sent, received, by_end, by_partition)
    return by_end, by_partition
