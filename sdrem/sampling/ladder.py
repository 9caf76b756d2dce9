"""Parallel tempering: a chain that is a ladder of states, at powers of the likelihood from 0 to 1."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.graph.tempering import Rung, Tempering
from sdrem.kernels.compiler import Reals
from sdrem.nodes.protocol import State

from .bridges import Bridges
from .chain import Chain
from .powers import first_powers, first_rungs, tuned_powers, tuning_sweeps
from .relabelling import Relabelling, follow_labels
from .settings import Settings

# Few states cross a longer ladder than this. Its further rungs mostly serve the evidence, and are swept less often.
_BUSY_RUNGS, _SWEEPS_A_TURN = 32, 3


class Swaps(NamedTuple):
    """How swaps have gone since the powers were last tuned, or since the warm-up.

    Attributes:
        rejections: for each rung and the next, the sum over sweeps of the chance that their swap fails.
        trips: how many states have reached the full power from the power of 0.
    """

    rejections: Reals
    sweeps: int
    trips: int

    @classmethod
    def none(cls, rungs: int) -> "Swaps":
        return cls(np.zeros(rungs - 1), 0, 0)


class Ladder(Chain):
    """Non-reversible parallel tempering (Syed et al. 2022). Only the state at the full power is recorded.

    A sweep of a ladder offers swaps to the even or the odd pairs of rungs in turn, and then sweeps the rungs. A
    partition that melts at a low power can so come back as another.

    Attributes:
        tempered: the names of the nodes whose likelihood is raised to a power.
        powers, log_likelihoods: of each rung, from the power of 0 up.
        hot: the states of all rungs but the last, whose state is `state`.
        climbing: for each rung, whether its state has been at the power of 0 since it was last at the full power.
        reference: memberships to whose numbering of the communities each recorded draw is matched.
    """

    #: What a checkpoint holds, beside the states.
    _KEPT = ("powers", "log_likelihoods", "climbing", "swaps", "bridges", "reference")

    def __init__(self, model: Model, settings: Settings, number: int) -> None:
        super().__init__(model, settings, number)
        rungs = settings.rungs or first_rungs(model)
        self.powers = first_powers(rungs)
        self.log_likelihoods = np.zeros(rungs)
        self.hot: list[State] = []
        self.climbing: NDArray[np.bool_] = np.zeros(rungs, bool)
        self.swaps = Swaps.none(rungs)
        self.bridges = Bridges.empty(rungs)
        self.reference: dict[str, Reals] = {}
        self._tempering: Tempering | None = Tempering(model)
        self.tempered = self._tempering.names
        self._first_sweeps = max(1, settings.warmup // 10)
        self._rungs: list[Rung] = []
        self._cold_log_likelihoods: dict[str, float] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Without the models, which a worker has already."""
        return vars(self) | {"_tempering": None, "_rungs": []}

    def _start(self, model: Model) -> State:
        """Every rung has a start of its own, which first runs at the full power. The best fits get the coldest rungs.

        A state that cools slowly finds the mode that is widest at a middling power, which may not be the best.
        """
        starts = [model.start(self.rng, self.given, scatter=True) for _ in self.powers]
        for start in starts:
            for _ in range(self._first_sweeps):
                Sweep(model, start, self.rng).run()
        self._tempering = self._tempering or Tempering(model)
        full = self._tempering.at(1.0)
        *self.hot, cold = sorted(starts, key=lambda start: sum(full.log_likelihoods(start)))
        return cold

    def _sweep(self, model: Model, settings: Settings) -> Sweep:
        if not self._rungs:
            self._build_rungs(model)
        if self.done:
            self._swap()
        if self.done in tuning_sweeps(settings.warmup):
            self._tune(model, settings.rungs)
        if self.done == settings.warmup:
            self.swaps = Swaps.none(len(self.powers))
        for n in filter(self._is_due, range(len(self.hot))):
            self.hot[n] = self._rungs[n].advanced(self.hot[n], self.rng)
        sweep = self._rungs[-1].sweep(self._states[-1], self.rng, self.record.watched)
        by_node = np.array([rung.log_likelihoods(state) for rung, state in zip(self._rungs, self._states, strict=True)])
        self.log_likelihoods = by_node.sum(axis=1)
        self._cold_log_likelihoods = dict(zip(self.tempered, by_node[-1], strict=True))
        if self.done >= settings.warmup:
            with np.errstate(invalid="ignore"):
                self.bridges = self.bridges.plus(self.powers, self.log_likelihoods)
        return sweep

    def _is_due(self, rung: int) -> bool:
        is_busy = rung == 0 or rung >= len(self.powers) - _BUSY_RUNGS
        return is_busy or (self.done + rung) % _SWEEPS_A_TURN == 0

    def _record(self, sweep: Sweep, settings: Settings) -> None:
        """Swaps bring states that number their communities in other ways, so each is relabelled for the record."""
        labels = Relabelling(sweep.model.axes, {})
        if settings.records(self.done):
            labels, self.reference = follow_labels(sweep, self.reference)
        traced = {f"log-likelihood of {name}": value for name, value in self._cold_log_likelihoods.items()}
        self.record.add(sweep, self.done, settings, labels, traced)

    @property
    def _states(self) -> list[State]:
        assert self.state is not None
        return [*self.hot, self.state]

    def _build_rungs(self, model: Model) -> None:
        """The rungs' models. A hot state is given its tempered nodes' data; the rest of their values is never read."""
        self._tempering = self._tempering or Tempering(model)
        self._rungs = [self._tempering.at(float(power)) for power in self.powers]
        unused = np.random.default_rng(0)
        data = {node.name: node.start(self._states[-1], unused) for node in self._rungs[-2].likelihoods}
        self.hot = [state.updated(data) for state in self.hot]

    def _swap(self) -> None:
        states, fits = self._states, self.log_likelihoods
        with np.errstate(invalid="ignore"):
            log_ratios = np.nan_to_num(np.diff(self.powers) * (fits[:-1] - fits[1:]), nan=-np.inf)
        chances = np.exp(np.minimum(log_ratios, 0.0))
        accepted = self.rng.random(len(chances)) < chances
        # Below the full power a link always has some rate, so a state from there may be impossible at the top.
        accepted[-1] = accepted[-1] and -math.inf not in self._rungs[-1].log_likelihoods(self._moved(-2, -1))
        order = np.arange(len(states))
        for lower in range(self.done % 2, len(chances), 2):
            if accepted[lower]:
                order[lower], order[lower + 1] = lower + 1, lower
        *self.hot, self.state = [self._moved(source, rung) for rung, source in enumerate(order.tolist())]
        self.climbing = self.climbing[order]
        trips = self.swaps.trips + int(self.climbing[-1])
        self.climbing[0], self.climbing[-1] = True, False
        self.swaps = Swaps(self.swaps.rejections + 1 - chances, self.swaps.sweeps + 1, trips)

    def _moved(self, source: int, target: int) -> State:
        """The state of one rung, for another. The values of the tempered nodes stay with their rung."""
        states = self._states
        if source == target:
            return states[source]
        return states[source].updated({name: states[target][name] for name in self.tempered})

    def _tune(self, model: Model, rungs: int | None) -> None:
        """If the number of rungs changes, each new one takes the state of the next old one up."""
        powers = tuned_powers(self.powers, self.swaps.rejections / self.swaps.sweeps, rungs)
        sources = np.searchsorted(self.powers, powers)
        if len(powers) == len(self.powers):
            sources = np.arange(len(powers))
        self.hot = [self._moved(source, 0) for source in sources[:-1]]
        self.powers, self.climbing = powers, self.climbing[sources]
        self.swaps, self.bridges = Swaps.none(len(powers)), Bridges.empty(len(powers))
        self._build_rungs(model)

    def summary(self) -> dict[str, Any]:
        """What a fit keeps of the ladder, as plain data."""
        value, error = (None if math.isnan(number) else number for number in self.bridges.estimate())
        return {
            "powers": self.powers.tolist(),
            "swap rates": (1 - self.swaps.rejections / self.swaps.sweeps).tolist() if self.swaps.sweeps else [],
            "trips": self.swaps.trips,
            "log evidence": value,
            "error": error,
        }

    def _contents(self) -> dict[str, Any]:
        hot = [{name: state[name] for name in state if name not in self.tempered} for state in self.hot]
        return super()._contents() | {"hot": hot, "ladder": {name: getattr(self, name) for name in self._KEPT}}

    def _classes(self, example: State) -> Iterator[type]:
        yield from (*super()._classes(example), Swaps, Bridges)

    def _take_contents(self, contents: dict[str, Any]) -> None:
        super()._take_contents(contents)
        self.hot, self._rungs = [State(values) for values in contents["hot"]], []
        for name in self._KEPT:
            setattr(self, name, contents["ladder"][name])
