"""The strongest simple link predictors, in full and untruncated, from some sources to every node."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.reals import standardised
from sdrem.ranking.scores import ridge
from sdrem.ranking.scores.contacts import decayed
from sdrem.ranking.scores.view import View

NAMES = {
    "resource_allocation": "resource allocation",
    "l3": "L3",
    "rp3beta": "RP3beta",
    "pagerank": "personalised PageRank",
    "smoothed_cosine": "smoothed cosine",
    "ease": "EASE",
    "recent_popularity": "recent popularity",
    "recent_filtering": "recent filtering",
}
_BETA = 0.5
_DAMPING, _PAGERANK_STEPS, _GRADIENT_STEPS = 0.85, 20, 20


def untrained_scores(network: Network) -> dict[str, Callable[[Indices], Reals]]:
    """For each of `NAMES`, a function from B sources to their scores for all targets, (B, N). Two need times.

    RP3beta follows the links' directions, out, back and out again. The others ignore them. The sides of a
    bipartite network share no neighbours, so there resource allocation takes three steps.
    """
    size, out = network.n_vertices, (network.adjacency() != 0).astype(float)
    linked = ((out + out.T) != 0).astype(float)
    degrees = np.maximum(linked.sum(axis=1), 1)
    walk, damped = _diagonal(1 / degrees) @ linked, _diagonal(degrees**-0.5) @ linked
    sent, received = (np.maximum(out.sum(axis=axis), 1) for axis in (1, 0))
    forward, backward = _diagonal(1 / sent) @ out, _diagonal(1 / received) @ out.T

    def through(*steps: sparse.sparray) -> Callable[[Indices], Reals]:
        def scores(sources: Indices) -> Reals:
            rows = sparse.csr_array(steps[0])[sources].toarray()
            for step in steps[1:]:
                rows = rows @ step
            return rows

        return scores

    def pagerank(sources: Indices) -> Reals:
        term = total = walk[sources].toarray().T.copy()
        for _ in range(_PAGERANK_STEPS):
            total = total + (term := _DAMPING * (walk.T @ term))
        return total.T

    near = linked + sparse.eye_array(size)
    averaging = _diagonal(near.sum(axis=1) ** -0.5) @ near @ _diagonal(near.sum(axis=1) ** -0.5)
    own = sparse.eye_array(size, format="csr") if network.features is None else tf_idf(network.counted_features())
    if network.real_columns:
        scores = sparse.csr_array(np.nan_to_num(standardised(network.measurements())))
        own = sparse.hstack([own, _diagonal(_inverse_lengths(scores)) @ scores], format="csr")
    blocks = (averaging[rows] @ averaging @ own for rows in batches(size, 32_000))
    unit = _diagonal(np.concatenate([_inverse_lengths(block) for block in blocks])) @ averaging
    scores_of = {
        "resource_allocation": through(linked, *[walk] * (1 + network.bipartite)),
        "l3": through(linked, damped, damped),
        "rp3beta": through(forward, backward, forward @ _diagonal(received**-_BETA)),
        "pagerank": pagerank,
        "smoothed_cosine": through(unit, averaging, own, own.T, averaging, unit.T),
        "ease": ease(network),
    }
    if not network.timed:
        return scores_of
    recent, both = decayed(View(network, None))
    popularity, units = recent.sum(axis=0), _diagonal(_inverse_lengths(both)) @ both
    return scores_of | {
        "recent_popularity": lambda sources: np.tile(popularity, (len(sources), 1)),
        "recent_filtering": through(both, units, units.T),
    }


def ease(network: Network) -> Callable[[Indices], Reals]:
    """-A P / diag(P) for P = (A'A + lambda I)^-1.

    A large network gets A P by conjugate gradients, and 1 / (degree + lambda) in place of P's diagonal.
    """
    view = View(network, None)
    if ridge.is_small(network):
        return ridge.Regression(view).rows
    out, into = view.outgoing, view.incoming
    diagonal = out.sum(axis=0)[:, None] + (penalty := ridge.penalty_for(out))

    def rows(sources: Indices) -> Reals:
        left = out[sources].toarray().T.astype(float, order="C")
        found, step, earlier = np.zeros_like(left), np.zeros_like(left), np.ones(len(sources))
        for _ in range(_GRADIENT_STEPS):
            size = np.sum(left * (guided := left / diagonal), axis=0) + 1e-300
            step, earlier = guided + size / earlier * step, size
            length = size / (np.sum(step * (image := into @ (out @ step) + penalty * step), axis=0) + 1e-300)
            found, left = found + length * step, left - length * image
        return -(found * (diagonal if view.ordered else (diagonal + diagonal[sources].T) / 2)).T

    return rows


def tf_idf(features: sparse.csr_array) -> sparse.csr_array:
    """The features times their inverse document frequency, in rows of length one."""
    weighted = features * np.log(features.shape[0] / np.maximum((features > 0).sum(axis=0), 1))
    return sparse.csr_array(_diagonal(_inverse_lengths(weighted)) @ weighted)


def _inverse_lengths(rows: sparse.sparray) -> Reals:
    return np.maximum((rows * rows).sum(axis=1), 1e-30) ** -0.5


def _diagonal(values: Reals) -> sparse.csr_array:
    return sparse.diags_array(values, format="csr")
