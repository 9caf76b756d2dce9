"""How alike two vertices are, and a vector for each. Both come from the links and features alone."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags, Limits, Ragged
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.network.reals import codes, standardised

from .reasons import of_columns, shared
from .scores.ends import products
from .scores.protocol import Column, Proposer
from .scores.ridge import one_thread
from .scores.walks import BEAM, REACH, Profiles, step, walk
from .typed.multiplex import Multiplex

# A cosine is shrunk as if each vertex had this many more entries that it shares with none. Two leaves of one hub are
# then less alike than two vertices with ten neighbours in common.
_DOUBT = 2
# The weight of the walks between two halves of a node, and how much alike words around them multiply it. Both were
# chosen on split nodes of Cora and Citeseer, as the largest that leave ordinary nodes' lists as true to their classes.
_DIVIDED, _DIVIDED_WORDS = 90.0, 15.0
# Averaging spreads a vertex's links already, so beside its features they count for this much.
_LINKS = 0.5


def _features(among: Multiplex) -> sparse.csr_array:
    """Unit rows of TF-IDF, and of the ranges that real values lie in."""
    return unit_rows(sparse.hstack([among.view.tf_idf, unit_rows(codes(among.network.measurements()))], format="csr"))


class _Walks(Profiles):
    """Rows keep their length, so that walks which spread thin, as in a dense network, meet with little weight."""

    def _fill(self, vertices: Indices, out: Ragged) -> None:
        walk(self._steps, vertices, Limits(REACH, self._room), out, self._beam)


@attrs.frozen(eq=False)
class Similarity:
    """One less the product of what links and features each leave unlike. It is a `Listing` for a `Search`.

    By links it is their TF-IDF cosine. By features it is their cosine, which counts twice, and that of the neighbours'
    features, which counts for a half.

    A node that was entered twice and had its links divided shares no neighbour with its double, nor links to it. Where
    links close triangles, that is odd for two nodes in one place. So such a pair is alike by links as far as walks of
    two steps from each meet; and more so if they also share no feature, although the features around them agree.
    """

    network: Network
    others: Any
    unordered: bool  # true in a search for duplicates, where two that are linked are known to be two

    @cached_property
    def _among(self) -> Multiplex:
        return Multiplex(self.network, self.others)

    @cached_property
    def _rows(self) -> dict[str, sparse.csr_array]:
        found = {"links": self._among.tf_idf, "features": _features(self._among)}
        sizes = {name: np.diff(rows.indptr) for name, rows in found.items() if rows.nnz or name == "links"}
        return {name: scaled(found[name], np.sqrt(own / (own + _DOUBT))) for name, own in sizes.items()}

    @cached_property
    def _near(self) -> Ragged:
        return step(scaled(self._among.view.linked, columns=np.maximum(self._among.view.degrees, 1) ** -0.5))

    @cached_property
    def _walks(self) -> Profiles:
        return _Walks([self._among.view.averaging] * 2)

    @cached_property
    def _closes_triangles(self) -> bool:
        links, linked = self.network.links[:: 1 + self.network.n_links // 1000], self._among.view.linked
        closed = products(linked, linked)(np.ascontiguousarray(links)) > 0
        return len(self._among.names) == 1 and 5 * int(closed.sum()) > len(links)

    @cached_property
    def _around(self) -> Profiles:
        return Profiles([self._near, step(self._rows["features"])], 64, BEAM)

    @cached_property
    def proposers(self) -> Sequence[Proposer]:
        walks = [[step(rows), step(rows.T, BEAM)] for rows in self._rows.values()]
        walks += [[self._among.view.averaging] * 4] if self._closes_triangles else []
        return [partial(walk, steps, beam=64) for steps in walks]

    @cached_property
    def barred(self) -> sparse.csr_array:
        return self._itself + self._among.view.linked if self.unordered else self._itself

    @cached_property
    def _itself(self) -> sparse.csr_array:
        return sparse.eye_array(self.network.n_vertices, dtype=np.float32, format="csr")

    def _apart(self, pairs: Indices) -> Flags:
        """Whether each pair could be the halves of one node."""
        linked = self._among.view.linked
        if not self._closes_triangles:
            return np.zeros(len(pairs), bool)
        return np.asarray(products(linked, linked)(pairs) + products(linked, self._itself)(pairs) == 0)

    def _parts(self, pairs: Indices) -> dict[str, Reals]:
        parts = {name: products(rows, rows)(pairs) for name, rows in self._rows.items()}
        sure = np.sqrt((1 - _DOUBT / (self._among.view.degrees[pairs] + _DOUBT)).prod(axis=1))
        weights = _DIVIDED * sure
        if "features" in parts:
            around = self._around.cosine(pairs)
            weights *= 1 + _DIVIDED_WORDS * around * (parts["features"] == 0)
            parts["features"] = 1 - (1 - parts["features"]) ** 2 * (1 - around * sure) ** 0.5
        if (apart := self._apart(pairs)).any():
            parts["links"][apart] = -sure[apart] * np.expm1(-weights[apart] * self._meeting(pairs[apart]))
        return parts

    def _meeting(self, pairs: Indices) -> Reals:
        """How much more the two ends' walks meet than they would once they had spread over the whole network."""
        sizes = self._among.view.degrees + 1
        return np.maximum(self._walks.cosine(pairs) - np.sqrt(sizes[pairs].prod(axis=1)) / sizes.sum(), 0)

    def _bridges(self, pairs: Indices) -> sparse.csr_array:
        """For pairs that are apart, each of the source's neighbours with its number of links to the target's."""
        linked = self._among.view.linked
        return linked[pairs[:, 0]] * (scaled(linked[pairs[:, 1]], self._apart(pairs) * 1.0) @ linked)

    def merit(self, pairs: Indices) -> Reals:
        return 1 - np.prod([1 - own for own in self._parts(pairs).values()], axis=0)

    def in_order(self, pairs: Indices, by_source: bool = True) -> Any:
        import pandas as pd

        merits, network = self.merit(pairs), self.network
        order = np.lexsort((-merits, pairs[:, 0] * by_source))
        pairs = pairs[order := order[merits[order] > 0]]
        columns: dict[str, Any] = dict(zip(("source", "target"), network.vertices.labels(pairs).T, strict=True))
        columns |= {"similarity": merits[order]} | {f"by_{name}": own for name, own in self._parts(pairs).items()}
        columns |= {"side": (pairs[:, 0] >= network.vertices.split) * 1} if network.vertices.split else {}
        bridges = [Column("divided", self.merit, reasons=("bridging_neighbours", self._bridges))]
        reasons = of_columns(self._among.view, bridges * self._closes_triangles, pairs)
        return pd.DataFrame(columns | shared(self._among.view, pairs) | reasons)


