"""Real-valued features that a layer of memberships emits."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.mixtures import assign_groups

from .evidence import Evidence, Form
from .gaussian import GaussianEvidence
from .protocol import Axis, Edge, Node, State


class Measured(NamedTuple):
    """A value of Y: the data, with 0 where they are missing, and the community of each vertex's groups of columns."""

    values: Reals  # (N, R)
    communities: Indices  # (N, G)


@attrs.frozen(eq=False)
class _MeasuredDistribution:
    """The groups' communities and, unless they are `given`, the values."""

    node: "Measurements"
    state: State
    given: Reals | None = None

    def draw(self, rng: np.random.Generator) -> Measured:
        node, known = self.node, self.node.known
        shares, means, precisions = (self.state[parent] for parent in (node.memberships, node.means, node.precisions))
        values = np.full(known.shape, np.nan) if self.given is None else np.where(known, self.given, np.nan)
        communities = assign_groups(rng, values, node.groups, shares, means, precisions)
        if self.given is not None:
            return Measured(self.given, communities)
        noise = rng.standard_normal(known.shape) / np.sqrt(precisions)
        return Measured(known * (means.take(node.places(communities)) + noise), communities)

    def log_density(self, value: Measured) -> float:
        """Up to a constant. A group with no known value has no community."""
        parents = self.node.memberships, self.node.precisions
        return sum(self.node.evidence(p.name, value, self.state).log_likelihood(self.state[p]) for p in parents)


@attrs.frozen(eq=False, repr=False)
class Measurements(Node):
    """Each group of columns of vertex i picks a community k ~ pi_i, and then y_id ~ N(mu_kd, 1 / tau_d).

    Column d is in group d mod `groups`. A group sends pi one count, so `groups` sets the features' weight.

    Attributes:
        values: (N, R), with NaN where a value is missing.
        means, precisions: the Gaussian node mu, (K, R), and the gamma node tau, (R,).
    """

    values: Reals
    columns: Sequence[Hashable]
    groups: int
    memberships: Node
    means: Node
    precisions: Node
    known: Any = attrs.field(init=False, default=attrs.Factory(lambda self: ~np.isnan(self.values), takes_self=True))

    observed: ClassVar[bool] = True

    def edges(self) -> Sequence[Edge]:
        (size, width), length, columns = self.values.shape, self.memberships.dims[-1], Axis("feature", self.columns)
        return [
            Edge(self.memberships, Form.SHARES, (size, length), axes=("vertices", "communities")),
            Edge(self.means, Form.GAUSSIAN, (length, width), axes=("communities", columns)),
            Edge(self.precisions, Form.REALS, (width,), axes=(columns,)),
        ]

    def places(self, communities: Indices) -> Any:
        """For each value, where its mean lies in the flattened mu."""
        columns = np.arange(self.values.shape[1])
        return communities[:, columns % self.groups].astype(np.intp) * len(columns) + columns

    def prior(self, state: State) -> _MeasuredDistribution:
        return _MeasuredDistribution(self, state)

    def conditional(self, state: State, evidence: Evidence) -> _MeasuredDistribution:
        return _MeasuredDistribution(self, state, state[self].values)

    def evidence(self, parent: str, value: Measured, state: State) -> Any:
        (size, length), means = self.memberships.dims, state[self.means]
        if parent == self.memberships.name:
            told = np.column_stack([self.known[:, g :: self.groups].any(axis=1) for g in range(self.groups)])
            cells = (length * np.arange(size)[:, None] + value.communities)[told]
            return Evidence(np.bincount(cells, minlength=size * length).reshape(size, length))
        places = self.places(value.communities)
        if parent == self.precisions.name:
            squares = self.known * (value.values - means.take(places)) ** 2
            return Evidence(self.known.sum(axis=0) / 2, squares.sum(axis=0) / 2)
        sums = (np.bincount(places.ravel(), part.ravel(), means.size) for part in (value.values, self.known))
        return GaussianEvidence(*(part.reshape(means.shape) * state[self.precisions] for part in sums))

    def start(self, state: State, rng: np.random.Generator) -> Measured:
        return _MeasuredDistribution(self, state, np.nan_to_num(self.values)).draw(rng)

    def describe(self) -> str:
        return f"N({self.memberships.name} {self.means.name}, 1 / {self.precisions.name})"
