"""Networks whose missing links anyone can see."""

import networkx as nx
import pytest

import sdrem

pytestmark = pytest.mark.slow

RUN = {"chains": 2, "warmup": 20, "draws": 20, "jobs": 1}


def copies(graph, count):
    return nx.disjoint_union_all([graph] * count)


TWO_SIDED = copies(nx.complete_bipartite_graph(4, 4), 3)
CASES = {
    "cliques": (copies(nx.complete_graph(6), 3), [(0, 1), (6, 7), (12, 13)]),
    "one clique": (nx.complete_graph(5), [(0, 1)]),
    "a ring of cliques": (nx.ring_of_cliques(8, 5), [(2, 3), (12, 13), (22, 24)]),
    "small teams": (copies(nx.complete_graph(4), 40), [(0, 1), (8, 9), (40, 41)]),
    "two-sided blocks": (TWO_SIDED, [(0, 4), (8, 12), (16, 20)]),
    "isolated nodes": (nx.disjoint_union(copies(nx.complete_graph(6), 2), nx.empty_graph(8)), [(0, 1), (6, 7)]),
    "mutual links": (nx.random_regular_graph(3, 60, seed=0).to_directed(), None),
}


@pytest.mark.parametrize("case", CASES)
def test_the_removed_links_come_first(case):
    graph, removed = CASES[case]
    removed = removed or list(graph.edges)[::60]
    posterior = sdrem.fit(sdrem.Network.from_networkx(nx.restricted_view(graph, [], removed)), **RUN)
    top = posterior.top_links(len(removed))
    assert set(zip(top.source, top.target, strict=True)) == set(removed)
    assert top.probability.min() > 0.3


def test_a_bipartite_block_is_completed():
    removed = {(0, 4), (8, 12), (16, 20)}
    network = sdrem.Network.from_edges([link for link in TWO_SIDED.edges if link not in removed], bipartite=True)
    top = sdrem.fit(network, **RUN).top_links(3)
    assert set(zip(top.source, top.target, strict=True)) == removed


def test_three_cliques_from_the_command_line_with_every_default(run, tmp_path):
    graph, removed = CASES["cliques"]
    (tmp_path / "cliques.csv").write_text("".join(f"{a},{b}\n" for a, b in graph.edges if (a, b) not in removed))
    assert run("fit cliques.csv --out fit").status == 0
    rows = [line.split(",") for line in run("predict fit --top 3").out.splitlines()[1:]]
    assert sorted(tuple(sorted(map(int, row[:2]))) for row in rows) == removed
