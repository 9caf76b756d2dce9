"""Do the chains converge? Plain chains and ladders on small networks, the evidence, and the cost of a sweep."""

import logging
import time
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

import sdrem
from sdrem import Network, blocks, datasets
from sdrem.evaluation import score, split
from sdrem.graph.sweep import Sweep
from sdrem.nodes import MOVES

from .networks import data_folder
from .tables import header, row, run_parts

SEEDS = (0, 1, 2)
PAPER = {"model": "paper", "layers": 2}
GRAPHS = {"karate club": nx.karate_club_graph, "Les Miserables": nx.les_miserables_graph}
# A title, a network, and the arguments of `fit`.
SMALL = [
    ("`paper`, K = 4, L = 2", "karate club", {**PAPER, "communities": 4}),
    ("the default, K = 8", "Les Miserables", {"communities": 8}),
    ("the default, K = 12", "football", {"communities": 12}),
]
HARDER = [
    ("`paper`, K = 8, L = 2", "Les Miserables", {**PAPER, "communities": 8}),
    ("`paper`, K = 12, L = 2", "football", {**PAPER, "communities": 12}),
]


def load(name: str) -> Network:
    if name in GRAPHS:
        return Network.from_networkx(GRAPHS[name](), weight=None)
    if name == "football":
        return sdrem.read_network(data_folder() / "published/corpus/football.txt.gz")
    return datasets.load(name)


def timed_fit(network: Network, **arguments: Any) -> tuple[sdrem.Posterior, float]:
    """A fit and its minutes."""
    began = time.perf_counter()
    posterior = sdrem.fit(network, **arguments)
    return posterior, (time.perf_counter() - began) / 60


def ladders(runs: Iterable[tuple[str, str, dict[str, Any]]], seeds: Iterable[int]) -> None:
    header("Network", "Model", "Seed", "Rungs", "Barrier", "Draws", "Trips", "R-hat", "ESS", "Minutes", "Crossing")
    for title, name, arguments in runs:
        network = load(name)
        sdrem.fit(network, **arguments | {"tempering": 3, "chains": 1, "warmup": 20, "draws": 5})  # compiles
        for seed in seeds:
            posterior, minutes = timed_fit(network, **arguments, tempering=True, seed=seed)
            table = posterior.diagnostics()
            means = table["mean"]
            row(
                name,
                title,
                seed,
                f"{means['rungs of a ladder']:.0f}",
                f"{means['barrier of a ladder']:.1f}",
                posterior.settings["draws"],
                sum(ladder["trips"] for ladder in posterior.settings["ladders"]),
                table.r_hat.max(),
                f"{table.ess.min():.0f}",
                f"{minutes:.1f}",
                f"{minutes * share_of_a_crossing(posterior):.1f}",
            )


def share_of_a_crossing(posterior: sdrem.Posterior) -> float:
    """The sweeps that one state needs to cross a ladder, if every rung mixed at once, over those of the run."""
    means, settings = posterior.diagnostics()["mean"], posterior.settings
    sweeps = means["rungs of a ladder"] * (1 + means["barrier of a ladder"] / means["mean swap rate"])
    return sweeps / (settings["warmup"] + settings["draws"])


def small() -> None:
    """Four ladders, which stop by themselves."""
    ladders(SMALL, SEEDS)


def harder() -> None:
    """The paper's model on the two larger networks."""
    ladders(HARDER, SEEDS[:1])


def protein() -> None:
    """Where the method ends."""
    ladders([("the default, K = 16", "protein230", {"communities": 16})], SEEDS[:1])


def plain() -> None:
    """Four chains of 4,000 + 4,000 sweeps, without the moves and with them."""
    header("Network", "Model", "R-hat", "With moves")
    for title, name, arguments in SMALL:
        run = arguments | {"chains": 4, "warmup": 4000, "draws": 4000, "ranking": False}
        fits = (sdrem.fit(load(name), **run, moves=moves) for moves in (False, True))
        row(name, title, *(f"{posterior.diagnostics().r_hat.max():.2f}" for posterior in fits))


def evidence() -> None:
    """`shallow`, whose priors are vague, on three planted groups of 30. Each ladder has 200 + 200 sweeps."""
    network = Network.from_networkx(nx.planted_partition_graph(3, 30, 0.3, 0.02, seed=0))
    header("K", "Log evidence", "Lowest swap rate")
    for communities in range(2, 6):
        posterior = sdrem.fit(network, "shallow", communities=communities, tempering=True, warmup=200, draws=200)
        lowest = posterior.diagnostics()["mean"]["lowest swap rate"]
        row(communities, "{:.1f} +- {:.1f}".format(*posterior.log_evidence()), lowest)


def comparators() -> None:
    """The test AUC of `hgp-epm` on nips234: its mean, and its standard deviation over five seeds within four splits."""
    splits = [split(datasets.load("nips234"), seed=seed) for seed in range(4)]
    header("Run", "AUC", "Deviation by the seed", "Widest range")
    for title, run in [("one chain of 1,500 + 1,500", {"chains": 1}), ("the default", {})]:
        aucs = np.zeros((len(splits), 5))
        for number, seed in np.ndindex(aucs.shape):
            posterior = sdrem.fit(splits[number].train, "hgp-epm", seed=seed, **run)
            aucs[number, seed] = score(posterior, splits[number].test)["auc"]
        deviation = np.sqrt(aucs.var(axis=1, ddof=1).mean())
        row(title, aucs.mean(), deviation, np.ptp(aucs, axis=1).max())


def cost() -> None:
    """A sweep of `paper` with the moves over one without, in turns on the same state."""
    header("Network", "Ratio")
    for name in ("protein230", "cora", "yeast"):
        without_moves, rng = blocks.paper(datasets.load(name)), np.random.default_rng(0)
        state, seconds = without_moves.start(rng), np.zeros((11, 2))
        for turn, n in np.ndindex(seconds.shape):
            model, began = without_moves.with_moves(*MOVES * n), time.perf_counter()
            for _ in range(30):
                Sweep(model, state, rng).run()
            seconds[turn, n] = time.perf_counter() - began
        row(name, f"{seconds[1:, 1].sum() / seconds[1:, 0].sum():.1f}")


if __name__ == "__main__":
    logging.getLogger("sdrem").setLevel(logging.ERROR)
    run_parts(__doc__, {part.__name__: part for part in (small, harder, protein, plain, evidence, comparators, cost)})
