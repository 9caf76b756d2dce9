"""One regression for all relations: the weights of each are shared ones, plus a deviation that is shrunk to zero.

Its likelihood is a composite one. Logistic terms on a sample of all pairs make it give probabilities. Some held-out
links also have a softmax term among the negatives of their query, which is what a list is judged by.

The data are positive-unlabelled: a non-link may be a link that is still missing. So the log odds in both kinds of term
level off at a *ceiling*, and a sure pair that was not held out does not drag down the features that found it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import expit

from sdrem.kernels.compiler import Counts, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import run_starts

from .curves import PIECES

Design = NDArray[np.float32]
#: From the part of each row to whether the row is used.
Used = Callable[[Counts], Flags]
#: `map`, or that of a pool of threads.
Mapper = Callable[..., Iterable[Any]]

# A Hessian is estimated from about this many rows for each weight. Newton's step needs no more.
_ROWS_PER_WEIGHT = 50
# Newton's method stops when a step is expected to gain less than this much log likelihood, for each relation.
_TOLERANCE = 0.5
_MOST_STEPS = 50
_SHORTEST_STEP = 1e-6


def every_part(parts: Counts) -> Flags:
    return np.ones(len(parts), bool)


def log_sum(first: Reals | float, second: Reals | float) -> Reals:
    """`np.logaddexp` of finite numbers, but several times quicker."""
    return np.maximum(first, second) + np.log1p(np.exp(np.maximum(-np.abs(first - second), -700)))


def levelled(log_odds: Reals, ceiling: float) -> Reals:
    """A smooth minimum of the log odds and the ceiling."""
    return -log_sum(-log_odds, -ceiling)


def _slopes(log_odds: Reals, ceiling: float) -> Design:
    """The derivative of `levelled`."""
    return expit(ceiling - log_odds).astype(np.float32)


class Terms(Protocol):
    """Some terms of one relation's log likelihood. Each belongs to a *part*, by which it can be left out."""

    def log_likelihood(self, weights: Reals, used: Used) -> float:
        """Of the terms whose parts are used."""

    def derivatives(self, weights: Reals, used: Used) -> tuple[Reals, Reals]:
        """Its gradient, and an estimate of its negative Hessian."""


class Logistic(NamedTuple):
    """A term for each pair: whether it is linked."""

    design: Design
    linked: Flags
    offset: Reals
    parts: Counts
    ceiling: float = np.inf

    def log_likelihood(self, weights: Reals, used: Used) -> float:
        log_odds = levelled(_scores(self.design, weights), self.ceiling) + self.offset
        return float(np.sum(self.linked * log_odds - log_sum(0, log_odds), where=used(self.parts)))

    def derivatives(self, weights: Reals, used: Used) -> tuple[Reals, Reals]:
        is_used = used(self.parts)
        scores = _scores(self.design, weights)
        chances = expit(levelled(scores, self.ceiling) + self.offset)
        slopes = _slopes(scores, self.ceiling)
        residuals = np.where(is_used, self.linked - chances, 0).astype(np.float32) * slopes
        rows, variances = _thinned(is_used * chances * (1 - chances) * slopes**2, len(weights))
        return (residuals @ self.design).astype(float), _gram(self.design[rows], variances)


