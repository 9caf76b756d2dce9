"""Updates against fresh fits of the same links, and the ranker alone against the default."""

import time
from collections.abc import Iterable
from functools import partial

import attrs
import numpy as np
import pandas as pd

import sdrem
from sdrem.evaluation import score, split
from sdrem.network.growth import among_vertices

from .networks import load
from .tables import header, row, run_parts
from .timing import timed


def _days(train: sdrem.Network, first: float, count: int, seed: int) -> tuple[sdrem.Network, list[dict]]:
    """The network of the `first` share of the links, with only their nodes, and the rest as `count` updates."""
    rng, ids = np.random.default_rng(seed), train.vertices.labels
    order = np.argsort(train.first_times(), kind="stable") if train.timed else rng.permutation(train.n_links)
    early, late = np.sort(order[: round(first * len(order))]), order[round(first * len(order)) :]
    if train.timed:
        start, rows = (
            train.until(now := train.first_times()[late[0]]),
            train.contacts.among(train.links, len(train.ids))[0],
        )
        rows = rows.rows(np.argsort(rows.times, kind="stable"))
        pairs, more = rows.pairs[rows.times >= now], {"3": rows.times[rows.times >= now]}
    else:
        start, pairs = attrs.evolve(train, links=train.links[early]), train.links[late]
        more = {} if train.weights is None else {"weight": train.weights[late]}
    table = pd.DataFrame({"source": ids(pairs[:, 0]), "target": ids(pairs[:, 1])} | more)
    # Nodes without a training link are there from the start, so that every held-out pair can be scored.
    known, days = (start.degrees() > 0) | (train.degrees() == 0), []
    start = among_vertices(start, np.flatnonzero(known).astype(np.int32))
    for places in np.array_split(np.arange(len(table)), count):
        new = np.setdiff1d(pairs[places], np.flatnonzero(known))
        known[new], features = True, None
        if train.n_features and len(new):
            own = (train.features[[i]] for i in new)
            features = {
                id: {train.feature_names[d]: v for d, v in zip(f.indices, f.data, strict=True)}
                for id, f in zip(ids(new), own, strict=True)
            }
        days.append({"rows": table.iloc[places], "features": features})
    return start, days


def _mrr(posterior: sdrem.Posterior, parts: object) -> float:
    """On the same sources, though an update has put the nodes in another order."""
    from sdrem.evaluation.full_ranking import among_all

    places = posterior.network.vertices.find(parts.train.vertices)
    return among_all(parts.train, parts.test, lambda pairs: posterior.merits(places[pairs]))["mrr_all"]


def against_fresh(first: float, count: int, names: Iterable[str], seeds: int = 3) -> None:
    header("Network", "Fresh MRR", "Updated", "Ratio", "Time of an update over a fresh fit")
    sdrem.fit(load("nips234"), chains=2).update([])
    for name in names:
        results = []
        for seed in range(seeds):
            parts = split(load(name), seed=seed, training=0.9, validation=0)
            start, days = _days(parts.train, first, count, seed)
            updated, began = sdrem.fit(start, seed=seed), time.perf_counter()
            for day in days:
                updated = updated.update(**day)
            middle, fresh = time.perf_counter(), sdrem.fit(parts.train, seed=seed)
            share = (middle - began) / count / (time.perf_counter() - middle)
            assert updated.network.n_links == parts.train.n_links
            results.append([_mrr(fresh, parts), _mrr(updated, parts), share])
        fresh, updated, share = np.mean(results, axis=0)
        row(name, fresh, updated, updated / fresh, f"{share:.2f}")


def alone(names: Iterable[str] = ("cora", "lastfm", "gowalla")) -> None:
    header("Network", "Default: MRR, AUC", "Ranker alone", "Its time over the default's")
    sdrem.fit(load("nips234"), chains=2)
    for name in names:
        parts, fits = split(load(name), training=0.9, validation=0), []
        works = (
            lambda own=own, train=parts.train, fits=fits: fits.append(sdrem.fit(train, sampling=own))
            for own in (True, False)
        )
        whole, ranker = timed(*works, rounds=1)
        cells = ("{mrr_all:.3f}, {auc:.3f}".format_map(score(fit, parts.test, full_ranking=True)) for fit in fits)
        row(name, *cells, f"{ranker / whole:.2f}")


if __name__ == "__main__":
    parts = {
        "once": partial(against_fresh, 1 / 1.1, 1, ["cora", "yeast", "lastfm", "CollegeMsg"]),
        "cliques": partial(against_fresh, 1 / 1.1, 1, ["nips12", "nips234", "asoiaf"]),
        "thirty": partial(against_fresh, 0.5, 30, ["cora", "yeast", "lastfm"], 2),
        "large": partial(against_fresh, 1 / 1.1, 1, ["gowalla"], 1),
    }
    run_parts(__doc__, parts | {"alone": alone})
