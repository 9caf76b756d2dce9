import itertools

import numpy as np
import pytest

import sdrem
from sdrem.evaluation import score, split
from sdrem.sampling.alignment import align
from tests.planted import planted

pytestmark = pytest.mark.slow

RUN = {"communities": 4, "layers": 2, "chains": 2, "warmup": 30, "draws": 20}


@pytest.fixture(scope="module", params=[False, True], ids=["undirected", "directed"])
def posterior(request):
    return sdrem.fit(planted(directed=request.param)[0], "paper", **RUN, trace=["X", "Lambda"])


def test_a_prediction_is_the_mean_over_draws():
    posterior = sdrem.fit(planted(directed=True)[0], "paper", **RUN, trace=["X", "Lambda"])
    counts, matrices = posterior.traces["X"], posterior.traces["Lambda"]
    chances = 1 - np.exp(-np.einsum("csa,csab,csb->cs", counts[:, :, 7], matrices, counts[:, :, 3]))
    [row] = posterior.predict_table([("v7", "v3")], level=0.8, method="exact").itertuples()
    assert row.probability == pytest.approx(chances.mean())
    assert [row.lower, row.upper] == pytest.approx(np.quantile(chances, [0.1, 0.9]))


def test_direction_matters_only_when_directed(posterior):
    there, back = posterior.predict([("v1", "v40"), ("v40", "v1")])
    assert (there != pytest.approx(back)) == posterior.network.directed


@pytest.mark.parametrize("count", [7, 10_000])
def test_top_links_equal_a_full_ranking(posterior, count, monkeypatch):
    monkeypatch.setattr("sdrem.machine.memory.BATCH_BYTES", 4 * 500)
    network = posterior.network
    every = itertools.permutations if network.directed else itertools.combinations
    known = set(map(tuple, network.vertices.labels(network.links)))
    missing = [pair for pair in every(network.ids, 2) if pair not in known]
    top = posterior.top_links(count)
    assert top.probability.tolist() == pytest.approx(sorted(posterior.predict(missing), reverse=True)[:count])
    assert set(zip(top.source, top.target, strict=True)) <= set(missing)


def test_memberships_are_shares_by_id(posterior):
    shares = posterior.memberships()
    assert list(shares.index) == list(posterior.network.ids)
    assert shares.sum(axis=1).to_numpy() == pytest.approx(1)
    assert shares.idxmax(axis=1).value_counts().sort_index().is_monotonic_decreasing
    assert shares.equals(posterior.memberships(2))
    assert posterior.memberships("pi_1").equals(posterior.memberships(1))
    assert not shares.equals(posterior.memberships(1))


def test_alignment_undoes_a_relabelling():
    shares = np.random.default_rng(0).dirichlet(np.full(5, 0.2), 50)
    chains = [shares, shares[:, [2, 0, 1, 4, 3]], shares[:, ::-1]]
    aligned = [chain[:, order] for chain, order in zip(chains, align(chains)[0], strict=True)]
    assert np.array_equal(aligned[0], aligned[1])
    assert np.array_equal(aligned[0], aligned[2])


def test_no_pairs_give_no_rows(posterior):
    assert posterior.predict([]).shape == (0,)
    assert posterior.predict_table([]).empty


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.predict([("v0", "nobody")]), "'nobody' is not in"),
        (lambda p: p.predict([("v0", "v0")]), "paired with itself"),
        (lambda p: p.predict_positions([(0, 60)]), "position 60"),
        (lambda p: p.predict_table([("v0", "v1")], level=90), "level"),
        (lambda p: p.memberships(3), "it has pi_1, pi_2"),
        (lambda p: p.top_links(3, relation="likes"), "no relation 'likes'"),
    ],
)
def test_bad_questions_are_named(posterior, ask, message):
    with pytest.raises(sdrem.InputError, match=message):
        ask(posterior)


def test_top_links_of_one_node_are_its_likeliest_missing_ones(posterior):
    network = posterior.network
    others = [id for n, id in enumerate(network.ids) if n != 30 and not network.adjacency()[30, n]]
    chances = posterior.predict([("v30", other) for other in others])
    assert posterior.top_links(4, "v30").target.tolist() == [others[n] for n in np.argsort(-chances)[:4]]


def test_surprising_links_are_the_least_likely_known_ones(posterior):
    known = posterior.network.vertices.labels(posterior.network.links)
    assert posterior.surprising_links(3).probability.tolist() == sorted(posterior.predict(known))[:3]


@pytest.mark.parametrize("method", ["smoothed", "exact"])
def test_the_default_predicts_the_number_of_hidden_links_and_beats_degrees(method):
    # About 1,300 hidden links, so chance alone moves the ratio by 3%, and 15% is five standard errors.
    parts = split(planted(4, 100, 0.3, 0.01)[0], "pairs")
    scores = score(sdrem.fit(parts.train, chains=2), parts.test, method=method)
    assert scores["link_ratio"] == pytest.approx(1, abs=0.15)
    assert scores["negative_log_likelihood"] < 0.9 * scores["degree_only_negative_log_likelihood"]


def test_expected_counts_follow_the_data():
    edges = [(i, j, 9 if j < 6 else 1) for i, j in itertools.combinations(range(12), 2)]
    posterior = sdrem.fit(sdrem.Network.from_edges(edges, counts=True), communities=2, chains=2, warmup=100)
    heavy, light = posterior.expected_counts([(0, 1), (10, 11)])
    assert 6 < heavy < 12
    assert light < 2
