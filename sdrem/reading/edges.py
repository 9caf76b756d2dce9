"""From a table with a row for each link to the links, by the roles of its columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sdrem.network import Vertices
from sdrem.network.canonical import Source
from sdrem.tables import dates, names, roles
from sdrem.tables.ends import find_ends, with_header
from sdrem.tables.kinds import check_kinds
from sdrem.tables.notes import Fault, Note, Noting, listed
from sdrem.tables.table import Table
from sdrem.tables.values import is_missing, is_number, is_void

from . import limits
from .dialect import NETWORKX


class Asked(NamedTuple):
    """What kind of network the user wants. `rules` are those of a network that the rows are to be added to."""

    directed: bool | None
    bipartite: bool
    counts: bool
    choosing: bool = False
    rules: Mapping[str, Any] = {}
    neutral: float | None = None


class Links(NamedTuple):
    """`end_names` are what a header calls the ends. A graph file gives `attributes`, with a row for each vertex.

    Lists of members give `features`: a matrix with a row for each vertex, its names, and any times.
    """

    source: Source
    end_names: list[str] = []  # noqa: RUF012
    ordered: bool = True
    attributes: Table | None = None
    features: tuple[Any, Any, Any] | None = None


def declared(table: Table) -> tuple[str | None, str | None]:
    """The direction that a KONECT or SNAP comment declares, or bipartite; and KONECT's kind of weight."""
    comments = "" if table.layout.format == "edges" else "\n".join(table.comments)
    if konect := re.match(r"%\s*(sym|asym|bip)\b[ \t]*(\w*)", comments):
        return {"sym": "undirected", "asym": "directed", "bip": "bipartite"}[konect[1]], konect[2]
    snap = re.search(r"(?im)^#\s*(directed|undirected) (?:multi)?graph", comments)
    return snap and snap[1].lower(), None


def read_edges(table: Table, asked: Asked) -> Noting[Links]:
    (directed, bipartite, counts, _, rules, _), (kind, konect) = asked, declared(table)
    if "roles" in rules and table.layout.header is None and table.width > 1:  # a day's rows may be too few to tell
        titles = {rules["header"][end] for end in rules["roles"][:2]} if rules["header"] else None
        if (titles is not None and titles <= set(table.first_row)) or rules.get("made_up") == table.first_row:
            table = table.given(header=True)
        elif (
            titles is None
            and not (names.named_ends(table.first_row) or names.are_made_up(table.first_row[not table.first_row[0] :]))
            and all((own or "1").isdecimal() for own in (table.layout.time, table.layout.relation))
        ):
            table = table.given(header=False)
    table = yield from with_header(table)
    if konect is not None or (NETWORKX in table.comments and not table.header):
        # KONECT's weighted networks hold ratings, of which 0 is one like any other.
        third = "rating" if konect in ("weighted", "multiweighted") else "weight"
        table = table.called(["source", "target", third, "time"])
    known = roles.recalled(table, rules)
    ends = known[:2] if known else (yield from find_ends(table, bipartite=bipartite))
    end_names = [table.header[end] for end in ends] if table.header else []
    if kind == "bipartite" or len(names.id_spaces(end_names)) == 2:
        if directed:
            raise Fault("it declares two sides, so it is bipartite and undirected; leave out --directed")
        yield Note("bipartite, as it declares")
        bipartite = True
    if directed is None and not bipartite and (kind := kind or roles.typed_direction(table)):
        directed = kind == "directed"
        yield Note(f"{kind}, as it declares", "--undirected" if directed else "--directed")
    found = yield from roles.find_roles(table, ends)
    if known and known[2] is not None:
        found = found._replace(weight=known[2], trust="likely" if rules["trust"] == "possible" else rules["trust"])
    rules = roles.remembered(table, ends, found)
    named = (found.time is not None) + (found.relation is not None)
    if counts and found.weight is None and table.width > 2 + named and not table.layout.columns:
        raise Fault("cannot tell which column holds the counts; call it weight, or give --columns")
    table, alone = _without_lone_nodes(table, ends, konect is not None)
    vertices, pairs = yield from _ends(table, ends, bipartite, alone)
    whole = (pairs[:, 0] >= 0) & (pairs[:, 1] >= 0)
    linked = whole if found.label is None else whole & roles.truths(table, found.label)
    dropped: dict[str, Any] = {"missing_ends": (~whole).sum(), "labelled_absent": whole.sum() - linked.sum()}
    used = (found.weight is not None and (counts or asked.choosing or found.trust != "unnamed")) + named
    dropped["columns_ignored"] = table.width - 2 - used - (found.label is not None)
    if not linked.all():
        table, pairs = table.rows(linked), pairs[linked]
    if directed is None and not bipartite:
        columns = " and ".join(end_names or map(table.title, ends))
        yield from check_kinds(end_names, vertices.ids, pairs, f"its columns {columns}")
    cure = f", or leave the column out with --columns {ends[0] + 1},{ends[1] + 1}"
    if found.trust == "unnamed" and found.weight is not None and (counts or asked.choosing):
        yield Note(f"the weight is column {table.title(found.weight)}, where larger is stronger", "--columns", True)
    weights = yield from roles.weights(table, found, cure=cure)
    times = None if found.time is None else (yield from dates.times(table, found.time))
    source = Source(vertices, pairs, weights, bool(directed), found.trust, times, table.lines, True, dropped, (), rules)
    typed = {} if found.relation is None else roles.kinds(table, found.relation)
    return Links(source._replace(**typed), end_names, ordered=False)


