"""The covariates of a regression. Each gives a number for any pair of vertices, without storing them all."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.network.pairs import Keys, decode, encode, no_pairs


@attrs.frozen(eq=False)
class Covariate:
    """One column of a design matrix, whose rows are pairs."""

    name: str

    def at(self, pairs: Indices) -> Reals:
        """The value for each pair of positions."""
        raise NotImplementedError

    def listed_pairs(self) -> Indices | None:
        """The pairs whose values follow neither from each vertex alone nor from a shared category. None means all."""
        return no_pairs()


@attrs.frozen(eq=False)
class OfVertices(Covariate):
    """A vertex's value, added up over the `ends` that count: 0 for the source, and 1 for the target."""

    values: Reals
    ends: tuple[int, ...]

    def at(self, pairs: Indices) -> Reals:
        return self.values[pairs[:, list(self.ends)]].sum(axis=1)


@attrs.frozen(eq=False)
class Same(Covariate):
    """1 if the two vertices have the same category. `codes` are numbered from 0."""

    codes: Indices

    def at(self, pairs: Indices) -> Reals:
        return (self.codes[pairs[:, 0]] == self.codes[pairs[:, 1]]).astype(float)


@attrs.frozen(eq=False)
class Gap(Covariate):
    """The absolute difference between the two vertices' values."""

    values: Reals

    def at(self, pairs: Indices) -> Reals:
        return np.abs(self.values[pairs[:, 0]] - self.values[pairs[:, 1]])

    def listed_pairs(self) -> None:
        return None


@attrs.frozen(eq=False)
class OfPairs(Covariate):
    """`values` for the pairs with these sorted `keys`, and 0 for all others."""

    keys: Keys
    values: Reals
    n_vertices: int

    def at(self, pairs: Indices) -> Reals:
        if not len(self.keys):
            return np.zeros(len(pairs))
        keys = encode(pairs, self.n_vertices)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.values[places], 0.0)

    def listed_pairs(self) -> Indices:
        return decode(self.keys, self.n_vertices)


def joined(listed: Sequence[Indices | None]) -> Indices | None:
    """Several lists of pairs as one. None stands for all pairs."""
    lists = [pairs for pairs in listed if pairs is not None]
    return np.vstack(lists) if len(lists) == len(listed) else None


def as_rows(columns: Sequence[Reals | None], n_rows: int) -> sparse.csr_array:
    """A sparse matrix from its columns, of which None is all zero."""
    rows = [np.empty(0, int) if column is None else np.flatnonzero(column) for column in columns]
    values = [column[kept] for column, kept in zip(columns, rows, strict=True) if column is not None]
    starts = np.cumsum([0, *map(len, rows)])
    entries = np.concatenate([[], *values]), np.concatenate(rows), starts
    return sparse.csc_array(entries, (n_rows, len(columns))).tocsr()
