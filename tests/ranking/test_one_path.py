"""Where the kinds of link meet: twins, signs in tables, exclusions, newcomers, and what a fit says of itself."""

from concurrent.futures import ThreadPoolExecutor

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network
from sdrem.evaluation import score, split
from sdrem.evaluation.given import given_split
from sdrem.ranking.features.standard import STANDARD, standard_for
from tests.medical import factions, medical

pytestmark = pytest.mark.slow

QUICK = {"chains": 2, "warmup": 4, "draws": 4}
ROWS, MISSING = medical()
EDGES = nx.gnm_random_graph(200, 600, seed=0, directed=True).edges
RANDOM = [pair for pair in EDGES if pair[::-1] not in EDGES]
TWINS = {
    "'parent' is the inverse of 'child'": [(a, b, "parent") for a, b in RANDOM] + [(b, a, "child") for a, b in RANDOM],
    "'knows' is listed both ways": [(*pair, "knows") for link in RANDOM for pair in (link, link[::-1])],
    "'knows' repeats 'met'": [(a, b, name) for a, b in RANDOM for name in ("knows", "met")],
    "nearly every link is listed both ways": [pair for link in RANDOM for pair in (link, link[::-1])],
}


def pairs_of(table):
    return list(zip(table.source, table.target, strict=True))


def with_twins(why):
    return Network.from_edges(TWINS[why], directed=True, relation=2 if len(TWINS[why][0]) == 3 else None)


@pytest.fixture(scope="module")
def typed():
    return sdrem.fit(Network.from_edges(ROWS, directed=True, relation="relation"), **QUICK)


@pytest.fixture(scope="module")
def signed():
    return sdrem.fit(Network.from_edges(factions(), directed=True, signed=True), **QUICK)


@pytest.mark.parametrize("why", TWINS)
def test_random_links_are_not_found_through_their_twins(why, caplog):
    """By chance the MRR is about 0.03, with a standard error of 0.015 at most. Through a twin it would be near 1."""
    parts = split(with_twins(why), training=0.8, validation=0.05)
    assert "held out together with their twins" in caplog.text and why in caplog.text
    tested = set(map(frozenset, parts.test.pairs[parts.test.linked].tolist()))
    assert tested.isdisjoint(map(frozenset, parts.train.links.tolist()))
    assert tested.isdisjoint(map(frozenset, parts.test.other_links.tolist()))

    posterior = sdrem.fit(parts.train, sampling=False)
    quality = posterior.ranking_quality()
    assert quality.mrr < 0.1 and not quality.predictable and why in str(quality)
    scores = score(posterior, parts.test, full_ranking=True)
    assert scores.get("mrr_all", scores["mrr"]) < 0.12


@pytest.mark.parametrize("relations", [None, 2])
def test_a_large_random_network_is_called_unpredictable(relations, rng):
    """The verdict needs three standard errors above 1.25 times chance, so a false alarm is rarer than 1 in 40."""
    kinds = relations and [f"r{kind}" for kind in rng.integers(relations, size=9000)]
    network = Network.from_edges(rng.integers(3000, size=(9000, 2)), directed=True, relation=kinds)
    assert not sdrem.fit(network, sampling=False).ranking_quality().predictable


def test_a_missing_twin_is_still_predicted_and_a_test_file_of_them_is_warned_of(caplog):
    rows = pd.DataFrame(TWINS["'parent' is the inverse of 'child'"], columns=["source", "target", "relation"])
    network = sdrem.read_network(rows[30:], directed=True, relation="relation")
    parts = given_split(network, rows[:30], None, 0)
    assert "30 of the 30 test links have a twin among the training links" in caplog.text
    assert score(sdrem.fit(parts.train, sampling=False), parts.test)["mrr"] > 0.9


def test_chance_counts_only_the_nodes_that_a_relation_joins(rng):
    """A drug is known to treat about five of the forty diseases."""
    rows = [(f"drug{a}", f"disease{b}", "treats") for a, b in rng.integers(40, size=(200, 2))]
    rows += [(f"gene{a}", f"gene{b}", "binds") for a, b in rng.integers(1000, size=(1500, 2))]
    quality = sdrem.fit(Network.from_edges(rows, directed=True, relation=2), sampling=False).ranking_quality("treats")
    assert quality.chance == pytest.approx(np.mean(1 / np.arange(1, 36)), rel=0.05) and not quality.predictable


def test_a_ranker_that_a_heuristic_beats_warns(typed):
    quality = typed.ranking_quality("treats")
    assert not attrs.evolve(quality, baseline_mrr=quality.mrr).warns
    beaten = attrs.evolve(quality, baseline_mrr=quality.mrr + quality.error)
    assert beaten.warns and "heuristic did better" in str(beaten)


