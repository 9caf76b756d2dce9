"""Which change to the paper's model makes depth and propagation help? One change at a time, paired by split."""

from functools import partial

import attrs
import numpy as np

import sdrem
from sdrem import Model, Network, blocks, datasets
from sdrem.evaluation import score, split

from .tables import header, row, run_parts

NETWORKS, SEEDS, WIDTH, SWEEPS = ("cora", "citeseer", "yeast"), range(3), 20, 300
REPAIRS = ("activity", "diagonal", "emitted")
CHANGES = {
    "none: `paper`": (),
    "M held at 3": ("small",),
    "an activity for each node, of mean 3": ("activity",),
    "two priors for Lambda": ("diagonal",),
    "features emitted by the output layer": ("emitted",),
    "the last three together": REPAIRS,
    "each link used once": ("once",),
    "the three, and each link used once": (*REPAIRS, "once"),
}


def changed(network: Network, changes: tuple[str, ...], layers: int, propagation: str) -> Model:
    """`paper`, from its flat start. To use each link once, half are B's support, and are unobserved in the data."""
    data = support = network
    if "once" in changes:
        half = np.random.default_rng(0).random(network.n_links) < 0.5
        data, support = network.hide_positions(network.links[half]), attrs.evolve(network, links=network.links[half])
    emitted = "emitted" in changes and network.n_features
    inputs = [blocks.features(network, WIDTH)] if network.n_features and not emitted else []
    memberships = blocks.layer("pi_1", *inputs, blocks.constant(network, WIDTH))
    for depth in range(1, layers):
        passed_on = blocks.propagate(memberships, support, propagation, name=f"B_{depth}")
        memberships = blocks.layer(f"pi_{depth + 1}", passed_on)
    activity = blocks.activity(network) if "activity" in changes else 3.0 if "small" in changes else None
    links = blocks.links(blocks.counts(memberships, activity), data, separate_diagonal="diagonal" in changes)
    return Model(links, *([blocks.emit(memberships, network)] if emitted else []))


def study(name: str) -> None:
    header(name, "AUC, three layers", "Less one layer", "Less independent")
    splits = [split(datasets.load(name), seed=seed) for seed in SEEDS]
    for title, changes in CHANGES.items():
        if changes == ("emitted",) and not splits[0].train.n_features:
            continue
        aucs = np.empty((3, len(splits)))
        for n, shape in enumerate([(3, "neighbourhood"), (1, "independent"), (3, "independent")]):
            for seed, parts in enumerate(splits):
                model = changed(parts.train, changes, *shape)
                posterior = sdrem.fit(model, chains=1, warmup=SWEEPS, draws=SWEEPS, seed=seed, keep=48, jobs=1)
                aucs[n, seed] = score(posterior, parts.test)["auc"]
        gaps = aucs[0] - aucs[1:]
        row(title, aucs[0].mean(), *(f"{gap.mean():+.3f} ({gap.std(ddof=1) / np.sqrt(len(gap)):.3f})" for gap in gaps))


if __name__ == "__main__":
    run_parts(__doc__, {name: partial(study, name) for name in NETWORKS})
