"""From a table with a row for each link to those rows, by the roles of its columns."""

import re
from typing import NamedTuple

import attrs

from sdrem.network.schema import Columns
from sdrem.reading import limits
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.ends import find_ends
from sdrem.reading.tables.header import with_header
from sdrem.reading.tables.roles import Roles, declared_direction, find_roles, recalled, remembered
from sdrem.reading.tables.sides import check_one_kind
from sdrem.reading.tables.table import Table
from sdrem.reading.text.delimited import NETWORKX

from . import ids
from .columns import with_columns
from .rows import Asked, Rows


class Declared(NamedTuple):
    """What a KONECT or SNAP comment says: directed, undirected or bipartite; and KONECT's kind of weight."""

    kind: str | None = None
    weights: str | None = None

    @classmethod
    def of(cls, table: Table) -> "Declared":
        comments = "" if table.layout.format == "edges" else "\n".join(table.comments)
        if konect := re.match(r"%\s*(sym|asym|bip)\b[ \t]*(\w*)", comments):
            return cls({"sym": "undirected", "asym": "directed", "bip": "bipartite"}[konect[1]], konect[2])
        if snap := re.search(r"(?im)^#\s*(directed|undirected) (?:multi)?graph", comments):
            return cls(snap[1].lower())
        return cls()


def read_edge_list(table: Table, asked: Asked, notes: Notes) -> Rows:
    declared = Declared.of(table)
    table = _with_titles(table, declared, asked.schema.columns, notes)
    ends, roles = ends_and_roles(table, asked, notes)
    columns = remembered(table, ends, roles)
    asked = _with_kind(asked, table, columns, declared, notes)
    _check_counts(table, roles, asked)

    table, lone_ids = _without_lone_nodes(table, ends, declared)
    n_used = 2 + len(roles.in_use(asked.needs_weights))
    table = ids.with_lists_split(table, ends, asked, notes)
    table, types = ids.with_types(table, ends, asked.bipartite, notes)
    vertices, pairs = ids.vertices_and_pairs(table, ends, asked, lone_ids, notes)
    rows = Rows(
        vertices,
        pairs,
        bool(asked.directed),
        lines=table.lines,
        may_be_complete=True,
        dropped={"columns_ignored": table.width - n_used - (2 if types else 0)},
        learned={"columns": columns},
        is_ordered=False,
        attributes=ids.table_of_types(vertices, types),
    )
    hint = f", or leave the column out with --columns {ends[0] + 1},{ends[1] + 1}"
    rows = with_columns(rows, table, roles, asked, notes, hint=hint)
    if asked.directed is None and not asked.bipartite:
        where = f"its columns {' and '.join(columns.end_names or map(table.title, ends))}"
        check_one_kind(columns.end_names, vertices.ids, rows.pairs, where, notes)
    return rows


def ends_and_roles(table: Table, asked: Asked, notes: Notes) -> tuple[list[int], Roles]:
    """As in the first table, if this one is like it; or else as they are found."""
    earlier = asked.schema.columns
    ends, weight = recalled(table, earlier) or (find_ends(table, notes, bipartite=asked.bipartite), None)
    roles = find_roles(table, ends, notes, earlier)
    if earlier is None or weight is None:
        return ends, roles
    return ends, roles._replace(weight=weight, trust="likely" if earlier.trust == "possible" else earlier.trust)


def _with_titles(table: Table, declared: Declared, earlier: Columns | None, notes: Notes) -> Table:
    """With the header that it has, or that its format implies."""
    if earlier is not None and table.layout.header is None and table.width > 1:
        table = table.with_options(header=_has_header_like(table, earlier))
    table = with_header(table, notes)
    if declared.weights is not None or NETWORKX in table.comments:
        # KONECT's weighted networks hold ratings, of which 0 is one like any other.
        third = "rating" if declared.weights in ("weighted", "multiweighted") else "weight"
        return table.called(["source", "target", third, "time"])
    return table if table.layout.columns else ids.with_ends_of_cytoscape(table, notes)


def _has_header_like(table: Table, earlier: Columns) -> bool | None:
    """A day's rows may be too few to tell, but they are likely laid out as the first were. None leaves it open."""
    first = table.first_row
    if (earlier.header and set(earlier.end_names) <= set(first)) or list(earlier.made_up) == first:
        return True
    titles = first if first[0] else first[1:]
    is_by_number = all((name or "1").isdecimal() for name in (table.layout.time, table.layout.relation))
    if earlier.header or names.named_ends(first) or names.are_made_up(titles) or not is_by_number:
        return None
    return False


def _with_kind(asked: Asked, table: Table, columns: Columns, declared: Declared, notes: Notes) -> Asked:
    """With the sides or the direction that the file declares."""
    if declared.kind == "bipartite" or len(names.id_spaces(columns.end_names)) == 2:
        if asked.directed:
            raise Fault("it declares two sides, so it is bipartite and undirected; leave out --directed")
        notes.add("bipartite, as it declares")
        return attrs.evolve(asked, bipartite=True)
    if asked.directed is not None or asked.bipartite:
        return asked
    direction = declared.kind or declared_direction(table)
    if direction is None:
        return asked
    notes.add(f"{direction}, as it declares", "--undirected" if direction == "directed" else "--directed")
    return attrs.evolve(asked, directed=direction == "directed")


def _check_counts(table: Table, roles: Roles, asked: Asked) -> None:
    """Without a weight each row counts once, which is surely meant only if no column is left over."""
    has_spare_columns = table.width > 2 + (roles.time is not None) + (roles.relation is not None)
    earlier = asked.schema.columns
    had_no_counts = earlier is not None and earlier.weight is None
    if asked.counts and roles.weight is None and has_spare_columns and not table.layout.columns and not had_no_counts:
        raise Fault("cannot tell which column holds the counts; call it weight, or give --columns")


def _without_lone_nodes(table: Table, ends: list[int], declared: Declared) -> tuple[Table, list[list[str]]]:
    """The rows of links, and for each side the ids that KONECT's second line or apoc's rows of nodes give."""
    sizes = re.fullmatch(r"%\s*\d+\s+(\d{1,18})\s+(\d{1,18})\s*", "".join(table.comments[1:2]))
    if sizes and declared.weights is not None:
        limits.check(max(map(int, sizes.groups())), "nodes")
        sides = [list(map(str, range(1, int(size) + 1))) for size in sizes.groups()]
        if all(set(table.vocabulary(end)) <= set(side) for end, side in zip(ends, sides, strict=True)):
            return table, sides
    if {"_id", "_start"} <= set(table.header):
        is_node = table.words[table.codes[:, ends[0]]] == ""
        lone_ids, _ = table.rows(is_node).names([table.column("_id")])
        return table.rows(~is_node), [lone_ids, []]
    return table, [[], []]
