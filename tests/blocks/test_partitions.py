"""Both checks on HGP-EPM, NARM and their parts. Each Geweke test has a false-alarm rate of 1e-4."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.blocks.named import by_name
from sdrem.errors import InputError, ModelError
from sdrem.graph.model import Model
from sdrem.nodes import Gamma
from sdrem.nodes.gamma import SMALLEST
from sdrem.nodes.moves import masked
from sdrem.nodes.multipliers import ShapeEvidence
from sdrem.nodes.pair_weights import PairWeights
from sdrem.testing import check_conditionals, check_geweke
from tests.small import KINDS, assert_neither_full_nor_empty, five, heavily_masked, moderate, two_sided

pytestmark = pytest.mark.slow

# Vertex 2 has no features, vertex 1 has two, and no vertex has the last.
BINARY = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 0], [0, 1, 0], [1, 0, 0]])


def described(network):
    return sdrem.Network.from_positions(
        network.vertices,
        network.links,
        directed=network.directed,
        counts=network.counts,
        hidden=network.hidden,
        features=BINARY,
    )


def over_counts():
    """The hierarchical prior under the paper's latent counts."""
    network = five(masked=True)
    counts = blocks.counts(blocks.layer("pi_1", blocks.constant(network, 2)))
    return Model(blocks.links(counts, network, hierarchical=True)).with_priors({"beta_Lambda": (12, 2)})


def two_relations():
    layer = blocks.gamma_layer(five(), 2)
    first = blocks.links(layer, five(masked=True), hierarchical=True)
    return Model(first, blocks.links(layer, five(directed=False, counts=True), name="W"))


MODELS = {
    **{f"hgp-epm, {kind}": lambda network=network: blocks.hgp_epm(network, 3) for kind, network in KINDS.items()},
    "narm, directed, link counts": lambda: blocks.narm(described(five(counts=True, masked=True)), 2),
    "narm, undirected": lambda: blocks.narm(described(five(directed=False)), 3),
    "narm, bipartite, no features": lambda: blocks.narm(two_sided(), 2),
    "one community": lambda: blocks.hgp_epm(five(directed=False), 1),
    "over counts": over_counts,
    "two relations": two_relations,
}


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_conditionals(build):
    check_conditionals(moderate(build()), trials=2)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_conditionals_under_the_authors_own_priors(build):
    check_conditionals(build(), trials=1)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_geweke(build):
    model = moderate(build())
    assert_neither_full_nor_empty(model)
    check_geweke(model, chains=150, sweeps=5, false_alarm=1e-4)


@pytest.mark.parametrize("named", [blocks.hgp_epm, blocks.narm])
def test_geweke_under_the_authors_own_priors(named):
    check_geweke(named(described(five(masked=True)), 2), chains=150, sweeps=5, false_alarm=1e-4)


def test_geweke_where_real_amounts_are_thrown_at_a_large_mask():
    model = moderate(blocks.hgp_epm(heavily_masked(directed=True), 2), beta_Lambda=(30, 3))
    links = {"links": lambda state: len(state["Z"].links.columns)}
    check_geweke(model, chains=150, sweeps=5, false_alarm=1e-4, statistics=links)


def check_with_underflow():
    """Shapes near 0.001 put about half of phi at the floor, where only its logarithm shows an error."""
    model = moderate(blocks.hgp_epm(five(), 6), a=(3, 3000))
    statistics = {
        "log a": lambda state: np.log(state["a"]).mean(),
        "at the floor": lambda state: np.mean(state["phi"] == SMALLEST),
    }
    assert (
        0.3 < np.mean([statistics["at the floor"](model.draw_prior(np.random.default_rng(s))) for s in range(9)]) < 0.7
    )
    check_geweke(model, chains=60, sweeps=5, false_alarm=1e-4, statistics=statistics)


def test_geweke_where_memberships_underflow():
    check_with_underflow()


def test_taking_the_floor_for_a_true_value_is_caught(monkeypatch):
    def naive(counts, **fields):
        return ShapeEvidence(counts=np.full(counts.shape, float(fields["copies"])), **fields)

    monkeypatch.setattr("sdrem.nodes.factored.ShapeEvidence", naive)
    with pytest.raises(AssertionError, match="log a"):
        check_with_underflow()


def test_the_priors_are_those_of_the_papers():
    model, rng = blocks.narm(described(five(directed=False)), 3), np.random.default_rng(0)
    state = moderate(model).draw_prior(rng)
    regression = state["b"] * np.prod(state["h"] ** BINARY[:, :, None], axis=1)
    assert model["phi"].prior(state).shape == pytest.approx(regression)
    r = state["r_Lambda"]
    products = np.where(np.eye(3), state["xi_Lambda"] * r, np.outer(r, r))
    assert model["Z"].pairing.matrix(model["Lambda"].prior(state).shape) == pytest.approx(products)
    assert model["r_Lambda"].prior(state).shape == pytest.approx([state["gamma0_Lambda"] / 3] * 3)
    assert blocks.hgp_epm(five(), 3)["a"].describe() == "Gam(0.01, 0.01)"


