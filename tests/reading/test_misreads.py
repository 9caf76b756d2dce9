"""Common files that were once misread or refused."""

import csv
import io
import json
import sys
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network


@pytest.fixture
def read(tmp_path):
    def read(text, name="links.csv", **options):
        (tmp_path / name).write_bytes(text.encode())
        return sdrem.read_network(tmp_path / name, **options)

    return read


def pairs(network):
    return set(map(tuple, network.vertices.labels(network.links)))


def test_every_collected_file_is_read_rightly_or_refused_by_name(data, run, monkeypatch):
    monkeypatch.chdir(data.parent / "misreads")
    for case in csv.DictReader(Path("expected.csv").read_text().splitlines()):
        status, out, err = run(f"info {case['file']} {case['flags']} --json")
        if status:
            assert case["or_error_says"] and case["or_error_says"] in err, case
        else:
            assert [str(json.loads(out)[key]) for key in ("nodes", "links")] == [case["nodes"], case["links"]], case
    assert (
        json.loads(run("info watched.csv --bipartite --features genres-bar.csv --features user-jobs.csv --json").out)[
            "features"
        ]
        == 5
    )


def rows(header, ends):
    return header + "\n" * bool(header) + "".join(f"{a},{b}\n" for a, b in ends)


def ratings(rng, users=90, items=160, count=3000):
    return np.unique(
        np.column_stack([rng.integers(1, users, count), 1 + (items * rng.random(count) ** 2).astype(int)]), axis=0
    )


@pytest.mark.parametrize(
    "header", ["", "source,target", "userId,movieId", "student,course", "kunde,produkt", "uid,iid"]
)
def test_two_numberings_are_told_from_their_contents(read, rng, header):
    with pytest.raises(InputError, match="--bipartite"):
        read(rows(header, ratings(rng)))


@pytest.mark.parametrize("header", ["", "follower_id,followed_id", "winner,loser", "user_id,friend_id", "buyer,seller"])
def test_one_numbering_is_not_troubled(read, rng, header):
    ends = ratings(rng)
    assert read(rows(header, ends[ends[:, 0] != ends[:, 1]])).n_vertices > 150
    assert read(rows(header, [(1, 2), (2, 3), (3, 1), (2, 1), (3, 4), (4, 2)])).n_vertices == 4


def test_pairs_go_by_the_names_of_the_fits_columns(run, rng):
    Path("enrolled.csv").write_text(rows("student,course", ratings(rng, 20, 20, 150)))
    Path("swapped.csv").write_text("course,student\n3,6\n")
    run("fit enrolled.csv --bipartite --no-sampling --out fit")
    assert run("predict fit --pairs swapped.csv").out.splitlines()[1].startswith("6,3,")
    table = sdrem.load("fit").predict_table(pd.read_csv("swapped.csv", dtype=str))
    assert (table.source[0], table.target[0]) == ("6", "3")
    network = Network.from_edges([(6, 3), (3, 6)], bipartite=True)
    assert network.vertices.labels(network.locate(pd.DataFrame({"item": [3], "user": [6]}))).tolist() == [[6, 3]]


def test_an_index_may_hold_the_ends():
    frame = pd.DataFrame({"a": list("xyz"), "b": list("yzw"), "weight": [1, 2, 3], "year": [5, 6, 7]})
    indexed = frame.set_index(["a", "b"])
    for given in (indexed, indexed.weight, frame.rename(columns={"a": "from", "b": "to"}).set_index("from")):
        assert pairs(Network.from_edges(given, directed=True)) == {("x", "y"), ("y", "z"), ("z", "w")}
    assert Network.from_edges(frame[["a", "b"]].rename_axis("edge")).n_vertices == 4


@pytest.mark.parametrize("header", ["column_1,column_2,column_3", "f0,f1,f2", "_c0,_c1,_c2", "V1,V2,V3"])
def test_made_up_headers_say_nothing(read, header):
    assert read(f"{header}\n10,11,5\n11,12,6\n12,13,1\n13,10,2\n").weights.sum() == 14
    assert read(f"{header}\na,likes,b\nb,likes,c\nc,knows,a\na,likes,d\n").n_vertices == 4


