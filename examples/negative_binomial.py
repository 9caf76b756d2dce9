"""Set a negative binomial likelihood of counts against a Poisson one."""

import attrs
import numpy as np
from scipy.special import gammaln, xlogy

import sdrem
from sdrem.nodes import Edge, Form, Gamma, LinkLikelihood, Node

RUN = {"chains": 1, "warmup": 30, "draws": 40}
SHAPE = Gamma("shape", 2, 2)


@attrs.frozen
class NegativeBinomial:
    means: np.ndarray
    shape: float

    def mean(self):
        return self.means

    def log_densities(self, counts):
        odds, ways = self.means / self.shape, gammaln(counts + self.shape) - gammaln(self.shape) - gammaln(counts + 1)
        return ways + xlogy(counts, odds) - (counts + self.shape) * np.log1p(odds)

    def draw(self, rng):
        return rng.poisson(rng.gamma(self.shape, self.means / self.shape))


@attrs.frozen(eq=False, repr=False)
class Plain(LinkLikelihood):
    sizes: Node

    def edges(self):
        return [Edge(self.sizes, Form.DENSITY, self.sizes.dims, axes=("vertices",), touches=self.pairs_of_vertices)]

    def pair_rates(self, pairs, state):
        return state[self.sizes][pairs].prod(axis=1)


class Bursty(Plain):
    def edges(self):
        return [*super().edges(), Edge(SHAPE, Form.DENSITY, ())]

    def pair_distribution(self, pairs, state):
        return NegativeBinomial(state[self.sizes][pairs].prod(axis=1), state[SHAPE])


def poisson(network):
    return sdrem.Model(Plain("calls", network, Gamma("sizes", 8, 4, network.n_vertices)))


def bursty(network):
    return sdrem.Model(Bursty("calls", network, Gamma("sizes", 8, 4, network.n_vertices)))


empty = sdrem.Network.from_positions(25, [], directed=False, counts=[])
network, truth = bursty(empty).hold(shape=0.5).simulate(truth=True)
table = sdrem.compare(network, [{"model": poisson}, {"model": bursty}], protocol="pairs", replicates=2, **RUN)
print(table.set_index("model").filter(like="count_negative").round(2).T)
