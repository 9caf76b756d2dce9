"""A new type of layer in plain NumPy: stick-breaking memberships, which favour the first communities."""

import attrs
import networkx as nx
import numpy as np
from scipy import stats

import sdrem
from sdrem import blocks
from sdrem.nodes import Edge, Evidence, Form, Gamma, Node
from sdrem.testing import check_sampler


def tails(rows):
    """Each entry plus all that follow it in its row."""
    return np.cumsum(rows[:, ::-1], axis=1)[:, ::-1]


@attrs.frozen(eq=False)
class Sticks:
    """Rows that sum to one. Community k takes a share Beta(taken_k, left_k) of what the earlier ones leave."""

    taken: np.ndarray
    left: np.ndarray

    def draw(self, rng):
        passed = rng.beta(self.left, self.taken)
        remaining = np.cumprod(np.insert(passed, 0, 1.0, axis=1), axis=1)
        return -np.diff(remaining, axis=1, append=0.0)

    def log_density(self, value):
        before, after = tails(value)[:, :-1], tails(value)[:, 1:]
        return np.sum(stats.beta.logpdf(after / before, self.left, self.taken) - np.log(before))


@attrs.frozen(eq=False, repr=False)
class StickBreaking(Node):
    """Memberships (N, K) with shares Beta(1, spread). The larger the spread, the more communities are used."""

    spread: Node
    size: tuple[int, int]

    @property
    def dims(self):
        return self.size

    def edges(self):
        return [Edge(self.spread, Form.COUNTS, ())]

    def accepts(self, form, collapsed):
        return form is Form.SHARES

    def prior(self, state):
        return self.conditional(state, Evidence())

    def conditional(self, state, evidence):
        counts = np.broadcast_to(evidence.counts, self.dims)
        return Sticks(1.0 + counts[:, :-1], state[self.spread] + tails(counts)[:, 1:])

    def evidence(self, parent, value, state):
        # As a function of the spread s, a row's density is s^(K - 1) exp(s log of its last entry).
        return Evidence(counts=value[:, 1:].size, exposure=-np.log(value[:, -1]).sum())


def build(network, communities):
    first = StickBreaking("pi_1", Gamma("spread", 6, 3), (network.n_vertices, communities))
    second = blocks.layer("pi_2", blocks.propagate(first, network, name="B_1", strength=10))
    return sdrem.Model(blocks.links(blocks.counts(second, blocks.activity(network)), network))


# These priors keep simulated networks from being full or empty, which would tell the checks little.
tiny = build(sdrem.Network.from_networkx(nx.path_graph(4)), 3).with_priors({"k_Lambda": 1.0, "theta_Lambda": 10.0})
check_sampler(tiny, chains=100, sweeps=6)
print("both checks pass\n")

model = build(sdrem.Network.from_networkx(nx.karate_club_graph(), weight=None), 5)
posterior = sdrem.fit(model, chains=2, warmup=100, draws=100, seed=0)
print(model)
print(f"\nspread: {posterior.traces['spread'][:, 100:].mean():.2f}")
print("community sizes in pi_1:", posterior.memberships("pi_1").sum().round(1).tolist())
