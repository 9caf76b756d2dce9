"""The examples run and say what they should, and the guides quote them exactly."""

import ast
import contextlib
import importlib
import io
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import sdrem
from sdrem import blocks

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
PAGES = [ROOT / "docs" / f"{name}.md" for name in ("compose", "extend", "recommend")]
PUBLIC = {"sdrem", "sdrem.blocks", "sdrem.evaluation", "sdrem.nodes", "sdrem.testing"}


def run(name):
    """What an example prints, and its variables."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    return printed.getvalue(), variables


def aucs(printed):
    return [float(number) for number in re.findall(r"AUC (\d\.\d+)", printed)]


def test_paper_from_blocks():
    printed, variables = run("paper_from_blocks")
    named = blocks.paper(variables["network"], 4, 3)
    assert str(named) in printed and str(named.schedule) in printed and "probability" in printed


def test_custom_architecture():
    printed, _ = run("custom_architecture")
    assert "Dir(B_2 pi_2 + B_skip pi_1 + F T)" in printed and "M ~ Gam(30, 10)" in printed
    assert len(aucs(printed)) == 2 and min(aucs(printed)) > 0.7


def test_how_many_communities(tmp_path):
    """With short ladders. The true number leads by about 11, and each estimate has an error of about 3."""
    _, variables = run("how_many_communities")
    evidence = variables["evidence_by_number"](variables["network"], [2, 3, 4], chains=2, warmup=50, draws=30, jobs=1)
    assert max(evidence, key=evidence.get) == 3
    variables["plot"](evidence, tmp_path / "evidence.png")
    assert (tmp_path / "evidence.png").read_bytes().startswith(b"\x89PNG")


def test_another_grouper():
    printed, variables = run("another_grouper")
    assert "Valjean" in printed and 4 < len(variables["posterior"].communities()) < 8


def test_negative_binomial():
    _, variables = run("negative_binomial")
    table, network = variables["table"].set_index("model"), variables["network"]
    assert table.count_negative_log_likelihood_difference["bursty"] < -1 and table.auc_difference["poisson"] == 0
    assert table.count_negative_log_likelihood_difference_error["bursty"] > 0
    plain, bursty = (sdrem.fit(variables[name](network), **variables["RUN"]) for name in ("poisson", "bursty"))
    pairs = np.column_stack(np.triu_indices(25, 1))
    assert bursty.expected_counts(pairs).sum() == pytest.approx(network.counts.sum(), rel=0.25)
    assert bursty.predict(pairs).sum() == pytest.approx(network.n_links, rel=0.1)
    assert np.corrcoef(bursty.mean("sizes"), variables["truth"]["sizes"])[0, 1] > 0.3
    spreads = [fit.predictive_checks().loc["standard deviation of count"] for fit in (plain, bursty)]
    assert spreads[0].highest < spreads[0].observed < spreads[1].highest


def test_recurrent_network():
    recurrent, history = aucs(run("recurrent_network")[0])
    assert recurrent > 0.7 and history > 0.55


def test_swap_schemes():
    printed, variables = run("swap_schemes")
    assert len(set(aucs(printed))) > 1 and min(aucs(printed)) > 0.8
    triangle_with_a_tail = sdrem.Network.from_edges([(0, 1), (1, 2), (2, 0), (2, 3)])
    support = variables["Triangles"]().support(triangle_with_a_tail).toarray()
    np.testing.assert_array_equal(support, [[1, 1, 1, 0]] * 3 + [[0, 0, 0, 1]])


def test_new_layer():
    """The example's Geweke test has a false-alarm rate of 1e-3."""
    printed, variables = run("new_layer")
    assert "both checks pass" in printed and "StickBreaking(spread)" in printed
    assert variables["model"].layers == ["pi_1", "pi_2"]
    assert variables["posterior"].memberships("pi_1").shape == (34, 5)


def test_upward_step():
    """The example's Geweke test has a false-alarm rate of 1e-3."""
    printed, variables = run("upward_step")
    assert "both checks pass" in printed and re.search("up +theta_2 +integrate out; evidence to theta_1", printed)
    assert variables["posterior"].memberships("theta_2").sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-4)


def test_check_one_conditional():
    printed, _ = run("check_one_conditional")
    assert "Gam(9, 4.5)" in printed and "the slip is caught: between two values of M" in printed


