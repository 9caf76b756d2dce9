"""The vectorisable log, exp and sin against the C library's."""

import numba
import numpy as np

from sdrem.kernels.elementary import exp, log, sin


def applied(function, values):
    @numba.njit
    def apply(values, out):
        for t in range(len(values)):
            out[t] = function(values[t])

    out = np.empty_like(values)
    apply(values, out)
    return out


def test_log():
    near_one = np.geomspace(1e-16, 0.5, 10_000)
    values = np.concatenate([np.geomspace(2.3e-308, 1e308, 100_000), 1 + near_one, 1 - near_one, [1.0]])
    np.testing.assert_allclose(applied(log, values), np.log(values), rtol=2e-15)


def test_exp_and_its_underflow():
    values, tiny = np.linspace(-707.9, 709, 100_000), [-709, -1e6, -1e300, -np.inf]
    found = applied(exp, np.concatenate([values, [0.0], tiny]))
    np.testing.assert_allclose(found[:-5], np.exp(values), rtol=2e-15)
    assert found[-5:].tolist() == [1, 0, 0, 0, 0]


def test_sin():
    values = np.concatenate([np.linspace(-np.pi / 2, np.pi / 2, 100_001), [1e-300, 1e-9]])
    np.testing.assert_allclose(applied(sin, values), np.sin(values), rtol=2e-15)
