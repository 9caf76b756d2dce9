"""A network with fewer vertices, or with more vertices, links or features."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError

from . import dated, reals
from .canonical import Source, link_fields
from .contacts import Contacts
from .features import Names, feature_matrix
from .network import Network
from .pairs import among, distinct, encode
from .relations import Relations
from .selection import strongest_rows
from .vertices import Vertices

Positions = NDArray[np.int32]


def among_vertices(network: Network, kept: Positions) -> Network:
    """The part of a network among some vertices, given in order."""
    if len(kept) == network.n_vertices:
        return network
    places = np.full(network.n_vertices, -1, np.int32)
    places[kept] = np.arange(len(kept))
    links, hidden, rejected = (
        (places[pairs] >= 0).all(axis=1) for pairs in (network.links, network.hidden, network.rejected)
    )
    typed = network.relations and network.relations.rows((places[network.relations.pairs] >= 0).all(axis=1))
    contacts = network.contacts and network.contacts.among(network.links[links], network.n_vertices)[0]
    split = network.vertices.split and int(np.searchsorted(kept, network.vertices.split))
    return attrs.evolve(
        network,
        vertices=Vertices(network.vertices.labels(kept), split),
        links=places[network.links[links]],
        counts=None if network.counts is None else network.counts[links],
        hidden=places[network.hidden[hidden]],
        rejected=places[network.rejected[rejected]],
        relations=typed and attrs.evolve(typed, pairs=places[typed.pairs]),
        contacts=contacts and attrs.evolve(contacts, pairs=places[contacts.pairs]),
        feature_times=dated.moved(network.feature_times, places),
        **{key: rows[kept] for key in ("features", "unknown") if (rows := getattr(network, key)) is not None},
    )


def spread(matrix: Any, rows: NDArray[np.integer], size: int, square: bool = False) -> sparse.csr_array:
    """A sparse matrix with its `rows`, and its columns too if `square`, at these places among `size`."""
    entries = sparse.coo_array(matrix)
    places = rows[entries.row], rows[entries.col] if square else entries.col
    return sparse.csr_array((entries.data, places), (size, size if square else matrix.shape[1]))


def with_vertices(network: Network, added: Sequence[Sequence[Hashable]]) -> tuple[Network, Positions]:
    """With the `added` ids at the end of each side, and nothing known of them; and where the old vertices are now."""
    old, sides = network.vertices, [(*own, *more) for own, more in zip(network.vertices.sides, added, strict=True)]
    moved, size = np.arange(len(old), dtype=np.int32), sum(map(len, sides))
    if size == len(old):
        return network, moved
    at = old.split or len(old)
    moved[at:] += len(added[0])
    texts = (
        t and (*t[:at], *[""] * len(added[0]), *t[at:], *[""] * sum(map(len, added[1:])))
        for t in (old.names, old.types)
    )
    unknown = np.ones((size, len(network.real_columns)), bool)
    unknown[moved] = np.isnan(network.measurements())
    return attrs.evolve(
        network,
        vertices=Vertices([id for side in sides for id in side], old.split and len(sides[0]), *texts),
        links=moved[network.links],
        hidden=moved[network.hidden],
        rejected=moved[network.rejected],
        relations=network.relations and attrs.evolve(network.relations, pairs=moved[network.relations.pairs]),
        contacts=network.contacts and attrs.evolve(network.contacts, pairs=moved[network.contacts.pairs]),
        features=None if network.features is None else spread(network.features, moved, size),
        real_features=tuple(network.feature_names[d] for d in network.real_columns),
        feature_times=dated.moved(network.feature_times, moved),
        unknown=sparse.csr_array(unknown) if unknown.size else None,
    ), moved


def with_features(
    network: Network, vertices: Positions, rows: Any, names: Sequence[Hashable], spared: Collection[Hashable] = ()
) -> Network:
    """With new `rows` of features for some vertices, in place of all but the `spared` ones. NaN is a missing value.

    A real-valued feature stays so, and is missing for these vertices unless it is among the `names`.
    """
    size, every = network.n_vertices, tuple(dict.fromkeys([*network.feature_names, *names]))
    column_of, entries = {name: d for d, name in enumerate(every)}, sparse.coo_array(rows)
    columns = np.array([column_of[name] for name in names], np.int32)[entries.col]
    given = sparse.coo_array((entries.data, (entries.row, columns)), (len(vertices), len(every)))
    given, kept = (
        reals.with_gaps(given, [d for d in network.real_columns if every[d] not in {*names, *spared}]),
        sparse.coo_array(network.features if network.n_features else (size, 0)),
    )
    gaps, real = np.nonzero(np.isnan(network.measurements())), np.array(network.real_columns, np.int32)
    old = (
        np.append(kept.row, gaps[0]),
        np.append(kept.col, real[gaps[1]]),
        np.append(kept.data, np.full(len(gaps[0]), np.nan)),
    )
    stays = ~np.isin(old[0], vertices) | np.isin(old[1], [column_of[name] for name in spared])
    row, column, values = (
        np.append(a[stays], b) for a, b in zip(old, (vertices[given.row], given.col, given.data), strict=True)
    )
    joined = sparse.coo_array((values, (row, column)), (size, len(every)))
    fresh = [d for d in reals.real_columns(joined) if d >= network.n_features]
    matrix: Any = feature_matrix(reals.with_gaps(joined, fresh), every, network.vertices)[0]
    matrix, unknown = reals.without_gaps(matrix, [*network.real_columns, *fresh])
    named: Names = tuple(every[d] for d in [*network.real_columns, *fresh])
    if (times := network.feature_times) is not None:
        times = times[~np.isin(times[:, 0], vertices) | np.isin(times[:, 1], [column_of[name] for name in spared])]
    return attrs.evolve(
        network, features=matrix, feature_names=every, real_features=named, unknown=unknown, feature_times=times
    )


def with_dated_features(
    network: Network, vertices: Positions, rows: Any, names: Sequence[Hashable], times: dated.Times
) -> Network:
    """With these features beside those that the vertices have. `times` are by the places in `vertices` and `names`."""
    columns = {name: d for d, name in enumerate(dict.fromkeys([*network.feature_names, *names]))}
    values = sparse.csr_array(rows)[tuple(times[:, :2].T.astype(int))]
    times = np.column_stack(
        [
            vertices[times[:, 0].astype(int)],
            np.array([columns[name] for name in names])[times[:, 1].astype(int)],
            times[:, 2],
        ]
    )
    old = sparse.csr_array(network.features if network.n_features else (network.n_vertices, 0), copy=True)
    old.resize(network.n_vertices, len(columns))
    new = old[tuple(times[:, :2].T.astype(int))] == 0
    features = old + sparse.csr_array((values[new], tuple(times[new, :2].T.astype(np.int32))), old.shape)
    times = np.vstack([np.empty((0, 3)) if network.feature_times is None else network.feature_times, times[new]])
    return attrs.evolve(network, features=features, feature_names=tuple(columns), feature_times=times)


def with_rows(network: Network, source: Source, strongest: int | None = None) -> Network:
    """With more rows of links, as if they had followed the first in one file. Their weights must have been checked.

    Rows that lack a weight get the median one, and those that lack a time get the latest.
    """
    size, counted = network.n_vertices, network.counts is not None
    if len(same := source.pairs[source.pairs[:, 0] == source.pairs[:, 1], 0]) and not source.tabular:
        raise InputError(f"node {network.ids[same[0]]!r} is paired with itself; self-links are not modelled")
    own = (network.contacts or Contacts(network.links)).among(network.links, size)[0]
    more: dict[str, Any] = {"rejected": np.vstack([network.rejected, source.rejected])}
    if (typed := network.relations) is not None:
        own, more = _typed_rows(typed, source, size, network.directed, more)
    if own.times is not None and source.times is not None and len(own.times):
        _check_unit(own.times, source.times)
    weights = network.weights if counted and own.times is None and typed is None else own.weights
    if weights is None and (counted or "weight" in network.rules):
        weights = np.full(len(own.pairs), float(network.rules.get("weight", 1)))
    absent = np.zeros(len(source.pairs), bool)
    if source.weights is not None and (counted or source.trust == "stated") and not network.signed:
        source = source.rows(~(absent := source.weights == 0))

    def joined(old: Any, new: Any, usual: Any) -> Any:
        if old is not None and new is None:
            new = np.full(len(source.pairs), usual(old) if len(old) else 1.0)
        return None if old is None else np.append(old, new)

    weights = joined(weights, source.weights, (lambda _: 1) if counted else np.median)
    pairs, times = np.vstack([own.pairs, source.pairs]), joined(own.times, source.times, np.max)
    if "kinds" in more:
        more["kinds"] = np.delete(more["kinds"], len(own.pairs) + np.flatnonzero(absent))
    rows = Source(network.vertices, pairs, weights, network.directed, "likely", times, **more)
    kept = np.ones(len(pairs), bool) if strongest is None else strongest_rows(rows, strongest)
    fields = link_fields(rows.rows(kept)._replace(rejected=np.vstack([rows.rejected, pairs[~kept]])), counted)
    fields["dropped"]["repeats"] = fields["dropped"].get("repeats", 0) - (
        0 if typed else len(own.pairs) - network.n_links
    )
    fields["dropped"]["weights_ignored"] = (
        0 if counted or source.weights is None or network.signed else np.sum(source.weights != 1)
    )
    dropped = Counter(network.dropped) + Counter(fields["dropped"]) + Counter(source.dropped)
    dropped += Counter(zero_weights=absent.sum(), weaker=int(np.sum(~kept)))
    hidden = network.hidden[
        ~among(encode(network.hidden, size), distinct(encode(pairs[kept], size, directed=network.directed)))
    ]
    fields |= {"dropped": {why: int(n) for why, n in dropped.items()}, "hidden": hidden, "rules": network.rules}
    return attrs.evolve(network, **fields)


def _typed_rows(
    typed: Relations, source: Source, size: int, directed: bool, more: dict[str, Any]
) -> tuple[Contacts, dict[str, Any]]:
    """The typed links as rows that `source` can follow, and what else a `Source` of both needs.

    A new rating of a pair takes the place of its earlier one.
    """
    if not typed.signed:
        if source.kinds is None:
            raise InputError("the fit's links have types, and the new ones have none; give their relation")
        names = tuple(dict.fromkeys([*typed.names, *source.relations]))
        kinds = np.append(typed.kinds, np.array([names.index(name) for name in source.relations], int)[source.kinds])
        return Contacts(typed.pairs, typed.weights, typed.times), more | {"kinds": kinds, "relations": names}
    if source.weights is None or source.neutral is None:
        raise InputError("the fit's links have signs, and the new ones have none; give each a weight")
    old: Any = typed.rows(~among(encode(typed.pairs, size), distinct(encode(source.pairs, size, directed=directed))))
    weights = source.neutral + old.weights * (1 - 2 * old.kinds)
    return Contacts(old.pairs, weights, old.times), more | {"neutral": source.neutral}


def _check_unit(old: NDArray[Any], new: NDArray[Any]) -> None:
    """A time that is of another size altogether, such as milliseconds among seconds, would be misread."""
    sizes, reach = np.abs([old.min(), old.max()]), 20 * np.ptp(old)
    far = (new < old.min() - reach) | (new > old.max() + reach)
    for time in new[far & ((np.abs(new) < sizes.min() / 10) | (np.abs(new) > 10 * sizes.max()))][:1]:
        raise InputError(
            f"a new row's time is {time:.12g}, and the fit's run from {old.min():.12g} to {old.max():.12g}, "
            "with dates as seconds since 1970; write the new times as the first were written"
        )
