"""Every answer, on small odd networks."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdrem
from sdrem.network import Vertices
from tests.small import possible_pairs

pytestmark = pytest.mark.slow


@st.composite
def networks(draw):
    size, kind = draw(st.integers(2, 9)), draw(st.sampled_from(["undirected", "directed", "bipartite"]))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    vertices = Vertices(range(size), draw(st.integers(1, size - 1)) if kind == "bipartite" else None)
    pairs = np.argwhere(possible_pairs(sdrem.Network.from_positions(vertices, [], directed=kind == "directed")))
    links, hidden = (pairs[rng.random(len(pairs)) < draw(st.sampled_from([0.3, 0, 1]))] for _ in range(2))
    features = draw(st.sampled_from([None, np.zeros((size, 2)), rng.poisson(0.5, (size, 3)) * 1e-9]))
    counts = rng.integers(1, 1000, len(links)) if draw(st.booleans()) else None
    return sdrem.Network.from_positions(
        vertices, links, directed=kind == "directed", features=features, hidden=hidden, counts=counts
    )


EXAMPLES = settings(max_examples=80, derandomize=True, deadline=None, database=None)


def assert_valid_links(table):
    assert ((table.lower >= 0) & table.probability.between(table.lower, table.upper) & (table.upper <= 1)).all()


def assert_valid_answers(posterior):
    network = posterior.network
    assert len(posterior.top_links(100)) == network.n_pairs - network.n_links
    assert_valid_links(posterior.top_links(100))
    assert_valid_links(posterior.surprising_links())
    assert np.allclose(posterior.memberships().sum(axis=1), 1)
    assert posterior.community_summary().members.sum() == network.n_vertices
    assert np.isfinite(posterior.compatibility()).all(axis=None)
    assert np.isfinite(posterior.predictive_checks(2)).all(axis=None)
    assert all("nan" not in finding.text for finding in posterior.advice())


@EXAMPLES
@given(networks(), st.sampled_from(["extended", "paper"]), st.sampled_from([1, 3, 17]), st.integers(1, 3))
def test_every_answer_is_valid(network, model, communities, size):
    posterior = sdrem.fit(network, model, communities=communities, layers=size, chains=size, warmup=3, draws=size**2)
    assert_valid_answers(posterior)
    grown = posterior.with_nodes([99])
    assert_valid_links(grown.top_links(3, 99))
    assert np.allclose(grown.memberships().sum(axis=1), 1)


@EXAMPLES
@given(networks(), st.sampled_from(["hgp-epm", "narm"]), st.sampled_from([1, 3, 17]), st.integers(1, 3))
def test_every_answer_is_valid_with_gamma_memberships(network, model, communities, size):
    binary = network if network.features is None else attrs.evolve(network, features=network.features.sign())
    assert_valid_answers(sdrem.fit(binary, model, communities=communities, chains=size, warmup=30, draws=size**2))


@settings(EXAMPLES, max_examples=50)
@given(networks())
def test_the_default_with_its_ranker_and_its_groups_gives_valid_answers(network):
    posterior = sdrem.fit(network, chains=2, warmup=2, draws=4)
    assert_valid_links(posterior.top_links(100))
    assert len(posterior.top_links(100)) == network.n_pairs - network.n_links
    placed = posterior.assignments().dropna(subset="community")
    assert posterior.community_summary().members.sum() == len(placed) >= np.count_nonzero(network.degrees())
    assert np.allclose(posterior.memberships().loc[placed.node].sum(axis=1), 1)
    assert np.isfinite(posterior.compatibility()).all(axis=None) and np.isfinite(posterior.embeddings(2)).all(axis=None)
    assert posterior.similar(count=3).similarity.between(0, 1 + 1e-6).all()
    assert all("nan" not in finding.text for finding in posterior.advice())
