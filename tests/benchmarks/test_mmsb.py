import itertools

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, gammaln, softmax

from benchmarks.mmsb import Blockmodel, mmsb, observed
from sdrem import Network
from sdrem.errors import InputError
from sdrem.evaluation import split
from sdrem.evaluation.metrics import auc
from sdrem.network import Vertices
from tests.planted import planted

pytestmark = pytest.mark.slow

TINY = {
    "directed": (
        Network.from_positions(3, [(0, 1), (1, 2)], directed=True, hidden=[(2, 0), (2, 1)]),
        {(0, 1): 1, (0, 2): 0, (1, 0): 0, (1, 2): 1},
    ),
    "undirected": (
        Network.from_positions(4, [(0, 1), (1, 2)], directed=False, hidden=[(0, 3), (1, 3)]),
        {(0, 1): 1, (0, 2): 0, (1, 2): 1, (2, 3): 0},
    ),
}


def enumerate_posterior(network, outcomes, alpha, a, b):
    """With two communities, the probability of each labelling, and the matrix of chances that it gives."""
    log_weights, chances = [], []
    for labels in itertools.product(range(2), repeat=2 * len(outcomes)):
        usage, links, non_links = np.full((network.n_vertices, 2), alpha), np.full((2, 2), a), np.full((2, 2), b)
        for (pair, linked), block in zip(outcomes.items(), np.reshape(labels, (-1, 2)), strict=True):
            usage[pair, block] += 1
            (links if linked else non_links)[tuple(block if network.directed else sorted(block))] += 1
        log_weights.append(gammaln(usage).sum() + betaln(links, non_links).sum())
        blocks, memberships = links / (links + non_links), usage / usage.sum(axis=1, keepdims=True)
        if not network.directed:
            blocks[1, 0] = blocks[0, 1]
        chances.append(memberships @ blocks @ memberships.T)
    return softmax(log_weights), np.array(chances)


@pytest.mark.parametrize("kind", TINY)
def test_labels_and_chances_follow_the_exact_posterior(kind):
    """Each case raises a false alarm with probability 1e-4, taking draws ten sweeps apart as independent."""
    network, outcomes = TINY[kind]
    priors = {"alpha": 0.8, "a": 0.3, "b": 0.5}
    exact, chances = enumerate_posterior(network, outcomes, **priors)
    chain = Blockmodel(network, 2, seed=0)
    chain.state = chain.state._replace(**priors)
    seen, draws = np.zeros(len(exact)), 15_000
    for _ in range(draws):
        for _ in range(10):
            chain.sweep()
        labelling = np.packbits(chain.state.labels)[0]
        if not seen[labelling]:
            assert chain.chances(network.hidden) == pytest.approx(chances[labelling][tuple(network.hidden.T)])
        seen[labelling] += 1
    assert draws * exact.min() > 1
    assert stats.chisquare(seen, draws * exact).pvalue > 1e-4


@pytest.mark.parametrize("kind", TINY)
def test_observed_pairs_leave_out_the_hidden(kind):
    network, outcomes = TINY[kind]
    pairs, linked = observed(network)
    assert list(zip(map(tuple, pairs), linked, strict=True)) == list(outcomes.items())


def test_observed_pairs_cross_the_sides_of_a_bipartite_network():
    network = Network.from_positions(Vertices("abxy", 2), [(0, 2)], directed=False, hidden=[(1, 3)])
    assert observed(network)[0].tolist() == [[0, 2], [0, 3], [1, 2]]


@pytest.mark.parametrize("directed", [False, True])
def test_hidden_pairs_are_neither_links_nor_non_links(directed):
    train = split(planted(directed=directed)[0], "rows", training=0.5).train
    state = Blockmodel(train, 4, seed=0).state
    assert state.usage.sum() == 2 * (train.n_pairs - len(train.hidden))
    hidden, as_non_links = (
        mmsb(network, train.hidden, communities=4, warmup=20, draws=20, seed=0).mean()
        for network in (train, attrs.evolve(train, hidden=train.hidden[:0]))
    )
    # Half the pairs are hidden, so counting them as non-links halves the density.
    assert hidden / as_non_links == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("spectral", [False, True])
def test_finds_planted_groups(directed, spectral, monkeypatch):
    if not spectral:
        monkeypatch.setattr("benchmarks.mmsb.EVEN_SHARE", 1.0)
    network, groups = planted(inside=0.7, directed=directed)
    parts = split(network, "rows")
    # From an even start one chain may leave two groups merged, so several are pooled.
    settings = {"communities": 4, "warmup": 500, "draws": 100}
    chances = sum(mmsb(parts.train, parts.test.pairs, **settings, seed=seed) for seed in range(8))
    assert auc(np.equal(*np.array(groups)[parts.test.pairs.T]), chances) > 0.95


@pytest.mark.parametrize(("draws", "scored"), [(3, [3, 4, 5]), (25, range(3, 28, 3))])
def test_averages_evenly_spaced_draws_of_the_chain_that_the_seed_gives(draws, scored):
    network, pairs = planted()[0], [(0, 1), (5, 40)]
    chain, chances = Blockmodel(network, 3, seed=1), {}
    for done in range(1, 3 + draws):
        chain.sweep()
        chances[done] = chain.chances(pairs)
    same, other = (mmsb(network, pairs, communities=3, warmup=2, draws=draws, seed=seed) for seed in (1, 2))
    assert same == pytest.approx(np.mean([chances[done] for done in scored], axis=0))
    assert other != pytest.approx(same)


@pytest.mark.parametrize("communities", [1, 2, 255])
@pytest.mark.parametrize("links", [[], [(0, 1)]])
def test_takes_any_number_of_communities_on_a_bare_network(communities, links):
    network = Network.from_positions(3, links, directed=False)
    assert 0 < mmsb(network, [(0, 2)], communities=communities, warmup=0, draws=2, seed=0)[0] < 1


@pytest.mark.parametrize("bad", [{"communities": 256}, {"draws": 0}, {"warmup": -1}, {"pairs": [(0, 3)]}])
def test_refuses_bad_settings(bad):
    settings = {"pairs": [(0, 1)], "communities": 2, "warmup": 0, "draws": 1, "seed": 0}
    with pytest.raises(InputError, match=next(iter(bad))):
        mmsb(TINY["directed"][0], **settings | bad)
