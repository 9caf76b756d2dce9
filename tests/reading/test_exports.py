"""Files as other tools write them: one small case for each kind of fault."""
# ruff: noqa: E501 (each file is on one line)

import csv
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network

pytestmark = pytest.mark.slow

PATH = "a-b b-c"
RING = "".join(f"{a},{b}\n" for a, b in zip("abcde", "bcdea", strict=True))
GEXF = '<gexf version="1.3"><graph {}><nodes><node id="a"/><node id="b"/><node id="c"/></nodes><edges>{}</edges></graph></gexf>'
CORRELATIONS = ",a,b,c,d\na,1,.9,-.2,.1\nb,.9,1,.6,.05\nc,-.2,.6,1,.3\nd,.1,.05,.3,1\n"


def read(tmp_path, name, text, **options):
    (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return sdrem.read_network(tmp_path / name, **options)


def links_of(network):
    pairs = network.vertices.labels(network.links).tolist()
    return " ".join(
        sorted((">" if network.directed else "-").join(p if network.directed else sorted(p)) for p in pairs)
    )


@pytest.mark.parametrize(
    ("name", "text", "nodes", "links"),
    [
        ("x.txt", "p1 p2 fusion combined_score\na b 0 400\nb c 0 0\n", 3, PATH),
        ("x.txt", "a b 0\nb c 2.5\n", 3, PATH),
        ("x.csv", "u,v,distance\na,b,0\nb,c,3\n", 3, PATH),
        ("x.csv", "source,target,value\na,b,friend\nb,c,foe\n", 3, PATH),
        ("x.csv", "source,target,score\na,b,1.5\nb,c,NA\n", 3, PATH),
        ("x.tsv", "#Pair ID\tpaper\tInteractor A\tInteractor B\n7\tx\ta\tb\n9\ty\tb\tc\n", 3, PATH),
        ("x.csv", "e1,a,b\ne2,b,c\n", 3, PATH),
        ("x.csv", "when,from_city,to_city\n2020-01-01,a,b\n2020-01-02,b,c\n", 3, PATH),
        ("x.csv", ":START_ID,role,:END_ID,:TYPE\na,x,b,T\nb,y,c,T\n", 3, PATH),
        ("x.csv", ":START_ID(P),:END_ID(F)\n1,1\n", 2, "1-1"),
        ("x.csv", "_id,_labels,_start,_end,_type\na,:P,,,\nb,:P,,,\nz,:P,,,\n,,a,b,KNOWS\n", 3, "a-b"),
        ("x.tsv", "a\tknows\tb\nb\tknows\tc\nd\tknows\tc\n", 4, "a-b b-c c-d"),
        ("x.csv", "subject,predicate,object\na,p,b\nb,q,c\n", 3, PATH),
        ("x.csv", "lender,borrower\nb1,f1\nb1,f2\nb2,f2\n", 4, "b1-f1 b1-f2 b2-f2"),
        ("x.csv", "employee_id,manager_id,years\n1,3,2\n2,3,3\n", 3, "1-3 2-3"),
        ("x.csv", "v,w,c\n1,2,7\n2,3,7\n", 3, "1-2 2-3"),
        ("x.csv", "person,company,from,to\na,b,2001,2005\nc,b,2003,2009\n", 3, PATH),
        ("x.csv", "Source,Target,Id,Label,Weight\na,b,0,0,1\nb,c,1,1,1\n", 3, PATH),
        ("x.txt", '"V1" "V2"\n"1" 5 6\n"2" 6 7\n"3" 7 8\n', 4, "5-6 6-7 7-8"),
        ("x.csv", ",user,friend,ts,n\n0,5,6,10,1\n1,6,7,20,1\n", 3, "5-6 6-7"),
        ("x.sif", "source\tmetaedge\ttarget\na\tG\tb\n", 2, "a-b"),
        ("x.adjlist", "b,a,c\nz\n", 4, PATH),
        ("x", '{"u": {"0": "a", "1": "b"}, "v": {"0": "b", "1": "c"}}', 3, PATH),
        ("x", '{"0": {"from": "a", "to": "b"}, "1": {"from": "b", "to": "c"}}', 3, PATH),
        ("x", '{"columns": ["u", "v"], "index": [0], "data": [["a", "b"]]}', 2, "a-b"),
        ("x.csv", "0,1\na,b\nb,c\n", 3, PATH),
        ("x.csv", '"","from","to"\n"1","a","b"\n"2","z",NA\n"3","NA","b"\n', 4, "NA-b a-b"),
        ("x.csv", "from,to\n1,2\n2,3\n4,NA\n", 4, "1-2 2-3"),
        ("x.csv", "from,to\na,b\n#N/A,z\nb,c\nc,\\N\n", 4, PATH),
        ("x.csv", "source,target,label\na,b,1\nb,c,1\nc,z,0\n", 4, PATH),
        ("x.csv", "u,v,is_link\na,b,TRUE\nb,c,TRUE\na,c,FALSE\n", 3, PATH),
        ("x.csv", "source,target,mutual\na,b,1\nb,c,0\n", 3, PATH),
        ("x.csv", "Source;Cible;Type;Poids\na;b;Dirigé;1\nb;a;Dirigé;2\n", 2, "a>b b>a"),
        ("x.csv", "Source,Target,Type\na,b,Non orienté\nb,a,Non orienté\n", 2, "a-b"),
        ("x.csv", '"V1","V2","V3"\n0,1,0\n1,0,1\n0,1,0\n', 3, "V1-V2 V2-V3"),
        ("x.csv", '"","X1","X2"\n"1",0,1\n"2",1,0\n', 2, "1-2"),
        ("x.csv", "é,b\nè,b\n".encode() + "é,c\n".encode("cp1252"), 4, "b-è b-é c-é"),
        ("x", "% bip weighted\n1 1 0\n1 2 3\n", 3, "1-1 1-2"),
        ("x", "% sym unweighted\n% 1 4 4\n1 2\n", 4, "1-2"),
        ("x", "nodedef>name VARCHAR,label VARCHAR\na,'A, jr'\nz,Z\nedgedef>node1 VARCHAR,node2 VARCHAR,directed BOOLEAN\na,b,true\n", 3, "a>b"),
        ("x", "dl n=3\nformat = edgelist1\nlabels embedded:\ndata:\na b\nb c 2\n", 3, "a>b b>c"),
        ("x", "DL N=4 FORMAT=NODELIST1\nLABELS:\na,b,c,z\nDATA:\n1 2 3\n", 4, "a>b a>c"),
        ("x", "dl n=2\nlabels embedded\ndata:\na b\na 0 1\nb 1 0\n", 2, "a-b"),
        ("x", "dl nr=2 nc=1\nrow labels:\na c\ncolumn labels:\nb\ndata:\n1\n1\n", 3, PATH),
        ("x.sif", "a b\tpp\tc\td\nz\n", 4, "a b-c a b-d"),
        ("x.adjlist", "# comment\nb a c\nz\n", 4, PATH),
        ("x", '<a> <p> <b> .\n<b> <q> "some text"@en .\n', 2, "a>b"),
        ("x", 'strict graph { rankdir=LR; node [shape=box]; b:n -- {a "c"} [weight=0] // x -- y\n z }', 4, PATH),
        ("x", "digraph { subgraph s { a -> b } b -> c [dir=both] }", 3, "a>b b>c c>b"),
        ("x", '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}', 2, "a-b"),
        ("x", '[{"data": {"id": "a"}}, {"data": {"id": "b"}}, {"data": {"source": "a", "target": "b"}}]', 2, "a-b"),
        ("x", '{"from": "a", "to": "b"}\n{"from": "b", "to": "c"}\n', 3, PATH),
        ("x", '[["a", "b"], ["b", "c"]]', 3, PATH),
        ("x", '{"b": ["a", "c"], "z": []}', 4, PATH),
        ("x", 'graph [ node [ id 0 label "a" Label "x" ] Node [ ID 1 Label "b" ] edge [ source 0 target 1 ] ]', 2, "a-b"),
        ("x", "%%MatrixMarket matrix coordinate integer general\n% 9 9 3\n3 3 2\n2 1 1\n3 2 1\n", 3, "2>1 3>2"),
        ("x", "*Vertices 3\n*Arcs\n1: 1 2 1\n2: 2 3 1 [1-4]\n", 3, "1>2 2>3"),
        ("x", GEXF.format('defaultedgetype="mixed"', '<edge source="a" target="b" type="directed"/><edge source="b" target="c" type="mutual"/>'), 3, "a>b b>c c>b"),
        ("x", GEXF.format('mode="dynamic"', '<edge source="a" target="b"><attvalues><attvalue for="weight" value="3"/><attvalue for="weight" value="0"/></attvalues></edge>'), 3, "a-b"),
        ("x", '<graphml><key id="w" for="edge" attr.name="weight" attr.type="string"/><graph edgedefault="undirected"><node id="a"><graph edgedefault="directed"><node id="b"/><node id="c"/><edge source="b" target="c"><data key="w">heavy</data></edge></graph></node></graph></graphml>', 3, "b>c"),
    ],
    ids=lambda value: "",
)  # fmt: skip
def test_an_export_is_read_as_meant(tmp_path, name, text, nodes, links):
    network = read(tmp_path, name, text)
    assert (network.n_vertices, links_of(network)) == (nodes, links)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lender,borrower\n" + RING, "--header or --no-header"),
        ("a,b,1\nb,c,0\n", "label.*--columns 1,2,3"),
        ("source,target,class\na,b,1\nb,c,0\n", "label"),
        ("".join(f"{n},{20 + n % 7},{20 + n % 6}\n" for n in range(12)), "--columns"),
        ("source,target,label\na,b,1\nb,c,-1\n", "label"),
        ("source,target,label\na,b,0\nb,c,\n", "line 3.*0 or 1"),
        ("drug,target,source\nd1,P1,DrugBank\nd2,P1,ChEMBL\n", "--columns 1,2"),
        ("".join(f"{n % 50} {n % 2} {n * 7 % 50}\n" for n in range(200)), "--columns 1,3"),
        (CORRELATIONS, "--threshold.*--strongest"),
        ("g1,g2,pearson\n" + "".join(f"{a},{b},0.{a}{b}\n" for a in range(4) for b in range(a)), "--threshold"),
        ("%%MatrixMarket matrix coordinate pattern general\n49000000 49000000 1\n1 2\n", "49,000,000 nodes.*memory"),
    ],
    ids=lambda value: "",
)
def test_what_stays_ambiguous_is_refused(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr("sdrem.machine.memory.available", lambda: 8e9)
    with pytest.raises(InputError, match=message):
        read(tmp_path, "x.csv", text)


def test_the_shared_exports(data, run):
    if not (folder := data.parent / "exports").is_dir():
        pytest.skip("there is no folder of exports beside the data")
    with open(folder / "expected.csv") as file:
        for case in csv.DictReader(file):
            result = run(f"info {folder / case['file']} {case['flags'].replace(' ', f' {folder}/')} --json")
            if case["nodes"]:
                assert [json.loads(result.out)[key] for key in ("nodes", "links")] == [
                    int(case["nodes"]),
                    int(case["links"]),
                ]
            else:
                assert case["or_error_says"] in result.err


@pytest.mark.parametrize(("options", "links"), [({"threshold": 0.5}, PATH), ({"strongest": 1}, "a-b b-c c-d")])
def test_a_table_of_all_pairs_is_thinned_alike_in_a_file_and_a_frame(tmp_path, options, links):
    assert links_of(read(tmp_path, "x.csv", CORRELATIONS, **options)) == links
    assert links_of(Network.from_scipy(pd.read_csv(tmp_path / "x.csv", index_col=0), **options)) == links


def test_error_cells_are_missing_and_an_unstored_formula_is_refused_where_it_is_used(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["from", "to", "note"], ["a", "b", "=1+1"], ["#REF!", "z"]]:
        book.active.append(row)
    book.save(path := tmp_path / "x.xlsx")
    assert (sdrem.read_network(path).ids, sdrem.read_network(path).dropped["missing_ends"]) == (("a", "b", "z"), 1)
    book.active.append(["=A2", "=B3"])
    book.save(path)
    with pytest.raises(InputError, match=r"line 4.*no stored value"):
        sdrem.read_network(path)


@pytest.mark.parametrize("kind", ["pandas", "polars", "pyarrow", "parquet"])
def test_frames_follow_the_rules_for_files(tmp_path, kind):
    columns = {"id": [1, 2, 3], "gene1": [7, 8, 2**60 + 1], "gene2": [8, 9, 7], "label": [True, True, False]}
    module = pytest.importorskip("pyarrow" if kind == "parquet" else kind)
    frame = module.DataFrame(columns) if hasattr(module, "DataFrame") else module.table(columns)
    if kind == "parquet":
        frame.to_pandas().to_parquet(frame := tmp_path / "x.bin")
    else:
        assert (Network.from_edges(frame).ids, Network.from_edges(frame).n_links) == ((7, 8, 9, 2**60 + 1), 2)
    assert (links_of(sdrem.read_network(frame)), sdrem.read_network(frame).ids[3]) == ("7-8 8-9", str(2**60 + 1))


def test_dates_serve_as_ids():
    days = pd.to_datetime(["2020-01-01", "2020-01-02"]).as_unit("ns")
    network = Network.from_edges(pd.DataFrame({"source": ["a", "b"], "target": days}))
    assert network.ids == ("a", days[0], "b", days[1]) and network.vertices.position(days[1]) == 3


def test_features_with_gaps_prose_and_twins(read):
    table = "id,age,team,title\na,NaN,Red,Deep nets for graphs\nb,-3,red ,Graphs: a short survey\nc,4,,On the web\n"
    network = read("a,b\nb,c\n", features=table)
    assert np.isnan(network.measurements()[:, 0]).tolist() == [True, False, False]
    assert network.features[:, [network.feature_names.index("title:graphs")]].toarray().ravel().tolist() == [1, 1, 0]
    assert any("'team=Red' and 'team=red'" in doubt for doubt in network.doubts)
    assert "title=On the web" in read("a,b\n", features=table, features_options=["categories=title"]).feature_names
    posterior = sdrem.fit(network, chains=1, warmup=2, draws=2, ranking=False)
    grown = posterior.with_nodes(["z"], features={"z": {"title": "Unheard-of graphs"}}).network
    assert [grown.feature_names[d] for d in grown.features[[3]].indices] == ["title:graphs"]


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_gexf])
def test_attributes_of_a_graph_file_can_be_features(tmp_path, write):
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": {"club": "x", "age": 3}, "c": {"club": "y", "other": 1}})
    write(graph, tmp_path / "x")
    network = sdrem.read_network(tmp_path / "x", attributes="age,club")
    assert network.feature_names == ("age", "club=x", "club=y")
    assert network.features.toarray().tolist() == [[3, 1, 0], [0, 0, 0], [0, 0, 1]]


