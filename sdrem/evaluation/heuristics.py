"""The strongest simple link predictors, in full and untruncated, from some sources to every node."""

from functools import partial

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.reals import standardised
from sdrem.ranking.features import ridge
from sdrem.ranking.features.contacts import MEMORIES, Ages
from sdrem.ranking.matrices import Matrices

from .ranks import Heuristic

NAMES = {
    "resource_allocation": "resource allocation",
    "l3": "L3",
    "rp3beta": "RP3beta",
    "pagerank": "personalised PageRank",
    "smoothed_cosine": "smoothed cosine",
    "ease": "EASE",
    "recent_popularity": "recent popularity",
    "recent_filtering": "recent filtering",
    "latest_count": "fast decayed count",
    "recent_count": "decayed count",
    "all_count": "slow decayed count",
}
_BETA = 0.5
_DAMPING = 0.85
_PAGERANK_STEPS = 20
_GRADIENT_STEPS = 20


def heuristics_of(network: Network) -> dict[str, Heuristic]:
    """Those of `NAMES` that are about new links. Two need times.

    RP3beta follows the links' directions, out, back and out again. The others ignore them. The sides of a
    bipartite network share no neighbours, so there resource allocation takes three steps.
    """
    out = (network.adjacency() != 0).astype(float)
    linked = ((out + out.T) != 0).astype(float)
    walk = _over_degrees(linked, 1)
    damped = _over_degrees(linked, 0.5)
    forward = _over_degrees(out, 1)
    unpopularity = _diagonal(np.maximum(out.sum(axis=0), 1) ** -_BETA)
    heuristics: dict[str, Heuristic] = {
        "resource_allocation": partial(_through, [linked, walk, walk] if network.bipartite else [linked, walk]),
        "l3": partial(_through, [linked, damped, damped]),
        "rp3beta": partial(_through, [forward, _over_degrees(out.T, 1), forward @ unpopularity]),
        "pagerank": partial(_pagerank, walk),
        "smoothed_cosine": _smoothed_cosine(network, linked),
        "ease": ease(network),
    }
    if not network.timed:
        return heuristics
    recent, both_ways = Ages.of(network).decayed(network)
    units = _unit_rows(both_ways)
    heuristics["recent_popularity"] = partial(_for_all, recent.sum(axis=0))
    heuristics["recent_filtering"] = partial(_through, [both_ways, units, units.T])
    return heuristics


def decayed_counts(network: Network, backward: bool = False) -> dict[str, Heuristic]:
    """Of each pair's own events, at three speeds."""
    ages = Ages.of(network)
    counts = {name: ages.decayed(network, memory).outgoing for name, memory in MEMORIES.items()}
    return {f"{name}_count": partial(_through, [each.T if backward else each]) for name, each in counts.items()}


def degree_at(network: Network, backward: bool) -> Heuristic:
    """The degree of each target, or of each source."""
    ends = network.links[:, 0 if backward else 1] if network.directed else network.links.ravel()
    return partial(_for_all, np.bincount(ends, minlength=network.n_vertices).astype(float))


def _for_all(scores: Reals, sources: Indices) -> Reals:
    return np.tile(scores, (len(sources), 1))


def _through(steps: list[sparse.sparray], sources: Indices) -> Reals:
    rows = sparse.csr_array(steps[0])[sources].toarray()
    for step in steps[1:]:
        rows = rows @ step
    return rows


def _pagerank(walk: sparse.csr_array, sources: Indices) -> Reals:
    term = walk[sources].toarray().T.copy()
    total = term
    for _ in range(_PAGERANK_STEPS):
        term = _DAMPING * (walk.T @ term)
        total = total + term
    return total.T


def _smoothed_cosine(network: Network, linked: sparse.csr_array) -> Heuristic:
    """Of the features, or else of the identities, after two rounds of averaging over neighbours."""
    size = network.n_vertices
    with_loops = linked + sparse.eye_array(size)
    scales = _diagonal(with_loops.sum(axis=1) ** -0.5)
    averaging = scales @ with_loops @ scales
    rows = sparse.eye_array(size, format="csr") if network.features is None else tf_idf(network.counted_features())
    if network.real_columns:
        z_scores = sparse.csr_array(np.nan_to_num(standardised(network.measurements())))
        rows = sparse.hstack([rows, _unit_rows(z_scores)], format="csr")
    smoothed = (averaging[block] @ averaging @ rows for block in batches(size, 32_000))
    to_units = _diagonal(np.concatenate(list(map(_inverse_lengths, smoothed)))) @ averaging
    return partial(_through, [to_units, averaging, rows, rows.T, averaging, to_units.T])


def ease(network: Network, penalty: float = ridge.PENALTY) -> Heuristic:
    """-A P / diag(P) for P = (A'A + lambda I)^-1, where lambda is `penalty` times the mean degree.

    A large network gets A P by conjugate gradients, and 1 / (degree + lambda) in place of P's diagonal.
    """
    matrices = Matrices(network)
    if ridge.is_small(network):
        return ridge.Ease(matrices, penalty).rows
    out = matrices.outgoing
    penalty *= ridge.mean_degree(out)
    diagonal = out.sum(axis=0)[:, None] + penalty

    def rows(sources: Indices) -> Reals:
        residuals = out[sources].toarray().T.astype(float, order="C")
        solutions = np.zeros_like(residuals)
        directions = np.zeros_like(residuals)
        earlier_sizes = np.ones(len(sources))
        for _ in range(_GRADIENT_STEPS):
            preconditioned = residuals / diagonal
            sizes = np.sum(residuals * preconditioned, axis=0) + 1e-300
            directions = preconditioned + sizes / earlier_sizes * directions
            images = matrices.incoming @ (out @ directions) + penalty * directions
            lengths = sizes / (np.sum(directions * images, axis=0) + 1e-300)
            solutions += lengths * directions
            residuals -= lengths * images
            earlier_sizes = sizes
        return -(solutions * (diagonal if matrices.ordered else (diagonal + diagonal[sources].T) / 2)).T

    return rows


def tf_idf(features: sparse.csr_array) -> sparse.csr_array:
    """The features times their inverse document frequency, in rows of length one."""
    return _unit_rows(features * np.log(features.shape[0] / np.maximum((features > 0).sum(axis=0), 1)))


def _over_degrees(links: sparse.sparray, power: float) -> sparse.csr_array:
    return _diagonal(np.maximum(links.sum(axis=1), 1) ** -float(power)) @ links


def _unit_rows(rows: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(_diagonal(_inverse_lengths(rows)) @ rows)


def _inverse_lengths(rows: sparse.sparray) -> Reals:
    return np.maximum((rows * rows).sum(axis=1), 1e-30) ** -0.5


def _diagonal(values: Reals) -> sparse.csr_array:
    return sparse.diags_array(values, format="csr")
