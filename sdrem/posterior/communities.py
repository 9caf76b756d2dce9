"""Who belongs where?"""

import logging
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError, whole_number
from sdrem.grouping.cut import Cut
from sdrem.grouping.levels import Level
from sdrem.grouping.observed import indicator
from sdrem.kernels.compiler import Indices
from sdrem.ranking.search import ranks_in_runs
from sdrem.results.state import FitState

from .annotation import annotate
from .missing_links import LinkAnswers
from .summary import STABLE, described

if TYPE_CHECKING:
    import pandas as pd

Layer = str | int | None

_log = logging.getLogger("sdrem")


class CommunityAnswers(LinkAnswers):
    """The part of `Posterior` that is about memberships. Communities are numbered from 0, largest first.

    A default fit answers with the groups that it found, and any other fit with its model's own K communities.
    """

    def memberships(self, layer: Layer = None, *, count: int | None = None) -> "pd.DataFrame":
        """Each node's mean share in each community.

        Args:
            layer: asks for the model's own communities in that layer: a name, or a number from 1 at the input layer.
            count: asks for this many communities, as `with_communities` does.

        Returns:
            A frame with a row for each node and a column for each community. Each row sums to one.

        Example:
            >>> posterior.memberships(count=3).shape
            (77, 3)
        """
        return self._by_node(self._level(layer, count).shares())

    def membership_sd(self, layer: Layer = None, *, count: int | None = None) -> "pd.DataFrame":
        """The standard deviation of `memberships`, with the same arguments. It includes disagreement between chains.

        Other arguments are as in `memberships`.
        """
        return self._by_node(self._level(layer, count).sd())

    def latent_counts(self, relation: str | None = None) -> "pd.DataFrame":
        """The posterior mean of X: memberships times each node's activity."""
        draws = self._fit.relation(relation).factors()
        size = self._fit.network.n_vertices
        adding = sparse.hstack([sparse.eye_array(size)] * len(draws), format="csr")
        mean = (adding @ draws.stacked).toarray() / len(draws)
        cut = self._fit.cut
        return self._by_node(mean if cut is None else cut.shares() * mean.sum(axis=1, keepdims=True))

    def communities(
        self,
        threshold: float | None = None,
        *,
        layer: Layer = None,
        count: int | None = None,
        overlapping: bool = False,
    ) -> list[set[Hashable]]:
        """Sets of ids, as networkx has communities. Empty ones are left out.

        Each node is in its main community, so the sets are a partition. A node with no evidence is alone in a set, and
        these come last.

        Args:
            threshold: also put a node in each community in which it has at least this share.
            layer, count: as in `memberships`.
            overlapping: also put a node in each community with which it has about as many links as a member.

        Example:
            >>> [group] = [group for group in posterior.communities() if "Myriel" in group]
            >>> "Napoleon" in group
            True
        """
        vertices, groups = _members(self._level(layer, count), threshold, overlapping)
        labels = self._fit.network.vertices.labels
        unplaced, order = np.split(np.argsort(groups, kind="stable"), [np.count_nonzero(groups < 0)])
        runs = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
        return [set(labels(vertices[run])) for run in runs] + [{id} for id in labels(vertices[unplaced])]

    def assignments(
        self,
        threshold: float | None = None,
        *,
        layer: Layer = None,
        count: int | None = None,
        overlapping: bool = False,
    ) -> "pd.DataFrame":
        """`communities` as a table: node, community, the node's share in it, and that share's standard deviation.

        Groups that were found also have a `status`: "member", "between" communities, or "no evidence", in which case
        the rest is missing. At a finer level than was chosen, `part_of` is the community that holds the group.
        Other arguments are as in `communities`.
        """
        import pandas as pd

        fit = self._at(layer, count)
        level = fit.communities(layer)
        ids = fit.network.vertices
        vertices, groups = _members(level, threshold, overlapping)
        shares, sds = (np.where(groups < 0, np.nan, values) for values in level.at(vertices, groups.clip(0)))
        table = pd.DataFrame({"node": ids.labels(vertices), "community": _numbers(groups), "share": shares, "sd": sds})
        if ids.split is not None:
            table["side"] = (vertices >= ids.split).astype(int)
        if layer is None and (names := fit.group_names):
            table["community_name"] = [names.get(group, "") for group in groups.tolist()]
        if not isinstance(level, Cut):
            return table
        table["status"] = level.status[vertices]
        if (parents := fit.parents()) is not None:
            table["part_of"] = _numbers(np.append(parents, -1)[groups])
        return table

    def community_summary(self, count: int = 5) -> "pd.DataFrame":
        """A row for each community that is some node's main one, with `count` leading members and features.

        `members` counts those nodes, and `size` adds up all shares. `agreement` is how alike the chains find the
        community, from 0 to 1. Leading members have a large share in it and many links, and leading features are the
        most over-represented in it. Groups that were found also say whether they are `stable`, how many members are
        `between` communities and, at a finer level than was chosen, which community they are `part_of`. A group
        is `minor` if it has no link to any other, and under a tenth of the members of the largest.
        """
        import pandas as pd

        fit = self._fit
        level = fit.communities()
        rows = described(fit.network, level, whole_number("count", count, 1))
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("community")
        if names := fit.group_names:
            table.insert(0, "name", [names.get(group, "") for group in table.index])
        if not isinstance(level, Cut):
            return table
        between = np.bincount(level.main[level.between], minlength=level.count)
        table = table.assign(
            stable=level.agreement >= STABLE if level.others else None, between=between, minor=level.minor
        )
        return table if (parents := fit.parents()) is None else table.assign(part_of=parents)

    def compatibility(self, relation: str | None = None) -> "pd.DataFrame":
        """Lambda: the rate of links from one count in a row's community to one in a column's.

        Draws are weighted by the counts that they apply to, as an empty community's Lambda is only its prior. For
        groups that were found, it is the links between their members over the product of their `latent_counts`.
        """
        import pandas as pd

        chosen = self._fit.relation(relation)
        cut = self._fit.cut
        if cut is None:
            draws = chosen.factors()
            size = self._fit.network.n_vertices
            sums = np.stack([draws.stacked[s * size : (s + 1) * size].sum(axis=0) for s in range(len(draws))]) + 1e-9
            mean = np.average(draws.matrices, axis=0, weights=sums[:, :, None] * sums[:, None, :])
        else:
            groups = indicator(cut.main)
            sums = self.latent_counts(relation).to_numpy().sum(axis=0) + 1e-9
            mean = (groups.T @ chosen.network.adjacency() @ groups).toarray() / np.outer(sums, sums)
        return pd.DataFrame(mean).rename_axis(index="from", columns="to")

    def influence_matrix(self, propagation: Layer = None) -> sparse.csr_array:
        """The mean of a B, by default the last, with [j, i] the weight of j on i. It follows `network.ids`.

        Args:
            propagation: the name of a B, or its number from 1.
        """
        return sparse.csr_array(self._fit.influence(propagation).T)

    def influences(
        self, count: int = 3, node: Hashable | None = None, *, side: int | None = None, propagation: Layer = None
    ) -> "pd.DataFrame":
        """Each node's most influential neighbours, or those of one `node`.

        `weight` is the mean of B, by default the last one, and `share` its part of all that the node receives,
        from itself too. Both are mostly the prior, which favours the neighbours of a node that has few. What the data
        added is `lift`, the weight over its `prior` mean; set the gap between those two against the weight's `sd`.

        Args:
            side: in a bipartite network, the side of `node`: 0 or 1.
            propagation: the name of a B, or its number from 1.
        """
        import pandas as pd

        vertices = self._fit.network.vertices
        matrix = self._fit.influence(propagation)
        entries = matrix.tocoo()
        is_chosen = entries.row != entries.col
        if node is not None:
            is_chosen &= entries.row == vertices.position(node, side)
        chosen = np.flatnonzero(is_chosen)
        chosen = chosen[np.lexsort((-entries.data[chosen], entries.row[chosen]))]
        chosen = chosen[ranks_in_runs(entries.row[chosen]) < whole_number("count", count, 1)]

        receivers = entries.row[chosen]
        weights = entries.data[chosen].astype(float)
        received = np.maximum(matrix.sum(axis=1)[receivers].astype(float), 1e-300)
        ends = {"node": vertices.labels(receivers), "neighbour": vertices.labels(entries.col[chosen])}
        table = pd.DataFrame(ends | {"weight": weights, "share": weights / received})
        if vertices.split is not None:
            table["side"] = (receivers >= vertices.split).astype(int)

        variables = self._fit.variables
        doubts = next(variables.doubts.get(name) for name, each in variables.influences.items() if each is matrix)
        sd, prior = np.full((2, len(chosen)), np.nan) if doubts is None else doubts[:, chosen].astype(float)
        if len(table) and (clear := np.mean(np.abs(weights - prior) > 2 * sd)) < 0.5:
            known = f"{clear:.0%} lie two standard deviations from it" if doubts is not None else "fit again for lift"
            _log.warning("These influences are mostly their prior; %s.", known)
        return table.assign(sd=sd, prior=prior, lift=weights / np.maximum(prior, 1e-300))

    def annotate(self, graph: Any, prefix: str = "") -> Any:
        """Set answers as attributes of a networkx graph, which stays writable as GraphML and GEXF. Returns it.

        Edges get `probability`. Nodes get `community` (-1 with no evidence), `community_share`, the further ones that
        they belong to as text in `community_also`, and any `community_status`. `memberships`, the list of all shares,
        can be looked up, but is left out of copies and files.

        Args:
            graph: its nodes must be among the fit's ids.
            prefix: goes before each name. Attributes that are there already are refused, so give one to keep both.
        """
        annotate(self._fit, graph, prefix, self.predict_positions)
        return graph

    def _at(self, layer: Layer, count: int | None) -> FitState:
        if layer is not None and count is not None:
            raise InputError("a layer has the model's own communities, so leave out either the layer or the count")
        return self._fit if count is None else self._fit.at_level(count)

    def _level(self, layer: Layer, count: int | None) -> Level:
        return self._at(layer, count).communities(layer)

    def _by_node(self, values: NDArray[np.float64]) -> "pd.DataFrame":
        import pandas as pd

        ids = self._fit.network.vertices.labels(np.arange(len(values)))
        return pd.DataFrame(values, pd.Index(ids, name="node", tupleize_cols=False)).rename_axis(columns="community")


def _members(level: Level, threshold: float | None, overlapping: bool) -> tuple[Indices, Indices]:
    """Each vertex with each community that it is in, or with -1, in the order of the vertices."""
    if threshold is not None and not 0 < threshold <= 1:
        raise InputError(f"threshold must be a share above 0 and at most 1, not {threshold}")
    further = [level.overlaps.nonzero()] if overlapping else []
    further += [] if threshold is None else [np.nonzero((level.shares() >= threshold) & (level.main >= 0)[:, None])]
    vertices, groups = np.hstack([(np.arange(len(level.main)), level.main), *further])
    firsts = np.unique(vertices * (groups.max() + 2) + groups + 1, return_index=True)[1]
    return vertices[firsts], groups[firsts]


def _numbers(groups: Indices) -> Any:
    """Whole numbers, with a missing value in place of -1."""
    import pandas as pd

    return (
        pd.arrays.IntegerArray(groups.astype(np.int64), groups < 0) if (groups < 0).any() else groups.astype(np.int64)
    )
