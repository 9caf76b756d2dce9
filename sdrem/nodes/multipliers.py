"""Factors of a gamma's shape that learn from the gamma's values, for where it cannot be integrated out."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals, whole
from sdrem.kernels.shapes import try_ratios

from .evidence import Evidence, Form
from .gamma import SMALLEST, Gamma, GammaDistribution
from .protocol import State

# The best width of a random walk on a normal target, in standard deviations.
_STRIDE = 2.4
_MOST_STEPS = 8


@attrs.frozen(eq=False, kw_only=True)
class ShapeEvidence(Evidence):
    """What gamma values say about their shapes s: the product of s^counts exp(-exposure s) / Gamma(1 + s)^copies.

    Attributes:
        groups: (D, rows), binary. Row d of the parent multiplies these rows of s.
        shapes, current: s, (rows, width), and the parent, (D, width), as they stand.
        copies: how many values share each entry of s.
        precision: roughly, that of each log s. It depends on the values alone, so it may size a proposal.
    """

    groups: sparse.csr_array
    shapes: Reals
    current: Reals
    copies: int
    precision: Reals

    def __add__(self, other: Evidence) -> Evidence:
        raise ModelError("a factor of a shape can serve only one node; give each node its own")

    def log_likelihoods(self, value: Any) -> float:
        from scipy.special import gammaln

        shapes = self.shapes * np.exp(self.groups.T @ np.log(np.reshape(value, self.current.shape) / self.current))
        return float(super().log_likelihoods(shapes).sum()) - self.copies * float(gammaln(1 + shapes).sum())


@attrs.frozen(eq=False)
class _Walk:
    """The conditional of a multiplier. `draw` takes Metropolis steps on its logarithm, onward from where it is."""

    prior: GammaDistribution
    evidence: ShapeEvidence

    def draw(self, rng: np.random.Generator) -> Any:
        evidence, groups = self.evidence, self.evidence.groups
        value, shapes = evidence.current, evidence.shapes.copy()
        shape, rate = (
            np.broadcast_to(part, self.prior.dims).reshape(value.shape) for part in (self.prior.shape, self.prior.rate)
        )
        power, stride = shape + groups @ evidence.counts, _STRIDE / np.sqrt(shape + groups @ evidence.precision)
        given = whole(groups.indptr), groups.indices.astype(np.int32), -evidence.exposure, evidence.copies
        # As many steps as cost about one draw of the child.
        for _ in range(np.clip(evidence.copies * groups.shape[1] // max(groups.nnz, 1), 1, _MOST_STEPS)):
            steps = np.minimum(stride, 30) * rng.standard_normal(value.shape)
            ratios = np.exp(steps)
            hurdles = rate * value * (ratios - 1) - power * steps - rng.standard_exponential(value.shape)
            hurdles[value * ratios < SMALLEST] = np.inf
            try_ratios(*given, hurdles, ratios, shapes)
            value = value * ratios
        return value.reshape(self.prior.dims)[()]

    def log_density(self, value: Any) -> float:
        """Up to a constant."""
        return self.prior.log_density(value) + self.evidence.log_likelihood(value)


@attrs.frozen(eq=False, repr=False)
class Multiplier(Gamma):
    """h ~ Gam(shape, rate), a factor of the shape of a `FactoredGamma`. Its conditional has no closed form."""

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is Form.SHAPES and not collapsed

    def conditional(self, state: State, evidence: Evidence) -> Any:
        return _Walk(self.prior(state), evidence) if isinstance(evidence, ShapeEvidence) else self.prior(state)
