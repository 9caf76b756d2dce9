"""A split whose test links, and perhaps validation links, are the user's own."""

import logging
from typing import Any

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.growth import with_vertices
from sdrem.network.pairs import among, encode
from sdrem.reading.read import with_more

from .splits import Split, balanced_split, typed_split

_log = logging.getLogger("sdrem")
_UNSCORED = {
    "repeats": "repeat a link",
    "self_links": "pair a node with itself",
    "neutral": "are at the neutral point",
    "weaker": "are too weak to be links",
    "zero_weights": "have a weight of zero",
}


def given_split(network: Network, test: Any, validation: Any, seed: int) -> Split:
    """The rows are read as the network's were. A node that only they name joins the training network with no link."""
    middle = network if validation is None else with_more(network, validation)[0]
    # A new rating would add to a known one, so signed test rows are read apart from those.
    whole = with_more(middle.with_events(middle.events.rows(slice(0))) if middle.signed else middle, test)[0]
    for kind, why in _UNSCORED.items():
        if (count := whole.dropped.get(kind, 0) - middle.dropped.get(kind, 0)) > 0:
            _log.warning("Test rows that %s are not scored: %s.", why, f"{count:,}")
    train, before = (
        with_vertices(
            own, [new[len(old) :] for old, new in zip(own.vertices.sides, whole.vertices.sides, strict=True)]
        )[0]
        for own in (network, middle)
    )
    known, fitted = (among(_keys(whole), np.sort(_keys(own))) for own in (before, train))
    tested = ~known
    if whole.signed and known.any():
        _log.warning("Test rows that rate a known pair are not scored: %s.", f"{known.sum():,}")
    if not tested.any():
        raise InputError("every test row is among the training or validation links, so there is nothing to score")
    if whole.relations is not None:
        earlier: Any = before.relations
        checked = earlier.rows(~among(_keys(before), np.sort(_keys(train))))
        parts = typed_split(train, checked, whole.relations.rows(tested))
    else:
        held = np.concatenate([np.flatnonzero(tested), np.flatnonzero(known & ~fitted)])
        parts = balanced_split(whole, train, held, int(tested.sum()), np.random.default_rng(seed))
    return attrs.evolve(parts, test=attrs.evolve(parts.test, given=True))


def _keys(network: Network) -> Any:
    size, typed = network.n_vertices, network.relations
    if typed is None:
        return encode(network.links, size)
    # A pair has one sign, so one that is rated again is known already.
    return typed.kinds * np.int64(size * (not typed.signed)) ** 2 + encode(typed.pairs, size)
