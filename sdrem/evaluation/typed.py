"""Filtered ranks of links that have types or signs, from both their ends."""

import logging
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.memory import batches
from sdrem.posterior.posterior import Posterior
from sdrem.ranking.quality import filtered_ranks
from sdrem.ranking.typed.folds import even_shares
from sdrem.ranking.typed.signs import sign_scores
from sdrem.workers import Workers

from .splits import HeldOut

#: Between the name of a score and that of a relation, in the keys of the scores.
OF = " of "
# A link costs two rows of N pairs, so beyond this many pairs a sample of each relation's links is ranked.
_MOST_PAIRS, _FEWEST_LINKS = 60_000_000, 200
_log = logging.getLogger("sdrem")


def typed_scores(
    posterior: Posterior, held_out: HeldOut, method: str | None, jobs: int | None, most: float = _MOST_PAIRS
) -> dict[str, float]:
    """MRR and Hits, over all links and for each relation, beside the MRR of each node's degree in the relation.

    A link's rivals are all nodes but those that are linked so in training, validation or test. A tie counts for half.
    """
    network, names = posterior.network, np.asarray(held_out.relations)
    every = [name for name in network.relation_names if name in names]
    if strange := len(names) - np.isin(names, every).sum():
        _log.warning("%s test links are of relations that the training links lack, and are not scored.", f"{strange:,}")
    sizes, budget = (
        np.array([np.sum(names == name) for name in every]),
        max(most // (2 * network.n_vertices), _FEWEST_LINKS),
    )
    # Half go evenly, so that each relation has a figure, and half by size, so that the overall one is precise.
    taken = np.minimum(
        sizes,
        np.maximum(
            even_shares(sizes, budget / 2),
            np.ceil(sizes * budget / max(sizes.sum(), budget) / (1 + (sizes.sum() > budget))),
        ),
    )
    taken = np.where([name == posterior.focus for name in every], np.minimum(sizes, budget), taken).astype(int)
    if taken.sum() < sizes.sum():
        _log.warning("To save time, only %d of the %d test links are ranked.", taken.sum(), sizes.sum())

    def ranked(_: None, place: int) -> Reals:
        return _ranks(posterior, held_out, every[place], taken[place], method)

    ranks = list(Workers(jobs=jobs).map("", ranked, None, range(len(every))))
    scores = _means(np.hstack(ranks), np.repeat(sizes / taken, 2 * taken))
    for name, own in zip(every, ranks, strict=True):
        scores |= {f"{key}{OF}{name}": value for key, value in _means(own, None).items()}
    if network.signed:
        chances = posterior.predict_sign(network.vertices.labels(held_out.pairs))
        scores |= dict(zip(("sign_auc", "sign_macro_f1"), sign_scores(names == "positive", chances), strict=True))
    return scores


def _means(ranks: Reals, weights: Any) -> dict[str, float]:
    values = {"mrr": 1 / ranks[0], **{f"hits_at_{n}": ranks[0] <= n for n in (1, 3, 10)}, "degree_mrr": 1 / ranks[1]}
    return {key: float(np.average(own, weights=weights)) for key, own in values.items()} | {
        "ranked_links": ranks.shape[1] / 2
    }


def _ranks(posterior: Posterior, held_out: HeldOut, name: str, count: int, method: str | None) -> Reals:
    """(2, 2 count): by the fit and by degree."""
    network, held = posterior.network.relation(name), held_out.pairs[held_out.relations == name]
    size, split, found = network.n_vertices, network.vertices.split, []

    def matrix(pairs: Indices, backward: bool, both: bool) -> sparse.csr_array:
        own = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T[:: 1 - 2 * backward])), (size, size))
        return own + own.T if both else own

    others = (
        held_out.other_links[np.asarray(held_out.other_relations == name)] if len(held_out.other_links) else held[:0]
    )
    chosen = held[np.random.default_rng(0).permutation(len(held))[:count]]
    for backward in (False, True):
        known = matrix(np.vstack([network.links, network.known_unlinked, held, others]), backward, not network.directed)
        asked, degrees = (
            matrix(chosen, backward, False),
            matrix(network.links, backward, not network.directed).sum(axis=0),
        )
        askers = np.flatnonzero(np.diff(asked.indptr)).astype(np.int32)
        allowed = np.ones(size, bool) if split is None else (np.arange(size) < split) == backward
        for block in (askers[rows] for rows in batches(len(askers), 256 * size)):
            linked = asked[block].toarray() > 0
            free = linked | (known[block].toarray() == 0) & allowed & (np.arange(size) != block[:, None])
            rows, ends = np.nonzero(free)
            pairs = np.column_stack([block[rows], ends])[:, :: 1 - 2 * backward].astype(np.int32)
            merits = posterior.merits(pairs, method=method, relation=name)
            found.append([filtered_ranks(block[rows], linked[free], own) for own in (merits, degrees[ends])])
    return np.hstack(found)
