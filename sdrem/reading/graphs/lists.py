"""Parse the formats that go line by line. Of these networkx reads only adjacency lists, and cuts their ids at #."""

import csv
import re

from sdrem.tables import names
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, Note
from sdrem.tables.values import FLAGS

from .listing import Listing
from .text import content_lines

_TRIPLE = re.compile(r'(<[^<>]*>|_:\S+)\s+<([^<>]*)>\s+(?:(<[^<>]*>|_:\S+?)|".*\S)\s*(?:<[^<>]*>\s*)?\.\s*(?:#.*)?')


def read_adjlist(text: str, layout: Layout) -> Listing:
    """Rows such as `ada x y`, `ada,x,y` or `ada: x, y`, or with a tab before the list."""
    listing = Listing(implicit=True, by_source="\n# GMT " not in text[:300])
    rows = [(line, re.split(r"\s#(?:\s|$)", content)[0].strip()) for line, content in content_lines(text, "#")]
    rows = [(line, row) for line, row in rows if line > (layout.skip or 0)]
    for line in [line for line, row in rows if re.search(r" \{(?:'.*)?\}$", row)][:1]:
        raise Fault("this list has attributes in braces; write it as a list of links or as GraphML", line)
    lists, owners = [row for _, row in rows], None
    if all(re.search(r":(?:\s|$)", row) for row in lists):
        owners = r":(?:\s|$)"
    elif layout.separator is None and max(row.count("\t") for row in lists) == 1 and _mark_of(lists) == "\t":
        owners = r"\t"
    parts = [re.split(owners, row, maxsplit=1) if owners else [row] for row in lists]
    mark = layout.separator or _mark_of([own[-1].strip() for own in parts if len(own) > bool(owners)])
    cells = [
        _cells(line, own[0], mark) if not owners else [own[0].strip(), *_cells(line, "".join(own[1:]), mark)]
        for (line, _), own in zip(rows, parts, strict=True)
    ]
    titles = [re.sub(r"(?i)s$|_?list$", "", word) for own in cells[:1] for word in own]
    named = bool(names.named_ends(titles)) and set(cells[0]).isdisjoint(word for own in cells[1:] for word in own)
    headed = named if layout.header is None else layout.header
    listing.notes += [Note("its first line is a header", "--no-header")] * headed
    for (line, _), (source, *targets) in list(zip(rows, cells, strict=True))[headed:]:
        listing.nodes |= {source: {}} if source else {}
        for target in filter(None, targets):
            listing.add_edge(line, source, target, {})
    return listing


def _mark_of(rows: list[str]) -> str:
    """The first mark that parts more rows than only spaces do."""
    bare = [re.sub(r'"[^"]*"', "x", row) for row in rows[:1000]]
    return next((m for m in "\t;,|" if sum(1 if m in row else -(" " in row) for row in bare) > 0), " ")


def _cells(line: int, row: str, mark: str) -> list[str]:
    if '"' not in row or len(mark) > 1:
        return [cell.strip() for cell in row.split(None if mark == " " else mark)]
    try:
        return [cell.strip() for cell in next(csv.reader([row], delimiter=mark, skipinitialspace=True))]
    except csv.Error as error:
        raise Fault(f"{error}; mend the row", line) from None


def read_sif(text: str) -> Listing:
    """Cytoscape's SIF: a source, a relation and its targets, or a node alone. With tabs, names may hold spaces."""
    listing, separator = Listing(implicit=True, relation="relation"), "\t" if "\t" in text else None
    rows = [(line, [word.strip() for word in content.split(separator)]) for line, content in content_lines(text, "\0")]
    # A header names its columns, and none of its words recurs: `node1 binds node2` is a link.
    first = rows[0][1] if rows else []
    named = any(re.search("(?i)interaction|relation|type|edge|predicate|link", word) for word in first)
    named = (named and bool(names.named_ends(first) or names.paired(first))) or "source" in map(str.lower, first[:1])
    headed = named and set(first).isdisjoint(word for _, row in rows[1:] for word in row)
    for line, (source, *rest) in rows[bool(headed) :]:
        if len(rest) == 1:
            raise Fault("found a source and one word; write source, relation and targets, or give --format edges", line)
        listing.nodes.setdefault(source, {})
        for target in filter(None, rest[1:]):
            listing.add_edge(line, source, target, {"relation": rest[0]})
    return listing


def read_ntriples(text: str) -> Listing:
    listing, literals = Listing(directed=True, implicit=True, relation="predicate"), 0
    for line, content in content_lines(text, "#"):
        if not (found := _TRIPLE.fullmatch(content)):
            raise Fault("expected <subject> <predicate> <object> and a full stop; save it as N-Triples", line)
        listing.nodes.setdefault(found[1].strip("<>"), {})
        literals += not found[3]
        if found[3]:
            listing.add_edge(line, found[1].strip("<>"), found[3].strip("<>"), {"predicate": found[2]})
    listing.notes += [Note(f"triples with a literal value, which are no links: {literals:,}")] * (literals > 0)
    return listing


def read_gdf(text: str) -> Listing:
    """GUESS's GDF: a table of nodes and one of edges, each under a header of typed columns."""
    listing, section, titles = Listing(directed=False, implicit=True), "", []
    for line, content in content_lines(text, "\0"):
        if header := re.match(r"(?i)(node|edge)def\s*>(.*)", content):
            columns = [column.split() or [""] for column in re.sub(r"\(.*?\)", "", header[2]).split(",")]
            section, titles = header[1].lower(), [column[0].strip("'\"") for column in columns]
            listing.untyped = {c[0] for c in columns if "".join(c[1:2]).upper().startswith(("VARCHAR", "BOOL"))}
            listing.directed = bool(re.search(r"(?i)directed\s+boolean\s+default\s+true", content))
            continue
        quote = "'" if re.search(r"(?:^|,)\s*'", content) else '"'
        try:
            cells = [cell.strip() for cell in next(csv.reader([content], quotechar=quote, skipinitialspace=True))]
        except csv.Error as error:
            raise Fault(f"{error}; mend the row", line) from None
        if any(cells[len(titles) :]):
            raise Fault(f"found {len(cells)} cells under {len(titles)} columns; quote any that hold a comma", line)
        named = list(zip(titles, cells, strict=False))
        if section == "node":
            listing.add_node(line, cells[0], dict(named[1:]))
        else:
            values = dict(named[2:])
            listing.add_edge(line, cells[0], "".join(cells[1:2]), values, FLAGS.get(values.pop("directed", "").lower()))
    return listing
