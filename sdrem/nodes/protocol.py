"""The node protocol: what the scheduler needs to know about a variable."""

import inspect
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from sdrem.errors import ModelError

from .domains import DOMAINS, WHOLE
from .evidence import Evidence, Form

Dims = tuple[int, ...]


class Distribution(Protocol):
    """Anything that can draw a value and give its log density."""

    def draw(self, rng: np.random.Generator) -> Any:
        """A new value."""

    def log_density(self, value: Any) -> float:
        """The log density, summed over entries."""


def log_terms(distribution: Any, value: Any) -> Any:
    """A log density entry by entry or row by row, if the distribution has `log_densities`, and otherwise whole."""
    # A subclass that overrides only the sum means that, and not the terms which it inherits.
    kinds = (kind for kind in type(distribution).__mro__ if {"log_density", "log_densities"} & vars(kind).keys())
    owner = next(kinds, object)
    return distribution.log_densities(value) if "log_densities" in vars(owner) else distribution.log_density(value)


def _as_labels(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
    return tuple(labels)


@attrs.frozen
class Axis:
    """An axis with a name and labels of your own, such as the classes of a classifier."""

    name: str
    labels: tuple[Hashable, ...] = attrs.field(default=(), converter=_as_labels)


@attrs.frozen(eq=False)
class Edge:
    """A node's use of one parent.

    Attributes:
        form: the evidence that the node sends along this edge.
        dims: the dimensions that the node needs the parent to have.
        collapsed: the evidence is made with the node integrated out, by `Node.collapse`.
        broadcast: the parent may be smaller, if it broadcasts to `dims`.
        independent: with `Form.DENSITY`, a promise that each term of the node's log density depends only on the
            parent's entry or row in the same place. All of those are then moved at once.
        touches: with `Form.DENSITY`, a sparse matrix with a row for each entry or row of the parent and a column for
            each term of the node's log density, which promises that the term depends on no other.
        axes: what each of `dims` runs over: a name as in `Node.axes`, the number of one of the node's own axes, or
            None. By default a parent of the node's own dimensions shares its axes.
        after: with `collapsed`, another parent whose value this one's evidence reads. That is then drawn first, and
            the evidence is asked for only afterwards.
        to_layer: the parent is a layer of memberships, though its rows need not sum to one.
        traced: every recorded draw of the parent is kept, as if a fit named it in `trace`.
    """

    parent: "Node"
    form: Form
    dims: Dims
    collapsed: bool = False
    broadcast: bool = False
    independent: bool = attrs.field(default=False, kw_only=True)
    touches: Any = attrs.field(default=None, kw_only=True)
    axes: tuple[str | int | Axis | None, ...] | None = attrs.field(default=None, kw_only=True)
    after: "Node | None" = attrs.field(default=None, kw_only=True)
    to_layer: bool = attrs.field(default=False, kw_only=True)
    traced: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False, repr=False)
