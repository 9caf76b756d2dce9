"""The network that a model is fitted to."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sdrem.errors import InputError, whole_number

from . import dated, reals, selecting
from .contacts import Contacts
from .events import Events, Status
from .features import Names, check_features
from .pairs import Pairs, among, as_pairs, check_canonical, check_sides, decode, distinct, encode, no_pairs, run_starts
from .relations import Relations, find_relation
from .schema import Schema
from .summaries import Summary, events_of, with_relations
from .vertices import Vertices

# The default of an argument for which None has a meaning.
_NOT_GIVEN: Any = object()


@attrs.frozen(eq=False, repr=False, init=False)
class Network:
    """Vertices, links and features. Build one with a `from_*` method or `read_network`.

    A network holds one table of `events`, from which `links`, `counts`, `contacts`, `relations` and `rejected` are
    derived. Those may be given to the constructor in its place. Compiled kernels index with the arrays unchecked, so
    their form is checked here. Do not write to them.

    Attributes:
        vertices: the ids, and the position of each.
        directed: whether a link runs from its source to its target only.
        events: the rows that were read, each with its pair and perhaps its relation, weight and time.
        features: float64 (N, D), finite, and not negative unless real-valued. A vertex may have an empty row.
        feature_names: a name for each column of a matrix of features.
        real_features: the names of the features that are real-valued: signed, or a quantity that most vertices have.
        unknown: (N, real features), true where a value is missing; None if none is.
        feature_times: rows (vertex, column of `features`, time), for each entry that is known only from then on.
        hidden: int32 (H, 2) unobserved pairs, in the form of `links` and disjoint from them.
        dropped: how many rows of the input were merged, dropped or simplified, by reason.
        notes: a sentence on each guess that was made in reading the files.
        doubts: those of the `notes` whose guess could well have gone another way.
        schema: how the input was read, so that `Posterior.update` reads more of it alike.
    """

    vertices: Vertices
    directed: bool
    events: Events
    features: sparse.csr_array | None
    feature_names: Names
    real_features: Names
    unknown: sparse.csr_array | None
    feature_times: NDArray[np.float64] | None
    hidden: Pairs
    dropped: Mapping[str, int]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    schema: Schema

    def __init__(
        self,
        vertices: Vertices,
        links: Pairs = _NOT_GIVEN,
        directed: bool = False,
        counts: NDArray[np.int64] | None = _NOT_GIVEN,
        features: sparse.csr_array | None = None,
        feature_names: Names = (),
        hidden: Pairs | None = None,
        dropped: Mapping[str, int] | None = None,
        notes: tuple[str, ...] = (),
        real_features: Names = (),
        unknown: sparse.csr_array | None = None,
        contacts: Contacts | None = _NOT_GIVEN,
        doubts: tuple[str, ...] = (),
        rules: Mapping[str, Any] | None = None,
        feature_times: NDArray[np.float64] | None = None,
        relations: Relations | None = _NOT_GIVEN,
        rejected: Pairs = _NOT_GIVEN,
        *,
        events: Events | None = None,
        schema: Schema | None = None,
    ) -> None:
        if not isinstance(vertices, Vertices):
            raise InputError("vertices must be a Vertices; Network.from_edges takes plain ids")
        if vertices.split is not None and directed:
            raise InputError("a bipartite network is undirected; choose directed or bipartite, not both")
        parts = dict(zip(Summary._fields, (links, counts, contacts, relations, rejected), strict=True))
        by_hand: dict[str, Any] = {name: part for name, part in parts.items() if part is not _NOT_GIVEN}
        if events is None or by_hand or (events.size, events.directed) != (len(vertices), bool(directed)):
            summary = Summary(_NOT_GIVEN) if events is None else Summary.of(events)
            weight = (rules or {}).get("weight") if events is None else events.common_weight
            events = events_of(summary._replace(**by_hand), vertices, bool(directed), weight)
        self.__attrs_init__(
            vertices=vertices,
            directed=bool(directed),
            events=events,
            features=features,
            feature_names=feature_names,
            real_features=real_features,
            unknown=unknown,
            feature_times=feature_times,
            hidden=no_pairs() if hidden is None else hidden,
            dropped=dropped or {},
            notes=notes,
            doubts=doubts,
            schema=(schema or Schema()) if rules is None else Schema.of_plain_data(rules),
        )

    def __attrs_post_init__(self) -> None:
        size = self.n_vertices
        check_sides("links", self.events.pairs, self.vertices.split)
        check_sides("rejected pairs", self.events.set_aside, self.vertices.split)
        hidden = check_canonical("hidden pairs", self.hidden, size, directed=self.directed, split=self.vertices.split)
        if len(hidden) and among(encode(self.links, size), hidden).any():
            raise InputError("a pair cannot be both a link and hidden; Network.hide removes such links")
        check_features(self.features, self.feature_names, self.vertices, self.real_features)
        if self.real_columns and self.unknown is not None and self.unknown.shape != (size, len(self.real_features)):
            raise InputError("unknown must have a row for each node and a column for each real-valued feature")
        if self.features is not None and self.feature_times is not None:
            dated.check(self.feature_times, self.features.shape, self.real_columns)

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        *,
        nodes: Iterable[Any] | None = None,
        features: Any = None,
        feature_names: Iterable[Hashable] | None = None,
        directed: bool = False,
        bipartite: bool = False,
        counts: bool = False,
        unobserved: Any = None,
        time: Any = None,
        threshold: float | None = None,
        strongest: int | None = None,
        relation: Any = None,
        signed: bool = False,
        neutral: float | None = None,
        latest: bool = False,
    ) -> Self:
        """Build from rows (source, target) or (source, target, weight): tuples, an array or a frame.

        The columns of a pandas, Polars or Arrow frame get their roles as those of a file do.

        Args:
            feature_names: a name for each column of a matrix of features.
            directed: whether a link runs from its source to its target only.
            nodes: every id, in order, or (first side, second side) if `bipartite`. By default, ids in
                order of appearance.
            features: a matrix with a row for each of `nodes`, a wide or long frame, or a mapping from
                id to {feature: value} or to a list of feature names.
            counts: take weights as counts, which add up over repeated rows. Otherwise any positive
                weight is one link, and informs only the ranking.
            unobserved: pairs of ids of which it is unknown whether they are linked.
            time: a column of the frame, or a date or number for each row. The fit then predicts which links come next.
            threshold: keep only the rows with at least this weight.
            strongest: keep only this many of each node's heaviest links.
            relation: the type of each link: a column of the frame, a place in the tuples, or a name for each row.
            signed: a weight above `neutral`, by default 0, is a positive link, and one below it a negative link.
            latest: with `signed`, a pair's latest rating gives its sign. By default the sum of its ratings does.

        Example:
            >>> sdrem.Network.from_edges([("ada", "bo"), ("bo", "ada"), ("bo", "cy")]).n_links
            2
        """
        from sdrem.reading import objects

        asked = objects.Asked.of(directed, bipartite, counts, signed, neutral, latest, threshold, strongest)
        network = objects.from_edges(edges, asked, time, relation, nodes, features, feature_names)
        return cls._of(network, unobserved)

    @classmethod
    def from_edge_index(
        cls,
        index: Any,
        *,
        nodes: Any = None,
        weights: ArrayLike | None = None,
        features: Any = None,
        feature_names: Iterable[Hashable] | None = None,
        directed: bool | None = None,
        bipartite: bool = False,
        counts: bool = False,
        unobserved: Any = None,
    ) -> Self:
        """Build from 2 x E positions, sources above targets, by default directed unless each link has its mirror.

        `nodes` is the number of nodes or their ids, or a pair of either if `bipartite`. By default, there is a
        node for each row of a feature matrix, or else for each position up to the largest.
        Other arguments are as in `from_edges`.

        Args:
            index: an array or tensor of shape (2, E).
        """
        from sdrem.reading import objects

        asked = objects.Asked.of(directed, bipartite, counts)
        return cls._of(objects.from_edge_index(index, asked, weights, nodes, features, feature_names), unobserved)

    @classmethod
    def from_scipy(
        cls,
        matrix: Any,
        *,
        ids: Iterable[Any] | None = None,
        features: Any = None,
        feature_names: Iterable[Hashable] | None = None,
        directed: bool | None = None,
        bipartite: bool = False,
        counts: bool = False,
        unobserved: Any = None,
        threshold: float | None = None,
        strongest: int | None = None,
        signed: bool = False,
        neutral: float | None = None,
    ) -> Self:
        """Build from a sparse or dense adjacency matrix or a labelled frame, by default directed unless symmetric.

        If `bipartite`, rows are the first side, columns the second, and `ids` is (row ids, column ids).
        Other arguments are as in `from_edges`.

        Args:
            matrix: rows are sources, and columns targets.
        """
        from sdrem.reading import objects

        asked = objects.Asked.of(directed, bipartite, counts, signed, neutral, False, threshold, strongest)
        return cls._of(objects.from_matrix(matrix, asked, ids, features, feature_names), unobserved)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        features: Any = None,
        feature_names: Iterable[Hashable] | None = None,
        bipartite: bool = False,
        counts: bool = False,
        weight: str | None = "weight",
        unobserved: Any = None,
        time: str | None = None,
        threshold: float | None = None,
        strongest: int | None = None,
        relation: str | None = None,
        signed: bool = False,
        neutral: float | None = None,
        latest: bool = False,
    ) -> Self:
        """Build from a networkx graph, keeping its direction. `weight`, `time` and `relation` name edge attributes.

        For a multigraph, `relation="key"` takes the edges' keys.

        `features` is a list of the names of node attributes, or any form that `from_edges` takes; the rows of
        a matrix follow `graph.nodes`. If `bipartite`, the node attribute "bipartite", 0 or 1, gives the sides.
        Other arguments are as in `from_edges`.
        """
        from sdrem.reading import objects

        asked = objects.Asked.of(None, bipartite, counts, signed, neutral, latest, threshold, strongest)
        return cls._of(objects.from_networkx(graph, asked, weight, time, relation, features, feature_names), unobserved)

    @classmethod
    def from_positions(
        cls,
        vertices: Vertices | int,
        pairs: ArrayLike,
        *,
        directed: bool,
        counts: ArrayLike | None = None,
        features: Any = None,
        feature_names: Iterable[Hashable] | None = None,
        hidden: ArrayLike | None = None,
    ) -> Self:
        """Build from integer pairs in any order. A number N for `vertices` gives the ids 0 to N - 1.

        Other arguments are as in `from_edges`.

        Args:
            pairs: (P, 2) positions, which may repeat.
            hidden: unobserved pairs of positions.
        """
        from sdrem.reading import objects

        network = cls._of(objects.from_positions(vertices, pairs, directed, counts, features, feature_names), None)
        return network if hidden is None else network.hide_positions(hidden)

    @classmethod
    def _of(cls, network: "Network", unobserved: Any) -> Self:
        """As an instance of this class, which may be a user's subclass."""
        built = network if isinstance(network, cls) else cls(**attrs.asdict(network, recurse=False))
        return built if unobserved is None else built.hide(unobserved)

    @property
    def links(self) -> Pairs:
        """int32 (E, 2) positions: sorted, unique, no self-links, and source < target if undirected.

        With types or signs, these are the pairs that have a link of any type, or a positive one.
        """
        return self.events.links

    @property
    def counts(self) -> NDArray[np.int64] | None:
        """int64 (E,), each at least 1; None if links are binary."""
        return self.events.counts

    @property
    def contacts(self) -> Contacts | None:
        """The weights and times of the links, if they have any."""
        return self.events.contacts

    @property
    def relations(self) -> Relations | None:
        """The links by type or by sign, if they have either."""
        return self.events.relations

    @property
    def rejected(self) -> Pairs:
        """Pairs in the form of `links` whose rows were too weak or neutral. They are never proposed."""
        return self.events.rejected

    @property
    def rules(self) -> dict[str, Any]:
        """The `schema` as plain data."""
        weight = self.events.common_weight
        return self.schema.as_plain_data() | ({} if weight is None else {"weight": weight})

    @property
    def ids(self) -> tuple[Hashable, ...]:
        return self.vertices.ids

    @property
    def bipartite(self) -> bool:
        return self.vertices.split is not None

    @property
    def n_vertices(self) -> int:
        return len(self.vertices)

    @property
    def n_links(self) -> int:
        return len(self.links)

    @property
    def n_features(self) -> int:
        return len(self.feature_names)

    @property
    def timed(self) -> bool:
        return self.events.times is not None

    @cached_property
    def weights(self) -> NDArray[np.float64] | None:
        """Each link's count, or else the sum of its contacts' weights; None if links have neither."""
        if self.counts is not None:
            return self.counts.astype(float)
        if self.contacts is None or self.contacts.weights is None:
            return None
        if not self.timed:
            return self.contacts.weights
        contacts, places = self.contacts.among(self.links, self.n_vertices)
        return np.asarray(np.bincount(places, contacts.weights, self.n_links), float)

    @property
    def signed(self) -> bool:
        return self.events.signed

    @property
    def relation_names(self) -> tuple[str, ...]:
        """The types of link, or "positive" and "negative". There are none if all links are of one kind."""
        return () if self.relations is None else self.relations.names

    @cached_property
    def known_unlinked(self) -> Pairs:
        """The pairs that the data speak of though they are not among `links`: `rejected` ones, and negative links."""
        if self.relations is None or not self.signed:
            return self.rejected
        return np.vstack([self.rejected, self.relations.pairs[self.relations.span(1)]])

    def with_events(self, events: Events) -> Self:
        return attrs.evolve(self, events=events)

    def relation(self, name: str) -> Self:
        """The links of one relation, as a network of their own with all the nodes."""
        if self.relations is None:
            raise InputError("the links have no types; read them with --relation COLUMN, or relation= in Python")
        return self.with_events(selecting.of_relation(self.events, find_relation(self.relations.names, name)))

    def with_relations(self, relations: Relations) -> Self:
        """A copy with these `relations`, typed or signed links, in place of its own.

        If they are some of its own, they keep all their events. Otherwise each becomes one event.
        """
        return self.with_events(with_relations(self.events, relations, self.vertices))

    def without_links(self, places: ArrayLike) -> Self:
        """A copy in which some links are non-links. `places` are among the `relations`, or else the `links`."""
        is_gone = np.zeros(len(self.events.pairs_of_links), bool)
        is_gone[np.asarray(places, np.intp)] = True
        return self.with_events(selecting.without_links(self.events, is_gone))

    def first_times(self) -> NDArray[np.float64]:
        """When each link of a timed network was first made."""
        self._need_times()
        assert self.contacts is not None and self.contacts.times is not None
        return np.minimum.reduceat(self.contacts.times, run_starts(encode(self.contacts.pairs, self.n_vertices)))

    def until(self, time: Any) -> Self:
        """A timed network as it was before a time or a date, with all its vertices, and without later features."""
        self._need_times()
        [end] = self._as_times([time])
        events = selecting.during(self.events, -np.inf, end, self.schema.choice)
        if self.features is None or self.feature_times is None:
            return self.with_events(events)
        features, feature_times = dated.until(self.features, self.feature_times, end)
        return attrs.evolve(self, events=events, features=features, feature_times=feature_times)

    def snapshots(self, cuts: int | Iterable[Any]) -> list[Self]:
        """A timed network as untimed ones, each with all the nodes and with the events of one period.

        `cuts` is the number of periods, which are then equally long, or the times or dates at which later ones begin.
        """
        times = self._need_times()[~self.events.has_status(Status.WEAK)]
        if isinstance(cuts, Iterable):
            starts = self._as_times(list(cuts))
        else:
            starts = np.linspace(times.min(), times.max(), whole_number("cuts", cuts, 1, 10_000) + 1)[1:-1]
        if (np.diff(starts) <= 0).any():
            raise InputError("the cuts must be different times, in order")
        periods = pairwise([-np.inf, *starts, np.inf])
        tables = (selecting.during(self.events, start, end, self.schema.choice) for start, end in periods)
        return [self.with_events(selecting.without_times(table)) for table in tables]

    def _need_times(self) -> NDArray[np.float64]:
        if self.events.times is None:
            raise InputError("the links have no times; read them with --time COLUMN, or time= in Python")
        return self.events.times

    def _as_times(self, moments: list[Any]) -> NDArray[np.float64]:
        """Numbers or dates, read as the network's own times were."""
        from sdrem.reading.links.python import times_like

        return times_like(self.schema, moments)

    @property
    def undated_features(self) -> bool:
        """Whether some node has a feature that carries no time."""
        with_times = 0 if self.feature_times is None else len(self.feature_times)
        return self.features is not None and self.features.nnz > with_times

    @property
    def real_columns(self) -> list[int]:
        """The columns of `features` that are real-valued."""
        if not self.real_features:
            return []
        column_of = {name: column for column, name in enumerate(self.feature_names)}
        return [column_of[name] for name in self.real_features if name in column_of]

    def measurements(self) -> NDArray[np.float64]:
        """The real-valued features as a dense (N, R) array, with NaN where a value is missing."""
        if self.features is None or not self.real_columns:
            return np.empty((self.n_vertices, 0))
        values = self.features[:, self.real_columns].toarray()
        if self.unknown is not None:
            is_present = [name in self.feature_names for name in self.real_features]
            values[self.unknown.toarray()[:, is_present]] = np.nan
        return values

    def counted_features(self) -> sparse.csr_array:
        """`features` with the real-valued columns left empty."""
        features = sparse.csr_array((self.n_vertices, 0)) if self.features is None else self.features
        if columns := self.real_columns:
            features = features.copy()
            features.data[np.isin(features.indices, columns)] = 0
            features.eliminate_zeros()
        return features

    def comparable_features(self) -> sparse.csr_array:
        """`features` with z-scores in the real-valued columns, and 0 for a missing value."""
        scores = sparse.coo_array(np.nan_to_num(reals.standardised(self.measurements())))
        counted = self.counted_features()
        columns = np.array(self.real_columns, np.int32)[scores.col]
        return counted + sparse.csr_array((scores.data, (scores.row, columns)), counted.shape)

    @property
    def n_pairs(self) -> int:
        """How many pairs could be linked, hidden ones included."""
        size = self.n_vertices
        if self.vertices.split is not None:
            return int(self.vertices.split) * (size - int(self.vertices.split))
        return size * (size - 1) if self.directed else size * (size - 1) // 2

    def adjacency(self) -> sparse.csr_array:
        """The N x N matrix of counts, or of ones if links are binary. Symmetric if undirected."""
        values = np.ones(self.n_links, np.int64) if self.counts is None else self.counts
        matrix = sparse.csr_array((values, tuple(self.links.T)), shape=(self.n_vertices, self.n_vertices))
        return matrix if self.directed else matrix + matrix.T

    def _pattern(self) -> sparse.csr_array:
        """`adjacency() != 0`, which takes less time and memory."""
        starts = np.searchsorted(self.links[:, 0], np.arange(self.n_vertices + 1, dtype=np.int32))
        parts = np.ones(self.n_links, bool), self.links[:, 1].copy(), starts.astype(np.int32)
        matrix = sparse.csr_array(parts, (self.n_vertices, self.n_vertices))
        return matrix if self.directed else matrix + matrix.T

    def degrees(self) -> NDArray[np.intp]:
        """How many links touch each vertex, in either direction."""
        return np.bincount(self.links.ravel(), minlength=self.n_vertices)

    def locate(self, pairs: Any) -> Pairs:
        """The positions of `pairs` of ids. A frame's columns go by the names that the links' had, or by usual ones."""
        if isinstance(pairs, list | tuple | np.ndarray):
            return self.vertices.locate(pairs)
        from sdrem.reading.pairs import locate_in_frame

        return locate_in_frame(pairs, self.vertices, self.schema)

    def hide(self, pairs: Any) -> Self:
        """A copy in which these pairs of ids are unobserved too, and links among them are gone.

        Args:
            pairs: (source, target) pairs of ids: tuples, an array or a frame.
        """
        return self.hide_positions(self.locate(pairs))

    def hide_positions(self, pairs: ArrayLike) -> Self:
        """As `hide`, for pairs of positions.

        Args:
            pairs: (P, 2) positions in `ids`.
        """
        size = self.n_vertices
        keys = encode(as_pairs("hidden pairs", pairs, size), size, directed=self.directed)
        keys = distinct(np.concatenate([keys, encode(self.hidden, size)]))
        return attrs.evolve(self, events=selecting.without_pairs(self.events, keys), hidden=decode(keys, size))

    def summary(self) -> dict[str, Any]:
        """The network's size and kind, and what was dropped in building it, ready for JSON."""
        described = 0 if self.features is None else int(np.count_nonzero(np.diff(self.features.indptr)))
        rows = self.events.pairs_of_links
        return {
            "nodes": self.n_vertices,
            "links": len(rows),
            "directed": self.directed,
            "bipartite": self.bipartite,
            "counts": self.counts is not None,
            **({"timed": True} if self.timed else {}),
            **({} if self.relations is None else {"signed": self.signed, "relations": self.relations.sizes()}),
            "features": self.n_features,
            "nodes_without_features": self.n_vertices - described,
            "isolated_nodes": self.n_vertices - int(np.count_nonzero(np.bincount(rows.ravel()))),
            "unobserved_pairs": len(self.hidden),
            "dropped": dict(self.dropped),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        kind = "bipartite" if self.bipartite else "directed" if self.directed else "undirected"
        sizes = {"nodes": self.n_vertices, "links": len(self.events.pairs_of_links)}
        extras = {"relations": len(self.relation_names)}
        if self.relations is not None and self.signed:
            extras = {"of them negative": self.relations.sizes()["negative"]}
        extras |= {"features": self.n_features, "unobserved pairs": len(self.hidden)}
        sizes |= {name: size for name, size in extras.items() if size}
        return f"Network({kind}, {', '.join(f'{size:,} {name}' for name, size in sizes.items())})"
