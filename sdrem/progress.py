"""A progress bar on standard error, with an estimate of the time that is left."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool, label: str, total: int | None, done: int = 0) -> Iterator[Callable[[float], None]]:
    """A function that advances the bar by some steps."""
    if not shown:
        yield lambda steps: None
        return
    from rich import console, progress

    with progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda steps: bar.advance(task, steps)
