"""Every tempered update keeps the tempered posterior. Each statistical check has a false-alarm rate of 0.001."""

import attrs
import numpy as np
import pytest

import sdrem
from sdrem import InputError, Model, ModelError, blocks
from sdrem.graph.tempering import Tempering
from sdrem.nodes import Edge, Evidence, Form, Gamma, JointCounts, Links, Move, Node, poisson_links
from sdrem.nodes.moves import LADDER_MOVES, layers, outputs, rows, scales
from sdrem.nodes.pair_weights import PairWeights
from sdrem.testing import check_conditionals, check_geweke, check_tempering
from tests.small import Repeated, five, moderate, possible_pairs, typed
from tests.tempered import MODELS, by_brute_force

pytestmark = pytest.mark.slow

RUN = {"draws": 3000, "chains": 200, "sweeps": 3}
# These have more data, which fewer draws of the prior suit.
HEAVY = ("typed counts, bipartite", "two relations")
# The others are checked below the full power. At it they are plain models, which have Geweke's test.
AT_EVERY_POWER = ("directed", "undirected", "bipartite", "counts", "a log density")


def check(model, kind):
    powers = [0.02, 0.3, 1.0] if kind in AT_EVERY_POWER else [0.02, 0.3]
    check_tempering(model, powers=powers, **RUN | ({"draws": 5000} if kind in HEAVY else {}))


@pytest.fixture
def always(monkeypatch):
    """Each move is tried every time, but briefly."""
    for home in (layers, scales, outputs):
        monkeypatch.setattr(home, "affordable", lambda *given: True)
    monkeypatch.setattr(rows.ManyVertexRows, "steps", lambda *given: rows.Steps(25, 20))


@pytest.mark.parametrize("kind", MODELS)
def test_the_log_likelihood_is_that_of_the_observed_pairs(kind, rng):
    model = MODELS[kind]()
    rung, start = Tempering(model).at(1.0), model.start(rng)
    states = [model.draw_prior(rng, given={node.name: start[node] for node in model.relations}) for _ in range(40)]
    expected = [by_brute_force(model, state) for state in states]
    assert np.isfinite(expected).any()
    assert [sum(rung.log_likelihoods(state)) for state in states] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kind", MODELS)
def test_the_tempered_conditionals(kind):
    check_conditionals(Tempering(MODELS[kind]()).at(0.3).model, trials=2)


@pytest.mark.parametrize("kind", MODELS)
def test_gibbs_sweeps_agree_with_importance_sampling(kind):
    check(MODELS[kind](), kind)


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "a log density"])
def test_the_moves_of_a_ladder_agree_with_importance_sampling(kind, always):
    model = MODELS[kind]().with_moves(*LADDER_MOVES)
    assert any("rows of" in name for name in Tempering(model).at(0.5).model.schedule.moves)
    check(model, kind)


@pytest.mark.parametrize("kind", ["typed", "covariate", "two relations", "gamma memberships", "binary memberships"])
def test_the_moves_of_a_ladder_pass_gewekes_test(kind, always):
    model = MODELS[kind]()
    moves = [*rows.ManyVertexRows.suited(model), *rows.PriorRows.suited(model)]
    check_geweke(model.with_moves(*map(Repeated, moves)), chains=150, sweeps=3)


def slip_in_weights(monkeypatch, change):
    temper = poisson_links.temper_links

    def slipped(rng, outcomes, rates, background, power):
        weights, totals = temper(rng, outcomes, rates, background, power)
        return change(weights, outcomes, power), totals

    monkeypatch.setattr(poisson_links, "temper_links", slipped)


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("undirected", lambda weights, outcomes, power: np.minimum(weights, 1.0)),
        ("counts", lambda weights, outcomes, power: np.minimum(weights, power)),
        ("undirected", lambda weights, outcomes, power: np.where(outcomes == 0, power, weights)),
    ],
    ids=["no extra count", "no gamma variable", "unobserved pairs as non-links"],
)
def test_the_check_catches_a_slip_in_the_weights(kind, change, monkeypatch):
    slip_in_weights(monkeypatch, change)
    with pytest.raises(AssertionError, match="disagree with importance sampling"):
        check_tempering(MODELS[kind](), powers=[0.3, 0.8], draws=4000, chains=600, sweeps=3)


def test_the_check_catches_a_move_that_forgets_the_power(monkeypatch, always):
    collapsed = poisson_links.TemperedLinks.collapsed
    monkeypatch.setattr(poisson_links.TemperedLinks, "collapsed", lambda *given: collapsed(*given)._replace(power=1.0))
    with pytest.raises(AssertionError, match=r"at a power of 0\.3"):
        check_tempering(MODELS["directed"]().with_moves(rows.ManyVertexRows), powers=[0.3], **RUN | {"chains": 600})


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_any_weights_give_the_exposures_of_a_dense_sum(kind, rng):
    links = MODELS[kind]()["Z"]
    listed, counts = links.observed_list, rng.random((5, 2))
    matrix = links.pairing.matrix(rng.random(links.pairing.dims))
    weights = PairWeights(0.4, listed, rng.random(len(listed.pairs)))
    dense = 0.4 * possible_pairs(links.network)
    dense[tuple(listed.pairs.T)] = weights.weights
    coupling = weights.coupling(links.pairing, matrix[None])
    assert coupling.total(counts) == pytest.approx(np.sum(dense * (counts @ matrix @ counts.T)))
    assert coupling.exposure(counts) == pytest.approx(dense @ counts @ matrix.T + dense.T @ counts @ matrix)
    by_entry = [weights.exposure(links.pairing, counts, 1)[0], counts.T @ dense @ counts]
    found, expected = (links.pairing.fold(np.zeros((2, 2)), each).exposure for each in by_entry)
    assert found == pytest.approx(expected)