class Softmax(NamedTuple):
    """A term for each link: that it is chosen among itself and the negatives of its query.

    Attributes:
        link_queries, negative_queries: the number of each row's query. Negatives are in that order, and each query has
            at least one.
        log_counts: the logarithm of how many pairs each negative stands for.
        link_log_counts: the same for each link, had it been a negative. With it, the softmax over a sample estimates
            the one over all pairs (McFadden 1978).
    """

    links: Design
    link_queries: Counts
    link_log_counts: Reals
    parts: Counts
    negatives: Design
    negative_queries: Counts
    log_counts: Reals
    ceiling: float = np.inf

    def _leads_and_shares(self, of_links: Reals, of_negatives: Reals) -> tuple[Reals, Reals]:
        """The log odds of each link against all its negatives, and each negative's share among those of its query."""
        totals, shares = softmax(levelled(of_negatives, self.ceiling) + self.log_counts, self.negative_queries)
        return levelled(of_links, self.ceiling) + self.link_log_counts - totals[self.link_queries], shares

    def log_likelihood(self, weights: Reals, used: Used) -> float:
        leads, _ = self._leads_and_shares(_scores(self.links, weights), _scores(self.negatives, weights))
        return -float(np.sum(log_sum(0, -leads), where=used(self.parts)))

    def derivatives(self, weights: Reals, used: Used) -> tuple[Reals, Reals]:
        of_links = _scores(self.links, weights)
        of_negatives = _scores(self.negatives, weights)
        leads, shares = self._leads_and_shares(of_links, of_negatives)
        slopes = _slopes(of_negatives, self.ceiling)
        starts = np.append(run_starts(self.negative_queries), len(shares))
        averaging = sparse.csr_array((shares.astype(np.float32) * slopes, np.arange(len(shares)), starts))
        mean_negatives = averaging @ self.negatives
        gaps = self.links * _slopes(of_links, self.ceiling)[:, None] - mean_negatives[self.link_queries]
        misses = used(self.parts) * expit(-leads)

        rows, variances = _thinned(misses * expit(leads), len(weights))
        curvature = _gram(gaps[rows], variances)
        misses_by_query = np.bincount(self.link_queries, misses, len(mean_negatives))
        rows, variances = _thinned(shares * misses_by_query[self.negative_queries], len(weights))
        spreads = self.negatives[rows] * slopes[rows, None] - mean_negatives[self.negative_queries[rows]]
        curvature += _gram(spreads, variances)
        return (misses.astype(np.float32) @ gaps).astype(float), curvature


def _scores(design: Design, weights: Reals) -> Reals:
    return (design @ weights.astype(np.float32)).astype(float)


def softmax(scores: Reals, groups: Counts) -> tuple[Reals, Reals]:
    """The log of each group's summed exponentials, and each row's share of it. Groups are numbered in order."""
    starts = run_starts(groups)
    highest = np.maximum.reduceat(scores, starts)
    powers = np.exp(scores - highest[groups])
    sums = np.add.reduceat(powers, starts)
    return highest + np.log(sums), powers / sums[groups]


def systematic(chances: Reals) -> Flags:
    """A systematic sample, which takes each row with its chance, from 0 to 1."""
    is_certain = chances >= 1
    passed = np.floor(0.5 + np.cumsum(np.where(is_certain, 0, chances)))
    return is_certain | (np.diff(passed, prepend=0) > 0)


def _thinned(weights: Reals, n_weights: int) -> tuple[NDArray[np.intp], Reals]:
    """A sample of rows by their weights, and what each then weighs."""
    unit = weights.sum() / (_ROWS_PER_WEIGHT * n_weights) + 1e-300
    rows = np.flatnonzero(systematic(weights / unit))
    return rows, np.maximum(weights[rows], unit)


def _gram(rows: Design, weights: Reals) -> Reals:
    weighted = rows * np.sqrt(weights, dtype=np.float32)[:, None]
    return (weighted.T @ weighted).astype(float)


class Prior(NamedTuple):
    """The mean and the precision of each shared weight, and the precision of a relation's deviation from it."""

    mean: Reals
    precision: Reals
    deviation: Reals

    @classmethod
    def of(cls, slopes: Reals, precisions: Sequence[float], deviations: Sequence[float]) -> "Prior":
        """Under which each curve is a line of the given slope. Precisions are of the intercept, a slope and a bend."""

        def by_weight(intercept: float, slope: float, bend: float) -> Reals:
            return np.append(float(intercept), np.tile([slope, *[bend] * (PIECES - 1)], len(slopes)))

        mean = np.append(0.0, np.outer(slopes, np.arange(PIECES) == 0))
        return cls(mean, by_weight(*precisions), by_weight(*deviations))

    def log_density(self, weights: "Weights") -> float:
        of_shared = self.precision @ (weights.shared - self.mean) ** 2
        of_deviations = np.sum((weights.by_relation - weights.shared) ** 2 @ self.deviation)
        return -float(of_shared + of_deviations) / 2

    def without(self, is_left_out: Flags) -> "Prior":
        """With some weights held at zero."""
        held = 1e9 * is_left_out
        return Prior(np.where(is_left_out, 0, self.mean), self.precision + held, self.deviation + held)


