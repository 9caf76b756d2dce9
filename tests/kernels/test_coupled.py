import numpy as np
import pytest

from sdrem.kernels.coupled import scan_gammas


@pytest.mark.parametrize("length", [1, 5, 37])
def test_each_row_sees_the_new_rows_before_it_and_the_old_rows_after_it(length):
    rng = np.random.default_rng(0)
    variates, rates, current = rng.random((3, 6, length))
    current[2] *= 1e30  # would wipe out the others if it were added to a total and taken out again
    coupling = rng.random((length, length))
    coupling += coupling.T
    expected, totals = current.copy(), rates.copy()
    for i in range(6):
        totals[i] += coupling @ np.delete(expected, i, axis=0).sum(axis=0)
        expected[i] = variates[i] / totals[i]
    assert scan_gammas(variates, rates, coupling, current) == pytest.approx(expected, rel=1e-12, abs=0)
    assert rates == pytest.approx(totals)
