"""The report's links: their reasons in words, and every node's candidates for the search box."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from operator import itemgetter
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


def _joined(names: Iterable[Any]) -> str:
    """Names in a row. Semicolons part them if one holds a comma."""
    texts = [printable(str(name)) for name in names]
    return ("; " if any("," in text for text in texts) else ", ").join(texts)


def _own_events(count: int, last: Any) -> str:
    if not count:
        return "No event so far"
    when = f"at {last:.12g}" if isinstance(last, float) else f"on {last:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    return f"1 event so far, {when}" if count == 1 else f"{count:,} events so far, the last {when}"


def reasons(link: dict[str, Any], group_names: Mapping[int, str]) -> list[str]:
    """Phrases for one row of an explained table: a path, what the nodes have in common, and the evidence."""
    parts = {
        name.removeprefix("from_"): value
        for name, value in link.items()
        if name.startswith("from_") and abs(value) >= 0.05
    }
    evidence = ", ".join(f"{name} {parts[name]:+z.1f}" for name in sorted(parts, key=lambda name: -parts[name]))
    # The kinds of neighbours mostly name the same nodes, so the first that has any speaks for all.
    neighbours = [f"{kind}_neighbours" for kind in ("shared", "similar", "telling") if link.get(f"n_{kind}_neighbours")]
    phrases = [link["path"]] if link.get("path") and (link.get("relation") or not neighbours) else []
    if phrases and link["path_cases"]:
        share = f"{link['path_holds']:.{1 if link['path_holds'] < 0.1 else 0}%}"
        phrases[0] += f" (of {link['path_cases']:,} sampled pairs with such a path, {share} are linked)"
    if "n_events" in link:
        phrases.insert(0, _own_events(link["n_events"], link["last_event"]))
    phrases += [f"If linked, positive with chance {chance(link['positive'], 1)}"] if "positive" in link else []
    for column in (*neighbours[:1], "shared_features"):
        if count := link.get(f"n_{column}"):
            named = map(without_column if column == "shared_features" else str, link[column][:_NAMED])
            names = _joined([*named, *["\u2026"] * (int(count) > _NAMED)])
            phrases.append(f"{count:,} {column.replace('_', ' ').removesuffix('s' * (int(count) == 1))}: {names}")
    if (group := link.get("community")) is not None:
        phrases.append(f"Both in {group_names.get(group) or f'community {group}'}")
    return [printable(phrase) for phrase in [*phrases, *[f"Evidence: {evidence}"] * bool(parts)]]


class Wording:
    """What a page needs beside a fit whose ids are titles: the ids behind those, and the names of communities."""

    def __init__(self, posterior: Posterior, titled: Posterior, communities: list[dict[str, Any]]) -> None:
        sides = [own.network.vertices.sides for own in (titled, posterior)] if posterior.networks else [[], []]
        self._ids = [dict(zip(*side, strict=True)) for side in zip(*sides, strict=True)]
        self.reasons = partial(reasons, group_names={row["community"]: row["name"] for row in communities})

    def id(self, title: Hashable, side: int) -> str:
        """The node's id, or nothing if its title shows that."""
        id = str(self._ids[side % len(self._ids)].get(title, title))
        return "" if str(title) == id or str(title).endswith(f" ({id})") else printable(id)


def searchable(
    posterior: Posterior, relations: list[str], asked: dict[str, Any], wording: Wording, progress: bool
) -> list[dict[str, Any]]:
    """The best-connected nodes that the lists are `asked` for, each with its best candidates among these relations."""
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
        lists = defaultdict(list)
        for relation in relations:
            options: dict[str, Any] = asked | {f"{own}s": ids, "side": side, "relation": relation}
            for table in posterior.iter_top_links(CANDIDATES, progress=progress, **options):
                for link in table.to_dict("records"):
                    estimate, lower, upper = (chance(link[key], link["probability"]) for key in _NUMBERS)
                    interval = f"{lower} to {upper}" if posterior.settings["chains"] else "none"
                    name = printable(f"{relation}: " * (len(relations) > 1) + str(link[other]))
                    lists[link[own]].append((-link["probability"], [name, estimate, interval, wording.reasons(link)]))
        nodes += [
            {
                "name": printable(str(title)),
                "id": wording.id(title, side),
                "side": f" ({own})" * network.bipartite,
                "links": [row for _, row in sorted(lists[title], key=itemgetter(0))[:CANDIDATES]],
            }
            for title in ids
            if lists[title] or not network.relations
        ]
    return nodes
