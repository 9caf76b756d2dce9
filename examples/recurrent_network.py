"""A recurrent Dirichlet network: each snapshot's memberships come from the last one's, along its links."""

import sys

import numpy as np
import pandas as pd

import sdrem
from sdrem import blocks


def drifting_groups(size=60, weeks=7):
    """People in three groups, of whom a tenth change group each week."""
    rng, rows = np.random.default_rng(0), []
    groups, pairs = rng.integers(3, size=size), np.column_stack(np.triu_indices(size, 1))
    for week in range(weeks):
        groups = np.where(rng.random(size) < 0.1, rng.integers(3, size=size), groups)
        met = rng.random(len(pairs)) < np.where(groups[pairs[:, 0]] == groups[pairs[:, 1]], 0.25, 0.01)
        rows += [(a, b, week) for a, b in pairs[met]]
    return pd.DataFrame(rows, columns=["source", "target", "time"])


def recurrent(snapshots, communities=8):
    memberships = blocks.layer("pi_0", blocks.constant(snapshots[0], communities, 0.1))
    activity, relations, shared = blocks.activity(snapshots[0], 2, 5), [], None
    for t, snapshot in enumerate(snapshots):
        if t:
            passed_on = blocks.propagate(memberships, snapshots[t - 1], name=f"B_{t}", strength=10)
            memberships = blocks.layer(f"pi_{t}", passed_on)
        counts = blocks.counts(memberships, activity, name=f"X_{t}")
        relations.append(blocks.links(counts, snapshot, compatibility=shared, name=f"Z_{t}"))
        shared = relations[0].compatibility
    return sdrem.Model(*relations)


def auc(linked, scores):
    return (pd.Series(scores).rank()[linked].mean() - (linked.sum() + 1) / 2) / (~linked).sum()


def main(rows):
    network = sdrem.Network.from_edges(rows, time="time")
    *past, future = network.snapshots(7)
    posterior = sdrem.fit(recurrent(past), chains=2, warmup=150, draws=100, trace=["pi_5", "M", "Lambda_Z_0"])
    # A snapshot's own links play no part in its prior, so any network of these nodes can stand for the next one.
    ends = np.triu_indices(network.n_vertices, 1)
    forecast = posterior.forecast(recurrent([*past, past[-1]]), network.vertices.labels(np.column_stack(ends)))
    history = sum(0.5**age * snapshot.adjacency().toarray() for age, snapshot in enumerate(past[::-1]))
    linked = future.adjacency().toarray()[ends] > 0
    print(f"recurrent: AUC {auc(linked, forecast):.3f}; decayed history: AUC {auc(linked, history[ends]):.3f}")


files = [name for name in sys.argv[1:] if name.endswith(".csv")]  # with columns source, target and time
main(pd.read_csv(files[0]) if files else drifting_groups())
