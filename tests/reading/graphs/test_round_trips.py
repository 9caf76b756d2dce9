"""Random networks, written by networkx and SciPy, read back whole; and damaged, are refused cleanly."""

from collections import Counter
from functools import partial
from io import BytesIO

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse

from sdrem.errors import InputError
from sdrem.reading import limits
from sdrem.reading.formats import FORMATS, recognise
from tests.reading.graphs.stages import read_graph, read_matrix

NAMES = ["007", "7", "NA", "Zoë Ng", "a,b", "#c", "R&D", "<x>", "[y]", "O'Neil", "北京", "%z", "*w"]
GRAPH_WRITERS = {"gml": nx.write_gml, "graphml": nx.write_graphml, "gexf": nx.write_gexf, "pajek": nx.write_pajek}


def save_sparse(layout, file, matrix):
    sparse.save_npz(file, sparse.coo_array(matrix).asformat(layout), compressed=layout == "csr")


MATRIX_WRITERS = {
    "mtx dense": io.mmwrite,
    "mtx sparse": lambda file, matrix: io.mmwrite(file, sparse.coo_array(matrix)),
    "npz dense": lambda file, matrix: np.savez(file, matrix.astype(">i2")),
    "npz npy": lambda file, matrix: np.save(file, np.asfortranarray(matrix)),
    **{f"npz {layout}": partial(save_sparse, layout) for layout in ("csr", "csc", "coo", "bsr", "dia")},
    "mat dense": lambda file, matrix: io.savemat(file, {"m": matrix, "title": "text", "k": 3}),
    "mat sparse": lambda file, matrix: io.savemat(file, {"m": sparse.csc_array(matrix)}),
    "mat struct": lambda file, matrix: io.savemat(file, {"s": {"A": sparse.csc_array(matrix)}}, do_compression=True),
    "mat old": lambda file, matrix: io.savemat(file, {"m": matrix}, format="4"),
    "mat old sparse": lambda file, matrix: io.savemat(file, {"m": sparse.csc_array(matrix)}, format="4"),
}


def written(write, *content):
    file = BytesIO()
    write(*[file if part is ... else part for part in content])
    return file.getvalue()


def random_graph(random, directed):
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(random.permutation(NAMES).tolist())
    for source, target in random.choice(NAMES, (random.integers(1, 25), 2)).tolist():
        graph.add_edge(source, target, weight=float(random.integers(1, 9)) / 2)
    return graph


def random_matrix(random, kind):
    matrix = random.integers(1, 5, (6, 8 if kind == "bipartite" else 6)).astype(float)
    matrix *= random.random(matrix.shape) < 0.4
    matrix[0, 1], matrix[1, 0] = 1, 0
    return matrix + matrix.T if kind == "undirected" else matrix


def tally(links, directed):
    return Counter((*(ends if directed else sorted(ends)), weight) for *ends, weight in links)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("format", GRAPH_WRITERS)
def test_a_random_graph_reads_back(format, directed):
    random = np.random.default_rng(0)
    for _ in range(10):
        graph = random_graph(random, directed)
        data = written(GRAPH_WRITERS[format], graph, ...)
        assert recognise("network.txt", data) == format
        found = read_graph("network", data, format, directed=None, bipartite=False)
        assert (found.vertices.ids, found.directed) == (tuple(graph), directed)
        links = zip(*found.vertices.labels(found.pairs).T, found.weights, strict=True)
        assert tally(links, directed) == tally(graph.edges(data="weight"), directed)


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
@pytest.mark.parametrize("writer", MATRIX_WRITERS)
def test_a_random_matrix_reads_back(writer, kind):
    random, format = np.random.default_rng(0), writer.split()[0]
    for _ in range(5):
        matrix = random_matrix(random, kind)
        data = written(MATRIX_WRITERS[writer], ..., matrix)
        assert recognise("network.mat" if "old" in writer else "network", data) == format
        assert (read_matrix("network", data, format).toarray() == matrix).all()
        found = read_graph("network", data, format, directed=None, bipartite=False)
        assert (found.directed, found.vertices.split) == (kind == "directed", 6 if kind == "bipartite" else None)
        rebuilt = np.zeros_like(matrix)
        np.add.at(rebuilt, (found.pairs[:, 0], found.pairs[:, 1] - (found.vertices.split or 0)), found.weights)
        assert (rebuilt == (np.triu(matrix) if kind == "undirected" else matrix)).all()


def damaged(random, data):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        start, other = random.integers(len(data) + 1, size=2)
        pieces = [b"", random.bytes(1), b"\0", b"\xff", b"9" * 12, b"-", b'"', b"\n", data[other : other + 30]]
        piece = pieces[random.integers(len(pieces))]
        data[start : start + random.choice([0, len(piece), len(piece), len(piece), 9, len(data)])] = piece
    return bytes(data)


def fuzz(writer, seed, rounds):
    """How many damaged files are refused."""
    random, format, refused = np.random.default_rng(seed), writer.split()[0], 0
    if writer in GRAPH_WRITERS:
        whole = written(GRAPH_WRITERS[writer], random_graph(random, directed=True), ...)
    else:
        whole = written(MATRIX_WRITERS[writer], ..., random_matrix(random, "undirected"))
    for _ in range(rounds):
        data = damaged(random, whole)
        assert recognise(f"file.{format}", data) in (None, *FORMATS)
        try:
            found = read_graph("file", data, format, directed=None, bipartite=random.random() < 0.2)
            if writer in MATRIX_WRITERS:
                read_matrix("file", data, format)
        except InputError as error:
            assert str(error).startswith("file")
            refused += 1
        else:
            assert found.pairs.dtype == np.int32
            assert ((found.pairs >= 0) & (found.pairs < len(found.vertices))).all()
    return refused


@pytest.mark.parametrize("writer", [*GRAPH_WRITERS, *MATRIX_WRITERS])
def test_damage_raises_only_input_errors(writer, monkeypatch):
    monkeypatch.setattr(limits, "MOST_VERTICES", 1000)
    monkeypatch.setattr(limits, "MOST_FEATURES", 1000)
    assert fuzz(writer, seed=0, rounds=200) > 0
