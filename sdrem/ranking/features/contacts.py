"""Features from how heavy, and how recent, the links around a pair are."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.inner import Targets
from sdrem.network import Network
from sdrem.network.matrices import scaled, unit_rows
from sdrem.ranking.history import shares_later
from sdrem.ranking.matrices import Matrices
from sdrem.ranking.walks import Similar, path_sums, step, walk

from .ends import at_each_end, collaborative, most_wanted, products
from .protocol import Context, PairFeature, PairScore

# A contact's weight falls by a factor of e over these shares of all contacts. A clock that counts contacts needs no
# unit, and stands still over nights and holidays.
MEMORIES = {"latest": 0.01, "recent": 0.1, "all": 1.0}


class Weighted(NamedTuple):
    """A value for each link, as (N, N) matrices: in the link's own direction, and in both."""

    outgoing: sparse.csr_array
    both_ways: sparse.csr_array

    @classmethod
    def of(cls, network: Network, values: Reals) -> "Weighted":
        matrix = sparse.csr_array((values + 1e-12, tuple(network.links.T)), (network.n_vertices,) * 2)
        if not network.directed:
            symmetric = scaled(matrix + matrix.T)
            return cls(symmetric, symmetric)
        outgoing = scaled(matrix)
        return cls(outgoing, scaled(outgoing + outgoing.T))


class Ages(NamedTuple):
    """For each contact: its pair, the place of that among the links, and the share of all contacts that are later."""

    pairs: Indices
    links: NDArray[np.intp]
    ages: Reals

    @classmethod
    def of(cls, network: Network) -> "Ages":
        assert network.contacts is not None
        contacts, places = network.contacts.among(network.links, network.n_vertices)
        times = np.zeros(len(places)) if contacts.times is None else contacts.times
        return cls(contacts.pairs, places, shares_later(times))

    def decayed(self, network: Network, memory: float = MEMORIES["recent"]) -> Weighted:
        """The links, each weighted by the logarithm of its decayed count."""
        return Weighted.of(network, np.log1p(np.bincount(self.links, np.exp(-self.ages / memory), network.n_links)))


class Weights(PairScore):
    """Paths and likeness along the heavier links. Weights count by their logarithm, which tames a heavy tail."""

    name = "weights"

    def bytes_needed(self, network: Network) -> float:
        return 150 * network.n_links

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        network = context.network
        weights = np.ones(network.n_links) if network.weights is None else network.weights
        typical = np.median(weights[weights > 0]) if weights.any() else 1
        weighted = Weighted.of(network, np.logaddexp(0, np.log(weights + 1e-300) - np.log(typical)))
        degrees = np.maximum(matrices.degrees, 1)
        yield from at_each_end("mean weight", matrices, weighted.both_ways.sum(axis=1) / degrees)
        yield from _paths("weighted", matrices, weighted)
        similar = Similar(unit_rows(scaled(weighted.both_ways, columns=degrees**-0.25)))
        yield from collaborative("alike in weights", matrices, similar, weighted.both_ways)


class Time(PairScore):
    """Both ends' activity, the reverse link and short paths, with each contact weighted down by its age."""

    name = "time"

    def bytes_needed(self, network: Network) -> float:
        return 250 * network.n_links

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        matrices = context.matrices
        network = context.network
        contacts = Ages.of(network)
        for name, memory in MEMORIES.items():
            weighted = contacts.decayed(network, memory)
            activities = {"activity": weighted.outgoing.sum(axis=1)}
            if network.directed:
                activities = {"sent": weighted.outgoing.sum(axis=1), "received": weighted.outgoing.sum(axis=0)}
            for way, activity in activities.items():
                first, second = at_each_end(f"{name} {way}", matrices, activity)
                yield first
                yield second._replace(proposer=most_wanted(activity), slope=0.3 if name == "recent" else 0.0)
            yield from _paths(name, matrices, weighted)

        since_last = np.ones(network.n_vertices)
        since_first = np.zeros(network.n_vertices)
        np.minimum.at(since_last, contacts.pairs.ravel(), contacts.ages.repeat(2))
        np.maximum.at(since_first, contacts.pairs.ravel(), contacts.ages.repeat(2))
        yield from at_each_end("time since the last contact", matrices, since_last)
        yield from at_each_end("time since the first contact", matrices, since_first)


class Recency(PairScore):
    """The two simple forecasts: who has been popular of late, and collaborative filtering on the recent contacts."""

    name = "recency"

    def bytes_needed(self, network: Network) -> float:
        return 100 * network.n_links

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        outgoing, both_ways = Ages.of(context.network).decayed(context.network)
        sent = outgoing.sum(axis=1).astype(float) + 1e-3
        received = outgoing.sum(axis=0).astype(float) + 1e-3

        def popularity(pairs: Indices) -> Reals:
            """Within a source's list, the product ranks as the target's own popularity does."""
            return sent[pairs[:, 0]] * received[pairs[:, 1]]

        yield PairFeature("recent popularity", popularity, is_heuristic=True)
        name = "recent collaborative filtering"
        first, second = collaborative(name, context.matrices, Similar(unit_rows(both_ways)), both_ways)
        yield first
        yield second._replace(name=name, is_heuristic=True)


def _paths(name: str, matrices: Matrices, weighted: Weighted) -> Iterator[PairFeature]:
    links = weighted.both_ways
    strengths = links.sum(axis=1) + 1.0
    if matrices.network.directed:
        reverse = scaled(weighted.outgoing.T)
        senders = partial(walk, [step(reverse)])
        yield PairFeature(f"{name} reverse link", products(reverse, matrices.identity), proposer=senders)
    if not matrices.network.bipartite:
        sharing = scaled(links, columns=1 / strengths)
        two_steps = partial(walk, [step(sharing), step(links)])
        yield PairFeature(f"{name} resource allocation", products(sharing, links), proposer=two_steps)
    damped = step(scaled(links, columns=strengths**-0.5))
    yield PairFeature(f"{name} L3", partial(path_sums, [damped, damped], Targets.of(links)))
