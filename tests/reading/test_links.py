import gzip
import json
from pathlib import Path

import pytest

from sdrem.errors import InputError
from sdrem.network import Vertices
from sdrem.reading import read_network, read_pairs

PATH = "a-b b-c"


def links_of(network):
    return " ".join("-".join(pair) for pair in network.vertices.labels(network.links))


@pytest.mark.parametrize(
    ("text", "options", "nodes", "links"),
    [
        ("# channels\nada room#1\nada room#2\nc#sharp ada\n", {}, 4, "ada-room#1 ada-room#2 ada-c#sharp"),
        ("10 5000\n5000 7\n", {}, 3, "10-5000 5000-7"),
        ("source,target\n007,7\n7,07\n", {}, 3, "007-7 7-07"),
        ("source,target\nNA,null\nNone,NA\nnan,N/A\n", {}, 5, "NA-null NA-None nan-N/A"),
        ("New York\tBoston\nBoston\tSan Juan\n", {}, 3, "New York-Boston Boston-San Juan"),
        ("ada,bo\nbo,cy\ncy,ada\n", {}, 3, "ada-bo ada-cy bo-cy"),
        ('from,to\n"Vale, A",Bo\nBo,"Reed, C"\n', {}, 3, "Vale, A-Bo Bo-Reed, C"),
        ("source,target\na,b\nb,a\nb,c\nb,c\n", {}, 3, PATH),
        ("source,target\na,b\nb,a\nb,c\nb,c\n", {"directed": True}, 3, "a-b b-a b-c"),
        ("source,target\na,a\na,b\nz,z\n", {}, 3, "a-b"),
        ("source,target,weight\na,b,0.5\nb,c,0\nc,d,2\n", {}, 4, "a-b c-d"),
        ("Id,Weight,Target,Source\n0,1,b,a\n1,1,c,b\n", {}, 3, PATH),
        (
            "Contacts 2024;;\r\n\r\nSource;Target;Weight\r\nJosé;Zoë;1,5\r\n;;\r\nZoë;Åsa;2,0\r\n".encode("cp1252"),
            {},
            3,
            "José-Zoë Zoë-Åsa",
        ),
        ("Source\tTarget\r\n東京\t大阪\r\n大阪\t京都\r\n".encode("utf-16"), {}, 3, "東京-大阪 大阪-京都"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", {}, 3, PATH),
        (gzip.compress(b"1 2\n2 3\n", mtime=0), {}, 3, "1-2 2-3"),
        ("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n", {}, 4, "1-1 1-2 2-1"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n% 4 4 3\n2 1\n3 2\n4 3\n", {}, 4, "1-2 2-3 3-4"),
        ("# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n", {}, 2, "1-2 2-1"),
        ("# Directed graph\n1\t2\n2\t1\n", {"directed": False}, 2, "1-2"),
        ("Source,Target,Type\na,b,Directed\nb,a,Directed\n", {}, 2, "a-b b-a"),
        ("#target,source\nb,a\nc,b\n", {}, 3, PATH),
        ("#x,#y\n#y,z\nz,#x\n", {}, 3, "#x-#y #x-z #y-z"),
        ("a,b\n#c,d\nb,c\n", {"comment": "#"}, 3, PATH),
        ("a,b\n#c,d\n", {"comment": "none"}, 4, "a-b #c-d"),
        ("a b {}\nb c {'weight': 2, 'x': 'y z'}\nc a {'weight': 0}\n", {}, 3, PATH),
        ("a b 0,5\nb c 1,5\n", {}, 3, PATH),
        ("#my links\na b\nb c\n", {}, 3, PATH),
        ("u,v\na,b\nb,c\n", {}, 3, PATH),
        ("sep=;\na;b\nb;c\n", {}, 3, PATH),
        ("person_a,person_b\na,b\nb,c\n", {}, 3, PATH),
        ("left,right\n1,2\n2,3\n", {}, 3, "1-2 2-3"),
        ("left,right\na,b\nb,c\n", {"header": True}, 3, PATH),
        ("from,to\nto,fro\n", {"header": False}, 3, "from-to to-fro"),
        (",0,1\n0,a,b\n1,b,c\n", {}, 3, PATH),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', {}, 3, PATH),
        ("source,target\na,b\nsource,target\nb,c\n", {}, 3, PATH),
        ("source,target,note\na,b\nb , c,x,\n", {}, 3, PATH),
        ('a,5" disk\n"x,""y""",a\n', {}, 3, 'a-5" disk a-x,"y"'),
        ("a knows b\nb knows c\n", {"columns": "1,3"}, 3, PATH),
        ("x:y\na:b\nb:c\n", {"separator": ":", "skip": 1}, 3, PATH),
        ("Иван,Пётр\n".encode("cp1251"), {"encoding": "cp1251"}, 2, "Иван-Пётр"),
        ("name,c,a,b\na,0,0,1\nb,1,0,0\nc,0,0,0\n", {}, 3, PATH),
        ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", {}, 3, PATH),
        ("0,1,0\n1,0,1\n0,1,0\n", {"format": "matrix"}, 3, "0-1 1-2"),
        (",x,y\na,0,1\nb,1,1\n", {"bipartite": True}, 4, "a-y b-x b-y"),
    ],
)
def test_links_are_read_as_meant(read, text, options, nodes, links):
    network = read(text, **options)
    assert (network.n_vertices, links_of(network)) == (nodes, links)


@pytest.mark.parametrize("header", ["", "user,artist,plays\n", "person,song,times\n", "source,target,count\n"])
def test_bipartite_counts(read, header):
    network = read(header + "1,1,5\n1,2,7\n2,1,2\n1,1,1\n", bipartite=True, counts=True)
    assert network.ids == ("1", "2", "1", "2")
    assert (network.links.tolist(), network.counts.tolist()) == ([[0, 2], [0, 3], [1, 2]], [6, 7, 2])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no links"),
        ("source,target\n", {}, "no links"),
        ("a,a\n", {}, "no links"),
        ("source,target\na,b\nc\nd,e\n", {}, "edges.csv, line 3"),
        ("a\na,b\nb,c\n", {}, "line 1.*recurs below"),
        ("a,b\nfrom,to\nb,c\n", {}, "line 1.*--no-header"),
        ("a,b\nb,c,d\n", {}, "line 2: found 3 columns"),
        ('source,target\n"a\nb",c\n\nd,\n', {}, "line 5: a name is empty"),
        ('a,b\n"c,d\ne,f\n', {}, "line 2.*quotes"),
        ("source,target,weight\na,b,1\nb,c,-1\n", {}, "line 3.*negative"),
        ("a,b,1\nb,c,\n", {}, "line 2.*not a number"),
        ("a,b,1.5\n", {"counts": True}, "line 1.*not a count"),
        ("a;b;1.000\n", {"counts": True}, "line 1.*--decimal"),
        ("source,target,year\na,b,1999\n", {"counts": True}, "call it weight"),
        ("source,target,Source\na,b,c\n", {}, "two columns"),
        ("a\nb\n", {}, "one column"),
        ("0,2,0\n2,0,1\n0,1,0\n", {}, "--format matrix"),
        ("a,knows,b\nb,knows,c\n", {}, "--columns"),
        ("a,b\n#c,d\n", {}, "line 2.*--comment"),
        ("a,b;c\nb,c;d\n", {}, "--separator"),
        ("Иван,Пётр\n".encode("cp1251"), {}, "--encoding"),
        ("é,b\n".encode() + "é,c\n".encode("cp1252"), {}, "line 2.*one encoding"),
        ("a,b\n", {"encoding": "klingon"}, "klingon"),
        ("a,b\n", {"format": "pdf"}, "no format"),
        ("a,b\n", {"columns": "1,3"}, "no column '3'"),
    ],
)
def test_what_cannot_be_read_right_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_info_tells_each_guess_and_takes_each_override(run):
    Path("odd.csv").write_text("Ti\x1b[2Jtle\nFrom;To\nAda;b\nb;ada\n")
    out = run("info odd.csv").out
    assert all(words in out for words in ("semicolons", "is the header", "skipped the title", "'Ada' and 'ada'"))
    assert "\x1b" not in out
    Path("ages.csv").write_text("b/3\n")
    flags = "--no-header --skip 1 --separator ; --undirected --features ages.csv --features-option separator=/"
    summary = json.loads(run(f"info odd.csv {flags} --json").out)
    assert (summary["links"], summary["features"]) == (3, 1)


