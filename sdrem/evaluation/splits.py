"""Divide a network into a part to fit and pairs to score."""

from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network import Network
from sdrem.network.ids import objects
from sdrem.network.pairs import Keys, Pairs, among, decode, distinct, encode, no_pairs
from sdrem.network.relations import Relations
from sdrem.network.selecting import without_times
from sdrem.ranking.folds import time_at

# The default shares for (training, validation). The test set takes the rest.
PROTOCOLS = {"links": (0.85, 0.05), "rows": (0.9, 0.0), "pairs": (0.8, 0.0), "future": (0.9, 0.0)}
MOST_HIDDEN_PAIRS = 100_000_000


@attrs.frozen(eq=False)
class HeldOut:
    """Pairs to score, as sorted positions (P, 2), and the truth. `counts` is None if links are binary.

    `balanced` says that non-links were sampled to match the links in number. `other_links` are those of the
    validation set, if this is the test set: they are no non-links to rank against.

    With types or signs, all the pairs are links, and `relations` and `other_relations` name the relation of each.
    `given` links are the user's own, and so are all ranked, however long that takes.
    """

    pairs: Pairs
    linked: NDArray[np.bool_]
    counts: NDArray[np.int64] | None = None
    balanced: bool = False
    other_links: Pairs = attrs.field(factory=no_pairs)
    relations: NDArray[np.object_] | None = None
    other_relations: NDArray[np.object_] | None = None
    given: bool = False

    def __len__(self) -> int:
        return len(self.pairs)


@attrs.frozen(eq=False)
class Split:
    """A network to fit, and two sets of pairs that share none. The validation set may be empty."""

    train: Network
    validation: HeldOut
    test: HeldOut


def split(
    network: Network,
    protocol: str | None = None,
    *,
    seed: int = 0,
    training: float | None = None,
    validation: float | None = None,
    keep_connected: bool = False,
) -> Split:
    """Hold out part of a network. Pairs that are already hidden stay hidden and are never scored.

    Args:
        protocol: "links" removes a share of the links, which the fit then sees as non-links, and scores
            them against as many sampled non-links. "rows" hides a share of each row of the adjacency
            matrix, and "pairs" a share of all pairs; both choose without looking at the links. "future" is like
            "links", but removes the latest ones and every contact from then on. It is the default for a timed network,
            whose times the other protocols leave out; otherwise the default is "links".
        training: the share to fit: by default 0.85 for links, 0.9 for rows and future, or 0.8 for pairs.
        validation: by default 0.05 of links, and otherwise 0. The test set takes what is left.
        keep_connected: leave a link in training if holding it out would isolate a vertex.

    Returns:
        The network to fit, as `train`, and the held-out pairs, as `validation` and `test`.

    Example:
        >>> parts = sdrem.evaluation.split(network, training=0.8, validation=0)
        >>> parts.train.n_links + int(parts.test.linked.sum())
        254
    """
    training, validation = _shares(protocol := protocol_for(network, protocol), training, validation)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    if network.relations is not None:
        return _remove_typed(network, protocol, training, validation, keep_connected, random)
    if protocol == "future":
        return _remove_latest(network, training, validation, keep_connected, random)
    if network.timed:
        network = network.with_events(without_times(network.events))
    total = network.n_links if protocol == "links" else network.n_pairs
    n_held = round((1 - training) * total)
    n_test = n_held - round(validation * total)
    if n_test < 1 or n_held == total:
        raise InputError(
            f"{total:,} {'links' if protocol == 'links' else 'pairs'} are too few to split with training="
            f"{training:g} and validation={validation:g}; change the shares or use a larger network"
        )
    if protocol == "links":
        return _remove_links(network, n_held, n_test, keep_connected, random)
    if n_held > MOST_HIDDEN_PAIRS:
        raise InputError(
            f"the {protocol} protocol would hide {n_held:,} pairs, and the limit is {MOST_HIDDEN_PAIRS:,}; "
            "use the links protocol or a larger training share"
        )
    if protocol == "pairs":
        chosen = _Numbering.of(network).keys(_sample(total, n_held, random))
        parts = chosen[n_test:], chosen[:n_test]
    elif network.directed or network.bipartite:
        parts = _from_each_row(network, n_held, n_test, random)
    else:
        chosen = _around_a_ring(network.n_vertices, n_held, random)
        parts = chosen[n_test:], chosen[:n_test]
    return _hide_pairs(network, parts, keep_connected, random)


def protocol_for(network: Network, protocol: str | None) -> str:
    return protocol if protocol is not None else "future" if network.timed else "links"


def _shares(protocol: str, training: float | None, validation: float | None) -> tuple[float, float]:
    if protocol not in PROTOCOLS:
        raise InputError(f"there is no protocol {protocol!r}; choose from {', '.join(PROTOCOLS)}")
    training = PROTOCOLS[protocol][0] if training is None else training
    validation = PROTOCOLS[protocol][1] if validation is None else validation
    numbers = all(isinstance(share, Real) for share in (training, validation))
    if not (numbers and training > 0 and validation >= 0 and training + validation < 1):
        raise InputError(
            "training must be above 0, validation at least 0, and their sum below 1 to leave a test set, "
            f"not {training!r} and {validation!r}"
        )
    return training, validation


