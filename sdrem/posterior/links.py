"""Which links are missing?"""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.kernels.compiler import Indices
from sdrem.network.pairs import as_pairs

from .contents import Contents
from .ranking import likeliest, likeliest_for

if TYPE_CHECKING:
    import pandas as pd


class LinkAnswers:
    """The part of `Posterior` that is about pairs."""

    _contents: Contents

    def predict(self, pairs: Any, *, method: str = "smoothed", relation: str | None = None) -> NDArray[np.float64]:
        """The probability of a link for each (source, target) pair of ids.

        Args:
            method: "exact" is the posterior predictive, a mean over the stored draws of X. "smoothed" is a
                plug-in estimate with far less noise, which ranks pairs better.
            relation: the name of a links node, if the model has several.
        """
        return self.predict_positions(self._locate(pairs), method=method, relation=relation)

    def predict_positions(
        self, pairs: Indices, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """As `predict`, for a (P, 2) array of positions in `network.ids`."""
        return self._contents.relation(relation).factors(method).predict(self._possible(pairs))

    def expected_counts(
        self, pairs: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The expected count of each pair, for a network whose links are counts."""
        chosen, located = self._contents.relation(relation), self._possible(self._locate(pairs))
        if chosen.network.counts is None:
            raise InputError("the fitted links are not counts; use predict, or read the network with counts")
        factors = chosen.factors(method)
        return sum(factors.rates(located), np.zeros(len(located))) / len(factors)

    def predict_table(
        self, pairs: Any, *, level: float = 0.9, method: str = "smoothed", relation: str | None = None
    ) -> "pd.DataFrame":
        """`predict` as a frame with columns source, target, probability, lower and upper.

        The bounds are a central credible interval for the pair's link probability, always from the exact draws,
        and widened where needed to hold the estimate.
        """
        return self._table(self._locate(pairs), level, method, relation)

    def top_links(
        self,
        count: int = 10,
        node: Hashable | None = None,
        *,
        side: int | None = None,
        level: float = 0.9,
        method: str = "smoothed",
        relation: str | None = None,
    ) -> "pd.DataFrame":
        """The likeliest pairs that are not known links, in the form of `predict_table`.

        With `node`, only pairs from that node. `side`, 0 or 1, is for an id on both sides of a bipartite network.
        """
        chosen, count = self._contents.relation(relation), whole_number("count", count, 1)
        if node is None:
            pairs = likeliest(chosen.network, chosen.factors(method), count)
        else:
            vertex = chosen.network.vertices.position(node, side)
            pairs = likeliest_for(chosen.network, chosen.factors(method), count, vertex)
        return self._table(pairs, level, method, relation)

    def surprising_links(
        self, count: int = 10, *, level: float = 0.9, method: str = "smoothed", relation: str | None = None
    ) -> "pd.DataFrame":
        """The known links that the model finds least likely, in the form of `predict_table`."""
        links = self._contents.relation(relation).network.links
        order = np.argsort(self.predict_positions(links, method=method, relation=relation), kind="stable")
        return self._table(links[order[: whole_number("count", count, 1)]], level, method, relation)

    def _locate(self, pairs: Any) -> Indices:
        return self._contents.network.vertices.locate(pairs)

    def _possible(self, pairs: Indices) -> Indices:
        """Positions checked to be pairs that can link. A bipartite pair is put with its first side first."""
        vertices = self._contents.network.vertices
        pairs = as_pairs("pairs", pairs, len(vertices))
        if len(same := pairs[pairs[:, 0] == pairs[:, 1], 0]):
            raise InputError(f"node {vertices.ids[same[0]]!r} is paired with itself; self-links are not modelled")
        if vertices.split is None:
            return pairs
        if ((pairs[:, 0] < vertices.split) == (pairs[:, 1] < vertices.split)).any():
            raise InputError("a pair within one side of a bipartite network cannot link")
        return np.sort(pairs, axis=1)

    def _table(self, pairs: Indices, level: float, method: str, relation: str | None) -> "pd.DataFrame":
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, not {level}")
        chance = self.predict_positions(pairs, method=method, relation=relation)
        lower, upper = self._contents.relation(relation).draws.interval(pairs, level)
        source, target = self._contents.network.vertices.labels(pairs).T
        bounds = {"lower": np.minimum(lower, chance), "upper": np.maximum(upper, chance)}
        return pd.DataFrame({"source": source, "target": target, "probability": chance} | bounds)
