"""The default model's AUC on public networks, an ablation of each extension, and its calibration."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np
from scipy import sparse

import sdrem
from sdrem import Model, Network, blocks, datasets
from sdrem.blocks.default import Defaults
from sdrem.evaluation import score, split
from sdrem.evaluation.metrics import auc
from sdrem.nodes import Gamma

from .tables import header, row, run_parts

SPLITS = {"cora": 5, "citeseer": 5, "ppi": 1, "pubmed": 1, "facebook-pages": 1}
SPLITS |= {"protein230": 5, "yeast": 5, "nips234": 5, "nips12": 5}


def unit(rows: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(np.maximum((rows * rows).sum(axis=1), 1e-30) ** -0.5) @ rows)


def tf_idf(features: sparse.csr_array) -> sparse.csr_array:
    return unit(features * np.log(features.shape[0] / np.maximum((features > 0).sum(axis=0), 1)))


def smoothed_cosine(network: Network, pairs: np.ndarray) -> np.ndarray:
    """The cosine of TF-IDF rows (or identity rows) averaged twice over the normalised adjacency with self-loops."""
    identity = sparse.eye_array(network.n_vertices)
    rows = identity if network.features is None else tf_idf(network.features)
    near = network.adjacency() + identity
    scale = sparse.diags_array(near.sum(axis=1) ** -0.5)
    averaging = scale @ near @ scale
    rows = unit(averaging @ (averaging @ rows))
    return (rows[pairs[:, 0]] * rows[pairs[:, 1]]).sum(axis=1)


def accuracy(names: Iterable[str]) -> None:
    header("Network", "Splits", "AUC", "AUC, exact", "Smoothed cosine", "Adamic-Adar")
    for name in names:
        network, results = datasets.load(name), []
        for seed in range(SPLITS[name]):
            parts = split(network, seed=seed)
            posterior, test = sdrem.fit(parts.train, seed=seed), parts.test
            scores, exact = score(posterior, test), score(posterior, test, method="exact")
            cosine = auc(test.linked, smoothed_cosine(parts.train, test.pairs))
            results.append([scores["auc"], exact["auc"], cosine, scores["adamic_adar_auc"]])
        row(name, SPLITS[name], *np.mean(results, axis=0))


def _without_emission(network: Network) -> Model:
    return Model(blocks.extended(network)["Z"])


def _shared_activity(network: Network) -> Model:
    return blocks.extended(network).hold(M=Defaults.of(network).activity_mean)


def _one_prior(network: Network) -> Model:
    return blocks.extended(network).with_priors({"Lambda": (Gamma("k"), Gamma("theta"))})


def _papers_weights(network: Network) -> Model:
    model = blocks.extended(network)
    supports = {f"B_{depth}": model[f"pi_{depth + 1}"].terms[0].support for depth in (1, 2)}
    return model.replace(*(blocks.Neighbourhood().weights(name, support) for name, support in supports.items()))


def _flat_start(network: Network) -> Model:
    model = blocks.extended(network)
    return model.replace(attrs.evolve(model["pi_1"], initial=None))


def _unweighted_tokens(network: Network) -> Model:
    model = blocks.extended(network)
    return model.replace(attrs.evolve(model["W"], counts=network.features))


ABLATIONS: dict[str, Callable[[Network], Model]] = {
    "the default": blocks.extended,
    "no emitted features (the start still sees them)": _without_emission,
    "one token for each word, rare or not": _unweighted_tokens,
    "one activity for all": _shared_activity,
    "one prior for Lambda": _one_prior,
    "the paper's prior for B": _papers_weights,
    "independent propagation": lambda network: blocks.extended(network, propagation="independent"),
    "one layer": lambda network: blocks.extended(network, layers=1),
    "a flat start": _flat_start,
}


def starts_alone(network: Network) -> float:
    """The AUC of the chains' starting clusters, with no model: the chance that two vertices share one."""
    parts, rng = split(network), np.random.default_rng(0)
    rule, (sources, targets) = Defaults.of(parts.train), parts.test.pairs.T
    start = blocks.clustered_start(parts.train, rule.communities)
    starts = (start(rng) for _ in range(rule.chains))
    return auc(parts.test.linked, sum((shares[sources] * shares[targets]).sum(axis=1) for shares in starts))


def ablation(names: Iterable[str]) -> None:
    """On the first split of each network."""
    header("Change", *names)
    networks = [datasets.load(name) for name in names]

    def measure(network: Network, build: Callable[[Network], Model], in_one_chain: bool = False) -> float:
        rule = Defaults.of(split(network).train)
        chains, longer = (1, rule.chains) if in_one_chain else (rule.chains, 1)
        run = {"chains": chains, "warmup": longer * rule.warmup, "draws": longer * rule.draws}
        return sdrem.evaluate(network, build, **run)["auc"]

    for change, build in ABLATIONS.items():
        row(change, *(measure(network, build) for network in networks))
    row("all the sweeps in one chain", *(measure(network, blocks.extended, True) for network in networks))
    row("the starts alone, with no sweeps", *map(starts_alone, networks))


def calibration(names: Iterable[str]) -> None:
    """On one split under the `pairs` protocol."""
    header("Network", "Predicted / true links", "Calibration error", "Log-loss over the degree-only model's")
    for name in names:
        result = sdrem.evaluate(datasets.load(name), protocol="pairs")
        relative = result["negative_log_likelihood"] / result["degree_only_negative_log_likelihood"]
        row(name, result["link_ratio"], result["calibration_error"], relative)


if __name__ == "__main__":
    tables = {
        "accuracy": lambda: accuracy(SPLITS),
        "ablation": lambda: ablation(["cora", "citeseer"]),
        "calibration": lambda: calibration(name for name in SPLITS if name not in ("pubmed", "facebook-pages")),
    }
    run_parts(__doc__, tables)
