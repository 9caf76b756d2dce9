"""Fold new vertices into a fit without sampling again. These are plug-in estimates, made window by window."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.blocks.default import Defaults
from sdrem.blocks.tokens import feature_tokens
from sdrem.errors import InputError
from sdrem.kernels.compiler import Reals
from sdrem.network import Network, Vertices, reals
from sdrem.network.features import as_sparse, by_id, check_features, feature_matrix
from sdrem.ranker.ranker import Ranker
from sdrem.scores.given import Matrix

from .contents import Contents
from .factors import Factors
from .relation import Relation

_ROUNDS = 10
_SMOOTHING = 0.05


def with_newcomers(contents: Contents, ids: list[Hashable], features: Any, links: Iterable[Any], side: int) -> Contents:
    """The contents of a fit whose network also has these vertices. Their links belong to the first relation."""
    old, rng = contents.network, np.random.default_rng(contents.settings["seed"])
    if own := [name for name, relation in contents.relations.items() if relation.draws.whole_factors() is None]:
        raise InputError(f"new nodes cannot be placed, since {own[0]} has a rate of its own; fit again with them")
    at = old.vertices.split if old.bipartite and side == 0 else old.n_vertices
    assert at is not None
    grow = _Insertion(at, len(ids), old.n_vertices)
    split = None if old.vertices.split is None else old.vertices.split + len(ids) * (side == 0)
    taken = set(old.vertices.sides[side if old.bipartite else 0])
    if known := [id for id in ids if id in taken]:
        raise InputError(f"node {known[0]!r} is already in the fit; give new nodes only")
    texts = (text and text[:at] + ("",) * len(ids) + text[at:] for text in (old.vertices.names, old.vertices.types))
    vertices = Vertices([*old.ids[:at], *ids, *old.ids[at:]], split, *texts)
    described, unknown = _new_features(old, ids, features)
    added = vertices.locate(list(links))
    if not ((added >= at) & (added < at + len(ids))).any(axis=1).all():
        raise InputError("each new link must have a new node at one end; with_links adds links among old nodes")
    tokens = None if old.features is None else _tokens(old, described, unknown)
    relations: dict[str, Relation] = {}
    shares = []
    for name, relation in contents.relations.items():
        network = _grown_network(
            relation.network, vertices, grow, (described, unknown), added[:0] if relations else added
        )
        if not relations:
            linked = network.adjacency()
            neighbours = (linked + linked.T != 0)[at : at + len(ids)][:, grow.moved]
        place = partial(_placed, old, tokens, neighbours, side)
        draws, smoothed = relation.draws.factors(), relation.smoothed.factors()
        rows, own_shares = place(smoothed, real := bool(np.mod(draws.stacked.data, 1).any()))
        shares.append(own_shares)
        # Counts are drawn around their estimate. Real memberships have no such law, and are estimated in each draw.
        drawn = place(draws, real)[0] if real else rng.poisson(rows[np.arange(len(draws)) * len(rows) // len(draws)])
        factors = grow.factors(draws, drawn), grow.factors(smoothed, rows)
        earlier = np.zeros(old.n_vertices, bool) if relation.newcomers is None else relation.newcomers
        ranking = (grow.ranker(relation.ranker), grow.rows(earlier, np.ones(len(ids)))) if relation.ranker else ()
        relations[name] = Relation(network, *factors, *ranking)
    layers = {}
    for name, layer in contents.layers.items():
        own_shares = _in_layer(contents, name, shares[0])
        summary = np.stack([own_shares.mean(axis=0), own_shares.std(axis=0)]).astype(np.float32)
        layers[name] = np.concatenate([layer[:, :at], summary, layer[:, at:]], axis=1)
    influences = {name: grow.square(matrix) for name, matrix in contents.influences.items()}
    fitted = grow.moved[contents.sampled]
    grouping, network = contents.grouping, next(iter(relations.values())).network
    grouping = grouping and grouping.grown(network, grow.moved, added, [*layers.values()][-1][0])
    return contents.changed(relations=relations, layers=layers, influences=influences, fitted=fitted, grouping=grouping)


def _in_layer(contents: Contents, name: str, shares: Reals) -> Reals:
    """Shares in the communities of X, as shares in a layer's. Other communities get what old members have in them."""
    counts = contents.settings["graph"][next(iter(contents.relations))]["parents"][0]
    if not contents.axes or contents.axes[name][1] == contents.axes[counts][1]:
        return shares
    overlap = contents.means[counts].T @ contents.layers[name][0][contents.sampled] + 1e-30
    return shares @ (overlap / overlap.sum(axis=1, keepdims=True))


