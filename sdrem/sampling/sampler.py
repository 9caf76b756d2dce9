"""The driver of a fit."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.kernels.threads import using_threads

from .chain import Chain, Progress
from .settings import Settings

Callback = Callable[[Progress], object]

# By default all chains together store at most this many draws, and at most this many entries of X.
_MOST_DRAWS = 256
_MOST_ENTRIES = 100_000_000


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
            entries = sum(links.counts.dims[0] * links.counts.dims[1] for links in model.relations)
            keep = max(2, min(_MOST_DRAWS, _MOST_ENTRIES // max(entries, 1)) // whole_number("chains", chains, 1))
        trace = (trace,) if isinstance(trace, str) else tuple(trace)
        self.model = model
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

    def run(self, *, jobs: int | None = None, callback: Callback | None = None, progress: bool = False) -> "Sampler":
        """Run the remaining sweeps on `jobs` cores, calling `callback` after each, never twice at once."""
        jobs = cores(jobs)
        waiting = [chain for chain in self.chains if chain.done < self.settings.sweeps]
        workers = max(1, min(jobs, len(waiting)))
        stop, turn = threading.Event(), threading.Lock()

        with self._progress_bar(progress) as advance:

            def finish(chain: Chain) -> None:
                with using_threads(jobs // workers):
                    while chain.done < self.settings.sweeps and not stop.is_set():
                        step = chain.step(self.model, self.settings)
                        with turn:
                            advance()
                            if callback is not None:
                                callback(step)

            # Kernels release the GIL, so threads are enough, and they share the model.
            with ThreadPoolExecutor(workers) as pool:
                try:
                    futures = [pool.submit(finish, chain) for chain in waiting]
                    for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                        future.result()
                finally:
                    stop.set()
        return self

    @contextmanager
    def _progress_bar(self, shown: bool) -> Iterator[Callable[[], None]]:
        if not shown:
            yield lambda: None
            return
        from rich import console, progress

        total, done = self.settings.sweeps * len(self.chains), sum(chain.done for chain in self.chains)
        with progress.Progress(console=console.Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("Sampling", total=total, completed=done)
            yield lambda: bar.advance(task)


def cores(jobs: int | None) -> int:
    """The number of cores to use: `jobs`, or else all that this process may."""
    if jobs is not None:
        return whole_number("jobs", jobs, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
