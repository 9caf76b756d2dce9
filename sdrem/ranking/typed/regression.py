"""One regression for several relations: the weights of each are shared ones, plus a deviation that is shrunk to zero.

Its likelihood is a composite one. Logistic terms on a sample of all pairs make it give probabilities. Each hidden
link also has a softmax term among its source's other targets, and one among its target's other sources, which is what
a list is judged by.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit

from sdrem.kernels.compiler import Reals

Design = NDArray[np.float32]
Terms = tuple[float, Reals, Reals]
_ROWS_PER_WEIGHT = 50


class Rows(NamedTuple):
    """What one relation teaches. Each row has a `part`, by which it can be left out.

    Attributes:
        pairs, linked, offset: the logistic rows.
        links, asked: the hidden links of the softmax terms, and the number of the question that each answers.
        rivals, questions, counts: the rivals, in the order of their questions, and the logarithm of how many pairs
            each stands for.
    """

    pairs: Design
    linked: Any
    offset: Reals
    pair_parts: Any
    links: Design
    asked: Any
    link_parts: Any
    rivals: Design
    questions: Any
    counts: Reals

    def terms(self, weights: Reals, used: Callable[[Any], Any], curved: bool) -> Terms:
        """The log likelihood of the `used` parts and, if `curved`, its gradient and negative Hessian."""
        single, pairs, links = weights.astype(np.float32), used(self.pair_parts), used(self.link_parts)
        log_odds, merits = self.pairs @ single + self.offset, self.rivals @ single + self.counts
        firsts = np.flatnonzero(np.diff(self.questions, prepend=-1))
        sums = np.logaddexp.reduceat(merits, firsts) if len(firsts) else merits
        leads = self.links @ single - sums[self.asked]
        height = np.sum(pairs * (self.linked * log_odds - np.logaddexp(0, log_odds)))
        height -= np.sum(links * np.logaddexp(0, -leads))
        if not curved:
            return height, weights, weights
        chances, misses, shares = expit(log_odds), links * expit(-leads), np.exp(merits - sums[self.questions])
        means = (
            sparse.csr_array(
                (shares.astype(np.float32), np.arange(len(shares)), np.append(firsts, len(shares))),
                (len(firsts), len(shares)),
            )
            @ self.rivals
        )
        gaps, missed = self.links - means[self.asked], np.bincount(self.asked, misses, len(firsts))
        gradient = (pairs * (self.linked - chances)).astype(np.float32) @ self.pairs + misses @ gaps
        curvature = _gram(self.pairs, pairs * chances * (1 - chances)) + _gram(gaps, misses * expit(leads))
        rows, counts = _thinned(shares * missed[self.questions], len(weights))
        return height, gradient, curvature + _gram(self.rivals[rows] - means[self.questions[rows]], counts)


def _thinned(weights: Reals, width: int) -> tuple[Any, Reals]:
    """A systematic sample of rows by their weights, and what each then weighs. Newton's step needs no more."""
    unit = weights.sum() / (_ROWS_PER_WEIGHT * width) + 1e-300
    light = weights < unit
    rows = np.flatnonzero(~light | (np.diff(np.floor(np.cumsum(weights * light) / unit), prepend=0) > 0))
    return rows, np.maximum(weights[rows], unit)


def _gram(design: Design, weights: Reals) -> Reals:
    rows, weights = _thinned(weights, design.shape[1])
    scaled = design[rows] * np.sqrt(weights, dtype=np.float32)[:, None]
    return (scaled.T @ scaled).astype(float)


class Prior(NamedTuple):
    """The mean and the precision of each shared weight, and the precision of a relation's deviation from it."""

    mean: Reals
    precision: Reals
    deviation: Reals


class Fitted(NamedTuple):
    """The posterior mode: `shared`, (D,), and `own`, (R, D). `spreads` are the covariances of `own` given `shared`."""

    shared: Reals
    own: Reals
    spreads: Any = None
    covariance: Any = None

    def draws(self, relation: int, prior: Prior, count: int, rng: np.random.Generator) -> Reals:
        """Of one relation's weights, from the Laplace approximation."""
        noise, spread = rng.standard_normal((2, count, len(self.shared))), self.spreads[relation]
        shared = noise[0] @ _root(self.covariance).T
        return self.own[relation] + (shared * prior.deviation) @ spread + noise[1] @ _root(spread).T


def _root(covariance: Reals) -> Reals:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))


def fit(
    relations: Sequence[Rows], prior: Prior, start: Fitted, used: Callable[[Any], Any], each: Any, tolerance: float
) -> Fitted:
    """Newton's method with step halving. The relations' blocks are eliminated, so it costs R small solutions.

    `each` maps a function over the relations.
    """

    def height(at: Fitted) -> Any:
        own = sum(each(lambda rows, weights: rows.terms(weights, used, False)[0], relations, at.own))
        return (
            own
            - (prior.precision @ (at.shared - prior.mean) ** 2 + np.sum((at.own - at.shared) ** 2 @ prior.deviation))
            / 2
        )

    def block(rows: Rows, weights: Reals) -> tuple[Reals, Any]:
        _, gradient, curvature = rows.terms(weights, used, True)
        return gradient - (weights - at.shared) * prior.deviation, np.linalg.inv(curvature + np.diag(prior.deviation))

    at, level, tie = start, height(start), prior.deviation
    for _ in range(50):
        gradients, spreads = map(np.array, zip(*each(block, relations, at.own), strict=True))
        alone = np.einsum("rab,rb->ra", spreads, gradients)
        pull = (at.own - at.shared).sum(axis=0) * tie - (at.shared - prior.mean) * prior.precision
        covariance = np.linalg.inv(
            np.diag(prior.precision + len(relations) * tie) - tie[:, None] * spreads.sum(axis=0) * tie
        )
        shared = covariance @ (pull + tie * alone.sum(axis=0))
        own = alone + spreads @ (tie * shared)
        gain, size = np.sum(gradients * own) + pull @ shared, 1.0
        while (
            reached := height(trial := Fitted(at.shared + size * shared, at.own + size * own, spreads, covariance))
        ) < level and size > 1e-6:
            size /= 2
        at, level = trial, reached
        if gain < tolerance or size < 1e-6:
            break
    return at
