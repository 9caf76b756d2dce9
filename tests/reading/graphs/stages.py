"""The stages of reading on bytes, up to the links as a file gives them."""

from types import SimpleNamespace

from sdrem.reading.edges import Asked
from sdrem.reading.features import read_features
from sdrem.reading.formats import parse
from sdrem.reading.network import links_in
from sdrem.tables.layout import Layout
from sdrem.tables.notes import run


def read_graph(name, data, format, *, directed, bipartite):
    contents, notes = run(name, parse(name, data, layout := Layout(format=format)))
    links, more = run(name, links_in(contents, layout, Asked(directed, bipartite, False), None, None))
    return SimpleNamespace(**links.source._asdict() | {"notes": [note.text for note in notes + more]})


def read_matrix(name, data, format):
    contents, _ = run(name, parse(name, data, layout := Layout("features", format)))
    return run(name, read_features(contents, layout, None, []))[0].matrix
