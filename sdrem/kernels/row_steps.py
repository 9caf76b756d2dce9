"""Metropolis steps on X, the layer above its own, and Lambda, with the output layer and Z integrated out.

Every proposal for X leaves the prior unchanged, so only the likelihood of the links decides, at any power.
"""

import math
from typing import NamedTuple

import numpy as np

from .collapsed import Collapsed, Scratch, add_up_rows, begin_visit, row_log_likelihood, set_row, step_entry
from .compiler import Counts, Indices, Reals, helper, inlined, kernel
from .discrete import binomial, poisson
from .gamma import SMALLEST, dirichlet, log_gamma_variate
from .machine import cell
from .marginals import Passing, Tilt, walk_factor
from .rows import clear, longest_row
from .stream import Key, Stream, exponential, new_key, origin, uniform

# A chance below this is lost in the rounding of a uniform number.
_ROUNDING = 1e-17
# Up to so many counts for each colour, a Polya urn is quicker than a Dirichlet draw and a multinomial one.
_URN_DRAWS = 16
_TABLES_A_VISIT = 3
_MOST_ENTRIES_A_PASS = 16
_SHARE_OF_DIAGONAL = 2 / 3
_TRIES_AT_THE_STRENGTH = 3
_ENTRIES_A_ROW = 8


class CountPrior(NamedTuple):
    """The prior of X, and of the hidden layer behind it. Steps change `activity` and `hidden` in place.

    Attributes:
        rest: the output layer's concentration, less what `passing` brings it from the hidden layer.
        hidden, hidden_prior: the hidden layer and its concentration; without rows if no layer is to change.
    """

    activity: Reals
    rest: Reals
    passing: Passing
    hidden: Reals
    hidden_prior: Reals


class Scales(NamedTuple):
    """The two scales that X holds almost still. They follow it after every pass, which takes them much further.

    Attributes:
        activity_shapes, activity_rates: M's gamma prior, for all vertices or for each; empty if M is to stay.
        strength: the prior of a factor for all the weights of `passing`, which are changed in place.
        strength_is_free: whether that factor is to change.
    """

    activity_shapes: Reals
    activity_rates: Reals
    strength: Tilt
    strength_is_free: bool


class Entries(NamedTuple):
    """The entries of Lambda that may change: their (relation, a, b), and the shapes and rates of their priors.

    Attributes:
        diagonal: the numbers of those with a = b.
    """

    places: Indices
    shapes: Reals
    rates: Reals
    diagonal: Counts


class Steps(NamedTuple):
    """How many vertices are visited, and at how many of the first visits a hidden row is proposed too."""

    on_counts: int
    on_hidden: int


class _Work(NamedTuple):
    """Rows of scratch. `undo` has one for each receiver of a hidden row, and `passed` for each vertex."""

    row: Reals
    concentration: Reals
    urn: Reals
    undo: Reals
    passed: Reals


@inlined
def _received(prior: CountPrior, i: int, k: int, without: int) -> float:
    """An entry of the output layer's concentration, `without` one sender."""
    passing, received = prior.passing, prior.rest[i, k]
    for m in range(np.uint64(passing.starts[i]), np.uint64(passing.starts[i + 1])):
        sender = passing.senders[m]
        received += passing.weights[m] * prior.hidden[np.uint32(sender), k] * (sender != without)
    return received


@inlined
def _add_passed(prior: CountPrior, i: int, factor: float, row: Reals) -> None:
    """Add what the hidden layer passes to vertex i."""
    passing = prior.passing
    for m in range(passing.starts[i], passing.starts[i + 1]):
        weight, sent = factor * passing.weights[m], prior.hidden[passing.senders[m]]
        for k in range(len(sent)):
            row[k] += weight * sent[k]


@inlined
def _sum(row: Reals) -> float:
    total = 0.0
    for k in range(len(row)):
        total += row[k]
    return total


@inlined
def _pick(stream: Stream, weights: Reals, total: float) -> int:
    """A place, in proportion to its weight. It is found by counting, since a branch could not be predicted."""
    left, place = uniform(stream) * total, 0
    for k in range(len(weights) - 1):
        left -= weights[k]
        place += left >= 0.0
    return place


@inlined
def _copy(source: Reals, target: Reals) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def _differ(first: Reals, second: Reals) -> bool:
    differences = 0
    for k in range(len(first)):
        differences += first[k] != second[k]
    return differences > 0


@helper
def _add_by_shares(stream: Stream, left: int, urn: Reals, row: Reals) -> None:
    """As `_add_from_urn`, by stick-breaking: each colour takes a beta-binomial share of what is left."""
    for k in range(len(row) - 1):
        part = _beta_binomial(stream, left, urn[k], _sum(urn[k + 1 :]))
        row[k] += part
        left -= part
    row[len(row) - 1] += left


