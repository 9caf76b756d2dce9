"""From a table, a map or a matrix to features."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.errors import listed, shown
from sdrem.network import Vertices, dated
from sdrem.network.features import as_sparse
from sdrem.network.reals import real_columns, with_gaps
from sdrem.reading import limits
from sdrem.reading.formats import Contents, as_table
from sdrem.reading.graphs.arrays import Matrix, features_among
from sdrem.reading.graphs.documents import Document
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.frames import as_text
from sdrem.reading.tables.table import Indices, Table
from sdrem.reading.tables.times import times_in

from .encoding import by_id, category_columns, prose_columns, reads_as_prose
from .mentions import TOTAL, Linked, Mentions, id_column, mentions_in, refuse_repeats, side_column, with_header
from .spelling import as_spelled_in, text_of
from .wide import amounts, feature_title, wide


class Features(NamedTuple):
    """`matrix` has a row for each of `mentions` or, if the source has no ids, for each vertex.

    Attributes:
        times: rows (row of the matrix, column, time), if the features are dated.
        replacing: some rows, and the columns of which they give the whole value, in place of any earlier one.
    """

    mentions: Mentions | None
    matrix: Any
    names: Sequence[Hashable]
    times: dated.Times | None = None
    replacing: Sequence[tuple[Any, Sequence[str]]] = ()


def read_features(
    contents: Contents, layout: Layout, linked: Linked, notes: Notes, known: Collection[str] = ()
) -> Features:
    """`known` are the names of the features that a network has already."""
    if layout.time is not None and (isinstance(contents, Matrix | dict) or layout.format == "matrix"):
        raise Fault("a matrix has no times; give a table with a row for each node and time")
    if isinstance(contents, Matrix | dict):
        entries = contents.entries if isinstance(contents, Matrix) else features_among(contents)
        limits.check(entries.shape[0], "nodes")
        limits.check(entries.shape[1], "features")
        return Features(None, as_sparse("features", entries), list(map(str, range(entries.shape[1]))))
    if isinstance(contents, Document) and isinstance(contents.value, dict) and layout.time is None:
        return _of_json(contents.value, layout, linked.vertices, known, notes)
    table = as_table(contents, layout)
    if (category_columns(known) | prose_columns(known)).intersection(table.first_row) and layout.header is None:
        table = table.with_options(header=True)
    return _of_table(with_header(table, linked, notes), linked, known, notes)


def _of_table(table: Table, linked: Linked, known: Collection[str], notes: Notes) -> Features:
    layout = table.layout
    if layout.format == "matrix" or (layout.format is None and layout.time is None and _lacks_ids(table, linked)):
        notes.doubt("a matrix without ids, whose rows follow the nodes", layout.flag("format", "wide"))
        matrix, titles = wide(table, list(range(table.width)), notes)
        return Features(None, with_gaps(matrix, real_columns(matrix)).tocsr(), titles)
    ids = id_column(table, linked.end_names, notes)
    mentions, rows = mentions_in(table, ids, linked)
    if TOTAL.fullmatch(mentions.ids[-1]) and mentions.ids[-1] not in linked.vertices.ids:
        raise mentions.error(-1, "looks like a row of totals; remove the row, or list it in a file given as --nodes")
    time = table.optional_column(layout.time)
    columns = _feature_columns(table, [ids, side_column(table, linked.vertices)], time)
    if time is not None:
        return _dated(table, mentions, rows, columns, time, known, notes)
    if long := _long_columns(table, columns, len(mentions.ids) < len(table), notes):
        return _long(table, mentions, rows, long, notes)
    return _wide(table, mentions, rows, columns, known, notes)


def _lacks_ids(table: Table, linked: Linked) -> bool:
    """Whether a table of numbers has a row for each vertex, and a first column that cannot be ids."""
    if table.header or table.layout.columns or len(table) < len(linked.vertices) or not table.is_numeric(0):
        return False
    labels = table.vocabulary(0)
    return set(labels).isdisjoint(linked.vertices.ids) or (table.width > 3 and len(labels) < len(table))


def _feature_columns(table: Table, taken: list[int | None], time: int | None) -> list[int]:
    columns = list(map(table.column, table.layout.columns[1:]))
    columns = columns or [column for column in range(table.width) if column not in taken]
    columns = [column for column in columns if column != time]
    if not columns:
        hint = f"add a column for each, or give {table.layout.flag('separator')}"
        raise table.error(0, f"found ids but no features; {hint}")
    return columns


def _long_columns(table: Table, columns: list[int], ids_repeat: bool, notes: Notes) -> list[int]:
    """The columns of feature and perhaps value, if the table is long; or none."""
    shape = table.layout.format
    if shape == "wide":
        return []
    if shape is None and not ids_repeat and len(columns) == 1 and any("|" in word for word in table.sample(columns[0])):
        return []  # one column of lists
    named = [names.find(table.header, usual) for usual in (names.FEATURES, names.VALUES)]
    present = [column for column in named if column is not None and column in columns]
    if named[0] is not None and set(columns) <= set(named):
        return present
    if shape == "long" or (ids_repeat and not table.header and len(columns) <= 2):
        if len(columns) > 2:
            raise Fault(f"name the node, feature and value with {table.layout.flag('columns')}")
        return columns
    if len(present) < 2:
        return []
    notes.doubt(f"columns ignored: {listed([table.header[column] for column in columns if column not in named])}")
    return present


def _long_entries(table: Table, long: list[int], notes: Notes) -> tuple[sparse.coo_array, list[str]]:
    """A matrix with a row for each of the table's, which has one entry, and the names of its columns."""
    titles, places = table.names(long[:1])
    values = amounts(table, long[1], notes) if len(long) > 1 else np.ones(len(table))
    return sparse.coo_array((values, (np.arange(len(table)), places[:, 0])), (len(table), len(titles))), titles


