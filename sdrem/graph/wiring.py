"""Collect nodes into a DAG, and refuse bad wiring."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from sdrem.errors import ModelError
from sdrem.nodes.protocol import Edge, Node, broadcasts

if TYPE_CHECKING:
    import networkx as nx


def wire(outputs: Sequence[Node], chosen: Mapping[str, Node], held: Collection[str]) -> "nx.DiGraph":
    """The DAG of `outputs` and their ancestors, with arrows from parent to child, parents first.

    A name in `chosen` stands for that node, whichever object a child was built with. A held node is a constant,
    so it has no parents unless it carries data. Each node has the attribute `node`, and each arrow `edges`.
    """
    import networkx as nx

    graph = nx.DiGraph()
    found: dict[str, Node] = {}
    path: list[str] = []

    def visit(given: Node) -> None:
        if not isinstance(given, Node):
            raise ModelError(f"{path[-1] if path else 'a model'} needs nodes, not {type(given).__name__}")
        node = chosen.get(given.name, given)
        if found.setdefault(node.name, node) is not node:
            raise ModelError(f"two different nodes are named {node.name}; give each its own name")
        if node.name in path:
            cycle = [*path[path.index(node.name) :], node.name]
            raise ModelError(f"the model has a cycle: {' <- '.join(cycle)}")
        if node.name in graph:
            return
        edges = _edges(node) if node.observed or node.name not in held else ()
        path.append(node.name)
        for edge in edges:
            visit(edge.parent)
        path.pop()
        graph.add_node(node.name, node=node)
        for edge in edges:
            _check_dims(node, edge, found[edge.parent.name])
            graph.add_edge(edge.parent.name, node.name)
            graph[edge.parent.name][node.name].setdefault("edges", []).append(edge)

    for output in outputs:
        visit(output)
    return graph


def _edges(node: Node) -> Sequence[Edge]:
    try:
        return node.edges()
    except ModelError as error:
        raise ModelError(f"in {node.name}, {error}") from None


def _check_dims(child: Node, edge: Edge, parent: Node) -> None:
    fits = broadcasts(parent.dims, edge.dims) if edge.broadcast else parent.dims == edge.dims
    if not fits or parent.dims != edge.parent.dims:
        needed = edge.parent.dims if fits else edge.dims
        raise ModelError(f"{child.name} needs {parent.name} to have dimensions {needed}, not {parent.dims}")