@attrs.frozen(eq=False, repr=False)
class Waits(Node):
    """Exponential data, whose conjugate evidence its author has tempered, or not."""

    rate: Node
    power: float = 1.0
    forgets: bool = False

    observed = True

    def edges(self):
        return [Edge(self.rate, Form.REALS, ())]

    def start(self, state, rng):
        return np.array([0.2, 0.1, 0.4])

    def log_density(self, value, state):
        return self.power * self.log_likelihood(state)

    def log_likelihood(self, state):
        return float(3 * np.log(state[self.rate]) - 0.7 * state[self.rate])

    def evidence(self, parent, value, state):
        return Evidence(3 if self.forgets else 3 * self.power, 0.7 * self.power)

    def tempered(self, power):
        return attrs.evolve(self, power=power)


def test_a_users_own_tempered_node_is_checked():
    check_tempering(Model(Waits("waits", Gamma("rate", 2, 1))), **RUN)
    with pytest.raises(AssertionError, match="mean of rate"):
        check_tempering(Model(Waits("waits", Gamma("rate", 2, 1), forgets=True)), **RUN)


def test_the_check_refuses_what_would_tell_nothing():
    model = MODELS["directed"]()
    for arguments, words in [({"powers": [2]}, "from 0 to 1"), ({"draws": 40, "chains": 30}, "too few")]:
        with pytest.raises(InputError, match=words):
            check_tempering(model, **arguments)


def test_what_cannot_be_tempered_is_refused_by_name(rng):
    class Doubled(Links):
        pass

    class Untempered(Waits):
        tempered = Node.tempered

    class Rows(sdrem.nodes.LatentCounts):
        def accepts(self, form, collapsed):
            return form is Form.COUPLED

    class OwnRows(sdrem.nodes.LatentCounts):
        def conditional(self, state, evidence):
            raise NotImplementedError

    model = blocks.shallow(five(), 2)
    refused = {
        "X cannot be tempered, since its own": model.replace(OwnRows("X", model["pi_1"], 2.0)),
        "Z cannot be tempered; give Doubled": model.replace(Doubled("Z", five(), model["X"], model["Lambda"])),
        "waits cannot be tempered": Model(Untempered("waits", Gamma("rate"))),
        "X cannot use the evidence of Z": model.replace(Rows("X", model["pi_1"], 2.0)),
        "Z cannot be tempered, since it is held": model.hold(Z=model.start(rng)["Z"]),
        "has no data": Model(Gamma("rate")),
    }
    for words, each in refused.items():
        with pytest.raises(ModelError, match=words):
            sdrem.fit(each, tempering=True)


class Idle(Move):
    name, changes = "idle", ("Lambda",)

    def apply(self, model, state, rng):
        return {}


def test_a_move_that_does_not_say_that_it_tempers_runs_only_at_the_full_power():
    tempering = Tempering(
        moderate(blocks.shallow(five(), 2)).with_moves(Idle(), JointCounts("pi_1"), scales.FamilyScale)
    )
    assert list(tempering.at(1.0).model.schedule.moves) == ["idle", "pi and X", "prior of Lambda"]
    assert list(tempering.at(0.99).model.schedule.moves) == ["prior of Lambda"]


def test_an_order_that_reads_the_link_counts_before_it_draws_them_is_right_too():
    model = MODELS["counts"]()
    steps = list(model.schedule)
    late = Model(model["Z"], order=[*steps[1:], steps[0]]).replace(*model.nodes.values())
    assert Tempering(late).at(0.3).read_early == ["Z"] and Tempering(model).at(0.3).read_early == []
    check_tempering(late, **RUN)


def test_held_counts_may_be_stored_by_column(rng):
    model = MODELS["directed"]()
    state = model.start(rng)
    state["X"], state["Lambda"] = np.asfortranarray(rng.integers(1, 4, (5, 2))), rng.random((2, 2))
    assert Tempering(model).at(1.0).log_likelihoods(state) == pytest.approx([by_brute_force(model, state)])


def test_plain_links_on_a_typed_network_have_one_relation(always):
    model = blocks.shallow(five(directed=False), 2)
    merged = model.replace(Links("Z", typed(), model["X"], model["Lambda"]))
    assert np.isfinite(sdrem.fit(merged, tempering=3, chains=1, warmup=1, draws=3).traces["log-likelihood of Z"]).all()
