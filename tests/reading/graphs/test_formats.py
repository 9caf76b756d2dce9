import csv
import zipfile
from io import BytesIO

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.reading import limits
from sdrem.reading.formats import recognise
from tests.reading.graphs.stages import read_graph, read_matrix

MARKET = "%%MatrixMarket matrix coordinate real general\n"
SYMMETRIC = "%MatrixMarket matrix coordinate pattern symmetric\n"
GML = 'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ]\n{} ]'
GRAPHML = '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/>\n{}</graph></graphml>'


def read(data, name="file", directed=None, bipartite=False):
    data = data.encode() if isinstance(data, str) else data
    return read_graph(name, data, recognise(name, data), directed=directed, bipartite=bipartite)


def links(graph):
    return sorted(map("".join, graph.vertices.labels(graph.pairs)))


def npz(**arrays):
    file = BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def mat(**variables):
    file = BytesIO()
    io.savemat(file, variables, do_compression=True)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "expected", "directed", "split"),
    [
        (SYMMETRIC + "% 4 4 3\n2 1\n3 2\n4 3\n", ["12", "23", "34"], False, None),
        (SYMMETRIC + "2 2 2\n2 1\n1 2\n", ["12"], False, None),
        (MARKET + "% 3 3 2\n2 3 1\n1 2 1\n", ["12", "23"], True, None),
        (MARKET + "% 9 9 9\r3 3 2\r1 2 1\r1 2 1\r", ["12", "12"], True, None),
        (MARKET + "1 2 1\n1 1 4\n", ["11"], False, 1),
        (GML.format("edge [ source 2 target 1 ] " * 2 + "directed 1"), ["ba", "ba"], True, None),
        (GML.format("edge [ source 1 target 2 ]").replace('"b"', '"a"'), ["12"], False, None),
        (GML.format("edge [ source 1 target 2 ]").replace('a"', 'é"').encode("cp1252"), ["éb"], False, None),
        (GRAPHML.format('<edge source="a" target="b"/>').encode("utf-16"), ["ab"], False, None),
        (
            GRAPHML.format('<edge source="a" target="b"/><edge source="a" target="b" directed="true"/>'),
            ["ab", "ab", "ba"],
            True,
            None,
        ),
        ('*Vertices 3 1\n1 "a"\n2 "a"\n3 "b"\n*Edges\n2 1\n1 3 c Blue\n', ["aa", "ab"], False, 1),
        ("% note\n*Vertices 3\n*Arcslist\n1 2 3\n*Edges\n2 3\n", ["12", "13", "23", "32"], True, None),
        ("*Vertices 2\n*Matrix\n0 1\n1 0\n*Partition p\n*Vertices 2\n1\n1\n", ["12"], False, None),
        (npz(edge_index=[[0, 1, 2], [1, 2, 0]], x=np.eye(3)), ["01", "12", "20"], True, None),
        (npz(adj=[[0, 1], [1, 0]], names=["a", "b"], extra=np.array([{}])), ["ab"], False, None),
        (mat(links=sparse.csc_array([[False, True], [False, False]]), words=np.ones((2, 5))), ["01"], True, None),
    ],
    ids=lambda value: "",
)
def test_small_files(data, expected, directed, split):
    graph = read(data)
    assert (links(graph), graph.directed, graph.vertices.split) == (expected, directed, split)


def test_a_declared_direction_can_be_overridden():
    assert links(read(SYMMETRIC + "2 2 1\n2 1\n", directed=True)) == ["12", "21"]
    graph = read(GML.format("directed 1 edge [ source 1 target 2 value 3 colour 1 ]"), directed=False)
    assert (graph.directed, graph.weights.tolist()) == (False, [3])
    assert all(word in " ".join(graph.notes) for word in ("direction is ignored", "'value'", "colour", "labels"))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf])
def test_two_sides_are_honoured(write):
    file = BytesIO()
    women = nx.davis_southern_women_graph()
    women.graph.clear()
    write(women, file)
    graph = read(file.getvalue())
    assert (graph.vertices.split, len(graph.vertices), len(graph.pairs)) == (18, 32, 89)


def test_asking_for_two_sides_splits_sources_from_targets():
    assert read(GML.format("edge [ source 2 target 1 ]"), bipartite=True).vertices.ids == ("b", "a")
    with pytest.raises(InputError, match="both a source and a target"):
        read(GML.format("edge [ source 2 target 1 ] edge [ source 1 target 2 ]"), bipartite=True)


