"""What a fit knows about one set of links."""

from functools import cached_property

import attrs

from sdrem.errors import InputError
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.ranking.evidence import PairEvidence
from sdrem.ranking.grown import GrownEvidence
from sdrem.ranking.predictor import ByRanker
from sdrem.ranking.ranker import Ranker
from sdrem.ranking.scores.given import Matrix
from sdrem.ranking.scores.view import View
from sdrem.ranking.typed.evidence import Evidences
from sdrem.ranking.typed.multiplex import Multiplex
from sdrem.ranking.typed.view import Layer
from sdrem.sampling.factors import Factors
from sdrem.sampling.rates import Rates
from sdrem.sampling.sampled import Sampled

from .predictors import ByCommunities, Predictor


def unsampled(what: str) -> InputError:
    return InputError(f"this fit has no {what}, since it was made without sampling; fit again without --no-sampling")


@attrs.frozen(eq=False)
class Relation:
    """A network, and the ways to predict its links.

    Attributes:
        sampled: the community model's rates, unless the fit had no chains.
        ranker: weighs those together with evidence about the pair itself, if the fit has that stage.
        newcomers: the vertices that were added later, whose links the ranker leaves out for pairs of old ones.
        joint: if the ranker is one of several relations', their evidence and this one's place among them.
        merged: the model gives rates only for all relations together.
    """

    network: Network
    sampled: Sampled | None
    ranker: Ranker | None = None
    newcomers: Flags | None = None
    joint: tuple[Evidences, int] | None = None
    merged: bool = False

    @cached_property
    def view(self) -> View:
        return View(self.network, self.sampled.smoothed if self.sampled else None)

    @cached_property
    def layer(self) -> Layer:
        """The relation among all those of the fit, or alone."""
        if self.joint is None:
            return Layer(self.network, None, Multiplex(self.network), 0)
        evidences, place = self.joint
        return evidences.of(place).view if self.ranker else Layer(self.network, None, evidences.among, place)

    @cached_property
    def _by_ranker(self) -> ByRanker:
        if self.ranker is None:
            raise InputError("this fit has no ranker; use the method smoothed or exact, or fit again with ranking on")
        scores, new = self.ranker.scores, self.newcomers
        if self.joint is not None:
            evidence: PairEvidence = self.joint[0].of(self.joint[1])
        else:
            evidence = PairEvidence(scores, self.view) if new is None else GrownEvidence(scores, self.view, new)
        if [column.name for column in evidence.columns] != list(self.ranker.columns):
            raise InputError("the fit is damaged, or a score has other columns: its ranker was not learned on these")
        return ByRanker(self.ranker, evidence, self.sampled.draws.thinned(32).moments if self.sampled else None)

    def predictor(self, method: str | None) -> Predictor:
        """The method of that name, or else the best that the fit has."""
        if method not in (None, "ranked", "smoothed", "exact"):
            raise InputError(f"method must be ranked, smoothed or exact, not {method!r}")
        if method == "ranked" or (method is None and self.ranker is not None):
            return self._by_ranker
        return ByCommunities(self.rates(method or "smoothed"), self.rates("exact"))

    def rates(self, method: str) -> Rates:
        if method not in ("smoothed", "exact"):
            raise InputError(f"method must be smoothed or exact, not {method!r}")
        if self.sampled is None:
            raise unsampled("community model")
        if self.merged:
            raise InputError(
                "this model's rate is that of all relations together; fit with ranking on to tell them apart"
            )
        return self.sampled.smoothed if method == "smoothed" else self.sampled.draws

    def factors(self) -> Factors:
        """The draws of X and Lambda."""
        if self.sampled is None:
            raise unsampled("latent counts or compatibility matrix")
        if (factors := self.sampled.factors) is None:
            name = getattr(self.sampled.draws, "name", "")
            raise InputError(f"{name} has no latent counts and no compatibility matrix; see Posterior.mean")
        return factors

    def __attrs_post_init__(self) -> None:
        size = self.network.n_vertices
        if self.sampled is not None:
            self.sampled.check(size)
        if self.newcomers is not None and (self.newcomers.shape, self.newcomers.dtype) != ((size,), bool):
            raise ValueError("the newcomers do not fit the network")
        if self.ranker and any(isinstance(s, Matrix) and s.matrix.shape != (size, size) for s in self.ranker.scores):
            raise ValueError("a score does not fit the network")
