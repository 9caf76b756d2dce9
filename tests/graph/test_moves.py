"""Moves over several nodes. Each Geweke check has a false-alarm rate of 0.001."""

import numpy as np
import pytest

import sdrem
from sdrem import Model, ModelError, Network, blocks
from sdrem.network import Vertices
from sdrem.nodes import Gamma, JointCounts, Move
from sdrem.testing import check_geweke

pytestmark = pytest.mark.slow

PAIRS = [(0, 2), (0, 3), (1, 3)]
NETWORKS = {
    "undirected": Network.from_positions(4, PAIRS, directed=False, hidden=[(1, 2)]),
    "directed": Network.from_positions(4, PAIRS, directed=True),
    "bipartite": Network.from_positions(Vertices(range(4), 2), PAIRS, directed=False),
}


def small(network):
    first = blocks.layer("pi_1", blocks.constant(network, 3, 0.7))
    second = blocks.layer("pi_2", blocks.propagate(first, network, blocks.Neighbourhood(), name="B_1"))
    model = Model(blocks.links(blocks.counts(second, Gamma("M", 6, 2)), network))
    return model.with_priors({"Lambda": (2, 25), "B_1": (3, 2)})


class Alone(Move):
    """Repeats a move from the prior, given all else, so that the sweep cannot cover up a slip."""

    name, changes = "repeated", ("pi_2", "X")

    def __init__(self, move):
        self.move = move

    def apply(self, model, state, rng):
        for _ in range(3):
            for name, value in self.move.apply(model, state, rng).items():
                state[name] = value
        return {name: state[name] for name in self.changes}


@pytest.mark.parametrize("kind", NETWORKS)
def test_the_joint_move_keeps_the_posterior(kind):
    model = small(NETWORKS[kind]).with_moves(Alone(JointCounts("pi_2")))
    assert "fit of X to its parents" in check_geweke(model, chains=400, sweeps=6)


def test_the_check_catches_a_move_that_forgets_to_redraw_the_counts():
    class Forgetful(Move):
        name, changes = "forgetful", ("pi_2",)

        def apply(self, model, state, rng):
            return {"pi_2": JointCounts("pi_2").apply(model, state, rng)["pi_2"]}

    with pytest.raises(AssertionError, match="does not keep the prior"):
        check_geweke(small(NETWORKS["directed"]).with_moves(Forgetful()), chains=400, sweeps=6)


def test_a_move_is_shown_kept_through_changes_and_resumed(tmp_path):
    model = small(NETWORKS["directed"]).with_moves(JointCounts("pi_2")).hold(M=3.0)
    assert "move  pi and X  changes pi_2, X" in str(model.schedule).splitlines()[-1]
    assert "move" not in str(model.hold(pi_2=np.full((4, 3), 1 / 3)).schedule)
    run = {"chains": 1, "warmup": 3}
    sdrem.fit(model, draws=4, out=tmp_path / "fit", **run)
    longer = sdrem.fit(model, draws=8, out=tmp_path / "fit", resume=True, **run)
    assert longer.memberships().equals(sdrem.fit(model, draws=8, **run).memberships())


def test_a_move_that_does_not_fit_is_refused():
    model = small(NETWORKS["directed"])
    with pytest.raises(ModelError, match="only child"):
        model.with_moves(JointCounts("pi_1"))

    class Wrong(Move):
        name, changes = "wrong", ("M",)

        def apply(self, model, state, rng):
            return {"M": np.ones(2)}

    with pytest.raises(ModelError, match="M"):
        sdrem.fit(model.with_moves(Wrong()), chains=1, warmup=0, draws=1)