@pytest.mark.parametrize("name", ["a.txt", "a.net", "a.gml", "a.mtx", "a.mat", "a.npz", "a.graphml"])
@pytest.mark.parametrize("text", ["1 2\n2 3\n", "% bip unweighted\n% 3 2 2\n1 1\n", "graph node\n", "1 2 5\n2 3 1\n"])
def test_lists_of_links_are_not_claimed(name, text):
    assert recognise(name, text.encode()) is None
    assert recognise(name, text.encode("utf-16")) is None


def test_a_spreadsheet_is_not_claimed():
    file = BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    assert recognise("a.npz", file.getvalue()) == "xlsx"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (MARKET + "2 2 2\n1 2 1\n", "line 2: 2 entries are declared, but 1 follow"),
        (MARKET + "2 2 1\n\n0 2 1\n", "line 4: .*outside"),
        (MARKET + "2 2 1\n1 2 -1\n", "line 3: .*negative"),
        (MARKET + "2 2 1\n1 2 x\n", "line 3: 'x' is not a number"),
        (MARKET + "9999999999 9999999999 1\n1 2 1\n", "line 2: .*limit"),
        (MARKET.replace("real", "complex") + "2 2 1\n1 2 1 1\n", "line 1: .*complex"),
        (GML.format("edge [ source 1 target 3 ]"), "line 2: node '3' is not among"),
        (GML.format("edge [ source 1 target 2 weight -1 ]"), "line 2: .*negative"),
        (GML.format("edge [ source 1 target 2"), "never closed"),
        (GML.format("] graph ["), "second graph"),
        (GRAPHML.format('<node id="a"/>'), "line 2: .*listed twice"),
        (GRAPHML.format("<hyperedge/>"), "hyperedge"),
        (GRAPHML.format("</graph><graph>"), "second graph"),
        (GRAPHML.format("<edge>"), "line 2: not valid XML"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]>' + GRAPHML.format(""), "entity declarations"),
        ("*Vertices 9999999999\n", "line 1: .*limit"),
        ("*Vertices 3 1\n*Edges\n2 3\n", "line 3: .*within one"),
        (npz(adj=np.array([{}])), "no matrix.*pickle"),
        (npz(one=np.eye(2), two=np.eye(2)), "cannot tell which of one"),
        (npz(data=[1], indices=[0], indptr=[0, 5, 0], shape=[2, 2]), "damaged"),
        (npz(data=[1], row=[0], col=[0], shape=[10**12, 10**12]), "limit"),
        (mat(list=np.arange(10).reshape(5, 2)), "list of links"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
    ],
    ids=lambda value: "",
)
def test_faults_are_named(data, message):
    with pytest.raises(InputError, match=f"^file[,:] .*{message}"):
        read(data)


@pytest.mark.parametrize(("save", "format"), [(npz, "npz"), (mat, "mat")])
@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_VERTICES", "MOST_FEATURES"])
def test_limits_hold_for_features(save, format, limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="limit of 5"):
        read_matrix("file", save(x=np.eye(9)), format)


@pytest.mark.parametrize(
    ("file", "directed", "expected"),
    [
        ("formats/chesapeake.mtx", None, (39, 170, False)),
        ("formats/celegansneural.gml", None, (297, 2345, True)),
        ("formats/inf1990-2004.net", None, (632, 994, False)),
        ("formats/quakers-network.graphml", None, (96, 162, False)),
        ("originals/cora.npz", None, (2708, 5429, True)),
        ("originals/Protein230.mat", False, (230, 695, False)),
        ("originals/yeast.mat", None, (2361, 6646, False)),
        ("originals/nips234.mat", False, (234, 598, False)),
        ("originals/nips12.mat", False, (2037, 3134, False)),
    ],
)
def test_published_files(data, file, directed, expected):
    graph = read((data / file).read_bytes(), directed=directed)
    network = Network.from_positions(graph.vertices, graph.pairs, directed=graph.directed)
    assert (network.n_vertices, network.n_links, network.directed) == expected


def test_published_features(data):
    assert read_matrix("cora", (data / "originals/cora.npz").read_bytes(), "npz").shape == (2708, 1433)
    assert read_matrix("nips", (data / "originals/nips234.mat").read_bytes(), "mat").shape == (234, 100)


def test_the_authors_files(data):
    with zipfile.ZipFile(data / "originals/data.zip") as archive:
        graph = read(archive.read("cite_relation.mat"))
        assert read_matrix("features", archive.read("cite_features.mat"), "mat").shape == (3312, 3703)
    with open(data / "citeseer-directed/edges.csv") as file:
        assert sorted(graph.vertices.labels(graph.pairs).tolist()) == sorted(list(csv.reader(file))[1:])
    assert graph.directed