@attrs.frozen
class _Insertion:
    """`count` new vertices, put at position `at` among `size` old ones."""

    at: int
    count: int
    size: int

    @property
    def moved(self) -> NDArray[np.int32]:
        """The new position of each old vertex."""
        return (np.arange(self.size) + self.count * (np.arange(self.size) >= self.at)).astype(np.int32)

    def rows(self, old: Any, new: Any) -> Any:
        if sparse.issparse(old):
            return sparse.vstack([old[: self.at], sparse.csr_array(new, dtype=old.dtype), old[self.at :]], format="csr")
        return np.concatenate([old[: self.at], new.astype(old.dtype), old[self.at :]])

    def factors(self, factors: Factors, new: NDArray[Any]) -> Factors:
        parts = [self.rows(factors.stacked[v * self.size : (v + 1) * self.size], rows) for v, rows in enumerate(new)]
        stack = sparse.vstack if sparse.issparse(factors.stacked) else np.vstack
        return attrs.evolve(factors, stacked=stack(parts))

    def ranker(self, ranker: Ranker) -> Ranker:
        """A score that was given as a matrix is zero for the new vertices."""
        grown = (Matrix(s.name, self.square(s.matrix)) if isinstance(s, Matrix) else s for s in ranker.scores)
        return attrs.evolve(ranker, scores=tuple(grown))

    def square(self, matrix: sparse.csr_array) -> sparse.csr_array:
        entries, size = matrix.tocoo(), self.size + self.count
        return sparse.csr_array((entries.data, (self.moved[entries.row], self.moved[entries.col])), (size, size))


def _new_features(old: Network, ids: list[Hashable], features: Any) -> tuple[sparse.csr_array, NDArray[np.bool_]]:
    """The newcomers' features, in the columns of the fitted ones, and which real values are missing."""
    prose = {name.rpartition(":")[0] for name in old.feature_names if isinstance(name, str) and "=" not in name} - {""}
    keyed = by_id(features, lambda column, _: str(column) in prose)
    if keyed is not None and prose:  # a new text may well have new words
        known = set(old.feature_names)
        kept = [d for d, name in enumerate(keyed.names) if name in known or str(name).rpartition(":")[0] not in prose]
        keyed = keyed._replace(matrix=keyed.matrix[:, kept], names=tuple(keyed.names[d] for d in kept))
        features = keyed if kept else None
    features, names = (features, old.feature_names) if keyed is None or features is None else (keyed, None)
    if features is None:
        return sparse.csr_array((len(ids), old.n_features)), np.ones((len(ids), len(old.real_columns)), bool)
    matrix, names = feature_matrix(features, names, Vertices(ids), old.real_features)
    assert matrix is not None
    if matrix.shape != (len(ids), len(names)):
        raise InputError(f"features must have a row for each new node and {len(names):,} columns, not {matrix.shape}")
    check_features(reals.without_gaps(matrix, [])[0], names, Vertices(ids), old.real_features)
    column_of = {name: column for column, name in enumerate(old.feature_names)}
    if strange := [name for name in names if name not in column_of]:
        raise InputError(f"the fit has no feature {strange[0]!r}, so it can tell nothing; leave it out")
    columns = np.array([column_of[name] for name in names], np.int32)
    placed = sparse.csr_array((matrix.data, columns[matrix.indices], matrix.indptr), (len(ids), old.n_features))
    unknown = np.isnan(placed[:, old.real_columns].toarray()) | ~np.isin(old.real_columns, columns)
    return reals.without_gaps(placed, [])[0], unknown


