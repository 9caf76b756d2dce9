"""Rank held-out links among all their candidates, as a user who reads a node's list would, and average the ranks.

Each kind of network follows the custom of its literature: which links are sampled, and which figures are given.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from sdrem.errors import InputError, listed
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import Workers
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior
from sdrem.ranking.folds import even_shares
from sdrem.ranking.predictor import SplitScore
from sdrem.ranking.signs import by_reputation, sign_scores

from .heuristics import decayed_counts, degree_at, heuristics_of
from .ranks import Heuristic, Queries, as_matrix
from .splits import HeldOut

#: Between the name of a score and that of a relation, in the keys of the scores.
OF = " of "
# A query costs N pairs, so beyond this many pairs a sample is ranked: of the sources, or of each relation's links.
_MOST_PAIRS = 5_000_000
_FEWEST_SOURCES = 50
_MOST_TYPED_PAIRS = 60_000_000
_FEWEST_TYPED_LINKS = 200
_log = logging.getLogger("sdrem")


def among_all(
    network: Network,
    held_out: HeldOut,
    score: Callable[[Indices], Reals],
    ranked: int | None = None,
    heuristics: Mapping[str, Heuristic] | None = None,
) -> dict[str, float]:
    """MRR and Hits@20 of `score` and of each heuristic, and the number of plain links that they rest on.

    A link's negatives are all the targets that its source is not known to link to, in training or among the held-out
    links; or, with repeats, all that have no event in the window.
    An undirected link is ranked from both of its ends. Sources are sampled until they have `ranked` links.
    """
    links = held_out.pairs[held_out.linked]
    is_unordered = not (network.directed or network.bipartite)
    by_source = as_matrix(network, links, both_ways=is_unordered)
    sources = np.random.default_rng(0).permutation(np.flatnonzero(np.diff(by_source.indptr)))
    links_so_far = np.cumsum(np.diff(by_source.indptr)[sources]) / (2 if is_unordered else 1)
    n_sources = max(_FEWEST_SOURCES, _MOST_PAIRS // network.n_vertices)
    if ranked is not None:
        n_sources = 1 + int(np.searchsorted(links_so_far, ranked))
    _say_if_sampled(int(links_so_far[:n_sources][-1]), len(links))

    both_ends = np.column_stack(by_source.nonzero()).astype(np.int32)
    chosen = both_ends[np.isin(both_ends[:, 0], sources[:n_sources])]
    if heuristics is None:
        heuristics = heuristics_of(network) | (decayed_counts(network) if held_out.repeats else {})
    known = links if held_out.repeats else np.vstack([network.links, links, held_out.other_links])
    queries = Queries.of(network, SplitScore(score), list(heuristics.values()), chosen, known)
    every_rank = _ranks([queries], Workers(jobs=1), lambda _: None)
    scores = {}
    for prefix, ranks in zip(["", *(f"{name}_" for name in heuristics)], every_rank, strict=True):
        scores[f"{prefix}mrr_all"] = float(np.mean(1 / ranks))
        scores[f"{prefix}hits_at_20_all"] = float(np.mean(ranks <= 20))
    return scores | {"ranked_links": float(len(chosen))}


def by_relation(
    posterior: Posterior, held_out: HeldOut, method: str | None, workers: Workers, ranked: int | None
) -> dict[str, float]:
    """MRR and Hits, over all links and for each relation, beside the MRR of each node's degree in the relation.

    Each link is ranked from both its ends, among all nodes but those that are linked so in any part of the split.
    """
    network = posterior.network
    sizes = _sizes_of_relations(network, held_out)
    budget = ranked or max(_MOST_TYPED_PAIRS // (2 * network.n_vertices), _FEWEST_TYPED_LINKS)
    available = np.array(list(sizes.values()))
    taken = _shares(available, budget, [name == posterior.focus for name in sizes])
    _say_if_sampled(taken.sum(), available.sum())

    ranks = {}
    with progress_bar(workers.progress, "Ranking the test links", 2 * int(taken.sum())) as advance:
        for name, count in zip(sizes, taken, strict=True):
            ranks[name] = _ranks(list(_from_both_ends(posterior, method, held_out, name, count)), workers, advance)
    scores = _means(np.hstack(list(ranks.values())), np.repeat(available / taken, 2 * taken))
    for name, of_relation in ranks.items():
        scores |= {f"{key}{OF}{name}": value for key, value in _means(of_relation, None).items()}
    if network.signed:
        chances = posterior.predict_sign(network.vertices.labels(held_out.pairs))
        positive = np.asarray(held_out.relations) == "positive"
        scores["sign_auc"], scores["sign_macro_f1"] = sign_scores(positive, chances)
        scores["reputation_sign_auc"], _ = sign_scores(positive, by_reputation(network, held_out.pairs))
    return scores


def _ranks(every: Sequence[Queries], workers: Workers, advance: Callable[[int], None]) -> Reals:
    tasks = [(queries, block) for queries in every for block in queries.blocks()]
    parts = []
    for ranks in Workers(jobs=workers.jobs).map("", lambda _, task: Queries.ranks(*task), None, tasks):
        parts.append(ranks)
        advance(ranks.shape[1])
    return np.hstack(parts)


def _say_if_sampled(taken: int, links: int) -> None:
    if taken < links:
        text = "Only %s of the %s test links are ranked among all candidates; --ranked N, or ranked=, takes more."
        _log.warning(text, f"{taken:,}", f"{links:,}")


def _sizes_of_relations(network: Network, held_out: HeldOut) -> dict[str, int]:
    """How many held-out links each of the network's relations has, if it has any."""
    counts = Counter(np.asarray(held_out.relations).tolist())
    sizes = {name: counts[name] for name in network.relation_names if counts[name]}
    if not sizes:
        raise InputError(f"the training links have none of the test links' relations: {listed(list(counts))}")
    if unscored := len(held_out) - sum(sizes.values()):
        _log.warning(
            "%s test links are of relations that the training links lack, and are not scored.", f"{unscored:,}"
        )
    return sizes


