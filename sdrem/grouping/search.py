"""The default's searches: blocks by description length, and communities as the finest level on which they agree."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.blocks import sums_by_group
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.products import dense_times_dense

from . import length
from .assortative import by_sides, planted_partition, resolved
from .embedding import unit
from .general import block_partition, reassigned, role_partition
from .merging import MOST_COMPARED, dendrogram, merged
from .observed import Observed, homes, indicator, renumbered
from .settings import Settings
from .tree import Tree
from .voting import stability


class Found(NamedTuple):
    """Communities, the blocks that they were made from, and the nats that the communities save."""

    communities: Indices
    blocks: Indices
    saved: float


class Start(NamedTuple):
    """What one search has: a chain's memberships, an embedding, and a random stream."""

    memberships: NDArray[Any]
    points: Reals
    rng: np.random.Generator


class Scored(NamedTuple):
    """A partition, and the nats of description length that it gains over a single group."""

    labels: Indices
    gain: float


#: Maps a function over the numbers of the searches.
Each = Callable[[Callable[[int], Any]], list[Any]]
#: One search's blocks, by the model that gave them. Those of "within" are of the planted partition model. The others
#: are scored by the general block model: the same blocks as "planted", those of the chain's memberships as "words",
#: and the best of all as "any". A bipartite network has only "within", whose blocks hold both sides.
Candidates = dict[str, Scored]


def search(observed: Observed, starts: Sequence[Start], each: Each, settings: Settings) -> list[Found]:
    """The communities of a network in which every vertex has a link, by each of several independent searches."""
    candidates: list[Candidates] = each(lambda number: _candidates(observed, starts[number], settings))
    model = _model(observed, candidates, settings)
    if model is None:
        one_group = np.zeros(observed.size, np.int32)
        return [Found(one_group, one_group, 0.0)] * len(starts)

    blocks = [of_search[model].labels for of_search in candidates]
    if model == "within" and not observed.marks:
        # In turn: these many small searches are mostly Python, and side by side they take twice as long.
        blocks = [resolved(observed, labels, start.rng) for labels, start in zip(blocks, starts, strict=True)]
    are_topics = model == "words" and _link_within(observed, blocks[0], settings.fringe)
    levels = _coarser_levels(observed, blocks, starts, are_topics, each, settings)
    best_gain = max(of_search[model].gain for of_search in candidates)
    communities = finest_stable(_informative(observed, levels, best_gain), settings.stable[are_topics])

    results = []
    for labels, finest, of_search in zip(communities, blocks, candidates, strict=True):
        if "any" in of_search and of_search["any"].labels.max() > finest.max():
            finest = of_search["any"].labels
        results.append(Found(labels, finest, length.saving(observed, labels)))
    return results


def _coarser_levels(
    observed: Observed, blocks: list[Indices], starts: Sequence[Start], redraw: bool, each: Each, settings: Settings
) -> Iterator[list[Indices]]:
    """Every search's partition, at one level after another. Each level is worked out only if it is asked for."""
    counts = list(_counts(max(labels.max() for labels in blocks) + 1, settings.step))
    by_search = [
        _levels(observed, labels, counts, start if redraw else None, settings)
        for labels, start in zip(blocks, starts, strict=True)
    ]
    for _ in counts:
        yield each(lambda number: next(by_search[number]))


def _informative(observed: Observed, levels: Iterator[list[Indices]], best_gain: float) -> Iterator[list[Indices]]:
    """A few large groups are nearly always stable, but a level that has lost half of the gain says too little."""
    yield next(levels)
    for partitions in levels:
        if 2 * length.saving(observed, partitions[0]) <= best_gain:
            return
        yield partitions


def finest_stable(levels: Iterable[list[Indices]], stable: float) -> list[Indices]:
    """The first level whose partitions agree so well or, if there is none, the one on which they agree best."""
    tried = []
    agreements = []
    for partitions in levels:
        agreement = stability(partitions)
        if agreement >= stable:
            return partitions
        tried.append(partitions)
        agreements.append(agreement)
    return tried[agreements.index(max(agreements))]


def _levels(
    observed: Observed, labels: Indices, counts: Sequence[int], start: Start | None, settings: Settings
) -> Iterator[Indices]:
    """Ever coarser partitions. Given a `start`, each is redrawn, since a block often straddles two communities."""
    for count in counts:
        surplus = max(labels.max() + 1 - count, 0)
        merges = dendrogram(observed, labels) if surplus or start else []
        group_of = merged(np.arange(labels.max() + 1, dtype=np.int32), merges[:surplus])
        labels = group_of[labels]
        if start is None:
            yield labels
            continue
        later_merges = [(group_of[kept], group_of[gone]) for kept, gone in merges[surplus:]]
        labels = _nested_k_means(start.points, labels, later_merges, settings.rounds)
        yield reassigned(observed, labels, settings.last_sweeps, start.rng, settings)


