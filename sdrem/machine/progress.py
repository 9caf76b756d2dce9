"""A progress bar on standard error, with an estimate of the time that is left."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


def stoppable(stop: threading.Event, work: Callable[..., Any], *arguments: Any) -> Any:
    """Do work that shows no bar. Once `stop` is set, it ends with CancelledError at its next step of progress."""
    token = _stop.set(stop)
    try:
        return work(*arguments)
    finally:
        _stop.reset(token)


@contextmanager
def progress_bar(shown: bool, label: str, total: int | None, done: int = 0) -> Iterator[Callable[[float], None]]:
    """A function that advances the bar by some steps."""
    if not shown:
        stop = _stop.get()

        def check(steps: float) -> None:
            if stop is not None and stop.is_set():
                raise CancelledError

        yield check
        return
    from rich import console, progress

    with progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda steps: bar.advance(task, steps)
