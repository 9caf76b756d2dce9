"""The likelihood of the links with their latent counts Z integrated out."""

import math
from typing import Any, NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, amounts, helper, inlined, kernel, reals
from .discrete import binomial, poisson
from .gamma import log_gamma_variate
from .link_counts import Rows
from .machine import cell
from .rows import combine, dot, fetch_ahead, occupied
from .stream import Key, Stream, new_key, origin

_LINKS_AHEAD = 16


class Pairs(NamedTuple):
    """The pairs of a relation that are not plain non-links, seen from one end, whose rate is x' matrix X_other."""

    links: Rows
    hidden: Rows
    matrix: Reals


@inlined
def reach_of(row: Counts, matrix: Reals, places: Indices, weights: Reals, out: Reals) -> None:
    """out = row' matrix."""
    found = occupied(row, places)
    for t in range(found):
        weights[t] = row[places[t]]
    combine(out, False, found, weights, places, matrix)


@helper
def excess(pairs: Pairs, i: int, reach: Reals, counts: Counts, hidden_weight: float) -> float:
    """The log likelihood of i's links and hidden pairs, less what it would be if they were non-links."""
    links, hidden, total, product = pairs.links, pairs.hidden, 0.0, 1.0
    for n in range(links.starts[i], links.starts[i + 1]):
        fetch_ahead(counts, links.columns, n + _LINKS_AHEAD, 1, 0, counts.shape[1])
        rate = dot(reach, counts[links.columns[n]])
        if len(links.values):
            total += links.values[n] * math.log(rate)
        elif rate > 30.0:
            total += rate
        else:
            product *= math.expm1(rate)
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    for n in range(hidden.starts[i], hidden.starts[i + 1]):
        total += hidden_weight * dot(reach, counts[hidden.columns[n]])
    return total + math.log(product)


@helper
def of_all(
    pairs: Pairs,
    hidden_weight: float,
    counts: Counts,
    sums: Any,
    split: int,
    share: float,
    places: Indices,
    work: Reals,
) -> float:
    """Given the `sums` of the rows that can be targets. A rate counts for `share` at each end that can be a source."""
    reach, total = work[1], 0.0
    for i in range(split or len(counts)):
        reach_of(counts[i], pairs.matrix, places, work[0], reach)
        total += excess(pairs, i, reach, counts, hidden_weight)
        total -= share * (dot(reach, sums) - (0.0 if split else dot(reach, counts[i])))
    return total


@kernel
def _log_likelihood(
    pairs: Pairs, hidden_weight: float, counts: Counts, split: int, share: float, places: Indices, work: Reals
) -> float:
    for i in range(split, len(counts)):
        for k in range(counts.shape[1]):
            work[2, k] += counts[i, k]
    return of_all(pairs, hidden_weight, counts, work[2], split, share, places, work)


def log_likelihood(
    pairs: Pairs, counts: Counts, split: int | None, symmetric: bool, hidden_weight: float = 1.0
) -> float:
    """Of all observed pairs, without the factorials of counted links. Each hidden pair stands for `hidden_weight`."""
    scratch = np.empty(counts.shape[1] + 1, np.int32), np.zeros((3, counts.shape[1]))
    return _log_likelihood(pairs, hidden_weight, amounts(counts), split or 0, 0.5 if symmetric else 1.0, *scratch)


@kernel
def _transpose(rows: Rows, out: Rows, filled: Counts) -> None:
    for n in range(len(rows.columns)):
        out.starts[rows.columns[n] + 1] += 1
    for j in range(len(filled)):
        out.starts[j + 1] += out.starts[j]
    for i in range(len(filled)):
        for n in range(rows.starts[i], rows.starts[i + 1]):
            j = rows.columns[n]
            out.columns[out.starts[j] + filled[j]] = i
            if len(rows.values):
                out.values[out.starts[j] + filled[j]] = rows.values[n]
            filled[j] += 1


def transposed(rows: Rows) -> Rows:
    """The same pairs, by their other end."""
    out = Rows(np.zeros_like(rows.starts), np.empty_like(rows.columns), np.empty_like(rows.values))
    _transpose(rows, out, np.zeros(len(rows.starts) - 1, np.int64))
    return out


@inlined
def draw_shares(stream: Stream, concentration: Reals, counts: Counts, out: Reals) -> None:
    """One draw of Dir(concentration + counts), made in log space."""
    top, total = -np.inf, 0.0
    for k in range(len(out)):
        out[k] = log_gamma_variate(stream, concentration[k] + counts[k])
        top = max(top, out[k])
    for k in range(len(out)):
        out[k] = math.exp(out[k] - top)
        total += out[k]
    for k in range(len(out)):
        out[k] /= total


@kernel
def _resize(key: Key, factor: float, activity: Reals, shares: Reals, counts: Counts, out: Counts) -> None:
    stream = cell(origin(key, 0))
    for i in range(len(out)):
        for k in range(out.shape[1]):
            if factor < 1.0:
                out[i, k] = binomial(stream, counts[i, k], factor)
            else:
                out[i, k] = counts[i, k] + poisson(stream, (factor - 1.0) * activity[i] * shares[i, k])


def resized(rng: np.random.Generator, factor: float, activity: Reals, shares: Reals, counts: Counts) -> Counts:
    """Poisson(M pi) counts thinned or added to, so that they are Poisson(factor M pi)."""
    out = np.empty(counts.shape, np.int64)
    _resize(new_key(rng), factor, reals(activity, counts.shape[:1]), reals(shares), counts, out)
    return out
