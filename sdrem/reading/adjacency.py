"""From an adjacency matrix, in a table or in a file of matrices, to its links."""

import re

import numpy as np

from sdrem.network import Vertices
from sdrem.network.canonical import Source
from sdrem.network.sources import adjacency_matrix, unmirrored
from sdrem.tables import names
from sdrem.tables.notes import Fault, Note, Noting, shown
from sdrem.tables.table import Table
from sdrem.tables.values import is_missing, is_number

from . import limits
from .edges import Asked, Links
from .graphs.arrays import Matrix


def is_matrix(table: Table, *, bipartite: bool) -> bool:
    """Whether the table is a matrix. One that could as well be a list of links is refused."""
    layout, first = table.layout, table.first_row
    if layout.format in ("matrix", "edges") or layout.columns or layout.time:
        return layout.format == "matrix"
    if table.width < 3 or len(table) < 2 or names.named_ends(first):
        return False
    body = set(table.words[table.codes[1:200, 1:200]].ravel())
    numeric, binary = all(is_number(word) or is_missing(word) for word in body), body <= {"", "0", "1", "0.0", "1.0"}
    if _labelled_alike(table) and not is_number(first[0]) and (numeric or not is_number(first[1])):
        return True
    if not numeric:
        return False
    if not first[0] and len(table) == table.width > 4:
        return True
    if not first[0] and _is_saved_frame(table):
        return False
    if not first[0] and (bipartite or binary or (table.width > 4 and table.sample(0, 1)[0] not in ("0", "1"))):
        return True
    square, worded = len(table) - table.width in (0, 1) and table.is_numeric(0, 1), not any(map(is_number, first))
    cells = table.codes[-table.width :] if square else table.codes
    hollow = square and all(word in ("0", "0.0") for word in table.words[cells.diagonal()])
    symmetric = square and np.array_equal(cells, cells.T)
    if square and ((table.width > 3 and (hollow or binary or symmetric)) or (worded and (hollow or symmetric))):
        return True
    if hollow or (binary and (table.width > 3 or square or worded)) or (square and table.width > 4):
        raise table.error(0, "this may be a matrix or a list of links; give --format matrix or --format edges")
    return False


def _is_saved_frame(table: Table) -> bool:
    """Whether numbered rows have a few columns, of which two hold whole numbers that are seldom 0, as ids are."""
    ids = table.sample(1, 1) + table.sample(2, 1)
    numbered = all(map(str.isdecimal, table.sample(0, 1) + ids)) and len(set(ids)) > 5
    return numbered and table.width < 7 and len(table) > 2 * table.width and 5 * ids.count("0") < len(ids)


def _labelled_alike(table: Table) -> bool:
    rows, columns = table.words[table.codes[1:, 0]], table.first_row[1:]
    return len(table) == table.width and (set(rows) == set(columns) or _as_r_names(rows, columns))


def _as_r_names(rows: np.ndarray | list[str], columns: list[str]) -> bool:
    """Whether the columns are the rows' labels as R respells them: `X1` or `V1` for `1`, and `a.b` for `a b`."""
    return [re.sub(r"\W", ".", row) for row in rows] == [re.sub(r"^[XV](?=\d)", "", name) for name in columns]


def read_adjacency(table: Table, asked: Asked) -> Noting[Links]:
    (directed, bipartite, counts, *_), first = asked, table.first_row
    yield Note("an adjacency matrix, whose rows are the sources", "--format edges")
    named_rows = not first[0] or not table.is_numeric(0, 1) or (_labelled_alike(table) and not is_number(first[0]))
    extra_row = not bipartite and len(table) == table.width + 1 - named_rows
    table = yield from table.headed(extra_row or not first[0] or not all(map(is_number, first[named_rows:])))
    columns = list(range(named_rows, table.width))
    values = yield from table.numbers(columns, missing=0)
    targets = table.header[named_rows:] or [str(column) for column in range(len(columns))]
    sources = table.words[table.codes[:, 0]].tolist() if named_rows else [str(row) for row in range(len(table))]
    for labels in (sources, targets):
        if "" in labels or len(set(labels)) < len(labels):
            raise Fault("a row or column of the matrix has no label, or that of another; give each its own")
    if not bipartite and len(sources) != len(targets):
        raise Fault(f"the matrix is {len(sources):,} x {len(targets):,}; make it square, or give --bipartite")
    if not bipartite and named_rows and table.header and not _as_r_names(sources, targets):
        place = {label: column for column, label in enumerate(targets)}
        for row, label in enumerate(sources):
            if label not in place:
                raise table.error(row, f"the row {shown(label)} has no column; label both alike, or give --bipartite")
        values = values[:, [place[label] for label in sources]]
    blank = np.isin(table.words[table.codes[:, columns]], ["", "NA", "<NA>"])
    if (
        directed is None
        and not bipartite
        and any(half[np.triu_indices(len(half), 1)].all() for half in (blank, blank.T))
    ):
        directed = False
    ids = (sources, targets) if bipartite else sources if named_rows else targets
    source = adjacency_matrix(values, ids, directed=directed, bipartite=bipartite, counts=counts)
    yield from _on_direction(source, directed)
    return Links(source._replace(lines=table.lines[source.pairs[:, 0]]))


def read_matrix(matrix: Matrix, asked: Asked) -> Noting[Links]:
    """A rectangular matrix is bipartite, whatever is asked."""
    (height, width), entries = matrix.entries.shape, matrix.entries
    bipartite = asked.bipartite or height != width
    limits.check(height + width * bipartite, "nodes")
    if not (height and width):
        raise Fault("its matrix has no rows or no columns; check that it is the right file")
    yield from matrix.notes
    rows, columns = (list(map(str, range(matrix.first, matrix.first + n))) for n in (height, width * bipartite))
    if matrix.ids is None:
        yield Note(f"nodes are called by their {'row or column' if bipartite else 'row'}, from {matrix.first}")
    vertices = Vertices([*(matrix.ids or rows), *columns], height if bipartite else None)
    pairs = np.column_stack([entries.row, entries.col + height * bipartite]).astype(np.int32)
    source = Source(vertices, pairs, entries.data.astype(float), bool(asked.directed), lines=matrix.lines, tabular=True)
    if bipartite:
        yield Note(f"the matrix is {height:,} x {width:,}; its rows and columns are a bipartite network's sides")
        return Links(source)
    yield from _on_direction(source := unmirrored(source, asked.directed), asked.directed)
    return Links(source)


def _on_direction(source: Source, asked: bool | None) -> Noting[None]:
    if asked is None and source.directed:
        triangle = len(set(np.sign(np.diff(source.pairs)).ravel().tolist()) - {0}) == 1
        why = "fills one triangle only" if triangle else "is not symmetric"
        yield Note(f"directed, from rows to columns, as the matrix {why}", "--undirected", triangle)
