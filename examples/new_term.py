"""A term of your own: hints about who belongs where, and a learned trust in them."""

import attrs
import networkx as nx
import numpy as np

import sdrem
from sdrem import blocks
from sdrem.nodes import Edge, Evidence, Form, Gamma, Node, Term
from sdrem.testing import check_sampler


@attrs.frozen(eq=False)
class Hints(Term):
    hints: np.ndarray
    trust: Node

    @property
    def dims(self):
        return self.hints.shape

    def edges(self):
        return [Edge(self.trust, Form.COUNTS, (), collapsed=True)]

    def value(self, state):
        return state[self.trust] * self.hints

    def share(self, tables, exposure, state, rng):
        return {self.trust.name: Evidence(tables.sum(), exposure @ self.hints.sum(axis=1))}


def build(network, hints):
    memberships = blocks.layer("pi", blocks.constant(network, 2, 0.3), Hints(hints, Gamma("trust")))
    return sdrem.Model(blocks.links(blocks.counts(memberships, blocks.activity(network)), network))


tiny = build(sdrem.Network.from_networkx(nx.path_graph(4)), np.eye(4, 2))
check_sampler(tiny.with_priors({"k_Lambda": 1.0, "theta_Lambda": 10.0}), chains=60, sweeps=4)

graph = nx.karate_club_graph()
hints = np.array([[club == "Mr. Hi", club != "Mr. Hi"] for _, club in graph.nodes(data="club")], float)
posterior = sdrem.fit(build(sdrem.Network.from_networkx(graph, weight=None), hints), chains=2)
print(f"a hint is worth {posterior.mean('trust'):.1f} counts")