@helper
def _beta_binomial(stream: Stream, trials: int, first: float, second: float) -> int:
    """How many of `trials` draws from a Polya urn with these two weights have the first colour."""
    if not trials or first <= _ROUNDING * second:
        return 0
    if second <= _ROUNDING * first:
        return trials
    if trials > 2 * _URN_DRAWS:
        log_odds = log_gamma_variate(stream, second) - log_gamma_variate(stream, first)
        return binomial(stream, trials, 1.0 / (1.0 + math.exp(log_odds)))
    drawn = 0
    for trial in range(trials):
        drawn += uniform(stream) * (first + second + trial) < first + drawn
    return drawn


@helper
def _add_from_urn(stream: Stream, count: int, urn: Reals, row: Reals) -> None:
    """Add a Dirichlet-multinomial draw of `count` to `row`. The concentration is in `urn`, which is used up."""
    if count > _URN_DRAWS:
        _add_by_shares(stream, count, urn, row)
        return
    total = _sum(urn)
    for drawn in range(count):
        k = _pick(stream, urn, total + drawn)
        urn[k] += 1.0
        row[k] += 1.0


@helper
def _regrow(stream: Stream, activity: float, counts: Reals, work: _Work) -> None:
    """Propose to keep each count with one random chance, and to draw the rest from the prior given those."""
    dropped = uniform(stream) ** 2
    for k in range(len(counts)):
        work.row[k] = counts[k] - binomial(stream, int(counts[k]), dropped) if counts[k] else 0.0
        work.urn[k] = work.concentration[k] + work.row[k]
    _add_from_urn(stream, poisson(stream, dropped * activity), work.urn, work.row)


@helper
def _move_table(stream: Stream, counts: Reals, work: _Work) -> None:
    """Propose another community for the Chinese restaurant table at which a random count sits."""
    _copy(counts, work.row)
    old = _pick(stream, counts, _sum(counts))
    new = _pick(stream, work.concentration, _sum(work.concentration))
    if old != new and counts[old]:
        size = 1 + _beta_binomial(stream, int(counts[old]) - 1, 1.0, work.concentration[old])
        work.row[old] -= size
        work.row[new] += size


@inlined
def _visit(stream: Stream, links: Collapsed, scratch: Scratch, prior: CountPrior, i: int, work: _Work) -> None:
    """A few steps on the counts of vertex i."""
    counts = links.rows[i]
    _copy(prior.rest[i], work.concentration)
    _add_passed(prior, i, 1.0, work.concentration)
    begin_visit(links, scratch, i)
    current = row_log_likelihood(links, scratch, i, counts)
    for turn in range(1 + _TABLES_A_VISIT):
        if turn:
            _move_table(stream, counts, work)
        else:
            _regrow(stream, prior.activity[i], counts, work)
        if _differ(work.row, counts):
            proposed = row_log_likelihood(links, scratch, i, work.row)
            if proposed - current > -exponential(stream):
                set_row(links, scratch, i, work.row)
                current = proposed


@inlined
def _redeal(stream: Stream, prior: CountPrior, i: int, sender: int, weight: float, offered: Reals, work: _Work) -> None:
    """In `work.row`, draw the counts that vertex i owes to one sender again, as if that had the `offered` row."""
    row, owed = work.row, 0
    for k in range(len(row)):
        if row[k]:
            part = _beta_binomial(stream, int(row[k]), weight * prior.hidden[sender, k], _received(prior, i, k, sender))
            row[k] -= part
            owed += part
    if owed:
        for k in range(len(row)):
            work.urn[k] = weight * offered[k]
        _add_from_urn(stream, owed, work.urn, row)


@inlined
def _step_sender(
    stream: Stream, links: Collapsed, scratch: Scratch, prior: CountPrior, j: int, offered: Reals, work: _Work
) -> None:
    """Propose a hidden row for j, and new communities for the counts that its receivers owe to it."""
    overlap = 0.0
    for k in range(len(offered)):
        overlap += offered[k] * prior.hidden[j, k]
    if overlap > 0.999:  # a condition on both rows alike, so to stay is valid
        return
    sent, gain = prior.passing.by_sender, 0.0
    first, stop = sent.starts[j], sent.starts[j + 1]
    for n in range(first, stop):
        i = sent.columns[n]
        _copy(links.rows[i], work.undo[n - first])
        _copy(links.rows[i], work.row)
        _redeal(stream, prior, i, j, prior.passing.weights[sent.values[n]], offered, work)
        if _differ(work.row, links.rows[i]):
            begin_visit(links, scratch, i)
            gain -= row_log_likelihood(links, scratch, i, links.rows[i])
            gain += row_log_likelihood(links, scratch, i, work.row)
            set_row(links, scratch, i, work.row)
    if gain > -exponential(stream):
        _copy(offered, prior.hidden[j])
        return
    for n in range(first, stop):
        set_row(links, scratch, sent.columns[n], work.undo[n - first])


@inlined
def _step_some_entry(stream: Stream, links: Collapsed, scratch: Scratch, entries: Entries) -> None:
    """Most steps go to the diagonal. A community's own entry must follow its counts, over orders of magnitude."""
    if uniform(stream) < _SHARE_OF_DIAGONAL:
        n = entries.diagonal[int(uniform(stream) * len(entries.diagonal))]
    else:
        n = int(uniform(stream) * len(entries.places))
    relation, a, b = entries.places[n, 0], entries.places[n, 1], entries.places[n, 2]
    step_entry(stream, links, scratch, relation, a, b, entries.shapes[n], entries.rates[n])


