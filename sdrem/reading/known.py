"""Links among the nodes of a network, and values of the features that it has. These come as Python objects."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, UnknownNode
from sdrem.network import Network, Vertices
from sdrem.network.features import as_sparse
from sdrem.network.growth import NewFeatures, Positions
from sdrem.network.ids import columns_of, factorise, objects
from sdrem.network.relations import find_relation

from .assembling import with_rows
from .links import python
from .links.rows import Asked, Rows
from .links.weights import as_weights, checked
from .nodes.encoding import Keyed, by_id, prose_columns
from .notes import Notes
from .pairs import relations_apart
from .tables import names
from .tables.frames import as_pandas, as_text, is_frame


def known_rows(network: Network, links: Any, counts: Any, relation: Any) -> Rows:
    """Links among a network's nodes: pairs of ids, or a frame that may have weights and times.

    If links have types, `relation` is as in `relations_apart`. If they have signs, each needs a weight.
    """
    notes = Notes()
    links = as_pandas(links)
    if isinstance(links, Iterator):
        links = list(links)
    if network.events.kinds is not None:
        links, relation = relations_apart(links, relation, network)
    elif relation is not None:
        raise InputError("a link's sign is that of its weight, so give each a weight and leave relation out")
    try:
        rows = _rows(network, links, notes)
    except UnknownNode as error:
        raise InputError(f"{error}; update takes new nodes too") from None
    loops = rows.pairs[rows.pairs[:, 0] == rows.pairs[:, 1], 0]
    if len(loops):
        raise InputError(f"node {network.ids[loops[0]]!r} is paired with itself; self-links are not modelled")
    if counts is not None:
        if np.shape(counts) != (len(rows.pairs),):
            raise InputError(f"{len(rows.pairs):,} links need as many counts, not an array of shape {np.shape(counts)}")
        rows = attrs.evolve(rows, weights=as_weights(counts, len(rows.pairs)))
    if network.events.kinds is not None and len(rows.pairs):
        rows = _with_relations(rows, relation, network.relation_names)
    notes.log_doubts()
    return rows


def _with_relations(rows: Rows, relation: Any, fitted: tuple[str, ...]) -> Rows:
    """`relation` is one of the `fitted` names, or one for each row."""
    if relation is None:
        raise InputError("the fit's links have types, so give the relation, or each link's in a column or a triple")
    given = objects([relation] * len(rows.pairs) if isinstance(relation, str | int) else relation)
    if len(given) != len(rows.pairs):
        raise InputError(f"{len(rows.pairs):,} links need one relation or as many, not {len(given):,}")
    places, distinct = factorise(given)
    kinds = np.array([find_relation(fitted, as_text(name)) for name in distinct], np.int32)
    return attrs.evolve(rows, kinds=kinds[places], relation_names=fitted)


def with_known_rows(network: Network, rows: Rows) -> Network:
    """With the links that `known_rows` gave. Those that come without weights are the user's own choice."""
    if not len(rows.pairs):
        return network
    threshold = None if rows.weights is None else network.schema.threshold
    asked = Asked.like(network).with_schema(threshold=threshold, strongest=None)
    notes = Notes()
    grown = with_rows(network, checked(rows, asked), asked.schema.choice, notes)
    notes.log_doubts()
    return grown


def _rows(network: Network, links: Any, notes: Notes) -> Rows:
    """A frame's columns are known by the names that the first rows had, or else by usual ones."""
    if network.signed and isinstance(links, list | tuple | np.ndarray):
        sources, targets, *ratings = columns_of(links, weighted=True)
        pairs = np.column_stack(
            [network.vertices.locate_column(sources, 0), network.vertices.locate_column(targets, 1)]
        )
        return Rows(network.vertices, pairs, network.directed, as_weights(ratings[0], len(pairs)) if ratings else None)
    if not is_frame(links) or links.shape[1] < 3 or not len(links):
        return Rows(network.vertices, network.locate(links), network.directed)
    header = list(map(str, links.columns))
    time = None
    if network.timed:
        time = header.index(network.schema.time) if network.schema.time in header else names.find(header, names.TIMES)
    if network.timed and time is None:
        notes.doubt("No column of the frame is known to hold the time, so the latest is taken")
    asked = Asked.like(network)
    layout = python.layout_like(network.schema, dated=network.schema.settled.get("times") == "dates")
    edges = python.edges_of(links, None if time is None else links.columns[time], None, layout, asked, notes)
    return edges.rows(network.vertices, asked, notes)


def known_features(network: Network, ids: list[Hashable], positions: Positions, features: Any) -> NewFeatures | None:
    """Those of some new nodes, if they have any. A new text may well have new words, which are left out."""
    if features is None:
        return None
    prose = prose_columns(network.feature_names)
    keyed = by_id(features, lambda column, _: str(column) in prose)
    if keyed is not None:
        return _of_keyed(keyed, Vertices(ids), positions, set(network.feature_names), prose)
    matrix = as_sparse("features", features)
    if matrix.shape != (len(ids), network.n_features):
        shape = f"a row for each new node and {network.n_features:,} columns"
        raise InputError(f"features must have {shape}, not {matrix.shape}")
    return NewFeatures(positions, matrix, network.feature_names, cleared=network.feature_names, is_complete=True)


def _of_keyed(keyed: Keyed, new: Vertices, positions: Positions, known: set[Hashable], prose: set[str]) -> Any:
    columns = [column for column, name in enumerate(keyed.names) if name in known or not _is_word(name, prose)]
    kept: Sequence[Hashable] = [keyed.names[column] for column in columns]
    if not kept:
        return None
    rows = positions[[new.position(id) for id in keyed.ids]]
    if strange := [name for name in kept if name not in known]:
        raise InputError(f"the fit has no feature {strange[0]!r}, so it can tell nothing; leave it out")
    return NewFeatures(rows, keyed.matrix[:, columns], kept)


def _is_word(name: Hashable, prose: set[str]) -> bool:
    return str(name).rpartition(":")[0] in prose
