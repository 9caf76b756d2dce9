"""Two relations over the same memberships: many friendships help to predict a few trades, in simulated data."""

import networkx as nx
import numpy as np

import sdrem
from sdrem import blocks

# Friends are in the same group, and each group sells to the next.
sizes = [30] * 4
friendship = sdrem.Network.from_networkx(nx.stochastic_block_model(sizes, 0.01 + 0.3 * np.eye(4), seed=0))
selling = 0.04 * np.roll(np.eye(4), 1, axis=1)
trade = sdrem.Network.from_networkx(nx.stochastic_block_model(sizes, selling, directed=True, seed=1))


def counts_from(network, communities=4):
    start = blocks.clustered_start(network, communities)
    first = blocks.layer("pi_1", blocks.constant(network, communities, 0.25), start=start)
    second = blocks.layer("pi_2", blocks.propagate(first, network, "both", name="B_1", strength=20))
    return blocks.counts(second, blocks.activity(network, shape=10, mean=5))


def alone(trade):
    return sdrem.Model(blocks.links(counts_from(trade), trade, name="trade"))


def together(trade):
    counts = counts_from(friendship)
    return sdrem.Model(blocks.links(counts, trade, name="trade"), blocks.links(counts, friendship, name="friendship"))


run = {"chains": 2, "warmup": 40, "draws": 40}
for build in (alone, together):
    scores = sdrem.evaluate(trade, build, training=0.7, validation=0, **run)
    print(f"trade, {build.__name__}: AUC {scores['auc']:.2f}")

posterior = sdrem.fit(together(trade), **run)
for relation in ("friendship", "trade"):
    within = posterior.predict([(i, i + 1) for i in range(29)], relation=relation).mean()
    onward = posterior.predict([(i, i + 30) for i in range(30)], relation=relation).mean()
    print(f"{relation}: {within:.3f} within a group, {onward:.3f} to the next")
