"""What Dirichlet and gamma layers share: a concentration that is a sum of terms, and tables that go up to those."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Reals, reals, whole
from sdrem.kernels.tables import count_tables, thin

from .evidence import Evidence
from .gamma import SMALLEST
from .protocol import Dims, Distribution, Edge, Node, State, checked_numbers, is_foreign
from .terms import Term


class Concentration(NamedTuple):
    total: Reals
    by_term: list[Any]


class Shares(NamedTuple):
    """The exposure of each row of a concentration, and what its tables tell each parent."""

    exposure: Reals
    by_parent: dict[str, Evidence]


@attrs.frozen(eq=False)
class SharedTables:
    """y_ik ~ CRT(m_ik, psi_ik), shared among the terms of psi. Each row of psi has the given `exposure`."""

    terms: Sequence[Term]
    concentration: Concentration
    counts: Counts
    exposure: Reals
    state: State

    def draw(self, rng: np.random.Generator) -> Shares:
        total, by_term = self.concentration
        left = count_tables(rng, self.counts, total)
        by_parent: dict[str, Evidence] = {}
        for t, term in enumerate(self.terms):
            tables = left
            if later := by_term[t + 1 :]:
                tables = thin(rng, left, by_term[t], reduce(add, later))
                left -= tables
            for name, evidence in term.share(tables, self.exposure, self.state, rng).items():
                by_parent[name] = by_parent[name] + evidence if name in by_parent else evidence
        return Shares(self.exposure, by_parent)

    def log_density(self, value: Shares) -> float:
        from scipy.special import gammaln, xlogy

        psi = self.concentration.total
        seating = np.sum(gammaln(psi) - gammaln(psi + self.counts))
        # Each table contributes the product that it was given to.
        return float(seating + sum(np.sum(xlogy(e.counts, self.state[name])) for name, e in value.by_parent.items()))


@attrs.frozen(eq=False, repr=False, slots=False)
class Layer(Node):
    """A (rows, K) node whose prior has a concentration, or shape, that is the sum of `terms`.

    A subclass gives its prior and conditional in terms of `concentration`, and returns `tables` from `collapse`. It
    then works with features, constants and every propagation scheme.
    """

    terms: Sequence[Term]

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

    def _concentration(self, state: State) -> Concentration:
        by_term = [self._checked(t, t.value(state)) if is_foreign(t) else t.value(state) for t in self.terms]
        total = reals(reduce(add, by_term), self.dims)
        return Concentration(total if self.domain == "simplex" else np.maximum(total, SMALLEST), by_term)

    def _checked(self, term: Term, value: Any) -> Any:
        what = f"the term {type(term).__name__} of {self.name}"
        if ((array := checked_numbers(what, value, self.dims)) < 0).any():
            raise ModelError(f"{what} must not be negative")
        return array

    def concentration(self, state: State) -> Reals:
        """The sum of the terms, (rows, K)."""
        return state.derived(self, self._concentration).total

    def by_term(self, state: State) -> list[Any]:
        """The value of each term."""
        return state.derived(self, self._concentration).by_term

    def tables(self, counts: Any, exposure: Any, state: State) -> Distribution:
        """The table counts of the layer's `counts`, shared among its terms, for `collapse` to return.

        Args:
            exposure: that of the concentration, with the layer integrated out. It must not vary within a row.
        """
        by_entry = np.broadcast_to(exposure, self.dims)
        if np.shape(exposure)[-1:] not in ((), (1,)) and np.ptp(by_entry, axis=1).any():
            raise ModelError(f"the exposure of {self.name} varies within a row, which its terms cannot take")
        concentration = state.derived(self, self._concentration)
        return SharedTables(self.terms, concentration, whole(counts, self.dims), reals(by_entry[:, 0]), state)

    def evidence(self, parent: str, value: Shares, state: State) -> Evidence:
        if parent not in self._late_parents:
            return value.by_parent[parent]
        late = sum(term.late_exposure(parent, value.exposure, state) for term in self.terms)
        return value.by_parent[parent] + Evidence(0, late)

    @cached_property
    def _late_parents(self) -> set[str]:
        return {edge.parent.name for edge in self.edges() if edge.after is not None}

    def describe(self) -> str:
        return f"{type(self).__name__}({' + '.join(map(str, self.terms))})"
