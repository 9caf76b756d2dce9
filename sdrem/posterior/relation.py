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
from sdrem.nodes import LinkLikelihood, State
from sdrem.ranker.evidence import PairEvidence
from sdrem.ranker.grown import GrownEvidence
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.record import Record, Window
from sdrem.sampling.sampler import Sampler
from sdrem.scores.given import Matrix
from sdrem.scores.view import View

from .calibration import fit_curve, overshoots, saturated
from .factors import Factors
from .predictors import ByCommunities, ByRanker, Predictor
from .rates import AskedRates, Rates

_log = logging.getLogger("sdrem")

_DRAWS_FOR_INTERVALS = 32


@attrs.frozen(eq=False)
class Relation:
    """A network, and the ways to predict its links.

    Attributes:
        draws: draws of the rates, which give the exact posterior predictive.
        smoothed: the expected X and Lambda, averaged over windows of sweeps: a plug-in estimate with far less noise.
            For a likelihood with a rate of its own, the draws again.
        ranker: weighs the smoothed rate together with evidence about the pair itself, if the fit has that stage.
        newcomers: the vertices that were added later, whose links the ranker leaves out for pairs of old ones.
    """

    network: Network
    draws: Rates
    smoothed: Rates
    ranker: Ranker | None = None
    newcomers: Flags | None = None

    @classmethod
    def of(cls, sampler: Sampler, links: LinkLikelihood, orders: Sequence[Any] | None) -> "Relation":
        """Gather the chains. If the relation has an X, `orders` has each chain's order of its communities."""
        records, exact = [chain.record for chain in sampler.chains], None
        if orders is not None:
            draws = [(draw[links.name], order) for r, order in zip(records, orders, strict=True) for draw in r.draws]
            exact = Factors(
                sparse.vstack([_relabelled(draw.counts, order) for draw, order in draws], format="csr"),
                np.stack([draw.matrix[np.ix_(order, order)] for draw, order in draws]),
            )
        function = links.unexplained(sampler.chains[0].state or State()) or links.rate_function()
        if function is None and exact is not None and orders is not None:
            return cls._smoothed(links, exact, list(zip(records, orders, strict=True)), sampler.settings.seed)
        names = [] if isinstance(function, str) else sampler.model.parents(links.name)
        parents = [{name: draw[name] for name in names} for record in records for draw in record.draws]
        asked = AskedRates(links.name, parents, function or links.pair_rates, links.network.directed, exact)
        return cls(links.network, asked, asked)

    @classmethod
    def _smoothed(cls, links: Any, exact: Factors, chains: Sequence[tuple[Record, Any]], seed: int) -> "Relation":
        windows = [(w, order) for record, order in chains for w in _whole_windows(record.windows[links.name])]
        expected = np.vstack([w.counts.take(order, axis=1) / np.float32(w.sweeps) for w, order in windows])
        matrices = np.stack([w.matrix[np.ix_(order, order)] / w.sweeps for w, order in windows])
        if links.counts.domain == "positive":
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
        return ByCommunities(self.rates(method or "smoothed"), self.draws)

    def rates(self, method: str) -> Rates:
        if method not in ("smoothed", "exact"):
            raise InputError(f"method must be smoothed or exact, not {method!r}")
        return self.smoothed if method == "smoothed" else self.draws

    def __attrs_post_init__(self) -> None:
        for factors in filter(None, (self.draws.whole_factors(), self.smoothed.whole_factors())):
            count, length, other = factors.matrices.shape
            if length != other or factors.stacked.shape != (count * self.network.n_vertices, length):
                raise ValueError("the draws do not fit the network")
        if not len(self.draws) or not len(self.smoothed):
            raise ValueError("there are no draws")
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
