"""Dirichlet layers: the memberships pi."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.averages import shares_of_sum
from sdrem.kernels.compiler import Counts, Reals, reals, whole
from sdrem.kernels.gamma import dirichlet, minus_log_beta
from sdrem.kernels.products import row_sums
from sdrem.kernels.tables import count_tables, thin

from .evidence import Evidence, Form
from .gamma import SMALLEST
from .protocol import Dims, Edge, Node, State, checked_numbers, is_foreign
from .terms import Term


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


class _Concentration(NamedTuple):
    total: Reals
    by_term: list[Any]


class _Shares(NamedTuple):
    exposure: Reals
    by_parent: dict[str, Evidence]


@attrs.frozen(eq=False)
class _Tables:
    """q_i ~ Beta(sum psi_i, sum m_i) and y_ik ~ CRT(m_ik, psi_ik), with y shared among the terms of psi.

    CRT is the Chinese restaurant table distribution (Zhou and Carin 2015).
    """

    terms: Sequence[Term]
    concentration: _Concentration
    counts: Counts
    state: State

    def draw(self, rng: np.random.Generator) -> _Shares:
        total, by_term = self.concentration
        exposure = minus_log_beta(rng, *row_sums(total, self.counts))
        left = count_tables(rng, self.counts, total)
        by_parent: dict[str, Evidence] = {}
        for t, term in enumerate(self.terms):
            tables = left
            if later := by_term[t + 1 :]:
                tables = thin(rng, left, by_term[t], reduce(add, later))
                left -= tables
            for name, evidence in term.share(tables, exposure, self.state, rng).items():
                by_parent[name] = by_parent[name] + evidence if name in by_parent else evidence
        return _Shares(exposure, by_parent)

    def log_density(self, value: _Shares) -> float:
        from scipy.special import betaln, gammaln, xlogy

        psi = self.concentration.total
        seen = self.counts.any(axis=1)
        sums = psi.sum(axis=1)[seen]
        beta = np.sum(-sums * value.exposure[seen] - betaln(sums, self.counts.sum(axis=1)[seen]))
        seating = np.sum(gammaln(psi) - gammaln(psi + self.counts))
        # Each table contributes the product that it was given to.
        products = sum(np.sum(xlogy(e.counts, self.state[name])) for name, e in value.by_parent.items())
        return float(beta + seating + products)


@attrs.frozen(eq=False, repr=False, slots=False)
class Dirichlet(Node):
    """pi_i ~ Dir(psi_i) for each row, where psi (rows, K) is the sum of `terms`.

    The conditional is Dir(psi_i + m_i), for the counts m that reach the layer. The parents learn with pi
    integrated out, from a beta variable for each row and table counts for each entry.

    Attributes:
        initial: draws a chain's first value; by default a chain starts at the prior mean.
    """

    terms: Sequence[Term]
    initial: Callable[[np.random.Generator], Reals] | None = None

    domain: ClassVar[str] = "simplex"

    def __attrs_post_init__(self) -> None:
        if not self.terms or not all(isinstance(term, Term) for term in self.terms):
            raise ModelError(f"{self.name} needs one or more terms for its concentration")
        if len({term.dims for term in self.terms}) > 1 or len(self.dims) != 2 or 0 in self.dims:
            found = ", ".join(f"{term} is {term.dims}" for term in self.terms)
            raise ModelError(f"the terms of {self.name} must have the same dimensions (rows, K), but {found}")
        reached = reduce(np.logical_or, (term.reaches() for term in self.terms))
        if not np.all(reached):
            raise ModelError(
                f"no term of {self.name} reaches row {np.argmin(reached)}, so its concentration is zero; "
                "add a constant term, or the diagonal to the support"
            )

    @cached_property
    def dims(self) -> Dims:
        return self.terms[0].dims

    def edges(self) -> Sequence[Edge]:
        return [edge for term in self.terms for edge in term.edges()]

    @cached_property
    def _parent_names(self) -> list[str]:
        return super()._parent_names

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is Form.SHARES

    def _concentration(self, state: State) -> _Concentration:
        by_term = [self._checked(t, t.value(state)) if is_foreign(t) else t.value(state) for t in self.terms]
        return _Concentration(reals(reduce(add, by_term), self.dims), by_term)

    def by_term(self, state: State) -> list[Any]:
        """The value of each term."""
        return state.derived(self, self._concentration).by_term

    def _checked(self, term: Term, value: Any) -> Any:
        what = f"the term {type(term).__name__} of {self.name}"
        if ((array := checked_numbers(what, value, self.dims)) < 0).any():
            raise ModelError(f"{what} must not be negative")
        return array

    def prior(self, state: State) -> DirichletDistribution:
        return self.conditional(state, Evidence())

    def conditional(self, state: State, evidence: Evidence) -> DirichletDistribution:
        return DirichletDistribution(state.derived(self, self._concentration).total, evidence.counts)

    def collapse(self, state: State, evidence: Evidence) -> _Tables:
        return _Tables(self.terms, state.derived(self, self._concentration), whole(evidence.counts, self.dims), state)

    def evidence(self, parent: str, value: _Shares, state: State) -> Evidence:
        return value.by_parent[parent]

    def start(self, state: State, rng: np.random.Generator) -> Reals:
        # A draw from a deep prior is nearly one-hot at random, and a chain would be slow to forget it.
        return self.prior(state).mean() if self.initial is None else self.as_value(self.initial(rng))

    def describe(self) -> str:
        return f"Dir({' + '.join(map(str, self.terms))})"
