"""Guesses that once went wrong without a word, or files that had to be edited. Each is now read, or is a question."""

import csv
import json
import sqlite3
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import sdrem
from sdrem import InputError, Network
from sdrem.reading.read import with_more


@pytest.fixture
def write(tmp_path):
    def write(text, name="links.csv"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda text, name="links.csv", **options: sdrem.read_network(write(text, name), **options)


def pairs(network):
    return set(map(tuple, network.vertices.labels(network.links)))


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(), *rows] if row)


def test_every_further_collected_file_is_read_rightly_or_refused_by_name(data, run, monkeypatch):
    monkeypatch.chdir(data.parent / "misreads" / "more")
    for case in csv.DictReader(Path("expected.csv").read_text().splitlines()):
        status, out, err = run(f"info {case['file']} {case['flags']} --json")
        if status:
            assert status == 2 and case["or_error_says"] and case["or_error_says"] in err, (case, err)
        else:
            assert [str(json.loads(out)[key]) for key in ("nodes", "links")] == [case["nodes"], case["links"]], case


PURCHASES = [(user, item) for user in range(9) for item in range(8) if (user * item + user + item) % 3]
NO_ENDS = {
    "truths": ("ok buyer thing", lambda n, user, item: (n % 2 == 0, f"u{user}", f"i{item}"), "2,3"),
    "stars": ("stars fan album", lambda n, user, item: (1 + n % 5, f"u{user}", f"i{item}"), "2,3"),
    "half points": ("mark fan album", lambda n, user, item: (n % 9 / 2, f"u{user}", f"i{item}"), "2,3"),
    "one to one": ("symbol code pathway", lambda n, user, item: (f"G{user}", f"E{user}", f"p{item}"), "1,3"),
    "an alias": ("gene claim drug", lambda n, user, item: (f"G{user}", f"G{user if n % 4 else -n}", f"d{item}"), "1,3"),
    "a row's id": ("review_id user_id shop_id", lambda n, user, item: (f"r{n}", f"u{user}", f"s{item}"), "2,3"),
    "a rival": ("Invoice Stock CustomerID", lambda n, user, item: (n // 2, f"K{item}", f"c{n % 11}"), None),
}


@pytest.mark.parametrize("case", NO_ENDS)
def test_bipartite_does_not_make_any_two_columns_the_ends(read, case):
    header, row, hint = NO_ENDS[case]
    text = table(header, [row(n, *pair) for n, pair in enumerate(PURCHASES)])
    with pytest.raises(InputError, match=f"cannot tell.*--columns {hint or ''}"):
        read(text, bipartite=True)
    if hint:
        assert read(text, bipartite=True, columns=hint).n_links == len(PURCHASES)


@pytest.mark.parametrize(
    ("header", "third"),
    [
        ("fan album genre", lambda user, item: f"g{item % 3}"),
        ("fan album album_id", lambda user, item: 100 + item),
        ("customer product session_id", lambda user, item: f"s{user}{item}"),
        ("fan album note", lambda user, item: f"a remark of {user} on what {item} is like"),
    ],
)
def test_a_column_that_describes_an_end_is_no_rival(read, header, third):
    text = table(header, [(user, f"i{item}", third(user, item)) for user, item in PURCHASES])
    assert read(text, bipartite=True).n_links == len(PURCHASES)


@pytest.mark.parametrize("header", ["", "a b c d"])
def test_numbered_quadruples_are_a_question(read, rng, header):
    rows = np.column_stack([rng.integers(40, size=200), rng.integers(5, size=200), rng.integers(40, size=(200, 2))])
    text = table(header.replace("a b", "e k"), rows.tolist())
    with pytest.raises(InputError, match="--columns"):
        read(text, directed=True, time=4)
    assert len(read(text, directed=True, time=4, relation=2, columns="1,3").relation_names) == 5


TYPED = "x_id,x_type,relation,y_id,y_type\n1,drug,binds,1,gene\n2,drug,binds,1,gene\n1,gene,causes,2,disease\n"


def test_ids_that_count_within_each_type(read, write, run):
    with pytest.raises(InputError, match="--end-types x_type,y_type"):
        read(TYPED, columns="x_id,y_id", directed=True)
    options = {"columns": "x_id,y_id", "directed": True, "relation": "relation"}
    assert read(TYPED, **options, end_types="none").n_vertices == 2
    network = read(TYPED, **options, end_types="x_type,y_type")
    assert pairs(network) == {("drug:1", "gene:1"), ("drug:2", "gene:1"), ("gene:1", "disease:2")}
    assert network.vertices.of_type("drug") == ["drug:1", "drug:2"]
    grown = with_more(network, write(TYPED.replace("2,disease", "1,disease"), "more.csv"))[0]
    assert grown.vertices.of_type("disease") == ["disease:2", "disease:1"]
    nodes = write("id,type,name\n1,drug,a\n2,drug,b\n1,gene,c\n2,disease,d\n", "nodes.csv")
    assert read(TYPED, **options, end_types="x_type,y_type", nodes=nodes).vertices.names == tuple("abcd")


@pytest.mark.parametrize(
    ("title", "no", "yes"), [("negated", "True", ""), ("qualifier", "NOT", "enables"), ("status", "predicted", "known")]
)
@pytest.mark.parametrize("options", [{}, {"columns": "1,2"}])
def test_negated_and_predicted_rows_are_no_links(read, title, no, yes, options):
    text = f"source,target,{title}\na,b,{yes}\nb,c,{no}\nc,d,{yes}\n"
    network = read(text, **options)
    assert pairs(network) == {("a", "b"), ("c", "d")} and "--all-rows" in " ".join(network.doubts)
    assert read(text, **options, all_rows=True).n_links == 3


def test_a_label_that_may_be_a_nodes_is_a_question(read):
    events = table(
        "source target when label", [(f"u{u}", f"i{i}", n, int(n == 7)) for n, (u, i) in enumerate(PURCHASES)]
    )
    classes = table("source target label", [(f"u{user}", f"i{item}", user % 2) for user, item in PURCHASES])
    for text in (events, classes):
        with pytest.raises(InputError, match="may be a label"):
            read(text, bipartite=True)
        assert read(text, bipartite=True, columns="1,2").n_links == len(PURCHASES)
    of_pairs = table("source target label", [(f"u{user}", f"i{item}", (user + item) % 2) for user, item in PURCHASES])
    assert read(of_pairs, bipartite=True).n_links == sum(sum(pair) % 2 for pair in PURCHASES)


PEOPLE = {
    "a closing stop": (["Varn AB, Olt C.", "Olt C, Prin D.", "Prin D, Varn AB."], ["Varn AB", "Olt C", "Prin D"]),
    "one closing stop": (["Ann Lee; Bo Chan.", "Bo Chan; Cy Olt", "Cy Olt; Ann Lee"], ["Ann Lee", "Bo Chan", "Cy Olt"]),
    "initials": (["Varn, A.B., Olt, C.", "Olt, C., Prin, J.-D."], ["Varn, A.B.", "Olt, C.", "Prin, J.-D."]),
    "bare initials": (["Varn, AB, Olt, C", "Olt, C, Prin, D"], ["Varn, AB", "Olt, C", "Prin, D"]),
    "APA": (["Varn, A. B., Olt, C., & Prin, D.", "Olt, C., & Prin, D."], ["Varn, A. B.", "Olt, C.", "Prin, D."]),
    "Nature": (["Varn, A., Olt, C. & Prin, D.", "Varn, A., Prin, D. & Olt, C."], ["Varn, A.", "Olt, C.", "Prin, D."]),
    "Jr.": (["Varn A., Jr., Olt C.", "Olt C., Prin D., III"], ["Varn A., Jr.", "Olt C.", "Prin D., III"]),
    "Jr. before initials": (["Varn, Jr., A., Olt, C.", "Olt, C., Prin, D."], ["Varn, Jr., A.", "Olt, C.", "Prin, D."]),
    "et al.": (["Varn AB, Olt C, et al.", "Olt C, Prin D et al", "Prin D, Varn AB"], ["Varn AB", "Olt C", "Prin D"]),
    "and others": (["Lee, A. and Chan, B. and others", "Chan, B. and Olt, C."], ["Lee, A.", "Chan, B.", "Olt, C."]),
    "an ampersand": (["Ann Lee, Bo Chan & Cy Olt", "Bo Chan & Ann Lee"], ["Ann Lee", "Bo Chan", "Cy Olt"]),
    "only ampersands": (["Ann Lee & Bo Chan", "Bo Chan & Cy Olt"], ["Ann Lee", "Bo Chan", "Cy Olt"]),
    "a last and": (["Lee, A; Chan, B; and Olt, C", "Lee, A; Olt, C"], ["Lee, A", "Chan, B", "Olt, C"]),
    "no author": (["Ann; Bo", "[No author name available]", "[Anonymous]", "Bo; Cy"], ["Ann", "Bo", "Cy"]),
    "a group": (
        ["Smith J, Li X.", "Li X, Chen B; ABC Group.", "Li X; ABC Group."],
        ["Smith J", "Li X", "Chen B", "ABC Group"],
    ),
    "an ellipsis": (["J Smith, B Chen, ...", "X Li, B Chen, …"], ["J Smith", "B Chen", "X Li"]),
    "items": (["Salt & Pepper, Milk, TV", "Milk, Tea", "Tea, TV, Milk"], ["Salt & Pepper", "Milk", "TV", "Tea"]),
    "records": ([[{"name": "Ann"}, {"given": "Bo", "family": "Chan"}]], ["Ann", "Bo Chan"]),
    "records with ids": ([[{"author": {"id": n, "display_name": "Ann"}} for n in (1, 2)]], ["1", "2"]),
}


@pytest.mark.parametrize("style", PEOPLE)
def test_lists_of_people(read, style):
    cells, people = PEOPLE[style]
    text = "".join(json.dumps({"authors": cell}) + "\n" for cell in cells * 2)
    assert list(read(text, "works.jsonl", members="authors").ids) == people


def test_a_short_update_splits_its_lists_as_the_first_file_did(read, write):
    network = read('year,authors\n1,"Varn AB, Olt C."\n2,"Olt C, Prin D."\n', members="authors")
    assert with_more(network, write("year,authors\n3,Quell E.\n"))[0].ids == (*network.ids, "Quell E")


def test_a_title_above_the_header_of_members(read):
    network = read('Export of 3 May\n\nTitle,Authors\nx,"Ann; Bo"\ny,"Bo; Cy"\n', members="Authors")
    assert pairs(network) == {("Ann", "Bo"), ("Bo", "Cy")}


def test_several_recipients_in_one_cell(read, write):
    network = read(
        'from,to,when\na@x.org,"b@x.org; Lee, C <c@x.org>",1\nb@x.org,a@x.org,2\n', directed=True, time="when"
    )
    assert pairs(network) == {("a@x.org", "b@x.org"), ("a@x.org", "Lee, C <c@x.org>"), ("b@x.org", "a@x.org")}
    assert network.contacts.times.tolist() == [1, 1, 2]
    text = "from,to\nann,bo;cy\nbo,ann\ncy,bo\n"
    with pytest.raises(InputError, match=r"line 2.*list of nodes; give --within ';'"):
        read(text, directed=True)
    assert read(text, directed=True, within=";").n_links == 4
    assert read(text, directed=True, within="none").n_vertices == 4
    with pytest.raises(InputError, match="list of nodes"):
        with_more(read("from,to\nann,bo\nbo,cy\n"), write("from,to\ndi,bo;cy\n", "more.csv"))
    assert read('from,to\n"Lee, Ann","Chan, Bo"\n"Chan, Bo",Lee\n').n_vertices == 3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "from,to\na,\"['b', 'c']\"\nb,['a']\nc,[]\n"),
        ("a.csv", "from,to\nfrozenset({'a'}),\"frozenset({'b', 'c'})\"\nfrozenset({'b'}),frozenset({'a'})\n"),
        ("a.jsonl", '{"from": "a", "to": ["b", "c"]}\n{"from": "b", "to": ["a"]}\n'),
    ],
)
def test_recipients_in_brackets(read, name, text):
    assert pairs(read(text, name, directed=True)) == {("a", "b"), ("a", "c"), ("b", "a")}


