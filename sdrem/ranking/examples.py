"""What the regression learns from: hidden links, and a case-control sample of the pairs that are not links."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Flags
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.pairs import Keys, among, decode, distinct, encode

from .candidates import ranked_candidates
from .evidence import PairEvidence
from .settings import Settings


class Sample(NamedTuple):
    """Pairs, with the chance that each would be in the sample if it were not a link.

    Attributes:
        values: of each column of evidence, (C, P).
    """

    pairs: Indices
    linked: Flags
    inclusion: Reals
    values: Reals

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        return cls(*(np.concatenate(parts, axis=-1 if n else 0) for n, parts in enumerate(zip(*samples, strict=True))))

    def among(self, vertices: Flags) -> "Sample":
        rows = vertices[self.pairs].all(axis=1)
        return Sample(self.pairs[rows], self.linked[rows], self.inclusion[rows], self.values[:, rows])


def training_sample(
    evidence: PairEvidence, hidden: Indices, used: Indices, rng: np.random.Generator, settings: Settings
) -> Sample:
    """The `used` ones among the `hidden` links, and non-links that favour the top of each source's list.

    Sources are drawn without regard to the hidden links, and the chance of inclusion depends only on what the
    scores see. Its logarithm is therefore an offset that makes the logistic likelihood a proper one.
    """
    network, size = evidence.network, evidence.network.n_vertices
    links = _from_owner(network, used)
    weights = evidence.view.degrees[: network.vertices.split]
    weights = weights + weights.mean() + 1e-9
    by_source = np.minimum(1, max(len(used), settings.few_sources) * weights / weights.sum())
    drawn = rng.random(len(by_source)) < by_source
    sources = np.union1d(np.flatnonzero(drawn), links[:, 0]).astype(np.int32)
    keys, ranks = _candidates(evidence, sources, settings.depth)
    # Half of the sampled pairs of an undirected network belong to their other end.
    wanted = max(settings.few_pairs / settings.hard, len(used)) * (1 if evidence.view.ordered else 2)
    of_drawn = drawn[keys // size]
    hard = np.minimum(1, settings.hard * wanted / (1e-9 + np.sum(1 / ranks[of_drawn])) / ranks)
    others, easy = _spread(network, np.flatnonzero(drawn), settings.easy * wanted / by_source.sum(), rng)
    pairs = decode(distinct(np.concatenate([keys[of_drawn & (rng.random(len(keys)) < hard)], others])), size)
    pairs = pairs[_are_non_links(network, hidden, pairs) & (_from_owner(network, pairs) == pairs).all(axis=1)]
    pairs = np.vstack([links, pairs])
    inclusion = by_source[pairs[:, 0]] * (1 - (1 - _looked_up(keys, hard, encode(pairs, size))) * (1 - easy))
    return Sample(pairs, np.arange(len(pairs)) < len(links), inclusion, evidence.values(pairs))


def checking_sample(
    evidence: PairEvidence, hidden: Indices, used: Indices, rng: np.random.Generator, settings: Settings
) -> Sample:
    """The `used` ones among the `hidden` links, and enough non-links of their sources to estimate their ranks."""
    network, size = evidence.network, evidence.network.n_vertices
    links = _from_owner(network, used)
    sources = np.unique(links[:, 0])
    keys, _ = _candidates(evidence, sources, settings.depth)
    others, easy = _spread(network, sources, settings.others, rng)
    pairs = decode(distinct(np.concatenate([keys, others])), size)
    pairs = np.vstack([links, pairs[_are_non_links(network, hidden, pairs)]])
    inclusion = np.where(among(encode(pairs, size), keys), 1.0, easy)
    return Sample(pairs, np.arange(len(pairs)) < len(links), inclusion, evidence.values(pairs))


def _candidates(evidence: PairEvidence, sources: Indices, depth: int) -> tuple[Keys, NDArray[np.intp]]:
    allowed = np.arange(evidence.network.n_vertices) >= (evidence.network.vertices.split or 0)
    return ranked_candidates(evidence.proposers, sources, allowed, evidence.view.known(sources), depth)


def _from_owner(network: Network, pairs: Indices) -> Indices:
    """An unordered pair belongs to one end, by a rule that favours neither, so that it is sampled only once."""
    if network.directed or network.bipartite:
        return pairs
    pairs = np.sort(pairs)
    return np.where((pairs[:, :1] ^ pairs[:, 1:]) & 1, pairs, pairs[:, ::-1])


def _spread(network: Network, sources: NDArray, count: float, rng: np.random.Generator) -> tuple[Keys, float]:
    """A systematic sample of about `count` targets for each source, and the chance that it holds a given one."""
    first = network.vertices.split or 0
    width = network.n_vertices - first
    taken = min(width, max(1, round(count)))
    targets = first + (rng.integers(width, size=(len(sources), 1)) + np.arange(taken) * width // taken) % width
    return (sources[:, None].astype(np.int64) * network.n_vertices + targets).ravel(), taken / width


def _are_non_links(network: Network, hidden: Indices, pairs: Indices) -> Flags:
    """Which pairs were observed, and are not links, whether hidden or not."""
    size = network.n_vertices
    keys, free = encode(pairs, size, directed=network.directed), pairs[:, 0] != pairs[:, 1]
    for taken in (hidden, network.hidden):
        free &= ~among(keys, encode(taken, size))
    for rows in batches(network.n_links, 16):
        free &= ~among(keys, encode(network.links[rows], size))
    return free


def _looked_up(sorted_keys: Keys, values: Reals, keys: Keys) -> Reals:
    """The value of each key, or zero."""
    found = among(keys, sorted_keys)
    return np.append(values, 0.0)[np.where(found, np.searchsorted(sorted_keys, keys), -1)]
