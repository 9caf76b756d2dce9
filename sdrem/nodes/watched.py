"""The pairs behind the numbers that are traced for a relation."""

from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Indices
from sdrem.kernels.link_counts import Rows
from sdrem.network import Network
from sdrem.network.observed import count_non_links, some_non_links


class Watched(NamedTuple):
    """What a relation's summaries need, which is the same for every chain and seed.

    Attributes:
        watched: a few links and non-links, whose probabilities are traced under these `names`.
        sample: random pairs, which stand for all the `non_links`.
        hidden: the unobserved pairs or, if they would cost more than the links, an even sample of them.
    """

    watched: Indices
    names: list[str]
    sample: Indices
    non_links: int
    hidden: Rows
    factorials: float

    @classmethod
    def of(cls, name: str, network: Network) -> "Watched":
        from scipy.special import gammaln

        rng, size = np.random.default_rng(0), network.n_vertices
        links, sample = (
            network.links[rng.choice(network.n_links, min(4, network.n_links), False)],
            some_non_links(network, 2000, rng),
        )
        others = sample[rng.permutation(len(sample))[:4]]
        names = [
            f"probability of {kind} {n + 1} in {name}"
            for kind, own in (("link", links), ("non-link", others))
            for n in range(len(own))
        ]
        hidden = Rows.of_pairs(network.hidden[:: 1 + len(network.hidden) // (20_000 + 2 * network.n_links)], size)
        factorials = 0.0 if network.counts is None else gammaln(network.counts + 1.0).sum()
        return cls(np.vstack([links, others]), names, sample, count_non_links(network), hidden, factorials)
