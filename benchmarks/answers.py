"""How good the answers are: new vertices, intervals, and the cost of the top links."""

import tempfile
import time
from functools import partial
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

import sdrem
from sdrem import Network, blocks, datasets
from sdrem.evaluation.metrics import auc
from sdrem.evaluation.untrained import tf_idf
from sdrem.network import Vertices
from sdrem.nodes.links import simulate_links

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
    run_parts(__doc__, {part.__name__: part for part in (newcomers, coverage, costs)})