@pytest.mark.parametrize("heading", ["rating", "score", "vote", "trust"])
def test_a_negative_rating_is_no_ordinary_link(read, heading):
    with pytest.raises(InputError, match=r"line 3.*negative.*--signed"):
        read(f"source,target,{heading}\na,b,8\nb,c,-3\nc,d,2\n")
    assert read("source,target,longitude\na,b,8.31\nb,c,-73.2\nc,d,2\n").n_links == 3


@pytest.mark.parametrize(
    "value",
    [
        {"a": [{"x": 1}], "b": [{"y": 2}]},
        {"meta": {"name": "x"}, "data": {"rows": [1]}},
        [{"a": {"x": 1}, "b": [1]}] * 2,
        {"users": ["a", "b"], "items": ["x", "y"]},
        {"config": {"rate": 0.1}, "metrics": {"auc": 0.9}},
        {"a": [None, True], "b": []},
    ],
)
def test_unknown_json_is_refused(read, value):
    with pytest.raises(InputError, match="node-link"):
        read(json.dumps(value), "graph.json")


def test_dot_and_ucinet(read):
    text = "strict graph { node [k=1]; a -- b [weight=2]; b -- a [weight=5]; { node [k=2]; c } b -- c }"
    network = read(text, "graph.dot", counts=True, attributes="k")
    assert network.counts.tolist() == [5, 1] and network.features.toarray().ravel().tolist() == [1, 1, 2]
    assert pairs(read("graph { a -- b [dir=back]; b -- c [dir=forward] }", "graph.dot")) == {("b", "a"), ("b", "c")}
    assert read("dl n=3 format=edgelist1\nlabels embedded\ndata:\nAnn Bo\nBO cy\nCy ann\n", "net.dl").ids == (
        "Ann",
        "Bo",
        "cy",
    )


WHEN = {
    "Thu 01/02/2024": (2024, 2, 1),
    "1.2.24 3:04 PM": (2024, 2, 1, 15, 4),
    "Thu Feb 01 2024 10:00:00 GMT+0200 (Eastern European Time)": (2024, 2, 1, 8),
    "Thu, 01 Feb 2024 10:00:00 -0500": (2024, 2, 1, 15),
    "Thu Feb 01 10:00:00 +0000 2024": (2024, 2, 1, 10),
    "05-Jan-70": (1970, 1, 5),
    "March 3rd, 1968 at 12 am EST": (1968, 3, 3, 5),
    "Sept 2020": (2020, 9, 1),
    "2020Q3": (2020, 7, 1),
    "20240201T101500Z": (2024, 2, 1, 10, 15),
    "2024-02-01T10": (2024, 2, 1, 10),
    "2024-02-01+02:00": (2024, 1, 31, 22),
    "2024-02-01 10:00:00 -0500 EST": (2024, 2, 1, 15),
    "2024年2月1日": (2024, 2, 1),
    "Q3 2020": (2020, 7, 1),
    "1515/2/1": (1515, 2, 1),
    "2024-02-01T10:00:00+02:00[Europe/Athens]": (2024, 2, 1, 8),
}


@pytest.mark.parametrize("text", WHEN)
def test_dates(read, text):
    network = read(f'source,target,when\na,b,"{text}"\nb,c,"{text}"\n', time="when", dates="dmy")
    assert network.first_times()[0] == datetime(*WHEN[text], tzinfo=UTC).timestamp()


def test_times_with_and_without_a_zone_are_noted(read):
    assert any("zone" in note for note in read("a,b,2024-01-01T10:00+02:00\nb,c,2024-01-01T09:00\n", time=3).doubts)
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3], "when": ["2024-01-01T10:00Z", "2024-01-01 09:00"]})
    assert any("zone" in note for note in Network.from_edges(frame, time="when").doubts)


def test_parquets_decimals_and_singles(tmp_path):
    frame = pd.DataFrame(
        {"source": [Decimal("1.00"), Decimal("2.00")], "target": [2, 3], "weight": np.float32([0.7, 0.9])}
    )
    frame.to_parquet(tmp_path / "links.parquet")
    for network in (
        sdrem.read_network(tmp_path / "links.parquet", threshold=0.7),
        Network.from_edges(frame, threshold=0.7),
    ):
        assert (network.n_vertices, network.n_links) == (3, 2)


