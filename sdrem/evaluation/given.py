"""A split whose test links, and perhaps validation links, are the user's own."""

import logging
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.kernels.walks import Flags
from sdrem.network import Network
from sdrem.network.appending import concatenated
from sdrem.network.growth import with_vertices
from sdrem.network.pairs import Keys, among, encode
from sdrem.ranking.multiplex import Links, Multiplex
from sdrem.ranking.outlook import Clock
from sdrem.ranking.twins import Twins
from sdrem.reading.read import with_more

from .splits import Split, active_pairs, split_of

_log = logging.getLogger("sdrem")
_UNSCORED = {
    "repeats": "repeat a link",
    "self_links": "pair a node with itself",
    "neutral": "are at the neutral point",
    "weaker": "are too weak to be links",
    "zero_weights": "have a weight of zero",
}


def given_split(network: Network, test: Any, validation: Any, seed: int, repeats: bool | None = None) -> Split:
    """The rows are read as the network's were. A node that only they name joins the training network with no link."""
    if repeats:
        return _given_events(network, test, validation, np.random.default_rng(seed))
    validated = network if validation is None else with_more(network, validation)[0]
    whole = _with_test_links(validated, test)
    train = _with_vertices_of(whole, network)
    is_trained = _are_in(whole, train)
    is_known = _are_in(whole, _with_vertices_of(whole, validated))
    if is_known.all():
        raise InputError("every test row is among the training or validation links, so there is nothing to score")
    tested = np.flatnonzero(~is_known)
    _warn_of_twins(whole, is_trained, tested)
    parts = split_of(whole, train, np.flatnonzero(is_known & ~is_trained), tested, np.random.default_rng(seed))
    return attrs.evolve(parts, test=attrs.evolve(parts.test, given=True))


def _given_events(network: Network, test: Any, validation: Any, rng: np.random.Generator) -> Split:
    """Every pair of the test rows counts, known or not."""
    if validation is not None:
        raise InputError(
            "with repeats, earlier rows are no less candidates; add the validation rows to the fitted ones"
        )
    whole = _with_test_links(network, test, are_events=True)
    train = _with_vertices_of(whole, network)
    events = _added(Multiplex(train).all_events(), Multiplex(whole).all_events())
    if events.times is None or not len(events.times):
        raise InputError("no test row is an event between two nodes, so there is nothing to score")
    if events.times.min() <= Clock.of(Multiplex(network)).now:
        _log.warning("Some test rows are no later than the last fitted one, so this is not a true forecast.")
    none = active_pairs(whole, events.rows(slice(0)), rng)
    return Split(train, none, attrs.evolve(active_pairs(whole, events, rng), given=True))


def _added(earlier: Links, every: Links) -> Links:
    """The events that are there more often than they were."""
    rows = np.vstack([np.column_stack(events) for events in (every, earlier)])  # type: ignore[arg-type]
    _, firsts, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    gains = np.bincount(places.ravel(), np.repeat([1, -1], [len(every.pairs), len(earlier.pairs)]))
    return every.rows(firsts[gains > 0])


def _with_test_links(validated: Network, test: Any, are_events: bool = False) -> Network:
    """A new rating would add to a known one, so signed test rows are read apart, and those of known pairs left out."""
    are_apart = validated.signed and not are_events
    start = validated.with_events(validated.events.rows(slice(0))) if are_apart else validated
    whole, _ = with_more(start, test)
    for reason, words in _UNSCORED.items():
        count = whole.dropped.get(reason, 0) - validated.dropped.get(reason, 0)
        if count > 0 and not (are_events and reason == "repeats"):
            _log.warning("Test rows that %s are not scored: %s.", words, f"{count:,}")
    if not are_apart:
        return whole
    earlier = _with_vertices_of(whole, validated)
    known = np.flatnonzero(_are_in(whole, earlier))
    if len(known):
        _log.warning("Test rows that rate a known pair are not scored: %s.", f"{len(known):,}")
    return whole.with_events(concatenated(earlier.events, whole.without_links(known).events))


def _with_vertices_of(whole: Network, part: Network) -> Network:
    sides = zip(part.vertices.sides, whole.vertices.sides, strict=True)
    return with_vertices(part, [every[len(some) :] for some, every in sides])[0]


def _are_in(whole: Network, part: Network) -> Flags:
    """For each link of the whole."""
    return among(_keys(whole), np.sort(_keys(part)))


def _keys(network: Network) -> Keys:
    """A pair has one sign, so one that is rated again is known already."""
    keys = encode(network.events.pairs_of_links, network.n_vertices)
    if network.relations is None or network.signed:
        return keys
    return network.relations.kinds * np.int64(network.n_vertices) ** 2 + keys


def _warn_of_twins(whole: Network, is_trained: Flags, tested: NDArray[np.intp]) -> None:
    twins = Twins.of(Multiplex(whole))
    if not twins:
        return
    trained_first = np.argsort(~is_trained, kind="stable").astype(np.int32)
    leaders = twins.leaders(twins.multiplex.all_links(), trained_first)
    if count := np.count_nonzero(is_trained[leaders[tested]]):
        text = "%s of the %s test links have a twin among the training links, which gives them away: %s."
        _log.warning(text, f"{count:,}", f"{len(tested):,}", twins.describe())
