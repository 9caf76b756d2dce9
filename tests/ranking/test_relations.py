"""Fits of links that have types or signs, on networks whose answers are obvious."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network, blocks
from sdrem.evaluation import score, split
from sdrem.ranking.settings import Settings
from sdrem.ranking.typed.folds import Triples
from sdrem.ranking.typed.multiplex import Multiplex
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
    assert fitted.ranking_quality("treats").mrr > 10 * fitted.ranking_quality("treats").chance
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


def test_no_hidden_link_reaches_the_evidence(rng):
    for network in (
        Network.from_edges(ROWS, directed=True, relation="relation"),
        Network.from_edges(factions(), signed=True),
    ):
        triples = Triples.of(Multiplex(network))
        fold = triples.folds(rng, Settings())[0]
        rest = triples.rest(fold)
        for pair, kind in zip(triples.pairs[fold.hidden], triples.kinds[fold.hidden], strict=True):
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
    later = signed.update(factions().head(1).assign(rating=lambda rows: -rows.rating))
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
