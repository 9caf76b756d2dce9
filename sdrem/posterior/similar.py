"""Which nodes are alike?"""

from collections.abc import Hashable, Iterator
from concurrent.futures import Executor
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.kernels.compiler import Indices
from sdrem.kernels.walks import Flags
from sdrem.machine.workers import Workers
from sdrem.network import Vertices
from sdrem.network.ids import factorise, objects
from sdrem.ranking.search import Search
from sdrem.ranking.similarity import Similarity, embedding
from sdrem.results.state import FitState

from .pairs import hinting_at_new_nodes

if TYPE_CHECKING:
    import pandas as pd


class SimilarAnswers:
    """The part of `Posterior` that compares nodes. It reads the links and features, and no chain."""

    _fit: FitState

    def similar(
        self,
        node: Hashable | None = None,
        count: int = 10,
        *,
        each: bool = False,
        side: int | None = None,
        balance: float | None = None,
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> "pd.DataFrame":
        """The nodes that are most like `node`; with none, the most alike unlinked pairs, as likely duplicates.

        Only nodes of one side and one type are compared. `executor`, `jobs` and `progress` are as in `sdrem.fit`.

        Args:
            each: the `count` most like every node.
            side: in a bipartite network, the side of `node`, or the only one to list.
            balance: from 0 for the links alone to 1 for the features alone. By default each of the two counts by how
                well it tells the nodes apart, so that a few coarse features cannot drown the links.

        Returns:
            A frame of source, target and `similarity`, from 0 to 1. It is 1 - (1 - `by_links`) (1 -
            `by_features`). The neighbours and features that the two share follow. If they share no neighbour,
            `bridging_neighbours` are those of the source that link to the target's.

        Example:
            >>> posterior.similar("Champmathieu", 1).target[0] in {"Judge", "Brevet", "Chenildieu", "Cochepaille"}
            True
        """
        import pandas as pd

        count = whole_number("count", count, 1)
        if node is not None and each:
            raise InputError("give one node or each, not both")
        if balance is not None and not (isinstance(balance, Real) and 0 <= balance <= 1):
            raise InputError(f"balance must be a number from 0, for the links, to 1, for the features; not {balance!r}")
        if balance and not self._fit.network.n_features:
            raise InputError("the nodes have no features to weigh against their links; leave the balance out")
        searches = []
        for asked, of_sort in _by_sort(self._fit.network.vertices, node, side):
            similarity = Similarity(self._fit.multiplex, of_sort, node is None and not each, balance)
            searches.append((similarity, Search(similarity, asked, of_sort, None, depths=(16, 4))))
        workers = Workers(executor, jobs, progress)
        if each:
            return pd.concat(
                [table for _, search in searches for table in search.each(count, workers)], ignore_index=True
            )
        tables = [scorer.in_order(search.overall(count, workers), by_source=False) for scorer, search in searches]
        best_first = pd.concat(tables).sort_values("similarity", ascending=False, kind="stable")
        return best_first.head(count).reset_index(drop=True)

    def embeddings(self, dimensions: int = 64) -> "pd.DataFrame":
        """A frame with a vector of length one for each node, for a classifier or a plot.

        They are principal components of the links and features, averaged over two hops, and so do not depend on a
        chain, its labels or the seed. Any `dimensions` beyond the network's rank are zero. Rows follow
        `network.ids`, so in a bipartite network those of side 0 come first.
        """
        import pandas as pd

        points = embedding(self._fit.multiplex, whole_number("dimensions", dimensions, 1, 4096))
        ids = self._fit.network.vertices.labels(np.arange(len(points)))
        return pd.DataFrame(points, pd.Index(ids, name="node", tupleize_cols=False))


def _by_sort(vertices: Vertices, node: Hashable | None, side: int | None) -> Iterator[tuple[Indices, Flags]]:
    """For each side and type, the vertices that are asked about, and all that they may be compared with."""
    if side not in (None, 0, 1) or (side is not None and vertices.split is None):
        raise InputError("a side is 0 or 1, and only a bipartite network has sides")
    everyone = np.arange(len(vertices))
    sides = everyone >= (vertices.split or len(vertices))
    types = factorise(objects(vertices.types))[0] if vertices.types else 0
    sorts = 2 * types + sides
    is_asked = np.ones(len(vertices), bool) if side is None else sides == side
    if node is not None:
        with hinting_at_new_nodes():
            is_asked = everyone == vertices.position(node, side)
    for sort in np.unique(sorts[is_asked]):
        yield np.flatnonzero(is_asked & (sorts == sort)).astype(np.int32), sorts == sort
