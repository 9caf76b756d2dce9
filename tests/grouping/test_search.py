"""Networks whose groups are obvious. The chains are very short, so these test the search and not the model."""

import networkx as nx
import numpy as np
import pytest

import sdrem
from sdrem.grouping import assortative
from sdrem.grouping.observed import Observed
from sdrem.grouping.search import finest_stable
from sdrem.grouping.voting import stability

pytestmark = pytest.mark.slow

QUICK = {"ranking": False, "chains": 2, "warmup": 4, "draws": 4, "jobs": 1}


def blocks(sizes, chances, directed=False, **more):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    linked = np.random.default_rng(0).random((len(truth),) * 2) < np.asarray(chances)[truth][:, truth]
    links = np.argwhere(linked if directed else np.triu(linked, 1))
    return sdrem.Network.from_positions(len(truth), links, directed=directed, **more), truth


def cliques(graph, size):
    return sdrem.Network.from_networkx(graph), np.array(list(graph)) // size


def groups(sizes):
    return blocks(sizes, np.diag(12 / np.array(sizes)) + 2 / sum(sizes))


def misplaced(found, truth):
    """The part of the vertices that are not in their found group's commonest true one, or the reverse."""
    table = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(table, (found, truth), 1)
    return 1 - min(table.max(axis=0).sum(), table.max(axis=1).sum()) / len(truth)


def main(posterior, **options):
    return posterior.assignments(**options).community.to_numpy(int)


CASES = {
    "two large groups": lambda: groups([400, 400]),
    "more groups than the model has": lambda: groups([15] * 200),
    "unequal groups": lambda: groups([300, 150, 60, 30, 15, 15]),
    "unequal degrees": lambda: blocks([300, 100, 40, 20, 20], 0.35 * np.eye(5) + 0.01),
    "a ring of cliques": lambda: cliques(nx.ring_of_cliques(30, 5), 5),
    "two small cliques": lambda: cliques(nx.ring_of_cliques(2, 5), 5),
    "separate teams": lambda: cliques(nx.caveman_graph(40, 3), 3),
    "two sides": lambda: blocks([40, 60], [[0, 0.2], [0.2, 0]]),
    "many pairs of sides": lambda: blocks([25] * 80, np.kron([[0, 1], [1, 0]], 0.4 * np.eye(40) + 0.0005)),
    "three colours": lambda: blocks([50] * 3, 0.3 * (1 - np.eye(3)) + 0.01),
    "a food chain": lambda: blocks([30] * 4, 0.3 * np.eye(4, k=1) + 0.005, directed=True),
    "a clique beside two sides": lambda: blocks([30] * 3, [[0.5, 0.01, 0.01], [0.01, 0, 0.4], [0.01, 0.4, 0]]),
}


@pytest.mark.parametrize("case", CASES)
def test_planted_groups_are_found_and_counted(case):
    network, truth = CASES[case]()
    found = main(sdrem.fit(network, **QUICK))
    assert found.max() == truth.max() and misplaced(found, truth) < 0.02


RANDOM = {
    "sparse": lambda: nx.gnm_random_graph(600, 900, seed=0),
    "dense": lambda: nx.gnp_random_graph(80, 0.4, seed=0),
    "with hubs": lambda: nx.barabasi_albert_graph(400, 3, seed=0),
    "each link both ways": lambda: nx.gnm_random_graph(400, 900, seed=0).to_directed(),
    "complete": lambda: nx.complete_graph(12),
}


@pytest.mark.parametrize("case", RANDOM)
def test_a_random_graph_has_one_group_and_says_so(case):
    graph = RANDOM[case]()
    words = {node: [f"w{n}" for n in np.random.default_rng(node).choice(40, 4, replace=False)] for node in graph}
    posterior = sdrem.fit(sdrem.Network.from_networkx(graph, features=words), **QUICK)
    assert posterior.memberships().shape[1] == 1
    assert any("no community structure" in finding.text for finding in posterior.advice())


