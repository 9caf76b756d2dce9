"""Where chains start: at values that a user gives, or where those of an earlier fit ended."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.graph.axes import FEATURES, VERTICES
from sdrem.graph.model import Model
from sdrem.network.pairs import among, encode
from sdrem.nodes.protocol import Node
from sdrem.results.contents import Contents
from sdrem.results.placing import Placing

_log = logging.getLogger("sdrem")

Values = Mapping[str, Any]


def starts_of(init: Any, model: Model, chains: int) -> tuple[Sequence[Values], Values]:
    """Each chain's first values by node name, and any memberships whose numbering of communities is to be kept."""
    if init is None:
        return [], {}
    if isinstance(init, Contents):
        carried = _Carried(init, model)
        return [carried.chain(n % init.settings["chains"]) for n in range(chains)], carried.like()
    listed = init if isinstance(init, list | tuple) else [init] * chains
    if not all(isinstance(each, Mapping) for each in listed) or len(listed) != chains:
        raise InputError(f"init must be a Posterior, values by node name, or a list of {chains} such, one a chain")
    for values in listed:
        # A whole state also has the data, and their latent counts. Those are always taken from the model's own.
        for name in () if set(values) == set(model) else values:
            if model[name].observed or name in model.held:
                raise InputError(f"{name} {'is held' if name in model.held else 'carries data'}, so it takes no init")
    free = _free(model)
    return [{name: _numbers(free[name], each[name]) for name in free if name in each} for each in listed], {}


def _free(model: Model) -> dict[str, Node]:
    return {name: node for name, node in model.nodes.items() if not node.observed and name not in model.held}


def _numbers(node: Node, value: Any) -> Any:
    """A user's value, checked before any work is spent."""
    if hasattr(value, "_fields") or (np.shape(value) == node.dims and np.isnan(np.asarray(value, float)).any()):
        return value if isinstance(value, tuple) else np.asarray(value, float)
    return node.as_value(value)


