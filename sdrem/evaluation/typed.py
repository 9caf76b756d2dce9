"""Filtered ranks of links that have types or signs, from both their ends."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.errors import InputError, listed
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import Workers
from sdrem.posterior.posterior import Posterior
from sdrem.ranking.typed.evidence import Parts
from sdrem.ranking.typed.folds import even_shares
from sdrem.ranking.typed.signs import sign_scores

from .full_ranking import say_if_sampled
from .splits import HeldOut

#: Between the name of a score and that of a relation, in the keys of the scores.
OF = " of "
# A link costs two rows of N pairs, so beyond this many pairs a sample of each relation's links is ranked.
_MOST_PAIRS, _FEWEST_LINKS = 60_000_000, 200
_log = logging.getLogger("sdrem")


def typed_scores(
    posterior: Posterior, held_out: HeldOut, method: str | None, workers: Workers, ranked: int | None
) -> dict[str, float]:
    """MRR and Hits, over all links and for each relation, beside the MRR of each node's degree in the relation.

    A link's rivals are all nodes but those that are linked so in training, validation or test. A tie counts for half.
    """
    network, names = posterior.network, np.asarray(held_out.relations)
    counts = Counter(names.tolist())
    every = [name for name in network.relation_names if counts[name]]
    sizes = np.array([counts[name] for name in every])
    if not every:
        raise InputError(f"the training links have none of the test links' relations: {listed(list(counts))}")
    if strange := len(names) - sizes.sum():
        _log.warning("%s test links are of relations that the training links lack, and are not scored.", f"{strange:,}")
    budget = ranked or max(_MOST_PAIRS // (2 * network.n_vertices), _FEWEST_LINKS)
    taken = sizes
    if sizes.sum() > budget:
        # Half go evenly, so that each relation has a figure, and half by size, so that the overall one is precise.
        even = even_shares(sizes, budget / 2)
        shares = even + np.round((sizes - even) * max(budget - even.sum(), 0) / max((sizes - even).sum(), 1))
        taken = np.minimum(sizes, np.where([name == posterior.focus for name in every], budget, shares)).astype(int)
    say_if_sampled(taken.sum(), sizes.sum())
    ranks = []
    with progress_bar(workers.progress, "Ranking the test links", 2 * int(taken.sum())) as advance:
        for name, count in zip(every, taken, strict=True):
            ends, found = _ends(posterior, method, held_out, name, count), []
            tasks = [(end, askers) for end in ends for askers in end.blocks()]
            for own in workers._replace(progress=False).map("", lambda _, task: task[0].ranks(task[1]), None, tasks):
                found.append(own)
                advance(own.shape[1])
            ranks.append(np.hstack(found))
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


class _End(NamedTuple):
    """Links of one relation, to be ranked from their sources or from their targets. Rows are those of the askers."""

    merit: Parts
    backward: bool
    asked: sparse.csr_array
    known: sparse.csr_array
    allowed: Flags
    degrees: Reals

    def blocks(self) -> list[Indices]:
        askers = np.flatnonzero(np.diff(self.asked.indptr)).astype(np.int32)
        return [askers[rows] for rows in batches(len(askers), 256 * len(self.allowed))]

    def ranks(self, askers: Indices) -> Reals:
        """(2, links): by the fit and by degree. Only a rival close to a link needs the slow part of its merit."""
        linked, free = self.asked[askers].toarray(), ~self.known[askers].toarray() & self.allowed
        free[np.arange(len(askers)), askers] = False

        def pairs(chosen: Flags) -> Indices:
            rows, ends = np.nonzero(chosen)
            return np.column_stack([askers[rows], ends.astype(np.int32)][:: 1 - 2 * self.backward])

        merits, close, (quick, slow, least, most) = np.zeros(free.shape), free.copy(), self.merit
        merits[free | linked] = quick(pairs(free | linked))
        merits[linked] += slow(pairs(linked))
        for row, own in enumerate(merits):
            links = np.append(np.sort(own[linked[row]]), np.inf)
            close[row] &= links[np.searchsorted(links, own + least)] <= own + most
        merits[free & ~close] += least
        merits[close] += slow(pairs(close)) if close.any() else 0
        return np.hstack(
            [
                [_places(values[links], values[rivals]) for values in (own, self.degrees)]
                for own, links, rivals in zip(merits, linked, free, strict=True)
            ]
        )


def _places(merits: Reals, rivals: Reals) -> Reals:
    ahead = np.sort(-rivals[rivals >= merits.min()])
    return 1 + (np.searchsorted(ahead, -merits, "left") + np.searchsorted(ahead, -merits, "right")) / 2


def _ends(posterior: Posterior, method: str | None, held_out: HeldOut, name: str, count: int) -> Iterator[_End]:
    network, held = posterior.network.relation(name), held_out.pairs[held_out.relations == name]
    size, split = network.n_vertices, network.vertices.split

    def matrix(pairs: Indices, backward: bool, both: bool) -> sparse.csr_array:
        own = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T[:: 1 - 2 * backward])), (size, size))
        return own + own.T if both else own

    others = (
        held_out.other_links[np.asarray(held_out.other_relations == name)] if len(held_out.other_links) else held[:0]
    )
    chosen = held[np.random.default_rng(0).permutation(len(held))[:count]]
    (merit := posterior.merit_parts(name, method=method)).quick(
        chosen[:1]
    )  # so that threads find the relation's tables
    for backward in (False, True):
        yield _End(
            merit,
            backward,
            matrix(chosen, backward, False),
            matrix(np.vstack([network.links, network.known_unlinked, held, others]), backward, not network.directed),
            np.ones(size, bool) if split is None else (np.arange(size) < split) == backward,
            matrix(network.links, backward, not network.directed).sum(axis=0).astype(float),
        )
