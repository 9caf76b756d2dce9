"""The manual's commands and the docstrings' examples run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import sdrem
from benchmarks.regression import planted as offices
from tests.planted import planted

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
MODULES = ["sdrem", *(f"sdrem.{name}" for name in ("blocks", "nodes", "testing", "evaluation", "datasets", "plots"))]
WITH_EXAMPLES = sorted(path for path in (ROOT / "sdrem").rglob("*.py") if ">>> " in path.read_text(encoding="utf-8"))


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_every_public_function_and_class_has_a_docstring():
    public = [getattr(module, name) for module in map(importlib.import_module, MODULES) for name in module.__all__]
    public += [own for name, own in inspect.getmembers(sdrem.Posterior) if name[0] != "_"]
    assert [own for own in public if not inspect.getdoc(own)] == []


def test_every_page_is_in_the_navigation():
    for folder in (DOCS, DOCS / "api"):
        assert {page.stem for page in folder.glob("*.md")} - {"index"} <= set((folder / "index.md").read_text().split())


def test_the_readmes_links_lead_to_files():
    targets = re.findall(r"\]\(([^):#]+)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []


@pytest.fixture(scope="module")
def start():
    exec(*blocks_of(DOCS / "api" / "index.md", "python"), names := {})
    return names


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_examples_in_the_docstrings(path, start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, attempted = doctest.testmod(module, globs=dict(start))
    assert attempted and not failed


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_the_recipe_for_arviz_gives_a_finite_elpd(start):
    [recipe] = [block for block in blocks_of(DOCS / "answers.md", "python") if "arviz" in block]
    exec(recipe, names := dict(start))
    fitted = names["posterior"].recorded["log-likelihood of Z"].mean()
    assert 1.6 * fitted < names["elpd"] < fitted


def write_the_guides_files(rng):
    def write(name, rows, header):
        pd.DataFrame(rows, columns=header.split(",")).to_csv(name, index=False)

    ratings = [(user, 29 + user % 2 + 2 * n, rng.integers(1, 6)) for user in range(1, 41) for n in range(15)]
    write("ratings.csv", [row for row in ratings if rng.random() < 0.6], "userId,movieId,rating")
    films = [(n, "Dumbo (1941)" if n == 30 else f"Film {n}", ["Drama", "War|Drama"][n % 2]) for n in range(29, 59)]
    write("movies.csv", films, "movieId,title,genres")
    write("today.csv", [(99, 31, 5), (1, 77, 4)], "userId,movieId,rating")
    triples = [(f"DB{n}", "binds", f"G{n % 6}") for n in range(40)]
    triples += [(f"DB{n}", "treats", f"D{1324 + n % 6}") for n in range(5, 40)]
    for name, rows in {"triples": triples[:-6], "test": triples[-6:-3], "valid": triples[-3:]}.items():
        write(f"{name}.csv", rows, "head,relation,tail")
    ids = dict.fromkeys(id for source, _, target in triples for id in (source, target))
    write("nodes.csv", [(id, "Paclitaxel" if id == "DB0" else f"the {id}", id[0]) for id in ids], "id,name,type")
    links = rng.permutation(planted()[0].links)
    write("trust.csv", [(a, b, 5 if a // 20 == b // 20 else -5) for a, b in links], "source,target,rating")
    days = pd.date_range("2024-01-01", periods=len(links))
    write(
        "messages.csv",
        [(f"p{a}", f"p{b}", day) for (a, b), day in zip(links, days, strict=True)],
        "sender,receiver,sent",
    )
    write("latest.csv", [(f"p{a}", f"p{b}", days[-1]) for a, b in links[:5]], "sender,receiver,sent")
    orders = [("ada" if a < 5 else f"c{a}", f"item {b % 9}", day) for (a, b), day in zip(links, days, strict=True)]
    write("orders.csv", orders, "customer,item,date")
    teams = [f"Ada {a}; Ada {b}" for a, b in links]
    write(
        "papers.csv",
        [(f"On the theory of case {n}", 2000 + n // 20, t) for n, t in enumerate(teams)],
        "title,year,authors",
    )


def test_the_guide_to_regression_runs_with_short_chains(run):
    network, nodes = offices(40)
    nodes.to_csv("staff.csv", index=False)
    pd.DataFrame(network.links, columns=["source", "target"]).to_csv("friends.csv", index=False)
    pd.DataFrame({"source": range(20), "target": range(20, 40), "cowork": 1}).to_csv("pairs.csv", index=False)
    for line in "".join(blocks_of(DOCS / "regression.md", "sh")).replace("\\\n", "").splitlines():
        status, _, err = run(line.removeprefix("sdrem ") + " --chains 2 --warmup 4 --draws 8" * (" regress " in line))
        assert status == 0, (line, err)
    names = {"sdrem": sdrem, "blocks": sdrem.blocks}
    for block in blocks_of(DOCS / "regression.md", "python"):
        exec(re.sub(r"(seed=0)\)", r"\1, chains=2, warmup=4, draws=8)", block), names)
    assert "same(office)" in Path("effects.csv").read_text() and names["composed"].terms == ["same(office)"]


@pytest.mark.parametrize("page", ["recommend", "knowledge-graph", "forecast"])
def test_a_guides_commands_run(page, run, rng):
    write_the_guides_files(rng)
    lines = [line for block in blocks_of(DOCS / f"{page}.md", "sh") for line in block.splitlines()]
    assert len(lines) >= 5
    for line in lines:
        status, out, err = run(line.removeprefix("sdrem "))
        assert status == 0, (line, err)
        assert "--out" in line or len(out.splitlines()) > 1, line
