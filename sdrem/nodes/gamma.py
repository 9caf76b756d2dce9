"""Gamma variables: T, B, Lambda, alpha, M and every hyperparameter."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.compiler import reals, whole
from sdrem.kernels.gamma import SMALLEST, standard_gamma
from sdrem.kernels.tables import count_tables

from .evidence import Evidence, Form
from .parameters import Parameter, as_parameter
from .protocol import Dims, Edge, Node, State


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
class _ShapeTables:
    """Tables ~ CRT(counts, shape), given which the shape of an integrated-out gamma is conjugate."""

    prior: GammaDistribution
    evidence: Evidence

    def draw(self, rng: np.random.Generator) -> Evidence:
        tables = count_tables(rng, whole(self.evidence.counts, self.prior.dims), self.prior.shape)
        return Evidence(tables, np.log1p(self.evidence.exposure / self.prior.rate))

    def log_density(self, value: Evidence) -> float:
        from scipy.special import gammaln

        shape = self.prior.shape
        return float(np.sum(value.counts * np.log(shape) + gammaln(shape) - gammaln(shape + self.evidence.counts)))


@attrs.frozen(eq=False, repr=False, slots=False)
class Gamma(Node):
    """x ~ Gam(shape, rate), with conditional Gam(shape + counts, rate + exposure).

    The shape learns with x integrated out, from CRT(counts, shape) and log(1 + exposure / rate). The rate
    learns from x itself. Either may be a number, a node, a `Scaled` node or a `Select` of several.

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
        return form is Form.COUNTS or (form is Form.REALS and not collapsed)

    def prior(self, state: State) -> GammaDistribution:
        return GammaDistribution(self.shape.value(state), self.rate.value(state), self.dims)

    def conditional(self, state: State, evidence: Evidence) -> GammaDistribution:
        shape, rate = self.shape.value(state), self.rate.value(state)
        return GammaDistribution(shape + evidence.counts, rate + evidence.exposure, self.dims)

    def collapse(self, state: State, evidence: Evidence) -> _ShapeTables:
        return _ShapeTables(self.prior(state), evidence)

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
