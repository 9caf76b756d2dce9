"""A node that gives only its log density: a log-normal activity for each member of Zachary's karate club."""

import attrs
import networkx as nx
import numpy as np

import sdrem
from sdrem import blocks
from sdrem.nodes import Edge, Form, Gamma, Node
from sdrem.testing import check_sampler


@attrs.frozen(eq=False, repr=False)
class LogNormal(Node):
    spread: Node
    size: int

    domain = "positive"

    @property
    def dims(self):
        return (self.size,)

    def edges(self):
        return [Edge(self.spread, Form.DENSITY, ())]

    def log_density(self, value, state):
        return -(((np.log(value) - 1) / state[self.spread]) ** 2) / 2 - np.log(value * state[self.spread])

    def simulate(self, state, rng):
        return rng.lognormal(1, state[self.spread], self.size)


def build(network):
    memberships = blocks.layer("pi", blocks.constant(network, 2, 0.2), start=blocks.clustered_start(network, 2))
    activity = LogNormal("M", Gamma("spread", 8, 10), network.n_vertices)
    return sdrem.Model(blocks.links(blocks.counts(memberships, activity), network))


tiny = build(sdrem.Network.from_networkx(nx.path_graph(4))).with_priors({"k_Lambda": 1.0, "theta_Lambda": 20.0})
check_sampler(tiny, chains=60, sweeps=4)

model = build(sdrem.Network.from_networkx(nx.karate_club_graph(), weight=None))
posterior = sdrem.fit(model, chains=2, warmup=100, draws=100)
print(model.schedule)
print(posterior.mean("M").nlargest(3))
