"""The effects that multiply a pair's rate."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.grouped import SOURCE, TARGET
from sdrem.network import Network
from sdrem.network.pairs import no_pairs
from sdrem.nodes.evidence import Form
from sdrem.nodes.protocol import Axis, Edge, State

from .covariates import Covariate, OfPairs, OfVertices, Same, as_rows, joined

#: The name of the axis along which a vector of coefficients runs.
TERM = "term"
_BINARY_INFORMATION = 0.7


class PairSpace(NamedTuple):
    """Which pairs a network has."""

    n_vertices: int
    directed: bool
    split: int | None

    @classmethod
    def of(cls, network: Network) -> "PairSpace":
        return cls(network.n_vertices, network.directed, network.vertices.split)


class Absorbed(NamedTuple):
    """Some `columns` of a design that random effects can stand in for, and those `rows`, one for each effect."""

    columns: Sequence[int]
    rows: Reals


@attrs.frozen(eq=False, slots=False)
class Effect:
    """One factor of every pair's rate.

    Sums over all pairs take linear time where the factor is `of_vertices` at both ends times `of_patterns`. The pairs
    for which it is not are its `listed_pairs`.

    Attributes:
        node: the variable behind the effect, if there is one. A saved fit holds only its name.
    """

    space: PairSpace
    node: Any

    def edges(self) -> Sequence[Edge]:
        return ()

    def locate(self, pairs: Indices) -> Any:
        """What `at` needs to know of some pairs, whatever the state."""
        raise NotImplementedError

    def at(self, located: Any, value: Any) -> Reals:
        """The factor of each pair, given the node's `value`."""
        raise NotImplementedError

    def value(self, state: State) -> Any:
        return None if self.node is None else state[self.node]

    def listed_pairs(self) -> Indices | None:
        """None means all."""
        return no_pairs()

    def of_vertices(self, value: Any) -> Any:
        """Each vertex's factor as a source and as a target, (2, N)."""
        return 1.0

    def of_patterns(self, value: Any) -> Any:
        """The factor of each pattern of shared categories, whose bit t says whether category t is shared."""
        return 1.0

    def by_name(self) -> "Effect":
        """A copy that is plain data."""
        return attrs.evolve(self, node=getattr(self.node, "name", self.node))

    def __str__(self) -> str:
        return self.node.name


@attrs.frozen(eq=False, slots=False)
class CovariateEffects(Effect):
    """exp(beta' (x_ij - centres)), for the `covariates` x. Lambda plays the part of the intercept.

    Attributes:
        bounds: (D, 2), the values of each covariate beyond which every pair is a binary link.
    """

    covariates: tuple[Covariate, ...]
    centres: Reals
    bounds: Reals

    def edges(self) -> Sequence[Edge]:
        axes = (Axis(TERM, [covariate.name for covariate in self.covariates]),)
        return [Edge(self.node, Form.SMOOTH, (len(self.covariates),), collapsed=True, axes=axes, traced=True)]

    def locate(self, pairs: Indices) -> sparse.csr_array:
        return as_rows([covariate.at(pairs) for covariate in self.covariates], len(pairs))

    def unlisted_rows(self, pairs: Indices) -> sparse.csr_array:
        """The rows that these pairs would have if no covariate listed them."""
        kept = [isinstance(covariate, OfVertices | Same) for covariate in self.covariates]
        return as_rows(
            [c.at(pairs) if is_kept else None for c, is_kept in zip(self.covariates, kept, strict=True)], len(pairs)
        )

    def at(self, located: sparse.csr_array, value: Reals) -> Reals:
        return np.exp(located @ value - self.centres @ value)

    def listed_pairs(self) -> Indices | None:
        return joined([covariate.listed_pairs() for covariate in self.covariates])

    @cached_property
    def categories(self) -> list[Indices]:
        return [covariate.codes for covariate in self.covariates if isinstance(covariate, Same)]

    @cached_property
    def vertex_rows(self) -> sparse.csr_array:
        """(2 N, D): what each vertex adds to a pair's row as its source, and then as its target."""

        def at_end(end: int) -> sparse.csr_array:
            columns = [c.values if isinstance(c, OfVertices) and end in c.ends else None for c in self.covariates]
            return as_rows(columns, self.space.n_vertices)

        return sparse.vstack([at_end(SOURCE), at_end(TARGET)], format="csr")

    @cached_property
    def pattern_rows(self) -> Reals:
        """(patterns, D): what each pattern of shared categories adds to a pair's row, less the centres."""
        columns = [d for d, covariate in enumerate(self.covariates) if isinstance(covariate, Same)]
        rows = np.zeros((2 ** len(columns), len(self.covariates)))
        for bit, column in enumerate(columns):
            rows[:, column] = np.arange(len(rows)) >> bit & 1
        return rows - self.centres

    def of_vertices(self, value: Reals) -> Reals:
        return np.exp(self.vertex_rows @ value).reshape(2, -1)

    def of_patterns(self, value: Reals) -> Reals:
        return np.exp(self.pattern_rows @ value)

    def __str__(self) -> str:
        return f"exp({self.node.name}' x)"


