"""What a fit knows about one set of links."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.nodes import Links
from sdrem.sampling.record import Record, Window

from .calibration import fit_curve, saturated
from .factors import Factors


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
        expected /= np.array([window.sweeps for window in windows], np.float32)[:, None, None]
        matrices = np.stack([window.matrix / window.sweeps for window in windows])
        if links.network.counts is None:
            matrices = saturated(matrices, typical)
        smoothed = Factors(expected.reshape(-1, expected.shape[2]), matrices)
        curve = fit_curve(links, smoothed, exact, np.random.default_rng(seed))
        return cls(links.network, exact, attrs.evolve(smoothed, curve=curve))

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
