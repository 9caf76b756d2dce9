"""Statistics of a network, for comparing it with simulated ones."""

from typing import Any

import numpy as np
from scipy import sparse

from sdrem.machine.memory import batches

from .network import Network
from .pairs import among, encode

# So many paths of two links take a second or two to follow. Beyond that, triangles are estimated from a sample.
_MOST_PATHS = 200_000_000
_SAMPLED_PATHS = 200_000


def degrees_of(network: Network) -> np.ndarray:
    """The links at each vertex, at either end."""
    return np.bincount(network.links.ravel(), minlength=network.n_vertices)


def statistics_of(network: Network, largest_degree: int, with_counts: bool) -> dict[str, float]:
    """By name. The degree distribution has classes that double in width, of which the last holds `largest_degree`."""
    degrees = degrees_of(network)
    statistics = {
        "links": network.n_links,
        "standard deviation of degree": degrees.std(),
        "largest degree": degrees.max(),
        "nodes without links": np.count_nonzero(degrees == 0),
    }
    if not network.bipartite:
        statistics["clustering"], statistics["triangles"] = _clustering_and_triangles(network)
    if with_counts and network.counts is not None:
        counts = network.counts if network.n_links else np.zeros(1)
        statistics["total count"] = counts.sum()
        statistics["standard deviation of count"] = counts.std()
        statistics["largest count"] = counts.max()
    if network.directed:
        statistics["reciprocity"] = _reciprocity(network)
    return statistics | _degree_distribution(degrees, largest_degree)


def _reciprocity(network: Network) -> float:
    """The share of links whose reverse is a link too."""
    keys, reversed_keys = (encode(pairs, network.n_vertices) for pairs in (network.links, network.links[:, ::-1]))
    return np.count_nonzero(among(reversed_keys, keys)) / max(network.n_links, 1)


def _degree_distribution(degrees: np.ndarray, largest: int) -> dict[str, float]:
    classes: dict[str, Any] = {}
    for bit in range(largest.bit_length()):
        low, high = 2**bit, 2 ** (bit + 1) - 1
        if high >= largest:
            classes[f"nodes of degree {low:,} or more"] = np.count_nonzero(degrees >= low)
        else:
            name = f"nodes of degree {low:,}" if low == high else f"nodes of degree {low:,} to {high:,}"
            classes[name] = np.count_nonzero((degrees >= low) & (degrees <= high))
    return classes


def _clustering_and_triangles(network: Network) -> tuple[float, float]:
    """Ignoring direction. Clustering is the share of paths of two links whose ends are linked too."""
    linked = Network.from_positions(network.vertices, network.links, directed=False).adjacency()
    degrees = np.diff(linked.indptr).astype(np.int64)
    paths = degrees * (degrees - 1) // 2
    if not paths.any():
        return 0.0, 0.0
    # With each link pointing to its end of higher degree, a triangle is met once, and hubs cost little.
    order = np.argsort(degrees, kind="stable")
    upward = sparse.csr_array(sparse.triu(linked[order][:, order]), dtype=np.int32)
    onward = np.diff(upward.indptr)
    cost = onward[upward.indices].sum(dtype=np.int64)
    if cost > _MOST_PATHS:
        clustering = _sampled_clustering(linked, degrees, paths)
        return clustering, round(clustering * paths.sum() / 3)
    blocks = (upward[rows] for rows in batches(len(order), 16 * (1 + cost / len(order))))
    triangles = sum(int((block @ upward).multiply(block).sum(dtype=np.int64)) for block in blocks)
    return 3 * triangles / paths.sum(), triangles


def _sampled_clustering(linked: sparse.csr_array, degrees: np.ndarray, paths: np.ndarray) -> float:
    """The sample is always the same, so that one network has one value."""
    rng = np.random.default_rng(0)
    middles = np.repeat(np.arange(len(paths)), rng.multinomial(_SAMPLED_PATHS, paths / paths.sum()))
    first = rng.integers(degrees[middles])
    second = (first + rng.integers(1, degrees[middles])) % degrees[middles]
    return float(np.mean(linked[tuple(linked.indices[linked.indptr[middles] + end] for end in (first, second))]))
