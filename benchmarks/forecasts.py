"""What a timed fit says of itself, against what came next. It sees only the nodes and contacts before each cut."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

import sdrem
from sdrem import Network
from sdrem.evaluation.full_ranking import among_all
from sdrem.evaluation.splits import HeldOut
from sdrem.network.growth import among_vertices
from sdrem.ranking.folds import time_at
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.outlook import Clock, Outlook
from sdrem.ranking.signs import by_reputation, sign_scores

from .networks import data_folder, load
from .tables import header, row, run_parts

#: The intervals for hits were designed on the first networks, and only measured on the others.
DESIGNED_ON = "CollegeMsg", "Enron", "Bitcoin Alpha"
OTHERS = "SFHH", "co-authors", "ICEWS14", "Ta-Feng"
CUTS = 0.45, 0.55, 0.65, 0.75, 0.85
QUESTIONS = "first links", "first links in a horizon", "repeats"


def before(network: Network, start: float) -> tuple[Network, np.ndarray]:
    """The network among the nodes that had a link by then; and each node's place there, or -1."""
    past = network.until(start)
    is_known = np.bincount(past.events.pairs_of_links.ravel(), minlength=past.n_vertices) > 0
    places = np.where(is_known, np.cumsum(is_known) - 1, -1).astype(np.int32)
    return among_vertices(past, np.flatnonzero(is_known)), places


def _next_links(network: Network, start: float, count: int) -> np.ndarray | None:
    """The places of so many first links from `start` on, or None if the data end well before that."""
    born = Multiplex(network).all_links().times
    order = np.lexsort((np.random.default_rng(0).random(len(born)), born))
    later = order[born[order] >= start]
    return later[:count] if len(later) >= 0.9 * count else None


def ranks() -> None:
    """Of first links, by the ranker alone, since the community model does not use times."""
    header("First links", "Cut", "The fit's own MRR (error)", "True", "Without times", "Best heuristic")
    for name in ("CollegeMsg", "Bitcoin Alpha", "co-authors"):
        network = load(name)
        for seed, share in enumerate((0.6, 0.7, 0.8, 0.89)):
            start = time_at(network.first_times(), share)
            past, places = before(network, start)
            posterior = sdrem.fit(past, seed=seed, sampling=False)
            quality = posterior.ranking_quality()
            later = _next_links(network, start, round(quality.growth * past.n_links))
            if later is None:
                continue
            links = places[network.links[later]]
            links = links[(links >= 0).all(axis=1)]
            held = HeldOut(links, np.ones(len(links), bool))
            timed = among_all(past, held, posterior.merits)
            timeless = sdrem.fit(attrs.evolve(past, contacts=None), seed=seed, sampling=False)
            best = max(value for key, value in timed.items() if key.endswith("_mrr_all"))
            own = f"{quality.mrr:.3f} ({quality.error:.3f})"
            row(name, f"{share:.0%}", own, timed["mrr_all"], among_all(past, held, timeless.merits)["mrr_all"], best)


class Count(NamedTuple):
    """Of the first hundred pairs."""

    expected: float
    lower: int
    upper: int
    came: int


def _counts(network: Network, question: str) -> Iterator[Count]:
    """At each cut. A horizon is the default one for repeats."""
    repeats = question == "repeats"
    arrivals = Outlook(repeats).arrivals(Multiplex(network))
    for seed, start in enumerate(sorted({time_at(arrivals.times, share) for share in CUTS})):
        past, _ = before(network, start)
        horizon = None if question == "first links" else Outlook.of(Multiplex(past), True, None).horizon
        posterior = sdrem.fit(past, repeats=repeats, horizon=horizon, seed=seed, sampling=False)
        if horizon is None:
            growth = posterior.ranking_quality().growth
            later = _next_links(network, start, round(growth * len(past.events.pairs_of_links)))
        else:
            end = Clock.of(Multiplex(past)).start(-2, horizon)
            later = (arrivals.times >= start) & (arrivals.times < end)
        if later is None:
            continue
        events = arrivals.rows(later)
        came = set(zip(*events.pairs.T.tolist(), events.relations.tolist(), strict=True))
        top = posterior.top_links(100)
        pairs = network.vertices.locate(top[["source", "target"]])
        kinds = list(map(network.relation_names.index, top.relation)) if "relation" in top else [0] * len(top)
        listed = zip(*(pairs if network.directed else np.sort(pairs)).T.tolist(), kinds, strict=True)
        hits = posterior.expected_hits(top)
        yield Count(hits.expected, hits.lower, hits.upper, len(came.intersection(listed)))


def _summary(label: str, counts: list[Count], detail: str = "") -> None:
    expected, lower, upper, came = np.transpose(counts)
    factors = np.exp(np.abs(np.log((came + 0.5) / (expected + 0.5))))
    held = f"{np.sum((lower <= came) & (came <= upper))} of {len(counts)}"
    width = np.median((upper - lower) / expected)
    row(label, held, f"{np.median(factors):.2f}", f"{factors.max():.1f}", f"{width:.2f}", detail)


def counts(names: tuple[str, ...]) -> None:
    """Bitcoin Alpha has no repeats. ICEWS14's first links are left out, since their rules take minutes a cut."""
    header("First 100 pairs", "The interval held", "Median factor off", "Worst", "Median width / expected", "Each cut")
    every: dict[str, list[Count]] = {question: [] for question in QUESTIONS}
    for name in names:
        network = load(name)
        for question in {"Bitcoin Alpha": QUESTIONS[:2], "ICEWS14": QUESTIONS[2:]}.get(name, QUESTIONS):
            found = list(_counts(network, question))
            every[question] += found
            detail = ", ".join("{3} ({0:.0f}: {1} to {2})".format(*count) for count in found)
            _summary(f"{name}, {question}", found, detail)
    for question, found in every.items():
        _summary(question, found)
    _summary("all", [count for found in every.values() for count in found])


def signs() -> None:
    """Of the next tenth of Bitcoin Alpha's ratings, newcomers' included. The last cut had no part in the design."""
    file = data_folder() / "published/timed/soc-sign-bitcoinalpha.csv"
    network = sdrem.read_network(file, directed=True, time="timestamp", signed=True)
    links = network.relations
    header("Signs", "AUC", "The target's share of negative ratings", "The fit's own back-tests: mean", "Range")
    for share in (0.5, 0.6, 0.7, 0.8, 0.9):
        start = time_at(links.times, share)
        later = links.rows(
            np.flatnonzero((links.times >= start) & (links.times <= np.quantile(links.times, share + 0.1)))
        )
        posterior = sdrem.fit(before(network, start)[0], sampling=False)
        chances = posterior.predict_sign(network.vertices.labels(later.pairs))
        simple = by_reputation(network.until(start), later.pairs)
        own = np.array(posterior._fit.ranker.signs.back_tests)[:, 0]
        aucs = (sign_scores(later.kinds == 0, scores)[0] for scores in (chances, simple))
        row(f"after {share:.0%}", *aucs, own.mean(), f"{own.min():.2f} to {own.max():.2f}")


if __name__ == "__main__":
    logging.getLogger("sdrem").setLevel(logging.ERROR)
    parts = {"designed": partial(counts, DESIGNED_ON), "others": partial(counts, OTHERS)}
    run_parts(__doc__, {"ranks": ranks, **parts, "signs": signs})
