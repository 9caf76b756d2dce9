"""A split whose test links, and perhaps validation links, are the user's own."""

import logging
from typing import Any

import numpy as np

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.growth import with_vertices
from sdrem.network.pairs import among, encode
from sdrem.reading.more import with_more

from .splits import Split, balanced_split, typed_split

_log = logging.getLogger("sdrem")


def given_split(network: Network, test: Any, validation: Any, seed: int) -> Split:
    """The rows are read as the network's were. A node that only they name joins the training network with no link."""
    middle = network if validation is None else with_more(network, validation)[0]
    whole = with_more(middle, test)[0]
    if repeats := whole.dropped.get("repeats", 0) - middle.dropped.get("repeats", 0):
        _log.warning("%s test rows repeat a link, and are not scored again.", f"{repeats:,}")
    if loops := whole.dropped.get("self_links", 0) - middle.dropped.get("self_links", 0):
        _log.warning("%s test rows pair a node with itself, and are not scored.", f"{loops:,}")
    train, before = (
        with_vertices(
            own, [new[len(old) :] for old, new in zip(own.vertices.sides, whole.vertices.sides, strict=True)]
        )[0]
        for own in (network, middle)
    )
    tested, fitted = ~among(_keys(whole), _keys(before)), among(_keys(whole), _keys(train))
    if not tested.any():
        raise InputError("every test row is among the training or validation links, so there is nothing to score")
    if whole.relations is not None:
        return typed_split(train, whole.relations.rows(~tested & ~fitted), whole.relations.rows(tested))
    held = np.concatenate([np.flatnonzero(tested), np.flatnonzero(~tested & ~fitted)])
    return balanced_split(whole, train, held, int(tested.sum()), np.random.default_rng(seed))


def _keys(network: Network) -> Any:
    size, typed = network.n_vertices, network.relations
    return (
        encode(network.links, size) if typed is None else typed.kinds * np.int64(size) ** 2 + encode(typed.pairs, size)
    )
