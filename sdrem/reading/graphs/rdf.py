"""Parse RDF. N-Triples goes line by line and needs no library, and rdflib reads Turtle."""

import re
from collections.abc import Iterable
from typing import Any

from sdrem.errors import shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes
from sdrem.reading.tables.containers import library

from .listing import Listing
from .text import content_lines

_TRIPLE = re.compile(r'(<[^<>]*>|_:\S+)\s+<([^<>]*)>\s+(?:(<[^<>]*>|_:\S+?)|".*\S)\s*(?:<[^<>]*>\s*)?\.\s*(?:#.*)?')
_ESCAPE = re.compile(r"\\(?:u([\da-fA-F]{4})|U([\da-fA-F]{8}))")
# Without a base, rdflib would make a relative IRI depend on the folder in which it is read.
_BASE = "file:///relative/"

#: A line, a subject, a predicate and an object, which is None if it is a literal value.
Triple = tuple[int, str, str, str | None]


def read_ntriples(text: str, layout: Layout, notes: Notes) -> Listing:
    return _listing_of((_triple(line, content) for line, content in content_lines(text, "#")), notes)


def _triple(line: int, content: str) -> Triple:
    match = _TRIPLE.fullmatch(content)
    if match is None:
        hint = "save it as N-Triples, or give --format turtle"
        raise Fault(f"expected <subject> <predicate> <object> and a full stop; {hint}", line)
    subject, predicate, target = (term and _unescaped(term.strip("<>"), line) for term in match.groups())
    return line, subject, predicate, target


def _unescaped(iri: str, line: int) -> str:
    """Java writes a rare character as the two escapes that UTF-16 has for it."""
    if "\\" not in iri:
        return iri
    try:
        text = _ESCAPE.sub(lambda escape: chr(int(escape[1] or escape[2], 16)), iri)
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except (ValueError, OverflowError):
        raise Fault(f"{shown(iri)} has an escape that is no character; correct it", line) from None


def read_turtle(text: str, layout: Layout, notes: Notes) -> Listing:
    """Blank nodes are numbered as they are met. A graph of rdflib's would give them random names and a random order."""
    stated: list[Any] = []
    blank_nodes: dict[Any, str] = {}

    def name(term: Any) -> str:
        if isinstance(term, rdflib.BNode):
            return blank_nodes.setdefault(term, f"_:b{len(blank_nodes)}")
        return str(term).removeprefix(_BASE)

    with library("rdflib", "rdf", instead="N-Triples") as rdflib:
        graph = rdflib.Graph()
        graph.add = stated.append
        graph.parse(data=text, format="turtle", publicID=_BASE)
    triples = (
        (0, name(subject), name(predicate), None if isinstance(target, rdflib.Literal) else name(target))
        for subject, predicate, target in stated
    )
    return _listing_of(triples, notes)


def _listing_of(triples: Iterable[Triple], notes: Notes) -> Listing:
    listing = Listing(directed=True, implicit=True, relation="predicate")
    literals = 0
    for line, subject, predicate, target in triples:
        listing.nodes.setdefault(subject, {})
        if target is None:
            literals += 1
        else:
            listing.add_edge(line, subject, target, {"predicate": predicate})
    if literals:
        notes.add(f"triples with a literal value, which are no links: {literals:,}")
    return listing
