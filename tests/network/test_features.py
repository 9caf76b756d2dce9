import numpy as np
import pandas as pd
import pytest

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.reading.nodes.encoding import from_columns


def test_columns_of_every_kind():
    columns = {
        "age": [30, None, 2.5],
        "member": np.array([True, False, True]),
        "team": ["red", "blue", np.nan],
        "tags": [["y", "x"], [], {"x"}],
        "place": [(1, 2), np.array([0, 3]), pd.NA],
        "year": pd.Categorical([1, None, 1]),
    }
    matrix, names = from_columns("abc", columns)
    assert dict(zip(names, matrix.toarray().T.tolist(), strict=True)) == {
        "age": [30, 0, 2.5],
        "member": [1, 0, 1],
        "team=blue": [0, 1, 0],
        "team=red": [1, 0, 0],
        "tags=x": [1, 0, 1],
        "tags=y": [1, 0, 0],
        "place[0]": [1, 0, 0],
        "place[1]": [2, 3, 0],
        "year=1": [1, 0, 1],
    }


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": [1, "unknown"]}, "1 for node 'a' but 'unknown' for node 'b'"),
        ({"x": [[1], [1, 2]]}, "one length"),
        ({"x": [1, object()]}, "for node 'b'; make it a number"),
        ({"x": [1]}, "1 values for 2 nodes"),
        ({"x": ["y", "z"], "x=y": [1, 1]}, "two features are called 'x=y'"),
    ],
)
def test_bad_columns_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        from_columns("ab", columns)


@pytest.mark.parametrize(
    "features",
    [
        pd.DataFrame({"age": [3, None], "team": [None, "red"]}, index=["d", "a"]),
        pd.DataFrame({"age": pd.array([3, None]), "Node": ["d", "a"], "team": [None, "red"]}),
        pd.DataFrame({"feature": ["age", "team=red"], "node": ["d", "a"], "value": [3, 1]}),
        {"d": {"age": 3}, "a": {"team": "red"}},
    ],
)
def test_wide_and_long_frames_match_by_id(features):
    network = Network.from_edges([("a", "b")], features=features)
    assert (network.ids, network.feature_names) == (("a", "b", "d"), ("age", "team=red"))
    assert network.features.toarray().tolist() == [[0, 1], [0, 0], [3, 0]]


@pytest.mark.parametrize("column", ["feature", "word"])
def test_a_repeated_row_is_refused(column):
    with pytest.raises(InputError, match="node 'a'"):
        Network.from_edges([("a", "b")], features=pd.DataFrame({"node": ["a", "a"], column: ["x", "x"]}))
