"""Compare saved fits."""

import numpy as np


def assert_same_fit(first, second):
    """Every array and the header are equal, bit for bit."""
    with np.load(first) as one, np.load(second) as other:
        assert one.files == other.files
        for name in one.files:
            assert np.asarray(one[name]).tobytes() == np.asarray(other[name]).tobytes(), name
