"""What each axis of each node runs over, worked out from what the nodes and edges declare."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

from sdrem.errors import ModelError
from sdrem.nodes.protocol import Axis, Edge, Node

if TYPE_CHECKING:
    import networkx as nx

#: The axes that the posterior labels from the network.
VERTICES, FEATURES, LINKS, COMMUNITIES = "vertices", "features", "links", "communities"

Axes = tuple[Axis | None, ...]


def find_axes(graph: "nx.DiGraph", layers: Collection[str] = ()) -> dict[str, Axes]:
    """Each node's axes, or None where nothing is known. `layers` are vertices by communities, if nothing else is said.

    An axis of communities has as its one label the last node that shares their numbering: a layer if there is one.
    """
    import networkx as nx

    nodes: dict[str, Node] = dict(graph.nodes(data="node"))
    same = nx.Graph(list(_ties(graph, nodes)))
    same.add_edges_from(
        ((n, p), (n, s)) for n in layers for p, s in enumerate(nodes[n].axes or (VERTICES, COMMUNITIES))
    )
    order = {name: (name in layers, place) for place, name in enumerate(nodes)}
    found: dict[tuple[str, int], Axis] = {}
    for group in nx.connected_components(same):
        slots = [slot for slot in group if isinstance(slot[1], int)]
        symbols = sorted((symbol for _, symbol in group if not isinstance(symbol, int)), key=_priority)
        if symbols and slots:
            axis = symbols[0] if isinstance(symbols[0], Axis) else Axis(symbols[0])
            if axis.name.endswith(COMMUNITIES) and not axis.labels:
                axis = Axis(COMMUNITIES, [max((name for name, _ in slots), key=order.__getitem__)])
            found |= dict.fromkeys(slots, axis)
    return {name: tuple(found.get((name, place)) for place in range(len(n.dims))) for name, n in nodes.items()}


def _priority(symbol: str | Axis) -> tuple[bool, bool, str]:
    return not isinstance(symbol, Axis), not str(symbol).endswith(COMMUNITIES), str(symbol)


def _ties(graph: "nx.DiGraph", nodes: dict[str, Node]) -> Iterator[tuple[Any, Any]]:
    """Pairs of (node, place of an axis) and (node, a name that it uses) that stand for the same axis."""
    for name, node in nodes.items():
        if node.axes and len(node.axes) != len(node.dims):
            raise ModelError(f"{name} has {len(node.dims)} dimensions, but names {len(node.axes)} axes")
        for place, symbol in enumerate(node.axes):
            if isinstance(symbol, Axis) and symbol.labels and len(symbol.labels) != node.dims[place]:
                raise ModelError(f"the axis {symbol.name!r} of {name} needs {node.dims[place]} labels")
            yield from [((name, place), (name, symbol))] * (symbol is not None)
    for parent, child, edges in graph.edges(data="edges"):
        for edge in edges:
            symbols, dims = _symbols(nodes[child], edge), nodes[parent].dims
            for place, symbol in zip(range(len(dims) - 1, -1, -1), reversed(symbols), strict=False):
                if symbol is not None and not (edge.broadcast and dims[place] != edge.dims[place - len(dims)]):
                    yield (parent, place), (child, symbol)


def _symbols(child: Node, edge: Edge) -> tuple[Any, ...]:
    if edge.axes is None:
        return tuple(range(len(child.dims))) if edge.dims == child.dims else ()
    if len(edge.axes) != len(edge.dims):
        raise ModelError(f"{child.name} names {len(edge.axes)} axes of {edge.parent.name}, which has {len(edge.dims)}")
    return edge.axes
