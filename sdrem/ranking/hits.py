"""How many pairs of a list will turn out to be links."""

import math

import attrs
from scipy.special import betaincinv

from sdrem.kernels.compiler import Reals

from .quality import Quality

# For a fit that was saved before its cross-validation measured this.
_OVERDISPERSION = 0.5


@attrs.frozen
class Hits:
    """The number of links that are `expected` among so many `pairs`, under an `assumption`. Those of two lists add up.

    Attributes:
        variance: of the number, if the probabilities are right.
        stray, level: how far all of them may be off together, as a relative standard deviation; what the bounds cover.
    """

    pairs: int
    expected: float
    variance: float
    stray: float
    level: float
    assumption: str

    @classmethod
    def of(cls, chances: Reals, quality: Quality, level: float, assumption: str) -> "Hits":
        variance = float((chances * (1 - chances)).sum())
        return cls(len(chances), float(chances.sum()), variance, quality.stray or _OVERDISPERSION, level, assumption)

    def __add__(self, other: "Hits") -> "Hits":
        sums = {name: getattr(self, name) + getattr(other, name) for name in ("pairs", "expected", "variance")}
        return attrs.evolve(self, **sums)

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
        variance = self.variance + (self.stray * self.variance) ** 2
        size = max(self.expected * (self.pairs - self.expected) / variance - 1, 0.01)
        mean = self.expected / self.pairs
        return float(self.pairs * betaincinv(size * mean, size * (1 - mean), share))

    def __str__(self) -> str:
        pairs = "1 pair" if self.pairs == 1 else f"{self.pairs:,} pairs"
        digits = 1 if self.expected < 9.5 else 0
        interval = f"{self.level:.0%} interval: {self.lower:,} to {self.upper:,}"
        return f"Of these {pairs}, expect about {self.expected:,.{digits}f} ({interval}) {self.assumption}."
