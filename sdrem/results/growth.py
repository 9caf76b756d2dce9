"""Fold new vertices and links into a fit without sampling again. These are plug-in estimates, window by window."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.network.growth import spread, with_features, with_vertices
from sdrem.network.relations import find_relation
from sdrem.sampling.factors import Factors
from sdrem.sampling.sampled import Sampled

from .placing import Placing
from .relation import Relation
from .state import FitState


def with_links(fit: FitState, links: Any, counts: Any, relation: str | None) -> FitState:
    """A fit whose network also has these links. The pair scores see them; the chains do not."""
    from sdrem.reading.known import with_known_links

    kind = None
    if fit.network.relations is not None:
        if fit.network.signed:
            raise InputError("with_links cannot take links that have signs; give them to update, with their weights")
        if relation is None:
            raise InputError(
                "with_links takes the links of one relation, which it must be given; update takes any rows"
            )
        kind, relation = fit.network.relation_names[find_relation(fit.network.relation_names, relation)], None
    chosen = fit.stored(relation)
    if counts is not None and chosen.network.counts is None:
        raise InputError("the fitted links are not counts, so leave counts out")
    informed = attrs.evolve(chosen, network=with_known_links(chosen.network, links, counts, kind), newcomers=None)
    return fit.changed(relations={n: informed if own is chosen else own for n, own in fit.relations.items()})


def with_nodes(fit: FitState, ids: list[Hashable], features: Any, links: Iterable[Any], side: int) -> FitState:
    """A fit whose network also has these vertices. Their links belong to the first relation."""
    from sdrem.reading.known import known_features, with_known_pairs

    old, rng = fit.network, np.random.default_rng(fit.settings["seed"])
    if old.relations is not None:
        raise InputError("with_nodes cannot place nodes by links that have types or signs; use update")
    if own := [name for name, relation in fit.relations.items() if relation.sampled and not relation.sampled.whole]:
        raise InputError(f"new nodes cannot be placed, since {own[0]} has a rate of its own; fit again with them")
    side *= old.bipartite
    if known := set(old.vertices.sides[side]).intersection(ids):
        raise InputError(f"node {min(known, key=ids.index)!r} is already in the fit; give new nodes only")
    new_ids = [ids * (n == side) for n in range(1 + old.bipartite)]
    network, moved = with_vertices(old, new_ids)
    new, size = np.setdiff1d(np.arange(network.n_vertices), moved), network.n_vertices
    if not np.isin(added := network.vertices.locate(list(links)), new).any(axis=1).all():
        raise InputError("each new link must have a new node at one end; with_links adds links among old nodes")
    described = known_features(old, ids, new.astype(np.int32), features)

    def grown(network: Network) -> Network:
        is_alike = network.feature_names == old.feature_names
        return with_features(network, [described]) if described and is_alike else network

    network = with_known_pairs(grown(network), added)
    placing, square = (
        Placing.of(network, moved, new, fit.settings.get("strength", 0)),
        partial(spread, rows=moved, size=size, square=True),
    )
    relations: dict[str, Relation] = {}
    shares = []
    for name, relation in fit.relations.items():
        sampled, late = relation.sampled, np.ones(size, bool)
        if sampled is not None:
            draws, smoothed = sampled.whole
            rows, own_shares = _placed(old, placing, side, smoothed, real := bool(np.mod(draws.stacked.data, 1).any()))
            shares.append(own_shares)
            # Counts are drawn around their estimate. Real memberships have no such law, and are estimated in each draw.
            evenly = np.arange(len(draws)) * len(rows) // len(draws)
            drawn = _placed(old, placing, side, draws, real)[0] if real else rng.poisson(rows[evenly])
            sampled = Sampled(_with_rows(draws, drawn, moved, new), _with_rows(smoothed, rows, moved, new))
        late[moved] = False if relation.newcomers is None else relation.newcomers
        ranking = (relation.ranker.with_matrices(square), late) if relation.ranker else ()
        own_network = grown(with_vertices(relation.network, new_ids)[0]) if relations else network
        relations[name] = Relation(own_network, sampled, *ranking)
    layers, order = {}, np.argsort(np.append(moved, new))
    for name, layer in fit.variables.layers.items():
        own_shares = _in_layer(fit, name, shares[0])
        summary = np.stack([own_shares.mean(axis=0), own_shares.std(axis=0)]).astype(np.float32)
        layers[name] = np.concatenate([layer, summary], axis=1).take(order, axis=1)
    influences = {name: square(matrix) for name, matrix in fit.variables.influences.items()}
    variables, grouping = attrs.evolve(fit.variables, layers=layers, influences=influences), fit.grouping
    grouping = grouping and grouping.grown(network, moved, added, [*layers.values()][-1][0] if layers else None)
    return fit.changed(
        relations=relations,
        variables=variables,
        fitted=moved[fit.sampled],
        grouping=grouping,
        rankers=fit.rankers and fit.rankers.with_matrices(square),
    )


def _in_layer(fit: FitState, name: str, shares: Reals) -> Reals:
    """Shares in the communities of X, as shares in a layer's. Other communities get what old members have in them."""
    counts, variables = fit.settings["graph"][next(iter(fit.relations))]["parents"][0], fit.variables
    if not variables.axes or variables.axes[name][1] == variables.axes[counts][1]:
        return shares
    overlap = variables.means[counts].T @ variables.layers[name][0][fit.sampled] + 1e-30
    return shares @ (overlap / overlap.sum(axis=1, keepdims=True))


def _with_rows(factors: Factors, rows: Any, moved: Indices, new: Indices) -> Factors:
    """With `rows`, (versions, new vertices, K), at the places of the `new` vertices in each version."""
    old, offsets = factors.stacked, (len(moved) + len(new)) * np.arange(len(factors))[:, None]
    order, rows = (
        np.argsort(np.append(offsets + moved, offsets + new)),
        rows.reshape(-1, old.shape[1]).astype(old.dtype),
    )
    both = (
        sparse.vstack([old, sparse.csr_array(rows)], format="csr") if sparse.issparse(old) else np.vstack([old, rows])
    )
    return attrs.evolve(factors, stacked=both[order])


def _placed(old: Network, placing: Placing, side: int, factors: Factors, real: bool) -> tuple[Reals, Reals]:
    """The newcomers' rows in each version of the factors, and their shares.

    A `real` membership has no unit, so it is estimated as the link counts that it brings.
    """
    split, rows, shares = old.vertices.split, [], []
    peers = slice(None) if split is None else slice(split, None) if side else slice(split)
    # Known links are only some of a newcomer's, so they can raise its activity above the mean but not lower it.
    boost = np.maximum(1, (1 + placing.neighbours.sum(axis=1)) / (1 + old.degrees()[peers].mean()))
    for version, matrix in enumerate(factors.matrices):
        window = factors.rows(version, np.arange(old.n_vertices)).astype(float)
        reach = (matrix + matrix.T) @ window.sum(axis=0) + 1e-30 if real else 1.0
        activity = np.maximum((window := window * reach).sum(axis=1), 1e-30)
        shares.append(placing.shares(window / activity[:, None]))
        rows.append(shares[-1] * (activity[peers].mean() * boost)[:, None] / reach)
    return np.stack(rows), np.stack(shares)
