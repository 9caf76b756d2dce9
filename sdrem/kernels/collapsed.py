"""The likelihood of the links with Z integrated out, as a function of one row of X or of one entry of Lambda."""

import math
from typing import NamedTuple

import numpy as np

from .compiler import Indices, Reals, helper, inlined, kernel
from .elementary import exp
from .gamma import SMALLEST, log_gamma_variate
from .grouped import SOURCE, add_up_groups, gather_entry, replace_in_groups
from .pair_weights import LINKED, UNOBSERVED, Listed, ListedCoupling, add_exposure, reach_of, reach_times
from .rows import clear
from .stream import Stream, exponential, uniform
from .vectors import in_lanes

# An entry of Lambda below this matters to no link, and may be a stand-in for a smaller number.
_NEGLIGIBLE = 1e-100
# A link with a higher rate counts as impossible. Its counts could overflow, and the rates of the non-links, which are
# what is left of a sum, would be lost in its rounding. Only very vague priors get there.
HIGHEST_RATE = 1e13
_TRIES_AT_AN_ENTRY = 4


class Collapsed(NamedTuple):
    """All the links that depend on one X. Steps change `rows`, `matrices` and `couplings` in place.

    Attributes:
        listed: the links and the unobserved pairs. Every other pair is a non-link in every relation.
        added: what is added to each listed pair's rate, beside x_i' Lambda x_j.
        symmetric: whether each relation's pairs are unordered, which makes its Lambda symmetric.
        split: the first vertex of the second side, or 0 if there are no sides.
        power: that of the likelihood.
        matrices: `both_ways` of each relation's Lambda.
        couplings: `both_ways` of C, where all the rates of a pair i < j add up to x_i' C x_j.
        multipliers: if each pair's x_i' Lambda x_j has a factor, those of the listed pairs; otherwise empty.
        weighted: the factors of all pairs, if they have any. Its `matrices` are the same array as those above.
    """

    listed: Listed
    added: Reals
    symmetric: Indices
    split: int
    power: float
    rows: Reals
    matrices: Reals
    couplings: Reals
    multipliers: Reals
    weighted: ListedCoupling


class Scratch(NamedTuple):
    """Room for the steps.

    Attributes:
        sums: of the rows on each side. Without sides, all rows are on the second.
        reach: a row of X times a matrix.
        field, gathered: with multipliers, the exposure of the row that is being visited, and room to work that out.
        touched, terms: the links whose rates an entry of Lambda is part of; its factor in each, and the rest.
    """

    sums: Reals
    reach: Reals
    field: Reals
    gathered: Reals
    touched: Indices
    terms: Reals

    @classmethod
    def of(cls, links: Collapsed) -> "Scratch":
        size, width = len(links.added), links.rows.shape[1]
        rows = np.empty(in_lanes(width)), np.empty(width), np.empty(width)
        return cls(np.zeros((2, width)), *rows, np.empty(size, np.int32), np.empty((2, size)))


@inlined
def _is_weighted(links: Collapsed) -> bool:
    return len(links.weighted.matrices) > 0


@inlined
def _multiplier(links: Collapsed, p: int) -> float:
    return links.multipliers[p] if len(links.multipliers) else 1.0


@inlined
def _side(links: Collapsed, i: int) -> int:
    return 1 if i >= links.split else 0


@helper
def add_up_rows(links: Collapsed, scratch: Scratch) -> None:
    """Work `scratch.sums` out afresh."""
    clear(scratch.sums[0])
    clear(scratch.sums[1])
    for i in range(len(links.rows)):
        for k in range(links.rows.shape[1]):
            scratch.sums[_side(links, i), k] += links.rows[i, k]
    add_up_groups(links.weighted.grouped, links.rows, links.rows)


@inlined
def set_row(links: Collapsed, scratch: Scratch, i: int, row: Reals) -> None:
    """Give vertex i this row."""
    if _is_weighted(links):
        replace_in_groups(links.weighted.grouped, i, links.rows[i], row)
    for k in range(len(row)):
        scratch.sums[_side(links, i), k] += row[k] - links.rows[i, k]
        links.rows[i, k] = row[k]


@inlined
def _chance_of_link(rate: float) -> float:
    """1 - exp(-rate), to about 13 digits, without a call."""
    series = rate * (1.0 - rate * (1 / 2 - rate * (1 / 6 - rate * (1 / 24))))
    return series if rate < 1e-3 else 1.0 - exp(-rate)


