"""Fold new vertices and links into a fit without sampling again. These are plug-in estimates, window by window."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.network.growth import spread, with_features, with_vertices
from sdrem.reading.known import known_features, known_rows, with_known_rows
from sdrem.sampling.factors import Factors
from sdrem.sampling.sampled import Sampled
from sdrem.sampling.variables import Variables

from .placing import Placing
from .relation import Relation
from .state import FitState


def with_links(fit: FitState, links: Any, counts: Any, relation: Any) -> FitState:
    """A fit whose network also has these links. The ranker's features see them; the chains do not."""
    name = fit.stored_name(None if fit.network.relations is not None else relation)
    network = fit.relations[name].network
    if counts is not None and network.counts is None:
        raise InputError("the fitted links are not counts, so leave counts out")
    rows = known_rows(network, links, counts, None if network.relations is None else relation)
    informed = attrs.evolve(fit.relations[name], network=with_known_rows(network, rows), newcomers=None)
    return fit.changed(relations={**fit.relations, name: informed}).paced()


def with_nodes(fit: FitState, ids: list[Hashable], features: Any, links: Any, side: int, relation: Any) -> FitState:
    """A fit whose network also has these vertices. Their links belong to the first relation, or to its types."""
    old = fit.network
    side = side if old.bipartite else 0
    _check_placeable(fit, ids, side, relation)
    by_side = [ids if each == side else [] for each in range(len(old.vertices.sides))]
    network, moved = with_vertices(old, by_side)
    new = np.setdiff1d(np.arange(network.n_vertices, dtype=np.int32), moved)
    rows = known_rows(network, links, None, relation)
    if not np.isin(rows.pairs, new).any(axis=1).all():
        raise InputError("each new link must have a new node at one end; with_links adds links among old nodes")
    described = known_features(old, ids, new, features)

    def with_their_features(network: Network) -> Network:
        is_alike = network.feature_names == old.feature_names
        return with_features(network, [described]) if described and is_alike else network

    first_name, *other_names = fit.relations
    networks = {first_name: with_known_rows(with_their_features(network), rows)}
    for name in other_names:
        networks[name] = with_their_features(with_vertices(fit.relations[name].network, by_side)[0])
    placing = Placing.of(networks[first_name], moved, new, fit.settings.get("strength", 0))
    return _with_newcomers(fit, networks, _Newcomers(old, placing, side, moved, new))


def _check_placeable(fit: FitState, ids: list[Hashable], side: int, relation: Any) -> None:
    if relation is not None and fit.network.relations is None:
        raise InputError("the fitted links have no types, so leave relation out")
    for name, stored in fit.relations.items():
        if stored.sampled and not stored.sampled.whole:
            raise InputError(f"new nodes cannot be placed, since {name} has a rate of its own; fit again with them")
    if known := set(fit.network.vertices.sides[side]).intersection(ids):
        raise InputError(f"node {min(known, key=ids.index)!r} is already in the fit; give new nodes only")


