"""Tiny networks and models for the checks of the sampler."""

import itertools
from fnmatch import filter as matching

import numpy as np

from sdrem.network import Network, Vertices
from sdrem.nodes import Move

# Vertex 4 is isolated, vertex 2 has no features, and no vertex has the last feature.
LINKS = [(0, 1), (0, 2), (0, 3), (2, 1)]
HIDDEN = [(1, 3), (3, 2), (4, 0), (1, 4)]
FEATURES = np.array([[1, 0, 0], [0.5, 2, 0], [0, 0, 0], [0, 1, 0], [3, 0, 0]])

# The paper's hyperpriors have such heavy tails that most simulated networks are full or empty.
_MODERATE = {
    "M": (6, 3),
    "k_Lambda": (4, 4),
    "theta_Lambda": (12, 2),
    "alpha": (2, 3),
    "g_T": (3, 3),
    "gamma?_B_*": (3, 2),
    "r0_B_*": (6, 2),
    "c_*": (5, 5),
    "c0_*": (5, 5),
    "[ab]": (4, 4),
    "[ch]": (5, 5),
    "gamma0_Lambda": (6, 3),
    "xi_Lambda": (4, 4),
    "beta_Lambda": (8, 2),
}


def five(directed=True, masked=False, features=True, counts=False):
    """Five vertices and four links."""
    return Network.from_positions(
        5,
        LINKS,
        directed=directed,
        counts=[1, 3, 1, 2] if counts else None,
        features=FEATURES if features else None,
        hidden=HIDDEN if masked else None,
    )


def two_sided():
    """Two vertices against three, with one pair hidden."""
    vertices = Vertices(range(5), split=2)
    return Network.from_positions(vertices, [(0, 2), (0, 3), (1, 3)], directed=False, hidden=[(1, 4)])


def typed(**kind):
    """Five vertices, and five links of three types."""
    rows = [(0, 3, 1), (0, 3, 2), (0, 4, 3), (1, 3, 1), (2, 4, 1)]
    sides = ([0, 1, 2], [3, 4]) if kind.get("bipartite") else range(5)
    return Network.from_edges(rows, nodes=sides, relation=list("abacb"), **kind)


def heavily_masked(directed):
    """Sixteen vertices with two thirds of their pairs hidden."""
    hidden = [(i, j) for i, j in itertools.permutations(range(16), 2) if (i + j) % 3]
    return Network.from_positions(16, [], directed=directed, hidden=hidden)


KINDS = {
    "directed": five(masked=True),
    "undirected": five(directed=False, masked=True),
    "bipartite": two_sided(),
}


def possible_pairs(network):
    """(N, N), true for each pair that could be a link, in the order in which links are stored."""
    sources, targets = np.indices((network.n_vertices,) * 2)
    if network.bipartite:
        return (sources < network.vertices.split) & (targets >= network.vertices.split)
    return sources != targets if network.directed else sources < targets


def moderate(model, **priors):
    """The model with hyperpriors under which a pair is neither surely linked nor surely not."""
    present = {pattern: prior for pattern, prior in _MODERATE.items() if matching(model, pattern)}
    return model.with_priors(present | priors)


def assert_neither_full_nor_empty(model):
    network = model["Z"].network
    linked = np.mean([model.simulate(seed).n_links for seed in range(50)]) / (network.n_pairs - len(network.hidden))
    assert 0.15 < linked < 0.7, "a full or empty network would say little about the parameters"


class Repeated(Move):
    """A move many times over, so that the rest of the sweep cannot cover up a slip."""

    def __init__(self, move):
        self.move, self.name, self.changes, self.integrates = move, move.name, move.changes, move.integrates
        self.tempers = move.tempers

    def apply(self, model, state, rng, *evidence):
        for _ in range(5):
            for name, value in self.move.apply(model, state, rng, *evidence).items():
                state[name] = value
        return {name: state[name] for name in self.changes}
