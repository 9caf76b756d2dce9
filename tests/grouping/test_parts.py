"""The pieces of the search, each against a slower or plainer way to the same thing."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

import sdrem
from sdrem.grouping import length, voting
from sdrem.grouping.general import _log_rates
from sdrem.grouping.observed import Observed
from sdrem.grouping.tree import Tree
from sdrem.kernels.blocks import redraw
from sdrem.kernels.partitions import move_greedily
from sdrem.kernels.stream import new_key
from sdrem.kernels.walks import Ragged


def test_the_prior_of_partitions_adds_up_to_one_but_for_the_tail_in_k():
    partitions = [
        p for p in product(range(5), repeat=5) if all(k <= 1 + max(p[:n], default=-1) for n, k in enumerate(p))
    ]
    assert len(partitions) == 52
    total = sum(np.exp(-length.cost(np.bincount(labels))) for labels in partitions) / 2
    assert total == pytest.approx(1 - 1 / 6)


def test_the_bayes_factor_is_a_dirichlet_multinomial_over_a_multinomial():
    counts, chances = np.array([30, 1, 0, 9]), np.array([0.25, 0.4, 0.25, 0.1])
    plain = stats.multinomial.logpmf(counts, 40, chances)
    best = max(stats.dirichlet_multinomial.logpmf(counts, chances * 3.0**n, 40) for n in range(-5, 8))
    assert length._dirichlet_multinomial(counts * 1.0, chances, np.array([40]), 27) == pytest.approx(best - plain)


def test_greedy_moves_keep_the_totals_true():
    observed = Observed.of(sdrem.Network.from_networkx(nx.karate_club_graph(), weight=None))
    labels = np.arange(34, dtype=np.int32) % 5
    totals, order = observed.totals(labels), np.arange(34, dtype=np.int32)
    assert move_greedily(order, Ragged.of(observed.linked), Ragged.empty(34, 0, 34), labels, totals, 0.5 / 312) > 10
    for kept, counted in zip(totals, observed.totals(labels), strict=True):
        assert np.array_equal(kept[: len(counted)], counted)


def test_a_vertex_is_redrawn_from_its_links_in_both_directions_and_its_words():
    """A chi-squared test with a false-alarm rate of 0.001."""
    rng = np.random.default_rng(0)
    links, words = np.argwhere(rng.random((12, 12)) < 0.25), (rng.random((12, 5)) < 0.5) * 1.0
    observed = Observed.of(sdrem.Network.from_positions(12, links, directed=True, features=words))
    start, sent = np.arange(12, dtype=np.int32) % 3, observed.sent.toarray()
    rates, own = _log_rates(observed, start, 3, 0.5), observed.words.toarray()[0]
    scores = rates.prior + sent[0] @ rates.sent[start] + sent[:, 0] @ rates.received[start] + own @ rates.words[:, :3]
    scores[0] += own @ rates.own[:, 0]
    drawn, sums = np.zeros(3), np.zeros((12, 3))
    for _ in range(4000):
        redraw(*observed.rows, observed.word_rows, rates, labels := start.copy(), new_key(rng), sums)
        drawn[labels[0]] += 1
    assert sums[0] / 4000 == pytest.approx(special.softmax(scores))
    assert stats.chisquare(drawn, sums[0]).pvalue > 0.001


def test_a_tree_follows_its_merges_and_then_splits_the_widest_gap():
    points = np.array([[0.0], [0.1], [5.0], [5.1], [20.0], [20.0], [20.0], [30.0]])
    tree = Tree.grown(np.array([0, 0, 0, 0, 1, 1, 1, 2], np.int32), [(2, 0), (2, 1)], points)

    def level(count):
        labels = tree.labels(count, 8)
        return sorted(np.flatnonzero(labels == k).tolist() for k in range(count))

    assert level(2) == [[0, 1, 2, 3, 7], [4, 5, 6]]
    assert level(4) == [[0, 1], [2, 3], [4, 5, 6], [7]]
    assert level(8) == [[n] for n in range(8)]


def test_agreement_and_votes():
    labels, other = np.array([0, 0, 0, 0, 1, 1, -1]), np.array([1, 1, 1, 0, 0, 0, -1])
    assert voting.agreement(labels, [other, labels]) == pytest.approx([(3 / 4 + 1) / 2, (2 / 3 + 1) / 2])
    assert voting.votes(labels, [other]).toarray()[[0, 3, 6]].tolist() == [[1, 0], [0.5, 0.5], [0, 0]]
    assert voting.consensus(labels[:6], [other[:6]] * 2).tolist() == [0, 0, 0, 1, 1, 1]
    # A chain that joins two groups casts doubt on the groups, and not on which of them a vertex is in.
    assert voting.votes(labels[:6], [np.zeros(6, int)]).toarray().max(axis=1).min() == 1