def embedding(among: Multiplex, dimensions: int) -> Reals:
    """The leading principal components of the links and the features, after two rounds of averaging over neighbours.

    That is a simplified graph convolution (Wu et al. 2019). The averaged matrix is never formed.
    """
    network, averaged = among.network, among.view.averaged
    real = np.nan_to_num(standardised(network.measurements()))
    parts = [_LINKS * among.tf_idf, among.view.tf_idf, real / max(real.shape[1], 1) ** 0.5]
    rows = scaled(sparse.hstack([sparse.csr_array(part) for part in parts], format="csr"))

    def times(right: Any) -> Any:
        own = averaged @ (averaged @ (rows @ right))
        return own - own.mean(axis=0)

    points: Any = np.random.default_rng(0).standard_normal((among.size, min(dimensions + 16, among.size)), np.float32)
    with one_thread():
        for _ in range(5):  # subspace iteration
            right = np.linalg.qr(rows.T @ (averaged @ (averaged @ points)))[0]
            points = times(right)
        left, values, _ = np.linalg.svd(points, full_matrices=False)
    points = np.zeros((among.size, dimensions))
    own = (left * values)[:, :dimensions]
    points[:, : own.shape[1]] = own * np.sign(own[np.abs(own).argmax(axis=0), np.arange(own.shape[1])])
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
