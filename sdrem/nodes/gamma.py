"""Gamma variables: T, B, Lambda, alpha, M and every hyperparameter."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals, reals
from sdrem.kernels.coupled import scan_gammas
from sdrem.kernels.gamma import SMALLEST, standard_gamma
from sdrem.kernels.pair_weights import neighbours_of

from .evidence import COUPLINGS, Coupling, Evidence, Form
from .parameters import Parameter, as_parameter
from .protocol import Dims, Edge, Node, State
from .tables import Tables

# Draws are stored in single precision.
_LARGEST = 1e30


@attrs.frozen(eq=False)
class GammaDistribution:
    """Independent Gam(shape, rate) entries, with mean shape / rate."""

    shape: Any
    rate: Any
    dims: Dims = ()

    def draw(self, rng: np.random.Generator) -> Any:
        """A new value."""
        if not self.dims:
            return np.float64(max(rng.standard_gamma(self.shape) / self.rate, SMALLEST))
        value = standard_gamma(rng, reals(self.shape, self.dims))
        value /= self.rate
        return np.maximum(value, SMALLEST, out=value)

    def log_density(self, value: Any) -> float:
        """The log density, summed over entries."""
        return float(np.sum(self.log_densities(value)))

    def log_densities(self, value: Any) -> Any:
        """The log density of each entry."""
        from scipy.special import gammaln

        scaled = self.shape * np.log(self.rate) - gammaln(self.shape)
        return scaled + (self.shape - 1) * np.log(value) - self.rate * value

    def mean(self) -> Any:
        """The mean of each entry."""
        return reals(self.shape / self.rate, self.dims)


@attrs.frozen(eq=False)
class CensoredGamma(GammaDistribution):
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
        return _checked_range(self.name, value)

    def mean(self) -> Reals:
        """Each entry's mean, given the others as they stood when it was last drawn."""
        return self.separate.shape / self._rates

    def log_density(self, value: Reals) -> float:
        """Up to a constant."""
        return self.separate.log_density(value) - self.coupling.total(value)


def _checked_range(name: str, value: Reals) -> Reals:
    """Gamma draws as they are stored, or an error if they have grown too large for that."""
    if not value.max() < _LARGEST:
        raise ModelError(f"{name} has grown past {_LARGEST:g}; give its shape and its rate less vague priors")
    return np.maximum(value, SMALLEST)


def gamma_conditional(node: Node, prior: GammaDistribution, evidence: Evidence, state: State) -> Any:
    """Gam(shape + counts, rate + exposure), or a scan over the rows if the exposure of one depends on the others."""
    separate = type(prior)(prior.shape + evidence.counts, prior.rate + evidence.exposure, prior.dims)
    return separate if evidence.coupling is None else _Scan(node.name, separate, evidence.coupling, state[node])


@attrs.frozen(eq=False, repr=False, slots=False)
class Gamma(Node):
    """x ~ Gam(shape, rate), with conditional Gam(shape + counts, rate + exposure).

    The shape learns with x integrated out, from CRT(counts, shape) and log(1 + exposure / rate). The rate
    learns from x itself. Either may be a number, a node, a `Scaled` node or a `Select` of several. If x goes straight
    into links, its rows are drawn in turn, and its shape learns from x itself, by slice sampling.

    Attributes:
        shape: a number, an array or a node.
        rate: a number, an array or a node.
        size: the dimensions of x; a scalar by default.
        initial: where a chain starts; by default, at the prior mean.
    """

    shape: Parameter = attrs.field(default=as_parameter(1), converter=as_parameter)
    rate: Parameter = attrs.field(default=as_parameter(1), converter=as_parameter)
    size: int | Dims = ()
    initial: Any = None

    domain: ClassVar[str] = "positive"

    @cached_property
    def dims(self) -> Dims:
        return self.size if isinstance(self.size, tuple) else (int(self.size),)

    def edges(self) -> Sequence[Edge]:
        return self.shape.edges(Form.COUNTS, self.dims, collapsed=True) + self.rate.edges(Form.REALS, self.dims)

    def accepts(self, form: Form, collapsed: bool) -> bool:
        if form in COUPLINGS:  # a subclass's own conditional may know nothing of them
            return not collapsed and type(self).conditional is Gamma.conditional
        return form is Form.COUNTS or (form is Form.REALS and not collapsed)

    def prior(self, state: State) -> GammaDistribution:
        return GammaDistribution(self.shape.value(state), self.rate.value(state), self.dims)

    def conditional(self, state: State, evidence: Evidence) -> Any:
        return gamma_conditional(self, Gamma.prior(self, state), evidence, state)

    def collapse(self, state: State, evidence: Evidence) -> Tables:
        prior = self.prior(state)
        return Tables(prior.shape, evidence.counts, np.log1p(evidence.exposure / prior.rate), prior.dims)

    def evidence(self, parent: str, value: Any, state: State) -> Evidence:
        if self.shape.reads(parent):
            return self.shape.route(parent, value, self.dims)
        return self.rate.route(parent, Evidence(self.shape.value(state), value), self.dims)

    def start(self, state: State, rng: np.random.Generator) -> Any:
        return self.prior(state).mean() if self.initial is None else self.as_value(self.initial)

    def with_prior(self, prior: Sequence[Any]) -> Node:
        return attrs.evolve(self, shape=prior[0], rate=prior[1]) if len(prior) == 2 else super().with_prior(prior)

    def describe(self) -> str:
        return f"Gam({self.shape}, {self.rate})"
