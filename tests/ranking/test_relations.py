"""Fits of links that have types or signs, on networks whose answers are obvious."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network, blocks
from sdrem.evaluation import score, split
from sdrem.evaluation.given import given_split
from sdrem.ranking.folds import folds_of
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.outlook import Outlook
from sdrem.ranking.settings import Settings
from sdrem.ranking.twins import Twins
from tests.medical import factions, medical

pytestmark = pytest.mark.slow

QUICK = {"chains": 2, "warmup": 4, "draws": 4}
ROWS, MISSING = medical()


def pairs_of(table):
    return list(zip(table.source, table.target, strict=True))


@pytest.fixture(scope="module")
def fitted():
    return sdrem.fit(Network.from_edges(ROWS, directed=True, relation="relation"), focus="treats", **QUICK)


@pytest.fixture(scope="module")
def signed():
    return sdrem.fit(Network.from_edges(factions(), directed=True, signed=True), **QUICK)


def test_the_missing_treatments_lead_and_their_reason_is_the_rule(fitted):
    top = fitted.top_links(len(MISSING), relation="treats", explain=True)
    assert len(set(pairs_of(top)) & set(MISSING)) >= len(MISSING) - 1
    assert top.path.str.fullmatch(r"drug\d+ -binds-> gene\d+ -causes-> disease\d+").mean() > 0.8
    assert 0.8 < top.path_holds.median() < 1 and top.probability.median() > 0.5
    assert fitted.ranking_quality("treats").mrr > 5 * fitted.ranking_quality("treats").chance
    assert fitted.advice()[-2].text.startswith("treats: ") and len(fitted.relation_quality()) == 5


def test_lists_keep_to_the_sorts_that_a_relation_joins(fitted):
    everything = fitted.top_links(10_000, relation="treats", exhaustive=True)
    assert everything.source.str.startswith("drug").all() and everything.target.str.startswith("disease").all()
    assert len(everything) > 1000 and not set(pairs_of(everything)) & set(pairs_of(ROWS[ROWS.relation == "treats"]))


def test_a_pair_has_one_probability_however_it_is_asked(fitted):
    drug, disease = MISSING[0]
    tables = [fitted.top_links(3, node, relation="treats", side=side) for side, node in enumerate(MISSING[0])]
    tables += [fitted.top_links(3, targets=[disease], relation="treats"), fitted.top_links(3, drug)]
    tables += [fitted.top_links(3, each=True, side=1, relation="treats"), fitted.predict_table([MISSING[0]])]
    found = [table.set_index(["source", "target"]).loc[MISSING[0]] for table in tables]
    assert all(row.relation == "treats" for row in found)
    assert np.allclose([row.probability for row in found], fitted.predict([MISSING[0]], relation="treats"), rtol=1e-5)


def test_each_pair_may_have_its_own_relation(fitted):
    frame = pd.DataFrame(
        [(*MISSING[0], "treats"), (*MISSING[0], "binds"), (*MISSING[1], "treats")],
        columns=["source", "target", "relation"],
    )
    alone = [fitted.predict([row[:2]], relation=row[2])[0] for row in frame.itertuples(index=False)]
    assert np.allclose(fitted.predict(frame), alone) and alone[1] < alone[0] / 100
    assert np.allclose(fitted.predict_table(pairs_of(frame), relation=frame.relation).probability, alone)
    with pytest.raises(InputError, match="no relation 'cures'; it has 'binds'"):
        fitted.predict(frame[["source", "target"]], relation="cures")


def test_a_symmetric_relation_lists_no_reverse_of_a_known_link_and_each_pair_once(fitted):
    listed = list(map(frozenset, pairs_of(fitted.top_links(50, relation="resembles"))))
    known = pairs_of(ROWS[ROWS.relation == "resembles"])
    assert len(set(listed)) == 50 and not set(listed) & set(map(frozenset, known))
    assert fitted.predict([known[0][::-1]], relation="resembles") > 0.3


def test_a_saved_fit_answers_alike(fitted, signed, tmp_path):
    for posterior in (fitted, signed):
        posterior.save(tmp_path / "fit")
        loaded = sdrem.load(tmp_path / "fit")
        assert loaded.top_links(8, explain=True).equals(posterior.top_links(8, explain=True))
        assert loaded.advice() == posterior.advice()


def test_the_model_alone_tells_relations_apart(fitted):
    fine = fitted.with_communities("fine")
    assert not np.allclose(fine.compatibility("treats"), fine.compatibility("binds"))
    links = pairs_of(ROWS[ROWS.relation == "binds"])
    assert (
        fitted.predict(links, relation="binds", method="exact").mean()
        > 2 * fitted.predict(links, relation="causes", method="exact").mean()
    )
    assert fitted.mean("Lambda").index.get_level_values(0).unique().tolist() == list(fitted.network.relation_names)


def test_updates(fitted):
    rows = pd.DataFrame(
        [(*MISSING[0], "treats"), ("new drug", "gene1", "binds")], columns=["source", "target", "relation"]
    )
    for later in (fitted.update(rows), fitted.with_links(MISSING[:1], relation="treats")):
        assert MISSING[0] not in pairs_of(later.top_links(30, relation="treats"))
    [[disease]] = ROWS[ROWS.source == "gene1"][["target"]].to_numpy()
    assert fitted.update(rows).top_links(1, "new drug", relation="treats").target[0] == disease
    with pytest.raises(InputError, match="give their relation"):
        fitted.update(MISSING)
    with pytest.raises(InputError, match="add a column with each row's relation"):
        fitted.update(rows[["source", "target"]])


@pytest.mark.parametrize("method", [None, "smoothed"])
def test_filtered_ranks_are_those_of_the_probabilities(fitted, method, monkeypatch):
    monkeypatch.setattr("sdrem.ranking.features.either_end._LONG_RUN", 16)  # so that rows this short take the quick way
    held = [*MISSING, ("drug1", "drug2"), ("drug1", "gene3"), ("gene5", "disease7")]
    known, ranks = {*pairs_of(ROWS[ROWS.relation == "treats"]), *held}, []
    for link in held:
        for rivals in ([(link[0], id) for id in fitted.network.ids], [(id, link[1]) for id in fitted.network.ids]):
            pairs = [link, *(pair for pair in rivals if pair not in known and pair[0] != pair[1])]
            with monkeypatch.context() as slowly:
                slowly.setattr("sdrem.ranking.features.either_end._LONG_RUN", 10**6)
                own, *others = fitted.merits(fitted.network.locate(pairs), method=method, relation="treats")
            ranks.append(1 + np.sum(np.sign(np.round(np.array(others) - own, 9)) + 1) / 2)
    test = pd.DataFrame(held, columns=["source", "target"]).assign(relation="treats")[ROWS.columns]
    found = score(fitted, given_split(fitted.network, test, None, 0).test, method=method)
    assert found["mrr"] == pytest.approx(np.mean(1 / np.array(ranks)), rel=1e-9) and max(ranks) > 20


def test_whole_rows_have_the_merits_of_single_pairs(fitted):
    everyone = np.arange(1, fitted.network.n_vertices)
    for pairs in (np.column_stack([0 * everyone, everyone]), np.column_stack([everyone, 0 * everyone])):
        few = [fitted.merits(part, relation="treats") for part in np.array_split(pairs, 5)]
        assert np.allclose(fitted.merits(pairs, relation="treats"), np.concatenate(few), rtol=1e-6)


def test_a_users_test_links_are_all_ranked_unless_fewer_are_asked_for(fitted, monkeypatch, caplog):
    monkeypatch.setattr("sdrem.evaluation.full_ranking._MOST_TYPED_PAIRS", 0)
    monkeypatch.setattr("sdrem.evaluation.full_ranking._FEWEST_TYPED_LINKS", 4)
    test = pd.DataFrame([(s, "treats", t) for s, t in MISSING], columns=ROWS.columns)
    held = given_split(fitted.network, test, None, 0).test
    assert score(fitted, held)["ranked_links"] == len(MISSING) and not caplog.text
    assert score(fitted, held, ranked=6)["ranked_links"] == 6 and f"of the {len(MISSING)} test links" in caplog.text
    with pytest.raises(InputError, match="none of the test links' relations: 'cures'"):
        score(fitted, given_split(fitted.network, test.assign(relation="cures"), None, 0).test)


def test_a_signed_test_file_scores_neither_known_nor_neutral_pairs(signed, caplog):
    free = [pair for pair in [(0, n) for n in range(1, 20)] if pair not in pairs_of(factions())]
    fresh = pd.DataFrame([(*free[0], 3), (*free[1], -2), (*free[2], 0)], columns=factions().columns)
    test = pd.concat([factions().head(2).assign(rating=lambda rows: -rows.rating), fresh])
    parts = given_split(signed.network, test, None, 0)
    assert list(map(tuple, parts.train.vertices.labels(parts.test.pairs))) == free[:2] and not len(parts.validation)
    assert "known pair are not scored: 2" in caplog.text and "neutral point are not scored: 1" in caplog.text


def test_settings_are_compared_by_their_filtered_ranks():
    network = Network.from_edges(ROWS, directed=True, relation="relation")
    table = sdrem.compare(network, {"communities": [1, 8]}, ranking=False, chains=1, warmup=3, draws=3)
    assert table.mrr.is_monotonic_decreasing and table.mrr.min() > 0 and "mrr_difference" in table


def test_an_undirected_list_keeps_to_the_pairs_of_types_that_are_joined(caplog):
    rows = ROWS[ROWS.relation.isin(["treats", "causes"])]
    nodes = pd.DataFrame({"id": sorted({*rows.source, *rows.target})}).assign(type=lambda own: own.id.str[:4])
    posterior = sdrem.fit(sdrem.read_network(rows, nodes=nodes, relation="relation"), sampling=False)

    def sorts(table):
        return {(row.relation, *sorted([row.source[:4], row.target[:4]])) for row in table.itertuples()}

    for options in ({}, {"each": True}):
        assert sorts(posterior.top_links(9999, relation="treats", **options)) == {("treats", "dise", "drug")}
    assert sorts(posterior.top_links(9999)) == {("treats", "dise", "drug"), ("causes", "dise", "gene")}
    assert posterior.top_links(3, "gene1", relation="treats").empty
    assert "like 'gene1' are never the source of 'treats'" in caplog.text


def test_a_question_that_makes_no_sense_is_said_to(fitted, caplog):
    fitted.top_links(3, "disease1", relation="treats")
    assert "never the source of 'treats'. Ask for links to it, with --target" in caplog.text
    for relation, error in (("Z", "no relation 'Z'"), (["treats"], "one name")):
        with pytest.raises(InputError, match=error):
            fitted.top_links(3, relation=relation)
    with pytest.raises(InputError, match="no relation has enough links"):
        sdrem.fit(Network.from_edges([("a", "b", "x"), ("b", "c", "y")], relation=2), sampling=False)
    barred = fitted.top_links(1, relation="treats").assign(relation="is dangerous in")
    assert pairs_of(fitted.top_links(1, relation="treats", exclude=barred)) != pairs_of(barred)


def test_negative_links_are_known_and_count_as_growth(signed):
    enemies = factions().query("rating < 0")
    assert not signed.predict(enemies.head(3), missing=0.1).any()
    more = enemies.assign(source=enemies.source + 100).head(len(factions()) // 20)
    assert "5% more links" in signed.update(more).advice()[-1].text


def test_no_held_out_link_reaches_the_features(rng):
    for network in (
        Network.from_edges(ROWS, directed=True, relation="relation"),
        Network.from_edges(factions(), signed=True),
    ):
        multiplex = Multiplex(network)
        links = multiplex.all_links()
        fold = folds_of(multiplex, links, Twins.of(multiplex), Outlook(), rng, Settings())[0]
        rest = fold.training(multiplex)
        for pair, kind in zip(links.pairs[fold.held_out], links.relations[fold.held_out], strict=True):
            layer = rest.layer(kind)
            assert not (np.vstack([layer.links, layer.known_unlinked]) == pair).all(axis=1).any()


@pytest.mark.parametrize("kind", [{"directed": True}, {}, {"bipartite": True}])
def test_a_lone_link_a_complete_relation_and_a_hub(kind):
    rows = [(f"a{a}", f"b{b}", "all") for a in range(8) for b in range(8)] + [("a0", "b1", "once")]
    rows += [("hub", f"b{b}", "hub") for b in range(200)] + [(f"a{n}", f"b{n % 3}", "some") for n in range(8)]
    posterior = sdrem.fit(Network.from_edges(rows, relation=2, **kind), sampling=False)
    top = posterior.top_links(20, explain=True)
    assert top.probability.between(0, 1).all() and not top.duplicated(["source", "target"]).any()
    assert (
        posterior.top_links(5, relation="once").probability.max() < 0.5
        and not posterior.ranking_quality("once").measurable
    )
    assert posterior.surprising_links(3).shape[0] == 3


def test_a_timed_graph_is_back_tested():
    rows = ROWS.assign(year=np.where(ROWS.relation == "treats", 2000 + np.arange(len(ROWS)) % 5, 1999))
    network = Network.from_edges(rows, directed=True, relation="relation", time="year")
    assert sdrem.fit(network, sampling=False).ranking_quality("treats").period is not None
    parts = split(network)
    assert (
        set(parts.test.relations) == {"treats"}
        and score(sdrem.fit(parts.train, sampling=False), parts.test)["mrr"] > 0.6
    )


def test_every_relation_of_a_composed_model_is_ranked():
    whole = Network.from_edges(ROWS, directed=True, relation="relation")

    def build(binds):
        counts = blocks.counts(blocks.layer("pi_1", blocks.constant(binds, 4)), 3.0)
        return sdrem.Model(
            *(
                blocks.links(counts, binds if name == "binds" else whole.relation(name), name=name)
                for name in ("binds", "causes", "treats")
            )
        )

    posterior = sdrem.fit(whole.relation("binds"), build, ranking=True, **QUICK)
    assert len(set(pairs_of(posterior.top_links(len(MISSING), relation="treats"))) & set(MISSING)) >= len(MISSING) - 2
    later = posterior.update([("drug1", "gene2")])
    assert later.ranking_quality("treats") == posterior.ranking_quality("treats")
    assert len(posterior.with_nodes(["new"], links=[("new", "gene1")]).top_links(3, "new", relation="treats")) == 3


def test_signs(signed):
    rated, pairs = set(pairs_of(factions())), [(a, b) for a in range(20) for b in range(20, 40)]
    for relation, parity in ((None, 0), ("negative", 1)):
        top = signed.top_links(40, relation=relation)
        assert not rated & set(pairs_of(top)) and ((top.source + top.target) % 2 == parity).all()
    assert ((signed.predict_sign(pairs) > 0.5) == (np.sum(pairs, axis=1) % 2 == 0)).all()
    later = signed.update(factions().head(1).assign(rating=lambda rows: -rows.rating), latest=True)
    assert abs(later.network.n_links - signed.network.n_links) == 1 and later.network.summary()["links"] == len(rated)


def test_rows_that_were_too_weak_and_excluded_pairs_are_not_proposed():
    rows = [(a, b, 5) for a in range(6) for b in range(a) if (a, b) != (5, 0)] + [(5, 0, -10), (5, 6, 2), (6, 7, 2)]
    for options in ({"sampling": False}, {"ranking": False, **QUICK}):
        posterior = sdrem.fit(Network.from_edges(rows, threshold=0), **options)
        listed = pairs_of(posterior.top_links(100))
        assert len(listed) == 28 - 17 and {0, 5} not in list(map(set, listed))
        assert pairs_of(posterior.top_links(100, exclude=[listed[0][::-1]])) == listed[1:]


def test_an_untyped_pair_with_no_shared_neighbour_has_a_path():
    posterior = sdrem.fit(Network.from_edges([(n, (n + 1) % 40) for n in range(40)] + [(50, 51)]), sampling=False)
    table = posterior.predict_table([(0, 3), (9, 4), (0, 1), (0, 50)], explain=True)
    assert table.path.tolist() == ["0 - 1 - 2 - 3", "9 - 8 - 7 - 6 - 5 - 4", "", ""] and table.path_cases[0] > 0


def test_the_command_line(run, tmp_path):
    ROWS.to_csv("graph.csv", index=False)
    pd.DataFrame([(s, "treats", t) for s, t in MISSING], columns=ROWS.columns).to_csv("test.csv", index=False)
    assert "treats" in run("fit graph.csv --directed --relation relation --no-sampling --out kg").err

    def table(line):
        return pd.read_csv(io.StringIO(run(f"predict kg {line}").out))

    assert (table("--pairs test.csv").relation == "treats").all()
    assert (table(f"--top 3 --target {MISSING[0][1]} --relation harms").target == MISSING[0][1]).all()
    assert not set(pairs_of(table("--top 20 --relation treats --exclude test.csv"))) & set(MISSING)
    assert "it has 'binds'" in run("predict kg --top 3 --relation cures").err
    scores = json.loads(
        run("evaluate graph.csv --directed --relation relation --no-sampling --test test.csv --json").out
    )
    assert scores["relations"]["treats"]["ranked_links"] == len(MISSING) and scores["mrr"] > 0.9 > scores["degree_mrr"]
    (tmp_path / "own.csv").write_text("source,target\nv0,stranger\nv1,v29\n")
    assert json.loads(run("evaluate edges.csv --no-sampling --test own.csv --json").out)["protocol"] == "given"
