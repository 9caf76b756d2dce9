"""What two nodes have in common, in terms that a person can check."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices
from sdrem.machine.memory import batches
from sdrem.network.ids import objects
from sdrem.network.matrices import unit_rows

from .scores.protocol import Column
from .scores.view import View

_NAMED = 5


def of_columns(view: View, columns: Sequence[Column], pairs: Indices) -> dict[str, Any]:
    """The vertices that weigh most in each column of evidence that can name some."""
    ids, blocks = view.network.vertices.labels(np.arange(view.network.n_vertices)), batches(len(pairs), 32_000)
    found = (_listed(c.reasons[0], [c.reasons[1](pairs[rows]) for rows in blocks], ids) for c in columns if c.reasons)
    return {name: values for own in found for name, values in own.items()}


def in_common(view: View, pairs: Indices) -> dict[str, Any]:
    """Columns of how many neighbours and features each pair shares, and the few that tell most: the rarest.

    The sides of a bipartite network share none, so it names the source's neighbours that are most like the target.
    """
    if not view.network.bipartite:
        return shared(view, pairs)
    ids, units = view.network.vertices.labels(np.arange(view.network.n_vertices)), unit_rows(view.linked)
    blocks = [_alike(view.linked, units, pairs[rows]) for rows in batches(len(pairs), 32_000)]
    return _listed("similar_neighbours", blocks, ids) | _shared_features(view, pairs)


def shared(view: View, pairs: Indices) -> dict[str, Any]:
    """As `in_common`, for vertices of one side."""
    ids, linked, rarity = (
        view.network.vertices.labels(np.arange(view.network.n_vertices)),
        view.linked,
        1 / np.maximum(view.degrees, 1),
    )
    blocks = [linked[pairs[rows, 0]] * linked[pairs[rows, 1]] * rarity for rows in batches(len(pairs), 32_000)]
    return _listed("shared_neighbours", blocks, ids) | _shared_features(view, pairs)


def _shared_features(view: View, pairs: Indices) -> dict[str, Any]:
    if view.network.n_features == len(view.network.real_columns):
        return {}
    blocks = [view.tf_idf[pairs[rows, 0]] * view.tf_idf[pairs[rows, 1]] for rows in batches(len(pairs), 32_000)]
    return _listed("shared_features", blocks, objects(view.network.feature_names))


def _alike(linked: sparse.csr_array, units: sparse.csr_array, pairs: Indices) -> sparse.csr_array:
    """For each pair, the cosine between the target's links and those of each of the source's neighbours."""
    targets, rows = np.unique(pairs[:, 1], return_inverse=True)
    cosines = (units[targets] @ units.T).tocoo()
    cosines.data[cosines.col == targets[cosines.row]] = 0
    return linked[pairs[:, 0]] * cosines.tocsr()[rows]


def _listed(name: str, blocks: list[Any], labels: NDArray[np.object_]) -> dict[str, Any]:
    weights = sparse.vstack(blocks, format="csr")
    weights.eliminate_zeros()
    weights.sort_indices()

    def leading() -> Iterator[list[Any]]:
        for first, last in zip(weights.indptr[:-1], weights.indptr[1:], strict=True):
            order = np.argsort(-weights.data[first:last], kind="stable")[:_NAMED]
            yield labels[weights.indices[first:last][order]].tolist()

    return {f"n_{name}": np.diff(weights.indptr), name: objects(leading())}
