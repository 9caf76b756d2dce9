"""What a default fit says of its groups."""

import io
import pickle
import re
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sdrem
from sdrem import plots

pytestmark = pytest.mark.slow

QUICK = {"chains": 3, "warmup": 4, "draws": 4, "jobs": 1}
CLIQUES = [{f"{letter}{n}" for n in range(size)} for letter, size in zip("abc", (12, 10, 8), strict=True)]
GRAPH = nx.Graph(link for clique in CLIQUES for link in combinations(sorted(clique), 2))
GRAPH.add_edges_from([("a0", "b0"), ("b1", "c0"), *(("both", f"a{n}") for n in range(9))])
GRAPH.add_edges_from(("both", f"b{n}") for n in range(7))
GRAPH.add_nodes_from(["unknown", "reader"])
WORDS = {node: [f"word {node[0]}", "common"] for clique in CLIQUES for node in clique} | {"reader": ["word c"]}
NETWORK = sdrem.Network.from_networkx(GRAPH, features=WORDS)


@pytest.fixture(scope="module")
def posterior():
    return sdrem.fit(NETWORK, **QUICK)


def test_the_groups_are_the_cliques_and_a_node_without_evidence_is_in_none(posterior):
    assert posterior.communities() == [CLIQUES[0] | {"both"}, CLIQUES[1], CLIQUES[2] | {"reader"}, {"unknown"}]
    table = posterior.assignments().set_index("node")
    assert table.status[table.status != "member"].to_dict() == {"both": "between", "unknown": "no evidence"}
    assert table.loc["unknown", ["community", "share", "sd"]].isna().all()
    assert posterior.memberships().loc["unknown"].tolist() == pytest.approx(np.array([13, 10, 9]) / 32)
    sd = posterior.membership_sd().max(axis=1)
    assert sd["unknown"] > sd["reader"] > sd["both"] > sd["a5"]


def test_only_the_node_in_two_cliques_overlaps(posterior):
    table = posterior.assignments(overlapping=True)
    assert table[table.node.duplicated(keep=False)][["node", "community"]].values.tolist() == [["both", 0], ["both", 1]]
    assert posterior.communities(overlapping=True)[1] == CLIQUES[1] | {"both"}
    assert 0.3 < posterior.memberships().loc["both", 1] < 0.5


def test_every_count_nests_in_the_one_before_and_has_consistent_shares(posterior):
    before = posterior.communities(count=1)
    for count in range(2, 33):
        level = posterior.with_communities(count)
        groups, table, shares = level.communities(), level.assignments().dropna(), level.memberships()
        assert len(groups) == count + 1 and all(any(group <= whole for whole in before) for group in groups)
        assert list(map(len, groups)) == sorted(map(len, groups), reverse=True)
        assert shares.loc[table.node].idxmax(axis=1).tolist() == table.community.tolist()
        assert (
            shares.sum(axis=1).to_numpy() == pytest.approx(1)
            and table.share.tolist() == shares.loc[table.node].max(axis=1).tolist()
        )
        before = groups
    finer, chosen = posterior.assignments(count=7), posterior.assignments()
    assert finer.part_of.equals(chosen.community) and "part_of" not in chosen


def test_all_answers_speak_of_the_same_groups(posterior):
    summary = posterior.community_summary(2)
    assert summary.members.tolist() == [13, 10, 9] and summary.between.tolist() == [1, 0, 0] and summary.stable.all()
    assert [words[0] for words in summary.leading_features] == ["word a", "word b", "word c"]
    assert summary["size"].tolist() == pytest.approx(posterior.memberships().sum().tolist())
    counts, rates = posterior.latent_counts().to_numpy(), posterior.compatibility().to_numpy()
    assert rates.argmax(axis=1).tolist() == [0, 1, 2] and (counts @ rates @ counts.T).sum() == pytest.approx(
        2 * NETWORK.n_links
    )
    pairs = [("c1", "c2"), ("a1", "c2"), ("unknown", "a1")]
    assert posterior.predict_table(pairs, explain=True).community.tolist() == [2, None, None]
    colours = plots.network(posterior, ax=Figure().add_subplot()).collections[1].get_facecolor()
    assert len(set(map(tuple, colours))) == 4
    [finding] = [finding for finding in posterior.advice() if finding.topic == "communities"]
    assert finding.text.startswith("Found 3 communities. All are stable") and "1 node is unplaced" in finding.text


@pytest.mark.parametrize(("write", "read"), [(nx.write_graphml, nx.read_graphml), (nx.write_gexf, nx.read_gexf)])
def test_an_annotated_graph_can_be_written_for_gephi(posterior, write, read):
    graph = posterior.annotate(posterior.annotate(GRAPH.copy()), "again_")
    assert (
        pickle.loads(pickle.dumps(graph)).nodes["both"]["memberships"] == posterior.memberships().loc["both"].tolist()
    )
    assert len(nx.get_node_attributes(graph, "again_memberships")) == len(GRAPH)
    write(graph, file := io.BytesIO())
    nodes = read(io.BytesIO(file.getvalue())).nodes
    assert (nodes["both"]["community"], nodes["both"]["community_also"], nodes["unknown"]["community"]) == (0, "1", -1)
    assert nodes["unknown"]["community_status"] == "no evidence"


