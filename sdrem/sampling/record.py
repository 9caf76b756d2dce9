"""What is kept of a chain."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.kernels.compiler import Reals
from sdrem.kernels.links import Rows

from .settings import Settings


class Draw(NamedTuple):
    """One draw of a relation's X (N, K) and Lambda (K, K)."""

    counts: sparse.csr_array
    matrix: Reals


class Moments:
    """A weighted running mean of an array, and of its square."""

    def __init__(self) -> None:
        self.weight = 0.0
        self.sums: Any = None

    def add(self, value: Reals, weight: float) -> None:
        if self.sums is None:
            self.sums = np.zeros((2, *value.shape), np.float32)
        scaled = value.astype(np.float32)
        self.sums[1] += weight * scaled * scaled
        self.sums[0] += weight * scaled
        self.weight += weight

    def means(self) -> Any:
        """The two means, stacked."""
        return self.sums / np.float32(self.weight)


class Record:
    """Traces, evenly spaced draws and running moments. Only the traces grow with the number of sweeps.

    When more than `keep` draws are stored, every other one is dropped and the spacing doubles. The record after
    n sweeps thus does not depend on how many are still to come.

    Attributes:
        scalars: each scalar node's value after every sweep, warm-up included.
        traces: the recorded values of the nodes that the settings name.
        draws: for each stored sweep, a `Draw` by relation.
        moments: of each membership layer.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        free = [node for name, node in model.nodes.items() if name not in model.held and not node.observed]
        self.scalars: dict[str, list[float]] = {node.name: [] for node in free if not node.dims}
        self.traces: dict[str, list[Any]] = {name: [] for name in settings.trace}
        self.draws: list[dict[str, Draw]] = []
        self.moments = {name: Moments() for name in model.layers}
        self.recorded = 0
        self.spacing = 1

    def add(self, sweep: Sweep, number: int, settings: Settings) -> None:
        """Take in sweep `number`, counted from 1."""
        state = sweep.state
        for name, values in self.scalars.items():
            values.append(float(state[name]))
        if number <= settings.warmup or (number - settings.warmup) % settings.thin:
            return
        self.recorded += 1
        for name, trace in self.traces.items():
            trace.append(state[name])
        if self.recorded % self.spacing:
            return
        for name, moments in self.moments.items():
            moments.add(state[name], self.spacing)
        self.draws.append(
            {links.name: Draw(_compress(state[links.counts]), links.matrix(state)) for links in sweep.model.relations}
        )
        if len(self.draws) > settings.keep:
            self.draws, self.spacing = self.draws[1::2], 2 * self.spacing


def _compress(counts: Any) -> sparse.csr_array:
    starts, columns, values = Rows.of_dense(counts)
    return sparse.csr_array((values.astype(np.float32), columns, starts.astype(np.int32)), counts.shape)
