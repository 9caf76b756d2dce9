"""The driver of a fit."""

import copy
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.kernels.threads import using_threads
from sdrem.progress import progress_bar

from .chain import Chain, Progress
from .executors import completed, cores, run_tasks
from .memory import chains_at_once
from .record import asked_about
from .settings import Settings

Callback = Callable[[Progress], object]

# By default all chains together store at most this many draws, and at most this many entries of X.
_MOST_DRAWS = 256
_MOST_ENTRIES = 100_000_000
# With fewer entries than this, a sweep is mostly Python, and threads would only take turns.
_WORTH_THREADS = 30_000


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
        if keep is None:
            entries = sum(math.prod(links.counts.dims) for links in model.factored)
            entries += sum(math.prod(model[name].dims) for name in asked_about(model))
            keep = max(2, min(_MOST_DRAWS, _MOST_ENTRIES // max(entries, 1)) // whole_number("chains", chains, 1))
        trace = (trace,) if isinstance(trace, str) else tuple(trace)
        self.model, self._ranked = model, False
        self._at_once: int | None = None
        self.settings = Settings(
            chains=chains, warmup=warmup, draws=draws, thin=thin, seed=seed, keep=keep, trace=trace
        )
        for name in self.settings.trace:
            if model[name].observed:
                raise InputError(f"{name} carries data and cannot be traced; read it in a callback")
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
        at_once = min(cores(jobs), len(self.chains)) if executor is None else 0
        if executor is not None and callback is not None:
            raise InputError("a callback cannot follow chains that run on an executor; leave one of them out")
        if not any(chain.done for chain in self.chains):
            self._at_once = chains_at_once(self.model, self.settings, at_once, self._ranked)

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
        self._ranked = False  # any ranker has been learned by now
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
        small = sum(math.prod(node.dims) for node in self.model.nodes.values()) < _WORTH_THREADS
        workers = 1 if small else max(1, min(jobs, len(waiting), self._at_once or jobs))
        stop = threading.Event()

        def finish(chain: Chain) -> None:
            with using_threads(jobs // workers):
                while chain.done < self.settings.sweeps and not stop.is_set():
                    report(chain.step(self.model, self.settings))

        with ThreadPoolExecutor(workers) as pool:
            try:
                futures = [pool.submit(finish, chain) for chain in waiting]
                for future in completed(futures):
                    future.result()
            finally:
                stop.set()


def _finish(shared: tuple[Model, Settings], chain: Chain) -> Chain:
    """Run a copy of a chain to its end, so that a task that is run again starts from the same point."""
    model, settings = shared
    chain = copy.deepcopy(chain)
    while chain.done < settings.sweeps:
        chain.step(model, settings)
    return chain