def test_relations_that_exclude_each_other_are_learned_to(rng):
    """Each pair has one relation, mostly by its groups. So a test pair is the one of its row that has none yet."""
    groups = rng.integers(3, size=40)
    pairs = [(a, b) for a in range(40) for b in range(40) if a != b]
    kinds = [(groups[a] + groups[b]) % 3 if rng.random() < 0.8 else rng.integers(3) for a, b in pairs]
    network = Network.from_edges(pairs, directed=True, relation=[f"r{kind}" for kind in kinds])
    parts = split(network, training=0.9, validation=0)
    others = [name for name in standard_for(network) if name not in ("overlap", "community")]
    with_it, without = (sdrem.fit(parts.train, sampling=False, ranking=kinds) for kinds in (None, others))
    assert score(with_it, parts.test)["mrr"] > max(0.6, score(without, parts.test)["mrr"])


def test_a_table_of_negative_links_is_counted_and_exported_as_such(signed, tmp_path):
    table = signed.top_links(30, relation="negative")
    expected = signed.expected_hits(table, relation="negative").expected
    table.round(4).to_csv(tmp_path / "table.csv", index=False)
    for given in (table, table.head(30), pd.read_csv(tmp_path / "table.csv")):
        assert signed.expected_hits(given).expected == pytest.approx(expected)
    assert expected > 10 * signed.expected_hits(pairs_of(table)).expected

    both = pd.concat([table, signed.top_links(2000)])
    _, edges = signed.export(tmp_path / "out.csv", both)
    predicted = pd.read_csv(edges).query("status == 'predicted'")
    assert (predicted.relation == "negative").sum() == 30 and (predicted.positive < 0.5).sum() > 100
    chances = signed.predict(predicted[["Source", "Target"]].to_numpy(), relation=predicted.relation)
    assert np.allclose(chances, predicted.probability)


def test_an_excluded_triple_leaves_the_pairs_other_relations(typed, run, caplog):
    [pair] = pairs_of(typed.top_links(1, relation="treats"))
    for triple in ([(*pair, "treats")], [(pair[0], "treats", pair[1])], [pair]):
        assert pairs_of(typed.top_links(1, relation="treats", exclude=triple)) != [pair]
    for harmless in ([(*pair, "binds")], [], [("nobody", pair[1])], pd.DataFrame(columns=["source", "target"])):
        assert pairs_of(typed.top_links(1, relation="treats", exclude=harmless)) == [pair]
    assert "a node that the fit lacks" in caplog.text

    typed.save("fit")
    for rows, is_listed in [
        ([], True),
        ([(*pair, "binds"), ("nobody", "else", "binds")], True),
        ([(*pair, "treats")], False),
    ]:
        pd.DataFrame(rows, columns=["source", "target", "relation"]).to_csv("known.csv", index=False)
        result = run("predict fit --top 1 --relation treats --exclude known.csv")
        assert result.status == 0 and (",".join(pair) + "," in result.out) == is_listed


def test_typed_pairs_are_scored_on_the_executor(typed):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *call):
            self.tasks += 1
            return super().submit(*call)

    with Counting(1) as executor:
        assert typed.predict_table(MISSING, executor=executor).equals(typed.predict_table(MISSING))
    assert executor.tasks


def test_a_typed_fit_takes_new_nodes(typed, tmp_path):
    [[disease]] = ROWS[ROWS.source == "gene1"][["target"]].to_numpy()
    ways = [{"links": [("new", "gene1")], "relation": "binds"}, {"links": [("new", "binds", "gene1")]}]
    for given in ways:
        typed.with_nodes(["new"], **given).save(tmp_path / "fit")
        grown = sdrem.load(tmp_path / "fit")
        assert grown.top_links(1, "new", relation="treats").target[0] == disease
        assert np.allclose(grown.predict(MISSING, relation="treats"), typed.predict(MISSING, relation="treats"))
    with pytest.raises(InputError, match="give the relation"):
        typed.with_nodes(["new"], links=[("new", "gene1")])
    with pytest.raises(InputError, match=r"'new' is not in the network.*with_nodes or update"):
        typed.top_links(1, "new")


def test_a_signed_fit_takes_new_nodes(signed, caplog):
    ratings = [("new", node, -3 if node % 2 else 3) for node in range(12)]
    chances = signed.with_nodes(["new"], links=ratings).predict_sign([("new", node) for node in range(20, 40)])
    assert np.mean((chances > 0.5) == (np.arange(20, 40) % 2 == 0)) > 0.8

    newcomer, known = signed.predict_sign([("stranger", 1), (0, 2)])
    assert 0 < newcomer < known == signed.predict_sign([(0, 2)])[0] and "'stranger'" in caplog.text
    with pytest.raises(InputError, match="give the id as int"):
        signed.predict_sign([("1", 2)])
    with pytest.raises(InputError, match="give each a weight"):
        signed.with_nodes(["new"], links=[("new", 1)])


