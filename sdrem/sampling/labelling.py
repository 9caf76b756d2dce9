"""Give all chains one numbering of each set of communities, and put any node's values in that numbering."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.graph.model import Model

from .alignment import align
from .record import Record
from .relabelling import Relabelling, is_communities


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
        orders = {axis: by_chain[chain] for axis, (by_chain, _) in self._found.items()}
        return Relabelling(self._axes, orders).of(name, values)
