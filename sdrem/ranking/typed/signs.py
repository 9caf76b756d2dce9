"""Evidence from signed links, and the regression that gives the sign of a link."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags, Ragged
from sdrem.network.matrices import scaled, unit_rows
from sdrem.ranking.curves import Curves
from sdrem.ranking.examples import Sample
from sdrem.ranking.quality import filtered_ranks
from sdrem.ranking.regression import among_rows, laplace, regression
from sdrem.ranking.scores.protocol import Column
from sdrem.ranking.scores.ridge import leading_vectors
from sdrem.ranking.scores.walks import Similar
from sdrem.ranking.settings import Settings

from .view import Layer, TypedScore, from_either_end, inner_products, together

_RANKS = 4, 24
_PATHS = [f"{a}{one} {b}{other}" for a in "+-" for one in "><" for b in "+-" for other in "><"]


class Signs(TypedScore):
    """How each end judges and is judged, the sixteen signed paths of two links, and the verdicts of the like."""

    name = "signs"

    def _of_layer(self, view: Layer) -> Iterator[Column]:
        network, size = view.among.network, view.among.size
        signs: Any = network.relations
        ratings = sparse.csr_array((signs.weights * (1 - 2 * signs.kinds), tuple(signs.pairs.T)), (size, size))
        ratings = (
            scaled(ratings if view.ordered else ratings + ratings.T) / np.abs(ratings.data).mean()
            if ratings.nnz
            else ratings
        )
        by_sign = [scaled(ratings > 0), scaled(ratings < 0)]
        effects, residuals = _effects(by_sign[0] - by_sign[1])
        measures = [*effects, *_effects(ratings)[0]]
        for axis in (1, 0):
            good, bad = (own.sum(axis=axis) for own in by_sign)
            measures += [good, bad, np.log((good + 1) / (bad + 0.25) / 4)]
        table, damping = np.array(measures, float), (1 + abs(ratings).sum(axis=0) + abs(ratings).sum(axis=1)) ** -0.25
        steps = [scaled(way, columns=damping) for own in by_sign for way in (own, own.T)]
        firsts, seconds = list(map(Ragged.of, steps)), [Ragged.of(steps[n ^ 1]) for n in range(4)]
        reverse, itself = Ragged.of(scaled(ratings.T * network.directed)), Ragged.of(scaled(sparse.eye_array(size)))
        alike = [_alike(*by_sign), _alike(*(own.T for own in by_sign))]
        verdicts = [[Ragged.of(scaled(own if end else own.T)) for own in (*by_sign, residuals)] for end in (0, 1)]
        factors = [(residuals @ (right := leading_vectors(residuals, rank)), right) for rank in _RANKS]

        def values(pairs: Indices, backward: bool) -> Reals:
            ends = pairs[:, ::-1].T if backward else pairs.T
            votes = []
            for end in (0, 1):
                turned, nearest = backward != end, alike[end].rows(ends[end])
                good, bad, net = (inner_products(nearest, own, pairs, turned, not turned) for own in verdicts[end])
                votes.append([good, bad, np.log((good + 1e-4) / (bad + 1e-4)), net / (good + bad + 1e-3)])
            paths = np.array([inner_products(one, other, pairs, backward) for one in firsts for other in seconds])
            balance = paths.reshape(2, 2, 2, 2, -1).sum(axis=(1, 3))
            return np.vstack(
                [
                    *np.stack([table[:, end] for end in ends], axis=1),
                    *np.stack(votes, axis=1),
                    inner_products(reverse, itself, pairs, backward),
                    np.log((balance[0, 0] + 0.1) / (balance[0, 1] + balance[1, 0] + 0.1)),
                    *(np.einsum("pk,pk->p", left[ends[0]], right[ends[1]]) for left, right in factors),
                    paths,
                ]
            )

        by_end = [f"{what} {way}" for what in ("sign", "rating") for way in ("given", "received")]
        by_end += [f"{what} {way}" for way in ("given", "received") for what in ("positive", "negative", "ratio")]
        by_end += [f"{what} of the like" for what in ("positives", "negatives", "ratio", "verdict")]
        whole = ["reverse rating", "balance", *(f"{rank} factors" for rank in _RANKS), *_PATHS]
        yield from together(view, by_end, whole, partial(from_either_end, values))


def _effects(values: sparse.csr_array) -> tuple[list[Reals], sparse.csr_array]:
    """Shrunk effects of the rows and of the columns on the stored values, by backfitting; and the residuals."""
    entries, size = values.tocoo(), values.shape[0]
    left = entries.data - entries.data.sum() / max(entries.nnz, 1)
    effects = [np.zeros(size), np.zeros(size)]
    for end in [1, 0] * 6:
        own = entries.coords[end]
        left = left + effects[end][own]
        effects[end] = np.bincount(own, left, size) / (np.bincount(own, minlength=size) + 2)
        left = left - effects[end][own]
    return effects, scaled(sparse.csr_array((left, entries.coords), values.shape))


def _alike(positive: Any, negative: Any) -> Similar:
    """Rows are alike if they give the same verdicts, of which the rare ones count most."""
    both = sparse.hstack([positive, negative], format="csr")
    shares = (both.sum(axis=0) + 0.5) / np.tile((positive + negative).sum(axis=0) + 1, 2)
    return Similar(unit_rows(scaled(both, columns=0.3 - np.log(shares))))


class SignModel(NamedTuple):
    """The log odds that a link is positive, from the columns of `Signs`; and its cross-validated scores."""

    curves: Curves
    weights: Reals
    links: int
    auc: float
    macro_f1: float

    @classmethod
    def of(cls, values: Reals, positive: Flags, tested: Flags, settings: Settings) -> "SignModel":
        """From the columns of hidden links. The scores are those of the `tested` ones, learned from the others."""
        everything = np.ones(len(positive), bool)
        curves = Curves.of(Sample(np.empty((0, 2), np.int32), everything, everything, values), settings)
        node = regression(
            curves.design(values), positive, np.zeros(len(positive)), np.zeros(len(values)), (0.01, 20, 60)
        )
        weights = laplace(node).mean()
        log_odds = node.design[tested] @ laplace(among_rows(node, ~tested), weights).mean()
        return cls(curves, weights, int(tested.sum()), *sign_scores(positive[tested], expit(log_odds)))

    def chances(self, values: Reals) -> Reals:
        return expit(self.weights[0] + self.curves.contributions(values, self.weights).sum(axis=0))

    def __str__(self) -> str:
        if not self.auc:
            return "There are too few links of one sign to measure how well signs are told apart."
        scores = f"AUC {self.auc:.2f} and macro F1 {self.macro_f1:.2f}"
        return f"The signs of {self.links:,} hidden links were predicted with {scores}."


def sign_scores(positive: Flags, chances: Reals) -> tuple[float, float]:
    """AUC, and the mean F1 of the two signs at a threshold of one half; or zeros if there is only one sign."""
    if positive.all() or not positive.any():
        return 0.0, 0.0
    ranks, said = filtered_ranks(np.zeros(len(positive), np.int32), positive, chances), chances > 0.5
    f1 = [2 * np.sum(a & b) / (a.sum() + b.sum()) for a, b in ((said, positive), (~said, ~positive))]
    return float(1 - np.mean(ranks - 1) / np.sum(~positive)), float(np.mean(f1))
