"""Communities against known groups, beside Leiden, Infomap and graph-tool's nested block model.

It needs the `bench` extra, and Debian's python3-graph-tool for the system's Python. The nested model is slow, and
runs only if SDREM_NESTED_SBM is set.
"""

import gzip
import os
import random
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import igraph
import networkit
import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy
from sklearn.metrics import adjusted_mutual_info_score, normalized_mutual_info_score

import sdrem
from sdrem import Network, datasets
from sdrem.blocks.default import Defaults, size_with_ranker
from sdrem.grouping.observed import indicator
from sdrem.grouping.stage import Searching

from .networks import data_folder, load
from .speed import synthetic
from .tables import header, row, run_parts

SEEDS = range(3)


def _graph_tool(action: str, source: str | None = None, **arrays: object) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(given := Path(folder, "in.npz"), **arrays)
        script, out = Path(__file__).with_name("nested_block_model.py"), Path(folder, "out.npz")
        subprocess.run(["/usr/bin/python3", "-I", "-W", "ignore", script, action, source or given, out], check=True)
        return dict(np.load(out))


def _igraph(method: str, network: Network, seed: int, **options: object) -> np.ndarray:
    random.seed(seed)  # igraph draws from Python's generator
    graph = igraph.Graph(network.n_vertices, network.links.tolist()).simplify()
    return np.array(getattr(graph, method)(**options).membership)


def _nested(network: Network, seed: int) -> np.ndarray:
    return _graph_tool("fit", links=network.links, size=network.n_vertices, directed=network.directed, seed=seed)[
        "labels"
    ]


PEERS: dict[str, Callable[[Network, int], np.ndarray]] = {
    "Leiden": partial(_igraph, "community_leiden", objective_function="modularity", n_iterations=-1),
    "Infomap": partial(_igraph, "community_infomap"),
} | ({"Nested SBM": _nested} if os.environ.get("SDREM_NESTED_SBM") else {})


def _cover(network: Network, sets: list[set]) -> np.ndarray:
    return np.array([[id in members for members in sets] for id in network.ids])


def _labels(posterior: sdrem.Posterior, count: int | None = None) -> np.ndarray:
    """A node with no evidence is alone in a group."""
    labels = posterior.assignments(count=count).community.to_numpy(int, na_value=-1)
    return np.where(labels < 0, labels.max() + np.cumsum(labels < 0), labels)


def _fit(network: Network, seed: int) -> sdrem.Posterior:
    """The default's chains and groups. Its ranker has no part in them, and is left out to save time."""
    size, run = size_with_ranker(network), Defaults.of(network).run(True)
    return sdrem.fit(network, seed=seed, ranking=False, grouping=True, **size, **run)


def _count(labels: np.ndarray) -> int:
    """The groups with more than one member."""
    return int((np.bincount(labels) > 1).sum())


def _groups_file(name: str) -> Path:
    return data_folder() / "published/groups" / name


def _with_classes(name: str) -> tuple[Network, np.ndarray]:
    """The network and each vertex's class, or -1."""
    if name in ("football", "polbooks", "polblogs"):
        found = _graph_tool("load", name)
        size, directed = len(found["labels"]), bool(found["directed"])
        return Network.from_positions(size, found["links"], directed=directed), found["labels"]
    if name == "email-Eu-core":
        links, classes = (
            np.loadtxt(_groups_file(f"{name}{end}.txt"), int, skiprows=1) for end in ("", "-department-labels")
        )
        return Network.from_positions(len(classes), links, directed=False), classes[:, 1]
    if name.startswith("BlogCatalog"):
        file = np.load(_groups_file("blogcatalog.npz"))
        words = None if "," in name else sparse.csr_array((file["feature_values"], tuple(file["feature_cells"].T)))
        return Network.from_positions(len(file["labels"]), file["links"], directed=False, features=words), file[
            "labels"
        ]
    if name == "karate":
        graph = nx.karate_club_graph()
        return Network.from_networkx(graph, weight=None), pd.factorize(np.array([c for _, c in graph.nodes("club")]))[0]
    network = datasets.load(name)
    classes = pd.read_csv(data_folder() / name / "nodes.csv", dtype=str).set_index("node").label
    return network, pd.factorize(classes.reindex(list(network.ids)))[0]