def _remove_links(
    network: Network, n_held: int, n_test: int, keep_connected: bool, random: np.random.Generator
) -> Split:
    order = random.permutation(network.n_links)
    if keep_connected:
        order = order[~_last_links(network.links, order)]
        if len(order) < n_held:
            raise InputError(
                f"only {len(order):,} of the {n_held:,} links to hold out can go without isolating a node; "
                "raise the training share or allow isolated nodes"
            )
    held = order[:n_held]
    return balanced_split(network, network.without_links(held), held, n_test, random)


def _remove_typed(
    network: Network, protocol: str, training: float, validation: float, keep_connected: bool, rng: np.random.Generator
) -> Split:
    typed: Any = network.relations
    if protocol == "future":
        if keep_connected or typed.times is None:
            raise InputError("the future protocol needs times, and holds out all that follows one, connected or not")
        start, test_start = time_at(typed.times, training), time_at(typed.times, training + validation)
        parts = (typed.times >= start) & (typed.times < test_start), typed.times >= test_start
        return typed_split(network.until(start), *map(typed.rows, parts))
    if protocol != "links":
        raise InputError(f"links with types or signs are split by the protocol links or future, not {protocol}")
    if network.timed:
        network = network.with_events(without_times(network.events))
    order = rng.permutation(len(typed))
    order = order[~_last_links(typed.pairs, order)] if keep_connected else order
    n_held = round((1 - training) * len(typed))
    if (n_test := n_held - round(validation * len(typed))) < 1 or n_held > min(len(order), len(typed) - 1):
        raise InputError(f"{len(typed):,} links are too few to split so; change the shares or use a larger network")
    train = network.without_links(order[:n_held])
    return typed_split(train, typed.rows(np.sort(order[n_test:n_held])), typed.rows(np.sort(order[:n_test])))


def typed_split(train: Network, validation: Relations, test: Relations) -> Split:
    first, second = (
        HeldOut(own.pairs, np.ones(len(own), bool), relations=objects(own.names)[own.kinds])
        for own in (validation, test)
    )
    return Split(train, first, attrs.evolve(second, other_links=first.pairs, other_relations=first.relations))


def _remove_latest(
    network: Network, training: float, validation: float, keep_connected: bool, random: np.random.Generator
) -> Split:
    if keep_connected:
        raise InputError("the future protocol holds out all that follows a time; leave keep-connected out")
    born = network.first_times()
    start, test_start = time_at(born, training), time_at(born, training + validation)
    held = np.argsort(-born, kind="stable")[: np.count_nonzero(born >= start)]
    return balanced_split(network, network.until(start), held, int(np.count_nonzero(born >= test_start)), random)


def balanced_split(network: Network, train: Network, held: Keys, n_test: int, random: np.random.Generator) -> Split:
    """The first `n_test` of the `held` links are for the test, and each part gets as many non-links."""
    links = encode(network.links[held], network.n_vertices)
    non_links = _sample_non_links(network, len(held), random)
    validation, test = (
        attrs.evolve(_held_out(network, np.concatenate([links[part], non_links[part]])), balanced=True)
        for part in (slice(n_test, None), slice(n_test))
    )
    return _joined(train, validation, test)


def _joined(train: Network, validation: HeldOut, test: HeldOut) -> Split:
    return Split(train, validation, attrs.evolve(test, other_links=validation.pairs[validation.linked]))


def _hide_pairs(network: Network, parts: tuple[Keys, Keys], keep_connected: bool, random: np.random.Generator) -> Split:
    unscored = encode(network.hidden, network.n_vertices)
    if keep_connected:
        links = encode(network.links, network.n_vertices)
        order = random.permutation(np.flatnonzero(among(links, np.sort(np.concatenate(parts)))))
        unscored = np.sort(np.concatenate([unscored, links[order[_last_links(network.links, order)]]]))
    validation, test = (_held_out(network, keys[~among(keys, unscored)]) for keys in parts)
    if test.linked.all() or not test.linked.any():
        raise InputError(
            f"the {len(test):,} test pairs include no {'non-link' if test.linked.any() else 'link'}, so they "
            "cannot be scored; lower the training share or use a larger network"
        )
    return _joined(network.hide_positions(np.concatenate([validation.pairs, test.pairs])), validation, test)


def _held_out(network: Network, keys: Keys) -> HeldOut:
    keys, links = np.sort(keys), encode(network.links, network.n_vertices)
    linked, counts = among(keys, links), None
    if network.counts is not None:
        counts = np.zeros(len(keys), np.int64)
        counts[linked] = network.counts[np.searchsorted(links, keys[linked])]
    return HeldOut(decode(keys, network.n_vertices), linked, counts)


