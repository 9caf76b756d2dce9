"""How alike two vertices are, and a vector for each. Both come from the links and features alone."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags, Limits, Ragged
from sdrem.machine.blas import one_blas_thread
from sdrem.network.matrices import scaled, unit_rows
from sdrem.network.reals import codes, standardised

from .features.ends import products
from .features.likeness import Vocabulary
from .features.protocol import Proposer, Reasons
from .matrices import Matrices
from .multiplex import Multiplex
from .reasons import named_vertices, shared
from .walks import BEAM, REACH, Profiles, step, walk

if TYPE_CHECKING:
    import pandas as pd

# A cosine is shrunk as if each vertex had this many more entries that it shares with none. Two leaves of one hub are
# then less alike than two vertices with ten neighbours in common.
_PRIOR_ENTRIES = 2
# The weight of the walks between two halves of a node, and how much alike words around them multiply it. Both were
# chosen on split nodes of Cora and Citeseer, as the largest that leave ordinary nodes' lists as true to their classes.
_DIVIDED = 90.0
_DIVIDED_WORDS = 15.0
# Rows with this cosine cannot be told apart. Those of so many vertices are compared with all the others.
_LOOK_ALIKE = 0.8
_SAMPLED_VERTICES = 128
# Averaging spreads a vertex's links already, so beside its features they count for this much in an embedding.
_LINKS = 0.5


class _Walks(Profiles):
    """Rows keep their length, so that walks which spread thin, as in a dense network, meet with little weight."""

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        walk(self._steps, vertices, Limits(REACH, self._room), out, self._beam)


@attrs.frozen(eq=False, slots=False)
class Similarity:
    """One less the product of what links and features each leave unlike. It is a `Scorer` for a `Search`.

    By links it is their TF-IDF cosine. By features it is their cosine, which counts twice, and that of the neighbours'
    features, which counts for a half. Each of the two is weighed by how well it tells the vertices apart.

    A node that was entered twice and had its links divided shares no neighbour with its double, nor links to it. Where
    links close triangles, that is odd for two nodes in one place. So such a pair is alike by links as far as walks of
    two steps from each meet; and more so if they also share no feature, although the features around them agree.

    Attributes:
        vertices: those of one side and one type, which are compared.
        unordered: true in a search for duplicates, where two that are linked are known to be two.
        balance: the share of the weight that goes to the features, if the user sets it.
    """

    multiplex: Multiplex
    vertices: Flags
    unordered: bool
    balance: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Similarity, attrs.astuple(self, recurse=False)  # without its tables, which hold locks

    @property
    def _matrices(self) -> Matrices:
        return self.multiplex.matrices

    @cached_property
    def _units(self) -> dict[str, sparse.csr_array]:
        """A row of length one for each vertex's links, and for its features if there are any."""
        links = {"links": self.multiplex.shared(Vocabulary.of).tf_idf}
        features = self.multiplex.shared(_features)
        return links | {"features": features} if features.nnz else links

    @cached_property
    def _rows(self) -> dict[str, sparse.csr_array]:
        return {name: scaled(rows, np.sqrt(_certainty(np.diff(rows.indptr)))) for name, rows in self._units.items()}

    @cached_property
    def weights(self) -> dict[str, float]:
        """Of the links and of the features. The larger is 1."""
        if "features" not in self._units:
            return {"links": 1.0}
        if self.balance is None:
            weights = {name: _resolution(rows[self.vertices]) for name, rows in self._units.items()}
        else:
            weights = {"links": 1 - self.balance, "features": self.balance}
        largest = max(weights.values())
        return {name: weight / largest if largest else 1.0 for name, weight in weights.items()}

    @cached_property
    def _walks(self) -> Profiles:
        return _Walks([self._matrices.averaging] * 2)

    @cached_property
    def _closes_triangles(self) -> bool:
        """Whether a fifth of the links are in one."""
        network = self.multiplex.network
        links = np.ascontiguousarray(network.links[:: 1 + network.n_links // 1000])
        n_closed = np.count_nonzero(self._matrices.common_neighbours(links))
        return len(self.multiplex.names) == 1 and 5 * int(n_closed) > len(links)

    @cached_property
    def _features_around(self) -> Profiles:
        neighbours = scaled(self._matrices.linked, columns=np.maximum(self._matrices.degrees, 1) ** -0.5)
        return Profiles([step(neighbours), step(self._rows["features"])], 64, BEAM)

    @cached_property
    def proposers(self) -> Sequence[Proposer]:
        walks = [[step(rows), step(rows.T, BEAM)] for rows in self._rows.values()]
        if self._closes_triangles:
            walks.append([self._matrices.averaging] * 4)
        return [partial(walk, steps, beam=64) for steps in walks]

    @property
    def only(self) -> None:
        """Any other pair may be listed."""

    @cached_property
    def excluded(self) -> Sequence[Ragged]:
        return [self._matrices.neighbours.rows] if self.unordered else []

    def _could_be_halves(self, pairs: Indices) -> Flags:
        """Whether each pair has neither a link nor a shared neighbour, in a network where that is odd."""
        if not self._closes_triangles:
            return np.zeros(len(pairs), bool)
        matrices = self._matrices
        return matrices.common_neighbours(pairs) + products(matrices.linked, matrices.identity)(pairs) == 0

    def _parts(self, pairs: Indices) -> dict[str, Reals]:
        """How alike each pair is by links and by features, with their weights."""
        parts = {name: products(rows, rows)(pairs) for name, rows in self._rows.items()}
        certainty = np.sqrt(_certainty(self._matrices.degrees[pairs]).prod(axis=1))
        gains = _DIVIDED * certainty
        if "features" in parts:
            around = self._features_around.cosine(pairs)
            gains *= 1 + _DIVIDED_WORDS * np.where(parts["features"] == 0, around, 0)
            parts["features"] = 1 - (1 - parts["features"]) ** 2 * (1 - around * certainty) ** 0.5
        parts = {name: self.weights[name] * part for name, part in parts.items()}
        halves = self._could_be_halves(pairs)
        if halves.any():
            # Walks that meet are no cosine, so it does not matter how well cosines tell the vertices apart.
            weight = 1.0 if self.balance is None else self.weights["links"]
            likeness = -np.expm1(-gains[halves] * self._meeting(pairs[halves]))
            parts["links"][halves] = weight * certainty[halves] * likeness
        return parts

    def _meeting(self, pairs: Indices) -> Reals:
        """How much more the two ends' walks meet than they would once they had spread over the whole network."""
        sizes = self._matrices.degrees + 1
        return np.maximum(self._walks.cosine(pairs) - np.sqrt(sizes[pairs].prod(axis=1)) / sizes.sum(), 0)

    def _bridges(self, pairs: Indices) -> sparse.csr_array:
        """For pairs that could be halves, each of the source's neighbours with its number of links to the target's."""
        linked = self._matrices.linked
        around_targets = scaled(linked[pairs[:, 1]], self._could_be_halves(pairs).astype(float))
        return linked[pairs[:, 0]] * (around_targets @ linked)

    def score(self, pairs: Indices) -> Reals:
        return 1 - np.prod([1 - part for part in self._parts(pairs).values()], axis=0)

    def in_order(self, pairs: Indices, by_source: bool = True) -> "pd.DataFrame":
        """A table of the pairs that are at all alike, with the most alike first, overall or for each source."""
        import pandas as pd

        scores = self.score(pairs)
        order = np.lexsort((-scores, pairs[:, 0])) if by_source else np.argsort(-scores, kind="stable")
        order = order[scores[order] > 0]
        pairs = pairs[order]
        vertices = self.multiplex.network.vertices
        sources, targets = vertices.labels(pairs).T
        columns: dict[str, Any] = {"source": sources, "target": targets, "similarity": scores[order]}
        columns |= {f"by_{name}": part for name, part in self._parts(pairs).items()}
        if vertices.split is not None:
            columns["side"] = (pairs[:, 0] >= vertices.split).astype(int)
        columns |= shared(self._matrices, pairs)
        if self._closes_triangles:
            columns |= named_vertices(self._matrices, [Reasons("bridging_neighbours", self._bridges)], pairs)
        return pd.DataFrame(columns)


def _features(multiplex: Multiplex) -> sparse.csr_array:
    """Unit rows of TF-IDF, and of the ranges that real values lie in."""
    ranges = unit_rows(codes(multiplex.network.measurements()))
    return unit_rows(sparse.hstack([multiplex.matrices.tf_idf, ranges], format="csr"))


def _certainty(n_entries: Any) -> Reals:
    return n_entries / (n_entries + _PRIOR_ENTRIES)


def _resolution(units: sparse.csr_array) -> float:
    """The chance of picking a vertex out among those whose rows look like its own. Empty rows do not count."""
    filled = np.flatnonzero(np.diff(units.indptr))
    if not len(filled):
        return 0.0
    by_column = sparse.csr_array(units.T)
    sampled = filled[:: 1 + len(filled) // _SAMPLED_VERTICES]
    n_alike = [np.count_nonzero((units[[vertex]] @ by_column).data >= _LOOK_ALIKE) for vertex in sampled]
    return float(np.mean(1 / np.maximum(n_alike, 1)))


def embedding(multiplex: Multiplex, dimensions: int) -> Reals:
    """The leading principal components of the links and the features, after two rounds of averaging over neighbours.

    That is a simplified graph convolution (Wu et al. 2019). The averaged matrix is never formed.
    """
    size = multiplex.size
    averaged = multiplex.matrices.averaged
    real = np.nan_to_num(standardised(multiplex.network.measurements()))
    links = multiplex.shared(Vocabulary.of).tf_idf
    parts = [_LINKS * links, multiplex.matrices.tf_idf, real / max(real.shape[1], 1) ** 0.5]
    rows = scaled(sparse.hstack([sparse.csr_array(part) for part in parts], format="csr"))

    points: Any = np.random.default_rng(0).standard_normal((size, min(dimensions + 16, size)), np.float32)
    with one_blas_thread():
        for _ in range(5):  # subspace iteration
            basis, _ = np.linalg.qr(rows.T @ (averaged @ (averaged @ points)))
            points = averaged @ (averaged @ (rows @ basis))
            points -= points.mean(axis=0)
        left, values, _ = np.linalg.svd(points, full_matrices=False)
    components = (left * values)[:, :dimensions]
    largest_entries = components[np.abs(components).argmax(axis=0), np.arange(components.shape[1])]
    points = np.zeros((size, dimensions))
    points[:, : components.shape[1]] = components * np.sign(largest_entries)
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
