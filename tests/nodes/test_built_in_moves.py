"""Each built-in move keeps the posterior. Each Geweke check has a false-alarm rate of 0.001."""

import attrs
import numpy as np
import pytest

import sdrem
from sdrem import Model, ModelError, blocks
from sdrem.graph.sweep import Sweep
from sdrem.nodes import MOVES, Gamma, Move, State
from sdrem.nodes.moves import joint, layers, outputs, rows, scales
from sdrem.testing import check_geweke
from tests.small import KINDS, Repeated, five, moderate, possible_pairs

pytestmark = pytest.mark.slow


def composed():
    """Two relations with one Lambda, an activity for each vertex, tokens, a skip connection and a narrower layer."""
    network = five(directed=False, masked=True)
    first = blocks.layer("pi_1", blocks.constant(network, 3))
    second = blocks.layer("pi_2", blocks.propagate(first, network, "both", name="B_1", communities=2))
    third = blocks.layer("pi_3", blocks.propagate(second, network, name="B_2", strength=3), blocks.features(network, 2))
    links = blocks.links(counts := blocks.counts(third, blocks.activity(network)), network, separate_diagonal=True)
    other = blocks.links(counts, five(directed=False, counts=True), compatibility=links.compatibility, name="Y")
    model = Model(links, other, blocks.emit(third, network, smoothing=0.5))
    return model.with_priors(
        {"M": (6, 3), "k_*": (4, 4), "theta_*": (12, 2), "alpha": (2, 3), "g*": (3, 3), "c_*": (5, 5)}
    )


MODELS = {kind: lambda own=own: moderate(blocks.paper(own, 3, 3)) for kind, own in KINDS.items()} | {
    "counts": lambda: moderate(blocks.paper(five(counts=True), 2, 2, "independent")),
    "full": lambda: moderate(blocks.paper(five(features=False), 2, 2, "full")),
    "composed": composed,
    # Many counts are placed by other draws than a few are.
    "large counts": lambda: moderate(blocks.paper(five(), 3, 2), M=(120, 2), theta_Lambda=(40, 0.01)),
}


@pytest.fixture(autouse=True)
def always(monkeypatch):
    """Each move is tried every time."""
    for home in (layers, scales, outputs, joint):
        monkeypatch.setattr(home, "affordable", lambda *given: True)
    monkeypatch.setattr(rows.VertexRows, "steps", lambda *given: rows.Steps(12, 12))


def check_repeated(model, *kinds):
    def likeness(name):
        def statistic(state):
            expected = model[name].prior(state).mean()
            return np.mean(np.minimum(expected, state[name]))

        return statistic

    statistics = {f"{name} beside its prior mean": likeness(name) for name in model.layers}
    statistics["X beside M"] = lambda state: np.tanh(np.mean(state["X"].sum(axis=1) / state["M"] - 1) ** 2)
    moves = model.with_moves(*kinds).schedule.moves.values()
    check_geweke(model.with_moves(*map(Repeated, moves)), chains=200, sweeps=4, statistics=statistics)
    return {type(move) for move in moves}


@pytest.mark.parametrize("kind", MODELS)
def test_the_moves_keep_the_posterior(kind):
    assert len(check_repeated(MODELS[kind](), *MOVES)) >= 6


def test_many_tries_at_the_shapes_keep_the_posterior():
    model = moderate(blocks.paper(five(features=False), 3, 2))
    assert check_repeated(model, layers.ManyWeightShapes) == {layers.ManyWeightShapes}


@pytest.mark.parametrize(
    ("kind", "home", "name", "slip"),
    [
        (
            layers.TermScale,
            layers,
            "term_factor",
            lambda f: lambda r, n, t, *a: f(r, n, t._replace(power=t.power + 1), *a),
        ),
        (layers.WeightShape, layers, "tilt_of", lambda f: lambda *a: f(*a)._replace(power=f(*a).power + 4)),
        (layers.ManyWeightShapes, layers, "tilt_of", lambda f: lambda *a: f(*a)._replace(power=f(*a).power + 4)),
        (layers.HiddenRows, layers, "accept_rows", lambda f: lambda *a: 1 - f(*a)),
        (scales.FamilyScale, scales, "tilt_of", lambda f: lambda *a: f(*a)._replace(power=f(*a).power + 1)),
    ],
    ids=lambda value: value.__name__ if isinstance(value, type) else "",
)
def test_the_check_sees_a_slip_in_each_move(monkeypatch, kind, home, name, slip):
    monkeypatch.setattr(home, name, slip(getattr(home, name)))
    with pytest.raises(AssertionError, match="does not keep the prior"):
        check_repeated(moderate(blocks.paper(five(features=False), 3, 2)), kind)


