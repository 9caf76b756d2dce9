"""Gamma belief layers (Zhou, Cong and Chen 2016)."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals

from .evidence import COUPLINGS, Evidence, Form
from .gamma import SMALLEST, CensoredGamma, GammaDistribution, gamma_conditional
from .layer import Layer
from .parameters import Parameter, as_parameter
from .protocol import Distribution, Edge, State


@attrs.frozen(eq=False, repr=False, slots=False)
class Beliefs(Layer):
    """theta_ik ~ Gam(psi_ik, c_i), where psi is the sum of `terms`. The conditional is Gam(psi + counts, c + exposure).

    The terms learn with theta integrated out, from CRT(counts, psi) and log(1 + exposure / c).

    Attributes:
        rate: c: a number, or a node with one value or a column of one for each row.
        initial: draws shares, which a chain's first value spreads the prior mean of each row by.
    """

    rate: Parameter = attrs.field(converter=as_parameter)
    initial: Callable[[np.random.Generator], Reals] | None = None

    domain: ClassVar[str] = "positive"
    is_layer = True

    def edges(self) -> Sequence[Edge]:
        rates = [attrs.evolve(edge, axes=(0, None)) for edge in self.rate.edges(Form.REALS, (self.dims[0], 1))]
        return [*super().edges(), *rates]

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is Form.COUNTS or (form in COUPLINGS and not collapsed)

    def prior(self, state: State) -> GammaDistribution:
        return CensoredGamma(self.concentration(state), self.rate.value(state), self.dims)

    def conditional(self, state: State, evidence: Evidence) -> Any:
        return gamma_conditional(self, self.prior(state), evidence, state)

    def collapse(self, state: State, evidence: Evidence) -> Distribution:
        return self.tables(evidence.counts, np.log1p(evidence.exposure / self.rate.value(state)), state)

    def evidence(self, parent: str, value: Any, state: State) -> Evidence:
        if not self.rate.reads(parent):
            return super().evidence(parent, value, state)
        by_row = Evidence(self.concentration(state).sum(axis=1, keepdims=True), value.sum(axis=1, keepdims=True))
        return self.rate.route(parent, by_row, (self.dims[0], 1))

    def start(self, state: State, rng: np.random.Generator) -> Reals:
        """Near the prior mean. A draw from a deep prior is nearly all zeros, and a chain would be slow to forget it."""
        mean = self.prior(state).mean()
        if self.initial is None:
            return mean * rng.uniform(0.5, 1.5, self.dims)
        return np.maximum(mean.sum(axis=1, keepdims=True) * self.initial(rng), SMALLEST)

    def describe(self) -> str:
        return f"Gam({' + '.join(map(str, self.terms))}, {self.rate})"
