"""Parse Pajek. networkx knows neither two-mode files nor lists of neighbours, and loses nodes that share a name."""

import re

from sdrem.reading import limits
from sdrem.tables.notes import Fault, Note

from .listing import Listing
from .text import content_lines, is_whole

Rows = list[tuple[int, str]]

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix", "*links", "*bipartite")
_OTHER_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
# A name ends at the first quote that ends a word, so it may hold quotes itself.
_VERTEX = re.compile(r'(\S+)\s*(?:"(.*?)"(?!\S)|(\S*))')


def read_pajek(text: str) -> Listing:
    listing = Listing(labels=("label",))
    split, called, skipping = 0, dict[str, str](), False
    for line, (title, *words), rows in _sections(text):
        title = title.lower()
        if title in _OTHER_SECTIONS:
            listing.notes.append(Note(f"the section {' '.join([title, *words])} is ignored"))
            skipping = True
        elif title == "*vertices" and skipping:
            skipping = False
        elif title in ("*network", "*vertices") and listing.nodes:
            raise Fault("a second network starts here; keep one network a file", line)
        elif title == "*vertices":
            split = _vertices(listing, line, words, rows)
        elif title in _LINK_SECTIONS:
            if not listing.nodes and title in ("*links", "*bipartite"):  # Infomap needs no list of nodes
                ends = {_key(word) for _, content in rows for word in content.split()[:2] if is_whole(word)}
                listing.nodes = {key: {} for key in sorted(ends, key=int)}
            if not listing.nodes:
                raise Fault("links come before any nodes; start with *Vertices and their number", line)
            number, first = words[0][1:] if words and words[0].startswith(":") else "", len(listing.lines)
            called[number] = " ".join(words[1:]).strip('"') or called.get(number) or number
            if title == "*bipartite":  # Infomap's, with the number of the second side's first node
                if not (
                    words
                    and is_whole(words[0])
                    and min(numbers := list(map(int, listing.nodes))) < int(words[0]) <= max(numbers)
                ):
                    raise Fault("write *Bipartite and the number of the second side's first node", line)
                listing.nodes = {
                    key: {**own, "bipartite": str(int(int(key) >= int(words[0])))} for key, own in listing.nodes.items()
                }
                listing.two_mode = True
            if title == "*matrix":
                keys, cells = list(listing.nodes), [(row, word) for row, content in rows for word in content.split()]
                listing.add_matrix(line, cells, keys[: split or None], keys[split:])
            else:
                _links(
                    listing,
                    rows,
                    one_way=None if title == "*links" else title.startswith("*arcs"),
                    lists=title.endswith("list"),
                )
            for edge in range(first, len(listing.lines)) if number else ():
                listing.values["relation"].setdefault(edge, number)
        elif title != "*network" or rows:
            raise Fault(f"cannot read the section {title[:40]!r}; use *Vertices, then *Arcs or *Edges", line)
    if "relation" in listing.values:
        listing.values["relation"] = {edge: called.get(own, own) for edge, own in listing.values["relation"].items()}
        listing.relation = "relation"
    return listing


def _sections(text: str) -> list[tuple[int, list[str], Rows]]:
    sections: list[tuple[int, list[str], Rows]] = []
    for line, content in content_lines(text):
        if content.startswith("#"):  # Infomap's comments
            continue
        if content.startswith("*"):
            sections.append((line, re.split(r"%|\s#", content)[0].split(), []))
        elif sections:
            sections[-1][2].append((line, content))
        else:
            raise Fault("expected *Vertices and their number; start comments with %", line)
    return sections


def _vertices(listing: Listing, line: int, words: list[str], rows: Rows) -> int:
    """Add the nodes, and return the size of the first side, or 0 if there is one side."""
    keys = [_key(content.split()[0]) for _, content in rows]
    # Infomap need not count its nodes, and numbers them as it likes.
    free = all(map(is_whole, keys)) and words in ([], [str(len(keys))]) and len(set(keys)) == len(keys) > 0
    words = words or [str(len(keys))] * free
    if len(words) not in (1, 2) or not all(map(is_whole, words)):
        raise Fault("write *Vertices and their number, and then the first side's if there are two sides", line)
    total, split = map(int, [*words, "0"][:2])
    limits.check(total, "nodes", line)
    if split and split >= total:
        raise Fault(f"a first side of {split:,} leaves no second among {total:,} nodes; correct the sizes", line)
    listing.two_mode = split > 0
    sides = ({"bipartite": "0"}, {"bipartite": "1"} if split else {})
    listing.nodes = {str(position + 1): sides[position >= split] for position in range(total)}
    listing.nodes = {key: {} for key in sorted(keys, key=int)} if free else listing.nodes
    for row, content in rows:
        key, quoted, bare = next(_VERTEX.finditer(content)).groups("")
        key = _key(key)
        if key not in listing.nodes or "label" in listing.nodes[key]:
            raise Fault(f"number the nodes 1 to {total:,}, each once, and put links after *Arcs or *Edges", row)
        if bare.startswith('"'):
            raise Fault("the quote around this name is never closed; close it", row)
        listing.nodes[key] = {**listing.nodes[key], "label": quoted or bare}
    return split


def _key(word: str) -> str:
    return word.lstrip("0") or word[:1]


def _links(listing: Listing, rows: Rows, *, one_way: bool | None, lists: bool) -> None:
    for line, content in rows:
        source, *rest = re.sub(r"^\d+:|\[.*|\s#.*", " ", content).split() or [""]  # without a relation or times
        typed = re.match(r"(\d+):", content)
        # What follows the ends is a weight, unless it starts a pair such as "c Blue" that says how to draw the link.
        weighted = not lists and len(rest) > 1 and not (len(rest) > 2 and rest[1].isalpha())
        for target in rest if lists else rest[:1] or [""]:
            weight = ({"weight": rest[1]} if weighted else {}) | ({"relation": typed[1]} if typed else {})
            listing.add_edge(line, _key(source), _key(target), weight, one_way)
