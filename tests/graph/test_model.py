import tracemalloc

import networkx as nx
import numpy as np
import pytest

from sdrem.blocks import paper, plain, shallow
from sdrem.errors import ModelError
from sdrem.graph.sweep import Sweep
from sdrem.network import Network
from sdrem.nodes import Gamma
from sdrem.testing import check_conditionals
from tests.laws import assert_means
from tests.small import KINDS, five, moderate, possible_pairs

MODEL = moderate(paper(five(masked=True), 2, 2))


@pytest.mark.parametrize("name", list(MODEL))
def test_any_node_can_be_held(name):
    rng = np.random.default_rng(0)
    value = MODEL.start(rng)[name]
    model = MODEL.hold(**{name: value})
    state = model.start(rng)
    for _ in range(3):
        Sweep(model, state, rng).run()
    np.testing.assert_equal(state[name], value)
    assert {step.node for step in model.schedule} == set(model) - {name}
    assert not MODEL.held
    check_conditionals(model, trials=1)


def test_what_only_a_held_node_needed_drops_out():
    assert set(MODEL) - set(MODEL.hold(pi_1=0.5)) == {"T", "g_T", "c_T", "alpha"}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"Q": 1}, "no node 'Q'; it has"),
        ({"M": 0}, "M must be positive"),
        ({"M": np.nan}, "M must be finite"),
        ({"M": "many"}, "M must be numbers"),
        ({"T": np.ones(7)}, r"T must be numbers of dimensions \(3, 2\)"),
        ({"pi_1": 0.4}, "pi_1 must sum to one"),
        ({"X": 1.5}, "X must be whole"),
        ({"Z": 1}, "Z must be taken from a state"),
    ],
)
def test_a_value_that_a_node_cannot_take_is_refused(values, message):
    with pytest.raises(ModelError, match=message):
        MODEL.hold(**values)


def test_replacing_a_node_frees_it_and_changes_its_ancestors():
    model = MODEL.hold(Lambda=1).replace(Gamma("Lambda", Gamma("level"), 3.0, (2, 2)))
    assert set(model) ^ set(MODEL) == {"level", "k_Lambda", "theta_Lambda"}
    assert not model.held
    check_conditionals(model, trials=1)
    with pytest.raises(ModelError, match="no node 'Q'"):
        MODEL.replace(Gamma("Q"))


def test_priors_are_set_by_name_or_pattern():
    model = paper(five(), 2, 3).with_priors({"c_B_*": (2, 0.5), "M": 20})
    assert [model[name].describe() for name in ("c_B_1", "c_B_2", "c_T")] == ["Gam(2, 0.5)"] * 2 + ["Gam(1, 1)"]
    assert model.held == {"M": 20}


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"q*": (1, 1)}, "no node 'q"),
        ({"X": (1, 1)}, "cannot give X"),
        ({"M": (1,)}, "cannot give M"),
        ({"M": (0, 1)}, "positive"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(ModelError, match=message):
        MODEL.with_priors(priors)


def test_the_printed_table():
    assert str(shallow(five(), 2).hold(M=20, Lambda=1)).splitlines() == [
        "node    size   prior",
        "alpha   1      Gam(1, 1)",
        "pi_1    5 x 2  Dir(alpha)",
        "M       1      held at 20",
        "X       5 x 2  Poisson(M pi_1)",
        "Lambda  2 x 2  held",
        "Z              Poisson(X' Lambda X), with data",
    ]


def test_to_networkx():
    graph = MODEL.hold(M=2).to_networkx()
    assert nx.is_directed_acyclic_graph(graph) and list(graph) == list(MODEL)
    assert dict(graph.pred["T"]) == {"g_T": {"collapsed": True}, "c_T": {"collapsed": False}}
    assert graph.nodes["M"]["held"] and graph.nodes["Z"]["observed"]
    assert "pi_2" in "".join(nx.generate_graphml(graph))


@pytest.mark.parametrize("network", KINDS.values(), ids=KINDS)
def test_simulated_links_have_the_models_probabilities(network):
    counts = np.array([[1, 0], [0, 2], [1, 1], [3, 0], [0, 1]])
    model = shallow(network, 2).hold(X=counts, Lambda=0.2)
    observed = possible_pairs(network)
    observed[tuple(network.hidden.T)] = False
    draws = np.zeros((600, 5, 5))
    for seed, draw in enumerate(draws):
        draw[tuple(model.simulate(seed).links.T)] = 1
    assert_means(draws, observed * -np.expm1(-0.2 * np.outer(counts.sum(axis=1), counts.sum(axis=1))))


def test_a_simulated_network_follows_from_its_seed_and_keeps_the_rest():
    network = five(masked=True, counts=True)
    model = paper(network, 2, 2).hold(M=10, Lambda=0.05)
    first, again, other = (model.simulate(seed) for seed in (1, 1, 2))
    assert (first.adjacency() != again.adjacency()).nnz == 0 < (first.adjacency() != other.adjacency()).nnz
    assert first.counts.max() > 1
    assert (first.ids, first.n_features, first.hidden.tolist()) == (network.ids, 3, network.hidden.tolist())
    with pytest.raises(ModelError, match="no links named W"):
        model.simulate(relation="W")


def test_a_large_sparse_network_is_simulated_and_swept_in_little_memory():
    size = 30_000

    def sparse_model(network):
        return plain(network, 4, 2).hold(M=3, Lambda=0.3 / size)

    def simulate_and_sweep(network):
        network, rng = sparse_model(network).simulate(), np.random.default_rng(0)
        model = sparse_model(network)
        Sweep(model, model.start(rng), rng).run()
        return network

    simulate_and_sweep(five())  # compiling takes memory too
    ring = Network.from_positions(size, (np.arange(size)[:, None] + [0, 1]) % size, directed=True)
    tracemalloc.start()
    try:
        network = simulate_and_sweep(ring)
        assert tracemalloc.get_traced_memory()[1] < 2000 * size  # one bit a pair would be twice this
    finally:
        tracemalloc.stop()
    assert network.n_links == pytest.approx(9 * 0.3 * size, rel=0.05)  # six standard deviations
