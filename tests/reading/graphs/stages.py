"""The steps of reading on bytes, up to the links as a file gives them."""

from types import SimpleNamespace

import attrs

from sdrem.reading.formats import parse
from sdrem.reading.layout import Layout
from sdrem.reading.links.rows import Asked
from sdrem.reading.links.sources import rows_in
from sdrem.reading.nodes.features import read_features
from sdrem.reading.notes import Notes
from sdrem.reading.text.files import File


def read_graph(name, data, format, *, directed, bipartite):
    layout = Layout(format=format)
    notes = Notes()
    with notes.about(name):
        rows = rows_in(parse(File(name, data), layout, notes), layout, Asked(directed, bipartite, False), notes)
    return SimpleNamespace(**attrs.asdict(rows, recurse=False), notes=notes.sentences)


def read_matrix(name, data, format):
    layout = Layout("features", format)
    notes = Notes()
    with notes.about(name):
        return read_features(parse(File(name, data), layout, notes), layout, None, notes).matrix
