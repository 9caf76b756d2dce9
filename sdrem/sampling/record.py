"""What is kept of a chain."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.kernels.averages import add_moments
from sdrem.kernels.compiler import Reals
from sdrem.kernels.link_counts import Rows
from sdrem.nodes.likelihood import FactoredLikelihood
from sdrem.nodes.protocol import State, checked_numbers, is_unnormalised

from .relabelling import Relabelling, in_order, memberships
from .settings import Settings, asked_about

# Long enough to average out the noise of single sweeps, short enough that communities keep their labels.
SHORTEST_WINDOW = 50
_MOST_DOUBLES = 10_000
_AS_THEY_ARE = Relabelling({}, {})


class Draw(NamedTuple):
    """One draw of a relation's X (N, K) and Lambda (K, K)."""

    counts: sparse.csr_array
    matrix: Reals


class Window(NamedTuple):
    """Sums, over some successive sweeps, of the smoothed X and of the expected Lambda."""

    counts: NDArray[np.float32]
    matrix: Reals
    sweeps: int

    def plus(self, other: "Window") -> "Window":
        return Window(self.counts + other.counts, self.matrix + other.matrix, self.sweeps + other.sweeps)


class Moments(NamedTuple):
    """Weighted sums of an array and of its square, stacked, and the sum of the weights."""

    sums: NDArray[np.float32]
    weight: float

    def means(self) -> NDArray[np.float32]:
        """The two means, stacked."""
        return self.sums / np.float32(self.weight)


class Total(NamedTuple):
    """The sum of a node's values over some sweeps."""

    values: NDArray[np.floating]
    sweeps: int


class Record:
    """Traces, evenly spaced draws and running moments. Only the traces grow with the number of sweeps.

    When more than `keep` draws are stored, every other one is dropped and the spacing doubles. The record after
    n sweeps thus does not depend on how many are still to come.

    Attributes:
        scalars: each scalar node and a few summaries after every sweep, warm-up included.
        traces: the recorded values of the nodes that the settings name.
        draws: for each stored sweep, a `Draw` by relation, and the parents of any relation that has its own rate.
        watched: the nodes whose conditionals a sweep must keep for `add`.
        moments: of each membership layer and each B.
        totals: of every other array, of each B's prior mean if that varies, and of each data node's prediction.
        windows: for each relation, sums for smoothed prediction. They merge in pairs as the draws thin out.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self.scalars: dict[str, list[float]] = {}
        self.traces: dict[str, list[Any]] = {name: [] for name in settings.trace}
        self.draws: list[dict[str, Any]] = []
        self.totals: dict[str, Total] = {}
        self.moments: dict[str, Moments] = {}
        self.windows: dict[str, list[Window]] = {links.name: [] for links in model.factored}
        smoothed = [node.name for links in model.factored for node in (links.counts, links.compatibility)]
        self.watched = {
            *smoothed,
            *model.layers,
            *(p for links in model.factored for p in model.parents(links.counts.name)),
        }
        self.recorded = 0
        self.spacing = 1

    def shares(self, relation: str) -> NDArray[np.float32]:
        """The shares of a relation's mean X."""
        counts = reduce(Window.plus, self.windows[relation]).counts
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), np.float32(1e-30))

    def add(
        self,
        sweep: Sweep,
        number: int,
        settings: Settings,
        labels: Relabelling = _AS_THEY_ARE,
        scalars: Mapping[str, float] | None = None,
    ) -> None:
        """Take in sweep `number`, counted from 1, with its communities in the order of `labels`, and more `scalars`."""
        for name, value in {**dict(_label_free(sweep)), **(scalars or {})}.items():
            self.scalars.setdefault(name, []).append(float(value))
        if not settings.records(number):
            return
        self.recorded += 1
        for name, trace in self.traces.items():
            trace.append(labels.of(name, sweep.state[name]))
        for name, value in _averaged(sweep):
            total, sweeps = self.totals.get(name) or (0, 0)
            precision = np.float32 if value.size > _MOST_DOUBLES else float
            self.totals[name] = Total(np.add(total, labels.of(name, value), dtype=precision), sweeps + 1)
        for links in sweep.model.factored:
            _extend(self.windows[links.name], _window(sweep, links, labels), settings.most_windows)
        if self.recorded % self.spacing == 0:
            self._add_moments(sweep, labels)
            self._add_draw(sweep, labels, settings.keep)

    def _add_moments(self, sweep: Sweep, labels: Relabelling) -> None:
        model, state = sweep.model, sweep.state
        for name in [*model.layers, *model.supports]:
            sums, weight = self.moments.get(name) or (np.zeros((2, *state[name].shape), np.float32), 0)
            add_moments(sums, labels.of(name, memberships(model, state, name)), self.spacing)
            self.moments[name] = Moments(sums, weight + self.spacing)
        for name in model.supports:
            varies = name not in model.held and model.parents(name)
            prior: Any = model[name].prior(state) if varies else None
            total, sweeps = self.totals.get(f"prior of {name}") or (0, 0)
            if hasattr(prior, "mean"):
                total = np.add(total, self.spacing * np.minimum(prior.mean(), 1e20), dtype=np.float32)
                self.totals[f"prior of {name}"] = Total(total, sweeps + self.spacing)

    def _add_draw(self, sweep: Sweep, labels: Relabelling, keep: int) -> None:
        state, draw = sweep.state, {}
        for links in sweep.model.factored:
            counts, matrices = _relabelled(links, state[links.counts], links.matrices(state), labels)
            draw[links.name] = Draw(_compress(counts), matrices)
        self.draws.append(draw | {name: _stored(state[name]) for name in asked_about(sweep.model)})
        if len(self.draws) > keep:
            self.draws, self.spacing = self.draws[1::2], 2 * self.spacing


