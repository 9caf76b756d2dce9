"""Give all chains one numbering of each set of communities, and put any node's values in that numbering."""

from collections.abc import Mapping, Sequence
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.graph.axes import COMMUNITIES, Axes
from sdrem.graph.model import Model
from sdrem.nodes.protocol import Axis

from .alignment import align
from .record import Record


def is_communities(axis: Axis | None) -> bool:
    return axis is not None and axis.name == COMMUNITIES and len(axis.labels) == 1


def unpacking(length: int) -> NDArray[np.intp]:
    """(K, K): where each entry of a symmetric matrix lies, if its upper triangle is stored in `length` entries."""
    size = (isqrt(8 * length + 1) - 1) // 2
    places, (rows, columns) = np.empty((size, size), np.intp), np.triu_indices(size)
    places[rows, columns] = places[columns, rows] = np.arange(length)
    return places


class Labelling:
    """For each axis of communities, each chain's order and the chains' agreement.

    The chains are matched on the last layer that has the axis, or else on an X, or else on any node's mean. They are
    numbered by size, unless they are to be `like` the memberships that are given for a layer.
    """

    def __init__(self, model: Model, records: Sequence[Record], like: Mapping[str, NDArray[Any]]) -> None:
        self._axes = model.axes
        shares: dict[Any, list[NDArray[Any]]] = {}
        for links in model.relations:
            for name in reversed(model.layers_behind(links)):
                shares.setdefault(model.axes[name][1], [record.moments[name].means()[0] for record in records])
        for links in model.factored:
            shares.setdefault(model.axes[links.counts.name][1], [record.shares(links.name) for record in records])
        for name in reversed(model.nodes):
            for place, axis in enumerate(model.axes[name]):
                if is_communities(axis) and axis not in shares and all(name in r.totals for r in records):
                    moved = (np.moveaxis(record.totals[name].values, place, -1) for record in records)
                    shares[axis] = [values.reshape(-1, values.shape[-1]) for values in moved]
        earlier = {model.axes[name][1]: memberships for name, memberships in like.items()}
        self._found = {axis: align(chains, earlier.get(axis)) for axis, chains in shares.items()}

    def orders(self, name: str) -> list[NDArray[np.intp]]:
        """Each chain's order of the columns of a layer or an X."""
        return self._found[self._axes[name][1]][0]

    def agreement(self, name: str) -> NDArray[np.float64]:
        return self._found[self._axes[name][1]][1]

    def sizes(self) -> dict[str, int]:
        """The number of communities on each such axis, by the node that it is named after."""
        return {axis.labels[0]: len(orders[0]) for axis, (orders, _) in self._found.items() if is_communities(axis)}

    def aligned(self, name: str, chain: int, values: NDArray[Any]) -> NDArray[Any]:
        """One chain's values, whose last axes are the node's, in the common numbering."""
        axes: Axes = self._axes.get(name, ())
        for place, axis in enumerate(axes, -len(axes)):
            if axis in self._found and is_communities(axis):
                order = self._found[axis][0][chain]
                if values.shape[place] != len(order):
                    order = unpacking(values.shape[place])[np.ix_(order, order)][np.triu_indices(len(order))]
                values = values.take(order, axis=place)
        return values
