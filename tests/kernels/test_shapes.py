import numpy as np
import pytest
from scipy.special import gammaln

from sdrem.kernels.shapes import try_ratios


def test_a_try_succeeds_exactly_when_its_gain_passes_the_hurdle():
    shapes = np.geomspace([1e-250, 1e-9, 0.03], [0.9, 40, 1e40], 50).reshape(1, -1)
    slopes, ratios = np.full(shapes.shape, -0.5), np.full(shapes.shape, 1.5)
    gains = 0.5 * shapes * slopes - 3 * (gammaln(1 + 1.5 * shapes) - gammaln(1 + shapes))
    margins = (1e-11 + 1e-11 * np.abs(gains)) * np.resize([1, -1], shapes.shape)
    moved = shapes.copy()
    try_ratios(np.array([0, 1]), np.zeros(1, np.int32), slopes, 3, gains + margins, ratios, moved)
    assert np.array_equal(ratios, np.where(margins < 0, 1.5, 1.0))
    assert np.array_equal(moved, shapes * ratios)


def test_a_later_group_sees_the_shapes_that_an_earlier_one_left():
    # From 1 to 2 and from 2 to 4, log Gamma(1 + shape) rises by 0.69 and by 2.48.
    shapes, ratios = np.ones((1, 1)), np.full((2, 1), 2.0)
    try_ratios(np.arange(3), np.zeros(2, np.int32), np.zeros((1, 1)), 1, np.full((2, 1), -1.0), ratios, shapes)
    assert ratios.ravel().tolist() == [2, 1]
    assert shapes == pytest.approx(2)
