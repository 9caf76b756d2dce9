"""Parse the formats that go line by line. Of these networkx reads only adjacency lists, and cuts their ids at #."""

import csv
import re
from typing import Any

from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.values import FLAGS

from .listing import Listing
from .text import content_lines

_COLON = r":(?:\s|$)"


def read_adjlist(text: str, layout: Layout, notes: Notes) -> Listing:
    """Rows such as `ada x y`, `ada,x,y` or `ada: x, y`, or with a tab before the list."""
    texts = _without_comments(text, layout.skip or 0)
    rows = dict(zip(texts, _split_lists(texts, layout.separator), strict=True))
    if rows and (_is_header_of_lists(list(rows.values())) if layout.header is None else layout.header):
        notes.add("its first line is a header", "--no-header")
        del rows[min(rows)]
    listing = Listing(implicit=True, by_source="\n# GMT " not in text[:300])
    for line, (source, *targets) in rows.items():
        if source:
            listing.nodes[source] = {}
        for target in filter(None, targets):
            listing.add_edge(line, source, target, {})
    return listing


def _without_comments(text: str, skip: int) -> dict[int, str]:
    """The text of each row, by its line."""
    texts = {}
    for line, content in content_lines(text, "#"):
        if line <= skip:
            continue
        texts[line] = re.split(r"\s#(?:\s|$)", content)[0].strip()
        if re.search(r" \{(?:'.*)?\}$", texts[line]):
            raise Fault("this list has attributes in braces; write it as a list of links or as GraphML", line)
    return texts


def _split_lists(texts: dict[int, str], separator: str | None) -> list[list[str]]:
    """Each row's owner and then its members."""
    after_owner = _mark_after_owner(list(texts.values()), separator)
    if after_owner is None:
        mark = separator or _mark_of(list(texts.values()))
        return [_cells(line, text, mark) for line, text in texts.items()]
    parts = [re.split(after_owner, text, maxsplit=1) for text in texts.values()]
    mark = separator or _mark_of([members.strip() for _, *rest in parts for members in rest])
    return [
        [owner.strip(), *_cells(line, "".join(rest), mark)] for line, (owner, *rest) in zip(texts, parts, strict=True)
    ]


def _mark_after_owner(texts: list[str], separator: str | None) -> str | None:
    """A pattern for it, if it is not the mark between the members."""
    if all(re.search(_COLON, text) for text in texts):
        return _COLON
    if separator is None and max(text.count("\t") for text in texts) == 1 and _mark_of(texts) == "\t":
        return r"\t"
    return None


def _mark_of(rows: list[str]) -> str:
    """The first mark that parts more rows than only spaces do."""
    unquoted = [re.sub(r'"[^"]*"', "x", row) for row in rows[:1000]]
    for mark in "\t;,|":
        with_mark = sum(mark in row for row in unquoted)
        with_spaces_only = sum(mark not in row and " " in row for row in unquoted)
        if with_mark > with_spaces_only:
            return mark
    return " "


def _cells(line: int, row: str, mark: str) -> list[str]:
    if '"' not in row or len(mark) > 1:
        return [cell.strip() for cell in row.split(None if mark == " " else mark)]
    return _quoted_cells(line, row, delimiter=mark)


def _quoted_cells(line: int, row: str, **dialect: Any) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([row], skipinitialspace=True, **dialect))]
    except csv.Error as error:
        raise Fault(f"{error}; mend the row", line) from None


def _is_header_of_lists(rows: list[list[str]]) -> bool:
    """Whether none of the first row's words recurs, and they are `user,items` or `respondent,friend1,friend2`."""
    first = rows[0]
    later = {word for row in rows[1:] for word in row}
    if not later.isdisjoint(first):
        return False
    if names.named_ends([re.sub(r"(?i)s$|_?list$", "", word) for word in first]):
        return True
    if not names.are_numbered(first[1:]):
        return False
    stem = first[1].rstrip("0123456789")
    return bool(later) and not any(word.rstrip("0123456789") == stem for word in later)


def read_sif(text: str, layout: Layout, notes: Notes) -> Listing:
    """Cytoscape's SIF: a source, a relation and its targets, or a node alone. With tabs, names may hold spaces."""
    separator = "\t" if "\t" in text else None
    rows = {line: [word.strip() for word in content.split(separator)] for line, content in content_lines(text, "\0")}
    if rows and _is_header_of_sif(list(rows.values())):
        del rows[min(rows)]
    listing = Listing(implicit=True, relation="relation")
    for line, (source, *rest) in rows.items():
        if len(rest) == 1:
            raise Fault("found a source and one word; write source, relation and targets, or give --format edges", line)
        listing.nodes.setdefault(source, {})
        for target in filter(None, rest[1:]):
            listing.add_edge(line, source, target, {"relation": rest[0]})
    return listing


def _is_header_of_sif(rows: list[list[str]]) -> bool:
    """A header names its columns, and none of its words recurs: `node1 binds node2` is a link."""
    first = rows[0]
    names_relation = any(re.search("(?i)interaction|relation|type|edge|predicate|link", word) for word in first)
    names_ends = bool(names.named_ends(first) or names.paired(first))
    is_named = (names_relation and names_ends) or first[0].lower() == "source"
    return is_named and set(first).isdisjoint(word for row in rows[1:] for word in row)


def read_gdf(text: str, layout: Layout, notes: Notes) -> Listing:
    """GUESS's GDF: a table of nodes and one of edges, each under a header of typed columns."""
    listing = Listing(directed=False, implicit=True)
    section = ""
    titles: list[str] = []
    for line, content in content_lines(text, "\0"):
        if header := re.match(r"(?i)(node|edge)def\s*>(.*)", content):
            section = header[1].lower()
            titles = _declare_columns(listing, header[2])
            continue
        cells = _quoted_cells(line, content, quotechar="'" if re.search(r"(?:^|,)\s*'", content) else '"')
        if any(cells[len(titles) :]):
            raise Fault(f"found {len(cells)} cells under {len(titles)} columns; quote any that hold a comma", line)
        named = list(zip(titles, cells, strict=False))
        if section == "node":
            listing.add_node(line, cells[0], dict(named[1:]))
        else:
            values = dict(named[2:])
            one_way = FLAGS.get(values.pop("directed", "").lower())
            listing.add_edge(line, cells[0], "".join(cells[1:2]), values, one_way)
    return listing


def _declare_columns(listing: Listing, header: str) -> list[str]:
    """Note the columns' types and the default direction, and return their titles."""
    columns = [column.split() or [""] for column in re.sub(r"\(.*?\)", "", header).split(",")]
    listing.untyped = {title for title, *rest in columns if rest and rest[0].upper().startswith(("VARCHAR", "BOOL"))}
    listing.directed = bool(re.search(r"(?i)directed\s+boolean\s+default\s+true", header))
    return [title.strip("'\"") for title, *_ in columns]
