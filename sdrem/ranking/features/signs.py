"""Features from signed links."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Ragged
from sdrem.network.matrices import scaled, unit_rows
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.walks import Similar

from .either_end import from_either_end, inner_products, together
from .protocol import Context, PairFeature, PairScore
from .spectrum import leading_vectors

_RANKS = 4, 24
_WAYS = "given", "received"
_BY_END = [
    *(f"{what} {way}" for what in ("sign", "rating") for way in _WAYS),
    *(f"{what} {way}" for way in _WAYS for what in ("positive", "negative", "ratio")),
    *(f"{what} of the like" for what in ("positives", "negatives", "ratio", "verdict")),
]
_STEPS = "+>", "+<", "->", "-<"
_OF_PAIR = [
    "reverse rating",
    "balance",
    *(f"{rank} factors" for rank in _RANKS),
    *(f"{first} {second}" for first in _STEPS for second in _STEPS),
]
N_SIGNED_FEATURES = 2 * len(_BY_END) + len(_OF_PAIR)


class Signs(PairScore):
    """How each end judges and is judged, the sixteen signed paths of two links, and the verdicts of the like."""

    name = "signs"

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        tables = _Tables(context.matrices)
        yield from together(context.matrices, _BY_END, _OF_PAIR, partial(from_either_end, tables.values))


class _Tables:
    """What the features are read from."""

    def __init__(self, matrices: Matrices) -> None:
        ratings = _ratings(matrices)
        positive = scaled(ratings > 0)
        negative = scaled(ratings < 0)
        sign_effects, residuals = _effects(positive - negative)
        rating_effects, _ = _effects(ratings)
        measures = [*sign_effects, *rating_effects]
        for axis in (1, 0):
            good = positive.sum(axis=axis)
            bad = negative.sum(axis=axis)
            measures += [good, bad, np.log((good + 1) / (bad + 0.25) / 4)]
        self._measures = np.array(measures, float)

        damping = (1 + abs(ratings).sum(axis=0) + abs(ratings).sum(axis=1)) ** -0.25
        ways = positive, positive.T, negative, negative.T
        self._steps = [Ragged.of(scaled(way, columns=damping)) for way in ways]
        # A second step is read from the target, and so against its direction.
        self._second_steps = [self._steps[place] for place in (1, 0, 3, 2)]
        self._reverse = Ragged.of(scaled(ratings.T * matrices.network.directed))
        self._identity = Ragged.of(matrices.identity)

        self._alike = [_alike(positive, negative), _alike(positive.T, negative.T)]
        verdicts = positive, negative, residuals
        self._verdicts = [[Ragged.of(scaled(v.T)) for v in verdicts], [Ragged.of(scaled(v)) for v in verdicts]]
        vectors = [leading_vectors(residuals, rank) for rank in _RANKS]
        self._factors = [(residuals @ right, right) for right in vectors]

    def values(self, pairs: Indices, backward: bool) -> Reals:
        """A row for each feature, for pairs as `from_either_end` gives them."""
        sources, targets = pairs[:, ::-1].T if backward else pairs.T
        measures = np.stack([self._measures[:, sources], self._measures[:, targets]], axis=1)
        votes = np.stack([self._votes(pairs, backward, 0), self._votes(pairs, backward, 1)], axis=1)
        reverse = inner_products(self._reverse, self._identity, pairs, backward)
        paths = [inner_products(one, two, pairs, backward) for one in self._steps for two in self._second_steps]
        by_signs = np.reshape(paths, (2, 2, 2, 2, len(pairs))).sum(axis=(1, 3))
        balance = np.log((by_signs[0, 0] + 0.1) / (by_signs[0, 1] + by_signs[1, 0] + 0.1))
        fitted = [np.einsum("pk,pk->p", left[sources], right[targets]) for left, right in self._factors]
        return np.vstack([*measures, *votes, reverse, balance, *fitted, *paths])

    def _votes(self, pairs: Indices, backward: bool, end: int) -> list[Reals]:
        """How the vertices that are like one end judge the other, or are judged by it."""
        is_second = backward != bool(end)
        nearest = self._alike[end].rows(pairs[:, int(is_second)])
        good, bad, residual = (
            inner_products(nearest, verdicts, pairs, is_second, not is_second) for verdicts in self._verdicts[end]
        )
        return [good, bad, np.log((good + 1e-4) / (bad + 1e-4)), residual / (good + bad + 1e-3)]


def _ratings(matrices: Matrices) -> sparse.csr_array:
    """Each link's weight with its sign, in units of the mean weight."""
    links: Any = matrices.network.relations
    size = matrices.network.n_vertices
    values = np.where(links.kinds == 0, links.weights, -links.weights)
    ratings = sparse.csr_array((values, tuple(links.pairs.T)), (size, size))
    if not ratings.nnz:
        return ratings
    return scaled(ratings if matrices.ordered else ratings + ratings.T) / np.abs(ratings.data).mean()


def _effects(values: sparse.csr_array) -> tuple[list[Reals], sparse.csr_array]:
    """Shrunk effects of the rows and of the columns on the stored values, by backfitting; and the residuals."""
    entries = values.tocoo()
    size = values.shape[0]
    residuals = entries.data - entries.data.sum() / max(entries.nnz, 1)
    effects = [np.zeros(size), np.zeros(size)]
    for end in [1, 0] * 6:
        vertices = entries.coords[end]
        residuals = residuals + effects[end][vertices]
        effects[end] = np.bincount(vertices, residuals, size) / (np.bincount(vertices, minlength=size) + 2)
        residuals = residuals - effects[end][vertices]
    return effects, scaled(sparse.csr_array((residuals, entries.coords), values.shape))


def _alike(positive: Any, negative: Any) -> Similar:
    """Rows are alike if they give the same verdicts, of which the rare ones count most."""
    verdicts = sparse.hstack([positive, negative], format="csr")
    shares = (verdicts.sum(axis=0) + 0.5) / np.tile((positive + negative).sum(axis=0) + 1, 2)
    return Similar(unit_rows(scaled(verdicts, columns=0.3 - np.log(shares))))
