"""How well a fit ranks links that it has not seen."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import digamma

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.network.pairs import best_first, run_starts

from .folds import HORIZON

_FEWEST_LINKS = 10


@attrs.frozen(kw_only=True)
class Quality:
    """Held-out links, each ranked among all the non-links of its source by weights that had not learned from it.

    Attributes:
        links: how many were ranked.
        mrr, error: their mean reciprocal rank, and its standard error.
        hits_at_20: the share of them that were among the first 20.
        chance: the mean reciprocal rank of a random order of the nodes that the relation can join.
        baseline, baseline_mrr: the best single heuristic on the same links, if the fit has any.
        baselines: the mean reciprocal rank of each heuristic.
        top, precision: the share of held-out links among so many first pairs of the whole list.
        precision_at_10: the same among each node's first ten.
        stray: the relative standard deviation of a list's hits, beyond chance.
        drift: the part of `error` that comes from change over time.
        growth, period: with times, how far ahead a probability looks: as a share of the links, and in words.
        timeless: the links have times, but too few to forecast from.
        mrr_without_features, hits_without_features: with times, if some features have none.
        hits_at_1, hits_at_10: the share of the links that came first, and among the first ten.
        twins: which links repeat others, in words. Such links were held out together.
        repeats: whether any event of a pair was forecast, and not only its first. Known pairs were then ranked too.
        horizon: how far ahead a probability looks, in the unit of the times; None if that is until some `growth`.
        pace_error: with a horizon, `growth` is itself a forecast, and this is the standard error of its logarithm.
        origins: from how many moments of the past a forecast was tested.
        node_risks: in a forecast, the variance of a source's and of a target's effect on the log odds of their pairs.
        gap_error: the standard error of the difference between `mrr` and `baseline_mrr`, on the same links.
    """

    links: int
    mrr: float
    error: float
    hits_at_20: float
    chance: float
    baseline: str | None
    baseline_mrr: float | None
    baselines: Mapping[str, float] = attrs.field(factory=dict, hash=False)
    top: int | None = None
    precision: float | None = None
    precision_at_10: float | None = None
    stray: float | None = None
    drift: float = 0.0
    growth: float = HORIZON
    period: str | None = None
    timeless: bool = False
    mrr_without_features: float | None = None
    hits_without_features: float | None = None
    hits_at_1: float | None = None
    hits_at_10: float | None = None
    twins: str = ""
    repeats: bool = False
    horizon: float | None = None
    pace_error: float = 0.0
    origins: int = 0
    node_risks: tuple[float, float] | None = attrs.field(default=None, converter=attrs.converters.optional(tuple))
    gap_error: float | None = None

    @classmethod
    def unmeasured(cls) -> "Quality":
        return cls(links=0, mrr=0.0, error=0.0, hits_at_20=0.0, chance=1.0, baseline=None, baseline_mrr=None)

    @classmethod
    def of(cls, ranks: Reals, n_negatives: Reals, heuristics: Mapping[str, Reals], weights: Reals) -> "Quality":
        """From each link's rank, the number of its negatives, and its rank by each heuristic; all are (ends, links)."""

        def mean(values: Any) -> float:
            return float(np.average(np.mean(values, axis=0), weights=weights))

        def error(values: Reals) -> float:
            """Of the mean. A link's ranks from its two ends go together."""
            variance = np.average((np.mean(values, axis=0) - mean(values)) ** 2, weights=weights)
            effective_links = weights.sum() ** 2 / np.sum(weights**2)
            return math.sqrt(variance / max(effective_links - 1, 1))

        baselines = {name: mean(1 / of_heuristic) for name, of_heuristic in heuristics.items()}
        best = max(baselines, key=baselines.__getitem__, default=None)
        return cls(
            links=ranks.shape[1],
            mrr=mean(1 / ranks),
            error=error(1 / ranks),
            hits_at_1=mean(ranks <= 1),
            hits_at_10=mean(ranks <= 10),
            hits_at_20=mean(ranks <= 20),
            chance=mean((digamma(n_negatives + 2) + np.euler_gamma) / (n_negatives + 1)),
            baseline=best,
            baseline_mrr=None if best is None else baselines[best],
            baselines=baselines,
            gap_error=None if best is None else error(1 / ranks - 1 / heuristics[best]),
        )

    @property
    def _noise(self) -> float:
        """The standard error without the drift."""
        return math.sqrt(self.error**2 - self.drift**2)

    @property
    def measurable(self) -> bool:
        """Whether there were enough links, and enough non-links to rank them among."""
        return self.links >= _FEWEST_LINKS and self.chance < 0.75

    @property
    def predictable(self) -> bool:
        """Whether the ranking beats chance by a quarter, beyond three standard errors.

        Three, since the folds share their links: on small random networks the MRR strays by 1.4 of its standard errors.
        """
        return self.measurable and self.mrr - 3 * self._noise > 1.25 * self.chance

    @property
    def beaten(self) -> bool:
        """Whether a heuristic is ahead by a standard error of their difference. Older fits lack that, and guess it."""
        if not self.measurable or self.baseline_mrr is None:
            return False
        gap_error = self._noise / 2 if self.gap_error is None else self.gap_error
        return self.baseline_mrr > max(self.mrr + gap_error, 1.25 * self.chance + 2 * self._noise)

    @property
    def leaks(self) -> bool:
        """Whether undated features put most later links in the first 20, and more than double the MRR."""
        others = self.mrr_without_features
        return self.measurable and others is not None and self.hits_at_20 > 0.5 and self.mrr > 2 * others

    @property
    def warns(self) -> bool:
        """Whether its text has something to act on."""
        return self.timeless or self.leaks or self.beaten or (self.measurable and not self.predictable)

    @property
    def outcome(self) -> str:
        """What the pairs of a forecast are expected to do."""
        if self.horizon is not None:
            return f"to {'have an event' if self.repeats else 'link'} within {self.period}"
        took = f", which last took about {self.period}" if self.period else ""
        return f"to link by the time that there are {self.growth:.0%} more links{took}"

    def __str__(self) -> str:
        text = self._ranking()
        if self.predictable and self.precision is not None:
            text += (
                f" Of the first {self.top:,} pairs of all, {self.precision:.0%} were held-out links, and of each "
                f"node's first ten, {self.precision_at_10:.1%}."
            )
        if self.twins:
            text += f" Links were held out together with their twins, since {self.twins}."
        if self.horizon is not None:
            origins = "1 origin only" if self.origins == 1 else f"{self.origins} origins"
            event = "an event, whether or not the pair had one before," if self.repeats else "a first link"
            text += (
                f" The held-out links were the latest. A probability is the chance of {event} within {self.period}, "
                f"and was back-tested from {origins}."
            )
        elif self.period is not None:
            text += (
                f" The held-out links were the latest. A probability looks as far ahead as they took: about "
                f"{self.period}, or {self.growth:.0%} more links."
            )
        if self.timeless:
            text += (
                " The times cannot carry a forecast, which needs links in three or more periods. So links were held "
                "out at random, and a probability is that of a missing link, not of a future one."
            )
        if self.leaks:
            text += (
                " The features probably leak: they have no times, and foretell later links far too well. Without "
                f"them, {self.hits_without_features:.0%} came among the first 20, and the mean reciprocal rank is "
                f"{self.mrr_without_features:.2g}. Give their times (--features-option time=COLUMN), or leave them out."
            )
        return text

    def _ranking(self) -> str:
        if not self.measurable:
            return "There are too few links, or too few non-links, to measure how well missing links are found."
        digits = 2 + sum(self.mrr < limit for limit in (0.1, 0.01))
        text = (
            f"Of {self.links:,} held-out links, {self.hits_at_20:.0%} came among their node's first 20 candidates. The "
            f"mean reciprocal rank is {self.mrr:.{digits}f} (standard error {self.error:.{digits}f}), against "
        )
        if self.baseline is not None:
            text += f"{self.baseline_mrr:.{digits}f} for the best heuristic ({self.baseline}) and "
        text += f"{self.chance:.2g} by chance."
        if self.beaten:
            return f"{text} The heuristic did better than the ranker, so treat the order of these lists with care."
        if self.predictable:
            return text
        return (
            f"{text} That is not clearly better than guessing: this network's links are not predictable from these "
            "data, so do not rely on the lists."
        )


def filtered_ranks(queries: Indices, linked: Flags, scores: Reals, weights: Reals | float = 1.0) -> Reals:
    """Each link's rank, from 1, among the non-links of its query, each counting for its weight and a tie for half."""
    order = best_first(queries, scores)
    queries = queries[order]
    scores = scores[order]
    passed = np.append(0, np.cumsum((weights * ~linked)[order]))
    bounds_of_ties = np.append(run_starts(queries, scores), len(order))
    links = np.flatnonzero(linked[order])
    ties = np.searchsorted(bounds_of_ties, links, side="right") - 1
    ahead = (passed[bounds_of_ties[ties]] + passed[bounds_of_ties[ties + 1]]) / 2
    ranks = 1 + ahead - passed[np.searchsorted(queries, queries[links])]
    return ranks[np.argsort(order[links])]
