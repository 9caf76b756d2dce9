"""How many pairs of a list will turn out to be links."""

import math

import attrs
import numpy as np
from scipy.special import betaincinv

from sdrem.kernels.compiler import Indices, Reals

from .quality import Quality
from .risk import NODE_RISKS, sums_of_products

# For a fit that was saved before its cross-validation measured this.
_OVERDISPERSION = 0.5
# A list is in the hands of a few nodes if no more than one for each so many pairs are in over half of them.
_PAIRS_PER_HOLDER = 20
_MOST_HOLDERS = 10


@attrs.frozen(eq=False)
class SharedRisk:
    """Pairs that share a node come true together, if that node is busy, or fail together if it is away.

    Attributes:
        risks: the variance of a node's effect on the log odds of its pairs, as their source and as their target.
        variances: each pair's own, p (1 - p).
    """

    risks: tuple[float, float]
    ordered: bool
    pairs: Indices
    variances: Reals

    def __add__(self, other: "SharedRisk") -> "SharedRisk":
        pairs = np.vstack([self.pairs, other.pairs])
        return attrs.evolve(self, pairs=pairs, variances=np.append(self.variances, other.variances))

    @property
    def variance(self) -> float:
        """What that adds to the variance of the number of links."""
        of_ends = sums_of_products(self.pairs, self.variances, self.ordered)
        return float(np.dot(self.risks, of_ends))

    @property
    def holders(self) -> tuple[int, float] | None:
        """If a few nodes are in over half of the pairs: how many they are, and their share of the pairs."""
        left = self.pairs
        for count in range(1, 1 + min(len(self.pairs) // _PAIRS_PER_HOLDER, _MOST_HOLDERS)):
            left = left[(left != np.bincount(left.ravel()).argmax()).all(axis=1)]
            if 2 * len(left) < len(self.pairs):
                return count, 1 - len(left) / len(self.pairs)
        return None


@attrs.frozen
class Hits:
    """The number of links that are `expected` among so many `pairs`, under an `assumption`. Those of two lists add up.

    Attributes:
        variance: of the number, if the probabilities are right and the pairs independent.
        stray, level: how far all of them may be off together, as a relative standard deviation; what the bounds cover.
        shared: in a forecast, the risk that pairs share through their nodes.
    """

    pairs: int
    expected: float
    variance: float
    stray: float
    level: float
    assumption: str
    shared: SharedRisk | None = attrs.field(default=None, eq=False, repr=False)

    @classmethod
    def of(cls, chances: Reals, quality: Quality, level: float, assumption: str) -> "Hits":
        variance = float((chances * (1 - chances)).sum())
        return cls(len(chances), float(chances.sum()), variance, quality.stray or _OVERDISPERSION, level, assumption)

    @classmethod
    def of_forecast(cls, pairs: Indices, ordered: bool, chances: Reals, quality: Quality, level: float) -> "Hits":
        """The pace of the whole network may change too, and so may that of each node."""
        hits = cls.of(chances, quality, level, quality.outcome)
        shared = SharedRisk(quality.node_risks or NODE_RISKS, ordered, pairs, chances * (1 - chances))
        return attrs.evolve(hits, stray=math.hypot(hits.stray, quality.pace_error), shared=shared)

    def __add__(self, other: "Hits") -> "Hits":
        sums = {name: getattr(self, name) + getattr(other, name) for name in ("pairs", "expected", "variance")}
        shared = self.shared + other.shared if self.shared and other.shared else None
        return attrs.evolve(self, **sums, shared=shared)

    @property
    def lower(self) -> int:
        return min(round(self._quantile((1 - self.level) / 2)), math.floor(self.expected))

    @property
    def upper(self) -> int:
        return max(round(self._quantile((1 + self.level) / 2)), round(self.expected))

    def _quantile(self, share: float) -> float:
        """Of a beta distribution with the same mean and variance. A common error in the log odds adds to that."""
        if not 0 < self.expected < self.pairs:
            return self.expected
        variance = self.variance + (self.stray * self.variance) ** 2 + (self.shared.variance if self.shared else 0)
        size = max(self.expected * (self.pairs - self.expected) / variance - 1, 0.01)
        mean = self.expected / self.pairs
        return float(self.pairs * betaincinv(size * mean, size * (1 - mean), share))

    def __str__(self) -> str:
        pairs = "1 pair" if self.pairs == 1 else f"{self.pairs:,} pairs"
        digits = 1 if self.expected < 9.5 else 0
        interval = f"{self.level:.0%} interval: {self.lower:,} to {self.upper:,}"
        text = f"Of these {pairs}, expect about {self.expected:,.{digits}f} ({interval}) {self.assumption}."
        if self.shared is None or (holders := self.shared.holders) is None:
            return text
        count, share = holders
        nodes = "One node is" if count == 1 else f"Only {count} nodes are"
        part = "all" if share == 1 else f"{share:.0%}"
        text += f" {nodes} in {part} of them, so they will tend to come true or fail together."
        return text if share == 1 and count == 1 else f"{text} --per-node K, or per_node=, caps each node's rows."
