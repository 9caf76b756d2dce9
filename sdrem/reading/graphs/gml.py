"""Parse GML. networkx refuses repeated edges and text beyond ASCII, both of which published files have."""

import html
import re
from collections.abc import Iterator

from sdrem.errors import InputError
from sdrem.reading.graphs.listing import Listing
from sdrem.reading.graphs.result import LineError
from sdrem.reading.graphs.text import decode

_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[^\s\[\]"]+|\S')
_ENTITY = re.compile(r"&#?\w{1,10};")
_DIRECTED = {"0": False, "false": False, "1": True, "true": True}


def read_gml(data: bytes) -> Listing:
    listing = Listing(labels=("label", "name"))
    graphs = 0
    for line, path, fields in _blocks(decode(data, listing.notes)):
        if path == ["graph"]:
            graphs += 1
            if graphs > 1:
                raise LineError(line, "a second graph starts here; keep one graph a file")
            listing.directed = _direction(fields, line)
        elif path == ["graph", "node"]:
            listing.add_node(line, fields.pop("id", None), fields)
        elif path == ["graph", "edge"]:
            fields.pop("id", None)
            source, target = fields.pop("source", None), fields.pop("target", None)
            listing.add_edge(line, source, target, fields, _direction(fields, line))
    if not graphs:
        raise InputError("it has no block graph [ ... ]; check that it is GML")
    return listing


def _direction(fields: dict[str, str], line: int) -> bool | None:
    word = fields.pop("directed", None)
    if word is not None and word.lower() not in _DIRECTED:
        raise LineError(line, f"this block has directed {word!r}; write 0 or 1")
    return None if word is None else _DIRECTED[word.lower()]


def _blocks(text: str) -> Iterator[tuple[int, list[str], dict[str, str]]]:
    """Each block as it closes: its first line, the keys that lead to it, and its plain fields."""
    path: list[str] = []
    open_blocks: list[tuple[int, dict[str, str]]] = [(1, {})]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and path:
            start, fields = open_blocks.pop()
            yield start, path, fields
            path.pop()
            continue
        if not (key[0].isalpha() or key[0] == "_"):
            raise LineError(line, f"expected a key such as node or id, not {key[:40]!r}; check brackets and quotes")
        key, value = key.lower(), next(tokens, (line, "]"))[1]
        fields = open_blocks[-1][1]
        if value in ("]", '"'):
            raise LineError(line, f"{key[:40]!r} has no value; check brackets and quotes")
        if value == "[":
            path.append(key)
            open_blocks.append((line, {}))
        elif key in fields and key in ("id", "source", "target") and path[-1:] in (["node"], ["edge"]):
            raise LineError(line, f"this block has a second {key}; keep one")
        else:
            fields[key] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
    if path:
        raise LineError(open_blocks[-1][0], "this block is never closed; check that the file is whole")


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")
