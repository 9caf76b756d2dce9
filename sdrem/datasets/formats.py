"""Parse each upstream layout. `fetch` gives a file's checked contents by name."""

import json
import zipfile
from collections.abc import Callable, Iterable, Sequence
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.datasets.pickles import unpickle
from sdrem.reading.graphs.matlab import read_matlab
from sdrem.reading.graphs.npz import read_npz

Fetch = Callable[[str], bytes]


class Parts(NamedTuple):
    """A network as published. Ids default to row numbers, and `labels` maps a row to its class."""

    adjacency: Any
    features: Any = None
    directed: bool = False
    ids: Sequence[str] | None = None
    labels: dict[int, str] | None = None


def planetoid(name: str, fetch: Fetch) -> Parts:
    """Features and classes come in two blocks: the first rows, then the rows listed in the test index."""
    adjacency = planetoid_links(name, fetch).adjacency
    allx, tx, ally, ty = (unpickle(fetch(f"ind.{name}.{part}")) for part in ("allx", "tx", "ally", "ty"))
    rows = np.array([*range(allx.shape[0]), *map(int, fetch(f"ind.{name}.test.index").split())])
    stacked = sparse.vstack([allx, tx]).tocoo()
    features = sparse.coo_array(
        (stacked.data, (rows[stacked.row], stacked.col)), shape=(adjacency.shape[0], stacked.shape[1])
    )
    classes = np.vstack([ally, ty]).argmax(axis=1)
    return Parts(adjacency, features, labels=dict(zip(rows.tolist(), map(str, classes), strict=True)))


def planetoid_links(name: str, fetch: Fetch) -> Parts:
    neighbours = unpickle(fetch(f"ind.{name}.graph"))
    return Parts(_indicator((vertex, other) for vertex in neighbours for other in neighbours[vertex]))


def cora_directed(fetch: Fetch) -> Parts:
    arrays = read_npz(fetch("cora.npz"))
    labels = dict(enumerate(arrays["class_names"][arrays["labels"]].tolist()))
    return Parts(arrays["adj"], arrays["attr"], directed=True, ids=arrays["node_names"].tolist(), labels=labels)


def citeseer_directed(fetch: Fetch) -> Parts:
    with zipfile.ZipFile(BytesIO(fetch("data.zip"))) as archive:
        adjacency = sparse.csr_array(read_matlab(archive.read("cite_relation.mat"))["datas"])
        features = sparse.csr_array(read_matlab(archive.read("cite_features.mat"))["features"])
    return Parts(adjacency, features, directed=True)


def ppi(fetch: Fetch) -> Parts:
    adjacency = _indicator(np.loadtxt(BytesIO(fetch("PPI.ungraph")), np.int32))
    gene_sets = fetch("PPI.cmty").splitlines()
    members = ((int(protein), column) for column, line in enumerate(gene_sets) for protein in line.split())
    return Parts(adjacency, _indicator(members, adjacency.shape[0]))


def facebook_pages(fetch: Fetch) -> Parts:
    adjacency = _indicator(np.loadtxt(BytesIO(fetch("facebook_edges.csv")), np.int32, delimiter=",", skiprows=1))
    words = json.loads(fetch("facebook.json"))
    uses = ((int(page), word) for page in words for word in words[page])
    return Parts(adjacency, _indicator(uses, adjacency.shape[0]))


def matlab_variables(file: str, fetch: Fetch) -> Parts:
    variables = read_matlab(fetch(file))
    return Parts(variables["B"], variables.get("F"))


def yeast(fetch: Fetch) -> Parts:
    return Parts(read_matlab(fetch("yeast.mat"))["Problem.A"])


def _indicator(entries: Iterable[Any], n_rows: int | None = None) -> sparse.csr_array:
    """True at each (row, column) of `entries`. Square unless `n_rows` is given."""
    pairs = np.array(list(entries))
    shape = (pairs.max() + 1,) * 2 if n_rows is None else (n_rows, pairs[:, 1].max() + 1)
    return sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=shape)
