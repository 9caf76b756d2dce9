"""What the blocks for real-valued features and for labels achieve on citation networks."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse.linalg import svds

import sdrem
from sdrem import Network, blocks, datasets
from sdrem.evaluation import score, split

from .tables import header, row, run_parts

LABELS_A_CLASS = 20


def embedded(network: Network) -> Network:
    """The network with the 64 leading left singular vectors of its words in their place."""
    vectors = svds(network.features, 64, random_state=0)[0]
    return Network.from_positions(network.vertices, network.links, directed=network.directed, features=vectors)


def embeddings(seeds: Iterable[int] = range(3)) -> None:
    header("AUC on Cora", "Default", "Community model alone")
    cora = datasets.load("cora")
    for title, network in {"words": cora, "64 singular vectors": embedded(cora)}.items():
        results = []
        for seed in seeds:
            parts = split(network, seed=seed)
            posterior = sdrem.fit(parts.train, seed=seed)
            results.append([score(posterior, parts.test, method=method)["auc"] for method in ("ranked", "smoothed")])
        row(title, *np.mean(results, axis=0))


def few_labels(classes: dict[str, str], seed: int) -> dict[str, str]:
    known: dict[str, str] = {}
    for id in np.random.default_rng(seed).permutation(list(classes)).tolist():
        if list(known.values()).count(classes[id]) < LABELS_A_CLASS:
            known[id] = classes[id]
    return known


def classified(network: Network, known: dict[str, str], seed: int) -> np.ndarray:
    model = blocks.extended(network, communities=4 * len(set(known.values())))
    model = model.add(blocks.classify(model["pi_3"], network, known))
    return sdrem.fit(model, chains=12, warmup=20, draws=20, seed=seed).mean("labels").idxmax(axis=1).to_numpy()


def labels(seeds: Iterable[int] = range(3)) -> None:
    """Every node whose class is not given is a test node."""
    from .peers import gcn_classes  # imports torch

    header("Accuracy, 20 labels a class", "sdrem", "GCN")
    for name in ("cora", "citeseer"):
        network, classes, results = datasets.load(name), datasets.labels(name), []
        for seed in seeds:
            known = few_labels(classes, seed)
            tested = [n for n, id in enumerate(network.ids) if id in classes and id not in known]
            truth = [classes[network.ids[n]] for n in tested]
            results.append([np.mean(f(network, known, seed)[tested] == truth) for f in (classified, gcn_classes)])
        row(name, *(f"{column.mean():.3f} (sd {column.std(ddof=1):.3f})" for column in np.transpose(results)))


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (embeddings, labels)})
