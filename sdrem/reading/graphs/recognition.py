"""Tell graph files from each other and from tables."""

import re
import zipfile
from io import BytesIO
from pathlib import PurePath

from sdrem.reading.graphs.text import UTF16_MARKS, content_lines, decode, is_whole

OPENING_BYTES = 2**16

# Quantifiers are possessive, so that a long opening that fails to match is read only once.
_XML_PROLOGUE = r"(?s:\s++|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s++|\w++:)?"
_GML_GAP = r"(?:\s++|#.*+)*+"
_OPENINGS = {
    "mtx": r"\s*+%++ ?MatrixMarket\s",
    "graphml": _XML_PROLOGUE + r"graphml(?:\s++[\w\[]|\s*+>\s*+<)",
    "gexf": _XML_PROLOGUE + r"gexf(?:\s++[\w\[]|\s*+>\s*+<)",
    "gml": rf'(?:{_GML_GAP}(?!graph\b)[a-z]\w*+\s++(?:"[^"]*+"|[\d.]++))*+{_GML_GAP}graph\s*+\[(?:\s|\w++\s)',
    "pajek": r"(?:\s++|%.*+|\*network\b.*+)*+\*vertices[ \t]++\d++(?:[ \t]++\d++)?[ \t]*+(?:\n|%|$)",
}
# An extension counts only with a mark of its format, since people call plain lists of links .net or .gml too.
_EXTENSIONS = {
    ".graphml": ("graphml", r"\A\s*+<"),
    ".gexf": ("gexf", r"\A\s*+<"),
    ".gml": ("gml", r"\b(?:graph|node|edge)\s*+\["),
    ".net": ("pajek", r"(?m)^[ \t]*+\*(?:vertices|arcs|edges)"),
    ".paj": ("pajek", r"(?m)^[ \t]*+\*(?:vertices|arcs|edges)"),
}


def recognise(name: str, data: bytes) -> str | None:
    """The format of a file, by its content and then its extension. None for tables, spreadsheets and archives."""
    extension = PurePath(name.lower().removesuffix(".gz").removesuffix(".bz2").removesuffix(".xz")).suffix
    if data.startswith(b"\x93NUMPY"):
        return "npz"
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz" if _holds_arrays(data, if_damaged=extension == ".npz") else None
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        return "mat"
    if extension == ".mat" and b"\0" in data[:4] and not data.startswith(UTF16_MARKS):
        return "mat"
    head = data[:OPENING_BYTES]
    opening = head.decode("utf-16" if head.startswith(UTF16_MARKS) else "utf-8-sig", "replace").replace("\r", "\n")
    for format, pattern in _OPENINGS.items():
        if re.match(pattern, opening, re.IGNORECASE):
            return format
    if extension in _EXTENSIONS:
        format, pattern = _EXTENSIONS[extension]
        return format if re.search(pattern, opening, re.IGNORECASE) else None
    return "mtx" if extension == ".mtx" and _starts_with_its_size(data) else None


def _holds_arrays(data: bytes, *, if_damaged: bool) -> bool:
    try:
        members = zipfile.ZipFile(BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return if_damaged
    return bool(members) and all(member.endswith(".npy") for member in members)


def _starts_with_its_size(data: bytes) -> bool:
    """Whether the first row of a file without a banner counts the rows after it."""
    lines = content_lines(decode(data, []))
    size = next(lines, (0, ""))[1].split()
    return len(size) == 3 and all(map(is_whole, size)) and int(size[2]) == sum(1 for _ in lines)
