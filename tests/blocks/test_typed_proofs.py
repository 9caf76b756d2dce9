"""Both checks on links with types or signs. Each Geweke test has a false-alarm rate of 1e-4."""

import pytest

from sdrem import Model, Network, blocks
from sdrem.testing import check_conditionals, check_geweke
from tests.small import moderate, typed

pytestmark = pytest.mark.slow

NETWORKS = {
    "directed": lambda: typed(directed=True),
    "undirected, masked": lambda: typed(unobserved=[(1, 2), (0, 1), (2, 3)]),
    "bipartite counts": lambda: typed(bipartite=True, counts=True),
    "signed": lambda: Network.from_edges([(0, 1, 2), (1, 2, -1), (3, 0, 1), (4, 1, -3)], directed=True, signed=True),
}


def model_of(name, **priors):
    network = NETWORKS[name]()
    counts = blocks.counts(blocks.layer("pi_1", blocks.constant(network, 2)))
    model = Model(blocks.links(counts, network, separate_diagonal=name != "signed"))
    return moderate(model, theta_Lambda=(8, model["c_Lambda"]), c_Lambda=(10, 20))


@pytest.mark.parametrize("name", NETWORKS)
def test_conditionals(name):
    check_conditionals(model_of(name), trials=2)


@pytest.mark.parametrize("name", NETWORKS)
def test_geweke(name):
    statistics = {
        "links": lambda state: len(state["Z"].links.rows.columns),
        "counts of one relation": lambda state: state["Z"].by_block[0].sum(),
        "its Lambda, if it has counts": lambda state: state["Lambda"][0].sum() * (state["Z"].by_block[0].sum() > 0),
    }
    check_geweke(model_of(name), chains=200, sweeps=6, false_alarm=1e-4, statistics=statistics)


def test_a_value_has_a_row_for_each_source_of_a_relation_and_not_for_every_node(rng):
    network = Network.from_edges(
        [(n, n + 1) for n in range(300)], relation=[n % 100 for n in range(300)], directed=True
    )
    assert len(blocks.shallow(network, 2).start(rng)["Z"].links.owners) == 300
