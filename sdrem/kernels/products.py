"""Products and sums of matrices. They avoid BLAS, whose threads would ignore the number of cores asked for."""

import numpy as np

from .compiler import Counts, Indices, Reals, amounts, inlined, kernel, reals, whole
from .rows import combine, dot, fetch_ahead, occupied, total
from .threads import over_rows
from .vectors import LANES, aligned, load, multiply_add, splat, store
from .walks import Singles

_AHEAD = 16
_BATCH, _PARTS = 32, 8


@kernel
def _multiply(
    start: int, stop: int, starts: Counts, columns: Indices, weights: Reals, dense: Reals, out: Reals
) -> None:
    for i in range(start, stop):
        first, length = starts[i], starts[i + 1] - starts[i]
        fetch_ahead(dense, columns, first + _AHEAD, length, 0, dense.shape[1])
        combine(out[i], False, length, weights[first:], columns[first:], dense)


@kernel
def _scatter(starts: Counts, columns: Indices, weights: Reals, by_row: Reals, out: Reals) -> None:
    for i in range(len(by_row)):
        for n in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            out[np.uint32(columns[n])] += weights[n] * by_row[i]


@kernel
def _row_sums(start: int, stop: int, values: Reals, counts: Counts, out: Reals) -> None:
    for i in range(start, stop):
        seen, row = 0, counts[i]
        for k in range(len(row)):
            seen += row[k]
        out[0, i], out[1, i] = total(values[i], len(row)), seen


@kernel
def _pair_products(counts: Counts, scale: float, sums: Reals, products: Reals, places: Indices, values: Reals) -> None:
    length = counts.shape[1]
    for i in range(len(counts)):
        row = counts[i]
        for k in range(length):
            values[k] = row[k]
            sums[k] += values[k]
        for t in range(occupied(row, places)):
            weight, offset = splat(values[places[t]]), places[t] * length
            for k in range(0, length, LANES):
                updated = multiply_add(weight, load(values, k, length - k), load(products, offset + k, length - k))
                store(products, offset + k, length - k, updated)
    for a in range(length):
        for b in range(length):
            products[a, b] = scale * max(sums[a] * sums[b] - products[a, b], 0.0)


@kernel
def _bilinear(
    start: int, stop: int, pairs: Indices, factors: Reals, middle: Reals, out: Reals, reach: Reals, every: Indices
) -> None:
    for k in range(len(middle)):
        every[k] = k
    for p in range(start, stop):
        if p == start or pairs[p, 0] != pairs[p - 1, 0]:
            combine(reach, False, len(middle), factors[pairs[p, 0]], every, middle)
        out[p] = dot(reach, factors[pairs[p, 1]])


def sparse_times_dense(starts: Counts, columns: Indices, weights: Reals, dense: Reals) -> Reals:
    """W @ dense, for W in compressed rows."""
    out = aligned((len(starts) - 1, dense.shape[1]))
    over_rows(_multiply, len(out), out.size, starts, columns, reals(weights), reals(dense), out)
    return out


@kernel
def _multiply_dense(start: int, stop: int, left: Reals, right: Reals, every: Indices, out: Reals) -> None:
    for i in range(start, stop):
        combine(out[i], False, len(every), left[i], every, right)


def dense_times_dense(left: Reals, right: Reals) -> Reals:
    """left @ right, for a small right factor."""
    out, every = np.empty((len(left), right.shape[1])), np.arange(len(right), dtype=np.int32)
    over_rows(_multiply_dense, len(out), left.size, reals(left, (len(left), len(right))), reals(right), every, out)
    return out


def vector_times_sparse(by_row: Reals, starts: Counts, columns: Indices, weights: Reals, width: int) -> Reals:
    """by_row @ W, for W in compressed rows."""
    out = np.zeros(width)
    _scatter(starts, columns, reals(weights), reals(by_row), out)
    return out


