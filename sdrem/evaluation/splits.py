"""Divide a network into a part to fit and pairs to score."""

import logging
from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network import Network
from sdrem.network.events import Events
from sdrem.network.ids import objects
from sdrem.network.pairs import Keys, Pairs, among, decode, encode, no_pairs, run_starts
from sdrem.network.selecting import without_times
from sdrem.ranking.folds import time_at
from sdrem.ranking.multiplex import Links, Multiplex
from sdrem.ranking.outlook import Clock, Outlook
from sdrem.ranking.twins import Twins

from .numbering import Numbering, around_a_ring, from_each_row, sample, sample_non_links

# The default shares for (training, validation). The test set takes the rest.
PROTOCOLS = {"links": (0.85, 0.05), "rows": (0.9, 0.0), "pairs": (0.8, 0.0), "future": (0.9, 0.0)}
MOST_HIDDEN_PAIRS = 100_000_000
_log = logging.getLogger("sdrem")


@attrs.frozen(eq=False)
class HeldOut:
    """Pairs to score, as sorted positions (P, 2), and the truth. `counts` is None if links are binary.

    `balanced` says that non-links were sampled to match the links in number. `other_links` are those of the
    validation set, if this is the test set: they are no non-links to rank against.

    With types or signs, all the pairs are links, and `relations` and `other_relations` name the relation of each.
    `given` links are the user's own, and so are all ranked, however long that takes. With `repeats`, a link is a
    pair that has an event in the window, and one that had only earlier events is a non-link.
    """

    pairs: Pairs
    linked: NDArray[np.bool_]
    counts: NDArray[np.int64] | None = None
    balanced: bool = False
    other_links: Pairs = attrs.field(factory=no_pairs)
    relations: NDArray[np.object_] | None = None
    other_relations: NDArray[np.object_] | None = None
    given: bool = False
    repeats: bool = False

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
    repeats: bool | None = None,
    horizon: Any = None,
) -> Split:
    """Hold out part of a network. Pairs that are already hidden stay hidden and are never scored.

    Args:
        protocol: "links" removes a share of the links, which the fit then sees as non-links, and scores
            them against as many sampled non-links. "rows" hides a share of each row of the adjacency
            matrix, and "pairs" a share of all pairs; both choose without looking at the links. "future" is like
            "links", but removes the latest ones and every contact from then on. It is the default for a timed network,
            whose times the other protocols leave out; otherwise the default is "links". Under "links", a link that
            repeats another, as an inverse relation's does, is held out together with it.
        training: the share to fit: by default 0.85 for links, 0.9 for rows and future, or 0.8 for pairs.
        validation: by default 0.05 of links, and otherwise 0. The test set takes what is left.
        keep_connected: leave a link in training if holding it out would isolate a vertex.
        repeats, horizon: as in `sdrem.fit`, for the protocol "future". The test set is then the latest horizon, or the
            one that follows a given `training` share. With a `validation` above 0, that set is one horizon before it.

    Returns:
        The network to fit, as `train`, and the held-out pairs, as `validation` and `test`.

    Example:
        >>> parts = sdrem.evaluation.split(network, training=0.8, validation=0)
        >>> parts.train.n_links + int(parts.test.linked.sum())
        254
    """
    protocol = protocol_for(network, protocol)
    has_training_share = training is not None
    training, validation = _shares(protocol, training, validation)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    outlook = Outlook.of(Multiplex(network), repeats, horizon)
    if protocol == "future" and keep_connected:
        raise InputError("the future protocol holds out all that follows a time; leave keep-connected out")
    if outlook.horizon is not None:
        if protocol != "future":
            raise InputError(f"repeats and a horizon are tested by the protocol future, not {protocol}")
        return _remove_horizons(network, outlook, training if has_training_share else None, validation > 0, rng)
    if protocol == "future":
        return _remove_latest(network, training, validation, rng)
    if network.relations is not None and protocol != "links":
        raise InputError(f"links with types or signs are split by the protocol links or future, not {protocol}")
    if network.timed:
        network = network.with_events(without_times(network.events))
    total = len(network.events.pairs_of_links) if protocol == "links" else network.n_pairs
    n_held = round((1 - training) * total)
    n_test = n_held - round(validation * total)
    if n_test < 1 or n_held == total:
        raise InputError(
            f"{total:,} {'links' if protocol == 'links' else 'pairs'} are too few to split with training="
            f"{training:g} and validation={validation:g}; change the shares or use a larger network"
        )
    if protocol == "links":
        return _remove_links(network, n_held, n_test, keep_connected, rng)
    return _hide_pairs(network, _pairs_to_hide(network, protocol, n_held, n_test, rng), keep_connected, rng)


