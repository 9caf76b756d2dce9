"""Moves on the parents of a Dirichlet layer, with the layer and its table counts both integrated out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.compiler import Counts, Reals, reals, whole
from sdrem.kernels.gamma import standard_gamma
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.marginals import Passing, accept_rows, dirichlet_multinomial, term_factor
from sdrem.kernels.products import dense_times_dense
from sdrem.kernels.unlinked import transposed
from sdrem.nodes.dirichlet import Dirichlet
from sdrem.nodes.gamma import SMALLEST
from sdrem.nodes.move import Move
from sdrem.nodes.parameters import Scaled
from sdrem.nodes.protocol import State
from sdrem.nodes.terms import Constant, Features, MixedPropagation, Propagation, Support, Term

from .effort import FREE_ENTRIES, affordable
from .scales import Scaling, is_own, tilt_of

_TRIES_ON_A_LADDER = 4


@attrs.frozen(eq=False)
class _OnTerm(Move):
    """A move on the parents of the term at some `place` in the layer that it `integrates`."""

    name: str
    changes: Sequence[str]
    integrates: Sequence[str]
    place: int

    tempers = True

    @staticmethod
    def _terms(model: Any) -> Iterator[tuple[str, int, Any]]:
        for name, node in model.nodes.items():
            if type(node) is Dirichlet and name in model.schedule.collapsed_parents:
                yield from ((name, place, term) for place, term in enumerate(node.terms))

    def _parts(self, model: Any, state: State, evidence: Any) -> tuple[Reals, Reals, Counts]:
        """The sum of the other terms, this term, and the layer's counts."""
        [(name, seen)] = evidence.items()
        layer = model.nodes[name]
        values, rest = layer.by_term(state), np.zeros(layer.dims)
        for other in values[: self.place] + values[self.place + 1 :]:
            rest += other
        return rest, reals(values[self.place], layer.dims), whole(seen.counts, layer.dims)

    def _term(self, model: Any) -> Any:
        return model.nodes[self.integrates[0]].terms[self.place]


def entries_by_sender(support: Support) -> Rows:
    """The receivers of each sender, with each entry's place among B's as its value."""
    return transposed(Rows(support.starts, support.senders, np.arange(len(support))))


def _weights_of(model: Any, layer: str, term: Term) -> str | None:
    """The gamma node to which a term is proportional, if no other term or node uses it."""
    own: Any = term
    if type(term) is Constant and type(own.level) is Scaled:
        name = own.level.node.name
    elif type(term) in (Features, Propagation, MixedPropagation):
        name = (own.source if type(term) is Features else own.weights).name
    else:
        return None
    return name if is_own(model, name, layer) else None


@attrs.frozen(eq=False)
class HiddenRows(_OnTerm):
    """Proposes each row of a hidden layer from its prior. Its own table counts would keep a one-hot row as it is."""

    by_sender: Rows
    fan_out: float

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for layer, place, term in cls._terms(model):
            if type(term) in (Propagation, MixedPropagation) and is_own(model, term.source.name, layer, kind=Dirichlet):
                support, name = term.support, term.source.name
                if support.n_senders == support.n_receivers:
                    by_sender = entries_by_sender(support)
                    yield cls(f"rows of {name}", (name,), (layer,), place, by_sender, len(support) / support.n_senders)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        term, [name] = self._term(model), self.changes
        if not affordable(math.prod(term.dims), 1 + self.fan_out / 2, rng):
            return {}
        rows = offered, current = model.nodes[name].prior(state).draw(rng), state[name]
        if type(term) is MixedPropagation:
            rows = tuple(dense_times_dense(own, state[term.mixing]) for own in rows)  # type: ignore[assignment]
        passing = Passing(term.support.starts, term.support.senders, reals(state[term.weights]), self.by_sender)
        taken = accept_rows(rng, passing, *self._parts(model, state, evidence), *rows)
        return {name: np.where(taken[:, None], offered, current)}


@attrs.frozen(eq=False)
class TermScale(_OnTerm):
    """Scales alpha, T or B, and its rate the other way."""

    scaling: Scaling

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for layer, place, term in cls._terms(model):
            if name := _weights_of(model, layer, term):
                yield cls(f"scale of {name}", (scaling := Scaling.of(model, name)).names, (layer,), place, scaling)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        if not affordable(entries := math.prod(self._term(model).dims), 4, rng):
            return {}
        tilt, parts = self.scaling.tilt(model, state), self._parts(model, state, evidence)
        factor = term_factor(rng, max(3, min(10, FREE_ENTRIES // entries)), tilt, *parts)
        return {} if factor == 1 else self.scaling.scaled(state, factor)


@attrs.frozen(eq=False)
class WeightShape(_OnTerm):
    """Changes a shape of B, and B with it: times a beta variable for a smaller shape, plus a gamma for a larger."""

    title: ClassVar[str] = "shapes of"

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for layer, place, term in cls._terms(model):
            if (name := _weights_of(model, layer, term)) and model[name].dims:
                shapes = [p for p in model.parents(name) if model[name].shape.reads(p) and not model[p].dims]
                if shapes := [shape for shape in shapes if is_own(model, shape, name)]:
                    yield cls(f"{cls.title} {name}", (name, *shapes), (layer,), place)

    def tries(self, entries: int, n_weights: int, rng: np.random.Generator) -> int:
        """How many to make in this sweep, for a term of so many `entries`."""
        return int(affordable(entries, 3 + 3 * n_weights / entries, rng))

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        term = self._term(model)
        name, *shapes = self.changes
        tries = self.tries(math.prod(term.dims), math.prod(model.nodes[name].dims), rng)
        if not tries:
            return {}
        rest, passed, counts = self._parts(model, state, evidence)
        log_likelihood = dirichlet_multinomial(rest, passed, counts)
        accepted: dict[str, Any] = {}
        for _ in range(tries):
            shape = shapes[int(rng.random() * len(shapes))]
            step = rng.normal() * 2 / term.dims[0] ** (rng.random() / 2)
            proposal = _with_shape(model.nodes[name], shape, step, state, rng)
            trial = state.updated(proposal)
            proposed = dirichlet_multinomial(rest, reals(term.value(trial), term.dims), counts)
            power, linear, _ = tilt_of(model, [shape], state)
            if proposed - log_likelihood + power * step - linear * math.expm1(step) > -rng.standard_exponential():
                state = trial
                log_likelihood = proposed
                accepted |= proposal
        return accepted


def _with_shape(weights: Any, shape: str, step: float, state: State, rng: np.random.Generator) -> dict[str, Any]:
    """A shape times exp(step), and weights that follow their new prior if they followed the old one."""
    value = np.float64(max(state[shape] * math.exp(step), SMALLEST))
    old = reals(weights.shape.value(state), weights.dims)
    new = reals(weights.shape.value(state.updated({shape: value})), weights.dims)
    with np.errstate(all="ignore"):
        change, kept = standard_gamma(rng, np.stack([np.abs(new - old) + 1e-300, new]), as_logs=True)
        if step > 0:
            moved = state[weights] + np.exp(change) / weights.rate.value(state)
        else:
            moved = state[weights] / (1 + np.exp(change - kept))
    return {shape: value, weights.name: np.where(new == old, state[weights], np.maximum(moved, SMALLEST))}


@attrs.frozen(eq=False)
class ManyWeightShapes(WeightShape):
    """The same in every sweep. With fewer tries, these shapes are the last quantities of a ladder to converge."""

    title = "many shapes of"

    def tries(self, entries: int, n_weights: int, rng: np.random.Generator) -> int:
        return _TRIES_ON_A_LADDER
