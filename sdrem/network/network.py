"""The network that a model is fitted to."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sdrem.errors import InputError, whole_number
from sdrem.network import dated, reals, sources
from sdrem.network.canonical import Source, link_fields
from sdrem.network.contacts import Contacts
from sdrem.network.features import Names, by_id, check_features, feature_fields
from sdrem.network.history import History
from sdrem.network.pairs import Pairs, among, as_pairs, check_canonical, decode, distinct, encode, no_pairs
from sdrem.network.relations import Relations, find_relation
from sdrem.network.selection import check_signs, neutral_point, selected
from sdrem.network.twins import twins
from sdrem.network.vertices import Vertices
from sdrem.tables.ends import fitted_ends
from sdrem.tables.frames import as_pandas, is_frame, with_ends_in_index
from sdrem.tables.names import named_ends
from sdrem.tables.notes import settled


@attrs.frozen(eq=False, repr=False)
class Network:
    """Vertices, links and features. Build one with a `from_*` method or `read_network`.

    Compiled kernels index with these arrays unchecked, so their form is checked here. Do not write to them.

    Attributes:
        vertices: the ids, and the position of each.
        directed: whether a link runs from its source to its target only.
        feature_names: a name for each column of a matrix of features.
        links: int32 (E, 2) positions, sorted, unique, no self-links, source < target if undirected.
        counts: int64 (E,), each at least 1; None if links are binary.
        features: float64 (N, D), finite, and not negative unless real-valued. A vertex may have an empty row.
        hidden: int32 (H, 2) unobserved pairs, in the form of `links` and disjoint from them.
        dropped: how many rows of the input were merged, dropped or simplified, by reason.
        notes: a sentence on each guess that was made in reading the files.
        real_features: the names of the features that are real-valued: signed, or a quantity that most vertices have.
        unknown: (N, real features), true where a value is missing; None if none is.
        contacts: the weights and times of the links, if they have any.
        doubts: those of the `notes` whose guess could well have gone another way.
        rules: how the input was read, as plain data, so that `Posterior.update` reads more of it alike.
        feature_times: rows (vertex, column of `features`, time), for each entry that is known only from then on.
        relations: the links by type or by sign, if they have either. `links` are then the pairs that have a link of
            any type, or a positive one.
        rejected: pairs in the form of `links` whose rows were too weak or neutral. They are never proposed.
    """

    vertices: Vertices
    links: Pairs
    directed: bool = attrs.field(converter=bool)
    counts: NDArray[np.int64] | None = None
    features: sparse.csr_array | None = None
    feature_names: Names = ()
    hidden: Pairs = attrs.field(factory=no_pairs)
    dropped: Mapping[str, int] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    real_features: Names = ()
    unknown: sparse.csr_array | None = None
    contacts: Contacts | None = None
    doubts: tuple[str, ...] = ()
    rules: Mapping[str, Any] = attrs.field(factory=dict)
    feature_times: NDArray[np.float64] | None = None
    relations: Relations | None = None
    rejected: Pairs = attrs.field(factory=no_pairs)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.vertices, Vertices):
            raise InputError("vertices must be a Vertices; Network.from_edges takes plain ids")
        if self.bipartite and self.directed:
            raise InputError("a bipartite network is undirected; choose directed or bipartite, not both")
        check = partial(check_canonical, n_vertices=self.n_vertices, directed=self.directed, split=self.vertices.split)
        links, hidden, _ = check("links", self.links), check("hidden pairs", self.hidden), check("pairs", self.rejected)
        if (typed := self.relations) is not None:
            for kind in range(len(typed.names)):
                check("links", typed.pairs[typed.span(kind)])
            if not np.array_equal(typed.linked(self.n_vertices), self.links):
                raise InputError("the links must be those of the relations; Network.with_relations changes both")
        if among(links, hidden).any():
            raise InputError("a pair cannot be both a link and hidden; Network.hide removes such links")
        if self.counts is not None and not (
            isinstance(self.counts, np.ndarray)
            and self.counts.dtype == np.int64
            and self.counts.shape == (self.n_links,)
            and (self.counts > 0).all()
        ):
            raise InputError("counts must be an int64 array with one positive entry for each link")
        check_features(self.features, self.feature_names, self.vertices, self.real_features)
        needed = self.n_vertices, len(self.real_features)
        if self.real_columns and self.unknown is not None and self.unknown.shape != needed:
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

        Example:
            >>> sdrem.Network.from_edges([("ada", "bo"), ("bo", "ada"), ("bo", "cy")]).n_links
            2
        """
        if isinstance(features, list | tuple) and any(is_frame(as_pandas(own)) for own in features):
            raise InputError(
                "from_edges takes one frame of features; read_network takes a list, with one for each side"
            )
        features, kind = by_id(features) or features, {"directed": directed, "bipartite": bipartite}
        source = sources.edge_list(edges, nodes, features, time, relation, neutral_point(signed, neutral), **kind)
        return cls._from_source(source, counts, features, feature_names, unobserved, threshold, strongest)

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
        source = sources.edge_index(index, nodes, weights, features, directed=directed, bipartite=bipartite)
        return cls._from_source(source, counts, features, feature_names, unobserved)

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
        source = sources.adjacency_matrix(matrix, ids, directed=directed, bipartite=bipartite, counts=counts)
        source = source._replace(neutral=neutral_point(signed, neutral))
        return cls._from_source(source, counts, features, feature_names, unobserved, threshold, strongest)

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
    ) -> Self:
        """Build from a networkx graph, keeping its direction. `weight`, `time` and `relation` name edge attributes.

        For a multigraph, `relation="key"` takes the edges' keys.

        `features` is a list of the names of node attributes, or any form that `from_edges` takes; the rows of
        a matrix follow `graph.nodes`. If `bipartite`, the node attribute "bipartite", 0 or 1, gives the sides.
        Other arguments are as in `from_edges`.
        """
        source = sources.networkx_graph(graph, bipartite=bipartite, weight=weight, time=time, relation=relation)
        source = source._replace(neutral=neutral_point(signed, neutral))
        features = sources.networkx_features(graph, features, bipartite=bipartite)
        return cls._from_source(source, counts, features, feature_names, unobserved, threshold, strongest)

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
        if not isinstance(vertices, Vertices):
            vertices = Vertices(range(whole_number("the number of nodes", vertices, 1, 2**31 - 1)))
        source = Source(vertices, as_pairs("links", pairs, len(vertices)), counts, directed)
        network = cls._from_source(source, counts is not None, features, feature_names, None)
        return network if hidden is None else network.hide_positions(hidden)

    @classmethod
    def _from_source(
        cls, source: Source, counts: bool, features: Any, names: Any, unobserved: Any, *selection: Any
    ) -> Self:
        fields = link_fields(selected(source, counts, *selection), counts)
        check_signs(fields["relations"], source.neutral)
        fields |= feature_fields(features, names, source.vertices)
        fields["rules"] |= settled(source.notes)
        notes = [*source.notes, *twins(fields["feature_names"], "features"), *twins(source.relations, "relations")]
        doubts = tuple(note.text for note in notes if note.doubtful)
        network = cls(source.vertices, **fields, notes=tuple(note.text for note in notes), doubts=doubts)
        return network if unobserved is None else network.hide(unobserved)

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
        return self.contacts is not None and self.contacts.times is not None

    @cached_property
    def weights(self) -> NDArray[np.float64] | None:
        """Each link's count, or else the sum of its contacts' weights; None if links have neither."""
        if self.counts is not None or self.contacts is None or self.contacts.weights is None:
            return None if self.counts is None else self.counts.astype(float)
        own, places = self.contacts.among(self.links, self.n_vertices)
        return np.asarray(np.bincount(places, own.weights, self.n_links), float)

    @property
    def signed(self) -> bool:
        return self.relations is not None and self.relations.signed

    @property
    def relation_names(self) -> tuple[str, ...]:
        """The types of link, or "positive" and "negative". There are none if all links are of one kind."""
        return () if self.relations is None else self.relations.names

    @cached_property
    def known_unlinked(self) -> Pairs:
        """The pairs that the data speak of though they are not among `links`: `rejected` ones, and negative links."""
        signs = self.relations
        return np.vstack([self.rejected, signs.pairs[signs.span(1)]]) if signs and signs.signed else self.rejected

    def relation(self, name: str) -> Self:
        """The links of one relation, as a network of their own with all the nodes."""
        if (typed := self.relations) is None:
            raise InputError("the links have no types; read them with --relation COLUMN, or relation= in Python")
        own = attrs.evolve(typed.rows(typed.span(kind := find_relation(typed.names, name))), signed=False)
        others = encode(np.vstack([self.rejected, typed.pairs[typed.kinds != kind]]), self.n_vertices)
        rejected = decode(distinct(others), self.n_vertices) if typed.signed else self.rejected
        return attrs.evolve(self, **self._fields_of(own), relations=None, rejected=rejected)

    def with_relations(self, relations: Relations) -> Self:
        """A copy with these `relations`, typed or signed links, in place of its own."""
        return attrs.evolve(self, **self._fields_of(relations), relations=relations)

    def _fields_of(self, relations: Relations) -> dict[str, Any]:
        own = relations.joining
        source = Source(self.vertices, own.pairs, own.weights, self.directed, "likely", own.times)
        fields = link_fields(source, self.counts is not None)
        return {name: fields[name] for name in ("links", "counts", "contacts")}

    def first_times(self) -> NDArray[np.float64]:
        """When each link of a timed network was first made."""
        return History(self.links, self.contacts, self.n_vertices).first_times()

    def until(self, time: float) -> Self:
        """A timed network as it was before `time`, with all its vertices, and without the features that came later."""
        fields = History(self.links, self.contacts, self.n_vertices).until(time, self.counts is not None)
        if (typed := self.relations) is not None and typed.times is not None:
            # Totals would tell of the contacts that are still to come. A sign's strength is that of one rating.
            typed = typed.rows(typed.times < time)
            typed = typed if typed.signed or typed.weights is None else attrs.evolve(typed, weights=np.ones(len(typed)))
            own = {name: value for name, value in self._fields_of(typed).items() if name != "contacts" or typed.signed}
            fields |= own | {"relations": typed}
        return attrs.evolve(self, **fields, **dated.until(self.features, self.feature_times, time))

    def snapshots(self, cuts: int | Iterable[Any]) -> list[Self]:
        """A timed network as untimed ones, each with all the nodes and with the contacts of one period.

        `cuts` is the number of periods, which are then equally long, or the times or dates at which later ones begin.
        """
        if self.relations is not None:
            raise InputError("snapshots are of one kind of link; take them of network.relation(name)")
        history = History(self.links, self.contacts, self.n_vertices)
        like = Source(self.vertices, self.links, None, self.directed, "likely")
        return [attrs.evolve(self, **own) for own in history.periods(cuts, like, self.counts is not None)]

    @property
    def undated_features(self) -> bool:
        """Whether some node has a feature that carries no time."""
        return self.features is not None and self.features.nnz > len(
            () if self.feature_times is None else self.feature_times
        )

    @property
    def real_columns(self) -> list[int]:
        """The columns of `features` that are real-valued."""
        columns = {name: d for d, name in enumerate(self.feature_names)} if self.real_features else {}
        return [columns[name] for name in self.real_features if name in columns]

    def measurements(self) -> NDArray[np.float64]:
        """The real-valued features as a dense (N, R) array, with NaN where a value is missing."""
        if self.features is None or not (columns := self.real_columns):
            return np.empty((self.n_vertices, 0))
        values, kept = self.features[:, columns].toarray(), [n in self.feature_names for n in self.real_features]
        return values if self.unknown is None else np.where(self.unknown.toarray()[:, kept], np.nan, values)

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
        scores, counted = (
            sparse.coo_array(np.nan_to_num(reals.standardised(self.measurements()))),
            self.counted_features(),
        )
        columns = np.array(self.real_columns, np.int32)[scores.col]
        return counted + sparse.csr_array((scores.data, (scores.row, columns)), counted.shape)

    @property
    def n_pairs(self) -> int:
        """How many pairs could be linked, hidden ones included."""
        n, split = self.n_vertices, self.vertices.split
        if split is not None:
            return int(split) * (n - int(split))
        return n * (n - 1) // (1 if self.directed else 2)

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
        if not is_frame(pairs := with_ends_in_index(as_pandas(pairs))):
            return self.vertices.locate(pairs)
        if ends := fitted_ends(header := list(map(str, pairs.columns)), self.rules):
            return self.vertices.locate(pairs.iloc[:, ends].set_axis([0, 1], axis=1))
        with suppress(InputError):  # ids that fit only the order of the columns outweigh the names
            if ends := named_ends(header):
                return self.vertices.locate(pairs.iloc[:, ends].set_axis([0, 1], axis=1))
        return self.vertices.locate(pairs)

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
        n = self.n_vertices
        keys = encode(as_pairs("hidden pairs", pairs, n), n, directed=self.directed)
        keys = distinct(np.concatenate([keys, encode(self.hidden, n)]))
        kept = ~among(encode(self.links, n), keys)
        counts = None if self.counts is None else self.counts[kept]
        typed = self.relations and self.relations.rows(~among(encode(self.relations.pairs, n), keys))
        return attrs.evolve(self, links=self.links[kept], counts=counts, hidden=decode(keys, n), relations=typed)

    def summary(self) -> dict[str, Any]:
        """The network's size and kind, and what was dropped in building it, ready for JSON."""
        described = 0 if self.features is None else int(np.count_nonzero(np.diff(self.features.indptr)))
        rows = self.links if self.relations is None else self.relations.pairs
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
        sizes = {} if self.relations is None else self.relations.sizes()
        extras = {"of them negative": sizes["negative"]} if self.signed else {"relations": len(sizes)}
        extras |= {"features": self.n_features, "unobserved pairs": len(self.hidden)}
        tail = "".join(f", {size:,} {name}" for name, size in extras.items() if size)
        return f"Network({kind}, {self.n_vertices:,} nodes, {sum(sizes.values()) or self.n_links:,} links{tail})"