def _against_classes(names: list[str]) -> None:
    header("NMI, AMI (groups)", "sdrem", "told the number", *PEERS)
    means = []
    for name in names:
        (network, truth), results = _with_classes(name), []
        for seed in SEEDS:
            posterior, known = _fit(network, seed), truth >= 0
            found = [
                _labels(posterior),
                _labels(posterior, truth.max() + 1),
                *(f(network, seed) for f in PEERS.values()),
            ]
            scores = (normalized_mutual_info_score, adjusted_mutual_info_score)
            results.append(
                [[*(100 * s(truth[known], labels[known]) for s in scores), _count(labels)] for labels in found]
            )
        means.append(np.mean(results, axis=0))
        row(f"{name} ({truth.max() + 1})", *("{:.1f}, {:.1f} ({:.0f})".format(*cell) for cell in means[-1]))
    row("mean", *("{:.1f}, {:.1f}".format(*cell) for cell in np.mean(means, axis=0)))


def citations() -> None:
    _against_classes(["cora", "citeseer", "pubmed"])


def classics() -> None:
    _against_classes(["karate", "football", "polbooks", "polblogs"])


def departments() -> None:
    _against_classes(["email-Eu-core", "BlogCatalog", "BlogCatalog, no words"])


def dblp() -> None:
    """One seed, and one trial of Infomap."""
    network = load("com-DBLP")
    with gzip.open(_groups_file("com-dblp.top5000.cmty.txt.gz"), "rt") as lines:
        places = [(group, network.vertices.position(id)) for group, line in enumerate(lines) for id in line.split()]
    known = sparse.csr_array((np.ones(len(places)), tuple(np.transpose(places))), (5000, network.n_vertices))
    header("com-DBLP, mean best F1", "Groups", "Of the known groups", "Of those found", "Both")
    found = {"sdrem": _labels(_fit(network, 0)), "Infomap": _igraph("community_infomap", network, 0, trials=1)}
    for name, labels in (
        found | {"Leiden": _igraph("community_leiden", network, 0, objective_function="modularity")}
    ).items():
        both = sparse.coo_array(known @ indicator(labels))
        both.data = 2 * both.data / (known.sum(axis=1)[both.row] + np.bincount(labels)[both.col])
        means = [float(both.max(axis=axis).mean()) for axis in (1, 0)]
        row(name, f"{_count(labels):,}", *means, sum(means) / 2)


def overlapping_nmi(first: np.ndarray, second: np.ndarray) -> float:
    """Of two (N, groups) covers, by McDaid, Greene and Hurley (2011), over the larger entropy."""
    first, second, size = first.astype(float), second.astype(float), len(first)

    def h(counts: np.ndarray) -> np.ndarray:
        return -xlogy(counts / size, counts / size)

    both = first.T @ second
    only_first, only_second = first.sum(axis=0)[:, None] - both, second.sum(axis=0) - both
    agreeing, differing = h(both) + h(size - both - only_first - only_second), h(only_first) + h(only_second)
    own, other = (h(cover.sum(axis=0)) + h(size - cover.sum(axis=0)) for cover in (first, second))
    shared = np.where(agreeing >= differing, own[:, None] + other - agreeing - differing, 0)
    return float((shared.max(axis=1).sum() + shared.max(axis=0).sum()) / (2 * max(own.sum(), other.sum())))


def _matrix(file: dict[str, np.ndarray], name: str) -> sparse.csr_array:
    return sparse.csr_array(
        tuple(file[f"{name}.{part}"] for part in ("data", "indices", "indptr")), file[f"{name}.shape"]
    )


def circles() -> None:
    header("Overlapping NMI", "sdrem, overlapping", "sdrem, one group each", *PEERS)
    means = []
    for path in sorted((data_folder() / "published" / "circles").glob("*.npz")):
        file, results = np.load(path), []
        network = Network.from_scipy(_matrix(file, "adj_matrix"), directed=False, features=_matrix(file, "attr_matrix"))
        for seed in SEEDS:
            posterior = _fit(network, seed)
            covers = [_cover(network, posterior.communities(overlapping=overlapping)) for overlapping in (True, False)]
            covers += [(labels := f(network, seed))[:, None] == np.unique(labels) for f in PEERS.values()]
            results.append([100 * overlapping_nmi(cover, _matrix(file, "labels").toarray()) for cover in covers])
        means.append(np.mean(results, axis=0))
        row(path.stem, *(f"{value:.1f}" for value in means[-1]))
    row("mean", *(f"{value:.1f}" for value in np.mean(means, axis=0)))


