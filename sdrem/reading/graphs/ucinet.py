"""Parse UCINET's DL, which none of our libraries reads."""

import re
from typing import NamedTuple

from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes

from .listing import Listing
from .text import content_lines, is_whole

Rows = list[tuple[int, list[str]]]

_WORD = re.compile(r'"([^"]*)"|([^\s,"]+)')
_LABELS = re.compile(r"(?i)\b(?:(row|col|matrix|level)(?:umn)?\s)?labels\s?(embedded\s?:?|:)")
_FORMATS = ("fullmatrix", "edgelist1", "edgelist2", "nodelist1", "nodelist2", "fm", "el1", "el2", "nl1", "nl2")
_EXPECTED = "expected n= or nr= and nc=, a full matrix, edge list or node list, and then data:; export it so"


class _Header(NamedTuple):
    """`sizes` has one entry for each side. Labels are `embedded` in the data, or listed under "row" and "col"."""

    format: str
    sizes: list[int]
    labels: dict[str, list[str]]
    embedded: bool

    @property
    def is_matrix(self) -> bool:
        return self.format in ("fullmatrix", "fm")


class _Nodes:
    """Lists each node as it is first met. UCINET ignores the case of a label, unless `keeps_case`."""

    def __init__(self, listing: Listing, header: _Header, keeps_case: bool) -> None:
        self._listing = listing
        self._keeps_case = keeps_case
        self.listed: list[list[str]] = []
        for side, size in enumerate(header.sizes):
            labels = header.labels.get(("row", "col")[side], [])
            if not labels and not header.embedded:
                labels = list(map(str, range(1, size + 1)))
            self.listed.append([self.key(side, label) for label in labels])

    def key(self, side: int, label: str) -> str:
        side = side if self._listing.two_mode else 0
        key = f"{side}:{label if self._keeps_case else label.casefold()}"
        attributes = {"label": label, "bipartite": str(side)} if self._listing.two_mode else {"label": label}
        self._listing.nodes.setdefault(key, attributes)
        return key

    def numbered(self, side: int, word: str, line: int) -> str:
        keys = self.listed[side if self._listing.two_mode else 0]
        if not is_whole(word) or not 0 < int(word) <= len(keys):
            raise Fault("number the nodes from 1 to n, or write labels embedded in the header", line)
        return keys[int(word) - 1]


def read_dl(text: str, layout: Layout, notes: Notes) -> Listing:
    head, *body = re.split(r"(?i)\bdata\s*:", text, maxsplit=1)
    if not body:
        raise Fault(_EXPECTED)
    header = _header(head)
    limits.check(sum(header.sizes), "nodes")
    lines_above = head.count("\n")
    rows = [(lines_above + line, _words(content)) for line, content in content_lines(body[0], "!")]
    rows = [(line, words) for line, words in rows if words]
    two_mode = len(header.sizes) == 2
    listing = Listing(directed=not two_mode, labels=("label",), two_mode=two_mode)
    nodes = _Nodes(listing, header, not header.embedded or _differ_in_case(header, rows))
    if header.is_matrix:
        _add_matrix(listing, header, nodes, rows, lines_above + 1, notes)
    else:
        _add_lists(listing, header, nodes, rows)
    return listing


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def _header(head: str) -> _Header:
    before_labels, *parts = _LABELS.split(head)
    sections = list(zip(parts[::3], parts[1::3], parts[2::3], strict=True))
    embedded = any("embedded" in how.lower() for _, how, _ in sections)
    labels = {(side or "row").lower(): _words(words) for side, how, words in sections if how == ":"}
    text = head if embedded else before_labels
    settings = dict(re.findall(r"\b(n[rcm]?|format|diagonal)[\s=]+(\w+)", text.lower()))
    format = settings.get("format", "fullmatrix")
    sizes = [settings["nr"], settings["nc"]] if {"nr", "nc"} <= settings.keys() else [settings.get("n", "")]
    if format not in _FORMATS or not all(map(is_whole, sizes)) or settings.get("diagonal") == "absent":
        raise Fault(_EXPECTED)
    return _Header(format, list(map(int, sizes)), labels, embedded)


def _differ_in_case(header: _Header, rows: Rows) -> bool:
    """Whether the file lists, as different nodes, labels that differ only in case."""
    lists = list(header.labels.values())
    if header.is_matrix:
        lists.append([word for _, words in rows for word in words][: header.sizes[-1]])
    if header.is_matrix and len(header.sizes) == 2:
        lists.append([words[0] for _, words in rows[1:]])
    return any(len(set(labels)) > len(set(map(str.casefold, labels))) for labels in lists)


def _add_matrix(listing: Listing, header: _Header, nodes: _Nodes, rows: Rows, line: int, notes: Notes) -> None:
    cells = [(row, word) for row, words in rows for word in words]
    sources = nodes.listed[0]
    targets = nodes.listed[-1]
    if header.embedded:
        width = header.sizes[-1]
        targets = [nodes.key(1, word) for _, word in cells[:width]]
        del cells[:width]
        sources = [nodes.key(0, word) for _, word in cells[:: width + 1]]
        del cells[:: width + 1]
    if not listing.two_mode:
        listing.directed = None  # its symmetry decides
    listing.add_matrix(line, cells, sources, targets, notes)


def _add_lists(listing: Listing, header: _Header, nodes: _Nodes, rows: Rows) -> None:
    """An edge list has a target and perhaps a weight in each row, and a node list any number of targets."""

    def key(side: int, word: str, line: int) -> str:
        return nodes.key(side, word) if header.embedded else nodes.numbered(side, word, line)

    is_edge_list = header.format.startswith("e")
    for line, (first, *rest) in rows:
        source = key(0, first, line)
        values = {"weight": rest[1]} if is_edge_list and len(rest) > 1 else {}
        for word in rest[:1] if is_edge_list else rest:
            listing.add_edge(line, source, key(1, word, line), values)
