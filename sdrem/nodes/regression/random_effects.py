"""Gamma random effects with a mean of one, and their precision."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals, reals
from sdrem.kernels.gamma import SMALLEST, standard_gamma
from sdrem.kernels.pair_weights import scan_scales
from sdrem.nodes.evidence import Coupling, Evidence, Form
from sdrem.nodes.gamma import Gamma, GammaDistribution
from sdrem.nodes.protocol import Axis, Carried, Dims, Edge, Node, State

#: The trace of how much some random effects vary begins with these words.
SPREAD = "sd of log "

_SPREADS = Form("gamma values with a mean of one, which suit only their precision")
_SLICE_WIDTH = 2.5


@attrs.frozen(eq=False)
class ScaleCoupling:
    """Exposure that the entries of s owe to each other: for each of `bases`, the rows s_i base_i have a coupling."""

    bases: tuple[Reals, ...]
    couplings: tuple[Coupling, ...]

    def __add__(self, other: "ScaleCoupling") -> "ScaleCoupling":
        return ScaleCoupling(self.bases + other.bases, self.couplings + other.couplings)

    def total(self, value: Reals) -> float:
        return sum(c.total(value[:, None] * base) for base, c in zip(self.bases, self.couplings, strict=True))


@attrs.frozen(eq=False)
class _Scan:
    """The conditional of effects that multiply each other. `draw` is one Gibbs scan onward from `current`."""

    separate: GammaDistribution
    coupling: ScaleCoupling
    current: Reals

    def draw(self, rng: np.random.Generator) -> Reals:
        variates = standard_gamma(rng, reals(self.separate.shape, self.current.shape))
        rates, listed = reals(self.separate.rate, self.current.shape), [c.listed for c in self.coupling.couplings]
        return np.maximum(scan_scales(variates, rates, self.current, self.coupling.bases, listed), SMALLEST)

    def log_density(self, value: Reals) -> float:
        """Up to a constant."""
        return self.separate.log_density(value) - self.coupling.total(value)


@attrs.frozen(eq=False)
class _GivenEffects:
    """The likelihood of a precision, from `size` effects s, whose log s - s add up to `total`."""

    size: int
    total: float

    def log_likelihood(self, precision: float) -> float:
        return self.size * (precision * math.log(precision) - math.lgamma(precision)) + precision * self.total


@attrs.frozen(eq=False)
class _GivenCounts:
    """The same with the effects integrated out, which makes their counts negative binomial.

    Attributes:
        counts, exposed: the counts that are not zero, and their exposures.
    """

    counts: Reals
    exposed: Reals
    exposures: Reals

    @classmethod
    def of(cls, evidence: Evidence, dims: Dims) -> "_GivenCounts":
        counts, exposures = reals(evidence.counts, dims), reals(evidence.exposure, dims)
        return cls(counts[counts > 0], exposures[counts > 0], exposures)

    def log_likelihood(self, precision: float) -> float:
        from scipy.special import gammaln

        rising = gammaln(precision + self.counts) - self.counts * np.log(precision + self.exposed)
        seen = rising.sum() - len(self.counts) * math.lgamma(precision)
        return float(seen - precision * np.log1p(self.exposures / precision).sum())


@attrs.frozen(eq=False)
class _Slice:
    """The conditional of a precision. `draw` is one step of slice sampling on the log scale (Neal 2003)."""

    prior: GammaDistribution
    evidence: _GivenEffects | _GivenCounts
    current: float

    def log_density(self, value: float) -> float:
        """Up to a constant."""
        return (self.prior.shape - 1) * math.log(value) - self.prior.rate * value + self.evidence.log_likelihood(value)

    def draw(self, rng: np.random.Generator) -> Any:
        def height(step: float) -> float:
            return self.log_density(self.current * math.exp(step)) + step

        level = height(0.0) - rng.standard_exponential()
        low = -_SLICE_WIDTH * rng.random()
        high = low + _SLICE_WIDTH
        while high - low > 1e-12:
            step = rng.uniform(low, high)
            if height(step) > level:
                return np.float64(self.current * math.exp(step))
            low, high = (step, high) if step < 0 else (low, step)
        return self.current


@attrs.frozen(eq=False, repr=False)
class Precision(Gamma):
    """a ~ Gam(shape, rate), one over the variance of some `RandomEffects`. Its conditional has no closed form."""

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is _SPREADS and not collapsed

    def conditional(self, state: State, evidence: Any) -> Any:
        if isinstance(evidence, Evidence):  # no child sent any
            return self.prior(state)
        return _Slice(self.prior(state), evidence, state[self])


@attrs.frozen(eq=False, repr=False)
class RandomEffects(Node):
    """s ~ Gam(a, a), with conditional Gam(a + counts, a + exposure). The mean is 1, and the variance 1 / a.

    Attributes:
        precision: a, which learns with s integrated out unless s is `coupled`.
        axis: what the entries run over.
        coupled: whether entries multiply each other in a rate, so that they must be drawn in turn.
    """

    precision: Node
    size: int
    axis: str | Axis
    coupled: bool = False

    domain: ClassVar[str] = "positive"

    @property
    def dims(self) -> Dims:
        return (self.size,)

    @property
    def axes(self) -> tuple[str | Axis, ...]:
        return (self.axis,)

    def edges(self) -> Sequence[Edge]:
        return [Edge(self.precision, _SPREADS, (), collapsed=not self.coupled)]

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is Form.COUNTS or (form is Form.SCALES and self.coupled)

    def prior(self, state: State) -> GammaDistribution:
        return GammaDistribution(state[self.precision], state[self.precision], self.dims)

    def conditional(self, state: State, evidence: Any) -> Any:
        precision = state[self.precision]
        separate = GammaDistribution(precision + evidence.counts, precision + evidence.exposure, self.dims)
        return separate if evidence.coupling is None else _Scan(separate, evidence.coupling, state[self])

    def collapse(self, state: State, evidence: Evidence) -> Carried:
        return Carried(_GivenCounts.of(evidence, self.dims))

    def evidence(self, parent: str, value: Any, state: State) -> Any:
        return _GivenEffects(self.size, float(np.sum(np.log(value) - value))) if self.coupled else value

    def start(self, state: State, rng: np.random.Generator) -> Reals:
        return np.ones(self.dims)

    def variance_of_log(self, state: State) -> float:
        from scipy.special import zeta

        return float(zeta(2, state[self.precision]))  # the trigamma function

    def summaries(self, state: State) -> Mapping[str, float]:
        return {SPREAD + self.name: math.sqrt(self.variance_of_log(state))}

    def describe(self) -> str:
        return f"Gam({self.precision.name}, {self.precision.name})"
