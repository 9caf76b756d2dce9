"""Evidence that is a log likelihood with its gradient, and the Hamiltonian Monte Carlo step that uses it."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals

#: From a real vector to a log density and its gradient there.
Smooth = Callable[[Reals], tuple[float, Reals]]

_LEAPS = 3
# In standard deviations. Three such leaps go about a quarter of the way round a normal target, to an independent point.
_SHORTEST_LEAP, _LONGEST_LEAP = 0.35, 0.85
_CHANCE_OF_CARE = 0.15


@attrs.frozen(eq=False)
class SmoothEvidence:
    """A log likelihood of a real vector. It adds up over children.

    Attributes:
        terms: those of the log likelihood.
        information: (D, D), about the negative of its Hessian near the mode. It only sizes the steps, and must not
            depend on the vector itself.
    """

    terms: tuple[Smooth, ...]
    information: Reals

    def __add__(self, other: Any) -> "SmoothEvidence":
        if not hasattr(other, "as_smooth"):
            return NotImplemented
        other = other.as_smooth()
        return SmoothEvidence(self.terms + other.terms, self.information + other.information)

    __radd__ = __add__

    def as_smooth(self) -> "SmoothEvidence":
        return self

    def with_gradient(self, value: Reals) -> tuple[float, Reals]:
        height, gradient = self.terms[0](value)
        for term in self.terms[1:]:
            more_height, more_gradient = term(value)
            height, gradient = height + more_height, gradient + more_gradient
        return height, gradient

    def log_likelihood(self, value: Reals) -> float:
        with np.errstate(all="ignore"):
            return float(self.with_gradient(value)[0])


def hamiltonian_step(density: SmoothEvidence, start: Reals, rng: np.random.Generator) -> Reals:
    """One step of Hamiltonian Monte Carlo (Neal 2011), whose mass matrix is the information.

    The length of a leap is random, so nothing is tuned. Now and then it is far shorter, which frees a chain that is in
    a steep tail.
    """
    leap = rng.uniform(_SHORTEST_LEAP, _LONGEST_LEAP) * min(1.0, (16 / len(start)) ** 0.25)
    if rng.random() < _CHANCE_OF_CARE:
        leap *= 0.01 ** rng.random()
    steps = leap * np.linalg.inv(np.linalg.cholesky(density.information))
    momentum = rng.standard_normal(len(start))
    with np.errstate(all="ignore"):
        height, gradient = density.with_gradient(start)
        energy = momentum @ momentum / 2 - height
        value = start
        for _ in range(_LEAPS):
            momentum = momentum + steps @ gradient / 2
            value = value + momentum @ steps
            height, gradient = density.with_gradient(value)
            momentum = momentum + steps @ gradient / 2
        gain = energy - (momentum @ momentum / 2 - height)
    return value if gain > -rng.standard_exponential() else start


@attrs.frozen(eq=False)
class SmoothConditional:
    """A conditional that is known up to a constant. `draw` moves onward from `current`.

    Attributes:
        widths: the prior's standard deviations.
    """

    density: SmoothEvidence
    widths: Reals
    current: Reals

    def draw(self, rng: np.random.Generator) -> Reals:
        return self._stride(hamiltonian_step(self.density, self.current, rng), rng)

    def _stride(self, value: Reals, rng: np.random.Generator) -> Reals:
        """Now and then, a long Metropolis step on one entry. Under separation the information is far too large."""
        if rng.random() > 0.25:
            return value
        entry, proposal = rng.integers(len(value)), value.copy()
        proposal[entry] += self.widths[entry] * 0.1 ** rng.random() * rng.standard_normal()
        gain = self.log_density(proposal) - self.log_density(value)
        return proposal if math.isfinite(gain) and gain > -rng.standard_exponential() else value

    def log_density(self, value: Reals) -> float:
        return self.density.log_likelihood(value)
