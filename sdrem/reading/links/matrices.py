"""From an adjacency matrix, in a table or in a file of matrices, to its rows of links."""

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError, shown
from sdrem.network import Vertices
from sdrem.network.features import as_sparse
from sdrem.network.pairs import distinct, encode, is_symmetric
from sdrem.reading import limits
from sdrem.reading.graphs.arrays import Matrix
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.table import Table
from sdrem.reading.tables.values import NA, is_missing, is_number

from .rows import Asked, Rows


def rows_of_matrix(matrix: Any, vertices: Vertices, asked: Asked) -> Rows:
    """The entries of a dense or sparse matrix whose rows are the sources."""
    entries = as_sparse("the adjacency matrix", matrix).tocoo()
    pairs = np.column_stack([entries.row, entries.col + (vertices.split or 0)]).astype(np.int32)
    rows = Rows(vertices, pairs, bool(asked.directed), entries.data, may_be_complete=True)
    if vertices.split is not None:
        return rows
    rows = unmirrored(rows, asked.directed)
    n_pairs = len(distinct(encode(rows.pairs, len(vertices), directed=rows.directed))) if asked.counts else None
    if n_pairs is not None and n_pairs < len(rows.pairs):
        raise InputError("undirected counts need a symmetric or triangular matrix; or ask for a directed network")
    return rows


def unmirrored(rows: Rows, directed: bool | None) -> Rows:
    """The entries of a square matrix, by default directed unless symmetric. A mirror image is then no repeat."""
    weights = np.ones(len(rows.pairs)) if rows.weights is None else rows.weights
    symmetric = is_symmetric(rows.pairs, weights, len(rows.vertices))
    rows = attrs.evolve(rows, directed=not symmetric if directed is None else directed)
    return rows.select(rows.pairs[:, 0] <= rows.pairs[:, 1]) if symmetric and not rows.directed else rows


def is_matrix(table: Table, *, bipartite: bool) -> bool:
    """Whether the table is a matrix. One that could as well be a list of links is refused."""
    layout = table.layout
    first = table.first_row
    if layout.format in ("matrix", "edges") or layout.columns or layout.time:
        return layout.format == "matrix"
    if table.width < 3 or len(table) < 2 or names.named_ends(first):
        return False
    body = set(table.words[table.codes[1:200, 1:200]].ravel())
    is_numeric = all(is_number(word) or is_missing(word) for word in body)
    if _is_labelled_alike(table) and (is_numeric or not is_number(first[1])):
        return True
    if not is_numeric:
        return False
    is_binary = body <= {"", "0", "1", "0.0", "1.0"}
    by_corner = None if first[0] else _by_empty_corner(table, bipartite or is_binary)
    return _by_shape(table, is_binary) if by_corner is None else by_corner


def _by_empty_corner(table: Table, is_expected: bool) -> bool | None:
    """An empty corner is that of a labelled matrix, or of a frame with its row numbers. None leaves it open."""
    if len(table) == table.width > 4:
        return True
    if _is_saved_frame(table):
        return False
    if is_expected or (table.width > 4 and table.sample(0, 1)[0] not in ("0", "1")):
        return True
    return None


def _by_shape(table: Table, is_binary: bool) -> bool:
    is_square = len(table) - table.width in (0, 1) and table.is_numeric(0, 1)
    has_titles = not any(map(is_number, table.first_row))
    is_ambiguous = is_binary and (table.width > 3 or has_titles)
    if is_square:
        cells = table.codes[-table.width :]
        is_hollow = set(table.words[cells.diagonal()]) <= {"0", "0.0"}
        is_patterned = is_hollow or np.array_equal(cells, cells.T)
        if (table.width > 3 and is_binary) or (is_patterned and (table.width > 3 or has_titles)):
            return True
        is_ambiguous = is_hollow or is_binary or table.width > 4
    if is_ambiguous:
        raise table.error(0, "this may be a matrix or a list of links; give --format matrix or --format edges")
    return False


def _is_saved_frame(table: Table) -> bool:
    """Whether numbered rows have a few columns, of which two hold whole numbers that are seldom 0, as ids are."""
    ids = table.sample(1, 1) + table.sample(2, 1)
    is_numbered = all(map(str.isdecimal, table.sample(0, 1) + ids)) and len(set(ids)) > 5
    return is_numbered and table.width < 7 and len(table) > 2 * table.width and 5 * ids.count("0") < len(ids)


def _is_labelled_alike(table: Table) -> bool:
    """Whether the first row and the first column name the same nodes, around a corner that is no number."""
    if len(table) != table.width or is_number(table.first_row[0]):
        return False
    rows = table.cells(0)[1:]
    columns = table.first_row[1:]
    return set(rows) == set(columns) or _are_r_names(rows, columns)


