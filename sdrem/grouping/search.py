"""One chain's search: blocks by description length, then communities of blocks, then the tree through both."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals

from . import length
from .assortative import by_sides, planted_partition
from .embedding import times, unit
from .general import block_partition, reassigned, role_partition
from .merging import MOST_COMPARED, correlated, dendrogram, merged
from .observed import Observed, homes, indicator, renumbered
from .settings import Settings
from .tree import Tree


class Found(NamedTuple):
    """Communities, the blocks that they were made from, and the nats that those save."""

    communities: Indices
    blocks: Indices
    saved: float


def search(
    observed: Observed, memberships: NDArray[Any], points: Reals, rng: np.random.Generator, settings: Settings
) -> Found:
    """The communities of a network in which every vertex has a link, given a chain's memberships and an embedding."""
    one = np.zeros(observed.size, np.int32)
    planted, saved_by_planted = planted_partition(observed, rng, settings.patience)
    from_chain = block_partition(observed, memberships.argmax(axis=1), rng, settings)
    candidates = [planted, by_sides(observed, planted, rng), from_chain, role_partition(observed, rng, settings)]
    savings = np.array([length.saving(observed, labels) for labels in candidates])
    savings -= 0 if observed.sides is None else max(length.saving(observed, by_sides(observed, one, rng)), 0)
    blocks, saved = candidates[savings.argmax()], float(savings.max())
    if saved <= 1e-6:
        return Found(one, one, 0.0)
    on_words = length.on_words(observed, blocks)
    if on_words >= settings.telling * (length.saving(observed, blocks) - on_words + length.cost(np.bincount(blocks))):
        # Links cannot show that separate components are alike. Fewer groups that describe the words better do.
        topical = 2 * from_chain.max() < blocks.max() and length.on_words(observed, from_chain) > on_words
        flat = not topical and length.is_flat(observed, blocks)
        if flat or not _link_within(observed, correlated(observed, blocks), settings.fringe):
            return Found(_clustered(observed, blocks), blocks, saved)
        return Found(_redrawn(observed, from_chain, points, rng, settings), from_chain, saved)
    # The general model also separates hubs from their fringes, and pools the fringes, which no reader would.
    if saved_by_planted > 0 and _link_within(observed, _clustered(observed, blocks), settings.fringe):
        return Found(_clustered(observed, planted), planted if planted.max() >= blocks.max() else blocks, saved)
    return Found(_clustered(observed, blocks), blocks, saved)


def _clustered(observed: Observed, blocks: Indices) -> Indices:
    """The blocks or, if they cluster in their turn, those clusters."""
    return blocks if length.is_flat(observed, blocks) else correlated(observed, blocks, linked=True)


def _link_within(observed: Observed, labels: Indices, fringe: float) -> bool:
    totals = observed.totals(labels)
    return bool(totals.volume[totals.inside <= observed.expected_inside(totals)].sum() < fringe * totals.volume.sum())


def _redrawn(
    observed: Observed, blocks: Indices, points: Reals, rng: np.random.Generator, settings: Settings
) -> Indices:
    """Alternate merging with spherical k-means, since a block often straddles two communities."""
    labels = blocks
    for _ in range(settings.alternations):
        labels = correlated(observed, labels)
        labels = _nested_k_means(points, labels, dendrogram(observed, labels), settings.rounds)
    return reassigned(observed, labels, settings.last_sweeps, rng, settings)


def _nested_k_means(points: Reals, labels: Indices, merges: list[tuple[int, int]], rounds: int) -> Indices:
    """Each centre is the sum of a group's direction and those of its ancestors, down to half as many groups.

    So a vertex goes where it fits the coarser levels too.
    """
    count = labels.max() + 1
    levels = [
        merged(np.arange(count, dtype=np.int32), merges[:taken]) for taken in range((count + 1) // 2 + (count > 3))
    ]
    for _ in range(rounds):
        sums = indicator(labels, count).T @ points
        centres = sum(unit(indicator(level).T @ sums)[level] for level in levels)
        before, labels = labels, np.einsum("id,kd->ik", points, centres).argmax(axis=1).astype(np.int32)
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
    nearness = np.where(allowed, times(points[strays], unit(indicator(blocks).T @ points).T), -np.inf)
    parts[strays] = np.where(allowed.any(axis=1), nearness.argmax(axis=1), len(hosts) + communities[strays])
    return renumbered(parts)


def tree_through(observed: Observed, communities: Indices, parts: Indices, points: Reals) -> Tree:
    """The tree that has these two levels."""
    return Tree.grown(parts, dendrogram(observed, parts, homes(parts, communities)), points)
