"""What the joint move does for the paper's model: effective draws, and the claims about depth and propagation."""

import time

import attrs
import numpy as np

import sdrem
from sdrem import Model, Network, blocks, datasets
from sdrem.nodes import Gamma, JointCounts
from sdrem.posterior.convergence import effective_size, r_hat

from .tables import header, row, run_parts

NETWORKS = ("protein230", "nips234")


def with_move(model: Model) -> Model:
    return model.with_moves(JointCounts(model.layers[-1]))


def effective_draws() -> None:
    """Four chains of 1,000 + 2,000 sweeps, whose M starts at N, N / 4, N / 16 and N / 64."""
    header("Network", "Sweep", "Slowest quantity", "Effective draws a second", "Largest R-hat")
    for name in NETWORKS:
        network = datasets.load(name)
        for label, change in (("plain", lambda model: model), ("with the move", with_move)):
            model, traces, began = change(blocks.paper(network)), [], time.perf_counter()
            for seed in range(4):
                activity: Gamma = model["M"]
                start = model.replace(attrs.evolve(activity, initial=network.n_vertices / 4**seed))
                traces.append(sdrem.fit(start, chains=1, warmup=1000, draws=2000, seed=seed, keep=2).traces)
            seconds = time.perf_counter() - began
            draws = {key: np.vstack([own[key][:, 1000:] for own in traces]) for key in traces[0]}
            sizes = {key: effective_size(own) for key, own in draws.items() if np.ptp(own)}
            slowest = min(sizes, key=sizes.__getitem__)
            row(
                name,
                label,
                slowest,
                f"{sizes[slowest] / seconds:.2f}",
                f"{max(r_hat(draws[key]) for key in sizes):.2f}",
            )


def claims() -> None:
    """Test AUC under the paper's protocol and run length, over three splits."""
    variants = {"L = 1": {"layers": 1}, "L = 4": {}, "L = 4, independent": {"propagation": "independent"}}
    header("AUC (sd), with the move", *variants)
    for name in NETWORKS:
        cells = []
        for options in variants.values():

            def build(network: Network, options: dict = options) -> Model:
                return with_move(blocks.paper(network, **options))

            run = {"chains": 1, "warmup": 1000, "draws": 1000}
            aucs = [
                r["auc"]
                for r in sdrem.evaluate(datasets.load(name), build, protocol="rows", replicates=3, **run).replicates
            ]
            cells.append(f"{np.mean(aucs):.3f} ({np.std(aucs, ddof=1):.3f})")
        row(name, *cells)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (effective_draws, claims)})
