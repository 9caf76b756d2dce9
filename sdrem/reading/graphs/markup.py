"""Parse GraphML and GEXF as streams. networkx refuses mixed directions, and gives no line numbers."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from sdrem.errors import InputError
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.values import parse

from .listing import Listing

CHUNK_BYTES = 2**20
DEEPEST = 200

_GEXF_OWN = ("weight", "label", "start", "timestamp")
_ONE_WAY = {"directed": True, "true": True, "1": True, "undirected": False, "mutual": False, "false": False, "0": False}


class Element(NamedTuple):
    line: int
    tag: str
    fields: dict[str, str]
    children: list["Element"]
    pieces: list[str]

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def find(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def direction(self, field: str) -> bool | None:
        word = None if self.fields.get(field) == "mixed" else self.fields.get(field)
        if word is not None and word.lower() not in _ONE_WAY:
            raise Fault(f"{field}={word!r} is no known direction; correct or remove it", self.line)
        return None if word is None else _ONE_WAY[word.lower()]


class Declarations:
    """The names and default values of the attributes of nodes and edges."""

    def __init__(self, listing: Listing) -> None:
        self._untyped = listing.untyped
        self._names: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def add(self, owner: str, element: Element, name_field: str) -> None:
        key = element.fields.get("id", "")
        for tag, defaults in self._defaults.items():
            if owner in (tag, "all"):
                name = self._names[tag, key] = element.fields.get(name_field, key)
                if tag == "edge" and element.fields.get("attr.type", element.fields.get("type")) in (None, "string"):
                    self._untyped.add(name)
                defaults.update((name, default.text) for default in element.find("default") if default.text)

    def attributes(self, element: Element, values: dict[str, str]) -> dict[str, str]:
        named = {self._names.get((element.tag, key), key): value for key, value in values.items() if value}
        return self._defaults[element.tag] | named


def read_graphml(data: bytes, layout: Layout, notes: Notes) -> Listing:
    listing = Listing()
    declared = Declarations(listing)
    for element in _elements(data, "graphml", {"key", "graph", "node", "edge", "hyperedge"}):
        line, tag, fields, *_ = element
        if tag == "key":
            declared.add(fields.get("for", "all"), element, "attr.name")
        elif tag == "graph":
            listing.directed = element.direction("edgedefault")
        elif tag == "hyperedge":
            raise Fault("a hyperedge cannot be modelled; replace it with edges between two nodes", line)
        else:
            values = {child.fields.get("key", ""): child.text for child in element.find("data")}
            _add(listing, element, declared.attributes(element, values), "directed", notes)
    # igraph and yEd number the nodes n0, n1, ... and keep the user's names in an attribute.
    if all(key == f"n{position}" for position, key in enumerate(listing.nodes)):
        listing.labels = ("name",)
    return listing


def read_gexf(data: bytes, layout: Layout, notes: Notes) -> Listing:
    listing = Listing()
    declared = Declarations(listing)
    for element in _elements(data, "gexf", {"attributes", "graph", "node", "edge"}):
        _, tag, fields, *_ = element
        if tag == "attributes":
            for attribute in element.find("attribute"):
                declared.add(fields.get("class", "node"), attribute, "title")
        elif tag == "graph":
            listing.directed = element.direction("defaultedgetype")
        else:
            attributes = declared.attributes(element, _gexf_values(element)) | _gexf_fields(element)
            _add(listing, element, attributes, "type", notes)
    return listing


def _gexf_values(element: Element) -> dict[str, str]:
    """By the attributes' ids. Of the values that one takes over time, the largest stands."""
    values = [value.fields for group in element.find("attvalues") for value in group.children]
    values.sort(key=lambda value: parse(value.get("value", ""), ".") or 0)
    return {value.get("for", value.get("id", "")): value.get("value", "") for value in values}


def _gexf_fields(element: Element) -> dict[str, str]:
    """The attributes that the format itself has, which may stand in the element's first spell."""
    spell = next((spell.fields for group in element.find("spells") for spell in group.children), {})
    fields = {name: word for name, word in (spell | element.fields).items() if name in _GEXF_OWN}
    if fields.get("label") == element.fields.get("id"):
        fields.pop("label", None)
    return fields


def _add(listing: Listing, element: Element, attributes: dict[str, str], direction_field: str, notes: Notes) -> None:
    line, tag, fields, *_ = element
    if tag == "node":
        listing.add_node(line, fields.get("id"), attributes)
        if element.find("graph") or element.find("nodes"):
            notes.add("nodes nested in other nodes are read as ordinary nodes")
    else:
        one_way = element.direction(direction_field)
        listing.add_edge(line, fields.get("source"), fields.get("target"), attributes, one_way)


class _Builder:
    """Takes expat's events. The `wanted` elements are `closed`, and not kept among their parents' children."""

    def __init__(self, root: str, wanted: set[str]) -> None:
        self._root = root
        self._wanted = wanted
        self._path = [Element(0, "", {}, [], [])]
        self.closed: list[Element] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, tag: str, fields: dict[str, str]) -> None:
        parent = self._path[-1]
        # Only the root's own prefix is dropped: other prefixes belong to drawing programs, which reuse these tags.
        if len(self._path) > 1:
            tag = tag.removeprefix(self._path[1].tag.removesuffix(self._root))
        element = Element(self.parser.CurrentLineNumber, tag, fields, [], [])
        self._check(element, parent)
        if tag == "graph" or tag not in self._wanted:
            parent.children.append(element)
        if tag == "edge" and "edgedefault" in parent.fields:  # a nested graph has a default of its own
            fields.setdefault("directed", parent.fields["edgedefault"])
        self._path.append(element)

    def _check(self, element: Element, parent: Element) -> None:
        depth = len(self._path)
        if depth == 1 and element.tag.rpartition(":")[2] != self._root:
            hint = "export it as GraphML or GEXF"
            raise Fault(f"the document is <{element.tag}>, not <{self._root}>; {hint}", element.line)
        if depth == 2 and element.tag == "graph" and parent.find("graph"):
            raise Fault("a second graph starts here; keep one graph a file", element.line)
        if depth > DEEPEST:
            raise Fault(f"elements are nested more than {DEEPEST} deep; flatten the graph", element.line)

    def _end(self, tag: str) -> None:
        element = self._path.pop()
        if element.tag in self._wanted:
            self.closed.append(element)

    def _text(self, piece: str) -> None:
        if self._path[-1].tag in ("data", "default"):
            self._path[-1].pieces.append(piece)

    def _refuse_entity(self, *_: object) -> None:
        raise Fault("XML entity declarations are not read; write their text in place", self.parser.CurrentLineNumber)


def _elements(data: bytes, root: str, wanted: set[str]) -> Iterator[Element]:
    """The wanted elements as they close."""
    builder = _Builder(root, wanted)
    for offset in range(0, len(data) + 1, CHUNK_BYTES):
        try:
            builder.parser.Parse(data[offset : offset + CHUNK_BYTES], offset + CHUNK_BYTES > len(data))
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise Fault(f"not valid XML ({reason}); mend it, or export the file again", error.lineno) from None
        except InputError:
            raise
        except (LookupError, ValueError) as error:
            raise Fault(f"the declared encoding cannot be read ({error}); save the file as UTF-8", 1) from None
        yield from builder.closed
        builder.closed.clear()