def test_lists_of_names_with_commas_and_nodes_that_are_lists(read):
    with pytest.raises(InputError, match="--within ';'"):
        read('from,to\n"Lay, Ken","Kay, Jo"\n"Kay, Jo","Lay, Ken; Fox, Al"\n"Fox, Al","Lay, Ken"\n')
    assert read('from,to\n"[0, 0]","[0, 1]"\n"[0, 1]","[1, 1]"\n').ids == ("[0, 0]", "[0, 1]", "[1, 1]")
    assert "--within '|'" in read("drug,gene\na,G1\nb,G1|G2\n", bipartite=True).doubts[0]


def test_a_short_update_takes_gaps_and_weights_as_the_first_file_did(read, write):
    network = read("1 2 3\n2 3 1\n3 4 2\n4 5 2\n5 1 1\n")
    assert with_more(network, write("NA 4 1\n", "more.csv"))[0].ids == network.ids
    assert with_more(network, write("1 3 1\n2 4 0\n3 5 1\n", "more.csv"))[0].n_links == 8


def test_an_employees_id_is_no_row_number(read):
    with pytest.raises(InputError, match="--columns 1,3"):
        read("id,name,manager_id\n2,Bo,1\n3,Cy,1\n4,Di,2\n5,Ed,2\n6,Flo,3\n")


