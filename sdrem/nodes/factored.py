"""Gamma variables whose shape is a product, and whose entries may be coupled: phi, and r and Lambda of an EPM."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals, reals
from sdrem.kernels.coupled import scan_gammas
from sdrem.kernels.gamma import standard_gamma
from sdrem.kernels.pair_weights import neighbours_of

from .evidence import Coupling, Evidence, Form
from .gamma import SMALLEST, Gamma, GammaDistribution
from .multipliers import ShapeEvidence
from .protocol import Dims, Edge, Node, State

# Draws are stored in single precision.
_LARGEST = 1e30


def checked_range(name: str, value: Reals) -> Reals:
    """Gamma draws as they are stored, or an error if they have grown too large for that."""
    if not value.max() < _LARGEST:
        raise ModelError(f"{name} has grown past {_LARGEST:g}; give its shape and its rate less vague priors")
    return np.maximum(value, SMALLEST)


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


@attrs.frozen(eq=False)
class _Censored(GammaDistribution):
    """An entry at the floor stands for all smaller values, and has their whole mass. Tiny shapes make that common."""

    def log_densities(self, value: Any) -> Any:
        return super().log_densities(value) + (value <= SMALLEST) * (math.log(SMALLEST) - np.log(self.shape))


@attrs.define(eq=False)
class _Scan:
    """A conditional with coupled rows, or entries of a vector. `draw` is one Gibbs scan onward from `current`."""

    name: str
    separate: GammaDistribution
    coupling: Coupling
    current: Reals
    _rates: Reals = attrs.field(init=False)

    def draw(self, rng: np.random.Generator) -> Reals:
        dims, matrix, split = self.current.shape, self.coupling.matrix, self.coupling.split
        variates = standard_gamma(rng, reals(self.separate.shape, dims))
        self._rates = rates = reals(self.separate.rate, dims).copy()
        value = self.current.copy()
        if len(dims) == 1:
            for k, row in enumerate(matrix):
                rates[k] += np.einsum("k,k", row, value)
                value[k] = variates[k] / rates[k]
        elif split is None:
            value = scan_gammas(variates, rates, matrix, value, neighbours_of(self.coupling.listed, value))
        else:
            for side in (slice(split), slice(split, None)):
                rates[side] += self.coupling.exposure(value)[side]
                value[side] = variates[side] / rates[side]
        return checked_range(self.name, value)

    def mean(self) -> Reals:
        """Each entry's mean, given the others as they stood when it was last drawn."""
        return self.separate.shape / self._rates

    def log_density(self, value: Reals) -> float:
        """Up to a constant."""
        return self.separate.log_density(value) - self.coupling.total(value)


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
        return super().accepts(form, collapsed) or (form in (Form.COUPLED, Form.WEIGHTED) and not collapsed)

    def _product(self, state: State) -> Reals:
        product = np.exp(sum(factor.groups.T @ np.log(factor.rows(state)) for factor in self.factors))
        return product.reshape(self.dims) if product.size == math.prod(self.dims) else product

    def prior(self, state: State) -> GammaDistribution:
        shape = np.maximum(self.shape.value(state) * self._product(state), SMALLEST)
        return _Censored(shape, self.rate.value(state), self.dims)

    def conditional(self, state: State, evidence: Evidence) -> Any:
        prior = self.prior(state)
        separate = _Censored(prior.shape + evidence.counts, prior.rate + evidence.exposure, self.dims)
        return separate if evidence.coupling is None else _Scan(self.name, separate, evidence.coupling, state[self])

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