def test_recommender():
    printed, variables = run("recommender")
    lines = re.findall(r"^(\w+ \w+) +(E\d+) \(.*\), (E\d+) ", printed, re.MULTILINE)
    assert len(lines) == 6 and aucs(printed)[0] > 0.6
    assert not any(variables["graph"].has_edge(woman, event) for woman, *events in lines for event in events)


def test_service():
    printed, variables = run("service")
    assert [line.split()[0] for line in printed.splitlines()] == variables["requests"]
    assert variables["posterior"].top_links(1, "Cosette").target[0] in printed.splitlines()[0]


def test_map_distance():
    printed, variables = run("map_distance")
    without, with_distance = aucs(printed)
    assert with_distance > without + 0.05 and "from_distance" in printed
    assert variables["again"].top_links(3).equals(variables["posterior"].top_links(3))


def test_reciprocity():
    _, variables = run("reciprocity")
    top = variables["top"]
    assert all((b, a, "follows") in variables["links"] for a, b in zip(top.source, top.target, strict=True))


def test_new_likelihood():
    printed, variables = run("new_likelihood")
    assert "by slice sampling" in printed and variables["posterior"].mean("decay") == pytest.approx(5, abs=2)
    assert variables["again"].top_links(3).equals(variables["posterior"].top_links(3))
    assert len((ROOT / "examples" / "new_likelihood.py").read_text().splitlines()) <= 40


def test_no_conjugate_update():
    printed, variables = run("no_conjugate_update")
    assert "given X, by slice sampling" in printed
    assert set(variables["posterior"].mean("M").nlargest(4).index) >= {0, 33}


def test_new_move():
    """The example's Geweke test has a false-alarm rate of 1e-3."""
    printed, _ = run("new_move")
    assert "move  rescale" in printed and "keep the posterior" in printed


def test_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, variables = run("study")
    assert len(aucs(printed)) == 3 and min(aucs(printed)) > 0.8 and 3 <= len(variables["groups"]) <= 12
    assert "Valjean" in (tmp_path / "study" / "report.html").read_text()


def test_the_readme_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)), {})
    assert "probability" in capsys.readouterr().out


def test_new_term():
    _, variables = run("new_term")
    assert variables["posterior"].mean("trust") > 2


def test_more_blocks():
    printed, variables = run("more_blocks")
    assert variables["narrowing"].memberships("pi_1").shape == (90, 9)
    assert variables["narrowing"].mean("W_B_1").shape == (9, 3)
    assert variables["with_covariates"].mean("w").idxmax() == "same office"
    assert variables["with_ages"].mean("mu").age.sort_values().diff().min() > 0.5
    assert float(re.search(r"accuracy (\S+)", printed)[1]) > 0.9
    assert variables["binary"].layers == ["z_1", "z_2"]


def test_several_relations():
    printed, _ = run("several_relations")
    alone, together = aucs(printed)
    assert together > alone + 0.15
    friendship, trade = np.array(re.findall(r"(\S+) within a group, (\S+) to", printed), float)
    assert friendship[0] > 2 * friendship[1] and trade[1] > 2 * trade[0]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_tested_documented_and_uses_only_public_names(path):
    assert f"test_{path.stem}" in globals()
    assert any(f"../examples/{path.name}" in page.read_text() for page in PAGES)
    for part in ast.walk(ast.parse(path.read_text())):
        if isinstance(part, ast.Import):
            assert {alias.name for alias in part.names if alias.name.startswith("sdrem")} <= PUBLIC
        elif isinstance(part, ast.ImportFrom) and part.module.startswith("sdrem"):
            assert part.module in PUBLIC
            assert {alias.name for alias in part.names} <= set(importlib.import_module(part.module).__all__)
        elif isinstance(part, ast.Attribute):
            assert not re.match("_[^_]", part.attr)
            if (owner := getattr(part.value, "id", None)) in ("sdrem", "blocks"):
                assert part.attr in globals()[owner].__all__


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_page_quotes_the_examples_that_it_links_to(page):
    linked = [page.parent / target for target in re.findall(r"\]\(([^):#]+)\)", page.read_text())]
    sources = [" ".join(path.read_text().split()) for path in linked if path.suffix == ".py"]
    excerpts = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert excerpts
    for excerpt in excerpts:
        assert any(" ".join(excerpt.split()) in source for source in sources), excerpt