@pytest.mark.parametrize("mark", ["\t", ","])
def test_stray_quotes_swallow_no_rows(read, mark):
    rows = [("source", "target"), ("a", '"b'), ("c", '"d e"'), ("f", "g"), ("h", 'i 12"')]
    for kept in (rows, [row for row in rows if row[0] != "c"]):
        text = "".join(mark.join(row) + "\n" for row in kept)
        if len(kept) < len(rows) or mark == "\t":
            assert pairs(read(text, directed=True)) >= {("a", '"b'), ("f", "g"), ("h", 'i 12"')}
    assert ("a", "b\nc") in pairs(read(f'source{mark}target\na{mark}"b\nc"\nd{mark}e\n'))


def test_a_quoted_line_feed_in_a_row_that_starts_like_a_comment(read):
    network = read('source,target,text\n#a,#b,"one\ntwo"\n#b,c,three\nc,#a,four\n')
    assert pairs(network) == {("#a", "#b"), ("#b", "c"), ("#a", "c")}
    assert read('# it said, "hello\nsource,target\n"a","b"\nb,c\n').n_links == 2


def test_a_whole_number_is_one_id_with_or_without_its_point(read, write):
    assert read("from,to\n1,2.0\n2,3.0\n3,1.0\n").ids == ("1", "2", "3")
    assert read("from,to\n1.0,2.0\n2.0,3.0\n").ids == ("1.0", "2.0", "3.0")
    assert read("from,to\n1,1.0\n1.0,1.1\n").n_vertices == 3
    shop = read("user,item\n0,7\n3,8\n", bipartite=True, features=write("user,age\n3.0,x\n0.0,y\n", "users.csv"))
    assert shop.n_vertices == 4
    assert with_more(shop, write("user,item\n3.0,7\n4.0,7\n"))[0].vertices.sides[0] == ("0", "3", "4")
    assert with_more(read("from,to\n1.0,2.0\n"), [(2, 1)])[0].n_vertices == 2


