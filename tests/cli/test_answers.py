import csv
import io

import pytest

import sdrem

pytestmark = pytest.mark.slow

IDS = ["=1+1", "007", 'Vale, "A"', "\u6771", 5]


@pytest.fixture
def ask(run):
    """Rows of CSV from a command on a fit made in Python."""
    network = sdrem.Network.from_edges(list(zip(IDS, IDS[1:] + IDS[:1], strict=True)))
    sdrem.fit(network, communities=2, chains=2, out="fit")

    def ask(line):
        status, out, _ = run(line)
        assert status == 0
        return list(csv.DictReader(io.StringIO(out.removeprefix("\ufeff"))))

    return ask


def test_piped_ids_are_exact_and_the_spreadsheet_form_is_safe(ask):
    assert [row["node"] for row in ask("communities fit")] == list(map(str, IDS))
    assert [row["node"] for row in ask("communities fit --spreadsheet")][:2] == ["'=1+1", "007"]


def test_predict_top_node_and_surprising(ask):
    assert len(ask("predict fit --top 99")) == 5
    assert {row["target"] for row in ask("predict fit --top 9 --node 5")} == {"007", 'Vale, "A"'}
    assert len(ask("predict fit --surprising 2 --method exact --level 0.5")) == 2


@pytest.mark.parametrize(
    ("show", "column"),
    [("memberships", "1"), ("summary", "leading_members"), ("compatibility", "from"), ("influences", "neighbour")],
)
def test_each_table_of_communities(ask, show, column):
    assert ask(f"communities fit --show {show}")[0][column]


def test_diagnose(ask, run):
    assert all(words in run("diagnose fit").out for words in ("2 chains", "r_hat", "clustering"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict fit", "give one of"),
        ("predict fit --surprising 2 --node 5", "give one of"),
        ("predict fit --top 2 --node nobody", "'nobody' is not in"),
        ("communities fit --show all", "--show takes"),
        ("communities fit --threshold 5", "threshold"),
        ("communities fit --show summary --layer 1", "--layer with"),
    ],
)
def test_bad_questions(ask, run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err


def test_an_unknown_id_among_the_pairs_is_reported_with_its_line(ask, run, tmp_path):
    (tmp_path / "pairs.csv").write_text("5;007\n5;nobody\n")
    status, _, err = run("predict fit --pairs pairs.csv --pairs-option header=no")
    assert status == 2
    assert all(words in err for words in ("pairs.csv", "line 2", "nobody"))


@pytest.mark.parametrize("show", ["nodes", "memberships", "influences"])
def test_bipartite_tables_say_which_side_a_node_is_on(ask, show):
    sdrem.fit(sdrem.Network.from_edges([(1, 1), (2, 1)], bipartite=True), chains=1, out="two")
    sides = {(row["node"], row["side"]) for row in ask(f"communities two --show {show}")}
    assert sides == {("1", "0"), ("2", "0"), ("1", "1")}


def test_whole_ids_stay_whole_among_fractions(run):
    ids = [1, 2.5, 2**60 + 1]
    sdrem.fit(sdrem.Network.from_edges([ids[:2], ids[1:]]), chains=1, warmup=1, draws=2).save("numbers")
    assert [row["node"] for row in csv.DictReader(io.StringIO(run("communities numbers").out))] == list(map(str, ids))