def _are_r_names(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether the columns are the rows' labels as R respells them: `X1` or `V1` for `1`, and `a.b` for `a b`."""
    return [re.sub(r"\W", ".", row) for row in rows] == [re.sub(r"^[XV](?=\d)", "", name) for name in columns]


def read_adjacency(table: Table, asked: Asked, notes: Notes) -> Rows:
    notes.add("an adjacency matrix, whose rows are the sources", "--format edges")
    table, first_column = _with_labels(table, asked.bipartite, notes)
    columns = list(range(first_column, table.width))
    values = table.numbers(columns, notes, missing=0)
    sources = table.cells(0) if first_column else list(map(str, range(len(table))))
    targets = table.header[first_column:] or list(map(str, range(len(columns))))
    _check_labels(sources, targets, asked.bipartite)
    if asked.bipartite:
        rows = rows_of_matrix(values, Vertices.of_sides([sources, targets]), asked)
        return attrs.evolve(rows, lines=table.lines[rows.pairs[:, 0]])
    if first_column and table.header and not _are_r_names(sources, targets):
        values = values[:, _columns_in_order(table, sources, targets)]
    if asked.directed is None and _has_empty_half(table, columns):
        asked = attrs.evolve(asked, directed=False)
    rows = rows_of_matrix(values, Vertices(sources if first_column else targets), asked)
    _note_direction(rows, asked, notes)
    return attrs.evolve(rows, lines=table.lines[rows.pairs[:, 0]])


def _with_labels(table: Table, bipartite: bool, notes: Notes) -> tuple[Table, int]:
    """With the labels of the columns as its header, if it has any; and the first column that holds no labels."""
    first = table.first_row
    rows_have_labels = not first[0] or not table.is_numeric(0, 1) or _is_labelled_alike(table)
    first_column = 1 if rows_have_labels else 0
    has_extra_row = not bipartite and len(table) == table.width - first_column + 1
    has_header = has_extra_row or not first[0] or not all(map(is_number, first[first_column:]))
    return table.headed(has_header, notes), first_column


def _check_labels(sources: list[str], targets: list[str], bipartite: bool) -> None:
    for labels in (sources, targets):
        if "" in labels or len(set(labels)) < len(labels):
            raise Fault("a row or column of the matrix has no label, or that of another; give each its own")
    if not bipartite and len(sources) != len(targets):
        raise Fault(f"the matrix is {len(sources):,} x {len(targets):,}; make it square, or give --bipartite")


def _columns_in_order(table: Table, sources: list[str], targets: list[str]) -> list[int]:
    column_of = {label: column for column, label in enumerate(targets)}
    for row, label in enumerate(sources):
        if label not in column_of:
            raise table.error(row, f"the row {shown(label)} has no column; label both alike, or give --bipartite")
    return [column_of[label] for label in sources]


def _has_empty_half(table: Table, columns: list[int]) -> bool:
    is_blank = np.isin(table.words[table.codes[:, columns]], ["", "NA", NA])
    above = np.triu_indices(len(is_blank), 1)
    return bool(is_blank[above].all() or is_blank.T[above].all())


def read_matrix(matrix: Matrix, asked: Asked, notes: Notes) -> Rows:
    """A rectangular matrix is bipartite, whatever is asked."""
    entries = matrix.entries
    vertices = _vertices_of(matrix, asked.bipartite or entries.shape[0] != entries.shape[1], notes)
    pairs = np.column_stack([entries.row, entries.col + (vertices.split or 0)]).astype(np.int32)
    weights = entries.data.astype(float)
    rows = Rows(vertices, pairs, bool(asked.directed), weights, lines=matrix.lines, may_be_complete=True)
    if vertices.split is not None:
        size = "{:,} x {:,}".format(*entries.shape)
        notes.add(f"the matrix is {size}; its rows and columns are a bipartite network's sides")
        return rows
    rows = unmirrored(rows, asked.directed)
    _note_direction(rows, asked, notes)
    return rows


def _vertices_of(matrix: Matrix, bipartite: bool, notes: Notes) -> Vertices:
    sizes = matrix.entries.shape if bipartite else matrix.entries.shape[:1]
    limits.check(sum(sizes), "nodes")
    if not all(matrix.entries.shape):
        raise Fault("its matrix has no rows or no columns; check that it is the right file")
    sides: list[Sequence[str]] = [list(map(str, range(matrix.first, matrix.first + size))) for size in sizes]
    if matrix.ids is None:
        notes.add(f"nodes are called by their {'row or column' if bipartite else 'row'}, from {matrix.first}")
    else:
        sides[0] = matrix.ids
    return Vertices.of_sides(sides)


def _note_direction(rows: Rows, asked: Asked, notes: Notes) -> None:
    if asked.directed is not None or not rows.directed:
        return
    sources, targets = rows.pairs.T
    is_triangle = bool((sources <= targets).all() or (sources >= targets).all())
    reason = "fills one triangle only" if is_triangle else "is not symmetric"
    notes.add(f"directed, from rows to columns, as the matrix {reason}", "--undirected", doubtful=is_triangle)
