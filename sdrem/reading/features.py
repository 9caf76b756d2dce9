"""From a table, a JSON map or a matrix to features."""

import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.network import Vertices, dated
from sdrem.network.features import as_sparse, by_id, from_columns, reads_as_prose
from sdrem.network.reals import with_gaps
from sdrem.tables import dates, names
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, Note, Noting, listed, shown
from sdrem.tables.table import Table, row_of
from sdrem.tables.values import TRUTHS, is_missing, is_number, is_void

from . import limits
from .formats import as_table
from .graphs.arrays import Matrix, features_among
from .graphs.documents import Document
from .members import TOTAL, Members, as_spelled_in, id_column, members_of, refuse_repeats, side_column, with_header

# An amount with a sign of currency or percent, which would else pass for a category.
_AMOUNT = re.compile(r"[-(]?[$€£¥]? ?-?\d[\d.,\s]*+[%$€£¥]?\)?")
_QUOTED = r"'([^'\\]*+)'|\"([^\"\\]*+)\""
_PYTHON_LIST = re.compile(rf"(?:\[(?:(?:{_QUOTED}),?\s*+)*+\])?")


class Features(NamedTuple):
    """`matrix` has a row for each of `members` or, if the file has no ids, for each vertex.

    `times` has rows (row of the matrix, column, time), if the features are dated.
    """

    members: Members | None
    matrix: sparse.csr_array
    names: Sequence[Any]
    times: dated.Times | None = None


def read_features(
    contents: Any, layout: Layout, vertices: Vertices, end_names: list[str], known: Collection[Any] = ()
) -> Noting[Features]:
    if layout.time is not None and (isinstance(contents, Matrix | dict) or layout.format == "matrix"):
        raise Fault("a matrix has no times; give a table with a row for each node and time")
    if isinstance(contents, Matrix | dict):
        entries = contents.entries if isinstance(contents, Matrix) else features_among(contents)
        limits.check(entries.shape[0], "nodes")
        limits.check(entries.shape[1], "features")
        return Features(None, as_sparse("features", entries), list(map(str, range(entries.shape[1]))))
    if isinstance(contents, Document) and isinstance(contents.value, dict) and layout.time is None:
        return (yield from _mapped(contents.value, layout, vertices))
    table = yield from with_header(as_table(contents, layout), vertices, end_names)
    if layout.format == "matrix" or (layout.format is None and layout.time is None and _lacks_ids(table, vertices)):
        yield Note("a matrix without ids, whose rows follow the nodes", layout.flag("format", "wide"), True)
        matrix, titles = yield from wide(table, list(range(table.width)))
        return Features(None, with_gaps(matrix).tocsr(), titles)
    members, rows = members_of(table, column := (yield from id_column(table, end_names)), vertices, end_names)
    if TOTAL.fullmatch(last := members.ids[-1]) and last not in vertices.ids:
        raise members.error(-1, "looks like a row of totals; remove the row, or list it in a file given as --nodes")
    rest = [table.column(name) for name in layout.columns[1:]]
    rest = rest or [other for other in range(table.width) if other not in (column, side_column(table, vertices))]
    when = None if layout.time is None else table.column(layout.time)
    if not (rest := [other for other in rest if other != when]):
        raise table.error(0, f"found ids but no features; add a column for each, or give {layout.flag('separator')}")
    if when is not None:
        return (yield from _dated(table, members, rows, rest, when))
    repeats = len(members.ids) < len(table)
    listing = not (layout.format or repeats or rest[1:]) and any("|" in word for word in table.sample(rest[0]))
    if layout.format != "wide" and not listing and (long := (yield from _long_columns(table, rest, repeats))):
        text = "a long table, with a row for each feature of each node"
        yield Note(text, layout.flag("format", "wide"), settles=None if table.header else ("features", "long"))
        titles, places = table.names(long[:1])
        refuse_repeats(table, rows.astype(np.int64) * len(titles) + places[:, 0], "feature of this node")
        values = (yield from _amounts(table, long[1])) if long[1:] else np.ones(len(table))
        entries = values[known := ~np.isnan(values)], (rows[known], places[known, 0])
        return _sorted(members, sparse.csr_array(entries, shape=(len(members.ids), len(titles))), titles)
    yield Note("a wide table, with a column for each feature", layout.flag("format", "long"))
    refuse_repeats(table, rows, "node", f", or give {layout.flag('format', 'long')} if each row is one feature")
    if table.header and not table.header[rest[0]] and rest[0] == 0:
        yield Note("the unnamed first column is taken for row numbers, and not read", layout.flag("columns"))
        rest = rest[1:]
    return Features(members, *(yield from wide(table, rest, known)))


