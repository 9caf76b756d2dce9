from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from sdrem.blocks import Given, Neighbourhood, TwoHops
from sdrem.blocks.schemes import as_scheme, support_of
from sdrem.errors import InputError
from sdrem.network import Network
from tests.small import LINKS, five

OWN = {(i, i) for i in range(5)}
FORWARD, BACKWARD = set(LINKS), {(j, i) for i, j in LINKS}


def arrows(scheme, network):
    support = support_of(as_scheme(scheme), network)
    return set(zip(support.senders.tolist(), support.receivers.tolist(), strict=True))


@pytest.mark.parametrize(
    ("scheme", "expected"), [("incoming", FORWARD), ("outgoing", BACKWARD), ("both", FORWARD | BACKWARD)]
)
def test_directions(scheme, expected):
    assert arrows(scheme, five()) == arrows(scheme, five(counts=True)) == OWN | expected
    assert arrows(scheme, five(directed=False)) == OWN | FORWARD | BACKWARD


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array, sparse.csr_matrix])
def test_a_given_matrix_sends_from_row_to_column_whatever_its_values(form):
    matrix = np.zeros((5, 5))
    matrix[0, 4], matrix[3, 1], matrix[2, 2] = 0.1, -2, -1
    assert arrows(Given(form(matrix)), five()) == OWN | {(0, 4), (3, 1)}


@pytest.mark.parametrize("directed", [False, True])
def test_two_hops_without_a_binding_cap_reach_all_within_two_links(directed):
    graph = nx.gnm_random_graph(25, 30, seed=0, directed=directed)
    within = nx.all_pairs_shortest_path_length(graph.to_undirected(), 2)
    assert arrows(TwoHops(25), Network.from_networkx(graph)) == {(j, i) for i, near in within for j in near}


@pytest.mark.parametrize("cap", [1, 2, 4])
def test_two_hops_keep_the_highest_scores(cap):
    graph = nx.barabasi_albert_graph(30, 2, seed=0)
    found = arrows(TwoHops(cap), Network.from_networkx(graph))
    for i in graph:
        near, scores = {i, *graph[i]}, {}
        for middle in graph[i]:
            for j in set(sorted(graph[middle], key=lambda j: (graph.degree[j], j))[: cap + 1]) - near:
                scores[j] = scores.get(j, 0) + Fraction(1, graph.degree[middle])
        senders = {j for j, receiver in found if receiver == i}
        assert near <= senders
        assert sorted(scores[j] for j in senders - near) == sorted(scores.values())[-cap:]


def test_the_leaves_of_a_hub_receive_from_only_a_few_others():
    receivers = [i for _, i in arrows(TwoHops(3), Network.from_networkx(nx.star_graph(200)))]
    assert np.bincount(receivers).tolist() == [201] + [2 + 3] * 200


def test_two_hops_without_links():
    assert arrows("two-hops", Network.from_positions(5, [], directed=False)) == OWN


@pytest.mark.parametrize(
    ("scheme", "message"),
    [(Neighbourhood("up"), "direction must be"), (TwoHops(0), "fan_out"), (Given(np.ones((5, 4))), r"\(5, 4\) for 5")],
)
def test_bad_settings_are_refused(scheme, message):
    with pytest.raises(InputError, match=message):
        arrows(scheme, five())
