"""The one path that a first read and an update both take: read each input, and then add them all to a network."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

import attrs
import numpy as np

from sdrem.errors import InputError, listed, shown
from sdrem.network import Network, Vertices, growth
from sdrem.network.growth import Positions

from . import assembling
from .formats import as_table, contents_of, is_file_or_frame, name_of
from .layout import FILE_OPTIONS, Layout, checked_options, layout_of
from .links.rows import Asked, Rows
from .links.sources import read_links
from .nodes import joining
from .nodes.features import Features, of_columns, of_mapping, read_features
from .nodes.mentions import Linked, Mentions, check_overlap, resolve_sides
from .nodes.roster import Named, Roster
from .nodes.spelling import note_look_alikes, text_of
from .nodes.tables import described, read_nodes
from .notes import Fault, Notes
from .tables.frames import as_pandas, is_frame, with_index
from .tables.table import Table, row_of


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


class _Read(NamedTuple):
    """What one input holds, for the vertices that it names. `name` is what messages call the input."""

    name: str
    named: Named
    contents: Any


def extended(
    network: Network | None, inputs: Inputs, asked: Asked, notes: Notes, advance: Callable[[int], Any] = int
) -> tuple[Network, Positions]:
    """A network with all the inputs, and where its own vertices are in that. None stands for an empty network."""
    reader = _Reader(network, asked, notes)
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
    grown = reader.assembled()
    advance(1)
    return grown


class _Reader:
    """Gathers what the inputs say, by the text of each id, since positions are known only at the end."""

    def __init__(self, network: Network | None, asked: Asked, notes: Notes) -> None:
        self._network = network
        self._asked = asked
        self._notes = notes
        self._roster = Roster(network)
        self._known_features = {text_of(name): name for name in network.feature_names} if network else {}
        self._links: list[_Read] = []
        self._tables: list[_Read] = []
        self._features: list[_Read] = []
        #: In a first read, the name of the file of nodes, which then lists every one.
        self._full_list: str | None = None

    @property
    def _linked(self) -> Linked:
        schema = self._asked.schema
        has_typed_ids = len(schema.link_options.get("end_types", ())) == 2
        return Linked(self._roster.vertices, schema.columns.end_names if schema.columns else [], has_typed_ids)

    def read_links(self, source: Any, options: Mapping[str, Any]) -> None:
        self._remember_ids(source)
        rows = read_links(source, options, self._asked, self._notes)
        if rows is None:
            return
        name = name_of(source, "links") if is_file_or_frame(source) else ""
        if not self._asked.is_first:
            self._check_follows(rows)
        named = self._roster.add_linked(rows.vertices, self._notes)
        self._links.append(_Read(name, named, rows))
        if rows.attributes is not None:
            self._tables.append(_Read(name, named, rows.attributes))
        self._learn_from(rows)

    def _check_follows(self, rows: Rows) -> None:
        is_timed = self._network.timed if self._network else self._links[0].contents.times is not None
        if is_timed and rows.times is None:
            raise InputError("the fit has times, and the new rows have none; name their column with --time, or time=")

    def _learn_from(self, rows: Rows) -> None:
        """The first rows settle the kind of network. Later ones only fill the gaps of a schema from an old release."""
        schema = self._asked.schema
        learned = dict(rows.learned)
        if not self._asked.is_first:
            learned = {
                name: learned[name] for name in ("time", "relation") if name in learned and not getattr(schema, name)
            }
        asked = self._asked.with_schema(**learned, settled={**self._notes.settled, **schema.settled})
        bipartite = rows.vertices.split is not None
        self._asked = attrs.evolve(asked, directed=rows.directed, bipartite=bipartite, known=self._roster.vertices)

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
        schema = self._asked.schema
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
            self._full_list = name
        self._roster.add(named)
        self._tables = [_Read(name, named, table)]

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
        self._features.append(_Read(name, named, features))

    def _admit(self, named: Named, mentions: Mentions) -> None:
        """Features may bring nodes that have no links, unless a file of nodes lists every one."""
        new = self._roster.unknown(named)
        if new and self._full_list:
            raise mentions.error(new[0], f"is not in the network; add it to {self._full_list}")
        if new and self._network is None:
            example = shown(mentions.ids[new[0]])
            self._notes.doubt(f"nodes that are not in the links, kept: {len(new):,}, such as {example}")
        self._roster.add(named)

    def _by_order(self, height: int) -> Named:
        """The vertices of a matrix without ids. A list of links gives them no order, unless ids are row numbers."""
        vertices = self._roster.vertices
        if self._network is not None:
            raise Fault("its rows have no ids; give new features by id")
        if not self._full_list and not self._links[0].contents.is_ordered:
            self._roster.replace(_numbered_by_rows(vertices, height, self._notes))
        elif height != len(vertices):
            raise Fault(f"it has {height:,} rows for {len(vertices):,} nodes; give one row a node")
        return Named.of(self._roster.vertices)

    def read_attributes(self, chosen: Sequence[str], options: Mapping[str, Any]) -> None:
        """The columns of the tables of nodes that are features: those `chosen` now, and those that were before."""
        if chosen and not any(any(table.header) for *_, table in self._tables):
            name = self._tables[0].name if self._tables else self._links[0].name if self._links else ""
            with self._notes.about(name):
                raise Fault(
                    "its nodes have no attributes; give a file of nodes with a header, or leave --attributes out"
                )
        layout = layout_of("features", {**self._asked.schema.feature_options, **checked_options("features", options)})
        for name, named, table in self._tables:
            with self._notes.about(name):
                columns = list(dict.fromkeys([*map(table.column, chosen), *self._earlier_attributes(table)]))
                if columns:
                    features = of_columns(
                        _as_features(table, layout, chosen), columns, self._known_features, self._notes
                    )
                    self._features.append(_Read("", named, features))
        earlier = self._asked.schema.attributes
        if earlier is not None or self._network is None:
            self._asked = self._asked.with_schema(attributes=list(dict.fromkeys([*(earlier or ()), *chosen])))

    def _earlier_attributes(self, table: Table) -> list[int]:
        """A schema from an old release does not list them, but the names of the features show them."""
        earlier = self._asked.schema.attributes
        titles = [title for title in table.header if title]
        if earlier is None:
            return [table.header.index(title) for title in titles if joining.made_from([title], self._known_features)]
        lowered = {name.lower() for name in earlier}
        return [
            column for column, title in enumerate(table.header) if title and {title.lower(), str(column + 1)} & lowered
        ]

    def assembled(self) -> tuple[Network, Positions]:
        network, moved = self._with_vertices()
        for name, named, rows in self._links:
            with self._notes.about(name, in_notes=False):
                rows = rows.among(network.vertices, self._positions_of_linked(named, rows))
                network = assembling.with_rows(network, rows, self._asked.schema.choice, self._notes)
        network = self._described(self._with_features(network))
        with self._notes.about(self._links[0].name if len(self._links) == 1 else ""):
            self._check(network)
        settled = {**self._notes.settled, **self._asked.schema.settled}
        return attrs.evolve(network, schema=attrs.evolve(self._asked.schema, settled=settled)), moved

    def _with_vertices(self) -> tuple[Network, Positions]:
        if self._network is None:
            empty = assembling.empty_network(self._roster.vertices, self._links[0].contents, self._asked)
            return empty, np.empty(0, np.int32)
        network, moved = growth.with_vertices(self._network, self._roster.added(self._network))
        if self._asked.latest != network.events.latest:
            network = network.with_events(attrs.evolve(network.events, latest=self._asked.latest))
        return network, moved

    def _positions_of_linked(self, named: Named, rows: Rows) -> Positions:
        positions = self._roster.positions(named)
        if (positions < 0).any():
            absent = int(positions.argmin())
            line = rows.lines[row_of(rows.pairs, absent)] if rows.lines is not None and absent in rows.pairs else None
            raise Fault(
                f"node {shown(str(named.ids[absent]))} is not in the network; add it to {self._full_list}", line
            )
        return positions

    def _with_features(self, network: Network) -> Network:
        of_files = [read for read in self._features if read.name]
        of_links = [read._replace(contents=read.contents.features) for read in self._links if read.contents.features]
        of_tables = [read for read in self._features if not read.name]

        def placed(reads: list[_Read]) -> list[tuple[Positions, Features]]:
            return [(self._roster.positions(named), features) for _, named, features in reads]

        return joining.with_features(network, placed(of_files), placed(of_links + of_tables), self._notes)

    def _described(self, network: Network) -> Network:
        vertices = network.vertices
        schema = self._asked.schema
        columns = list(schema.node_columns or ())
        for name, named, table in self._tables:
            with self._notes.about(name):
                vertices, unread = described(vertices, table, self._roster.positions(named), self._notes)
                is_read = [title for title in unread if joining.made_from([title], map(text_of, network.feature_names))]
                new = [title for title in unread if title not in (*is_read, *columns)]
                if new and self._network is not None:
                    self._notes.doubt(
                        f"columns that the fit does not read: {listed(new)}", f"--attributes {','.join(new)}"
                    )
            columns += new
        if self._tables:
            self._asked = self._asked.with_schema(node_columns=columns)
        return network if vertices is network.vertices else attrs.evolve(network, vertices=vertices)

    def _check(self, network: Network) -> None:
        earlier = self._network
        assembling.check_relations(network)
        if earlier is None:
            assembling.check_signs(network)
            if not network.n_links:
                raise Fault("it has no links, other than self-links and those of weight 0")
        joining.check_times(network)
        for side, ids in enumerate(network.vertices.sides):
            note_look_alikes(ids, "nodes", self._notes, len(earlier.vertices.sides[side]) if earlier else 0)
        note_look_alikes(network.feature_names, "features", self._notes, len(self._known_features))
        note_look_alikes(network.events.names, "relations", self._notes, len(earlier.events.names) if earlier else 0)


def _in_order_of(named: Named, linked: Vertices) -> Vertices:
    """The vertices as a file of nodes lists them. A side of which it lists none keeps those of the links."""
    sides: list[list[Hashable]] = [[] for _ in linked.sides]
    for id, side in zip(*named, strict=True):
        sides[side].append(id)
    return Vertices.of_sides([listed or ids for listed, ids in zip(sides, linked.sides, strict=True)])


def _numbered_by_rows(linked: Vertices, height: int, notes: Notes) -> Vertices:
    """Ids count from 0 if there is a 0, and from 1 if they reach the number of rows."""
    start = 0 if linked.has("0") else 1
    numbers = list(map(str, range(start, start + height)))
    if linked.split is not None or not set(linked.ids) <= set(numbers) or (start and not linked.has(str(height))):
        raise Fault("its rows have no ids; list the nodes in the order of the rows, in a file given as --nodes")
    notes.doubt(f"its rows are the nodes {start} to {numbers[-1]}", "--nodes")
    return Vertices(numbers)


def _as_features(table: Table, layout: Layout, chosen: Sequence[str]) -> Table:
    """With the options for features. Earlier attributes may name columns that this table lacks."""

    def present(names: tuple[str, ...]) -> tuple[str, ...]:
        return names if chosen else tuple(name for name in names if name in table.header)

    return table.with_options(role="features", categories=present(layout.categories), text=present(layout.text))
