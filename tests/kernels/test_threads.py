import numpy as np
import pytest

from sdrem.blocks import plain
from sdrem.graph.sweep import Sweep
from sdrem.kernels.threads import _WORTH_SHARING, over_rows, using_threads
from sdrem.network import Network


@pytest.mark.parametrize("rows", [1, 7, 1000])
def test_threads_cover_each_row_once(rows):
    ranges = []
    with using_threads(2):
        over_rows(lambda start, stop: ranges.append(range(start, stop)), rows, _WORTH_SHARING)
    assert sorted(row for piece in ranges for row in piece) == list(range(rows))
    assert len(ranges) > 1 or rows == 1


def test_an_error_in_a_thread_reaches_the_caller():
    with using_threads(2), pytest.raises(ZeroDivisionError):
        over_rows(lambda start, stop: 1 / (stop - 100), 100, _WORTH_SHARING)


def test_sweeps_are_the_same_on_one_thread_and_on_two():
    size = _WORTH_SHARING // 5  # with 20 communities, every kernel is worth sharing
    links, hidden = np.random.default_rng(0).integers(size, size=(2, size, 2))
    network = Network.from_positions(size, links, directed=True, hidden=hidden[hidden[:, 0] != hidden[:, 1]])
    model = plain(network, communities=20, layers=2).hold(M=5)

    def values(threads):
        rng = np.random.default_rng(1)
        with using_threads(threads):
            state = model.start(rng)
            for _ in range(2):
                Sweep(model, state, rng).run()
        return dict(state)

    np.testing.assert_equal(values(1), values(2))
