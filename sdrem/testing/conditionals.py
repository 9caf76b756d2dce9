"""The exact check: between two values of a node, its conditional changes as the joint does."""

from typing import Any

import numpy as np

from sdrem.errors import ModelError, whole_number
from sdrem.graph.fallback import Fallback, Touched, spread
from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.nodes import Node, State
from sdrem.nodes.protocol import CannotSimulate

_ATTEMPTS = 50
_AVERAGED = 10
_MIXTURES = 4


def check_conditional(model: Model, name: str, *, trials: int = 5, seed: int = 0, tolerance: float = 1e-8) -> None:
    """Check one node's conditional, and with it the evidence that its children send, on random states.

    Where a child is integrated out for the node, the joint is the matching marginal: the child's prior and
    evidence integrated over its value, times the density of its auxiliary variables. The check compares
    densities, so it has no false alarms, and it does not see a wrong `draw`; `check_geweke` does.

    Args:
        tolerance: the largest error that passes.
    """
    if model[name].name in model.held:
        raise ModelError(f"{name} is held, so it has no conditional")
    rng = np.random.default_rng(seed)
    left = whole_number("trials", trials, 1)
    for _ in range(trials * _ATTEMPTS):
        with np.errstate(all="ignore"):
            conditional, joint = _log_densities(model, name, rng)
        if not np.isfinite(joint).all():
            continue  # a value underflowed to the edge of its support
        found, expected = conditional[1] - conditional[0], joint[1] - joint[0]
        if not abs(found - expected) <= tolerance * (1 + np.abs(joint).max()):
            raise AssertionError(
                f"between two values of {name}, its log conditional changes by {found:.9g} "
                f"but the log joint by {expected:.9g}"
            )
        if not (left := left - 1):
            return
    raise AssertionError(f"could not check {name}: the joint density was not finite on most simulated states")


def check_conditionals(model: Model, *, trials: int = 5, seed: int = 0, tolerance: float = 1e-8) -> None:
    """`check_conditional` for every node that is not held.

    Other arguments are as in `check_conditional`.

    Example:
        >>> tiny = sdrem.Network.from_networkx(nx.path_graph(4))
        >>> sdrem.testing.check_conditionals(blocks.paper(tiny, communities=2, layers=2))
    """
    for name in model:
        if name not in model.held:
            check_conditional(model, name, trials=trials, seed=seed, tolerance=tolerance)


def _log_densities(model: Model, name: str, rng: np.random.Generator) -> tuple[list[float], list[float]]:
    """The log conditional and the log joint at two values of the node."""
    state = State(model.held)
    for other in model:
        if other not in model.held:
            state[other] = model.checked_value(other, _inner_value(model[other], state, rng))
    sweep = Sweep(model, state, rng)
    auxiliary = {step.node: sweep.up(step.node) for step in model.schedule if step.action == "up"}
    conditional = sweep.conditional(name)
    integrated = [child for child, parents in model.schedule.collapsed_parents.items() if name in parents]

    def log_joint(value: Any) -> float:
        moved = State({**state, name: value})
        total = model.log_joint(moved)
        for child in integrated:
            # prior x likelihood / conditional is the marginal, at any value. The prior is already counted.
            evidence, node = sweep.received(child), model[child]
            total += 0.0 if node.observed else evidence.log_likelihood(moved[child])
            total -= node.conditional(moved, evidence).log_density(moved[child])
            total += node.collapse(moved, evidence).log_density(auxiliary[child])
        return total

    continuous = _is_continuous(state[name]) and not model[name].observed
    values = state[name], _inner_value(model[name], state, rng) if continuous else conditional.draw(rng)
    if isinstance(conditional, Fallback):
        _check_independence(conditional, *values, rng)
    return [float(np.sum(conditional.log_density(value))) for value in values], [log_joint(value) for value in values]


def _check_independence(conditional: Fallback, first: Any, second: Any, rng: np.random.Generator) -> None:
    """Units that move together must each have a density that does not depend on the others."""
    for other in (other for other in conditional.others if isinstance(other, Touched)):
        row, mixed = int(rng.integers(len(first))), np.array(first)
        mixed[row] = second[row]
        if not np.isclose(
            other(mixed) - other(first), other.of_row(mixed, row) - other.of_row(first, row), equal_nan=True
        ):
            raise AssertionError(
                f"row {row} of {conditional.node.name} changes other terms than its edge says it touches"
            )
    terms = conditional.terms(first), conditional.terms(second)
    for _ in range(_MIXTURES):
        chosen = rng.random(terms[0].shape) < 0.5
        mixed = conditional.terms(np.where(spread(chosen, first), first, second)[()])
        if not np.allclose(mixed, np.where(chosen, *terms), equal_nan=True):
            raise AssertionError(
                f"the entries of {conditional.node.name} are declared independent, but the log density of one "
                "changes with another"
            )


def _inner_value(node: Node, state: State, rng: np.random.Generator) -> Any:
    """A value well inside the support. Single draws of a deep prior underflow, and any state will do here."""
    prior = node.prior(state)
    try:
        value = prior.draw(rng)
    except CannotSimulate:
        value = node.start(state, rng)
        return value if node.observed else Fallback(node, prior, (), value).draw(rng)
    if node.observed or not _is_continuous(value):
        return value
    return np.mean([value, *(prior.draw(rng) for _ in range(_AVERAGED - 1))], axis=0)


def _is_continuous(value: Any) -> bool:
    return not isinstance(value, tuple) and bool(np.any(np.mod(value, 1)))