def _counts(most: int, step: float) -> Iterator[int]:
    """The number of groups at each level, down to two."""
    count = most
    while True:
        yield count
        count = min(int(count * step + 0.5), count - 1, MOST_COMPARED)
        if count <= 1:
            return


def _best(partitions: Iterable[Scored]) -> Scored:
    return max(partitions, key=lambda partition: partition.gain)


def _candidates(observed: Observed, start: Start, settings: Settings) -> Candidates:
    # Weight classes may or may not help the search. Signs always do.
    uses_of_classes = [False]
    if observed.marks:
        uses_of_classes = [True] if observed.marks.signed else [False, True]
    within = _best(Scored(*planted_partition(observed, start.rng, settings.patience, use)) for use in uses_of_classes)
    if observed.sides is not None:
        return {"within": within}

    def scored(labels: Indices) -> Scored:
        return Scored(labels, length.saving(observed, labels))

    topics = block_partition(observed, start.memberships.argmax(axis=1), start.rng, settings)
    sides = by_sides(observed, within.labels, start.rng)
    roles = role_partition(observed, start.rng, settings)
    planted = scored(within.labels)
    words = scored(topics)
    best = _best([planted, scored(sides), scored(roles), words])
    return {"within": within, "any": best, "words": words, "planted": planted}


def _model(observed: Observed, candidates: Sequence[Candidates], settings: Settings) -> str | None:
    """Which blocks all the searches go on from, or None if none describe the network more briefly than one group."""
    best = {name: _best(of_search[name] for of_search in candidates) for name in candidates[0]}
    blocks, gain = best.get("any", best["within"])
    if gain <= 1e-6:
        return None
    if "any" not in best:
        return "within"

    def gain_beyond_links(name: str) -> float:
        return length.on_words(observed, best[name].labels) + length.on_marks(observed, best[name].labels)

    gain_on_words = length.on_words(observed, blocks)
    gain_on_links = gain - gain_on_words + length.cost(np.bincount(blocks))
    if gain_on_words >= settings.telling * gain_on_links:
        # Links cannot show that separate components are alike, so informative words choose.
        return max(("planted", "words", "any"), key=gain_beyond_links)
    # The general model also parts hubs from their fringes, which no reader would.
    return "within" if best["within"].gain > 0 and _link_within(observed, blocks, settings.fringe) else "any"


def _link_within(observed: Observed, labels: Indices, fringe: float) -> bool:
    """Whether less than a share `fringe` of all links' ends are in groups that link less within than by chance."""
    totals = observed.totals(labels)
    links_outward = 2 * totals.inside <= observed.expected_inside(totals)
    return bool(totals.volume[links_outward].sum() < fringe * totals.volume.sum())


def _nested_k_means(points: Reals, labels: Indices, merges: list[tuple[int, int]], rounds: int) -> Indices:
    """Each centre is the sum of a group's direction and those of its ancestors, down to half as many groups.

    So a vertex goes where it fits the coarser levels too.
    """
    count = labels.max() + 1
    every = np.arange(count, dtype=np.int32)
    n_levels = (count + 1) // 2
    if count > 3:
        n_levels += 1
    levels = np.stack([merged(every, merges[:taken]) for taken in range(n_levels)])
    ancestors = levels + count * np.arange(len(levels))[:, None]
    members = sparse.csr_array((np.ones(levels.size), (ancestors.ravel(), np.tile(every, len(levels)))))
    for _ in range(rounds):
        centres = unit(members @ sums_by_group(points, labels, count))[ancestors].sum(axis=0)
        nearest = dense_times_dense(points, centres.T).argmax(axis=1).astype(np.int32)
        if np.array_equal(nearest, labels):
            break
        labels = nearest
    return renumbered(labels)


def parts_of(communities: Indices, blocks: Indices, points: Reals) -> Indices:
    """Blocks that nest in the communities. A vertex that has left its block goes to the nearest in its community."""
    hosts = np.asarray((indicator(blocks).T @ indicator(communities)).argmax(axis=1)).ravel()
    if len(hosts) + len(np.setdiff1d(np.arange(communities.max() + 1), hosts)) > MOST_COMPARED:
        return communities
    parts = blocks.copy()
    strays = np.flatnonzero(hosts[blocks] != communities)
    allowed = hosts == communities[strays, None]
    centres = unit(sums_by_group(points, blocks, len(hosts)))
    nearness = np.where(allowed, dense_times_dense(points[strays], centres.T), -np.inf)
    parts[strays] = np.where(allowed.any(axis=1), nearness.argmax(axis=1), len(hosts) + communities[strays])
    return renumbered(parts)


def tree_through(observed: Observed, communities: Indices, parts: Indices, points: Reals) -> Tree:
    """The tree that has these two levels."""
    return Tree.grown(parts, dendrogram(observed, parts, homes(parts, communities)), points)
