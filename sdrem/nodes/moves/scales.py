"""Scale a gamma node together with the hyperparameters that would otherwise hold it still."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import reals, whole
from sdrem.kernels.marginals import Tilt, family_factors
from sdrem.nodes.gamma import SMALLEST, Gamma
from sdrem.nodes.move import Move
from sdrem.nodes.parameters import Parameter, Scaled, Select
from sdrem.nodes.protocol import State

from .effort import FREE_ENTRIES, affordable


def is_own(model: Any, name: str, *children: str, kind: type = Gamma) -> bool:
    """Whether a node is a free one of exactly this built-in kind, with just these children, each by one edge."""
    if type(model[name]) is not kind or name in model.held or set(model.children(name)) != set(children):
        return False
    return all(sum(edge.parent.name == name for edge in model[child].edges()) == 1 for child in children)


def governors(model: Any, name: str, parameter: Parameter) -> tuple[str, ...]:
    """The gamma nodes that make up all of one parameter of a node and serve no other, or nothing."""
    sources = [parameter.node] if type(parameter) is Scaled else parameter.sources if type(parameter) is Select else [0]
    names = tuple(getattr(source, "name", "") for source in sources)
    return names if all(own and is_own(model, own, name) for own in names) else ()


def tilt_of(model: Any, names: Sequence[str], state: State) -> Tilt:
    """The log prior of a factor for all the entries of some gamma nodes, with its Jacobian."""
    power = linear = 0.0
    for name in names:
        node, value = model.nodes[name], state[name]
        shape, weighted = node.shape.value(state), node.rate.value(state) * value
        power += reals(shape, node.dims).sum() if node.dims else shape
        linear += weighted.sum() if node.dims else weighted
    return Tilt(float(power), float(linear), 0.0)


def times(state: State, names: Sequence[str], factor: float) -> dict[str, Any]:
    return {name: np.maximum(state[name] * factor, SMALLEST) for name in names}


class Scaling(NamedTuple):
    """A gamma node times s, and its `rates`, if they are its own, over s. Its prior then does not resist."""

    node: str
    rates: tuple[str, ...]

    @classmethod
    def of(cls, model: Any, name: str) -> "Scaling":
        return cls(name, governors(model, name, model[name].rate))

    @property
    def names(self) -> tuple[str, ...]:
        return self.node, *self.rates

    def tilt(self, model: Any, state: State) -> Tilt:
        own = tilt_of(model, self.rates or [self.node], state)
        return Tilt(-own.power, 0.0, own.linear) if self.rates else own

    def gain(self, model: Any, state: State, factor: float) -> float:
        """In the log prior, with the Jacobian."""
        power, linear, inverse = self.tilt(model, state)
        return power * math.log(factor) - linear * (factor - 1) - inverse * (1 / factor - 1)

    def scaled(self, state: State, factor: float) -> dict[str, Any]:
        return times(state, [self.node], factor) | times(state, self.rates, 1 / factor)


@attrs.frozen
class FamilyScale(Move):
    """Scales a gamma family's rates, alone or with its shapes, under the negative binomial marginal of its counts."""

    name: str
    changes: Sequence[str]
    integrates: Sequence[str]
    shapes: Sequence[str]
    rates: Sequence[str]

    tempers = True

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for name, node in model.nodes.items():
            if type(node) is Gamma and name not in model.held and name in model.schedule.collapsed_parents:
                shapes, rates = (governors(model, name, own) for own in (node.shape, node.rate))
                if rates and node.dims:
                    yield cls(f"prior of {name}", (*shapes, *rates), (name,), shapes, rates)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        [(name, seen)] = evidence.items()
        node = model.nodes[name]
        if not affordable(math.prod(node.dims), 3, rng):
            return {}
        family = np.empty((3, *node.dims))
        family[0], family[1], family[2] = node.shape.value(state), node.rate.value(state), seen.exposure
        tilts = tilt_of(model, self.shapes, state), tilt_of(model, self.rates, state)
        counts = whole(seen.counts, node.dims).ravel()
        by_shape, by_rate = family_factors(
            rng, max(4, min(20, FREE_ENTRIES // counts.size)), *tilts, family.reshape(3, -1), counts
        )
        return times(state, self.shapes, by_shape) | times(state, self.rates, by_rate)
