"""Names, exports and a report for a client."""

import io
import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sdrem
from tests.medical import medical
from tests.report.test_report import Page, shown

pytestmark = pytest.mark.slow

ROWS, MISSING = medical()


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    ids = sorted({*ROWS.source, *ROWS.target})
    names = [{"drug1": "Twin", "drug2": "Twin", "drug3": "Odd\x01<&>"}.get(id, id.upper()[::-1]) for id in ids]
    nodes = pd.DataFrame({"id": ids, "name": names, "type": [id.rstrip("0123456789") for id in ids]})
    network = sdrem.read_network(ROWS, nodes=nodes, directed=True, relation="relation")
    sdrem.fit(network, chains=2, warmup=3, draws=3, out=(path := tmp_path_factory.mktemp("kg") / "fit"))
    return path


def table(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def test_a_name_works_wherever_an_id_does(run, fit):
    Path("pairs.csv").write_text("source,target\n5GURD,disease3\nTwin (drug2),3esaesid\n")
    assert table(run(f"predict {fit} --pairs pairs.csv --relation treats")).source.tolist() == ["drug5", "drug2"]
    top = table(run(f"predict {fit} --top 2 --node 5gurd --relation treats --explain --names"))
    assert (
        (top.source == "drug5").all()
        and top.path.str.startswith("5GURD").all()
        and "gene" not in "".join(top.shared_neighbours)
    )
    assert table(run(f"similar {fit} --node 5GURD --names")).target.str.startswith("drug").all()
    assert "2 nodes are called 'twin': 'Twin (drug1)', 'Twin (drug2)'" in run(f"predict {fit} --top 1 --node twin").err
    later = sdrem.load(fit).update([("5GURD", "0ENEG")], relation="binds")
    assert later.network.n_vertices == sdrem.load(fit).network.n_vertices


@pytest.mark.parametrize("out", ["net.gexf", "net.graphml", "net.csv"])
def test_an_export_has_names_groups_and_predictions(run, fit, out):
    Path("names.csv").write_text("community,name\n0,The <first>\n")
    line = f"export {fit} --out {out} --top 7 --relation treats --community-names names.csv"
    assert run(line).status == 0
    if out.endswith("csv"):
        nodes, edges = pd.read_csv("net-nodes.csv", index_col=0).rename(columns=str.lower), pd.read_csv("net-edges.csv")
    else:
        graph = (nx.read_gexf if out.endswith("gexf") else nx.read_graphml)(out)
        nodes, edges = (
            pd.DataFrame.from_dict(dict(graph.nodes(data=True)), orient="index"),
            nx.to_pandas_edgelist(graph),
        )
    assert nodes.label["drug5"] == "5GURD" and set(nodes.community_name[nodes.community == 0]) == {"The <first>"}
    assert (
        edges.status.value_counts().to_dict() == {"known": len(ROWS), "predicted": 7} and edges.probability.count() == 7
    )
    assert "--force" in run(line).err and run(f"{line} --force").status == 0


def test_an_export_keeps_two_sides_apart(tmp_path):
    posterior = sdrem.fit(sdrem.Network.from_edges([(1, 1), (1, 2), (2, 2), (3, 1)], bipartite=True), sampling=False)
    graph = nx.read_gexf(posterior.export(tmp_path / "net.gexf", np.int64(1))[0])
    assert (len(graph), graph.number_of_edges()) == (5, 5) and nx.is_bipartite(graph)


def test_an_export_has_times_and_each_predicted_pair_once(tmp_path):
    links = list(nx.karate_club_graph().edges)
    posterior = sdrem.fit(sdrem.Network.from_edges(links, time=list(range(78))), sampling=False, ranking=["degrees"])
    likely = posterior.top_links(3, each=True)
    edges = pd.read_csv(posterior.export(tmp_path / "net.csv", likely)[1])
    assert (
        len(edges) == 78 + len(set(map(frozenset, zip(likely.source, likely.target, strict=True)))) < 78 + len(likely)
    )
    graph = nx.from_pandas_edgelist(edges, "Source", "Target", "first_time")
    assert [graph.edges[link]["first_time"] for link in links] == list(range(78))
    with pytest.raises(sdrem.InputError, match="a table from top_links"):
        posterior.export(tmp_path / "net.gexf", links)


@pytest.mark.parametrize(
    "line",
    [
        "export {} --out net.gexf --top 0 --relation treats",
        "communities {} --minor",
        "communities {} --show compatibility --community-names names.csv",
        "similar {} --side 1",
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(run, fit, line):
    Path("names.csv").write_text("0,First\n")
    assert run(line.format(fit))[:2] == (2, "")


def test_the_report_shows_names_and_looks_a_node_up_in_every_listed_relation(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("sdrem.report.page.pictures", lambda _: {})
    posterior = sdrem.load(fit)
    with pytest.raises(sdrem.InputError, match="must map"):
        posterior.with_community_names(["Ward"])
    posterior = posterior.with_community_names({n: f"Ward {n}" for n in range(posterior.level)})
    sdrem.write_report(posterior, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    nodes = {node["id"]: node for node in json.loads(re.search('id="candidates">(.*?)</script>', html)[1])}
    assert nodes["drug5"]["name"] == "5GURD" and "(gene" not in html and "Both in community" not in html
    assert len({link[0].split(":")[0] for node in nodes.values() for link in node["links"]}) > 1


def test_the_report_takes_filters_and_its_controls_work_in_chromium(run, fit, tmp_path):
    assert run(f"report {fit} --source-type drug --target-type disease --title <Trial>").status == 0
    html = Path("report.html").read_text(encoding="utf-8")
    assert re.findall("<h3>(.*?)</h3>", html.split('id="search"')[0]) == ["treats", "harms"]
    assert "Warning" not in html and "<Trial>" in Page(html).text and "<details open" not in html
    acting = """<script>
    query.value = "5gurd"; query.dispatchEvent(new Event("input"));
    document.querySelector('nav a[href="#model"]').click(); document.querySelector("#checks").click();
    document.title = [...document.querySelectorAll("details[open] h2")].map((heading) => heading.id).join();
    </script></body>"""
    Path("acted.html").write_text(re.sub("<meta http-equiv.*", "", html).replace("</body>", acting), encoding="utf-8")
    after = shown(tmp_path / "acted.html", tmp_path / "profile")
    assert (
        "<title>checks,model</title>" in after
        and "5GURD (drug5)" in re.search(r'id="results".*?</table>', after, re.DOTALL)[0]
    )