def _long(table: Table, mentions: Mentions, rows: Indices, long: list[int], notes: Notes) -> Features:
    notes.add("a long table, with a row for each feature of each node", table.layout.flag("format", "wide"))
    if not table.header:
        notes.settled["features"] = "long"
    entries, titles = _long_entries(table, long, notes)
    refuse_repeats(table, rows.astype(np.int64) * len(titles) + entries.col, "feature of this node")
    is_known = ~np.isnan(entries.data)
    places = rows[is_known], entries.col[is_known]
    return _sorted(
        mentions, sparse.csr_array((entries.data[is_known], places), (len(mentions.ids), len(titles))), titles
    )


def _sorted(mentions: Mentions, matrix: sparse.csr_array, titles: Sequence[Any]) -> Features:
    """So that the order of the file's rows has no effect on a fit. Numbers come first, in their order."""
    keys = [(len(title) if title.isdecimal() else np.inf, title) for title in titles]
    order = sorted(range(len(titles)), key=keys.__getitem__)
    return Features(mentions, matrix[:, order], [titles[column] for column in order])


def _wide(
    table: Table, mentions: Mentions, rows: Indices, columns: list[int], known: Collection[str], notes: Notes
) -> Features:
    layout = table.layout
    notes.add("a wide table, with a column for each feature", layout.flag("format", "long"))
    refuse_repeats(table, rows, "node", f", or give {layout.flag('format', 'long')} if each row is one feature")
    if table.header and columns[0] == 0 and not table.header[0]:
        notes.add("the unnamed first column is taken for row numbers, and not read", layout.flag("columns"))
        columns = columns[1:]
    return of_columns(table, columns, known, notes)._replace(mentions=mentions)


def of_columns(table: Table, columns: list[int], known: Collection[str], notes: Notes) -> Features:
    """The features in some columns of a table that has a row for each node."""
    matrix, titles = wide(table, columns, notes, known, may_be_empty=bool(known))
    return Features(
        None, matrix, titles, replacing=[(slice(None), [feature_title(table, column) for column in columns])]
    )


def _dated(
    table: Table, mentions: Mentions, rows: Indices, columns: list[int], time: int, known: Collection[str], notes: Notes
) -> Features:
    """A table in which a node has a row for each time, and has a feature from the first row that gives it."""
    entries, titles = _entries_by_row(table, columns, known, notes)
    row_times = _times_or_always(table, time, notes)
    # A zero is no event, but it is a value of a feature that has no time.
    is_given = ~np.isnan(entries.data) & ((entries.data != 0) | np.isinf(row_times[entries.row]))
    lines, places, values = (part[is_given] for part in (entries.row, entries.col, entries.data))
    times = np.column_stack([rows[lines], places, row_times[lines]])
    first = dated.earliest(times)
    matrix = sparse.csr_array((values[first], (rows[lines[first]], places[first])), (len(mentions.ids), len(titles)))
    if len(values) and (differs := matrix[rows[lines], places] != values).any():
        entry = differs.argmax()
        message = f"{shown(str(titles[places[entry]]))} has another value in another row of this node"
        raise table.error(lines[entry], f"{message}; make it a category")
    notes.add(f"a node has each feature from its first time in column {table.title(time)}")
    return Features(mentions, matrix, titles, times[first][np.isfinite(times[first, 2])])


