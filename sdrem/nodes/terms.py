"""The terms that add up to a layer's concentration."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import ModelError
from sdrem.kernels.compiler import Counts, Indices, Reals, reals, whole
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.products import dense_times_dense, sparse_times_dense, vector_times_sparse
from sdrem.kernels.tables import share_among_senders
from sdrem.kernels.tokens import assign_tokens

from .evidence import Evidence, Form
from .parameters import Parameter, as_parameter
from .protocol import Dims, Edge, Node, State, is_unnormalised


class Term:
    """One non-negative (rows, K) term of a concentration, a sum of products of its parents' entries.

    A parent whose rows sum to one can take no exposure, so the term's row sums must not depend on that parent.
    """

    @property
    def dims(self) -> Dims:
        raise NotImplementedError

    def edges(self) -> Sequence[Edge]:
        """The term's parents. Every edge is collapsed."""
        raise NotImplementedError

    def value(self, state: State) -> Any:
        """The term, or anything that broadcasts to it."""
        raise NotImplementedError

    def share(self, tables: Counts, exposure: Reals, state: State, rng: np.random.Generator) -> dict[str, Evidence]:
        """Each parent's evidence, from the term's (rows, K) tables and each row's exposure -log q.

        Args:
            tables: the term's share of the Chinese restaurant table counts.
            exposure: -log q_i for each row.
        """
        raise NotImplementedError

    def late_exposure(self, parent: str, exposure: Reals, state: State) -> Any:
        """What a parent is to have beside its `share`, if its edge comes `after` another parent.

        Args:
            exposure: as in `share`.
        """
        return 0.0

    def reaches(self) -> NDArray[np.bool_] | bool:
        """The rows in which the term is not zero."""
        return True

    def supports(self) -> dict[str, "Support"]:
        """If the term passes memberships from vertex to vertex: who sends to whom, by the name of the weights."""
        return {}

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(edge.parent.name for edge in self.edges())})"


@attrs.frozen(eq=False, slots=False)
class Constant(Term):
    """alpha: one number for all entries, or anything else that broadcasts to `size`.

    Attributes:
        level: a number or a scalar node.
    """

    level: Parameter = attrs.field(converter=as_parameter)
    size: Dims

    @property
    def dims(self) -> Dims:
        return self.size

    def edges(self) -> Sequence[Edge]:
        return self.level.edges(Form.COUNTS, self.size, collapsed=True)

    def value(self, state: State) -> Any:
        return self.level.value(state)

    def share(self, tables: Counts, exposure: Reals, state: State, rng: np.random.Generator) -> dict[str, Evidence]:
        evidence = Evidence(tables, exposure[:, None])
        return {name: self.level.route(name, evidence, self.size) for name in self._parent_names}

    @cached_property
    def _parent_names(self) -> list[str]:
        return [edge.parent.name for edge in self.edges()]

    def __str__(self) -> str:
        return str(self.level)


@attrs.frozen(eq=False)
class Support:
    """The stored entries of a sparse matrix, grouped by the row that receives from them.

    Attributes:
        starts: where each receiver's entries begin.
        senders: the sender of each entry.
        n_senders: how many rows may send.
    """

    starts: Counts
    senders: Indices
    n_senders: int

    @classmethod
    def of_rows(cls, matrix: sparse.csr_array) -> "Support":
        """From a matrix whose row i holds what i receives."""
        return cls(whole(matrix.indptr), np.array(matrix.indices, np.int32), matrix.shape[1])

    @property
    def n_receivers(self) -> int:
        return len(self.starts) - 1

    @property
    def receivers(self) -> Indices:
        """The receiving row of each entry."""
        return self.spread(np.arange(self.n_receivers, dtype=np.int32))

    def spread(self, by_receiver: NDArray[Any]) -> NDArray[Any]:
        """For each entry, the value of its receiver.

        Args:
            by_receiver: a value for each receiving row.
        """
        return np.asarray(by_receiver).repeat(self.starts[1:] - self.starts[:-1])

    def __len__(self) -> int:
        return len(self.senders)


@attrs.frozen(eq=False)
class _Product(Term):
    """A sparse matrix times the dense value of `source`.

    Attributes:
        support: the stored entries of F.
    """

    support: Support
    source: Node

    @property
    def dims(self) -> Dims:
        return (self.support.n_receivers, *self.source.dims[-1:])

    def reaches(self) -> NDArray[np.bool_]:
        return np.diff(self.support.starts) > 0

    def _weights(self, state: State) -> Reals:
        raise NotImplementedError

    def _source_edge(self, form: Form, rows: str) -> Edge:
        return Edge(self.source, form, (self.support.n_senders, self.dims[-1]), collapsed=True, axes=(rows, 1))

    def _operands(self, state: State) -> tuple[Counts, Indices, Reals, Reals]:
        return self.support.starts, self.support.senders, self._weights(state), state[self.source]

    def value(self, state: State) -> Reals:
        return sparse_times_dense(*self._operands(state))


