"""Features that are read from the ends of a pair. A number that differs by end gives two."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, inner, product
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.walks import Similar, step

from .protocol import PairFeature, Proposer, Values


def collaborative(
    name: str, matrices: Matrices, similar: Similar, links: sparse.csr_array | None = None
) -> list[PairFeature]:
    """Nearest-neighbour collaborative filtering: do the vertices that are most like one end link to the other?"""
    if links is None:
        links = matrices.linked
    neighbours = Ragged.of(links)
    of_source = partial(similar.of_source, neighbours)
    of_target = partial(similar.of_target, neighbours)
    first, second = from_each_end(name, matrices, of_source, of_target)
    return [first._replace(proposer=similar.proposer(step(links))), second]


def from_each_end(name: str, matrices: Matrices, of_source: Values, of_target: Values) -> list[PairFeature]:
    """Two features for a number that differs by end. In an unordered pair they are the smaller and the larger."""
    if matrices.ordered:
        return [PairFeature(f"{name}, source", of_source), PairFeature(f"{name}, target", of_target)]
    both = remembered(lambda pairs: (of_source(pairs), of_target(pairs)))
    return [
        PairFeature(f"{name}, smaller", lambda pairs: np.minimum(*both(pairs))),
        PairFeature(f"{name}, larger", lambda pairs: np.maximum(*both(pairs))),
    ]


def remembered(values: Callable[[Indices], Any]) -> Callable[[Indices], Any]:
    """For two features that are read in turn and need the same values: the second call reuses the first's."""
    waiting = threading.local()

    def twice(pairs: Indices) -> Any:
        earlier_pairs, result = vars(waiting).pop("last", (None, None))
        if earlier_pairs is not pairs:
            result = values(pairs)
            waiting.last = pairs, result
        return result

    return twice


def at_each_end(name: str, matrices: Matrices, measure: Reals) -> list[PairFeature]:
    """The features of a number that each vertex has."""
    measure = np.asarray(measure, float)
    return from_each_end(name, matrices, lambda pairs: measure[pairs[:, 0]], lambda pairs: measure[pairs[:, 1]])


def products(left: sparse.csr_array, right: sparse.csr_array) -> Values:
    """The inner product of the source's row of `left` and the target's of `right`."""
    return partial(inner, left=Ragged.of(left), right=Ragged.of(right), ordered=True)


def exponential(values: Values, pairs: Indices) -> Reals:
    """The ranker takes logarithms, so this lets it use a number from -1 to 1 as it is."""
    return np.exp(4 * values(pairs).clip(-2, 2))


def most_wanted(measure: Reals, share: float = 1.0) -> Proposer:
    """Proposes to every source the targets with the largest `measure`: this `share` of as many as others propose."""
    row = step(sparse.csr_array(measure[None]), 0)

    def propose(sources: Indices, limits: Limits) -> Ragged:
        everyone = Ragged.of(sparse.csr_array(np.ones((len(sources), 1))))
        return product(everyone, row, limits._replace(keep=math.ceil(share * limits.keep)))

    return propose
