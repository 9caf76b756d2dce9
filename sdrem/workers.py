"""Run independent tasks on a `concurrent.futures.Executor` or a Dask client."""

import os
import queue
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from sdrem.errors import InputError, whole_number
from sdrem.kernels.threads import using_threads
from sdrem.progress import progress_bar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

# On Windows before Python 3.14, Ctrl-C cannot interrupt a wait, so each one is short.
_WAIT_SECONDS = 0.2


def cores(jobs: int | None) -> int:
    """The number of cores to use: `jobs`, or else all that this process may."""
    if jobs is not None:
        return whole_number("jobs", jobs, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def completed(futures: Iterable[Any]) -> Iterator[Any]:
    """Python's or Dask's futures, as they finish."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in (waiting := list(futures)):
        future.add_done_callback(done.put)
    for _ in waiting:
        future = None
        while future is None:
            with suppress(queue.Empty):
                future = done.get(timeout=_WAIT_SECONDS)
        yield future


def _call(function: Callable[..., Result], shared: Any, task: Any, nonce: str) -> Result:
    """The nonce keeps an executor that remembers calls, as Dask's does, from taking this one for an earlier one."""
    return function(shared, task)


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


@contextmanager
def _submitting(executor: Any, function: Callable[..., Any], shared: Any) -> Iterator[Callable[[Any], Any]]:
    """A function from a task to its future. Dask keeps `shared` on its workers; others are sent it each time."""
    if not _is_dask(executor):
        if not isinstance(executor, Executor):
            raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")
        yield lambda task: executor.submit(_call, function, shared, task, uuid.uuid4().hex)
        return
    import cloudpickle
    import dask

    def submit(*call: Any) -> Any:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return executor.submit(*call, pure=False)

    # Unlike scattered data, a task's result can be made again if every worker that holds it dies.
    stored = submit(cloudpickle.loads, cloudpickle.dumps(shared))
    try:
        yield lambda task: submit(function, stored, task)
    finally:
        executor.cancel([stored])


def run_tasks(
    executor: Executor | None, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
) -> Iterator[tuple[int, Result]]:
    """(n, `function(shared, tasks[n])`) for every task, as they finish. Without an executor, here and in order."""
    if executor is None:
        yield from ((n, function(shared, task)) for n, task in enumerate(tasks))
        return
    with _submitting(executor, function, shared) as submit:
        futures = {submit(task): n for n, task in enumerate(tasks)}
        try:
            for future in completed(futures):
                yield futures.pop(future), future.result()
        finally:
            for future in futures:
                future.cancel()


class Workers(NamedTuple):
    """Where blocks of work run: on an `executor`, or else on `jobs` cores here. `progress` shows a bar."""

    executor: Executor | None = None
    jobs: int | None = None
    progress: bool = False

    def map(
        self, label: str, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        """`function(shared, task)` for each task, in order. Only a few results are ever waiting to be taken."""
        count = cores(self.jobs)

        def here(shared: Shared, task: Task) -> Result:
            with using_threads(count):
                return function(shared, task)

        if self.executor is None and (len(tasks) < 2 or count == 1):
            results: Iterator[Result] = (here(shared, task) for task in tasks)
        else:
            results = self._ahead(here if self.executor is None else function, shared, tasks, count)
        with progress_bar(self.progress and len(tasks) > 1, label, len(tasks)) as advance:
            for result in results:
                advance(1)
                yield result

    def _ahead(
        self, function: Callable[..., Result], shared: Any, tasks: Sequence[Any], count: int
    ) -> Iterator[Result]:
        remote: Any = self.executor
        width = 2 * max(count, sum(remote.nthreads().values()) if _is_dask(remote) else 0)
        with ThreadPoolExecutor(count) as pool, _submitting(remote or pool, function, shared) as submit:
            later = map(submit, tasks)
            futures = list(islice(later, width))
            try:
                while futures:
                    yield next(completed(futures[:1])).result()
                    futures = [*futures[1:], *islice(later, 1)]
            finally:
                for future in futures:
                    future.cancel()


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install sdrem with its dask extra") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client
