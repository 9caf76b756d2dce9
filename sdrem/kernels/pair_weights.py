"""Sums over a list of pairs that each have a weight of their own, and the draw of a tempered link's weight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compiler import Counts, Indices, Reals, helper, inlined, kernel, reals
from .discrete import binomial, poisson, positive_poisson
from .gamma import log_gamma_variate
from .grouped import SOURCE, TARGET, UNGROUPED, Grouped, gather_entry, grouped_products, replace_in_groups
from .machine import cell
from .rows import clear
from .stream import Key, new_key, origin
from .vectors import LANES, in_lanes, load, multiply_add, splat, store, sum_lanes

#: The outcome of a listed pair that has no count: it was not observed, or it is a link of a binary network.
UNOBSERVED, LINKED = 0, -1


class Listed(NamedTuple):
    """Some pairs of a network, in a list and again by vertex.

    A *way* is a relation seen from one end: 2 r from the source, and 2 r + 1 from the target. The rate of a pair is
    x_i' matrices[way] x_other from either end, where `both_ways` gives the matrices.

    Attributes:
        pairs, relations, outcomes: each pair's two vertices, its relation, and its count, LINKED or UNOBSERVED.
        starts: where each vertex's entries begin in the three arrays below. They are in the order of their ways.
        others, ways, places: an entry's other vertex, its way, and its place in the list.
    """

    pairs: Indices
    relations: Indices
    outcomes: Counts
    starts: Counts
    others: Indices
    ways: Indices
    places: Indices

    @classmethod
    def of(cls, pairs: Indices, relations: Indices, outcomes: Counts, n_vertices: int) -> "Listed":
        vertices = np.concatenate([pairs[:, 0], pairs[:, 1]])
        others = np.concatenate([pairs[:, 1], pairs[:, 0]])
        ways = np.concatenate([2 * relations, 2 * relations + 1])
        places = np.tile(np.arange(len(pairs)), 2)
        order = np.lexsort((ways, vertices))
        return cls(
            pairs=np.ascontiguousarray(pairs, np.int32),
            relations=relations.astype(np.int32),
            outcomes=outcomes.astype(np.int64),
            starts=np.searchsorted(vertices[order], np.arange(n_vertices + 1)).astype(np.int64),
            others=others[order].astype(np.int32),
            ways=ways[order].astype(np.int32),
            places=places[order].astype(np.int32),
        )

    @classmethod
    def of_pairs(cls, pairs: Indices, n_vertices: int) -> "Listed":
        """In one relation, and without outcomes."""
        return cls.of(pairs, np.zeros(len(pairs), np.int32), np.zeros(len(pairs), np.int64), n_vertices)


def both_ways(matrices: Reals) -> Reals:
    """Each of (R, K, K) matrices followed by its transpose, (2 R, K, K)."""
    ways = np.empty((2 * len(matrices), *matrices.shape[1:]))
    ways[0::2] = matrices
    ways[1::2] = matrices.transpose(0, 2, 1)
    return ways


@inlined
def reach_of(row: Reals, matrices: Reals, place: int, reach: Reals) -> None:
    """reach = row' matrices[place]. It needs room for whole vectors."""
    width = len(row)
    for b in range(0, width, LANES):
        sums = splat(0.0)
        for a in range(width):
            sums = multiply_add(splat(row[a]), load(matrices, (place * width + a) * width + b, width - b), sums)
        store(reach, b, LANES, sums)


@inlined
def reach_times(reach: Reals, rows: Reals, i: int) -> float:
    """reach' rows[i]."""
    width, sums = rows.shape[1], splat(0.0)
    for b in range(0, width, LANES):
        sums = multiply_add(load(reach, b, LANES), load(rows, i * width + b, width - b), sums)
    return sum_lanes(sums)


class ListedCoupling(NamedTuple):
    """The factor exp(-sum of weight x_i' matrix x_j) over the listed pairs. `matrices` are `both_ways`.

    Attributes:
        grouped: more weight for every pair, in the first relation.
    """

    listed: Listed
    weights: Reals
    matrices: Reals
    grouped: Grouped = UNGROUPED

    def total(self, rows: Reals) -> float:
        """The sum in the exponent."""
        along_list = np.sum(self.weights * listed_rates(self.listed, rows, self.matrices[::2]))
        return float(along_list + np.sum(grouped_products(self.grouped, rows) * self.matrices[0]))


