"""The update of a node that has no conjugate one. It needs only log densities."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse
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


class Touched:
    """A child's log density as a function of a parent whose rows each touch only some of its terms."""

    def __init__(self, child: Node, edge: Edge, state: State) -> None:
        self._child, self._parent, self._state = child, edge.parent, State(state)
        self.touches = sparse.csr_array(edge.touches)
        if self.touches.shape[:1] != edge.parent.dims[:1]:
            raise ModelError(f"what {edge.parent.name} touches in {child.name} needs a row for each of its own")

    def __call__(self, trial: Any) -> Any:
        return self.terms(trial).sum()

    def terms(self, trial: Any) -> Any:
        self._state[self._parent] = trial
        return np.ravel(log_terms(self._child.prior(self._state), self._state[self._child]))

    def of_row(self, trial: Any, row: int) -> Any:
        self._state[self._parent], starts = trial, self.touches.indptr
        terms = self.touches.indices[starts[row] : starts[row + 1]]
        return self._child.log_density_of(terms, self._state[self._child], self._state).sum()


def child_terms(child: Node, edges: Sequence[Edge], state: State) -> Terms:
    """A child's log density as a function of the parent that `edges` lead to."""
    parent, value = edges[0].parent, state[child]
    if len(edges) == 1 and edges[0].touches is not None:
        return Touched(child, edges[0], state)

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

    def in_turn(
        self, separate: Terms, joint: Callable[[int, float], float], current: Any, rng: np.random.Generator
    ) -> None:
        """The same step for one entry after another. `joint(n, x)` sets entry n, and gives the terms that it touches.

        The points that an entry tries do not depend on the other entries, so they and their `separate` terms are worked
        out for all entries at once, as deep as any has needed.
        """
        start, size = self.forward(current), current.shape
        level = separate(current) + self.log_slope(start) - rng.standard_exponential(size)
        width = self.widest ** rng.random(size)
        low = start - width * rng.random(size)
        high = low + width
        rounds: list[tuple[Reals, Reals]] = []
        for n in range(len(current)):
            needed = level[n] + joint(n, current[n])
            for depth in range(_MOST_SHRINKS):
                if depth == len(rounds):
                    trial = self.back(point := low + (high - low) * rng.random(size))
                    rounds.append(
                        (
                            trial,
                            np.where(
                                np.isfinite(self.forward(trial)), separate(trial) + self.log_slope(point), -np.inf
                            ),
                        )
                    )
                    low, high = np.where(point < start, point, low), np.where(point < start, high, point)
                if rounds[depth][1][n] + joint(n, rounds[depth][0][n]) > needed:
                    break
            else:
                joint(n, current[n])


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
            if self._by_rows(value, rng):
                return value
            for place in np.ndindex(value.shape[found.ndim :]):
                value[..., *place] = _MOVES[self.node.domain](self._along(value, place), value[..., *place], rng)
        return value[()]

    def _by_rows(self, value: Any, rng: np.random.Generator) -> bool:
        """Move `value` in place a row at a time, if every factor is either by row or says what a row touches."""
        touched = [other for other in self.others if isinstance(other, Touched)]
        rest = attrs.evolve(self, others=[other for other in self.others if other not in touched])
        if not touched or not rest.terms(value).ndim:
            return False
        for place in np.ndindex(value.shape[1:]):
            column, move = value[:, *place], _MOVES[self.node.domain]

            def separate(entries: Any, place: tuple[int, ...] = place) -> Reals:
                trial = value.copy()
                trial[:, *place] = entries
                return _by_unit(rest.terms(trial), 1)

            def joint(row: int, entry: float, column: Any = column) -> float:
                column[row] = entry
                return sum(other.of_row(value, row) for other in touched)

            if isinstance(move, _Slice):
                move.in_turn(separate, joint, column.copy(), rng)
                continue
            offered = move(np.zeros_like, column.copy(), rng)
            hurdles = separate(column) - separate(offered) - rng.standard_exponential(len(column))
            for row, old in enumerate(column.copy()):
                if not -joint(row, old) + joint(row, offered[row]) > hurdles[row]:
                    column[row] = old
        return True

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
