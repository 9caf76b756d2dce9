"""A fit's nested groups: how they are found from its chains, and what is kept of them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.memory import side_by_side
from sdrem.network import Network
from sdrem.progress import progress_bar
from sdrem.sampling.executors import completed

from . import embedding
from .cut import Cut
from .observed import Observed, renumbered
from .placing import anchors, placed
from .search import Found, parts_of, search, tree_through
from .tree import Tree
from .voting import consensus

# The chains' streams are numbered from 0, and the ranker's is 1,000,000.
_STREAM = 2_000_000
# Memberships carry the words too, but less sharply than the words' own embedding does.
_MEMBERSHIP_WEIGHT = 0.6
# The bytes that one search takes at its peak.
_A_LINK, _A_MEMBERSHIP = 110, 40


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
    """

    SEARCHES: ClassVar = 3

    trees: Sequence[Tree]
    count: int
    parts: int
    links: Indices
    late: Flags
    searched: bool = True

    @classmethod
    def of_chains(
        cls,
        network: Network,
        chains: Sequence[NDArray[Any]],
        pooled: NDArray[Any],
        seed: int,
        threads: int,
        progress: bool,
    ) -> "Grouping":
        """Search from each chain's mean memberships, whose mean is `pooled`. The shortest description answers."""
        whole = Observed.of(network)
        linked = np.flatnonzero(whole.degrees).astype(np.int32)
        observed = whole.among(linked)
        first, *streams = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,))).spawn(
            1 + len(chains)
        )
        words = [embedding.of_words(observed, first)] if observed.words.nnz else []

        def from_chain(memberships: NDArray[Any], rng: np.random.Generator) -> tuple[Found, Reals]:
            points = np.hstack([_MEMBERSHIP_WEIGHT * embedding.of_memberships(observed, memberships[linked]), *words])
            return search(observed, memberships[linked], points, rng), points

        def tree(communities: Indices, result: tuple[Found, Reals]) -> tuple[Tree, int]:
            parts = parts_of(communities, result[0].blocks, result[1])
            return tree_through(observed, communities, parts, result[1]).moved(linked), int(parts.max()) + 1

        def in_turn(function: Any, *columns: Any) -> list[Any]:
            futures = [pool.submit(function, *row) for row in zip(*columns, strict=True)]
            for _ in completed(futures):
                advance(1)
            return [future.result() for future in futures]

        each = _A_LINK * network.n_links + _A_MEMBERSHIP * pooled.size
        threads = side_by_side(lambda count: count * each, threads)
        bar = progress_bar(progress, "Finding communities", 2 * len(chains))
        with bar as advance, ThreadPoolExecutor(threads) as pool:
            results = sorted(in_turn(from_chain, chains, streams), key=lambda result: -result[0].saved)
            best, *others = (found.communities for found, _ in results)
            best = consensus(best, others)
            trees, parts = zip(*in_turn(tree, [best, *others], results), strict=True)
        grouping = cls(trees, int(best.max()) + 1, parts[0], network.links, np.zeros(whole.size, bool))
        return grouping._placing(whole, np.flatnonzero(whole.degrees == 0), pooled)

    @classmethod
    def of_columns(cls, network: Network, memberships: NDArray[Any]) -> "Grouping":
        """Levels above and below a model's own communities."""
        observed, main = Observed.of(network), renumbered(memberships.argmax(axis=1))
        tree = tree_through(observed, main, main, embedding.of_memberships(observed, memberships))
        return cls([tree], int(main.max()) + 1, int(main.max()) + 1, network.links, np.zeros(len(main), bool), False)

    @property
    def most(self) -> int:
        """The number of groups at the finest level: the fitted vertices that have evidence."""
        return int(np.count_nonzero(~self.late[self.trees[0].order]))

    def labels(self, count: int) -> Indices:
        """Each vertex's group among `count`, numbered from the largest, or -1."""
        labels = self.trees[0].labels(count, len(self.late))
        _, firsts, sizes = np.unique(labels[(labels >= 0) & ~self.late], return_index=True, return_counts=True)
        return np.append(np.argsort(np.lexsort((firsts, -sizes))), -1).astype(np.int32)[labels]

    def cut(self, network: Network, count: int) -> Cut:
        others = [tree.labels(count, len(self.late)) for tree in self.trees[1:]]
        return Cut(Observed.of(network, self.links), self.labels(count), others, self.late)

    def grown(self, network: Network, moved: Indices, added: Indices, memberships: NDArray[Any]) -> "Grouping":
        """With the new vertices of `network` and their `added` links. The old ones have `moved` to these positions."""
        late = np.ones(network.n_vertices, bool)
        new = np.setdiff1d(np.arange(len(late)), moved)
        late[moved] = self.late
        fitted = moved[self.links]
        links = Network.from_positions(network.vertices, np.vstack([fitted, added]), directed=network.directed).links
        grouping = attrs.evolve(self, trees=[tree.moved(moved) for tree in self.trees], links=links, late=late)
        return grouping._placing(Observed.of(network, links), new, memberships)

    def _placing(self, observed: Observed, vertices: NDArray[Any], memberships: NDArray[Any]) -> "Grouping":
        if not len(vertices):
            return self
        labels = np.where(self.late, -1, self.trees[0].labels(self.count, observed.size))
        groups = placed(observed, labels, vertices)
        vertices, groups = vertices[groups >= 0], groups[groups >= 0]
        beside = anchors(labels, memberships, vertices, groups)
        return attrs.evolve(self, trees=[tree.beside(beside, vertices) for tree in self.trees])

    def __attrs_post_init__(self) -> None:
        size = len(self.late)
        for positions in (self.links, *(tree.order for tree in self.trees)):
            if positions.dtype != np.int32 or positions.min(initial=0) < 0 or positions.max(initial=0) >= size:
                raise ValueError("the groups do not fit the network")
        if self.late.dtype != bool or self.links.shape[1:] != (2,) or not 1 <= self.count <= self.parts <= self.most:
            raise ValueError("the groups do not fit the network")
