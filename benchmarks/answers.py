"""How good the answers are: new vertices, intervals, duplicates and embeddings."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

import sdrem
from sdrem import Network, blocks, datasets
from sdrem.evaluation.heuristics import tf_idf
from sdrem.evaluation.metrics import auc
from sdrem.network import Vertices
from sdrem.nodes.links import simulate_links

from .networks import data_folder
from .tables import header, row, run_parts

SEEDS = range(3)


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


Simulated = tuple[Network, np.ndarray]
_EMPTY, _PAIRS = Network.from_positions(200, [], directed=False), np.column_stack(np.triu_indices(200, 1))


def _four_communities(network: Network) -> sdrem.Model:
    memberships = blocks.layer("pi_1", blocks.constant(network, 4, 0.1), start=blocks.clustered_start(network, 4))
    model = sdrem.Model(blocks.links(blocks.counts(memberships, blocks.activity(network, 4, 4)), network))
    return model.with_priors({"Lambda": (2, np.where(model["Z"].pairing.is_diagonal(), 150, 5000))})


def _from_the_model(rng: np.random.Generator) -> Simulated:
    model = _four_communities(_EMPTY)
    state = model.draw_prior(rng, data=False)
    counts, matrix = state["X"], model["Z"].matrix(state)
    network = attrs.evolve(_EMPTY, links=simulate_links(_EMPTY, rng, counts, matrix)[0])
    return network, -np.expm1(-counts @ matrix @ counts.T)[tuple(_PAIRS.T)]


def _with_chances(chances: np.ndarray, rng: np.random.Generator) -> Simulated:
    return Network.from_positions(200, _PAIRS[rng.random(len(chances)) < chances], directed=False), chances


def _from_blocks(rng: np.random.Generator) -> Simulated:
    return _with_chances(np.where(np.equal(*rng.integers(5, size=200)[_PAIRS].T), 0.25, 0.01), rng)


def _from_a_map(rng: np.random.Generator) -> Simulated:
    gaps = np.subtract(*rng.random((200, 2))[_PAIRS.T])
    return _with_chances(0.9 * np.exp(-(gaps**2).sum(axis=1) / 0.02) + 0.002, rng)


def coverage() -> None:
    """Simulate 200 vertices, and see how often a 90% interval holds the true probability, and how wide it is."""
    header("Networks from", "Fit", "Coverage", "Coverage above 0.1", "Width above 0.5")
    true_model = partial(sdrem.fit, model=_four_communities, chains=2, warmup=1000, draws=1000)
    for title, simulate, name, fit in [
        ("the model", _from_the_model, "the true model", true_model),
        ("the model", _from_the_model, "the default", sdrem.fit),
        ("five blocks", _from_blocks, "the default", sdrem.fit),
        ("distances in a square", _from_a_map, "the default", sdrem.fit),
    ]:
        tables = []
        for seed in range(5):
            network, chances = simulate(np.random.default_rng(seed))
            unknown = network.adjacency().toarray()[tuple(_PAIRS.T)] == 0
            tables.append(fit(network, seed=seed).predict_table(_PAIRS).assign(truth=chances)[unknown])
        table = pd.concat(tables)
        inside, widths = table.truth.between(table.lower, table.upper), table.upper - table.lower
        likely = widths[table.probability > 0.5]
        row(title, name, inside.mean(), inside[table.probability > 0.1].mean(), likely.mean() if len(likely) else "")


def _split(network: Network, rng: np.random.Generator) -> Iterator[tuple[str, Network, np.ndarray]]:
    """Forty nodes with eight links or more are each split in two, with half of the links; and the pairs of halves."""
    size, links = network.n_vertices, network.links.copy()
    chosen = rng.choice(np.flatnonzero(network.degrees() >= 8), 40, replace=False)
    for n, vertex in enumerate(chosen):
        links[tuple(rng.permutation(np.argwhere(links == vertex))[::2].T)] = size + n
    words, pairs = network.features[chosen].toarray(), np.column_stack([chosen, size + np.arange(40)])
    luck = rng.random((2, *words.shape))
    kept = {"copied": luck < 1, "70% kept in each": luck < 0.7, "30% kept in each": luck < 0.3}
    for name, (first, second) in (kept | {"divided": (luck[0] < 0.5, luck[0] >= 0.5)}).items():
        features = np.vstack([network.features.toarray(), words * second])
        features[chosen] = words * first
        yield name, Network.from_positions(size + 40, links, directed=False, features=features), pairs
    yield "no features at all", Network.from_positions(size + 40, links, directed=False), pairs


def duplicates() -> None:
    """The weights in `sdrem.ranking.similarity` were chosen with other seeds."""
    header("Of 40 split nodes", "Their words", "Among the half's first five", "Among the first 100 pairs of all")
    for name in ("cora", "citeseer"):
        network, found = datasets.load(name), defaultdict(list)
        for seed in SEEDS:
            for words, split, pairs in _split(network, np.random.default_rng(seed)):
                fit = sdrem.fit(split, sampling=False, ranking=["degrees"])
                listed = set(fit.similar(count=100)[["source", "target"]].itertuples(index=False, name=None))
                near = sum(first in set(fit.similar(second, 5).target) for first, second in pairs)
                found[words].append([near, len(listed & set(map(tuple, pairs)))])
        for words, counts in found.items():
            row(name, words, *(f"{mean:.1f}" for mean in np.mean(counts, axis=0)))


def embeddings() -> None:
    """A logistic regression on unit rows learns the classes of a fifth of the nodes. It needs the `bench` extra."""
    from sklearn.decomposition import TruncatedSVD
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import normalize

    header("Accuracy, 64 dimensions", "sdrem", "Truncated SVD")
    for name in ("cora", "citeseer"):
        network = datasets.load(name)
        classes = pd.read_csv(data_folder() / name / "nodes.csv", dtype=str).set_index("node").label
        classes = classes.reindex(list(network.ids)).fillna("").to_numpy(str)
        known = np.random.default_rng(0).random(len(classes)) < 0.2
        both = sparse.hstack([network.adjacency(), network.features])
        points = sdrem.fit(network, sampling=False).embeddings(64), TruncatedSVD(64, random_state=0).fit_transform(both)
        fits = ((LogisticRegression(max_iter=1000).fit(x[known], classes[known]), x) for x in map(normalize, points))
        row(name, *(fit.score(x[~known], classes[~known]) for fit, x in fits))


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (newcomers, coverage, duplicates, embeddings)})
