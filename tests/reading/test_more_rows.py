"""What an update keeps, replaces and says."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network
from sdrem.reading.read import with_more
from tests.reading.crossed import content

LINKS = pd.DataFrame([("a", "b"), ("b", "c"), ("c", "d")], columns=["source", "target"])
PEOPLE = pd.DataFrame({"id": list("abcd"), "age": [31, 45, 22, 50], "city": ["Oslo", "Rome", "Oslo", "Bern"]})


def features_of(network, id):
    return {name: value for ((node, _), name), (value, _) in content(network)["features"].items() if node == id}


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (pd.DataFrame({"id": ["a"], "city": ["Rome"]}), {"age": 31, "city=Rome": 1}),
        (pd.DataFrame({"id": ["a"], "team": ["red"]}), {"age": 31, "city=Oslo": 1, "team=red": 1}),
        (pd.DataFrame({"node": ["a"], "feature": ["chess"]}), {"age": 31, "city=Oslo": 1, "chess": 1}),
        (pd.DataFrame({"node": ["a"], "feature": ["city=Oslo"], "value": [0]}), {"age": 31}),
        ({"a": {"age": 32}, "b": {"city": "Bern"}}, {"age": 32, "city=Oslo": 1}),
        ({"a": {"city": "Bern"}}, {"age": 31, "city=Bern": 1}),
        ({"a": ["chess"]}, {"age": 31, "city=Oslo": 1, "chess": 1}),
    ],
)
def test_new_features_replace_only_their_own_columns_and_say_so(more, expected, caplog):
    network = sdrem.read_network(LINKS, features=PEOPLE)
    grown = with_more(network, [], features=more)[0]
    assert features_of(grown, "a") == expected and features_of(grown, "d") == features_of(network, "d")
    assert ("are replaced" in caplog.text) == (not features_of(network, "a").items() <= expected.items())


def test_files_of_features_about_other_nodes_are_parts_of_one_table():
    whole = sdrem.read_network(LINKS, features=PEOPLE)
    parts = sdrem.read_network(LINKS, features=[PEOPLE[:2], PEOPLE[2:]])
    assert content(parts) == content(whole) and parts.real_features == whole.real_features == ("age",)


def test_each_side_keeps_its_own_feature_of_a_shared_name():
    ratings = pd.DataFrame({"user": list("aabc"), "item": list("xyyz")})
    users, items = (
        pd.DataFrame({side: ids, "age": [1, 2, 2]}) for side, ids in [("user", list("abc")), ("item", list("xyz"))]
    )
    network = sdrem.read_network(ratings, bipartite=True, features=[users, items])
    grown = with_more(network, [], features=pd.DataFrame({"item": ["w"], "age": [7]}))[0]
    assert features_of(grown, "w") == {"age (2)": 7}


def test_a_new_column_of_nodes_is_named_and_can_become_a_feature(caplog):
    network = sdrem.read_network(LINKS, nodes=PEOPLE, attributes="age")
    more = pd.DataFrame({"id": ["e"], "age": [9], "city": ["Rome"], "team": ["red"]})
    assert features_of(with_more(network, [], more)[0], "e") == {"age": 9}
    assert "does not read: 'team' (override: --attributes team)" in caplog.text
    grown = with_more(network, [], more, attributes="team")[0]
    assert features_of(grown, "e") == {"age": 9, "team=red": 1}
    assert features_of(with_more(grown, [], more.assign(id="f"))[0], "f") == {"age": 9, "team=red": 1}


def test_an_update_notes_new_look_alikes_but_not_old_ones(caplog):
    network = sdrem.read_network(pd.DataFrame({"source": ["an0", "Bo"], "target": ["bo", "cy"]}))
    with_more(network, [("cy", "di")])
    assert not caplog.text
    with_more(network, [("AN0", "cy")])
    assert "'an0' and 'AN0' are two nodes" in caplog.text


RATINGS = [("a", "b", 1), ("a", "b", -5), ("b", "c", 2), ("c", "d", -1)]


def sign_of_a_and_b(network):
    return [name for pair, name, *_ in content(network)["relations"] if pair == (("a", 0), ("b", 0))]


@pytest.mark.parametrize("latest", [False, True])
def test_a_sign_is_that_of_its_own_time_and_a_late_row_does_not_overwrite_it(latest):
    network = Network.from_edges(RATINGS, signed=True, time=[2000, 2020, 2001, 2002], latest=latest)
    assert sign_of_a_and_b(network) == ["negative"] and sign_of_a_and_b(network.until(2010)) == ["positive"]
    assert sign_of_a_and_b(with_more(network, [("a", "b", 1)], time=[2005])[0]) == ["negative"]


def test_a_rating_that_is_outweighed_is_told_with_the_way_to_have_it_stand(caplog):
    network = Network.from_edges(RATINGS, signed=True)
    assert sign_of_a_and_b(with_more(network, [("a", "b", 1)])[0]) == ["negative"] and "--latest" in caplog.text
    assert sign_of_a_and_b(with_more(network, [("a", "b", 1)], latest=True)[0]) == ["positive"]
    with pytest.raises(InputError, match="give --signed too"):
        with_more(sdrem.read_network(LINKS), [], latest=True)


def test_rows_whose_weights_were_alike_still_add_up_later():
    first, second = [("a", "b", 1), ("a", "b", 1), ("b", "c", 1)], [("c", "d", 5)]
    assert Network.from_edges(first).weights is None
    assert with_more(Network.from_edges(first), second)[0].weights.tolist() == [2, 1, 5]


def test_a_typed_and_timed_fit_keeps_its_repeats_through_an_update(rng):
    rows = pd.DataFrame(rng.integers(20, size=(900, 2)), columns=["source", "target"]).query("source != target")
    rows = rows.assign(kind=rng.choice(["mails", "calls"], len(rows)), when=rng.random(len(rows)))
    posterior = sdrem.fit(Network.from_edges(rows[1:], directed=True, relation="kind", time="when"), sampling=False)
    later = posterior.update(rows[:1])
    assert len(later.network.contacts.times) == len(rows)
    before, after = (each.top_links(10, relation="mails").probability.mean() for each in (posterior, later))
    assert after == pytest.approx(before, rel=0.05)


def test_a_held_out_link_leaves_no_row_behind():
    rows = [("a", "b", 5), ("a", "b", 1), ("b", "c", 5), ("c", "d", 1), ("a", "b", 4)]
    network = Network.from_edges(rows, threshold=3, relation=list("xxxxy"), time=range(5))
    for rest in (network.hide([("a", "b")]), network.without_links([0, 2])):
        assert rest.vertices.labels(rest.events.pairs).tolist() == [["b", "c"], ["c", "d"]]
    assert network.without_links([0]).contacts.times.tolist() == [4, 2]


def test_links_given_by_hand_still_make_a_network():
    network = Network.from_edges([("a", "b", 2), ("a", "b", 1), ("b", "c", 4)], time=[1, 5, 3], counts=True)
    parts = {name: getattr(network, name) for name in ("counts", "contacts", "relations", "rejected", "rules")}
    assert content(Network(network.vertices, network.links, False, **parts)) == content(network)
    assert attrs.evolve(network, links=network.links[:1], counts=network.counts[:1]).contacts.times.tolist() == [1, 5]
    doubled = attrs.evolve(network, counts=2 * network.counts)
    assert doubled.counts.tolist() == [6, 8] and doubled.contacts.weights.tolist() == [2, 1, 4]
    assert not attrs.evolve(network, contacts=None).timed and attrs.evolve(network, directed=True).n_links == 2


@pytest.mark.parametrize(
    ("weights", "counts", "bytes_a_link"),
    [(None, False, 8), ("alike", False, 8), ("unlike", False, 16), ("unlike", True, 16)],
)
def test_a_network_without_types_or_times_holds_only_its_links_and_their_weights(rng, weights, counts, bytes_a_link):
    pairs = np.argwhere(np.triu(rng.random((300, 300)) < 0.2, 1))
    rows = pd.DataFrame(np.vstack([pairs, pairs[:, ::-1]]), columns=["source", "target"])
    if weights:
        rows["weight"] = 1 if weights == "alike" else rng.integers(1, 9, len(rows))
    network = Network.from_edges(rows, counts=counts)
    arrays = [network.links, network.counts, *attrs.astuple(network.events, recurse=False)]
    arrays += attrs.astuple(network.contacts, recurse=False) if network.contacts else ()
    held = {array.ctypes.data: array.nbytes for array in arrays if isinstance(array, np.ndarray) and array.strides[0]}
    assert sum(held.values()) == bytes_a_link * len(pairs)


def test_the_command_line_takes_several_files_and_says_what_times_and_repeats_did(run, caplog):
    Path("one.csv").write_text("source,target,when\n" + "".join(f"v{n},v{(n * n + 1) % 23},{n}\n" for n in range(23)))
    Path("two.csv").write_text("when,target,source\n30,v1,v0\n31,new,v0\n")
    small = "--time when --no-ranking --communities 2 --warmup 2 --draws 2"
    assert run(f"fit one.csv {small} --out fit").status == 0 and "Only the ranker reads times" in caplog.text
    assert "Added 1 link and 1 node, with 1 row of links that were known" in run("update fit two.csv --out fit").err
    assert run(f"fit one.csv two.csv {small} --out both").status == 0
    assert content(sdrem.load("both").network) == content(sdrem.load("fit").network)
    assert run(f"fit one.csv two.csv {small} --out two.csv --force").status == 2
