"""The likelihood of a logistic regression, made conjugate by Polya-Gamma augmentation."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals, reals
from sdrem.kernels.polya_gamma import polya_gamma
from sdrem.kernels.products import weighted_gram

from .evidence import Form
from .gaussian import GaussianEvidence
from .protocol import Edge, Node, State, TakesAxes


class Outcomes(NamedTuple):
    """A value of a logistic node: y, (P,), each 0 or 1, and the Polya-Gamma variable of each."""

    outcomes: Reals
    auxiliary: Reals


@attrs.frozen(eq=False)
class _OutcomeDistribution:
    """y ~ Bernoulli(logistic(u)), unless it is `given`, and omega ~ PG(1, u)."""

    log_odds: Reals
    given: Reals | None = None

    def draw(self, rng: np.random.Generator) -> Outcomes:
        outcomes = self.given
        if outcomes is None:
            outcomes = (rng.logistic(size=len(self.log_odds)) < self.log_odds).astype(float)
        return Outcomes(outcomes, polya_gamma(rng, self.log_odds))

    def log_density(self, value: Outcomes) -> float:
        """With respect to PG(1, 0), which depends on no parent."""
        u = self.log_odds
        tilted = np.logaddexp(u / 2, -u / 2) - np.log(2) - value.auxiliary * u * u / 2
        return float(np.sum(tilted if self.given is not None else tilted + value.outcomes * u - np.logaddexp(0, u)))


@attrs.frozen(eq=False, repr=False)
class Logistic(TakesAxes):
    """y_p ~ Bernoulli(logistic(u_p)), with u = design @ weights + offset.

    Given omega_p ~ PG(1, u_p), each u_p has a Gaussian likelihood with shift y_p - 1/2 and precision omega_p
    (Polson, Scott and Windle 2013).

    Attributes:
        outcomes: (P,), each true or false.
        design: (P, D).
        weights: a Gaussian node of length D.
        offset: a number, or (P,).
        axes: what the columns of the design run over, as in `Node.axes`, such as `[Axis("predictor", names)]`.
    """

    outcomes: Reals = attrs.field(converter=reals)
    design: Reals = attrs.field(converter=reals)
    weights: Node
    offset: Reals = attrs.field(default=0.0, converter=reals)

    observed: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if self.design.ndim != 2 or self.outcomes.shape != self.design.shape[:1]:
            raise ModelError(f"{self.name} needs a design of dimensions (P, D) and P outcomes")
        if self.offset.shape not in ((), self.outcomes.shape):
            raise ModelError(f"{self.name} needs one offset, or one for each outcome")
        if not np.isin(self.outcomes, (0, 1)).all():
            raise ModelError(f"the outcomes of {self.name} must be true or false")
        if not (np.isfinite(self.design).all() and np.isfinite(self.offset).all()):
            raise ModelError(f"the design and offset of {self.name} must be finite")

    def edges(self) -> Sequence[Edge]:
        return [Edge(self.weights, Form.GAUSSIAN, self.design.shape[1:], axes=self._axes or None)]

    @property
    def axes(self) -> tuple[()]:
        """Those that were given are the weights'."""
        return ()

    def log_odds(self, state: State) -> Reals:
        """u, (P,)."""
        log_odds = np.einsum("pd,d->p", self.design, state[self.weights]) + self.offset
        if not np.isfinite(log_odds).all():
            raise ModelError(f"the log odds of {self.name} are not finite; check {self.weights.name}")
        return log_odds

    def prior(self, state: State) -> _OutcomeDistribution:
        return _OutcomeDistribution(self.log_odds(state))

    def conditional(self, state: State, evidence: Any) -> _OutcomeDistribution:
        return _OutcomeDistribution(self.log_odds(state), state[self].outcomes)

    def evidence(self, parent: str, value: Outcomes, state: State) -> Any:
        shift = np.einsum("pd,p->d", self.design, value.outcomes - 0.5 - value.auxiliary * self.offset)
        return GaussianEvidence(shift, weighted_gram(self.design, value.auxiliary))

    def start(self, state: State, rng: np.random.Generator) -> Outcomes:
        return _OutcomeDistribution(self.log_odds(state), self.outcomes).draw(rng)

    def as_value(self, value: Any) -> Outcomes:
        if not isinstance(value, Outcomes) or value.outcomes.shape != self.outcomes.shape:
            raise ModelError(f"a value of {self.name} must be taken from a state of this model")
        return value

    def describe(self) -> str:
        return f"Bernoulli(logistic(design {self.weights.name}))"
