"""Names, exports and a report for a client."""

import io
import re
from pathlib import Path

import networkx as nx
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
    graph = nx.read_gexf(posterior.export(tmp_path / "net.gexf", 1)[0])
    assert (len(graph), graph.number_of_edges()) == (5, 5) and nx.is_bipartite(graph)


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
