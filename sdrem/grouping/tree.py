"""Nested partitions, for every number of groups."""

from collections.abc import Sequence

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals, reals
from sdrem.kernels.partitions import bisect
from sdrem.network.pairs import distinct

Merges = Sequence[tuple[int, int]]


@attrs.frozen(eq=False)
class Tree:
    """A dendrogram, as a row of vertices and the turn at which each gap between two of them opens.

    Attributes:
        order: the vertices that are placed. Those with no evidence are left out.
        turns: for each gap, from 0. Opening the first K - 1 gives K groups, so the levels nest.
    """

    order: Indices
    turns: Indices

    def __attrs_post_init__(self) -> None:
        if not np.array_equal(np.sort(self.turns), np.arange(len(distinct(self.order.astype(np.int64))) - 1)):
            raise ValueError("the levels of the groups do not nest")

    @classmethod
    def grown(cls, labels: Indices, merges: Merges, points: Reals, smallest: int = 1) -> "Tree":
        """The tree that has this partition, `merges` of its groups above it, and bisections of `points` below.

        Groups of at most `smallest` vertices come apart in no particular order.
        """
        runs = {group: [group] for group in range(labels.max() + 1)}
        opens = np.zeros(len(runs))
        for step, (kept, gone) in enumerate(merges):
            opens[runs[gone][0]] = step
            runs[kept] += runs.pop(gone)
        [row] = runs.values()
        order = np.argsort(np.argsort(row)[labels], kind="stable").astype(np.int32)
        heights = bisect(reals(points), order, np.diff(labels[order]) != 0, smallest)
        return cls(
            order, np.argsort(np.lexsort((-opens[labels[order[1:]]] * np.isinf(heights), -heights))).astype(np.int32)
        )

    def labels(self, count: int, size: int) -> Indices:
        """The group of each of `size` vertices when there are `count`, in the order of the row; -1 if it has none."""
        labels = np.full(size, -1, np.int32)
        labels[self.order] = np.append(0, np.cumsum(self.turns < count - 1))
        return labels

    def moved(self, positions: Indices) -> "Tree":
        """The tree with each vertex at a new position."""
        return Tree(positions[self.order].astype(np.int32), self.turns)

    def without(self, vertices: Indices) -> "Tree":
        """The tree less some vertices. Two that become neighbours part when they did."""
        kept = np.flatnonzero(~np.isin(self.order, vertices))
        turns = np.minimum.reduceat(self.turns[: kept[-1]], kept[:-1]) if len(kept) > 1 else self.turns[:0]
        return Tree(self.order[kept], np.argsort(np.argsort(turns)).astype(np.int32))

    def beside(self, anchors: Indices, vertices: Indices) -> "Tree":
        """The tree with more vertices. Each stays with its anchor until all the earlier ones have parted."""
        places = np.searchsorted(self.order, anchors, sorter=(sorter := np.argsort(self.order)))
        places, turns = sorter[places], len(self.turns) + np.arange(len(vertices))
        return Tree(np.insert(self.order, places + 1, vertices), np.insert(self.turns, places, turns))