class Neighbours(NamedTuple):
    """What a scan over rows needs, to add `couplings` to each row's exposure.

    Attributes:
        rows: all rows as they stand, which the scan keeps up to date.
        first: the vertex of the scan's first row.
        exposure, gathered, reach: a row for the result of `add_listed`, and two of scratch.
    """

    couplings: tuple[ListedCoupling, ...]
    rows: Reals
    first: int
    exposure: Reals
    gathered: Reals
    reach: Reals


def neighbours_of(couplings: tuple[ListedCoupling, ...], rows: Reals | Counts, first: int = 0) -> Neighbours | None:
    """None without couplings, for which a scan is compiled as if they did not exist."""
    if not couplings:
        return None
    copied: Reals = np.array(rows, float, order="C")
    width = rows.shape[1]
    couplings = tuple(coupling._replace(grouped=coupling.grouped.with_sums(copied)) for coupling in couplings)
    return Neighbours(couplings, copied, first, np.empty(width), np.empty(width), np.empty(in_lanes(width)))


@inlined
def _add_gathered(matrices: Reals, way: int, gathered: Reals, reach: Reals, exposure: Reals) -> None:
    reach_of(gathered, matrices, way ^ 1, reach)
    for a in range(len(gathered)):
        exposure[a] += reach[a]
    clear(gathered)


@helper
def add_exposure(coupling: ListedCoupling, rows: Reals, i: int, gathered: Reals, reach: Reals, exposure: Reals) -> None:
    """Add what row i owes to the other `rows` to its `exposure`.

    The other ends of each way are `gathered` first, so that a way costs one product with its matrix.
    """
    listed = coupling.listed
    stop = listed.starts[i + 1]
    clear(gathered)
    for n in range(listed.starts[i], stop):
        weight, other = coupling.weights[listed.places[n]], rows[listed.others[n]]
        for b in range(len(gathered)):
            gathered[b] += weight * other[b]
        if n + 1 == stop or listed.ways[n + 1] != listed.ways[n]:
            _add_gathered(coupling.matrices, listed.ways[n], gathered, reach, exposure)
    if len(coupling.grouped.levels):
        for end in (SOURCE, TARGET):
            for b in range(len(gathered)):
                gathered[b] = gather_entry(coupling.grouped, end, i, rows[i], b)
            _add_gathered(coupling.matrices, end, gathered, reach, exposure)


@helper
def add_listed(neighbours: Neighbours, row: int, field: Reals) -> None:
    """Work out the `exposure` of one of the scan's rows: the `field` of all pairs, plus that of its listed ones."""
    exposure = neighbours.exposure
    for k in range(len(field)):
        exposure[k] = field[k]
    for coupling in neighbours.couplings:
        add_exposure(coupling, neighbours.rows, neighbours.first + row, neighbours.gathered, neighbours.reach, exposure)
    for k in range(len(field)):
        exposure[k] = max(exposure[k], 0.0)  # negative weights can round it below zero


@inlined
def note_row(neighbours: Neighbours, row: int, values: Reals) -> None:
    """Let later rows see the new `values` of this one."""
    i, new = neighbours.first + row, neighbours.gathered
    for k in range(len(values)):
        new[k] = values[k]
    for coupling in neighbours.couplings:
        replace_in_groups(coupling.grouped, i, neighbours.rows[i], new)
    for k in range(len(values)):
        neighbours.rows[i, k] = new[k]


@kernel
def _exposures(neighbours: Neighbours, fields: Reals) -> None:
    for i in range(len(fields)):
        add_listed(neighbours, i, fields[i])
        for k in range(fields.shape[1]):
            fields[i, k] = neighbours.exposure[k]


def listed_exposures(couplings: tuple[ListedCoupling, ...], rows: Reals, fields: Reals) -> Reals:
    """(N, K): each row's `fields`, plus its exposure along the listed pairs."""
    exposures = np.array(fields, float)
    _exposures(neighbours_of(couplings, rows), exposures)
    return exposures


@kernel
def _scan_scales(
    variates: Reals, rates: Reals, bases: tuple[Reals, ...], each: tuple[Neighbours, ...], zeros: Reals
) -> None:
    for i in range(len(variates)):
        for n in range(len(each)):
            base, neighbours = bases[n][i], each[n]
            add_listed(neighbours, i, zeros[: len(base)])
            for k in range(len(base)):
                rates[i] += base[k] * neighbours.exposure[k]
        for n in range(len(each)):
            base, scaled = bases[n][i], each[n].exposure
            for k in range(len(base)):
                scaled[k] = base[k] * variates[i] / rates[i]
            note_row(each[n], i, scaled)