def _last_links(links: Pairs, order: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of these links must stay when they are removed in turn, because one end has no other left."""
    ends, degrees = links[order], np.bincount(links.ravel())
    safe, last_turn = degrees > np.bincount(ends.ravel(), minlength=len(degrees)), np.full(len(degrees), -1)
    np.maximum.at(last_turn, ends.ravel(), np.arange(len(order)).repeat(2))
    stays = np.zeros(len(order), bool)
    at_risk = np.flatnonzero(~safe & (last_turn >= 0))
    for vertex in at_risk[np.argsort(last_turn[at_risk], kind="stable")]:
        if not safe[vertex]:
            stays[last_turn[vertex]] = True
            safe[ends[last_turn[vertex]]] = True
    return stays


@attrs.frozen(eq=False)
class _Numbering:
    """Numbers a network's possible pairs 0, 1, ... row by row, so that sampling needs no rejection."""

    row_starts: NDArray[np.int64]
    first_targets: NDArray[np.int64]
    n_vertices: int
    skips_diagonal: bool

    @classmethod
    def of(cls, network: Network) -> "_Numbering":
        n, side = network.n_vertices, network.vertices.split
        if side is not None:
            first_targets = np.full(side, side)
        else:
            first_targets = np.zeros(n, np.int64) if network.directed else np.arange(1, n + 1)
        widths = n - first_targets - network.directed
        return cls(np.cumsum(widths) - widths, first_targets, n, network.directed)

    def numbers(self, pairs: Pairs) -> NDArray[np.int64]:
        sources, targets = pairs.T
        past_diagonal = self.skips_diagonal & (targets > sources)
        return self.row_starts[sources] + targets - self.first_targets[sources] - past_diagonal

    def keys(self, numbers: NDArray[np.int64]) -> Keys:
        sources = np.searchsorted(self.row_starts, numbers, side="right") - 1
        targets = numbers - self.row_starts[sources] + self.first_targets[sources]
        targets += self.skips_diagonal & (targets >= sources)
        return sources * self.n_vertices + targets


def _sample(population: int, size: int, random: np.random.Generator) -> NDArray[np.int64]:
    """Different numbers below `population`, in random order.

    Memory is proportional to `size`, whereas `Generator.choice` may list the whole population.
    """
    if 3 * size > population:
        return random.permutation(population)[:size]
    chosen = np.empty(0, np.int64)
    while len(chosen) < size:
        drawn = distinct(random.integers(population, size=size - len(chosen)))
        chosen = np.sort(np.concatenate([chosen, drawn[~among(drawn, chosen)]]), kind="stable")
    return random.permutation(chosen)


def _sample_non_links(network: Network, size: int, random: np.random.Generator) -> Keys:
    numbering = _Numbering.of(network)
    taken = np.sort(numbering.numbers(np.concatenate([network.links, network.hidden])))
    free = network.n_pairs - len(taken)
    if free < size:
        raise InputError(
            f"the network is too dense for the links protocol, which needs {size:,} non-links and finds "
            f"{free:,}; use the pairs protocol or a larger training share"
        )
    ranks = _sample(free, size, random)
    free_before = taken - np.arange(len(taken))
    return numbering.keys(ranks + np.searchsorted(free_before, ranks, side="right"))


def _from_each_row(network: Network, n_held: int, n_test: int, random: np.random.Generator) -> tuple[Keys, Keys]:
    """Validation and test pairs, drawn from each row independently. Rows' shares differ by at most one."""
    numbering = _Numbering.of(network)
    n_rows = len(numbering.row_starts)
    validation, test = [], []
    for start, turn in zip(numbering.row_starts, random.permutation(n_rows), strict=True):
        # Over all turns these quotients add up to exactly n_held and n_test.
        chosen = start + random.choice(network.n_pairs // n_rows, (n_held + turn) // n_rows, replace=False)
        cut = (n_test + turn) // n_rows
        validation.append(chosen[cut:])
        test.append(chosen[:cut])
    return numbering.keys(np.concatenate(validation)), numbering.keys(np.concatenate(test))


def _around_a_ring(n_vertices: int, size: int, random: np.random.Generator) -> Keys:
    """Undirected pairs that fall evenly on the rows: no two rows' shares differ by more than two.

    Such a pair lies in two rows, so independent draws for each row would hide nearly twice the share asked
    for. Instead the vertices sit on a ring in random order, and each random distance along it pairs every
    vertex with two others.
    """
    ring = random.permutation(n_vertices).astype(np.int32)
    # Half way round an even ring there are only half as many pairs, so that distance comes last.
    distances = np.append(1 + random.permutation((n_vertices - 1) // 2), n_vertices // 2)
    laps = [
        encode(np.column_stack([ring, np.roll(ring, distance)]), n_vertices, directed=False)
        for distance in distances[: size // n_vertices + 1]
    ]
    return np.concatenate(laps)[:size]