@pytest.mark.parametrize(
    ("row", "reason"),
    [(",c,x,1,3", "ends"), ("b,c,,1,3", "relations"), ("b,c,x,1,", "times"), ("b,c,x,,3", "weights")],
)
def test_a_flag_leaves_out_rows_with_an_empty_cell(read, write, row, reason):
    text = f"source,target,kind,weight,when\na,b,x,1,1\n{row}\na,c,y,2,2\n"
    options = {"relation": "kind", "time": "when"}
    with pytest.raises(InputError, match="line 3.*--na ''" if reason != "weights" else "line 3"):
        read(text, **options)
    network = read(text, **options, na="")
    assert network.n_links == 2 and network.dropped[f"missing_{reason}"] == 1
    assert with_more(network, write(text))[0].dropped[f"missing_{reason}"] == 2


def test_a_paper_without_a_year_and_a_node_without_its_last_cell(read, write):
    papers = "AU\tPY\nA; B\t2019\nB; C\t\nC; D\t2021\n"
    assert pairs(read(papers, members="AU", time="PY", na="")) == {("A", "B"), ("C", "D")}
    network = read("a,b\nb,c\n", nodes=write("id\tname\ttype\na\tAda\tx\nb\tBo\nc\n", "nodes.tsv"))
    assert (network.vertices.names, network.vertices.types) == (("Ada", "Bo", ""), ("x", "", ""))


