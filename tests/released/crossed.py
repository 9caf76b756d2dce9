"""Fits of networks whose kinds meet, and what they said of their links when they were saved. Never change either."""

import sdrem
from sdrem import Network
from tests.released.kinds import NUMBERS, RUN, named

# Every third link comes again, and every sixth a third time.
PAIRS = NUMBERS + NUMBERS[::3] + NUMBERS[::6]
TIMES = [(37 * n) % 50 for n in range(len(PAIRS))]
TYPES = [("likes", "pays")[n % 5 % 2] for n in range(len(PAIRS))]
WEIGHTED = [(*link, 1 + n % 4) for n, link in enumerate(named(PAIRS))]
RATED = [(*link, n % 7 - 2) for n, link in enumerate(named(PAIRS))]

NETWORKS = {
    "typed-timed": lambda: Network.from_edges(WEIGHTED, directed=True, relation=TYPES, time=TIMES),
    "typed-counted": lambda: Network.from_edges(WEIGHTED, relation=TYPES, time=TIMES, counts=True),
    "signed-timed": lambda: Network.from_edges(RATED, directed=True, signed=True, time=TIMES),
    "chosen": lambda: Network.from_edges(WEIGHTED, threshold=2, time=TIMES),
    "weighted-hidden": lambda: Network.from_edges(WEIGHTED, unobserved=named(NUMBERS[:3])),
}


def fit(kind, **options):
    return sdrem.fit(NETWORKS[kind](), **RUN, **options)


def links_of(network):
    parts = {name: getattr(network, name) for name in ("links", "counts", "weights", "rejected")}
    for table in ("contacts", "relations"):
        parts |= {
            f"{table} {name}": getattr(getattr(network, table), name, None) for name in ("pairs", "weights", "times")
        }
    return {name: part.ravel().tolist() for name, part in parts.items() if part is not None}


def answers(posterior):
    cells = links_of(posterior.network)
    for relation in posterior.network.relation_names or [None]:
        cells[f"top of {relation}"] = posterior.top_links(5, relation=relation).to_numpy().ravel().tolist()
    return cells