def _dated(table: Table, members: Members, rows: Any, rest: list[int], when: int) -> Noting[Features]:
    """A table in which a node has a row for each time, and has a feature from the first row that gives it."""
    titles: Sequence[Any]
    if table.layout.format != "wide" and (long := (yield from _long_columns(table, rest, True))):
        titles, places = table.names(long[:1])
        values = (yield from _amounts(table, long[1])) if long[1:] else np.ones(len(table))
        found = sparse.coo_array((values, (np.arange(len(table)), places[:, 0])), (len(table), len(titles)))
    else:
        # One text may stand in many rows, as a title does for each author, so only the different ones are judged.
        texts = {c: table.distinct([c])[0] for c in set(rest) - set(map(table.column, table.layout.categories))}
        prose = [str(c + 1) for c, own in texts.items() if 20 * len(own) > len(table) and reads_as_prose(c, own)]
        matrix, titles = yield from wide(table.given(text=(*table.layout.text, *prose)), rest)
        found = matrix.tocoo()
    given = np.nan_to_num(found.data) != 0
    lines, columns, values = found.row[given], found.col[given], found.data[given]
    times = np.column_stack([rows[lines], columns, (yield from dates.times(table, when))[lines]])
    first = dated.earliest(times)
    matrix = sparse.csr_array((values[first], (rows[lines[first]], columns[first])), (len(members.ids), len(titles)))
    for n in np.flatnonzero(matrix[rows[lines], columns] != values)[:1] if len(values) else ():
        raise table.error(
            lines[n], f"{shown(titles[columns[n]])} has another value in another row of this node; make it a category"
        )
    yield Note(f"a node has each feature from its first time in column {table.title(when)}")
    return Features(members, matrix, titles, times[first])


def _lacks_ids(table: Table, vertices: Vertices) -> bool:
    """Whether a table of numbers has a row for each vertex, and a first column that cannot be ids."""
    if table.header or table.layout.columns or len(table) < len(vertices) or not table.is_numeric(0):
        return False
    labels = table.distinct([0])[0]
    return set(labels).isdisjoint(vertices.ids) or (table.width > 3 and len(labels) < len(table))


def _long_columns(table: Table, rest: list[int], repeats: bool) -> Noting[list[Any]]:
    """The columns of feature and perhaps value, if the table is long."""
    feature, value = names.find(table.header, names.FEATURES), names.find(table.header, names.VALUES)
    if feature is not None and set(rest) <= {feature, value}:
        return [column for column in (feature, value) if column in rest]
    if table.layout.format == "long" or (repeats and not table.header and len(rest) <= 2):
        if len(rest) > 2:
            raise Fault(f"name the node, feature and value with {table.layout.flag('columns')}")
        return rest
    if feature in rest and value in rest:
        yield Note(f"columns ignored: {listed([table.header[c] for c in rest if c not in (feature, value)])}", "", True)
        return [feature, value]
    return []


def _sorted(members: Members, matrix: sparse.csr_array, titles: Sequence[Any]) -> Features:
    """So that the order of the file's rows has no effect on a fit."""
    order = sorted(range(len(titles)), key=lambda c: (len(titles[c]) if titles[c].isdecimal() else np.inf, titles[c]))
    return Features(members, matrix[:, order], [titles[column] for column in order])