class Node:
    """One family of variables. It holds a name, parents and fixed data; its value lives in a `State`.

    A subclass says what its prior is, what evidence it sends its parents and what its conditional is. Or it gives
    only `log_density`, along edges of `Form.DENSITY`, and the graph finds an update that needs no more.
    """

    name: str

    #: The node carries data. Its conditional redraws only what is latent in its value, if anything is.
    observed: ClassVar[bool] = False
    #: Where the entries lie: "real", "positive", "unit", "count", "binary", or "simplex" for rows that sum to one.
    domain: ClassVar[str | None] = None

    @property
    def dims(self) -> Dims:
        """The dimensions of the value."""
        return ()

    @property
    def axes(self) -> tuple[str | Axis | None, ...]:
        """What each dimension runs over: "vertices", "features", a name that ends in "communities", or an `Axis`.

        The children's edges may say it instead. Within one node and its edges, equal names mean the same axis.
        """
        return ()

    @property
    def work(self) -> int:
        """About how many numbers a sweep visits for this node. It decides how chains share cores and memory."""
        return math.prod(self.dims)

    @property
    def is_layer(self) -> bool:
        """Whether a row for each vertex is that vertex's memberships, which the posterior then reports."""
        return self.accepts(Form.SHARES, False)

    def edges(self) -> Sequence[Edge]:
        """The parents, and how each is used."""
        return ()

    @property
    def _parent_names(self) -> list[str]:
        return [edge.parent.name for edge in self.edges()]

    def accepts(self, form: Form, collapsed: bool) -> bool:
        """Whether the node can use this form of evidence, given whether it will be integrated out.

        Args:
            collapsed: whether the evidence is made with a node integrated out.
        """
        return False

    def prior(self, state: "State") -> Distribution:
        """The distribution of the value given the parents. By default, that of `log_density` and `simulate`."""
        return _Described(self, state)

    def log_density(self, value: Any, state: "State") -> Any:
        """In place of `prior`: the log density given the parents, as one number or term by term."""
        raise NotImplementedError(f"{self.name} has no prior")

    def log_density_of(self, terms: Any, value: Any, state: "State") -> Any:
        """Only these `terms` of the log density. Write it, to be quick, if an edge says which an entry `touches`."""
        return np.ravel(log_terms(self.prior(state), value))[terms]

    def simulate(self, state: "State", rng: np.random.Generator) -> Any:
        """With `log_density`: a draw given the parents. Only simulation and Geweke's test need it."""
        raise CannotSimulate(f"{self.name} cannot be simulated; give it a method simulate(state, rng)")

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
        try:
            return self.prior(state).draw(rng)
        except CannotSimulate:
            if self.observed or self.domain not in DOMAINS:
                hint = "that returns its data" if self.observed else "or a domain"
                raise ModelError(f"{self.name} needs a method start(state, rng) {hint}") from None
        centre = np.full(self.dims, DOMAINS[self.domain].centre)
        return centre / centre.shape[-1] if self.domain == "simplex" else centre[()]

    def start_from(self, value: Any, state: "State", rng: np.random.Generator) -> Any:
        """The first value of a chain that is given one. Entries that are NaN, such as a new vertex's, are filled in."""
        if isinstance(value, np.ndarray) and value.shape == self.dims and value.dtype.kind == "f":
            if (unknown := np.isnan(value)).any():
                value = np.where(unknown, self.start(state, rng), value)
            if self.domain == "simplex" and unknown.any():
                value /= value.sum(axis=-1, keepdims=True)
        return value if isinstance(value, tuple) and hasattr(value, "_fields") else self.as_value(value)

    def summaries(self, state: "State") -> Mapping[str, float]:
        """Numbers to trace after every sweep, by name. They must not depend on how communities are numbered."""
        return {}

    def with_prior(self, prior: Sequence[Any]) -> "Node":
        """A copy whose prior has the parameters `prior`, for `Model.with_priors`."""
        raise ModelError(
            f"cannot give {self.name} the prior {prior}: that takes a gamma node and (shape, rate), or a Gaussian one "
            "and (mean, precision)"
        )

    def tempered(self, power: float) -> "Node | None":
        """For a node with data: one of the same name and edges whose likelihood is this one's to a `power`, 0 to 1.

        It also needs a method `log_likelihood(state)`, at full power and with all that is latent in it integrated out.
        Its conditional must draw what is latent afresh. A node that is only a log density needs none of this.
        """
        return None

    def prediction(self, state: "State") -> Any:
        """For a node that carries data: an array of its `dims` that `Posterior.mean` averages, or None."""
        return None

    def as_value(self, value: Any) -> Any:
        """A user's `value` in the form that a state holds, or a ModelError if the node cannot take it."""
        try:
            array = np.array(np.broadcast_to(np.asarray(value, float), self.dims))
        except (TypeError, ValueError):
            raise ModelError(f"a value of {self.name} must be numbers of dimensions {self.dims}") from None
        if not np.isfinite(array).all():
            raise ModelError(f"a value of {self.name} must be finite")
        if self.domain in DOMAINS and not np.all(DOMAINS[self.domain].holds(array)):
            raise ModelError(f"a value of {self.name} must {DOMAINS[self.domain].words}")
        return array.astype(np.int64) if self.domain in WHOLE else array

    def describe(self) -> str:
        """The prior, in a few symbols."""
        return f"{type(self).__name__}({', '.join(edge.parent.name for edge in self.edges())})"

    def __getstate__(self) -> dict[str, Any]:
        """The fields. The method that attrs would write here would lose those of a subclass that has no slots."""
        return {field.name: getattr(self, field.name) for field in attrs.fields(type(self))}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"<{self.name} ~ {self.describe()}>"


#: Marks a field that digests leave out while it is empty, since nodes were saved before it existed.
ADDED_LATER = "added later"


def _as_axes(axes: Any) -> tuple[str | Axis | None, ...]:
    return (axes,) if isinstance(axes, str | Axis) else tuple(axes)


