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
    vertices, level = fit.network.vertices, fit.communities()
    position = {node: vertices.position(node) for node in graph}
    edges = [(position[u], position[v], data) for u, v, data in graph.edges(data=True) if u != v]
    pairs = np.array([edge[:2] for edge in edges], np.int32).reshape(-1, 2)
    chances = predict(pairs)
    for (*_, data), chance in zip(edges, chances.tolist(), strict=True):
        data[f"{prefix}probability"] = chance
    shares, overlaps, whole = level.shares(), level.overlaps, graph
    while hasattr(whole, "_graph"):  # a view keeps its attributes in the graph behind it
        whole = whole._graph
    for node, i in position.items():
        main, also = int(level.main[i]), overlaps.indices[overlaps.indptr[i] : overlaps.indptr[i + 1]]
        more = {"share": float(shares[i, main]) * (main >= 0), "also": " ".join(map(str, also))}
        more |= {"status": str(level.status[i])} if isinstance(level, Cut) else {}
        listed = {f"{prefix}community_{key}": value for key, value in more.items()} | graph.nodes[node]
        whole._node[node] = _Attributes(graph.nodes[node], {f"{prefix}memberships": shares[i].tolist()})
        whole._node[node].update(listed | {f"{prefix}community": main})
