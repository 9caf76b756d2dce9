"""The latent counts X, which stand between the memberships and the links."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.compiler import Counts, Reals, reals, whole
from sdrem.kernels.counts import scan_counts
from sdrem.kernels.pair_weights import neighbours_of

from .evidence import Evidence, Form
from .parameters import Parameter, as_parameter
from .protocol import Dims, Edge, Node, State, is_unnormalised


@attrs.frozen(eq=False)
class PoissonDistribution:
    """Independent Poisson entries."""

    rate: Reals

    def draw(self, rng: np.random.Generator) -> Any:
        """A new value."""
        return rng.poisson(self.rate)

    def log_density(self, value: Any) -> float:
        """The log density, summed over entries."""
        return float(np.sum(self.log_densities(value)))

    def log_densities(self, value: Any) -> Any:
        """The log density of each entry."""
        from scipy.special import gammaln, xlogy

        return xlogy(value, self.rate) - self.rate - gammaln(value + 1.0)

    def mean(self) -> Reals:
        """The mean of each entry."""
        return self.rate


@attrs.frozen(eq=False)
class _Scan:
    """The conditional of X. Its rows are coupled, so `draw` is one Gibbs scan onward from `current`."""

    activity: Reals
    memberships: Reals
    evidence: Evidence
    current: Counts

    def draw(self, rng: np.random.Generator) -> Counts:
        shares, coupling = self.memberships, self.evidence.coupling
        if np.count_nonzero(self.evidence.exposure):
            shares = shares * np.exp(-self.evidence.exposure)
        given = self.activity, shares, whole(self.evidence.counts, shares.shape)
        if coupling is None:
            return scan_counts(rng, *given, np.zeros(shares.shape[1]))
        if coupling.split is None:
            field, neighbours = _field(coupling.matrix, self.current), neighbours_of(coupling.listed, self.current)
            return scan_counts(rng, *given, field, coupling.matrix, self.current, neighbours)
        value = self.current.copy()
        first, second = slice(0, coupling.split), slice(coupling.split, None)
        for rows, others, matrix in ((first, second, coupling.matrix), (second, first, coupling.matrix.T)):
            field, neighbours = _field(matrix, value[others]), neighbours_of(coupling.listed, value, rows.start)
            value[rows] = scan_counts(rng, given[0][rows], given[1][rows], given[2][rows], field, neighbours=neighbours)
        return value

    def log_density(self, value: Counts) -> float:
        """Up to a constant."""
        prior = PoissonDistribution(self.activity[:, None] * self.memberships)
        return prior.log_density(value) + self.evidence.log_likelihood(value)


def _field(matrix: Reals, counts: Counts) -> Reals:
    return (matrix * np.einsum("ik->k", counts)).sum(axis=1)


@attrs.frozen(eq=False, repr=False)
class LatentCounts(Node):
    """X_ik ~ Poisson(M_i pi_ik), (N, K). The activity M is one number or one for each vertex.

    The memberships pi are a Dirichlet layer or a gamma one.

    The conditional of an entry is P(x) ~ lambda^x x^n / x!, where n counts the link ends of (i, k) and lambda
    is M_i pi_ik exp(-exposure). The exposure depends on the other vertices, so they are drawn in turn.

    Attributes:
        activity: M: a number, or a node with one value or one for each vertex.
    """

    memberships: Node
    activity: Parameter = attrs.field(converter=as_parameter)

    domain: ClassVar[str] = "count"

    @property
    def dims(self) -> Dims:
        return self.memberships.dims

    def edges(self) -> Sequence[Edge]:
        form = Form.COUNTS if is_unnormalised(self.memberships) else Form.SHARES
        return [
            Edge(self.memberships, form, self.dims, to_layer=True),
            *(
                attrs.evolve(e, axes=e.axes or (0,)[: len(e.dims)])
                for e in self.activity.edges(Form.COUNTS, self.dims[:1])
            ),
        ]

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form in (Form.COUNTS, Form.COUPLED, Form.WEIGHTED)

    def _activity(self, state: State) -> Reals:
        return reals(self.activity.value(state), self.dims[:1])

    def prior(self, state: State) -> PoissonDistribution:
        return PoissonDistribution(self._activity(state)[:, None] * state[self.memberships])

    def conditional(self, state: State, evidence: Evidence) -> _Scan:
        return _Scan(self._activity(state), state[self.memberships], evidence, state[self])

    def evidence(self, parent: str, value: Counts, state: State) -> Evidence:
        has_sizes = is_unnormalised(self.memberships)
        if parent == self.memberships.name:
            return Evidence(value, self._activity(state)[:, None] if has_sizes else 0.0)
        exposure = state[self.memberships].sum(axis=1) if has_sizes else 1.0
        return self.activity.route(parent, Evidence(np.einsum("ik->i", value), exposure), self.dims[:1])

    def start(self, state: State, rng: np.random.Generator) -> Counts:
        return self._without_empty_rows(self.prior(state).draw(rng), state)

    def start_from(self, value: Any, state: State, rng: np.random.Generator) -> Counts:
        return self._without_empty_rows(super().start_from(value, state, rng), state)

    def _without_empty_rows(self, value: Counts, state: State) -> Counts:
        """So that every link has a positive rate."""
        empty = np.flatnonzero(~value.any(axis=1))
        value[empty, state[self.memberships][empty].argmax(axis=1)] = 1
        return value

    def describe(self) -> str:
        return f"Poisson({self.activity} {self.memberships.name})"
