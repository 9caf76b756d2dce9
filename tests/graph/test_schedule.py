import itertools

import pytest

from sdrem.blocks import paper
from sdrem.errors import ModelError
from sdrem.graph.model import Model
from sdrem.nodes import Gamma
from tests.small import five


def test_counts_go_up_and_draws_come_down():
    steps = [f"{action} {name}" for action, name in paper(five(), 2, 3).schedule]
    for run in [
        "draw Z, draw X, up pi_3, up pi_2, up pi_1, up T, draw g_T, draw T, draw pi_1, draw pi_2, draw pi_3",
        "up pi_1, draw alpha, draw pi_1",
        "up pi_2, up B_1, draw gamma0_B_1, draw B_1, draw pi_2",
        "up pi_3, up B_2, draw gamma1_B_2, draw B_2, draw pi_3",
        "draw B_1, draw c_B_1",
        "draw T, draw c_T",
        "draw Z, up Lambda, draw k_Lambda, draw Lambda, draw theta_Lambda",
    ]:
        assert [step for step in steps if step in run.split(", ")] == run.split(", ")
    assert len(steps) == len(set(steps))


@pytest.fixture
def child():
    return Gamma("x", Gamma("shape"), Gamma("rate"))


def test_the_printed_schedule(child):
    assert str(Model(child).schedule).splitlines() == [
        "  1  up    x      integrate out; evidence to shape",
        "  2  draw  shape  given x",
        "  3  draw  x",
        "  4  draw  rate   given x",
    ]


def test_of_all_orders_only_the_valid_ones_are_accepted(child):
    block, rate = (("up", "x"), ("draw", "shape"), ("draw", "x")), ("draw", "rate")
    for order in itertools.permutations([*block, rate]):
        if order in [(*block, rate), (rate, *block)]:
            assert Model(child, order=order).schedule.steps == order
        else:
            with pytest.raises(ModelError, match="stale"):
                Model(child, order=order)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda steps: steps[:-1], "'draw rate' 0 times"),
        (lambda steps: [*steps, steps[-1]], "'draw rate' 2 times"),
        (lambda steps: [*steps, ("draw", "y")], "'draw y' 1 times"),
    ],
)
def test_an_order_must_have_each_step_once(child, change, message):
    with pytest.raises(ModelError, match=message):
        Model(child, order=change(Model(child).schedule.steps))