def _tokens(old: Network, described: sparse.csr_array, unknown: NDArray[np.bool_]) -> tuple[Any, Any]:
    """The feature tokens of the old vertices and of the new. Real values count through their codes."""
    counted, real = old.counted_features(), old.measurements()
    new = sparse.csr_array(described * ~np.isin(np.arange(old.n_features), old.real_columns))
    values = np.where(unknown, np.nan, described[:, old.real_columns].toarray())
    fitted = sparse.hstack([feature_tokens(counted), reals.codes(real)], format="csr")
    return fitted, sparse.hstack([feature_tokens(new, like=counted), reals.codes(values, like=real)], format="coo")


def _grown_network(old: Network, vertices: Vertices, grow: _Insertion, new: tuple[Any, Any], added: Any) -> Network:
    network = Network.from_positions(
        vertices,
        np.vstack([grow.moved[old.links], added]),
        directed=old.directed,
        counts=None if old.counts is None else np.append(old.counts, np.ones(len(added), np.int64)),
        hidden=grow.moved[old.hidden],
    )
    network = attrs.evolve(network, contacts=old.contacts and old.contacts.joined(grow.moved, added, old.directed))
    if old.features is None:
        return network
    described, unknown = new
    if (described.shape[1], unknown.shape[1]) != (old.n_features, len(old.real_columns)):
        described, unknown = _new_features(old, list(range(grow.count)), None)
    return attrs.evolve(
        network,
        features=as_sparse("features", grow.rows(old.features, described)),
        feature_names=old.feature_names,
        real_features=tuple(old.feature_names[d] for d in old.real_columns),
        unknown=grow.rows(sparse.csr_array(np.isnan(old.measurements())), unknown) if old.real_columns else None,
    )


def _placed(old: Network, tokens: Any, neighbours: Any, side: int, factors: Factors, real: bool) -> tuple[Reals, Reals]:
    """The newcomers' rows in each version of the factors, and their shares.

    A `real` membership has no unit, so it is estimated as the link counts that it brings.
    """
    rows, shares = [], []
    for version, matrix in enumerate(factors.matrices):
        window = factors.rows(version, np.arange(old.n_vertices)).astype(float)
        reach = (matrix + matrix.T) @ window.sum(axis=0) + 1e-30 if real else 1.0
        weighted = _estimate(old, window * reach, tokens, neighbours, side)
        rows.append(weighted / reach)
        shares.append(weighted / weighted.sum(axis=1, keepdims=True))
    return np.stack(rows), np.stack(shares)


def _estimate(old: Network, window: Reals, tokens: tuple[Any, Any] | None, neighbours: Any, side: int) -> Reals:
    """The newcomers' smoothed X: the mean of their neighbours' memberships as a prior, then their feature tokens.

    `tokens` are those of the old vertices and of the new, if there are features.
    """
    activity = np.maximum(window.sum(axis=1), 1e-30)
    shares, known = window / activity[:, None], neighbours.sum(axis=1)
    prior = 0.5 * shares.mean(axis=0) + Defaults.of(old).strength * (neighbours @ shares) / (1 + known[:, None])
    weights = prior
    if tokens is not None:
        fitted, new = tokens
        topics = fitted.T @ shares + _SMOOTHING
        topics /= topics.sum(axis=0)
        adding = sparse.csr_array((new.data, (new.row, np.arange(new.nnz))), (len(prior), new.nnz))
        weights = prior + new.sum(axis=1)[:, None] / prior.shape[1]
        for _ in range(_ROUNDS):  # expectation-maximisation
            parts = weights[new.row] * topics[new.col]
            weights = prior + adding @ (parts / parts.sum(axis=1, keepdims=True))
    split = old.vertices.split
    peers = slice(None) if split is None else slice(split, None) if side else slice(split)
    # Known links are only some of a newcomer's, so they can raise its activity above the mean but not lower it.
    scale = activity[peers].mean() * np.maximum(1, (1 + known) / (1 + old.degrees()[peers].mean()))
    return weights * (scale / weights.sum(axis=1))[:, None]
