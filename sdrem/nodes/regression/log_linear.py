"""The log likelihood of the coefficients, with the link counts Z integrated out."""

import math

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.collapsed import HIGHEST_RATE
from sdrem.kernels.compiler import Counts, Reals
from sdrem.kernels.grouped import Grouped, grouped_margins
from sdrem.kernels.pair_weights import LINKED, UNOBSERVED, Listed

from .effects import CovariateEffects, information_in_links
from .layout import Layout


@attrs.frozen(eq=False)
class Design:
    """The rows of the design matrix that the likelihood needs, stacked. They are not centred.

    The first are of the links and the unobserved pairs, and then of the layout's own pairs. Unless that is dense,
    the rows follow that the partitions give those pairs, and then the rows of the vertices at either end.

    Attributes:
        n_pairs: how many of the rows are of pairs.
        outcomes: the links' counts, or None if they are binary.
        information: about the Fisher information. It is summed over the links, whose counts stand for all the rates.
    """

    coefficients: CovariateEffects
    layout: Layout
    rows: sparse.csr_array
    transposed: sparse.csc_array
    n_pairs: int
    n_links: int
    outcomes: Counts | None
    information: Reals

    @classmethod
    def of(cls, coefficients: CovariateEffects, layout: Layout, listed: Listed) -> "Design":
        parts = [coefficients.locate(listed.pairs), coefficients.locate(layout.own.pairs)]
        if not layout.is_dense:
            parts.append(coefficients.unlisted_rows(layout.own.pairs))
        n_pairs = sum(part.shape[0] for part in parts)
        rows = sparse.vstack(parts if layout.is_dense else [*parts, coefficients.vertex_rows], format="csr")
        outcomes = listed.outcomes[listed.outcomes != UNOBSERVED]
        links, counts = listed.pairs[: len(outcomes)], None if (outcomes == LINKED).all() else outcomes
        weights = information_in_links(coefficients.covariates, coefficients.bounds, links, counts)
        information = _centred_gram(parts[0][: len(links)], weights, coefficients.centres)
        return cls(coefficients, layout, rows, rows.T, n_pairs, len(outcomes), counts, information)


def _centred_gram(rows: sparse.csr_array, weights: Reals, centres: Reals) -> Reals:
    """The sum of weight (x - centres) (x - centres)' over the rows x."""
    means = rows.T @ weights / max(weights.sum(), 1e-300)
    about_means = (rows.T @ rows.multiply(weights[:, None])).toarray() - weights.sum() * np.outer(means, means)
    return about_means + weights.sum() * np.outer(means - centres, means - centres)


@attrs.frozen(eq=False)
class LogLinear:
    """The log likelihood times a `power`, and its gradient, as a function of the coefficients.

    Attributes:
        exposures: for each row of a pair, its rate without the coefficients, with the sign that it has in the sum of
            the rates of all non-links.
        grouped, sent, received: the weights of the partitions without the coefficients, X Lambda, and X.
        background: what is added to the rate of a link.
    """

    design: Design
    exposures: Reals
    grouped: Grouped
    sent: Reals
    received: Reals
    power: float
    background: float

    def __call__(self, value: Reals) -> tuple[float, Reals]:
        design, centres = self.design, self.design.coefficients.centres
        if not self.power:
            return 0.0, np.zeros(len(value))
        logs = design.rows @ value
        logs[: design.n_pairs] -= centres @ value
        # Each row's factor becomes the slope of the log likelihood in that row's logarithm.
        slopes = np.exp(logs)
        of_pairs, of_vertices = slopes[: design.n_pairs], slopes[design.n_pairs :]
        of_pairs *= -self.exposures
        height = of_pairs.sum()
        height += self._add_links(of_pairs[: design.n_links])
        gradient = -of_pairs.sum() * centres
        if not design.layout.is_dense:
            of_patterns = self._take_partitions(value, of_vertices)
            height += of_patterns.sum()
            gradient += of_patterns @ design.coefficients.pattern_rows
        gradient += design.transposed @ slopes
        return self.power * height, self.power * gradient

    def _add_links(self, slopes: Reals) -> float:
        """The links' own log likelihood. `slopes` come as their rates, and have its slopes added."""
        rates, counts = slopes + self.background, self.design.outcomes
        if rates.max(initial=0.0) > HIGHEST_RATE:
            return -math.inf
        if counts is not None:
            slopes *= counts / rates
            return float(np.sum(counts * np.log(rates) - rates))
        chances = -np.expm1(-rates)
        slopes /= chances
        return float(np.log(chances).sum())

    def _take_partitions(self, value: Reals, of_vertices: Reals) -> Reals:
        """Minus the sum of the rates of each pattern. `of_vertices` come as factors, and are made slopes."""
        layout, weights = self.design.layout, self.design.coefficients.of_patterns(value)
        grouped = layout.grouped(self.grouped.factors * of_vertices.reshape(2, -1), weights)
        by_end, by_partition = grouped_margins(grouped, self.sent, self.received)
        of_vertices[:] = -by_end.ravel()
        return -weights * (by_partition @ layout.to_levels)
