"""One split, one fit and its scores: the task that evaluations and comparisons are made of."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from sdrem.api import fit
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.machine.workers import run_tasks
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.outlook import Clock, Outlook

from .given import given_split
from .scores import Scores, score
from .splits import split


@attrs.frozen
class Trial:
    """The arguments of the split, the part to score, the seed of both split and fit, and the arguments of `fit`.

    `ranked` is that of `score`. If there is a horizon, the replicate of each further `number` tests an earlier one.
    """

    splitting: Mapping[str, Any]
    part: str
    seed: int
    settings: Mapping[str, Any]
    ranked: int | None = None
    number: int = 0


def run_trials(network: Network, trials: Sequence[Trial], executor: Executor | None) -> list[Scores]:
    """Each trial's scores, in order. A single trial shares its chains among the workers instead."""
    if any(isinstance(trial.settings.get("model"), Model) for trial in trials):
        raise InputError("a built model has seen the test links; give a function from a network to a model")
    if any(isinstance(trial.settings.get("init"), Posterior) for trial in trials):
        raise InputError("an earlier fit may have seen the test links, so init cannot be one here")
    if len(trials) == 1:
        return [_run(network, _with(trials[0], executor=executor))]
    if executor is not None:
        trials = [_with(trial, jobs=1, progress=False) for trial in trials]
    finished = dict(run_tasks(executor, _run, network, trials))
    return [finished[n] for n in range(len(trials))]


def _with(trial: Trial, **settings: Any) -> Trial:
    return attrs.evolve(trial, settings={**trial.settings, **settings})


def _before_window(network: Network, outlook: Outlook, number: int) -> Network:
    """As it was before one of the latest horizons in which something happened, counted from 0."""
    multiplex = Multiplex(network)
    clock = Clock.of(multiplex)
    times = outlook.arrivals(multiplex).times
    assert times is not None and outlook.horizon is not None
    windows = np.unique(clock.windows(times, outlook.horizon))
    if number >= len(windows) - 1:
        raise InputError("each replicate tests an earlier horizon, and the history is too short for so many")
    return network.until(clock.start(int(windows[number]), outlook.horizon))


def _run(network: Network, trial: Trial) -> Scores:
    splitter: Any = given_split if "test" in trial.splitting else split
    settings = {"grouping": False, **trial.settings}
    outlook = Outlook.of(Multiplex(network), settings.get("repeats"), settings.get("horizon"))
    splitting = dict(trial.splitting)
    if "test" in splitting:
        splitting["repeats"] = outlook.repeats
    elif outlook.horizon is not None:
        splitting |= outlook._asdict()
        settings["horizon"] = outlook.horizon
        if trial.number and splitting.get("training") is None:
            network = _before_window(network, outlook, trial.number - 1)
    parts = splitter(network, seed=trial.seed, **splitting)
    began = time.perf_counter()
    posterior = fit(parts.train, seed=trial.seed, **settings)
    seconds = time.perf_counter() - began
    work = {name: settings[name] for name in ("jobs", "progress") if name in settings}
    scores = score(
        posterior, getattr(parts, trial.part), full_ranking=trial.part == "test", ranked=trial.ranked, **work
    )
    return scores | {"seconds": seconds}
