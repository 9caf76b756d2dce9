"""Number the communities of a draw in another order, and match that order to a chain's earlier draws."""

from collections.abc import Mapping
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.graph.axes import COMMUNITIES, Axes
from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.kernels.compiler import Reals
from sdrem.nodes.protocol import Axis, State, is_unnormalised

from .alignment import match


def is_communities(axis: Axis | None) -> bool:
    return axis is not None and axis.name == COMMUNITIES and len(axis.labels) == 1


def unpacking(length: int) -> NDArray[np.intp]:
    """(K, K): where each entry of a symmetric matrix lies, if its upper triangle is stored in `length` entries."""
    size = (isqrt(8 * length + 1) - 1) // 2
    places, (rows, columns) = np.empty((size, size), np.intp), np.triu_indices(size)
    places[rows, columns] = places[columns, rows] = np.arange(length)
    return places


def in_order(matrices: NDArray[Any], order: NDArray[np.intp]) -> NDArray[Any]:
    """With the last two axes in that order."""
    return matrices.take(order, axis=-1).take(order, axis=-2)


class Relabelling(NamedTuple):
    """An order of the communities on some axes. Without `orders` it changes nothing."""

    axes: Mapping[str, Axes]
    orders: Mapping[Any, NDArray[np.intp]]

    def of(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Values whose last axes are those of a node, in the new order."""
        axes = self.axes.get(name, ()) if self.orders else ()
        for place, axis in enumerate(axes, -len(axes)):
            if axis in self.orders and is_communities(axis):
                order = self.orders[axis]
                if values.shape[place] != len(order):
                    order = unpacking(values.shape[place])[np.ix_(order, order)][np.triu_indices(len(order))]
                values = values.take(order, axis=place)
        return values


def memberships(model: Model, state: State, name: str) -> Any:
    """A node's value or, for gamma memberships, each community's share of each vertex's expected link counts.

    Unlike phi itself, that ignores the communities which Lambda has switched off, and the scale of the others. A
    gamma layer that is further from the links is divided by the sums of its rows.
    """
    value = state[name]
    relations = [links for links in model.factored if links.counts.name == name]
    if not relations:
        is_gamma_layer = name in model.layers and is_unnormalised(model[name])
        return value / value.sum(axis=1, keepdims=True) if is_gamma_layer else value
    reach = sum(links.pairing.coupling(links.matrix(state)).exposure(value) for links in relations)
    # A row that has underflowed altogether gets the shares of an average vertex.
    expected = np.maximum(value, 1e-100) * np.maximum(reach, 1e-100)
    return expected / expected.sum(axis=1, keepdims=True)


def follow_labels(sweep: Sweep, reference: Mapping[str, Reals]) -> tuple[Relabelling, dict[str, Reals]]:
    """The orders that best match a draw to the `reference`, which is the sum of earlier ones; and that sum with it."""
    model, orders, sums = sweep.model, {}, {}
    for axis, (name, place) in _matched_on(model).items():
        values = np.moveaxis(memberships(model, sweep.state, name), place, -1)
        values = values.reshape(-1, values.shape[-1]).astype(float)
        key = f"{name}, axis {place}"
        orders[axis] = match(reference[key], values) if key in reference else np.arange(values.shape[1])
        sums[key] = reference.get(key, 0.0) + values[:, orders[axis]]
    return Relabelling(model.axes, orders), sums


def _matched_on(model: Model) -> dict[Axis, tuple[str, int]]:
    """For each axis of communities, the node that it is named after and its place there.

    An axis of a held node is left out, since that node's values say which community is which.
    """
    pinned = {axis for name in model.held for axis in model.axes[name]}
    matched = {}
    for name, node in model.nodes.items():
        for place, axis in enumerate(model.axes[name]):
            if axis is None or not is_communities(axis) or axis in pinned or node.observed:
                continue
            if axis not in matched or axis.labels[0] == name:
                matched[axis] = name, place
    return matched
