"""The one path that a first read and an update both take: gather the inputs, and add them all to a network."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sdrem.errors import listed, shown
from sdrem.network import Network, growth
from sdrem.network.growth import Positions

from . import assembling
from .gathering import Gathered, Inputs, Read, gathered
from .links.rows import Asked, Rows
from .nodes import joining
from .nodes.features import Features
from .nodes.spelling import note_look_alikes, text_of
from .nodes.tables import described, made_from
from .notes import Fault, Notes
from .tables.table import row_of


def extended(
    earlier: Network | None, inputs: Inputs, asked: Asked, notes: Notes, advance: Callable[[int], Any] = int
) -> tuple[Network, Positions]:
    """A network with all the inputs, and where the `earlier` one's vertices are in that. None is an empty network."""
    contents = gathered(earlier, inputs, asked, notes, advance)
    network, moved = _with_vertices(earlier, contents)
    for read in contents.links:
        with notes.about(read.name, in_notes=False):
            rows = read.contents.among(network.vertices, _positions_of_linked(read, contents))
            network = assembling.with_rows(network, rows, contents.asked.schema.choice, notes)
    network = _with_features(network, contents, notes)
    network = _with_names_and_types(network, contents, earlier is not None, notes)
    with notes.about(contents.links[0].name if len(contents.links) == 1 else ""):
        _check(network, is_first=earlier is None)
        _note_look_alikes(network, earlier, notes)
    advance(1)
    schema = attrs.evolve(network.schema, settled={**notes.settled, **network.schema.settled})
    return attrs.evolve(network, schema=schema), moved


def _with_vertices(earlier: Network | None, contents: Gathered) -> tuple[Network, Positions]:
    """With all the vertices, and with the schema as the inputs leave it."""
    asked = contents.asked
    if earlier is None:
        first_rows = contents.links[0].contents
        return assembling.empty_network(contents.roster.vertices, first_rows, asked), np.empty(0, np.int32)
    network, moved = growth.with_vertices(earlier, contents.roster.added(earlier))
    if asked.latest != network.events.latest:
        network = network.with_events(attrs.evolve(network.events, latest=asked.latest))
    return attrs.evolve(network, schema=asked.schema), moved


def _positions_of_linked(read: Read[Rows], contents: Gathered) -> Positions:
    """Only a file that lists every node can leave one out."""
    positions = contents.roster.positions(read.named)
    if (positions >= 0).all():
        return positions
    rows = read.contents
    absent = int(positions.argmin())
    message = f"node {shown(str(read.named.ids[absent]))} is not in the network; add it to {contents.full_list}"
    if rows.lines is None or absent not in rows.pairs:
        raise Fault(message)
    raise Fault(message, rows.lines[row_of(rows.pairs, absent)])


def _with_features(network: Network, contents: Gathered, notes: Notes) -> Network:
    def placed(reads: list[Read[Features]]) -> list[joining.Placed]:
        return [(contents.roster.positions(read.named), read.contents) for read in reads]

    return joining.with_features(network, placed(contents.features), placed(contents.attributes), notes)


def _with_names_and_types(network: Network, contents: Gathered, is_update: bool, notes: Notes) -> Network:
    """A column that gives neither, nor features, is not read. In an update, the user is told of each new one."""
    if not contents.tables:
        return network
    vertices = network.vertices
    feature_names = list(map(text_of, network.feature_names))
    seen = list(network.schema.node_columns or ())
    for name, named, table in contents.tables:
        with notes.about(name):
            vertices, titles = described(vertices, table, contents.roster.positions(named), notes)
            unread = [title for title in titles if title not in seen and not made_from([title], feature_names)]
            if unread and is_update:
                notes.doubt(f"columns that the fit does not read: {listed(unread)}", f"--attributes {','.join(unread)}")
        seen += unread
    return attrs.evolve(network, vertices=vertices, schema=attrs.evolve(network.schema, node_columns=seen))


def _check(network: Network, is_first: bool) -> None:
    assembling.check_relations(network)
    joining.check_times(network)
    if not is_first:
        return
    assembling.check_signs(network)
    if not network.n_links:
        raise Fault("it has no links, other than self-links and those of weight 0")


def _note_look_alikes(network: Network, earlier: Network | None, notes: Notes) -> None:
    for side, ids in enumerate(network.vertices.sides):
        note_look_alikes(ids, "nodes", notes, len(earlier.vertices.sides[side]) if earlier else 0)
    note_look_alikes(network.feature_names, "features", notes, earlier.n_features if earlier else 0)
    note_look_alikes(network.events.names, "relations", notes, len(earlier.events.names) if earlier else 0)
