"""Evidence from how heavy, and how recent, the links around a pair are."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Reals
from sdrem.kernels.walks import Ragged
from sdrem.network.contacts import Contacts
from sdrem.network.matrices import scaled, unit_rows

from .ends import at_each_end, collaborative, most_wanted, products
from .protocol import Column, PairScore
from .view import View
from .walks import Similar, path_sums, step, walk

# A contact's weight falls by a factor of e over these shares of all contacts. A clock that counts contacts needs no
# unit, and stands still over nights and holidays.
_MEMORIES = {"latest": 0.01, "recent": 0.1, "all": 1.0}


class Weights(PairScore):
    """Paths and likeness along the heavier links. Weights count by their logarithm, which tames a heavy tail."""

    name, _bytes_per_link = "weights", 150

    def _columns(self, view: View) -> Iterator[Column]:
        weights = np.ones(view.network.n_links) if view.network.weights is None else view.network.weights
        typical = np.median(weights[weights > 0]) if weights.any() else 1
        out = _matrix(view, np.logaddexp(0, np.log(weights + 1e-300) - np.log(typical)))
        both = scaled(out + out.T) if view.network.directed else out
        yield from at_each_end("mean weight", view, both.sum(axis=1) / np.maximum(view.degrees, 1))
        yield from _paths("weighted", view, out, both)
        similar = Similar(unit_rows(scaled(both, columns=np.maximum(view.degrees, 1) ** -0.25)))
        yield from collaborative("alike in weights", view, similar, both)


class Time(PairScore):
    """Both ends' activity, the reverse link and short paths, with each contact weighted down by its age."""

    name, _bytes_per_link = "time", 250

    def _columns(self, view: View) -> Iterator[Column]:
        network, (contacts, _, ages) = view.network, _ages(view)
        for name, memory in _MEMORIES.items():
            out, both = decayed(view, memory)
            sides = {"sent": out.sum(axis=1), "received": out.sum(axis=0)} if network.directed else {}
            for side, activity in (sides or {"activity": out.sum(axis=1)}).items():
                one, other = at_each_end(f"{name} {side}", view, activity)
                yield from (one, other._replace(proposer=most_wanted(activity), slope=0.3 * (name == "recent")))
            yield from _paths(name, view, out, both)
        ends, last, first = contacts.pairs.ravel(), np.ones(network.n_vertices), np.zeros(network.n_vertices)
        np.minimum.at(last, ends, ages.repeat(2))
        np.maximum.at(first, ends, ages.repeat(2))
        yield from at_each_end("time since the last contact", view, last)
        yield from at_each_end("time since the first contact", view, first)


class Recency(PairScore):
    """The two simple forecasts: who has been popular of late, and collaborative filtering on the recent contacts."""

    name, _bytes_per_link = "recency", 100

    def _columns(self, view: View) -> Iterator[Column]:
        out, both = decayed(view)
        # Within a source's list, the product ranks as the target's own popularity does.
        sent, received = (out.sum(axis=axis).astype(float) + 1e-3 for axis in (1, 0))
        yield Column("recent popularity", lambda pairs: sent[pairs[:, 0]] * received[pairs[:, 1]], untrained=True)
        first, second = collaborative("recent collaborative filtering", view, Similar(unit_rows(both)), both)
        yield from (first, second._replace(name="recent collaborative filtering", untrained=True))


def _ages(view: View) -> tuple[Contacts, Any, Reals]:
    """The contacts, the place of each among the links, and the share of all contacts that are later."""
    assert view.network.contacts is not None
    contacts, places = view.network.contacts.among(view.network.links, view.network.n_vertices)
    times = np.zeros(len(places)) if contacts.times is None else contacts.times
    return contacts, places, 1 - np.searchsorted(np.sort(times), times, side="right") / max(len(times), 1)


def decayed(view: View, memory: float = _MEMORIES["recent"]) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The links, weighted by their contacts' ages: in their own direction, and in both."""
    _, places, ages = _ages(view)
    out = _matrix(view, np.log1p(np.bincount(places, np.exp(-ages / memory), view.network.n_links)))
    return out, scaled(out + out.T) if view.network.directed else out


def _matrix(view: View, values: Reals) -> sparse.csr_array:
    """A value for each link, from a row to a column; symmetric if undirected."""
    matrix = sparse.csr_array((values + 1e-12, tuple(view.network.links.T)), (view.network.n_vertices,) * 2)
    return scaled(matrix if view.network.directed else matrix + matrix.T)


def _paths(name: str, view: View, out: sparse.csr_array, both: sparse.csr_array) -> Iterator[Column]:
    strengths = both.sum(axis=1) + 1.0
    if view.network.directed:
        reverse, itself = scaled(out.T), scaled(sparse.eye_array(view.network.n_vertices))
        yield Column(f"{name} reverse link", products(reverse, itself), 0.0, partial(walk, [step(reverse)]))
    if not view.network.bipartite:
        shared = scaled(both, columns=1 / strengths)
        yield Column(
            f"{name} resource allocation", products(shared, both), 0.0, partial(walk, [step(shared), step(both)])
        )
    damped = step(scaled(both, columns=strengths**-0.5))
    yield Column(f"{name} L3", partial(path_sums, [damped, damped], Ragged.of(both)))
