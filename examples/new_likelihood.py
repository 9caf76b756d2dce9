"""A likelihood of your own: towns trade in proportion to their sizes, and less with distance."""

import tempfile

import attrs
import numpy as np

import sdrem
from sdrem.nodes import Edge, Form, Gamma, LinkLikelihood, Node
from sdrem.testing import check_sampler


@attrs.frozen(eq=False, repr=False)
class Gravity(LinkLikelihood):
    places: np.ndarray
    sizes: Node
    decay: Node

    def edges(self):
        sizes = Edge(self.sizes, Form.DENSITY, self.sizes.dims, axes=("vertices",), touches=self.pairs_of_vertices)
        return [sizes, Edge(self.decay, Form.DENSITY, ())]

    def pair_rates(self, pairs, state):
        distances = np.abs(self.places[pairs[:, 0]] - self.places[pairs[:, 1]])
        return state[self.sizes][pairs].prod(axis=1) * np.exp(-state[self.decay] * distances)


def build(network):
    places = np.linspace(0, 1, network.n_vertices)
    return sdrem.Model(Gravity("trade", network, places, Gamma("sizes", 4, 3, len(places)), Gamma("decay", 2, 1)))


check_sampler(build(sdrem.Network.from_edges([(0, 1), (1, 2)])), chains=60, sweeps=4)
network = build(sdrem.Network.from_positions(20, [], directed=False)).hold(decay=5).simulate()
posterior = sdrem.fit(model := build(network), chains=2, warmup=20, draws=30)
print(model.schedule, posterior.top_links(3), sep="\n")
with tempfile.TemporaryDirectory() as folder:
    posterior.save(f"{folder}/fit.sdrem")
    again = sdrem.load(f"{folder}/fit.sdrem", model=model)