def largest_change(model, kind, draws=1200):
    """Over draws of the joint, the largest |z| of what the move alone does to a statistic of parameters and data.

    Geweke's test draws the data again, which would cover up a move that keeps the prior but misreads the links.
    """
    [move], rng, changes = model.with_moves(kind).schedule.moves.values(), np.random.default_rng(0), []

    def measured(state):
        sizes = [state["M"], state["X"].sum() / state["M"], state["Lambda"].mean(), state["pi_1"].max(axis=1).mean()]
        return np.array([np.log1p(-max(model["Z"].log_likelihood(state), -1e6)), *np.log1p(sizes)])

    for _ in range(draws):
        before = measured(state := model.draw_prior(rng))
        Repeated(move).apply(model, state, rng)
        changes.append(measured(state) - before)
    return np.abs(np.mean(changes, axis=0) / (np.std(changes, axis=0) + 1e-12)).max() * np.sqrt(draws)


@pytest.mark.parametrize("kind", [rows.VertexRows, outputs.CountScale])
@pytest.mark.parametrize("network", KINDS)
def test_a_move_that_the_links_decide_keeps_the_joint(network, kind):
    assert largest_change(moderate(blocks.paper(KINDS[network], 2, 2)), kind) < 3.8  # five statistics


def test_that_check_sees_links_that_are_ignored_and_a_wrong_jacobian(monkeypatch):
    model, explore, gain = moderate(blocks.paper(five(), 2, 2)), rows.explore, scales.Scaling.gain
    monkeypatch.setattr(rows, "explore", lambda rng, n, links, *rest: explore(rng, n, links._replace(power=0.2), *rest))
    monkeypatch.setattr(scales.Scaling, "gain", lambda *given: gain(*given) + 4 * np.log(given[-1]))
    assert min(largest_change(model, kind) for kind in (rows.VertexRows, outputs.CountScale)) > 3.8


@pytest.mark.parametrize("network", [*KINDS.values(), five(counts=True)], ids=[*KINDS, "counts"])
def test_the_traced_log_likelihood_is_that_of_the_observed_pairs(network, rng):
    from scipy.stats import poisson

    model = moderate(blocks.shallow(network, 3))
    state = Sweep(model, model.start(rng), rng).run().state
    rates, seen = state["X"] @ model["Z"].matrix(state) @ state["X"].T, possible_pairs(network)
    seen[tuple(network.hidden.T)] = False
    values = network.adjacency().toarray()[seen]
    chances = poisson.pmf(values, rates[seen])
    chances = np.where(values, 1 - np.exp(-rates[seen]), chances) if network.counts is None else chances
    assert model["Z"].summaries(state)["log-likelihood of Z"] == pytest.approx(np.log(chances).sum())


def test_the_schedule_places_and_prints_a_move_and_finds_them_again_after_a_change():
    model = blocks.paper(five(), 2, 3).with_moves(*MOVES)
    steps = [f"{action} {name}" for action, name in model.schedule]
    assert steps.index("up pi_3") < steps.index("move rows of pi_1") < steps.index("up pi_2")
    assert "changes pi_1, with pi_2 integrated out" in str(model.schedule)
    assert "scale of X" in model.schedule.moves and "scale of X" not in model.hold(M=3).schedule.moves
    assert model.with_priors({"B_1": (1, 1)}).schedule.moves["scale of B_1"].changes == ("B_1",)
    assert not blocks.paper(five(), 2, 3).schedule.moves


@attrs.frozen
class Inside(Move):
    changes: tuple
    integrates: tuple
    name: str = "inside"

    def apply(self, model, state, rng, evidence):
        assert np.array_equal(evidence["pi_2"].counts, state["X"]) and isinstance(state, State)
        return {}


def test_a_users_move_gets_the_evidence_and_may_not_use_what_is_stale():
    model = blocks.paper(five(), 2, 2)
    sdrem.fit(model.with_moves(Inside(("B_1",), ("pi_2",))), chains=1, warmup=0, draws=2)
    for changes, integrates in [("B_1", "pi_1"), ("X", "pi_2"), ("pi_2", "pi_2"), ("pi_1", "B_1")]:
        with pytest.raises(ModelError, match="stale"):
            model.with_moves(Inside((changes,), (integrates,)))


@pytest.mark.parametrize("moves", [False, True])
def test_several_chains_start_apart(moves):
    model = blocks.paper(five(), 2, 2).with_moves(*MOVES * moves)
    starts = [model.start(np.random.default_rng(seed), scatter=True) for seed in range(20)]
    assert np.ptp(np.log([state["alpha"] for state in starts])) > 2
    assert (len({float(state["M"]) for state in starts}) == 20) == moves
    assert Model(Gamma("a", initial=3)).start(np.random.default_rng(0), scatter=True)["a"] == 3
