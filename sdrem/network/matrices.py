"""A user's matrix with a value for each pair of vertices."""

from typing import Any

import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.machine.memory import batches

from .network import Network


def pair_matrix(what: str, given: Any, network: Network) -> sparse.csr_array:
    """`given` as a sparse (N, N) matrix. In an unordered pair, a value on one side of the diagonal stands for both."""
    size, split = network.n_vertices, network.vertices.split
    shapes = [(size, size)] if split is None else [(size, size), (split, size - split)]
    given = given if sparse.issparse(given) else np.asarray(given)
    if given.shape not in shapes or given.dtype.kind not in "biuf":
        raise InputError(
            f"{what} must be numbers of shape {' or '.join(map(str, shapes))}, in the order of "
            f"network.ids, not {given.dtype} of shape {given.shape}"
        )
    entries = sparse.coo_array(given, dtype=float)
    columns = entries.col + (size - given.shape[1])
    if not np.isfinite(entries.data).all():
        place = np.argmin(np.isfinite(entries.data))
        source, target = network.vertices.labels([entries.row[place], columns[place]])
        raise InputError(f"{what} is {entries.data[place]} for ({source!r}, {target!r}); give finite numbers")
    matrix = sparse.csr_array((entries.data, (entries.row, columns)), (size, size))
    if network.directed:
        return matrix
    both_ways = matrix * (matrix.T != 0)
    if ((abs(both_ways - both_ways.T) - 1e-6 * abs(both_ways)).data > 0).any():
        raise InputError(f"{what} differs between the two orders of a pair; make it symmetric")
    return sparse.csr_array(matrix + matrix.T - (both_ways + both_ways.T) / 2)


def scaled(matrix: Any, rows: Any = 1.0, columns: Any = 1.0) -> sparse.csr_array:
    """diag(rows) @ matrix @ diag(columns), with each row sorted by column. It may share its pattern with `matrix`."""
    given = sparse.csr_array(matrix)
    given = given if given.has_sorted_indices else given.sorted_indices()
    values = given.data.astype(np.float32)
    factors = np.broadcast_to(rows, given.shape[0]), np.broadcast_to(columns, given.shape[1])
    for part in batches(given.shape[0], 16 * (1 + given.nnz / max(given.shape[0], 1))):
        starts = given.indptr[part.start : part.stop + 1]
        values[starts[0] : starts[-1]] *= np.repeat(factors[0][part], np.diff(starts))
        values[starts[0] : starts[-1]] *= factors[1][given.indices[starts[0] : starts[-1]]]
    return sparse.csr_array((values, given.indices, given.indptr), given.shape)


def unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The rows at a Euclidean length of one. Empty ones stay empty."""
    return scaled(matrix, np.maximum((matrix * matrix).sum(axis=1), 1e-30) ** -0.5)