@attrs.frozen(eq=False)
class Features(_Product):
    """F T: fixed features (N, D) times the gamma node T (D, K). T_dk's exposure is sum_i F_id e_i."""

    values: Reals

    @classmethod
    def of(cls, features: Any, coefficients: Node) -> "Features":
        """From a matrix with a row for each vertex.

        Args:
            features: (N, D), not negative.
        """
        matrix = sparse.csr_array(features, dtype=float, copy=True)
        matrix.eliminate_zeros()
        if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
            raise ModelError(f"the features of {coefficients.name} must be finite and not negative")
        return cls(Support.of_rows(matrix), coefficients, reals(matrix.data))

    def _weights(self, state: State) -> Reals:
        return self.values

    def edges(self) -> Sequence[Edge]:
        return [self._source_edge(Form.COUNTS, "features")]

    def share(self, tables: Counts, exposure: Reals, state: State, rng: np.random.Generator) -> dict[str, Evidence]:
        _, counts = share_among_senders(rng, tables, *self._operands(state))
        by_feature = vector_times_sparse(exposure, *self._operands(state)[:3], self.support.n_senders)
        return {self.source.name: Evidence(counts, by_feature[:, None])}

    def __str__(self) -> str:
        return f"F {self.source.name}"


@attrs.frozen(eq=False)
class Propagation(_Product):
    """B' pi: an earlier layer, mixed by the gamma node B, which has one entry for each of the support's.

    B_ji's exposure is e_i, that of the vertex that receives, times the sum of row j if that need not be one. The row
    then has the exposure sum_i B_ji e_i. Each of the two now depends on the other, so B is drawn first.
    """

    weights: Node

    def _weights(self, state: State) -> Reals:
        return state[self.weights]

    def supports(self) -> dict[str, Support]:
        return {self.weights.name: self.support} if self.support.n_senders == self.support.n_receivers else {}

    def edges(self) -> Sequence[Edge]:
        weights = Edge(self.weights, Form.COUNTS, (len(self.support),), True, axes=("links",))
        if not is_unnormalised(self.source):
            return [self._source_edge(Form.SHARES, "vertices"), weights]
        return [attrs.evolve(self._source_edge(Form.COUNTS, "vertices"), after=self.weights, to_layer=True), weights]

    def share(self, tables: Counts, exposure: Reals, state: State, rng: np.random.Generator) -> dict[str, Evidence]:
        to_weights, to_source = share_among_senders(rng, tables, *self._operands(state))
        of_weights = self.support.spread(exposure)
        if is_unnormalised(self.source):
            of_weights = of_weights * state[self.source].sum(axis=1)[self.support.senders]
        return {self.weights.name: Evidence(to_weights, of_weights), self.source.name: Evidence(to_source)}

    def late_exposure(self, parent: str, exposure: Reals, state: State) -> Any:
        if parent != self.source.name or not is_unnormalised(self.source):
            return 0.0
        by_entry = self.support.spread(exposure) * state[self.weights]
        return np.bincount(self.support.senders, by_entry, self.support.n_senders)[:, None]

    def __str__(self) -> str:
        return f"{self.weights.name} {self.source.name}"


@attrs.frozen(eq=False)
class MixedPropagation(Propagation):
    """B' pi W: `Propagation` into a layer of another width, through the mixing matrix W, (K, K').

    W's rows sum to one, so the term's row sums do not depend on it.
    """

    mixing: Node

    @property
    def dims(self) -> Dims:
        return (self.support.n_receivers, self.mixing.dims[-1])

    def edges(self) -> Sequence[Edge]:
        width, earlier = self.source.dims[-1], f"{self.source.name} communities"
        source, weights = super().edges()
        return [
            attrs.evolve(source, dims=(self.support.n_senders, width), axes=("vertices", earlier)),
            weights,
            Edge(self.mixing, Form.SHARES, (width, self.dims[1]), True, axes=(earlier, 1)),
        ]

    def _operands(self, state: State) -> tuple[Counts, Indices, Reals, Reals]:
        *matrix, source = super()._operands(state)
        return *matrix, dense_times_dense(source, state[self.mixing])  # type: ignore[return-value]

    def share(self, tables: Counts, exposure: Reals, state: State, rng: np.random.Generator) -> dict[str, Evidence]:
        shares = super().share(tables, exposure, state, rng)
        mixed = Rows.of_dense(shares[self.source.name].counts)
        to_source, to_mixing = assign_tokens(rng, mixed, state[self.source], state[self.mixing])
        return shares | {self.source.name: Evidence(to_source), self.mixing.name: Evidence(to_mixing)}

    def __str__(self) -> str:
        return f"{super().__str__()} {self.mixing.name}"
