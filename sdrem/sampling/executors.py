"""Run independent tasks on a `concurrent.futures.Executor` or a Dask client, sending shared data once a worker."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from sdrem.errors import InputError, whole_number

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


def cores(jobs: int | None) -> int:
    """The number of cores to use: `jobs`, or else all that this process may."""
    if jobs is not None:
        return whole_number("jobs", jobs, 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    executor: Executor | None, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
) -> Iterator[tuple[int, Result]]:
    """(n, `function(shared, tasks[n])`) for every task, as they finish. Without an executor, here and in order."""
    if executor is None:
        return ((n, function(shared, task)) for n, task in enumerate(tasks))
    client = getattr(executor, "_client", executor)  # Dask's `client.get_executor()` wraps its client
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        options = {} if client is executor else getattr(executor, "_kwargs", {})  # such as `workers` and `retries`
        return _on_dask(client, options, function, shared, tasks)
    if not isinstance(executor, Executor):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")
    return _in_batches(executor, function, shared, tasks)


def _run_batch(function: Callable[..., Result], shared: Any, batch: list[tuple[int, Any]]) -> list[tuple[int, Result]]:
    return [(n, function(shared, task)) for n, task in batch]


def _in_batches(
    executor: Executor, function: Callable[..., Result], shared: Any, tasks: Sequence[Any]
) -> Iterator[tuple[int, Result]]:
    """A plain executor cannot keep data on its workers, so each gets its tasks in one batch."""
    workers = min(getattr(executor, "_max_workers", None) or len(tasks), len(tasks))
    numbered = list(enumerate(tasks))
    futures = [executor.submit(_run_batch, function, shared, numbered[first::workers]) for first in range(workers)]
    try:
        for future in as_completed(futures):
            yield from future.result()
    finally:
        for future in futures:
            future.cancel()


def _on_dask(
    client: Any, options: dict[str, Any], function: Callable[..., Result], shared: Any, tasks: Sequence[Any]
) -> Iterator[tuple[int, Result]]:
    import cloudpickle
    import distributed

    submit = partial(client.submit, **options | {"pure": False})
    # Unlike scattered data, a task's result can be made again if every worker that holds it dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        stored = submit(cloudpickle.loads, cloudpickle.dumps(shared))
        futures = {submit(function, stored, task): n for n, task in enumerate(tasks)}
    try:
        # Without a loop, Dask takes that of the default client, which may be another one or none.
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
    finally:
        client.cancel([*futures, stored])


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
