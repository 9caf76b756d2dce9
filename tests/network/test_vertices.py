import pickle

import numpy as np
import pandas as pd
import pytest

from sdrem.errors import InputError
from sdrem.network import Vertices

PAIRS = [("c", "a"), ("a", "b"), ("c", "a")]


@pytest.mark.parametrize(
    "pairs",
    [
        PAIRS,
        iter(PAIRS),
        np.array(PAIRS),
        pd.DataFrame(PAIRS),
        pd.DataFrame({"score": 0.5, "Target": list("aba"), "Source": list("cac")}),
    ],
)
def test_locate_keeps_the_order_given(pairs):
    located = Vertices("abc").locate(pairs)
    assert located.dtype == np.int32
    assert located.tolist() == [[2, 0], [0, 1], [2, 0]]


def test_no_pairs_locate_to_an_empty_array():
    assert Vertices("abc").locate([]).shape == (0, 2)
    assert Vertices("abc").labels([]).shape == (0,)


def test_tuples_and_mixed_types_survive():
    vertices = Vertices([(0, 1), (1, 0), 7, "7"])
    pairs = [[(1, 0), (0, 1)], ["7", 7]]
    assert pickle.loads(pickle.dumps(vertices)).labels(vertices.locate(pairs)).tolist() == pairs


def test_each_side_has_its_own_ids():
    vertices = Vertices([1, 2, 1, 3], split=2)
    assert vertices.locate([(1, 1), (2, 3)]).tolist() == [[0, 2], [1, 3]]
    assert (vertices.position(3), vertices.position(1, side=1)) == (3, 2)
    with pytest.raises(InputError, match="both sides"):
        vertices.position(1)
    with pytest.raises(InputError, match="3 is not on the first side"):
        vertices.locate([(3, 1)])


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([(7, 9)], "node 9 is not in the network$"),
        ([("7", 8)], "'7' is not in the network; 7 is, so give the id as int"),
        ((7, 8), "single pair in a list"),
        (["78"], "rows must all be"),
        ([(7, 8, 1)], "rows must all be"),
        ([(7, None)], "missing"),
        ([(7, [8])], "hashable"),
    ],
)
def test_bad_pairs_are_refused(pairs, message):
    with pytest.raises(InputError, match=message):
        Vertices([7, 8]).locate(pairs)


@pytest.mark.parametrize(
    ("ids", "split", "message"),
    [("aba", None, "'a' is listed more"), ("", None, "at least one"), ("ab", 2, "first side")],
)
def test_bad_ids_are_refused(ids, split, message):
    with pytest.raises(InputError, match=message):
        Vertices(ids, split)


@pytest.mark.parametrize(("typed", "meant"), [("dumbo", "'Dumbo (1941)'"), ("Naproxn", "'Naproxen'"), ("Nemo", "")])
def test_a_name_that_is_nearly_right_gets_a_hint(typed, meant):
    with pytest.raises(InputError) as error:
        Vertices([1, 2, 3], names=("Dumbo (1941)", "Naproxen", "")).position(typed)
    assert str(error.value).endswith(f"; did you mean {meant}?" if meant else "not in the network")


def test_a_name_does_not_stand_alone_if_it_is_another_nodes_id():
    vertices = Vertices([300, 4, 5, 6], names=("", "300", "Up", "6"))
    assert vertices.titles(range(4), short=True) == [300, "300 (4)", "Up", 6]
