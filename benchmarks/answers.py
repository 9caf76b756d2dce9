"""How good the answers are: communities, new vertices, intervals, and the cost of the top links."""

import tempfile
import time
from pathlib import Path

import attrs
import networkx as nx
import numpy as np
from scipy import sparse, stats

import sdrem
from sdrem import Network, blocks, datasets
from sdrem.evaluation.metrics import auc
from sdrem.network import Vertices
from sdrem.nodes.links import simulate_links

from .accuracy import tf_idf
from .tables import header, row, run_parts

SEEDS = range(3)


def mutual_information(first: list, second: list) -> float:
    """Normalised by the arithmetic mean of the two entropies."""
    table = stats.contingency.crosstab(first, second).count
    apart = stats.entropy(table.sum(axis=0)) + stats.entropy(table.sum(axis=1))
    return 2 * (apart - stats.entropy(table.ravel())) / apart


def communities() -> None:
    cora, classes = datasets.load("cora"), datasets.labels("cora")
    graph = nx.Graph(cora.vertices.labels(cora.links).tolist())

    def nmi(partition: list[set]) -> float:
        return mutual_information(
            *zip(*[(k, classes[id]) for k, ids in enumerate(partition) for id in ids], strict=True)
        )

    header("NMI against Cora's classes", "Mean of 3 seeds")
    row("sdrem, K = 7", np.mean([nmi(sdrem.fit(cora, communities=7, seed=s).communities()) for s in SEEDS]))
    row("Louvain", np.mean([nmi(nx.community.louvain_communities(graph, seed=s)) for s in SEEDS]))


def newcomers() -> None:
    """Remove a tenth of Cora's vertices. Score their links to the rest against every other such pair."""
    cora, results = datasets.load("cora"), []
    for seed in SEEDS:
        order = np.random.default_rng(seed).permutation(cora.n_vertices)
        new, old = np.split(order, [cora.n_vertices // 10])
        links = np.column_stack(sparse.triu(cora.adjacency()[old][:, old]).nonzero())
        known = Network.from_positions(Vertices(old), links, directed=False, features=cora.features[old])
        grown = sdrem.fit(known, seed=seed).with_nodes(new, features=cora.features[new])
        linked = cora.adjacency()[new][:, old].toarray().ravel() > 0
        chances = grown.predict(np.column_stack([np.repeat(new, len(old)), np.tile(old, len(new))]))
        rows = tf_idf(cora.features)
        results.append([auc(linked, chances), auc(linked, (rows[new] @ rows[old].T).toarray().ravel())])
    header("New nodes of Cora, from features alone", "AUC, mean of 3 splits")
    for name, mean in zip(["sdrem", "TF-IDF cosine"], np.mean(results, axis=0), strict=True):
        row(name, mean)


def coverage() -> None:
    """Simulate 200 vertices in 4 communities, and see how often a 90% interval holds the true probability."""
    empty = Network.from_positions(200, [], directed=False)
    pairs, results = np.column_stack(np.triu_indices(200, 1)), []

    def truth(network: Network) -> sdrem.Model:
        memberships = blocks.layer("pi_1", blocks.constant(network, 4, 0.1), start=blocks.clustered_start(network, 4))
        model = sdrem.Model(blocks.links(blocks.counts(memberships, blocks.activity(network, 4, 4)), network))
        return model.with_priors({"Lambda": (2, np.where(model["Z"].pairing.is_diagonal(), 150, 5000))})

    for seed in range(10):
        rng, model = np.random.default_rng(seed), truth(empty)
        state = model.draw_prior(rng, data=False)
        counts, matrix = state["X"], model["Z"].matrix(state)
        network = attrs.evolve(empty, links=simulate_links(empty, rng, counts, matrix)[0])
        chances = -np.expm1(-counts @ matrix @ counts.T)[tuple(pairs.T)]
        fits = sdrem.fit(truth(network), chains=2, warmup=1000, draws=1000, seed=seed), sdrem.fit(network, seed=seed)
        tables = [fit.predict_table(pairs) for fit in fits]
        inside = [((table.lower <= chances) & (chances <= table.upper)).to_numpy() for table in tables]
        results.append([[hit.mean(), hit[t.probability > 0.1].mean()] for hit, t in zip(inside, tables, strict=True)])
    header("Coverage of 90% intervals, 10 networks", "All pairs", "Pairs predicted above 0.1")
    for name, means in zip(
        ["the true model, 2 x (1,000 + 1,000) sweeps", "the default"], np.mean(results, axis=0), strict=True
    ):
        row(name, *means)


def costs() -> None:
    header("Cost", "")
    network, began = datasets.load("facebook-pages"), time.perf_counter()
    posterior, fitted = sdrem.fit(network), time.perf_counter()
    posterior.top_links(100)
    row("the top 100 links of facebook-pages, against its fit", (time.perf_counter() - fitted) / (fitted - began))
    with tempfile.TemporaryDirectory() as folder:
        sdrem.fit(datasets.load("cora"), out=Path(folder, "fit"))
        row("a default fit of Cora, in MB", f"{Path(folder, 'fit').stat().st_size / 1e6:.0f}")


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (communities, newcomers, coverage, costs)})
