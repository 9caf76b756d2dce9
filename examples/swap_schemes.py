"""Compare propagation schemes, one of them written here, on the characters of Les Misérables (Knuth, 1993)."""

import networkx as nx
from scipy import sparse

import sdrem
from sdrem import blocks


class Triangles(blocks.Scheme):
    """A vertex receives from itself, and from the neighbours with which it shares at least `least` others."""

    def __init__(self, least=1):
        self.least = least

    def support(self, network):
        links = network.adjacency()
        linked = (links + links.T != 0).astype(int)
        shared = (linked @ linked) * linked
        return (shared >= self.least) + sparse.eye_array(network.n_vertices)


network = sdrem.Network.from_networkx(nx.les_miserables_graph(), weight=None)
schemes = {
    "independent": "independent",
    "both": "both",
    "two hops": blocks.TwoHops(fan_out=5),
    "triangles": Triangles(),
}
run = {"chains": 3, "warmup": 20, "draws": 30}
for label, scheme in schemes.items():
    scores = sdrem.evaluate(network, propagation=scheme, ranking=False, training=0.8, replicates=3, **run)
    print(f"{label:<12} AUC {scores['auc']:.3f}")
