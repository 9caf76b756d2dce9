"""Short fits for tests that need one but not a good one."""

from functools import cache

import sdrem
from sdrem.evaluation import split
from tests.planted import planted

SHORT = {"chains": 2, "warmup": 10, "draws": 8, "jobs": 1}


@cache
def planted_fit():
    """A fit of three planted groups, and its test pairs."""
    parts = split(planted()[0], seed=0)
    return sdrem.fit(parts.train, communities=4, layers=2, trace=["k_Lambda", "M"], **SHORT), parts.test
