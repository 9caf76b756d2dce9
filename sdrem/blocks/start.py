"""A start for a chain: a rough clustering, different for each chain."""

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals, reals, whole
from sdrem.kernels.products import sharpen
from sdrem.kernels.singles import times
from sdrem.kernels.vectors import aligned
from sdrem.kernels.walks import Ragged, Singles
from sdrem.network import Network
from sdrem.network.reals import EMBEDDING, codes, standardised
from sdrem.network.tokens import feature_tokens, telling_columns

_ROUNDS = 8
_PROBES = 32
# The weight of a vertex's own identity, beside features of length one.
_IDENTITY = 0.5
# Centres with a cosine above _TWINS are taken to be one. That matters only if there are _FEW to spare.
_TWINS = 0.85
_FEW = 12
_RESEEDING_ROUNDS = (1, 3)


@attrs.frozen(eq=False)
class _Operator:
    """A sparse matrix. Its fields are part of a model's digest, which saved fits and checkpoints hold."""

    starts: np.ndarray
    columns: Indices
    values: Reals

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "_Operator":
        rows = sparse.csr_array(matrix)
        return cls(whole(rows.indptr), rows.indices.astype(np.int32, copy=False), reals(rows.data))

    def rows(self) -> Ragged:
        """In single precision, which halves the traffic to memory."""
        return Ragged(self.starts[:-1], self.starts[1:], self.columns, self.values.astype(np.float32), 0)


@attrs.frozen(eq=False)
class ClusteredStart:
    """Soft spherical k-means from random centres, on each vertex's features and identity averaged over two hops.

    From random memberships, topics and communities take hundreds of sweeps to agree. From here they take a few.
    The averaged rows are never formed: each round is a few sparse products.
    """

    communities: int
    _averaging: _Operator
    _features: _Operator
    _transposed: _Operator

    @classmethod
    def of(cls, network: Network, communities: int) -> "ClusteredStart":
        size = network.n_vertices
        linked = network.adjacency() != 0
        near = (linked + linked.T + sparse.eye_array(size, dtype=bool)).astype(float)
        scale = sparse.diags_array(near.sum(axis=1) ** -0.5)
        rows = _IDENTITY * sparse.eye_array(size)
        if network.real_columns:
            rows = sparse.hstack([_short_rows(_real_rows(network.measurements(), communities)), rows])
        if network.n_features > len(network.real_columns):
            columns = telling_columns(features := network.counted_features())
            tokens = feature_tokens(features if columns is None else features[:, columns])
            rows = sparse.hstack([_short_rows(tokens.astype(float)), rows])
        return cls(communities, _Operator.of(scale @ near @ scale), _Operator.of(rows), _Operator.of(rows.T))

    def __call__(self, rng: np.random.Generator) -> Reals:
        averaging, features, transposed = (each.rows() for each in (self._averaging, self._features, self._transposed))

        def average(dense: Singles, spare: Singles) -> Singles:
            """Over two hops, in place. `spare` is overwritten."""
            return times(averaging, times(averaging, dense, spare), dense)

        size = len(features.begins)
        probes = rng.random((len(transposed.begins), _PROBES), np.float32) - np.float32(0.5)
        probed = average(times(features, probes), probes)
        inverse_lengths = np.einsum("ip,ip->i", probed, probed)[:, None] ** -0.5
        del probes, probed

        shares = aligned((size, self.communities), np.float32)
        shares[:] = 0
        shares[np.resize(rng.permutation(size), self.communities), np.arange(self.communities)] = 1.0
        spare = aligned(shares.shape, np.float32)
        centres = None
        for turn in range(_ROUNDS):
            shares *= inverse_lengths
            centres = times(transposed, average(shares, spare), centres)
            lengths = np.sqrt(np.einsum("dk,dk->k", centres, centres), dtype=float)
            similarities = average(times(features, centres, shares), spare)
            reseed = turn in _RESEEDING_ROUNDS and self.communities <= _FEW
            closeness = (similarities / lengths).max(axis=1) * inverse_lengths[:, 0] if reseed else None
            shares = sharpen(similarities, 1 / lengths)
            if closeness is not None:
                _reseed_twins(shares, centres / lengths, closeness, rng)
        precise = shares.astype(float)
        return precise / precise.sum(axis=1, keepdims=True)


def _real_rows(values: Reals, communities: int) -> sparse.csr_array:
    """An embedding's directions, or the codes of a few columns.

    Shares follow the excess over a vertex's mean similarity to the centres. Among directions that mean is noise
    around zero, so a constant column lifts it by about the size of the noise.
    """
    if values.shape[1] < EMBEDDING:
        return codes(values)
    directions = _short_rows(sparse.csr_array(np.nan_to_num(standardised(values))))
    return sparse.hstack([directions, np.full((len(values), 1), communities**-0.5)], format="csr")


def _short_rows(rows: sparse.csr_array) -> sparse.csr_array:
    """Each row at a length of at most one."""
    return sparse.diags_array(1 / np.sqrt(np.maximum((rows * rows).sum(axis=1), 1.0))) @ rows


def _reseed_twins(shares: Singles, centres: Reals, closeness: Reals, rng: np.random.Generator) -> None:
    """Two centres in one group would leave another without, so one starts again from a vertex far from all."""
    twins = np.flatnonzero(np.triu(np.einsum("da,db->ab", centres, centres) > _TWINS, 1).any(axis=0))
    neglect = (closeness.max() - closeness) ** 4 + 1e-300
    shares[:, twins] = 0.0
    shares[rng.choice(len(shares), len(twins), p=neglect / neglect.sum()), twins] = 1.0
