import attrs
import numpy as np
import pytest
from scipy import sparse

from sdrem import Network
from sdrem.errors import InputError
from sdrem.evaluation import split
from sdrem.evaluation.metrics import auc
from tests.planted import planted

pytestmark = pytest.mark.slow

torch = pytest.importorskip("torch", reason="the peers need the bench extra")
pytest.importorskip("torch_geometric", reason="the peers need the bench extra")

from benchmarks import peers  # noqa: E402


@pytest.mark.parametrize("variational", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_finds_planted_groups_without_features(variational, directed):
    network, groups = planted(directed=directed)
    parts = split(network, "rows")
    scores = peers.predict(parts.train, parts.test.pairs, variational=variational, seed=0, epochs=50)
    assert auc(np.equal(*np.array(groups)[parts.test.pairs.T]), scores) > 0.9


@pytest.mark.parametrize(("directed", "expected"), [(False, {(1, 2)}), (True, {(1, 0), (1, 2), (2, 0), (2, 1)})])
def test_trains_against_observed_non_links_only(directed, expected, monkeypatch):
    drawn, loss = set(), peers.GAE.recon_loss

    def watched(model, embeddings, links, non_links):
        drawn.update(map(tuple, non_links.T.tolist()))
        return loss(model, embeddings, links, non_links)

    monkeypatch.setattr(peers.GAE, "recon_loss", watched)
    network = Network.from_positions(3, [(0, 1)], directed=directed, hidden=[(0, 2)])
    peers.predict(network, [(0, 2)], variational=True, seed=0, epochs=60)
    assert drawn == expected


@pytest.mark.parametrize("directed", [False, True])
def test_sparse_features_and_chunks_give_the_inner_products_of_the_dense_model(directed, monkeypatch):
    monkeypatch.setattr(peers, "PAIRS_AT_ONCE", 7)
    network = planted(directed=directed)[0]
    features = sparse.csr_array(np.random.default_rng(0).poisson(0.5, (network.n_vertices, 5)).astype(float))
    network = attrs.evolve(network, features=features, feature_names=tuple("abcde"))
    embeddings = peers.vgae(network, 3, 0)
    scores = peers.predict(network, network.links, variational=True, seed=3, epochs=0)
    assert scores == pytest.approx((embeddings @ embeddings.T)[tuple(network.links.T)], abs=1e-5)
    assert peers.vgae(network, 3, 2) != pytest.approx(embeddings)


def test_messages_pass_once_each_way_whatever_the_direction():
    networks = (Network.from_positions(3, [(0, 1), (1, 0), (2, 1)], directed=directed) for directed in (False, True))
    assert np.array_equal(*(peers.vgae(network, epochs=0) for network in networks))


def test_depends_on_the_seed_alone_and_leaves_torch_as_it_was():
    network = planted()[0]
    threads, state = torch.get_num_threads(), torch.get_rng_state()
    first, other = (peers.predict(network, network.links, variational=True, seed=seed, epochs=3) for seed in (0, 1))
    assert torch.get_num_threads() == threads
    assert torch.equal(torch.get_rng_state(), state)
    torch.rand(1)
    assert np.array_equal(first, peers.predict(network, network.links, variational=True, seed=0, epochs=3))
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("links", [[], [(0, 1)]])
def test_refuses_a_network_with_one_outcome(links):
    with pytest.raises(InputError, match="both a link and a non-link"):
        peers.predict(Network.from_positions(2, links, directed=False), [(0, 1)], variational=False, seed=0)
