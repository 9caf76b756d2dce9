"""A model whose likelihood can be raised to any power from 0 to 1."""

import copy
import math
from collections.abc import Collection, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.nodes.evidence import Evidence, Form
from sdrem.nodes.protocol import CannotSimulate, Dims, Edge, Node, State, log_terms

from .guards import refuse_parents_that_ignore_weights
from .model import Model
from .schedule import has_conditional
from .sweep import Sweep


@attrs.frozen(eq=False, repr=False)
class _TemperedDensity(Node):
    """A node with data that is only a log density, which is multiplied by the `power`."""

    plain: Node
    power: float

    observed = True

    @property
    def dims(self) -> Dims:
        return self.plain.dims

    @property
    def axes(self) -> Any:
        return self.plain.axes

    def edges(self) -> Sequence[Edge]:
        return self.plain.edges()

    def _times_power(self, terms: Any) -> Any:
        """At a power of 0, even what is impossible has a likelihood of 1."""
        return self.power * np.asarray(terms) if self.power else np.zeros(np.shape(terms))

    def log_density(self, value: Any, state: State) -> Any:
        return self._times_power(log_terms(self.plain.prior(state), value))

    def log_density_of(self, terms: Any, value: Any, state: State) -> Any:
        return self._times_power(self.plain.log_density_of(terms, value, state))

    def start(self, state: State, rng: np.random.Generator) -> Any:
        return self.plain.start(state, rng)

    def log_likelihood(self, state: State) -> float:
        return float(np.sum(self.plain.prior(state).log_density(state[self])))


def _at_power(node: Node, power: float) -> Any:
    """A node's likelihood to a power, or None if there is no way to sample with that."""
    tempered = node.tempered(power)
    if tempered is None:
        only_a_density = not has_conditional(node) and all(edge.form is Form.DENSITY for edge in node.edges())
        return _TemperedDensity(node.name, node, power) if only_a_density else None
    if not (isinstance(tempered, Node) and tempered.name == node.name and hasattr(tempered, "log_likelihood")):
        raise ModelError(f"tempered of {node.name} must give a node of that name, with a method log_likelihood(state)")
    return tempered


@attrs.frozen(eq=False)
class Rung:
    """The model at one power.

    Attributes:
        likelihoods: the tempered nodes. At the full power, `model` has the plain ones instead.
        read_early: those of them that a sweep would read before it draws them.
        is_prior: whether no data count at all, so that the prior can be drawn from.
    """

    power: float
    model: Model
    likelihoods: Sequence[Any]
    read_early: Collection[str]
    is_prior: bool

    def log_likelihoods(self, state: State) -> list[float]:
        """Of each tempered node, before it is multiplied by the power. What is not a number counts as impossible."""
        with np.errstate(all="ignore"):
            values = [float(node.log_likelihood(state)) for node in self.likelihoods]
        return [value if value < math.inf else -math.inf for value in values]

    def sweep(self, state: State, rng: np.random.Generator, watched: Collection[str] = ()) -> Sweep:
        """One sweep. Whatever is latent in the tempered nodes is stale, since the rest may come from another rung."""
        for name in self.read_early:
            state[name] = self.model.nodes[name].conditional(state, Evidence()).draw(rng)
        return Sweep(self.model, state, rng, watched).run()

    def advanced(self, state: State, rng: np.random.Generator) -> State:
        """The next state of this rung: a fresh draw if it is the prior, and otherwise `state` after a sweep."""
        if not self.is_prior:
            return self.sweep(state, rng).state
        data = {node.name: state[node] for node in self.likelihoods}
        with np.errstate(all="ignore"):
            return self.model.draw_prior(rng, given=data)


class Tempering:
    """Raises the likelihood of a model's links to a power, and that of any other data where it can be.

    Data that cannot be tempered, such as emitted features, count in full on every rung. Links that cannot are refused.

    Attributes:
        names: of the nodes that are tempered.
        untempered: the names of the other nodes with data.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        data = [name for name, node in model.nodes.items() if node.observed]
        tempered = {name: _at_power(model[name], 0.5) for name in data if name not in model.held}
        self.names = [name for name, node in tempered.items() if node is not None]
        self.untempered = [name for name in data if name not in self.names]
        self._refuse_what_must_be_tempered()
        for name in self.names:
            refuse_parents_that_ignore_weights(tempered[name], model.nodes, model.held, "be tempered")
        try:
            with_tempered_moves = model._with_only_moves(lambda move: move.tempers)
            self._hot = with_tempered_moves.replace(*(tempered[name] for name in self.names))
        except ModelError as error:
            raise ModelError(f"this model cannot be tempered: {error}") from None
        self._read_early = _read_early(self._hot, self.names)
        self._can_draw_prior = not self.untempered and _can_draw_prior(model)

    def _refuse_what_must_be_tempered(self) -> None:
        links = [node.name for node in self.model.relations if node.name in self.untempered]
        refused = links if self.names else self.untempered
        if refused and refused[0] in self.model.held:
            raise ModelError(f"{refused[0]} cannot be tempered, since it is held")
        if refused:
            raise ModelError(
                f"{refused[0]} cannot be tempered; give {type(self.model[refused[0]]).__name__} a method "
                "tempered(power), or only a log density along edges of Form.DENSITY"
            )
        if not self.names:
            raise ModelError("the model has no data, so there is no likelihood to temper")

    def at(self, power: float) -> Rung:
        likelihoods = [_at_power(self.model[name], power) for name in self.names]
        if power == 1:
            return Rung(power, self.model, likelihoods, _read_early(self.model, self.names), False)
        # The nodes keep their edges at every power, so the schedule is not derived again.
        model = copy.copy(self._hot)
        model.nodes = self._hot.nodes | dict(zip(self.names, likelihoods, strict=True))
        return Rung(power, model, likelihoods, self._read_early, power == 0 and self._can_draw_prior)


def _read_early(model: Model, names: Sequence[str]) -> list[str]:
    """Those of the nodes whose value some step may read before the sweep has drawn it."""

    def may_read(action: str, other: str, name: str) -> bool:
        if action == "move":
            return name not in model.schedule.moves[other].integrates
        return other in model.parents(name) and other not in model.schedule.collapsed_parents.get(name, ())

    steps = model.schedule.steps
    earlier = {name: steps[: steps.index(("draw", name))] for name in names}
    return [name for name in names if any(may_read(*step, name) for step in earlier[name])]


def _can_draw_prior(model: Model) -> bool:
    try:
        with np.errstate(all="ignore"):
            model.draw_prior(np.random.default_rng(0), data=False)
    except CannotSimulate:
        return False
    return True
