"""What a likelihood of one's own gets from the library. Each check has a false-alarm rate of 0.001."""

import arviz_stats
import attrs
import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats

import sdrem
from sdrem import blocks
from sdrem.graph.sweep import Sweep
from sdrem.nodes import Edge, Form, Gamma, GammaDistribution, LatentCounts, LinkLikelihood, Node
from sdrem.testing import check_calibration, check_conditionals, check_sampler
from tests.small import five, moderate

pytestmark = pytest.mark.slow

PATH = sdrem.Network.from_networkx(nx.path_graph(4))
QUICK = {"chains": 100, "sweeps": 4}


@attrs.frozen(eq=False, repr=False)
class Products(LinkLikelihood):
    sizes: Node
    touching: bool = True

    def edges(self):
        touches = self.pairs_of_vertices if self.touching else None
        return [Edge(self.sizes, Form.DENSITY, self.sizes.dims, touches=touches)]

    def pair_rates(self, pairs, state):
        return self.rates(pairs, state)

    def rates(self, pairs, state):
        return state[self.sizes][pairs].prod(axis=1).reshape(len(pairs), -1).sum(axis=1) / 2


class Counting(Products):
    def log_density(self, value, state):
        return stats.poisson.logpmf(value, self.rates(self.observed_pairs, state))

    def simulate(self, state, rng):
        return rng.poisson(self.rates(self.observed_pairs, state))


class Overstated(Counting):
    def pair_rates(self, pairs, state):
        return 10 * self.rates(pairs, state)


class Geometric(Products):
    def log_density(self, value, state):
        return stats.geom.logpmf(value + 1, np.exp(-self.rates(self.observed_pairs, state)))


def model(kind, network=PATH, **options):
    return sdrem.Model(kind("R", network, Gamma("sizes", 4, 4, network.n_vertices), **options))


def test_the_check_catches_rates_and_counts_that_are_not_what_is_sampled():
    check_sampler(model(Counting, five(counts=True)), chains=30, sweeps=2)
    with pytest.raises(AssertionError, match="fewer links than its pair_rates"):
        check_sampler(model(Overstated, five(counts=True)))
    with pytest.raises(AssertionError, match=r"simulates counts.*binary"):
        check_sampler(model(Counting))


def test_counts_are_refused_if_their_distribution_is_unknown(tmp_path):
    posterior = sdrem.fit(
        fitted := model(Geometric, five(counts=True)), chains=1, warmup=1, draws=2, out=tmp_path / "f"
    )
    for fit in (posterior, sdrem.load(tmp_path / "f", model=fitted)):
        assert fit.predict([(0, 4)]) > 0
        with pytest.raises(sdrem.ModelError, match="needs a method pair_distribution"):
            fit.expected_counts([(0, 4)])


@pytest.mark.parametrize(
    "sizes",
    [
        Gamma("sizes", Gamma("a", 8, 2), 4, 4),
        Gamma("sizes", 3, 4, (4, 2)),
        LatentCounts("sizes", blocks.layer("pi", blocks.constant(PATH, 2, 1.0)), 2.0),
    ],
    ids=["entries", "rows", "counts"],
)
def test_steps_that_visit_only_the_terms_they_touch_keep_the_posterior(sizes):
    check_sampler(sdrem.Model(Products("R", PATH, sizes)), **QUICK)


def test_they_visit_far_fewer_pairs_and_a_false_promise_is_caught(rng):
    seen = []

    class Counted(Products):
        def pair_rates(self, pairs, state):
            seen.append(len(pairs))
            return self.rates(pairs, state)

    class Boastful(Products):
        def edges(self):
            return [Edge(self.sizes, Form.DENSITY, (4,), touches=sparse.eye_array(4, 6))]

    visits = []
    for touching in (True, False):
        own = model(Counted, sdrem.Network.from_networkx(nx.cycle_graph(80)), touching=touching)
        Sweep(own, own.start(rng), rng).run()
        visits.append(sum(seen) - sum(visits))
    assert 20 * visits[0] < visits[1]
    with pytest.raises(AssertionError, match="other terms than its edge says"):
        check_conditionals(model(Boastful))


def test_simulation_based_calibration_passes_a_right_sampler_and_fails_a_wrong_one():
    class Overconfident(Gamma):
        def conditional(self, state, evidence):
            right = super().conditional(state, evidence)
            return GammaDistribution(1000 * right.shape, 1000 * right.rate)

    right, run = moderate(blocks.shallow(five(), 2)), {"simulations": 60, "warmup": 20, "draws": 9, "thin": 8}
    assert {"M", "mean of Lambda", "log-likelihood of Z"} <= set(check_calibration(right, **run))
    with pytest.raises(AssertionError, match="ranks by fifths are uneven"):
        check_calibration(right.replace(Overconfident("M", 6, 3)), **run | {"simulations": 200})


def test_the_pointwise_log_likelihood_adds_up_and_gives_loo():
    network = sdrem.Network.from_networkx(nx.karate_club_graph(), weight=None)
    posterior = sdrem.fit(model(Products, network), chains=2, warmup=30, draws=100, keep=100)
    tree = posterior.to_arviz()
    assert np.allclose(tree.log_likelihood["R"].sum("R_pair"), posterior.recorded["log-likelihood of R"])
    assert -260 < arviz_stats.loo(tree).elpd < posterior.recorded["log-likelihood of R"].mean()
    sample = posterior.to_arviz(pairs=100)
    assert sample.log_likelihood["R"].shape == (2, 100, 178) and sample.constant_data[
        "R_weight"
    ].sum() == pytest.approx(561)