def protocol_for(network: Network, protocol: str | None) -> str:
    if protocol is not None:
        return protocol
    return "future" if network.timed else "links"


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


def _remove_links(network: Network, n_held: int, n_test: int, keep_connected: bool, rng: np.random.Generator) -> Split:
    twins = Twins.of(Multiplex(network))
    links = twins.multiplex.all_links()
    order = rng.permutation(len(links.pairs))
    leaders = twins.leaders(links, order)  # type: ignore[arg-type]
    if twins:
        _log.warning("Links are held out together with their twins, since %s.", twins.describe())
        turn_of_link = np.argsort(order)
        order = order[np.argsort(turn_of_link[leaders[order]], kind="stable")]
    if keep_connected:
        order = order[~np.isin(leaders[order], leaders[order[_last_links(links.pairs, order)]])]
        if len(order) < n_held:
            raise InputError(
                f"only {len(order):,} of the {n_held:,} links to hold out can go without isolating a node; "
                "raise the training share or allow isolated nodes"
            )
    possible_cuts = np.append(run_starts(leaders[order]), len(order))
    n_test, n_held = possible_cuts[np.searchsorted(possible_cuts, [n_test, n_held])]
    return split_of(network, network.without_links(order[:n_held]), order[n_test:n_held], order[:n_test], rng)


def _remove_horizons(
    network: Network, outlook: Outlook, training: float | None, validates: bool, rng: np.random.Generator
) -> Split:
    arrivals = outlook.arrivals(Multiplex(network))
    times: Any = arrivals.times
    length: Any = outlook.horizon
    clock = Clock.of(Multiplex(network))
    start = clock.start(int(validates), length)
    if training is not None:
        start = times[times < time_at(times, training)].max() + clock.tick / 2
    test_start = start + validates * length
    if test_start + length > clock.now + clock.tick:
        raise InputError("the data end less than a horizon after that training share; lower it, or leave it out")
    validated = np.flatnonzero((times >= start) & (times < test_start))
    tested = np.flatnonzero((times >= test_start) & (times < test_start + length))
    if not len(tested):
        raise InputError("nothing happens in the horizon that is to be tested; give another, or another training share")
    if not outlook.repeats:
        return split_of(network, network.until(start), validated, tested, rng)
    windows = (active_pairs(network, arrivals.rows(places), rng) for places in (validated, tested))
    return Split(network.until(start), *windows)


def active_pairs(network: Network, events: Links, rng: np.random.Generator) -> HeldOut:
    """The pairs of some events among a network's vertices. Plain ones each get a sampled pair that has none of them."""
    events = events.rows(np.unique(events.numbers(), return_index=True)[1])
    if network.relations is not None:
        names = objects(network.relation_names)[events.relations]
        return HeldOut(events.pairs, np.ones(len(names), bool), relations=names, repeats=True)
    window = network.with_events(Events(network.n_vertices, network.directed, events.pairs))
    n_idle = min(window.n_links, window.n_pairs - window.n_links - len(window.hidden))
    keys = np.append(encode(events.pairs, network.n_vertices), sample_non_links(window, n_idle, rng))
    return attrs.evolve(_held_out(window, keys), balanced=True, repeats=True)


def _remove_latest(network: Network, training: float, validation: float, rng: np.random.Generator) -> Split:
    first_times = Multiplex(network).all_links().times
    if first_times is None:
        raise InputError("the future protocol needs times; read them with --time COLUMN, or time= in Python")
    start = time_at(first_times, training)
    is_tested = first_times >= time_at(first_times, training + validation)
    is_validated = (first_times >= start) & ~is_tested
    return split_of(network, network.until(start), np.flatnonzero(is_validated), np.flatnonzero(is_tested), rng)