def information_in_links(covariates: Sequence[Covariate], bounds: Reals, links: Indices, counts: Any) -> Reals:
    """About how much each link says of the logarithm of its rate: its count, or somewhat less than one if binary.

    Links beyond the `bounds` say only that their rates are high, and all together count as one.
    """
    if counts is not None:
        return counts.astype(float)
    is_beyond = np.zeros(len(links), bool)
    for covariate, (low, high) in zip(covariates, bounds, strict=True):
        values = covariate.at(links)
        is_beyond |= (values < low) | (values > high)
    return np.where(is_beyond, 1 / max(is_beyond.sum(), 1), _BINARY_INFORMATION)


@attrs.frozen(eq=False, slots=False)
class VertexEffects(Effect):
    """s_i for the vertex at each of these `ends` of the pair."""

    ends: tuple[int, ...]

    @property
    def span(self) -> slice:
        """The vertices that have an entry."""
        size, _, split = self.space
        if split is None:
            return slice(0, size)
        return slice(0, split) if self.ends == (SOURCE,) else slice(split, size)

    def edges(self) -> Sequence[Edge]:
        """At both ends, two entries multiply each other."""
        return [Edge(self.node, Form.COUNTS if len(self.ends) == 1 else Form.SCALES, self.node.dims)]

    def locate(self, pairs: Indices) -> list[Indices]:
        return [(pairs[:, end] - self.span.start).astype(np.intp) for end in self.ends]

    def at(self, located: list[Indices], value: Reals) -> Reals:
        factors = value[located[0]]
        return factors if len(located) == 1 else factors * value[located[1]]

    def of_vertices(self, value: Reals) -> Reals:
        factors = np.ones((2, self.space.n_vertices))
        for end in self.ends:
            factors[end, self.span] = value
        return factors

    def absorbed(self, coefficients: CovariateEffects, pairs: Indices) -> Absorbed:
        """The covariates of the same ends."""
        covariates = coefficients.covariates
        columns = [d for d, c in enumerate(covariates) if isinstance(c, OfVertices) and c.ends == self.ends]
        rows = coefficients.vertex_rows[self.ends[0] * self.space.n_vertices :][self.span][:, columns].toarray()
        return Absorbed(columns, rows - coefficients.centres[columns] / len(self.ends))


@attrs.frozen(eq=False, slots=False)
class PairEffects(Effect):
    """An entry of the node for each pair that can be linked, in sorted order.

    Attributes:
        ordered: whether (i, j) and (j, i) each have an entry. Otherwise they share one.
    """

    ordered: bool

    def edges(self) -> Sequence[Edge]:
        return [Edge(self.node, Form.COUNTS, self.node.dims)]

    def locate(self, pairs: Indices) -> list[Indices]:
        sources, targets = (pairs if self.ordered else np.sort(pairs)).astype(np.intp).T
        size, _, split = self.space
        if split is not None:
            return [sources * (size - split) + targets - split]
        if self.ordered:
            return [sources * (size - 1) + targets - (targets > sources)]
        return [sources * (2 * size - sources - 1) // 2 + targets - sources - 1]

    def at(self, located: list[Indices], value: Reals) -> Reals:
        return value[located[0]]

    def listed_pairs(self) -> None:
        return None

    def absorbed(self, coefficients: CovariateEffects, pairs: Indices) -> Absorbed:
        """The covariates that are the same for the pairs which share an entry. `pairs` are all that can be linked."""
        rows = coefficients.locate(pairs).toarray() - coefficients.centres
        [entries] = self.locate(pairs)
        by_entry = np.empty((self.node.dims[0], rows.shape[1]))
        by_entry[entries] = rows
        columns = np.flatnonzero((by_entry[entries] == rows).all(axis=0)).tolist()
        return Absorbed(columns, by_entry[:, columns])


@attrs.frozen(eq=False, slots=False)
class Offset(Effect):
    """A known exposure for each pair: the exponential of `logarithm`."""

    logarithm: OfPairs

    def locate(self, pairs: Indices) -> Reals:
        return np.exp(self.logarithm.at(pairs))

    def at(self, located: Reals, value: None) -> Reals:
        return located

    def listed_pairs(self) -> Indices:
        return self.logarithm.listed_pairs()

    def __str__(self) -> str:
        return f"exp({self.logarithm.name})"
