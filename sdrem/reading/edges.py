"""Find the sources, targets and weights in a table of links or pairs."""

from sdrem.errors import InputError
from sdrem.network.columns import named_columns
from sdrem.reading.table import FilePath, Table, is_number, read_table

FIRST_SIDE_NAMES = ("user", "user_id", "userid")
ADD_HEADER = "start the file with the header source,target (and weight, if it has one)"


def read_pairs(path: FilePath, *, bipartite: bool = False) -> list[tuple[str, str]]:
    """Read pairs of ids, in order and with repeats, from a file laid out like a file of links."""
    table, _ = read_edges(path, "pairs", bipartite=bipartite)
    return list(zip(table.names(0), table.names(1), strict=True))


def read_edges(path: FilePath, content: str, *, bipartite: bool) -> tuple[Table, list[str]]:
    """A table of source, target and perhaps weight, and the names of the columns left out of it."""
    table = read_table(path, content)
    try:
        columns = named_columns(table.first_row)
    except InputError as error:
        raise table.error(0, str(error)) from None
    if columns:
        header = True
    else:
        _check_unnamed(table)
        columns = list(range(len(table.columns)))
        header = _starts_with_words(table) or (bipartite and table.header[0] in FIRST_SIDE_NAMES)
        if header and not bipartite:
            raise table.error(0, f"{','.join(table.first_row)} is no known header and no link; {ADD_HEADER}")
    edges = table.select(columns, header=header)
    if not len(edges):
        raise InputError(f"{path} has a header but no {content}")
    return edges, [name for column, name in enumerate(table.first_row) if column not in columns]


def _check_unnamed(table: Table) -> None:
    """Without names, only two or three columns that cannot be a matrix are safe to read."""
    width = len(table.columns)
    if width == 1:
        raise table.error(0, "found one column; write each link as source,target with a comma between")
    square = len(table) == width and all(
        is_number(column[row]) and float(column[row]) == 0 for row, column in enumerate(table.columns)
    )
    binary = width > 2 and len(table) > 2 and all(set(cells[1:]) <= {"0", "1"} for cells in table.columns[1:])
    if square or binary or not table.first_row[0]:
        raise table.error(0, f"this looks like a matrix, which cannot be read; list one link a row, and {ADD_HEADER}")
    if width > 3:
        raise table.error(0, f"cannot tell which of {width} columns hold the links; {ADD_HEADER}")


def _starts_with_words(table: Table) -> bool:
    """Whether the first row has words where the rest of the file has numbers."""
    if not all(cell and not is_number(cell) for cell in table.first_row):
        return False
    if len(table.columns) == 3:
        return len(table) == 1 or is_number(table.columns[2][1])
    return len(table) > 2 and all(is_number(cell) for column in table.columns for cell in column[1:])
