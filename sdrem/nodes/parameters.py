"""The ways to give a node a positive parameter: a number, another node, or a selection from several."""

import math
import re
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from operator import add
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import ModelError

from .evidence import Evidence, Form
from .protocol import Dims, Edge, Node, State, broadcasts


class Parameter:
    """A parameter that broadcasts to the dimensions of the node that uses it."""

    def value(self, state: State) -> Any:
        """The parameter's current value."""
        raise NotImplementedError

    def edges(self, form: Form, dims: Dims, collapsed: bool = False) -> list[Edge]:
        """The edges to the nodes behind the parameter.

        Args:
            collapsed: whether the evidence is made with a node integrated out.
        """
        return []

    def reads(self, parent: str) -> bool:
        """Whether the node of that name is behind the parameter."""
        return False

    def route(self, parent: str, evidence: Evidence, dims: Dims) -> Evidence:
        """Turn evidence about the broadcast parameter into evidence about one node behind it."""
        raise NotImplementedError


@attrs.frozen(eq=False)
class _Number(Parameter):
    number: Any

    def value(self, state: State) -> Any:
        return self.number

    def edges(self, form: Form, dims: Dims, collapsed: bool = False) -> list[Edge]:
        if not broadcasts(np.shape(self.number), dims):
            raise ModelError(f"a fixed parameter has dimensions {np.shape(self.number)}, but needs {dims}")
        return []

    def __str__(self) -> str:
        return in_brief(self.number)


@attrs.frozen(eq=False)
class Scaled(Parameter):
    """A node times a positive constant."""

    node: Node
    factor: float = 1.0

    def __attrs_post_init__(self) -> None:
        positive(self.factor)

    def value(self, state: State) -> Any:
        return state[self.node] if self.factor == 1.0 else state[self.node] * self.factor

    def edges(self, form: Form, dims: Dims, collapsed: bool = False) -> list[Edge]:
        return [Edge(self.node, form, dims, collapsed, broadcast=True)]

    def reads(self, parent: str) -> bool:
        return parent == self.node.name

    def route(self, parent: str, evidence: Evidence, dims: Dims) -> Evidence:
        summed = evidence if dims == self.node.dims else evidence.summed(dims, self.node.dims)
        return summed if self.factor == 1.0 else Evidence(summed.counts, summed.exposure * self.factor)

    def __str__(self) -> str:
        return self.node.name if self.factor == 1.0 else f"{self.factor:.3g} {self.node.name}"


@attrs.frozen(eq=False, init=False, slots=False)
class Select(Parameter):
    """Entry t of the parameter is entry `index[t]` of the sources laid end to end.

    `Select(is_diagonal, off, on)` gives two groups a prior each; `Select(senders, r)` reads a vector r.

    Attributes:
        index: a place for each entry of the parameter.
    """

    index: NDArray[np.intp]
    sources: tuple[Node | float, ...]

    def __init__(self, index: ArrayLike, *sources: Node | float) -> None:
        checked = tuple(source if isinstance(source, Node) else float(positive(source)) for source in sources)
        self.__attrs_init__(np.asarray(index).astype(np.intp, casting="same_kind"), checked)
        if self.index.size and not 0 <= self.index.min() <= self.index.max() < sum(map(_size, checked)):
            raise ModelError(f"the index of {self} points outside its sources")

    def value(self, state: State) -> Any:
        values = [state[source] if isinstance(source, Node) else source for source in self.sources]
        if all(isinstance(value, float) for value in values):
            return np.array(values).take(self.index)
        return np.concatenate(values, axis=None).take(self.index)

    @cached_property
    def _spans(self) -> list[slice]:
        """Where each source lies when they are laid end to end."""
        ends = list(accumulate(map(_size, self.sources), initial=0))
        return [slice(start, stop) for start, stop in pairwise(ends)]

    @cached_property
    def _names(self) -> list[str | None]:
        return [source.name if isinstance(source, Node) else None for source in self.sources]

    def edges(self, form: Form, dims: Dims, collapsed: bool = False) -> list[Edge]:
        if self.index.shape != dims:
            raise ModelError(f"the index of {self} has dimensions {self.index.shape}, but needs {dims}")
        nodes = (source for source in self.sources if isinstance(source, Node))
        return [Edge(node, form, node.dims, collapsed, axes=(None,) * len(node.dims)) for node in nodes]

    def reads(self, parent: str) -> bool:
        return parent in self._names

    def route(self, parent: str, evidence: Evidence, dims: Dims) -> Evidence:
        size = self._spans[-1].stop
        counts, exposure = sum_by(self.index, evidence.counts, size), sum_by(self.index, evidence.exposure, size)
        parts = [
            Evidence(counts[span].reshape(source.dims)[()], exposure[span].reshape(source.dims)[()])
            for source, span in zip(self.sources, self._spans, strict=True)
            if isinstance(source, Node) and source.name == parent
        ]
        return reduce(add, parts)

    def __str__(self) -> str:
        return " | ".join(s.name if isinstance(s, Node) else f"{s:g}" for s in self.sources)


def _size(source: Node | float) -> int:
    return math.prod(source.dims) if isinstance(source, Node) else 1


def sum_by(index: NDArray[Any], values: Any, size: int) -> NDArray[Any]:
    """The sum of `values` for each value of `index`. Whole numbers stay whole."""
    values = np.asarray(values)
    spread = values if values.shape == index.shape else np.full(index.shape, values)
    return np.bincount(index.ravel(), spread.ravel(), size).astype(values.dtype, copy=False)


def in_brief(numbers: Any) -> str:
    """A number as it is, and an array by its range."""
    if not np.ndim(numbers):
        return f"{numbers:g}"
    low, high = (f"{extreme(numbers):.3g}" if np.size(numbers) else "0" for extreme in (np.min, np.max))
    return f"[all {low}]" if low == high else f"[{low} to {high}]"


def without_ranges(description: str) -> str:
    """With each array of `in_brief` as the word by which saved fits and their digests know it."""
    return re.sub(r"\[(?:all|[-+.\de]+ to) [-+.\de]+\]", "fixed", description)


def positive(number: Any) -> Any:
    """`number` as a float or float array, if it is positive and finite throughout."""
    try:
        array = np.array(number, float)
    except (TypeError, ValueError):
        raise ModelError(f"a parameter must be a node or a positive number, not {number!r}") from None
    if not (np.isfinite(array) & (array > 0)).all():
        raise ModelError(f"a parameter must be positive and finite, not {number!r}")
    return array if array.ndim else float(array)


def as_parameter(given: Any) -> Parameter:
    """Wrap a node or a number."""
    if isinstance(given, Parameter):
        return given
    return Scaled(given) if isinstance(given, Node) else _Number(positive(given))
