"""From a file to a table, a listing, a matrix or named arrays. Each format is one entry of `FORMATS`."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import PurePath
from typing import Any, NamedTuple

from sdrem.errors import InputError, shown

from .graphs import documents, dot, gml, lists, market, markup, matlab, npz, pajek, rdf, ucinet
from .graphs.arrays import Matrix, Variables
from .graphs.listing import Listing
from .layout import Layout
from .notes import Fault, Notes
from .tables import containers
from .tables.frames import as_pandas, is_frame, table_of, with_index
from .tables.table import Table
from .text.decoding import opening, plain_text
from .text.delimited import read_delimited
from .text.files import ZIP_MARK, File, open_file, unpacked

Contents = Table | Listing | Matrix | Variables | documents.Document
Parser = Callable[[bytes, Layout, Notes], Contents]
#: A pattern for a file's first lines, or a function of its bytes.
Test = str | Callable[[bytes], Any]


class Format(NamedTuple):
    """How to parse a format, and how to recognise it: by its `start` or, with one of its `extensions`, by a `mark`.

    An extension alone is not enough, since people call plain lists of links .net or .gml too. A format that
    `has_parts` holds several tables, and one that `is_tabular` can be laid out in any of the ways that text can.
    """

    parse: Parser
    start: Test = "(?!)"
    extensions: str = ""
    mark: Test = ""
    is_tabular: bool = False
    has_parts: bool = False


def _of_text(parse: Callable[[str, Layout, Notes], Contents]) -> Parser:
    return lambda data, layout, notes: parse(plain_text(data, layout, notes).decode(), layout, notes)


def _unread(name: str, way: str) -> Parser:
    """In place of a parser: say what the file is, and a way to read it that works."""

    def refuse(data: bytes, layout: Layout, notes: Notes) -> Contents:
        raise Fault(f"this is {name}, which sdrem does not read; {way}")

    return refuse


def _starts_with(*marks: bytes) -> Test:
    return lambda data: data.startswith(marks)


# Quantifiers are possessive, so that a long opening that fails to match is read only once.
_PROLOGUE = r"(?s:\s++|<\?.*?\?>|<!--.*?-->)*+"
_XML = _PROLOGUE + r"<(?:!DOCTYPE\s++|\w++:)?%s(?:\s++[\w\[]|\s*+>\s*+<)"
_GAP = r"(?:\s++|#.*+)*+"
_GML = rf'(?:{_GAP}(?!graph\b)[a-z]\w*+\s++(?:"[^"]*+"|[\d.]++))*+{_GAP}graph\s*+\[(?:\s|\w++\s)'
_PAJEK = r"(?:\s++|[%#].*+|\*network\b.*+)*+\*(?:vertices|bipartite)(?:[ \t]++\d++){0,2}[ \t]*+(?:\n|[%#]|$)"
_DOT = r'(?:\s++|(?:#|//).*+|/\*(?s:.*?)\*/)*+(?:strict\s++)?(?:di)?graph\s*+(?:"[^"]*+"|[\w.]*+)\s*+\{'
_JSON = r'\s*+(?:\{\s*+["}]|\[\s*+[\[{])'
_TRIPLE = r"(?:<[^\s<>]++>|_:\S++)\s++<[^\s<>]++>\s++\S.*\.\s*\n"
_TURTLE = r"@?(?:prefix\s++[\w.-]*+:|base)\s*+<[^\s<>]*+>"

FORMATS = {
    "npz": Format(npz.read_npz, npz.is_npz),
    "xlsx": Format(
        containers.read_workbook, _starts_with(ZIP_MARK, containers.OLD_EXCEL_MARK), is_tabular=True, has_parts=True
    ),
    "parquet": Format(containers.read_parquet, lambda data: re.match(rb"PAR1[\0-\x1f]", data), is_tabular=True),
    "sqlite": Format(containers.read_sqlite, _starts_with(containers.SQLITE_MARK), is_tabular=True, has_parts=True),
    "mat": Format(matlab.read_matlab, matlab.has_header, ".mat", matlab.may_be_version_4),
    "mtx": Format(_of_text(market.read_market), r"\s*+%++ ?MatrixMarket\s", ".mtx", market.starts_with_its_size),
    "graphml": Format(markup.read_graphml, _XML % "graphml", ".graphml", r"\A\s*+<"),
    "gexf": Format(markup.read_gexf, _XML % "gexf", ".gexf", r"\A\s*+<"),
    "gml": Format(_of_text(gml.read_gml), _GML, ".gml", r"\b(?:graph|node|edge)\s*+\["),
    "pajek": Format(_of_text(pajek.read_pajek), _PAJEK, ".net .paj", r"(?m)^[ \t]*+\*(?:vertices|arcs|edges|links)"),
    "gdf": Format(_of_text(lists.read_gdf), r"\s*+(?:node|edge)def\s*+>"),
    "dl": Format(_of_text(ucinet.read_dl), r"\s*+dl[\s,]++(?:n[rcm]?[\s=]++\d|format\b)", ".dl", r"\A\s*+dl\b"),
    "dot": Format(_of_text(dot.read_dot), _DOT, ".dot .gv", r"graph\b[^{]{0,99}\{"),
    "json": Format(_of_text(documents.read_json), _JSON, ".json .cyjs .jsonl", r"\A\s*+[\[{]"),
    "ntriples": Format(_of_text(rdf.read_ntriples), _GAP + _TRIPLE, ".nt", r"(?m)^<"),
    "turtle": Format(_of_text(rdf.read_turtle), _GAP + _TURTLE, ".ttl", r"<[^\s<>]*+>"),
    "sif": Format(_of_text(lists.read_sif), extensions=".sif"),
    "adjlist": Format(_of_text(lists.read_adjlist), r"#.*+\n# GMT .*+\n#", ".adjlist"),
}

_BY_CYTOSCAPE = "open it in Cytoscape, and export the network as GraphML or SIF"
_BY_RDFLIB = "convert it with rdflib, as in rdfpipe -o nt FILE > FILE.nt"
_AS_A_TABLE = "save it as CSV, Parquet or GraphML, or give --format edges if it is text with a link on each line"
_UNREAD = {
    "obo": Format(
        _unread("an OBO ontology", 'in Python, use Network.from_networkx(obonet.read_obo(path), relation="key")'),
        r"(?:\s++|!.*+)*+(?:format-version:\s|\[Term\]\s++id:)",
    ),
    "cx": Format(_unread("Cytoscape's CX", _BY_CYTOSCAPE), r'\s*+\[\s*+\{\s*+"(?:CXVersion|numberVerification)"'),
    "cx by name": Format(_unread("Cytoscape's CX", _BY_CYTOSCAPE), extensions=".cx .cx2", mark=r"\A\s*+\["),
    "xgmml": Format(_unread("XGMML", _BY_CYTOSCAPE), _XML % "graph"),
    "rdf/xml": Format(_unread("RDF/XML or OWL", _BY_RDFLIB), _XML % "RDF"),
    "json-ld": Format(
        _unread("JSON-LD", f"{_BY_RDFLIB}, with -i json-ld"), r'\s*+\[?\s*+\{\s*+"@(?:context|graph|id)"'
    ),
    "pathway": Format(_unread("a pathway in KGML, GPML or SBML", _BY_CYTOSCAPE), _XML % "(?:pathway|sbml)"),
    "hdf5": Format(_unread("HDF5", "save its links as CSV, Parquet or .npz"), _starts_with(b"\x89HDF\r\n")),
}
_OTHER_XML = r"\s*+<\?xml\s"
_UNREAD_EXTENSIONS = (".lgl", ".tgf", ".feather", ".arrow", ".rds", ".rdata", ".pkl", ".pickle", ".gpickle")
#: What `format` may say of a table, for each role.
_SHAPES = {"links": ("edges", "matrix"), "features": ("long", "wide", "matrix")}


def recognise(name: str, data: bytes, formats: dict[str, Format] = FORMATS) -> str | None:
    """The format of a file, by its content and then its extension. None for delimited text."""
    head = opening(data)
    extension = PurePath(name.lower()).suffix

    def passes(test: Test, search: Callable[..., Any]) -> bool:
        return bool(search(test, head, re.IGNORECASE) if isinstance(test, str) else test(data))

    for key, format in formats.items():
        if passes(format.start, re.match):
            return key
    for key, format in formats.items():
        if extension in format.extensions.split() and passes(format.mark, re.search):
            return key
    return None


def is_file_or_frame(source: Any) -> bool:
    return isinstance(source, str | PathLike) or is_frame(as_pandas(source))


def name_of(source: Any, role: str) -> str:
    """What messages call a path or a frame."""
    return str(source) if isinstance(source, str | PathLike) else f"the frame of {role}"


def contents_of(source: Any, layout: Layout, notes: Notes) -> Contents:
    """What a path or a frame holds. Its errors name it."""
    source = as_pandas(source)
    if not is_file_or_frame(source):
        raise InputError(
            f"expected a file's path or a frame, not {type(source).__name__}; Network.from_edges takes data"
        )
    if is_frame(source):
        with notes.about(name_of(source, layout.role)):
            return table_of(with_index(source), layout)
    file = open_file(source)
    with notes.about(file.name):
        return parse(file, layout, notes)


def parse(file: File, layout: Layout, notes: Notes) -> Contents:
    file = unpacked(file, notes)
    key = _format_of(file, layout)
    has_parts = key is not None and FORMATS[key].has_parts
    if file.part and not has_parts:
        raise Fault(f"the file is no zip file or workbook, so it has no part {shown(file.part)}; check the path")
    if layout.sheet is not None and not has_parts:
        raise Fault("this is no workbook, so it has no sheets; leave the sheet out")
    if layout.format is None:
        _refuse_unread(file, key, layout, notes)
    if key is None:
        return read_delimited(plain_text(file.data, layout, notes, quoting=True), layout, notes)
    if layout.format is None:
        notes.add(f"its format is {key}", layout.flag("format"))
    shape = None if layout.format == key else layout.format
    return FORMATS[key].parse(file.data, layout.changed(format=shape, sheet=file.part or layout.sheet), notes)


def _format_of(file: File, layout: Layout) -> str | None:
    """None for delimited text. A user who gives a table's shape means such text, unless the format can have one."""
    shapes = _SHAPES.get(layout.role, ())
    if layout.format in FORMATS:
        return layout.format
    if layout.format not in (None, *shapes):
        choices = ", ".join([*shapes, *FORMATS])
        raise Fault(f"there is no format {layout.format!r} for {layout.role}; choose from {choices}")
    key = recognise(file.name, file.data)
    if key is None or layout.format is None or FORMATS[key].is_tabular or (key, layout.role) == ("json", "features"):
        return key
    return None


def _refuse_unread(file: File, key: str | None, layout: Layout, notes: Notes) -> None:
    if key in (None, "json") and (unread := recognise(file.name, file.data, _UNREAD)):
        _UNREAD[unread].parse(file.data, layout, notes)
    extension = PurePath(file.name.lower()).suffix
    if key is None and extension in _UNREAD_EXTENSIONS:
        raise Fault(f"{extension} files are not read; {_AS_A_TABLE}")
    if key is None and re.match(_OTHER_XML, opening(file.data)):
        raise Fault("this is XML, but neither GraphML nor GEXF; export the network as one of those, or as CSV")


def as_table(contents: Contents, layout: Layout) -> Table:
    if isinstance(contents, documents.Document) and isinstance(contents.value, list):
        return documents.table_in(contents.value, layout)
    if not isinstance(contents, Table):
        raise Fault(f"it holds a graph or a matrix; give {layout.role} as a table")
    return contents
