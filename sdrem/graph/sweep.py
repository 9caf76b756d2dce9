"""Carry out a schedule."""

from collections.abc import Collection

import numpy as np

from sdrem.nodes.evidence import Evidence
from sdrem.nodes.protocol import Distribution, State

from .model import Model


class Sweep:
    """One pass over a model's schedule. It replaces the values in `state`.

    Attributes:
        conditionals: the distribution that each of the `watched` nodes was drawn from.
    """

    def __init__(self, model: Model, state: State, rng: np.random.Generator, watched: Collection[str] = ()) -> None:
        self.model, self.state, self.rng, self.watched = model, state, rng, watched
        self.conditionals: dict[str, Distribution] = {}
        self._inbox: dict[str, Evidence] = {}
        self._gathered: set[str] = set()

    def run(self) -> "Sweep":
        for action, name in self.model.schedule.steps:
            if action == "up":
                self.up(name)
            else:
                self.draw(name)
        return self

    def received(self, name: str) -> Evidence:
        """All the evidence about a node. Its children that are integrated out must have gone up."""
        if name not in self._gathered:
            self._gathered.add(name)
            for sender in self.model.schedule.senders[name]:
                self._deliver(name, self.model.nodes[sender].evidence(name, self.state[sender], self.state))
        return self._inbox.get(name) or Evidence()

    def _deliver(self, name: str, evidence: Evidence) -> None:
        self._inbox[name] = self._inbox[name] + evidence if name in self._inbox else evidence

    def up(self, name: str) -> object:
        """Integrate a node out and send its evidence on. Returns the auxiliary variables."""
        node = self.model.nodes[name]
        auxiliary = node.collapse(self.state, self.received(name)).draw(self.rng)
        for parent in self.model.schedule.collapsed_parents[name]:
            self._deliver(parent, node.evidence(parent, auxiliary, self.state))
        return auxiliary

    def draw(self, name: str) -> None:
        """Give a node a new value."""
        conditional = self.model.nodes[name].conditional(self.state, self.received(name))
        self._inbox.pop(name, None)
        self.state[name] = conditional.draw(self.rng)
        if name in self.watched:
            self.conditionals[name] = conditional
