"""Parse Graphviz's DOT. networkx needs pydot or Graphviz itself for it."""

import re
from itertools import pairwise, product

from sdrem.reading import limits
from sdrem.tables.notes import Fault, shown

from .listing import Listing
from .text import tokens

_STRING = r'"(?:[^"\\]++|\\[\s\S])*+"'
_TOKEN = re.compile(
    rf"//.*|/\*(?:[^*]++|\*(?!/))*+(?:\*/)?|(?<![^\n])#.*|({_STRING}(?:\s*+\+\s*+{_STRING})*+"
    r"|<(?:[^<>]++|<[^<>]*+>)*+>|-[->]|-?[\w.\x80-\U0010ffff]+|\S)"
)
_DEEPEST = 100
#: The attributes that every later node, and every later edge, starts with.
Defaults = dict[str, dict[str, str]]


class _Parser:
    """Recursive descent over the grammar at graphviz.org/doc/info/lang.html."""

    def __init__(self, text: str) -> None:
        self.stream, self.listing = tokens(_TOKEN, text), Listing(implicit=True)
        self.line, self.token = next(self.stream, (1, ""))
        self.strict, self.edges = bool(self.take("strict")), dict[tuple[str, ...], int]()

    def take(self, *wanted: str) -> str:
        """Move past the next token if it is among `wanted`, or whatever it is if none is given, and return it."""
        if wanted and self.token.lower() not in wanted:
            return ""
        token, (self.line, self.token) = self.token, next(self.stream, (self.line, ""))
        return token

    def name(self) -> str:
        if not re.fullmatch(r'(?s)-?[\w.\x80-\U0010ffff]+|".*"|<.*>', token := self.take()):
            raise Fault(f"expected a name, not {shown(token or 'the end')}; check brackets and quotes", self.line)
        joined = "".join(part[1:-1] for part in re.findall(_STRING, token)) if token[0] == '"' else token
        return joined.replace('\\"', '"').replace("\\\n", "")

    def attributes(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                found[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return found

    def group(self, defaults: Defaults, depth: int) -> list[str]:
        """The nodes of one end of an edge: a node, or a subgraph, whose statements are carried out."""
        if self.take("subgraph", "graph", "digraph") and self.token != "{":
            self.name()
        if not self.take("{"):
            key = self.name()
            while self.take(":"):  # a port
                self.name()
            self.listing.nodes.setdefault(key, defaults["node"])
            return [key, *(self.group(defaults, depth + 1) if depth < _DEEPEST and self.take(",") else [])]
        if depth > _DEEPEST:
            raise Fault(f"subgraphs are nested more than {_DEEPEST} deep; flatten the graph", self.line)
        members: dict[str, None] = {}
        while not self.take("}"):
            if kind := self.take("edge", "node", "graph"):
                given = self.attributes()
                defaults = defaults | {kind.lower(): defaults.get(kind.lower(), {}) | given}
            else:
                members |= dict.fromkeys(self.statement(defaults, depth + 1))
            self.take(";")
        return list(members)

    def statement(self, defaults: Defaults, depth: int) -> list[str]:
        line, known, groups = self.line, len(self.listing.nodes), [self.group(defaults, depth)]
        if self.take("="):  # an attribute of the graph, and no node
            if len(self.listing.nodes) > known:
                self.listing.nodes.popitem()
            return [self.name()][:0]
        while self.take("->", "--"):
            groups.append(self.group(defaults, depth))
        values = defaults["edge"] | (given := self.attributes())
        for key in groups[0] if len(groups) == 1 and given else []:
            self.listing.nodes[key] = {**self.listing.nodes[key], **given}
        for sources, targets in pairwise(groups):
            if len(sources) * len(targets) > 1:
                limits.check(len(self.listing.lines) + len(sources) * len(targets), "links", line)
            for ends in product(sources, targets):
                self.edge(line, ends, values, given)
        return [key for group in groups for key in group]

    def edge(self, line: int, ends: tuple[str, ...], values: dict[str, str], given: dict[str, str]) -> None:
        """In a strict graph, a repeat only changes the attributes of the edge that is there."""
        key, way = ends if self.listing.directed else tuple(sorted(ends)), values.get("dir")
        if self.strict and self.edges.setdefault(key, len(self.listing.lines)) < len(self.listing.lines):
            for name, value in given.items():
                self.listing.values[name][self.edges[key]] = value
            return
        source, target = ends[::-1] if way == "back" else ends
        self.listing.add_edge(line, source, target, values, None if way is None else way in ("forward", "back"))


def read_dot(text: str) -> Listing:
    parser = _Parser(text)
    parser.listing.directed = parser.token.lower() == "digraph"
    parser.group({"node": {}, "edge": {}}, 0)
    if parser.token:
        raise Fault("more follows the graph's end; keep one graph a file, and check its braces", parser.line)
    parser.listing.untyped = set(parser.listing.values)  # a weight in DOT may only steer the drawing
    return parser.listing
