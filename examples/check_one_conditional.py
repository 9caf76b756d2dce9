"""Test one node's conditional, first on a hand-made state and then against the joint, which catches a slip."""

import networkx as nx

import sdrem
from sdrem import blocks
from sdrem.nodes import Evidence, Gamma, GammaDistribution, State
from sdrem.testing import check_conditional

node = Gamma("M", shape=2, rate=Gamma("c"))
conditional = node.conditional(State({"c": 0.5}), Evidence(counts=7, exposure=4.0))
assert (conditional.shape, conditional.rate) == (2 + 7, 0.5 + 4.0)
print(f"by hand: M is Gam({conditional.shape:g}, {conditional.rate:g})")

network = sdrem.Network.from_networkx(nx.path_graph(5))
model = blocks.shallow(network, communities=2)
check_conditional(model, "M")
print("the library's M passes")


class ForgetsItsRate(Gamma):
    """A deliberate slip: the prior's rate is missing from the conditional."""

    def conditional(self, state, evidence):
        return GammaDistribution(self.shape.value(state) + evidence.counts, evidence.exposure, self.dims)


try:
    check_conditional(model.replace(ForgetsItsRate("M", shape=5, rate=1)), "M")
except AssertionError as error:
    print("the slip is caught:", error)
