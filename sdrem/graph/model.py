"""A model: nodes wired into a DAG, with the schedule of a sweep."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from sdrem.errors import ModelError, whole_number
from sdrem.nodes.likelihood import FactoredLikelihood, LinkLikelihood
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import Edge, Node, State, is_foreign
from sdrem.nodes.terms import Support, Term

from . import guards
from .axes import VERTICES, Axes, find_axes
from .schedule import Schedule
from .wiring import wire

if TYPE_CHECKING:  # answers from a saved fit need no graph, and networkx is slow to import
    import networkx as nx


class Model:
    """The given nodes and all their ancestors. Bad wiring is refused here, with a ModelError.

    Args:
        outputs: the nodes that no other node depends on, usually those that carry data.
        order: (action, node) steps to use in place of the derived schedule. They are checked in the same way.

    Attributes:
        nodes: every node by name, parents before children.
        held: the values of the nodes that are not sampled.
        axes: what each dimension of each node runs over.

    Example:
        >>> memberships = blocks.layer("pi", blocks.constant(network, 4))
        >>> sdrem.Model(blocks.links(blocks.counts(memberships), network)).layers
        ['pi']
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
        moves: tuple[Move | type[Move], ...] = (),
    ) -> None:
        self._moves, self._graph = moves, wire(outputs, chosen, held)
        self._outputs, self._chosen, self._ordered = outputs, chosen, order is not None
        self.nodes: dict[str, Node] = dict(self._graph.nodes(data="node"))
        self.held = {name: value for name, value in held.items() if name in self.nodes}
        self.schedule = Schedule(self._graph, self.held, None, [move for move in moves if isinstance(move, Move)])
        for kind in dict.fromkeys(move for move in moves if isinstance(move, type)):
            for move in (move for move in kind.suited(self) if move.name not in self.schedule.moves):
                with suppress(ModelError):  # other nodes may leave it no place in the sweep
                    self.schedule = Schedule(self._graph, self.held, None, [*self.schedule.moves.values(), move])
        if order is not None:
            self.schedule = Schedule(self._graph, self.held, order, self.schedule.moves.values())
        for move in self.schedule.moves.values():
            move.check(self)
        self._foreign = {n for n, node in self.nodes.items() if any(map(is_foreign, [node, *_terms(node)]))}
        self._rates = {n for n in self.nodes if guards.must_not_be_negative(self._uses(n))}
        for name, value in self.held.items():
            self.checked_value(name, value)
        self.axes: dict[str, Axes] = find_axes(self._graph, self.layers)
        for links in self.relations:
            guards.refuse_parents_that_ignore_weights(links, self.nodes, self.held, "take effects")
        for other in self.relations[1:]:
            first, second = self.relations[0].network.vertices, other.network.vertices
            if (first.ids, first.split) != (second.ids, second.split):
                raise ModelError(f"{self.relations[0].name} and {other.name} need the same nodes in the same order")

    def _changed(
        self,
        chosen: Mapping[str, Node],
        held: Mapping[str, Any],
        added: tuple[Node, ...] = (),
        moves: tuple[Move | type[Move], ...] = (),
    ) -> "Model":
        model, parts = object.__new__(Model), ((*self._outputs, *added), {**self._chosen, **chosen}, held)
        model._build(*parts, moves=(*self._moves, *moves))
        if self._ordered:
            try:
                order = model.schedule.following(self.schedule.steps)
                model.schedule = Schedule(model._graph, model.held, order, model.schedule.moves.values())
            except ModelError as error:
                raise ModelError(f"the model's own order does not suit this change: {error}") from None
            model._ordered = True
        return model

    def _uses(self, name: str) -> Iterator[tuple[Node, Edge]]:
        return ((self.nodes[child], edge) for child, data in self._graph[name].items() for edge in data["edges"])

    def checked_value(self, name: str, value: Any) -> Any:
        """A node's value, or a ModelError if it comes from a user's code and is not what the node declares."""
        return guards.checked_value(self.nodes[name], value, name in self._rates) if name in self._foreign else value

    def checked_evidence(self, child: str, parent: str, evidence: Any) -> Any:
        """The same for the evidence that a `child` sends a parent."""
        if child not in self._foreign:
            return evidence
        forms = [edge.form for edge in self._graph[parent][child]["edges"]]
        collapsed = parent in self.schedule.collapsed_parents
        return guards.checked_evidence(self.nodes[child], self.nodes[parent], evidence, forms, collapsed)

    def __getitem__(self, name: str) -> Node:
        if name not in self.nodes:
            raise ModelError(f"the model has no node {name!r}; it has {', '.join(self.nodes)}")
        return self.nodes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.nodes)

    @cached_property
    def relations(self) -> list[LinkLikelihood]:
        """The nodes that carry links."""
        return [node for node in self.nodes.values() if isinstance(node, LinkLikelihood)]

    @cached_property
    def factored(self) -> list[FactoredLikelihood]:
        """Those of the `relations` that have an X and a Lambda."""
        return [node for node in self.relations if isinstance(node, FactoredLikelihood)]

    @cached_property
    def traced(self) -> list[str]:
        """The names of the nodes whose draws are always kept, such as the coefficients of a regression."""
        free = (name for name in self.nodes if name not in self.held)
        return [name for name in free if any(edge.traced for _, edge in self._uses(name))]

    @cached_property
    def work(self) -> int:
        """About how many numbers a sweep visits."""
        return sum(node.work for node in self.nodes.values())

    @cached_property
    def layers(self) -> list[str]:
        """The names of the membership layers behind the links, from the input layer to the output layer."""
        behind = {name for links in self.relations for name in self.layers_behind(links)}
        return [name for name in self.nodes if name in behind]

    def layers_behind(self, links: LinkLikelihood) -> list[str]:
        """The ancestors of one relation that have a row of memberships for each vertex, parents first.

        Positive memberships that go into the links, latent counts or a later layer count as a layer too.

        Args:
            links: one of `relations`.
        """
        import networkx as nx

        declared, ancestors = find_axes(self._graph), nx.ancestors(self._graph, links.name)
        direct = [other.counts.name for other in self.factored if other is links]

        def is_layer(node: Node) -> bool:
            rows = declared[node.name][0] if len(node.dims) == 2 else None
            by_vertex = node.dims[:-1] == (links.network.n_vertices,) and (rows is None or rows.name == VERTICES)
            is_used_as_one = node.name in direct or any(edge.to_layer for _, edge in self._uses(node.name))
            return by_vertex and (node.is_layer or (is_used_as_one and node.domain == "positive"))

        return [name for name, node in self.nodes.items() if name in ancestors and is_layer(node)]

    @cached_property
    def supports(self) -> dict[str, Support]:
        """The support of each B that leads into a layer, by B's name."""
        terms = (term for name in self.layers if name not in self.held for term in _terms(self.nodes[name]))
        return {name: support for term in terms for name, support in term.supports().items()}

    def parents(self, name: str) -> list[str]:
        """The names of a node's parents. A held node has none, unless it carries data."""
        return list(self._graph.pred[name])

    def children(self, name: str) -> list[str]:
        """The names of the nodes that have this one as a parent."""
        return list(self._graph[name])

    def replace(self, *nodes: Node) -> "Model":
        """A model with these nodes in place of those of the same names. Nodes that nothing needs drop out."""
        chosen = {self[node.name].name: node for node in nodes}
        return self._changed(chosen, {name: value for name, value in self.held.items() if name not in chosen})

    def add(self, *outputs: Node) -> "Model":
        """A model that also has these nodes, such as another likelihood on one of its layers."""
        return self._changed({}, self.held, outputs)

    def with_moves(self, *moves: Move | type[Move]) -> "Model":
        """A model whose sweep has these `moves`. One is left out while any node that it changes is held.

        A class stands for its moves on all the nodes that it suits, also after the model is changed again.
        """
        if not all(issubclass(move if isinstance(move, type) else type(move), Move) for move in moves):
            raise ModelError("a move must be an instance of sdrem.nodes.Move, or such a class")
        given = [move for move in (*self._moves, *moves) if isinstance(move, Move)]
        if len(names := [move.name for move in given]) > len(set(names)):
            raise ModelError(f"each move needs its own name, but they are {', '.join(names)}")
        for name in (name for move in given for name in (*move.changes, *move.integrates)):
            self[name]
        return self._changed({}, self.held, moves=moves)

    def _with_only_moves(self, keep: Callable[[Move | type[Move]], bool]) -> "Model":
        model = copy.copy(self)
        model._moves = tuple(filter(keep, self._moves))
        return model._changed({}, self.held)

    def hold(self, **values: Any) -> "Model":
        """A model in which these nodes are constants. Their parents learn nothing from them any more.

        Args:
            values: a value for each node, by its name.
        """
        return self._changed({}, self.held | {name: self[name].as_value(value) for name, value in values.items()})

    def with_priors(self, priors: Mapping[str, tuple[Any, Any] | float]) -> "Model":
        """A model with other priors by node name: a gamma's (shape, rate), a Gaussian's (mean, precision), or a number
        to hold the node at.

        A name may have wildcards, as in "c_B_*".
        """
        model = self
        for pattern, prior in priors.items():
            for name in [name for name in model if fnmatchcase(name, pattern)] or [pattern]:
                if isinstance(prior, tuple | list):
                    model = model.replace(model[name].with_prior(prior))
                else:
                    model = model.hold(**{name: prior})
        return model

    def start(self, rng: np.random.Generator, given: Mapping[str, Any] | None = None, scatter: bool = False) -> State:
        """The first state of a chain, in which the nodes that are `given` a value start from it.

        R-hat can show that chains have not mixed only if they start apart. So `scatter` multiplies positive nodes by
        random factors, from 1/4 to 4: all of them if the model finds its own moves, and otherwise the scalars that
        have no initial value, unless a layer has a random start already.
        """
        state, given = State(self.held), given or {}
        bold, initials = (
            any(isinstance(m, type) for m in self._moves),
            {n: getattr(self[n], "initial", None) for n in self},
        )
        scatter = scatter and not given and (bold or not any(map(callable, initials.values())))
        for name, node in self.nodes.items():
            if name not in self.held:
                value = node.start_from(given[name], state, rng) if name in given else node.start(state, rng)
                if scatter and node.domain == "positive" and not node.observed:
                    value = (
                        value * 4 ** rng.uniform(-1, 1) if bold or (not node.dims and initials[name] is None) else value
                    )
                state[name] = self.checked_value(name, value)
        return state

    def draw_prior(self, rng: np.random.Generator, data: bool = True, given: Mapping[str, Any] | None = None) -> State:
        """A draw from its prior of each node that is not `given`; of those with `data` only if that is true."""
        state = State({**(given or {}), **self.held})
        for name, node in self.nodes.items():
            if name not in state and (data or not node.observed):
                state[name] = self.checked_value(name, node.prior(state).draw(rng))
        return state

    def simulate(self, seed: int = 0, relation: str | None = None, *, truth: bool = False) -> Any:
        """A `Network` drawn from the prior, given B's support, with the same ids, features and hidden pairs.

        With `truth`, the result is that network and the values behind it, by the name of each node.
        """
        links = [node for node in self.relations if relation in (None, node.name)]
        if not links:
            raise ModelError(f"the model has no links{'' if relation is None else f' named {relation}'} to simulate")
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        state = self.draw_prior(rng, data=False)
        pairs, counts = links[0].simulate_links(state, rng)
        network = attrs.evolve(links[0].network, links=pairs, counts=counts, dropped={}, contacts=None)
        return (network, dict(state)) if truth else network

    def log_joint(self, state: State) -> float:
        """The log density of a state, up to terms that depend only on the nodes that carry data."""
        varying = (node for name, node in self.nodes.items() if node.observed or name not in self.held)
        return sum(float(np.sum(node.prior(state).log_density(state[node]))) for node in varying)

    def to_networkx(self) -> "nx.DiGraph":
        """The DAG, with arrows from parent to child and only plain attributes."""
        import networkx as nx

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


def _terms(node: Node) -> Sequence[Any]:
    terms = getattr(node, "terms", ())
    return [term for term in terms if isinstance(term, Term)] if isinstance(terms, Sequence) else ()