@attrs.frozen(eq=False, repr=False)
class TakesAxes(Node):
    """A node that is given its `axes` as a keyword. A subclass may still declare them in its own way."""

    _axes: tuple[Any, ...] = attrs.field(default=(), converter=_as_axes, kw_only=True, metadata={ADDED_LATER: True})

    def __init_subclass__(cls) -> None:
        """A field `axes` of the subclass's own takes the keyword."""
        annotations = inspect.get_annotations(cls)
        is_field = "axes" in annotations and "ClassVar" not in str(annotations["axes"])
        if is_field and "__attrs_attrs__" not in vars(cls):
            cls._axes = attrs.field(default=(), init=False, metadata={ADDED_LATER: True})
            cls.__annotations__ = annotations | {"_axes": tuple}

    @property
    def axes(self) -> tuple[str | Axis | None, ...]:
        return self._axes


class CannotSimulate(ModelError):
    """A node gives a log density and no way to draw from it."""


@attrs.frozen(eq=False)
class _Described:
    """The prior of a node that has `log_density`."""

    node: Node
    state: "State"

    def draw(self, rng: np.random.Generator) -> Any:
        return self.node.simulate(self.state, rng)

    def log_densities(self, value: Any) -> Any:
        return self.node.log_density(value, self.state)

    def log_density(self, value: Any) -> float:
        return float(np.sum(self.log_densities(value)))


def is_unnormalised(node: Node) -> bool:
    """Whether a layer takes an exposure beside its counts, since its rows do not sum to one."""
    return node.domain == "positive" and not node.accepts(Form.SHARES, False)


def is_foreign(part: object) -> bool:
    """Whether a node or a term is the user's code, whose results are checked."""
    return not type(part).__module__.startswith("sdrem.")


def checked_numbers(what: str, given: Any, dims: Dims | None = None) -> Any:
    """`given` as an array, if it holds finite numbers and broadcasts to `dims`."""
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"{what} must be real numbers, not {getattr(given, 'dtype', type(given).__name__)}")
    if dims is not None and not broadcasts(array.shape, dims) and array.size != 1:
        raise ModelError(f"{what} has dimensions {array.shape}, but needs {dims}")
    if not np.isfinite(array).all():
        raise ModelError(f"{what} must be finite, but holds {array[~np.isfinite(array)].flat[0]}")
    return array


def broadcasts(dims: Dims, to: Dims) -> bool:
    """Whether an array of `dims` broadcasts to exactly `to`."""
    return len(dims) <= len(to) and all(a in (1, b) for a, b in zip(dims[::-1], to[::-1], strict=False))


@attrs.frozen(eq=False)
class Point:
    """All mass on one value."""

    value: Any

    def draw(self, rng: np.random.Generator) -> Any:
        return self.value

    def log_density(self, value: Any) -> float:
        return 0.0 if np.array_equal(value, self.value) else -np.inf


@attrs.frozen(eq=False)
class Carried:
    """What `collapse` gives if no auxiliary variable is needed: a `value` that is passed on to `evidence` as it is."""

    value: Any

    def draw(self, rng: np.random.Generator) -> Any:
        return self.value

    def log_density(self, value: Any) -> float:
        return 0.0


class State(Mapping[Any, Any]):
    """The nodes' current values, looked up by node or by name. Replace a value; never change it in place."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self._values = dict(values or {})
        self._derived: dict[str, Any] = {}
        self._readers: dict[str, set[str]] = {}  # the nodes whose derived values were worked out from each node
        self._remembered: dict[Hashable, tuple[tuple[Any, ...], Any]] = {}

    def __getitem__(self, node: Node | str) -> Any:
        return self._values[node if isinstance(node, str) else node.name]

    def __setitem__(self, node: Node | str, value: Any) -> None:
        name = node if isinstance(node, str) else node.name
        self._values[name] = value
        for reader in self._readers.pop(name, ()):
            self._derived.pop(reader, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def updated(self, values: Mapping[str, Any]) -> "State":
        """Another state, with these `values` by name in place of this one's."""
        return State({**self._values, **values})

    def derived(self, node: Node, compute: Callable[["State"], Any]) -> Any:
        """`compute(state)`, remembered until one of the node's parents changes."""
        if node.name not in self._derived:
            self._derived[node.name] = compute(self)
            for parent in node._parent_names:
                self._readers.setdefault(parent, set()).add(node.name)
        return self._derived[node.name]

    def remembered(self, key: Hashable, compute: Callable[..., Any], *sources: Any) -> Any:
        """`compute(*sources)`, which is kept under `key` for as long as the sources are the very same objects."""
        kept = self._remembered.get(key)
        if kept is None or not all(map(operator.is_, kept[0], sources)):
            kept = self._remembered[key] = sources, compute(*sources)
        return kept[1]

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what was worked out from the values."""
        return State, (self._values,)
