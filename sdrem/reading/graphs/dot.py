"""Parse Graphviz's DOT. networkx needs pydot or Graphviz itself for it."""

import re
from itertools import pairwise, product

import attrs

from sdrem.errors import shown
from sdrem.reading import limits
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes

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


@attrs.define
class _Subgraph:
    """A subgraph that is named again within the same graph goes on, with the nodes and the defaults that it had."""

    path: tuple[str, ...]
    members: dict[str, None] = attrs.field(factory=dict)
    defaults: Defaults = attrs.field(factory=dict)


class _Parser:
    """Recursive descent over the grammar at graphviz.org/doc/info/lang.html."""

    def __init__(self, text: str) -> None:
        self.stream = tokens(_TOKEN, text)
        self.line, self.token = next(self.stream, (1, ""))
        self.listing = Listing(implicit=True)
        self.strict = bool(self.take("strict"))
        self.edges: dict[tuple[str, ...], int] = {}
        self.subgraphs: dict[tuple[str, ...], _Subgraph] = {}

    def take(self, *wanted: str) -> str:
        """Move past the next token if it is among `wanted`, or whatever it is if none is given, and return it."""
        if wanted and self.token.lower() not in wanted:
            return ""
        token = self.token
        self.line, self.token = next(self.stream, (self.line, ""))
        return token

    def name(self) -> str:
        """`a`, `"a"` and `<a>` are one name."""
        token = self.take()
        if not re.fullmatch(r'(?s)-?[\w.\x80-\U0010ffff]+|".*"|<.*>', token):
            raise Fault(f"expected a name, not {shown(token or 'the end')}; check brackets and quotes", self.line)
        if token[0] == "<":
            return token[1:-1]
        if token[0] == '"':
            token = "".join(part[1:-1] for part in re.findall(_STRING, token))
        return token.replace('\\"', '"').replace("\\\n", "")

    def attributes(self) -> dict[str, str]:
        values = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                values[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return values

    def group(self, defaults: Defaults, path: tuple[str, ...]) -> list[str]:
        """The nodes of one end of an edge: some nodes, or a subgraph, whose statements are carried out."""
        subgraph = _Subgraph((*path, f"\0{len(self.subgraphs)}"))
        if self.take("subgraph", "graph", "digraph") and self.token != "{":
            subgraph = _Subgraph((*path, self.name()))
            if self.token != "{" and subgraph.path in self.subgraphs:
                return list(self.subgraphs[subgraph.path].members)
        if not self.take("{"):
            return self.nodes(defaults)
        if len(path) > _DEEPEST:
            raise Fault(f"subgraphs are nested more than {_DEEPEST} deep; flatten the graph", self.line)
        return self.body(self.subgraphs.setdefault(subgraph.path, subgraph), defaults)

    def nodes(self, defaults: Defaults) -> list[str]:
        keys: list[str] = []
        while not keys or self.take(","):
            keys.append(self.name())
            while self.take(":"):  # a port
                self.name()
            self.listing.nodes.setdefault(keys[-1], defaults["node"])
        return keys

    def body(self, subgraph: _Subgraph, inherited: Defaults) -> list[str]:
        while not self.take("}"):
            if kind := self.take("edge", "node", "graph").lower():
                subgraph.defaults[kind] = subgraph.defaults.get(kind, {}) | self.attributes()
            else:
                defaults = {kind: values | subgraph.defaults.get(kind, {}) for kind, values in inherited.items()}
                subgraph.members |= dict.fromkeys(self.statement(defaults, subgraph.path))
            self.take(";")
        return list(subgraph.members)

    def statement(self, defaults: Defaults, path: tuple[str, ...]) -> list[str]:
        line = self.line
        n_nodes = len(self.listing.nodes)
        groups = [self.group(defaults, path)]
        if self.take("="):  # an attribute of the graph, and no node
            if len(self.listing.nodes) > n_nodes:
                self.listing.nodes.popitem()
            self.name()
            return []
        while self.take("->", "--"):
            groups.append(self.group(defaults, path))
        stated = self.attributes()
        if len(groups) == 1 and stated:
            self.listing.nodes |= {key: {**self.listing.nodes[key], **stated} for key in groups[0]}
        for sources, targets in pairwise(groups):
            if len(sources) * len(targets) > 1:
                limits.check(len(self.listing.lines) + len(sources) * len(targets), "links", line)
            for ends in product(sources, targets):
                self.edge(line, ends, defaults["edge"] | stated, stated)
        return [key for group in groups for key in group]

    def edge(self, line: int, ends: tuple[str, ...], values: dict[str, str], stated: dict[str, str]) -> None:
        """In a strict graph, a repeat only changes the attributes of the edge that is there."""
        key = ends if self.listing.directed else tuple(sorted(ends))
        if self.strict and self.edges.setdefault(key, len(self.listing.lines)) < len(self.listing.lines):
            for name, value in stated.items():
                self.listing.values[name][self.edges[key]] = value
            return
        way = values.get("dir")
        source, target = ends[::-1] if way == "back" else ends
        self.listing.add_edge(line, source, target, values, None if way is None else way in ("forward", "back"))


def read_dot(text: str, layout: Layout, notes: Notes) -> Listing:
    parser = _Parser(text)
    parser.listing.directed = parser.token.lower() == "digraph"
    parser.group({"node": {}, "edge": {}}, ())
    if parser.token:
        raise Fault("more follows the graph's end; keep one graph a file, and check its braces", parser.line)
    parser.listing.untyped = set(parser.listing.values)  # a weight in DOT may only steer the drawing
    return parser.listing
