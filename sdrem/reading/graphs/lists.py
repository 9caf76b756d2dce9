"""Parse the formats that go line by line. Of these networkx reads only adjacency lists, and cuts their ids at #."""

import csv
import re

from sdrem.tables.names import named_ends
from sdrem.tables.notes import Fault, Note
from sdrem.tables.values import FLAGS

from .listing import Listing
from .text import content_lines

_TRIPLE = re.compile(r'(<[^<>]*>|_:\S+)\s+<([^<>]*)>\s+(?:(<[^<>]*>|_:\S+?)|".*\S)\s*(?:<[^<>]*>\s*)?\.\s*(?:#.*)?')


def read_adjlist(text: str) -> Listing:
    rows = list(content_lines(text, "#"))
    listing, separator = (
        Listing(implicit=True, by_source="\n# GMT " not in text[:300]),
        next((m for m in "\t;," if any(m in row for _, row in rows[:9])), None),
    )
    separator = (
        None if separator != "\t" and any(" " in row and f"{separator}" not in row for _, row in rows) else separator
    )
    for line, content in rows:
        if re.search(r" \{(?:'.*)?\}$", content):
            raise Fault("this list has attributes in braces; write it as a list of links or as GraphML", line)
        source, *targets = re.split(r"\s+#(?:\s|$)", content)[0].replace(": ", " ", 1).split(separator)
        listing.nodes.setdefault(source, {})
        for target in filter(None, targets):
            listing.add_edge(line, source, target, {})
    return listing


def read_sif(text: str) -> Listing:
    """Cytoscape's SIF: a source, a relation and its targets, or a node alone. With tabs, names may hold spaces."""
    listing, separator = Listing(implicit=True, relation="relation"), "\t" if "\t" in text else None
    rows = [(line, [word.strip() for word in content.split(separator)]) for line, content in content_lines(text, "\0")]
    # A header names the ends, and none of its words recurs: `node1 binds node2` is a link.
    headed = rows and named_ends(rows[0][1]) and set(rows[0][1]).isdisjoint(w for _, row in rows[1:] for w in row)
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
