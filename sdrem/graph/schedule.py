"""The order of a sweep, derived from the DAG and checked against the rule on stale values."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from sdrem.errors import ModelError
from sdrem.nodes.evidence import COUPLINGS, Form
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import Edge, Node

from .fallback import method_for

if TYPE_CHECKING:
    import networkx as nx


class Step(NamedTuple):
    """`up` integrates a node out and sends its evidence on. `draw` gives it a new value. `move` runs a `Move`."""

    action: Literal["up", "draw", "move"]
    node: str


def has_conditional(node: Node) -> bool:
    """Whether a node's class has a conditional of its own."""
    return type(node).conditional is not Node.conditional


class Schedule:
    """The steps of one sweep.

    Nodes joined by collapsed edges form a component. One goes up from children to parents, integrating out,
    and then down, drawing. Components follow each other from the data upward.

    Attributes:
        senders: for each free node, the children that send evidence from their current values.
        densities: for each free node, the children whose log density it reads instead, with their edges to it.
        fallbacks: the step that updates each node that has no conjugate update. Such a node cannot be integrated
            out, so the parents that would need that read its density.
        collapsed_parents: for each node that is integrated out, the parents that this is done for.
        late_senders: for each node, the children that are integrated out and make their evidence only when needed.
        moves: those whose nodes are all free, by name. One stands before the first step of the nodes that it integrates
            out, or else at the end of the sweep.
    """

    def __init__(
        self,
        graph: "nx.DiGraph",
        held: Collection[str],
        order: Iterable[tuple[str, str]] | None,
        moves: Iterable[Move] = (),
    ) -> None:
        import networkx as nx

        self._graph = graph
        free = [name for name in graph if name not in held]
        self.moves = {move.name: move for move in moves if {*move.changes, *move.integrates} <= set(free)}
        self.densities: dict[str, dict[str, list[Edge]]] = {}
        self.fallbacks: dict[str, str] = {}
        for name in reversed(free):
            self._choose_update(name, graph.nodes[name]["node"])
        self.senders = {name: self._children(name, collapsed=False) for name in free}
        self._collapsing = nx.DiGraph()
        self._collapsing.add_nodes_from(free)
        self._collapsing.add_edges_from((n, child) for n in free for child in self._children(n, collapsed=True))
        self.collapsed_parents = {n: list(parents) for n, parents in self._collapsing.pred.items() if parents}
        self.late_senders: dict[str, list[str]] = {}
        self._waits_for: dict[str, list[str]] = {}
        for name, child in self._collapsing.edges:
            self._note_late_edges(name, child)
        self._check_evidence()
        self.steps = tuple(self._derive() if order is None else self._read(order))
        self._check_order()

    def _choose_update(self, name: str, node: Node) -> None:
        self.densities[name] = {
            child: data["edges"]
            for child, data in self._graph[name].items()
            if any(e.form is Form.DENSITY or (e.collapsed and self._stays_in(child)) for e in data["edges"])
        }
        if self.densities[name] and node.observed:
            raise ModelError(f"{name} carries data, so it cannot learn from {next(iter(self.densities[name]))}")
        if self.densities[name] or not (node.observed or has_conditional(node)):
            self.fallbacks[name] = method_for(node)

    def _note_late_edges(self, name: str, child: str) -> None:
        others = [edge.after.name for edge in self._graph[name][child]["edges"] if edge.after is not None]
        if others:
            self.late_senders.setdefault(name, []).append(child)
            self._waits_for.setdefault(name, []).extend(o for o in others if o in self.collapsed_parents[child])

    def _stays_in(self, name: str) -> bool:
        """Whether a node cannot be integrated out, since it has no conjugate update or its rows are coupled."""
        edges = (edge for data in self._graph[name].values() for edge in data["edges"] if not edge.collapsed)
        node = self._graph.nodes[name]["node"]
        return name in self.fallbacks or any(e.form in COUPLINGS and not node.accepts(e.form, True) for e in edges)

    def _conjugate(self, name: str) -> list[tuple[str, Any]]:
        return [(child, data) for child, data in self._graph[name].items() if child not in self.densities[name]]

    def _children(self, name: str, collapsed: bool) -> list[str]:
        arrows = self._conjugate(name)
        return [child for child, data in arrows if any(e.collapsed == collapsed for e in data["edges"])]

    def _derive(self) -> Iterator[Step]:
        import networkx as nx

        depth = {name: place for place, name in enumerate(self._graph)}
        components = [
            sorted(names, key=depth.__getitem__) for names in nx.weakly_connected_components(self._collapsing)
        ]
        steps: list[Step] = []
        for names in sorted(components, key=lambda names: -depth[names[-1]]):
            upward = [Step("up", name) for name in reversed(names) if name in self.collapsed_parents]
            steps += self._after_their_waits([*upward, *(Step("draw", name) for name in names)])
        waiting = dict(self.moves)
        for step in steps:
            for name in [name for name, move in waiting.items() if step.node in move.integrates]:
                yield Step("move", waiting.pop(name).name)
            yield step
        yield from (Step("move", name) for name in waiting)

    def _after_their_waits(self, steps: list[Step]) -> list[Step]:
        """A component's steps, with each draw that another node waits for brought before that node's first step."""
        import networkx as nx

        if not any(step.node in self._waits_for for step in steps):
            return steps

        def first_step(name: str) -> Step:
            return Step("up" if name in self.collapsed_parents else "draw", name)

        precedes = nx.DiGraph()
        precedes.add_nodes_from(steps)
        for name in (step.node for step in steps if step.action == "draw"):
            for child in self._collapsing[name]:
                precedes.add_edge(Step("up", child), first_step(name))
                precedes.add_edge(Step("draw", name), Step("draw", child))
            precedes.add_edges_from((Step("draw", other), first_step(name)) for other in self._waits_for.get(name, ()))
        if not nx.is_directed_acyclic_graph(precedes):
            names = ", ".join(dict.fromkeys(step.node for step, _ in nx.find_cycle(precedes)))
            raise ModelError(f"{names} would each have to be drawn first; give each layer weights of its own")
        return list(nx.lexicographical_topological_sort(precedes, key=steps.index))

    def following(self, order: Sequence[Step]) -> list[Step]:
        """These steps in another model's `order`. One that it lacks comes just before its successor here."""
        steps = [step for step in order if step in self.steps]
        for step, later in reversed(list(zip(self.steps, [*self.steps[1:], None], strict=True))):
            if step not in steps:
                steps.insert(len(steps) if later is None else steps.index(later), step)
        return steps

    def _read(self, order: Iterable[tuple[str, str]]) -> list[Step]:
        steps = [Step(*step) for step in order]  # type: ignore[arg-type]
        needed = list(self._derive())
        for step in [*needed, *steps]:
            if steps.count(step) != needed.count(step):
                raise ModelError(
                    f"the order has '{step.action} {step.node}' {steps.count(step)} times, "
                    f"but a sweep needs it {needed.count(step)} times"
                )
        return steps

    def _check_evidence(self) -> None:
        for name in self.senders:
            node, collapsed = self._graph.nodes[name]["node"], name in self.collapsed_parents
            for child, data in self._conjugate(name):
                for edge in data["edges"]:
                    if not node.accepts(edge.form, collapsed) and (node.observed or has_conditional(node)):
                        when = " while it is integrated out" if node.accepts(edge.form, False) else ""
                        words = getattr(edge.form, "value", edge.form)
                        raise ModelError(f"{name} cannot use the evidence of {child}{when}: {words}")

    def _check_order(self) -> None:
        """Walk the steps, and refuse one that reads a stale value or needs evidence that is not current."""
        stale: set[str] = set()
        up: set[str] = set()  # those of the stale nodes whose auxiliary variables are drawn
        drawn: set[str] = set()
        for action, name in self.steps:
            step = f"'{action} {name}'"
            self._check_waits(step, self.moves[name].integrates if action == "move" else [name], drawn)
            if action == "move":
                self._check_move(step, self.moves[name], stale, up)
                stale.update(self.moves[name].integrates)
                continue
            reads = list(self._graph.pred[name])
            if name not in stale:  # the node's first step gathers its evidence
                for sender in [*self.senders[name], *self.densities[name]]:
                    reads += [sender, *self._graph.pred[sender]]
            if outdated := [other for other in reads if other in stale]:
                raise ModelError(
                    f"{step} would read {outdated[0]}, which is stale: it is integrated out and not yet drawn again"
                )
            self._check_children_are_up(step, name, up)
            if action == "up":
                stale.add(name)
                up.add(name)
            elif name in self.collapsed_parents and name not in up:
                raise ModelError(f"{step} comes before 'up {name}', which would leave {name} stale")
            else:
                stale.discard(name)
                up.discard(name)
                drawn.add(name)
        if stale:
            raise ModelError(f"a move integrates {min(stale)} out after its draw, so the sweep would leave it stale")

    def _check_waits(self, step: str, names: Sequence[str], drawn: set[str]) -> None:
        for other in (other for name in names for other in self._waits_for.get(name, ())):
            if other not in drawn:
                raise ModelError(f"{step} must come after 'draw {other}', or the evidence about {other} would be stale")

    def _check_children_are_up(self, step: str, name: str, up: set[str]) -> None:
        for child in self._collapsing[name]:
            if child not in up:
                raise ModelError(
                    f"{step} needs {child} integrated out, so it must come after 'up {child}' and before "
                    f"'draw {child}'; otherwise the value of {child} would be stale"
                )

    def _check_move(self, step: str, move: Move, stale: set[str], up: set[str]) -> None:
        """A move reads the Markov blanket of what it changes, and must not outdate evidence that is gathered."""
        graph, out = self._graph, set(move.integrates)
        if stale and not out:
            raise ModelError(f"{step} must come when nothing is integrated out, but {min(stale)} is")
        if late := out & up:
            raise ModelError(f"{step} must come before 'up {min(late)}', whose auxiliary variables it would outdate")
        for name in move.integrates:
            self._check_children_are_up(step, name, up)
        children = {child for name in move.changes for child in graph[name]}
        senders = {sender for name in out for sender in [*self.senders[name], *self.densities[name]]}
        reads = {other for name in {*move.changes, *children, *out, *senders} for other in (name, *graph.pred[name])}
        if outdated := (reads & stale - out) | out.intersection(move.changes):
            raise ModelError(
                f"{step} would use {min(outdated)}, which is stale: it is integrated out and not yet drawn again"
            )
        for name in sorted(stale | out):
            if changed := {o for s in self.senders[name] for o in (s, *graph.pred[s])}.intersection(move.changes):
                raise ModelError(f"{step} changes {min(changed)}, which would make the evidence about {name} stale")

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __str__(self) -> str:
        lines, width = [], max(map(len, [*self._graph, *(n for n, move in self.moves.items() if move.integrates)]))
        for number, (action, name) in enumerate(self.steps, 1):
            if action == "up":
                note = f"integrate out; evidence to {', '.join(self.collapsed_parents[name])}"
            elif action == "move":
                move = self.moves[name]
                note = f"changes {', '.join(move.changes)}"
                note += f", with {', '.join(move.integrates)} integrated out" * bool(move.integrates)
            else:
                children = ", ".join(self._graph[name])
                how = [f"given {children}"] * bool(children)
                note = ", ".join([*how, f"by {self.fallbacks[name]}"] if name in self.fallbacks else how)
            lines.append(f"{number:3}  {action:<4}  {name:<{width}}  {note}".rstrip())
        return "\n".join(lines)

    __repr__ = __str__
