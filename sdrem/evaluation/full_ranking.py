"""Rank each held-out link among all the candidates of its source, as a user who reads that node's list would."""

import logging
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.ranking.quality import filtered_ranks

from .splits import HeldOut
from .untrained import untrained_scores

# Every source costs N pairs, so beyond this many pairs a sample of the sources is ranked.
_MOST_PAIRS, _FEWEST_SOURCES = 5_000_000, 50
_log = logging.getLogger("sdrem")


def say_if_sampled(taken: int, links: int) -> None:
    if taken < links:
        text = "Only %s of the %s test links are ranked among all candidates; --ranked N, or ranked=, takes more."
        _log.warning(text, f"{taken:,}", f"{links:,}")


def among_all(
    network: Network, held_out: HeldOut, merit: Callable[[Indices], Reals], ranked: int | None = None
) -> dict[str, float]:
    """MRR and Hits@20 of `merit` and of each untrained score, and the number of links that they rest on.

    A link's rivals are all the targets that its source is not known to link to, in training or among the held-out
    links. An undirected link is ranked from both of its ends. Sources are sampled until they have `ranked` links.
    """
    size, first_target = network.n_vertices, network.vertices.split or 0
    held, others = (_matrix(network, links) for links in (held_out.pairs[held_out.linked], held_out.other_links))
    barred = network.adjacency() + others + sparse.eye_array(size)
    sources = np.random.default_rng(0).permutation(np.flatnonzero(np.diff(held.indptr)))
    links = int(held_out.linked.sum())
    reached = np.cumsum(np.diff(held.indptr)[sources]) / (held.nnz / links)
    count = max(_FEWEST_SOURCES, _MOST_PAIRS // size) if ranked is None else 1 + np.searchsorted(reached, ranked)
    say_if_sampled(int(reached[:count][-1]), links)
    sources = np.sort(sources[:count]).astype(np.int32)
    untrained, found = untrained_scores(network), []
    for block in (sources[rows] for rows in batches(len(sources), 64 * size)):
        free = (barred[block].toarray() == 0) & (np.arange(size) >= first_target)
        rows, targets = np.nonzero(free)
        pairs, linked = np.column_stack([block[rows], targets]).astype(np.int32), held[block].toarray()[free] > 0
        # In single precision, scores that differ only by the order of a sum are ties.
        scores = [merit(pairs), *(untrained[name](block)[free].astype(np.float32) for name in untrained)]
        found.append([filtered_ranks(pairs[:, 0], linked, own) for own in scores])
    result = {}
    for prefix, ranks in zip(["", *(f"{name}_" for name in untrained)], np.hstack(found), strict=True):
        result[f"{prefix}mrr_all"] = float(np.mean(1 / ranks))
        result[f"{prefix}hits_at_20_all"] = float(np.mean(ranks <= 20))
    return result | {"ranked_links": float(len(ranks))}


def _matrix(network: Network, links: Indices) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(links)), tuple(links.T)), (network.n_vertices,) * 2)
    return matrix if network.directed or network.bipartite else matrix + matrix.T
