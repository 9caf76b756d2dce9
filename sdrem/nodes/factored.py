"""Gamma variables whose shape is a product, and whose entries may be coupled: phi, and r and Lambda of an EPM."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals

from .evidence import COUPLINGS, Evidence, Form
from .gamma import SMALLEST, CensoredGamma, Gamma, GammaDistribution, gamma_conditional
from .multipliers import ShapeEvidence
from .protocol import Dims, Edge, Node, State


def _as_groups(pattern: Any) -> sparse.csr_array:
    return sparse.csr_array(pattern, dtype=float)


@attrs.frozen(eq=False)
class Factor:
    """Row d of `node` multiplies the shapes of the rows i for which `groups[d, i]` is 1.

    `groups` has a column for each row of the child, or for each of its entries.
    """

    node: Node
    groups: sparse.csr_array = attrs.field(converter=_as_groups)

    def edge(self, child: Dims) -> Edge:
        """A factor has the child's columns or one for all, and a row for each of its rows or for each feature."""
        dims, by_row = self.node.dims, len(child) == 2 and self.groups.shape[1] == child[0]
        axes = (0 if dims[:1] == child[:1] else "features", 1 if dims[-1:] == child[1:] else None)
        return Edge(self.node, Form.SHAPES, dims, axes=axes[2 - len(dims) :] if by_row else None)

    def rows(self, state: State) -> Reals:
        return np.reshape(state[self.node], (self.groups.shape[0], -1))


@attrs.frozen(eq=False, repr=False)
class FactoredGamma(Gamma):
    """x ~ Gam(shape times the product of `factors`, rate), with conditional Gam(that + counts, rate + exposure).

    If the exposure of one row depends on the others, they are drawn in turn. x can then not be integrated out,
    which is why the factors learn from its values.
    """

    factors: Sequence[Factor] = attrs.field(kw_only=True)

    def edges(self) -> Sequence[Edge]:
        return [*super().edges(), *(factor.edge(self.dims) for factor in self.factors)]

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return super().accepts(form, collapsed) or (form in COUPLINGS and not collapsed)

    def _product(self, state: State) -> Reals:
        product = np.exp(sum(factor.groups.T @ np.log(factor.rows(state)) for factor in self.factors))
        return product.reshape(self.dims) if product.size == math.prod(self.dims) else product

    def prior(self, state: State) -> GammaDistribution:
        shape = np.maximum(self.shape.value(state) * self._product(state), SMALLEST)
        return CensoredGamma(shape, self.rate.value(state), self.dims)

    def conditional(self, state: State, evidence: Evidence) -> Any:
        return gamma_conditional(self, self.prior(state), evidence, state)

    def evidence(self, parent: str, value: Any, state: State) -> Evidence:
        if self.shape.reads(parent):
            return self.shape.route(parent, Evidence(value.counts, value.exposure * self._product(state)), self.dims)
        prior = self.prior(state)
        if self.rate.reads(parent):
            return self.rate.route(parent, Evidence(prior.shape, value), self.dims)
        factor = next(factor for factor in self.factors if factor.node.name == parent)
        current, dims = factor.rows(state), prior.shape.shape
        grid = factor.groups.shape[1], current.shape[1]
        if math.prod(grid) != prior.shape.size:
            raise ModelError(f"the shape of {self.name} varies along an axis on which {parent} does not")

        def by_shape(values: Reals) -> Reals:
            return (values if dims == self.dims else values.sum(axis=1)).reshape(grid)

        seen = by_shape(value > SMALLEST).astype(float)
        return ShapeEvidence(
            counts=seen,
            exposure=-by_shape(np.log(value) + np.log(prior.rate)),
            groups=factor.groups,
            shapes=prior.shape.reshape(grid),
            current=current,
            copies=value.size // prior.shape.size,
            precision=seen + by_shape(value * prior.rate),
        )

    def with_prior(self, prior: Sequence[Any]) -> Node:
        others = ", ".join(dict.fromkeys(edge.parent.name for edge in self.edges()))
        raise ModelError(f"the shape of {self.name} is a product; give priors to its parents {others} instead")

    def describe(self) -> str:
        parts = [str(self.shape)] * (str(self.shape) != "1") + [factor.node.name for factor in self.factors]
        return f"Gam({' '.join(parts)}, {self.rate})"
