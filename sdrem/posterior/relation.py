"""What a fit knows about one set of links."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import bilinear
from sdrem.network import Network
from sdrem.nodes import Links
from sdrem.sampling.record import Record, Window

from .calibration import calibrated

_VALUES_AT_ONCE = 20_000_000


@attrs.frozen(eq=False)
class Factors:
    """S versions of the link rates U_i' Lambda U_j. A prediction is the mean over them of 1 - exp(-rate).

    Attributes:
        stacked: the S matrices U, stacked into (S N, K); sparse or dense.
        matrices: (S, K, K).
    """

    stacked: sparse.csr_array | NDArray[np.floating]
    matrices: NDArray[np.floating]

    def __len__(self) -> int:
        return len(self.matrices)

    def rows(self, version: int, vertices: NDArray[np.integer]) -> NDArray[Any]:
        """Some rows of one U, dense."""
        rows = self.stacked[version * (self.stacked.shape[0] // len(self)) + vertices.astype(np.int64)]
        return rows.toarray() if sparse.issparse(rows) else rows

    def rates(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the rate of each pair of positions."""
        involved = np.zeros(self.stacked.shape[0] // len(self), bool)
        involved[pairs] = True
        vertices, local = np.flatnonzero(involved), (np.cumsum(involved, dtype=np.int32) - 1)[pairs]
        for version, matrix in enumerate(self.matrices):
            yield bilinear(local, self.rows(version, vertices), matrix)

    def chances(self, pairs: Indices) -> Iterator[Reals]:
        """For each version, the probability of a link for each pair of positions."""
        return (-np.expm1(-rates) for rates in self.rates(pairs))

    def mean(self, pairs: Indices) -> Reals:
        """The mean of `chances`."""
        return sum(self.chances(pairs), np.zeros(len(pairs))) / len(self)

    def interval(self, pairs: Indices, level: float) -> Reals:
        """The central interval of `chances`, (2, P)."""
        pieces = np.array_split(pairs, 1 + len(pairs) * len(self) // _VALUES_AT_ONCE)
        tails = [(1 - level) / 2, (1 + level) / 2]
        return np.hstack([np.quantile(list(self.chances(piece)), tails, axis=0) for piece in pieces])


@attrs.frozen(eq=False)
class Relation:
    """A network, and the two ways to predict its links.

    Attributes:
        draws: draws of X and Lambda, which give the exact posterior predictive.
        smoothed: their expected values, averaged over windows of sweeps: a plug-in estimate with far less noise.
    """

    network: Network
    draws: Factors
    smoothed: Factors

    @classmethod
    def of_records(cls, links: Links, records: Sequence[Record], seed: int) -> "Relation":
        draws = [draw[links.name] for record in records for draw in record.draws]
        exact = Factors(sparse.vstack([d.counts for d in draws], format="csr"), np.stack([d.matrix for d in draws]))
        sizes = np.asarray(exact.stacked.data, float)
        typical = float(np.average(sizes, weights=sizes)) if len(sizes) else 1.0
        windows = [window for record in records for window in _whole_windows(record.windows[links.name])]
        expected = np.stack([window.counts for window in windows])
        rng, matrices = np.random.default_rng(seed), []
        for counts, window in zip(expected, windows, strict=True):
            counts /= window.sweeps
            matrices.append(calibrated(links, counts.astype(float), window.matrix / window.sweeps, typical, rng))
        return cls(links.network, exact, Factors(expected.reshape(-1, expected.shape[2]), np.stack(matrices)))

    def factors(self, method: str) -> Factors:
        if method not in ("smoothed", "exact"):
            raise InputError(f"method must be smoothed or exact, not {method!r}")
        return self.smoothed if method == "smoothed" else self.draws

    def __attrs_post_init__(self) -> None:
        for factors in (self.draws, self.smoothed):
            count, length, other = factors.matrices.shape
            if not count or length != other or factors.stacked.shape != (count * self.network.n_vertices, length):
                raise ValueError("the draws do not fit the network")


def _whole_windows(windows: list[Window]) -> list[Window]:
    """Join a last window that is less than half full to the one before it."""
    if 2 * windows[-1].sweeps < windows[0].sweeps:
        return [*windows[:-2], windows[-2].plus(windows[-1])]
    return windows