def _without_lone_nodes(table: Table, ends: list[int], konect: bool) -> tuple[Table, list[list[str]]]:
    """The rows of links, and for each side the ids that KONECT's second line or apoc's rows of nodes give."""
    if konect and (sizes := re.fullmatch(r"%\s*\d+\s+(\d{1,18})\s+(\d{1,18})\s*", "".join(table.comments[1:2]))):
        limits.check(max(map(int, sizes.groups())), "nodes")
        sides = [list(map(str, range(1, int(size) + 1))) for size in sizes.groups()]
        if all(set(table.distinct([end])[0]) <= set(side) for end, side in zip(ends, sides, strict=True)):
            return table, sides
    if {"_id", "_start"} <= set(table.header):
        nodes = table.words[table.codes[:, ends[0]]] == ""
        return table.rows(~nodes), [table.rows(nodes).names([table.column("_id")])[0], []]
    return table, [[], []]


def _ends(table: Table, ends: list[int], bipartite: bool, alone: list[list[str]]) -> Noting[tuple[Vertices, Any]]:
    """The vertices in order of appearance, and each row's pair. A missing end is -1."""
    ids: list[str] = []
    columns, split = [], None
    for side, more in zip([[end] for end in ends] if bipartite else [ends], alone, strict=False):
        words, places = table.names(side, refused=[""])
        split, gaps = len(ids) or None, (yield from _missing(words, table.layout.na))
        if gaps or ids:
            present = np.ones(len(words), bool)
            present[gaps] = False
            places = np.where(present, np.cumsum(present) - 1 + len(ids), -1).astype(np.int32)[places]
            words = [word for word, there in zip(words, present, strict=True) if there]
        ids += dict.fromkeys(words + more) if more else words
        columns.append(places)
    limits.check(len(ids), "nodes")
    return Vertices(ids, split), np.hstack(columns) if bipartite else columns[0]


def _missing(ids: list[str], told: tuple[str, ...] | None) -> Noting[list[int]]:
    """The places of the words that stand for no node. NA and its like are names, unless all other ids are numbers."""
    odd = [place for place, id in enumerate(ids) if id[0] in "#<\\Nn-?." and is_missing(id)]
    if told is not None:
        return [place for place, id in enumerate(ids) if id in told]
    others = [id for id in ids[: 1000 * bool(odd)] if not is_missing(id)]
    gaps = [place for place in odd if is_void(ids[place]) or (len(others) > 2 and all(map(is_number, others)))]
    if gaps:
        yield Note(f"{listed([ids[place] for place in gaps])} is a missing end, and no node", "--na none", True)
    if names := [ids[place] for place in odd if place not in gaps]:
        yield Note(
            f"{listed(names)} is read as a name; if it marks a missing end, give --na {','.join(names)}", "", True
        )
    return gaps
