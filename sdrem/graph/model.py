"""A model: nodes wired into a DAG, with the schedule of a sweep."""

from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cached_property
from html import escape
from typing import Any

import attrs
import networkx as nx
import numpy as np

from sdrem.errors import ModelError, whole_number
from sdrem.network import Network
from sdrem.nodes import Form, Gamma, Links, Node, Propagation, State, Support
from sdrem.nodes.factored import FactoredGamma
from sdrem.nodes.links import simulate_links

from .schedule import Schedule
from .wiring import wire


class Model:
    """The given nodes and all their ancestors. Bad wiring is refused here, with a ModelError.

    Args:
        outputs: the nodes that no other node depends on, usually those that carry data.
        order: (action, node) steps to use in place of the derived schedule. They are checked in the same way.

    Attributes:
        nodes: every node by name, parents before children.
        held: the values of the nodes that are not sampled.
    """

    def __init__(self, *outputs: Node, order: Iterable[tuple[str, str]] | None = None) -> None:
        if not outputs:
            raise ModelError("a model needs at least one node")
        self._build(outputs, {}, {}, order)

    def _build(
        self,
        outputs: tuple[Node, ...],
        chosen: Mapping[str, Node],
        held: Mapping[str, Any],
        order: Iterable[tuple[str, str]] | None = None,
    ) -> None:
        self._graph = wire(outputs, chosen, held)
        self._outputs, self._chosen = outputs, chosen
        self.nodes: dict[str, Node] = dict(self._graph.nodes(data="node"))
        self.held = {name: value for name, value in held.items() if name in self.nodes}
        self.schedule = Schedule(self._graph, self.held, order)
        for other in self.relations[1:]:
            first, second = self.relations[0].network.vertices, other.network.vertices
            if (first.ids, first.split) != (second.ids, second.split):
                raise ModelError(f"{self.relations[0].name} and {other.name} need the same nodes in the same order")

    def _changed(self, chosen: Mapping[str, Node], held: Mapping[str, Any]) -> "Model":
        model = object.__new__(Model)
        model._build(self._outputs, {**self._chosen, **chosen}, held)
        return model

    def __getitem__(self, name: str) -> Node:
        if name not in self.nodes:
            raise ModelError(f"the model has no node {name!r}; it has {', '.join(self.nodes)}")
        return self.nodes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.nodes)

    @cached_property
    def relations(self) -> list[Links]:
        """The nodes that carry links."""
        return [node for node in self.nodes.values() if isinstance(node, Links)]

    @cached_property
    def layers(self) -> list[str]:
        """The names of the membership layers behind the links, from the input layer to the output layer."""
        behind = {name for links in self.relations for name in self.layers_behind(links)}
        return [name for name in self.nodes if name in behind]

    def layers_behind(self, links: Links) -> list[str]:
        """The ancestors of one relation that have a row of shares for each vertex, parents first.

        Gamma memberships, which go straight into the links, count as a layer too.
        """
        if isinstance(self.nodes[links.counts.name], Gamma):
            return [links.counts.name]
        ancestors = nx.ancestors(self._graph, links.name)
        sized = (node for name, node in self.nodes.items() if name in ancestors and node.dims == links.counts.dims)
        return [node.name for node in sized if node.accepts(Form.SHARES, False)]

    @cached_property
    def supports(self) -> dict[str, Support]:
        """The support of each B that leads into a layer, by B's name."""
        layers = (self.nodes[name] for name in self.layers if name not in self.held)
        terms = (term for layer in layers for term in getattr(layer, "terms", ()) if isinstance(term, Propagation))
        return {term.weights.name: term.support for term in terms if term.source.dims == term.dims}

    def parents(self, name: str) -> list[str]:
        """The names of a node's parents. A held node has none, unless it carries data."""
        return list(self._graph.pred[name])

    def replace(self, *nodes: Node) -> "Model":
        """A model with these nodes in place of those of the same names. Nodes that nothing needs drop out."""
        chosen = {self[node.name].name: node for node in nodes}
        return self._changed(chosen, {name: value for name, value in self.held.items() if name not in chosen})

    def hold(self, **values: Any) -> "Model":
        """A model in which these nodes are constants. Their parents learn nothing from them any more."""
        return self._changed({}, self.held | {name: self[name].as_value(value) for name, value in values.items()})

    def with_priors(self, priors: Mapping[str, tuple[Any, Any] | float]) -> "Model":
        """A model with other gamma priors: (shape, rate) by node name, or a number to hold the node at.

        A name may have wildcards, as in "c_B_*".
        """
        model = self
        for pattern, prior in priors.items():
            for name in [name for name in model if fnmatchcase(name, pattern)] or [pattern]:
                node = model[name]
                if not isinstance(prior, tuple | list):
                    model = model.hold(**{name: prior})
                elif isinstance(node, FactoredGamma):
                    others = ", ".join(model.parents(name))
                    raise ModelError(f"the shape of {name} is a product; give priors to its parents {others} instead")
                elif isinstance(node, Gamma) and len(prior) == 2:
                    model = model.replace(attrs.evolve(node, shape=prior[0], rate=prior[1]))
                else:
                    raise ModelError(f"cannot give {name} the prior {prior}: that takes a gamma node and (shape, rate)")
        return model

    def start(self, rng: np.random.Generator) -> State:
        """The first state of a chain."""
        state = State(self.held)
        for name, node in self.nodes.items():
            if name not in self.held:
                state[name] = node.start(state, rng)
        return state

    def draw_prior(self, rng: np.random.Generator, data: bool = True) -> State:
        """A draw of every node from its prior, those that carry data included unless `data` is false."""
        state = State(self.held)
        for name, node in self.nodes.items():
            if name not in self.held and (data or not node.observed):
                state[name] = node.prior(state).draw(rng)
        return state

    def simulate(self, seed: int = 0, relation: str | None = None) -> Network:
        """A network drawn from the prior, given B's support, with the same ids, features and hidden pairs."""
        links = [node for node in self.relations if relation in (None, node.name)]
        if not links:
            raise ModelError(f"the model has no links{'' if relation is None else f' named {relation}'} to simulate")
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        state = self.draw_prior(rng, data=False)
        pairs, counts = simulate_links(links[0].network, rng, state[links[0].counts], links[0].matrix(state))
        return attrs.evolve(links[0].network, links=pairs, counts=counts, dropped={})

    def log_joint(self, state: State) -> float:
        """The log density of a state, up to terms that depend only on the nodes that carry data."""
        varying = (node for name, node in self.nodes.items() if node.observed or name not in self.held)
        return sum(node.prior(state).log_density(state[node]) for node in varying)

    def to_networkx(self) -> nx.DiGraph:
        """The DAG, with arrows from parent to child and only plain attributes."""
        graph = nx.DiGraph()
        for name, node in self.nodes.items():
            held = name in self.held
            graph.add_node(name, prior=node.describe(), dims=_dims(node), observed=node.observed, held=held)
        for parent, child, edges in self._graph.edges(data="edges"):
            graph.add_edge(parent, child, collapsed=any(edge.collapsed for edge in edges))
        return graph

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = [("node", "size", "prior")]
        for name, node in self.nodes.items():
            prior = node.describe() + (", with data" if node.observed else "")
            if name in self.held:
                prior = "held" if node.dims or node.observed else f"held at {float(self.held[name]):g}"
            rows.append((name, _dims(node), prior))
        return rows

    def __str__(self) -> str:
        rows = self._rows()
        widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
        return "\n".join(f"{name:<{widths[0]}}  {dims:<{widths[1]}}  {prior}" for name, dims, prior in rows)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        heading, *rows = (map(escape, row) for row in self._rows())
        lines = ["".join(f'<td style="text-align: left">{cell}</td>' for cell in row) for row in rows]
        lines.insert(0, "".join(f'<th style="text-align: left">{cell}</th>' for cell in heading))
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _dims(node: Node) -> str:
    return " x ".join(map(str, node.dims)) or ("" if node.observed else "1")