class Weights(NamedTuple):
    """A point, and perhaps the Laplace approximation there.

    Attributes:
        shared: (D,).
        by_relation: (R, D).
        covariance: of the shared weights.
        covariances: (R, D, D), of each relation's weights given the shared ones.
    """

    shared: Reals
    by_relation: Reals
    covariance: Any = None
    covariances: Any = None

    @classmethod
    def constant(cls, intercept: float, n_relations: int, n_weights: int) -> "Weights":
        shared = np.append(intercept, np.zeros(n_weights - 1))
        return cls(shared, np.tile(shared, (n_relations, 1)))

    def plus(self, size: float, step: "Weights") -> "Weights":
        shared = self.shared + size * step.shared
        return step._replace(shared=shared, by_relation=self.by_relation + size * step.by_relation)

    def draws(self, prior: Prior, count: int, rng: np.random.Generator) -> Reals:
        """(R, count, D), from the Laplace approximation."""
        shape = count, len(self.shared)
        shifts = rng.standard_normal(shape) @ _root(self.covariance).T
        draws = []
        for mode, covariance in zip(self.by_relation, self.covariances, strict=True):
            noise = rng.standard_normal(shape) @ _root(covariance).T
            draws.append(mode + (shifts * prior.deviation) @ covariance + noise)
        return np.array(draws)


def _root(covariance: Reals) -> NDArray[np.floating]:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # by rounding
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(values.clip(0))


class Regression(NamedTuple):
    """The terms of each relation, and which of them are `used`. `each` maps a function over the relations."""

    relations: Sequence[Sequence[Terms]]
    prior: Prior
    used: Used = every_part
    each: Mapper = map

    def log_posterior(self, weights: Weights) -> float:
        def log_likelihood(terms: Sequence[Terms], of_relation: Reals) -> float:
            return sum(some.log_likelihood(of_relation, self.used) for some in terms)

        return self.prior.log_density(weights) + sum(self.each(log_likelihood, self.relations, weights.by_relation))

    def mode(self, start: Weights) -> Weights:
        """By Newton's method with step halving."""
        weights = start
        log_posterior = self.log_posterior(weights)
        for _ in range(_MOST_STEPS):
            step, gain = self._newton_step(weights)
            size = 1.0
            while (reached := self.log_posterior(weights.plus(size, step))) < log_posterior and size > _SHORTEST_STEP:
                size /= 2
            weights = weights.plus(size, step)
            log_posterior = reached
            if gain < _TOLERANCE * len(self.relations) or size <= _SHORTEST_STEP:
                break
        return weights

    def _newton_step(self, weights: Weights) -> tuple[Weights, float]:
        """And the gain that its slope promises. The relations' blocks are eliminated, so it costs R small solutions."""
        prior = self.prior
        deviations = weights.by_relation - weights.shared

        def block(terms: Sequence[Terms], of_relation: Reals, deviation: Reals) -> tuple[Reals, NDArray[np.floating]]:
            gradient = -deviation * prior.deviation
            precision = np.diag(prior.deviation)
            for some in terms:
                slope, curvature = some.derivatives(of_relation, self.used)
                gradient += slope
                precision += curvature
            return gradient, np.linalg.inv(precision)

        blocks = self.each(block, self.relations, weights.by_relation, deviations)
        gradients, covariances = map(np.array, zip(*blocks, strict=True))
        steps_alone = np.einsum("rab,rb->ra", covariances, gradients)

        tie = prior.deviation
        shared_gradient = deviations.sum(axis=0) * tie - (weights.shared - prior.mean) * prior.precision
        precision = np.diag(prior.precision + len(self.relations) * tie) - tie[:, None] * covariances.sum(axis=0) * tie
        covariance = np.linalg.inv(precision)
        shared_step = covariance @ (shared_gradient + tie * steps_alone.sum(axis=0))
        steps = steps_alone + covariances @ (tie * shared_step)
        gain = np.sum(gradients * steps) + shared_gradient @ shared_step
        return Weights(shared_step, steps, covariance, covariances), float(gain)