def seconds(*date):
    return datetime(*date, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        ([20231231, 20240101], {}, [(2023, 12, 31), (2024, 1, 1)]),
        ([202312, 202401], {}, [(2023, 12, 1), (2024, 1, 1)]),
        ([20231231235959, 20240101000000], {}, [(2023, 12, 31, 23, 59, 59), (2024, 1, 1)]),
        ([31122023, 1012024], {"dates": "dmy"}, [(2023, 12, 31), (2024, 1, 1)]),
        ([20231231, 20240101], {"dates": "none"}, None),
        ([20231231, 20240230], {}, None),
        ([1706745600, 2024013112], {}, None),
    ],
)
def test_numbers_that_are_dates(read, times, options, expected):
    network = read(f"from,to,when\na,b,{times[0]}\nb,c,{times[1]}\n", time="when", **options)
    assert network.first_times().tolist() == (times if expected is None else [seconds(*date) for date in expected])


def test_times_that_follow_such_dates_are_read_alike(read):
    network = Network.from_edges([("a", "b"), ("b", "c")], time=[20231231, 20240101])
    assert [network.until(time).n_links for time in (20240101, "2024-01-02", seconds(2024, 1, 1))] == [1, 2, 1]
    assert [each.n_links for each in network.snapshots([20240101])] == [1, 1]
    assert with_more(network, [("c", "d")], time=[20240102])[0].first_times()[-1] == seconds(2024, 1, 2)
    plain = read("from,to,when\na,b,20231231\nb,c,20231299\n", time="when")
    assert with_more(plain, [("c", "d")], time=[20240102])[0].first_times()[-1] == 20240102
    with pytest.raises(InputError, match="line 14: 20240230 is no date"):
        read(table("from to when", [("a", f"b{n}", 20240218 + n) for n in range(13)]), time="when")


def database(path, journal="delete", **tables):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA journal_mode = {journal}")
        for name, rows in tables.items():
            connection.execute(f"CREATE TABLE {name} ({', '.join(rows[0])})")
            connection.executemany(f"INSERT INTO {name} VALUES ({','.join('?' * len(rows[0]))})", rows[1:])
        connection.commit()
    return path


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_sqlite(tmp_path, journal):
    knows = [("source", "target", "weight"), (1, 2, 0.5), (2, 3, 2), (3, None, 1)]
    path = database(tmp_path / "data.db", journal, knows=knows, nodes=[("id", "name"), (3, "Cy"), (2, "Bo"), (1, "Al")])
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"SQLite database has the tables 'knows', 'nodes'.*--sheet"):
        sdrem.read_network(path)
    network = sdrem.read_network(path / "knows", nodes=path)
    assert network.vertices.names == ("Cy", "Bo", "Al") and network.weights.tolist() == [2, 0.5]
    assert sdrem.read_network(path, sheet="knows").dropped["missing_ends"] == 1 and path.read_bytes() == before


