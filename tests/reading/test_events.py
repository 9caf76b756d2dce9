"""What holds of a network's one table of events, over every combination of its kinds."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError
from sdrem.machine import archive
from sdrem.network import saving
from sdrem.posterior.export import export
from sdrem.reading.read import with_more
from tests.reading.crossed import EVERY_KIND, KINDS, LAST_TIME, content, joined, random_rows, read, written

pytestmark = pytest.mark.slow


def over(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=str)


@pytest.fixture
def rng(kind):
    return np.random.default_rng(EVERY_KIND.index(kind))


def everything(network):
    return content(network) | {"nodes": list(map(set, network.vertices.sides)), "dropped": network.dropped}


@over([kind for kind in EVERY_KIND if kind.is_refused])
def test_the_other_combinations_are_refused_by_name(kind, rng, tmp_path):
    with pytest.raises(InputError, match="goes with no"):
        read(kind, random_rows(kind, rng, 60, 12), tmp_path)


@over(KINDS)
def test_reading_and_updating_equals_reading_together(kind, rng, tmp_path):
    first, second = random_rows(kind, rng, 60, 12), random_rows(kind, rng, 25, 15)
    together = everything(read(kind, joined(first, second), tmp_path))
    earlier = read(kind, first, tmp_path, "first")
    assert everything(earlier) != together

    files = written(second, tmp_path, "second")
    assert everything(with_more(earlier, files["edges"], features=files.get("features"))[0]) == together
    assert everything(with_more(reloaded(earlier), second.links, features=second.features)[0]) == together
    both = {"edges": [tmp_path / "first-edges.csv", files["edges"]]}
    assert everything(read(kind, joined(first, second), tmp_path, **both)) == together


@over([kind for kind in KINDS if kind.ends != "members" and not kind.described])
def test_files_frames_and_tuples_give_one_network(kind, rng, tmp_path):
    first, second = random_rows(kind, rng, 60, 12), random_rows(kind, rng, 25, 15)
    together = content(read(kind, joined(first, second), tmp_path))
    assert content(sdrem.Network.from_edges(joined(first, second).links, **kind.options)) == together

    def as_tuples(links):
        values = {"time": links.get("when"), "relation": links.get("relation")}
        return list(links.filter(["source", "target", "weight"]).itertuples(index=False, name=None)), values

    rows, values = as_tuples(first.links)
    earlier = sdrem.Network.from_edges(rows, **kind.options | values)
    rows, values = as_tuples(second.links)
    assert content(with_more(earlier, rows, **values)[0]) == together


@over([kind for kind in KINDS if kind.timed])
def test_until_equals_reading_only_the_earlier_rows(kind, rng, tmp_path):
    rows = random_rows(kind, rng, 120, 12)
    whole = read(kind, rows, tmp_path)
    for time in (15, 28):
        earlier = rows.select(lambda table, time=time: table.when < time)
        assert content(whole.until(time)) == content(read(kind, earlier, tmp_path)) != content(whole)
        assert content(whole.until(33).until(time)) == content(whole.until(time))


# A node's strongest links are chosen among all its types, so those of one type alone would be others.
@over([kind for kind in KINDS if kind.typed and kind.values != "strongest"])
def test_a_relation_equals_reading_only_its_rows(kind, rng, tmp_path):
    rows = random_rows(kind, rng, 120, 12)
    whole = read(kind, rows, tmp_path)
    for name in whole.relation_names:
        alone = rows._replace(links=rows.links[rows.links.relation == name].drop(columns="relation"))
        expected = content(read(kind._replace(typed=False), alone, tmp_path))
        assert content(whole.relation(name)) | {"features": 0} == expected | {"features": 0}
        assert content(whole.relation(name))["features"] == content(whole)["features"]


@over([kind for kind in KINDS if kind.values in ("signed", "latest")])
def test_a_sign_equals_reading_only_the_ratings_that_give_it(kind, rng, tmp_path):
    rows = random_rows(kind, rng, 120, 12)
    whole = read(kind, rows, tmp_path)
    for name, sign in (("positive", 1), ("negative", -1)):
        links = whole.relation(name).links
        assert np.array_equal(links, whole.relations.pairs[whole.relations.span(sign < 0)])
        pairs = whole.locate(rows.links)
        pairs = pairs if whole.directed else np.sort(pairs)
        ratings = rows.links.assign(weight=sign * (rows.links.weight - 3))
        ratings = ratings[(pairs[:, None] == links).all(axis=2).any(axis=1) & (ratings.weight > 0)]
        expected = content(
            read(kind._replace(values="weighted"), rows._replace(links=ratings, features=None), tmp_path)
        )
        assert content(whole.relation(name))["links"] == expected["links"]


@over([kind for kind in KINDS if kind.timed])
def test_snapshots_are_their_periods_and_add_up_to_the_whole(kind, rng, tmp_path):
    rows = random_rows(kind, rng, 150, 12)._replace(features=None)
    whole = read(kind, rows, tmp_path)
    snapshots = whole.snapshots([14, 27])
    for snapshot, (start, end) in zip(snapshots, [(0, 14), (14, 27), (27, LAST_TIME)], strict=True):
        period = rows.links[rows.links.when.between(start, end - 1)]
        if kind.values == "latest":  # without times, the latest is the last
            period = period.sort_values("when", kind="stable")
        period = period.drop(columns="when")
        expected = content(read(kind._replace(timed=False), rows._replace(links=period), tmp_path))
        assert content(snapshot) | {"features": 0} == expected | {"features": 0}
    if kind.values not in ("latest", "strongest"):  # these choose among rows, and so do not add
        added = Counter()
        for snapshot in snapshots:
            added.update(totals(snapshot))
        added = {key: total if whole.events.is_weighted else 1 for key, total in added.items() if total}
        assert added == pytest.approx(totals(whole), abs=1e-6)


def totals(network):
    """Each link's weight, with its sign, or 1."""
    if network.relations is None:
        return {pair: 1 if weight is None else weight for pair, _, weight, _ in content(network)["links"]}
    links = content(network)["relations"]
    if network.signed:
        return {pair: weight if sign == "positive" else -weight for pair, sign, weight, _ in links}
    return {(pair, name): 1 if weight is None else weight for pair, name, weight, _ in links}