def _blocks(sizes: object, chances: object, directed: bool = False) -> tuple[Network, np.ndarray]:
    truth = np.repeat(np.arange(len(sizes)), sizes)
    linked = np.random.default_rng(7).random((len(truth),) * 2) < np.asarray(chances)[truth][:, truth]
    return Network.from_positions(
        len(truth), np.argwhere(linked if directed else np.triu(linked, 1)), directed=directed
    ), truth


def _groups(sizes: object) -> tuple[Network, np.ndarray]:
    """About ten links within a vertex's group, and three to any vertex."""
    sizes = np.array(sizes, int)
    return _blocks(sizes, np.diag(10 / sizes) + 3 / sizes.sum())


def _lfr(size: int, mixing: float) -> tuple[Network, np.ndarray]:
    networkit.setSeed(7, False)
    networkit.setNumberOfThreads(1)
    generator = networkit.generators.LFRGenerator(size)
    generator.generatePowerlawDegreeSequence(20, 50, -2)
    generator.generatePowerlawCommunitySizeSequence(20, 100, -1)
    generator.setMu(mixing)
    links = list(generator.generate().iterEdges())
    return Network.from_positions(size, links, directed=False), np.array(generator.getPartition().getVector())


def _against_planted(cases: dict[str, tuple[Network, np.ndarray]]) -> None:
    header("AMI (groups), one graph each", "sdrem", *PEERS)
    for name, (network, truth) in cases.items():
        found = [_labels(_fit(network, 0)), *(f(network, 0) for f in PEERS.values())]
        cells = (f"{100 * adjusted_mutual_info_score(truth, labels):z.0f} ({_count(labels)})" for labels in found)
        row(f"{name} ({_count(truth)})", *cells)


def planted() -> None:
    cases = {"random": _blocks([1000], [[0.01]])}
    cases |= {f"groups of {size}": _groups([size] * count) for count, size in [(2, 500), (20, 50), (200, 20)]}
    cases |= {f"groups of 15 to {most}": _groups(np.geomspace(15, most, n)) for n, most in [(10, 500), (200, 60)]}
    cases["a ring of cliques"] = Network.from_networkx(nx.ring_of_cliques(30, 5)), np.arange(150) // 5
    cases["two sides, undeclared"] = _blocks([40] * 8, np.kron([[0, 1], [1, 0]], 0.25 * np.eye(4) + 0.01))
    cases["a food chain"] = _blocks([30] * 4, 0.3 * np.eye(4, k=1) + 0.005, directed=True)
    _against_planted(cases)


def lfr() -> None:
    mixings = {1000: (0.5, 0.6, 0.7), 5000: (0.7, 0.75, 0.8)}
    _against_planted({f"LFR {size:,}, mixing {m}": _lfr(size, m) for size, some in mixings.items() for m in some})


def cost() -> None:
    """The search is timed inside a default fit."""
    header("Network", "Links", "Finding the groups, over the rest of the fit", "Microseconds a link")
    grouped, seconds = Searching.run, []

    def clocked(*arguments: object) -> object:
        began, contents = time.perf_counter(), grouped(*arguments)
        seconds.append(time.perf_counter() - began)
        return contents

    Searching.run = clocked
    sdrem.fit(datasets.load("nips234"))
    networks = {name: partial(datasets.load, name) for name in ("cora", "citeseer", "pubmed", "facebook-pages")}
    for name, make in (networks | {f"synthetic {n:,}": partial(synthetic, n) for n in (20_000, 200_000)}).items():
        network, began = make(), time.perf_counter()
        sdrem.fit(network)
        rest = time.perf_counter() - began - seconds[-1]
        row(name, f"{network.n_links:,}", f"{seconds[-1] / rest:.2f}", f"{1e6 * seconds[-1] / network.n_links:.0f}")


if __name__ == "__main__":
    run_parts(
        __doc__, {part.__name__: part for part in (citations, circles, classics, departments, dblp, planted, lfr, cost)}
    )
