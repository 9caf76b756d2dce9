"""Scores that are read from one end of a pair, and so give two columns."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Ragged

from .protocol import Column
from .view import View
from .walks import Similar, step

Values = Callable[[Indices], Reals]


def collaborative(name: str, view: View, similar: Similar) -> Iterator[Column]:
    """Nearest-neighbour collaborative filtering: do the vertices that are most like one end link to the other?"""
    neighbours = Ragged.of(view.linked)
    first, second = from_each_end(
        name, view, partial(similar.of_source, neighbours), partial(similar.of_target, neighbours)
    )
    yield first._replace(proposer=similar.proposer(step(view.linked)))
    yield second


def from_each_end(name: str, view: View, of_source: Values, of_target: Values) -> list[Column]:
    """Two columns for a score that differs by end. In an unordered pair they are the smaller and the larger."""
    if view.ordered:
        return [Column(f"{name}, source", of_source), Column(f"{name}, target", of_target)]
    return [
        Column(f"{name}, smaller", lambda pairs: np.minimum(of_source(pairs), of_target(pairs))),
        Column(f"{name}, larger", lambda pairs: np.maximum(of_source(pairs), of_target(pairs))),
    ]
