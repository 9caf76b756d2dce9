"""Parse Pajek. networkx knows neither two-mode files nor lists of neighbours, and loses nodes that share a name."""

import re
from typing import NamedTuple

from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes

from .listing import Listing
from .text import content_lines, is_whole

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix", "*links", "*bipartite")
_OTHER_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
# A name ends at the first quote that ends a word, so it may hold quotes itself.
_VERTEX = re.compile(r'(\S+)\s*(?:"(.*?)"(?!\S)|(\S*))')


class _Section(NamedTuple):
    """A line that starts with a star: its `title` in lower case and its other `words`; and the rows below it."""

    line: int
    title: str
    words: list[str]
    rows: list[tuple[int, str]]


def read_pajek(text: str, layout: Layout, notes: Notes) -> Listing:
    listing = Listing(labels=("label",))
    relation_names: dict[str, str] = {}
    first_side = 0
    for section in _sections_of_network(text, notes):
        if section.title in ("*network", "*vertices") and listing.nodes:
            raise Fault("a second network starts here; keep one network a file", section.line)
        if section.title == "*vertices":
            first_side = _add_vertices(listing, section)
        elif section.title in _LINK_SECTIONS:
            first_edge = len(listing.lines)
            _add_links(listing, section, first_side, notes)
            _add_relation(listing, section, first_edge, relation_names)
        elif section.title != "*network" or section.rows:
            hint = "use *Vertices, then *Arcs or *Edges"
            raise Fault(f"cannot read the section {section.title[:40]!r}; {hint}", section.line)
    if "relation" in listing.values:
        numbers = listing.values["relation"]
        listing.values["relation"] = {edge: relation_names.get(number, number) for edge, number in numbers.items()}
        listing.relation = "relation"
    return listing


def _sections_of_network(text: str, notes: Notes) -> list[_Section]:
    """Without partitions and their like, each of which has a section *Vertices of its own."""
    kept = []
    is_skipping = False
    for section in _sections(text):
        if section.title in _OTHER_SECTIONS:
            notes.add(f"the section {' '.join([section.title, *section.words])} is ignored")
            is_skipping = True
        elif section.title == "*vertices" and is_skipping:
            is_skipping = False
        else:
            kept.append(section)
    return kept


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for line, content in content_lines(text):
        if content.startswith("#"):  # Infomap's comments
            continue
        if content.startswith("*"):
            title, *words = re.split(r"%|\s#", content)[0].split()
            sections.append(_Section(line, title.lower(), words, []))
        elif sections:
            sections[-1].rows.append((line, content))
        else:
            raise Fault("expected *Vertices and their number; start comments with %", line)
    return sections


def _add_vertices(listing: Listing, section: _Section) -> int:
    """Add the nodes, and return the size of the first side, or 0 if there is one side."""
    keys = [_key(content.split()[0]) for _, content in section.rows]
    # Infomap need not count its nodes, and numbers them as it likes.
    lists_all = section.words in ([], [str(len(keys))]) and all(map(is_whole, keys)) and len(set(keys)) == len(keys) > 0
    total, first_side = _sizes([str(len(keys))] if lists_all else section.words, section.line)
    if lists_all:
        listing.nodes = {key: {} for key in sorted(keys, key=int)}
    else:
        listing.nodes = {str(number): {} for number in range(1, total + 1)}
    if first_side:
        _divide(listing, first_side + 1)
    for line, content in section.rows:
        key, quoted, bare = next(_VERTEX.finditer(content)).groups("")
        key = _key(key)
        if key not in listing.nodes or "label" in listing.nodes[key]:
            raise Fault(f"number the nodes 1 to {total:,}, each once, and put links after *Arcs or *Edges", line)
        if bare.startswith('"'):
            raise Fault("the quote around this name is never closed; close it", line)
        listing.nodes[key] = {**listing.nodes[key], "label": quoted or bare}
    return first_side


def _sizes(words: list[str], line: int) -> tuple[int, int]:
    if len(words) not in (1, 2) or not all(map(is_whole, words)):
        raise Fault("write *Vertices and their number, and then the first side's if there are two sides", line)
    total, first_side = map(int, [*words, "0"][:2])
    limits.check(total, "nodes", line)
    if first_side and first_side >= total:
        raise Fault(f"a first side of {first_side:,} leaves no second among {total:,} nodes; correct the sizes", line)
    return total, first_side


def _divide(listing: Listing, first_of_second_side: int) -> None:
    listing.two_mode = True
    for key, attributes in listing.nodes.items():
        listing.nodes[key] = {**attributes, "bipartite": "1" if int(key) >= first_of_second_side else "0"}


def _key(word: str) -> str:
    return word.lstrip("0") or word[:1]


def _add_links(listing: Listing, section: _Section, first_side: int, notes: Notes) -> None:
    if not listing.nodes and section.title in ("*links", "*bipartite"):  # Infomap needs no list of nodes
        ends = {_key(word) for _, content in section.rows for word in content.split()[:2] if is_whole(word)}
        listing.nodes = {key: {} for key in sorted(ends, key=int)}
    if not listing.nodes:
        raise Fault("links come before any nodes; start with *Vertices and their number", section.line)
    if section.title == "*bipartite":
        _divide(listing, _first_of_second_side(listing, section))
    if section.title == "*matrix":
        keys = list(listing.nodes)
        cells = [(line, word) for line, content in section.rows for word in content.split()]
        listing.add_matrix(section.line, cells, keys[: first_side or None], keys[first_side:], notes)
        return
    for line, content in section.rows:
        _add_row(listing, line, content, section.title)


def _first_of_second_side(listing: Listing, section: _Section) -> int:
    """Infomap gives its number after *Bipartite."""
    numbers = list(map(int, listing.nodes))
    word = section.words[0] if section.words else ""
    if not is_whole(word) or not min(numbers) < int(word) <= max(numbers):
        raise Fault("write *Bipartite and the number of the second side's first node", section.line)
    return int(word)


def _add_row(listing: Listing, line: int, content: str, title: str) -> None:
    source, *rest = re.sub(r"^\d+:|\[.*|\s#.*", " ", content).split() or [""]  # without a relation or times
    values = {}
    targets = rest
    if not title.endswith("list"):
        targets = rest[:1] or [""]
        # What follows the ends is a weight, unless it starts a pair such as "c Blue" that says how to draw the link.
        if len(rest) == 2 or (len(rest) > 2 and not rest[1].isalpha()):
            values["weight"] = rest[1]
    if relation := re.match(r"(\d+):", content):
        values["relation"] = relation[1]
    one_way = None if title == "*links" else title.startswith("*arcs")
    for target in targets:
        listing.add_edge(line, _key(source), _key(target), values, one_way)


def _add_relation(listing: Listing, section: _Section, first_edge: int, relation_names: dict[str, str]) -> None:
    """A section such as `*Arcs :2 "likes"` gives its links a relation, and that a name."""
    number = section.words[0][1:] if section.words and section.words[0].startswith(":") else ""
    if not number:
        return
    if name := " ".join(section.words[1:]).strip('"'):
        relation_names[number] = name
    for edge in range(first_edge, len(listing.lines)):
        listing.values["relation"].setdefault(edge, number)