@helper
def _draw_activity(stream: Stream, scales: Scales, counts: Reals, activity: Reals) -> None:
    """M given X."""
    n_values = len(scales.activity_shapes)
    for n in range(n_values):
        first, stop = (n, n + 1) if n_values > 1 else (0, len(counts))
        shape = scales.activity_shapes[n]
        for i in range(first, stop):
            shape += _sum(counts[i])
        drawn = math.exp(log_gamma_variate(stream, shape)) / (scales.activity_rates[n] + stop - first)
        for i in range(first, stop):
            activity[i] = max(drawn, SMALLEST)


@helper
def _step_strength(stream: Stream, prior: CountPrior, tilt: Tilt, so_far: float, counts: Reals, passed: Reals) -> float:
    """Rescale the weights. Returns the logarithm of the factor since the start, which was `so_far`."""
    for i in range(len(passed)):
        clear(passed[i])
        _add_passed(prior, i, math.exp(-so_far), passed[i])
    now = walk_factor(stream, _TRIES_AT_THE_STRENGTH, tilt, so_far, prior.rest, passed, counts)
    factor = math.exp(now - so_far)
    for m in range(len(prior.passing.weights)):
        prior.passing.weights[m] *= factor
    return now


@kernel
def _explore(
    key: Key,
    vertices: Counts,
    offered: Reals,
    links: Collapsed,
    scratch: Scratch,
    prior: CountPrior,
    scales: Scales,
    entries: Entries,
    work: _Work,
) -> float:
    stream, log_factor = cell(origin(key, 0)), 0.0
    add_up_rows(links, scratch)
    # A step on Lambda may visit every link, so they are few.
    entries_a_pass = min(1.5 * len(entries.diagonal), _MOST_ENTRIES_A_PASS)
    for n in range(len(vertices)):
        _visit(stream, links, scratch, prior, vertices[n], work)
        if n < len(offered):
            _step_sender(stream, links, scratch, prior, vertices[n], offered[n], work)
        if uniform(stream) * len(links.rows) < entries_a_pass:
            _step_some_entry(stream, links, scratch, entries)
        if (n + 1) % len(links.rows) == 0:
            _draw_activity(stream, scales, links.rows, prior.activity)
            if scales.strength_is_free:
                log_factor = _step_strength(stream, prior, scales.strength, log_factor, links.rows, work.passed)
    return math.exp(log_factor)


def explore(
    rng: np.random.Generator, steps: Steps, links: Collapsed, prior: CountPrior, scales: Scales, entries: Entries
) -> float:
    """Take `steps` at vertices in random order, changing X, M, the hidden layer and Lambda in place.

    Returns the factor by which the weights have been multiplied.
    """
    size, width = links.rows.shape
    vertices = rng.permutation(size).take(np.arange(steps.on_counts), mode="wrap")
    offered = dirichlet(rng, prior.hidden_prior[vertices[: steps.on_hidden]]) if len(prior.hidden) else prior.hidden
    rows = np.empty((3 + longest_row(prior.passing.by_sender.starts), width))
    work = _Work(rows[0], rows[1], rows[2], rows[3:], np.empty((size, width)))
    return _explore(new_key(rng), vertices, offered, links, Scratch.of(links), prior, scales, entries, work)


@kernel
def _offer(key: Key, links: Collapsed, scratch: Scratch, offered: Reals, entries: Entries, row: Reals) -> None:
    stream, width = cell(origin(key, 0)), len(row)
    for i in range(len(offered)):
        _copy(links.rows[i], row)
        # Real rows differ so much in size that a sum which once held this one would have lost the others.
        for k in range(width):
            links.rows[i, k] = 0.0
        add_up_rows(links, scratch)
        begin_visit(links, scratch, i)
        current = row_log_likelihood(links, scratch, i, row)
        # The row and the offer are both draws of the prior, so exchanging any of their entries keeps it.
        for turn in range(1 + min(width, _ENTRIES_A_ROW)):
            first = int(uniform(stream) * width) if turn else 0
            stop = first + 1 if turn else width
            _exchange(row, offered[i], first, stop)
            proposed = row_log_likelihood(links, scratch, i, row)
            if proposed - current > -exponential(stream):
                current = proposed
            else:
                _exchange(row, offered[i], first, stop)
        _copy(row, links.rows[i])
    add_up_rows(links, scratch)
    for _ in range(min(len(entries.places), len(offered))):
        _step_some_entry(stream, links, scratch, entries)


@inlined
def _exchange(first: Reals, second: Reals, start: int, stop: int) -> None:
    for k in range(start, stop):
        first[k], second[k] = second[k], first[k]


def offer_rows(rng: np.random.Generator, links: Collapsed, offered: Reals, entries: Entries) -> None:
    """Propose each `offered` row whole, then some of its entries, and then step on Lambda. All changes in place.

    `offered` is a draw from the prior of X, whose entries must be independent.
    """
    _offer(new_key(rng), links, Scratch.of(links), offered, entries, np.empty(offered.shape[1]))
