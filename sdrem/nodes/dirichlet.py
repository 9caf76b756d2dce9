"""Dirichlet layers: the memberships pi."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.averages import shares_of_sum
from sdrem.kernels.compiler import Counts, Reals, whole
from sdrem.kernels.gamma import dirichlet, minus_log_beta
from sdrem.kernels.products import row_sums

from .evidence import Evidence, Form
from .gamma import SMALLEST
from .layer import Layer, Shares
from .protocol import State


@attrs.frozen(eq=False)
class DirichletDistribution:
    """Independent rows, each Dir(concentration + counts).

    Attributes:
        concentration: the prior's, (rows, K).
        counts: added to the concentration.
    """

    concentration: Reals
    counts: Any = 0

    def draw(self, rng: np.random.Generator) -> Reals:
        """A new value."""
        return dirichlet(rng, self.concentration, self.counts)

    def log_density(self, value: Reals) -> float:
        """The log density, summed over entries."""
        return float(self.log_densities(value).sum())

    def log_densities(self, value: Reals) -> Reals:
        """The log density of each row. A share that has underflowed counts as the smallest that is stored."""
        from scipy.special import gammaln

        shapes = self.concentration + self.counts
        by_entry = (shapes - 1) * np.log(np.maximum(value, SMALLEST)) - gammaln(shapes)
        return gammaln(shapes.sum(axis=1)) + by_entry.sum(axis=1)

    def mean(self) -> Reals:
        """The mean of each entry."""
        return shares_of_sum(self.concentration, self.counts)


@attrs.frozen(eq=False)
class _Upward:
    """q_i ~ Beta(sum psi_i, sum m_i), and then the layer's tables, whose rows have the exposure -log q_i."""

    layer: Layer
    counts: Counts
    state: State

    def draw(self, rng: np.random.Generator) -> Shares:
        exposure = minus_log_beta(rng, *row_sums(self.layer.concentration(self.state), self.counts))
        return self.layer.tables(self.counts, exposure[:, None], self.state).draw(rng)

    def log_density(self, value: Shares) -> float:
        from scipy.special import betaln

        seen = self.counts.any(axis=1)
        sums = self.layer.concentration(self.state).sum(axis=1)[seen]
        beta = np.sum(-sums * value.exposure[seen] - betaln(sums, self.counts.sum(axis=1)[seen]))
        return float(beta + self.layer.tables(self.counts, value.exposure[:, None], self.state).log_density(value))


@attrs.frozen(eq=False, repr=False, slots=False)
class Dirichlet(Layer):
    """pi_i ~ Dir(psi_i) for each row, where psi (rows, K) is the sum of `terms`.

    The conditional is Dir(psi_i + m_i), for the counts m that reach the layer. The parents learn with pi
    integrated out, from a beta variable for each row and table counts for each entry.

    Attributes:
        initial: draws a chain's first value; by default a chain starts at the prior mean.
    """

    initial: Callable[[np.random.Generator], Reals] | None = None

    domain: ClassVar[str] = "simplex"

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is Form.SHARES

    def prior(self, state: State) -> DirichletDistribution:
        return self.conditional(state, Evidence())

    def conditional(self, state: State, evidence: Evidence) -> DirichletDistribution:
        return DirichletDistribution(self.concentration(state), evidence.counts)

    def collapse(self, state: State, evidence: Evidence) -> _Upward:
        return _Upward(self, whole(evidence.counts, self.dims), state)

    def start(self, state: State, rng: np.random.Generator) -> Reals:
        # A draw from a deep prior is nearly one-hot at random, and a chain would be slow to forget it.
        return self.prior(state).mean() if self.initial is None else self.as_value(self.initial(rng))

    def describe(self) -> str:
        return f"Dir({' + '.join(map(str, self.terms))})"
