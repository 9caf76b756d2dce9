"""A fit's nested groups."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags
from sdrem.machine import archive
from sdrem.network import Network

from . import embedding
from .cut import Cut
from .observed import Observed, homes, renumbered
from .placing import anchors, placed
from .search import tree_through
from .settings import Settings
from .tree import Tree


@attrs.frozen(eq=False)
class Grouping:
    """Groups at every level.

    Attributes:
        trees: the one that answers, and then those that other chains led to.
        count: the number of communities that was chosen.
        parts: the number of blocks within them. The data give no support to finer levels.
        links: those that shares are worked out from, which `with_links` does not change.
        late: the vertices that were added after the fit.
        searched: False if `count` and its partition are only the model's own.
        numbers: of the `count` groups in the order of the tree, once an update has fixed them. Else they go by size.
    """

    trees: Sequence[Tree]
    count: int
    parts: int
    links: Indices
    late: Flags
    searched: bool = True
    numbers: Indices | None = None

    @classmethod
    def of_columns(cls, network: Network, memberships: NDArray[Any]) -> "Grouping":
        """Levels above and below a model's own communities."""
        observed, main = Observed.of(network), renumbered(memberships.argmax(axis=1))
        tree = tree_through(
            observed, main, main, embedding.of_memberships(observed, memberships, Settings().dimensions)
        )
        return cls([tree], int(main.max()) + 1, int(main.max()) + 1, network.links, np.zeros(len(main), bool), False)

    @property
    def most(self) -> int:
        """The number of groups at the finest level: the fitted vertices that have evidence."""
        return int(np.count_nonzero(~self.late[self.trees[0].order]))

    def labels(self, count: int) -> Indices:
        """Each vertex's group among `count`, numbered from the largest, or -1."""
        labels = self.trees[0].labels(count, len(self.late))
        if self.numbers is not None and count == self.count:
            return np.append(self.numbers, -1).astype(np.int32)[labels]
        _, firsts, sizes = np.unique(labels[(labels >= 0) & ~self.late], return_index=True, return_counts=True)
        return np.append(np.argsort(np.lexsort((firsts, -sizes))), -1).astype(np.int32)[labels]

    def cut(self, network: Network, count: int) -> Cut:
        others = [tree.labels(count, len(self.late)) for tree in self.trees[1:]]
        return Cut(Observed.of(network, self.links), self.labels(count), others, self.late)

    def grown(self, network: Network, moved: Indices, added: Indices, memberships: NDArray[Any] | None) -> "Grouping":
        """With the new vertices of `network` and their `added` links. The old ones have `moved` to these positions."""
        late = np.ones(network.n_vertices, bool)
        new = np.setdiff1d(np.arange(len(late)), moved)
        late[moved] = self.late
        fitted = moved[self.links]
        links = Network.from_positions(network.vertices, np.vstack([fitted, added]), directed=network.directed).links
        grouping = attrs.evolve(self, trees=[tree.moved(moved) for tree in self.trees], links=links, late=late)
        return grouping.placing(Observed.of(network, links), new, memberships)

    def updated(self, network: Network, moved: Indices, memberships: NDArray[Any] | None) -> "Grouping":
        """The same groups on a network that has grown. A vertex moves if its new links change where it fits best."""
        numbers = homes(self.trees[0].labels(self.count, len(self.late)), self.labels(self.count))
        trees, late = [tree.moved(moved) for tree in self.trees], np.zeros(network.n_vertices, bool)
        labels, now = trees[0].labels(self.count, len(late)), Observed.of(network)
        before = Observed.of(network, moved[self.links])
        touched = np.flatnonzero((now.degrees != before.degrees) & (labels >= 0)).astype(np.int32)
        verdicts = placed(now, labels, touched)
        doubted = (verdicts >= 0) & (verdicts != labels[touched])
        movers = touched[doubted][verdicts[doubted] != placed(before, labels, touched[doubted])]
        staying = np.bincount(labels[labels >= 0]) - np.bincount(labels[movers], minlength=self.count)
        trees = [tree.without(movers[staying[labels[movers]] > 0]) for tree in trees]
        parts = min(self.parts, len(trees[0].order))
        grouping = attrs.evolve(self, trees=trees, parts=parts, links=network.links, late=late, numbers=numbers)
        for _ in range(3):  # a newcomer may link only to other newcomers
            waiting = np.setdiff1d(np.arange(len(late)), grouping.trees[0].order)
            grouping = grouping.placing(now, waiting, memberships)
            if len(waiting) in (0, len(late) - len(grouping.trees[0].order)):
                break
        return grouping

    def placing(self, observed: Observed, vertices: NDArray[Any], memberships: NDArray[Any] | None) -> "Grouping":
        """With those of `vertices` that their links or features place, each beside a like or well-linked member."""
        if not len(vertices):
            return self
        labels = np.where(self.late, -1, self.trees[0].labels(self.count, observed.size))
        groups = placed(observed, labels, vertices)
        vertices, groups = vertices[groups >= 0], groups[groups >= 0]
        beside = anchors(labels, observed.degrees[:, None] if memberships is None else memberships, vertices, groups)
        return attrs.evolve(self, trees=[tree.beside(beside, vertices) for tree in self.trees])

    def pack(self, arrays: dict[str, Any], links: Indices) -> dict[str, Any]:
        """The network's own `links` are not stored again."""
        trees = np.array([[tree.order, np.append(tree.turns, 0)] for tree in self.trees], np.int32)
        own = None if np.array_equal(self.links, links) else self.links
        archive.pack_all(arrays, "grouping", {"trees": trees, "late": self.late, "links": own, "numbers": self.numbers})
        return {"grouping": {"count": self.count, "parts": self.parts, "searched": self.searched}}

    @classmethod
    def unpack(cls, header: dict[str, Any], arrays: archive.Arrays, links: Indices) -> "Grouping":
        trees = [Tree(order, turns[:-1]) for order, turns in arrays["grouping/trees"]]
        links, late, numbers = (
            arrays.get("grouping/links", links),
            arrays["grouping/late"],
            arrays.get("grouping/numbers"),
        )
        return cls(trees, links=links, late=late, numbers=numbers, **header["grouping"])

    def __attrs_post_init__(self) -> None:
        if self.numbers is not None and not np.array_equal(np.sort(self.numbers), np.arange(self.count)):
            raise ValueError("the groups' numbers do not fit them")
        size = len(self.late)
        for positions in (self.links, *(tree.order for tree in self.trees)):
            if positions.dtype != np.int32 or positions.min(initial=0) < 0 or positions.max(initial=0) >= size:
                raise ValueError("the groups do not fit the network")
        if self.late.dtype != bool or self.links.shape[1:] != (2,) or not 1 <= self.count <= self.parts <= self.most:
            raise ValueError("the groups do not fit the network")
