"""Features that a layer of memberships emits."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Reals, whole
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.tokens import assign_tokens

from .evidence import Evidence, Form
from .protocol import Axis, Edge, Node, State


class TokenCounts(NamedTuple):
    """A value of W: the tokens, and how they are shared among the communities."""

    tokens: Rows
    by_vertex: Counts  # (N, K)
    by_feature: Counts  # (K, D)


@attrs.frozen(eq=False)
class _TokenDistribution:
    """The tokens' communities and, unless they are `given`, their features. Each vertex keeps its number of tokens."""

    memberships: Reals
    topics: Reals
    tokens: Rows
    given: bool

    def draw(self, rng: np.random.Generator) -> TokenCounts:
        if self.given:
            return TokenCounts(self.tokens, *assign_tokens(rng, self.tokens, self.memberships, self.topics))
        lengths = np.diff(np.append(0, np.cumsum(self.tokens.values))[self.tokens.starts])
        by_vertex = rng.multinomial(lengths, self.memberships)
        by_feature = rng.multinomial(by_vertex.sum(axis=0), self.topics)
        # List the tokens community by community, and deal each community's features out at random.
        vertices = np.repeat(np.tile(np.arange(len(lengths)), len(self.topics)), by_vertex.T.ravel())
        features = np.concatenate([rng.permutation(np.repeat(np.arange(len(row)), row)) for row in by_feature])
        pairs, repeats = np.unique(np.column_stack([vertices, features]), axis=0, return_counts=True)
        return TokenCounts(Rows.of_pairs(pairs, len(lengths), repeats), by_vertex, by_feature)

    def log_density(self, value: TokenCounts) -> float:
        """Without the multinomial coefficients and, given the tokens, without their probability."""
        from scipy.special import xlogy

        return float(xlogy(value.by_vertex, self.memberships).sum() + xlogy(value.by_feature, self.topics).sum())


@attrs.frozen(eq=False, repr=False)
class Tokens(Node):
    """Each token of vertex i picks a community k ~ pi_i, then a feature d ~ phi_k.

    Given its feature, a token is in community k in proportion to pi_ik phi_kd. Its counts go to both parents.

    Attributes:
        counts: (N, D), how many tokens of each feature each vertex has.
        topics: phi, (K, D), whose rows sum to one.
    """

    counts: Any
    memberships: Node
    topics: Node
    _rows: Rows = attrs.field(init=False)

    observed: ClassVar[bool] = True

    @_rows.default
    def _compress(self) -> Rows:
        matrix = sparse.csr_array(self.counts)
        if not ((matrix.data >= 0) & (matrix.data < 2**40) & (matrix.data == np.floor(matrix.data))).all():
            raise ModelError(f"the tokens of {self.name} must be counts: whole numbers that are not negative")
        return Rows(whole(matrix.indptr), np.array(matrix.indices, np.int32), matrix.data.astype(np.int64))

    @property
    def _columns(self) -> str | Axis:
        return "features"

    def edges(self) -> Sequence[Edge]:
        (vertices, features), communities = self.counts.shape, self.memberships.dims[-1:] or (1,)
        return [
            Edge(self.memberships, Form.SHARES, (vertices, *communities), axes=("vertices", "communities")),
            Edge(self.topics, Form.SHARES, (*communities, features), axes=("communities", self._columns)),
        ]

    def prior(self, state: State) -> _TokenDistribution:
        return _TokenDistribution(state[self.memberships], state[self.topics], self._rows, given=False)

    def conditional(self, state: State, evidence: Evidence) -> _TokenDistribution:
        return _TokenDistribution(state[self.memberships], state[self.topics], state[self].tokens, given=True)

    def evidence(self, parent: str, value: TokenCounts, state: State) -> Evidence:
        return Evidence(value.by_vertex if parent == self.memberships.name else value.by_feature)

    def start(self, state: State, rng: np.random.Generator) -> TokenCounts:
        return _TokenDistribution(state[self.memberships], state[self.topics], self._rows, given=True).draw(rng)

    def as_value(self, value: Any) -> TokenCounts:
        dims = self.memberships.dims, self.topics.dims
        if not isinstance(value, TokenCounts) or (value.by_vertex.shape, value.by_feature.shape) != dims:
            raise ModelError(f"a value of {self.name} must be taken from a state of this model")
        return value

    def describe(self) -> str:
        return f"Tokens({self.memberships.name} {self.topics.name})"


@attrs.frozen(eq=False, repr=False)
class SomeTokens(Tokens):
    """`Tokens` of only these `features` of the network."""

    features: Sequence[Hashable]

    @property
    def _columns(self) -> Axis:
        return Axis("feature", self.features)
