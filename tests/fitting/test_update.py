"""An update reads its rows as the first were read, goes on from the chains, and keeps the communities' numbers."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import blocks
from sdrem.reading.read import with_more
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK = planted()[0]
RUN = {"chains": 2, "warmup": 20, "draws": 10}
NEWCOMER = [("new", f"v{n}") for n in range(20, 28)]


def described(network):
    """All that a network says, by id."""
    label, rows = network.vertices.labels, network.contacts
    ends = [tuple(pair if network.directed or network.bipartite else sorted(pair)) for pair in label(network.links)]
    weights = [None] * len(ends) if network.weights is None else network.weights.tolist()
    found = {"links": sorted(zip(ends, weights, strict=True)), "sides": list(map(set, network.vertices.sides))}
    found["times"] = sorted(rows.times) if network.timed else None
    entries = network.features.tocoo() if network.n_features else None
    cells = zip(label(entries.row), entries.col, entries.data, strict=True) if network.n_features else ()
    found["features"] = {(id, network.feature_names[d]): value for id, d, value in cells}
    gaps = np.argwhere(np.isnan(network.measurements()))
    return found | {"missing": {(network.ids[i], network.real_features[d]) for i, d in gaps}}


@pytest.fixture
def write(tmp_path):
    return lambda name, text: [(tmp_path / name).write_text(text), tmp_path / name][1]


@pytest.mark.parametrize(
    ("head", "first", "more", "options"),
    [
        ("user,item,rating\n", "1,1,5\n1,2,3\n2,2,0\n", "3,3,4\n", {"bipartite": True}),
        ("user,item,rating\n", "1,1,5\n1,2,3\n2,2,4\n", "3,3,1\n3,1,4\n", {"bipartite": True, "threshold": 3}),
        ("a;b;when\n", "x;y;13/01/2024\ny;z;14/01/2024\n", "z;w;01/02/2024\nx;y;02/02/2024\n", {"time": "when"}),
        ("", "ann bo 2\nbo cy 2\ncy ann 2\ncy di 2\n", "eve fay 7\nann bo 1\n", {"directed": True}),
        ("from,to,count\n", "a,b,2\nb,c,1\n", "a,b,3\nc,d,0\nd,d,1\nc,e,1\n", {"counts": True}),
        ("source,target,label\n", "a,b,1\nb,c,0\nc,a,1\n", "b,d,0\nd,a,1\n", {}),
        ("s,t,weight\n", "a,b,5\na,c,4\nb,c,1\nc,d,2\n", "a,e,9\n", {"strongest": 1, "directed": True}),
    ],
    ids=["ratings", "threshold", "dates", "no header", "counts", "labels", "strongest"],
)
def test_more_rows_give_the_network_of_the_joined_file(write, head, first, more, options):
    network = sdrem.read_network(write("first.csv", head + first), **options)
    grown, moved = with_more(network, write("more.csv", head + more))
    assert described(grown) == described(sdrem.read_network(write("all.csv", head + first + more), **options))
    assert list(grown.vertices.labels(moved)) == list(network.ids)


def test_columns_are_found_by_name_and_ids_keep_their_type(write):
    frame = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 8], "rating": [5, 3, 4], "day": [1, 2, 3]})
    network = sdrem.Network.from_edges(frame, bipartite=True, time="day")
    swapped = pd.DataFrame({"day": [9], "item": [2], "rating": [2], "user": [3]})
    whole = sdrem.Network.from_edges(pd.concat([frame, swapped]), bipartite=True, time="day")
    for rows in (swapped, write("more.csv", swapped.to_csv(index=False))):
        assert described(with_more(network, rows)[0]) == described(whole)
    assert described(with_more(network, [(3, 2, 2)], time=[9])[0]) == described(whole)
    with pytest.raises(sdrem.InputError, match="has times, and the new rows have none"):
        with_more(network, [(3, 2, 2)])


def test_features_and_names_are_read_as_the_first_were(write):
    head = "id,name,age,zip,bio\n"
    first = "a,Ann,31,10115,likes long walks\nb,Bo,45,10117,plays chess daily\nc,Cy,0,10115,likes fast chess\n"
    first += "d,Di,22,1,x y z\n"
    options = {"attributes": "age,zip,bio", "features_options": ["categories=zip"]}
    edges, more = (
        "source,target\na,b\nb,c\nc,d\n",
        "e,Eve,,10117,likes rowing\nf,Fay,0,99,chess\ng,Gus,50,1,rows on lakes\n",
    )
    network = sdrem.read_network(write("e.csv", edges), nodes=write("n.csv", head + first), **options)
    grown, _ = with_more(network, [("e", "a")], nodes=write("m.csv", head + more))
    whole = sdrem.read_network(write("e.csv", edges + "e,a\n"), nodes=write("n.csv", head + first + more), **options)
    assert described(grown) == described(whole) and grown.vertices.names == whole.vertices.names
    changed, _ = with_more(grown, [], features={"a": {"age": 32}})
    assert {key: value for key, value in described(changed)["features"].items() if key[0] == "a"} == {
        key: 32 if key[1] == "age" else value for key, value in described(grown)["features"].items() if key[0] == "a"
    }


@pytest.mark.parametrize("model", ["extended", "paper", "plain", "hgp-epm", "hlfm"])
def test_a_saved_fit_places_a_newcomer_and_keeps_its_numbers(model, tmp_path):
    # Two chains of these models end in different partitions, whose mean is full of ties.
    size = {} if model == "extended" else {"communities": 4, "warmup": 300, "chains": 1}
    sdrem.fit(NETWORK, model, **RUN | size).save(tmp_path / "fit")
    earlier = sdrem.load(tmp_path / "fit")
    before = earlier.top_links(3)
    updated = earlier.update(NEWCOMER)
    old, new = (fit.assignments().set_index("node").community for fit in (earlier, updated))
    assert model != "extended" or (new[old.index] == old).all()
    # A community without links can hold half of every node, so compare each group's shares, not the largest.
    old, new = (np.asarray(fit.memberships())[:60].reshape(3, 20, -1).mean(axis=1) for fit in (earlier, updated))
    assert np.abs(old - new).max() < 0.25
    # One chain of `plain` merges two of the three groups about half of the time.
    near, *far = (updated.predict([("new", f"v{n}") for n in range(at, at + 12)]).mean() for at in (28, 0, 40))
    assert near > 2 * min(far) and near > max(far) and earlier.top_links(3).equals(before)
    assert updated.top_links(3).equals(earlier.update(NEWCOMER, jobs=1).top_links(3))


def test_groups_keep_their_numbers_when_the_smallest_outgrows_the_rest_and_a_fresh_fit_is_due():
    posterior = sdrem.fit(NETWORK, **RUN)
    smallest = posterior.assignments().query("community == 2").node.tolist()
    once = posterior.update([(f"n{n}", id) for n in range(5) for id in smallest[n : n + 6]])
    assert once.ranking_quality() == posterior.ranking_quality() and not once.advice()[-1].act
    twice = pickle.loads(pickle.dumps(once)).update([(f"m{n}", id) for n in range(30) for id in smallest[n % 9 :: 3]])
    assert twice.community_summary().members.tolist() == [20, 20, 55]
    assert twice.ranking_quality() != posterior.ranking_quality()
    assert twice.advice()[-1].act and "fresh fit is due" in twice.advice()[-1].text


def test_a_node_follows_its_new_links_to_another_group():
    posterior = sdrem.fit(NETWORK, **RUN).update([("v0", f"v{n}") for n in range(20, 40)])
    groups = posterior.assignments().set_index("node").community
    assert groups["v0"] == groups["v25"] != groups["v1"]


def test_a_composed_model_needs_its_function_once_it_is_saved(tmp_path):
    def build(network):
        return blocks.shallow(network, 3)

    posterior = sdrem.fit(NETWORK, build, **RUN, out=tmp_path / "fit")
    with pytest.raises(sdrem.InputError, match=r"give update\(rows, model="):
        sdrem.load(tmp_path / "fit").update(NEWCOMER)
    again = sdrem.load(tmp_path / "fit").update(NEWCOMER, model=build)
    assert again.memberships().equals(posterior.update(NEWCOMER).memberships())


def test_with_links_takes_a_frames_weights_and_times():
    frame = pd.DataFrame(NETWORK.vertices.labels(NETWORK.links), columns=["source", "target"])
    frame = frame.assign(weight=1 + frame.index % 5, day=frame.index % 50)
    posterior = sdrem.fit(sdrem.Network.from_edges(frame, time="day"), sampling=False)
    rows = posterior.with_links(pd.DataFrame({"source": ["v0"], "target": ["v59"], "weight": [9], "day": [7.5]}))
    assert rows.network.contacts.weights[rows.network.contacts.times == 7.5].tolist() == [9]


def test_the_command_updates_a_file_in_place(run):
    Path("day.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in NEWCOMER))
    run("fit edges.csv --chains 2 --warmup 10 --draws 10 --out fit")
    assert "Added 8 links and 1 node" in run("update fit day.csv --out fit").err
    assert 28 <= int(run("predict fit --top 1 --node new").out.splitlines()[1].split(",")[1][1:]) < 40
    refused = run("update fit day.csv --out fit --directed")
    assert refused.status == 2 and "cannot change" in refused.err
    assert {path.name for path in Path().iterdir()} == {"edges.csv", "day.csv", "fit"}


def test_a_quiet_day_odd_features_and_times_of_another_kind(write, caplog):
    edges = "source,target,when\na,b,13/01/2024\nb,c,14/01/2024\nc,d,15/01/2024\n"
    table = write("f.csv", "id,age,dept\na,31,x\nb,45,y\nc,22,x\nd,50,y\n")
    network = sdrem.read_network(write("e.csv", edges), features=table, time="when")
    assert described(with_more(network, write("day.csv", "source,target,when\n"))[0]) == described(network)
    assert (
        with_more(network, [], features=write("g.csv", "id,age,dept\nz,NA,\n"))[0].feature_names
        == network.feature_names
    )
    with_more(network, [], features={"z": {"Age": 3}})
    assert "did not have: 'Age'" in caplog.text
    assert with_more(network, [("a", "z")], time=["01/02/2024"])[0].contacts.times.max() == 1706745600
    assert with_more(network, [("a", "z")], time=[20240201])[0].contacts.times.max() == 1706745600
    with pytest.raises(sdrem.InputError, match="write the new times as the first"):
        with_more(network, [("a", "z")], time=[1706745600000])


def test_with_links_finds_the_sides_by_name_and_takes_its_own_lists():
    rows = pd.DataFrame(np.argwhere(np.random.default_rng(0).random((9, 9)) < 0.4), columns=["user", "item"])
    network = sdrem.Network.from_edges(rows.assign(day=rows.index), bipartite=True, time="day")
    posterior = sdrem.fit(network, sampling=False)
    top = posterior.top_links(3)
    swapped = pd.DataFrame({"item": top.target, "user": top.source})
    assert described(posterior.with_links(swapped).network) == described(posterior.with_links(top).network)