def test_names_and_types_reach_tables_and_the_report_and_clean_files_bring_no_notes(run):
    Path("links.csv").write_text("source,target\n" + RING)
    Path("nodes.csv").write_text("id,name,type\na,<Ann>,drug\nb,Bo,drug\nc,Cy,disease\nd,Di,disease\ne,Ed,gene\n")
    Path("features.csv").write_text("node,feature\na,x\nb,x\nc,y\nd,y\ne,y\n")
    files = "links.csv --nodes nodes.csv --features features.csv"
    assert ".csv:" in run(f"info {files}").out
    assert ".csv:" not in run(f"fit {files} --out fit --chains 2 --warmup 4 --draws 4").err
    lines = run("predict fit --top 9 --source-type drug --target-type disease --names").out.splitlines()
    assert lines[0].startswith("source,source_name,target,target_name,")
    assert sorted(line[:10] for line in lines[1:]) == ["a,<Ann>,c,", "a,<Ann>,d,", "b,Bo,d,Di,"]
    assert "'disease', 'drug', 'gene'" in run("predict fit --top 1 --source-type cure").err
    assert "a,<Ann>," in run("communities fit --names").out
    run("report fit")
    assert "&lt;Ann&gt;" in (html := Path("report.html").read_text()) and "<Ann>" not in html


def test_a_frame_keeps_the_order_of_its_columns_and_unnamed_ones_are_like_tuples():
    assert Network.from_edges(pd.DataFrame({"item": ["x"], "user": ["a"]}), bipartite=True).ids == ("x", "a")
    assert Network.from_edges(pd.DataFrame({"0": [1, 2], "1": [2, 3], "2": [1, 0]})).n_links == 1