def wide(
    table: Table, chosen: list[int], known: Collection[Any] = ()
) -> Noting[tuple[sparse.csr_array, Sequence[Any]]]:
    """A matrix with a row for each of the table's, and the names of its columns. `known` ones are numbers."""
    columns: dict[str, Any] = {}
    layout, texts, gaps = table.layout, {}, 0
    categories, prose = ({table.column(name) for name in given} for given in (layout.categories, layout.text))
    for column in chosen:
        if (name := (table.header and table.header[column]) or str(column)) in columns:
            raise Fault(f"two columns are called {shown(name)}; rename or remove one")
        words, places = table.distinct([column])
        given = [word for word in words if not is_missing(word)]
        numbers = sum(is_number(word) or bool(_AMOUNT.fullmatch(word)) for word in given)
        numeric = given and (2 * numbers >= len(given) or all(word.lower() in TRUTHS for word in given))
        numeric = numeric and not any(re.fullmatch(r"\d+(?:\|\d+)+", word) for word in given)  # lists of codes
        if (
            numeric or name in known
        ) and column not in categories | prose:  # a column that is mostly numbers must be so throughout
            cure = f", or give {layout.flag('categories', table.title(column))} if they are categories"
            columns[name] = yield from _amounts(table, column, cure)
            gaps += int(np.isnan(columns[name]).sum())
            columns[name] = columns[name].tolist() if name in known else columns[name]
            continue
        cells: list[Any] = ["" if is_void(word) or word.lower() == "nan" else word for word in words]
        if column not in categories and all(cell[:1] in "[" for cell in cells):
            with suppress(ValueError, RecursionError):  # lists, from Parquet or JSON
                cells = [json.loads(cell or "null") for cell in cells]
            # pandas writes lists as Python does. A fit that has them whole keeps them so.
            if all(_PYTHON_LIST.fullmatch(str(cell)) for cell in cells) and not any(
                f"{name}=[" in str(own) for own in known
            ):
                cells = [
                    [one or other for one, other in re.findall(_QUOTED, c)] if isinstance(c, str) else c for c in cells
                ]
        filled = [str(cells[place]) for place in places[:, 0].tolist() if cells[place]]
        listing = any(isinstance(cell, list) for cell in cells)
        texts[name] = column in prose or (column not in categories and not listing and reads_as_prose(name, filled))
        # A category with a bar in it stays whole if the user says so, or if the fit has such a one.
        marks = "[|; ]" if (spaced := name.endswith(":token_seq")) else "[|;]"  # RecBole's lists have spaces
        if any(re.match(f"{re.escape(name)}=.*{marks}", str(own)) for own in known) if known else column in categories:
            cells = [[cell] if cell and isinstance(cell, str) and not texts[name] else cell for cell in cells]
        elif spaced and not texts[name]:
            cells = [cell.split() if isinstance(cell, str) else cell for cell in cells]
        elif not texts[name] and any(isinstance(cell, str) and re.search("[|;]", cell) for cell in cells):
            yield Note(f"the cells of {shown(name)} are lists, parted by | or ;", layout.flag("categories", name))
        columns[name] = [cells[place] for place in places[:, 0].tolist()]
        gaps += len(table) - len(filled)
    matrix, titles = from_columns(range(1, len(table) + 1), columns, lambda name, _: texts[name])
    if not titles:
        raise Fault("it has no features; leave it out")
    for split, option in ((False, "text"), (True, "categories")):
        if some := [name for name in texts if texts[name] == split]:
            text = f"each {'word' if split else 'value'} in {listed(some)} is a feature of its own"
            yield Note(text, layout.flag(option), split and not prose)
    if gaps:
        yield Note(f"missing values, taken as absent features, or as unknown if real-valued: {gaps:,}")
    return matrix, titles


def _amounts(table: Table, column: int, cure: str = "") -> Noting[np.ndarray]:
    values = yield from table.numbers([column], np.nan, cure)
    if (wrong := np.isinf(values)).any():
        cure = "features must be finite, so fill the value in or leave it empty"
        raise table.error(row := row_of(wrong, True), f"column {table.title(column)} holds {values[row, 0]:g}; {cure}")
    return values[:, 0]


def _mapped(rows: dict[str, Any], layout: Layout, vertices: Vertices) -> Noting[Features]:
    """A map from each id to names, to a list of values, or to an object of values."""
    lists = [row for row in rows.values() if isinstance(row, list)]
    # Lists of numbers of one length are values, and not names, if they hold fractions or repeats.
    vectors = len(set(map(len, lists))) == 1 and all(isinstance(v, int | float) for row in lists for v in row)
    if vectors:
        guess = any(len(set(row)) < len(row) or any(type(value) is not int for value in row) for row in lists)
        vectors = {"wide": True, "long": False}.get(layout.format or "", guess)
        override = layout.flag("format", "long" if vectors else "wide")
        yield Note(f"its lists hold the {'values' if vectors else 'names'} of features", override, not layout.format)
    entries = {}
    for id, row in rows.items():
        if isinstance(row, list) and not vectors and all(type(name) in (str, int) for name in row):
            row = dict.fromkeys(map(str, row), 1)
        elif isinstance(row, list) and vectors:
            row = {str(column): value for column, value in enumerate(row)}
        if not id or not isinstance(row, dict):
            raise Fault(
                f"node {shown(id)} must have a list of names, one of values as long as the others, or an object"
            )
        entries[id] = row
    if (keyed := by_id(entries)) is None or not keyed.names:
        raise Fault("it has no features; leave it out")
    members = Members(layout, as_spelled_in(vertices, list(rows)), [layout.side] * len(rows), [None] * len(rows))
    return _sorted(members, keyed.matrix, keyed.names)
