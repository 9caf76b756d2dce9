"""What two nodes have in common, and what they have done together, in terms that a person can check."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches
from sdrem.network.ids import objects
from sdrem.network.matrices import unit_rows
from sdrem.network.pairs import Keys, encode

from .durations import has_dates
from .features.protocol import Context, Reasons
from .matrices import Matrices
from .multiplex import Multiplex

_MOST_NAMED = 5


def named_vertices(matrices: Matrices, reasons: Iterable[Reasons], pairs: Indices) -> dict[str, Any]:
    """For each of the `reasons`, columns of how many vertices it has for each pair, and of those that weigh most."""
    ids = matrices.network.vertices.labels(np.arange(matrices.network.n_vertices))
    columns: dict[str, Any] = {}
    for name, weights in reasons:
        columns |= _listed(name, weights, pairs, ids)
    return columns


def own_events(context: Context, pairs: Indices) -> dict[str, Any]:
    """Columns of how many events each pair has had in the relation, and of the time of its last."""
    import pandas as pd

    keys, times = context.multiplex.shared(_events_by_pair, context.relation)
    wanted = encode(pairs, context.multiplex.size, directed=context.network.directed)
    ends = np.searchsorted(keys, wanted, side="right")
    counts = ends - np.searchsorted(keys, wanted)
    last: Any = np.where(counts > 0, np.append(times, np.nan)[ends - 1], np.nan)
    if has_dates(context.whole):
        last = pd.to_datetime(last, unit="s", errors="coerce").round("ms")
    return {"n_events": counts, "last_event": last}


def _events_by_pair(multiplex: Multiplex, relation: int) -> tuple[Keys, Reals]:
    """The key and the time of each event of a relation, sorted by both."""
    events = multiplex.all_events()
    assert events.times is not None
    is_own = events.relations == relation
    keys = encode(events.pairs[is_own], multiplex.size)
    order = np.lexsort((events.times[is_own], keys))
    return keys[order], events.times[is_own][order]


def in_common(matrices: Matrices, pairs: Indices) -> dict[str, Any]:
    """Columns of how many neighbours and features each pair shares, and the few that tell most: the rarest.

    The sides of a bipartite network share none, so it names the source's neighbours that are most like the target.
    """
    if not matrices.network.bipartite:
        return shared(matrices, pairs)
    alike = Reasons("similar_neighbours", partial(_alike, matrices.linked, unit_rows(matrices.linked)))
    return named_vertices(matrices, [alike], pairs) | _shared_features(matrices, pairs)


def shared(matrices: Matrices, pairs: Indices) -> dict[str, Any]:
    """As `in_common`, for vertices of one side."""
    rarity = 1 / np.maximum(matrices.degrees, 1)
    neighbours = Reasons("shared_neighbours", lambda pairs: _in_both(matrices.linked, pairs) * rarity)
    return named_vertices(matrices, [neighbours], pairs) | _shared_features(matrices, pairs)


def _shared_features(matrices: Matrices, pairs: Indices) -> dict[str, Any]:
    network = matrices.network
    if network.n_features == len(network.real_columns):
        return {}
    return _listed("shared_features", partial(_in_both, matrices.tf_idf), pairs, objects(network.feature_names))


def _in_both(rows: sparse.csr_array, pairs: Indices) -> sparse.csr_array:
    return rows[pairs[:, 0]] * rows[pairs[:, 1]]


def _alike(linked: sparse.csr_array, units: sparse.csr_array, pairs: Indices) -> sparse.csr_array:
    """For each pair, the cosine between the target's links and those of each of the source's neighbours."""
    targets, rows = np.unique(pairs[:, 1], return_inverse=True)
    cosines = (units[targets] @ units.T).tocoo()
    cosines.data[cosines.col == targets[cosines.row]] = 0
    return linked[pairs[:, 0]] * cosines.tocsr()[rows]


def _listed(name: str, weigh: Callable[[Indices], Any], pairs: Indices, labels: NDArray[np.object_]) -> dict[str, Any]:
    weights = sparse.vstack([weigh(pairs[rows]) for rows in batches(len(pairs), 32_000)], format="csr")
    weights.eliminate_zeros()
    weights.sort_indices()
    leading = []
    for first, last in zip(weights.indptr[:-1], weights.indptr[1:], strict=True):
        order = np.argsort(-weights.data[first:last], kind="stable")[:_MOST_NAMED]
        leading.append(labels[weights.indices[first:last][order]].tolist())
    return {f"n_{name}": np.diff(weights.indptr), name: objects(leading)}
