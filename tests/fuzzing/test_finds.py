"""Round trips through every format, and the inputs on which fuzzing found a fault."""

import networkx as nx
import pytest

import sdrem
from sdrem.reading.formats import FORMATS
from tests.fuzzing.targets import KINDS, attempt, seeds, writers

FINDS = [("sif", 4, b"1 pp 2\n2 -1 3\n"), ("json", 0, b'{"columns":[1,2],"data":[[1,2]]}')]


@pytest.mark.parametrize("format", ["edges", "matrix", *FORMATS])
def test_generated_networks_come_back_from_every_format(format, tmp_path):
    for seed in range(5):
        graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(8 + 5 * seed, 4, 0.5, seed=seed), lambda n: n + 1)
        (path := tmp_path / f"network.{format}").write_bytes(writers()[format](graph))
        network = sdrem.read_network(path, directed=False)
        found = {frozenset(map(int, pair)) for pair in network.vertices.labels(network.links)}
        assert found == set(map(frozenset, graph.edges))


def test_the_fuzzer_starts_from_inputs_that_are_read():
    assert all(attempt(seed) is not None for seed in seeds())


@pytest.mark.parametrize(("kind", "choice", "contents"), FINDS, ids=lambda value: "")
def test_a_find_gives_a_result_or_an_input_error(kind, choice, contents):
    result = attempt(bytes([KINDS.index(kind), choice]) + contents)
    assert result is None or isinstance(result, sdrem.Network | sdrem.Posterior)
