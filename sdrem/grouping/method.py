"""What a method that finds groups is."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.kernels.compiler import Indices
from sdrem.network import Network
from sdrem.network.ids import factorise, objects

from .observed import Observed
from .search import Each, Found, Start, search
from .settings import Settings


class Grouper:
    """A method that finds groups, for `sdrem.fit(network, grouping=...)`. A subclass writes `partition`.

    The fit adds the rest: coarser and finer levels, shares, overlaps, stability, and a place for unlinked nodes.
    """

    def partition(self, network: Network, memberships: NDArray[Any], rng: np.random.Generator) -> Any:
        """A label for each of `network.ids`, or sets of ids as networkx gives them.

        It is called for each of up to three chains, with that chain's mean `memberships`, (N, K), and each node goes
        where most calls put it. `network` lacks the nodes that have no link.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method partition(network, memberships, rng)")

    def _count(self, chains: int, settings: Settings) -> int:
        """How many searches to run."""
        return chains

    def _search(
        self, network: Network, observed: Observed, starts: Sequence[Start], each: Each, settings: Settings
    ) -> list[Found]:
        given = each(lambda n: self.partition(network, starts[n].memberships.copy(), starts[n].rng))
        return [Found(labels := _labels(type(self).__name__, own, network), labels, 0.0) for own in given]


class BlockModels(Grouper):
    """The default: the finest stable level of the block model that describes the network most briefly."""

    def _count(self, chains: int, settings: Settings) -> int:
        return settings.searches

    def _search(
        self, network: Network, observed: Observed, starts: Sequence[Start], each: Each, settings: Settings
    ) -> list[Found]:
        return search(observed, starts, each, settings)


def _labels(method: str, given: Any, network: Network) -> Indices:
    size, listed = network.n_vertices, list(given) if hasattr(given, "__iter__") and not hasattr(given, "items") else []
    if listed and all(isinstance(each, Collection) and not isinstance(each, str) for each in listed):
        members = [(network.vertices.position(id), k) for k, group in enumerate(listed) for id in group]
        listed = [k for _, k in sorted(members)] * (len(dict(members)) == len(members))
    if len(listed) != size or any(label is None or label != label for label in listed):
        raise InputError(f"partition of {method} must give each of the {size:,} nodes one label, or put it in one set")
    return factorise(objects(listed))[0].astype(np.int32)
