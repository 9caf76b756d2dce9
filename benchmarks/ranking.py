"""The top of the list: held-out links ranked among all candidates, what each score adds, and the cost."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sdrem
from sdrem.evaluation.full_ranking import among_all
from sdrem.evaluation.heuristics import NAMES, ease, heuristics_of
from sdrem.ranking.features.standard import standard_for

from .networks import data_folder, load
from .tables import header, row, run_parts
from .timing import timed

# The ranker was designed on validation links of the first networks, and never on the others.
DESIGNED_ON = ["cora", "citeseer", "ppi", "nips12", "yeast", "cora-directed", "wiki-Vote", "lastfm", "BlogCatalog"]
OTHERS = ["protein230", "nips234", "asoiaf", "foodweb"]


def evaluated(name: str, **settings: Any) -> sdrem.evaluation.Evaluation:
    return sdrem.evaluate(load(name), training=0.8 if name == "lastfm" else 0.9, validation=0, replicates=3, **settings)


def against_heuristics(names: Iterable[str]) -> None:
    header("Network", "MRR", "Best heuristic", "Which", "Ratio", "Hits@20", "Best heuristic")
    ratios = []
    for name in names:
        result = evaluated(name)
        keys = result.replicates[0]
        others = {title: result[f"{key}_mrr_all"] for key, title in NAMES.items() if f"{key}_mrr_all" in keys}
        best = max(others, key=others.__getitem__)
        ratios.append(result["mrr_all"] / others[best])
        hits = result["hits_at_20_all"], max(result[key] for key in keys if key.endswith("_hits_at_20_all"))
        row(name, result["mrr_all"], others[best], best, f"{ratios[-1]:.2f}", *hits)
    row("mean", "", "", "", f"{np.mean(ratios):.2f}", "", "")


def corpus() -> None:
    """Networks without features from many domains. The heuristics include EASE at a second, lighter penalty."""
    header("Network", "Nodes", "Links", "MRR", "Best heuristic", "Which", "Ratio")
    ratios = []
    for file in sorted((data_folder() / "published/corpus").glob("*.txt.gz")):
        network = sdrem.read_network(file, directed=False)
        means = pd.DataFrame([_with_light_ease(network, seed) for seed in range(3)]).mean()
        others = means.drop("sdrem")
        ratios.append(means["sdrem"] / others.max())
        sizes = f"{network.n_vertices:,}", f"{network.n_links:,}"
        row(file.name.split(".")[0], *sizes, means["sdrem"], others.max(), others.idxmax(), ratios[-1])
    row("lowest, median", "", "", "", "", "", f"{min(ratios):.3f}, {np.median(ratios):.3f}")


def _with_light_ease(network: sdrem.Network, seed: int) -> dict[str, float]:
    """The MRR of the default fit and of each heuristic, on one split."""
    parts = sdrem.evaluation.split(network, seed=seed, training=0.9, validation=0)
    posterior = sdrem.fit(parts.train, seed=seed, grouping=False)
    heuristics = heuristics_of(parts.train) | {"light_ease": ease(parts.train, penalty=1.0)}
    scores = among_all(parts.train, parts.test, posterior.merits, heuristics=heuristics)
    titles = {key: NAMES.get(key, "EASE, light") for key in heuristics}
    return {"sdrem": scores["mrr_all"]} | {title: scores[f"{key}_mrr_all"] for key, title in titles.items()}


def ablation(names: Iterable[str] = ("cora-directed", "yeast", "lastfm")) -> None:
    kinds = ["community", "paths", "features", "degrees", "direction"]
    header("MRR, AUC", "All scores", *(f"No {kind}" for kind in kinds), "Community model alone")

    def cell(name: str, ranking: Any) -> str:
        result = evaluated(name, ranking=ranking)
        return f"{result['mrr_all']:.3f}, {result['auc']:.3f}"

    for name in names:
        own = standard_for(load(name))
        without = [cell(name, [other for other in own if other != kind]) if kind in own else "" for kind in kinds]
        row(name, cell(name, True), *without, cell(name, False))


def weights() -> None:
    """Each cell is a separate fit of the same training links."""
    header("MRR, Hits@20, AUC", "With", "Without", "Ratio of MRR")
    results = []
    for seed in range(3):
        parts = sdrem.evaluation.split(load("lastfm"), seed=seed, training=0.8, validation=0)
        fits = (
            sdrem.fit(n, seed=seed, grouping=False) for n in (parts.train, attrs.evolve(parts.train, contacts=None))
        )
        scores = [sdrem.evaluation.score(fit, parts.test, full_ranking=True) for fit in fits]
        results.append([[own[key] for key in ("mrr_all", "hits_at_20_all", "auc")] for own in scores])
    means = np.mean(results, axis=0)
    row("lastfm", *("{:.4f}, {:.3f}, {:.3f}".format(*own) for own in means), f"{means[0, 0] / means[1, 0]:.2f}")


def recall(names: Iterable[str] = ("cora", "yeast", "pubmed", "lastfm")) -> None:
    """For 200 random sources. A pair that ties with the tenth of the exhaustive list counts as found."""
    header("Network", "Recall of the top ten", "Time, quick over exhaustive")
    for name in names:
        network = load(name)
        first_side = np.arange(network.vertices.split or network.n_vertices)
        sources = network.vertices.labels(np.random.default_rng(0).choice(first_side, 200, replace=False))
        search = partial(sdrem.fit(network).top_links, 10, each=True, sources=sources)
        quick, full = (partial(search, exhaustive=exhaustive) for exhaustive in (False, True))
        found, tenth = quick(), full().groupby("source").probability.min()
        share = np.mean(found.probability >= found.source.map(tenth) * (1 - 1e-9))
        row(name, share, np.divide(*timed(quick, full, rounds=1)))


def cost(names: Iterable[str] = ("cora", "nips12", "lastfm")) -> None:
    """The fit without a ranker runs the longer chains that the community model needs on its own."""
    header("Network", "Fit, over one with `ranking=False`", "Seconds", "A million given pairs, over the fit")
    sdrem.fit(load("nips234"), chains=1)
    for name in names:
        network, split = load(name), load(name).vertices.split
        ends = [0, split or 0], [split or network.n_vertices, network.n_vertices]
        pairs = np.random.default_rng(0).integers(*ends, (1_000_000, 2))
        pairs, fits = pairs[pairs[:, 0] != pairs[:, 1]], []
        ranked, plain, scoring = timed(
            lambda network=network, fits=fits: fits.append(sdrem.fit(network)),
            partial(sdrem.fit, network, ranking=False),
            lambda pairs=pairs, fits=fits: fits.pop().predict_positions(pairs),
            rounds=3,
        )
        row(name, f"{ranked / plain:.2f}", f"{ranked:.0f}", f"{scoring / ranked:.2f}")


if __name__ == "__main__":
    parts = {"designed": partial(against_heuristics, DESIGNED_ON), "others": partial(against_heuristics, OTHERS)}
    run_parts(__doc__, parts | {part.__name__: part for part in (corpus, ablation, weights, recall, cost)})