def test_a_view_of_a_graph_can_be_annotated(posterior):
    posterior.annotate((graph := GRAPH.copy()).subgraph(["b1", "b2"]))
    assert dict(graph.nodes(data="community"))["b1"] == 1 and "community" not in graph.nodes["b3"]


def test_new_nodes_join_groups_and_change_nothing_for_the_old(posterior, tmp_path):
    grown = posterior.with_nodes(["x", "y", "z"], features={"x": ["word b"]}, links=[("y", "c1"), ("c2", "y")])
    grown.with_links([("a1", "c1"), ("a1", "c2")]).save(tmp_path / "fit")
    grown = sdrem.load(tmp_path / "fit")
    assert grown.assignments().community[-3:].tolist() == [1, 2, pd.NA]
    for count in (None, 2, 9):
        assert grown.memberships(count=count)[:-3].equals(posterior.memberships(count=count))
    assert grown.with_nodes(["w"], links=[("w", "a3")]).communities()[0] >= {"w", "a3"}


def test_a_level_is_saved_and_the_fine_one_stays_reachable(posterior, tmp_path):
    posterior.with_communities(5).save(tmp_path / "fit")
    loaded, fine = sdrem.load(tmp_path / "fit"), posterior.with_communities("fine")
    assert loaded.assignments().equals(posterior.assignments(count=5))
    assert fine.memberships().equals(posterior.memberships("pi_3")) and fine.compatibility().shape == (24, 24)
    assert fine.assignments().equals(sdrem.fit(NETWORK, grouping=False, **QUICK).assignments())


@pytest.mark.parametrize("options", [{"communities": 4}, {"model": "paper", "communities": 4, "layers": 2}])
def test_other_fits_keep_their_own_columns_and_can_be_cut_too(options):
    own = sdrem.fit(NETWORK, **options, **QUICK)
    assert own.memberships().shape[1] == 4 and list(own.assignments()) == ["node", "community", "share", "sd"]
    assert all(any(group <= whole for whole in own.communities()) for group in own.communities(count=9))
    assert len(own.communities(count=2)) == 2 and own.with_communities(2).community_summary().agreement.isna().all()
    assert len(own.assignments(overlapping=True)) >= len(GRAPH)
    assert sdrem.fit(NETWORK, grouping=True, **options, **QUICK).memberships().shape[1] == 3


@pytest.mark.parametrize(
    ("count", "message"),
    [(0, "at least 1"), (2.5, "whole number"), (True, "whole number"), ("many", "'fine'"), (33, "32 fitted nodes")],
)
def test_a_senseless_count_is_refused(posterior, count, message):
    with pytest.raises(sdrem.InputError, match=message):
        posterior.with_communities(count)


def test_the_command(posterior, run):
    posterior.save("fit")
    _, out, err = run("communities fit")
    assert "\nunknown,,,,no evidence\n" in out and "Found 3 communities" in err
    assert run("communities fit --overlapping").out.count("\nboth,") == 2
    assert pd.read_csv(io.StringIO(run("communities fit --count 5").out)).community.nunique() == 5
    assert len(run("communities fit --count 2 --show summary").out.splitlines()) == 3
    assert run("communities fit --count fine").out == run("communities fit --layer 3").out
    for flags in ("--count 0", "--count 1.5", "--count 99", "--count 2 --layer 1", "--overlapping --show summary"):
        status, out, err = run(f"communities fit {flags}")
        assert (status, out, len(err.splitlines())) == (2, "", 1)


def test_the_map_and_the_report_name_groups_and_show_their_parts(tmp_path, monkeypatch):
    truth = np.arange(360) // 30
    chances = 0.4 * np.eye(12) + np.kron(np.eye(4), np.full((3, 3), 0.1)) + 0.003
    links = np.argwhere(np.triu(np.random.default_rng(0).random((360, 360)) < chances[truth][:, truth], 1))
    names = [f"<b>{n}$" for n in range(4)]
    network = sdrem.Network.from_positions(
        360, links, directed=False, features=np.eye(4)[truth // 3], feature_names=names
    )
    posterior = sdrem.fit(network, ranking=False, **QUICK)
    ax = plots.network(posterior, ax=Figure((9, 6)).add_subplot())
    assert set(names) <= {text.get_text().split("\n")[0] for text in ax.texts}
    assert len(set(map(tuple, ax.collections[1].get_facecolor()))) == 12
    monkeypatch.setattr("sdrem.report.page.pictures", lambda _: {})
    sdrem.write_report(posterior, tmp_path / "report.html")
    parts = re.findall(r"<summary>(\d) parts</summary>", (tmp_path / "report.html").read_text(encoding="utf-8"))
    # About one seed in five splits a block in two.
    assert len(parts) == 4 and min(map(int, parts)) == 3 and sum(map(int, parts)) <= 14
