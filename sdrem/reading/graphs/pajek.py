"""Parse Pajek. networkx knows neither two-mode files nor lists of neighbours, and loses nodes that share a name."""

import re

import numpy as np

from sdrem.errors import InputError
from sdrem.reading.graphs.listing import Listing
from sdrem.reading.graphs.result import LineError, check_vertices
from sdrem.reading.graphs.text import content_lines, decode, is_whole, number

Rows = list[tuple[int, str]]

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_OTHER_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
# A name ends at the first quote that ends a word, so it may hold quotes itself.
_VERTEX = re.compile(r'(\S+)\s*(?:"(.*?)"(?!\S)|(\S*))')


def read_pajek(data: bytes) -> Listing:
    listing = Listing(labels=("label",))
    split, relations, skipping = 0, set(), False
    for line, (title, *words), rows in _sections(decode(data, listing.notes)):
        title = title.lower()
        if title in _OTHER_SECTIONS:
            listing.notes.append(f"The section {' '.join([title, *words])} is ignored.")
            skipping = True
        elif title == "*vertices" and skipping:
            skipping = False
        elif title in ("*network", "*vertices") and listing.nodes:
            raise LineError(line, "a second network starts here; keep one network a file")
        elif title == "*vertices":
            split = _vertices(listing, line, words, rows)
        elif title in _LINK_SECTIONS:
            if not listing.nodes:
                raise LineError(line, "links come before any nodes; start with *Vertices and their number")
            relations |= {word for word in words[:1] if word.startswith(":")}
            if title == "*matrix":
                _matrix(listing, line, rows, split)
            else:
                _links(listing, rows, one_way=title.startswith("*arcs"), lists=title.endswith("list"))
        elif title != "*network" or rows:
            raise LineError(line, f"cannot read the section {title[:40]!r}; use *Vertices, then *Arcs or *Edges")
    if len(relations) > 1:
        listing.notes.append(f"The file's {len(relations):,} relations are read as one.")
    return listing


def _sections(text: str) -> list[tuple[int, list[str], Rows]]:
    sections: list[tuple[int, list[str], Rows]] = []
    for line, content in content_lines(text):
        if content.startswith("*"):
            sections.append((line, content.partition("%")[0].split(), []))
        elif sections:
            sections[-1][2].append((line, content))
        else:
            raise LineError(line, "expected *Vertices and their number; start comments with %")
    return sections


def _vertices(listing: Listing, line: int, words: list[str], rows: Rows) -> int:
    """Add the nodes, and return the size of the first side, or 0 if there is one side."""
    if len(words) not in (1, 2) or not all(map(is_whole, words)):
        raise LineError(line, "write *Vertices and their number, and then the first side's if there are two sides")
    total, split = map(int, [*words, "0"][:2])
    try:
        check_vertices(total)
    except InputError as error:
        raise LineError(line, str(error)) from None
    if split and split >= total:
        raise LineError(line, f"a first side of {split:,} leaves no second among {total:,} nodes; correct the sizes")
    listing.two_mode = split > 0
    sides = ({"bipartite": "0"}, {"bipartite": "1"} if split else {})
    listing.nodes = {str(position + 1): sides[position >= split] for position in range(total)}
    for row, content in rows:
        key, quoted, bare = next(_VERTEX.finditer(content)).groups("")
        key = key.lstrip("0")
        if key not in listing.nodes or "label" in listing.nodes[key]:
            raise LineError(row, f"number the nodes 1 to {total:,}, each once, and put links after *Arcs or *Edges")
        if bare.startswith('"'):
            raise LineError(row, "the quote around this name is never closed; close it")
        listing.nodes[key] = {**listing.nodes[key], "label": quoted or bare}
    return split


def _links(listing: Listing, rows: Rows, *, one_way: bool, lists: bool) -> None:
    for line, content in rows:
        source, *rest = content.split()
        # What follows the ends is a weight, unless it starts a pair such as "c Blue" that says how to draw the link.
        weighted = not lists and len(rest) > 1 and not (len(rest) > 2 and rest[1].isalpha())
        for target in rest if lists else rest[:1] or [""]:
            weight = {"weight": rest[1]} if weighted else {}
            listing.add_edge(line, source.lstrip("0") or source, target.lstrip("0") or target, weight, one_way)


def _matrix(listing: Listing, line: int, rows: Rows, split: int) -> None:
    height, width = split or len(listing.nodes), len(listing.nodes) - split
    cells = [(row, word) for row, content in rows for word in content.split()]
    if len(cells) != height * width:
        raise LineError(line, f"the matrix has {len(cells):,} entries, not {height:,} x {width:,}; complete it")
    matrix = np.array([number(word, row) for row, word in cells]).reshape(height, width)
    symmetric = not split and np.array_equal(matrix, matrix.T)
    if symmetric:
        listing.notes.append("The matrix is symmetric, so its links are undirected.")
    for source, target in np.argwhere(np.triu(matrix) if symmetric else matrix).tolist():
        row, word = cells[source * width + target]
        listing.add_edge(row, str(source + 1), str(split + target + 1), {"weight": word}, not (symmetric or split))