def test_lists_of_categories_and_a_file_for_each_side(read):
    films = pd.DataFrame({"item": ["m", "n"], "genres": ["Action|Science Fiction", "Action"], "old": [1, 0]})
    users = pd.DataFrame({"user": ["u", "v", "w"], "old": [0, 1, 1]})
    network = read("user,item\nu,m\nv,n\n", bipartite=True, features=[films, users])
    assert network.feature_names == ("genres=Action", "genres=Science Fiction", "old", "old (2)")
    assert network.features.toarray()[network.vertices.position("m")].tolist() == [1, 1, 1, 0]


def test_no_repeated_flag_is_dropped_silently(run):
    assert "--nodes is given twice" in run("info edges.csv --nodes a.csv --nodes=b.csv").err
    assert "only the last counts" in run("info edges.csv --directed --undirected").err


def test_ids_are_exact_in_a_pipe_and_escaped_on_a_terminal(run, monkeypatch):
    odd = ["a\rb", "\x1b[2Jc", "d\r\ne"]
    Path("odd.csv").write_bytes("".join(f'"{a}","{b}"\r\n' for a, b in zip(odd, [*odd[1:], "f"], strict=True)).encode())
    run("fit odd.csv --no-header --no-sampling --out fit")
    assert {id for row in csv.reader(io.StringIO(run("predict fit --top 9").out, newline="")) for id in row} > set(odd)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert not set("\r\x1b") & set(shown := run("predict fit --top 9").out) and "\\x1b[2Jc" in shown


def test_numberings_that_follow_the_communities_are_still_two(read, rng):
    ends = [(user, item) for user in range(60) for item in range(44) if user % 4 == item % 4 and rng.random() < 0.5]
    with pytest.raises(InputError, match="--bipartite"):
        read(rows("reader,book", ends))
    lists = "".join(f"{user} {' '.join(str(b) for a, b in ends if a == user)}\n" for user in range(60))
    with pytest.raises(InputError, match="--bipartite"):
        read(lists, format="adjlist")


def test_two_numberings_without_proof_are_noted_and_a_few_loops_are_no_proof(read, rng):
    ends = ratings(rng)
    assert "--bipartite" in read(rows("reader,book", ends[ends[:, 0] != ends[:, 1]])).doubts[0]
    assert not read(rows("follower_id,followed_id", ends[ends[:, 0] != ends[:, 1]])).doubts
    assert not read(rows("bait,prey", np.sort(rng.integers(1, 100, (600, 2))))).doubts
    assert not read(rows("home_team,away_team", rng.integers(1, 100, (600, 2)))).doubts


@pytest.mark.parametrize("titles", [[0, 1, 2], ["_1", "_2", "_3"], ["...1", "...2", "...3"]])
@pytest.mark.parametrize("index", [False, True])
def test_a_saved_frame_with_made_up_names(read, titles, index):
    weighted = pd.DataFrame([(10 + n, 11 + n, 1 + n % 3) for n in range(12)], columns=titles)
    for bipartite in (False, True):
        network = read(weighted.to_csv(index=index), bipartite=bipartite)
        assert (network.n_links, network.weights.sum()) == (12, 24)
    triples = pd.DataFrame([["a", "likes", "b"], ["b", "likes", "c"], ["c", "knows", "a"]] * 2, columns=titles)
    assert read(triples.to_csv(index=index)).ids == Network.from_edges(triples).ids == ("a", "b", "c")


def test_made_up_names_still_name_columns(read):
    network = read("f0,f1,f2,f3\n10,11,5,7\n11,12,6,8\n", time="f3")
    assert network.ids == ("10", "11", "12") and network.first_times().tolist() == [7, 8]
    assert read("f0,f1\na,b\nb,c\n").n_links == 2 and read("v1,v2\nv3,v4\n").n_links == 2


