"""Run several chains, here or on an executor."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext

import attrs

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.kernels.threads import using_threads
from sdrem.machine import memory
from sdrem.machine.processes import local_processes
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import completed, cores, run_in_stints

from .chain import Chain, Progress
from .ladder import Ladder
from .memory import estimate
from .rounds import mixing_of, next_round
from .settings import Settings
from .undeclared import with_settled_axes

Callback = Callable[[Progress], object]

# With fewer entries than this, a sweep is mostly Python, and threads would only take turns.
_WORTH_THREADS = 30_000
# With more than this, one sweep keeps so many threads busy, and chains that take turns need far less memory.
_LARGE, _THREADS_EACH = 15_000_000, 4
# So many sweeps of rungs take several times as long as starting a process does.
_WORTH_PROCESSES = 10_000
_STINT_SECONDS = 4.0


class Sampler:
    """Chains over one model. `run` them, or iterate over the sampler to go a sweep at a time.

    The arguments are those of `sdrem.fit`. Either way of stepping gives the same result, as does any `jobs`.
    With `tempering`, `draws=None` runs in rounds, and the ladders use only the moves that the model has.

    Attributes:
        converged: once a run in rounds has ended, whether its diagnostics passed; until then, None.
    """

    def __init__(
        self,
        model: Model,
        *,
        chains: int = 4,
        warmup: int = 200,
        draws: int | None = 200,
        thin: int = 1,
        seed: int = 0,
        keep: int | None = None,
        trace: Iterable[str] = (),
        tempering: bool | int = False,
    ) -> None:
        run = {"chains": chains, "warmup": warmup, "draws": draws, "seed": seed, "tempering": tempering}
        self._set_up(model, Settings.of(model, keep, trace, thin, **run))

    @classmethod
    def with_settings(cls, model: Model, settings: Settings) -> "Sampler":
        """The same, from `settings` that are checked already."""
        sampler = object.__new__(cls)
        sampler._set_up(model, settings)
        return sampler

    def _set_up(self, model: Model, settings: Settings) -> None:
        model = with_settled_axes(model) if settings.chains > 1 or settings.tempering else model
        self.model, self.settings = model, settings
        self.converged: bool | None = None
        kind = Ladder if settings.tempering else Chain
        self.chains: list[Chain] = [kind(model, settings, number) for number in range(settings.chains)]

    @property
    def ladders(self) -> list[Ladder]:
        """The chains, if they are tempered."""
        return [chain for chain in self.chains if isinstance(chain, Ladder)]

    def __iter__(self) -> Iterator[Progress]:
        """The remaining sweeps, the chains taking turns. Stop at any point, and go on later."""
        for _ in self._rounds():
            while (chain := min(self.chains, key=lambda chain: chain.done)).done < self.settings.sweeps:
                yield chain.step(self.model, self.settings)

    def _rounds(self) -> Iterator[str]:
        """A title for each round, after `settings` has been given its length. Most runs are one round."""
        yield "Sampling"
        while self.settings.in_rounds and (following := next_round(self.model, self.settings, self.chains)):
            self.settings = attrs.evolve(self.settings, draws=following.draws)
            yield following.title
        if self.settings.in_rounds:
            self.converged = mixing_of(self.model, self.settings, self.chains).passes

    def check(
        self, jobs: int | None = None, executor: Executor | None = None, callback: Callback | None = None
    ) -> None:
        """Refuse what `run` would refuse, without sampling.

        Other arguments are as in `sdrem.fit`.
        """
        check_running(jobs, executor, callback)
        if not any(chain.done for chain in self.chains):
            needed = estimate(self.model, self.settings, executor is None)
            memory.require(needed.peak, needed.hint)

    def run(
        self,
        *,
        jobs: int | None = None,
        executor: Executor | None = None,
        callback: Callback | None = None,
        progress: bool = False,
        after_sweep: Callable[[Chain], None] = lambda chain: None,
    ) -> "Sampler":
        """Run the remaining sweeps, on `jobs` cores here or on an executor's workers.

        `callback` is called after each sweep, never twice at once. `after_sweep` gets the chain itself, in that
        chain's thread; with an executor, only when the chain comes back. Other arguments are as in `sdrem.fit`.
        """
        self.check(jobs, executor, callback)
        with ExitStack() as stack:
            if executor is None and callback is None:
                executor = stack.enter_context(self._processes(cores(jobs)))
            for title in self._rounds():
                total = self.settings.sweeps * len(self.chains)
                with progress_bar(progress, title, total, sum(chain.done for chain in self.chains)) as advance:
                    self._run_round(cores(jobs), executor, callback, advance, after_sweep)
        return self

    def _processes(self, jobs: int) -> AbstractContextManager[Executor | None]:
        """For ladders and runs in rounds, if their sweeps are too small for threads and enough of them are left."""
        left = sum(len(ladder.powers) * (self.settings.sweeps - ladder.done) for ladder in self.ladders)
        if self.model.work >= _WORTH_THREADS or (left < _WORTH_PROCESSES and not self.settings.in_rounds):
            return nullcontext()
        return local_processes(min(jobs, len(self.chains)), self.model)

    def _run_round(
        self,
        jobs: int,
        executor: Executor | None,
        callback: Callback | None,
        advance: Callable[[float], None],
        after_sweep: Callable[[Chain], None],
    ) -> None:
        waiting = [chain for chain in self.chains if chain.done < self.settings.sweeps]
        turn = threading.Lock()

        def report(step: Progress) -> None:
            after_sweep(self.chains[step.chain])
            with turn:
                advance(1)
                if callback is not None:
                    callback(step)

        def is_unfinished(chain: Chain) -> bool:
            return chain.done < self.settings.sweeps

        if executor is None:
            self._run_here(waiting, jobs, report)
            return
        for chain in run_in_stints(executor, _stint, (self.model, self.settings), waiting, is_unfinished):
            advance(chain.done - self.chains[chain.number].done)
            self.chains[chain.number] = chain
            after_sweep(chain)

    def _run_here(self, waiting: list[Chain], jobs: int, report: Callback) -> None:
        """Kernels release the GIL, so threads are enough, and they share the model."""
        entries = self.model.work
        most = 1 if entries < _WORTH_THREADS else jobs // _THREADS_EACH if entries > _LARGE else jobs
        most = max(1, min(most, len(waiting)))
        workers = memory.side_by_side(lambda count: estimate(self.model, self.settings, count).peak, most)
        stop = threading.Event()

        def finish(chain: Chain) -> None:
            try:
                with using_threads(jobs // workers):
                    while chain.done < self.settings.sweeps and not stop.is_set():
                        report(chain.step(self.model, self.settings))
            except BaseException:
                stop.set()  # or this thread would begin the next chain before the caller hears of it
                raise

        with ThreadPoolExecutor(workers) as pool:
            try:
                futures = [pool.submit(finish, chain) for chain in waiting]
                for future in completed(futures):
                    future.result()
            finally:
                stop.set()


def check_running(jobs: int | None, executor: Executor | None, callback: Callback | None) -> None:
    cores(jobs)
    if executor is not None and callback is not None:
        raise InputError("a callback cannot follow chains that run on an executor; leave one of them out")


def _stint(shared: tuple[Model, Settings], chain: Chain) -> Chain:
    """Run a copy of a chain, so that a task that is run again starts from the same point.

    A plain chain of a fixed length runs to its end. Any other comes back every few seconds, to be saved and to show
    its progress.
    """
    model, settings = shared
    chain = copy.deepcopy(chain)
    deadline = time.monotonic() + (_STINT_SECONDS if settings.tempering or settings.in_rounds else math.inf)
    while chain.done < settings.sweeps:
        chain.step(model, settings)
        if time.monotonic() > deadline:
            break
    return chain
