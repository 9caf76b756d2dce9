"""The report's links: their reasons in words, and every node's candidates for the search box."""

from collections import defaultdict
from typing import Any

import numpy as np

from sdrem.posterior.posterior import Posterior
from sdrem.words import printable, without_column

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
    """Phrases for one row of an explained table: a path, what the nodes have in common, and the evidence."""
    parts = {name.removeprefix("from_"): value for name, value in link.items() if name.startswith("from_")}
    evidence = ", ".join(f"{name} {parts[name]:+z.1f}" for name in sorted(parts, key=lambda name: -parts[name]))
    phrases = (
        [link["path"]] if link.get("path") and (link.get("relation") or not link.get("n_shared_neighbours")) else []
    )
    if phrases and link["path_cases"]:
        share = f"{link['path_holds']:.{1 if link['path_holds'] < 0.1 else 0}%}"
        phrases[0] += f" (of {link['path_cases']:,} sampled pairs with such a path, {share} are linked)"
    phrases += [f"If linked, positive with chance {chance(link['positive'], 1)}"] if "positive" in link else []
    for column in ("shared_neighbours", "similar_neighbours", "telling_neighbours", "shared_features"):
        if count := link.get(f"n_{column}"):
            names = ", ".join(
                map(without_column if column == "shared_features" else str, link[column][:_NAMED])
            ) + ", \u2026" * (int(count) > _NAMED)
            phrases.append(f"{count:,} {column.replace('_', ' ').removesuffix('s' * (int(count) == 1))}: {names}")
    if link.get("community") is not None:
        phrases.append(f"Both in community {link['community']}")
    return [printable(phrase) for phrase in [*phrases, *[f"Evidence: {evidence}"] * bool(parts)]]


def searchable(posterior: Posterior, asked: dict[str, Any], progress: bool) -> list[dict[str, Any]]:
    """The best-connected nodes that the lists are `asked` for, each with its name and its candidates as text."""
    network, nodes = posterior.network, []
    most = _MOST_NODES if posterior.ranking_quality() else min(_MOST_NODES, 1 + _MOST_PAIRS // network.n_vertices)
    wanted = network.vertices.chosen("sources", asked["sources"], 0)
    wanted |= network.bipartite and network.vertices.chosen("targets", asked["targets"], 1)
    chosen = np.argsort(-network.degrees(), kind="stable")
    chosen = np.sort(chosen[wanted[chosen]][:most])
    sides = chosen >= (network.vertices.split or network.n_vertices)
    for side in np.unique(sides).astype(int).tolist():
        own, other = ("target", "source") if side else ("source", "target")
        ids = network.vertices.labels(chosen[sides == side]).tolist()
        options: dict[str, Any] = asked | {f"{own}s": ids, "side": side}
        lists = defaultdict(list)
        for table in posterior.iter_top_links(CANDIDATES, progress=progress, **options):
            for link in table.to_dict("records"):
                estimate, lower, upper = (chance(link[key], link["probability"]) for key in _NUMBERS)
                interval = f"{lower} to {upper}" if posterior.settings["chains"] else "none"
                lists[link[own]].append([printable(str(link[other])), estimate, interval, reasons(link)])
        where = f" ({own})" * network.bipartite
        nodes += [
            {"name": printable(str(id)), "side": where, "links": lists[id]}
            for id in ids
            if lists[id] or not network.relations
        ]
    return nodes
