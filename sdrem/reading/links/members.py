"""A table with a row for each paper or order, and a column that lists its members, as links among those."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import listed
from sdrem.network import Vertices, dated
from sdrem.network.contacts import entries
from sdrem.network.pairs import Pairs, no_pairs
from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.nodes.encoding import reads_as_prose
from sdrem.reading.nodes.features import Features
from sdrem.reading.nodes.wide import wide
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.roles import Roles
from sdrem.reading.tables.table import Table

from .columns import learned_from, rows_of_links, times_and_kinds
from .people import MARKS, split_lists
from .rows import Asked, Rows

Teams = list[NDArray[np.int32]]

#: In a longer list each member is linked to this many, the nearest in the list, so that a row's cost is linear.
MOST_PARTNERS = 50


def read_members(table: Table, asked: Asked, notes: Notes) -> Rows | None:
    """A link weighs one over the number of a member's partners in its row (Newman 2001), unless links are counts.

    Later rows that name no one give None.
    """
    layout = table.layout
    _check_options(layout, asked)
    are_named = not all((name or "1").isdecimal() for name in (layout.members, layout.time, layout.relation))
    table = table.headed(are_named, notes, doubtful=True)
    column = table.column(layout.members or "")
    roles = Roles(time=table.optional_column(layout.time), relation=table.optional_column(layout.relation))
    is_kept, dropped = rows_of_links(table, roles, np.ones(len(table), bool), notes)
    table = table.rows(is_kept)

    cells, places = table.distinct([column])
    split = split_lists(cells, layout, asked.schema.members, notes)
    ids, teams = _teams(split.lists, places[:, 0])
    sizes = np.array(list(map(len, teams)), np.intp)
    _check_sizes(sizes, table.title(column), asked, notes)
    pairs, row_of_pair = _pairs(teams, sizes)
    values = times_and_kinds(table, roles, notes)
    texts = _text_columns(table, [column, *roles.in_use(False)])
    features = _words(table, texts, teams, values.get("times"), len(ids), notes) if texts and ids else None
    n_members = len(ids)
    if "times" in values and features is None:  # nothing would say from when a member without partners is there
        ids, pairs = _only_linked(ids, pairs)
    if not ids:
        return None

    dropped |= {"empty_lists": int(np.sum(sizes == 0)), "members_without_partners": n_members - len(ids)}
    dropped["weights_ignored"] = 0  # they are not the user's
    dropped["columns_ignored"] = table.width - 1 - len(texts) - len(roles.in_use(False))
    style = {"text": list(map(table.name, texts)) or "none", **split.style}
    return Rows(
        Vertices(ids),
        pairs,
        directed=False,
        weights=None if asked.counts else 1 / np.minimum(sizes - 1, MOST_PARTNERS)[row_of_pair],
        trust="likely",
        times=entries(values.get("times"), row_of_pair),
        kinds=entries(values.get("kinds"), row_of_pair),
        relation_names=values.get("relation_names", ()),
        lines=table.lines[row_of_pair],
        dropped=dropped,
        learned={**learned_from(table, roles), "members": style},
        is_ordered=False,
        attributes=_table_of_names(ids, split.names),
        features=features,
    )


def _check_options(layout: Layout, asked: Asked) -> None:
    if asked.directed or asked.bipartite or asked.signed or asked.schema.choice.is_made or layout.columns:
        raise Fault("--members gives undirected links, and goes with no flag that names their ends or weighs them")


def _teams(lists: list[list[str]], places: NDArray[Any]) -> tuple[list[str], Teams]:
    """The ids in order of appearance, and the positions of each row's members."""
    position_of: dict[str, int] = {}
    teams = []
    for members in lists:
        positions = [position_of.setdefault(id, len(position_of)) for id in dict.fromkeys(members)]
        teams.append(np.array(positions, np.int32))
    return list(position_of), [teams[place] for place in places]


def _check_sizes(sizes: NDArray[np.intp], title: str, asked: Asked, notes: Notes) -> None:
    limits.check(int(np.sum(sizes * np.minimum(sizes, MOST_PARTNERS)) // 2), "links")
    if sizes.max(initial=0) < 2 and asked.is_first:
        raise Fault(f"no row lists two members in column {title}; give the mark between them as --within")
    if long := np.count_nonzero(sizes > MOST_PARTNERS + 1):
        which = f"{long:,} longest lists" if long > 1 else "longest list"
        notes.doubt(f"in the {which}, each member is linked to only the {MOST_PARTNERS} nearest")


def _pairs(teams: Teams, sizes: NDArray[np.intp]) -> tuple[Pairs, NDArray[np.intp]]:
    """The links, and the row of each."""
    pairs = [no_pairs()]
    rows = [np.empty(0, np.intp)]
    for size in np.unique(sizes[sizes > 1]).tolist():
        of_size = np.flatnonzero(sizes == size)
        firsts, seconds = np.triu_indices(size, 1) if size <= MOST_PARTNERS + 1 else _ring(size)
        members = np.stack([teams[row] for row in of_size])
        pairs.append(np.stack([members[:, firsts], members[:, seconds]], axis=-1).reshape(-1, 2))
        rows.append(of_size.repeat(len(firsts)))
    return np.vstack(pairs), np.concatenate(rows)


def _ring(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    firsts, gaps = np.divmod(np.arange(size * (MOST_PARTNERS // 2)), MOST_PARTNERS // 2)
    return firsts, (firsts + gaps + 1) % size


def _only_linked(ids: list[str], pairs: Pairs) -> tuple[list[str], Pairs]:
    linked = np.unique(pairs)
    return [ids[position] for position in linked], np.searchsorted(linked, pairs).astype(np.int32)


def _text_columns(table: Table, taken: list[int]) -> list[int]:
    """Those whose words are the members' features: as the user says, or else all that hold prose."""
    if table.layout.text == ("none",) or not len(table):
        return []
    if table.layout.text:
        return list(map(table.column, table.layout.text))
    return [column for column in range(table.width) if column not in taken and _is_prose(table.sample(column))]


def _is_prose(texts: list[str]) -> bool:
    return reads_as_prose(None, texts) and not any(mark in texts[0] for mark in MARKS[:2])


def _words(table: Table, columns: list[int], teams: Teams, times: Any, size: int, notes: Notes) -> Features:
    """Each member has the words of its rows, from the first of their times."""
    as_prose = table.with_options(text=tuple(str(column + 1) for column in columns))
    of_rows, names = wide(as_prose, columns, Notes(), may_be_empty=True)
    notes.doubt(f"the words of {listed(list(map(table.name, columns)))} are its members' features", "--text none")
    row_of_member = np.repeat(np.arange(len(teams)), list(map(len, teams)))
    held = of_rows[row_of_member].tocoo()
    when = np.zeros(held.nnz) if times is None else times[row_of_member[held.row]]
    firsts = np.column_stack([np.concatenate(teams)[held.row], held.col, when])
    firsts = firsts[dated.earliest(firsts)]
    matrix = sparse.csr_array((np.ones(len(firsts)), tuple(firsts[:, :2].T.astype(np.int32))), (size, len(names)))
    return Features(None, matrix, names, None if times is None else firsts)


def _table_of_names(ids: list[str], names: dict[str, str]) -> Table | None:
    if not names:
        return None
    column = [names.get(id, "") for id in ids]
    return Table.of(Layout("nodes", name="name"), [column], np.zeros(len(ids), int), ["name"])
