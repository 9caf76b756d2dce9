"""Parse GraphML and GEXF as streams. networkx refuses mixed directions, and gives no line numbers."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from sdrem.errors import InputError
from sdrem.tables.notes import Fault, Note
from sdrem.tables.values import parse

from .listing import Listing

CHUNK_BYTES = 2**20
DEEPEST = 200

_NESTED = Note("nodes nested in other nodes are read as ordinary nodes")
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


def read_graphml(data: bytes) -> Listing:
    declared = Declarations(listing := Listing())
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
            _add(listing, element, declared.attributes(element, values), "directed")
    # igraph and yEd number the nodes n0, n1, ... and keep the user's names in an attribute.
    if all(key == f"n{position}" for position, key in enumerate(listing.nodes)):
        listing.labels = ("name",)
    return listing


def read_gexf(data: bytes) -> Listing:
    declared = Declarations(listing := Listing())
    for element in _elements(data, "gexf", {"attributes", "graph", "node", "edge"}):
        _, tag, fields, *_ = element
        if tag == "attributes":
            for attribute in element.find("attribute"):
                declared.add(fields.get("class", "node"), attribute, "title")
        elif tag == "graph":
            listing.directed = element.direction("defaultedgetype")
        else:
            given = [value.fields for group in element.find("attvalues") for value in group.children]
            # Of the values that an attribute takes over time, the largest stands.
            given.sort(key=lambda value: parse(value.get("value", ""), ".") or 0)
            values = {value.get("for", value.get("id", "")): value.get("value", "") for value in given}
            spell = next((spell.fields for group in element.find("spells") for spell in group.children), {})
            own = {name: word for name, word in (spell | fields).items() if name in _GEXF_OWN}
            if own.get("label") == fields.get("id"):
                own.pop("label", None)
            _add(listing, element, declared.attributes(element, values) | own, "type")
    return listing


def _add(listing: Listing, element: Element, attributes: dict[str, str], direction_field: str) -> None:
    line, tag, fields, *_ = element
    if tag == "node":
        listing.add_node(line, fields.get("id"), attributes)
        if (element.find("graph") or element.find("nodes")) and _NESTED not in listing.notes:
            listing.notes.append(_NESTED)
    else:
        one_way = element.direction(direction_field)
        listing.add_edge(line, fields.get("source"), fields.get("target"), attributes, one_way)


def _elements(data: bytes, root: str, wanted: set[str]) -> Iterator[Element]:
    """The wanted elements as they close. They are not kept among their parents' children, to save memory."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    path = [Element(0, "", {}, [], [])]
    closed: list[Element] = []

    def start(tag: str, fields: dict[str, str]) -> None:
        element = Element(parser.CurrentLineNumber, tag, fields, [], [])
        # Only the root's own prefix is dropped: other prefixes belong to drawing programs, which reuse these tags.
        if len(path) == 1 and tag.rpartition(":")[2] != root:
            raise Fault(f"the document is <{tag}>, not <{root}>; export it as GraphML or GEXF", element.line)
        if len(path) > 1:
            element = element._replace(tag=tag.removeprefix(path[1].tag.removesuffix(root)))
        if element.tag == "graph" and len(path) == 2 and path[-1].find("graph"):
            raise Fault("a second graph starts here; keep one graph a file", element.line)
        if len(path) > DEEPEST:
            raise Fault(f"elements are nested more than {DEEPEST} deep; flatten the graph", element.line)
        if element.tag == "graph" or element.tag not in wanted:
            path[-1].children.append(element)
        if element.tag == "edge" and "edgedefault" in path[-1].fields:  # a nested graph has a default of its own
            fields.setdefault("directed", path[-1].fields["edgedefault"])
        path.append(element)

    def end(tag: str) -> None:
        if (element := path.pop()).tag in wanted:
            closed.append(element)

    def text(piece: str) -> None:
        if path[-1].tag in ("data", "default"):
            path[-1].pieces.append(piece)

    def refuse_entity(*_: object) -> None:
        raise Fault("XML entity declarations are not read; write their text in place", parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.EntityDeclHandler = refuse_entity
    for offset in range(0, len(data) + 1, CHUNK_BYTES):
        try:
            parser.Parse(data[offset : offset + CHUNK_BYTES], offset + CHUNK_BYTES > len(data))
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise Fault(f"not valid XML ({reason}); mend it, or export the file again", error.lineno) from None
        except InputError:
            raise
        except (LookupError, ValueError) as error:
            raise Fault(f"the declared encoding cannot be read ({error}); save the file as UTF-8", 1) from None
        yield from closed
        closed.clear()
