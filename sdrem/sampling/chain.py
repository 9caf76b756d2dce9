"""One Markov chain."""

import time
from typing import NamedTuple

import numpy as np

from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.nodes import State

from .record import Record
from .settings import Settings


class Progress(NamedTuple):
    """A chain just after a sweep. `state` moves on with the chain, but the arrays in it never change."""

    chain: int
    sweep: int
    warming_up: bool
    state: State


class Chain:
    """A state, its random stream and its record. The stream depends on the seed and the chain's number alone.

    Attributes:
        done, seconds: the sweeps run so far, and the time that they took.
        at_rest: false during a sweep, and after one that failed.
    """

    def __init__(self, model: Model, settings: Settings, number: int) -> None:
        self.number = number
        self.rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(number,)))
        self.state: State | None = None
        self.done, self.seconds, self.at_rest = 0, 0.0, True
        self.record = Record(model, settings)

    def step(self, model: Model, settings: Settings) -> Progress:
        """Run one more sweep."""
        if not self.at_rest:
            raise RuntimeError(f"chain {self.number} was stopped in the middle of a sweep and cannot go on")
        began, self.at_rest = time.perf_counter(), False
        if self.state is None:
            self.state = model.start(self.rng)
        sweep = Sweep(model, self.state, self.rng, self.record.watched).run()
        self.done += 1
        self.record.add(sweep, self.done, settings)
        if self.done == settings.sweeps:
            self.state = State(self.state)  # lets go of what was derived from the values
        self.seconds, self.at_rest = self.seconds + time.perf_counter() - began, True
        return Progress(self.number, self.done, self.done <= settings.warmup, self.state)