class _Newcomers(NamedTuple):
    """Some `new` vertices of one `side`, and where those of the `old` network have `moved`."""

    old: Network
    placing: Placing
    side: int
    moved: Indices
    new: Indices

    @property
    def size(self) -> int:
        return len(self.moved) + len(self.new)

    def in_rates(self, sampled: Sampled, rng: np.random.Generator) -> tuple[Sampled, Reals]:
        """The rates with their rows too, and their shares in each version."""
        draws, smoothed = sampled.whole
        are_real = bool(np.mod(draws.stacked.data, 1).any())
        rows, shares = self._placed(smoothed, are_real)
        # Counts are drawn around their estimate. Real memberships have no such law, and are estimated in each draw.
        if are_real:
            drawn, _ = self._placed(draws, are_real)
        else:
            drawn = rng.poisson(rows[np.arange(len(draws)) * len(rows) // len(draws)])
        return Sampled(self._with_rows(draws, drawn), self._with_rows(smoothed, rows)), shares

    def _placed(self, factors: Factors, are_real: bool) -> tuple[Any, Reals]:
        """Their rows in each version of the factors, and their shares.

        A real membership has no unit, so it is estimated as the link counts that it brings.
        """
        old = self.old
        peers = old.vertices.chosen("", None, self.side)
        # Known links are only some of a newcomer's, so they can raise its activity above the mean but not lower it.
        boost = np.maximum(1, (1 + self.placing.neighbours.sum(axis=1)) / (1 + old.degrees()[peers].mean()))
        rows = []
        shares = []
        for version, matrix in enumerate(factors.matrices):
            memberships = factors.rows(version, np.arange(old.n_vertices)).astype(float)
            reach = (matrix + matrix.T) @ memberships.sum(axis=0) + 1e-30 if are_real else 1.0
            memberships *= reach
            activity = np.maximum(memberships.sum(axis=1), 1e-30)
            shares.append(self.placing.shares(memberships / activity[:, None]))
            rows.append(shares[-1] * (activity[peers].mean() * boost)[:, None] / reach)
        return np.stack(rows), np.stack(shares)

    def _with_rows(self, factors: Factors, rows: Any) -> Factors:
        """With `rows`, (versions, new vertices, K), at the places of the new vertices in each version."""
        earlier = factors.stacked
        rows = rows.reshape(-1, earlier.shape[1]).astype(earlier.dtype)
        if sparse.issparse(earlier):
            both = sparse.vstack([earlier, sparse.csr_array(rows)], format="csr")
        else:
            both = np.vstack([earlier, rows])
        offsets = self.size * np.arange(len(factors))[:, None]
        return attrs.evolve(factors, stacked=both[np.argsort(np.append(offsets + self.moved, offsets + self.new))])


def _with_newcomers(fit: FitState, networks: dict[str, Network], newcomers: _Newcomers) -> FitState:
    rng = np.random.default_rng(fit.settings["seed"])
    moved = newcomers.moved
    relations = {}
    shares = []
    for name, relation in fit.relations.items():
        sampled = relation.sampled
        if sampled is not None:
            sampled, of_relation = newcomers.in_rates(sampled, rng)
            shares.append(of_relation)
        is_newcomer = np.ones(newcomers.size, bool)
        is_newcomer[moved] = False if relation.newcomers is None else relation.newcomers
        relations[name] = Relation(networks[name], sampled, is_newcomer if fit.ranker else None)

    square = partial(spread, rows=moved, size=newcomers.size, square=True)
    layers = _layers_with(fit, newcomers, shares[0]) if shares else {}
    influences = {name: square(matrix) for name, matrix in fit.variables.influences.items()}
    grouping = fit.grouping
    if grouping is not None:
        network = next(iter(networks.values()))
        their_links = network.links[np.isin(network.links, newcomers.new).any(axis=1)]
        memberships = [*layers.values()][-1][0] if layers else None
        grouping = grouping.grown(network, moved, their_links, memberships)
    return fit.changed(
        relations=relations,
        variables=attrs.evolve(fit.variables, layers=layers, influences=influences),
        fitted=moved[fit.sampled],
        grouping=grouping,
        ranker=fit.ranker and fit.ranker.with_matrices(square),
    )


def _layers_with(fit: FitState, newcomers: _Newcomers, shares: Reals) -> dict[str, Any]:
    """Each layer's means and standard deviations, given the newcomers' `shares` in the communities of X."""
    order = np.argsort(np.append(newcomers.moved, newcomers.new))
    counts = fit.settings["graph"][next(iter(fit.relations))]["parents"][0]
    layers = {}
    for name, layer in fit.variables.layers.items():
        in_layer = _in_layer(fit.variables, counts, name, fit.sampled, shares)
        summary = np.stack([in_layer.mean(axis=0), in_layer.std(axis=0)]).astype(np.float32)
        layers[name] = np.concatenate([layer, summary], axis=1).take(order, axis=1)
    return layers


def _in_layer(variables: Variables, counts: str, layer: str, sampled: Any, shares: Reals) -> Reals:
    """Shares in the communities of X, as shares in a layer's. Other communities get what old members have in them."""
    if not variables.axes or variables.axes[layer][1] == variables.axes[counts][1]:
        return shares
    overlap = variables.means[counts].T @ variables.layers[layer][0][sampled] + 1e-30
    return shares @ (overlap / overlap.sum(axis=1, keepdims=True))
