"""The kernels of typed paths, against an enumeration of all simple paths."""

import itertools
from collections import defaultdict

import numpy as np
import pytest

from sdrem import Network
from sdrem.kernels import rules
from sdrem.ranking.multiplex import Multiplex


@pytest.fixture(params=[True, False], ids=["directed", "undirected"])
def steps(request, rng):
    network = Network.from_edges(
        list(map(tuple, rng.integers(12, size=(50, 2)))), relation=rng.integers(2, size=50), directed=request.param
    )
    return Multiplex(network).steps


def enumerated(steps):
    """The summed weight of the simple paths, by (type, source, target)."""
    out, found = defaultdict(list), defaultdict(float)
    for vertex, (low, high) in enumerate(itertools.pairwise(steps.starts)):
        for kind, end in zip(steps.kinds[low:high], steps.ends[low:high], strict=True):
            out[vertex, kind].append(end)

    def extend(path, kinds, weight):
        if kinds:
            found[(*kinds, -1, -1)[:3], path[0], path[-1]] += weight
        for kind in range(len(steps.inverse)) if len(kinds) < 3 else ():
            for end in set(out[path[-1], kind]) - set(path):
                fans = len(out[path[-1], kind]) * len(out[path[-1], steps.inverse[kinds[-1]]]) if kinds else 1
                extend([*path, end], [*kinds, kind], weight * fans**-0.5)

    for source in range(len(steps.starts) - 1):
        extend([source], [], 1.0)
    return found


def test_tallies_are_those_of_the_simple_paths(steps):
    paths = enumerated(steps)
    types = sorted({kinds for kinds, *_ in paths})
    expected = np.zeros((len(types), rules.LEVELS, 2))
    for (kinds, source, target), weight in paths.items():
        expected[types.index(kinds), int(np.log(weight) + 8.3)] += 1, ((0, -1, -1), source, target) in paths
    found, _ = rules.tally(steps, 0, np.array(types, np.int32), np.arange(len(steps.starts) - 1, dtype=np.int32), 10**6)
    assert np.array_equal(found, expected) and expected[..., 1].sum() > 50


def test_every_type_of_path_between_a_pair_is_discovered_and_no_other(steps):
    pairs, base = np.array([(0, 1), (2, 5), (7, 3)], np.int32), len(steps.inverse) + 1
    for pair, codes in zip(pairs.tolist(), rules.discover(steps, pairs, 5000)[0], strict=True):
        expected = {kinds for kinds, *ends in enumerated(steps) if ends == pair}
        assert {tuple(code // base ** np.arange(3) % base - 1) for code in codes[codes > 0]} == expected != set()
