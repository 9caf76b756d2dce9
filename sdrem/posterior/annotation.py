"""Write answers onto a networkx graph."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdrem.errors import InputError
from sdrem.grouping.cut import Cut
from sdrem.results.state import FitState


class _Attributes(dict[Any, Any]):
    """A node's attributes, and some that can be looked up but are not listed. GraphML and GEXF cannot hold a list."""

    def __init__(self, listed: Any = (), unlisted: Any = ()) -> None:
        super().__init__(listed)
        self.unlisted = getattr(listed, "unlisted", {}) | dict(unlisted)

    def __missing__(self, key: Any) -> Any:
        return self.unlisted[key]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or key in self.unlisted

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def annotate(fit: FitState, graph: Any, prefix: str, predict: Callable[[Any], Any]) -> None:
    """Set the attributes that `Posterior.annotate` lists."""
    taken = {key for key in ("community", "memberships") for _, data in graph.nodes(data=True) if prefix + key in data}
    taken |= {"probability" for *_, data in graph.edges(data=True) if f"{prefix}probability" in data}
    if taken:
        raise InputError(f"the graph already has the attribute {prefix + min(taken)!r}; give a prefix")
    positions = {node: fit.network.vertices.position(node) for node in graph}
    level = fit.communities()
    edges = [(source, target, data) for source, target, data in graph.edges(data=True) if source != target]
    pairs = np.array([(positions[source], positions[target]) for source, target, _ in edges], np.int32).reshape(-1, 2)
    for (*_, data), chance in zip(edges, predict(pairs).tolist(), strict=True):
        data[f"{prefix}probability"] = chance

    whole = graph
    while hasattr(whole, "_graph"):  # a view keeps its attributes in the graph behind it
        whole = whole._graph
    shares = level.shares()
    overlaps = level.overlaps
    for node, position in positions.items():
        main = int(level.main[position])
        also = overlaps.indices[overlaps.indptr[position] : overlaps.indptr[position + 1]]
        details = {"share": float(shares[position, main]) if main >= 0 else 0.0, "also": " ".join(map(str, also))}
        if isinstance(level, Cut):
            details["status"] = str(level.status[position])
        listed = {f"{prefix}community_{key}": value for key, value in details.items()} | graph.nodes[node]
        whole._node[node] = _Attributes(graph.nodes[node], {f"{prefix}memberships": shares[position].tolist()})
        whole._node[node].update(listed | {f"{prefix}community": main})
