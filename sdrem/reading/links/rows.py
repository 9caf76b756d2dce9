"""What the user asks of some links, and the rows that any source of links comes to."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network import Network, Vertices
from sdrem.network.contacts import entries
from sdrem.network.pairs import Pairs, no_pairs
from sdrem.network.schema import Schema, Trust
from sdrem.reading.nodes.features import Features
from sdrem.reading.tables.table import Table

SIGNED_ALONE = "--signed goes with none of --counts, --threshold, --strongest and --relation; leave one out"


@attrs.frozen
class Asked:
    """The kind of network that rows are read for.

    Attributes:
        directed: None leaves it to the rows.
        known: the vertices of the rows that came before, or None for the first rows.
    """

    directed: bool | None
    bipartite: bool
    counts: bool
    latest: bool = False
    schema: Schema = attrs.field(factory=Schema)
    known: Vertices | None = None

    @classmethod
    def of(
        cls,
        directed: bool | None,
        bipartite: bool,
        counts: bool,
        signed: bool = False,
        neutral: Any = None,
        latest: bool = False,
        threshold: Any = None,
        strongest: Any = None,
    ) -> "Asked":
        """From the user's arguments of these names."""
        if directed and bipartite:
            raise InputError("a bipartite network is undirected; choose directed or bipartite, not both")
        if neutral is not None and not signed:
            raise InputError("a neutral point is for signed links; give --signed too, or signed=True")
        schema = Schema(neutral=(_number("neutral", neutral) or 0.0) if signed else None)
        return cls(directed, bool(bipartite), bool(counts), schema=schema).with_choices(latest, threshold, strongest)

    @classmethod
    def like(cls, network: Network) -> "Asked":
        """For more rows of a network."""
        events = network.events
        return cls(network.directed, network.bipartite, events.counted, events.latest, network.schema, network.vertices)

    def with_choices(self, latest: bool | None, threshold: Any, strongest: Any) -> "Asked":
        """With those of these arguments that are not None."""
        asked = self if latest is None else attrs.evolve(self, latest=bool(latest))
        if threshold is not None:
            asked = asked.with_schema(threshold=_number("threshold", threshold))
        if strongest is not None:
            asked = asked.with_schema(strongest=whole_number("strongest", strongest, 1))
        if asked.latest and not asked.signed:
            raise InputError("--latest chooses among a pair's ratings; give --signed too, or signed=True")
        if asked.signed and (asked.counts or asked.schema.choice.is_made):
            raise InputError(SIGNED_ALONE)
        return asked

    def with_schema(self, **fields: Any) -> "Asked":
        return attrs.evolve(self, schema=attrs.evolve(self.schema, **fields))

    @property
    def is_first(self) -> bool:
        return self.known is None

    @property
    def signed(self) -> bool:
        return self.schema.neutral is not None

    @property
    def needs_weights(self) -> bool:
        return self.counts or self.signed or self.schema.choice.is_made


def _number(name: str, value: Any) -> float | None:
    if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"{name} must be a number, not {value!r}")
    return None if value is None else float(value)


@attrs.frozen(eq=False)
class Rows:
    """Links as one source gives them: possibly repeated, unsorted, self-links or of weight zero.

    Attributes:
        pairs: positions among these rows' own `vertices`.
        kinds: the place of each row's relation among the `relation_names`.
        lines: the line of a file that gave each.
        is_weak: which rows an export marks as too weak to be links.
        unobserved, rejected: the pairs that an export lists as such, and that are not among `pairs`.
        may_be_complete: whether they come from a table or a matrix, which may give a weight to every pair.
        dropped: how many rows were already left out, by reason.
        learned: the fields of a `Schema` that say how they were read.
        is_ordered: whether the source gives its vertices an order, as a list of links does not.
        attributes: a table with a row for each vertex.
        features: a matrix with a row for each vertex, as lists of members give.
    """

    vertices: Vertices
    pairs: Pairs
    directed: bool
    weights: NDArray[np.float64] | None = None
    trust: Trust = "stated"
    times: NDArray[np.float64] | None = None
    kinds: NDArray[np.integer] | None = None
    relation_names: tuple[str, ...] = ()
    lines: NDArray[np.integer] | None = None
    is_weak: NDArray[np.bool_] | None = None
    unobserved: Pairs = attrs.field(factory=no_pairs)
    rejected: Pairs = attrs.field(factory=no_pairs)
    may_be_complete: bool = False
    dropped: Mapping[str, int] = attrs.field(factory=dict)
    learned: Mapping[str, Any] = attrs.field(factory=dict)
    is_ordered: bool = True
    attributes: Table | None = None
    features: Features | None = None

    def select(self, kept: Any) -> "Rows":
        names = ("pairs", "weights", "times", "kinds", "lines", "is_weak")
        return attrs.evolve(self, **{name: entries(getattr(self, name), kept) for name in names})

    def among(self, vertices: Vertices, positions: NDArray[np.int32]) -> "Rows":
        """The same rows, where their vertices have these `positions` among others."""
        if vertices.ids is self.vertices.ids:
            return attrs.evolve(self, vertices=vertices)
        moved = {name: positions[getattr(self, name)] for name in ("pairs", "unobserved", "rejected")}
        return attrs.evolve(self, vertices=vertices, **moved)
