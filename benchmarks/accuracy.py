"""The default model's AUC on public networks, an ablation of each extension, and its calibration."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

import sdrem
from sdrem import Model, Network, blocks, datasets
from sdrem.blocks.default import Defaults
from sdrem.evaluation import score, split
from sdrem.evaluation.heuristics import heuristics_of
from sdrem.evaluation.metrics import auc, calibration_error
from sdrem.nodes import Gamma

from .tables import header, row, run_parts

SPLITS = {"cora": 5, "citeseer": 5, "ppi": 1, "pubmed": 1, "facebook-pages": 1}
SPLITS |= {"protein230": 5, "yeast": 5, "nips234": 5, "nips12": 5}


def smoothed_cosine(network: Network, pairs: np.ndarray) -> np.ndarray:
    scores, blocks = heuristics_of(network)["smoothed_cosine"], np.array_split(pairs, 1 + len(pairs) // 500)
    return np.concatenate([scores(block[:, 0])[np.arange(len(block)), block[:, 1]] for block in blocks])


def accuracy(names: Iterable[str]) -> None:
    header("Network", "Splits", "AUC", "`smoothed`", "`exact`", "Smoothed cosine", "Adamic-Adar")
    for name in names:
        network, results = datasets.load(name), []
        for seed in range(SPLITS[name]):
            parts = split(network, seed=seed)
            posterior, test = sdrem.fit(parts.train, seed=seed), parts.test
            scores = [score(posterior, test, method=method) for method in ("ranked", "smoothed", "exact")]
            cosine = auc(test.linked, smoothed_cosine(parts.train, test.pairs))
            results.append([*(each["auc"] for each in scores), cosine, scores[0]["adamic_adar_auc"]])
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
    "none": blocks.extended,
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
    """Of the community model alone, on the first split of each network."""
    header("Change", *names)
    networks = [datasets.load(name) for name in names]

    def measure(network: Network, build: Callable[[Network], Model], in_one_chain: bool = False) -> float:
        parts = split(network)
        rule = Defaults.of(parts.train)
        chains, longer = (1, rule.chains) if in_one_chain else (rule.chains, 1)
        run = {"chains": chains, "warmup": longer * rule.warmup, "draws": longer * rule.draws}
        return score(sdrem.fit(parts.train, build, **run), parts.test)["auc"]

    for change, build in ABLATIONS.items():
        row(change, *(measure(network, build) for network in networks))
    row("all the sweeps in one chain", *(measure(network, blocks.extended, True) for network in networks))
    row("the starts alone, with no sweeps", *map(starts_alone, networks))


def calibration(names: Iterable[str], seeds: Iterable[int] = range(3)) -> None:
    """Under the `pairs` protocol. The floor is the error when links are drawn with the predicted probabilities."""
    header("Network", "Predicted / true links", "Calibration error", "Noise floor", "Log-loss over degree-only")
    for name in names:
        results = []
        for seed in seeds:
            parts, rng = split(datasets.load(name), "pairs", seed=seed), np.random.default_rng(seed)
            posterior = sdrem.fit(parts.train, seed=seed)
            scores, chances = score(posterior, parts.test), posterior.predict_positions(parts.test.pairs)
            floor = np.mean([calibration_error(rng.random(len(chances)) < chances, chances) for _ in range(5)])
            relative = scores["negative_log_likelihood"] / scores["degree_only_negative_log_likelihood"]
            results.append([scores["link_ratio"], scores["calibration_error"], floor, relative])
        row(name, *np.mean(results, axis=0))


if __name__ == "__main__":
    tables = {
        "accuracy": lambda: accuracy(SPLITS),
        "ablation": lambda: ablation(["cora", "citeseer"]),
        "calibration": lambda: calibration(name for name in SPLITS if name not in ("pubmed", "facebook-pages")),
    }
    run_parts(__doc__, tables)
