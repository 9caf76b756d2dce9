"""Find the sources, targets and weights in a table of links or pairs."""

import re
from typing import NamedTuple

import numpy as np

from sdrem.reading import headers
from sdrem.reading.files import listed
from sdrem.reading.numbers import MISSING, is_number
from sdrem.reading.table import Table


class EdgeList(NamedTuple):
    """A table without its header, and the columns that matter."""

    table: Table
    ends: list[int]
    weight: int | None


def edge_list(table: Table, *, bipartite: bool) -> EdgeList:
    file = table.file
    if table.width == 1:
        raise table.error(0, f"found one column; write each row as source,target, or give {file.flag('separator')}")
    wanted = file.layout.columns
    table = table.headed(_has_header(table) or any(not name.isdecimal() for name in wanted))
    if wanted:
        chosen = [table.column(name) for name in wanted]
        if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
            raise file.error("columns must be two or three different ones: source, target and perhaps weight")
        return EdgeList(table, chosen[:2], chosen[2] if len(chosen) == 3 else None)
    weight = headers.find(table.header, headers.WEIGHTS)
    if ends := headers.named_ends(table.header):
        ends = [table.sole(end) for end in ends]
    elif (ends := headers.paired_ends(table.header)) in ([], [0, 1]) or min(ends) > 1:
        ends, weight = _by_position(table, weight, bipartite)
    if file.role == "pairs":
        weight = None
    if table.width > 2 or ends != [0, 1]:
        roles = zip(("source", "target", "weight"), [*ends, weight], strict=True)
        file.note(", ".join(f"{role} is column {table.title(c)}" for role, c in roles if c is not None), "columns")
    return EdgeList(table, ends, table.sole(weight) if weight is not None and table.header else weight)


def declared_kind(table: Table) -> str | None:
    """Directed, undirected or bipartite, if the comments of a KONECT or SNAP file say so."""
    if table.file.layout.format == "edges":
        return None
    for comment in table.comments[:1]:
        if konect := re.match(r"%\s*(sym|asym|bip)\b", comment):
            table.file.note("a KONECT file", "format", "edges")
            return {"sym": "undirected", "asym": "directed", "bip": "bipartite"}[konect[1]]
    for comment in table.comments:
        if snap := re.match(r"#\s*(directed|undirected) (?:multi)?graph", comment, re.I):
            return snap[1].lower()
    return None


def typed_direction(edges: EdgeList) -> str | None:
    """Directed or undirected, if Gephi's Type column says so."""
    table = edges.table
    column = headers.find(table.header, ("type",))
    if column is None:
        return None
    kinds = {word.lower() for word in table.distinct([column])[0]}
    if kinds == {"directed", "undirected"}:
        raise table.file.error("the Type column mixes directed and undirected links; give --directed or --undirected")
    return kinds.pop() if kinds in ({"directed"}, {"undirected"}) else None


def _has_header(table: Table) -> bool:
    first = table.first_row
    if headers.named_ends(first) or _starts_with_index(table):
        return True
    if is_number(first[0]) or is_number(first[1]):
        return False
    # The name of a column does not come back as an id.
    if any((table.codes[1:, :2] == code).any() for code in table.codes[0, :2]):
        return False
    worded = [column for column, word in enumerate(first[:20]) if word.lower() not in MISSING and not is_number(word)]
    if any(table.is_numeric(column, 1) for column in worded):
        return True
    return headers.sound_like_names(*first[:2]) and not any(
        headers.sound_like_names(word, word) for word in table.sample(0, 1) + table.sample(1, 1)
    )


def _starts_with_index(table: Table) -> bool:
    """Whether the first column numbers the rows, as pandas and R write them."""
    name = headers.key((table.header or table.first_row)[0])
    if table.width < 3 or name not in headers.ROW_NUMBERS:
        return False
    labels = table.sample(0, 0 if table.header else 1)
    return all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels) > 0


def _by_position(table: Table, weight: int | None, bipartite: bool) -> tuple[list[int], int | None]:
    """The first two columns, unless a later one could as well hold an end."""
    timed = {column for column, name in enumerate(table.header) if headers.key(name) in headers.TIMES}
    passed = timed | {weight} | ({0} if table.header and _starts_with_index(table) else set())
    columns = [column for column in range(table.width) if column not in passed]
    ends, rest = columns[:2], columns[2:]
    worded = [column for column in rest[:20] if not any(map(is_number, table.sample(column)))]
    doubtful = len(ends) < 2 or (bool(worded) and table.separator == " " and not table.header)
    if worded and not doubtful:
        source, target = (np.unique(table.codes[:10_000, end]) for end in ends)
        others = table.codes[:10_000, worded]
        doubtful = bool(np.isin(others, np.append(source, target)).any()) or not (
            bipartite or table.is_numeric(ends[0]) == table.is_numeric(ends[1])
        )
    if doubtful:
        names = f" ({listed(table.header)})" if table.header else ""
        raise table.error(
            0,
            f"cannot tell which of {table.width} columns{names} hold the {table.file.role}; "
            f"name them source and target, or give {table.file.flag('columns', '1,2')}",
        )
    if weight is None and rest and rest[0] not in worded:
        weight = rest[0]
    return ends, weight
