"""A table with a row for each paper or order, and a column that lists its members, as links among those."""

import ast
import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.network import Vertices, dated
from sdrem.network.canonical import Source
from sdrem.network.features import reads_as_prose
from sdrem.tables import dates
from sdrem.tables.frames import as_text
from sdrem.tables.notes import Fault, Note, Noting, listed, run, shown
from sdrem.tables.table import Table
from sdrem.tables.values import is_void

from . import limits
from .edges import Asked, Links
from .features import wide

_MARKS = ("::", "|", ";", "\n", " and ", ",")
# Stands for both marks of a list in English: "Ann, Bo and Cy".
_ENGLISH = ", and"
#: In a longer list each member is linked to this many, the nearest in the list, so that a row's cost is linear.
MOST_PARTNERS = 50


def read_teams(table: Table, asked: Asked) -> Noting[Links]:
    """A link weighs one over the number of a member's partners in its row (Newman 2001), unless links are counts."""
    if asked.directed or asked.bipartite or asked.choosing or table.layout.relation or table.layout.columns:
        raise Fault("--members gives undirected links, and goes with no flag that names, weighs or types them")
    layout = table.layout
    table = yield from table.headed(not all((own or "1").isdecimal() for own in (layout.members, layout.time)), True)
    cells, places = table.distinct([column := table.column(layout.members or "")])
    (lists, mark), ids = (yield from _lists(cells, layout.within)), dict[str, int]()
    coded = [np.array([ids.setdefault(id, len(ids)) for id in dict.fromkeys(own)], np.int32) for own in lists]
    teams = [coded[place] for place in places[:, 0]]
    sizes = np.array(list(map(len, teams)))
    limits.check(int(np.sum(sizes * np.minimum(sizes, MOST_PARTNERS)) // 2), "links")
    if sizes.max() < 2 and not asked.rules:
        raise Fault(f"no row lists two members in column {table.title(column)}; give the mark between them as --within")
    if long := np.count_nonzero(sizes > MOST_PARTNERS + 1):
        which = f"{long:,} longest lists" if long > 1 else "longest list"
        yield Note(f"in the {which}, each member is linked to only the {MOST_PARTNERS} nearest", "", True)
    pairs, rows = _pairs(teams, sizes)
    when = None if layout.time is None else table.column(layout.time)
    times = None if when is None else (yield from dates.times(table, when))
    texts = layout.text or [str(c + 1) for c in range(table.width) if c not in (column, when) and _is_prose(table, c)]
    used = [] if layout.text == ("none",) else list(map(table.column, texts))
    features = (yield from _words(table, used, teams, times, len(ids))) if used else None
    kept = np.arange(len(ids))
    if times is not None and features is None:  # nothing would say from when such a node is there
        kept, pairs = np.unique(pairs), np.searchsorted(np.unique(pairs), pairs).astype(np.int32)
    dropped = {"empty_lists": np.count_nonzero(sizes == 0), "members_without_partners": len(ids) - len(kept)}
    dropped["weights_ignored"] = 0  # they are not the user's
    dropped["columns_ignored"] = table.width - 1 - len(used) - (when is not None)
    weights = None if asked.counts else 1 / np.minimum(sizes - 1, MOST_PARTNERS)[rows]
    vertices, more = Vertices(np.fromiter(ids, object)[kept]), {"lines": table.lines[rows], "dropped": dropped}
    rules = {
        "members": {"text": [table.header[c] if table.header else str(c + 1) for c in used] or "none", "within": mark}
    }
    source = Source(
        vertices, pairs, weights, False, "likely", None if times is None else times[rows], rules=rules, **more
    )
    return Links(source, ordered=False, features=features)


def _is_prose(table: Table, column: int) -> bool:
    return reads_as_prose(None, table.sample(column)) and not any(
        mark in table.sample(column)[0] for mark in _MARKS[:2]
    )


def _lists(cells: list[str], mark: str | None) -> Noting[tuple[list[list[str]], str | None]]:
    """Each cell's members, and the mark between them if there is one."""
    cells = ["" if is_void(cell) else cell for cell in cells]
    if mark is None and all(cell[:1] + cell[-1:] in ("[]", "()", "{}", "") for cell in cells):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return list(map(_literal, cells)), None
        cells = [cell[1:-1] for cell in cells]
    if mark is None:
        shares = {own: np.mean([own in cell for cell in cells]) for own in _MARKS}
        mark = next((own for own in _MARKS if shares[own] > max(shares.values()) / 10), " ")
        mark = (
            mark if any(shares.values()) or all(cell.replace(" ", "").isdecimal() for cell in cells if cell) else "\0"
        )
        mark = _beside_commas(cells) if mark == " and " else mark
        yield Note(f"members are separated by {shown(mark)}", "--within", mark in (",", " ", " and ", _ENGLISH))
    split = re.compile(",| and " if mark == _ENGLISH else re.escape(mark)).split
    return [[id for part in split(cell) if (id := part.strip())] for cell in cells], mark


def _literal(cell: str) -> list[str]:
    """The members of a list as JSON or Python writes it."""
    try:
        found = json.loads(cell or "[]")
    except ValueError:
        found = ast.literal_eval(cell)
    found = sorted(found, key=str) if isinstance(found, set) else [found] if isinstance(found, str | int) else found
    return list(filter(None, (as_text(member) for member in found if member is not None)))


def _beside_commas(cells: list[str]) -> str:
    """The mark in lists that hold "and": that alone in BibTeX's "Lee, A. and Chan, B.", or else commas too or only."""
    if not (parts := [cell.split(" and ") for cell in cells if "," in cell]):
        return " and "
    if np.mean([all(part.count(",") <= 1 for part in own) and "," in own[-1] for own in parts]) > 0.8:
        return " and "
    return _ENGLISH if np.mean([len(own) > 1 and "," not in own[-1] for own in parts]) > 0.5 else ","


def _pairs(teams: list[Any], sizes: Any) -> tuple[Any, Any]:
    """The links, and the row of each."""
    pairs, rows = [np.empty((0, 2), np.int32)], [np.empty(0, int)]
    for size in np.unique(sizes[sizes > 1]).tolist():
        own = np.flatnonzero(sizes == size)
        firsts, seconds = np.triu_indices(size, 1) if size <= MOST_PARTNERS + 1 else _ring(size)
        members = np.stack([teams[row] for row in own])
        pairs.append(np.stack([members[:, firsts], members[:, seconds]], axis=-1).reshape(-1, 2))
        rows.append(own.repeat(len(firsts)))
    return np.vstack(pairs), np.concatenate(rows)


def _ring(size: int) -> tuple[Any, Any]:
    firsts, gaps = np.divmod(np.arange(size * (MOST_PARTNERS // 2)), MOST_PARTNERS // 2)
    return firsts, (firsts + gaps + 1) % size


def _words(table: Table, columns: list[int], teams: list[Any], times: Any, size: int) -> Noting[tuple[Any, Any, Any]]:
    """Each member has the words of its rows, from the first of their times."""
    texts = tuple(str(column + 1) for column in columns)
    stage = wide(table.given(text=texts), columns)
    matrix, names = run("", stage)[0]
    yield Note(
        f"the words of {listed([table.title(c).strip(chr(39)) for c in columns])} are its members' features",
        "--text none",
        True,
    )
    rows, members = np.repeat(np.arange(len(teams)), list(map(len, teams))), np.concatenate(teams)
    found = matrix[rows].tocoo()
    entries = np.column_stack(
        [members[found.row], found.col, np.zeros(found.nnz) if times is None else times[rows[found.row]]]
    )
    entries = entries[dated.earliest(entries)]
    held = sparse.csr_array((np.ones(len(entries)), tuple(entries[:, :2].T.astype(np.int32))), (size, len(names)))
    return held, names, None if times is None else entries
