"""Random rows of every combination of direction, sides, counts, types, signs, times, members and features."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

import sdrem

WORDS = ["moss", "fern", "bark", "reed", "kelp", "lichen", "spore", "root", "leaf", "stem", "seed", "sap"]
RELATIONS = ["likes", "pays", "calls"]
LAST_TIME = 40


class Kind(NamedTuple):
    ends: str
    values: str
    typed: bool
    timed: bool
    described: bool

    def __str__(self):
        flags = [name for name in ("typed", "timed", "described") if getattr(self, name)]
        return "-".join([self.ends, self.values, *flags])

    @property
    def is_refused(self):
        """A sign is a link's type, and the members of a list have no weights to choose by or to take a sign from."""
        has_signs = self.values in ("signed", "latest")
        return (has_signs and self.typed) or (self.ends == "members" and self.values not in ("plain", "counts"))

    @property
    def options(self):
        """Those of `read_network`."""
        by_ends = {
            "undirected": {"directed": False},
            "directed": {"directed": True},
            "bipartite": {"bipartite": True},
            "members": {"members": "people", "text": "title" if self.described else "none"},
        }
        by_values = {
            "counts": {"counts": True},
            "signed": {"signed": True, "neutral": 3},
            "latest": {"signed": True, "neutral": 3, "latest": True},
            "threshold": {"threshold": 3},
            "strongest": {"strongest": 2},
        }
        columns = {"relation": "relation" if self.typed else None, "time": "when" if self.timed else None}
        return by_ends[self.ends] | by_values.get(self.values, {}) | columns


EVERY_KIND = [
    Kind(*combination)
    for combination in product(
        ["undirected", "directed", "bipartite", "members"],
        ["plain", "weighted", "counts", "signed", "latest", "threshold", "strongest"],
        *[[False, True]] * 3,
    )
    if combination[:2] != ("members", "weighted")
]
KINDS = [kind for kind in EVERY_KIND if not kind.is_refused]


class Rows(NamedTuple):
    links: pd.DataFrame
    features: pd.DataFrame | None

    def select(self, keep):
        """The rows of both tables for which a function of a table is true."""
        return Rows(*(None if table is None else table[keep(table)] for table in self))


def random_rows(kind, rng, count, nodes):
    """Pairs repeat, with other types, weights and times, which come in no order. There are self-links and zeros."""
    names = np.array([f"n{number}" for number in range(nodes)])
    if kind.ends == "members":
        links = pd.DataFrame({"people": ["; ".join(rng.choice(names, rng.integers(2, 5))) for _ in range(count)]})
        links["title"] = [" ".join(rng.choice(WORDS, 3)) for _ in range(count)]
    else:
        links = pd.DataFrame({"source": rng.choice(names, count), "target": rng.choice(names, count)})
    if kind.values != "plain" and kind.ends != "members":
        links["weight"] = rng.integers(0, 6, count)
    if kind.typed:
        links["relation"] = rng.choice(RELATIONS, count)
    if kind.timed:
        links["when"] = rng.integers(1, LAST_TIME, count)
    if not kind.described or kind.ends == "members":
        return Rows(links, None)
    features = pd.DataFrame({"node": rng.choice(links.source, 30), "feature": rng.choice(WORDS, 30)})
    features = features.assign(when=rng.integers(1, LAST_TIME, 30)) if kind.timed else features.drop_duplicates()
    return Rows(links, features.assign(side="first") if kind.ends == "bipartite" else features)


def joined(first, second):
    links = pd.concat([first.links, second.links])
    return Rows(
        links, None if first.features is None else pd.concat([first.features, second.features]).drop_duplicates()
    )


def written(rows, folder, name):
    """The arguments that give `rows` as files."""
    files = {}
    for role, table in zip(("edges", "features"), rows, strict=True):
        if table is not None:
            files[role] = folder / f"{name}-{role}.csv"
            table.to_csv(files[role], index=False)
    return files


def read(kind, rows, folder, name="rows", **changes):
    options = kind.options | written(rows, folder, name)
    if rows.features is not None and kind.timed:
        options["features_options"] = {"time": "when"}
    return sdrem.read_network(**options | changes)


def content(network):
    """All that a network says of its links and features, by id, and so free of the order of its nodes."""
    nodes = [(id, side) for side, ids in enumerate(network.vertices.sides) for id in ids]

    def table(pairs, *columns):
        ends = [(nodes[source], nodes[target]) for source, target in pairs]
        ends = ends if network.directed else [tuple(sorted(pair)) for pair in ends]
        cells = [[None] * len(ends) if column is None else _rounded(column) for column in columns]
        return sorted(zip(ends, *cells, strict=True))

    first_times = network.first_times() if network.timed else None
    parts = {"links": table(network.links, network.counts, network.weights, first_times), "directed": network.directed}
    parts["rejected"] = table(network.rejected)
    if contacts := network.contacts:
        parts["contacts"] = table(contacts.pairs, contacts.weights, contacts.times)
    if typed := network.relations:
        parts["relations"] = table(typed.pairs, np.array(typed.names)[typed.kinds], typed.weights, typed.times)
    times = (
        {} if network.feature_times is None else {(row, column): time for row, column, time in network.feature_times}
    )
    entries = () if network.features is None else network.features.todok().items()
    parts["features"] = {
        (nodes[row], network.feature_names[column]): (value, times.get((row, column)))
        for (row, column), value in entries
    }
    return parts


def _rounded(column):
    return np.round(column, 9).tolist() if column.dtype.kind == "f" else column.tolist()
