"""The two checks on a user's own nodes."""

import attrs
import numpy as np
import pytest

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.nodes import Edge, Evidence, Form, Gamma, GammaDistribution, Node, PoissonDistribution
from sdrem.testing import check_conditional, check_conditionals, check_geweke


@attrs.frozen(eq=False, repr=False)
class Tally(Node):
    """Observed counts ~ Poisson(2 rate), which claim `exposure`."""

    rate: Node
    exposure: float = 2.0
    observed = True

    def edges(self):
        return [Edge(self.rate, Form.COUNTS, self.rate.dims)]

    def prior(self, state):
        return PoissonDistribution(2 * state[self.rate])

    def evidence(self, parent, value, state):
        return Evidence(value, self.exposure)


class NeverVaries(GammaDistribution):
    def draw(self, rng):
        return self.mean()


class DrawsItsMean(Gamma):
    def conditional(self, state, evidence):
        right = super().conditional(state, evidence)
        return NeverVaries(right.shape, right.rate, right.dims)


def tallied(kind=Gamma, exposure=2.0):
    return Model(Tally("tally", kind("rate", Gamma("shape", 4, 2), 2.0, size=6), exposure))


def test_a_right_node_passes_both_checks():
    """Geweke's test fails a right node once in 10,000."""
    check_conditionals(tallied())
    statistics = {"largest": lambda state: np.tanh(state["rate"].max())}
    scores = check_geweke(tallied(), sweeps=4, false_alarm=1e-4, statistics=statistics)
    assert {"largest", "mean of shape", "fit of tally to its parents"} <= set(scores)


def test_the_exact_check_sees_a_small_error():
    with pytest.raises(AssertionError, match="two values of rate"):
        check_conditional(tallied(exposure=2.001), "rate")


def test_only_geweke_sees_a_wrong_draw_with_a_right_density():
    check_conditionals(tallied(DrawsItsMean))
    with pytest.raises(AssertionError, match=r"does not keep the prior.*of rate"):
        check_geweke(tallied(DrawsItsMean), sweeps=4)


def test_a_seed_fixes_the_scores():
    first, again, other = (check_geweke(tallied(), chains=30, sweeps=1, seed=s, false_alarm=1e-6) for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: check_geweke(model, chains=5), "chains"),
        (lambda model: check_geweke(model, sweeps=0), "sweeps"),
        (lambda model: check_geweke(model, false_alarm=0), "false_alarm"),
        (lambda model: check_conditionals(model, trials=0), "trials"),
        (lambda model: check_conditional(model, "rates"), "no node 'rates'"),
        (lambda model: check_conditional(model.hold(shape=1), "shape"), "shape is held"),
    ],
)
def test_a_check_that_would_prove_nothing_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(tallied())
