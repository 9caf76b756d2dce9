"""Parse GML. networkx refuses repeated edges and text beyond ASCII, both of which published files have."""

import html
import re
from collections.abc import Iterator

from sdrem.errors import shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.values import FLAGS

from .listing import Listing
from .text import tokens

_TOKEN = re.compile(r'#.*|("[^"]*"|[^\s\[\]"]+|\S)')
_ENTITY = re.compile(r"&#?\w{1,10};")
_OWN_KEYS = ("id", "source", "target", "label", "name", "directed")


def read_gml(text: str, layout: Layout, notes: Notes) -> Listing:
    listing = Listing(labels=("label", "name"))
    has_graph = False
    for line, path, written in _blocks(text):
        fields = {_usual_key(key, written): _text(value) for key, value in written.items()}
        if path == ["graph"]:
            if has_graph:
                raise Fault("a second graph starts here; keep one graph a file", line)
            has_graph = True
            listing.directed = _direction(fields, line)
        elif path == ["graph", "node"]:
            listing.add_node(line, fields.pop("id", None), fields)
        elif path == ["graph", "edge"]:
            fields.pop("id", None)
            listing.untyped.update(key for key, value in written.items() if value[0] == '"')
            source = fields.pop("source", None)
            target = fields.pop("target", None)
            listing.add_edge(line, source, target, fields, _direction(fields, line))
    if not has_graph:
        raise Fault("it has no block graph [ ... ]; check that it is GML")
    return listing


def _usual_key(key: str, written: dict[str, str]) -> str:
    """Keys are case-sensitive, but some files capitalise the format's own."""
    return key.lower() if key.lower() in _OWN_KEYS and key.lower() not in written else key


def _text(value: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))


def _direction(fields: dict[str, str], line: int) -> bool | None:
    word = fields.pop("directed", None)
    if word is not None and word.lower() not in FLAGS:
        raise Fault(f"this block has directed {shown(word)}; write 0 or 1", line)
    return None if word is None else FLAGS[word.lower()]


def _blocks(text: str) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    """Each block as it closes: its first line, the keys that lead to it, and its plain fields."""
    path: list[str] = []
    open_blocks: list[tuple[int, dict[str, str]]] = [(1, {})]
    stream = tokens(_TOKEN, text)
    for line, key in stream:
        if key == "]" and path:
            start, fields = open_blocks.pop()
            yield start, path, fields
            path.pop()
            continue
        if not (key[0].isalpha() or key[0] == "_"):
            raise Fault(f"expected a key such as node or id, not {shown(key)}; check brackets and quotes", line)
        _, value = next(stream, (line, "]"))
        _, fields = open_blocks[-1]
        if value in ("]", '"'):
            raise Fault(f"{shown(key)} has no value; check brackets and quotes", line)
        if value == "[":
            path.append(key.lower())
            open_blocks.append((line, {}))
        elif key in fields and key in _OWN_KEYS[:3] and path[-1:] in (["node"], ["edge"]):
            raise Fault(f"this block has a second {key}; keep one", line)
        else:
            fields[key] = value
    if path:
        raise Fault("this block is never closed; check that the file is whole", open_blocks[-1][0])
