"""Gaussian variables, such as the weights of a regression, and the evidence that they take."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Reals

from .evidence import Evidence, Form
from .parameters import Parameter, as_parameter, in_brief
from .protocol import Dims, Edge, Node, State, TakesAxes
from .smooth import SmoothConditional, SmoothEvidence


@attrs.frozen(eq=False)
class GaussianEvidence:
    """The likelihood exp(shift' x - x' precision x / 2) of a real vector x. It adds up over children.

    Attributes:
        shift: of the dimensions of x.
        precision: of those dimensions too if it is diagonal, or else (D, D) and symmetric, for a vector x.
    """

    shift: Reals
    precision: Reals

    @property
    def diagonal(self) -> bool:
        return np.ndim(self.precision) <= np.ndim(self.shift)

    def _matrix(self) -> Reals:
        return np.eye(len(self.shift)) * self.precision if self.diagonal else self.precision

    def __add__(self, other: "GaussianEvidence") -> "GaussianEvidence":
        if isinstance(other, SmoothEvidence):
            return NotImplemented
        if self.diagonal and other.diagonal:
            return GaussianEvidence(self.shift + other.shift, self.precision + other.precision)
        return GaussianEvidence(self.shift + other.shift, self._matrix() + other._matrix())

    def as_smooth(self) -> SmoothEvidence:
        """The same likelihood, for adding to one that is not Gaussian."""
        matrix = self._matrix()

        def with_gradient(value: Reals) -> tuple[float, Reals]:
            pull = matrix @ value
            return float(value @ (self.shift - pull / 2)), self.shift - pull

        return SmoothEvidence((with_gradient,), matrix)

    def log_likelihood(self, value: Reals) -> float:
        """The logarithm of the likelihood at `value`."""
        return float(np.sum(self.log_likelihoods(value)))

    def log_likelihoods(self, value: Reals) -> Any:
        """The same entry by entry, if the precision is diagonal."""
        if self.diagonal:
            return self.shift * value - self.precision * value**2 / 2
        return self.shift @ value - value @ self.precision @ value / 2


@attrs.frozen(eq=False)
class IndependentGaussians:
    """Independent normal entries, each with mean `shift / precision`."""

    shift: Reals
    precision: Reals

    def mean(self) -> Any:
        return self.shift / self.precision

    def draw(self, rng: np.random.Generator) -> Any:
        return self.mean() + rng.standard_normal(np.shape(self.shift)) / np.sqrt(self.precision)

    def log_densities(self, value: Reals) -> Any:
        return (np.log(self.precision / (2 * np.pi)) - self.precision * (value - self.mean()) ** 2) / 2

    def log_density(self, value: Reals) -> float:
        return float(np.sum(self.log_densities(value)))


@attrs.frozen(eq=False, slots=False)
class GaussianDistribution:
    """A multivariate normal in canonical form: its covariance is the inverse of `precision`, (D, D).

    Its mean is the covariance times `shift`, (D,).
    """

    shift: Reals
    precision: Reals

    @cached_property
    def _root(self) -> Any:
        return np.linalg.cholesky(self.precision).T

    def mean(self) -> Any:
        """The mean of each entry."""
        return np.linalg.solve(self.precision, self.shift)

    def draw(self, rng: np.random.Generator) -> Any:
        """A new value."""
        return self.mean() + np.linalg.solve(self._root, rng.standard_normal(len(self.shift)))

    def log_density(self, value: Reals) -> float:
        """The log density, summed over entries."""
        standard = self._root @ (value - self.mean())
        return float(np.log(self._root.diagonal()).sum() - (standard @ standard + len(value) * np.log(2 * np.pi)) / 2)


@attrs.frozen(eq=False, repr=False)
class Gaussian(TakesAxes):
    """An array with x_d ~ N(mean_d, 1 / precision_d). Its conditional adds the shift and precision of its evidence.

    The coefficients of links have evidence that is not Gaussian, and take a step of Hamiltonian Monte Carlo instead.

    Attributes:
        size: the dimensions of x; a scalar by default.
        mean: a number, an array or another Gaussian node.
        precision: a positive number, an array, a gamma node, a `Scaled` node or a `Select` of several.
        initial: where a chain starts, or a function of a generator that draws that; by default, at the prior mean.
        axes: what each dimension runs over, as in `Node.axes`.
    """

    size: int | Dims = ()
    mean: Any = 0.0
    precision: Parameter = attrs.field(default=as_parameter(1), converter=as_parameter)
    initial: Any = None

    domain: ClassVar[str] = "real"

    @property
    def dims(self) -> Dims:
        return self.size if isinstance(self.size, tuple) else (int(self.size),)

    def edges(self) -> Sequence[Edge]:
        edges = self.precision.edges(Form.REALS, self.dims)
        if isinstance(self.mean, Node):
            return [Edge(self.mean, Form.GAUSSIAN, self.dims), *edges]
        self._checked("the mean", self.mean)
        return edges

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is Form.GAUSSIAN or (form is Form.SMOOTH and not collapsed)

    def _mean(self, state: State) -> Reals:
        return np.broadcast_to(state[self.mean] if isinstance(self.mean, Node) else self.mean, self.dims).astype(float)

    def _precision(self, state: State) -> Reals:
        return np.broadcast_to(self.precision.value(state), self.dims)

    def prior(self, state: State) -> IndependentGaussians:
        return IndependentGaussians(self._precision(state) * self._mean(state), self._precision(state))

    def conditional(self, state: State, evidence: Any) -> Any:
        prior = self.prior(state)
        if not isinstance(evidence, GaussianEvidence | SmoothEvidence):  # no child sent any
            return prior
        total: Any = GaussianEvidence(prior.shift, prior.precision) + evidence
        if isinstance(total, SmoothEvidence):
            return SmoothConditional(total, prior.precision**-0.5, state[self])
        return (IndependentGaussians if total.diagonal else GaussianDistribution)(total.shift, total.precision)

    def evidence(self, parent: str, value: Reals, state: State) -> Any:
        if self.precision.reads(parent):
            return self.precision.route(parent, Evidence(0.5, (value - self._mean(state)) ** 2 / 2), self.dims)
        return GaussianEvidence(self._precision(state) * value, self._precision(state))

    def start(self, state: State, rng: np.random.Generator) -> Reals:
        if self.initial is None:
            return self._mean(state)
        return self.as_value(self.initial(rng) if callable(self.initial) else self.initial)

    def _checked(self, what: str, value: Any) -> Reals:
        try:
            array = np.array(np.broadcast_to(np.asarray(value, float), self.dims))
        except (TypeError, ValueError):
            raise ModelError(f"{what} must be numbers of dimensions {self.dims}") from None
        if not np.isfinite(array).all():
            raise ModelError(f"{what} must be finite")
        return array

    def with_prior(self, prior: Sequence[Any]) -> Node:
        return attrs.evolve(self, mean=prior[0], precision=prior[1]) if len(prior) == 2 else super().with_prior(prior)

    def describe(self) -> str:
        mean = self.mean.name if isinstance(self.mean, Node) else in_brief(self.mean)
        return f"N({mean}, 1 / {self.precision})"
