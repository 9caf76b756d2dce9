"""Does an axis that nobody has named run over communities? Renumbering them shows it."""

import copy
import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from sdrem.graph.axes import Axes
from sdrem.graph.model import Model
from sdrem.nodes.likelihood import LinkLikelihood
from sdrem.nodes.protocol import Axis, CannotSimulate, State

from .relabelling import Relabelling, is_communities

_log = logging.getLogger("sdrem")

_TRIES = 3


def with_settled_axes(model: Model) -> Model:
    """A model that knows what each undeclared axis is, if that is as long as an axis of communities.

    Chains number their communities each in its own way, so such an axis is either matched with them or left alone.
    """
    widths = _widths(model)
    doubtful = [
        (name, place)
        for name, node in model.nodes.items()
        for place, axis in enumerate(model.axes[name])
        if axis is None and not node.observed and node.dims[place] in set(widths.values()) - {1}
    ]
    if not doubtful:
        return model
    settled = copy.copy(model)
    for name, place in doubtful:
        length = model[name].dims[place]
        options = [Axis(f"axis {place}"), *(axis for axis, width in widths.items() if width == length)]
        for option in options:
            own = tuple(option if n == place else axis for n, axis in enumerate(settled.axes[name]))
            axes = settled.axes | {name: own}
            if _is_shown_symmetric(model, name, axes, widths):
                settled.axes = axes
                break
        else:
            _log.warning(
                "Axis %d of %s may run over communities, so the fit will not give its mean. Say what it runs over, in "
                "the node's `axes`.",
                place,
                name,
            )
    return settled


def _is_shown_symmetric(model: Model, name: str, axes: Mapping[str, Axes], widths: Mapping[Axis, int]) -> bool:
    try:
        return all(_is_symmetric(model, name, axes, widths, state) for state in _some_states(model))
    except Exception:  # a user's node may lack a density, or fail in any way on a draw of a vague prior
        return False


def _widths(model: Model) -> dict[Axis, int]:
    """The number of communities on each axis of them. A packed symmetric matrix is longer than that."""
    widths: dict[Axis, int] = {}
    for name, node in model.nodes.items():
        for axis, length in zip(model.axes[name], node.dims, strict=True):
            if axis is not None and is_communities(axis):
                widths[axis] = min(length, widths.get(axis, length))
    return widths


def _some_states(model: Model) -> Iterator[State]:
    """Starts in which no two communities are alike: each node has a draw from its prior, if it can be simulated."""
    rng = np.random.default_rng(0)
    for _ in range(_TRIES):
        state = model.start(rng)
        for name, node in model.nodes.items():
            if name not in model.held and not node.observed:
                start = state[name]
                with suppress(CannotSimulate), np.errstate(all="ignore"):
                    state[name] = node.prior(state).draw(rng)
                if state[name] is start and node.domain in ("real", "positive", "unit"):
                    state[name] = (start + (node.domain == "real")) * rng.uniform(0.5, 1, node.dims)
        yield state


def _is_symmetric(model: Model, name: str, axes: Mapping[str, Axes], widths: Mapping[Axis, int], state: State) -> bool:
    """Whether a node and its children fit as before, once every node has its communities renumbered along `axes`."""
    labels = Relabelling(axes, {axis: np.roll(np.arange(width), 1) for axis, width in widths.items()})
    arrays = {other: value for other, value in state.items() if isinstance(value, np.ndarray) and model[other].dims}
    renumbered = state.updated({other: labels.of(other, value) for other, value in arrays.items()})

    def fit(node: str, state: State) -> np.ndarray:
        links = model[node]
        if isinstance(links, LinkLikelihood):
            return np.asarray(links.pair_rates(links._for_summaries.sample.copy(), state))
        return np.sum(model[node].prior(state).log_density(state[node]))

    with np.errstate(all="ignore"):
        related = [name, *model.children(name)]
        return all(np.allclose(fit(node, state), fit(node, renumbered), 1e-9, 0, equal_nan=True) for node in related)
