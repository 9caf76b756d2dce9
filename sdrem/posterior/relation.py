"""What a fit knows about one set of links."""

import logging
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.nodes import Gamma, Links
from sdrem.ranker.evidence import PairEvidence
from sdrem.ranker.grown import GrownEvidence
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.record import Record, Window
from sdrem.scores.given import Matrix
from sdrem.scores.view import View

from .calibration import fit_curve, overshoots, saturated
from .factors import Factors
from .predictors import ByCommunities, ByRanker, Predictor

_log = logging.getLogger("sdrem")

_DRAWS_FOR_INTERVALS = 32


@attrs.frozen(eq=False)
class Relation:
    """A network, and the ways to predict its links.

    Attributes:
        draws: draws of X and Lambda, which give the exact posterior predictive.
        smoothed: their expected values, averaged over windows of sweeps: a plug-in estimate with far less noise.
        ranker: weighs the smoothed rate together with evidence about the pair itself, if the fit has that stage.
        newcomers: the vertices that were added later, whose links the ranker leaves out for pairs of old ones.
    """

    network: Network
    draws: Factors
    smoothed: Factors
    ranker: Ranker | None = None
    newcomers: Flags | None = None

    @classmethod
    def of_records(cls, links: Links, records: Sequence[Record], orders: Sequence[Any], seed: int) -> "Relation":
        """Gather the chains, with each one's communities in its order."""
        chains = list(zip(records, orders, strict=True))
        draws = [(draw[links.name], order) for record, order in chains for draw in record.draws]
        exact = Factors(
            sparse.vstack([_relabelled(draw.counts, order) for draw, order in draws], format="csr"),
            np.stack([draw.matrix[np.ix_(order, order)] for draw, order in draws]),
        )
        windows = [(w, order) for record, order in chains for w in _whole_windows(record.windows[links.name])]
        expected = np.vstack([w.counts.take(order, axis=1) / np.float32(w.sweeps) for w, order in windows])
        matrices = np.stack([w.matrix[np.ix_(order, order)] / w.sweeps for w, order in windows])
        if isinstance(links.counts, Gamma):
            if overshoots(links.network, Factors(expected, matrices), exact, np.random.default_rng(seed)):
                _log.warning("%s varies too much in scale to be smoothed, so predictions are exact.", links.counts.name)
                return cls(links.network, exact, exact)
        elif links.network.counts is None:
            sizes = np.asarray(exact.stacked.data, float)
            matrices = saturated(matrices, float(np.average(sizes, weights=sizes)) if len(sizes) else 1.0)
        smoothed = Factors(expected, matrices)
        curve = fit_curve(links.network, smoothed, exact, np.random.default_rng(seed))
        return cls(links.network, exact, attrs.evolve(smoothed, curve=curve))

    @cached_property
    def view(self) -> View:
        return View(self.network, self.smoothed)

    @cached_property
    def _by_ranker(self) -> ByRanker:
        if self.ranker is None:
            raise InputError("this fit has no ranker; use the method smoothed or exact, or fit again with ranking on")
        scores, new = self.ranker.scores, self.newcomers
        evidence = PairEvidence(scores, self.view) if new is None else GrownEvidence(scores, self.view, new)
        if [column.name for column in evidence.columns] != list(self.ranker.columns):
            raise InputError("the fit is damaged: its ranker was not learned on these scores")
        return ByRanker(self.ranker, evidence, self.draws.thinned(_DRAWS_FOR_INTERVALS))

    def predictor(self, method: str | None) -> Predictor:
        """The method of that name, or else the best that the fit has."""
        if method not in (None, "ranked", "smoothed", "exact"):
            raise InputError(f"method must be ranked, smoothed or exact, not {method!r}")
        if method == "ranked" or (method is None and self.ranker is not None):
            return self._by_ranker
        return ByCommunities(self.factors(method or "smoothed"), self.draws)

    def factors(self, method: str) -> Factors:
        if method not in ("smoothed", "exact"):
            raise InputError(f"method must be smoothed or exact, not {method!r}")
        return self.smoothed if method == "smoothed" else self.draws

    def __attrs_post_init__(self) -> None:
        for factors in (self.draws, self.smoothed):
            count, length, other = factors.matrices.shape
            if not count or length != other or factors.stacked.shape != (count * self.network.n_vertices, length):
                raise ValueError("the draws do not fit the network")
        size = self.network.n_vertices
        if self.newcomers is not None and (self.newcomers.shape, self.newcomers.dtype) != ((size,), bool):
            raise ValueError("the newcomers do not fit the network")
        if self.ranker and any(isinstance(s, Matrix) and s.matrix.shape != (size, size) for s in self.ranker.scores):
            raise ValueError("a score does not fit the network")


def _relabelled(counts: sparse.csr_array, order: Any) -> sparse.csr_array:
    return sparse.csr_array(
        (counts.data, np.argsort(order).astype(np.int32)[counts.indices], counts.indptr), counts.shape
    )


def _whole_windows(windows: list[Window]) -> list[Window]:
    """Join a last window that is less than half full to the one before it."""
    if 2 * windows[-1].sweeps < windows[0].sweeps:
        return [*windows[:-2], windows[-2].plus(windows[-1])]
    return windows
