"""The update of a node that has no conjugate one. It needs only log densities."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import expit, log_expit, logit

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals
from sdrem.nodes.domains import DOMAINS
from sdrem.nodes.evidence import sum_to
from sdrem.nodes.protocol import Distribution, Edge, Node, State, log_terms

#: From a value to terms of a log density. Their axes are leading axes of the value, along which it is independent.
Terms = Callable[[Any], Any]
#: One step for independent units, from the log density of each unit, their values and a generator.
Move = Callable[[Terms, Any, np.random.Generator], Any]

_MOST_SHRINKS = 200


def child_terms(child: Node, edges: Sequence[Edge], state: State) -> Terms:
    """A child's log density as a function of the parent that `edges` lead to."""
    parent, value = edges[0].parent, state[child]

    def terms(trial: Any) -> Any:
        found = np.asarray(log_terms(child.prior(State({**state, parent.name: trial})), value), float)
        if all(edge.broadcast and (edge.independent or edge.collapsed) and edge.dims == found.shape for edge in edges):
            return sum_to(found, found.shape, parent.dims)
        if not all(edge.independent for edge in edges):
            return found.sum()
        if parent.dims and found.shape[:1] != parent.dims[:1]:
            raise ModelError(
                f"{child.name} calls the entries of {parent.name} independent, so its log density needs a term for "
                f"each of the {parent.dims[0]}, and not the dimensions {found.shape}"
            )
        shared = np.cumprod([a == b for a, b in zip(found.shape, parent.dims, strict=False)]).sum(dtype=int)
        return _by_unit(found, shared)

    return terms


def _by_unit(terms: Any, axes: int) -> Any:
    return np.sum(terms, axis=tuple(range(axes, np.ndim(terms))))


@attrs.frozen
class _Slice:
    """Slice sampling with shrinkage (Neal 2003), on a scale where the entries are free.

    The first interval has a random width of up to `widest`. Too wide a one costs only a few halvings.
    """

    forward: Terms
    back: Terms
    log_slope: Terms
    widest: float

    def __call__(self, density: Terms, current: Any, rng: np.random.Generator) -> Any:
        start, size = self.forward(current), current.shape
        level = density(current) + self.log_slope(start) - rng.standard_exponential(size)
        width = self.widest ** rng.random(size)
        low = start - width * rng.random(size)
        high, waiting = low + width, np.ones(size, bool)
        for _ in range(_MOST_SHRINKS):
            point = low + (high - low) * rng.random(size)
            trial = np.where(waiting, self.back(point), current)
            inside = waiting & (density(trial) + self.log_slope(point) > level) & np.isfinite(self.forward(trial))
            current, waiting = np.where(inside, trial, current), waiting & ~inside
            if not waiting.any():
                break
            low, high = np.where(point < start, point, low), np.where(point < start, high, point)
        return current


def _step_by_one(highest: float) -> Move:
    def move(density: Terms, current: Any, rng: np.random.Generator) -> Any:
        trial = np.clip(current + rng.choice([-1, 1], current.shape), 0, highest).astype(current.dtype)
        return np.where(density(trial) - density(current) > -rng.standard_exponential(current.shape), trial, current)

    return move


_MOVES: dict[str | None, Move] = {
    "real": _Slice(np.positive, np.positive, np.zeros_like, 1000.0),
    "positive": _Slice(np.log, np.exp, np.positive, 20.0),
    "unit": _Slice(logit, expit, lambda point: log_expit(point) + log_expit(-point), 20.0),
    "count": _step_by_one(np.inf),
    "binary": _step_by_one(1),
}


def method_for(node: Node) -> str:
    """The name of the step that a node falls back on."""
    if node.domain not in DOMAINS:
        raise ModelError(f"{node.name} has no conjugate update, so it needs a domain: one of {', '.join(DOMAINS)}")
    return "slice sampling" if isinstance(_MOVES.get(node.domain), _Slice) else "a Metropolis step"


@attrs.frozen(eq=False)
class Fallback:
    """A node's conditional: `base`, which holds the prior and any conjugate evidence, times the `others`.

    `draw` takes one step onward from `current`. Units that every factor keeps apart move together, and the entries
    within a unit move in turn.
    """

    node: Node
    base: Distribution
    others: Sequence[Terms]
    current: Any

    def terms(self, value: Any) -> Reals:
        """The log density of each independent unit, up to a constant."""
        return _added([log_terms(self.base, value), *(other(value) for other in self.others)])

    def log_density(self, value: Any) -> float:
        """Up to a constant."""
        return float(self.terms(value).sum())

    def draw(self, rng: np.random.Generator) -> Any:
        value = np.array(self.current)
        with np.errstate(all="ignore"):
            if self.node.domain == "simplex":
                return self._proposed_by_base(value, rng)
            found = self.terms(value)
            if found.shape != value.shape[: found.ndim] or not np.isfinite(found).all():
                raise ModelError(
                    f"the log density of {self.node.name} and its children must be finite at its current value, and "
                    f"one number or terms along its leading axes; it is {found.sum():g} with dimensions {found.shape}"
                )
            for place in np.ndindex(value.shape[found.ndim :]):
                value[..., *place] = _MOVES[self.node.domain](self._along(value, place), value[..., *place], rng)
        return value[()]

    def _along(self, value: Any, place: tuple[int, ...]) -> Terms:
        def density(entries: Any) -> Reals:
            trial = value.copy()
            trial[..., *place] = entries
            return self.terms(trial[()])

        return density

    def _proposed_by_base(self, value: Reals, rng: np.random.Generator) -> Reals:
        """Independence Metropolis-Hastings for each row. Shares underflow too often to be moved by their density."""

        def likelihood(rows: Reals) -> Reals:
            return _added([np.zeros(value.shape[:-1]), *(other(rows) for other in self.others)])

        proposal, height = self.base.draw(rng), likelihood(value)
        for place in np.ndindex(value.shape[height.ndim : -1]):
            trial = value.copy()
            trial[..., *place, :] = proposal[..., *place, :]
            taken = (reached := likelihood(trial)) - height > -rng.standard_exponential(height.shape)
            value, height = np.where(spread(taken, value), trial, value), np.where(taken, reached, height)
        return value


def spread(by_unit: Any, value: Any) -> Any:
    """Something about each unit of a value, ready to broadcast over its entries."""
    return np.reshape(by_unit, np.shape(by_unit) + (1,) * (np.ndim(value) - np.ndim(by_unit)))


def _added(parts: Sequence[Any]) -> Reals:
    axes = min(map(np.ndim, parts))
    return np.asarray(sum(_by_unit(part, axes) for part in parts), float)