def test_the_declared_sides_are_no_finding_and_a_community_holds_both():
    def fitted(chances):
        linked = np.random.default_rng(0).random((90, 90)) < np.kron(chances, np.ones((30, 30)))
        pairs = [(f"u{u}", f"i{i}") for u, i in np.argwhere(linked)]
        return sdrem.fit(sdrem.Network.from_edges(pairs, bipartite=True), **QUICK)

    assert len(fitted(np.full((3, 3), 0.1)).communities()) == 1
    posterior = fitted(0.3 * np.eye(3) + 0.01)
    assert [{int(id[1:]) // 30 for id in group} for group in sorted(posterior.communities(), key=min)] == [
        {0},
        {1},
        {2},
    ]


def test_groups_that_cluster_are_the_parts_of_communities():
    network, truth = blocks([30] * 12, 0.4 * np.eye(12) + np.kron(np.eye(4), np.full((3, 3), 0.1)) + 0.003)
    posterior = sdrem.fit(network, **QUICK)
    assert misplaced(main(posterior), truth // 3) == 0 and misplaced(main(posterior, count=12), truth) < 0.01


def test_words_find_groups_that_links_alone_cannot():
    truth, rng = np.repeat(np.arange(3), 150), np.random.default_rng(1)
    words = rng.random((450, 90)) < np.where(np.arange(90) // 30 == truth[:, None], 0.25, 0.03)
    chances = 0.015 * np.eye(3) + 0.006
    assert sdrem.fit(blocks([150] * 3, chances)[0], **QUICK).memberships().shape[1] == 1
    found = main(sdrem.fit(blocks([150] * 3, chances, features=words.astype(float))[0], **QUICK))
    assert found.max() == 2 and misplaced(found, truth) < 0.05


def test_the_result_does_not_depend_on_the_number_of_cores():
    network = sdrem.Network.from_networkx(nx.les_miserables_graph(), weight=None)
    one, two = (sdrem.fit(network, **QUICK | {"jobs": jobs, "chains": 3}) for jobs in (1, 2))
    assert one.assignments(count=20).equals(two.assignments(count=20))


def test_small_components_are_gathered_by_their_words(cache):
    # With this seed, a block for each of Citeseer's hundreds of components has the shortest description.
    assert 4 <= sdrem.fit(sdrem.datasets.load("citeseer", cache=cache), seed=1).memberships().shape[1] <= 12


def marked(weight, **kind):
    """Random links, whose weights alone know that the ids modulo 3 are the groups."""
    rng = np.random.default_rng(0)
    pairs = np.argwhere(np.triu(rng.random((90, 90)) < 0.2, 1))
    rows = [(a, b, weight((a - b) % 3 == 0, rng)) for a, b in pairs.tolist()]
    return main(sdrem.fit(sdrem.Network.from_edges(rows, nodes=range(90), **kind), **QUICK))


def test_weights_counts_and_signs_show_groups():
    found = [
        marked(lambda within, rng: rng.lognormal(2.5 * within, 0.7)),
        marked(lambda within, rng: 1 + rng.poisson(6 if within else 0.3), counts=True),
        marked(lambda within, rng: 1 if within or rng.random() < 0.5 else -1, signed=True),
    ]
    assert all(own.max() == 2 and misplaced(own, np.arange(90) % 3) < 0.05 for own in found)


def test_random_weights_show_none():
    assert marked(lambda within, rng: rng.lognormal()).max() == 0


def test_the_level_is_the_finest_on_which_searches_agree(rng):
    truth = np.arange(600)
    levels = [[rng.permutation(truth % 60) for _ in range(3)], [truth % 6] * 3, [truth % 2] * 3]
    assert (
        finest_stable(levels, 0.6) is levels[1] and abs(stability([rng.permutation(truth % 2) for _ in range(3)])) < 0.1
    )


def test_tiny_components_do_not_bury_the_large_groups():
    graph = nx.disjoint_union(nx.planted_partition_graph(3, 100, 0.15, 0.005, seed=0), nx.caveman_graph(150, 3))
    posterior = sdrem.fit(sdrem.Network.from_networkx(graph), **QUICK)
    assert (~posterior.community_summary().minor).sum() == 3
    assert any(finding.text.startswith("Found 3 communities, and 150 small") for finding in posterior.advice())


@pytest.mark.parametrize(("name", "kind"), [("shop.csv", {"bipartite": True}), ("groups-by-weight.csv", {})])
def test_the_groups_of_two_small_files(data, name, kind):
    table = sdrem.fit(sdrem.read_network(data.parent / "misreads" / name, **kind)).assignments()
    assert misplaced(table.community.to_numpy(int), table.node.str.lstrip("n").astype(int).to_numpy() % 3) == 0


def sparse_groups(size, count, rng):
    sources = rng.integers(size, size=10 * size)
    steps = count * rng.integers(1, size // count, len(sources)) + (rng.random(len(sources)) < 0.1)
    links = np.column_stack([sources, (sources + steps) % size])
    return Observed.of(sdrem.Network.from_positions(size, links, directed=False))


@pytest.mark.slow
def test_large_sparse_groups_are_found_in_a_few_steps_by_the_short_cut(monkeypatch, rng):
    observed = sparse_groups(60_000, 4, rng)
    steps = []
    settled = assortative._settled
    monkeypatch.setattr(assortative, "_settled", lambda *given: steps.append(1) or settled(*given))
    labels, _ = assortative.planted_partition(observed, rng, 2)
    assert np.mean(labels == labels[np.arange(60_000) % 4]) > 0.99 and len(set(labels[:4])) == 4
    assert len(steps) <= 10


def test_the_short_cut_is_not_taken_where_it_finds_nothing(rng):
    assert assortative._short_cut(sparse_groups(3000, 1, rng), rng, False) is None
