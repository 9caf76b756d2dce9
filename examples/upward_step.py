"""A new type of layer with an upward step: gamma memberships that are a noisy copy of the layer before."""

import attrs
import networkx as nx
import numpy as np

import sdrem
from sdrem import blocks
from sdrem.nodes import Edge, Evidence, Form, Gamma, GammaDistribution, Node, Tables
from sdrem.testing import check_sampler


@attrs.frozen(eq=False, repr=False)
class NoisyCopy(Node):
    """x ~ Gam(trust source, trust), whose mean is the source. The larger the trust, the closer the copy."""

    source: Node
    trust: float

    domain = "positive"

    @property
    def dims(self):
        return self.source.dims

    def edges(self):
        return [Edge(self.source, Form.COUNTS, self.dims, collapsed=True)]

    def accepts(self, form, collapsed):
        return form is Form.COUNTS

    def prior(self, state):
        return self.conditional(state, Evidence())

    def conditional(self, state, evidence):
        shape = self.trust * state[self.source] + evidence.counts
        return GammaDistribution(shape, self.trust + evidence.exposure, self.dims)

    def collapse(self, state, evidence):
        exposure = np.log1p(evidence.exposure / self.trust)
        return Tables(self.trust * state[self.source], evidence.counts, exposure, self.dims)

    def evidence(self, parent, value, state):
        return Evidence(value.counts, self.trust * value.exposure)


def build(network, communities):
    first = Gamma("theta_1", 1, 1, (network.n_vertices, communities))
    return sdrem.Model(blocks.links(blocks.counts(NoisyCopy("theta_2", first, trust=3.0), 2), network))


# These priors keep simulated networks from being full or empty, which would tell the checks little.
tiny = build(sdrem.Network.from_networkx(nx.path_graph(4)), 2).with_priors({"k_Lambda": 1.0, "theta_Lambda": 20.0})
check_sampler(tiny, chains=100, sweeps=4)
print("both checks pass\n")

model = build(sdrem.Network.from_networkx(nx.karate_club_graph(), weight=None), 2)
print(model.schedule)
posterior = sdrem.fit(model, chains=2, warmup=100, draws=100, seed=0)
print("\ncommunity sizes in theta_2:", posterior.memberships("theta_2").sum().round(1).tolist())
