"""A network with fewer vertices, or with more vertices or features."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError

from . import dated, reals
from .features import feature_fields
from .network import Network
from .pairs import among, distinct
from .selecting import renumbered
from .vertices import Vertices

Positions = NDArray[np.int32]


def among_vertices(network: Network, kept: Positions) -> Network:
    """The part of a network among some vertices, given in order."""
    if len(kept) == network.n_vertices:
        return network
    places = np.full(network.n_vertices, -1, np.int32)
    places[kept] = np.arange(len(kept))
    hidden = places[network.hidden]
    split = network.vertices.split and int(np.searchsorted(kept, network.vertices.split))
    return attrs.evolve(
        network,
        vertices=Vertices(network.vertices.labels(kept), split),
        events=renumbered(network.events, places, len(kept)),
        hidden=hidden[(hidden >= 0).all(axis=1)],
        features=None if network.features is None else network.features[kept],
        unknown=None if network.unknown is None else network.unknown[kept],
        feature_times=dated.moved(network.feature_times, places),
    )


def spread(matrix: Any, rows: NDArray[np.integer], size: int, square: bool = False) -> sparse.csr_array:
    """A sparse matrix with its `rows`, and its columns too if `square`, at these places among `size`."""
    entries = sparse.coo_array(matrix)
    if square:
        return sparse.csr_array((entries.data, (rows[entries.row], rows[entries.col])), (size, size))
    return sparse.csr_array((entries.data, (rows[entries.row], entries.col)), (size, matrix.shape[1]))


def with_vertices(network: Network, added: Sequence[Sequence[Hashable]]) -> tuple[Network, Positions]:
    """With the `added` ids at the end of each side, and nothing known of them; and where the old vertices are now."""
    moved = np.arange(network.n_vertices, dtype=np.int32)
    if not any(map(len, added)):
        return network, moved
    if network.bipartite:
        moved[network.vertices.split :] += len(added[0])
    vertices = network.vertices.extended(added)
    unknown = np.ones((len(vertices), len(network.real_columns)), bool)
    unknown[moved] = np.isnan(network.measurements())
    grown = attrs.evolve(
        network,
        vertices=vertices,
        events=renumbered(network.events, moved, len(vertices)),
        hidden=moved[network.hidden],
        features=None if network.features is None else spread(network.features, moved, len(vertices)),
        real_features=tuple(network.feature_names[column] for column in network.real_columns),
        unknown=sparse.csr_array(unknown) if unknown.size else None,
        feature_times=dated.moved(network.feature_times, moved),
    )
    return grown, moved


class NewFeatures(NamedTuple):
    """Values of features for some vertices. Each takes the place of any that its vertex has, and a zero removes it.

    Attributes:
        vertices: the position of each row of `matrix`.
        times: rows (row of `matrix`, column, time). A dated entry is had from the earliest time that is given for it.
        cleared: the network's features that these vertices lose unless they are given again, such as the other
            categories of a column.
        is_complete: whether an entry that is not stored is a zero. Otherwise it is missing, if it is real-valued.
    """

    vertices: Positions
    matrix: Any
    names: Sequence[Hashable]
    times: dated.Times | None = None
    cleared: Collection[Hashable] = ()
    is_complete: bool = False


class _Entries(NamedTuple):
    """Entries of the matrix of features. NaN is a missing value, and a time of minus infinity means always."""

    rows: NDArray[np.integer]
    columns: NDArray[np.integer]
    values: NDArray[np.float64]
    times: NDArray[np.float64]

    @classmethod
    def of(cls, matrix: Any, times: dated.Times | None) -> "_Entries":
        """The dated entries come last, in the order of `times`."""
        stored = sparse.coo_array(matrix)
        every = cls(stored.row, stored.col, stored.data, np.broadcast_to(-np.inf, stored.nnz))
        if times is None or not len(times):
            return every
        rows, columns = times[:, :2].T.astype(np.int32)
        with_times = cls(rows, columns, stored.tocsr()[rows, columns], times[:, 2])
        return every.select(~among(every.keys(), distinct(with_times.keys()))).followed_by(with_times)

    def keys(self) -> NDArray[np.int64]:
        return (self.rows.astype(np.int64) << 32) + self.columns

    def select(self, kept: Any) -> "_Entries":
        return _Entries(*(part[kept] for part in self))

    def followed_by(self, others: "_Entries") -> "_Entries":
        if not len(self.rows):
            return others
        parts: list[Any] = [np.concatenate(pair) for pair in zip(self, others, strict=True)]
        return _Entries(*parts)


def with_features(network: Network, blocks: Sequence[NewFeatures]) -> Network:
    """With each of these in turn. A feature stays real-valued or not, and the values of a new one show which it is."""
    if not blocks:
        return network
    names = list(dict.fromkeys([*network.feature_names, *(name for block in blocks for name in block.names)]))
    column_of = {name: column for column, name in enumerate(names)}
    entries = _entries_of(network)
    for block in blocks:
        entries = _cleared(entries, block, column_of, network.real_columns)
        entries = _overlaid(entries, _placed(block, column_of), names, network.vertices)
    matrix = sparse.coo_array((entries.values, (entries.rows, entries.columns)), (network.n_vertices, len(names)))

    new_reals = [column for column in reals.real_columns(matrix) if column >= network.n_features]
    complete = {column_of[name] for block in blocks if block.is_complete for name in block.names}
    matrix = reals.with_gaps(matrix, [column for column in new_reals if column not in complete])
    times = None
    if network.feature_times is not None or any(block.times is not None for block in blocks):
        with_times = entries.select(np.isfinite(entries.times))
        times = np.column_stack([with_times.rows, with_times.columns, with_times.times])
    fields = feature_fields(matrix, names, [*network.real_columns, *new_reals])
    return attrs.evolve(network, **fields, feature_times=times)


def _entries_of(network: Network) -> _Entries:
    stored = _Entries.of(network.features if network.n_features else (network.n_vertices, 0), network.feature_times)
    rows, places = np.nonzero(np.isnan(network.measurements()))
    return stored.followed_by(_gaps(rows, np.array(network.real_columns, np.int32)[places]))


def _gaps(rows: NDArray[np.integer], columns: NDArray[np.integer]) -> _Entries:
    return _Entries(rows, columns, np.full(len(rows), np.nan), np.full(len(rows), -np.inf))


def _placed(block: NewFeatures, column_of: dict[Hashable, int]) -> _Entries:
    """A block's entries, by the rows and columns of the whole matrix."""
    entries = _Entries.of(block.matrix, block.times)
    columns = np.array([column_of[name] for name in block.names], np.int32)
    return entries._replace(rows=block.vertices[entries.rows], columns=columns[entries.columns])


