"""The default's searches: blocks by description length, and communities as the finest level on which they agree."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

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


#: Maps a function over the searches.
Each = Callable[[Callable[[int], Any]], list[Any]]


def search(observed: Observed, starts: Sequence[Start], each: Each, settings: Settings) -> list[Found]:
    """The communities of a network in which every vertex has a link, by each of several independent searches."""
    candidates = each(lambda n: _candidates(observed, starts[n], settings))
    if (model := _model(observed, candidates, settings)) is None:
        return [Found(one := np.zeros(observed.size, np.int32), one, 0.0)] * len(starts)
    blocks = [own[model][0] for own in candidates]
    if model == "within" and not observed.marks:
        # In turn: these many small searches are mostly Python, and side by side they take twice as long.
        blocks = [resolved(observed, own, start.rng) for own, start in zip(blocks, starts, strict=True)]
    topical = model == "words" and _link_within(observed, blocks[0], settings.fringe)
    counts = list(_counts(max(own.max() for own in blocks) + 1, settings.step))
    paths = [
        _levels(observed, own, counts, start if topical else None, settings)
        for own, start in zip(blocks, starts, strict=True)
    ]
    levels, whole = (each(lambda n: next(paths[n])) for _ in counts), max(own[model][1] for own in candidates)
    # A few large groups are nearly always stable, but a level that has lost half of the saving says too little.
    telling = chain([next(levels)], takewhile(lambda own: 2 * length.saving(observed, own[0]) > whole, levels))
    chosen = finest_stable(telling, settings.stable[topical])
    blocks = [max(own, found.get("any", [own])[0], key=np.max) for own, found in zip(blocks, candidates, strict=True)]
    return [Found(labels, own, length.saving(observed, labels)) for labels, own in zip(chosen, blocks, strict=True)]


def finest_stable(levels: Iterable[list[Indices]], stable: float) -> list[Indices]:
    """The first level whose partitions agree so well or, if there is none, the one on which they agree best."""
    tried = []
    for partitions in levels:
        tried.append((stability(partitions), partitions))
        if tried[-1][0] >= stable:
            return partitions
    return max(tried, key=lambda level: level[0])[1]


def _levels(
    observed: Observed, labels: Indices, counts: Sequence[int], start: Start | None, settings: Settings
) -> Iterator[Indices]:
    """Ever coarser partitions. Given a `start`, each is redrawn, since a block often straddles two communities."""
    for count in counts:
        surplus = max(labels.max() + 1 - count, 0)
        merges = dendrogram(observed, labels) if surplus or start else []
        into = merged(np.arange(labels.max() + 1, dtype=np.int32), merges[:surplus])
        labels = into[labels]
        if start is not None:
            later = [(into[kept], into[gone]) for kept, gone in merges[surplus:]]
            labels = _nested_k_means(start.points, labels, later, settings.rounds)
        yield labels if start is None else reassigned(observed, labels, settings.last_sweeps, start.rng, settings)


def _counts(most: int, step: float) -> Iterator[int]:
    yield most
    while (most := min(int(most * step + 0.5), most - 1, MOST_COMPARED)) > 1:
        yield most


def _candidates(observed: Observed, start: Start, settings: Settings) -> dict[str, tuple[Indices, float]]:
    """Each model's blocks, and what they save. A bipartite network's link within, and so hold both sides."""
    ways = [True] if observed.marks and observed.marks.signed else [False, True] if observed.marks else [False]
    found = {
        "within": max(
            (planted_partition(observed, start.rng, settings.patience, own) for own in ways), key=lambda own: own[1]
        )
    }
    if observed.sides is not None:
        return found
    topics = block_partition(observed, start.memberships.argmax(axis=1), start.rng, settings)
    others = [by_sides(observed, found["within"][0], start.rng), role_partition(observed, start.rng, settings), topics]
    scored = [(labels, length.saving(observed, labels)) for labels in (found["within"][0], *others)]
    return found | {"any": max(scored, key=lambda own: own[1]), "words": scored[-1], "planted": scored[0]}


def _model(
    observed: Observed, candidates: Sequence[Mapping[str, tuple[Indices, float]]], settings: Settings
) -> str | None:
    """Which blocks all the searches go on from, or None if none describe the network more briefly than one group."""
    best = {name: max((own[name] for own in candidates), key=lambda own: own[1]) for name in candidates[0]}
    blocks, saved = best.get("any", best["within"])
    if saved <= 1e-6:
        return None
    if len(best) == 1:
        return "within"
    on_words = length.on_words(observed, blocks)
    if on_words >= settings.telling * (saved - on_words + length.cost(np.bincount(blocks))):
        # Links cannot show that separate components are alike, so telling words choose.
        return max(
            ("planted", "words", "any"),
            key=lambda name: length.on_words(observed, best[name][0]) + length.on_marks(observed, best[name][0]),
        )
    # The general model also parts hubs from their fringes, which no reader would.
    return "within" if best["within"][1] > 0 and _link_within(observed, blocks, settings.fringe) else "any"


def _link_within(observed: Observed, labels: Indices, fringe: float) -> bool:
    totals = observed.totals(labels)
    return bool(
        totals.volume[2 * totals.inside <= observed.expected_inside(totals)].sum() < fringe * totals.volume.sum()
    )


def _nested_k_means(points: Reals, labels: Indices, merges: list[tuple[int, int]], rounds: int) -> Indices:
    """Each centre is the sum of a group's direction and those of its ancestors, down to half as many groups.

    So a vertex goes where it fits the coarser levels too.
    """
    count = labels.max() + 1
    every = np.arange(count, dtype=np.int32)
    levels = np.stack([merged(every, merges[:taken]) for taken in range((count + 1) // 2 + (count > 3))])
    ancestors = levels + count * np.arange(len(levels))[:, None]
    members = sparse.csr_array((np.ones(levels.size), (ancestors.ravel(), np.tile(every, len(levels)))))
    for _ in range(rounds):
        centres = unit(members @ (indicator(labels, count).T @ points))[ancestors].sum(axis=0)
        before, labels = labels, dense_times_dense(points, centres.T).argmax(axis=1).astype(np.int32)
        if np.array_equal(before, labels):
            break
    return renumbered(labels)


def parts_of(communities: Indices, blocks: Indices, points: Reals) -> Indices:
    """Blocks that nest in the communities. A vertex that has left its block goes to the nearest in its community."""
    hosts = np.asarray((indicator(blocks).T @ indicator(communities)).argmax(axis=1)).ravel()
    if len(hosts) + len(np.setdiff1d(communities, hosts)) > MOST_COMPARED:
        return communities
    parts, strays = blocks.copy(), np.flatnonzero(hosts[blocks] != communities)
    allowed = hosts == communities[strays, None]
    nearness = np.where(allowed, dense_times_dense(points[strays], unit(indicator(blocks).T @ points).T), -np.inf)
    parts[strays] = np.where(allowed.any(axis=1), nearness.argmax(axis=1), len(hosts) + communities[strays])
    return renumbered(parts)


def tree_through(observed: Observed, communities: Indices, parts: Indices, points: Reals) -> Tree:
    """The tree that has these two levels."""
    return Tree.grown(parts, dendrogram(observed, parts, homes(parts, communities)), points)
