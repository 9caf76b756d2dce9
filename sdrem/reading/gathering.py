"""Read each input in turn. What they say is kept by the text of each id, since positions are known only at the end."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from os import PathLike
from typing import Any, Generic, NamedTuple, TypeVar

import attrs

from sdrem.errors import InputError, shown
from sdrem.network import Network, Vertices

from .formats import as_table, contents_of, is_file_or_frame, name_of
from .layout import FILE_OPTIONS, Layout, checked_options, layout_of
from .links.rows import Asked, Rows
from .links.sources import read_links
from .nodes.features import Features, of_mapping, read_features
from .nodes.mentions import Linked, Mentions, check_overlap, resolve_sides
from .nodes.roster import Named, Roster
from .nodes.spelling import text_of
from .nodes.tables import attributes_in, read_nodes
from .notes import Fault, Notes
from .tables.frames import as_pandas, is_frame, with_index
from .tables.table import Table

Contents = TypeVar("Contents")


class Inputs(NamedTuple):
    """The user's sources, and what the user says of them. Each source of features has options of its own."""

    links: Sequence[Any]
    link_options: Mapping[str, Any]
    nodes: Any
    node_options: Mapping[str, Any]
    attributes: Sequence[str]
    features: Sequence[tuple[Any, Mapping[str, Any]]]
    feature_options: Mapping[str, Any]

    @property
    def steps(self) -> int:
        """For a progress bar."""
        return len(self.links) + (self.nodes is not None) + len(self.features) + 1


class Read(NamedTuple, Generic[Contents]):
    """What one input holds, for the vertices that it names. `name` is what messages call the input."""

    name: str
    named: Named
    contents: Contents


@attrs.define
class Gathered:
    """All that some inputs hold.

    Attributes:
        asked: with what the inputs settled.
        tables: with a row for each of some nodes.
        features: of the files of features.
        attributes: the features that the links or the `tables` gave.
        full_list: in a first read, the name of the file of nodes, which then lists every one.
    """

    asked: Asked
    roster: Roster
    links: list[Read[Rows]] = attrs.field(factory=list)
    tables: list[Read[Table]] = attrs.field(factory=list)
    features: list[Read[Features]] = attrs.field(factory=list)
    attributes: list[Read[Features]] = attrs.field(factory=list)
    full_list: str | None = None


def gathered(
    network: Network | None, inputs: Inputs, asked: Asked, notes: Notes, advance: Callable[[int], Any]
) -> Gathered:
    """`network` is the one that the inputs are to extend, if there is one."""
    reader = _Reader(network, Gathered(asked, Roster(network)), notes)
    for source in inputs.links:
        reader.read_links(source, inputs.link_options)
        advance(1)
    if inputs.nodes is not None:
        reader.read_nodes(inputs.nodes, inputs.node_options)
        advance(1)
    for source, options in inputs.features:
        reader.read_features(source, options)
        advance(1)
    reader.read_attributes(inputs.attributes, inputs.feature_options)
    return reader.so_far