def _cleared(entries: _Entries, block: NewFeatures, column_of: dict[Hashable, int], real: list[int]) -> _Entries:
    """Without the entries that a block clears. Those of `real` columns become missing, unless it is complete."""
    if not block.cleared:
        return entries
    columns = np.array([column_of[name] for name in block.cleared], np.int32)
    entries = entries.select(~(np.isin(entries.rows, block.vertices) & np.isin(entries.columns, columns)))
    if block.is_complete:
        return entries
    missing = np.intersect1d(columns, real).astype(np.int32)
    return entries.followed_by(_gaps(block.vertices.repeat(len(missing)), np.tile(missing, len(block.vertices))))


def _overlaid(old: _Entries, new: _Entries, names: Sequence[Hashable], vertices: Vertices) -> _Entries:
    """Both, with one entry in each place: the one that is known earlier, or else the new one."""
    if not len(old.rows) or not len(new.rows) or new.columns.min() > old.columns.max():
        return old.followed_by(new)
    _, in_old, in_new = np.intersect1d(old.keys(), new.keys(), assume_unique=True, return_indices=True)
    clashes = np.isfinite(new.times[in_new]) & (old.values[in_old] != new.values[in_new])
    if clashes.any():
        entry = in_new[clashes.argmax()]
        where = f"{names[new.columns[entry]]!r} of node {vertices.ids[new.rows[entry]]!r}"
        raise InputError(f"the dated feature {where} has another value in an earlier row; make it a category")
    old_stays = old.times[in_old] < new.times[in_new]
    old = old.select(np.delete(np.arange(len(old.rows)), in_old[~old_stays]))
    new = new.select(np.delete(np.arange(len(new.rows)), in_new[old_stays]))
    return old.followed_by(new)