def row_sums(values: Reals, counts: Counts) -> Reals:
    """The row sums of two arrays of one shape, as the two rows of the result."""
    out = np.empty((2, len(values)))
    over_rows(_row_sums, len(values), values.size // 4, reals(values), whole(counts, values.shape), out)
    return out


def pair_products(counts: Counts, scale: float) -> Reals:
    """`scale` times the sum of X_ia X_jb over all i and j that differ, (K, K)."""
    width = counts.shape[1]
    products = np.zeros((width, width))
    _pair_products(amounts(counts), scale, np.zeros(width), products, np.empty(width, np.int32), np.empty(width))
    return products


def bilinear(pairs: Indices, factors: Reals, middle: Reals) -> Reals:
    """factors[i] @ middle @ factors[j] for each pair (i, j). Quickest when pairs with one i are adjacent."""
    out, scratch = np.empty(len(pairs)), [(len(middle), np.float64), (len(middle), np.int32)]
    over_rows(_bilinear, len(out), 8 * len(out), pairs, reals(factors), reals(middle), out, scratch=scratch)
    return out


@inlined
def _add_tile(rows: Reals, scaled: Reals, count: int, d: int, k: int, out: Reals) -> None:
    """Add scaled[:count, d:d + 4]' rows[:count, k:k + LANES] to `out`. Four sums at once share each load."""
    width = rows.shape[1]
    first, second, third, fourth = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for t in range(count):
        lanes = load(rows, t * width + k, width - k)
        first = multiply_add(splat(scaled[t, d]), lanes, first)
        second = multiply_add(splat(scaled[t, d + 1]), lanes, second)
        third = multiply_add(splat(scaled[t, d + 2]), lanes, third)
        fourth = multiply_add(splat(scaled[t, d + 3]), lanes, fourth)
    for n, sums in enumerate((first, second, third, fourth)):
        place = (d + n) * width + k
        store(out, place, width - k, multiply_add(splat(1.0), sums, load(out, place, width - k)))


@kernel
def _gram(start: int, stop: int, design: Reals, weights: Reals, out: Reals, scaled: Reals) -> None:
    """The upper triangle of each part's sum. The parts are fixed, so that threads do not change the rounding."""
    width = design.shape[1]
    scaled[:, width:] = 0.0
    for part in range(start, stop):
        for first in range(part * _BATCH, len(design), len(out) * _BATCH):
            rows, count = design[first:], min(_BATCH, len(design) - first)
            for t in range(count):
                for d in range(width):
                    scaled[t, d] = weights[first + t] * rows[t, d]
            for d in range(0, width, 4):
                for k in range(d, width, LANES):
                    _add_tile(rows, scaled, count, d, k, out[part])


def weighted_gram(design: Reals, weights: Reals) -> Reals:
    """design' diag(weights) design."""
    width = design.shape[1]
    parts, scratch = np.zeros((_PARTS, width + 3, width)), [((_BATCH, width + 3), np.float64)]
    over_rows(_gram, _PARTS, design.size, reals(design), reals(weights, design.shape[:1]), parts, scratch=scratch)
    upper = np.triu(parts.sum(axis=0)[:width])
    return upper + np.triu(upper, 1).T


@kernel
def _sharpen(start: int, stop: int, scales: Reals, values: Singles) -> None:
    length = len(scales)
    for i in range(start, stop):
        row = values[i]
        mean = dot(row, scales) / length
        for k in range(length):
            excess = max(row[k] * scales[k] / (mean + 1e-300) - 1.0, 0.01)
            row[k] = excess * excess * excess
        inverse = 1.0 / total(row, length)
        for k in range(length):
            row[k] *= inverse


def sharpen(similarities: Singles, scales: Reals) -> Singles:
    """Turn each row of `similarities * scales` into shares, by the cube of the excess over its mean. In place."""
    over_rows(_sharpen, len(similarities), similarities.size, scales, similarities)
    return similarities
