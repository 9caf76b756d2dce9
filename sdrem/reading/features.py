"""Read a file of features: a long or wide table, a JSON map, or a matrix."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdrem.network import Vertices
from sdrem.network.columns import factorise, objects
from sdrem.network.reals import with_gaps, worth_storing
from sdrem.reading import graphs, headers, limits
from sdrem.reading.feature_maps import is_json, read_map
from sdrem.reading.files import File, listed, shown
from sdrem.reading.layout import TRUTHS
from sdrem.reading.links import graph_format
from sdrem.reading.members import Members, has_header, id_column, members_of, refuse_repeats, side_column
from sdrem.reading.numbers import MISSING, is_number
from sdrem.reading.table import Table, read_table, row_of

# An amount with a sign of currency or percent, which would else pass for a category.
_AMOUNT = re.compile(r"[-(]?[$€£¥]? ?-?\d[\d.,\s]*+[%$€£¥]?\)?")
_FINITE = "features must be finite, so fill the value in or leave it empty"
_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average):?", re.I)


class Features(NamedTuple):
    """`matrix` has a row for each of `members` or, if the file has no ids, for each vertex."""

    members: Members | None
    matrix: sparse.csr_array
    names: list[str]


def read_features(file: File, vertices: Vertices, end_names: list[str]) -> Features:
    if format := graph_format(file, ("long", "wide", "matrix", "json")):
        return _without_ids(file, graphs.read_matrix(file.name, file.data, format))
    if is_json(file):
        members, rows, names, values = read_map(file, vertices)
        return _from_entries(members, rows, factorise(objects(names))[0], values, list(dict.fromkeys(names)))
    table = read_table(file)
    format = file.layout.format
    table = table.headed(has_header(table, vertices, end_names))
    if format == "matrix" or (format is None and _lacks_ids(table, vertices)):
        file.note("a matrix without ids, whose rows follow the nodes", "format", "wide")
        return _wide(table, None, list(range(table.width)))
    column = id_column(table, end_names)
    members, rows = members_of(table, column, vertices, end_names)
    if _TOTAL.fullmatch(last := members.ids[-1]) and last not in vertices.ids:
        raise members.error(-1, "looks like a row of totals; remove the row, or list it in a file given as --nodes")
    rest = [table.column(name) for name in file.layout.columns[1:]]
    rest = rest or [other for other in range(table.width) if other not in (column, side_column(table, vertices))]
    if not rest:
        raise table.error(0, f"found ids but no features; add a column for each, or give {file.flag('separator')}")
    if format != "wide" and (long := _long_columns(table, rest, repeats=len(members.ids) < len(table))):
        file.note("a long table, with a row for each feature of each node", "format", "wide")
        return _long(table, members, rows, long)
    file.note("a wide table, with a column for each feature", "format", "long")
    refuse_repeats(table, rows, "node", f", or give {file.flag('format', 'long')} if each row is one feature")
    if table.header and not table.header[rest[0]] and rest[0] == 0:
        file.note("the unnamed first column is taken for row numbers, and not read", "columns")
        rest = rest[1:]
    return _wide(table, members, rest)


def _lacks_ids(table: Table, vertices: Vertices) -> bool:
    """Whether a table of numbers has a row for each vertex, and a first column that cannot be ids."""
    if table.header or table.file.layout.columns or len(table) < len(vertices) or not table.is_numeric(0):
        return False
    labels = table.distinct([0])[0]
    return set(labels).isdisjoint(vertices.ids) or (table.width > 3 and len(labels) < len(table))


def _long_columns(table: Table, rest: list[int], *, repeats: bool) -> list[int]:
    """The columns of feature and perhaps value, if the table is long."""
    feature, value = headers.find(table.header, headers.FEATURES), headers.find(table.header, headers.VALUES)
    if feature is not None and set(rest) <= {feature, value}:
        return [column for column in (feature, value) if column is not None and column in rest]
    if table.file.layout.format == "long" or (repeats and not table.header and len(rest) <= 2):
        if len(rest) > 2:
            raise table.file.error(f"name the node, feature and value with {table.file.flag('columns')}")
        return rest
    if feature in rest and value in rest and feature is not None and value is not None:
        table.file.note(f"columns ignored: {listed([table.header[c] for c in rest if c not in (feature, value)])}")
        return [feature, value]
    return []


def _long(table: Table, members: Members, rows: np.ndarray, columns: list[int]) -> Features:
    names, places = table.names(columns[:1])
    refuse_repeats(table, rows.astype(np.int64) * len(names) + places[:, 0], "feature of this node")
    values = _amounts(table, columns[1:], None)[:, 0] if len(columns) == 2 else np.ones(len(table))
    return _from_entries(members, rows, places[:, 0], values, names)


def _from_entries(
    members: Members, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, names: list[str]
) -> Features:
    # Sorted, so that the order of the file's rows has no effect on a fit.
    order = sorted(range(len(names)), key=lambda c: (len(names[c]) if names[c].isdecimal() else np.inf, names[c]))
    matrix = sparse.csr_array((values, (rows, np.argsort(order)[columns])), shape=(len(members.ids), len(names)))
    return Features(members, matrix, [names[column] for column in order])


def _wide(table: Table, members: Members | None, columns: list[int]) -> Features:
    file = table.file
    categories = {table.column(name) for name in file.layout.categories}
    names: list[str] = []
    entries, worded, gaps = [], [], 0
    for column in columns:
        name = (table.header and table.header[column]) or str(column)
        used, places = np.unique(table.codes[:, column], return_inverse=True)
        words = table.words[used].tolist()
        if column not in categories and (values := _column_of_numbers(table, column, words, places)) is not None:
            absent = [word.lower() in MISSING for word in words]
            rows = worth_storing(np.where(np.array(absent)[places], np.nan, values))
            entries.append((values[rows], rows, np.full(len(rows), len(names))))
            names.append(name)
        else:
            absent = [not word for word in words]
            levels = {word: len(names) + rank for rank, word in enumerate(sorted(filter(None, words)))}
            indicators = np.array([levels.get(word, -1) for word in words])[places]
            rows = np.flatnonzero(indicators >= 0)
            entries.append((np.ones(len(rows)), rows, indicators[rows]))
            names += [f"{name}={word}" for word in levels]
            worded.append(name)
        gaps += int(np.count_nonzero(np.array(absent)[places]))
    if not names:
        raise file.error("has no features; leave it out")
    if len(set(names)) < len(names):
        twice = next(a for a, b in zip(sorted(names), sorted(names)[1:], strict=False) if a == b)
        raise file.error(f"two columns are called {shown(twice)}; rename or remove one")
    if worded:
        file.note(f"each value in {listed(worded)} is a feature of its own", "columns")
    if gaps:
        file.note(f"missing values, taken as absent features, or as unknown if real-valued: {gaps:,}")
    amounts, rows, places = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.coo_array((amounts, (rows, places)), shape=(len(table), len(names)))
    return Features(members, (with_gaps(matrix) if members is None else matrix).tocsr(), names)


def _column_of_numbers(table: Table, column: int, words: list[str], places: np.ndarray) -> np.ndarray | None:
    """The column's values, or None if it is text. A column that is mostly numbers must be so throughout."""
    given = [word for word in words if word.lower() not in MISSING]
    if given and all(word.lower() in TRUTHS for word in given):
        return np.array([TRUTHS.get(word.lower(), False) for word in words], float)[places]
    if 2 * sum(is_number(word) or bool(_AMOUNT.fullmatch(word)) for word in given) < max(len(given), 1):
        return None
    cure = f", or give {table.file.flag('categories', table.title(column))} if they are categories"
    return _amounts(table, [column], 0, cure)[:, 0]


def _amounts(table: Table, columns: list[int], missing: float | None, cure: str = "") -> np.ndarray:
    values = table.numbers(columns, missing=missing, cure=cure)
    if (wrong := ~np.isfinite(values)).any():
        row = row_of(wrong, True)
        raise table.error(row, f"column {table.title(columns[0])} holds {values[row, 0]:g}; {_FINITE}")
    return values


def _without_ids(file: File, matrix: sparse.csr_array) -> Features:
    if matrix.shape[1] > limits.MOST_FEATURES:
        raise file.error(f"has more than the limit of {limits.MOST_FEATURES:,} features; use some of them")
    for entry in np.flatnonzero(np.isinf(matrix.data))[:1]:
        raise file.error(f"column {matrix.indices[entry] + 1} holds {matrix.data[entry]:g}; {_FINITE}")
    return Features(None, matrix, [str(column) for column in range(matrix.shape[1])])
