"""The pairs of a network that were observed: all of them, or a sample of those that are not links."""

from collections.abc import Iterator

import numpy as np

from sdrem.errors import ModelError
from sdrem.machine.memory import at_once

from .network import Network
from .pairs import Pairs, among, decode, distinct, encode, random_pairs

_MOST_PAIRS = 50_000_000


def pairs_in_blocks(name: str, network: Network) -> Iterator[Pairs]:
    """The observed pairs, a few sources at a time."""
    if network.n_pairs > _MOST_PAIRS:
        raise ModelError(f"{name} would visit {network.n_pairs:,} pairs one by one, and the limit is {_MOST_PAIRS:,}")
    size, split = network.n_vertices, network.vertices.split
    targets, hidden = np.arange(split or 0, size), encode(network.hidden, size)
    for sources in np.array_split(np.arange(split or size), 1 + network.n_pairs // at_once(64)):
        rows, columns = np.nonzero(sources[:, None] != targets if network.directed else sources[:, None] < targets)
        pairs = np.column_stack([sources[rows], targets[columns]]).astype(np.int32)
        yield pairs[~among(encode(pairs, size), hidden)]


def count_non_links(network: Network) -> int:
    return network.n_pairs - network.n_links - len(network.hidden)


def some_non_links(network: Network, most: int, rng: np.random.Generator) -> Pairs:
    """All the observed non-links, or up to `most` of them at random, in sorted order."""
    size = network.n_vertices
    if network.n_pairs <= 4 * most:
        pairs = np.vstack(list(pairs_in_blocks("", network)))
    else:
        tries = min(20 * most, 2 * most * network.n_pairs // max(count_non_links(network), 1))
        drawn = random_pairs(size, network.vertices.split, tries, rng)
        pairs = decode(distinct(encode(drawn, size, directed=network.directed)), size)
    pairs = pairs[
        ~among(encode(pairs, size), encode(network.links, size))
        & ~among(encode(pairs, size), encode(network.hidden, size))
    ]
    return pairs[np.sort(rng.permutation(len(pairs))[:most])]