@pytest.mark.parametrize("titles", [("V1", "V2"), ("user_id", "user_name")])
def test_swapped_pairs_under_names_that_say_little(titles):
    network = Network.from_edges(pd.DataFrame([(6, 3), (3, 6)], columns=titles), directed=True)
    swapped = pd.DataFrame([(3, 6)], columns=titles[::-1])
    for given in (swapped, pd.MultiIndex.from_frame(swapped)):
        assert network.vertices.labels(network.locate(given)).tolist() == [[6, 3]]


@pytest.mark.parametrize("header", ["column_1,column_2,column_3", "0,1,2"])
def test_more_rows_may_repeat_a_made_up_header(read, tmp_path, header):
    from sdrem.reading.read import with_more

    network = read(f"{header}\na,b,1\nb,c,2\nc,d,3\n")
    (tmp_path / "more.csv").write_text(f"{header}\nd,e,2\n")
    assert with_more(network, tmp_path / "more.csv")[0].ids == tuple("abcde")


def test_an_index_is_read_only_if_it_holds_an_end():
    frame = pd.DataFrame({"pupil": [1, 1, 2, 3], "course": [7, 8, 7, 9], "grade": [4, 5, 4, 4]})
    numbered, stacked = frame.set_axis([0, 1, 2], axis=1), pd.concat([frame[:2], frame[2:]], keys=["fit", "test"])
    for given in (frame.set_index("pupil"), numbered.set_index(0), numbered.set_index([0, 1]), stacked):
        assert pairs(Network.from_edges(given, directed=True)) == {(1, 7), (1, 8), (2, 7), (3, 9)}
    assert Network.from_edges(pd.DataFrame({"key": ["a", "b"], "value": ["b", "c"]}, ["e1", "e2"])).n_vertices == 3
    assert "reset_index" in Network.from_edges(frame[1:].set_index("pupil")).doubts[0]


@pytest.mark.parametrize(
    "text",
    [
        "vote,age\na,b,1,31\nb,c,-1,25",
        "stars\na,b,7.82\nb,c,-9.66",
        "rating\na,b,\nb,c,-2",
        "rating\na,b,none yet\nb,c,-2",
        "sentiment\na,b,positive\nb,c,negative",
    ],
)
def test_negative_ratings_in_any_company(read, text):
    with pytest.raises(InputError, match=r"negative.*--signed"):
        read(f"source,target,{text}\n")
    assert read(f"source,target,{text}\n", columns="1,2").n_links == 2


def test_a_negative_column_beside_the_weight_is_noted_and_a_graph_files_can_be_left_out(read):
    assert "negative in column 'rating'" in read("source,target,weight,rating\na,b,1,2\nb,c,1,-2\n").doubts[0]
    assert read("graph { a -- b [rating=2]; b -- c [rating=-2] }", "graph.dot", columns="1,2").n_links == 2


def test_json_graphs_directions(read):
    edges = [{"source": "b", "target": "a"}, {"source": "b", "target": "c", "directed": False}]
    network = read(json.dumps({"graph": {"nodes": [{"id": id} for id in "abc"], "edges": edges}}), "graph.json")
    assert pairs(network) == {("b", "a"), ("b", "c"), ("c", "b")}


@pytest.mark.parametrize(
    ("name", "text", "ids"),
    [
        ("a.sif", "node1 binds node2\nnode3 blocks node4", "node1 node3 node2 node4"),
        ("a.sif", "PARTICIPANT_A\tINTERACTION_TYPE\tPARTICIPANT_B\na\tpp\tb", "a b"),
        ("a.dl", "dl n=2\nlabels embedded\ndata:\nAnn Bo\nann 0 1\nbo 1 0", "Ann Bo"),
        ("a.dl", "dl n=3 format=edgelist1\nlabels:\na,A,b\ndata:\n1 2\n2 3", "a A b"),
        ("a.net", '*Vertices\n10 "a"\n20 "b"\n*Links\n10 20 # why', "a b"),
        ("a.net", '*Vertices 2\n0 "a"\n1 "b"\n*Arcs\n0 1', "a b"),
        ("a.txt", "# Infomap\n*Bipartite 4\n1 4 1\n2 4 1", "1 2 4"),
        ("a.dat", "1::10::2024-01-01 10:00\n2::10::2024-01-02 10:00", "1 10 2"),
        ("a.dat", "1::10::4,5\n2::10::3,5", "1 10 2"),
        ("a.csv", "2001::1,2001::2\n2001::2,2001::3", "2001::1 2001::2 2001::3"),
        ("a.csv", "user_id,item_id,timestamp,list_of_features\n7,8,0.0,0.1,0.2\n7,9,1.0,0.3,0.4", "7 8 9"),
    ],
)
def test_other_programs_files(read, name, text, ids):
    assert read(text, name).ids == tuple(ids.split())