def scan_scales(
    variates: Reals,
    rates: Reals,
    current: Reals,
    bases: Sequence[Reals],
    couplings: Sequence[tuple[ListedCoupling, ...]],
) -> Reals:
    """Replace each scale s_i in turn by variates / rates, once its exposure has been added to its rate.

    The rows s_i base_i are coupled, for each of the `bases` by its own `couplings`.
    """
    each = [neighbours_of(coupling, current[:, None] * base) for base, coupling in zip(bases, couplings, strict=True)]
    rates, zeros = np.array(rates, float), np.zeros(max(base.shape[1] for base in bases))
    _scan_scales(variates, rates, tuple(map(reals, bases)), tuple(each), zeros)
    return variates / rates


@kernel
def _products(pairs: Indices, relations: Indices, weights: Reals, rows: Reals, sums: Reals) -> None:
    width = rows.shape[1]
    for p in range(len(pairs)):
        for a in range(width):
            amount = weights[p] * rows[pairs[p, 0], a]
            if amount:
                for b in range(width):
                    sums[relations[p], a, b] += amount * rows[pairs[p, 1], b]


def add_products(listed: Listed, weights: Reals, rows: Reals, sums: Reals) -> None:
    """Add weight x_ia x_jb to sums[relation, a, b], for each listed pair."""
    _products(listed.pairs, listed.relations, weights, reals(rows), sums)


@kernel
def _rates(pairs: Indices, relations: Indices, rows: Reals, matrices: Reals, rates: Reals, reach: Reals) -> None:
    for p in range(len(pairs)):
        if p == 0 or pairs[p, 0] != pairs[p - 1, 0] or relations[p] != relations[p - 1]:
            reach_of(rows[pairs[p, 0]], matrices, relations[p], reach)
        rates[p] = reach_times(reach, rows, pairs[p, 1])


def listed_rates(listed: Listed, rows: Reals, matrices: Reals) -> Reals:
    """x_i' matrices[relation] x_j for each listed pair."""
    rates, reach = np.empty(len(listed.pairs)), np.empty(in_lanes(rows.shape[1]))
    _rates(listed.pairs, listed.relations, reals(rows), reals(matrices), rates, reach)
    return rates


@kernel
def _temper(
    key: Key, outcomes: Counts, rates: Reals, background: float, power: float, weights: Reals, totals: Counts
) -> None:
    stream = cell(origin(key, 0))
    for p in range(len(outcomes)):
        if outcomes[p] == UNOBSERVED or power == 0.0:
            continue
        rate = rates[p] + background
        if outcomes[p] == LINKED:
            total = positive_poisson(stream, rate)
            weights[p] = 1.0
            if power < 1.0:
                mixing = math.exp(log_gamma_variate(stream, 1.0 - power))
                weights[p] += poisson(stream, mixing / math.expm1(rate))
        else:
            total = math.ceil(power * outcomes[p])
            rounded_up = total - power * outcomes[p]
            weights[p] = power
            if rounded_up > 0.0:
                weights[p] += math.exp(log_gamma_variate(stream, rounded_up)) / rate
        totals[p] = total - binomial(stream, total, background / rate)


def temper_links(
    rng: np.random.Generator, outcomes: Counts, rates: Reals, background: float, power: float
) -> tuple[Reals, Counts]:
    """Draw each listed pair's weight and total count, given which its likelihood to a `power` is Poisson in its rate.

    With r the rate plus the `background`, a binary link has (1 - e^-r)^t = (1 - e^-r) sum_n c_n e^(-n r), where n is
    negative binomial. So its weight is 1 + n, and its total is zero-truncated Poisson. A count y has
    r^(t y) = r^m r^-(m - t y) with m = ceil(t y). So its total is m, and its weight t + Gam(m - t y, r). The counts
    that the background accounts for are left out of the totals.
    """
    weights = np.zeros(len(outcomes))
    totals = np.zeros(len(outcomes), np.int64)
    _temper(new_key(rng), outcomes, rates, background, power, weights, totals)
    return weights, totals
