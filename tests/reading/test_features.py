import pytest

from sdrem.errors import InputError
from sdrem.reading import read_network


def entries(network):
    matrix = network.features.tocoo()
    cells = zip(matrix.row, matrix.col, matrix.data, strict=True)
    return " ".join(f"{network.ids[row]}:{network.feature_names[column]}:{value:g}" for row, column, value in cells)


def test_a_wide_table_matches_by_id_and_keeps_unlinked_vertices(read):
    network = read("source,target\na,b\nb,c\nc,a\n", features="id,age,team\nc,31,red\na,45,blue\nd,28,red\n")
    assert (network.ids, network.n_links) == (("a", "b", "c", "d"), 3)
    assert entries(network) == "a:age:45 a:team=blue:1 c:age:31 c:team=red:1 d:age:28 d:team=red:1"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Value,id,feature\n2,a,10\n3,b,9\n", None, "a:10:2 b:9:3"),
        ("node_id\tfeature_id\na\tx\na\ty\n", None, "a:x:1 a:y:1"),
        ("a x\na y\n", None, "a:x:1 a:y:1"),
        ("id,hobby\na,x\na,y\n", ["format=long"], "a:x:1 a:y:1"),
        ("Staff\nwho;pay;member\na;1.234,5;TRUE\nb;NA;false\n", None, "a:pay:1234.5 a:member:1"),
        (",id,age\n0,b,3\n", None, "b:age:3"),
        ("id,zip,x\na,10,1\n", {"categories": "zip", "columns": ["id", "zip"]}, "a:zip=10:1"),
        ("a 0 1 red\nb 2 0 red\n", None, "a:2:1 a:3=red:1 b:1:2 b:3=red:1"),
        ('{"b": [10, 9], "a": []}', None, "b:9:1 b:10:1"),
        (r'{"a": ["x\u00001"], "b": ["x\u00002"]}', None, "a:x\x001:1 b:x\x002:1"),
        ('{"a": [0.5, 0], "b": [1, 2]}', None, "a:0:0.5 b:0:1 b:1:2"),
        ('{"a": {"age": 3, "team": "red"}}', None, "a:age:3 a:team=red:1"),
    ],
)
def test_features_are_read_as_meant(read, text, options, expected):
    assert entries(read("a,b\n", features=text, features_options=options)) == expected


def test_an_accent_matches_in_either_unicode_form(read):
    assert entries(read("\xe9,b\n", features="id,age\nb,1\ne\u0301,2\n")) == "\xe9:age:2 b:age:1"


MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n"


@pytest.mark.parametrize("text", [MARKET, "0,5\n0,0\n"])
def test_a_matrix_follows_the_order_of_the_nodes(read, text):
    assert entries(read("a,b\n", nodes="label,Node\nx,b\n,a\n", features=text)) == "b:1:5"
    with pytest.raises(InputError, match="--nodes"):
        read("a,b\n", features=text)


def test_a_matrix_follows_ids_that_are_row_numbers(read):
    assert entries(read("1,0\n", features=MARKET)) == "0:1:5"


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [("item,age\n1,3\n", None, 1), ("id,side,age\n1,first,3\n", None, 0), ('{"1": ["x"]}', ["side=second"], 1)],
)
def test_features_of_two_sides(read, text, options, row):
    network = read("user,item\n1,1\n", bipartite=True, features=text, features_options=options)
    assert network.features.nonzero()[0].tolist() == [row]


@pytest.mark.parametrize(
    ("nodes", "ids"), [("id,side\nx,second\nb,first\na,first\ny,second\n", "baxy"), ("b\na\n", "bax")]
)
def test_nodes_of_two_sides(read, nodes, ids):
    network = read("a,x\n", bipartite=True, nodes=nodes)
    assert (network.ids, network.links.tolist()) == (tuple(ids), [[1, 2]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": "node\na\nb\n"}, "line 2: node 'c'.*add it to .*nodes.csv"),
        ({"nodes": "a\nb\na\n"}, "nodes.csv, line 3.*twice"),
        ({"features": "node,feature\nA,x\n"}, "same ids"),
        ({"features": "node,feature\na,x\na,x\n"}, "line 3.*twice"),
        ({"features": "id,age\na,1\na,2\n"}, "line 3.*twice"),
        ({"features": "id,age\na,inf\n"}, "line 2: column 'age'.*finite"),
        ({"features": "id,age\na,1\nb,2\nc,old\n"}, "line 4: 'old' in column 'age'.*categories"),
        ({"features": "id,age\na,1\nb,2\nTotal,3\n"}, "line 4.*totals"),
        ({"features": "node,feature,value\na,x\n"}, "line 2: found 2"),
        ({"features": '{"a": ["x"], "a": ["y"]}'}, "twice"),
        ({"features": '{"a": {"age": Infinity}}'}, "'age'.*finite"),
        ({"features": "node,feature\nb,x\n", "bipartite": True}, "line 2.*both sides"),
        ({"features": "a,1\n", "features_options": ["colour=red"]}, "no option 'colour'"),
    ],
)
def test_what_cannot_be_matched_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("a,b\nb,c\n", **options)


def test_the_files_of_the_authors_of_sdrem(data):
    folder = data / "originals/data.zip"
    network = read_network(folder / "cite_relation.mat", features=folder / "cite_features.mat")
    assert (network.n_vertices, network.n_links, network.n_features) == (3312, 4591, 3703)
