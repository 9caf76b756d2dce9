"""A blocked Gibbs step on each vertex's memberships pi_i and latent counts X_i."""

import math
from typing import NamedTuple

import numpy as np

from .compiler import Counts, Reals, helper, kernel, reals, whole
from .discrete import binomial, poisson
from .machine import cell
from .stream import Key, Stream, exponential, new_key, origin, uniform
from .touchard import touchard
from .unlinked import draw_shares


class Vertices(NamedTuple):
    """What the step reads for some vertices: M, (N,), and then psi and the link ends n, each (N, K)."""

    activity: Reals
    concentration: Reals
    ends: Counts


@helper
def _occupied(stream: Stream, balls: int, boxes: int) -> int:
    """How many boxes get a ball, if each falls into one at random."""
    filled = 0
    if balls <= 4 * boxes:
        for _ in range(balls):
            filled += uniform(stream) * boxes >= filled
        return filled
    # In a clique the balls can run to millions, so skip those that land in a box which is filled already.
    filled, thrown = 1, 1.0
    while filled < boxes:
        thrown += 1.0 + np.floor(exponential(stream) / math.log(boxes / filled))
        if thrown > balls:
            break
        filled += 1
    return filled


@kernel
def _scan(key: Key, given: Vertices, field: Reals, coupling: Reals, shares: Reals, counts: Counts) -> None:
    """Redraw each row of `shares` and `counts` in place. `field` is the exposure, which `coupling` keeps up to date."""
    stream, width = cell(origin(key, 0)), len(field)
    for i in range(len(counts)):
        share, row, activity = shares[i], counts[i], given.activity[i]
        for a in range(len(coupling)):
            for b in range(width if row[a] else 0):
                field[b] -= row[a] * coupling[a, b]
        deepest = 0.0
        for k in range(width):
            deepest = max(deepest, field[k])
        for k in range(width):
            exposure, ends = max(field[k], 0.0), given.ends[i, k]
            rate, telling = activity * share[k] * math.exp(-exposure), -math.expm1(exposure - deepest)
            if ends:
                whole_count = touchard(stream, ends, activity * share[k], exposure, rate)
                used = _occupied(stream, ends, whole_count)
                row[k] = used + binomial(stream, whole_count - used, telling)
            else:
                row[k] = poisson(stream, rate * telling)
        draw_shares(stream, given.concentration[i], row, share)
        for k in range(width):
            row[k] += poisson(stream, activity * share[k] * math.exp(-deepest))
        for a in range(len(coupling)):
            for b in range(width if row[a] else 0):
                field[b] += row[a] * coupling[a, b]


def scan_jointly(
    rng: np.random.Generator, given: Vertices, field: Reals, coupling: Reals, shares: Reals, counts: Counts
) -> tuple[Reals, Counts]:
    """New memberships and latent counts. With an empty `coupling`, the `field` is the same for every row."""
    new = np.array(shares, float), np.array(counts, np.int64)
    given = Vertices(reals(given.activity), reals(given.concentration), whole(given.ends))
    _scan(new_key(rng), given, np.array(field, float), reals(coupling), *new)
    return new
