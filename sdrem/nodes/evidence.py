"""What a child tells its parent."""

import enum
import math
from functools import lru_cache
from string import ascii_letters
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.pair_weights import ListedCoupling, listed_exposures


class Form(enum.Enum):
    """The forms that evidence takes. A child declares which it sends, and a parent which it can use.

    The set is open: `Form("a few words")` is a form of your own, and the same words always give the same form.
    Its evidence is any object that can be added to another and has a method `log_likelihood(value)`.
    """

    SHARES = "counts alone, which suit only a parent whose rows sum to one"
    COUNTS = "whole counts and exposure"
    REALS = "real-valued counts and exposure"
    COUPLED = "counts and an exposure that depends on the parent's other rows"
    WEIGHTED = "counts and an exposure that depends on the parent's other rows, with a weight for each pair of rows"
    SCALES = "counts and an exposure that depends on the parent's other entries, each of which scales a vertex's rates"
    SHAPES = "gamma values, which suit only a factor of their shape"
    GAUSSIAN = "a shift and a precision, which suit only a Gaussian parent"
    SMOOTH = "a log likelihood with its gradient, which suits a Gaussian vector"
    DENSITY = "the child's log density, which suits any parent that has a domain"

    @classmethod
    def _missing_(cls, value: object) -> "Form | None":
        if not isinstance(value, str):
            return None
        form = object.__new__(cls)
        form._name_ = form._value_ = value
        return cls._value2member_map_.setdefault(value, form)  # type: ignore[return-value]

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return Form, (self.value,)


#: The forms in which a parent's rows are coupled. Such a parent cannot be integrated out.
COUPLINGS = (Form.COUPLED, Form.WEIGHTED)


@attrs.frozen(eq=False)
class Coupling:
    """Exposure that the rows of x owe to each other: the factor exp(-sum over pairs i < j of x_i' matrix x_j).

    With `split`, the sum runs only over pairs with i before that row and j from it on. Without, `matrix` is
    symmetric. If x is a vector, its entries are coupled instead, by the sum over a < b of x_a matrix_ab x_b, and
    the diagonal is zero.

    Attributes:
        listed: with `Form.WEIGHTED`, what some pairs of rows owe besides.
    """

    matrix: Reals
    split: int | None = None
    listed: tuple[ListedCoupling, ...] = ()

    def __add__(self, other: "Coupling") -> "Coupling":
        return Coupling(self.matrix + other.matrix, self.split, self.listed + other.listed)

    def total(self, value: Any) -> float:
        """The sum in the exponent."""
        rows = np.asarray(value, float)
        if rows.ndim == 1:
            return float(rows @ self.matrix @ rows) / 2
        listed = sum(part.total(rows) for part in self.listed)
        if self.split is not None:
            return float(rows[: self.split].sum(axis=0) @ self.matrix @ rows[self.split :].sum(axis=0) + listed)
        earlier = np.cumsum(rows, axis=0) - rows
        return float(np.sum(earlier @ self.matrix * rows) + listed)

    def exposure(self, rows: Reals) -> Reals:
        """What each entry of a matrix x owes to the other rows."""
        if self.split is None:
            others = np.maximum(rows.sum(axis=0) - rows, 0.0)
            fields = np.einsum("ib,ab->ia", others, self.matrix)
        else:
            first, second = (part.sum(axis=0) for part in np.split(rows, [self.split]))
            by_side = [(self.matrix * second).sum(axis=1), (self.matrix.T * first).sum(axis=1)]
            fields = np.repeat(by_side, [self.split, len(rows) - self.split], axis=0)
        return listed_exposures(self.listed, rows, fields) if self.listed else fields


@attrs.frozen(eq=False)
class Evidence:
    """The likelihood x^counts exp(-exposure x) of a parent x, entry by entry. It adds up over children.

    `counts` and `exposure` may be anything that broadcasts to the parent's dimensions.

    Attributes:
        coupling: exposure that the rows owe to each other, if any.
    """

    counts: Any = 0
    exposure: Any = 0.0
    coupling: Coupling | None = None

    def __add__(self, other: "Evidence") -> "Evidence":
        if not isinstance(other, Evidence):
            return NotImplemented
        coupling = self.coupling or other.coupling
        if self.coupling and other.coupling:
            coupling = self.coupling + other.coupling
        return Evidence(self.counts + other.counts, self.exposure + other.exposure, coupling)

    def summed(self, over: tuple[int, ...], to: tuple[int, ...]) -> "Evidence":
        """Evidence about an array of dimensions `over`, as evidence about the smaller one it was broadcast from."""
        return Evidence(sum_to(self.counts, over, to), sum_to(self.exposure, over, to))

    def log_likelihood(self, value: Any) -> float:
        """The logarithm of the likelihood at `value`."""
        return float(np.sum(self.log_likelihoods(value)))

    def log_likelihoods(self, value: Any) -> Any:
        """The same entry by entry, unless the entries are coupled."""
        from scipy.special import xlogy

        separate = xlogy(self.counts, value) - self.exposure * value
        return np.sum(separate) - self.coupling.total(value) if self.coupling else separate


def sum_to(values: Any, over: tuple[int, ...], to: tuple[int, ...]) -> Any:
    """Sum over the broadcast axes. Along an axis where `values` does not vary, multiplying is enough."""
    values = np.asarray(values)
    if not to:
        return np.add.reduce(values, None) * (math.prod(over) // max(values.size, 1))
    have, subscripts, copies, dims = _plan_of_sum(values.shape, over, to)
    # Over short rows, einsum adds several times faster than sum does.
    return (np.einsum(subscripts, values.reshape(have)) * copies).reshape(dims)


@lru_cache(maxsize=256)
def _plan_of_sum(shape: tuple[int, ...], over: tuple[int, ...], to: tuple[int, ...]) -> tuple[Any, str, int, Any]:
    """The shape with an axis for each of `over`, the sum for einsum, the factor, and the shape of the result."""
    have = (1,) * (len(over) - len(shape)) + shape
    want = (1,) * (len(over) - len(to)) + to
    kept, copies, dims = "", 1, []
    for letter, length, has, wants in zip(ascii_letters, over, have, want, strict=False):
        if wants != 1:
            kept += letter
        elif has == 1:
            copies *= length
        dims.append(1 if wants == 1 else has)
    return have, f"{ascii_letters[: len(over)]}->{kept}", copies, dims[len(over) - len(to) :]
