"""Where chains start: at values that a user gives, or where those of an earlier fit ended."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.graph.axes import FEATURES, VERTICES
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.network.pairs import among, encode
from sdrem.nodes.likelihood import FactoredLikelihood
from sdrem.nodes.protocol import Node
from sdrem.results.placing import Placing
from sdrem.results.state import FitState
from sdrem.sampling.factors import Factors
from sdrem.sampling.sampled import Sampled

_log = logging.getLogger("sdrem")

Values = Mapping[str, Any]


def starts_of(init: Any, model: Model, chains: int) -> tuple[Sequence[Values], Values]:
    """Each chain's first values by node name, and any memberships whose numbering of communities is to be kept."""
    if init is None:
        return [], {}
    if isinstance(init, FitState):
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


class _Places(NamedTuple):
    """For each entry along an axis, its place in the `earlier` fit or -1; and the axis's `size` there."""

    earlier: NDArray[Any]
    size: int

    @classmethod
    def by_name(cls, old: Sequence[Any], new: Sequence[Any]) -> "_Places":
        place_of = {name: place for place, name in enumerate(old)}
        return cls(np.array([place_of.get(name, -1) for name in new], int), len(old))


def _places_along_axes(old: Network, new: Network) -> dict[str, _Places]:
    vertices = old.vertices.find(new.vertices) if old.bipartite == new.bipartite else np.full(1, -1)
    if (vertices < 0).all():
        raise InputError("init is a fit of other nodes; it must share some ids with this network")
    places = {VERTICES: _Places(vertices, old.n_vertices)}
    places[FEATURES] = _Places.by_name(old.feature_names, new.feature_names)
    if old.relation_names:
        places["relation"] = _Places.by_name(old.relation_names, new.relation_names)
    return places


def _warn_of_lost_links(old: Network, new: Network) -> None:
    later_rows_can_remove_links = new.schema.strongest or new.signed
    if later_rows_can_remove_links:
        return
    links = new.vertices.find(old.vertices)[old.links]
    keys = encode(links[(links >= 0).all(axis=1)], new.n_vertices, directed=new.directed)
    if lost := np.sum(~among(keys, encode(new.links, new.n_vertices))):
        _log.warning("init was fitted to %s links that this network lacks, so do not test on those.", lost)


