"""Who belongs where?"""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError, whole_number
from sdrem.network import Network

from .contents import Contents

if TYPE_CHECKING:
    import pandas as pd

Layer = str | int | None


class CommunityAnswers:
    """The part of `Posterior` that is about memberships. Communities are numbered from 0, largest first."""

    _contents: Contents

    def memberships(self, layer: Layer = None) -> "pd.DataFrame":
        """Each node's mean share in each community, by default in the output layer.

        `layer` is a name, or a number counted from 1 at the input layer. The chains' labels are matched first.
        """
        return self._by_node(self._shares(layer))

    def membership_sd(self, layer: Layer = None) -> "pd.DataFrame":
        """The posterior standard deviation of `memberships`. It includes disagreement between chains."""
        return self._by_node(self._contents.layer(layer)[1].astype(float))

    def latent_counts(self, relation: str | None = None) -> "pd.DataFrame":
        """The posterior mean of X: memberships times each node's activity."""
        draws = self._contents.relation(relation).draws.factors()
        size = self._contents.network.n_vertices
        adding = sparse.hstack([sparse.eye_array(size)] * len(draws), format="csr")
        return self._by_node((adding @ draws.stacked).toarray() / len(draws))

    def communities(self, threshold: float | None = None, *, layer: Layer = None) -> list[set[Hashable]]:
        """Sets of ids, as networkx has communities. Empty ones are left out.

        Each node is in its main community, so the sets are a partition. With `threshold`, a node is also in each
        community in which it has at least that share, so they overlap.
        """
        inside, labels = self._inside(threshold, layer), self._contents.network.vertices.labels
        return [set(labels(np.flatnonzero(column))) for column in inside.T if column.any()]

    def assignments(self, threshold: float | None = None, *, layer: Layer = None) -> "pd.DataFrame":
        """`communities` as a table: node, community, the node's share in it, and that share's standard deviation."""
        import pandas as pd

        vertices, places = self._contents.network.vertices, np.nonzero(self._inside(threshold, layer))
        table = pd.DataFrame({"node": vertices.labels(places[0]), "community": places[1]})
        table = table.assign(share=self._shares(layer)[places], sd=self._contents.layer(layer)[1][places].astype(float))
        return table if vertices.split is None else table.assign(side=(places[0] >= vertices.split).astype(int))

    def community_summary(self, count: int = 5) -> "pd.DataFrame":
        """A row for each community that is some node's main one.

        `members` counts those nodes, and `size` adds up all shares. `agreement` is how alike the chains find the
        community, from 0 to 1. Leading members have a large share in it and many links, and leading
        features are the most over-represented in it.
        """
        import pandas as pd

        count = whole_number("count", count, 1)
        network, shares = self._contents.network, self._shares(None)
        main, rows = shares.argmax(axis=1), {}
        standing = shares.max(axis=1) * (1 + network.degrees())
        excess = _over_represented(network, shares)
        for k in np.unique(main).tolist():
            members = np.flatnonzero(main == k)
            leading = members[np.argsort(-standing[members], kind="stable")[:count]]
            features = [d for d in np.argsort(-excess[:, k], kind="stable")[:count] if excess[d, k] > 1e-9]
            rows[k] = {
                "members": len(members),
                "size": shares[:, k].sum(),
                "agreement": self._contents.agreement[k],
                "leading_members": list(network.vertices.labels(leading)),
                "leading_features": [network.feature_names[d] for d in features],
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("community")

    def compatibility(self, relation: str | None = None) -> "pd.DataFrame":
        """Lambda: the rate of links from one count in a row's community to one in a column's.

        Draws are weighted by the counts that they apply to, as an empty community's Lambda is only its prior.
        """
        import pandas as pd

        draws = self._contents.relation(relation).draws.factors()
        size = self._contents.network.n_vertices
        sums = np.stack([draws.stacked[s * size : (s + 1) * size].sum(axis=0) for s in range(len(draws))]) + 1e-9
        mean = np.average(draws.matrices, axis=0, weights=sums[:, :, None] * sums[:, None, :])
        return pd.DataFrame(mean).rename_axis(index="from", columns="to")

    def influence_matrix(self, propagation: Layer = None) -> sparse.csr_array:
        """The mean of a B, by default the last, with [j, i] the weight of j on i. It follows `network.ids`."""
        return sparse.csr_array(self._contents.influence(propagation).T)

    def influences(
        self, count: int = 3, node: Hashable | None = None, *, side: int | None = None, propagation: Layer = None
    ) -> "pd.DataFrame":
        """Each node's most influential neighbours, or those of one `node`.

        `weight` is the mean of B, by default the last one, and `share` its part of all that the node receives,
        from itself too.
        """
        import pandas as pd

        vertices, matrix = self._contents.network.vertices, self._contents.influence(propagation)
        entries = matrix.tocoo()
        chosen = entries.row != entries.col
        if node is not None:
            chosen &= entries.row == vertices.position(node, side)
        rows, columns, weights = entries.row[chosen], entries.col[chosen], entries.data[chosen].astype(float)
        order = np.lexsort((-weights, rows))
        order = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < whole_number("count", count, 1)]
        ends = {"node": vertices.labels(rows[order]), "neighbour": vertices.labels(columns[order])}
        received = np.maximum(matrix.sum(axis=1)[rows[order]].astype(float), 1e-300)
        table = pd.DataFrame(ends | {"weight": weights[order], "share": weights[order] / received})
        return table if vertices.split is None else table.assign(side=(rows[order] >= vertices.split).astype(int))

    def annotate(self, graph: Any, prefix: str = "") -> Any:
        """Set `community` and `memberships` on a networkx graph's nodes and `probability` on its edges. Returns it.

        Attributes that are there already are refused, so give a `prefix` to keep both.
        """
        vertices, shares = self._contents.network.vertices, self._shares(None)
        taken = {key for _, data in graph.nodes(data=True) for key in data} & {
            f"{prefix}community",
            f"{prefix}memberships",
        }
        taken |= {key for *_, data in graph.edges(data=True) for key in data} & {f"{prefix}probability"}
        if taken:
            raise InputError(f"the graph already has the attribute {min(taken)!r}; give a prefix")
        position = {node: vertices.position(node) for node in graph}
        edges = [(position[u], position[v], data) for u, v, data in graph.edges(data=True) if u != v]
        pairs = np.array([edge[:2] for edge in edges], np.int32).reshape(-1, 2)
        chances = self._contents.relation(None).predictor(None).predict(np.sort(pairs) if vertices.split else pairs)
        for node, data in graph.nodes(data=True):
            row = shares[position[node]]
            data.update({f"{prefix}community": int(row.argmax()), f"{prefix}memberships": row.tolist()})
        for (*_, data), chance in zip(edges, chances.tolist(), strict=True):
            data[f"{prefix}probability"] = chance
        return graph

    def _inside(self, threshold: float | None, layer: Layer) -> NDArray[np.bool_]:
        if threshold is not None and not 0 < threshold <= 1:
            raise InputError(f"threshold must be a share above 0 and at most 1, not {threshold}")
        shares = self._shares(layer)
        inside = shares >= (threshold or np.inf)
        inside[np.arange(len(shares)), shares.argmax(axis=1)] = True
        return inside

    def _shares(self, layer: Layer) -> NDArray[np.float64]:
        mean = self._contents.layer(layer)[0].astype(float)
        mean[~mean.any(axis=1)] = 1  # binary memberships that were never on favour no community
        return mean / mean.sum(axis=1, keepdims=True)

    def _by_node(self, values: NDArray[np.float64]) -> "pd.DataFrame":
        import pandas as pd

        ids = self._contents.network.vertices.labels(np.arange(len(values)))
        return pd.DataFrame(values, pd.Index(ids, name="node", tupleize_cols=False)).rename_axis(columns="community")


def _over_represented(network: Network, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """(D, K): how far each community's part of a feature exceeds its part of the vertices, in standard deviations."""
    if network.features is None:
        return np.empty((0, shares.shape[1]))
    features = network.comparable_features()
    spread = np.sqrt((features * features).sum(axis=0))[:, None]
    return (features.T @ (shares - shares.mean(axis=0))) / np.maximum(spread, 1e-300)
