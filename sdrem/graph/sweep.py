"""Carry out a schedule."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sdrem.errors import ModelError
from sdrem.nodes.evidence import Evidence
from sdrem.nodes.protocol import Distribution, State, is_foreign

from .fallback import Fallback, child_terms
from .guards import checked_value
from .model import Model
from .schedule import has_conditional

_NOTHING = Evidence()


class Sweep:
    """One pass over a model's schedule. It replaces the values in `state`.

    Attributes:
        conditionals: the distribution that each of the `watched` nodes was drawn from.
    """

    def __init__(self, model: Model, state: State, rng: np.random.Generator, watched: Collection[str] = ()) -> None:
        self.model, self.state, self.rng, self.watched = model, state, rng, watched
        self.conditionals: dict[str, Distribution] = {}
        self._inbox: dict[str, Evidence] = {}
        self._auxiliary: dict[str, Any] = {}
        self._gathered: set[str] = set()

    def run(self) -> "Sweep":
        for action, name in self.model.schedule.steps:
            getattr(self, action)(name)
        return self

    def received(self, name: str) -> Evidence:
        """All the evidence about a node. Its children that are integrated out must have gone up."""
        if name not in self._gathered:
            self._gathered.add(name)
            for sender in self.model.schedule.senders[name]:
                self._deliver(sender, name, self.state[sender])
            for sender in self.model.schedule.late_senders.get(name, ()):
                self._deliver(sender, name, self._auxiliary[sender])
        return self._inbox.get(name, _NOTHING)

    def _deliver(self, sender: str, name: str, value: Any) -> None:
        evidence = self.model.nodes[sender].evidence(name, value, self.state)
        evidence = self.model.checked_evidence(sender, name, evidence)
        try:
            self._inbox[name] = self._inbox[name] + evidence if name in self._inbox else evidence
        except TypeError:
            raise ModelError(f"the evidence of {sender} about {name} cannot be added to its other children's") from None

    def up(self, name: str) -> object:
        """Integrate a node out and send its evidence on. Returns the auxiliary variables."""
        auxiliary = self.model.nodes[name].collapse(self.state, self.received(name)).draw(self.rng)
        for parent in self.model.schedule.collapsed_parents[name]:
            if name in self.model.schedule.late_senders.get(parent, ()):
                self._auxiliary[name] = auxiliary
            else:
                self._deliver(name, parent, auxiliary)
        return auxiliary

    def conditional(self, name: str) -> Distribution:
        """The distribution that a node is drawn from."""
        node, schedule, evidence = self.model.nodes[name], self.model.schedule, self.received(name)
        if name not in schedule.fallbacks:
            return node.conditional(self.state, evidence)
        children = schedule.densities[name].items()
        others = [child_terms(self.model.nodes[child], edges, self.state) for child, edges in children]
        if has_conditional(node):
            return Fallback(node, node.conditional(self.state, evidence), others, self.state[name])
        if name in self._inbox:
            others.append(getattr(evidence, "log_likelihoods", evidence.log_likelihood))
        return Fallback(node, node.prior(self.state), others, self.state[name])

    def draw(self, name: str) -> None:
        """Give a node a new value."""
        conditional = self.conditional(name)
        self._inbox.pop(name, None)
        self.state[name] = self.model.checked_value(name, conditional.draw(self.rng))
        if name in self.watched:
            self.conditionals[name] = conditional

    def move(self, name: str) -> None:
        """Let a move change its nodes."""
        move = self.model.schedule.moves[name]
        evidence = [{own: self.received(own) for own in move.integrates}] if move.integrates else []
        values = move.apply(self.model, State(self.state) if is_foreign(move) else self.state, self.rng, *evidence)
        if not isinstance(values, Mapping) or not set(values) <= set(move.changes):
            raise ModelError(f"the move '{name}' must return new values by name, for {', '.join(move.changes)} only")
        for changed, value in values.items():
            self.state[changed] = checked_value(self.model[changed], value, False) if is_foreign(move) else value