@inlined
def _times_link(total: float, product: float, outcome: int, rate: float) -> tuple[float, float]:
    """One more link in a likelihood that is held as exp(total) product, which spares most logarithms."""
    if rate > HIGHEST_RATE:
        return -np.inf, product
    if outcome != LINKED:
        return total + outcome * math.log(rate) - rate, product
    product *= _chance_of_link(rate)
    if product < 1e-20:
        return total + math.log(product), 1.0
    return total, product


@inlined
def begin_visit(links: Collapsed, scratch: Scratch, i: int) -> None:
    """Call this before `row_log_likelihood` for vertex i, and again once another row or Lambda has changed."""
    if _is_weighted(links):
        clear(scratch.field)
        add_exposure(links.weighted, links.rows, i, scratch.gathered, scratch.reach, scratch.field)


@inlined
def _rate_of_all_pairs(links: Collapsed, scratch: Scratch, i: int, row: Reals) -> float:
    """Of vertex i, if it had this row."""
    if _is_weighted(links):
        total = 0.0
        for k in range(len(row)):
            total += row[k] * scratch.field[k]
        return total
    reach, side = scratch.reach, _side(links, i)
    reach_of(row, links.couplings, side, reach)
    if links.split:
        return reach_times(reach, scratch.sums, 1 - side)
    return reach_times(reach, scratch.sums, 1) - reach_times(reach, links.rows, i)


@inlined
def row_log_likelihood(links: Collapsed, scratch: Scratch, i: int, row: Reals) -> float:
    """The log likelihood of all the pairs of vertex i if it had this row, times the power."""
    listed, reach = links.listed, scratch.reach
    non_links = _rate_of_all_pairs(links, scratch, i, row)
    total, product, way = 0.0, 1.0, -1
    for n in range(np.uint64(listed.starts[i]), np.uint64(listed.starts[i + 1])):
        if listed.ways[n] != way:
            way = listed.ways[n]
            reach_of(row, links.matrices, way, reach)
        place = np.uint32(listed.places[n])
        rate = reach_times(reach, links.rows, listed.others[n]) * _multiplier(links, place)
        non_links -= rate
        if listed.outcomes[place] != UNOBSERVED:
            total, product = _times_link(total, product, listed.outcomes[place], rate + links.added[place])
    return links.power * (total + math.log(product) - max(non_links, 0.0))


@inlined
def _listed_rate(links: Collapsed, p: int, reach: Reals) -> float:
    reach_of(links.rows[links.listed.pairs[p, 0]], links.matrices, 2 * links.listed.relations[p], reach)
    return reach_times(reach, links.rows, links.listed.pairs[p, 1]) * _multiplier(links, p)


@inlined
def _total_rate(links: Collapsed, scratch: Scratch) -> float:
    rows, total = links.rows, 0.0
    if _is_weighted(links):
        for i in range(len(rows)):
            begin_visit(links, scratch, i)
            total += _rate_of_all_pairs(links, scratch, i, rows[i])
        return total / 2  # each pair was seen from both ends
    earlier = scratch.gathered
    clear(earlier)
    for j in range(len(rows)):
        if j >= links.split:
            reach_of(earlier, links.couplings, 0, scratch.reach)
            total += reach_times(scratch.reach, rows, j)
        if j < links.split or not links.split:
            for k in range(len(earlier)):
                earlier[k] += rows[j, k]
    return total


@kernel
def _log_likelihood(links: Collapsed, scratch: Scratch) -> float:
    outcomes, non_links = links.listed.outcomes, _total_rate(links, scratch)
    total, product = 0.0, 1.0
    for p in range(len(outcomes)):
        rate = _listed_rate(links, p, scratch.reach)
        non_links -= rate
        if outcomes[p] != UNOBSERVED:
            total, product = _times_link(total, product, outcomes[p], rate + links.added[p])
    return total + math.log(product) - max(non_links, 0.0)


def collapsed_log_likelihood(links: Collapsed) -> float:
    """At full power. It leaves out the factorials of counts, and whatever is added to the rates of non-links."""
    return _log_likelihood(links, Scratch.of(links))


@inlined
def _set_entry(links: Collapsed, relation: int, a: int, b: int, value: float) -> None:
    links.matrices[2 * relation, a, b] = value
    links.matrices[2 * relation + 1, b, a] = value
    if links.symmetric[relation]:
        links.matrices[2 * relation, b, a] = value
        links.matrices[2 * relation + 1, a, b] = value


