"""Run several chains, here or on an executor."""

import copy
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

from sdrem import memory
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.kernels.threads import using_threads
from sdrem.progress import progress_bar
from sdrem.workers import completed, cores, run_tasks

from .chain import Chain, Progress
from .memory import estimate
from .settings import Settings

Callback = Callable[[Progress], object]

# With fewer entries than this, a sweep is mostly Python, and threads would only take turns.
_WORTH_THREADS = 30_000
# With more than this, one sweep keeps so many threads busy, and chains that take turns need far less memory.
_LARGE, _THREADS_EACH = 15_000_000, 4


class Sampler:
    """Chains over one model. `run` them, or iterate over the sampler to go a sweep at a time.

    The arguments are those of `sdrem.fit`. Either way of stepping gives the same result, as does any `jobs`.
    """

    def __init__(
        self,
        model: Model,
        *,
        chains: int = 4,
        warmup: int = 200,
        draws: int = 200,
        thin: int = 1,
        seed: int = 0,
        keep: int | None = None,
        trace: Iterable[str] = (),
    ) -> None:
        self.model = model
        self.settings = Settings.of(model, keep, trace, chains=chains, warmup=warmup, draws=draws, thin=thin, seed=seed)
        self.chains = [Chain(model, self.settings, number) for number in range(self.settings.chains)]

    def __iter__(self) -> Iterator[Progress]:
        """The remaining sweeps, the chains taking turns. Stop at any point, and go on later."""
        while (chain := min(self.chains, key=lambda chain: chain.done)).done < self.settings.sweeps:
            yield chain.step(self.model, self.settings)

    def check(
        self, jobs: int | None = None, executor: Executor | None = None, callback: Callback | None = None
    ) -> None:
        """Refuse what `run` would refuse, without sampling.

        Other arguments are as in `sdrem.fit`.
        """
        check_running(jobs, executor, callback)
        if not any(chain.done for chain in self.chains):
            needed = estimate(self.model, self.settings, executor is None)
            memory.require(needed.peak, needed.cure)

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
        chain's thread; with an executor, only when the chain has ended. Other arguments are as in `sdrem.fit`.
        """
        self.check(jobs, executor, callback)
        waiting = [chain for chain in self.chains if chain.done < self.settings.sweeps]
        turn = threading.Lock()
        total, done = self.settings.sweeps * len(self.chains), sum(chain.done for chain in self.chains)
        with progress_bar(progress, "Sampling", total, done) as advance:

            def report(step: Progress) -> None:
                after_sweep(self.chains[step.chain])
                with turn:
                    advance(1)
                    if callback is not None:
                        callback(step)

            if executor is None:
                self._run_here(waiting, cores(jobs), report)
                return self
            for n, chain in run_tasks(executor, _finish, (self.model, self.settings), waiting):
                advance(chain.done - waiting[n].done)
                self.chains[chain.number] = chain
                after_sweep(chain)
        return self

    def _run_here(self, waiting: list[Chain], jobs: int, report: Callback) -> None:
        """Kernels release the GIL, so threads are enough, and they share the model."""
        entries = sum(math.prod(node.dims) for node in self.model.nodes.values())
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


def _finish(shared: tuple[Model, Settings], chain: Chain) -> Chain:
    """Run a copy of a chain to its end, so that a task that is run again starts from the same point."""
    model, settings = shared
    chain = copy.deepcopy(chain)
    while chain.done < settings.sweeps:
        chain.step(model, settings)
    return chain
