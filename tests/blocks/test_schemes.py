import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from sdrem import blocks
from sdrem.blocks import Scheme, paper, plain, shallow
from sdrem.errors import InputError, ModelError
from sdrem.network import Network
from sdrem.testing import check_conditionals
from tests.small import LINKS, five, moderate

OWN = {(i, i) for i in range(5)}


def arrows(model):
    support = model["pi_2"].terms[0].support
    return set(zip(support.senders.tolist(), support.receivers.tolist(), strict=True))


@pytest.mark.parametrize(
    ("network", "scheme", "expected"),
    [
        (five(), "neighbourhood", OWN | set(LINKS)),
        (five(directed=False), "neighbourhood", OWN | set(LINKS) | {(j, i) for i, j in LINKS}),
        (five().hide(LINKS[:1]), "neighbourhood", OWN | set(LINKS[1:])),
        (five(), "independent", OWN),
        (five(), "full", set(np.ndindex(5, 5))),
    ],
)
def test_who_sends_to_whom(network, scheme, expected):
    assert arrows(paper(network, 2, 2, scheme)) == expected


def test_full_weights_take_their_shape_from_the_sender():
    model = paper(five(), 2, 2, "full")
    state = model.draw_prior(np.random.default_rng(0))
    senders = model["pi_2"].terms[0].support.senders
    np.testing.assert_array_equal(model["B_1"].prior(state).shape, state["r_B_1"][senders])
    assert model["r_B_1"].prior(state).shape == pytest.approx(state["r0_B_1"] / 5)


def test_full_refuses_a_large_network_before_allocating():
    network = Network.from_positions(6000, [(0, 1)], directed=True)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"6,000 nodes.*use neighbourhood"):
            paper(network, propagation="full")
        assert tracemalloc.get_traced_memory()[1] < 6000**2 / 10
    finally:
        tracemalloc.stop()


def scheme_on(matrix):
    class Given(Scheme):
        def support(self, network):
            return matrix

    return Given()


def test_a_users_scheme_needs_only_a_support():
    model = paper(five(), 2, 2, scheme_on(np.roll(np.eye(5), 1, axis=1)))
    assert arrows(model) == {(i, (i + 1) % 5) for i in range(5)}
    check_conditionals(moderate(model), trials=1)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ("neighbors", "unknown propagation 'neighbors'; choose from neighbourhood"),
        (scheme_on(sparse.eye_array(4)), r"Given gave a support of \(4, 4\) for 5 nodes"),
        (scheme_on(five().adjacency()), "no term of pi_2 reaches row 0"),
    ],
)
def test_bad_schemes_are_refused(scheme, message):
    with pytest.raises(InputError, match=message):
        paper(five(), 2, 2, scheme)


def test_the_named_models():
    assert paper(five())["pi_4"].dims == (5, 20) and "pi_5" not in paper(five())
    assert paper(five(), 2)["T"].dims == (3, 2)
    assert plain(five(), 2)["T"].dims == (5, 2)
    assert set(shallow(five())) == {"alpha", "pi_1", "M", "X", "k_Lambda", "theta_Lambda", "Lambda", "Z"}
    with pytest.raises(ModelError, match="T needs features"):
        blocks.features(five(features=False), 2)