def test_narm_refuses_features_that_are_not_binary():
    with pytest.raises(InputError, match=r"0 or 1, but .* is 0\.5 for node 1"):
        blocks.narm(five())


def test_bad_wiring_is_refused():
    model = blocks.hgp_epm(five(), 2)
    with pytest.raises(ModelError, match="a cannot use the evidence of phi"):
        model.replace(Gamma("a", size=(5, 1)))
    assert model.replace(attrs.evolve(model["phi"], shape=Gamma("s"))).schedule.fallbacks == {"s": "slice sampling"}
    with pytest.raises(ModelError, match="leave out separate_diagonal"):
        blocks.links(model["phi"], five(), hierarchical=True, separate_diagonal=True)


@pytest.mark.parametrize("name", ["phi", "Lambda", "r_Lambda"])
def test_a_pair_cannot_stand_for_a_product_of_factors(name):
    with pytest.raises(ModelError, match=f"the shape of {name} is a product; give priors to its parents"):
        blocks.hgp_epm(five(), 2).with_priors({name: (2, 3)})


@pytest.mark.parametrize("prior", [(2, 1), (1, 10)])
def test_many_features_do_not_compound_the_start(prior):
    network = sdrem.Network.from_positions(5, five().links, directed=True, features=np.ones((5, 200)))
    state = blocks.narm(network, 2).with_priors({"h": prior}).start(np.random.default_rng(0))
    assert state["phi"] == pytest.approx(0.02)


def test_memberships_that_run_away_stop_the_fit_with_a_cure():
    with pytest.raises(ModelError, match=r"phi has grown past 1e\+30; give"):
        sdrem.fit(five(), "hgp-epm", communities=3, priors={"c": 1e-60, "Lambda": 1e-200}, warmup=5, draws=5)


@pytest.mark.parametrize("features", [True, False])
def test_hgp_epm_says_that_it_leaves_features_out(features, caplog):
    blocks.hgp_epm(five(features=features), 2)
    assert ("does not use features" in caplog.text) == features


def with_masked_scan(directed):
    model = moderate(blocks.hgp_epm(heavily_masked(directed=directed), 2), beta_Lambda=(30, 3))
    return model if model.schedule.moves else model.with_moves(masked.MaskedScan())


@pytest.mark.parametrize("directed", [True, False])
def test_the_masked_scan_keeps_the_posterior(directed):
    check_geweke(with_masked_scan(directed), chains=150, sweeps=5, false_alarm=1e-4)


def test_the_check_catches_a_masked_scan_that_exposes_unobserved_pairs(monkeypatch):
    monkeypatch.setattr(PairWeights, "corrections", property(lambda weights: 0 * weights.weights))
    with pytest.raises(AssertionError, match="does not keep the prior"):
        check_geweke(with_masked_scan(True), chains=150, sweeps=5, false_alarm=1e-4)


@pytest.mark.parametrize("directed", [True, False])
def test_the_masked_scan_has_the_exposure_of_the_observed_pairs(directed, monkeypatch):
    network, rng = five(directed=directed, masked=True), np.random.default_rng(0)
    model = moderate(blocks.hgp_epm(network, 3))
    state = model.start(rng)
    state["Lambda"], state["phi"] = (rng.gamma(1, size=state[name].shape) for name in ("Lambda", "phi"))
    monkeypatch.setattr("sdrem.nodes.gamma.standard_gamma", lambda rng, shape: np.ones(shape.shape))
    seen, phi, matrix = 1 - np.eye(5), state["phi"].copy(), model["Z"].matrix(state)
    seen[tuple(network.hidden.T)] = 0
    for i in range(5):
        both_ways = matrix @ (seen[i] @ phi) + (seen[:, i] @ phi) @ matrix
        phi[i] = 1 / (state["c"][i] + (both_ways if directed else matrix @ ((seen[i] * seen[:, i]) @ phi)))
    assert masked.MaskedScan().apply(model, state, rng)["phi"] == pytest.approx(phi)


@pytest.mark.parametrize(("vertices", "chains"), [(200, 32), (100_000, 5), (600_000, 1)])
def test_a_large_network_has_its_sweeps_divided_among_fewer_chains(vertices, chains):
    run = by_name("hgp-epm", {}).default_run(SimpleNamespace(n_vertices=vertices), False, ())
    assert run == {"chains": chains, "warmup": 1500 // chains, "draws": 1500 // chains}
