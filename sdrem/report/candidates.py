"""The report's links: their reasons in words, and every node's candidates for the search box."""

from collections import defaultdict
from typing import Any

import numpy as np

from sdrem.posterior.posterior import Posterior
from sdrem.words import printable

CANDIDATES = 5
# Each node's list adds about 1 kB to the page.
_MOST_NODES = 5_000
# Without a ranker, each node's list costs a pass over all the others.
_MOST_PAIRS = 20_000_000
_NAMED = 3
_NUMBERS = ("probability", "lower", "upper")


def chance(value: float, estimate: float) -> str:
    """A probability to the digits that its `estimate` calls for, never rounded to certainty."""
    digits = 2 if estimate >= 0.02 else 4
    return f"<{10**-digits}" if value < 10**-digits else ">0.99" if value > 0.99 else f"{value:.{digits}f}"


def reasons(link: dict[str, Any]) -> list[str]:
    """Phrases for one row of an explained table: the evidence, strongest first, and what the nodes have in common."""
    parts = {name.removeprefix("from_"): value for name, value in link.items() if name.startswith("from_")}
    evidence = ", ".join(f"{name} {parts[name]:+z.1f}" for name in sorted(parts, key=lambda name: -parts[name]))
    phrases = [f"Evidence: {evidence}"] if parts else []
    for column in ("shared_neighbours", "similar_neighbours", "telling_neighbours", "shared_features"):
        if count := link.get(f"n_{column}"):
            names = ", ".join(map(str, link[column][:_NAMED])) + ", \u2026" * (int(count) > _NAMED)
            phrases.append(f"{count:,} {column.replace('_', ' ').removesuffix('s' * (int(count) == 1))}: {names}")
    if link.get("community") is not None:
        phrases.append(f"Both in community {link['community']}")
    return [printable(phrase) for phrase in phrases]


def searchable(posterior: Posterior, level: float, progress: bool) -> list[dict[str, Any]]:
    """The best-connected nodes of the first relation, each with its name and its candidates as text."""
    network = posterior.network
    most = _MOST_NODES if posterior.ranking_quality() else min(_MOST_NODES, 1 + _MOST_PAIRS // network.n_vertices)
    chosen = np.sort(np.argsort(-network.degrees(), kind="stable")[:most])
    sides, nodes = chosen >= (network.vertices.split or network.n_vertices), []
    for side in np.unique(sides).astype(int).tolist():
        own, other = ("target", "source") if side else ("source", "target")
        ids = network.vertices.labels(chosen[sides == side]).tolist()
        options: dict[str, Any] = {f"{own}s": ids, "side": side, "level": level, "explain": True}
        lists = defaultdict(list)
        for table in posterior.iter_top_links(CANDIDATES, progress=progress, **options):
            for link in table.to_dict("records"):
                estimate, lower, upper = (chance(link[key], link["probability"]) for key in _NUMBERS)
                interval = f"{lower} to {upper}" if posterior.settings["chains"] else "none"
                lists[link[own]].append([printable(str(link[other])), estimate, interval, reasons(link)])
        where = f" ({own})" * network.bipartite
        nodes += [{"name": printable(str(id)), "side": where, "links": lists[id]} for id in ids]
    return nodes
