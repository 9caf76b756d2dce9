"""Parse UCINET's DL, which none of our libraries reads."""

import re

from sdrem.reading import limits
from sdrem.tables.notes import Fault

from .listing import Listing
from .text import content_lines, is_whole

_WORD = re.compile(r'"([^"]*)"|([^\s,"]+)')
_LABELS = re.compile(r"(?i)\b(?:(row|col|matrix|level)(?:umn)?\s)?labels\s?(embedded\s?:?|:)")
_FORMATS = "fullmatrix edgelist1 edgelist2 nodelist1 nodelist2 fm el1 el2 nl1 nl2"


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def read_dl(text: str) -> Listing:
    head, *body = re.split(r"(?i)\bdata\s*:", text, maxsplit=1)
    settings, *parts = _LABELS.split(head)
    embedded = "embedded" in "".join(parts[1::3]).lower()
    sections = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    labels = {(side or "row").lower(): _words(words) for side, how, words in sections if how == ":"}
    given = dict(re.findall(r"\b(n[rcm]?|format|diagonal)[\s=]+(\w+)", (head if embedded else settings).lower()))
    format, sizes = given.get("format", "fullmatrix"), [given[key] for key in ("nr", "nc") if key in given]
    sizes, matrix = sizes if len(sizes) == 2 else [given.get("n", "")], format in ("fullmatrix", "fm")
    if not body or format not in _FORMATS.split() or not all(map(is_whole, sizes)) or given.get("diagonal") == "absent":
        raise Fault("expected n= or nr= and nc=, a full matrix, edge list or node list, and then data:; export it so")
    limits.check(sum(map(int, sizes)), "nodes")
    listing = Listing(len(sizes) == 1, labels=("label",), two_mode=len(sizes) == 2)
    rows = [(line + head.count("\n"), _words(content)) for line, content in content_lines(body[0], "!")]
    rows = [(line, words) for line, words in rows if words]

    # Labels that the file lists as different nodes stay apart, whatever their case.
    listed = [*labels.values(), [word for _, words in rows for word in words][: int(sizes[-1]) * matrix]]
    if matrix and listing.two_mode:
        listed.append([words[0] for _, words in rows[1:]])
    folded = embedded and all(len(set(own)) == len(set(map(str.casefold, own))) for own in listed)

    def key(side: int, word: str) -> str:
        """The key of a node, which is listed as it is first met. UCINET ignores the case of a label."""
        side *= listing.two_mode
        listing.nodes.setdefault(
            own := f"{side}:{word.casefold() if folded else word}",
            {"label": word} | ({"bipartite": str(side)} if sizes[1:] else {}),
        )
        return own

    names = [labels.get(side) or [] for side in ("row", "col")[: len(sizes)]]
    if not embedded:
        names = [own or list(map(str, range(1, int(size) + 1))) for own, size in zip(names, sizes, strict=True)]
    keys = [[key(side, name) for name in own] for side, own in enumerate(names)]
    if matrix:
        cells, width = [(line, word) for line, words in rows for word in words], int(sizes[-1])
        if embedded:
            columns, cells = [key(1, word) for _, word in cells[:width]], cells[width:]
            keys = [[key(0, word) for _, word in cells[:: width + 1]], columns]
            del cells[:: width + 1]
        listing.directed = listing.directed and None
        listing.add_matrix(head.count("\n") + 1, cells, keys[0], keys[-1])
    for line, (source, *rest) in [] if matrix else rows:
        pairs = format.startswith("e")
        ends = [(0, source), *((-1, target) for target in (rest[:1] if pairs else rest))]
        if not embedded and not all(is_whole(word) and 0 < int(word) <= len(keys[side]) for side, word in ends):
            raise Fault("number the nodes from 1 to n, or write labels embedded in the header", line)
        first, *others = (key(-side, word) if embedded else keys[side][int(word) - 1] for side, word in ends)
        for other in others:
            listing.add_edge(line, first, other, {"weight": rest[1]} if pairs and rest[1:] else {})
    return listing
