"""Run independent tasks on a `concurrent.futures.Executor` or a Dask client."""

import logging
import math
import os
import queue
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from sdrem.errors import InputError, whole_number
from sdrem.kernels.threads import using_threads

from . import cgroups
from .progress import progress_bar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

# On Windows before Python 3.14, Ctrl-C cannot interrupt a wait, so each one is short.
_WAIT_SECONDS = 0.2
# A cluster may take this long to get its first worker before the user is told.
_PATIENCE = 3.0
_TASKS_PER_CORE = 4
#: With fewer links, a kernel takes about a millisecond, so a thread that must wait for a core only delays it.
FEW_LINKS = 20_000
_log = logging.getLogger("sdrem")


def cores(jobs: int | None) -> int:
    """The number of cores to use: `jobs`, or else all that this process may."""
    if jobs is not None:
        return whole_number("jobs", jobs, 1, 4096)
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(present, cgroups.quota()))


def completed(futures: Iterable[Any], idle: Callable[[], object] = lambda: None) -> Iterator[Any]:
    """Python's or Dask's futures, as they finish. `idle` is called now and then while none does."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in (waiting := list(futures)):
        future.add_done_callback(done.put)
    for _ in waiting:
        yield _next_of(done, idle)


def _next_of(done: "queue.SimpleQueue[Any]", idle: Callable[[], object]) -> Any:
    while True:
        with suppress(queue.Empty):
            return done.get(timeout=_WAIT_SECONDS)
        idle()


def _call(function: Callable[..., Result], shared: Any, task: Any, nonce: str) -> Result:
    """The nonce keeps an executor that remembers calls, as Dask's does, from taking this one for an earlier one."""
    return function(shared, task)


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


class _Cluster:
    """How many tasks an executor can run just now. It is asked again and again, since workers come and go."""

    def __init__(self, executor: Any) -> None:
        self._client = executor if _is_dask(executor) else None
        self._threads, self._asked, self._staffed = 0, -math.inf, time.monotonic()

    def threads(self) -> int:
        if self._client is not None and (now := time.monotonic()) - self._asked > _WAIT_SECONDS / 2:
            if self._client.status != "running":
                raise ConnectionError("the client is not connected")
            self._threads, self._asked = sum(self._client.nthreads().values()), now
            if self._threads:
                self._staffed = now
            elif now - self._staffed > _PATIENCE:
                _log.warning("The Dask scheduler has no workers. Waiting for one; Ctrl-C stops.")
                self._staffed = math.inf
        return self._threads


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

    try:
        # Unlike scattered data, a task's result can be made again if every worker that holds it dies.
        stored = submit(cloudpickle.loads, cloudpickle.dumps(shared))
        try:
            yield lambda task: submit(function, stored, task)
        finally:
            with suppress(Exception):
                executor.cancel([stored])
    except (Exception, CancelledError) as error:
        # Dask has several errors for a lost scheduler, and its client takes a moment to notice.
        if (
            executor.status == "running"
            and not isinstance(error, CancelledError)
            and "CommClosed" not in type(error).__name__
        ):
            raise
        raise InputError("lost the Dask scheduler, or it cancelled the work; start it again, and resume") from None


def _cancel(futures: Iterable[Any]) -> None:
    for future in futures:
        with suppress(Exception):  # the scheduler may be gone
            future.cancel()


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
            for future in completed(futures, _Cluster(executor).threads):
                yield futures.pop(future), future.result()
        finally:
            _cancel(futures)


def run_in_stints(
    executor: Executor,
    function: Callable[[Shared, Task], Task],
    shared: Shared,
    tasks: Sequence[Task],
    is_unfinished: Callable[[Task], bool],
) -> Iterator[Task]:
    """`function(shared, task)` for every task, as they finish. A result that is unfinished is a task again."""
    # All stints share one queue. A queue for each would be left holding finished futures, and so their results.
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures, cluster = set(), _Cluster(executor)
    with _submitting(executor, function, shared) as submit:

        def start(task: Task) -> None:
            future = submit(task)
            futures.add(future)
            future.add_done_callback(done.put)

        try:
            for task in tasks:
                start(task)
            while futures:
                future = _next_of(done, cluster.threads)
                futures.remove(future)
                result = future.result()
                if is_unfinished(result):
                    start(result)
                yield result
        finally:
            _cancel(futures)


class Workers(NamedTuple):
    """Where blocks of work run: on an `executor`, or else on `jobs` cores here. `progress` shows a bar."""

    executor: Executor | None = None
    jobs: int | None = None
    progress: bool = False

    def map(
        self, label: str, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Result]:
        """`function(shared, task)` for each task, in order. Only a few results are ever waiting to be taken."""
        if self.executor is None and len(tasks) == 1:
            yield self._at_once(function, shared, tasks[0])
            return
        count = cores(self.jobs)
        # Many tasks keep the cores busy by themselves. A few would leave some idle, so their kernels use those.
        threads_of_task = 1 if len(tasks) >= _TASKS_PER_CORE * count else count

        def here(shared: Shared, task: Task) -> Result:
            with using_threads(threads_of_task):
                return function(shared, task)

        if self.executor is None and count == 1:
            results: Iterator[Result] = (here(shared, task) for task in tasks)
        else:
            results = self._ahead(here if self.executor is None else function, shared, tasks, count)
        with progress_bar(self.progress and len(tasks) > 1, label, len(tasks)) as advance:
            for result in results:
                advance(1)
                yield result

    def _at_once(self, function: Callable[[Shared, Task], Result], shared: Shared, task: Task) -> Result:
        """Counting the cores means reading files, which can take longer than a small task. So it waits until needed."""
        with using_threads(partial(cores, None) if self.jobs is None else cores(self.jobs)):
            return function(shared, task)

    def _ahead(
        self, function: Callable[..., Result], shared: Any, tasks: Sequence[Any], count: int
    ) -> Iterator[Result]:
        cluster, futures = _Cluster(self.executor), deque[Any]()
        with ThreadPoolExecutor(count) as pool, _submitting(self.executor or pool, function, shared) as submit:
            later = map(submit, tasks)

            def fill() -> None:
                futures.extend(islice(later, max(2 * max(count, cluster.threads()) - len(futures), 0)))

            try:
                fill()
                while futures:
                    yield next(completed([futures[0]], fill)).result()
                    futures.popleft()
                    fill()
            finally:
                _cancel(futures)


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
    try:
        yield client
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=5)
