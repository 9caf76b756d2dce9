"""Types and signs, from every kind of input."""

import logging

import networkx as nx
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network

TRIPLES = {("a", "likes", "b"), ("a", "knows", "b"), ("b", "likes", "c"), ("c", "knows", "a")}


def triples(network):
    typed, ids = network.relations, network.ids
    return {(ids[s], typed.names[r], ids[t]) for (s, t), r in zip(typed.pairs, typed.kinds, strict=True)}


def lines(form, header=""):
    return header + "".join(form.format(*triple) + "\n" for triple in sorted(TRIPLES))


def graph():
    return nx.MultiDiGraph([(s, t, r, {"kind": r}) for s, r, t in sorted(TRIPLES)])


FILES = {
    "last.csv": (lines("{0},{2},{1}", "source,target,type\n"), "type"),
    "middle.tsv": (lines("{0}\t{1}\t{2}"), 2),
    "first.txt": (lines("{1} {0} {2}"), 1),
    "letters.csv": (lines("{0},{1},{2}", "s,p,o\n"), 2),
    "excel.csv": ("\ufeff" + lines("{0};{1};{2}\r", "Von;Beziehung;Nach\r\n"), "beziehung"),
    "neo4j.csv": (lines("{0},{2},{1}", ":START_ID,:END_ID,:TYPE\n"), ":TYPE"),
    "network.sif": (lines("{0} {1} {2}"), "interaction"),
    "network.nt": (lines("<{0}> <{1}> <{2}> ."), "predicate"),
    "sections.net": (
        '*Vertices 3\n1 a\n2 b\n3 c\n*Arcs :1 "likes"\n1 2\n2 3\n*Arcs :2 "knows"\n1 2\n3 1\n',
        "relation",
    ),
    "rows.net": (
        '*Vertices 3\n1 a\n2 b\n3 c\n*Arcs :1 "likes"\n*Arcs :2 knows\n*Arcs\n1: 1 2\n1: 2 3\n2: 1 2\n2: 3 1\n',
        1,
    ),
    "network.graphml": ("\n".join(nx.generate_graphml(graph())), "kind"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_files_relations_are_read(name, tmp_path):
    (tmp_path / name).write_text(FILES[name][0], encoding="utf-8")
    network = sdrem.read_network(tmp_path / name, directed=True, relation=FILES[name][1])
    assert triples(network) == TRIPLES and network.summary()["links"] == 4 and not network.dropped


@pytest.mark.parametrize(
    "name", ["last.csv", "middle.tsv", "neo4j.csv", "network.sif", "network.nt", "rows.net", "network.graphml"]
)
def test_a_fit_warns_when_it_merges_types(name, tmp_path, caplog):
    (tmp_path / name).write_text(FILES[name][0], encoding="utf-8")
    with caplog.at_level(logging.WARNING):
        assert sdrem.fit(sdrem.read_network(tmp_path / name, directed=True), sampling=False).network.n_links == 3
    assert "--relation" in caplog.text


def test_gephis_type_is_no_relation():
    frame = pd.DataFrame({"Source": list("abc"), "Target": list("bca"), "Type": ["Directed", "Undirected", "Directed"]})
    assert "merged" not in sdrem.read_network(frame, directed=True).rules


def test_frames_tuples_and_multigraphs():
    rows = sorted(TRIPLES)
    networks = [
        Network.from_edges(rows, directed=True, relation=1),
        Network.from_edges(pd.DataFrame(rows, columns=["x", "how", "y"]), directed=True, relation="how"),
        Network.from_edges([row[::2] for row in rows], directed=True, relation=[row[1] for row in rows]),
        Network.from_networkx(graph(), relation="key"),
        Network.from_networkx(graph(), relation="kind"),
    ]
    assert all(triples(network) == TRIPLES for network in networks)
    assert networks[0].relation("knows").n_links == 2 and "merged" in Network.from_networkx(graph()).rules
    assert triples(networks[0].hide([("a", "b")])) == {row for row in TRIPLES if row[0] != "a"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("source,target,id\n" + "".join(f"{n},{n + 1},e{n}\n" for n in range(40)), {"relation": "id"}, "not of ids"),
        ("source,target,type\na,b,x\nb,c,\n", {"relation": "type"}, "line 3: a link has no relation"),
        ("source,target,type\na,b,x\n", {"relation": "source"}, "both the relation and an end"),
        ("a,b\nb,c\n", {"relation": 2}, "only two columns"),
        ("a,b\nb,c\n", {"signed": True}, "there is none"),
        ("a,b,5\nb,c,1\n", {"signed": True}, "no link is negative.*--neutral"),
        ("a,b,5\nb,c,1\n", {"neutral": 3}, "--signed too"),
        ("a,b,5\nb,c,-1\n", {"signed": True, "counts": True}, "goes with none"),
        ("a,b,5\nb,c,-1\n", {}, "give --signed"),
    ],
)
def test_bad_input_names_its_cure(text, options, message, tmp_path):
    (tmp_path / "links.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sdrem.read_network(tmp_path / "links.csv", **options)


@pytest.mark.parametrize(
    ("column", "values", "options"),
    [
        ("rating", "5 1 3 4", {"neutral": 3}),
        ("label", "1 -1 0 1", {}),
        ("vote", "1 -1 0 1", {"columns": "source,target,vote"}),
        ("sign", "+ - neutral positive", {}),
        ("weight", "2,5 \u22121 0 1", {}),
    ],
)
def test_signs(column, values, options, tmp_path):
    rows = [f"{pair};{value}\n" for pair, value in zip(["a;b", "b;c", "c;d", "d;a"], values.split(), strict=True)]
    (tmp_path / "links.csv").write_text("".join([f"source;target;{column}\n", *rows]), encoding="utf-8")
    network = sdrem.read_network(tmp_path / "links.csv", directed=True, signed=True, **options)
    assert triples(network) == {("a", "positive", "b"), ("b", "negative", "c"), ("d", "positive", "a")}
    assert network.n_links == 2 and network.vertices.labels(network.rejected).tolist() == [["c", "d"]]


def test_the_sum_decides_between_a_pairs_ratings():
    network = Network.from_edges([("a", "b", 2), ("b", "a", -5), ("b", "c", 1)], signed=True)
    assert triples(network) == {("a", "negative", "b"), ("b", "positive", "c")} and network.dropped["mixed_signs"] == 1


SAVED = {
    "Excel's CSV UTF-8": lambda text: text.encode("utf-8-sig"),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Excel on the continent": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "with its separator declared": lambda text: ("sep=;\r\n" + text.replace(",", ";")).encode(),
    "with empty rows and columns": lambda text: (text.replace("\r\n", ",,\r\n") + ",,,,\r\n" * 2).encode(),
    "a typographic minus": lambda text: text.replace("-", "\N{MINUS SIGN}").encode(),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_types_and_signs_as_spreadsheets_save_them(saved, tmp_path):
    rows = ["Source,Target,Relation,Rating", "Zoé,Bo,gère,2.5", "Bo,Cy,aime ,-1.5", "Cy,Zoé,gère,+3", "Cy,Di,aime,-2"]
    (path := tmp_path / "links.csv").write_bytes(saved("\r\n".join([*rows, ""])))
    signed = sdrem.read_network(path, signed=True)
    assert signed.ids == ("Zoé", "Bo", "Cy", "Di") and signed.relations.sizes() == {"positive": 2, "negative": 2}
    assert sorted(signed.relations.weights) == [1.5, 2, 2.5, 3]
    typed = sdrem.read_network(path, relation="Relation", columns="Source,Target")
    assert typed.relations.sizes() == {"gère": 2, "aime": 2}
