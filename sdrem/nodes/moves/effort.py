"""How often a move runs, so that all of them together cost about as much as the rest of a sweep."""

import numpy as np

# Python's own work in a sweep takes about as long as the kernels spend on this many entries of a layer.
FREE_ENTRIES = 1500


def affordable(entries: float, cost: float, rng: np.random.Generator) -> bool:
    """Whether a move runs in this sweep, if it takes `cost` times the work of drawing a layer's `entries`.

    Its own work in Python keeps it to every eighth sweep at most.
    """
    return rng.random() < min(0.125, (FREE_ENTRIES / entries + 0.3) / cost)
