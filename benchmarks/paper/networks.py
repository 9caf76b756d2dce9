"""The networks of the experiments, by name."""

from functools import cache

import numpy as np

from sdrem import Network, datasets


@cache
def load(name: str) -> Network:
    """A public network or, for a name like "pubmed@2000", a sample of that many of its vertices."""
    whole, _, size = name.partition("@")
    network = datasets.load(whole)
    return best_connected(network, int(size)) if size else network


def best_connected(network: Network, size: int) -> Network:
    """The `size` vertices of highest degree and the links among them. Ties go to the earlier vertex."""
    kept = np.sort(np.argsort(-network.degrees(), kind="stable")[:size])
    return Network.from_scipy(
        network.adjacency()[kept][:, kept],
        ids=[network.ids[vertex] for vertex in kept],
        features=None if network.features is None else network.features[kept],
        directed=network.directed,
    )