def reloaded(network):
    arrays = {}
    return saving.unpack(saving.pack(network, arrays, "network"), arrays, "network")


@over(KINDS)
def test_a_saved_network_equals_the_original(kind, rng, tmp_path):
    network = read(kind, random_rows(kind, rng, 80, 12), tmp_path)
    arrays = {}
    entry = saving.pack(network, arrays, "network")
    archive.write(tmp_path / "saved", {"format": "test", "format_version": 1, **entry}, arrays)
    again = archive.read(tmp_path / "saved", "test", 1, lambda *parts: saving.unpack(*parts, "network"))
    assert everything(again) == everything(network) and again.ids == network.ids and again.schema == network.schema
    if kind.timed:
        assert content(again.until(20)) == content(network.until(20))


def exported_and_read(network, kind, path, non_links):
    files = export(path, {"Z": network}, None, a_prediction(network), kind.described, non_links)
    options = kind.options | {"members": None, "text": None, "threshold": None, "strongest": None}
    options |= {"time": "first_time" if kind.timed else None, "edges": files[-1 - kind.described]}
    if path.suffix == ".csv":
        options["nodes"] = files[0]
    if kind.described:
        options |= {"features": files[-1], "features_options": {"time": "time"} if kind.timed else None}
    return sdrem.read_network(**options)


@pytest.mark.parametrize("format", ["csv", "gexf", "graphml"])
@over(KINDS)
def test_an_export_reads_back_as_the_original(kind, format, rng, tmp_path):
    network = read(kind, random_rows(kind, rng, 80, 12), tmp_path)
    network = network.hide_positions(network.links[:2])

    again = exported_and_read(network, kind, tmp_path / f"whole.{format}", non_links=True)
    assert content(again) == content(network) and again.vertices.sides == network.vertices.sides
    assert np.array_equal(again.hidden, network.hidden)
    if kind.timed and kind.values != "strongest":  # an export does not say how its links were chosen
        assert content(again.until(20)) == content(network.until(20))

    links_alone = exported_and_read(network, kind, tmp_path / f"links.{format}", non_links=False)
    assert content(links_alone) == content(network) | {"rejected": []} and not len(links_alone.hidden)


def test_without_types_or_times_a_weak_row_costs_only_its_pair():
    rows = [("a", "b", 5), ("b", "c", 1), ("c", "d", 4), ("c", "b", 2), ("a", "b", 1), ("a", "d", 2)]
    network = sdrem.Network.from_edges(rows, threshold=3)
    assert network.events.statuses is None and network.links is network.events.pairs
    assert network.rejected is network.events.set_aside and network.rejected.tolist() == [[0, 3], [1, 2]]
    assert with_more(network, [("b", "c", 3)])[0].rejected.tolist() == [[0, 3]]


def test_repeats_of_one_weight_take_a_byte_a_link_and_still_add_up():
    network = sdrem.Network.from_edges([("a", "b", 1)] * 100 + [("b", "c", 1)])
    assert network.weights is None and network.events.weights.nbytes == 2
    assert with_more(network, [("a", "b", 50.5)])[0].weights.tolist() == [150.5, 1]


def a_prediction(network):
    table = pd.DataFrame({"source": network.ids[:1], "target": network.ids[-1:], "probability": 0.5})
    if network.signed:
        return table.assign(positive=0.3, relation="positive")
    return table.assign(relation=network.relation_names[0]) if network.relations else table