def _window(sweep: Sweep, links: FactoredLikelihood, labels: Relabelling) -> Window:
    """Of this sweep alone."""
    counts, matrix = (_expected(sweep, node.name) for node in (links.counts, links.compatibility))
    # The draw knows best where the links are; its expectation ranks the communities that it never visits.
    halfway = np.add(counts, sweep.state[links.counts], dtype=np.float32)
    halfway *= 0.5
    matrices = links.matrices(sweep.state.updated({links.compatibility.name: matrix}))
    return Window(*_relabelled(links, halfway, matrices, labels), 1)


def _relabelled(links: FactoredLikelihood, counts: Any, matrices: Reals, labels: Relabelling) -> tuple[Any, Reals]:
    """X and Lambda in one new order, which leaves every rate as it is."""
    order = labels.orders.get(labels.axes[links.counts.name][1]) if labels.orders else None
    if order is None:
        return counts, matrices
    return counts.take(order, axis=1), in_order(matrices, order)


def _stored(value: Any) -> Any:
    """Latent counts are mostly zero."""
    return sparse.csr_array(value) if getattr(value, "ndim", 0) == 2 and value.dtype.kind == "i" else value


def _averaged(sweep: Sweep) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays whose `moments` are not kept. Those of a gamma layer, or of one under links, are of its shares."""
    model = sweep.model
    normalised = [name for name in model.layers if not is_unnormalised(model[name])]
    elsewhere = {*normalised, *model.supports} - {links.counts.name for links in model.factored}
    for name, node in model.nodes.items():
        value = node.prediction(sweep.state) if node.observed else sweep.state[name]
        if node.observed and value is not None:
            yield name, np.broadcast_to(checked_numbers(f"the prediction of {name}", value, node.dims), node.dims)
        elif isinstance(value, np.ndarray) and name not in elsewhere and (node.dims or name in model.held):
            yield name, value


def _label_free(sweep: Sweep) -> Iterator[tuple[str, Any]]:
    """Numbers that do not depend on how the communities are labelled."""
    model, state = sweep.model, sweep.state
    for name, node in model.nodes.items():
        if not node.dims and not node.observed and name not in model.held:
            yield name, state[name]
    for name in model.layers:
        if (counts := getattr(sweep.conditionals.get(name), "counts", None)) is not None:
            yield f"counts per node in {name}", np.sum(counts) / model[name].dims[0]
    for name, node in model.nodes.items():
        if node.observed or name not in model.held:
            yield from node.summaries(state).items()


def _expected(sweep: Sweep, name: str) -> Any:
    """A node's conditional mean. Where that has no closed form, its prior mean at its parents' expected values."""
    if name not in sweep.conditionals:
        return sweep.state[name]
    distribution: Any = sweep.conditionals[name]
    node = sweep.model[name]
    if not hasattr(distribution, "mean") and (name not in sweep.model.schedule.fallbacks or node.domain == "count"):
        distribution = node.prior(State({p: _expected(sweep, p) for p in sweep.model.parents(name)}))
    return distribution.mean() if hasattr(distribution, "mean") else sweep.state[name]


def _extend(windows: list[Window], latest: Window, most: int) -> None:
    """Add a sweep to the last window or, if that is as long as the first, to a new one."""
    length = windows[0].sweeps if len(windows) > 1 else SHORTEST_WINDOW
    if windows and (windows[-1].sweeps < length or most == 1):
        windows[-1] = windows[-1].plus(latest)
        return
    windows.append(latest)
    if len(windows) > most:
        windows[:] = [reduce(Window.plus, windows[n : n + 2]) for n in range(0, len(windows), 2)]


def _compress(counts: Any) -> sparse.csr_array:
    starts, columns, values = Rows.of_dense(counts)
    return sparse.csr_array((values.astype(np.float32), columns, starts.astype(np.int32)), counts.shape)
