"""A point for each vertex, from a chain's memberships and from the words, each averaged over two hops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Reals
from sdrem.kernels.products import weighted_gram
from sdrem.network.matrices import unit_rows

from .observed import Observed


def unit(points: Reals) -> Reals:
    """The rows at a Euclidean length of one."""
    return points / np.maximum(np.sqrt(np.einsum("id,id->i", points, points)), 1e-12)[:, None]


def times(first: Reals, second: Reals) -> Reals:
    """The matrix product, without the threads of BLAS."""
    return np.einsum("id,dk->ik", first, second)


def of_memberships(observed: Observed, memberships: NDArray[Any], dimensions: int) -> Reals:
    """The leading principal components of their square roots, which keep Hellinger distances."""
    averaging = _averaging(observed)
    return _leading(_centred(averaging @ (averaging @ np.sqrt(memberships, dtype=float))), dimensions)


def of_words(observed: Observed, rng: np.random.Generator, dimensions: int) -> Reals:
    """Latent semantic analysis of the averaged TF-IDF rows, by a randomised SVD that never forms them."""
    averaging = _averaging(observed)
    rarity = np.log((observed.size + 1) / np.maximum(observed.words.sum(axis=0), 1))
    words = unit_rows(sparse.csr_array(observed.words * rarity))
    points = rng.normal(size=(observed.size, dimensions + 8))  # the usual oversampling, and three power steps
    for _ in range(4):
        topics = words.T @ (averaging.T @ (averaging.T @ _centred(points)))
        variances, axes = _axes(topics)
        basis = times(topics, axes / np.sqrt(np.maximum(variances, 1e-12 * variances[0] + 1e-300)))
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
    return _centred(unit(times(points, _axes(points)[1][:, :dimensions])))