class _Carried:
    """An earlier fit's values in the places that they have in `model`, with NaN for whatever is new.

    A fit keeps each chain's last X, Lambda, scalars and traced nodes, and its smoothed X, which gives its layers.
    The other nodes start at their mean over all chains.
    """

    def __init__(self, earlier: FitState, model: Model) -> None:
        self._earlier = earlier
        self._model = model
        self._variables = earlier.variables
        self._places: dict[str, _Places] = {}
        if model.relations and earlier.relations:
            network = model.relations[0].network
            self._places = _places_along_axes(earlier.network, network)
            is_known = self._places[VERTICES].earlier >= 0
            self._known = np.flatnonzero(is_known)
            self._new = np.flatnonzero(~is_known)
            strength = earlier.settings.get("strength", 0)
            self._placing = Placing.of(network, self._known, self._new, strength) if len(self._new) else None
            _warn_of_lost_links(earlier.network, network)
        self._pooled = self._means()

    def chain(self, number: int) -> Values:
        """The values at which one of the earlier chains ended."""
        values = dict(self._pooled)
        for links in self._model.factored[::-1]:
            relation = self._earlier.relations.get(links.name)
            if relation is not None and relation.sampled is not None:
                values |= self._last_draw(links, relation.sampled, number)
                values |= self._last_layers(links, relation.sampled, number)
        for name, trace in self._variables.traces.items():
            if name in self._model.nodes and (last_value := self._moved(name, trace[number, -1])) is not None:
                values[name] = last_value
        free = _free(self._model)
        values = {name: _within(free[name], value) for name, value in values.items() if name in free}
        if not values:
            raise InputError("init is a fit of another model: the two share no node of the same name and size")
        return values

    def _last_rows(self, factors: Factors, chain: int) -> tuple[int, NDArray[Any]]:
        """The last of a chain's versions of the factors, and its row for each earlier vertex."""
        version = (chain + 1) * len(factors) // self._earlier.settings["chains"] - 1
        return version, factors.rows(version, np.arange(self._places[VERTICES].size))

    def _last_draw(self, links: FactoredLikelihood, sampled: Sampled, chain: int) -> dict[str, Any]:
        """Of X and Lambda."""
        draws = sampled.factors
        if draws is None:
            return {}
        if (width := draws.matrices.shape[1]) != links.counts.dims[1]:
            raise InputError(f"the earlier fit has {width} communities, and this model has {links.counts.dims[1]}")
        version, drawn = self._last_rows(draws, chain)
        rows = self._rows(drawn)
        if links.counts.domain != "count":  # new counts are drawn from their layer, but these have none
            rows[self._new] = self._shares(drawn)[self._new] * drawn.sum(axis=1).mean()
        if links.counts.domain == "binary":
            rows[self._new] /= rows[self._new].max(axis=1, keepdims=True)
        values = {links.counts.name: rows}
        matrices = draws.matrices if draws.parts is None else draws.parts
        compatibility = self._moved(links.compatibility.name, links.pairing.stored(matrices[version]))
        if compatibility is not None:
            values[links.compatibility.name] = compatibility
        return values

    def _last_layers(self, links: FactoredLikelihood, sampled: Sampled, chain: int) -> dict[str, Any]:
        """From the chain's smoothed X. Chains that have not mixed share too little for a mean to stand for one."""
        if self._earlier.settings["chains"] == 1 or sampled.factors is None or not sampled.whole:
            return {}
        _, rows = self._last_rows(sampled.whole[1], chain)
        model = self._model
        axes = model.axes[links.counts.name]
        alike = [name for name in model.layers_behind(links) if model.axes[name] == axes]
        return dict.fromkeys([name for name in alike if model[name].domain == "simplex"], self._shares(rows))

    def like(self) -> Values:
        """The last layer that both fits have, if it has the same communities."""
        shared = [name for name in self._model.layers if name in self._variables.layers]
        layers = {name: np.nan_to_num(self._rows(self._variables.layers[name][0])) for name in shared[-1:]}
        return {name: layer for name, layer in layers.items() if layer.shape == self._model[name].dims}

    def _means(self) -> dict[str, Any]:
        model = self._model
        variables = self._variables
        values = {name: self._moved(name, mean) for name, mean in variables.means.items() if name in model.nodes}
        for name in set(model.layers) & set(variables.layers):
            layer = variables.layers[name][0]
            if layer.shape[1] == model[name].dims[1] and name not in values:
                values[name] = self._shares(layer) if model[name].domain == "simplex" else self._rows(layer)
        for name in set(model.supports) & set(variables.influences):
            values[name] = self._influences(name)
        return {name: value for name, value in values.items() if value is not None}

    def _influences(self, name: str) -> NDArray[Any]:
        """The mean of each entry of a B, on its support in the new network."""
        places, size = self._places[VERTICES]
        support = self._model.supports[name]
        ends = places[np.column_stack([support.receivers, support.senders])]
        wanted = np.where((ends < 0).any(axis=1), -1, encode(ends, size))
        means = self._variables.influences[name].tocoo()
        keys = encode(np.column_stack(means.coords), size)
        entries = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[entries] == wanted, means.data[entries], np.nan)

    def _rows(self, value: NDArray[Any]) -> NDArray[Any]:
        return _taken(value, self._places[VERTICES].earlier, 0)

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
        for number, axis in enumerate(self._model.axes[name]):
            if axis is None or axis.name not in self._places:
                continue
            places, size = self._places[axis.name]
            if axis.name == VERTICES and (fitted := self._earlier.fitted) is not None:
                places = np.where(np.isin(places, fitted), np.searchsorted(fitted, places), -1)
                size = len(fitted)
            if value.shape[number] == size:
                value = _taken(value, places, number)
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
    if node.domain == "unit":
        return value.clip(1e-30, 1 - 1e-9)
    return value.clip(1e-30) if node.domain == "positive" else value
