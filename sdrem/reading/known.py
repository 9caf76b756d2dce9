"""Links among the nodes of a network, and values of the features that it has. These come as Python objects."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network, Vertices
from sdrem.network.appending import Choice
from sdrem.network.features import as_sparse
from sdrem.network.growth import NewFeatures, Positions
from sdrem.network.pairs import Pairs

from .assembling import with_rows
from .links import python
from .links.rows import Asked, Rows
from .links.weights import as_weights, checked
from .nodes.encoding import Keyed, by_id, prose_columns
from .notes import Notes
from .tables import names
from .tables.frames import as_pandas, is_frame


def with_known_links(network: Network, links: Any, counts: Any, relation: str | None) -> Network:
    """With more links, all of one `relation`: pairs of ids, or a frame that may have weights and times."""
    notes = Notes()
    try:
        rows = _rows(network, as_pandas(links), notes)
    except InputError as error:
        hint = "; update takes new nodes too" if "node " in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    if counts is not None and np.shape(counts) != (len(rows.pairs),):
        raise InputError(f"{len(rows.pairs):,} links need as many counts, not an array of shape {np.shape(counts)}")
    if counts is not None:
        rows = attrs.evolve(rows, weights=as_weights(counts, len(rows.pairs)))
    if relation is not None:
        rows = attrs.evolve(rows, kinds=np.zeros(len(rows.pairs), np.int32), relation_names=(relation,))
    # Links that come without weights are the user's own choice.
    threshold = None if rows.weights is None else network.schema.threshold
    asked = Asked.like(network).with_schema(threshold=threshold, strongest=None)
    grown = _with_rows(network, checked(rows, asked), asked.schema.choice, notes)
    notes.log_doubts()
    return grown


def with_known_pairs(network: Network, pairs: Pairs) -> Network:
    """With links between these positions."""
    return _with_rows(network, Rows(network.vertices, pairs, network.directed), Choice(), Notes())


def _with_rows(network: Network, rows: Rows, choice: Choice, notes: Notes) -> Network:
    loops = rows.pairs[rows.pairs[:, 0] == rows.pairs[:, 1], 0]
    if len(loops):
        raise InputError(f"node {network.ids[loops[0]]!r} is paired with itself; self-links are not modelled")
    return with_rows(network, rows, choice, notes)


def _rows(network: Network, links: Any, notes: Notes) -> Rows:
    """A frame's columns are known by the names that the first rows had, or else by usual ones."""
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