def _entries_by_row(
    table: Table, columns: list[int], known: Collection[str], notes: Notes
) -> tuple[Any, Sequence[Any]]:
    if long := _long_columns(table, columns, True, notes):
        return _long_entries(table, long, notes)
    # One text may stand in many rows, as a title does for each author, so only the different ones are judged.
    categories = set(map(table.column, table.layout.categories))
    texts = {column: table.distinct([column])[0] for column in columns if column not in categories}
    prose = [
        str(column + 1)
        for column, words in texts.items()
        if 20 * len(words) > len(table) and reads_as_prose(column, words)
    ]
    if known:
        prose = [name for name in prose if table.name(int(name) - 1) not in category_columns(known)]
    matrix, titles = wide(table.with_options(text=(*table.layout.text, *prose)), columns, notes, known)
    return matrix.tocoo(), titles


def _times_or_always(table: Table, column: int, notes: Notes) -> dated.Times:
    """Minus infinity stands for an empty cell."""
    has_time = table.words[table.codes[:, column]] != ""
    times = np.full(len(table), -np.inf)
    times[has_time] = times_in(table.rows(has_time), column, notes)
    if not has_time.all():
        notes.doubt(f"rows without a time, whose features a node always has: {np.count_nonzero(~has_time):,}")
    return times


def _of_json(
    rows: dict[str, Any], layout: Layout, vertices: Vertices, known: Collection[str], notes: Notes
) -> Features:
    """A map from each id to names, to a list of values, or to an object of values."""
    are_vectors = _are_vectors([row for row in rows.values() if isinstance(row, list)], layout, notes)
    objects = {}
    for id, row in rows.items():
        if isinstance(row, list) and are_vectors:
            row = {str(column): value for column, value in enumerate(row)}
        elif isinstance(row, list) and all(type(name) in (str, int) for name in row):
            row = dict.fromkeys(map(str, row), 1)
        if not id or not isinstance(row, dict):
            hint = "must have a list of names, one of values as long as the others, or an object"
            raise Fault(f"node {shown(id)} {hint}")
        objects[id] = row
    features = of_mapping(objects, layout, vertices, known)
    if not features.names:
        raise Fault("it has no features; leave it out")
    assert features.mentions is not None
    return _sorted(features.mentions, features.matrix, features.names)._replace(replacing=features.replacing)


def _are_vectors(lists: list[list[Any]], layout: Layout, notes: Notes) -> bool:
    """Lists of numbers of one length are values, and not names, if they hold fractions or repeats."""
    if len(set(map(len, lists))) != 1 or not all(isinstance(value, int | float) for row in lists for value in row):
        return False
    guess = any(len(set(row)) < len(row) or set(map(type, row)) - {int} for row in lists)
    are_values = {"wide": True, "long": False}.get(layout.format or "", guess)
    text = f"its lists hold the {'values' if are_values else 'names'} of features"
    notes.add(text, layout.flag("format", "long" if are_values else "wide"), doubtful=not layout.format)
    return are_values


def of_mapping(rows: Mapping[Any, Any], layout: Layout, vertices: Vertices, known: Collection[str]) -> Features:
    """A map from each id to a list of names, or to {column: value}."""
    categories = category_columns(known)
    prose = prose_columns(known)
    rows = {id: _with_codes_as_text(row, categories) for id, row in rows.items()}

    def is_prose(column: Any, texts: list[str]) -> bool:
        return str(column) in prose or (str(column) not in categories and reads_as_prose(column, texts))

    keyed = by_id(rows, is_prose)
    assert keyed is not None
    ids = as_spelled_in(vertices.ids, list(map(text_of, rows)))
    holders: dict[str, list[int]] = {}
    for place, row in enumerate(rows.values()):
        for column in row.keys() & (categories | prose) if isinstance(row, Mapping) else ():
            holders.setdefault(column, []).append(place)
    mentions = Mentions(layout, ids, [layout.side] * len(ids), [None] * len(ids))
    return Features(
        mentions, keyed.matrix, keyed.names, None, [(places, [column]) for column, places in holders.items()]
    )


def _with_codes_as_text(row: Any, categories: set[str]) -> Any:
    """A number in a known column of categories is a code, such as a postcode."""
    if not isinstance(row, Mapping) or not categories:
        return row
    return {
        key: as_text(value) if key in categories and isinstance(value, Real) else value for key, value in row.items()
    }