def test_sqlite_whose_rows_are_still_in_its_log_or_never_end(tmp_path):
    path = database(tmp_path / "data.db", "wal", links=[("source", "target"), (1, 2)])
    with closing(sqlite3.connect(path)) as connection:
        endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i, i FROM n WHERE i < 0"
        connection.execute(f"CREATE VIEW endless AS {endless}")
        with pytest.raises(InputError, match=r"still in 'data.db-wal'"):
            sdrem.read_network(path)
    with pytest.raises(InputError, match="interrupted"):
        sdrem.read_network(path, sheet="endless")


TURTLE = '@prefix : <http://x.org/> .\n:ada :knows :bo, [ :likes <cy> ] ; :name "Ada" .\n:bo :knows :zo\\u00E9 .\n'


def test_turtle(read, monkeypatch):
    pytest.importorskip("rdflib")
    text = TURTLE.replace(":zo\\u00E9", "<http://x.org/zo\\u00E9>")
    network = read(text, "facts.ttl", relation="predicate")
    assert set(network.ids) == {"http://x.org/ada", "http://x.org/bo", "http://x.org/zoé", "_:b0", "cy"}
    assert network.relation("knows").n_links == 3 and read(text, "again.txt").ids == network.ids
    with pytest.raises(InputError, match="not a readable"):
        read(text + ":a :b", "facts.ttl")
    monkeypatch.setitem(sys.modules, "rdflib", None)
    with pytest.raises(InputError, match="rdf extra, or save it as N-Triples"):
        read(text, "facts.ttl")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("go.obo", "format-version: 1.2\n\n[Term]\nid: T:1\n", "OBO.*obonet"),
        ("net.cx", '[{"numberVerification": []}, {"nodes": []}]', "CX.*GraphML"),
        ("net.xml", '<?xml version="1.0"?>\n<graph label="x">\n<node id="1"/></graph>', "XGMML.*GraphML"),
        ("go.owl", '<?xml version="1.0"?>\n<rdf:RDF xmlns:rdf="x"></rdf:RDF>', "OWL.*rdfpipe"),
        ("facts.json", '{"@context": {}, "@graph": []}', "JSON-LD.*rdfpipe"),
        ("hsa.xml", '<?xml version="1.0"?>\n<pathway name="x"></pathway>', "KGML"),
        ("other.xml", '<?xml version="1.0"?>\n<a b="1" c="2"/>\n', "XML.*GraphML"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_that_works(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.nt", "<zo\\u00E9> <p> <a> .\n<zoé> <p> <\\U0001F600> .\n", {("zoé", "a"), ("zoé", "😀")}),
        ("a.dot", "digraph { subgraph s { a b } c -> subgraph s { d } }", {("c", "a"), ("c", "b"), ("c", "d")}),
        ("a.dot", "digraph { subgraph s { a } c -> subgraph s; }", {("c", "a")}),
        ("a.dot", 'digraph { <a> -> b; "a" -> c; b -> a }', {("a", "b"), ("a", "c"), ("b", "a")}),
        (
            "a.json",
            '{"graph": {"nodes": {"a": {"metadata": {"id": 1}}, "b": {}}, "edges": [{"source": "a", "target": "b"}]}}',
            {("a", "b")},
        ),
        ("a.json", '{"graphs": [{"edges": [{"sub": "a", "pred": "is_a", "obj": "b"}]}]}', {("a", "b")}),
        ("a.csv", "SUID,interaction,name\n7,pp,a (x) (pp) b\n8,pd,b (pd) c\n", {("a (x)", "b"), ("b", "c")}),
        ("a.adjlist", "who,friend1,friend2\na,b,c\nb,c\n", {("a", "b"), ("a", "c"), ("b", "c")}),
        ("a.adjlist", "n9 n1 n2\nn3 n4\n", {("n9", "n1"), ("n9", "n2"), ("n3", "n4")}),
    ],
)
def test_other_spellings_of_the_graph_formats(read, name, text, expected):
    assert pairs(read(text, name)) == expected


def test_gephis_sets_of_times(read):
    network = read('Source,Target,timeset\na,b,"<[2019.0, 2020.0]>"\nb,c,<[2021.0]>\n', time="timeset")
    assert network.first_times().tolist() == [2019, 2021]
