"""Share the first run's compiling with a second process, since numba compiles on one core.

A fit needs the sampler's kernels first. Meanwhile the other process puts those of the later stages in the cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sdrem.kernels import walks
from sdrem.machine.workers import cores

_LATER_STAGES = """
import networkx as nx, sdrem
network = sdrem.Network.from_networkx(nx.les_miserables_graph(), weight=None)
sdrem.fit(network, sampling=False, grouping=True, jobs=1)
"""


@contextmanager
def compiling_beside() -> Iterator[None]:
    """Compile during the block, if there is a second core and a cache that lacks the ranker's kernels."""
    cache = getattr(walks._product, "_cache", None)
    if cores(None) < 2 or not getattr(cache, "is_empty", False):
        yield
        return
    # -P keeps the current folder, which may hold anything, off the path.
    command, silent = [sys.executable, "-P", "-c", _LATER_STAGES], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent) as other:
        try:
            yield
        finally:
            other.kill()
