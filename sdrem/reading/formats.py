"""From a file to a table, a listing, a matrix or named arrays. Each format is one entry of `FORMATS`."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any, NamedTuple

import attrs

from sdrem.tables.frames import as_pandas, is_frame, table_of, with_index
from sdrem.tables.layout import Layout
from sdrem.tables.notes import Fault, Note, Noting
from sdrem.tables.table import Table

from .containers import OLD_EXCEL_MARK, read_parquet, read_workbook
from .decoding import opening, plain_text
from .delimited import read_delimited
from .files import ZIP_MARK, open_file, unpacked
from .graphs import documents, dot, gml, lists, market, markup, matlab, npz, pajek, ucinet

Stage = Callable[[bytes, Layout], Noting[Any]]


class Format(NamedTuple):
    """How to parse a format, and how to recognise it: by its `start` or, with one of its `extensions`, by a `mark`.

    Each test is a pattern for the first lines, or a function of the bytes. An extension alone is not enough, since
    people call plain lists of links .net or .gml too.
    """

    parse: Stage
    start: str | Callable[[bytes], Any] = "(?!)"
    extensions: str = ""
    mark: str | Callable[[bytes], Any] = ""
    tabular: bool = False


def _of_text(parse: Callable[..., Any], laid_out: bool = False) -> Stage:
    def stage(data: bytes, layout: Layout) -> Noting[Any]:
        text = (yield from plain_text(data, layout)).decode()
        return parse(text, layout) if laid_out else parse(text)

    return stage


def _of_bytes(parse: Callable[..., Any], laid_out: bool = False) -> Stage:
    def stage(data: bytes, layout: Layout) -> Noting[Any]:
        yield from ()
        return parse(data, layout) if laid_out else parse(data)

    return stage


# Quantifiers are possessive, so that a long opening that fails to match is read only once.
_XML = r"(?s:\s++|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s++|\w++:)?%s(?:\s++[\w\[]|\s*+>\s*+<)"
_GAP = r"(?:\s++|#.*+)*+"
_GML = rf'(?:{_GAP}(?!graph\b)[a-z]\w*+\s++(?:"[^"]*+"|[\d.]++))*+{_GAP}graph\s*+\[(?:\s|\w++\s)'
_PAJEK = r"(?:\s++|[%#].*+|\*network\b.*+)*+\*(?:vertices|bipartite)(?:[ \t]++\d++){0,2}[ \t]*+(?:\n|[%#]|$)"
_DOT = r'(?:\s++|(?:#|//).*+|/\*(?s:.*?)\*/)*+(?:strict\s++)?(?:di)?graph\s*+(?:"[^"]*+"|[\w.]*+)\s*+\{'
_TRIPLE = r"(?:<[^\s<>]++>|_:\S++)\s++<[^\s<>]++>\s++\S.*\.\s*\n"

FORMATS = {
    "npz": Format(_of_bytes(npz.read_npz), npz.is_npz),
    "xlsx": Format(read_workbook, lambda data: data.startswith((ZIP_MARK, OLD_EXCEL_MARK)), tabular=True),
    "parquet": Format(_of_bytes(read_parquet, True), lambda data: re.match(rb"PAR1[\0-\x1f]", data), tabular=True),
    "mat": Format(_of_bytes(matlab.read_matlab), matlab.has_header, ".mat", matlab.may_be_version_4),
    "mtx": Format(_of_text(market.read_market), r"\s*+%++ ?MatrixMarket\s", ".mtx", market.starts_with_its_size),
    "graphml": Format(_of_bytes(markup.read_graphml), _XML % "graphml", ".graphml", r"\A\s*+<"),
    "gexf": Format(_of_bytes(markup.read_gexf), _XML % "gexf", ".gexf", r"\A\s*+<"),
    "gml": Format(_of_text(gml.read_gml), _GML, ".gml", r"\b(?:graph|node|edge)\s*+\["),
    "pajek": Format(_of_text(pajek.read_pajek), _PAJEK, ".net .paj", r"(?m)^[ \t]*+\*(?:vertices|arcs|edges|links)"),
    "gdf": Format(_of_text(lists.read_gdf), r"\s*+(?:node|edge)def\s*+>"),
    "dl": Format(_of_text(ucinet.read_dl), r"\s*+dl[\s,]++(?:n[rcm]?[\s=]++\d|format\b)", ".dl", r"\A\s*+dl\b"),
    "dot": Format(_of_text(dot.read_dot), _DOT, ".dot .gv", r"graph\b[^{]{0,99}\{"),
    "json": Format(
        _of_text(documents.read_json), r'\s*+(?:\{\s*+["}]|\[\s*+[\[{])', ".json .cyjs .jsonl", r"\A\s*+[\[{]"
    ),
    "ntriples": Format(_of_text(lists.read_ntriples), _GAP + _TRIPLE, ".nt", r"(?m)^<"),
    "sif": Format(_of_text(lists.read_sif), extensions=".sif"),
    "adjlist": Format(_of_text(lists.read_adjlist, True), r"#.*+\n# GMT .*+\n#", ".adjlist"),
}
_UNREAD = (".lgl", ".tgf", ".feather", ".arrow", ".rds", ".rdata", ".pkl", ".pickle", ".gpickle")
_LAYOUTS = {"links": ("edges", "matrix"), "features": ("long", "wide", "matrix")}


def recognise(name: str, data: bytes) -> str | None:
    """The format of a file, by its content and then its extension. None for delimited text."""
    head, extension = opening(data), PurePath(name.lower()).suffix

    def holds(test: Any, search: Any) -> bool:
        return bool(search(test, head, re.IGNORECASE) if isinstance(test, str) else test(data))

    by_start = (key for key, each in FORMATS.items() if holds(each.start, re.match))
    by_name = (key for key, f in FORMATS.items() if extension in f.extensions.split() and holds(f.mark, re.search))
    return next(by_start, None) or next(by_name, None)


def parsed(given: Any, layout: Layout) -> tuple[str, Noting[Any]]:
    """The name of a path or a frame, and the stage that gives what it holds."""
    if is_frame(given := as_pandas(given)):
        return f"the frame of {layout.role}", _of_bytes(table_of, True)(with_index(given), layout)
    data, inner = open_file(given)
    return str(given), parse(str(given), data, layout, inner)


def parse(name: str, data: bytes, layout: Layout, inner: str = "") -> Noting[Any]:
    name, data, sheet = yield from unpacked(name, data, inner)
    layout, layouts = attrs.evolve(layout, sheet=sheet or layout.sheet), _LAYOUTS.get(layout.role, ())
    if layout.format not in (None, *layouts, *FORMATS):
        raise Fault(
            f"there is no format {layout.format!r} for {layout.role}; choose from {', '.join([*layouts, *FORMATS])}"
        )
    format = layout.format if layout.format in FORMATS else recognise(name, data)
    if (
        format
        and layout.format in layouts
        and not FORMATS[format].tabular
        and (format, layout.role) != ("json", "features")
    ):
        format = None
    if layout.sheet is not None and format != "xlsx":
        raise Fault("this is no workbook, so it has no sheets; leave the sheet out")
    if format is None and not layout.format and (extension := PurePath(name.lower()).suffix) in _UNREAD:
        raise Fault(f"{extension} files are not read; save it as CSV, Parquet or GraphML, or give --format edges")
    if format is None:
        return (yield from read_delimited((yield from plain_text(data, layout, quoting=True)), layout))
    if layout.format is None:
        yield Note(f"its format is {format}", layout.flag("format"))
    return (
        yield from FORMATS[format].parse(data, attrs.evolve(layout, format=None) if format == layout.format else layout)
    )


def as_table(contents: Any, layout: Layout) -> Table:
    if isinstance(contents, documents.Document) and isinstance(contents.value, list):
        return documents.table_in(contents.value, layout)
    if not isinstance(contents, Table):
        raise Fault(f"it holds a graph or a matrix; give {layout.role} as a table")
    return contents
