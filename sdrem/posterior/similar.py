"""Which nodes are alike?"""

from collections.abc import Hashable
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.machine.workers import Workers
from sdrem.network.ids import factorise, objects
from sdrem.ranking.search import Search
from sdrem.ranking.similarity import Similarity, embedding
from sdrem.results.state import FitState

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
        executor: Executor | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> "pd.DataFrame":
        """The nodes that are most like `node`; with none, the most alike unlinked pairs, as likely duplicates.

        Only nodes of one side and one type are compared. `executor`, `jobs` and `progress` are as in `sdrem.fit`.

        Args:
            each: the `count` most like every node.
            side: in a bipartite network, the side of `node`, or the only one to list.

        Returns:
            A frame of source, target and `similarity`, from 0 to 1. It is 1 - (1 - `by_links`) (1 -
            `by_features`). The neighbours and features that the two share follow. If they share no neighbour,
            `bridging_neighbours` are those of the source that link to the target's.

        Example:
            >>> posterior.similar("Champmathieu", 1).target[0] in {"Judge", "Brevet", "Chenildieu", "Cochepaille"}
            True
        """
        import pandas as pd

        among, count = self._fit.evidences.among, whole_number("count", count, 1)
        vertices, workers = among.network.vertices, Workers(executor, jobs, progress)
        if node is not None and each:
            raise InputError("give one node or each, not both")
        if side not in (None, 0, 1) or (side is not None and vertices.split is None):
            raise InputError("a side is 0 or 1, and only a bipartite network has sides")
        sides = np.arange(among.size) >= (vertices.split or among.size)
        sorts = 2 * (factorise(objects(vertices.types))[0] if vertices.types else 0) + sides
        asked = np.ones(among.size, bool) if side is None else sides == side
        asked = asked if node is None else np.arange(among.size) == vertices.position(node, side)
        listing = Similarity(among.network, among.others, unordered=node is None and not each)
        searches = [
            Search(listing, np.flatnonzero(asked & (sorts == own)).astype(np.int32), sorts == own, None, depths=(16, 4))
            for own in np.unique(sorts[asked])
        ]
        if each:
            return pd.concat([table for search in searches for table in search.each(count, workers)], ignore_index=True)
        return listing.in_order(np.vstack([search.overall(count, workers) for search in searches]), False).head(count)

    def embeddings(self, dimensions: int = 64) -> "pd.DataFrame":
        """A frame with a vector of length one for each node, for a classifier or a plot.

        They are principal components of the links and features, averaged over two hops, and so do not depend on a
        chain, its labels or the seed. Any `dimensions` beyond the network's rank are zero. Rows follow
        `network.ids`, so in a bipartite network those of side 0 come first.
        """
        import pandas as pd

        among = self._fit.evidences.among
        points = embedding(among, whole_number("dimensions", dimensions, 1, 4096))
        ids = among.network.vertices.labels(np.arange(among.size))
        return pd.DataFrame(points, pd.Index(ids, name="node", tupleize_cols=False))