@inlined
def _couple(links: Collapsed, a: int, b: int) -> None:
    total = 0.0
    for relation in range(len(links.symmetric)):
        total += links.matrices[2 * relation, a, b]
        if not links.symmetric[relation] and not links.split:
            total += links.matrices[2 * relation, b, a]
    links.couplings[0, a, b] = total
    links.couplings[1, b, a] = total


@helper
def _weighted_product(links: Collapsed, a: int, b: int) -> float:
    """The sum of multiplier x_ia x_jb over all pairs."""
    rows, weighted, total = links.rows, links.weighted, 0.0
    for p in range(len(weighted.weights)):
        source, target = np.uint32(weighted.listed.pairs[p, 0]), np.uint32(weighted.listed.pairs[p, 1])
        total += weighted.weights[p] * rows[source, a] * rows[target, b]
    for i in range(weighted.grouped.groups.shape[1]):
        total += rows[i, a] * gather_entry(weighted.grouped, SOURCE, i, rows[i], b)
    return total


@helper
def _exposure_of_entry(links: Collapsed, scratch: Scratch, relation: int, a: int, b: int) -> float:
    """The entry's factor in the sum of the rates of all pairs."""
    if _is_weighted(links):
        mirrored = _weighted_product(links, b, a) if links.symmetric[relation] and a != b else 0.0
        return _weighted_product(links, a, b) + mirrored
    if links.split:
        return scratch.sums[0, a] * scratch.sums[1, b]
    exposure, earlier_a, earlier_b = 0.0, 0.0, 0.0
    for i in range(len(links.rows)):
        exposure += links.rows[i, a] * earlier_b + links.rows[i, b] * earlier_a
        earlier_a += links.rows[i, a]
        earlier_b += links.rows[i, b]
    return exposure / 2 if links.symmetric[relation] and a == b else exposure


@inlined
def _entry_log_likelihood(links: Collapsed, scratch: Scratch, n_touched: int, exposure: float, value: float) -> float:
    total, product = -exposure * value, 1.0
    for n in range(n_touched):
        rate = scratch.terms[0, n] * value + scratch.terms[1, n]
        total, product = _times_link(total, product, links.listed.outcomes[scratch.touched[n]], rate)
    return links.power * (total + math.log(product))


@helper
def step_entry(
    stream: Stream, links: Collapsed, scratch: Scratch, relation: int, a: int, b: int, shape: float, rate: float
) -> None:
    """Metropolis steps on an entry of Lambda whose prior is Gam(shape, rate).

    A draw from the prior can switch the entry on or off. A step on the log scale can follow it however large it is.
    """
    rows, listed = links.rows, links.listed
    value = links.matrices[2 * relation, a, b]
    exposure = _exposure_of_entry(links, scratch, relation, a, b)
    mirrored = links.symmetric[relation] and a != b
    _set_entry(links, relation, a, b, 0.0)
    n_touched = 0
    for p in range(len(listed.pairs)):
        source, target = np.uint32(listed.pairs[p, 0]), np.uint32(listed.pairs[p, 1])
        factor = rows[source, a] * rows[target, b]
        if mirrored:
            factor += rows[source, b] * rows[target, a]
        if factor and listed.relations[p] == relation:
            factor *= _multiplier(links, p)
            exposure -= factor
            if listed.outcomes[p] != UNOBSERVED:
                rest = _listed_rate(links, p, scratch.reach) + links.added[p]
                scratch.touched[n_touched] = p
                scratch.terms[0, n_touched] = factor
                scratch.terms[1, n_touched] = rest
                n_touched += 1
    exposure = max(exposure, 0.0)
    current = _entry_log_likelihood(links, scratch, n_touched, exposure, value)
    for _ in range(_TRIES_AT_AN_ENTRY):
        if uniform(stream) < 0.5:
            proposal = max(math.exp(log_gamma_variate(stream, shape)) / rate, SMALLEST)
            log_prior_ratio = 0.0
        else:
            step = (2.0 * uniform(stream) - 1.0) * 0.3 * 20.0 ** uniform(stream)
            proposal = value * math.exp(step)
            log_prior_ratio = shape * step - rate * (proposal - value)
            if min(value, proposal) < _NEGLIGIBLE:
                continue
        proposed = _entry_log_likelihood(links, scratch, n_touched, exposure, proposal)
        if log_prior_ratio + proposed - current > -exponential(stream):
            value, current = proposal, proposed
    _set_entry(links, relation, a, b, value)
    _couple(links, a, b)
    _couple(links, b, a)
