"""Fold new vertices and links into a fit without sampling again. These are plug-in estimates, window by window."""

import logging
from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network, Vertices
from sdrem.network.canonical import Source
from sdrem.network.features import by_id, feature_matrix, text_columns
from sdrem.network.frames import times_of
from sdrem.network.growth import spread, with_features, with_rows, with_vertices
from sdrem.network.relations import find_relation
from sdrem.network.selection import selected
from sdrem.sampling.factors import Factors
from sdrem.sampling.sampled import Sampled
from sdrem.tables import names
from sdrem.tables.frames import as_pandas, is_frame

from .contents import Contents
from .placing import Placing
from .relation import Relation

_log = logging.getLogger("sdrem")


def with_links(contents: Contents, links: Any, counts: Any, relation: str | None) -> Contents:
    """The contents of a fit whose network also has these links. The pair scores see them; the chains do not."""
    kind = None
    if contents.network.relations is not None:
        if contents.network.signed:
            raise InputError("with_links cannot take links that have signs; give them to update, with their weights")
        if relation is None:
            raise InputError(
                "with_links takes the links of one relation, which it must be given; update takes any rows"
            )
        kind, relation = contents.network.relation_names[find_relation(contents.network.relation_names, relation)], None
    chosen = contents.stored(relation)
    old = chosen.network
    try:
        source = _rows(old, links)
    except InputError as error:
        raise InputError(f"{error}{'; update takes new nodes too' * ('node ' in str(error))}") from None
    if counts is not None and old.counts is None:
        raise InputError("the fitted links are not counts, so leave counts out")
    if counts is not None and np.shape(counts) != (len(source.pairs),):
        raise InputError(f"{len(source.pairs):,} links need as many counts, not an array of shape {np.shape(counts)}")
    source = selected(source if counts is None else source._replace(weights=counts), old.counts is not None)
    source = source if kind is None else source._replace(kinds=np.zeros(len(source.pairs), int), relations=(kind,))
    informed = attrs.evolve(chosen, network=with_rows(old, source), newcomers=None)
    return contents.changed(relations={n: informed if own is chosen else own for n, own in contents.relations.items()})


def _rows(network: Network, links: Any) -> Source:
    """Pairs, or a frame. Its columns are known by the names that the first rows had, or else by usual ones."""
    if not is_frame(links := as_pandas(links)):
        return Source(network.vertices, network.vertices.locate(links), None, network.directed)
    rules, header = network.rules, list(map(str, links.columns))
    titles: list[Any] = [
        rules["header"][n] if n is not None and rules["header"] else None for n in rules.get("roles", [None] * 3)
    ]
    *ends, weight = titles

    def column(title: Any, usual: tuple[str, ...], wanted: bool) -> Any:
        place = header.index(title) if title in header else names.find(header, usual)
        if wanted and place is None and len(header) > 2:
            _log.warning("No column of the frame is known to hold the %s, so the usual is taken.", usual[0])
        return links.iloc[:, place] if wanted and place is not None else None

    named = (
        links.iloc[:, [header.index(end) for end in ends]].set_axis([0, 1], axis=1)
        if set(ends) <= set(header)
        else links
    )
    weights = column(weight, (*names.WEIGHTS, "rating"), network.weights is not None or "weight" in rules)
    times = column(rules.get("time"), names.TIMES, network.timed)
    times = None if times is None else times_of(times, rules.get("settled", {}).get("dates"))
    source = Source(network.vertices, network.vertices.locate(named), weights, network.directed, "likely", times)
    return source if weights is None else selected(source, False, rules.get("threshold"))


def with_nodes(contents: Contents, ids: list[Hashable], features: Any, links: Iterable[Any], side: int) -> Contents:
    """The contents of a fit whose network also has these vertices. Their links belong to the first relation."""
    old, rng = contents.network, np.random.default_rng(contents.settings["seed"])
    if old.relations is not None:
        raise InputError("with_nodes cannot place nodes by links that have types or signs; use update")
    if own := [
        name for name, relation in contents.relations.items() if relation.sampled and not relation.sampled.whole
    ]:
        raise InputError(f"new nodes cannot be placed, since {own[0]} has a rate of its own; fit again with them")
    side *= old.bipartite
    if known := set(old.vertices.sides[side]).intersection(ids):
        raise InputError(f"node {min(known, key=ids.index)!r} is already in the fit; give new nodes only")
    new_ids = [ids * (n == side) for n in range(1 + old.bipartite)]
    network, moved = with_vertices(old, new_ids)
    new, size = np.setdiff1d(np.arange(network.n_vertices), moved), network.n_vertices
    if not np.isin(added := network.vertices.locate(list(links)), new).any(axis=1).all():
        raise InputError("each new link must have a new node at one end; with_links adds links among old nodes")
    described = _described(old, ids, features)

    def grown(network: Network) -> Network:
        alike = described and network.feature_names == old.feature_names
        return with_features(network, new, *described) if alike else network

    network = with_rows(grown(network), Source(network.vertices, added, None, old.directed))
    placing, square = (
        Placing.of(network, moved, new, contents.settings.get("strength", 0)),
        partial(spread, rows=moved, size=size, square=True),
    )
    relations: dict[str, Relation] = {}
    shares = []
    for name, relation in contents.relations.items():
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
    for name, layer in contents.variables.layers.items():
        own_shares = _in_layer(contents, name, shares[0])
        summary = np.stack([own_shares.mean(axis=0), own_shares.std(axis=0)]).astype(np.float32)
        layers[name] = np.concatenate([layer, summary], axis=1).take(order, axis=1)
    influences = {name: square(matrix) for name, matrix in contents.variables.influences.items()}
    variables, grouping = attrs.evolve(contents.variables, layers=layers, influences=influences), contents.grouping
    grouping = grouping and grouping.grown(network, moved, added, [*layers.values()][-1][0] if layers else None)
    return contents.changed(
        relations=relations,
        variables=variables,
        fitted=moved[contents.sampled],
        grouping=grouping,
        rankers=contents.rankers and contents.rankers.with_matrices(square),
    )


def _in_layer(contents: Contents, name: str, shares: Reals) -> Reals:
    """Shares in the communities of X, as shares in a layer's. Other communities get what old members have in them."""
    counts, variables = contents.settings["graph"][next(iter(contents.relations))]["parents"][0], contents.variables
    if not variables.axes or variables.axes[name][1] == variables.axes[counts][1]:
        return shares
    overlap = variables.means[counts].T @ variables.layers[name][0][contents.sampled] + 1e-30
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


def _described(old: Network, ids: list[Hashable], features: Any) -> Any:
    """The newcomers' features and their names, or nothing. A new text may well have new words, which are left out."""
    prose, known = text_columns(old.feature_names, ":"), set(old.feature_names)
    if (keyed := by_id(features, lambda column, _: str(column) in prose)) is not None:
        kept = [d for d, name in enumerate(keyed.names) if name in known or str(name).rpartition(":")[0] not in prose]
        features = keyed._replace(matrix=keyed.matrix[:, kept], names=tuple(keyed.names[d] for d in kept))
    if features is None or (keyed is not None and not kept):
        return None
    matrix, titles = feature_matrix(features, None if keyed else old.feature_names, Vertices(ids), old.real_features)
    assert matrix is not None
    if matrix.shape != (len(ids), len(titles)):
        raise InputError(f"features must have a row for each new node and {len(titles):,} columns, not {matrix.shape}")
    if strange := [name for name in titles if name not in known]:
        raise InputError(f"the fit has no feature {strange[0]!r}, so it can tell nothing; leave it out")
    return matrix, titles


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
