"""Features that are read from the ends of a pair. A number that differs by end gives two."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import Targets, inner
from sdrem.kernels.walks import Limits, Ragged, product
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.remembered import remembered
from sdrem.ranking.walks import Similar, step, units

from .protocol import PairFeature, Proposer, Values


def collaborative(
    name: str,
    matrices: Matrices,
    similar: Similar,
    links: sparse.csr_array | None = None,
    of_source: Values | None = None,
) -> list[PairFeature]:
    """Nearest-neighbour collaborative filtering: do the vertices that are most like one end link to the other?

    `of_source` is the feature from the source's end, if that is worked out elsewhere.
    """
    if links is None:
        links = matrices.linked
    neighbours = matrices.neighbours if links is matrices.linked else Targets.of(links)
    of_source = of_source or partial(similar.of_source, neighbours)
    of_target = partial(similar.of_target, neighbours.rows)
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


def at_each_end(name: str, matrices: Matrices, measure: Reals) -> list[PairFeature]:
    """The features of a number that each vertex has."""
    measure = np.asarray(measure, float)

    def at(end: int, pairs: Indices) -> Reals:
        return measure.take(pairs[:, end])

    return from_each_end(name, matrices, partial(at, 0), partial(at, 1))


def products(left: sparse.csr_array, right: sparse.csr_array) -> Values:
    """The inner product of the source's row of `left` and the target's of `right`."""
    return partial(inner, left=Ragged.of(left), right=Targets.of(right))


def exponential(values: Values, pairs: Indices) -> Reals:
    """The ranker takes logarithms, so this lets it use a number from -1 to 1 as it is."""
    return np.exp(4 * values(pairs).clip(-2, 2))


def most_wanted(measure: Reals, share: float = 1.0) -> Proposer:
    """Proposes to every source the targets with the largest `measure`: this `share` of as many as others propose."""
    row = step(sparse.csr_array(measure[None]), 0)

    def propose(sources: Indices, limits: Limits) -> Ragged:
        everyone = units(np.zeros_like(sources))
        return product(everyone, row, limits._replace(keep=math.ceil(share * limits.keep)))

    return propose