def test_messages_name_their_cause(typed):
    with pytest.raises(InputError, match="focus is for the ranker, and this fit has none"):
        sdrem.fit(typed.network, ranking=False, focus="treats")
    with pytest.raises(InputError, match="hgp-epm is a model of links of one kind, and these have types"):
        sdrem.fit(typed.network, "hgp-epm")
    with pytest.raises(InputError, match="its links have no types"):
        sdrem.fit(Network.from_edges(RANDOM), sampling=False).top_links(relation="treats")


def test_reasons_hold_paths_of_different_kinds(typed):
    table = typed.top_links(20, relation="treats", explain=True)
    assert table.other_paths.map(len).max() == 2
    for row in table.itertuples():
        relations = [
            {word.strip("<->") for word in path.split() if "-" in word} for path in [row.path, *row.other_paths]
        ]
        assert all(not kinds <= set().union(*relations[:n]) for n, kinds in enumerate(relations) if n)
        assert all(path.startswith(f"{row.source} ") and f" {row.target} (" in path for path in row.other_paths)


def test_a_surprising_link_is_scored_without_itself():
    graph = nx.connected_caveman_graph(20, 8)
    planted = {(0, 84), (17, 131), (43, 100)}
    scored_as_non_links = set()

    class Watching(sdrem.PairScore):
        name = "watching"

        def prepare(self, network):
            links = set(map(tuple, network.links.tolist()))
            return lambda pairs: scored_as_non_links.update(set(map(tuple, pairs.tolist())) - links) or 0 * pairs[:, 0]

    network = Network.from_edges([*graph.edges, *planted], nodes=range(160))
    posterior = sdrem.fit(network, sampling=False, scores=[Watching()])
    scored_as_non_links.clear()
    table = posterior.surprising_links(23)  # twenty links join the cliques in a ring
    assert planted <= set(pairs_of(table)) <= scored_as_non_links and table.probability.is_monotonic_increasing


def test_coarse_features_do_not_drown_the_links():
    """Films 0 and 1 have the same viewers. Every even film has the genre of film 0, and so does no odd one."""
    links = [(f"user{n}", f"film{film}") for n in range(6) for film in (0, 1)]
    links += [(f"user{n}", f"film{n // 3}") for n in range(6, 600)] + [(f"user{n}", "film1") for n in range(6, 12)]
    films = pd.DataFrame({"id": [f"film{n}" for n in range(200)], "genre": ["comedy", "drama"] * 100})
    network = sdrem.read_network(pd.DataFrame(links, columns=["user", "film"]), bipartite=True, features=films)
    posterior = sdrem.fit(network, sampling=False)
    assert posterior.similar("film0", 1).target[0] == "film1" != posterior.similar("film0", 1, balance=1).target[0]
    assert not posterior.similar("film0", balance=0).by_features.any()
    with pytest.raises(InputError, match="from 0"):
        posterior.similar("film0", balance=2)


class ReverseOfRelation(sdrem.PairScore):
    name = "reverse"
    per_relation = True

    def pair_features(self, context):
        assert context.network.n_links == context.whole.relations.sizes()[context.relation_name]
        incoming = context.network.adjacency().T.tocsr()
        yield sdrem.PairFeature(
            "reverse", lambda pairs: incoming[pairs[:, 0], pairs[:, 1]], proposer=lambda sources, _: incoming[sources]
        )


def test_a_user_writes_features_as_the_built_in_ones_are_written(typed):
    posterior = sdrem.fit(typed.network, sampling=False, ranking=[], scores=[ReverseOfRelation()])
    reverse = pairs_of(ROWS[ROWS.relation == "resembles"])[0][::-1]
    assert posterior.predict([reverse], relation="resembles") > 5 * posterior.predict([reverse], relation="binds")
    assert all(type(score).pair_features is not sdrem.PairScore.pair_features for score in STANDARD.values())


def test_the_ranker_keeps_its_lead_on_a_real_network(data):
    """On other seeds the ratio is 1.27, with a standard deviation of 0.04, so a false alarm is rarer than 1 in 100."""
    network = sdrem.read_network(data / "published/corpus/Y2H_union.txt.gz", directed=False)
    result = sdrem.evaluate(network, training=0.9, validation=0, replicates=3, sampling=False)
    heuristics = [result[key] for key in result.replicates[0] if key.endswith("_mrr_all")]
    assert result["mrr_all"] > 1.12 * max(heuristics)