def _shares(sizes: Counts, budget: int, is_focus: list[bool]) -> Counts:
    """Half go evenly, so that each relation has a figure, and half by size, so that the overall one is precise."""
    if sizes.sum() <= budget:
        return sizes
    even = even_shares(sizes, budget / 2)
    by_size = np.round((sizes - even) * max(budget - even.sum(), 0) / max((sizes - even).sum(), 1))
    return np.minimum(sizes, np.where(is_focus, budget, even + by_size)).astype(int)


def _from_both_ends(
    posterior: Posterior, method: str | None, held_out: HeldOut, name: str, count: int
) -> Iterator[Queries]:
    network = posterior.network.relation(name)
    links = held_out.pairs[held_out.relations == name]
    known = [links] if held_out.repeats else [network.links, network.known_unlinked, links]
    if len(held_out.other_links):
        known.append(held_out.other_links[np.asarray(held_out.other_relations == name)])
    chosen = links[np.random.default_rng(0).permutation(len(links))[:count]]
    score = posterior.merit_parts(name, method=method)
    score.quick(chosen[:1])  # so that threads find the relation's tables
    for backward in (False, True):
        heuristics = [degree_at(network, backward)]
        if held_out.repeats:
            heuristics.append(decayed_counts(network, backward)["recent_count"])
        yield Queries.of(network, score, heuristics, chosen, np.vstack(known), backward)


def _means(ranks: Reals, weights: Reals | None) -> dict[str, float]:
    by_fit, by_degree, *by_count = ranks
    values = {"mrr": 1 / by_fit, **{f"hits_at_{n}": by_fit <= n for n in (1, 3, 10)}, "degree_mrr": 1 / by_degree}
    if by_count:
        values["decayed_count_mrr"] = 1 / by_count[0]
    means = {key: float(np.average(by_link, weights=weights)) for key, by_link in values.items()}
    return means | {"ranked_links": len(by_fit) / 2}