@pytest.mark.parametrize(
    "text",
    ["u: a, b\nv: b", "u\ta b\nv\tb", "u\ta,b\nv\tb", 'u, "a", b\nv, b', "user items\nu a b\nv b", "u:\ta\tb\nv:\tb"],
)
def test_a_user_and_that_users_items(read, text):
    assert pairs(read(text, format="adjlist", bipartite=True)) == {("u", "a"), ("u", "b"), ("v", "b")}


def test_single_precision_keeps_ids_and_meets_thresholds():
    frame = pd.DataFrame({"source": np.float32([1, 123456792]), "target": [123456792, 3]})
    assert sdrem.read_network(frame).ids == ("1", "123456792", "3")
    assert Network.from_scipy(np.float32([[0, 0.7, 0], [0, 0, 0.6], [0, 0, 0]]), threshold=0.7).n_links == 1


@pytest.mark.parametrize(
    ("cells", "members"),
    [
        (["['A', \"B's\"]", "['A']", "[]"], ["A", "B's"]),
        (["1|2", "1", "3"], ["1", "2", "3"]),
        (["Film Noir; Sci Fi", "Sci Fi; Old West", "Old West; Film Noir"], ["Film Noir", "Old West", "Sci Fi"]),
    ],
)
def test_lists_of_features_as_tools_write_them(read, cells, members):
    network = read("a,b\nb,c\n", features=pd.DataFrame({"id": list("abc"), "kind": cells}))
    assert network.feature_names == tuple(f"kind={member}" for member in members)


def test_each_file_of_features_finds_its_side(read):
    def described(titles, ids, **options):
        files = [pd.DataFrame({title: ids, name: 1}) for title, name in zip(titles, "xy", strict=True)]
        text = "userId,movieId\n1,1\n2,2\n2,3\n"
        return read(text, bipartite=True, features=files, features_options=options).features.toarray().T.tolist()

    expected = [[0, 0, 1, 0, 0], [1, 0, 0, 0, 0]]
    assert described(["movie_id", "user_id"], [1]) == described(["id", "id"], [1], side="second,first") == expected
    assert described(["id", "movieId"], [1, 2]) == [[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]]
    with pytest.raises(InputError, match="other side"):
        described(["id", "movieId"], [1], side="first")


@pytest.mark.parametrize("cell", ["(1.5)", "1.5-"])
def test_a_spreadsheets_negative_number_is_named(read, cell):
    text = f"source,target,rating\na,b,2\nb,c,{cell}\n"
    with pytest.raises(InputError, match=r"line 3.*negative"):
        read(text)
    with pytest.raises(InputError, match=r"line 3.*not a number"):
        read(text, signed=True)


def test_relations_that_differ_only_in_case_are_noted(read):
    network = read("head,relation,tail\na,treats,b\nb,Treats,c\n", relation="relation")
    assert any("two relations" in note for note in network.doubts)


def test_recboles_lists_are_parted_by_spaces(read):
    films = pd.DataFrame({"id": list("abc"), "class:token_seq": ["Action Comedy", "Comedy", "War"]})
    names = read("a,b\nb,c\n", features=films).feature_names
    assert names == tuple(f"class:token_seq={genre}" for genre in ("Action", "Comedy", "War"))


def test_a_graphs_unread_ratings_and_types_are_not_passed_over(caplog):
    graph = nx.Graph([("a", "b", {"rating": 2, "kind": "vote"}), ("b", "c", {"rating": -8, "kind": "trade"})])
    assert Network.from_networkx(graph).rules["merged"] == "'kind'" and "weight='rating'" in caplog.text
    caplog.clear()
    assert Network.from_networkx(graph, signed=True, weight="rating").n_links == 1 and not caplog.text
