"""One Markov chain."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.machine import nested
from sdrem.machine.archive import Arrays
from sdrem.nodes.protocol import State

from .record import Draw, Moments, Record, Total, Window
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
        given: values to start from, by node name.
    """

    def __init__(self, model: Model, settings: Settings, number: int) -> None:
        self.number = number
        self.rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(number,)))
        self.state: State | None = None
        self.done, self.seconds, self.at_rest = 0, 0.0, True
        self.record = Record(model, settings)
        self.given: Mapping[str, Any] = {}

    def step(self, model: Model, settings: Settings) -> Progress:
        """Run one more sweep."""
        if not self.at_rest:
            raise RuntimeError(f"chain {self.number} was stopped in the middle of a sweep and cannot go on")
        began, self.at_rest = time.perf_counter(), False
        if self.state is None:
            self.state, self.given = self._start(model), {}
        sweep = self._sweep(model, settings)
        self.done += 1
        self._record(sweep, settings)
        if self.done == settings.sweeps:
            self.state = State(self.state)  # lets go of what was derived from the values
        self.seconds, self.at_rest = self.seconds + time.perf_counter() - began, True
        return Progress(self.number, self.done, self.done <= settings.warmup, self.state)

    def _start(self, model: Model) -> State:
        return model.start(self.rng, self.given, scatter=self.number > 0)

    def _sweep(self, model: Model, settings: Settings) -> Sweep:
        assert self.state is not None
        return Sweep(model, self.state, self.rng, self.record.watched).run()

    def _record(self, sweep: Sweep, settings: Settings) -> None:
        self.record.add(sweep, self.done, settings)

    def pack(self, arrays: dict[str, Any]) -> dict[str, Any] | None:
        if not self.at_rest:
            return None
        values = nested.encode(self._contents(), arrays)
        return {"done": self.done, "seconds": self.seconds, "random": self.rng.bit_generator.state, "contents": values}

    def restore(self, example: State, header: dict[str, Any], arrays: Arrays) -> None:
        """Move to where a packed chain was. Classes come from an `example` state of the model, never from a file."""
        classes = {kind.__name__: kind for kind in self._classes(example)}
        self._take_contents(nested.decode(header["contents"], arrays, classes))
        self.done, self.seconds = header["done"], header["seconds"]
        self.rng.bit_generator.state, self.given = header["random"], {}

    def _contents(self) -> dict[str, Any]:
        record = {name: value for name, value in vars(self.record).items() if name != "watched"}
        return {"state": dict(self.state or {}), "record": record}

    def _classes(self, example: State) -> Iterator[type]:
        """The named tuples in `_contents`."""
        yield from (tuple, Draw, Window, Moments, Total, *_tuple_classes(tuple(example.values())))

    def _take_contents(self, contents: dict[str, Any]) -> None:
        self.state = State(contents["state"])
        vars(self.record).update(contents["record"])


def _tuple_classes(value: Any) -> Iterator[type]:
    if isinstance(value, tuple):
        yield type(value)
        for part in value:
            yield from _tuple_classes(part)
