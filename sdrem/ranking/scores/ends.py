"""Scores that are read from the ends of a pair. One that differs by end gives two columns."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, inner, product

from .protocol import Column, Proposer
from .view import View
from .walks import Similar, step

Values = Callable[[Indices], Reals]


def collaborative(name: str, view: View, similar: Similar, links: sparse.csr_array | None = None) -> Iterator[Column]:
    """Nearest-neighbour collaborative filtering: do the vertices that are most like one end link to the other?"""
    neighbours = Ragged.of(links := view.linked if links is None else links)
    first, second = from_each_end(
        name, view, partial(similar.of_source, neighbours), partial(similar.of_target, neighbours)
    )
    yield first._replace(proposer=similar.proposer(step(links)))
    yield second


def from_each_end(name: str, view: View, of_source: Values, of_target: Values) -> list[Column]:
    """Two columns for a score that differs by end. In an unordered pair they are the smaller and the larger."""
    if view.ordered:
        return [Column(f"{name}, source", of_source), Column(f"{name}, target", of_target)]
    both = remembered(lambda pairs: (of_source(pairs), of_target(pairs)))
    return [
        Column(f"{name}, smaller", lambda pairs: np.minimum(*both(pairs))),
        Column(f"{name}, larger", lambda pairs: np.maximum(*both(pairs))),
    ]


def remembered(values: Callable[[Indices], Any]) -> Callable[[Indices], Any]:
    """For two columns that are read in turn and need the same values: the second call reuses the first's."""
    waiting = threading.local()

    def twice(pairs: Indices) -> Any:
        earlier, found = vars(waiting).pop("last", (None, None))
        if earlier is not pairs:
            waiting.last = pairs, (found := values(pairs))
        return found

    return twice


def at_each_end(name: str, view: View, measure: Reals) -> list[Column]:
    """The columns of a number that each vertex has."""
    measure = np.asarray(measure, float)
    return from_each_end(name, view, lambda pairs: measure[pairs[:, 0]], lambda pairs: measure[pairs[:, 1]])


def products(left: sparse.csr_array, right: sparse.csr_array) -> Values:
    """The inner product of the source's row of `left` and the target's of `right`."""
    return partial(inner, left=Ragged.of(left), right=Ragged.of(right), ordered=True)


def most_wanted(measure: Reals, share: float = 1.0) -> Proposer:
    """Proposes to every source the targets with the largest `measure`: this `share` of as many as others propose."""
    row = step(sparse.csr_array(measure[None]), 0)

    def propose(sources: Indices, limits: Limits) -> Ragged:
        everyone = Ragged.of(sparse.csr_array(np.ones((len(sources), 1))))
        return product(everyone, row, limits._replace(keep=math.ceil(share * limits.keep)))

    return propose
