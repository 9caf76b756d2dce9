"""Recognise and read a table that is an adjacency matrix."""

import numpy as np

from sdrem.network.links import weight_fault
from sdrem.network.sources import Source, adjacency_matrix
from sdrem.reading import headers
from sdrem.reading.files import shown
from sdrem.reading.numbers import is_number
from sdrem.reading.table import Table


def is_matrix(table: Table, *, bipartite: bool) -> bool:
    """Whether the table is a matrix. One that could as well be a list of links is refused."""
    file, first = table.file, table.first_row
    if file.layout.format is not None or file.layout.columns:
        return file.layout.format == "matrix"
    if table.width < 3 or len(table) < 2 or headers.named_ends(first):
        return False
    body = set(table.words[table.codes[1:200, 1:200]].ravel())
    numeric, binary = all(is_number(word) or word in ("", "-") for word in body), body <= {"", "0", "1", "0.0", "1.0"}
    if _labelled_alike(table) and not is_number(first[0]) and (numeric or not is_number(first[1])):
        return True
    if not numeric:
        return False
    if not first[0] and (bipartite or binary or table.width > 4):
        return True
    square = len(table) - table.width in (0, 1) and table.is_numeric(0, 1)
    hollow = square and all(word in ("0", "0.0") for word in table.words[table.codes[-table.width :].diagonal()])
    if square and table.width > 3 and (hollow or binary):
        return True
    worded = not any(map(is_number, first))
    if hollow or (binary and (table.width > 3 or square or worded)) or (square and table.width > 4):
        cure = f"give {file.flag('format', 'matrix')} or {file.flag('format', 'edges')}"
        raise table.error(0, f"this may be a matrix or a list of links; {cure}")
    return False


def read_adjacency(table: Table, *, directed: bool | None, bipartite: bool, counts: bool) -> Source:
    file, first = table.file, table.first_row
    file.note("an adjacency matrix, whose rows are the sources", "format", "edges")
    named_rows = not first[0] or not table.is_numeric(0, 1) or (_labelled_alike(table) and not is_number(first[0]))
    extra_row = not bipartite and len(table) == table.width + 1 - named_rows
    table = table.headed(extra_row or not first[0] or not all(map(is_number, first[named_rows:])))
    columns = list(range(named_rows, table.width))
    values = table.numbers(columns, missing=0)
    if fault := weight_fault(values.ravel(), counts):
        raise table.error(fault[0] // len(columns), fault[1])
    targets = table.header[named_rows:] or [str(column) for column in range(len(columns))]
    sources = table.words[table.codes[:, 0]].tolist() if named_rows else [str(row) for row in range(len(table))]
    for labels in (sources, targets):
        if "" in labels or len(set(labels)) < len(labels):
            raise file.error("a row or column of the matrix has no label, or that of another; give each its own")
    if bipartite:
        return adjacency_matrix(values, (sources, targets), directed=False, bipartite=True, counts=counts)
    if len(sources) != len(targets):
        raise file.error(f"the matrix is {len(sources):,} x {len(targets):,}; make it square, or give --bipartite")
    if named_rows and table.header:
        place = {label: column for column, label in enumerate(targets)}
        for row, label in enumerate(sources):
            if label not in place:
                raise table.error(row, f"the row {shown(label)} has no column; label both alike, or give --bipartite")
        values = values[:, [place[label] for label in sources]]
    if directed is None:
        blank = table.words[table.codes[:, columns]] == ""
        halved = any(half[np.triu_indices(len(half), 1)].all() for half in (blank, blank.T))
        directed = not halved and not np.array_equal(values, values.T)
        if directed:
            file.note("directed, as the matrix is not symmetric", "undirected")
    ids = sources if named_rows else targets
    return adjacency_matrix(values, ids, directed=directed, bipartite=False, counts=counts)


def _labelled_alike(table: Table) -> bool:
    return len(table) == table.width and set(table.codes[0, 1:].tolist()) == set(table.codes[1:, 0].tolist())