class _Reader:
    def __init__(self, network: Network | None, so_far: Gathered, notes: Notes) -> None:
        self.so_far = so_far
        self._network = network
        self._roster = so_far.roster
        self._notes = notes
        self._known_features = {text_of(name) for name in network.feature_names} if network else set()

    @property
    def _linked(self) -> Linked:
        schema = self.so_far.asked.schema
        has_typed_ids = len(schema.link_options.get("end_types", ())) == 2
        return Linked(self._roster.vertices, schema.columns.end_names if schema.columns else [], has_typed_ids)

    def read_links(self, source: Any, options: Mapping[str, Any]) -> None:
        self._remember_ids(source)
        rows = read_links(source, options, self.so_far.asked, self._notes)
        if rows is None:
            return
        name = name_of(source, "links") if is_file_or_frame(source) else ""
        if not self.so_far.asked.is_first:
            self._check_follows(rows)
        named = self._roster.add_linked(rows.vertices, self._notes)
        self.so_far.links.append(Read(name, named, rows))
        if rows.attributes is not None:
            self.so_far.tables.append(Read(name, named, rows.attributes))
        if rows.features is not None:
            self.so_far.attributes.append(Read(name, named, rows.features))
        self._learn_from(rows)

    def _check_follows(self, rows: Rows) -> None:
        is_timed = self._network.timed if self._network else self.so_far.links[0].contents.times is not None
        if is_timed and rows.times is None:
            raise InputError("the fit has times, and the new rows have none; name their column with --time, or time=")

    def _learn_from(self, rows: Rows) -> None:
        """The first rows settle the kind of network. Later ones only fill the gaps of a schema from an old release."""
        schema = self.so_far.asked.schema
        learned = rows.learned
        if not self.so_far.asked.is_first:
            gaps = [name for name in ("time", "relation") if getattr(schema, name) is None]
            learned = {name: learned.get(name) for name in gaps}
        asked = self.so_far.asked.with_schema(**learned, settled={**self._notes.settled, **schema.settled})
        bipartite = rows.vertices.split is not None
        self.so_far.asked = attrs.evolve(
            asked, directed=rows.directed, bipartite=bipartite, known=self._roster.vertices
        )

    def _remember_ids(self, source: Any) -> None:
        """A frame is read as text, so its ids would lose their types."""
        if self._network is None or all(isinstance(id, str) for id in self._network.ids):
            return
        source = as_pandas(source)
        if isinstance(source, Mapping):
            self._roster.remember(source)
        elif is_frame(source):
            for _, column in with_index(source).items():
                self._roster.remember(column.tolist())

    def _layout(self, source: Any, role: str, options: Mapping[str, Any]) -> Layout:
        """What the user says of this input, or else said of the first of its kind, or else what that settled."""
        schema = self.so_far.asked.schema
        earlier = dict(schema.options_for(role))
        if role == "features":
            earlier = {"format": schema.settled.get("features"), "dates": schema.settled.get("dates")} | earlier
        if not isinstance(source, str | PathLike):
            earlier = {name: value for name, value in earlier.items() if name not in FILE_OPTIONS}
        layout = layout_of(role, earlier | checked_options(role, options))
        return layout.changed(dated=schema.settled.get("times") == "dates")

    def read_nodes(self, source: Any, options: Mapping[str, Any]) -> None:
        self._remember_ids(source)
        name = name_of(source, "nodes")
        layout = self._layout(source, "nodes", options)
        contents = contents_of(source, layout, self._notes)
        with self._notes.about(name):
            mentions, table = read_nodes(as_table(contents, layout), self._linked, self._notes)
            named = self._named(mentions)
        if self._network is None:
            self._roster.replace(_in_order_of(named, self._roster.vertices))
            self.so_far.full_list = name
        self._roster.add(named)
        self.so_far.tables = [Read(name, named, table)]

    def _named(self, mentions: Mentions) -> Named:
        if self._network is None:
            check_overlap(mentions, self._roster.vertices)
        return Named(mentions.ids, resolve_sides(mentions, self._roster.vertices))

    def read_features(self, source: Any, options: Mapping[str, Any]) -> None:
        self._remember_ids(source)
        layout = self._layout(source, "features", options)
        if isinstance(source, Mapping):
            features = of_mapping(source, layout, self._roster.vertices, self._known_features)
            self._add_features("the features", features)
            return
        if self._network is not None and not is_file_or_frame(source):
            raise InputError("give new features by id: as a file, a frame or a mapping")
        contents = contents_of(source, layout, self._notes)
        name = name_of(source, "features")
        with self._notes.about(name):
            features = read_features(contents, layout, self._linked, self._notes, self._known_features)
        self._add_features(name, features)

    def _add_features(self, name: str, features: Features) -> None:
        with self._notes.about(name):
            if features.mentions is None:
                named = self._by_order(features.matrix.shape[0])
            else:
                named = self._named(features.mentions)
                self._admit(named, features.mentions)
        self.so_far.features.append(Read(name, named, features))

    def _admit(self, named: Named, mentions: Mentions) -> None:
        """Features may bring nodes that have no links, unless a file of nodes lists every one."""
        new = self._roster.unknown(named)
        if new and self.so_far.full_list:
            raise mentions.error(new[0], f"is not in the network; add it to {self.so_far.full_list}")
        if new and self._network is None:
            example = shown(mentions.ids[new[0]])
            self._notes.doubt(f"nodes that are not in the links, kept: {len(new):,}, such as {example}")
        self._roster.add(named)

    def _by_order(self, height: int) -> Named:
        """The vertices of a matrix without ids. A list of links gives them no order, unless ids are row numbers."""
        vertices = self._roster.vertices
        if self._network is not None:
            raise Fault("its rows have no ids; give new features by id")
        if not self.so_far.full_list and not self.so_far.links[0].contents.is_ordered:
            self._roster.replace(_numbered_by_rows(vertices, height, self._notes))
        elif height != len(vertices):
            raise Fault(f"it has {height:,} rows for {len(vertices):,} nodes; give one row a node")
        return Named.of(self._roster.vertices)

    def read_attributes(self, chosen: Sequence[str], options: Mapping[str, Any]) -> None:
        """The columns of the tables of nodes that are features: those `chosen` now, and those that were before."""
        schema = self.so_far.asked.schema
        if chosen and not any(any(read.contents.header) for read in self.so_far.tables):
            sources = [read.name for read in self.so_far.tables] + [read.name for read in self.so_far.links]
            with self._notes.about(sources[0] if sources else ""):
                hint = "give a file of nodes with a header, or leave --attributes out"
                raise Fault(f"its nodes have no attributes; {hint}")
        layout = layout_of("features", {**schema.feature_options, **checked_options("features", options)})
        for name, named, table in self.so_far.tables:
            with self._notes.about(name):
                features = attributes_in(table, chosen, schema.attributes, layout, self._known_features, self._notes)
            if features is not None:
                self.so_far.attributes.append(Read(name, named, features))
        if schema.attributes is not None or self._network is None:
            attributes = list(dict.fromkeys([*(schema.attributes or ()), *chosen]))
            self.so_far.asked = self.so_far.asked.with_schema(attributes=attributes)


def _in_order_of(named: Named, linked: Vertices) -> Vertices:
    """The vertices as a file of nodes lists them. A side of which it lists none keeps those of the links."""
    sides: list[list[Hashable]] = [[] for _ in linked.sides]
    for id, side in zip(*named, strict=True):
        sides[side].append(id)
    return Vertices.of_sides([in_file or ids for in_file, ids in zip(sides, linked.sides, strict=True)])


def _numbered_by_rows(linked: Vertices, height: int, notes: Notes) -> Vertices:
    """Ids count from 0 if there is a 0, and from 1 if they reach the number of rows."""
    start = 0 if linked.has("0") else 1
    numbers = list(map(str, range(start, start + height)))
    if linked.split is not None or not set(linked.ids) <= set(numbers) or (start and not linked.has(str(height))):
        raise Fault("its rows have no ids; list the nodes in the order of the rows, in a file given as --nodes")
    notes.doubt(f"its rows are the nodes {start} to {numbers[-1]}", "--nodes")
    return Vertices(numbers)