class _Carried:
    """An earlier fit's values in the places that they have in `model`, with NaN for whatever is new.

    A fit keeps each chain's last X, Lambda, scalars and traced nodes, and its smoothed X, which gives its layers.
    The other nodes start at their mean over all chains.
    """

    def __init__(self, earlier: Contents, model: Model) -> None:
        self._earlier, self._model, self._variables = earlier, model, earlier.variables
        self._places: dict[str, Any] = {}
        if model.relations and earlier.relations:
            old, new = earlier.network, model.relations[0].network
            places = old.vertices.find(new.vertices) if old.bipartite == new.bipartite else np.full(1, -1)
            if (places < 0).all():
                raise InputError("init is a fit of other nodes; it must share some ids with this network")
            columns = {name: d for d, name in enumerate(old.feature_names)}
            self._places[VERTICES] = places, old.n_vertices
            self._places[FEATURES] = (
                np.array([columns.get(name, -1) for name in new.feature_names], int),
                old.n_features,
            )
            kinds = {name: r for r, name in enumerate(old.relation_names)}
            self._places["relation"] = np.array([kinds.get(name, -1) for name in new.relation_names], int), len(kinds)
            self._known, self._new = np.flatnonzero(places >= 0), np.flatnonzero(places < 0)
            strength = earlier.settings.get("strength", 0)
            self._placing = Placing.of(new, self._known, self._new, strength) if len(self._new) else None
            back = new.vertices.find(old.vertices)[old.links]
            keys = encode(back[(back >= 0).all(axis=1)], new.n_vertices, directed=new.directed)
            later_rows_can_remove_links = new.schema.strongest or new.signed
            if not later_rows_can_remove_links:
                lost = np.sum(~among(keys, encode(new.links, new.n_vertices)))
                if lost:
                    _log.warning("init was fitted to %s links that this network lacks, so do not test on those.", lost)
        self._pooled = self._means()

    def chain(self, number: int) -> Values:
        model, chains, values = self._model, self._earlier.settings["chains"], dict(self._pooled)
        for links in model.factored[::-1]:
            sampled = self._earlier.relations[links.name].sampled if links.name in self._earlier.relations else None
            if sampled is None or (draws := sampled.factors) is None:
                continue
            if (width := draws.matrices.shape[1]) != links.counts.dims[1]:
                raise InputError(f"the earlier fit has {width} communities, and this model has {links.counts.dims[1]}")
            everyone, last = np.arange(self._places[VERTICES][1]), (number + 1) * len(draws) // chains - 1
            values[links.counts.name] = rows = self._rows(drawn := draws.rows(last, everyone))
            if links.counts.domain != "count":  # new counts are drawn from their layer, but these have none
                rows[self._new] = self._shares(drawn)[self._new] * drawn.sum(axis=1).mean()
                rows[self._new] /= rows[self._new].max(axis=1, keepdims=True) if links.counts.domain == "binary" else 1
            stored = links.pairing.stored((draws.matrices if draws.parts is None else draws.parts)[last])
            if (moved := self._moved(links.compatibility.name, stored)) is not None:
                values[links.compatibility.name] = moved
            if chains > 1 and sampled.whole:  # chains that have not mixed share too little for a mean to stand for one
                smoothed = sampled.whole[1]
                shares = self._shares(smoothed.rows((number + 1) * len(smoothed) // chains - 1, everyone))
                for name in model.layers_behind(links):
                    if model[name].domain == "simplex" and model.axes[name] == model.axes[links.counts.name]:
                        values[name] = shares
        for name, trace in self._variables.traces.items():
            if name in model.nodes and (last_value := self._moved(name, trace[number, -1])) is not None:
                values[name] = last_value
        free = _free(model)
        if not (values := {name: _within(free[name], value) for name, value in values.items() if name in free}):
            raise InputError("init is a fit of another model: the two share no node of the same name and size")
        return values

    def like(self) -> Values:
        own = [name for name in self._model.layers if name in self._variables.layers]
        layers = {name: np.nan_to_num(self._rows(self._variables.layers[name][0])) for name in own[-1:]}
        return {name: layer for name, layer in layers.items() if layer.shape == self._model[name].dims}

    def _means(self) -> dict[str, Any]:
        model, variables = self._model, self._variables
        values = {name: self._moved(name, mean) for name, mean in variables.means.items() if name in model.nodes}
        for name in set(model.layers) & set(variables.layers):
            if (layer := variables.layers[name][0]).shape[1] == model[name].dims[1] and name not in values:
                values[name] = self._shares(layer) if model[name].domain == "simplex" else self._rows(layer)
        for name in set(model.supports) & set(variables.influences):
            (places, size), support = self._places[VERTICES], model.supports[name]
            old, ends = (
                variables.influences[name].tocoo(),
                places[np.column_stack([support.receivers, support.senders])],
            )
            keys, wanted = (
                encode(np.column_stack(old.coords), size),
                np.where((ends < 0).any(axis=1), -1, encode(ends, size)),
            )
            found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            values[name] = np.where(keys[found] == wanted, old.data[found], np.nan)
        return {name: value for name, value in values.items() if value is not None}

    def _rows(self, value: NDArray[Any]) -> NDArray[Any]:
        return _taken(value, self._places[VERTICES][0], 0)

    def _shares(self, rows: NDArray[Any]) -> NDArray[Any]:
        shares = self._rows(rows) + 1e-30
        shares /= shares.sum(axis=1, keepdims=True)
        if self._placing is not None:
            shares[self._new] = self._placing.shares(shares[self._known])
        return shares

    def _moved(self, name: str, value: Any) -> Any:
        """A value along the model's vertices and features, or None if it does not fit its node."""
        if np.ndim(value) != len(self._model[name].dims):
            return None
        for place, axis in enumerate(self._model.axes[name]):
            if (
                axis is not None
                and axis.name in self._places
                and (self._places[axis.name][1] or axis.name != "relation")
            ):
                places, size = self._places[axis.name]
                if axis.name == VERTICES and (fitted := self._earlier.fitted) is not None:
                    places, size = np.where(np.isin(places, fitted), np.searchsorted(fitted, places), -1), len(fitted)
                value = _taken(value, places, place) if value.shape[place] == size else value
        return value if np.shape(value) == self._model[name].dims else None


def _taken(value: NDArray[Any], places: NDArray[Any], axis: int) -> NDArray[Any]:
    taken = value.take(places, axis).astype(float)
    np.moveaxis(taken, axis, 0)[places < 0] = np.nan
    return taken


def _within(node: Node, value: Any) -> Any:
    """A mean, or a number with few digits, brought into a node's domain."""
    value = np.asarray(value, float)
    if node.domain == "simplex" and not np.allclose(sums := np.nansum(value, axis=-1, keepdims=True), 1, atol=1e-9):
        return value / np.maximum(sums, 1e-300)
    if node.domain in ("count", "binary"):
        return np.round(value)
    return (
        value.clip(1e-30, 1 - 1e-9 if node.domain == "unit" else None) if node.domain in ("positive", "unit") else value
    )
