"""One split, one fit and its scores: the task that evaluations and comparisons are made of."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs

from sdrem.api import fit
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.machine.workers import run_tasks
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior

from .given import given_split
from .scores import Scores, score
from .splits import split


@attrs.frozen
class Trial:
    """The arguments of the split, the part to score, the seed of both split and fit, and the arguments of `fit`.

    `ranked` is that of `score`.
    """

    splitting: Mapping[str, Any]
    part: str
    seed: int
    settings: Mapping[str, Any]
    ranked: int | None = None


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


def _run(network: Network, trial: Trial) -> Scores:
    splitter: Any = given_split if "test" in trial.splitting else split
    parts = splitter(network, seed=trial.seed, **trial.splitting)
    settings = {"grouping": False, **trial.settings}
    began = time.perf_counter()
    posterior = fit(parts.train, seed=trial.seed, **settings)
    seconds = time.perf_counter() - began
    work = {name: settings[name] for name in ("jobs", "progress") if name in settings}
    scores = score(
        posterior, getattr(parts, trial.part), full_ranking=trial.part == "test", ranked=trial.ranked, **work
    )
    return scores | {"seconds": seconds}
