"""The layers of a sigmoid belief network, and their weights."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse
from scipy.special import expit

from sdrem.kernels.compiler import Counts, Reals
from sdrem.kernels.pair_weights import neighbours_of
from sdrem.kernels.polya_gamma import polya_gamma
from sdrem.kernels.products import dense_times_dense
from sdrem.kernels.sigmoid import scan_units, scan_weights

from .evidence import Evidence, Form
from .gaussian import Gaussian, IndependentGaussians
from .protocol import Axis, Dims, Edge, Node, State

AS_WEIGHTS = Form("logistic outcomes, which suit only their weights")
AS_INPUTS = Form("logistic outcomes, which suit only a sigmoid layer below them")
# A unit starts on if its share is at least this part of the largest in its row.
_FIRST_SHARE = 0.5


def _bernoulli(outcomes: Any, log_odds: Reals) -> Reals:
    return outcomes * log_odds - np.logaddexp(0, log_odds)


@attrs.frozen(eq=False)
class _AboutWeights:
    """Outcomes, (N, K), whose log odds are `design` @ weights + `rest`."""

    design: sparse.csc_array
    rest: Reals
    outcomes: Counts

    def __add__(self, other: "_AboutWeights") -> "_AboutWeights":
        rest, outcomes = np.vstack([self.rest, other.rest]), np.vstack([self.outcomes, other.outcomes])
        return _AboutWeights(sparse.vstack([self.design, other.design], format="csc"), rest, outcomes)

    def log_likelihood(self, value: Reals) -> float:
        return float(_bernoulli(self.outcomes, self.design @ value + self.rest).sum())


@attrs.frozen(eq=False)
class _AboutInputs:
    """Outcomes, (N, K'), whose log odds are inputs @ `weights` + `rest`, and any `other` evidence about the inputs."""

    weights: Reals
    rest: Reals
    outcomes: Counts
    other: Evidence = attrs.field(factory=Evidence)

    def __add__(self, more: "_AboutInputs | Evidence") -> "_AboutInputs":
        if isinstance(more, Evidence):
            return attrs.evolve(self, other=self.other + more)
        parts = zip((self.weights, self.rest, self.outcomes), (more.weights, more.rest, more.outcomes), strict=True)
        joined: list[Any] = [np.hstack(part) for part in parts]
        return _AboutInputs(joined[0], joined[1], joined[2], self.other + more.other)

    __radd__ = __add__

    def log_likelihood(self, value: Counts) -> float:
        return float(_bernoulli(self.outcomes, value @ self.weights + self.rest).sum()) + self.other.log_likelihood(
            value
        )


@attrs.frozen(eq=False)
class _WeightScan:
    """`draw` takes Polya-Gamma variables at the `current` weights, and then one Gibbs scan over their rows."""

    prior: IndependentGaussians
    evidence: _AboutWeights
    current: Reals

    def draw(self, rng: np.random.Generator) -> Reals:
        design = self.evidence.design
        log_odds = design @ self.current + self.evidence.rest
        omega = polya_gamma(rng, log_odds.ravel()).reshape(log_odds.shape)
        residuals = self.evidence.outcomes - 0.5 - omega * log_odds
        return scan_weights(rng, self.current, (self.prior.shift, self.prior.precision), design, omega, residuals)

    def log_density(self, value: Reals) -> float:
        """Up to a constant."""
        return self.prior.log_density(value) + self.evidence.log_likelihood(value)


@attrs.frozen(eq=False, repr=False)
class SigmoidWeights(Gaussian):
    """Gaussian weights, (D, K), of a sigmoid layer."""

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form is AS_WEIGHTS

    def conditional(self, state: State, evidence: Any) -> Any:
        prior = self.prior(state)
        return _WeightScan(prior, evidence, state[self]) if isinstance(evidence, _AboutWeights) else prior


@attrs.frozen(eq=False)
class _Units:
    """Independent binary entries."""

    log_odds: Reals

    def draw(self, rng: np.random.Generator) -> Counts:
        return (rng.logistic(size=self.log_odds.shape) < self.log_odds).astype(np.int64)

    def log_densities(self, value: Counts) -> Reals:
        return _bernoulli(value, self.log_odds)

    def log_density(self, value: Counts) -> float:
        return float(self.log_densities(value).sum())

    def mean(self) -> Reals:
        return expit(self.log_odds)


@attrs.define(eq=False)
class _UnitScan:
    """The conditional of a layer. `draw` is one Gibbs scan onward from `current`."""

    prior: _Units
    evidence: _AboutInputs
    current: Counts
    _odds: Reals = attrs.field(init=False)

    def draw(self, rng: np.random.Generator) -> Counts:
        weights, other, value = self.evidence.weights, self.evidence.other, self.current.copy()
        self._odds = np.where(np.asarray(other.counts) > 0, np.inf, self.prior.log_odds - other.exposure)
        inputs = dense_times_dense(value.astype(float), weights) + self.evidence.rest
        pulls, coupling = dense_times_dense(self.evidence.outcomes.astype(float), weights.T), other.coupling
        split = coupling and coupling.split
        # The rows of one side of a bipartite network are independent, given the other side.
        for rows in (slice(split), slice(split, None)) if split else (slice(None),):
            odds = self._odds[rows] - (coupling.exposure(value.astype(float))[rows] if coupling and split else 0)
            within = coupling.matrix if coupling and not split else None
            neighbours = neighbours_of(coupling.listed, value) if coupling and not split else None
            child = weights, inputs[rows], pulls[rows]
            value[rows], self._odds[rows] = scan_units(rng, value[rows], odds, within, child, neighbours)
        return value

    def mean(self) -> Reals:
        """Each entry's mean, given the others as they stood when it was drawn."""
        return expit(self._odds)

    def log_density(self, value: Counts) -> float:
        """Up to a constant."""
        return self.prior.log_density(value) + self.evidence.log_likelihood(value)


@attrs.frozen(eq=False, repr=False, slots=False)
class SigmoidLayer(Node):
    """z_ik ~ Bernoulli(logistic(b_k + w_k' z'_i + m_k' F_i)), (N, K), for an earlier layer z' and features F.

    An entry is 1 if it holds a link count. Otherwise its prior odds are multiplied by exp(-exposure), and by what the
    next layer says.

    Attributes:
        inputs: (design, weights) for each term. A design is a fixed (N, D) matrix, or an earlier sigmoid layer.
        initial: draws a chain's first value.
    """

    inputs: Sequence[tuple[Any, SigmoidWeights]]
    initial: Any = None

    domain: ClassVar[str] = "binary"

    @property
    def dims(self) -> Dims:
        design, weights = self.inputs[0]
        return (design.dims[0] if isinstance(design, Node) else design.shape[0], weights.dims[-1])

    @property
    def is_layer(self) -> bool:
        return True

    def edges(self) -> Sequence[Edge]:
        edges, (size, length) = [], self.dims
        for design, weights in self.inputs:
            if isinstance(design, Node):
                width, rows = design.dims[-1], f"{design.name} communities"
                edges.append(Edge(design, AS_INPUTS, (size, width), axes=(0, rows)))
            else:
                width, rows = design.shape[1], "features"
            named = rows if isinstance(design, Node) or width > 1 else Axis("term", ["bias"])
            edges.append(Edge(weights, AS_WEIGHTS, (width, length), axes=(named, 1)))
        return edges

    def accepts(self, form: Form, collapsed: bool) -> bool:
        return form in (Form.COUNTS, Form.COUPLED, Form.WEIGHTED, AS_INPUTS)

    @cached_property
    def _fixed(self) -> dict[str, sparse.csc_array]:
        return {w.name: sparse.csc_array(d, dtype=float) for d, w in self.inputs if not isinstance(d, Node)}

    def _term(self, design: Any, weights: Node, state: State) -> Reals:
        if isinstance(design, Node):
            return dense_times_dense(state[design].astype(float), state[weights])
        return self._fixed[weights.name] @ state[weights]

    def _log_odds(self, state: State, without: Node | None = None) -> Reals:
        terms = (self._term(design, weights, state) for design, weights in self.inputs if weights is not without)
        return sum(terms, np.zeros(self.dims))

    def prior(self, state: State) -> _Units:
        return _Units(self._log_odds(state))

    def conditional(self, state: State, evidence: Any) -> _UnitScan:
        size, length = self.dims
        nothing = _AboutInputs(np.empty((length, 0)), np.empty((size, 0)), np.empty((size, 0), np.int64))
        return _UnitScan(self.prior(state), nothing + evidence, state[self])

    def evidence(self, parent: str, value: Counts, state: State) -> Any:
        design, weights = next((d, w) for d, w in self.inputs if parent in (w.name, getattr(d, "name", None)))
        rest = self._log_odds(state, without=weights)
        if parent != weights.name:
            return _AboutInputs(state[weights], rest, value)
        matrix = sparse.csc_array(state[design], dtype=float) if isinstance(design, Node) else self._fixed[parent]
        return _AboutWeights(matrix, rest, value)

    def start(self, state: State, rng: np.random.Generator) -> Counts:
        """No row starts empty, so that every link has a positive rate."""
        shares = self.prior(state).mean() * rng.random(self.dims) if self.initial is None else self.initial(rng)
        return (shares >= _FIRST_SHARE * shares.max(axis=1, keepdims=True)).astype(np.int64)

    def start_from(self, value: Any, state: State, rng: np.random.Generator) -> Counts:
        value = super().start_from(value, state, rng)
        return np.where(value.any(axis=1, keepdims=True), value, self.start(state, rng))

    def describe(self) -> str:
        terms = (
            f"{d.name if isinstance(d, Node) else 'F' * (d.shape[1] > 1)} {w.name}".strip() for d, w in self.inputs
        )
        return f"Bernoulli(logistic({' + '.join(terms)}))"