def split_of(
    network: Network, train: Network, validated: NDArray[np.intp], tested: NDArray[np.intp], rng: np.random.Generator
) -> Split:
    """Given the places of the held-out links among all of the network's.

    Plain links each get a sampled non-link. Links with types or signs are always ranked among all nodes, and need none.
    """
    if network.relations is not None:
        names = objects(network.relation_names)
        parts = [network.relations.rows(np.sort(places)) for places in (validated, tested)]
        return _joined(train, *(HeldOut(p.pairs, np.ones(len(p), bool), relations=names[p.kinds]) for p in parts))
    for_test, for_validation = np.split(sample_non_links(network, len(tested) + len(validated), rng), [len(tested)])

    def balanced(places: NDArray[np.intp], non_links: Keys) -> HeldOut:
        keys = np.concatenate([encode(network.links[places], network.n_vertices), non_links])
        return attrs.evolve(_held_out(network, keys), balanced=True)

    return _joined(train, balanced(validated, for_validation), balanced(tested, for_test))


def _joined(train: Network, validation: HeldOut, test: HeldOut) -> Split:
    test = attrs.evolve(test, other_links=validation.pairs[validation.linked], other_relations=validation.relations)
    return Split(train, validation, test)


def _pairs_to_hide(
    network: Network, protocol: str, n_held: int, n_test: int, rng: np.random.Generator
) -> tuple[Keys, Keys]:
    """Those for validation, and those for the test. They are chosen without looking at the links."""
    if n_held > MOST_HIDDEN_PAIRS:
        raise InputError(
            f"the {protocol} protocol would hide {n_held:,} pairs, and the limit is {MOST_HIDDEN_PAIRS:,}; "
            "use the links protocol or a larger training share"
        )
    if twins := Twins.of(Multiplex(network)):
        _log.warning("A hidden link's reverse gives it away, since %s. Read them as undirected.", twins.describe())
    if protocol == "pairs":
        chosen = Numbering.of(network).keys(sample(network.n_pairs, n_held, rng))
    elif network.directed or network.bipartite:
        return from_each_row(network, n_held, n_test, rng)
    else:
        chosen = around_a_ring(network.n_vertices, n_held, rng)
    return chosen[n_test:], chosen[:n_test]


def _hide_pairs(network: Network, parts: tuple[Keys, Keys], keep_connected: bool, rng: np.random.Generator) -> Split:
    unscored = encode(network.hidden, network.n_vertices)
    if keep_connected:
        links = encode(network.links, network.n_vertices)
        order = rng.permutation(np.flatnonzero(among(links, np.sort(np.concatenate(parts)))))
        unscored = np.sort(np.concatenate([unscored, links[order[_last_links(network.links, order)]]]))
    validation, test = (_held_out(network, keys[~among(keys, unscored)]) for keys in parts)
    if test.linked.all() or not test.linked.any():
        raise InputError(
            f"the {len(test):,} test pairs include no {'non-link' if test.linked.any() else 'link'}, so they "
            "cannot be scored; lower the training share or use a larger network"
        )
    return _joined(network.hide_positions(np.concatenate([validation.pairs, test.pairs])), validation, test)


def _held_out(network: Network, keys: Keys) -> HeldOut:
    keys = np.sort(keys)
    links = encode(network.links, network.n_vertices)
    linked = among(keys, links)
    counts = None
    if network.counts is not None:
        counts = np.zeros(len(keys), np.int64)
        counts[linked] = network.counts[np.searchsorted(links, keys[linked])]
    return HeldOut(decode(keys, network.n_vertices), linked, counts)


def _last_links(links: Pairs, order: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of these links must stay when they are removed in turn, because one end has no other left."""
    ends = links[order]
    degrees = np.bincount(links.ravel())
    safe = degrees > np.bincount(ends.ravel(), minlength=len(degrees))
    last_turn = np.full(len(degrees), -1)
    np.maximum.at(last_turn, ends.ravel(), np.arange(len(order)).repeat(2))
    stays = np.zeros(len(order), bool)
    at_risk = np.flatnonzero(~safe & (last_turn >= 0))
    for vertex in at_risk[np.argsort(last_turn[at_risk], kind="stable")]:
        if not safe[vertex]:
            stays[last_turn[vertex]] = True
            safe[ends[last_turn[vertex]]] = True
    return stays
