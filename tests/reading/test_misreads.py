"""Common files that were once misread or refused."""

import csv
import io
import json
import sys
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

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
    "1515/2/1": (1515, 2, 1),
    "2024-02-01T10:00:00+02:00[Europe/Athens]": (2024, 2, 1, 8),
}


@pytest.mark.parametrize("text", WHEN)
def test_dates(read, text):
    network = read(f'source,target,when\na,b,"{text}"\nb,c,"{text}"\n', time="when", dates="dmy")
    assert network.first_times()[0] == datetime(*WHEN[text], tzinfo=UTC).timestamp()


def test_times_with_and_without_a_zone_are_noted(read):
    assert any("zone" in note for note in read("a,b,2024-01-01T10:00+02:00\nb,c,2024-01-01T09:00\n", time=3).doubts)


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
