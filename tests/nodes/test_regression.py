"""The effects that multiply a pair's rate. Each statistical check has a false-alarm rate of 0.001."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import stats

from sdrem import InputError, Model, ModelError, Network, blocks
from sdrem.graph.sweep import Sweep
from sdrem.graph.tempering import Tempering
from sdrem.nodes import Gamma, Gaussian, LatentCounts, Logistic, Node
from sdrem.nodes.moves import LADDER_MOVES, Recentre, layers, outputs, recentre, rows, scales
from sdrem.nodes.regression import layout
from sdrem.nodes.regression.effects import PairEffects, PairSpace
from sdrem.testing import check_conditionals, check_geweke, check_sampler, check_tempering
from tests.regressions import MODELS, NODES, PAIRS, covariates, finished, latent, on_counts, six
from tests.small import Repeated, possible_pairs, typed


@pytest.fixture
def always(monkeypatch):
    """Each move is tried every time, but briefly."""
    for home in (layers, scales, outputs):
        monkeypatch.setattr(home, "affordable", lambda *given: True)
    monkeypatch.setattr(rows.ManyVertexRows, "steps", lambda *given: rows.Steps(18, 12))


def test_the_rate_is_the_product_of_the_effects(rng):
    model = MODELS["directed"]()
    state, links = model.draw_prior(rng), model["Z"]
    near, watched = np.zeros((2, 6, 6))
    near[PAIRS.source, PAIRS.target], watched[PAIRS.source, PAIRS.target] = PAIRS.near, PAIRS.watched
    office, team, age = (NODES[column].to_numpy() for column in ("office", "team", "age"))
    columns = [
        office[:, None] == office,
        team[:, None] == team,
        age[:, None] + 0 * near,
        (office == "b") + 0 * near,
        near,
    ]
    centres = links.coefficients.centres + np.array([0, 0, age.mean(), 0, 0])
    logs = sum(b * (x - centre) for b, x, centre in zip(state["beta"], columns, centres, strict=True))
    expected = np.exp(logs + watched) * np.outer(state["sender"], state["receiver"])
    expected *= state["X"] @ state["Lambda"] @ state["X"].T
    pairs = np.argwhere(possible_pairs(links.network)).astype(np.int32)
    assert links.pair_rates(pairs, state) == pytest.approx(expected[*pairs.T])


def by_every_pair(links, state):
    pairs, network = links.observed_pairs, links.network
    outcomes = np.zeros((6, 6))
    outcomes[*network.links.T] = 1 if network.counts is None else network.counts
    rates, outcomes = links.pair_rates(pairs, state), outcomes[*pairs.T]
    if network.counts is not None:
        return stats.poisson.logpmf(outcomes, rates).sum()
    return np.where(outcomes, np.log(-np.expm1(-rates)), -rates).sum()


@pytest.mark.parametrize("kind", MODELS)
def test_the_log_likelihood_is_that_of_the_observed_pairs(kind, rng):
    model = MODELS[kind]()
    state = model.start(rng)
    for _ in range(5):
        state = Sweep(model, state, rng).run().state
        expected = [by_every_pair(links, state) for links in model.relations]
        assert Tempering(model).at(1.0).log_likelihoods(state) == pytest.approx(expected)
        assert model["Z"].summaries(state)["log-likelihood of Z"] == pytest.approx(expected[0])


def test_a_covariate_of_all_pairs_keeps_its_digits_far_from_zero(rng):
    network, years = six("directed"), 2000 + rng.normal(0, 5, (6, 6))
    model = finished(
        blocks.links(latent(network), network, effects=blocks.coefficients(network, "y", pairs={"y": years}))
    )
    state = Sweep(model, model.start(rng), rng).run().state.updated({"beta": np.array([-0.1])})
    assert Tempering(model).at(1.0).log_likelihoods(state) == pytest.approx([by_every_pair(model["Z"], state)])


def test_counts_with_a_conditional_of_their_own_must_say_that_they_take_weights():
    class Own(LatentCounts):
        def conditional(self, state, evidence):
            return self.prior(state)

    model = MODELS["directed"]()
    with pytest.raises(ModelError, match="X cannot take effects"):
        model.replace(Own("X", model["pi_1"], 2.0))


def test_both_layouts_are_tested():
    dense = {kind for kind, build in MODELS.items() if build()["Z"].layout.is_dense}
    assert dense == {"dense, with reciprocity", "overdispersed"}


@pytest.mark.parametrize("kind", MODELS)
def test_the_gradient_of_the_coefficients(kind, rng):
    model = Tempering(MODELS[kind]()).at(0.7).model
    state = Sweep(model, MODELS[kind]().start(rng), rng).run().state
    evidence = model["Z"].evidence("beta", model["Z"].collapse(state, None).draw(rng), state)
    value, steps = state["beta"], 1e-6 * np.eye(len(state["beta"]))
    differences = [
        (evidence.log_likelihood(value + step) - evidence.log_likelihood(value - step)) / 2e-6 for step in steps
    ]
    assert evidence.with_gradient(value)[1] == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("space", [PairSpace(5, True, None), PairSpace(5, False, None), PairSpace(5, False, 2)])
def test_each_pair_has_an_entry_of_its_own(space):
    pairs = np.array([(i, j) for i, j in itertools.permutations(range(5), 2) if space.directed or i < j])
    pairs = pairs[(pairs[:, 0] < 2) & (pairs[:, 1] >= 2)] if space.split else pairs
    assert PairEffects(space, None, space.directed).locate(pairs)[0].tolist() == list(range(len(pairs)))
    shared = PairEffects(space, None, False)
    assert np.array_equal(shared.locate(pairs), shared.locate(pairs[:, ::-1]))


@pytest.mark.parametrize("kind", MODELS)
def test_the_conditionals_plain_and_tempered(kind):
    check_conditionals(MODELS[kind](), trials=2)
    check_conditionals(Tempering(MODELS[kind]()).at(0.3).model, trials=2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_sweeps_with_every_move_pass_gewekes_test(kind, always):
    check_geweke(MODELS[kind]().with_moves(*LADDER_MOVES), chains=100, sweeps=3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_tempered_sweeps_agree_with_importance_sampling(kind, always):
    powers = [0.05, 0.25 if kind == "overdispersed" else 0.5]  # few draws of the prior suit its counts
    check_tempering(MODELS[kind]().with_moves(*LADDER_MOVES), powers=powers, draws=1500, chains=120, sweeps=2)


@pytest.mark.slow
def test_gewekes_test_catches_a_recentring_that_drops_a_term_of_the_gamma_prior(monkeypatch):
    step = recentre.hamiltonian_step
    model = on_counts("directed", "sender(age)", blocks.vertex_effects)
    move, _ = Recentre.suited(model)

    def tilted(density, start, rng):
        tilt = 4 * move.rows.sum(axis=1)
        return step(attrs.evolve(density, terms=(*density.terms, lambda d: (tilt @ d, tilt))), start, rng)

    monkeypatch.setattr(recentre, "hamiltonian_step", tilted)
    with pytest.raises(AssertionError, match="sender"):
        check_geweke(model.with_moves(Repeated(move)), chains=100, sweeps=3)


def test_the_exact_check_catches_partitions_that_count_unordered_pairs_twice(monkeypatch):
    of = layout.Layout.of
    monkeypatch.setattr(
        layout.Layout, "of", lambda *given: attrs.evolve(made := of(*given), to_levels=2 * made.to_levels)
    )
    model = MODELS["undirected counts"]()
    state = model.start(np.random.default_rng(0)).updated({"Lambda": np.ones(3)})
    assert Tempering(model).at(1.0).log_likelihoods(state) != pytest.approx([by_every_pair(model["Z"], state)])


@attrs.frozen(eq=False, repr=False)
class Laplace(Node):
    dims = (2,)
    domain = "real"

    def log_density(self, value, state):
        return -3 * np.abs(value)

    def simulate(self, state, rng):
        return rng.laplace(0, 1 / 3, 2)


@pytest.mark.slow
def test_the_coefficients_and_the_random_effects_can_be_swapped_for_other_nodes():
    model = on_counts("directed", "same(office) + near", blocks.vertex_effects)
    check_sampler(model.replace(Laplace("beta"), Gamma("sender", Gamma("k", 8, 2), 4, 6)), chains=60, sweeps=2)


def test_coefficients_can_have_a_learned_prior_and_another_child():
    model = on_counts("directed", "same(office) + near")
    weights = Gaussian("beta", 2, precision=Gamma("tau", 12, 2))
    check_conditionals(
        model.replace(weights).add(Logistic("y", [0, 1, 1], [[1, 0], [0, 1], [1, 1]], weights)), trials=2
    )


def test_sparse_covariates_and_categories_list_no_other_pairs():
    network = Network.from_positions(30_000, [(0, 1), (2, 3), (5, 9), (4, 4000)], directed=True)
    table = NODES.sample(30_000, replace=True, random_state=0).assign(node=range(30_000))
    effects = blocks.coefficients(network, "same(office) + same(team) + sender(age) + near", nodes=table, pairs=PAIRS)
    links = blocks.links(latent(network), network, effects=effects + blocks.vertex_effects(network))
    assert len(links.layout.own.pairs) == len(PAIRS)
    assert links.work < 10 * network.n_vertices
    for refused in (lambda: blocks.coefficients(network, "gap(age)", nodes=table), lambda: blocks.reciprocity(network)):
        with pytest.raises(ModelError, match="899,970,000 pairs, and the limit is 2,000,000"):
            refused()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda n: blocks.reciprocity(six("undirected")), "these links have none"),
        (lambda n: blocks.overdispersion(n), "these links are binary"),
        (lambda n: blocks.offset(n, 100 * np.eye(6, k=1)), "give its logarithm"),
        (
            lambda n: blocks.links(latent(n), n, effects=blocks.vertex_effects(six("undirected"))),
            "another kind of link",
        ),
        (lambda n: blocks.links(latent(n), n, effects=[Gamma("s")]), "must come from"),
        (lambda n: blocks.links(latent(n), n, effects=2 * blocks.vertex_effects(n)), "a name of its own"),
        (lambda n: blocks.links(latent(n), n, effects=2 * covariates(n, "near")), "one set of coefficients"),
        (lambda n: blocks.links(latent(n), n, effects=covariates(n, "near"), covariates={"c": np.eye(6)}), "not both"),
        (lambda n: blocks.links(latent(typed()), typed(), effects=blocks.vertex_effects(typed())), "of one kind"),
    ],
)
def test_what_cannot_be_built_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build(six("directed"))


def test_any_output_layer_takes_effects(rng):
    network = six("directed")
    for layer in (blocks.gamma_layer(network, 2), blocks.sigmoid_layer("z", network, 2)):
        links = blocks.links(layer, network, hierarchical=True, effects=covariates(network, "same(office) + near"))
        model = Model(links).with_priors({"beta_Lambda": (8, 3)})
        assert Sweep(model, model.start(rng), rng).run().state["beta"].shape == (2,)
    check_conditionals(finished(blocks.links(latent(network), network, effects=blocks.offset(network, np.eye(6, k=2)))))
