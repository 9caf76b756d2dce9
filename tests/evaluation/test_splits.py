from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from sdrem.errors import InputError
from sdrem.evaluation.splits import split
from sdrem.network import Network

each_kind = pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
each_protocol = pytest.mark.parametrize("protocol", ["links", "rows", "pairs"])


def random_network(kind, n=40, density=0.2, seed=0):
    random = np.random.default_rng(seed)
    matrix = (random.random((n, n)) < density) * random.integers(1, 9, (n, n))
    if kind == "bipartite":
        return Network.from_scipy(matrix[:, 3:], bipartite=True, counts=True)
    directed = kind == "directed"
    return Network.from_scipy(matrix if directed else np.triu(matrix), directed=directed, counts=True)


def as_set(pairs):
    return set(map(tuple, pairs.tolist()))


@each_kind
@each_protocol
@pytest.mark.parametrize("keep_connected", [False, True])
def test_the_parts_are_disjoint_and_true(kind, protocol, keep_connected):
    network = random_network(kind).hide([(i, j) for i in range(5) for j in range(5, 30)])
    parts = split(network, protocol, training=0.7, validation=0.1, keep_connected=keep_connected)
    truth, train = network.adjacency().toarray(), parts.train
    validation, test, before = map(as_set, (parts.validation.pairs, parts.test.pairs, network.hidden))
    held = validation | test
    assert len(held) == len(parts.validation) + len(parts.test)
    assert not held & before
    assert as_set(train.links) == as_set(network.links) - held
    assert as_set(train.hidden) == (before if protocol == "links" else before | held)
    assert (train.counts == truth[tuple(train.links.T)]).all()
    for part in (parts.validation, parts.test):
        assert (part.counts == truth[tuple(part.pairs.T)]).all()
        assert (part.linked == (part.counts > 0)).all()
        assert np.array_equal(Network(network.vertices, part.pairs, network.directed).links, part.pairs)


@each_kind
def test_links_are_split_85_5_10_against_as_many_non_links(kind):
    network = random_network(kind)
    parts = split(network)
    for part, share in [(parts.validation, 0.05), (parts.test, 0.1)]:
        assert 2 * part.linked.sum() == len(part)
        assert part.linked.sum() == pytest.approx(share * network.n_links, abs=1)


@each_kind
@pytest.mark.parametrize("protocol", ["rows", "pairs"])
@pytest.mark.parametrize("training", [0.001, 0.5, 0.9])
@pytest.mark.parametrize("n", [40, 41])
def test_the_hidden_share_is_as_asked_whatever_the_links(kind, protocol, training, n):
    one, other = (split(random_network(kind, n, seed=seed), protocol, training=training) for seed in (0, 1))
    assert np.array_equal(one.train.hidden, other.train.hidden)
    assert len(one.train.hidden) == round((1 - training) * one.train.n_pairs)
    assert len(one.validation) == 0
    if protocol == "rows":
        hidden = one.train.hidden
        in_row = np.bincount(hidden.ravel() if kind == "undirected" else hidden[:, 0], minlength=n)
        assert np.ptp(in_row) <= (2 if kind == "undirected" else 1)


@each_protocol
def test_the_seed_fixes_the_split(protocol):
    first, again, other = (split(random_network("directed"), protocol, seed=seed) for seed in (1, 1, 2))
    assert as_set(first.test.pairs) == as_set(again.test.pairs) != as_set(other.test.pairs)


@each_kind
@each_protocol
def test_every_non_link_is_as_likely_to_be_tested(kind, protocol):
    """Each case raises a false alarm with probability about 1e-4 at most."""
    network, tested = random_network(kind, 14, 0.4), Counter()
    for seed in range(200):
        test = split(network, protocol, seed=seed, training=0.7).test
        tested.update(as_set(test.pairs[~test.linked]))
    assert len(tested) == network.n_pairs - network.n_links
    assert stats.chisquare(list(tested.values())).pvalue > 1e-4


@each_kind
@each_protocol
def test_keep_connected_isolates_no_vertex(kind, protocol):
    network = random_network(kind, 100, 0.03)
    free, kept = (split(network, protocol, training=0.6, keep_connected=keep) for keep in (False, True))
    isolated = [one.summary()["isolated_nodes"] for one in (network, kept.train, free.train)]
    assert isolated[0] == isolated[1] < isolated[2]


def test_a_huge_sparse_network_splits_by_links_only():
    network = Network.from_positions(200_000, [(i, 199_999 - i) for i in range(100)], directed=True)
    assert len(split(network).test) == 20
    with pytest.raises(InputError, match="would hide 3,999,980,000 pairs"):
        split(network, "rows")


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.path_graph(3), {}, "too few"),
        (nx.path_graph(2), {"protocol": "rows"}, "too few"),
        (nx.complete_graph(9), {}, "too dense"),
        (nx.complete_graph(9), {"protocol": "pairs"}, "no non-link"),
        (nx.empty_graph(9), {"protocol": "rows"}, "no link"),
        (nx.star_graph(30), {"keep_connected": True}, "without isolating"),
        (nx.path_graph(30), {"protocol": "columns"}, "links, rows, pairs"),
        (nx.path_graph(30), {"training": 0.95}, "sum below 1"),
        (nx.path_graph(30), {"training": float("nan")}, "above 0"),
        (nx.path_graph(30), {"seed": -1}, "seed"),
    ],
)
def test_impossible_splits_are_refused(graph, options, message):
    with pytest.raises(InputError, match=message):
        split(Network.from_networkx(graph), **options)
