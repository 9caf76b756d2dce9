import gzip

import pytest

from sdrem.errors import InputError
from sdrem.reading import read_network, read_pairs


@pytest.fixture
def read(tmp_path):
    """Write each text to a file, and read the network."""

    def write_and_read(edges, **options):
        options["edges"] = edges
        for name, contents in options.items():
            if not isinstance(contents, bool):
                options[name] = tmp_path / f"{name}.csv"
                options[name].write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_network(**options)

    return write_and_read


@pytest.mark.parametrize(
    ("text", "links", "dropped"),
    [
        ("source,target\n007,7\nNA,null\n", [["007", "7"], ["NA", "null"]], {}),
        ('\ufeffFrom,To\r\n"Vale, A",Zoë\r\n\r\n,\r\n', [["Vale, A", "Zoë"]], {}),
        ("source,target\ra, b\r#c,d", [["a", "b"], ["#c", "d"]], {}),
        ("ada,bo\nbo,cy\n", [["ada", "bo"], ["bo", "cy"]], {}),
        ("Id,Weight,Target,Source\n0,1,b,a\n", [["a", "b"]], {"columns_ignored": 1}),
        ("a,b\nb,a\nz,z\n", [["a", "b"]], {"repeats": 1, "self_links": 1}),
        ("a,b,0.5\nb,c,0\n", [["a", "b"]], {"zero_weights": 1, "weights_ignored": 1}),
    ],
)
def test_links_are_read_as_written(read, text, links, dropped):
    network = read(text)
    assert network.vertices.labels(network.links).tolist() == links
    assert network.dropped == dropped


@pytest.mark.parametrize("header", ["", "user,artist,plays\n", "person,song,times\n", "source,target,count\n"])
def test_bipartite_counts(read, header):
    network = read(header + "1,1,5\n1,2,7\n2,1,2\n1,1,1\n", bipartite=True, counts=True)
    assert network.ids == ("1", "2", "1", "2")
    assert (network.links.tolist(), network.counts.tolist()) == ([[0, 2], [0, 3], [1, 2]], [6, 7, 2])


def test_nodes_fix_the_order_and_features_match_by_id(read):
    network = read("a,b\n", nodes="label,Node\nx,c\ny,b\n,a\n", features="Value,id,feature\n2,a,10\n3,c,9\n0,b,9\n")
    assert (network.ids, network.feature_names) == (("c", "b", "a"), ("9", "10"))
    assert network.features.toarray().tolist() == [[3, 0], [0, 0], [0, 2]]


def test_a_vertex_with_features_and_no_links_is_kept(read):
    assert read("a,b\n", features="node,feature\nd,red\na,red\n").ids == ("a", "b", "d")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no links"),
        ("source,target\n", {}, "no links"),
        ("a,a\n", {}, "no links"),
        ("source,target\na,b\nc\n", {}, "edges.csv, line 3"),
        ('source,target\n"a\nb",c\n\nd,\n', {}, "line 5: a name is empty"),
        ("a,b\nb ,c\n", {}, "line 2.*white space"),
        ('a,b\n"c,d\ne,f\n', {}, "line 2.*quotes"),
        ("a,b,1\nb,c,-1\n", {}, "line 2.*negative"),
        ("a,b,1\nb,c,\n", {}, "line 2.*not a number"),
        ("a,b,\nb,c,1\n", {"bipartite": True}, "line 1.*not a number"),
        ("a,b,1.5\n", {"counts": True}, "line 1.*not a count"),
        ("source,target,year\na,b,1999\n", {"counts": True}, "call it weight"),
        ("source,target,Source\na,b,c\n", {}, "line 1: two columns"),
        ("a b\nb c\n", {}, "one column"),
        ("a\tb\n", {}, "only commas"),
        ("a;b;1,5\n", {}, "only commas"),
        ("# links, by year\na,b\n", {}, "comments"),
        (",a,b\na,0,1\nb,1,0\n", {}, "matrix"),
        ("0,2,0\n2,0,1\n0,1,0\n", {}, "matrix"),
        ("user,x,y\na,0,1\nb,1,1\n", {"bipartite": True}, "matrix"),
        ("a,b,1,2\n", {}, "which of 4 columns"),
        ("citing,cited\n1,2\n2,3\n", {}, "no known header"),
        ("é,b\n".encode("latin1"), {}, "UTF-8"),
        ("a,b\n".encode("utf-16-le"), {}, "UTF-8"),
        (gzip.compress(b"a,b\n", mtime=0), {}, "uncompressed"),
        ("a,b\nb,c\n", {"nodes": "node\na\nb\n"}, "line 2: node 'c'.*add it to .*nodes.csv"),
        ("a,b\n", {"nodes": "a\nb\na\n"}, "nodes.csv, line 3.*twice"),
        ("a,b\n", {"nodes": "a\nb\n", "bipartite": True}, "leave this file out"),
        ("a,b\n", {"features": "id,age,height\na,3,4\n"}, "wide table"),
        ("a,b\n", {"features": "node,feature\nA,x\n"}, "same ids"),
        ("a,b\n", {"features": "node,feature\na,x\na,x\n"}, "line 3.*twice"),
        ("a,b\n", {"features": "node,feature,value\na,x,-2\n"}, "line 2.*negative"),
        ("1,1\n", {"features": "node,feature\n1,x\n", "bipartite": True}, "line 2.*both sides"),
    ],
)
def test_what_cannot_be_read_right_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_network(tmp_path / "absent.csv")


def test_pairs_keep_their_order_and_repeats(tmp_path):
    (tmp_path / "pairs.csv").write_text("target,source,note\n07,b,x\na,a,\n07,b,y\n")
    assert read_pairs(tmp_path / "pairs.csv") == [("b", "07"), ("a", "a"), ("b", "07")]


def test_real_networks_have_their_published_sizes(data):
    lastfm = read_network(data / "lastfm/edges.csv", bipartite=True, counts=True)
    assert (lastfm.vertices.split, lastfm.n_vertices, lastfm.n_links) == (1880, 1880 + 4489, 52_668)
    citeseer = read_network(data / "citeseer-directed/edges.csv", directed=True)
    assert (citeseer.n_links, citeseer.dropped) == (4715 - 124, {"self_links": 124})
