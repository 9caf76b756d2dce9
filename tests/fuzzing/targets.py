"""Any bytes must give a network, or a fit, or an InputError. `fuzz.py` searches for those that do not."""

import io
import json
import sqlite3
import tempfile
import zipfile
from contextlib import closing, suppress
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import io as scipy_io
from scipy import sparse

import sdrem
from sdrem.network import saving
from sdrem.reading.formats import FORMATS
from sdrem.reading.read import with_more

RELEASED = Path(__file__).parent.parent / "released"
OWN = ["edges", "matrix", "sqlite", *(name for name, format in FORMATS.items() if not format.is_tabular)]
OPTIONS = [{}, {}, {"bipartite": True}, {"counts": True}, {"time": 3}, {"strongest": 1}, {"attributes": "a"}]
OPTIONS += [{"relation": 2}, {"relation": "a", "directed": True}, {"signed": True}, {"members": 1, "time": 3}]
OPTIONS += [{"members": 2, "na": ""}, {"within": ";"}, {"end_types": "3,4"}, {"signed": True, "time": "first_time"}]
KINDS = [None, *OWN, "features", "nodes", "header", "array", "update", "events"]
# What "update" adds to, and "events" damages.
FIRST_ROWS = "source,target,weight,when,kind\na,b,2,20240131,x\nb,c,-1,20240201,y\nc,a,1,20240202,x\na,b,3,20240203,y\n"
FIRST_OPTIONS = [
    {"signed": True, "time": "when"},
    {"threshold": 1, "time": "when", "relation": "kind"},
    {"strongest": 1},
]


def _lines(graph, line, head=""):
    return (head + "".join(line.format(*edge) + "\n" for edge in graph.edges)).encode()


def _by(write):
    def written(graph):
        write(graph, file := io.BytesIO())
        return file.getvalue()

    return written


def _matrix(save):
    return _by(lambda graph, file: save(file, nx.to_scipy_sparse_array(graph, dtype=float)))


def _database(graph):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("PRAGMA page_size = 512")
        nx.to_pandas_edgelist(graph).to_sql("links", database, index=False)
        return database.serialize()


def writers():
    """For each format, a function from a graph whose nodes are 1 to N, in order and all linked, to a file's bytes."""

    def numbered(graph):
        return nx.relabel_nodes(graph, str)

    return {
        "edges": lambda graph: _lines(graph, "{},{},2024-01-31", "source,target,when\n"),
        "matrix": lambda graph: nx.to_pandas_adjacency(graph).to_csv().encode(),
        "npz": _by(lambda graph, file: np.savez(file, adj=nx.to_numpy_array(graph), ids=list(graph))),
        "mat": _matrix(lambda file, matrix: scipy_io.savemat(file, {"A": sparse.block_diag([[[0]], matrix])})),
        "mtx": _matrix(scipy_io.mmwrite),
        "graphml": _by(nx.write_graphml),
        "gexf": _by(nx.write_gexf),
        "gml": _by(lambda graph, file: nx.write_gml(numbered(graph), file)),
        "pajek": _by(nx.write_pajek),
        "gdf": lambda graph: _lines(graph, "{},{},1", "edgedef>node1 VARCHAR,node2 VARCHAR,weight DOUBLE\n"),
        "dl": lambda graph: _lines(graph, "{} {}", f"dl n={len(graph)} format=edgelist1\ndata:\n"),
        "dot": lambda graph: _lines(graph, '"{}" -- {} [color=red];', "graph g {\n") + b"}",
        "json": lambda graph: json.dumps(nx.cytoscape_data(graph)).encode(),
        "ntriples": lambda graph: _lines(graph, "<{}> <knows> <{}> ."),
        "turtle": lambda graph: _lines(graph, "<{}> ex:knows <{}> .", "@prefix ex: <http://example.org/> .\n"),
        "sqlite": _database,
        "sif": lambda graph: _lines(graph, "{} pp {}"),
        "adjlist": _by(nx.write_adjlist),
        "parquet": _by(lambda graph, file: nx.to_pandas_edgelist(graph).to_parquet(file)),
        "xlsx": _by(lambda graph, file: nx.to_pandas_edgelist(graph).to_excel(file, index=False)),
    }


