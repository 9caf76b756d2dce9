import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import pytest

import sdrem
from sdrem import blocks
from sdrem.nodes import Edge, Evidence, Form, Gamma, LatentCounts
from sdrem.posterior.mixing import Finding
from sdrem.report import pictures
from tests.fits import SHORT, planted_fit
from tests.planted import planted

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
MARKUP = ["<script>alert(1)</script>", '"><img src=x>', "{{ 7 * 7 }} &amp;", r"$\nosuch{$"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    """A fit whose node and feature names are markup, and its report."""
    links = [*nx.cycle_graph([*MARKUP, "plain"]).edges, ("plain", "plain")]
    network = sdrem.Network.from_edges(links, features={name: [f"<u>{n}</u>"] for n, name in enumerate(MARKUP)})
    posterior, path = sdrem.fit(network, communities=2, layers=2, **SHORT), tmp_path_factory.mktemp("page") / "r.html"
    sdrem.write_report(posterior, path)
    return posterior, path


@pytest.fixture
def outline(monkeypatch, tmp_path):
    """The page of a fit. To save time its plots are made on one small figure, and are not rendered."""

    def picture(panels, *_):
        for draw in panels:
            draw(ax=pictures.Figure().add_subplot())
        return "data:,"

    def outline(posterior):
        sdrem.write_report(posterior, tmp_path / "report.html")
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    monkeypatch.setattr(pictures, "_picture", picture)
    monkeypatch.setattr(pictures, "_MOST_TRACES", 1)
    return outline


def test_the_page_leads_with_the_findings_and_stands_alone(marked_up):
    posterior, path = marked_up
    html = path.read_text(encoding="utf-8")
    page, best = Page(html), posterior.top_links(1).iloc[0]
    assert re.findall(r'<h2 id="(\w+)"', html)[:4] == ["missing", "search", "communities", "surprising"]
    assert re.search(rf"{re.escape(best.source)}\s*{re.escape(best.target)}\s*{best.probability:.2f}", page.text)
    assert all(words in page.text for words in ("central 90%", "too few links", "self-links dropped: 1"))
    assert all(finding.text in page.text for finding in posterior.advice())
    assert all(address.startswith(("#", "data:image/png;base64,")) for address in page.addresses)
    assert "url(" not in html and list(path.parent.iterdir()) == [path]


def shown(path, profile):
    """The page after Chromium has run it."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *flags.split(), f"--user-data-dir={profile}", path.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout


def test_a_node_can_be_looked_up_and_names_stay_text_in_chromium(marked_up, tmp_path):
    posterior, path = marked_up
    typed = path.read_text(encoding="utf-8").replace('id="query"', 'id="query" value="&lt;SCRIPT&gt;al"')
    (tmp_path / "typed.html").write_text(typed, encoding="utf-8")
    html = shown(tmp_path / "typed.html", tmp_path / "profile")
    page, results = Page(html), Page(re.search(r'<div id="results".*?</table>', html, re.DOTALL)[0])
    assert all(name in page.text for name in MARKUP) and re.search(r"<u>\d</u>", page.text)
    assert (page.tags.count("img"), page.tags.count("script"), page.tags.count("u")) == (6, 2, 0)
    assert all(name in results.text for name in [MARKUP[0], *posterior.top_links(5, MARKUP[0]).target])


def test_the_page_gives_reasons_and_the_self_check_or_says_that_there_is_none(outline, monkeypatch):
    monkeypatch.setattr("sdrem.report.page.pictures", lambda _: {})
    posterior = planted_fit()[0]
    text = outline(posterior).text
    assert str(posterior.ranking_quality()) in text and "shared neighbours" in text
    assert "no held-out accuracy" in outline(sdrem.fit(posterior.network, ranking=False, **SHORT)).text


def test_a_forecast_is_called_one(outline, monkeypatch, rng):
    monkeypatch.setattr("sdrem.report.page.pictures", lambda _: {})
    links = list(nx.planted_partition_graph(3, 20, 0.5, 0.02, seed=0).edges)
    network = sdrem.Network.from_edges(links, time=rng.random(len(links)))
    text = outline(sdrem.fit(network, sampling=False, ranking=["degrees"])).text
    assert "Likeliest new links" in text and "chance of a first link" in text and "missing link" not in text


def two_relations():
    first, second = planted(size=6)[0], planted(size=6, seed=1, directed=True)[0]
    counts = blocks.counts(blocks.layer("pi", blocks.constant(first, 2, 0.5)))
    return sdrem.Model(blocks.links(counts, first, name="<i>knows"), blocks.links(counts, second, name="$^pays$"))


class PlainCounts(LatentCounts):
    """X_ik ~ Poisson(U_ik), for a gamma U in place of memberships."""

    def edges(self):
        return [Edge(self.memberships, Form.COUNTS, self.dims)]

    def evidence(self, parent, value, state):
        return Evidence(value, 1.0)


def no_layer():
    network = planted(size=6)[0]
    return sdrem.Model(blocks.links(PlainCounts("X", Gamma("U", 1.0, 1.0, (18, 2)), 1.0), network))


def counted_bipartite():
    return sdrem.Network.from_edges([(n % 4, n % 5, 1 + n % 3) for n in range(12)], bipartite=True, counts=True)


def grid():
    return sdrem.Network.from_networkx(nx.grid_2d_graph(3, 3).to_directed())


SMALLEST = {"communities": 1, "layers": 1, "chains": 1, "warmup": 0, "draws": 1}


@pytest.mark.parametrize(
    ("build", "options", "words"),
    [
        (grid, SMALLEST, ["(1, 1)", "directed links", "1 chain of"]),
        (counted_bipartite, {"communities": 2, "layers": 2}, ["bipartite links", "counts of events"]),
        (two_relations, {}, ["What was read for <i>knows", "What was read for $^pays$"]),
        (no_layer, {}, ["no membership layer"]),
        (lambda: sdrem.Network.from_edges([(1, 2)]), SMALLEST, ["Every pair is linked"]),
        (lambda: sdrem.Model(Gamma("rate")), {}, ["no links"]),
    ],
)
def test_every_kind_of_fit_has_a_report(outline, build, options, words):
    text = outline(sdrem.fit(build(), **SHORT | options)).text
    assert all(phrase in text for phrase in words) and not re.search(r"\bnan\b", text)


def test_only_findings_to_act_on_are_warnings(outline, monkeypatch):
    findings = [Finding("mixing", False, "Calm."), Finding("predictions", True, "Act.")]
    monkeypatch.setattr(sdrem.Posterior, "advice", lambda _: findings)
    monkeypatch.setattr("sdrem.report.page.pictures", lambda _: {})
    assert re.findall(r"Warning\. (\S+)", outline(planted_fit()[0]).text) == ["Act."]


def test_a_failed_write_leaves_the_earlier_page(outline, monkeypatch, tmp_path):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "report.html").write_text("earlier")
    monkeypatch.setattr("sdrem.report.page.pictures", lambda _: {})
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(sdrem.InputError, match="No space left"):
        outline(planted_fit()[0])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("out", "message"),
    [("fit", "would overwrite"), ("alias", "would overwrite"), ("absent/r.html", "cannot write"), (".", "plain file")],
)
def test_the_command_checks_its_path_before_reading_the_fit(run, out, message):
    Path("fit").write_text("kept")
    Path("alias").symlink_to("fit")
    status, _, err = run(f"report fit --out {out}")
    assert (status, Path("fit").read_text()) == (2, "kept") and message in err


def test_the_tutorial_runs_without_pyplot(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL):
        if language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else ():
            assert run(line.removeprefix("sdrem ")).status == 0
    assert "Valjean" in Page(Path("report.html").read_text(encoding="utf-8")).text


def test_the_templates_ship_in_the_wheel():
    from hatchling.builders.wheel import WheelBuilder

    shipped = {Path(file.path) for file in WheelBuilder(str(ROOT)).recurse_included_files()}
    assert set((ROOT / "sdrem/report/templates").iterdir()) <= shipped
