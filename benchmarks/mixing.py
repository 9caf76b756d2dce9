"""What `moves=True` does for the paper's model: R-hat, effective draws a second, and the cost of a sweep."""

import time

import networkx as nx
import numpy as np

import sdrem
from sdrem import Network, blocks, datasets
from sdrem.graph.sweep import Sweep
from sdrem.nodes import MOVES

from .tables import header, row, run_parts

SMALL = {
    "Florentine families": nx.florentine_families_graph,
    "karate club": nx.karate_club_graph,
    "Davis's southern women": nx.davis_southern_women_graph,
}


def convergence() -> None:
    """Four chains, of which the first half is warm-up. Each cell is without the moves, and then with them."""
    header("Network, K, L, sweeps", "Largest R-hat", "Least effective size", "The same, a second", "Time")
    runs = [(name, Network.from_networkx(graph(), weight=None), 4, 2, 20_000) for name, graph in SMALL.items()]
    for name, network, communities, layers, sweeps in [*runs, ("protein230", datasets.load("protein230"), 6, 3, 3000)]:
        model, found = blocks.paper(network, communities, layers), []
        sdrem.fit(model, moves=True, chains=1, warmup=0, draws=200)  # compiles
        for moves in (False, True):
            began = time.perf_counter()
            table = sdrem.fit(model, moves=moves, chains=4, warmup=sweeps // 2, draws=sweeps // 2).diagnostics()
            found.append((table.r_hat.max(), table.ess.min(), time.perf_counter() - began))
        (r_hat, size, seconds), (r_hat_after, size_after, seconds_after) = found
        row(
            f"{name}, {communities}, {layers}, {sweeps:,}",
            f"{r_hat:.2f}, {r_hat_after:.2f}",
            f"{size:.0f}, {size_after:.0f}",
            f"{size / seconds:.2f}, {size_after / seconds_after:.2f}",
            f"{seconds_after / seconds:.1f}",
        )


def cost() -> None:
    """A sweep of `paper` with the moves over one without, in turns on the same state."""
    header("Network", "Ratio")
    for name in ("protein230", "cora", "yeast"):
        plain, rng = blocks.paper(datasets.load(name)), np.random.default_rng(0)
        state, seconds = plain.start(rng), np.zeros((11, 2))
        for turn, n in np.ndindex(seconds.shape):
            model, began = plain.with_moves(*MOVES * n), time.perf_counter()
            for _ in range(30):
                Sweep(model, state, rng).run()
            seconds[turn, n] = time.perf_counter() - began
        row(name, f"{seconds[1:, 1].sum() / seconds[1:, 0].sum():.1f}")


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (convergence, cost)})
