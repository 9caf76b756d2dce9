"""Evidence from real-valued features."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Ragged, inner
from sdrem.network import reals
from sdrem.network.matrices import unit_rows

from .ends import collaborative, from_each_end
from .protocol import Column, PairScore
from .view import View
from .walks import BEAM, Similar, step, walk


class Measurements(PairScore):
    """How near the two ends' real-valued features are: one by one if they are few, and else as directions."""

    name = "measurements"

    def _columns(self, view: View) -> Iterator[Column]:
        values = view.network.measurements()
        scores, codes = reals.standardised(values), unit_rows(reals.codes(values))
        if values.shape[1] < reals.EMBEDDING:
            for place, column in enumerate(scores.T):
                yield Column(f"gap in measurement {place}", partial(_gap, column))
                yield from from_each_end(f"measurement {place}", view, *(partial(_at, column, end) for end in (0, 1)))
        rows = _unit(np.nan_to_num(scores) if values.shape[1] >= reals.EMBEDDING else codes.toarray())
        hops = rows, (near := (averaged := view.averaged) @ rows), averaged @ near
        own, once, twice = (Ragged.of(sparse.csr_array(_unit(each))) for each in hops)
        steps = [step(codes), step(codes.T, BEAM)]
        cosine, smoothed = (partial(inner, left=rows, right=rows) for rows in (own, twice))
        yield Column("cosine of measurements", partial(_sharpened, cosine), 0.5, partial(walk, steps), untrained=True)
        yield Column("smoothed cosine of measurements", partial(_sharpened, smoothed), 0.5, untrained=True)
        ends = (partial(_sharpened, partial(inner, left=a, right=b)) for a, b in ((own, once), (once, own)))
        yield from from_each_end("measurements against the neighbourhood", view, *ends)
        yield from collaborative("alike in measurements", view, Similar(codes))


def _unit(rows: Reals) -> Reals:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _sharpened(cosine: partial[Reals], pairs: Indices) -> Reals:
    """The ranker's curves are in the logarithm, which this makes the cosine itself."""
    return np.exp(4 * cosine(pairs))


def _gap(scores: Reals, pairs: Indices) -> Reals:
    """Where a value is missing, the mean gap between two standard normal values."""
    return np.nan_to_num(np.abs(scores[pairs[:, 0]] - scores[pairs[:, 1]]), nan=2 / np.sqrt(np.pi))


def _at(scores: Reals, end: int, pairs: Indices) -> Reals:
    return np.nan_to_num(scores[pairs[:, end]])
