"""Time pieces of work against each other."""

import time
from collections.abc import Callable

import numpy as np

Work = Callable[[], object]


def timed(*works: Work, rounds: int) -> list[float]:
    """The median seconds of each piece of work. They take turns, so a drift in the machine's speed hits all alike."""
    seconds = np.empty((rounds, len(works)))
    for turn, n in np.ndindex(seconds.shape):
        began = time.perf_counter()
        works[n]()
        seconds[turn, n] = time.perf_counter() - began
    return np.median(seconds, axis=0).tolist()
