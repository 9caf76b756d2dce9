"""Like nodes, duplicates and embeddings."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import sdrem
from sdrem import Network


def fitted(network):
    return sdrem.fit(network, sampling=False, ranking=["degrees"])


@pytest.fixture(scope="module")
def cora(cache):
    return sdrem.datasets.load("cora", cache=cache)


def test_more_films_like_this_stay_on_their_side_and_have_reasons():
    posterior = fitted(
        Network.from_edges(
            [(u, i) for u in range(30) for i in range(12) if (u - i) % 3 == 0 and u != i], bipartite=True
        )
    )
    table = posterior.similar(4, 5, side=1)
    assert set(table.target) == {1, 7, 10} and (table.side == 1).all() and (table.n_shared_neighbours >= 8).all()
    assert list(table.columns[:3]) == ["source", "target", "similarity"] and table.similarity.between(0.5, 1).all()
    every = posterior.similar(count=2, each=True)
    assert len(every) == 2 * 42 and ((every.source - every.target) % 3 == 0).all()
    with pytest.raises(sdrem.InputError, match="both sides"):
        posterior.similar(4)


def split(cora, rng):
    links, chosen = cora.links.copy(), rng.choice(np.flatnonzero(cora.degrees() >= 8), 40, replace=False)
    for n, vertex in enumerate(chosen):
        links[tuple(rng.permutation(np.argwhere(links == vertex))[::2].T)] = cora.n_vertices + n
    return cora.n_vertices, links, chosen


def test_halves_that_share_no_word_are_found_by_their_surroundings(cora, rng):
    size, links, chosen = split(cora, rng)
    features = np.vstack([cora.features.toarray(), cora.features[chosen].toarray()])
    features[size:] *= rng.random(features[size:].shape) < 0.5
    features[chosen] -= features[size:]
    posterior = fitted(Network.from_positions(size + 40, links, directed=False, features=features))
    tables = [posterior.similar(size + n, 5) for n in range(40)]
    found = [own.iloc[0] for table, v in zip(tables, chosen, strict=True) if len(own := table[table.target == v])]
    assert len(found) >= 26
    graph, best = nx.Graph(links.tolist()), max(found, key=lambda row: row.n_bridging_neighbours)
    assert best.bridging_neighbours and all(set(graph[v]) & set(graph[best.target]) for v in best.bridging_neighbours)


def test_in_a_dense_network_nodes_that_share_neighbours_come_first():
    graph = nx.planted_partition_graph(4, 40, 0.4, 0.01, seed=0)
    posterior = fitted(Network.from_networkx(graph))
    table = posterior.similar(count=5, each=True)
    assert (table.source // 40 == table.target // 40).all() and (table.n_shared_neighbours > 0).mean() > 0.98
    with pytest.raises(sdrem.InputError, match="only a bipartite network has sides"):
        posterior.similar(0, side=1)


def test_nodes_that_were_split_in_two_are_found(cora, rng):
    size, links, chosen = split(cora, rng)
    features = sparse.vstack([cora.features, cora.features[chosen]])
    posterior = fitted(Network.from_positions(size + 40, links, directed=False, features=features))
    assert sum(vertex in set(posterior.similar(size + n, 5).target) for n, vertex in enumerate(chosen)) >= 36
    top = posterior.similar(count=100)
    assert (
        len(set(zip(top.source, top.target, strict=True)) & set(zip(chosen, range(size, size + 40), strict=True))) >= 30
    )


def test_embeddings_classify_better_than_a_truncated_svd(cora, cache, rng):
    labels = sdrem.datasets.labels("cora", cache=cache)
    classes = np.unique([labels[id] for id in cora.ids], return_inverse=True)[1]
    known = rng.random(cora.n_vertices) < 0.2

    def accuracy(points):
        weights = np.linalg.lstsq(points[known], np.eye(7)[classes[known]], rcond=None)[0]
        return np.mean((points[~known] @ weights).argmax(axis=1) == classes[~known])

    left, values, _ = sparse.linalg.svds(sparse.hstack([cora.adjacency(), cora.features]), 64, random_state=rng)
    assert accuracy(fitted(cora).embeddings(64).to_numpy()) > accuracy(left * values) + 0.05


def test_embeddings_do_not_depend_on_the_chains_and_may_be_wider_than_the_network():
    network = Network.from_networkx(nx.karate_club_graph())
    one, other = (
        sdrem.fit(network, seed=seed, ranking=False, warmup=2, draws=2, chains=1).embeddings(50) for seed in (0, 1)
    )
    assert one.equals(other) and one.shape == (34, 50) and np.allclose(np.linalg.norm(one, axis=1), 1)


def test_in_a_small_world_nodes_without_a_shared_neighbour_do_not_pass_for_halves():
    network = sdrem.Network.from_networkx(nx.les_miserables_graph(), weight=None)
    assert sdrem.fit(network, sampling=False, ranking=["degrees"]).similar("Cosette", 5).n_shared_neighbours.min() > 1
