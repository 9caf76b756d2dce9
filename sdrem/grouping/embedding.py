"""A point for each vertex, from a chain's memberships and from the words, each averaged over two hops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Reals, reals
from sdrem.kernels.products import dense_times_dense, weighted_gram
from sdrem.kernels.singles import times
from sdrem.network.matrices import unit_rows

from .observed import Observed


def unit(points: Reals) -> Reals:
    """The rows at a Euclidean length of one."""
    return points / np.maximum(np.sqrt(np.einsum("id,id->i", points, points)), 1e-12)[:, None]


def of_memberships(observed: Observed, memberships: NDArray[Any], dimensions: int) -> Reals:
    """The leading principal components of their square roots, which keep Hellinger distances."""
    points = np.sqrt(memberships, dtype=np.float32)
    for _ in range(2):
        points = (points + times(observed.neighbours, points)) / (1 + observed.degrees[:, None]).astype(np.float32)
    return _leading(_centred(reals(points)), dimensions)


def of_words(observed: Observed, rng: np.random.Generator, dimensions: int) -> Reals:
    """Latent semantic analysis of the averaged TF-IDF rows, by a randomised SVD that never forms them."""
    averaging = _averaging(observed)
    rarity = np.log((observed.size + 1) / np.maximum(observed.words.sum(axis=0), 1))
    words = unit_rows(sparse.csr_array(observed.words * rarity))
    points = rng.normal(size=(observed.size, dimensions + 8))  # the usual oversampling, and three power steps
    for _ in range(4):
        topics = words.T @ (averaging.T @ (averaging.T @ _centred(points)))
        variances, axes = _axes(topics)
        basis = dense_times_dense(topics, axes / np.sqrt(np.maximum(variances, 1e-12 * variances[0] + 1e-300)))
        points = averaging @ (averaging @ (words @ basis))
    return _leading(_centred(points), dimensions)


def _averaging(observed: Observed) -> sparse.csr_array:
    near = observed.linked + sparse.eye_array(observed.size)
    return sparse.csr_array(sparse.diags_array(1 / (1 + observed.degrees)) @ near)


def _centred(points: Reals) -> Reals:
    return points - points.mean(axis=0)


def _axes(points: Reals) -> tuple[Reals, Reals]:
    variances, axes = np.linalg.eigh(weighted_gram(points, np.ones(len(points))))
    return variances[::-1], np.ascontiguousarray(axes[:, ::-1])


def _leading(points: Reals, dimensions: int) -> Reals:
    """Directions in the space of the leading components."""
    return _centred(unit(dense_times_dense(points, _axes(points)[1][:, :dimensions])))