def test_pairs_keep_their_order_and_repeats(tmp_path):
    path = tmp_path / "pairs.csv"
    path.write_text("target;source;note\n7;b;x\na;a;\n7;b;y\n")
    assert read_pairs(path) == [("b", "7"), ("a", "a"), ("b", "7")]
    assert read_pairs(path, vertices=Vertices(["a", "b", 7])) == [("b", 7), ("a", "a"), ("b", 7)]
    with pytest.raises(InputError, match="line 3: node 'a' is not in"):
        read_pairs(path, vertices=Vertices(["b", 7]))


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("formats/chesapeake.mtx", {}, (39, 170)),
        ("formats/foodweb-baydry.konect", {}, (128, 2137)),
        ("formats/wiki-Vote.txt", {}, (7115, 103_689)),
        ("formats/celegansneural.gml", {}, (297, 2345)),
        ("formats/inf1990-2004.net", {}, (632, 994)),
        ("formats/asoiaf-all-edges.csv", {}, (796, 2823)),
        ("formats/quakers-network.graphml", {}, (96, 162)),
        ("formats/cora.cites", {}, (2708, 5278)),
        ("lastfm/edges.csv", {"bipartite": True, "counts": True}, (1880 + 4489, 52_668)),
    ],
)
def test_real_networks_have_their_published_sizes(data, name, options, size):
    network = read_network(data / name, **options)
    assert (network.n_vertices, network.n_links) == size