def seeds():
    """Whole inputs for `attempt`, from which a fuzzer can start."""
    made = writers()
    files = {kind: made[kind](nx.path_graph([1, 2, 3, 4])) for kind in OWN}
    files |= {None: files["edges"], "features": b"id,a,b\n1,2.5,x y z\n2,NA,w\n", "nodes": b"id,name,a\n1,x,1\n2,y,2\n"}
    with zipfile.ZipFile(RELEASED / "fit-version-2/fit.sdrem") as archive:
        files |= {"header": archive.read("header.json"), "array": archive.read("relations/0/links.npy")}
    files |= {"update": FIRST_ROWS.encode(), "events": b""}
    tables = {
        11: b't,"Varn, A.B., Jr., Olt, C., & Prin, D., et al."\nu,"Olt, C., Varn, A."\n',
        12: b"from,to\na@x,b@x;c@x\nb@x,a@x\n",
        13: b"source,target,source_type,target_type,negated\n1,1,drug,gene,\n2,1.0,drug,gene,False\n",
        14: b"Source,Target,Type,status,relation,Weight,first_time,event_times,event_weights\n"
        b"a,b,Directed,known,positive,1,5,5|6,2|-1\nb,c,Directed,known,negative,2,7,7,-2\n",
        4: b"a,b,t\n1,2,Thu 31 Jan 2024 9:30pm GMT+0200\n2,3,01/13/24 10:00\n",
        0: b",0,1,2\n0,a,b,2\n1,b,c,1\n",
        2: b'# Infomap\n*Vertices\n0 "a"\n7 "b"\n*Bipartite 7\n0 7 1 # c\n',
        7: b"1::likes::2\n2::hates::3\n",
        9: b"from,to,rating\n1,2,-3\n2,3,4.5\n",
        10: b"\"['x', 'y']\",a b c,2001\nx; z,d e f,2002\n",
    }
    documents = [
        b'{"network": {"items": [{"id": 1, "label": "x"}, {"id": 2}], "links": [{"source_id": 1, "target_id": 2}]}}',
        b'{"graph": {"nodes": {"x": {}, "y": {}}, "edges": [{"source": "x", "target": "y", "relation": "r"}]}}',
    ]
    return [
        *(bytes([KINDS.index(kind), 0]) + data for kind, data in files.items()),
        *(bytes([0, option]) + data for option, data in tables.items()),
        *(bytes([0, 0]) + data for data in documents),
    ]


def _with_damaged_events(network, contents):
    """Saved and read again with `contents` over the bytes of its arrays, and then asked for all that is derived."""
    arrays = {}
    entry = saving.pack(network, arrays, "network")
    for name, array in sorted(arrays.items()):
        arrays[name] = np.array(array)
        own = arrays[name].reshape(-1).view(np.uint8)
        own[: len(contents[:8])] ^= np.frombuffer(contents[:8], np.uint8)[: len(own)]
        contents = contents[8:]
    network = saving.unpack(entry, arrays, "network")
    network.summary(), network.weights, network.rejected
    return network


def attempt(data):
    """The first byte chooses what the rest is read as, and the second the options, or which array of a fit it is."""
    kind, choice, contents = KINDS[sum(data[:1]) % len(KINDS)], sum(data[1:2]), data[2:]
    with tempfile.TemporaryDirectory() as folder, suppress(sdrem.InputError):
        (path := Path(folder, "file")).write_bytes(contents)
        if kind in ("features", "nodes"):
            Path(folder, "links").write_text("1,2\n")
            return sdrem.read_network(Path(folder, "links"), **{kind: path}, bipartite=choice % 3 == 2)
        if kind in ("update", "events"):
            Path(folder, "first").write_text(FIRST_ROWS)
            network = sdrem.read_network(Path(folder, "first"), **FIRST_OPTIONS[choice % len(FIRST_OPTIONS)])
            return with_more(network, path)[0] if kind == "update" else _with_damaged_events(network, contents)
        if kind not in ("header", "array"):
            return sdrem.read_network(path, format=kind, **OPTIONS[choice % len(OPTIONS)])
        with zipfile.ZipFile(RELEASED / "fit-version-2/fit.sdrem") as whole, zipfile.ZipFile(path, "w") as damaged:
            arrays = ["relations/0/links.npy", *whole.namelist()[1:]]
            changed = "header.json" if kind == "header" else arrays[choice % len(arrays)]
            for name in whole.namelist():
                damaged.writestr(name, contents if name == changed else whole.read(name))
        return sdrem.load(path)
