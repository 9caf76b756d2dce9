"""The node protocol: what the scheduler needs to know about a variable."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from sdrem.errors import ModelError

from .evidence import Evidence, Form

Dims = tuple[int, ...]


class Distribution(Protocol):
    """Anything that can draw a value and give its log density."""

    def draw(self, rng: np.random.Generator) -> Any:
        """A new value."""

    def log_density(self, value: Any) -> float:
        """The log density, summed over entries."""


@attrs.frozen(eq=False)
class Edge:
    """A node's use of one parent.

    Attributes:
        form: the evidence that the node sends along this edge.
        dims: the dimensions that the node needs the parent to have.
        collapsed: the evidence is made with the node integrated out, by `Node.collapse`.
        broadcast: the parent may be smaller, if it broadcasts to `dims`.
    """

    parent: "Node"
    form: Form
    dims: Dims
    collapsed: bool = False
    broadcast: bool = False


@attrs.frozen(eq=False, repr=False)
class Node:
    """One family of variables. It holds a name, parents and fixed data; its value lives in a `State`.

    A subclass says what its prior is, what evidence it sends its parents and what its conditional is.
    """

    name: str

    #: The node carries data. Its conditional redraws only what is latent in its value, if anything is.
    observed: ClassVar[bool] = False

    @property
    def dims(self) -> Dims:
        """The dimensions of the value."""
        return ()

    def edges(self) -> Sequence[Edge]:
        """The parents, and how each is used."""
        return ()

    def accepts(self, form: Form, collapsed: bool) -> bool:
        """Whether the node can use this form of evidence, given whether it will be integrated out."""
        return False

    def prior(self, state: "State") -> Distribution:
        """The distribution of the value given the parents."""
        raise NotImplementedError(f"{self.name} has no prior")

    def evidence(self, parent: str, value: Any, state: "State") -> Evidence:
        """What the parent of that name learns. Along a collapsed edge, `value` is the draw from `collapse`."""
        raise NotImplementedError(f"{self.name} sends no evidence to {parent}")

    def conditional(self, state: "State", evidence: Evidence) -> Distribution:
        """The distribution of the value given the parents and the evidence of all children."""
        if self.observed:
            return Point(state[self])
        raise NotImplementedError(f"{self.name} has no conditional")

    def collapse(self, state: "State", evidence: Evidence) -> Distribution:
        """For a node with collapsed edges: auxiliary variables, given which those parents are conjugate.

        Their log density may leave out terms that do not depend on the parents.
        """
        raise NotImplementedError(f"{self.name} cannot be integrated out")

    def start(self, state: "State", rng: np.random.Generator) -> Any:
        """The first value of a chain. An observed node returns its data."""
        return self.prior(state).draw(rng)

    def as_value(self, value: Any) -> Any:
        """A user's `value` in the form that a state holds, or a ModelError if the node cannot take it."""
        try:
            array = np.array(np.broadcast_to(np.asarray(value, float), self.dims))
        except (TypeError, ValueError):
            raise ModelError(f"a value of {self.name} must be numbers of dimensions {self.dims}") from None
        if not np.isfinite(array).all() or (array < 0).any():
            raise ModelError(f"a value of {self.name} must be finite and not negative")
        return array

    def describe(self) -> str:
        """The prior, in a few symbols."""
        return f"{type(self).__name__}({', '.join(edge.parent.name for edge in self.edges())})"

    def __repr__(self) -> str:
        return f"<{self.name} ~ {self.describe()}>"


@attrs.frozen(eq=False)
class Point:
    """All mass on one value."""

    value: Any

    def draw(self, rng: np.random.Generator) -> Any:
        return self.value

    def log_density(self, value: Any) -> float:
        return 0.0 if np.array_equal(value, self.value) else -np.inf


class State(Mapping[Any, Any]):
    """The nodes' current values, looked up by node or by name. Replace a value; never change it in place."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self._values = dict(values or {})
        self._derived: dict[str, tuple[frozenset[str], Any]] = {}

    def __getitem__(self, node: Node | str) -> Any:
        return self._values[node if isinstance(node, str) else node.name]

    def __setitem__(self, node: Node | str, value: Any) -> None:
        name = node if isinstance(node, str) else node.name
        self._values[name] = value
        for key in [key for key, (inputs, _) in self._derived.items() if name in inputs]:
            del self._derived[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def derived(self, node: Node, compute: Callable[["State"], Any]) -> Any:
        """`compute(state)`, remembered until one of the node's parents changes."""
        if node.name not in self._derived:
            self._derived[node.name] = frozenset(edge.parent.name for edge in node.edges()), compute(self)
        return self._derived[node.name][1]
